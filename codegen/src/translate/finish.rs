//! Gathers what Cranelift compiled, and the stubs, into a [`Code`].

use cranelift_codegen::ir::{self as clif, ExternalName, UserExternalName};
use cranelift_codegen::isa::unwind::UnwindInst;
use cranelift_codegen::{CompiledCode, Context, FinalizedRelocTarget, RegClass};
use mach_lower::ir::Ref;

use super::frame::{Home, outgoing_area};
use crate::code::{Code, Frame, Relocation, RelocationTarget, SavedRegister};
use crate::error::BodyError;
use crate::target::convention::STACK_ALIGN;
use crate::target::relocate::Field;
use crate::target::{Target, Use};

/// What translation leaves beside the Cranelift function.
#[derive(Default)]
pub(crate) struct Translation {
    /// Each with the instruction that calls it.
    pub(super) stubs: Vec<(u32, Code)>,
    pub(super) homes: Vec<Option<Home>>,
}

/// What an external name of the Cranelift function stands for.
#[derive(Clone, Copy)]
pub(super) enum Name {
    Call(Ref),
    Address(Ref),
    Stub(usize),
}

impl Name {
    pub fn declare(self, function: &mut clif::Function) -> ExternalName {
        let (namespace, index) = match self {
            Name::Call(symbol) => (0, symbol.0),
            Name::Address(symbol) => (1, symbol.0),
            Name::Stub(stub) => (2, stub as u32),
        };
        ExternalName::User(
            function.declare_imported_user_function(UserExternalName { namespace, index }),
        )
    }

    fn of(name: &UserExternalName) -> Name {
        match name.namespace {
            0 => Name::Call(Ref(name.index)),
            1 => Name::Address(Ref(name.index)),
            _ => Name::Stub(name.index as usize),
        }
    }
}

impl Translation {
    pub fn finish(self, target: &Target, context: &Context) -> Result<Code, BodyError> {
        let compiled = context
            .compiled_code()
            .expect("the context has just compiled");
        let buffer = &compiled.buffer;
        let mut code = Code {
            bytes: buffer.data().to_vec(),
            relocations: Vec::with_capacity(buffer.relocs().len()),
            frame: Some(self.frame(target, compiled)),
            ..Code::default()
        };
        for range in buffer
            .get_srclocs_sorted()
            .iter()
            .filter(|range| !range.loc.is_default())
        {
            code.positions.push(range.start, range.loc.bits());
        }
        let mut stubs = Vec::with_capacity(self.stubs.len());
        for (inst, stub) in self.stubs {
            let start = code.append(stub);
            code.positions.push(start, inst);
            stubs.push(start);
        }
        for reloc in buffer.relocs() {
            let unsupported =
                || BodyError::limit(format!("it needs {}", reloc.target.display(None)));
            let (usage, destination) = match reloc.target {
                FinalizedRelocTarget::Func(offset) => {
                    (Use::Address, RelocationTarget::Offset(offset))
                }
                FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
                    match Name::of(&context.func.params.user_named_funcs()[name]) {
                        Name::Call(symbol) => (Use::Call, RelocationTarget::Ref(symbol)),
                        Name::Address(symbol) => (Use::Address, RelocationTarget::Ref(symbol)),
                        Name::Stub(stub) => (Use::Call, RelocationTarget::Offset(stubs[stub])),
                    }
                }
                FinalizedRelocTarget::ExternalName(_) => return Err(unsupported()),
            };
            let kind =
                (target.machine.relocation_kind)(reloc.kind, usage).ok_or_else(unsupported)?;
            if let (Use::Call, RelocationTarget::Offset(stub)) = (usage, &destination) {
                let bytes = &mut code.bytes[reloc.offset as usize..];
                let value = u64::from(*stub).wrapping_add_signed(reloc.addend);
                (target.machine.relocate)(
                    kind,
                    Field {
                        bytes,
                        place: reloc.offset.into(),
                        value,
                    },
                )
                .map_err(|_| BodyError::limit("it is too large"))?;
            } else {
                code.relocations.push(Relocation {
                    offset: reloc.offset,
                    kind,
                    target: destination,
                    addend: reloc.addend,
                });
            }
        }
        Ok(code)
    }

    fn frame(&self, target: &Target, compiled: &CompiledCode) -> Frame {
        let layout = compiled
            .buffer
            .frame_layout()
            .expect("a compiled function has a frame");
        assert_eq!(
            layout.stackslots[outgoing_area()].offset,
            0,
            "stack arguments lie at the stack pointer"
        );
        let slot = |home: &Option<Home>| {
            let home = home.filter(|home| home.align <= STACK_ALIGN || home.offset == 0)?;
            Some(
                (layout.stackslots[home.storage].offset + home.offset) as i32
                    - layout.frame_to_fp_offset as i32,
            )
        };
        let mut frame = Frame {
            slots: self.homes.iter().map(slot).collect(),
            ..Frame::default()
        };
        let unwinding = &target.machine.unwinding;
        let mut saved_area = 0;
        for &(from, ref inst) in &compiled.buffer.unwind_info {
            match *inst {
                UnwindInst::PushFrameRegs { .. } => frame.record_pushed = from,
                UnwindInst::DefineNewFrame {
                    offset_downward_to_clobbers,
                    ..
                } => {
                    (frame.pointer_set, saved_area) = (from, -(offset_downward_to_clobbers as i32));
                }
                UnwindInst::SaveReg {
                    clobber_offset,
                    reg,
                } => {
                    let register = match reg.class() {
                        RegClass::Int => (unwinding.integer_register)(reg.hw_enc()),
                        RegClass::Float | RegClass::Vector => {
                            unwinding.first_float_register + u16::from(reg.hw_enc())
                        }
                    };
                    frame.saved.push(SavedRegister {
                        from,
                        register,
                        offset: saved_area + clobber_offset as i32,
                    });
                }
                _ => {}
            }
        }
        frame
    }
}
