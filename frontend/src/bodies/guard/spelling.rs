//! Gives places that are spelled alike one number, which is how a guard recognises its own.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::bodies::BodyChecker;
use crate::limits::with_stack;
use crate::program::DefId;
use crate::typed::{ExprId, ExprKind, LocalId, UnaryOp, Unknown};
use crate::types::TypeId;

/// A path of names, members, dereferences and indices.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Spelling(u32);
entity_impl!(Spelling);

/// The last step of a path.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Local(LocalId),
    Global(DefId),
    /// It can only be an index.
    Number(i128),
    /// A field or a payload.
    Member(Spelling, u32),
    Pointee(Spelling),
    /// One element or a range of them, which the type tells apart.
    Elements {
        object: Spelling,
        index: Spelling,
        ty: TypeId,
        is_behind_pointer: bool,
    },
}

#[derive(Default)]
pub struct Spellings {
    steps: PrimaryMap<Spelling, Step>,
    by_step: FxHashMap<Step, Spelling>,
    /// Spares walking `a.b.c` again for each longer path that starts with it.
    by_expr: FxHashMap<ExprId, Option<Spelling>>,
}

/// The places on which it depends that a spelling names one tag, in one case.
#[derive(Default)]
pub struct Reliance {
    /// The place itself, and what holds it by value. Assigning one replaces the tag.
    pub holders: Vec<Spelling>,
    /// Indices and pointers, and what holds those. Assigning one makes the path lead elsewhere.
    pub selectors: Vec<Spelling>,
    /// The objects that it indexes, which an assignment to a range may overwrite.
    pub indexed: Vec<Spelling>,
}

impl Spellings {
    pub fn reliance(&self, place: Spelling) -> Reliance {
        let mut reliance = Reliance::default();
        let mut is_by_value = true;
        let mut is_pointer = false;

        let mut next = Some(place);
        while let Some(place) = next {
            let step = self.steps[place];
            match step {
                // A write through a pointer is not tracked, unless it changes a pointer of the
                // path.
                Step::Pointee(_) if !is_pointer => {}
                _ if is_by_value => reliance.holders.push(place),
                _ => reliance.selectors.push(place),
            }

            (next, is_pointer) = match step {
                Step::Local(_) | Step::Global(_) | Step::Number(_) => (None, false),
                Step::Member(whole, _) => (Some(whole), false),
                Step::Pointee(pointer) => (Some(pointer), true),
                Step::Elements {
                    object,
                    index,
                    is_behind_pointer,
                    ..
                } => {
                    reliance.selectors.push(index);
                    reliance.indexed.push(object);
                    (Some(object), is_behind_pointer)
                }
            };
            is_by_value &= !is_pointer;
        }
        reliance
    }
}

impl BodyChecker<'_, '_> {
    /// `None` for an expression that is no such path, as one with a call in it.
    pub fn spelling(&mut self, id: ExprId) -> Option<Spelling> {
        if let Some(&known) = self.spellings.by_expr.get(&id) {
            return known;
        }

        let spelling = with_stack(|| self.last_step(id)).map(|step| {
            let Spellings { steps, by_step, .. } = &mut self.spellings;
            *by_step.entry(step).or_insert_with(|| steps.push(step))
        });
        self.spellings.by_expr.insert(id, spelling);
        spelling
    }

    fn last_step(&mut self, id: ExprId) -> Option<Step> {
        let expr = self.at(id);
        Some(match expr.kind {
            ExprKind::Local(local) => Step::Local(local),
            ExprKind::Global(def) => Step::Global(def),
            ExprKind::Field(whole, member) | ExprKind::Payload(whole, member) => {
                Step::Member(self.spelling(whole)?, member)
            }
            ExprKind::Unary(UnaryOp::Deref, pointer) => Step::Pointee(self.spelling(pointer)?),
            ExprKind::Index(object, index) | ExprKind::Range(object, index) => Step::Elements {
                object: self.spelling(object)?,
                index: self.spelling(index)?,
                ty: expr.ty,
                is_behind_pointer: self.types.is_address(self.at(object).ty),
            },
            // In a template, a comptime parameter stands for whichever number an instance gives.
            ExprKind::Unknown(Unknown::Value) => Step::Number(i128::MIN),
            kind => Step::Number(kind.as_int()?),
        })
    }
}
