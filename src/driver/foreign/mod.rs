//! Finds the files that other compilers made and a build links.

mod attribution;
mod closure;
mod search;

use std::path::PathBuf;

use mach_codegen::LinkInput;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{self, LibraryKind, LinkRequirement, diagnostic};
use mach_frontend::source::Span;
use mach_lower::ir;
use rustc_hash::FxHashSet;

use super::{BuildPlan, Failed, Product, Session};
pub use closure::ForeignFiles;
use search::{Search, Wanted};

/// A link input, with what the manifest or the options say of it.
struct Library<'a> {
    /// What `#[library]` calls it. A file that the options give by path has no name.
    name: &'a str,
    span: Option<Span>,
    /// The imports that the manifest says it provides.
    symbols: &'a [String],
    input: LinkInput,
}

/// The files of a link.
pub(super) struct ForeignInputs {
    pub inputs: Vec<LinkInput>,
    /// The shared libraries among them that are loaded only if something imports from them.
    pub optional: Vec<PathBuf>,
}

impl Session {
    /// The manifests' link inputs, then those of the options, each once.
    pub(super) fn find_foreign_inputs(
        &mut self,
        plan: &BuildPlan,
        program: &ir::Program,
    ) -> Result<ForeignInputs, Failed> {
        let options = self.options.foreign.clone();
        let mut search = Search::new(plan, &options.folders);

        let (mut libraries, mut errors) = (Vec::new(), Vec::new());
        let mut add = |name, span, symbols, path: Result<PathBuf, Box<Diagnostic>>| match path
            .and_then(search::classify)
        {
            Ok(input) => libraries.push(Library {
                name,
                span,
                symbols,
                input,
            }),
            Err(error) => errors.push(Diagnostic { span, ..*error }),
        };
        for link in &plan.needs.requirements.links {
            let path = find_declared(&mut search, link, plan.needs.link_settings(link).kind);
            add(&link.library, Some(link.span), &link.symbols, path);
        }
        for path in &options.files {
            add("", None, &[], search.file(path));
        }
        for name in &options.libraries {
            add(name, None, &[], search.library(name));
        }

        // An archive leaves its imports to whoever links it.
        if errors.is_empty() && plan.product != Product::Archive {
            errors = attribution::check(&libraries, program);
        }
        let optional = optional_libraries(plan, &libraries);
        let mut seen = FxHashSet::default();
        let mut inputs: Vec<LinkInput> = libraries.into_iter().map(|it| it.input).collect();
        inputs.retain(|input| seen.insert(input.path().to_owned()));

        // A missing or broken input matters most, since mending it must start a round.
        self.watch(|watched| {
            watched.add_files(&search.tried);
            for (folder, pattern) in &search.listed {
                watched.add_pattern(folder, pattern);
            }
            watched.add_files(ForeignFiles::of(plan, &inputs).consulted());
        });
        if !errors.is_empty() {
            return Err(self.fail(errors));
        }
        Ok(ForeignInputs { inputs, optional })
    }
}

/// The files of which every naming says `include = "referenced"`.
fn optional_libraries(plan: &BuildPlan, libraries: &[Library<'_>]) -> Vec<PathBuf> {
    let links = plan.needs.requirements.links.iter();
    let optional_links: FxHashSet<Option<Span>> = links
        .filter(|link| plan.needs.link_settings(link).is_only_if_referenced)
        .map(|link| Some(link.span))
        .collect();
    let (optional, required): (Vec<_>, Vec<_>) = libraries
        .iter()
        .partition(|library| optional_links.contains(&library.span));

    let required: FxHashSet<_> = required.iter().map(|it| it.input.path()).collect();
    let paths = optional.iter().map(|library| library.input.path());
    paths
        .filter(|path| !required.contains(path))
        .map(PathBuf::from)
        .collect()
}

fn find_declared(
    search: &mut Search<'_>,
    link: &LinkRequirement,
    kind: Option<LibraryKind>,
) -> Result<PathBuf, Box<Diagnostic>> {
    match &link.input {
        project::LinkInput::System(name) => match kind {
            None => search.library(name),
            Some(LibraryKind::Shared) => search.library_of_kind(name, Wanted::Shared),
            Some(LibraryKind::Static) => search.library_of_kind(name, Wanted::Static),
            Some(LibraryKind::Module) => {
                let message = format!("cannot link `{name}`: only WebAssembly has import modules");
                Err(diagnostic(Code::Unsupported, None, message))
            }
        },
        project::LinkInput::Local(path) => search.declared_file(path),
        project::LinkInput::Framework(name) => {
            let message = format!("cannot link the framework `{name}`: only darwin has frameworks");
            Err(diagnostic(Code::Unsupported, None, message))
        }
    }
}
