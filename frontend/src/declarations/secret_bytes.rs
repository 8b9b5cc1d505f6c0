//! Which bytes of a value are not plainly public. A tag's payloads share storage only where that
//! is the same for all of them.

use super::Resolver;
use crate::limits::with_stack;
use crate::types::{Kind, TypeId};

/// How many parts of one type are looked at. An array of records may have millions.
const VISITED_PARTS: usize = 100_000;

#[derive(Default)]
pub(super) struct SecretBytes {
    /// In rising order. Two of one class neither touch nor overlap.
    runs: Vec<Run>,
    /// The type has too many parts to list, so it shares its bytes with nothing.
    is_incomplete: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Run {
    start: u64,
    end: u64,
    class: ByteClass,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ByteClass {
    Secret,
    /// A part of an address of this type, which leads to a secret.
    Address(TypeId),
}

type ClassPair = (Option<ByteClass>, Option<ByteClass>);

impl SecretBytes {
    /// Whether the first `size` bytes of both have the same classes.
    pub fn agree(&self, other: &SecretBytes, size: u64) -> bool {
        let are_known = !self.is_incomplete && !other.is_incomplete;
        size == 0 || are_known && self.runs_within(size).eq(other.runs_within(size))
    }

    /// Whether all of `size` bytes are of one class that is not public.
    pub fn is_uniform(&self, size: u64) -> bool {
        matches!(self.runs[..], [Run { start: 0, end, .. }] if end == size)
    }

    /// The classes that both have, stretch by stretch, in their first `size` bytes. A public byte
    /// has none. The result is absent if either list is incomplete.
    pub fn paired_with(&self, other: &SecretBytes, size: u64) -> Option<Vec<ClassPair>> {
        if self.is_incomplete || other.is_incomplete {
            return None;
        }
        let runs = self.runs.iter().chain(&other.runs);
        let changes = runs.flat_map(|run| [run.start, run.end]);
        let within = changes.filter(|&offset| offset < size);
        Some(
            within
                .map(|at| (self.class_at(at), other.class_at(at)))
                .collect(),
        )
    }

    fn class_at(&self, offset: u64) -> Option<ByteClass> {
        let begun = self.runs.partition_point(|run| run.start <= offset);
        let run = self.runs[..begun].last()?;
        (offset < run.end).then_some(run.class)
    }

    fn runs_within(&self, size: u64) -> impl Iterator<Item = Run> {
        let runs = self.runs.iter().take_while(move |run| run.start < size);
        runs.map(move |&run| Run {
            end: run.end.min(size),
            ..run
        })
    }
}

/// The state of a walk over the parts of one type.
#[derive(Default)]
struct Walk {
    runs: Vec<Run>,
    visited: usize,
}

impl Resolver<'_> {
    /// For a type that has a layout.
    pub(super) fn secret_bytes(&mut self, ty: TypeId) -> SecretBytes {
        let mut walk = Walk::default();
        self.collect_runs(ty, 0, &mut walk);

        // Neighbours join, and so do the overlapping members of unions and tags.
        walk.runs.sort_by_key(|run| run.start);
        walk.runs.dedup_by(|next, run| {
            let joins = next.class == run.class && next.start <= run.end;
            if joins {
                run.end = run.end.max(next.end);
            }
            joins
        });
        SecretBytes {
            runs: walk.runs,
            is_incomplete: walk.visited > VISITED_PARTS,
        }
    }

    /// Adds the runs of a `ty` that lies at `start`.
    fn collect_runs(&mut self, ty: TypeId, start: u64, walk: &mut Walk) {
        walk.visited += 1;
        if walk.visited > VISITED_PARTS || !self.holds_secret(ty) {
            return;
        }
        let Some(layout) = self.layout(ty).filter(|layout| layout.size > 0) else {
            return;
        };

        // An array of secrets, however long, is one run.
        let mut element = ty;
        while let Kind::Array(inner, _) = *self.types.kind(element) {
            element = inner;
        }
        let end = start + layout.size;
        if self.types.is_secret(element) || self.types.is_address(element) {
            let class = if self.types.is_secret(element) {
                ByteClass::Secret
            } else {
                ByteClass::Address(element)
            };
            return walk.runs.push(Run { start, end, class });
        }

        with_stack(|| match *self.types.kind(ty) {
            Kind::Array(element, length) => {
                let stride = layout.size / u64::from(length);
                for index in 0..length.into() {
                    if walk.visited > VISITED_PARTS {
                        break;
                    }
                    self.collect_runs(element, start + index * stride, walk);
                }
            }
            _ => {
                for (field, &offset) in self.fields(ty).iter().zip(&layout.offsets) {
                    self.collect_runs(field.ty, start + u64::from(offset), walk);
                }
            }
        });
    }
}
