//! Checks spared bodies after the check has ended, when a later stage turns out to need them.

use rustc_hash::FxHashSet;

use super::needed::{check_and_scan, check_missing};
use super::pointees::Pointees;
use crate::declarations::DeclarationTable;
use crate::program::{InstanceId, Program};
use crate::source::Sources;
use crate::types::TypeId;

/// The way to the bodies that [`Demand::Later`](super::Demand::Later) has left unchecked. They are
/// clean, so checking one reports nothing.
pub struct SparedBodies<'a> {
    /// Absent if the program has all the bodies that its demand leads to.
    table: Option<&'a DeclarationTable<'a>>,
    pointees: Pointees,
}

impl Program {
    /// Runs `work` with the means to check more bodies. `sources` are those of the check.
    pub fn with_spared<R>(
        &self,
        sources: &Sources,
        work: impl FnOnce(&mut SparedBodies<'_>) -> R,
    ) -> R {
        match &self.suspended {
            Some(suspended) => {
                suspended.resume(sources, |table| work(&mut SparedBodies::new(Some(table))))
            }
            None => work(&mut SparedBodies::new(None)),
        }
    }
}

impl<'a> SparedBodies<'a> {
    fn new(table: Option<&'a DeclarationTable<'a>>) -> SparedBodies<'a> {
        SparedBodies {
            table,
            pointees: Pointees::default(),
        }
    }

    /// Checks these instances and those that they name, which is all that lowering them reads.
    pub fn check_with_callees(&mut self, instances: &[InstanceId]) {
        let Some(table) = self.table else { return };
        let mut seen = instances.iter().copied().collect();
        let callees = self.check_round(table, instances, &mut seen);
        check_missing(table, &callees);
    }

    /// Checks these instances and all that their bodies lead to.
    pub fn check_all_from(&mut self, instances: &[InstanceId]) {
        let Some(table) = self.table else { return };
        let mut seen = instances.iter().copied().collect();
        let mut round = instances.to_vec();
        while !round.is_empty() {
            round = self.check_round(table, &round, &mut seen);
        }
    }

    /// Lays out these types and all that they lead to, as debug information needs.
    pub fn lay_out(&mut self, types: impl Iterator<Item = TypeId>) {
        if let Some(table) = self.table {
            self.pointees.lay_out(table, types.collect(), []);
        }
    }

    /// Whether the bodies so far are sure to be lowered as in a clean build. They are not if there
    /// is no end to the types that they point at.
    pub fn are_exact(&self) -> bool {
        self.pointees.is_complete()
    }

    /// Gives the instances that the round names and that were not `seen`.
    fn check_round(
        &mut self,
        table: &'a DeclarationTable<'a>,
        round: &[InstanceId],
        seen: &mut FxHashSet<InstanceId>,
    ) -> Vec<InstanceId> {
        let (mut types, mut next) = (Vec::new(), Vec::new());
        for named in check_and_scan(table, round) {
            next.extend(named.instances.into_iter().filter(|&it| seen.insert(it)));
            types.extend(named.types);
        }
        self.pointees.lay_out(table, types, round);
        next
    }
}
