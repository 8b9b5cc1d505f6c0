//! Keeps the outcome of each step for each function between builds.
//!
//! An entry is found by the function as it was lowered. It lists the questions that the passes
//! asked of their [surroundings](super::surroundings), with a digest of the answers, and is used
//! only if those are still the answers. So an edit redoes the function, the callers that inline it
//! and, if its cost changes, those that weighed it.
//!
//! An edit renumbers the symbols, so an entry names them by an *identity* that it leaves alone.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::output::Outcome;
use super::surroundings::{Callees, Outline, Topic};
use crate::fingerprints::digest;
use crate::ir::{Definition, Function, Linkage, Program, Symbol, SymbolId};

/// Where [`optimize_with`](super::optimize_with) keeps its work.
///
/// It must give back only whole entries, and only those that the same build of the compiler made.
pub trait Store: Sync {
    /// The bytes that were last put under a key.
    fn get(&self, key: u128) -> Option<Vec<u8>>;

    /// Says that the entry which [`Store::get`] gave was used.
    fn keep(&self, key: u128);

    /// Adds an entry or replaces one.
    fn put(&self, key: u128, bytes: Vec<u8>);
}

/// The two occasions on which a function is worked on.
#[derive(Clone, Copy, Hash)]
pub enum Step {
    /// Before its callers.
    Prepare,
    /// Once it is known to be needed.
    Finish,
}

/// An outcome with what it rests on.
pub struct Work {
    pub outcome: Outcome,
    pub questions: Vec<(SymbolId, Topic)>,
    /// A digest of the function and of the answers, or zero in a build without a cache.
    pub version: u128,
}

pub struct Cache<'a> {
    store: &'a dyn Store,
    /// By symbol. No two are equal.
    identities: Vec<u128>,
    by_identity: FxHashMap<u128, SymbolId>,
    /// The digest of each symbol's [`Outline`].
    outlines: Vec<u128>,
    /// The digest of each function as it was lowered.
    functions: Vec<u128>,
}

/// The start of an entry, which its [`Outcome`] follows. In both, a symbol is an index of
/// `identities`.
#[derive(Serialize, Deserialize)]
struct Header {
    identities: Vec<[u8; 16]>,
    questions: Vec<(SymbolId, Topic)>,
    version: u128,
}

impl<'a> Cache<'a> {
    pub fn new(program: &Program, store: &'a dyn Store) -> Cache<'a> {
        let mut identities: Vec<u128> = program.symbols.par_iter().map(identity).collect();
        let mut by_identity = FxHashMap::default();
        by_identity.reserve(identities.len());
        for (index, identity) in identities.iter_mut().enumerate() {
            // Equal data in two places is told apart by its number, which only costs misses.
            if by_identity.contains_key(identity) {
                *identity = digest(&(*identity, index));
            }
            by_identity.insert(*identity, SymbolId::new(index));
        }

        let digests = program.symbols.par_iter().map(|symbol| {
            let function = match &symbol.definition {
                Definition::Function(function) => function_digest(function, &identities),
                Definition::Data(_) | Definition::Import(_) => 0,
            };
            (outline_digest(Outline::of(symbol), &identities), function)
        });
        let (outlines, functions) = digests.unzip();
        Cache {
            store,
            identities,
            by_identity,
            outlines,
            functions,
        }
    }

    /// The work of an earlier build, if doing it again at `level` would give the same.
    pub fn find(&self, id: SymbolId, step: Step, callees: &Callees, level: usize) -> Option<Work> {
        let key = self.key(id, step);
        let bytes = self.store.get(key)?;
        let (header, rest): (Header, _) = postcard::take_from_bytes(&bytes).ok()?;

        let mut symbols = Vec::with_capacity(header.identities.len());
        for identity in header.identities {
            symbols.push(*self.by_identity.get(&u128::from_le_bytes(identity))?);
        }
        let mut questions = header.questions;
        for (symbol, _) in &mut questions {
            *symbol = symbols[symbol.index()];
        }
        if self.version(key, &questions, callees, level) != header.version {
            return None;
        }

        let mut outcome = postcard::from_bytes(rest).ok()?;
        map_symbols(&mut outcome, |local| symbols[local.index()]);
        self.store.keep(key);
        Some(Work {
            outcome,
            questions,
            version: header.version,
        })
    }

    /// Stores work that was just done at `level`, and gives it its version.
    pub fn save(&self, id: SymbolId, step: Step, callees: &Callees, level: usize, work: &mut Work) {
        let key = self.key(id, step);
        let order = |&(symbol, topic): &(SymbolId, Topic)| (self.identities[symbol.index()], topic);
        work.questions.sort_unstable_by_key(order);
        work.version = self.version(key, &work.questions, callees, level);

        let (mut symbols, mut locals) = (Vec::new(), FxHashMap::default());
        let mut local = |symbol: SymbolId| {
            *locals.entry(symbol).or_insert_with(|| {
                symbols.push(symbol);
                SymbolId::new(symbols.len() - 1)
            })
        };
        let questions = work.questions.iter();
        let questions = questions.map(|&(it, topic)| (local(it), topic)).collect();
        map_symbols(&mut work.outcome, local);

        let identity = |symbol: &SymbolId| self.identities[symbol.index()].to_le_bytes();
        let header = Header {
            identities: symbols.iter().map(identity).collect(),
            questions,
            version: work.version,
        };
        if let Ok(mut bytes) = postcard::to_stdvec(&(header, &work.outcome)) {
            bytes.shrink_to_fit();
            self.store.put(key, bytes);
        }
        map_symbols(&mut work.outcome, |local| symbols[local.index()]);
    }

    fn key(&self, id: SymbolId, step: Step) -> u128 {
        let index = id.index();
        digest(&(self.identities[index], self.functions[index], step))
    }

    /// A digest of a key, and of the answers that these questions get in this build.
    fn version(
        &self,
        key: u128,
        questions: &[(SymbolId, Topic)],
        callees: &Callees,
        level: usize,
    ) -> u128 {
        let answer = |&(id, topic): &(SymbolId, Topic)| {
            let answer = match topic {
                Topic::Outline => Some(self.outlines[id.index()]),
                Topic::Terms => callees.terms(id, level).map(|terms| digest(&terms)),
                Topic::Body => callees.offer(id, level).map(|offer| offer.version),
            };
            (self.identities[id.index()], topic, answer)
        };
        let answers: Vec<_> = questions.iter().map(answer).collect();
        digest(&(key, answers))
    }
}

fn map_symbols(outcome: &mut Outcome, map: impl FnMut(SymbolId) -> SymbolId) {
    if let Outcome::Finished(optimized) = outcome {
        optimized.map_symbols(map);
    }
}

/// The name of a string is a number that any edit may shift, so its bytes stand for it.
fn identity(symbol: &Symbol) -> u128 {
    match &symbol.definition {
        Definition::Data(data) if symbol.linkage == Linkage::Internal => {
            digest(&(&data.bytes, data.size))
        }
        _ => digest(&symbol.name),
    }
}

/// A digest of all that the passes read of a function.
fn function_digest(function: &Function, identities: &[u128]) -> u128 {
    // Every field is named, so that a new one does not compile until someone has placed it.
    let Function {
        body,
        symbols,
        inlining,
        debug,
        // The passes never see these. The result gets them from the function of this build.
        locs: _,
        test: _,
        // Lowering leaves this empty.
        inlined: _,
    } = function;

    let symbols: Vec<u128> = symbols.iter().map(|it| identities[it.index()]).collect();
    let locals = debug.iter().flat_map(|debug| &debug.locals);
    let locals: Vec<_> = locals.map(|local| (local.slot, &local.scope)).collect();
    digest(&(body, symbols, *inlining as u8, locals))
}

fn outline_digest(outline: Outline<'_>, identities: &[u128]) -> u128 {
    let Outline {
        reference,
        may_be_function,
        constant,
    } = outline;

    let constant = constant.map(|data| {
        let pointers = data.pointers.iter();
        let pointers = pointers.map(|it| (it.offset, identities[it.target.index()], it.addend));
        (&data.bytes, data.size, pointers.collect::<Vec<_>>())
    });
    digest(&(reference, may_be_function, constant))
}
