//! Finds out which small bugs a project's tests would miss.
//!
//! [`Campaign::open`] checks the project and selects its mutants. [`Campaign::run`] builds the
//! tests with all of those behind switches, runs them once with none on, and then judges each
//! mutant.

mod court;
mod data_files;
mod findings;
mod memory;
pub mod patch;
mod run;
pub mod select;
mod since;

use mach_frontend::source::Sources;
use mach_lower::mutate::{Catalogue, Mutant};
use mach_runtime::confine::Refusal;
use mach_runtime::event::{Message, Severity};
use mach_runtime::run::RunError;
use rustc_hash::FxHashSet;

use super::testing::{Depth, Suites, TestError, TestOptions};
use super::{Failed, Session};
pub use run::{Conclusion, FailedTests, Observer};
use select::{SelectError, Selection};

/// Which mutants to judge, by which tests.
pub struct MutateOptions {
    /// The project, its tests, and the rules by which one passes.
    pub tests: TestOptions,
    /// Which mutants.
    pub mutants: Selection,
    /// Run them with all the user's rights.
    pub is_unconfined: bool,
}

/// The selected mutants and tests of a project. Freeing it takes a while.
pub struct Campaign<'a> {
    /// The tests, of one artifact or several.
    pub suites: Suites<'a>,
    /// By file and then by place. One that several artifacts hold is here once.
    pub mutants: Vec<Mutant>,
    /// Remarks on the selection and the run, for the caller to take.
    pub notices: Vec<Message>,
    /// The selected mutants of each of the suites' parts, as its own program has them.
    of_parts: Vec<Vec<Mutant>>,
    /// How many were left out as equivalent.
    equivalent: usize,
    /// The [`memory::key`] of every mutant, selected or not.
    existing: FxHashSet<u128>,
    options: &'a MutateOptions,
}

/// Why mutants have no verdicts.
#[derive(Debug, thiserror::Error)]
pub enum MutateError {
    /// The build failed, or the tests could not be run.
    #[error(transparent)]
    Test(#[from] TestError),
    /// The selection of mutants is wrong.
    #[error(transparent)]
    Select(#[from] SelectError),
    /// The kernel offers no way to confine mutants.
    #[error(transparent)]
    Unconfinable(#[from] Refusal),
    /// The tests are for another machine, whose instruction set this is.
    #[error("this machine cannot run {0} code: pass `--runner qemu-{0}`")]
    NeedsRunner(&'static str),
}

impl From<Failed> for MutateError {
    fn from(failed: Failed) -> MutateError {
        MutateError::Test(failed.into())
    }
}

impl From<RunError> for MutateError {
    fn from(error: RunError) -> MutateError {
        MutateError::Test(error.into())
    }
}

impl<'a> Campaign<'a> {
    /// Finds and checks the project, and selects its tests and its mutants. Nothing is built.
    pub fn open(
        session: &mut Session,
        options: &'a MutateOptions,
    ) -> Result<Campaign<'a>, MutateError> {
        let mut suites = Suites::prepare(session, &options.tests, Depth::Program)?;
        let sources = &session.sources;
        let catalogues = suites.parts.iter();
        let catalogues: Vec<Catalogue> = catalogues
            .map(|part| Catalogue::new(part.program(), sources))
            .collect();

        let all = distinct_mutants(&catalogues, sources);
        let existing = all.iter().map(memory::key).collect();
        let root = &suites.parts[0].suite.project.root;
        let selected = options.mutants.apply(all, sources, root)?;

        let equivalent = catalogues.iter().map(|it| it.equivalent).max();
        let ids: FxHashSet<&str> = selected.mutants.iter().map(|it| &*it.id).collect();
        let mut of_parts: Vec<_> = catalogues.into_iter().map(|it| it.mutants).collect();
        for mutants in &mut of_parts {
            mutants.retain(|mutant| ids.contains(&*mutant.id));
        }

        let mut notices = std::mem::take(&mut suites.notices);
        let warnings = selected.warnings.into_iter();
        notices.extend(warnings.map(|text| Message::new(Severity::Warning, text)));
        Ok(Campaign {
            suites,
            mutants: selected.mutants,
            notices,
            of_parts,
            equivalent: equivalent.unwrap_or(0),
            existing,
            options,
        })
    }
}

/// The mutants of all the catalogues, each once, by file and then by place.
fn distinct_mutants(catalogues: &[Catalogue], sources: &Sources) -> Vec<Mutant> {
    let mut seen = FxHashSet::default();
    let all = catalogues.iter().flat_map(|it| &it.mutants);
    let mut mutants: Vec<Mutant> = all.filter(|it| seen.insert(&it.id)).cloned().collect();
    if catalogues.len() > 1 {
        mutants.sort_by_key(|it| (&sources.get(it.span.file).path, it.span.start));
    }
    mutants
}
