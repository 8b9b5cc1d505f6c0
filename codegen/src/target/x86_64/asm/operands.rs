//! The operands of x86-64: their syntax, and the patterns of the table that they fit.

use super::{RCX, RSP};
use crate::asm::operand::{
    self, Memory, Notation, Operand, Register, RegisterClass, Shift, lookup, numbered, position,
};
use crate::asm::statement::{Cause, Fault};

const QUAD: [&str; 16] = [
    "rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi", "r8", "r9", "r10", "r11", "r12", "r13",
    "r14", "r15",
];

/// The names of the general registers by their number, with their size.
#[rustfmt::skip]
const GENERAL: [(&[&str], u8); 5] = [
    (&QUAD, 8),
    (&["eax", "ecx", "edx", "ebx", "esp", "ebp", "esi", "edi",
       "r8d", "r9d", "r10d", "r11d", "r12d", "r13d", "r14d", "r15d"], 4),
    (&["ax", "cx", "dx", "bx", "sp", "bp", "si", "di",
       "r8w", "r9w", "r10w", "r11w", "r12w", "r13w", "r14w", "r15w"], 2),
    (&["al", "cl", "dl", "bl", "spl", "bpl", "sil", "dil",
       "r8b", "r9b", "r10b", "r11b", "r12b", "r13b", "r14b", "r15b"], 1),
    (&["ah", "ch", "dh", "bh"], 1),
];

pub(super) const SEGMENTS: [&str; 6] = ["es", "cs", "ss", "ds", "fs", "gs"];
pub(super) const SIZES: [(&str, u8); 4] = [("byte", 1), ("word", 2), ("dword", 4), ("qword", 8)];

pub(super) fn register_name(number: u8) -> &'static str {
    QUAD[usize::from(number)]
}

/// The low `size` bytes of a general register.
pub(super) fn general(number: u8, size: u8) -> Register<'static> {
    let (names, _) = GENERAL[3 - size.ilog2() as usize];
    Register {
        name: names[usize::from(number)],
        class: RegisterClass::General,
        number,
        size,
    }
}

pub(super) fn register(name: &str) -> Option<Register<'_>> {
    let (class, number, size) = (GENERAL.iter())
        .find_map(|&(names, size)| Some((RegisterClass::General, position(names, name)?, size)))
        .or_else(|| Some((RegisterClass::Vector, numbered(name, "xmm", 16)?, 16)))
        .or_else(|| {
            Some((
                RegisterClass::Control,
                numbered(name, "cr", 9).filter(|n| matches!(n, 0 | 2..=4 | 8))?,
                8,
            ))
        })
        .or_else(|| Some((RegisterClass::Segment, position(&SEGMENTS, name)?, 2)))?;
    Some(Register {
        name,
        class,
        number,
        size,
    })
}

pub(super) fn operand<'a>(text: &'a str, notation: Notation) -> Result<Operand<'a>, Fault<'a>> {
    let first_word = text.split([' ', '\t', '[']).next().unwrap_or_default();
    // A size keyword with nothing after it is the name of a symbol.
    let size = if first_word == text {
        None
    } else {
        lookup(&SIZES, first_word)
    };
    let mut rest = text;
    if size.is_some() {
        rest = text[first_word.len()..].trim_start();
        if notation.is_extended()
            && let Some((word, after)) = rest.split_at_checked("ptr".len())
            && word.eq_ignore_ascii_case("ptr")
        {
            rest = after.trim_start();
        }
    }

    let Some((before, inside)) = rest.strip_suffix(']').and_then(|rest| rest.split_once('['))
    else {
        if size.is_some() {
            return Err(Fault::new(
                text,
                format!("`{first_word}` may only stand before a memory operand; remove it"),
            ));
        }
        if text.starts_with(['%', '$']) {
            return Err(Fault::new(
                text,
                "assembly is in Intel syntax: write the destination first, with no `%` or `$`",
            ));
        }
        return operand::symbol(text, "").map(Operand::Symbol);
    };

    // The segment may stand before the bracket or inside it.
    let (segment, inside) = match (before.trim().strip_suffix(':'), inside.split_once(':')) {
        (Some(segment), _) => (Some(segment), inside),
        (None, _) if !before.is_empty() => {
            return Err(Fault::new(
                before.trim(),
                "only `byte`, `word`, `dword` or `qword` may stand before `[`",
            ));
        }
        (None, Some((segment, inside))) => (Some(segment), inside),
        (None, None) => (None, inside),
    };
    let segment = segment.map(|name| {
        let segment = register(name.trim())
            .filter(|found| found.class == RegisterClass::Segment && found.number >= 4);
        segment
            .ok_or_else(|| Fault::new(text, "only `fs` and `gs` can be the segment of an address"))
    });
    Ok(Operand::Memory(Memory {
        size,
        segment: segment.transpose()?,
        ..address(text, inside, notation)?
    }))
}

/// Reads the sum between the brackets of `whole`.
fn address<'a>(
    whole: &'a str,
    mut rest: &'a str,
    notation: Notation,
) -> Result<Memory<'a>, Fault<'a>> {
    let refuse = |message: &str| Err(Fault::new(whole, message));
    let mut memory = Memory::default();
    let mut displacement = 0i128;
    let mut is_relative = false;

    // Each round reads one term with its sign.
    loop {
        rest = rest.trim_start();
        let negative = rest.starts_with('-');
        rest = rest.strip_prefix(['+', '-']).unwrap_or(rest);
        let (term, after) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
        let term = term.trim();
        if let Some(number) = notation.number(term) {
            displacement += if negative { -number } else { number };
        } else if negative || term.is_empty() {
            return refuse("an address is a sum of a base register, a scaled index and a number");
        } else if term.eq_ignore_ascii_case("rip") {
            is_relative = true;
        } else if let Some((register, scale)) = scaled_register(term)? {
            match (memory.base, memory.index, scale) {
                (None, _, None) => memory.base = Some(register),
                (_, None, _) => (memory.index, memory.scale) = (Some(register), scale),
                _ => return refuse("an address has at most one base register and one index"),
            }
        } else if memory.symbol.replace(operand::symbol(term, "")?).is_some() {
            return refuse("an address names at most one symbol");
        }
        if after.is_empty() {
            break;
        }
        rest = after;
    }

    if memory.index.is_some_and(|index| index.number == RSP) {
        return refuse("`rsp` cannot be an index; write it first, as the base");
    }
    if memory.symbol.is_some() && (memory.base.is_some() || memory.index.is_some()) {
        return refuse("a symbol cannot be added to a register; take its address with `lea` first");
    }
    if is_relative && memory.symbol.is_none() {
        return refuse("`rip` can only be the base of a symbol");
    }
    match signed(displacement, 8).and_then(|displacement| i32::try_from(displacement).ok()) {
        Some(displacement) => Ok(Memory {
            displacement: displacement.into(),
            ..memory
        }),
        None => refuse(
            "a displacement must fit a signed 32-bit number; load a larger address into a register",
        ),
    }
}

fn scaled_register(term: &str) -> Result<Option<(Register<'_>, Option<Shift<'_>>)>, Fault<'_>> {
    let (name, factor) = match term
        .split_once('*')
        .map(|(left, right)| (left.trim(), right.trim()))
    {
        Some((left, right)) if operand::number(left).is_some() => (right, Some(left)),
        Some((left, right)) => (left, Some(right)),
        None => (term, None),
    };
    let Some(register) = register(name) else {
        return Ok(None);
    };
    if register.class != RegisterClass::General || register.size != 8 {
        return Err(Fault::new(
            name,
            "an address takes 64-bit general registers",
        ));
    }
    let scale = factor.map(|factor| match operand::number(factor) {
        Some(factor @ (1 | 2 | 4 | 8)) => Ok(Shift {
            kind: "*",
            amount: factor.ilog2() as u8,
        }),
        _ => Err(Fault::new(term, "an index is scaled by 1, 2, 4 or 8")),
    });
    Ok(Some((register, scale.transpose()?)))
}

/// The value that `size` bytes of `number` have as a signed integer, if they hold all of it.
pub(super) fn signed(number: i128, size: u8) -> Option<i128> {
    let bits = 8 * u32::from(size);
    (-(1 << (bits - 1))..1 << bits)
        .contains(&number)
        .then(|| number << (128 - bits) >> (128 - bits))
}

pub(super) fn accepts(pattern: &str, size: u8, value: &Operand) -> bool {
    let stated = |stem: &str| Some(pattern.strip_prefix(stem)?.parse::<u8>().ok()? / 8);
    match *value {
        Operand::Register(register) => match (pattern, register.class) {
            ("reg", RegisterClass::General) => register.size == size,
            ("xmm", RegisterClass::Vector)
            | ("cr", RegisterClass::Control)
            | ("segment", RegisterClass::Segment) => true,
            (_, RegisterClass::General) => {
                stated("reg") == Some(register.size) || register.name.eq_ignore_ascii_case(pattern)
            }
            _ => false,
        },
        Operand::Memory(memory) => {
            i32::try_from(memory.displacement).is_ok()
                && match pattern {
                    "mem" => memory.size.is_none_or(|stated| stated == size),
                    "pointer" => {
                        memory.size.is_none_or(|stated| stated == 8) && memory.symbol.is_none()
                    }
                    "address" => memory.size.is_none(),
                    "vector" => memory.size.is_none_or(|stated| stated == 16),
                    _ => memory.size.is_some() && memory.size == stated("mem"),
                }
        }
        Operand::Immediate(number) => signed(number, size).is_some_and(|number| {
            pattern == "imm64" || pattern == "imm" && i32::try_from(number).is_ok()
        }),
        Operand::Symbol(_) | Operand::Label(_) | Operand::Shift(_) | Operand::Lanes(_) => false,
    }
}

pub(super) fn explain(mnemonic: &str, operands: &[Operand]) -> Option<Cause> {
    let size = |value: &Operand| match value {
        Operand::Register(register) if register.class == RegisterClass::General => {
            Some(register.size)
        }
        Operand::Memory(memory) => memory.size,
        _ => None,
    };
    let is_shift = ["sh", "sa", "ro", "rc"]
        .iter()
        .any(|stem| mnemonic.starts_with(stem));
    let message = match (mnemonic, operands) {
        (
            "movzx" | "movsx" | "movsxd",
            [
                Operand::Register(_),
                Operand::Memory(Memory { size: None, .. }),
            ],
        ) => {
            "the source of an extending move must state its width: write `byte`, `word` or \
             `dword` before it"
        }
        ("movzx" | "movsx", [to @ Operand::Register(_), from])
            if size(to).is_some() && size(from) >= size(to) =>
        {
            "the source of an extending move must be narrower than its destination; write `mov`"
        }
        ("movzx", [_, from]) if size(from) == Some(4) => {
            "a 32-bit `mov` already zero-extends; write that"
        }
        (
            "call" | "jmp",
            [
                Operand::Memory(Memory {
                    symbol: Some(_), ..
                }),
            ],
        ) => {
            "cannot transfer through `[symbol]`; name the symbol alone, or load the pointer \
             into a register first"
        }
        ("call" | "jmp" | "push" | "pop", [operand])
            if size(operand).is_some_and(|size| size != 8) =>
        {
            "this operand is always 64 bits wide; write a 64-bit register or `qword`"
        }
        ("lidt" | "lgdt" | "sidt" | "sgdt", [Operand::Memory(_)]) => {
            "a pseudo-descriptor is ten bytes, which no size keyword names; remove it"
        }
        ("mov", [to, _]) if to.is_register_of(RegisterClass::Segment) => {
            "a segment register can be read with `mov`, but not written"
        }
        ("mov", [to, from])
            if to.is_register_of(RegisterClass::Control)
                || from.is_register_of(RegisterClass::Control) =>
        {
            "a control register is moved to or from a 64-bit general register"
        }
        (_, [_, Operand::Register(count)])
            if is_shift && (count.number, count.size) != (RCX, 1) =>
        {
            "the count of a shift is a number or `cl`"
        }
        (_, [Operand::Memory(_), Operand::Memory(_)]) => {
            "only one operand can be in memory; go through a register"
        }
        ("in" | "out" | "movzx" | "movsx" | "movsxd", _) => return None,
        (_, [left, right])
            if !is_shift
                && size(left)
                    .zip(size(right))
                    .is_some_and(|(left, right)| left != right) =>
        {
            "the operands have different widths; make them agree, or extend with `movzx` or `movsx`"
        }
        (
            "mov" | "add" | "sub" | "and" | "or" | "xor" | "cmp" | "test",
            [
                Operand::Register(_) | Operand::Memory(_),
                Operand::Immediate(_),
            ],
        ) => {
            "the number does not fit the operand; only `mov` into a 64-bit register takes more \
             than 32 signed bits"
        }
        _ => {
            if operands.len() <= 1 {
                return None;
            }
            let name = operands.iter().find_map(Operand::word)?;
            return Some(format!(
                "`{name}` is not a register; write `{{{name}}}` for a local or `[{name}]` for a \
                 symbol"
).into());
        }
    };
    Some(message.into())
}
