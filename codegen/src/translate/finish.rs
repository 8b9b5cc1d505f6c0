//! Gathers what Cranelift compiled, and the stubs, into a [`Code`].

use cranelift_codegen::ir::{self as clif, ExternalName, UserExternalName};
use cranelift_codegen::isa::unwind::UnwindInst;
use cranelift_codegen::{CompiledCode, FinalizedMachReloc, FinalizedRelocTarget, RegClass};
use cranelift_entity::{PrimaryMap, entity_impl};
use mach_lower::ir::Ref;

use super::frame::{Home, outgoing_area};
use super::probe::Probe;
use crate::code::{Code, FrameLayout, Relocation, RelocationTarget, SavedRegister};
use crate::error::{BodyError, Limit};
use crate::target::convention::STACK_ALIGN;
use crate::target::relocate::Field;
use crate::target::{Target, Use};

/// What translation leaves beside the Cranelift function.
#[derive(Default)]
pub(crate) struct Translation {
    /// Each with the instruction that calls it.
    pub(super) stubs: PrimaryMap<StubId, (u32, Code)>,
    /// For each slot of the body, where it lies if the code uses it.
    pub(super) homes: Vec<Option<Home>>,
}

/// Indexes [`Translation::stubs`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct StubId(u32);
entity_impl!(StubId);

/// What an external name of the Cranelift function stands for.
#[derive(Clone, Copy)]
pub(super) enum Name {
    Call(Ref),
    Address(Ref),
    Stub(StubId),
}

impl Name {
    pub fn declare(self, function: &mut clif::Function) -> ExternalName {
        let (namespace, index) = match self {
            Name::Call(symbol) => (0, symbol.0),
            Name::Address(symbol) => (1, symbol.0),
            Name::Stub(stub) => (2, stub.0),
        };
        ExternalName::User(
            function.declare_imported_user_function(UserExternalName { namespace, index }),
        )
    }

    fn of(name: &UserExternalName) -> Name {
        match name.namespace {
            0 => Name::Call(Ref(name.index)),
            1 => Name::Address(Ref(name.index)),
            _ => Name::Stub(StubId(name.index)),
        }
    }
}

impl Translation {
    /// The function's code, followed by that of its stubs.
    pub fn finish(
        self,
        target: &Target,
        function: &clif::Function,
        compiled: &CompiledCode,
    ) -> Result<Code, BodyError> {
        let buffer = &compiled.buffer;
        let mut frame = self.frame(target, compiled);
        let probe = Probe::new(target, frame.pointer_set, frame_size(compiled));
        for saved in &mut frame.saved {
            saved.from = probe.moved(saved.from);
        }

        let mut code = Code {
            bytes: probe.inserted_in(buffer.data()),
            relocations: Vec::with_capacity(buffer.relocs().len()),
            frame: Some(frame),
            ..Code::default()
        };
        for range in buffer.get_srclocs_sorted() {
            if !range.loc.is_default() {
                code.positions
                    .push(probe.moved(range.start), range.loc.bits());
            }
        }

        let mut stub_starts = PrimaryMap::with_capacity(self.stubs.len());
        for (_, (inst, stub)) in self.stubs {
            let start = code.append(stub);
            code.positions.push(start, inst);
            stub_starts.push(start);
        }

        for reloc in buffer.relocs() {
            let (usage, destination) = destination_of(reloc, function, &stub_starts, &probe);
            let Some(kind) = (target.machine.relocation_kind)(reloc.kind, usage) else {
                panic!("Cranelift made the unexpected relocation {}", reloc.kind);
            };
            let offset = probe.moved(reloc.offset);

            if let (Use::Call, &RelocationTarget::Offset(stub)) = (usage, &destination) {
                // The distance to a stub is known already, so the linker need not hear of it.
                let field = Field {
                    bytes: &mut code.bytes[offset as usize..],
                    address: offset.into(),
                    value: u64::from(stub).wrapping_add_signed(reloc.addend),
                };
                (target.machine.relocate)(kind, field).map_err(|_| Limit::CodeSize)?;
            } else {
                code.relocations.push(Relocation {
                    offset,
                    kind,
                    target: destination,
                    addend: reloc.addend,
                });
            }
        }
        Ok(code)
    }

    fn frame(&self, target: &Target, compiled: &CompiledCode) -> FrameLayout {
        let mut frame = FrameLayout {
            slots: self.slot_offsets(compiled),
            ..FrameLayout::default()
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
                    frame.pointer_set = from;
                    saved_area = -(offset_downward_to_clobbers as i32);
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

    /// The value of [`FrameLayout::slots`].
    fn slot_offsets(&self, compiled: &CompiledCode) -> Vec<Option<i32>> {
        let layout = compiled
            .buffer
            .frame_layout()
            .expect("a compiled function has a frame");
        assert_eq!(
            layout.stackslots[outgoing_area()].offset,
            0,
            "stack arguments lie at the stack pointer"
        );

        let offset_of = |home: &Option<Home>| {
            let home = (*home)?;
            // A debugger can align an address at run time, but is not told to add to it afterwards.
            if home.align > STACK_ALIGN && home.offset != 0 {
                return None;
            }
            let above_stack_pointer = layout.stackslots[home.storage].offset + home.offset;
            Some(above_stack_pointer as i32 - layout.frame_to_fp_offset as i32)
        };
        self.homes.iter().map(offset_of).collect()
    }
}

/// How far the stack pointer lies below the frame pointer.
fn frame_size(compiled: &CompiledCode) -> u32 {
    let layout = compiled.buffer.frame_layout();
    layout.map_or(0, |layout| layout.frame_to_fp_offset)
}

/// What a relocation of Cranelift's refers to, and what the code does with that.
fn destination_of(
    reloc: &FinalizedMachReloc,
    function: &clif::Function,
    stub_starts: &PrimaryMap<StubId, u32>,
    probe: &Probe,
) -> (Use, RelocationTarget) {
    match reloc.target {
        FinalizedRelocTarget::Func(offset) => {
            (Use::Address, RelocationTarget::Offset(probe.moved(offset)))
        }
        FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
            match Name::of(&function.params.user_named_funcs()[name]) {
                Name::Call(symbol) => (Use::Call, RelocationTarget::Ref(symbol)),
                Name::Address(symbol) => (Use::Address, RelocationTarget::Ref(symbol)),
                Name::Stub(stub) => (Use::Call, RelocationTarget::Offset(stub_starts[stub])),
            }
        }
        FinalizedRelocTarget::ExternalName(ref name) => {
            panic!(
                "Cranelift calls the library function {}",
                name.display(None)
            )
        }
    }
}
