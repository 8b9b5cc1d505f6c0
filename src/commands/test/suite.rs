//! A project's tests, and the choice among them.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use mach_frontend::Program;
use mach_frontend::diagnostic::Code;
use mach_frontend::project::{Project, diagnostic};
use mach_frontend::source::FileId;
use mach_runtime::event::{Place, Test};
use mach_runtime::select::Selection;

use super::args::Args;
use crate::driver::{Failed, Plan, Session};

pub struct Suite {
    pub project: Project,
    pub plan: Plan,
    /// The collected tests; each stands at its own `index`. A check or the last build fills this in.
    pub tests: Vec<Test>,
    pub shuffle_seed: Option<u64>,
}

pub struct Checked {
    pub program: Program,
    /// Where each collected test is in the program's tests.
    pub origins: Vec<usize>,
}

impl Suite {
    pub fn open(session: &mut Session, args: &Args) -> Result<Suite, Failed> {
        let project = open(session, args)?;
        let plan = session.plan_tests(&project, args.select.include_deps)?;
        let any_seed = || RandomState::new().hash_one(()) % 1_000_000_000;
        let shuffle_seed = args
            .select
            .shuffle
            .map(|seed| seed.unwrap_or_else(any_seed));
        Ok(Suite {
            project,
            plan,
            tests: Vec::new(),
            shuffle_seed,
        })
    }

    /// Checks the sources and collects the tests.
    pub fn check(&mut self, session: &mut Session, args: &Args) -> Result<Checked, Failed> {
        let (project, program) = (&self.project, session.check(&self.plan)?);
        let is_collected = |origin: &usize| {
            let test = &program.tests[*origin];
            let is_in_scope = || {
                project
                    .file
                    .as_ref()
                    .is_none_or(|file| session.sources.get(test.span.file).path == *file)
            };
            if test.package == 0 {
                is_in_scope()
            } else {
                args.select.include_deps
            }
        };
        let origins: Vec<usize> = (0..program.tests.len()).filter(is_collected).collect();
        let describe = |(index, &origin): (usize, &usize)| {
            let test = &program.tests[origin];
            let place = place(session, test.span.file, test.span.start);
            let last_line = session
                .sources
                .get(test.span.file)
                .line(test.span.end.saturating_sub(1));
            Test {
                label: test.label.clone(),
                module: test.module.clone(),
                place,
                last_line,
                index,
            }
        };
        self.tests = origins.iter().enumerate().map(describe).collect();
        Ok(Checked { program, origins })
    }

    /// The indices of the tests that the flags select, in the order to run them.
    pub fn select(&self, session: &mut Session, args: &Args) -> Result<Vec<usize>, Failed> {
        let flags = &args.select;
        let bytes = |patterns: &[std::ffi::OsString]| {
            patterns
                .iter()
                .map(|it| it.as_encoded_bytes().to_vec())
                .collect()
        };
        let mut selection = Selection {
            filters: bytes(&flags.filters),
            skips: bytes(&flags.skips),
            exact: flags.exact,
            partition: flags.partition,
            shuffle_seed: self.shuffle_seed,
            ..Selection::default()
        };
        for (file, line) in &args.places {
            let test = self.test_in(session, file)?;
            selection
                .places
                .push((test.map_or(file, |test| &test.place.file).clone(), *line));
        }
        for module in &flags.modules {
            let is_file = module.ends_with(".mach") && Path::new(module).is_file();
            let test = if is_file {
                self.test_in(session, Path::new(module))?
            } else {
                None
            };
            selection
                .modules
                .push(test.map_or(module, |test| &test.module).clone());
        }
        let mut order = selection.apply(&self.tests);
        if flags.failed {
            let failures = self.failures();
            order.retain(|&index| failures.contains(&self.tests[index]));
        }
        Ok(order)
    }

    /// Holds what a run leaves for the next, and its logs.
    pub fn folder(&self) -> PathBuf {
        self.plan.out_dir.join("test")
    }

    /// Any test of a file, however the user spells its path.
    fn test_in(&self, session: &mut Session, file: &Path) -> Result<Option<&Test>, Failed> {
        let unreadable = |error| {
            diagnostic(
                Code::UnreadableFile,
                None,
                format!("cannot read `{}`: {error}", file.display()),
            )
        };
        let real = session.accept(file.canonicalize().map_err(unreadable))?;
        let mut firsts = self
            .tests
            .chunk_by(|a, b| a.module == b.module)
            .map(|tests| &tests[0]);
        Ok(firsts.find(|test| {
            test.place
                .file
                .canonicalize()
                .is_ok_and(|path| path == real)
        }))
    }
}

/// Without a path, the project is the one around the tests that are named by place, or else the current folder.
pub fn open(session: &mut Session, args: &Args) -> Result<Project, Failed> {
    let Some((first, _)) = args.places.first().filter(|_| args.path.is_none()) else {
        return session.open(args.path.as_deref());
    };
    let mut project = session.open(Some(first))?;
    if args.places.iter().any(|(file, _)| file != first) {
        project.file = None;
    }
    Ok(project)
}

pub fn place(session: &Session, file: FileId, offset: u32) -> Place {
    let source = session.sources.get(file);
    Place {
        file: session.console.relative(&source.path).to_owned(),
        line: source.line(offset),
    }
}
