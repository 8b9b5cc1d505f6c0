//! The tests of one cell, and the choice among them.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{Cell, Project, diagnostic};
use mach_frontend::source::{FileId, Sources};
use mach_frontend::{Demand, Program};
use mach_runtime::event::{Place, Test};
use mach_runtime::run::RunOptions;
use mach_runtime::select::Selection;
use rustc_hash::FxHashSet;

use super::needs::Division;
use super::properties::KnownInputs;
use super::{Depth, TestOptions};
use crate::driver::memo::Wanted;
use crate::driver::{BuildPlan, Failed, Session, declared_runner, relative_to};

/// The result by which a test skips itself, in the dialects that have one.
const SKIP_CODE: u8 = 77;
/// When a test is stopped, in the dialects that set a limit.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// The tests of one artifact, for one target and profile. In Mach 4.x that is the whole project.
pub struct Suite<'a> {
    /// The project and its dependencies.
    pub project: Rc<Project>,
    /// The artifact, the target and the profile.
    pub cell: Cell,
    /// How the executable is built. Its `output` is final once that has happened.
    pub plan: BuildPlan,
    /// The collected tests, each at its own `index`. A check or the last build fills this in.
    pub tests: Vec<Test>,
    pub(super) options: &'a TestOptions,
    /// The module and label of each test that an earlier artifact has for this target and profile.
    pub(super) taken: FxHashSet<(String, Vec<u8>)>,
    /// Present in a run, where a cell's tests may be divided among several suites.
    pub(super) division: Option<Division>,
    /// The command tests no other cell.
    pub(super) has_only_cell: bool,
}

/// The checked sources of a suite.
pub(super) struct TestProgram {
    pub program: Program,
    /// Where each collected test is among the program's tests.
    pub origins: Vec<usize>,
    pub inputs: KnownInputs,
}

impl<'a> Suite<'a> {
    /// Plans the test build of a cell. No source is read yet.
    pub(super) fn new(
        session: &mut Session,
        project: Rc<Project>,
        cell: Cell,
        options: &'a TestOptions,
    ) -> Result<Suite<'a>, Failed> {
        let plan = session.plan_tests(&project, &cell, options.select.include_dependencies)?;
        Ok(Suite {
            project,
            cell,
            plan,
            tests: Vec::new(),
            options,
            taken: FxHashSet::default(),
            division: None,
            has_only_cell: false,
        })
    }

    /// Whether this machine can run the tests, by itself or through a runner.
    pub fn can_run(&self) -> bool {
        self.plan.machine.is_native() || self.has_runner()
    }

    /// The tests that no other suite has.
    pub(super) fn own_tests(&self) -> impl Iterator<Item = &Test> {
        self.tests.iter().filter(|test| !self.is_taken(test))
    }

    fn is_taken(&self, test: &Test) -> bool {
        if self.division.as_ref().is_some_and(|it| !it.holds(test)) {
            return true;
        }
        !self.taken.is_empty()
            && self
                .taken
                .contains(&(test.module.clone(), test.label.clone()))
    }

    /// The options of the run, with what they leave to the dialect and the target.
    ///
    /// `executable` is what the target's `runner` is to start.
    pub(super) fn run_options(&self, executable: &Path) -> RunOptions {
        let mut run = self.options.run.clone();
        if self.plan.dialect.has(Rule::DefaultTimeout) {
            run.timeout.get_or_insert(DEFAULT_TIMEOUT);
        }
        run.skip_code = self.skip_code();
        if run.runner.is_empty() {
            run.runner = self.declared_runner(executable).unwrap_or_default();
        }
        run
    }

    /// The result by which a test skips itself in this run.
    pub fn skip_code(&self) -> Option<i32> {
        let of_dialect = self.skip_code_of_dialect().map(i32::from);
        self.options.run.skip_code.or(of_dialect)
    }

    pub(super) fn skip_code_of_dialect(&self) -> Option<u8> {
        self.plan.dialect.has(Rule::SkipStatus).then_some(SKIP_CODE)
    }

    pub(super) fn has_runner(&self) -> bool {
        !self.options.run.runner.is_empty() || self.declared_runner(Path::new("")).is_some()
    }

    fn declared_runner(&self, executable: &Path) -> Option<Vec<OsString>> {
        declared_runner(&self.project, &self.cell, executable)
    }

    /// Checks the sources and collects the tests. The program is fit to be taken to `depth`.
    pub(super) fn collect(
        &mut self,
        session: &mut Session,
        depth: Depth,
    ) -> Result<TestProgram, Failed> {
        let folder = session.current_folder.clone();
        let collected = RefCell::new(None);
        let to_be_built = |tests: &[mach_frontend::Test], sources: &Sources| {
            let mut kept = collected.borrow_mut();
            let (tests, origins) = kept.insert(self.collected(tests, sources, &folder));
            if depth == Depth::Executables {
                return origins.clone();
            }
            // A selection that fails is reported when it is made again, and nothing is built.
            let selected = resolve_files(self.options, tests).map(|it| it.apply(tests));
            selected.iter().flatten().map(|&it| origins[it]).collect()
        };
        let demand = Demand::Tests(&to_be_built);
        let wanted = if depth == Depth::Program {
            Wanted::Everything
        } else if depth == Depth::List && !self.options.skips_unchanged() {
            Wanted::Listing
        } else if self.has_instruments(session) {
            Wanted::Reached(demand)
        } else {
            Wanted::Reached(session.for_draft(&self.plan, &demand))
        };

        let program = session.check_for(&self.plan, wanted)?;
        let collect = || self.collected(&program.tests, &session.sources, &folder);
        let (tests, origins) = collected.take().unwrap_or_else(collect);
        self.tests = tests;
        Ok(TestProgram {
            program,
            origins,
            inputs: KnownInputs::default(),
        })
    }

    /// Those of a program's tests that belong to the suite, and where each is among them.
    fn collected(
        &self,
        all: &[mach_frontend::Test],
        sources: &Sources,
        current_folder: &Path,
    ) -> (Vec<Test>, Vec<usize>) {
        let (mut tests, mut origins) = (Vec::new(), Vec::new());
        let mut last_file = None;
        for (origin, test) in all.iter().enumerate() {
            let file = sources.get(test.span.file);
            let is_collected = match &self.project.file {
                _ if test.package != 0 => self.options.select.include_dependencies,
                Some(named) => file.path == *named,
                None => true,
            };
            if !is_collected {
                continue;
            }

            // The tests of a file stand together, and taking a path apart is slow.
            let path = match last_file {
                Some((id, path)) if id == test.span.file => path,
                _ => relative_to(current_folder, &file.path),
            };
            last_file = Some((test.span.file, path));

            tests.push(Test {
                label: test.label.clone(),
                module: test.module.clone(),
                place: Place {
                    file: path.to_owned(),
                    line: file.line(test.span.start),
                },
                last_line: file.line(test.span.end.saturating_sub(1)),
                index: origins.len(),
            });
            origins.push(origin);
        }
        (tests, origins)
    }

    /// The indices of the tests that the options select, in the order to run them.
    pub(super) fn select(&self, session: &mut Session) -> Result<Vec<usize>, Failed> {
        let mut selected = selection(session, self.options, &self.tests)?.apply(&self.tests);
        selected.retain(|&index| !self.is_taken(&self.tests[index]));
        if self.options.select.only_failed {
            let failures = self.failures();
            selected.retain(|&index| failures.contains(&self.tests[index]));
        }
        Ok(selected)
    }

    /// Holds the executables, the logs, and what a run leaves for the next.
    pub(super) fn folder(&self) -> PathBuf {
        self.plan.out.join("test")
    }
}

/// What the options select among these tests.
pub(super) fn selection(
    session: &mut Session,
    options: &TestOptions,
    tests: &[Test],
) -> Result<Selection, Failed> {
    session.accept(resolve_files(options, tests))
}

/// The selection compares names, so this spells each file of it as the tests do.
fn resolve_files(options: &TestOptions, tests: &[Test]) -> Result<Selection, Box<Diagnostic>> {
    let mut selection = options.select.tests.clone();
    for (file, _) in &mut selection.places {
        if let Some(test) = any_test_in(file, tests)? {
            file.clone_from(&test.place.file);
        }
    }
    for module in &mut selection.modules {
        let path = Path::new(module);
        if module.ends_with(".mach")
            && path.is_file()
            && let Some(test) = any_test_in(path, tests)?
        {
            module.clone_from(&test.module);
        }
    }
    Ok(selection)
}

/// A test of a file, however the user spells its path.
fn any_test_in<'a>(file: &Path, tests: &'a [Test]) -> Result<Option<&'a Test>, Box<Diagnostic>> {
    let real = file.canonicalize().map_err(|error| {
        let message = format!("cannot read `{}`: {error}", file.display());
        diagnostic(Code::UnreadableFile, None, message)
    })?;

    let is_in_file = |test: &&Test| test.place.file.canonicalize().is_ok_and(|it| it == real);
    let modules = tests.chunk_by(|a, b| a.module == b.module);
    Ok(modules.map(|tests| &tests[0]).find(is_in_file))
}

/// The file and line of an offset, as a report shows them.
pub fn place(session: &Session, file: FileId, offset: u32) -> Place {
    let source = session.sources.get(file);
    Place {
        file: session.relative(&source.path).to_owned(),
        line: source.line(offset),
    }
}
