//! The operands of RISC-V: their syntax, and the patterns of the table that they fit.

use super::extensions::ROUNDINGS;
use super::problems::Malformed;
use crate::asm::operand::{
    self, Memory, Notation, Operand, Register, RegisterClass, Symbol, lookup, numbered, position,
};
use crate::asm::statement::Fault;

const NAMES: [&str; 32] = [
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", "a0", "a1", "a2", "a3", "a4",
    "a5", "a6", "a7", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t3", "t4",
    "t5", "t6",
];
const FLOAT_NAMES: [&str; 32] = [
    "ft0", "ft1", "ft2", "ft3", "ft4", "ft5", "ft6", "ft7", "fs0", "fs1", "fa0", "fa1", "fa2",
    "fa3", "fa4", "fa5", "fa6", "fa7", "fs2", "fs3", "fs4", "fs5", "fs6", "fs7", "fs8", "fs9",
    "fs10", "fs11", "ft8", "ft9", "ft10", "ft11",
];

/// Runs of control and status registers, each with the address of its first.
pub(super) const CSRS: &[(u32, &[&str])] = &[
    (0x001, &["fflags", "frm", "fcsr"]),
    (0x100, &["sstatus"]),
    (0x104, &["sie", "stvec", "scounteren"]),
    (0x140, &["sscratch", "sepc", "scause", "stval", "sip"]),
    (0x180, &["satp"]),
    (
        0x300,
        &[
            "mstatus",
            "misa",
            "medeleg",
            "mideleg",
            "mie",
            "mtvec",
            "mcounteren",
        ],
    ),
    (0x340, &["mscratch", "mepc", "mcause", "mtval", "mip"]),
    (0x3a0, &["pmpcfg0"]),
    (0x3b0, &["pmpaddr0"]),
    (0xb00, &["mcycle"]),
    (0xb02, &["minstret"]),
    (0xc00, &["cycle", "time", "instret"]),
    (0xf11, &["mvendorid", "marchid", "mimpid", "mhartid"]),
];

pub(super) fn register_name(number: u8) -> &'static str {
    NAMES[usize::from(number)]
}

pub(super) fn register(name: &str) -> Option<Register<'_>> {
    let integer = position(&NAMES, name)
        .or_else(|| numbered(name, "x", 32))
        .or_else(|| lookup(&[("fp", 8)], name));
    let float = || position(&FLOAT_NAMES, name).or_else(|| numbered(name, "f", 32));

    let (class, number, size) = match integer {
        Some(0) => (RegisterClass::Zero, 0, 8),
        Some(number) => (RegisterClass::General, number, 8),
        None => (RegisterClass::Vector, float()?, 16),
    };
    Some(Register {
        name,
        class,
        number,
        size,
    })
}

/// The address of a control and status register.
pub(super) fn csr(value: &Operand) -> Option<u32> {
    match *value {
        Operand::Immediate(address @ 0..4096) => Some(address as u32),
        _ => CSRS
            .iter()
            .find_map(|(first, names)| Some(first + u32::from(position(names, value.word()?)?))),
    }
}

/// The four bits of one side of a fence.
pub(super) fn fence_set(value: &Operand) -> Option<u32> {
    let mut rest = value.word()?;
    let bits = "iorw".chars().fold(0, |bits, letter| {
        let after = rest.strip_prefix(letter);
        rest = after.unwrap_or(rest);
        bits << 1 | u32::from(after.is_some())
    });
    rest.is_empty().then_some(bits)
}

pub(super) fn operand<'a>(text: &'a str, notation: Notation) -> Result<Operand<'a>, Fault<'a>> {
    let Some((before, inside)) = text
        .strip_suffix(')')
        .and_then(|text| text.rsplit_once('('))
    else {
        return operand::symbol(text, "").map(Operand::Symbol);
    };
    let before = before.trim();
    if before.starts_with('%') && !before.ends_with(')') {
        return modified(text).map(Operand::Symbol);
    }
    let Some(base) = register(inside.trim()).filter(|base| base.class != RegisterClass::Vector)
    else {
        // A `{name}` in the parentheses has a problem of its own.
        if inside.contains('{') {
            operand::symbol(inside, "")?;
        }
        let problem = Malformed::Address;
        return Err(Fault::new(text, problem));
    };
    let memory = Memory {
        base: Some(base),
        ..Memory::default()
    };
    Ok(Operand::Memory(
        match notation
            .number(before)
            .and_then(|offset| i64::try_from(offset).ok())
        {
            Some(displacement) => Memory {
                displacement,
                ..memory
            },
            None if before.is_empty() => memory,
            None => Memory {
                symbol: Some(modified(before)?),
                ..memory
            },
        },
    ))
}

fn modified(text: &str) -> Result<Symbol<'_>, Fault<'_>> {
    match text.strip_suffix(')').and_then(|text| text.split_once('(')) {
        Some((modifier @ ("%pcrel_hi" | "%pcrel_lo"), name)) => operand::symbol(name, modifier),
        _ => Err(Fault::new(text, Malformed::Modifier)),
    }
}

pub(super) fn accepts(pattern: &str, _size: u8, value: &Operand) -> bool {
    match (pattern, value) {
        ("reg", Operand::Register(register)) => register.class != RegisterClass::Vector,
        ("zero", Operand::Register(register)) => register.class == RegisterClass::Zero,
        ("float", Operand::Register(register)) => register.class == RegisterClass::Vector,
        ("imm64", _) => value.is_within(i64::MIN.into(), u64::MAX.into()),
        ("rounding", _) => value
            .word()
            .is_some_and(|mode| position(&ROUNDINGS, mode).is_some()),
        ("csr", _) => csr(value).is_some(),
        ("iorw", _) => fence_set(value).is_some(),
        ("(base)", Operand::Memory(memory)) => memory.displacement == 0 && memory.symbol.is_none(),
        ("offset(base)", Operand::Memory(memory)) => {
            (-2048..2048).contains(&memory.displacement)
                && memory.symbol.is_none_or(|low| low.modifier == "%pcrel_lo")
        }
        (_, Operand::Symbol(symbol)) => symbol.modifier == pattern,
        _ => false,
    }
}
