//! The rest of x86-64, from `iced-x86`: every instruction that our table lacks.
//!
//! The table comes first because `iced-x86` takes milliseconds to set up its own, which a build
//! that holds only common instructions need not pay.

mod build;
mod effects;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use iced_x86::{Code as Opcode, CpuidFeature, EncodingKind, MemorySize};
use object::elf;
use rustc_hash::FxHashMap;

use super::operands::{ABSOLUTE, general};
use crate::Code;
use crate::asm::EncodeError;
use crate::asm::isa::Catalog;
use crate::asm::operand::{Memory, Operand, RegisterClass, Symbol, lookup, position};
use crate::asm::statement::Instruction;

pub(super) const CATALOG: Catalog = Catalog {
    forms,
    select,
    encode,
    extensions,
};

/// The opcodes of each mnemonic.
pub(super) static OPCODES: LazyLock<FxHashMap<String, Vec<Opcode>>> = LazyLock::new(|| {
    let mut opcodes = FxHashMap::<_, Vec<_>>::default();
    for opcode in Opcode::values().filter(|&opcode| is_offered(opcode)) {
        let mnemonic = format!("{:?}", opcode.mnemonic()).to_ascii_lowercase();
        opcodes.entry(mnemonic).or_default().push(opcode);
    }
    opcodes
});

/// Whether an opcode is one of 64-bit code on today's processors, with operands that can be
/// written.
fn is_offered(opcode: Opcode) -> bool {
    let info = opcode.op_code();
    let is_withdrawn = opcode.cpuid_features().iter().any(|feature| {
        use CpuidFeature::{CL1INVMB, FMA4, IA64, KNC, PCOMMIT, UDBG};
        matches!(feature, CL1INVMB | FMA4 | IA64 | KNC | PCOMMIT | UDBG)
    });
    let is_current =
        info.is_instruction() && info.mode64() && !is_withdrawn && !info.is_reserved_nop();

    // These would take the place of the ordinary 64-bit forms.
    let moves_control = opcode.flow_control() != iced_x86::FlowControl::Next;
    let is_narrowed = info.address_size() == 32
        || matches!(
            info.memory_size(),
            MemorySize::FpuEnv14 | MemorySize::FpuState94
        )
        || info.operand_size() == 16 && (info.is_stack_instruction() || moves_control);
    let is_far = matches!(
        info.memory_size(),
        MemorySize::SegPtr16 | MemorySize::SegPtr32 | MemorySize::SegPtr64
    );

    let can_be_written = !info.require_op_mask_register()
        && info
            .op_kinds()
            .iter()
            .all(|&kind| build::takes(kind).is_some());
    is_current && !is_narrowed && !is_far && can_be_written
}

/// A mnemonic as `iced-x86` knows it.
struct Spelling {
    is_locked: bool,
    mnemonic: &'static str,
    opcodes: &'static [Opcode],
    /// The last operand, where the mnemonic itself gives it.
    predicate: Option<u8>,
}

fn spelling(written: &str) -> Option<Spelling> {
    let (is_locked, name) = match written.split_once(' ') {
        Some(("lock", name)) => (true, name),
        Some(_) => return None,
        None => (false, written),
    };

    let (name, predicate) = match comparison(name) {
        Some((name, predicate)) => (name, Some(predicate)),
        None => (usual_name(name), None),
    };
    let (mnemonic, opcodes) = OPCODES.get_key_value(&name)?;
    Some(Spelling {
        is_locked,
        mnemonic,
        opcodes,
        predicate,
    })
}

/// Splits a mnemonic such as `cmpltps` into `cmpps` and the number of its predicate.
fn comparison(name: &str) -> Option<(String, u8)> {
    const PREDICATES: [&str; 8] = ["eq", "lt", "le", "unord", "neq", "nlt", "nle", "ord"];
    let (start @ ("" | "v"), rest) = name.split_once("cmp")? else {
        return None;
    };
    let (predicate, lanes) = rest.split_at_checked(rest.len().checked_sub(2)?)?;
    let predicate = position(&PREDICATES, predicate)?;
    position(&["ps", "pd", "ss", "sd"], lanes)?;
    Some((format!("{start}cmp{lanes}"), predicate))
}

/// Of several names for one instruction, the one that `iced-x86` has.
fn usual_name(name: &str) -> String {
    #[rustfmt::skip]
    const CONDITIONS: [(&str, &str); 14] = [
        ("c", "b"), ("nae", "b"), ("nb", "ae"), ("nc", "ae"), ("z", "e"), ("nz", "ne"),
        ("na", "be"), ("nbe", "a"), ("pe", "p"), ("po", "np"), ("nge", "l"), ("nl", "ge"),
        ("ng", "le"), ("nle", "g"),
    ];
    const OTHERS: [(&str, &str); 4] = [
        ("sal", "shl"),
        ("pushf", "pushfq"),
        ("popf", "popfq"),
        ("fwait", "wait"),
    ];

    for stem in ["cmov", "set"] {
        let condition = name.strip_prefix(stem);
        if let Some(usual) = condition.and_then(|condition| lookup(&CONDITIONS, condition)) {
            return format!("{stem}{usual}");
        }
    }
    lookup(&OTHERS, name).unwrap_or(name).to_owned()
}

/// The forms of a mnemonic as Intel's manual writes them, without the masks that cannot be spelled.
fn forms(mnemonic: &str) -> Vec<String> {
    let mut forms = Vec::new();
    for opcode in spelling(mnemonic).map_or(&[][..], |spelling| spelling.opcodes) {
        let text = opcode.op_code().instruction_string().to_ascii_lowercase();
        let outside_braces = text.split(['{', '}']).step_by(2);
        let form = outside_braces.map(str::trim_end).collect::<String>();
        if !forms.contains(&form) {
            forms.push(form);
        }
    }
    forms
}

fn select<'a>(mnemonic: &str, operands: &[Operand<'a>]) -> Option<Instruction<'a>> {
    let spelling = spelling(mnemonic)?;
    let mut operands = operands.to_vec();
    operands.extend(spelling.predicate.map(|it| Operand::Immediate(it.into())));

    // These always read `xmm0`, which may be written or left out.
    if let ("sha256rnds2" | "pblendvb" | "blendvps" | "blendvpd", [_, _, Operand::Register(last)]) =
        (mnemonic, &operands[..])
        && last.name.eq_ignore_ascii_case("xmm0")
    {
        operands.pop();
    }

    drop_needless_width(mnemonic, &mut operands);

    let mut fitting = Vec::new();
    for &opcode in spelling.opcodes {
        if let Some(built) = build::instruction(opcode, spelling.is_locked, &operands)
            && let Some((bytes, _)) = build::bytes(&built)
        {
            fitting.push((built, bytes.len()));
        }
    }

    // A memory operand without a width must leave no doubt about it.
    let (best, _) = fitting.iter().min_by_key(|(built, length)| {
        let is_wide = built.op_code().w() == 1 || built.op_code().operand_size() == 64;
        (rank(built.code()), *length, is_wide)
    })?;
    let width = |built: &iced_x86::Instruction| built.memory_size().size();
    let has_memory = operands.iter().any(|it| matches!(it, Operand::Memory(_)));
    if has_memory && fitting.iter().any(|(other, _)| width(other) != width(best)) {
        return None;
    }

    Some(Instruction {
        mnemonic: spelling.mnemonic,
        row: effects::row(best, &operands),
        form: "",
        size: 8,
        operands,
    })
}

/// Where the width of a general register makes no difference, takes the one that needs no prefix.
fn drop_needless_width(mnemonic: &str, operands: &mut [Operand]) {
    #[rustfmt::skip]
    const ZERO_EXTENDING: [&str; 10] = [
        "extractps", "movmskpd", "movmskps", "pmovmskb", "pextrb", "pextrw", "pinsrb", "pinsrw",
        "sldt", "str",
    ];
    const READING_SELECTOR: [&str; 5] = ["lldt", "lmsw", "ltr", "verr", "verw"];

    let to_segment = matches!(operands, [to, _] if to.is_register_of(RegisterClass::Segment));
    let needless = if to_segment || READING_SELECTOR.contains(&mnemonic) {
        &[2, 8][..]
    } else if ZERO_EXTENDING.contains(&mnemonic.strip_prefix('v').unwrap_or(mnemonic)) {
        &[8]
    } else {
        return;
    };

    for operand in operands {
        if let Operand::Register(register) = operand
            && register.class == RegisterClass::General
            && needless.contains(&register.size)
        {
            *register = general(register.number, 4);
        }
    }
}

/// Of two encodings the older one is taken, since more processors have it.
fn rank(opcode: Opcode) -> u8 {
    use CpuidFeature::{AVX_IFMA, AVX_NE_CONVERT, AVX_VNNI};
    match (opcode.encoding(), opcode.cpuid_features()) {
        (_, [AVX_IFMA | AVX_NE_CONVERT | AVX_VNNI]) => 2,
        (EncodingKind::EVEX, _) => 1,
        _ => 0,
    }
}

fn encode(instruction: &Instruction, code: &mut Code) -> Result<(), EncodeError> {
    let encoded = effects::origin(&instruction.row).and_then(|(opcode, is_locked)| {
        build::bytes(&build::instruction(
            opcode,
            is_locked,
            &instruction.operands,
        )?)
    });
    let (mut bytes, at) = encoded.ok_or_else(|| EncodeError::no_encoding(instruction.mnemonic))?;

    if let Some(&Memory {
        symbol: Some(symbol),
        displacement,
        ..
    }) = instruction.memory()
    {
        bytes[at..at + 4].fill(0);
        let (kind, addend) = if symbol.modifier == ABSOLUTE {
            let is_truncated = instruction.mnemonic == "lea"
                && matches!(instruction.operands[0], Operand::Register(to) if to.size < 8);
            let kind = if is_truncated {
                elf::R_X86_64_32
            } else {
                elf::R_X86_64_32S
            };
            (kind, displacement)
        } else {
            // The processor counts from the end of the instruction, the linker from the field.
            (elf::R_X86_64_PC32, displacement - (bytes.len() - at) as i64)
        };
        code.relocate(at, kind, Symbol { addend, ..symbol });
    }
    code.bytes.extend(bytes);
    Ok(())
}

/// The CPUID features that an instruction needs, as Mach names them.
fn extensions(instruction: &Instruction) -> Vec<String> {
    let name = |feature: &CpuidFeature| match feature {
        CpuidFeature::PCLMULQDQ => "pclmul".to_owned(),
        CpuidFeature::CMPXCHG16B => "cx16".to_owned(),
        CpuidFeature::SSE4_1 => "sse41".to_owned(),
        CpuidFeature::SSE4_2 => "sse42".to_owned(),
        CpuidFeature::AVX512_IFMA => "avx512ifma".to_owned(),
        CpuidFeature::AVX512_VBMI => "avx512vbmi".to_owned(),
        _ => format!("{feature:?}").to_ascii_lowercase(),
    };
    let origin = effects::origin(&instruction.row);
    let features = origin.map_or(&[][..], |(opcode, _)| opcode.cpuid_features());
    features.iter().map(name).collect()
}
