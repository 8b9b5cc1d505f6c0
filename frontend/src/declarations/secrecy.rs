//! Where a type keeps its secrets, and whether two types keep them in the same bytes.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Resolver;
use crate::dialect::Rule;
use crate::limits::with_stack;
use crate::types::{Kind, TypeId, TypeList};

/// How many pairs of types one comparison may visit. What cannot be proved within that is refused.
const COMPARED_PAIRS: usize = 1_000;

/// A union with up to this many different variants has each compared with each.
const PAIRWISE_VARIANTS: usize = 100;

type TypePair = (TypeId, TypeId);

/// The pairs of fields that must agree for two records to agree, or `None` if the records cannot.
type FieldPairs = Option<Arc<[TypePair]>>;

/// The [`FieldPairs`] of the records compared so far, so that a cast does not walk wide records
/// again.
#[derive(Default)]
pub(super) struct PlacementSteps(Mutex<FxHashMap<TypePair, FieldPairs>>);

impl PlacementSteps {
    fn lock(&self) -> MutexGuard<'_, FxHashMap<TypePair, FieldPairs>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Resolver<'_> {
    /// Whether a `^` occurs in a type or in anything that it holds or points to.
    pub(super) fn holds_secret(&mut self, ty: TypeId) -> bool {
        if ty.is_basic() {
            return false;
        }
        let types = self.types;
        if let Some(&known) = types.info(ty).holds_secret.get() {
            return known;
        }

        // Pointers make cycles, so all the types that `ty` leads to are settled together. First
        // find them, each with the types that lead to it directly.
        let mut holders: FxHashMap<TypeId, TypeList> = FxHashMap::default();
        holders.insert(ty, TypeList::new());
        let (mut pending, mut secret) = (vec![ty], Vec::new());
        while let Some(next) = pending.pop() {
            let known = types.info(next).holds_secret.get();
            if known == Some(&true) || types.is_secret(next) {
                secret.push(next);
            } else if known.is_none() {
                for part in self.leads_to(next) {
                    let holders = holders.entry(part).or_insert_with(|| {
                        pending.push(part);
                        TypeList::new()
                    });
                    holders.push(next);
                }
            }
        }

        // Whatever leads to a secret holds one. The types that are left over hold none.
        while let Some(next) = secret.pop() {
            if let Some(direct) = holders.remove(&next) {
                types.info(next).holds_secret.get_or_init(|| true);
                secret.extend(direct);
            }
        }
        for &public in holders.keys() {
            types.info(public).holds_secret.get_or_init(|| false);
        }
        !holders.contains_key(&ty)
    }

    /// The types in which a secret of this one could be.
    fn leads_to(&mut self, ty: TypeId) -> TypeList {
        let kind = self.types.kind(ty);
        let mut parts = kind.parts();

        // A record's arguments and its generic's own fields say it all. Unlike the fields of its
        // instances, they are finitely many.
        if let Some((origin, _)) = kind.declared() {
            let generic = self.generic_record(origin.def);
            if generic == ty {
                parts.extend(self.fields(ty).iter().map(|field| field.ty));
            } else {
                parts.push(generic);
            }
        }
        parts
    }

    /// Whether reading an `a` as a `b` leaves every byte, and all that it points to, as secret as
    /// it was.
    pub(super) fn same_secrecy(&mut self, a: TypeId, b: TypeId) -> bool {
        self.same_placement(a, b, &mut FxHashSet::default())
    }

    /// `assumed` holds the pairs met so far. Meeting one again proves nothing new, which ends
    /// recursive types.
    fn same_placement(&mut self, a: TypeId, b: TypeId, assumed: &mut FxHashSet<TypePair>) -> bool {
        if !self.may_disagree(a, b) || !assumed.insert((a, b)) {
            return true;
        }
        if assumed.len() > COMPARED_PAIRS {
            return false;
        }

        with_stack(|| match (self.types.kind(a), self.types.kind(b)) {
            (&Kind::Secret(a), &Kind::Secret(b))
            | (&Kind::Pointer(a), &Kind::Pointer(b))
            | (&Kind::Array(a, _), &Kind::Array(b, _)) => self.same_placement(a, b, assumed),
            _ if self.is_all_secret(a) && self.is_all_secret(b) => true,
            _ => match self.field_pairs(a, b) {
                Some(pairs) => pairs
                    .iter()
                    .all(|&(a, b)| self.same_placement(a, b, assumed)),
                None => false,
            },
        })
    }

    fn may_disagree(&mut self, a: TypeId, b: TypeId) -> bool {
        a != b && (self.holds_secret(a) || self.holds_secret(b))
    }

    fn field_pairs(&mut self, a: TypeId, b: TypeId) -> FieldPairs {
        if self.types.is_union(a) != Some(false) || self.types.is_union(b) != Some(false) {
            return None;
        }
        if let Some(known) = self.table.answers.placement_steps.lock().get(&(a, b)) {
            return known.clone();
        }
        let pairs = self.pair_fields(a, b);
        self.table
            .answers
            .placement_steps
            .lock()
            .insert((a, b), pairs.clone());
        pairs
    }

    /// Two records can agree if the fields of one lie exactly on the first fields of the other.
    fn pair_fields(&mut self, a: TypeId, b: TypeId) -> FieldPairs {
        let (first, second) = (self.layout(a)?, self.layout(b)?);
        let same_offsets = first
            .offsets
            .iter()
            .zip(&second.offsets)
            .all(|(x, y)| x == y);

        // With equal sizes, a surplus field would lie in the other's padding.
        let uses_padding = first.size == second.size && first.offsets.len() != second.offsets.len();
        if !same_offsets || uses_padding {
            return None;
        }

        let (mut pairs, mut seen) = (Vec::new(), FxHashSet::default());
        for (x, y) in self.fields(a).iter().zip(self.fields(b)) {
            let (x_layout, y_layout) = (self.layout(x.ty)?, self.layout(y.ty)?);
            if (x_layout.size, x_layout.align) != (y_layout.size, y_layout.align) {
                return None;
            }
            if self.may_disagree(x.ty, y.ty) && seen.insert((x.ty, y.ty)) {
                pairs.push((x.ty, y.ty));
            }
        }
        Some(pairs.into())
    }

    /// Whether a type stores no public byte and no pointer to anything secret.
    fn is_all_secret(&mut self, ty: TypeId) -> bool {
        let info = self.types.info(ty);
        if let Some(&known) = info.is_all_secret.get() {
            return known;
        }

        let is_all_secret = with_stack(|| match info.kind {
            Kind::Secret(inner) => !self.holds_secret(inner),
            Kind::Array(element, _) => self.is_all_secret(element),
            Kind::Named { .. } | Kind::Inline { .. } => {
                // Only a type that has a layout is known not to hold itself.
                self.holds_secret(ty)
                    && self.layout(ty).is_some()
                    && self
                        .fields(ty)
                        .iter()
                        .all(|field| self.is_all_secret(field.ty))
            }
            _ => false,
        });
        *info.is_all_secret.get_or_init(|| is_all_secret)
    }

    /// Whether no byte of a union is secret in one variant and public in another.
    pub(super) fn variants_agree(&mut self, union: TypeId) -> bool {
        // A variant with a type parameter is left to the instances.
        let mut seen = FxHashSet::default();
        let variants: Vec<TypeId> = (self.fields(union).iter().map(|field| field.ty))
            .filter(|&ty| !self.types.info(ty).is_generic && seen.insert(ty))
            .collect();

        // Comparing each with each is quadratic. Among very many, the largest stands for all: it
        // has every byte that two others share.
        let mut standards = variants.clone();
        if variants.len() > PAIRWISE_VARIANTS {
            let size = |&ty: &TypeId| self.types.known_layout(ty).map(|layout| layout.size);
            standards = Vec::from_iter(variants.iter().copied().max_by_key(size));
        }

        let origin = self.types.kind(union).declared();
        let is_by_bytes = origin.is_some_and(|(origin, _)| {
            self.table
                .owner(origin.def)
                .dialect
                .has(Rule::CastsAddSecrecy)
        });
        let mut agree = |a, b| self.same_secrecy(a, b) || is_by_bytes && self.may_overlap(a, b);
        (standards.iter()).all(|&a| variants.iter().all(|&b| agree(a, b)))
    }
}
