//! Tags: building one, reading its discriminator, and reaching its payload.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::place::Address;
use crate::explain::stale_payload_loc;
use crate::ir::{Comparison, Inst, Type, Value};

/// A tag of up to this many bytes is cleared when it is built, so that copying it or passing it in
/// registers reads nothing undefined. A larger one gets only its discriminator and its payload.
const CLEARED_SIZE: u32 = 32;

impl Lowerer<'_> {
    /// `Tag.case{payload}`
    pub fn build_case(&mut self, ty: TypeId, case: u32, payload: Option<ExprId>, to: Address) {
        let (size, code_type) = (self.size_of(ty), self.discriminator_type(ty));
        let payload_size = payload.map_or(0, |payload| self.size_of(self.expr(payload).ty));
        let has_gaps = code_type.size() + payload_size < size;
        if has_gaps && (size <= CLEARED_SIZE || self.types.is_known_to_hold_secret(ty)) {
            self.zero(to, size);
        }

        let code = self.ir.constant(code_type, case.into());
        self.ir.store(code, to.base, to.offset);
        if let Some(payload) = payload {
            let address = self.payload_within(to, ty, case);
            self.build(payload, address);
        }
    }

    /// The number of the case that a tag holds.
    pub fn discriminator(&mut self, tag: ExprId) -> Value {
        let address = self.address(tag);
        self.locate(tag);
        self.load_discriminator(address, self.expr(tag).ty)
    }

    /// Whether a discriminator is that of this case.
    pub fn is_case(&mut self, code: Value, case: u32) -> Value {
        let expected = self.ir.constant(self.ir.type_of(code), case.into());
        self.ir.compare(Comparison::Equal, code, expected)
    }

    /// The address of the payload `id`, which is `tag.case`.
    pub fn payload(&mut self, id: ExprId, tag: ExprId, case: u32) -> Address {
        let (address, ty) = (with_stack(|| self.address(tag)), self.expr(tag).ty);
        self.instruments
            .before_payload(&mut self.ir, id, address.base, address.offset);
        if self.body.checks_payloads && self.may_change_unseen(tag) {
            self.locate(id);
            let code = self.load_discriminator(address, ty);
            let is_held = self.is_case(code, case);
            self.trap_unless(is_held, id);
        }
        self.payload_within(address, ty, case)
    }

    /// The trap's position tells a crash report which payload was stale.
    fn trap_unless(&mut self, is_held: Value, payload: ExprId) {
        let (stale, held) = (self.ir.block(), self.ir.block());
        self.ir.branch(is_held, held, stale);

        self.ir.start(stale);
        self.ir.loc = stale_payload_loc(self.expr(payload).span);
        self.ir.push(Inst::Unreachable);

        self.ir.start(held);
        self.locate(payload);
    }

    /// Whether a tag can get another case without ending its guard: through a pointer, another
    /// index, or another variant of a union.
    fn may_change_unseen(&self, mut place: ExprId) -> bool {
        loop {
            place = match self.expr(place).kind {
                ExprKind::Local(local) => return self.body.local(local).addressed,
                ExprKind::Field(record, _)
                    if self.types.is_union(self.expr(record).ty) == Some(false) =>
                {
                    record
                }
                ExprKind::Payload(tag, _) => tag,
                _ => return true,
            };
        }
    }

    fn payload_within(&mut self, tag: Address, ty: TypeId, case: u32) -> Address {
        let offset = self.types.layout(ty).offsets[case as usize];
        self.displace(tag, offset.into())
    }

    fn load_discriminator(&mut self, tag: Address, ty: TypeId) -> Value {
        let code_type = self.discriminator_type(ty);
        self.ir.load(code_type, tag.base, tag.offset)
    }

    fn discriminator_type(&self, tag: TypeId) -> Type {
        crate::shape::discriminator(self.types, tag).expect("checking lays out every tag")
    }
}
