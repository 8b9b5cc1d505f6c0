//! Checks the bodies that are not known to be clean, and then those that the build needs.

use cranelift_entity::EntitySet;

use super::{Demand, needed, pointees};
use crate::declarations::{DeclarationTable, Declared};
use crate::diagnostic::Code;
use crate::findings::Findings;
use crate::memo::Usage;
use crate::passes::instances;
use crate::passes::trace::Trace;
use crate::program::{DefId, Test};
use crate::source::Sources;
use crate::syntax::DeclKind;

/// What is to be checked.
pub struct Unclean<'u> {
    /// Functions, tests and globals, in the order of the program.
    pub written: &'u [DefId],
    /// At least what all the other bodies use, if there are any.
    pub spared: Option<Usage>,
    pub demand: Demand<'u>,
    /// Loading gave no error.
    pub is_parsed: bool,
}

/// What a check of the unclean bodies shows, beside its diagnostics.
#[derive(Default)]
pub struct Verdict {
    /// At least what the whole program uses.
    pub usage: Usage,
    /// Those of the checked bodies that are clean. Absent after an error.
    pub clean: Option<Vec<DefId>>,
    /// Bodies were spared, and the result may differ for that.
    pub is_in_doubt: bool,
    /// There is no end to the types that the reached code points at.
    pub lacks_layouts: bool,
    /// The program needs the state of the check, to get the bodies that were spared.
    pub checks_later: bool,
}

impl Unclean<'_> {
    /// Adds to `findings`, which are those of the declarations.
    pub fn check<'a>(
        &self,
        table: &'a DeclarationTable<'a>,
        declared: &Declared,
        findings: &mut Findings,
    ) -> Verdict {
        let mut verdict = Verdict::default();
        let mut demand = self.demand;
        if let Demand::Later(inner) = demand {
            (demand, verdict.checks_later) = (*inner, self.spared.is_some());
        }

        let mut picked = Vec::new();
        if let Demand::Tests(pick) = demand {
            picked = pick(&declared.tests, table.env.sources);
        }
        let repeat_pick = |_: &[Test], _: &Sources| picked.clone();
        let has_nothing_to_build = picked.is_empty() && matches!(demand, Demand::Tests(_));
        if let Demand::Tests(_) = demand {
            demand = Demand::Tests(&repeat_pick);
        }

        // No code can name a test. Should a body be needed after all, it is checked again.
        let def_of = |&test: &usize| table.env.instance(declared.tests[test].instance).key.def;
        let mut picked_defs = EntitySet::new();
        picked_defs.extend(picked.iter().map(def_of));
        let is_read = |def| match table.decl(def).kind {
            DeclKind::Test(_) => picked_defs.contains(def),
            _ => !has_nothing_to_build,
        };

        let mut trace = Trace::default();
        trace.declarations(findings);
        instances::check_bodies(table, self.written, &is_read, findings, &mut trace);

        let (records, record_fields) = table.records_used();
        verdict.usage = self.spared.unwrap_or_default().plus(Usage {
            instances: trace.named,
            instances_size: trace.size,
            records,
            record_fields,
        });
        if self.spared.is_some() {
            // Whether a limit is met, and where, can depend on the bodies that were spared.
            let is_limit = |code| matches!(code, Code::Limit | Code::GrowingInstances);
            let met_limit = findings.diagnostics().iter().any(|it| is_limit(it.code));
            verdict.is_in_doubt = met_limit || !verdict.usage.is_within_limits();
        }
        if verdict.is_in_doubt || !self.is_parsed || findings.errors() > 0 {
            return verdict;
        }

        if !verdict.checks_later {
            let reached = needed::check_reached(table, declared, demand);
            verdict.lacks_layouts = !pointees::lay_out(table, &reached);
            verdict.is_in_doubt = verdict.lacks_layouts && self.spared.is_some();
        }
        verdict.clean = Some(trace.into_clean());
        verdict
    }
}
