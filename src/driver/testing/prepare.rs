//! Takes a suite as far as a command needs: checked for a list, or built for a run.

use mach_runtime::event::Message;

use super::executable::TestExecutable;
use super::fingerprint::TestFingerprints;
use super::last_build::BuildKey;
use super::suite::{Suite, TestProgram};
use crate::driver::{Failed, Session};

/// How far a command needs its suites to be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// Checked, so that the selected tests can be listed.
    List,
    /// With an executable of the tests that are due, ready to run.
    Run,
    /// With an executable of all the tests, whatever is selected.
    Executables,
    /// Checked with every body kept, for a caller that builds an executable of its own.
    Program,
}

/// The tests to run or list, and what was made for them. Freeing it takes a while.
pub struct Prepared {
    /// The indices of the tests that are to run, in order.
    pub due: Vec<usize>,
    /// A limit of leaving out the tests that have not changed.
    pub(super) caveat: Option<Message>,
    /// How many tests were selected, including those that are not due because they have not
    /// changed.
    pub(super) selected: usize,
    /// Absent if the build was skipped.
    pub(super) program: Option<TestProgram>,
    /// Absent if no test is selected, or if they are only listed.
    pub(super) executable: Option<TestExecutable>,
}

impl Prepared {
    /// Whether the last build's executable is used again, since none of its inputs has changed.
    pub fn build_was_skipped(&self) -> bool {
        self.program.is_none()
    }

    /// Whether the plan's output holds the tests that are due.
    pub fn has_executable(&self) -> bool {
        self.executable.is_some()
    }
}

impl Suite<'_> {
    pub(super) fn prepare(
        &mut self,
        session: &mut Session,
        depth: Depth,
    ) -> Result<Prepared, Failed> {
        session.until_exact(|session| match depth {
            Depth::List | Depth::Program => self.prepare_list(session, depth),
            Depth::Run => self.prepare_run(session),
            Depth::Executables => self.build_all(session),
        })
    }

    /// Collects and selects the tests, and builds an executable of those that are due.
    fn prepare_run(&mut self, session: &mut Session) -> Result<Prepared, Failed> {
        let key = BuildKey::new(session, self);
        if let Some(key) = &key
            && let Some((selected, executable)) = key.reuse(session, self)?
        {
            let mut prepared = self.schedule(session, selected, Some(&executable.fingerprints));
            prepared.executable = Some(executable);
            return Ok(prepared);
        }

        let program = self.collect(session, Depth::Run)?;
        let selected = self.select(session)?;
        let chosen_by = self.fingerprints_to_choose_by(session, &program, &selected)?;
        let (fingerprints, lowered) = chosen_by.unzip();
        let mut prepared = self.schedule(session, selected.clone(), fingerprints.as_ref());

        // Even if no test is due, the rest of the program must link.
        if !selected.is_empty() {
            // A file that the user names holds what they selected.
            let is_named = session.options.output.path.is_some();
            let tests = if is_named { &selected } else { &prepared.due };
            let tests = self.narrow(session, &program, lowered, tests)?;
            let executable = self.build(session, &program, tests, &prepared.due)?;
            if let Some(key) = key {
                key.save(session, self, &program, &executable);
            }
            prepared.executable = Some(executable);
        }
        prepared.program = Some(program);
        Ok(prepared)
    }

    /// Collects and selects the tests, and builds nothing.
    fn prepare_list(&mut self, session: &mut Session, depth: Depth) -> Result<Prepared, Failed> {
        let program = self.collect(session, depth)?;
        let selected = self.select(session)?;

        let chosen_by = self.fingerprints_to_choose_by(session, &program, &selected)?;
        let fingerprints = chosen_by.map(|(fingerprints, _)| fingerprints);
        let mut prepared = self.schedule(session, selected, fingerprints.as_ref());
        prepared.program = Some(program);
        Ok(prepared)
    }

    /// Builds an executable of all the tests, whatever is selected.
    fn build_all(&mut self, session: &mut Session) -> Result<Prepared, Failed> {
        let program = self.collect(session, Depth::Executables)?;
        let all: Vec<usize> = (0..self.tests.len()).collect();
        let tests = self.lower(session, &program, &all)?;
        let executable = self.build_in_place(session, &program, tests)?;

        Ok(Prepared {
            selected: all.len(),
            due: all,
            caveat: None,
            program: Some(program),
            executable: Some(executable),
        })
    }

    /// Decides which of the selected tests are due, and in what order.
    fn schedule(
        &self,
        session: &Session,
        selected: Vec<usize>,
        fingerprints: Option<&TestFingerprints>,
    ) -> Prepared {
        let mut prepared = Prepared {
            selected: selected.len(),
            due: selected,
            caveat: None,
            program: None,
            executable: None,
        };

        if self.options.select.only_changed && !prepared.due.is_empty() {
            prepared.caveat = self.drop_unchanged(session, &mut prepared.due, fingerprints);
        }
        if self.options.select.failures_first {
            let failures = self.failures();
            let has_failed = |index: usize| failures.contains(&self.tests[index]);
            prepared.due.sort_by_cached_key(|&index| !has_failed(index));
        }
        prepared
    }
}
