//! Checks every body: first those that are written, then the instances that they name, round by round.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Checker, Context};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::program::{DefId, InstanceId, Module};
use crate::source::Span;

/// Where an instance was first named, and in which other instance.
#[derive(Clone, Copy)]
struct Request {
    site: Span,
    parent: Option<InstanceId>,
}

/// What checking one body gives beside the body.
#[derive(Default)]
struct Outcome {
    diagnostics: Vec<Diagnostic>,
    requests: Vec<(InstanceId, Span)>,
}

/// `requests` are the instances that the initializers of globals name.
pub fn check_bodies<'a>(
    cx: &'a Context<'a>,
    modules: &[Module],
    requests: Vec<(InstanceId, Span)>,
) -> Vec<Diagnostic> {
    let written: Vec<DefId> = modules
        .iter()
        .flat_map(|module| module.items.iter().copied())
        .collect();
    let outcomes = in_parallel(cx, &written, |checker, def| checker.written_body(def));

    let mut rounds = Rounds {
        cx,
        requests: FxHashMap::default(),
        next: Vec::new(),
        faulty: FxHashSet::default(),
    };
    let failed = written
        .iter()
        .zip(&outcomes)
        .filter(|(_, outcome)| outcome.diagnostics.iter().any(Diagnostic::is_error));
    rounds.faulty.extend(failed.map(|(&def, _)| def));
    rounds.enter(requests, None);
    let mut diagnostics = Vec::new();
    for outcome in outcomes {
        diagnostics.extend(outcome.diagnostics);
        rounds.enter(outcome.requests, None);
    }
    rounds.run(&mut diagnostics);
    diagnostics
}

fn in_parallel<'a, T: Copy + Sync>(
    cx: &'a Context<'a>,
    jobs: &[T],
    check: impl Fn(&mut Checker<'a>, T) + Sync,
) -> Vec<Outcome> {
    let run = |checker: &mut Checker<'a>, &job: &T| {
        check(checker, job);
        Outcome {
            diagnostics: std::mem::take(&mut checker.diagnostics),
            requests: std::mem::take(&mut checker.requests),
        }
    };
    jobs.par_iter()
        .with_max_len(32)
        .map_init(|| Checker::new(cx), run)
        .collect()
}

struct Rounds<'a> {
    cx: &'a Context<'a>,
    requests: FxHashMap<InstanceId, Request>,
    next: Vec<InstanceId>,
    /// Templates with errors, which each of their instances would repeat.
    faulty: FxHashSet<DefId>,
}

impl Rounds<'_> {
    fn enter(&mut self, requests: Vec<(InstanceId, Span)>, parent: Option<InstanceId>) {
        for (instance, site) in requests {
            if !self
                .faulty
                .contains(&self.cx.instances.get(instance.0).key.def)
            {
                self.requests.entry(instance).or_insert_with(|| {
                    self.next.push(instance);
                    Request { site, parent }
                });
            }
        }
    }

    fn run(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let size = AtomicUsize::new(0);
        for depth in 0.. {
            let round = std::mem::take(&mut self.next);
            let Some(&first) = round.first() else { return };
            if depth == limits::INSTANCE_DEPTH {
                return diagnostics.push(self.exceeded(first, format!("{depth} levels")));
            }
            if self.requests.len() > limits::INSTANCES {
                return diagnostics
                    .push(self.exceeded(first, format!("{} instances", limits::INSTANCES)));
            }
            let outcomes = in_parallel(self.cx, &round, |checker, instance| {
                if size.load(Ordering::Relaxed) <= limits::INSTANCES_SIZE {
                    size.fetch_add(checker.instance_body(instance), Ordering::Relaxed);
                }
            });
            if size.load(Ordering::Relaxed) > limits::INSTANCES_SIZE {
                return diagnostics.push(self.exceeded(
                    first,
                    format!("{} expressions in all instances", limits::INSTANCES_SIZE),
                ));
            }
            for (&instance, outcome) in round.iter().zip(outcomes) {
                let failed = outcome.diagnostics.iter().any(Diagnostic::is_error);
                diagnostics.extend(
                    outcome
                        .diagnostics
                        .into_iter()
                        .map(|diagnostic| self.in_instance(diagnostic, instance)),
                );
                if !failed {
                    self.enter(outcome.requests, Some(instance));
                }
            }
        }
    }

    /// An instance and those that led to it, the one named by written code last.
    fn chain(&self, instance: InstanceId) -> Vec<InstanceId> {
        std::iter::successors(Some(instance), |instance| self.requests[instance].parent).collect()
    }

    fn in_instance(&self, mut diagnostic: Diagnostic, instance: InstanceId) -> Diagnostic {
        let mut chain = self.chain(instance);
        chain.drain(1..chain.len().saturating_sub(1).max(1));
        for instance in chain {
            diagnostic.related(
                self.requests[&instance].site,
                format!("in `{}`, instantiated here", self.spell(instance)),
            );
        }
        diagnostic
    }

    fn exceeded(&self, instance: InstanceId, limit: String) -> Diagnostic {
        let first: Vec<String> = self
            .chain(instance)
            .iter()
            .rev()
            .take(3)
            .map(|&step| format!("`{}`", self.spell(step)))
            .collect();
        let message = format!("generic instantiation exceeds the limit of {limit}");
        let mut diagnostic = Diagnostic::new(Code::Limit, self.requests[&instance].site, message);
        diagnostic.note(format!("the chain starts {} -> ...", first.join(" -> ")));
        diagnostic.help("a function that instantiates itself with ever new arguments never stops");
        diagnostic
    }

    fn spell(&self, instance: InstanceId) -> String {
        let key = &self.cx.instances.get(instance.0).key;
        let list = |types: &[_]| {
            types
                .iter()
                .map(|&ty| self.cx.types.show(ty))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let name = self.cx.def(key.def).decl.ident.name;
        let type_args = if key.type_args.is_empty() {
            String::new()
        } else {
            format!("[{}]", list(&key.type_args))
        };
        let pack = if key.pack.is_empty() {
            String::new()
        } else {
            format!("(..., {})", list(&key.pack))
        };
        format!("{name}{type_args}{pack}")
    }
}
