//! Lowers some of a suite's tests, once for both their fingerprints and their executable.

use mach_lower::coverage::PendingCounters;
use mach_lower::fingerprints::Fingerprints;
use mach_lower::reuse::{Draft, Provenance};
use mach_lower::{Goal, Lowered};

use super::executable::in_collection_order;
use super::suite::{Suite, TestProgram};
use crate::driver::{Failed, Session};

/// The IR of some tests, without the runner.
pub(super) struct LoweredTests {
    /// Their indices, rising.
    pub tests: Vec<usize>,
    pub lowered: Lowered,
    /// They do not change what a test does, so they are inserted after its fingerprint is taken.
    pub counters: PendingCounters,
    /// Absent if the build has instruments. Otherwise some functions may be hollow.
    pub provenance: Option<Provenance>,
    /// Present if they were needed to choose among the tests.
    pub reached: Option<Fingerprints>,
}

impl Suite<'_> {
    /// Lowers only what the selected tests reach. Call it within [`Session::until_exact`].
    pub(super) fn lower(
        &self,
        session: &mut Session,
        program: &TestProgram,
        selected: &[usize],
    ) -> Result<LoweredTests, Failed> {
        let tests = in_collection_order(selected);
        let options = mach_lower::Options {
            goal: Goal::Tests(program.origins_of(&tests)),
            coverage: self.options.coverage.is_some(),
            ..self.plan.lower_options()
        };
        if !self.has_instruments(session) {
            let draft = session.draft(&self.plan, &program.program, &options)?;
            return self.drafted(session, program, tests, draft);
        }

        let (mut lowered, counters) = session.lower_uncounted(&program.program, &options);
        self.wrap_properties(session, program, &tests, &mut lowered)?;
        Ok(LoweredTests {
            tests,
            lowered,
            counters,
            provenance: None,
            reached: None,
        })
    }

    /// The IR of the selected tests, taken from that of more tests if that is at hand.
    pub(super) fn narrow(
        &self,
        session: &mut Session,
        program: &TestProgram,
        wider: Option<LoweredTests>,
        selected: &[usize],
    ) -> Result<LoweredTests, Failed> {
        let tests = in_collection_order(selected);
        match wider {
            Some(wider) if wider.tests == tests => Ok(wider),
            Some(LoweredTests {
                lowered,
                provenance: Some(provenance),
                ..
            }) => {
                let wide = Draft {
                    lowered,
                    provenance,
                };
                let origins = program.origins_of(&tests);
                let draft = wide.narrow(&program.program, &session.sources, origins);
                self.drafted(session, program, tests, draft)
            }
            _ => self.lower(session, program, selected),
        }
    }

    fn drafted(
        &self,
        session: &mut Session,
        program: &TestProgram,
        tests: Vec<usize>,
        draft: Draft,
    ) -> Result<LoweredTests, Failed> {
        let Draft {
            mut lowered,
            mut provenance,
        } = draft;

        // The caller of a property is made from its signature, which a hollow function lacks.
        let (checked, sources) = (&program.program, &session.sources);
        let mut hollow = Vec::new();
        for (&index, &function) in tests.iter().zip(&lowered.tests) {
            let instance = checked.tests[program.origins[index]].instance;
            if checked.property(instance).is_some() && provenance.is_hollow(function) {
                hollow.push(function);
            }
        }
        provenance.fill(checked, sources, &mut lowered.program, &hollow);
        self.wrap_properties(session, program, &tests, &mut lowered)?;

        Ok(LoweredTests {
            tests,
            lowered,
            counters: PendingCounters::default(),
            provenance: Some(provenance),
            reached: None,
        })
    }

    /// Whether the build adds code to the functions that no plain build has.
    pub(super) fn has_instruments(&self, session: &Session) -> bool {
        self.options.coverage.is_some() || session.options.sanitize
    }
}

impl LoweredTests {
    /// What the IR decides about each of the tests.
    pub fn fingerprints(&mut self) -> Fingerprints {
        if let Some(reached) = self.reached.take() {
            return reached;
        }
        let Lowered { program, tests, .. } = &self.lowered;
        let Some(Provenance { gists, .. }) = &mut self.provenance else {
            return Fingerprints::new(program, tests);
        };
        gists.complete(program);
        Fingerprints::with_gists(program, tests, gists)
    }
}

impl TestProgram {
    /// Where these collected tests are among the program's.
    fn origins_of(&self, tests: &[usize]) -> Vec<usize> {
        tests.iter().map(|&index| self.origins[index]).collect()
    }
}
