//! A project's tests, and the choice among them.

use std::path::{Path, PathBuf};

use mach_frontend::Program;
use mach_frontend::diagnostic::Code;
use mach_frontend::project::{Project, diagnostic};
use mach_frontend::source::FileId;
use mach_runtime::event::{Message, Place, Severity, Test};
use mach_runtime::select::Selection;

use super::{NoTests, TestOptions};
use crate::driver::{BuildPlan, Failed, Session};

/// The tests of one project, for one target and profile.
pub struct Suite<'a> {
    /// The project and its dependencies.
    pub project: Project,
    /// How the executable is built. Its `output` is final once that has happened.
    pub plan: BuildPlan,
    /// The collected tests, each at its own `index`. A check or the last build fills this in.
    pub tests: Vec<Test>,
    pub(super) options: &'a TestOptions,
}

/// The checked sources of a suite.
pub(super) struct TestProgram {
    pub program: Program,
    /// Where each collected test is among the program's tests.
    pub origins: Vec<usize>,
}

impl<'a> Suite<'a> {
    /// Finds the project and plans its test build. No source is read yet.
    pub fn open(session: &mut Session, options: &'a TestOptions) -> Result<Suite<'a>, Failed> {
        let project = open_project(session, options)?;
        let plan = session.plan_tests(&project, options.select.include_dependencies)?;
        Ok(Suite {
            project,
            plan,
            tests: Vec::new(),
            options,
        })
    }

    /// Checks the sources and collects the tests.
    pub(super) fn collect(&mut self, session: &mut Session) -> Result<TestProgram, Failed> {
        let program = session.check(&self.plan)?;

        self.tests.clear();
        let mut origins = Vec::new();
        for (origin, test) in program.tests.iter().enumerate() {
            let file = session.sources.get(test.span.file);
            let is_collected = match &self.project.file {
                _ if test.package != 0 => self.options.select.include_dependencies,
                Some(named) => file.path == *named,
                None => true,
            };
            if !is_collected {
                continue;
            }

            self.tests.push(Test {
                label: test.label.clone(),
                module: test.module.clone(),
                place: place(session, test.span.file, test.span.start),
                last_line: file.line(test.span.end.saturating_sub(1)),
                index: origins.len(),
            });
            origins.push(origin);
        }
        Ok(TestProgram { program, origins })
    }

    /// The indices of the tests that the options select, in the order to run them.
    pub(super) fn select(&self, session: &mut Session) -> Result<Vec<usize>, Failed> {
        let mut selected = self.selection(session)?.apply(&self.tests);
        if self.options.select.only_failed {
            let failures = self.failures();
            selected.retain(|&index| failures.contains(&self.tests[index]));
        }
        Ok(selected)
    }

    /// The selection compares names, so this spells each file of it as the tests do.
    pub(super) fn selection(&self, session: &mut Session) -> Result<Selection, Failed> {
        let mut selection = self.options.select.tests.clone();
        for (file, _) in &mut selection.places {
            if let Some(test) = self.any_test_in(session, file)? {
                file.clone_from(&test.place.file);
            }
        }
        for module in &mut selection.modules {
            let path = Path::new(module);
            if module.ends_with(".mach")
                && path.is_file()
                && let Some(test) = self.any_test_in(session, path)?
            {
                module.clone_from(&test.module);
            }
        }
        Ok(selection)
    }

    /// What to say when no test is selected.
    pub(super) fn nothing_selected(&self) -> Option<Message> {
        let severity = match self.options.select.no_tests {
            NoTests::Pass => return None,
            NoTests::Warn => Severity::Warning,
            NoTests::Fail => Severity::Error,
        };
        let text = match self.tests.len() {
            0 => "no tests were found".to_owned(),
            _ if self.options.select.only_failed => {
                "no tests were selected: none of them failed last time".to_owned()
            }
            collected => format!("no tests were selected, of the {collected} collected"),
        };
        Some(Message::new(severity, text))
    }

    /// Holds the executables, the logs, and what a run leaves for the next.
    pub(super) fn folder(&self) -> PathBuf {
        self.plan.out.join("test")
    }

    /// A test of a file, however the user spells its path.
    fn any_test_in(&self, session: &mut Session, file: &Path) -> Result<Option<&Test>, Failed> {
        let real = session.accept(file.canonicalize().map_err(|error| {
            let message = format!("cannot read `{}`: {error}", file.display());
            diagnostic(Code::UnreadableFile, None, message)
        }))?;

        let is_in_file = |test: &&Test| test.place.file.canonicalize().is_ok_and(|it| it == real);
        let modules = self.tests.chunk_by(|a, b| a.module == b.module);
        Ok(modules.map(|tests| &tests[0]).find(is_in_file))
    }
}

fn open_project(session: &mut Session, options: &TestOptions) -> Result<Project, Failed> {
    let places = &options.select.tests.places;
    let (None, Some((first, _))) = (&options.path, places.first()) else {
        return session.open(options.path.as_deref());
    };

    let mut project = session.open(Some(first))?;
    // Places in several files need the whole project, and not only the first file.
    if places.iter().any(|(file, _)| file != first) {
        project.file = None;
    }
    Ok(project)
}

/// The file and line of an offset, as a report shows them.
pub fn place(session: &Session, file: FileId, offset: u32) -> Place {
    let source = session.sources.get(file);
    Place {
        file: session.relative(&source.path).to_owned(),
        line: source.line(offset),
    }
}
