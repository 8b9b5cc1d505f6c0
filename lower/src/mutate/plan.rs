//! Sorts the mutants of a build by the bodies and the sites at which lowering meets them.

use std::ops::Range;

use mach_frontend::program::InstanceId;
use rustc_hash::FxHashMap;

use super::{Change, Mutant, Site};

/// Where the switches of one build go.
pub(crate) struct SwitchPlan(FxHashMap<InstanceId, BodySwitches>);

/// Where those of one body go.
pub(crate) struct BodySwitches {
    /// Holds the numbers of all its mutants.
    pub numbers: Range<u32>,
    sites: FxHashMap<Site, Vec<Switch>>,
}

/// One mutant at one site.
#[derive(Clone, Copy)]
pub(crate) struct Switch {
    /// On the switchboard.
    pub number: u32,
    pub change: Change,
}

impl SwitchPlan {
    pub fn new(mutants: &[Mutant]) -> SwitchPlan {
        let mut bodies = FxHashMap::default();
        for (number, mutant) in (0..).zip(mutants) {
            for occurrence in &mutant.occurrences {
                let body = bodies
                    .entry(occurrence.instance)
                    .or_insert_with(|| BodySwitches {
                        numbers: number..number,
                        sites: FxHashMap::default(),
                    });
                body.numbers.end = number + 1;

                let change = occurrence.change;
                let site = body.sites.entry(occurrence.site).or_default();
                site.push(Switch { number, change });
            }
        }
        SwitchPlan(bodies)
    }

    /// Absent for a body without mutants.
    pub fn of(&self, instance: InstanceId) -> Option<&BodySwitches> {
        self.0.get(&instance)
    }
}

impl BodySwitches {
    pub fn at(&self, site: Site) -> &[Switch] {
        self.sites.get(&site).map_or(&[], Vec::as_slice)
    }
}
