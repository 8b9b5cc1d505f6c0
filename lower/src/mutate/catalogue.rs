//! Makes one list of mutants from the proposals for each body.
//!
//! A generic has a body for each instance, and `$each` copies its statements, so one piece of
//! source can be met many times. A change is a mutant if it is valid every time, and makes a
//! difference at least once.

use std::collections::BTreeMap;

use mach_frontend::program::{DefId, InstanceId, Item, Program};
use mach_frontend::source::{Sources, Span};
use rustc_hash::FxHashMap;

use super::proof::Callees;
use super::propose::{self, Offer, Proposal};
use super::text::{Text, reads_line_numbers};
use super::{Kind, Mutant, Occurrence, scope};
use crate::fingerprints::digest;

/// Every mutant of a project.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Catalogue {
    /// By module and place.
    pub mutants: Vec<Mutant>,
    /// How many were left out, since they are proved to equal the code or another mutant.
    pub equivalent: usize,
}

/// What was proposed for one place and kind.
#[derive(Default)]
struct Tally {
    /// How often the place was met.
    visits: usize,
    candidates: Vec<Candidate>,
    equivalents: Equivalents,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Equivalents {
    #[default]
    LeaveOut,
    Keep,
}

/// The proposals of one edit.
struct Candidate {
    /// The first of them. It is equivalent only if all are.
    proposal: Proposal,
    occurrences: Vec<Occurrence>,
}

impl Catalogue {
    /// `program` must have every body of the project, and every test.
    pub fn new(program: &Program, sources: &Sources) -> Catalogue {
        Catalogue::collect(program, sources, Equivalents::LeaveOut)
    }

    /// Like [`Catalogue::new`], with the equivalent mutants too. Running those tests the proofs.
    pub fn unfiltered(program: &Program, sources: &Sources) -> Catalogue {
        Catalogue::collect(program, sources, Equivalents::Keep)
    }

    fn collect(program: &Program, sources: &Sources, equivalents: Equivalents) -> Catalogue {
        let mut instances: FxHashMap<DefId, Vec<InstanceId>> = FxHashMap::default();
        for (id, instance) in program.checked_instances() {
            instances.entry(instance.key.def).or_default().push(id);
        }

        let callees = Callees::new(program);
        let mut reading_lines = FxHashMap::default();
        let mut catalogue = Catalogue::default();
        for def in scope::own_functions(program, &instances) {
            let item = program.item(def);
            let file = item.extent.file;
            let keeps_lines = reading_lines
                .entry(file)
                .or_insert_with(|| reads_line_numbers(sources.get(file)));
            let text = Text::new(sources, item, *keeps_lines);

            let mut tallies = Tallies::new();
            match instances.get(&def) {
                Some(instances) => {
                    for &instance in instances {
                        for offer in propose::for_body(program, &callees, &text, instance) {
                            count(&mut tallies, offer, Some(instance));
                        }
                    }
                }
                None => {
                    if let Some(offer) = propose::for_unused_template(&text) {
                        count(&mut tallies, offer, None);
                    }
                }
            }
            for tally in tallies.values_mut() {
                tally.equivalents = equivalents;
            }
            catalogue.add_function(program, &text, item, tallies);
        }
        catalogue
    }

    fn add_function(&mut self, program: &Program, text: &Text<'_>, item: &Item, tallies: Tallies) {
        let function = format!("{}.{}", program.modules[item.module].name, item.name);
        let code = digest(&text.code(item.extent));
        let mut lines = FxHashMap::default();
        let mut alike: FxHashMap<u128, u32> = FxHashMap::default();

        for ((span, kind), tally) in tallies {
            let line = text.line_at(span);
            let line = *lines
                .entry(line)
                .or_insert_with(|| digest(&text.code(line)));
            let (chosen, equivalent) = tally.choose(kind);

            // An exempt mutant is numbered too, so that exempting one renames no other.
            let is_exempt = program.is_exempt_from_mutation(span);
            if !is_exempt {
                self.equivalent += equivalent;
            }
            for candidate in chosen {
                let proposal = candidate.proposal;
                let likeness = digest(&(&function, line, kind.name(), &proposal.description));
                let rank = alike.entry(likeness).or_default();
                let identity = digest(&(likeness, *rank));
                *rank += 1;

                if !is_exempt {
                    self.mutants.push(Mutant {
                        id: format!("{:012x}", identity >> 80),
                        kind,
                        span,
                        description: proposal.description,
                        function: function.clone(),
                        edit: proposal.edit,
                        digest: digest(&(identity, code)),
                        occurrences: candidate.occurrences,
                    });
                }
            }
        }
    }
}

type Tallies = BTreeMap<(Span, Kind), Tally>;

/// `instance` is absent for code that is never compiled.
fn count(tallies: &mut Tallies, offer: Offer, instance: Option<InstanceId>) {
    let tally = tallies.entry((offer.span, offer.kind)).or_default();
    tally.visits += usize::from(instance.is_some());

    for proposal in offer.proposals {
        let occurrence = instance.map(|instance| Occurrence {
            instance,
            site: proposal.site,
            change: proposal.change,
        });
        let mut candidates = tally.candidates.iter_mut();
        match candidates.find(|known| known.proposal.edit == proposal.edit) {
            Some(known) => {
                known.proposal.is_equivalent &= proposal.is_equivalent;
                known.occurrences.extend(occurrence);
            }
            None => tally.candidates.push(Candidate {
                proposal,
                occurrences: Vec::from_iter(occurrence),
            }),
        }
    }
}

impl Tally {
    /// The candidates that become mutants, and how many do not because they are equivalent.
    fn choose(self, kind: Kind) -> (Vec<Candidate>, usize) {
        let mut chosen = self.candidates;
        chosen.retain(|candidate| candidate.occurrences.len() == self.visits);
        if self.equivalents == Equivalents::Keep {
            return (chosen, 0);
        }

        let mut valid = chosen.len();
        chosen.retain(|candidate| !candidate.proposal.is_equivalent);

        // The later proposals of these kinds only stand in for the first.
        if matches!(kind, Kind::Arithmetic | Kind::Constant) {
            chosen.truncate(1);
            valid = valid.min(1);
        }
        let equivalent = valid - chosen.len();
        (chosen, equivalent)
    }
}
