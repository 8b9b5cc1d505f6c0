//! Finds the tests that `--changed` leaves out, before any code is generated for them.

use mach_runtime::event::{Message, Severity};

use super::fingerprint::TestFingerprints;
use super::lowering::LoweredTests;
use super::suite::{Suite, TestProgram};
use crate::driver::{Failed, Session};

impl Suite<'_> {
    /// What a build of the selected tests would give, if the options need that to choose among
    /// them. It takes their IR, which comes with it, and the inputs of the link, but no machine
    /// code.
    pub(super) fn fingerprints_to_choose_by(
        &self,
        session: &mut Session,
        program: &TestProgram,
        selected: &[usize],
    ) -> Result<Option<(TestFingerprints, LoweredTests)>, Failed> {
        if !self.options.skips_unchanged() || selected.is_empty() {
            return Ok(None);
        }
        let mut ir = self.lower(session, program, selected)?;
        let reached = ir.fingerprints();

        // Held until what the steps made has been read.
        let _steps = session.run_steps(&self.plan, &self.plan.needs.requirements.link_steps)?;
        let foreign = session.find_foreign_inputs(&self.plan, &ir.lowered.program)?;
        let fingerprints = self.fingerprints(session, &ir.tests, &reached, &foreign.inputs);
        ir.reached = Some(reached);
        Ok(Some((fingerprints, ir)))
    }

    /// Leaves out the tests that passed as they are now. Gives a remark if that has a limit.
    pub(super) fn drop_unchanged(
        &self,
        session: &Session,
        due: &mut Vec<usize>,
        fingerprints: Option<&TestFingerprints>,
    ) -> Option<Message> {
        if self.options.coverage.is_some() {
            let text = "unchanged tests run too, since coverage needs the counts of every test";
            return Some(Message::new(Severity::Note, text));
        }
        let fingerprints = fingerprints?;
        if let Some(file) = &fingerprints.unaccounted {
            let file = session.relative(file).display();
            let text = format!("every test counts as changed, since `{file}` cannot be followed");
            return Some(Message::new(Severity::Note, text));
        }

        let passes = self.passes();
        let mut unsure = 0;
        due.retain(|&index| {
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
