//! Follows the checks of bodies, to tell afterwards which of them are clean.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Code;
use crate::findings::Findings;
use crate::limits;
use crate::program::{DefId, InstanceId};
use crate::source::Span;

/// How long a chain of instances may be in a clean body. The limits on chains allow more, so
/// whether they are met never depends on such a body.
const CLEAN_CHAIN: usize = limits::UNGATED_TURNS - 2;
const _: () = assert!(CLEAN_CHAIN < limits::INSTANCE_DEPTH as usize);

#[derive(Default)]
pub struct Trace {
    /// The written bodies without a diagnostic of their own, each with the instances that it names.
    written: Vec<(DefId, Vec<InstanceId>)>,
    /// The same for the instances.
    instances: FxHashMap<InstanceId, Vec<InstanceId>>,
    /// The diagnostics that came from the declaration that they point at.
    native: FxHashSet<(Option<Span>, Code)>,
    /// The others. Such a one goes to whichever body is first to ask about that declaration.
    stray: Vec<(Option<Span>, Code)>,
    /// How many instances were named.
    pub named: usize,
    /// How many expressions they have.
    pub size: usize,
}

impl Trace {
    /// Notes what the declarations gave, before any body is checked.
    pub fn declarations(&mut self, findings: &Findings) {
        let diagnostics = findings.diagnostics().iter();
        self.native.extend(diagnostics.map(|it| (it.span, it.code)));
    }

    /// Notes the check of a function or test that is declared at `extent`.
    pub fn written(&mut self, def: DefId, extent: Span, findings: &Findings) {
        if let Some(named) = self.sift(extent, findings) {
            self.written.push((def, named));
        }
    }

    /// Notes the check of an instance whose template is declared at `extent`.
    pub fn instance(&mut self, id: InstanceId, extent: Span, findings: &Findings) {
        if let Some(mut named) = self.sift(extent, findings) {
            named.retain(|&other| other != id);
            self.instances.insert(id, named);
        }
    }

    /// The instances that a check named, if it gave no diagnostic.
    fn sift(&mut self, extent: Span, findings: &Findings) -> Option<Vec<InstanceId>> {
        let is_inside =
            |span: Span| span.file == extent.file && extent.range().contains(&span.range().start);
        for diagnostic in findings.diagnostics() {
            if diagnostic.span.is_some_and(is_inside) {
                self.native.insert((diagnostic.span, diagnostic.code));
            } else {
                self.stray.push((diagnostic.span, diagnostic.code));
            }
        }
        let named = findings.requests.iter().map(|request| request.instance);
        (findings.count() == 0).then(|| named.collect())
    }

    /// The written bodies that were checked and are clean.
    pub fn into_clean(mut self) -> Vec<DefId> {
        // Any body that seems clean might have had that diagnostic, had it come first.
        if !self.stray.iter().all(|it| self.native.contains(it)) {
            return Vec::new();
        }

        // Each turn finds the instances whose longest chain is one longer.
        let mut clean = FxHashSet::default();
        for _ in 0..CLEAN_CHAIN {
            let names_only_clean =
                |_: &_, named: &mut Vec<_>| named.iter().all(|instance| clean.contains(instance));
            let found: Vec<_> = self.instances.extract_if(names_only_clean).collect();
            if found.is_empty() {
                break;
            }
            clean.extend(found.into_iter().map(|(id, _)| id));
        }

        let written = self.written.into_iter();
        written
            .filter(|(_, named)| named.iter().all(|instance| clean.contains(instance)))
            .map(|(def, _)| def)
            .collect()
    }
}
