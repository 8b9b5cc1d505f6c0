//! Drives `mach fuzz`: builds the selected properties with feedback, searches them, and turns what
//! fails into saved inputs.

mod corpus;
mod executable;
mod referee;
mod replay;

use std::path::PathBuf;
use std::time::Duration;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_runtime::Interrupts;
use mach_runtime::event::{Message, Test, TestResult};
use mach_runtime::fuzz::{self, Candidate, FuzzError, Property, SearchPlan, Status};
use mach_runtime::run::{EarlyExit, Executable};

use super::{Depth, NoTests, Suites, TestError, TestOptions};
use crate::driver::{Failed, Session};
use corpus::CorpusFile;
use executable::{FuzzExecutable, Target};
use referee::Umpire;
use replay::Replay;

/// Which properties to search, and how. Start from [`FuzzOptions::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FuzzOptions {
    /// The project, the selection, the number of jobs, and how an input is judged.
    pub tests: TestOptions,
    /// How long to search, if not until an interrupt or until every property has failed.
    pub time: Option<Duration>,
    /// Decides the random choices.
    pub seed: u64,
    /// How many bytes a parameter may grow to.
    pub max_length: usize,
    /// Files to start from, and folders of them.
    pub seed_files: Vec<PathBuf>,
    /// The folder of the corpus, if it is not in the output folder.
    pub corpus: Option<PathBuf>,
}

impl FuzzOptions {
    /// The usual [`FuzzOptions::max_length`].
    pub const MAX_LENGTH: usize = 4096;

    /// A search without end, from nothing but the corpus.
    pub fn new(mut tests: TestOptions) -> FuzzOptions {
        // A test of a property then runs its saved inputs alone.
        tests.properties.cases = 0;
        tests.select.no_tests = NoTests::Pass;
        FuzzOptions {
            tests,
            time: None,
            seed: 0,
            max_length: Self::MAX_LENGTH,
            seed_files: Vec::new(),
            corpus: None,
        }
    }
}

/// Hears what goes on during [`Fuzzing::run`].
pub trait FuzzObserver {
    /// How the search of each of these properties stands.
    fn progress(&mut self, tests: &[&Test], statuses: &[Status], elapsed: Duration);

    /// A property fails for an input that is saved. `suite` is its place among the parts.
    fn failure(&mut self, suite: usize, test: &Test, result: TestResult);

    /// Something else that the user should know.
    fn notice(&mut self, message: Message);
}

/// Why a search did not start, or ended early.
#[derive(Debug, thiserror::Error)]
pub enum FuzzingError {
    /// A build failed, or the saved inputs could not be run.
    #[error(transparent)]
    Test(#[from] TestError),
    /// The search itself failed.
    #[error(transparent)]
    Search(#[from] FuzzError),
}

impl From<Failed> for FuzzingError {
    fn from(failed: Failed) -> FuzzingError {
        FuzzingError::Test(failed.into())
    }
}

/// What came of a search.
pub struct FuzzSummary<'a> {
    /// Each property that was searched, with how it stood at the end.
    pub searched: Vec<(&'a Test, Status)>,
    /// How long the search took.
    pub elapsed: Duration,
    /// How many properties have failed.
    pub failures: usize,
    /// Something went wrong that did not end the search, and the observer was told.
    pub has_errors: bool,
}

/// The selected properties, built and ready to be searched.
pub struct Fuzzing<'a> {
    /// Their suites.
    pub suites: Suites<'a>,
    options: &'a FuzzOptions,
    executables: Vec<FuzzExecutable>,
    seed_files: Vec<Vec<u8>>,
}

impl<'a> Fuzzing<'a> {
    /// Finds the project and builds its properties, as the session's options say.
    pub fn open(session: &mut Session, options: &'a FuzzOptions) -> Result<Fuzzing<'a>, Failed> {
        let seed_files = session.accept(corpus::read_seed_files(&options.seed_files))?;
        let mut suites = Suites::prepare(session, &options.tests, Depth::Program)?;
        session.accept(require_one_native_machine(&suites))?;

        let mut executables = Vec::new();
        for (index, part) in suites.parts.iter_mut().enumerate() {
            executables.extend(FuzzExecutable::build(session, part, index)?);
        }
        if executables.is_empty() {
            return session.accept(Err(no_property(&suites)));
        }
        Ok(Fuzzing {
            suites,
            options,
            executables,
            seed_files,
        })
    }

    /// Runs the saved inputs, and then searches each property that passes them. An interrupt ends
    /// the search as its time does.
    pub fn run(
        &self,
        session: &mut Session,
        observer: &mut dyn FuzzObserver,
    ) -> Result<FuzzSummary<'_>, FuzzingError> {
        let interrupts = Interrupts::watch();
        let replay = Replay::new(session, &self.options.tests, &interrupts);

        let mut failures = 0;
        let (mut targets, mut properties, mut files) = (Vec::new(), Vec::new(), Vec::new());
        for executable in &self.executables {
            let suite = &self.suites.parts[executable.part].suite;
            for (number, target) in executable.targets.iter().enumerate() {
                if !target.saved.is_empty()
                    && let Some(result) = replay.saved_inputs(session, &target.test)?
                {
                    observer.failure(target.part, &target.test, result);
                    failures += 1;
                    continue;
                }

                let file = CorpusFile::of(suite, &target.test, self.options.corpus.as_deref());
                let corpus = session.accept(file.read())?;
                properties.push(self.property(executable, number, corpus));
                targets.push(target);
                files.push(file);
            }
        }

        let mut umpire = Umpire::new(session, &self.suites, &targets, files, replay, observer);
        let mut statuses = Vec::new();
        let started = std::time::Instant::now();
        if !properties.is_empty() && !umpire.is_interrupted() {
            let is_interrupted = || interrupts.signal().is_some();
            statuses = fuzz::search(&self.plan(&properties), &is_interrupted, &mut umpire)?;
        }
        Ok(FuzzSummary {
            searched: targets.iter().map(|it| &it.test).zip(statuses).collect(),
            elapsed: started.elapsed(),
            failures: failures + umpire.failures,
            has_errors: umpire.has_errors,
        })
    }

    fn property<'e>(
        &self,
        executable: &'e FuzzExecutable,
        number: usize,
        corpus: Vec<Candidate>,
    ) -> Property<'e> {
        let Target { subject, saved, .. } = &executable.targets[number];
        let (signature, parts) = (&subject.signature, subject.signature.parts());
        let saved = saved.iter().map(|it| Candidate(it.to_parts(signature)));
        let given = self.seed_files.iter();
        let given = given.map(|bytes| Candidate::from_file(&parts, bytes));

        Property {
            executable: Executable {
                path: &executable.path,
                file: &executable.file,
                shared_size: 0,
            },
            layout: executable.layout,
            number,
            signature: signature.clone(),
            hints: subject.hints.clone(),
            seeds: saved.chain(given).chain(corpus).collect(),
        }
    }

    fn plan<'p>(&'p self, properties: &'p [Property<'p>]) -> SearchPlan<'p> {
        let (options, suite) = (self.options, &self.suites.parts[0].suite);
        SearchPlan {
            properties,
            directory: &suite.project.root,
            jobs: options.tests.run.jobs,
            time: options.time,
            seed: options.seed,
            max_length: options.max_length,
            hang_after: options.tests.properties.hang_after,
            skip_code: suite.skip_code(),
            fails_early_exit: options.tests.early_exit == EarlyExit::Fail,
        }
    }
}

fn require_one_native_machine(suites: &Suites<'_>) -> Result<(), Box<Diagnostic>> {
    let first = &suites.parts[0].suite;
    let is_other =
        |part: &super::Part<'_>| !super::suites::share_a_run(&first.cell, &part.suite.cell);
    let (message, help) = if suites.parts.iter().any(is_other) {
        (
            "`mach fuzz` takes one target and one profile, and several are selected".to_owned(),
            "select one of each, with `--target NAME` and `--profile NAME`",
        )
    } else if !first.plan.machine.is_native() {
        let isa = first.plan.machine.isa;
        (
            format!("`mach fuzz` runs only code for this machine, and not {isa} code"),
            "select a target of this machine; `mach test --runner` replays its findings on others",
        )
    } else {
        return Ok(());
    };
    let mut error = Diagnostic::unplaced(Code::Selection, message);
    error.help(help);
    Err(error.into())
}

fn no_property(suites: &Suites<'_>) -> Box<Diagnostic> {
    let programs = suites.parts.iter().flat_map(|it| &it.prepared.program);
    let has_any = programs.map(|it| &it.program).any(|program| {
        let mut tests = program.tests.iter();
        tests.any(|test| program.property(test.instance).is_some())
    });

    let (message, help) = if has_any {
        (
            "no property is selected",
            "`mach test --list` shows the labels",
        )
    } else {
        (
            "there is no property to fuzz",
            "write `# mach:property \"label\"` above a function that takes its input as parameters \
             and returns an `i32`, as a test does",
        )
    };
    let mut error = Diagnostic::unplaced(Code::Selection, message);
    error.help(help);
    error.into()
}
