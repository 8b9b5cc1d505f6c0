//! The operations that are written as calls, and need none.

use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use mach_lower::ir::{Primitive, Value};

use super::Translator;

impl Translator<'_> {
    pub(super) fn primitive(&mut self, primitive: Primitive, arguments: &[Value]) -> clif::Value {
        let arguments: Vec<_> = arguments.iter().map(|&value| self.value(value)).collect();
        match primitive {
            Primitive::FramePointer => self.builder.ins().get_frame_pointer(types::I64),
            Primitive::CompareExchange => {
                self.forwarding.forget();
                let (address, expected, new) = (arguments[0], arguments[1], arguments[2]);
                let flags = MemFlagsData::trusted();
                self.builder.ins().atomic_cas(flags, address, expected, new)
            }
            Primitive::ReadFixed => {
                let flags = MemFlagsData::trusted().with_readonly().with_can_move();
                self.builder.ins().load(types::I64, flags, arguments[0], 0)
            }
            Primitive::Unlikely => {
                if let Some(block) = self.builder.current_block()
                    && block != self.entry
                {
                    self.builder.set_cold_block(block);
                }
                self.builder.ins().iconst(types::I64, 0)
            }
        }
    }
}
