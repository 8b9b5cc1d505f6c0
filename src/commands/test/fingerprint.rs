//! A digest of all that decides what a test does, for `--changed`: the code and data that it can reach.
//!
//! A function whose address is taken, or that assembly names, counts as reached. Source positions are no part of it.

use mach_lower::ir::{Definition, Linkage, Program, Symbol, SymbolId};
use rayon::prelude::*;

use super::args::Args;
use crate::cache::{compiler_id, digest};
use crate::driver::{Linked, Plan};

/// The part of the fingerprints that the IR decides, taken before it is optimised.
pub struct Reach {
    tests: Vec<u128>,
    /// What runs before any test, or is found without being named: `_start`, and symbols in sections.
    ambient: u128,
    /// What foreign code can call.
    exported: u128,
}

impl Reach {
    pub fn new(program: &Program, tests: &[SymbolId]) -> Reach {
        let closures = closures(program);
        let of_roots = |is_wanted: fn(&Symbol) -> bool| {
            let roots = program
                .roots
                .iter()
                .filter(|&&root| is_wanted(program.symbol(root)));
            roots.fold(0, |sum: u128, root| {
                sum.wrapping_add(closures[root.index()])
            })
        };
        Reach {
            tests: tests.iter().map(|test| closures[test.index()]).collect(),
            ambient: of_roots(|symbol| symbol.name == "_start" || symbol.section.is_some()),
            exported: of_roots(|_| true),
        }
    }

    /// The fingerprint of each test, which also covers the compiler, the flags and the foreign inputs.
    pub fn fingerprints(&self, plan: &Plan, args: &Args, linked: &Linked) -> Vec<u128> {
        let contents = linked
            .inputs
            .iter()
            .map(|input| std::fs::read(input.path()).ok().map(|bytes| digest(&bytes)));
        let foreign =
            (!linked.inputs.is_empty()).then(|| (self.exported, contents.collect::<Vec<_>>()));
        let flags = (
            plan.machine.isa,
            plan.machine.abi,
            plan.release,
            args.build.pie,
            &args.run.runner,
        );
        let shared = digest(&(compiler_id(), flags, self.ambient, foreign));
        self.tests
            .iter()
            .map(|test| digest(&(shared, test)))
            .collect()
    }
}

/// For each symbol, a digest of it and of all that it reaches. The symbols of a cycle share theirs.
fn closures(program: &Program) -> Vec<u128> {
    let own: Vec<u128> = program.symbols.par_iter().map(own_digest).collect();
    let targets = |symbol: usize| {
        program.symbols[symbol]
            .definition
            .named_symbols()
            .map(SymbolId::index)
    };
    let (mut closures, mut words) = (vec![0; own.len()], Vec::new());
    components(own.len(), targets, |members| {
        // A sum does not depend on where the cycle was entered. Its members' closures are still zero here.
        let mut sum: u128 = 0;
        for &member in members {
            words.clear();
            words.extend(targets(member).flat_map(|target| [own[target], closures[target]]));
            sum = sum.wrapping_add(digest(&(own[member], &words)));
        }
        members.iter().for_each(|&member| closures[member] = sum);
    });
    closures
}

fn own_digest(symbol: &Symbol) -> u128 {
    let identity = (
        (symbol.linkage != Linkage::Internal).then_some(&symbol.name),
        &symbol.section,
    );
    match &symbol.definition {
        Definition::Function(function) => digest(&(identity, &function.body)),
        Definition::Data(data) => {
            let pointers: Vec<_> = data
                .pointers
                .iter()
                .map(|pointer| (pointer.offset, pointer.addend))
                .collect();
            digest(&(
                identity,
                &data.bytes,
                data.size,
                data.align,
                data.writable,
                pointers,
            ))
        }
        Definition::Import(import) => digest(&(identity, &import.library)),
    }
}

/// Visits each strongly connected component after all those that it reaches: Tarjan's algorithm, without recursion.
fn components<Targets>(
    count: usize,
    targets: impl Fn(usize) -> Targets,
    mut visit: impl FnMut(&[usize]),
) where
    Targets: Iterator<Item = usize>,
{
    const UNSEEN: usize = usize::MAX;
    const DONE: usize = usize::MAX - 1;
    // For a node on `open`, the lowest place on `open` that it is known to reach.
    let mut lowest = vec![UNSEEN; count];
    let (mut open, mut path) = (Vec::new(), Vec::new());
    for root in 0..count {
        let mut next = Some(root).filter(|&root| lowest[root] == UNSEEN);
        loop {
            if let Some(node) = next.take() {
                lowest[node] = open.len();
                path.push((node, open.len(), targets(node).peekable()));
                open.push(node);
            }
            let Some((node, place, rest)) = path.last_mut() else {
                break;
            };
            match rest.peek() {
                Some(&target) if lowest[target] == UNSEEN => next = Some(target),
                Some(&target) => {
                    lowest[*node] = lowest[*node].min(lowest[target]);
                    rest.next();
                }
                None => {
                    if lowest[*node] == *place {
                        visit(&open[*place..]);
                        open.drain(*place..)
                            .for_each(|member| lowest[member] = DONE);
                    }
                    path.pop();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::components;

    #[test]
    fn components_are_the_cycles_and_follow_what_they_reach() {
        const NODES: usize = 12;
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let edges = [(); NODES]
                .map(|()| Vec::from_iter((0..random.usize(..3)).map(|_| random.usize(..NODES))));
            let mut reaches: [u16; NODES] = std::array::from_fn(|node| 1 << node);
            for node in (0..NODES).cycle().take(NODES * NODES) {
                reaches[node] = edges[node]
                    .iter()
                    .fold(reaches[node], |all, &target| all | reaches[target]);
            }
            let mut visited = 0;
            components(
                NODES,
                |node| edges[node].iter().copied(),
                |members| {
                    let cycle: Vec<usize> = (0..NODES)
                        .filter(|&node| reaches[node] == reaches[members[0]])
                        .collect();
                    assert!(
                        members.len() == cycle.len()
                            && cycle.iter().all(|node| members.contains(node))
                    );
                    visited += members.iter().map(|member| 1 << member).sum::<u16>();
                    assert_eq!(reaches[members[0]] & !visited, 0);
                },
            );
            assert_eq!(visited, (1 << NODES) - 1);
        }
    }
}
