//! Takes a suite as far as a command needs: checked for a list, or built for a run.

use mach_runtime::event::{Message, Severity};

use super::executable::TestExecutable;
use super::last_build::BuildKey;
use super::suite::{Suite, TestProgram};
use crate::driver::{Failed, Session};

/// How far a command needs its suites to be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// Checked, so that the selected tests can be listed.
    List,
    /// With an executable of the selected tests, ready to run.
    Run,
    /// With an executable of all the tests, whatever is selected.
    Executables,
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
    /// Absent if no test is selected, or if a list needs none.
    pub(super) executable: Option<TestExecutable>,
}

impl Prepared {
    /// Whether the last build's executable is used again, since none of its inputs has changed.
    pub fn build_was_skipped(&self) -> bool {
        self.program.is_none()
    }

    /// Whether the plan's output holds the selected tests.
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
        match depth {
            Depth::List => self.prepare_list(session),
            Depth::Run => self.prepare_run(session),
            Depth::Executables => self.build_all(session),
        }
    }

    /// Collects and selects the tests, and builds an executable of the selected ones.
    fn prepare_run(&mut self, session: &mut Session) -> Result<Prepared, Failed> {
        let key = BuildKey::new(session, self);
        if let Some(key) = &key
            && let Some((selected, executable)) = key.reuse(session, self)?
        {
            return Ok(self.schedule(session, selected, None, Some(executable)));
        }

        let program = self.collect(session, Depth::Run)?;
        let selected = self.select(session)?;
        if selected.is_empty() {
            return Ok(self.schedule(session, selected, Some(program), None));
        }
        let executable = self.build(session, &program, &selected)?;
        if let Some(key) = key {
            key.save(session, self, &program, &executable);
        }
        Ok(self.schedule(session, selected, Some(program), Some(executable)))
    }

    /// Builds only if that is the way to tell which tests have changed.
    fn prepare_list(&mut self, session: &mut Session) -> Result<Prepared, Failed> {
        let program = self.collect(session, Depth::List)?;
        let selected = self.select(session)?;

        let mut executable = None;
        if self.options.skips_unchanged() && !selected.is_empty() {
            executable = Some(self.build(session, &program, &selected)?);
        }
        Ok(self.schedule(session, selected, Some(program), executable))
    }

    /// Builds an executable of all the tests, whatever is selected.
    fn build_all(&mut self, session: &mut Session) -> Result<Prepared, Failed> {
        let program = self.collect(session, Depth::Executables)?;
        let all: Vec<usize> = (0..self.tests.len()).collect();
        let executable = self.build_in_place(session, &program, &all)?;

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
        program: Option<TestProgram>,
        executable: Option<TestExecutable>,
    ) -> Prepared {
        let mut prepared = Prepared {
            selected: selected.len(),
            due: selected,
            caveat: None,
            program,
            executable,
        };

        if self.options.select.only_changed && !prepared.due.is_empty() {
            prepared.caveat = self.drop_unchanged(session, &mut prepared);
        }
        if self.options.select.failures_first {
            let failures = self.failures();
            let has_failed = |index: usize| failures.contains(&self.tests[index]);
            prepared.due.sort_by_cached_key(|&index| !has_failed(index));
        }
        prepared
    }

    /// Leaves out the tests that passed as they are now. Gives a remark if that has a limit.
    fn drop_unchanged(&self, session: &Session, prepared: &mut Prepared) -> Option<Message> {
        if self.options.coverage.is_some() {
            let text = "unchanged tests run too, since coverage needs the counts of every test";
            return Some(Message::new(Severity::Note, text));
        }
        let fingerprints = &prepared.executable.as_ref()?.fingerprints;
        if let Some(file) = &fingerprints.unaccounted {
            let file = session.relative(file).display();
            let text = format!("every test counts as changed, since `{file}` cannot be followed");
            return Some(Message::new(Severity::Note, text));
        }

        let passes = self.passes();
        let mut unsure = 0;
        prepared.due.retain(|&index| {
            let fingerprint = fingerprints.tests[index];
            let is_unchanged = passes.contains(&self.tests[index], fingerprint.digest);
            unsure += usize::from(is_unchanged && fingerprint.leaves_program);
            !is_unchanged
        });

        // Under watch the remark would follow every save.
        if unsure == 0 || session.watched.is_some() {
            return None;
        }
        let text = format!(
            "{unsure} of the tests left out can reach the system or foreign code; \
             `--changed` does not see the files and variables that they read as they run"
        );
        Some(Message::new(Severity::Note, text))
    }
}
