//! Lowers hollow functions after all, for what their records do not have.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::Sources;
use mach_frontend::types::TypeId;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::context::{Context, Unlinked};
use crate::fingerprints::digest;
use crate::gist::{Gist, Gists};
use crate::instrument::Deferred;
use crate::ir::{self, Definition, Function, SymbolId};
use crate::linkage::Key;
use crate::options::Options;
use crate::reach::{self, Unnumbered};

/// Each call of lowering reads all declarations once. So when this many functions have been asked
/// for one by one, the rest are lowered together.
const MAX_SINGLE: usize = 32;

/// What each symbol of a [`Draft`](super::Draft) was lowered from.
///
/// It holds while symbols are added to the program, and until a body or a number changes.
pub struct Provenance {
    /// Those of the functions, hollow or not.
    pub gists: Gists,
    pub(super) options: Options,
    keys: Vec<Key>,
    is_hollow: Vec<bool>,
    /// Empty without debug information.
    debug_types: Vec<Vec<TypeId>>,
}

impl Provenance {
    pub(super) fn new(options: Options) -> Provenance {
        Provenance {
            gists: Gists::default(),
            options,
            keys: Vec::new(),
            is_hollow: Vec::new(),
            debug_types: Vec::new(),
        }
    }

    /// Enters the symbol with the next number.
    pub(super) fn push(&mut self, key: &Key, of: &Unnumbered, gist: Option<Gist>, is_hollow: bool) {
        self.keys.push(key.clone());
        self.gists.0.push(gist);
        self.is_hollow.push(is_hollow);
        if self.options.debug_info {
            self.debug_types.push(of.debug_types.clone());
        }
    }

    /// The number of each key.
    pub(super) fn ids(&self) -> FxHashMap<Key, SymbolId> {
        let ids = (0..).map(SymbolId);
        self.keys.iter().cloned().zip(ids).collect()
    }

    /// Undoes the numbering of a definition. Also gives its gist, and whether it is hollow.
    pub(super) fn take(
        &mut self,
        id: SymbolId,
        definition: Definition,
    ) -> (Unlinked, Option<Gist>, bool) {
        let named = definition.named_symbols();
        let debug_types = self.debug_types.get_mut(id.index());
        let unlinked = Unlinked {
            keys: named.map(|it| self.keys[it.index()].clone()).collect(),
            definition,
            debug_types: debug_types.map(std::mem::take).unwrap_or_default(),
            deferred: Deferred::default(),
        };
        (
            unlinked,
            self.gists.0[id.index()].take(),
            self.is_hollow(id),
        )
    }

    /// Whether a symbol is a function without its instructions.
    pub fn is_hollow(&self, id: SymbolId) -> bool {
        self.is_hollow.get(id.index()) == Some(&true)
    }

    /// The hollow functions.
    pub fn hollow(&self) -> impl Iterator<Item = SymbolId> {
        let ids = (0..self.keys.len()).map(SymbolId::new);
        ids.filter(|&id| self.is_hollow(id))
    }

    /// Gives these hollow functions of `ir` what they lack.
    pub fn fill(
        &mut self,
        program: &Program,
        sources: &Sources,
        ir: &mut ir::Program,
        ids: &[SymbolId],
    ) {
        for (id, whole) in ids.iter().zip(self.lower_again(program, sources, ir, ids)) {
            ir.symbols[id.index()].definition = Definition::Function(whole);
            self.is_hollow[id.index()] = false;
        }
    }

    #[allow(clippy::vec_box, reason = "a definition holds its function in a box")]
    fn lower_again(
        &self,
        program: &Program,
        sources: &Sources,
        ir: &ir::Program,
        ids: &[SymbolId],
    ) -> Vec<Box<Function>> {
        if ids.is_empty() {
            return Vec::new();
        }
        let keys = ids.iter().map(|id| &self.keys[id.index()]);
        let instances: Vec<InstanceId> = keys.filter_map(Key::instance).collect();
        program.with_spared(sources, |spared| spared.check_with_callees(&instances));

        let cx = Context::new(program, &self.options);
        let lower = |&id: &SymbolId| {
            let unlinked = reach::define(&cx, &self.keys[id.index()]);
            let Definition::Function(mut function) = unlinked.definition else {
                unreachable!("only a function is hollow")
            };
            // Other code must never be kept under the key of this one.
            let (symbol, recorded) = (ir.symbol(id), self.gists.get(id).digest);
            let is_same = digest(&function.body) == recorded;
            assert!(is_same, "the cache has another `{}`", symbol.name);

            if let Definition::Function(hollow) = &symbol.definition {
                function.symbols.clone_from(&hollow.symbols);
                function.debug.clone_from(&hollow.debug);
            }
            function
        };
        ids.par_iter().with_max_len(16).map(lower).collect()
    }
}

/// Hollow functions that have been lowered beside their program, which cannot change any more.
pub struct OnDemand<'a> {
    provenance: &'a Provenance,
    program: &'a Program,
    sources: &'a Sources,
    ir: &'a ir::Program,
    count: AtomicUsize,
    single: [OnceLock<(SymbolId, Box<Function>)>; MAX_SINGLE],
    all: OnceLock<FxHashMap<SymbolId, Box<Function>>>,
}

impl<'a> OnDemand<'a> {
    /// It has lowered nothing yet.
    pub fn new(
        provenance: &'a Provenance,
        program: &'a Program,
        sources: &'a Sources,
        ir: &'a ir::Program,
    ) -> OnDemand<'a> {
        OnDemand {
            provenance,
            program,
            sources,
            ir,
            count: AtomicUsize::new(0),
            single: Default::default(),
            all: OnceLock::new(),
        }
    }

    /// A function with all its instructions and positions.
    pub fn function(&self, id: SymbolId) -> Option<&Function> {
        let (provenance, ir) = (self.provenance, self.ir);
        if !provenance.is_hollow(id) {
            return ir.function(id);
        }
        let mut known = self.single.iter().filter_map(OnceLock::get);
        if let Some((_, function)) = known.find(|(other, _)| *other == id) {
            return Some(function);
        }

        let lower = |ids: &[SymbolId]| provenance.lower_again(self.program, self.sources, ir, ids);
        if let Some(free) = self.single.get(self.count.fetch_add(1, Ordering::Relaxed)) {
            let function = lower(&[id]).pop()?;
            return Some(&free.get_or_init(|| (id, function)).1);
        }
        let all = self.all.get_or_init(|| {
            let ids: Vec<SymbolId> = provenance.hollow().collect();
            ids.iter().copied().zip(lower(&ids)).collect()
        });
        Some(all.get(&id)?)
    }
}
