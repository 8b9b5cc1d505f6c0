//! All that the passes may learn of the program beyond the function that they work on.
//!
//! Each question is noted. A result holds for as long as the same questions get the same answers,
//! which is what the [cache](super::cache) relies on.

use std::cell::RefCell;
use std::sync::OnceLock;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::inline::{Cost, Inlinable};
use super::schedule::Schedule;
use crate::ir::{Data, Definition, Program, Reference, Signature, Symbol, SymbolId};

/// The program as it was lowered, and the functions that are ready to be inlined.
pub struct Callees<'a> {
    pub program: &'a Program,
    pub schedule: &'a Schedule,
    /// By symbol.
    pub offers: Vec<Option<Box<Offer>>>,
}

/// A function that callers may take in.
pub struct Offer {
    /// Its level in the schedule. Only functions of later levels see it.
    pub level: usize,
    pub cost: Cost,
    /// The functions that it has taken in itself.
    pub inlined: Vec<SymbolId>,
    /// A digest of all that it was made from, or zero in a build without a cache.
    pub version: u128,
    /// Empty if the offer came from the cache, and no caller has needed the body yet.
    pub body: OnceLock<Box<Inlinable>>,
}

/// What a pass may want to know of a symbol.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Topic {
    /// Its [`Outline`].
    Outline,
    /// Its [`Terms`].
    Terms,
    /// Its [`Inlinable`] body.
    Body,
}

/// What code that names a symbol can tell of it.
pub struct Outline<'a> {
    pub reference: Reference,
    /// True of a function and of any import.
    pub may_be_function: bool,
    /// Its bytes, if they never change.
    pub constant: Option<&'a Data>,
}

/// What decides whether a call of a function is inlined.
#[derive(Hash)]
pub struct Terms<'a> {
    pub signature: &'a Signature,
    pub cost: Cost,
    /// Inlining one call leaves the function unused.
    pub is_used_once: bool,
}

/// The view that one function has.
pub struct Surroundings<'a> {
    callees: &'a Callees<'a>,
    level: usize,
    asked: RefCell<FxHashSet<(SymbolId, Topic)>>,
}

impl<'a> Surroundings<'a> {
    /// The level of a function that no caller waits for, and which so sees every offer.
    pub const LAST_LEVEL: usize = usize::MAX;

    pub fn new(callees: &'a Callees<'a>, level: usize) -> Self {
        Surroundings {
            callees,
            level,
            asked: RefCell::default(),
        }
    }

    pub fn outline(&self, id: SymbolId) -> Outline<'a> {
        self.asked.borrow_mut().insert((id, Topic::Outline));
        Outline::of(self.callees.program.symbol(id))
    }

    /// `None` if the function cannot be inlined here.
    pub fn terms(&self, id: SymbolId) -> Option<Terms<'a>> {
        self.asked.borrow_mut().insert((id, Topic::Terms));
        self.callees.terms(id, self.level)
    }

    /// The body of a function that has [`Terms`].
    pub fn body(&self, id: SymbolId) -> &'a Inlinable {
        self.asked.borrow_mut().insert((id, Topic::Body));
        self.callees.body(id)
    }

    /// Each question that was asked, in no order.
    pub fn into_questions(self) -> Vec<(SymbolId, Topic)> {
        self.asked.into_inner().into_iter().collect()
    }
}

impl Outline<'_> {
    pub fn of(symbol: &Symbol) -> Outline<'_> {
        let reference = match symbol.definition {
            _ if symbol.is_thread_local() => Reference::ThreadLocal,
            Definition::Import(_) => Reference::Imported,
            Definition::Function(_) | Definition::Data(_) => Reference::Defined,
        };
        // What a named section holds is up to the linker.
        let constant = match &symbol.definition {
            Definition::Data(data) if !data.writable && symbol.section.is_none() => Some(data),
            _ => None,
        };
        Outline {
            reference,
            may_be_function: !matches!(symbol.definition, Definition::Data(_)),
            constant,
        }
    }
}

impl<'a> Callees<'a> {
    /// No function is on offer yet.
    pub fn new(program: &'a Program, schedule: &'a Schedule) -> Self {
        Callees {
            program,
            schedule,
            offers: program.symbols.iter().map(|_| None).collect(),
        }
    }

    /// The offer of a function, if one of `level` sees it.
    pub fn offer(&self, id: SymbolId, level: usize) -> Option<&Offer> {
        let offer = self.offers[id.index()].as_deref()?;
        (offer.level < level).then_some(offer)
    }

    pub fn terms(&self, id: SymbolId, level: usize) -> Option<Terms<'_>> {
        Some(Terms {
            cost: self.offer(id, level)?.cost,
            signature: &self.program.function(id)?.body.signature,
            is_used_once: self.schedule.is_used_once(id),
        })
    }

    /// The cache does not keep bodies, since few are needed after an edit. One that is missing is
    /// made again, after those that it takes in. That chain can be as long as the program, so this
    /// does not recurse.
    fn body(&self, id: SymbolId) -> &Inlinable {
        let offer_of = |id: SymbolId| {
            let offer = self.offers[id.index()].as_deref();
            offer.expect("only a function on offer is inlined")
        };
        if let Some(body) = offer_of(id).body.get() {
            return body;
        }

        let mut pending = vec![id];
        while let Some(&next) = pending.last() {
            let (offer, before) = (offer_of(next), pending.len());
            let inlined = offer.inlined.iter();
            pending.extend(inlined.filter(|&&callee| offer_of(callee).body.get().is_none()));

            if pending.len() == before {
                let make = || super::inlinable_again(next, self, offer.level);
                offer.body.get_or_init(make);
                pending.pop();
            }
        }
        offer_of(id).body.wait()
    }
}
