//! Checks that `#[library]` and a manifest's `symbols` agree with the libraries of a link.

use mach_codegen::LinkInput;
use mach_frontend::diagnostic::{Code, Diagnostic, closest};
use mach_frontend::project::diagnostic;
use mach_lower::ir;
use rustc_hash::FxHashMap;

use super::Library;
use super::search::is_shared_name;
use crate::driver::locate::span;

/// The library whose `symbols` lists each import.
type Claims<'a> = FxHashMap<&'a str, &'a Library<'a>>;

pub(super) fn check(libraries: &[Library<'_>], program: &ir::Program) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    check_names(libraries, &mut errors);
    let claims = collect_claims(libraries, &mut errors);
    for symbol in &program.symbols {
        errors.extend(check_import(symbol, libraries, &claims));
    }
    errors
}

/// One name must not stand for two shared libraries.
fn check_names(libraries: &[Library<'_>], errors: &mut Vec<Diagnostic>) {
    let shared: Vec<&Library<'_>> = libraries.iter().filter(|it| it.is_shared()).collect();
    for (index, library) in shared.iter().enumerate() {
        let (name, path) = (library.name, library.input.path());
        if name.is_empty() {
            continue;
        }
        let clash = shared.iter().enumerate().find(|&(other_index, other)| {
            let has_name = (other_index < index && other.name == name) || other.is_loaded_as(name);
            has_name && other.input.path().file_name() != path.file_name()
        });

        if let Some((_, other)) = clash {
            let (first, second) = (other.input.path().display(), path.display());
            let message =
                format!("the library name `{name}` stands for both `{first}` and `{second}`");
            errors.push(*diagnostic(Code::Link, library.span, message));
        }
    }
}

fn collect_claims<'a>(libraries: &'a [Library<'a>], errors: &mut Vec<Diagnostic>) -> Claims<'a> {
    let mut claims = Claims::default();
    for library in libraries {
        let name = library.name;
        if !library.symbols.is_empty() && !library.is_shared() {
            let message = format!(
                "`{name}` is linked statically, so it has no imports for `symbols` to claim"
            );
            errors.push(*diagnostic(Code::Link, library.span, message));
        }

        for symbol in library.symbols {
            let first = claims.entry(symbol).or_insert(library);
            if first.input != library.input {
                let message = format!(
                    "`{symbol}` is claimed by both `{}` and `{name}`",
                    first.name
                );
                errors.push(*diagnostic(Code::Link, library.span, message));
            }
        }
    }
    claims
}

/// An import that `#[library]` pins needs that library in the link, and no claim by another.
fn check_import(
    symbol: &ir::Symbol,
    libraries: &[Library<'_>],
    claims: &Claims<'_>,
) -> Option<Diagnostic> {
    let ir::Definition::Import(import) = &symbol.definition else {
        return None;
    };
    let pinned = import.library.as_ref()?;
    let pin = format!("`{}` is pinned to the library `{pinned}`", symbol.name);
    let span = span(symbol.loc, 1);

    if !libraries.iter().any(|library| library.answers_to(pinned)) {
        let message = format!("{pin}, which is not among the link's dependencies");
        let mut error = diagnostic(Code::Link, span, message);
        let names = libraries.iter().map(|library| library.name);
        error.help(match closest(pinned, names) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!(
                "link it with `-l {pinned}`, or with a `[link.{pinned}]` that the artifact lists"
            ),
        });
        return Some(*error);
    }

    let claimant = claims.get(symbol.name.as_str())?;
    if claimant.answers_to(pinned) {
        return None;
    }
    let message = format!("{pin}, but `{}` claims it", claimant.name);
    Some(*diagnostic(Code::Link, span, message))
}

impl Library<'_> {
    fn is_shared(&self) -> bool {
        matches!(self.input, LinkInput::Shared(_))
    }

    fn answers_to(&self, name: &str) -> bool {
        self.name == name || self.is_loaded_as(name)
    }

    /// Whether the loader may know it by this name. `libc.so` stands for the `libc.so.6` beside it.
    fn is_loaded_as(&self, name: &str) -> bool {
        let LinkInput::Shared(path) = &self.input else {
            return false;
        };
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        if file == name {
            return true;
        }

        let adds_version = |long: &str, short: &str| {
            long.strip_prefix(short)
                .is_some_and(|rest| rest.starts_with('.'))
        };
        let is_beside = || adds_version(name, &file) && path.with_file_name(name).exists();
        is_shared_name(name.as_ref()) && (adds_version(&file, name) || is_beside())
    }
}
