//! Gives a new value to an aggregate that the value itself may read, as in `p = P{ a: p.b }`.
//!
//! The value is complete before any of the target changes. A small one is built in a temporary and
//! copied. A large one avoids the temporary where it can, since it might not fit on the stack.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind, LocalId};

use super::Lowerer;
use super::effects::{Owner, Writes};
use super::place::{Address, Place};
use crate::ir::Value;

/// The largest value, in bytes, that always goes through a temporary.
const SMALL_SIZE: u32 = 1024;

/// What gets the value.
#[derive(Clone, Copy)]
pub enum Assignee {
    /// The left side of an assignment, which is evaluated after the value.
    Expr(ExprId),
    /// A local that is being declared at this address.
    Local(LocalId, Address),
}

/// A field or an element of a large literal, at any depth.
#[derive(Clone, Copy)]
struct Member {
    /// From the start of the whole literal.
    offset: u32,
    size: u32,
    value: ExprId,
}

/// A member that waits to be written.
enum Evaluated {
    /// Nothing is evaluated yet, since the time makes no difference.
    Constant,
    Scalar(Value),
    /// In memory that is no part of the target.
    Apart(Address),
    /// In memory that writing the other members could change, so it is written first.
    Overlapping(Address),
}

impl Lowerer<'_> {
    /// Returns the address of the target.
    pub fn assign_aggregate(&mut self, target: Assignee, value: ExprId) -> Address {
        let ty = self.expr(value).ty;
        let (writes, is_fixed) = match target {
            Assignee::Expr(target) => (self.writes(target), self.has_fixed_address(target)),
            Assignee::Local(..) => (Writes::Nothing, true),
        };

        if self.size_of(ty) > SMALL_SIZE {
            if is_fixed && self.writes_result_last(value) {
                let to = self.assignee_address(target);
                self.build(value, to);
                return to;
            }
            if let Some(members) = self.members(value) {
                let evaluated = self.evaluate_members(&members, target, writes != Writes::Nothing);
                let to = self.assignee_address(target);
                self.write_members(&members, &evaluated, to);
                self.zero_around(members, to, self.size_of(ty));
                return to;
            }
        }

        let from = if self.may_be_changed(value, writes) {
            self.snapshot(value)
        } else {
            with_stack(|| self.address(value))
        };
        let to = self.assignee_address(target);
        self.copy(to, from, ty);
        to
    }

    fn assignee_address(&mut self, target: Assignee) -> Address {
        match target {
            Assignee::Expr(target) => {
                let address = self.address(target);
                self.locate(target);
                address
            }
            Assignee::Local(_, address) => address,
        }
    }

    /// The members of a literal in the order of evaluation, unless two of them share bytes.
    fn members(&self, literal: ExprId) -> Option<Vec<Member>> {
        let (ExprKind::Record(_) | ExprKind::Elements(_)) = self.expr(literal).kind else {
            return None;
        };
        let mut members = Vec::new();
        self.collect_members(literal, 0, &mut members);

        let mut by_offset = members.clone();
        by_offset.sort_unstable_by_key(|member| (member.offset, member.size));
        let are_disjoint = by_offset
            .windows(2)
            .all(|pair| pair[0].offset + pair[0].size <= pair[1].offset);
        are_disjoint.then_some(members)
    }

    /// Takes a large literal apart. Any other value is one member.
    fn collect_members(&self, value: ExprId, offset: u32, members: &mut Vec<Member>) {
        let expr = self.expr(value);
        let size = self.size_of(expr.ty);
        let is_divided = size > SMALL_SIZE && !self.is_constant(value);

        with_stack(|| match expr.kind {
            ExprKind::Record(inits) if is_divided => {
                let offsets = &self.types.layout(expr.ty).offsets;
                for &init in self.body.list(inits) {
                    if let ExprKind::Init(index, field) = self.expr(init).kind {
                        self.collect_members(field, offset + offsets[index as usize], members);
                    }
                }
            }
            ExprKind::Elements(items) if is_divided => {
                let items = self.body.list(items);
                let stride = self.stride(items);
                for (index, &item) in (0..).zip(items) {
                    self.collect_members(item, offset + index * stride, members);
                }
            }
            _ => members.push(Member {
                offset,
                size,
                value,
            }),
        });
    }

    fn evaluate_members(
        &mut self,
        members: &[Member],
        target: Assignee,
        target_has_effects: bool,
    ) -> Vec<Evaluated> {
        let target_owner = match target {
            Assignee::Expr(target) => self.owner(target).unwrap_or(Owner::Unknown),
            Assignee::Local(local, _) => Owner::Local(local),
        };
        let last_with_effects = members
            .iter()
            .rposition(|member| self.has_effects(member.value));

        let mut evaluated = Vec::with_capacity(members.len());
        let mut has_overlapping = false;
        for (index, &Member { value, .. }) in members.iter().enumerate() {
            let may_change = target_has_effects || last_with_effects > Some(index);
            evaluated.push(match self.owner(value) {
                _ if self.is_constant(value) => Evaluated::Constant,
                _ if self.is_scalar(value) => Evaluated::Scalar(self.scalar(value)),
                Some(owner) if !may_change && !owner.may_overlap(target_owner) => {
                    Evaluated::Apart(self.address(value))
                }
                // Only one member can be written first, so a small one leaves that to a large one.
                Some(_) if !may_change && !has_overlapping && members[index].size > SMALL_SIZE => {
                    has_overlapping = true;
                    Evaluated::Overlapping(self.address(value))
                }
                _ => Evaluated::Apart(self.snapshot(value)),
            });
        }
        evaluated
    }

    fn write_members(&mut self, members: &[Member], evaluated: &[Evaluated], to: Address) {
        let mut writes: Vec<_> = members.iter().zip(evaluated).collect();
        writes.sort_by_key(|(_, evaluated)| !matches!(evaluated, Evaluated::Overlapping(_)));

        for (member, evaluated) in writes {
            let to = self.displace(to, member.offset.into());
            match *evaluated {
                Evaluated::Constant => self.build(member.value, to),
                Evaluated::Scalar(value) => self.store(Place::Memory(to), value),
                Evaluated::Apart(from) | Evaluated::Overlapping(from) => {
                    self.copy(to, from, self.expr(member.value).ty);
                }
            }
        }
    }

    /// Zeroes those of the `size` bytes at `to` that belong to no member.
    fn zero_around(&mut self, mut members: Vec<Member>, to: Address, size: u32) {
        members.sort_unstable_by_key(|member| (member.offset, member.size));
        let written = members.iter().map(|member| (member.offset, member.size));

        let mut gap_start = 0;
        for (offset, length) in written.chain([(size, 0)]) {
            if gap_start < offset {
                let gap = self.displace(to, gap_start.into());
                self.zero(gap, offset - gap_start);
            }
            gap_start = offset + length;
        }
    }
}
