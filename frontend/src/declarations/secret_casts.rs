//! Whether a cast of Mach 5 or later keeps secrets secret. Types are compared byte by byte.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Resolver;
use super::secret_bytes::ByteClass;
use crate::limits::with_stack;
use crate::program::DefId;
use crate::types::{Kind, TypeId};

/// How many pairs of types one comparison may visit. What cannot be proved within that is refused.
const COMPARED_PAIRS: usize = 1_000;

/// A generic whose argument grows behind a pointer has a new instance at every depth. Two such
/// chains that agree this far are taken to agree for ever.
const COMPARED_DEPTH: usize = 16;

/// The verdict on each cast so far, so that wide records are not walked again.
#[derive(Default)]
pub(super) struct CastVerdicts(Mutex<FxHashMap<(TypeId, TypeId), bool>>);

impl CastVerdicts {
    fn lock(&self) -> MutexGuard<'_, FxHashMap<(TypeId, TypeId), bool>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
struct Comparison {
    /// The pointees met so far. Meeting a pair again proves nothing new.
    assumed: FxHashSet<(TypeId, TypeId)>,
    /// The generic of each pair of its instances that is being compared.
    generics: Vec<DefId>,
}

/// Whether a public byte may turn secret, as it may in a copy.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Storage {
    Copied,
    Shared,
}

impl Resolver<'_> {
    /// Whether a cast leaves every secret a secret, and all that pointers lead to as it was.
    pub(super) fn cast_keeps_secrets(&mut self, from: TypeId, to: TypeId) -> bool {
        let (a, b) = (self.types.public(from), self.types.public(to));
        let keeps_own = from == a || to != b;
        if a == b || !self.holds_secret(a) && !self.holds_secret(b) {
            return keeps_own;
        }
        if let Some(&known) = self.table.answers.cast_verdicts.lock().get(&(from, to)) {
            return known;
        }

        let verdict = match (self.types.kind(a), self.types.kind(b)) {
            (&Kind::Pointer(old), &Kind::Pointer(new)) => keeps_own && self.may_view(old, new),
            _ if self.types.is_address(a) && self.types.is_address(b) => false,
            // The `^` of a secret pointer would hide what it points to.
            _ if self.is_secret_address(from) || self.is_secret_address(to) => false,
            _ => self.bytes_agree(from, to, Storage::Copied, &mut Comparison::default()),
        };
        self.table
            .answers
            .cast_verdicts
            .lock()
            .insert((from, to), verdict);
        verdict
    }

    /// Whether two variants of a union agree on each byte that both cover.
    pub(super) fn may_overlap(&mut self, a: TypeId, b: TypeId) -> bool {
        self.bytes_agree(a, b, Storage::Shared, &mut Comparison::default())
    }

    fn is_secret_address(&self, ty: TypeId) -> bool {
        self.types.is_secret(ty) && self.types.is_address(self.types.public(ty))
    }

    /// Whether storage of type `old` may be reached as `new`.
    fn may_view(&mut self, old: TypeId, new: TypeId) -> bool {
        let (Some(old_size), Some(new_size)) = (self.known_size(old), self.known_size(new)) else {
            return true;
        };

        // The bytes past one `old` may be the next of a run, so they are of a known class only if
        // all its bytes are of one.
        let stays_known = new_size <= old_size
            || self.secret_bytes(old).is_uniform(old_size)
                && self.secret_bytes(new).is_uniform(new_size);
        stays_known && self.may_overlap(old, new)
    }

    /// `None` after an error, and for a type that only an instance knows.
    fn known_size(&mut self, ty: TypeId) -> Option<u64> {
        if self.types.info(ty).is_generic {
            return None;
        }
        Some(self.layout(ty)?.size)
    }

    /// Compares the bytes that both types cover.
    fn bytes_agree(
        &mut self,
        from: TypeId,
        to: TypeId,
        storage: Storage,
        comparison: &mut Comparison,
    ) -> bool {
        let (Some(from_size), Some(to_size)) = (self.known_size(from), self.known_size(to)) else {
            return true;
        };
        let (old, new) = (self.secret_bytes(from), self.secret_bytes(to));
        let Some(pairs) = old.paired_with(&new, from_size.min(to_size)) else {
            return self.same_secrecy(from, to);
        };

        pairs.into_iter().all(|pair| match pair {
            (None, Some(ByteClass::Secret)) => storage == Storage::Copied,
            (Some(ByteClass::Address(a)), Some(ByteClass::Address(b))) => {
                with_stack(|| self.targets_agree(a, b, comparison))
            }
            (old, new) => old == new,
        })
    }

    /// Two stored addresses lead to one storage, so what they lead to must agree both ways.
    fn targets_agree(&mut self, a: TypeId, b: TypeId, comparison: &mut Comparison) -> bool {
        let types = self.types;
        let (&Kind::Pointer(a), &Kind::Pointer(b)) = (types.kind(a), types.kind(b)) else {
            return a == b;
        };
        if a == b || !comparison.assumed.insert((a, b)) {
            return true;
        }
        if comparison.assumed.len() > COMPARED_PAIRS || self.known_size(a) != self.known_size(b) {
            return false;
        }

        let outer = comparison.generics.len();
        if let (Some((first, _)), Some((second, _))) =
            (types.kind(a).declared(), types.kind(b).declared())
            && first == second
        {
            let same = comparison.generics.iter().filter(|&&def| def == first.def);
            if same.count() == COMPARED_DEPTH {
                return true;
            }
            comparison.generics.push(first.def);
        }
        let agree = self.bytes_agree(a, b, Storage::Shared, comparison);
        comparison.generics.truncate(outer);
        agree
    }
}
