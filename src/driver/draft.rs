//! Lowers a program without the functions that an earlier build has lowered.

use mach_frontend::{Demand, Program};
use mach_lower::reuse::{self, Draft, Inexact};

use super::{BuildPlan, Failed, Product, Session, Stage, cache};

impl Session {
    /// Whether a build can do with hollow functions. It cannot if it changes or shows their
    /// instructions.
    pub(super) fn reuses_lowered(&self, plan: &BuildPlan) -> bool {
        let (options, output) = (&self.options, &self.options.output);
        let shows_ir = output.ir || output.lowered_ir || output.optimized_ir || options.verify;
        let reads_bodies = plan.release || options.sanitize || shows_ir;

        matches!(plan.product, Product::Executable | Product::Tests)
            && !reads_bodies
            && !options.ignores_cache
            && !self.was_inexact
    }

    /// The demand of a check whose program is for [`Session::draft`].
    pub(super) fn for_draft<'a>(&self, plan: &BuildPlan, demand: &'a Demand<'a>) -> Demand<'a> {
        if self.reuses_lowered(plan) {
            Demand::Later(demand)
        } else {
            *demand
        }
    }

    /// Like [`Session::lower`] without instruments. Call it within [`Session::until_exact`].
    pub(super) fn draft(
        &mut self,
        plan: &BuildPlan,
        program: &Program,
        options: &mach_lower::Options,
    ) -> Result<Draft, Failed> {
        self.start_stage(Stage::Lower);
        let store = self
            .reuses_lowered(plan)
            .then(|| cache::Records::open(plan));
        let (draft, records) =
            match reuse::lower_with(program, &self.sources, options, store.as_ref()) {
                Ok(lowered) => lowered,
                Err(Inexact) => {
                    self.was_inexact = true;
                    return Err(Failed);
                }
            };

        if let Some(store) = store {
            store.save(&records, plan);
        }
        let functions = draft.lowered.program.functions().count();
        self.finish_stage(functions - draft.provenance.hollow().count());
        Ok(draft)
    }

    /// Runs `build`, which checks and drafts one program. If the bodies that were spared may have
    /// made a difference, it runs again and leaves none of them for later.
    pub(super) fn until_exact<T>(
        &mut self,
        mut build: impl FnMut(&mut Session) -> Result<T, Failed>,
    ) -> Result<T, Failed> {
        let diagnostics = self.diagnostics.len();
        let mut result = build(self);
        if self.was_inexact {
            self.diagnostics.truncate(diagnostics);
            self.sources.truncate(self.first_module);
            result = build(self);
            self.was_inexact = false;
        }
        result
    }
}
