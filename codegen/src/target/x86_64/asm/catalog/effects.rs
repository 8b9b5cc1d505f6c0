//! What an instruction of the catalog does, as a row of our table would say it.

use iced_x86::{Code as Opcode, FlowControl, Instruction, InstructionInfoFactory, OpAccess};

use super::super::table::SCRATCH;
use crate::asm::forms::{self, Encoder, Flags, Flow, Role, Row, Timing};
use crate::asm::operand::{Operand, Registers, VECTOR, range};

/// The bit of a catalog entry that stands for `lock`. Those below it are the opcode.
const LOCKED: u32 = 1 << 16;

pub(super) fn row(built: &Instruction, operands: &[Operand]) -> Row {
    let mut factory = InstructionInfoFactory::new();
    let info = factory.info(built);

    let (mut reads, mut writes) = (0, 0);
    for used in info.used_registers() {
        let bit = bit(used.register());
        match used.access() {
            OpAccess::Read | OpAccess::CondRead => reads |= bit,
            OpAccess::Write | OpAccess::CondWrite => writes |= bit,
            _ => (reads, writes) = (reads | bit, writes | bit),
        }
    }
    for operand in operands {
        reads &= !operand.registers();
    }

    // What is called, and what restores a saved state, writes more than `iced-x86` lists.
    let flow = match built.flow_control() {
        FlowControl::IndirectCall => Flow::Call,
        FlowControl::IndirectBranch => Flow::Jump,
        FlowControl::Return => Flow::Return,
        FlowControl::Exception => Flow::Stop,
        _ => Flow::Next,
    };
    if matches!(
        built.flow_control(),
        FlowControl::Call | FlowControl::IndirectCall
    ) {
        writes = SCRATCH;
    } else if built.is_save_restore_instruction() {
        writes |= range(VECTOR, 63);
    }

    let role = match (info.op0_access(), info.op1_access()) {
        (OpAccess::Write, OpAccess::NoMemAccess) => Role::Address,
        (OpAccess::Write, OpAccess::Write) => Role::WritePair,
        (OpAccess::Write, _) => Role::Write,
        (OpAccess::None | OpAccess::Read | OpAccess::CondRead | OpAccess::NoMemAccess, _) => {
            Role::Read
        }
        _ => Role::Update,
    };

    let mut row = forms::row("", "", role)
        .flow(flow)
        .implicit(reads, writes)
        .timing(timing(built));
    row.reads_flags = built.rflags_read() != 0;
    if built.rflags_modified() != 0 {
        row.flags = Flags::Merged;
    }
    let lock = if built.has_lock_prefix() { LOCKED } else { 0 };
    row.encoder = Encoder::Catalog(built.code() as u32 | lock);
    row
}

/// The opcode from which a row was made, and whether it had `lock`.
pub(super) fn origin(row: &Row) -> Option<(Opcode, bool)> {
    let Encoder::Catalog(entry) = row.encoder else {
        return None;
    };
    let opcode = Opcode::try_from((entry & !LOCKED) as usize).ok()?;
    Some((opcode, entry & LOCKED != 0))
}

fn bit(register: iced_x86::Register) -> Registers {
    let whole = register.full_register();
    if whole.is_gpr64() {
        1 << whole.number()
    } else if whole.is_vector_register() {
        1 << (usize::from(VECTOR) + whole.number())
    } else {
        0
    }
}

/// No table gives this, so it goes by the mnemonic: floats are computed in variable time, and are
/// moved in constant time as everything else is.
fn timing(built: &Instruction) -> Timing {
    const ARITHMETIC: [&str; 12] = [
        "add", "sub", "mul", "min", "max", "cmp", "comi", "round", "rnd", "rcp", "dp", "scale",
    ];
    if built.is_privileged() || built.is_save_restore_instruction() {
        return Timing::Unknown;
    }

    let mnemonic = format!("{:?}", built.mnemonic()).to_ascii_lowercase();
    let name = mnemonic.strip_prefix('v').unwrap_or(&mnemonic);
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let float_lanes = ["ps", "pd", "ph", "ss", "sd", "sh"];
    let is_float = !name.starts_with('p') && float_lanes.iter().any(|it| name.ends_with(it));
    let is_variable = name.starts_with('f')
        || has(&["div", "sqrt", "cvt", "gather", "bsf", "bsr"])
        || is_float && has(&ARITHMETIC);
    if is_variable {
        Timing::Variable
    } else {
        Timing::Constant
    }
}
