//! Finds the file of each link input, and checks that `#[library]` and `symbols` agree with them.

use std::path::{Path, PathBuf};

use mach_codegen::{LinkInput, Target};
use mach_frontend::diagnostic::{Code, Diagnostic, closest};
use mach_frontend::project::{self, diagnostic};
use mach_frontend::source::Span;
use mach_lower::ir;
use rustc_hash::FxHashMap;

use super::Plan;
use super::plan::Product;
use crate::flags::BuildFlags;

struct Library<'a> {
    /// What `#[library]` calls it.
    name: &'a str,
    span: Option<Span>,
    symbols: &'a [String],
    input: LinkInput,
}

/// The manifests' inputs, then the command line's, each once.
pub fn resolve(
    plan: &Plan,
    flags: &BuildFlags,
    program: &ir::Program,
) -> Result<Vec<LinkInput>, Vec<Diagnostic>> {
    let search = Search {
        folders: &flags.library_dirs,
        root: &plan.root,
        target: plan.machine,
    };
    let declared = plan.requirements.links.iter().map(|link| {
        let path = match &link.input {
            project::LinkInput::System(name) => search.library(name),
            project::LinkInput::Local(path) if path.is_file() => Ok(path.clone()),
            project::LinkInput::Local(path) => {
                Err(missing(path, "no `[step.*]` lists it in `out`"))
            }
            project::LinkInput::Framework(name) => {
                let message =
                    format!("cannot link the framework `{name}`: only darwin has frameworks");
                Err(diagnostic(Code::Unsupported, None, message))
            }
        };
        (
            link.library.as_str(),
            Some(link.span),
            link.symbols.as_slice(),
            path,
        )
    });
    let files = flags
        .inputs
        .iter()
        .map(|path| ("", None, &[][..], search.file(path)));
    let named = flags
        .libraries
        .iter()
        .map(|name| (name.as_str(), None, &[][..], search.library(name)));

    let (mut libraries, mut errors) = (Vec::new(), Vec::new());
    for (name, span, symbols, path) in declared.chain(files).chain(named) {
        match path.and_then(classify) {
            Ok(input) => libraries.push(Library {
                name,
                span,
                symbols,
                input,
            }),
            Err(error) => errors.push(Diagnostic { span, ..*error }),
        }
    }
    // An archive leaves its imports to whoever links it.
    if errors.is_empty() && plan.product != Product::Archive {
        errors.extend(ambiguous_names(&libraries));
        errors.extend(wrong_attributions(&libraries, program));
    }
    let mut inputs: Vec<LinkInput> = Vec::new();
    for library in libraries {
        if !inputs.contains(&library.input) {
            inputs.push(library.input);
        }
    }
    if errors.is_empty() {
        Ok(inputs)
    } else {
        Err(errors)
    }
}

struct Search<'a> {
    folders: &'a [PathBuf],
    root: &'a Path,
    target: &'a Target,
}

impl Search<'_> {
    fn file(&self, path: &Path) -> Result<PathBuf, Box<Diagnostic>> {
        let found = [path.to_path_buf(), self.root.join(path)]
            .into_iter()
            .find(|path| path.is_file());
        found.ok_or_else(|| {
            missing(
                path,
                "it is neither in the current folder nor in the project's root",
            )
        })
    }

    /// A static file near the project wins over any shared one, and the system's archives come last.
    fn library(&self, name: &str) -> Result<PathBuf, Box<Diagnostic>> {
        if name.contains('/') {
            return self.file(name.as_ref());
        }
        let given = self.folders.iter().map(|folder| {
            if folder.exists() {
                folder.clone()
            } else {
                self.root.join(folder)
            }
        });
        let given: Vec<PathBuf> = given.collect();
        let system = self.system_folders();
        let first = |folder: &PathBuf, files: &[String]| {
            files
                .iter()
                .map(|it| folder.join(it))
                .find(|it| it.is_file())
        };
        let statics = [
            format!("lib{name}.o"),
            format!("{name}.o"),
            format!("lib{name}.a"),
            format!("{name}.a"),
        ];
        let exact = Vec::from_iter(kind_of(name.as_ref()).map(|_| name.to_string()));
        let shared = |folder| first(folder, &exact).or_else(|| shared_library(folder, name));

        let found = (given
            .iter()
            .chain([&PathBuf::new()])
            .find_map(|folder| first(folder, &statics)))
        .or_else(|| given.iter().chain(&system).find_map(shared))
        .or_else(|| {
            system
                .iter()
                .find_map(|folder| first(folder, &statics[2..3]))
        });
        found.ok_or_else(|| {
            let folders: Vec<_> = given
                .iter()
                .chain(&system)
                .map(|folder| folder.display().to_string())
                .collect();
            let mut error = diagnostic(
                Code::Link,
                None,
                format!("cannot find the library `{name}`"),
            );
            error.note(format!(
                "looked for `lib{name}.o`, `.a` and `.so` in: {}",
                folders.join(", ")
            ));
            error.help("install it, or name its folder with `-L DIR`");
            error
        })
    }

    fn system_folders(&self) -> Vec<PathBuf> {
        let machine = format!("{}-{}-gnu", self.target.isa, self.target.os);
        let mut folders: Vec<PathBuf> = vec![
            format!("/usr/lib/{machine}").into(),
            format!("/lib/{machine}").into(),
        ];
        if self.target.is_native() {
            let chosen = std::env::var_os("LIBRARY_PATH").unwrap_or_default();
            folders.splice(
                ..0,
                std::env::split_paths(&chosen).chain(["/usr/local/lib".into()]),
            );
            folders.extend(["/usr/lib64", "/lib64", "/usr/lib", "/lib"].map(PathBuf::from));
        } else {
            folders.push(format!("/usr/{machine}/lib").into());
        }
        folders.retain(|folder| folder.is_dir());
        folders
    }
}

/// `libNAME.so`, or else the `libNAME.so.N` with the highest number.
fn shared_library(folder: &Path, name: &str) -> Option<PathBuf> {
    let plain = format!("lib{name}.so");
    let numbered = || {
        let number = |file: &str| {
            file.strip_prefix(&plain)?
                .strip_prefix('.')?
                .parse::<u32>()
                .ok()
        };
        let entries = folder.read_dir().ok()?.flatten();
        entries
            .filter_map(|entry| Some((number(entry.file_name().to_str()?)?, entry.path())))
            .max()
            .map(|it| it.1)
    };
    Some(folder.join(&plain))
        .filter(|path| path.is_file())
        .or_else(numbered)
}

fn classify(path: PathBuf) -> Result<LinkInput, Box<Diagnostic>> {
    let mut magic = [0; 18];
    let by_content = || {
        std::io::Read::read_exact(&mut std::fs::File::open(&path).ok()?, &mut magic).ok()?;
        match magic {
            [b'!', b'<', b'a', b'r', b'c', b'h', b'>', ..] => Some(LinkInput::Archive as Kind),
            [0x7f, b'E', b'L', b'F', .., 1, 0] => Some(LinkInput::Object as Kind),
            [0x7f, b'E', b'L', b'F', .., 3, 0] => Some(LinkInput::Shared as Kind),
            _ => None,
        }
    };
    match kind_of(&path).or_else(by_content) {
        Some(kind) => Ok(kind(
            path.canonicalize()
                .ok()
                .filter(|_| !is_shared_name(&path))
                .unwrap_or(path),
        )),
        None => {
            let message = format!(
                "cannot link `{}`: it is no ELF object, archive or shared library",
                path.display()
            );
            Err(diagnostic(Code::Link, None, message))
        }
    }
}

type Kind = fn(PathBuf) -> LinkInput;

fn kind_of(path: &Path) -> Option<Kind> {
    match path.extension()?.to_str()? {
        "o" => Some(LinkInput::Object),
        "a" => Some(LinkInput::Archive),
        _ => is_shared_name(path).then_some(LinkInput::Shared),
    }
}

fn is_shared_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit())
        .ends_with(".so")
}

fn missing(path: &Path, why: &str) -> Box<Diagnostic> {
    let mut error = diagnostic(
        Code::Link,
        None,
        format!("cannot find the link input `{}`", path.display()),
    );
    error.note(why);
    error
}

impl Library<'_> {
    /// Whether the loader may know it by this name: `libc.so.6` is what `libc.so` beside it stands for.
    fn is_loaded_as(&self, name: &str) -> bool {
        let LinkInput::Shared(path) = &self.input else {
            return false;
        };
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let extends = |long: &str, short: &str| {
            long.strip_prefix(short)
                .is_some_and(|rest| rest.starts_with('.'))
        };
        file == name
            || (is_shared_name(name.as_ref())
                && (extends(&file, name)
                    || (extends(name, &file) && path.with_file_name(name).exists())))
    }

    fn answers_to(&self, name: &str) -> bool {
        self.name == name || self.is_loaded_as(name)
    }
}

fn ambiguous_names(libraries: &[Library<'_>]) -> Vec<Diagnostic> {
    let shared = || {
        libraries
            .iter()
            .filter(|library| matches!(library.input, LinkInput::Shared(_)))
            .enumerate()
    };
    let ambiguity = |(index, library): (usize, &Library<'_>)| {
        let clashes = |(other_index, other): &(usize, &Library<'_>)| {
            let has_name = (*other_index < index && other.name == library.name)
                || other.is_loaded_as(library.name);
            has_name
                && !library.name.is_empty()
                && other.input.path().file_name() != library.input.path().file_name()
        };
        let (_, other) = shared().find(clashes)?;
        let (first, second) = (other.input.path().display(), library.input.path().display());
        let message = format!(
            "the library name `{}` stands for both `{first}` and `{second}`",
            library.name
        );
        Some(*diagnostic(Code::Link, library.span, message))
    };
    shared().filter_map(ambiguity).collect()
}

fn wrong_attributions(libraries: &[Library<'_>], program: &ir::Program) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let mut claims: FxHashMap<&str, &Library<'_>> = FxHashMap::default();
    for library in libraries {
        if !library.symbols.is_empty() && !matches!(library.input, LinkInput::Shared(_)) {
            let message = format!(
                "`{}` is linked statically, so it has no imports for `symbols` to claim",
                library.name
            );
            errors.push(*diagnostic(Code::Link, library.span, message));
        }
        for symbol in library.symbols {
            let first = claims.entry(symbol).or_insert(library);
            if first.input != library.input {
                let message = format!(
                    "`{symbol}` is claimed by both `{}` and `{}`",
                    first.name, library.name
                );
                errors.push(*diagnostic(Code::Link, library.span, message));
            }
        }
    }
    for symbol in &program.symbols {
        let ir::Definition::Import(ir::Import {
            library: Some(pinned),
            ..
        }) = &symbol.definition
        else {
            continue;
        };
        let (name, span) = (&symbol.name, super::emit::span(symbol.loc, 1));
        if !libraries.iter().any(|library| library.answers_to(pinned)) {
            let message = format!(
                "`{name}` is pinned to the library `{pinned}`, which is not among the link's dependencies"
            );
            let mut error = diagnostic(Code::Link, span, message);
            error.help(match closest(pinned, libraries.iter().map(|library| library.name)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => format!("link it with `-l {pinned}`, or with a `[link.{pinned}]` that the artifact lists"),
            });
            errors.push(*error);
        } else if let Some(claim) = claims
            .get(name.as_str())
            .filter(|claim| !claim.answers_to(pinned))
        {
            let message = format!(
                "`{name}` is pinned to the library `{pinned}`, but `{}` claims it",
                claim.name
            );
            errors.push(*diagnostic(Code::Link, span, message));
        }
    }
    errors
}
