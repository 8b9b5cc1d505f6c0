//! The operands of x86-64: their syntax, and the patterns of the table that they fit.

use mach_lower::ir::AsmSyntax;

use super::RSP;
use super::problems::Malformed;
use crate::asm::operand::{
    self, Memory, Notation, Operand, Register, RegisterClass, Shift, lookup, numbered, position,
};
use crate::asm::statement::Fault;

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

/// The keywords that give a memory operand its size. The basic syntax has the first four.
pub(super) const WIDTHS: [(&str, u8); 8] = [
    ("byte", 1),
    ("word", 2),
    ("dword", 4),
    ("qword", 8),
    ("tbyte", 10),
    ("xmmword", 16),
    ("ymmword", 32),
    ("zmmword", 64),
];

/// The modifier of a symbol whose address does not count from `rip`.
pub(super) const ABSOLUTE: &str = "absolute";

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
    let found = |class, number, size| {
        Some(Register {
            name,
            class,
            number,
            size,
        })
    };

    for (names, size) in GENERAL {
        if let Some(number) = position(names, name) {
            return found(RegisterClass::General, number, size);
        }
    }
    if let Some(number) = numbered(name, "xmm", 16) {
        return found(RegisterClass::Vector, number, 16);
    }

    // The other control registers are reserved.
    if let Some(number @ (0 | 2..=4 | 8)) = numbered(name, "cr", 9) {
        return found(RegisterClass::Control, number, 8);
    }
    found(RegisterClass::Segment, position(&SEGMENTS, name)?, 2)
}

/// Reads a register that only the extended syntax has.
fn extended_register(name: &str) -> Option<Register<'_>> {
    use RegisterClass::{Other, Vector};
    const BANKS: [(&str, RegisterClass, u8, u8); 8] = [
        ("xmm", Vector, 32, 16),
        ("ymm", Vector, 32, 32),
        ("zmm", Vector, 32, 64),
        ("k", Other, 8, 8),
        ("mm", Other, 8, 8),
        ("st", Other, 8, 10),
        ("dr", Other, 8, 8),
        ("tmm", Other, 8, 0),
    ];

    // `st(1)` is `st1`, and `st` is `st0`.
    let plain = match name.to_ascii_lowercase() {
        lower if lower == "st" => "st0".to_owned(),
        lower if lower.starts_with("st(") && lower.ends_with(')') => lower.replace(['(', ')'], ""),
        lower => lower,
    };
    BANKS.iter().find_map(|&(prefix, class, count, size)| {
        let number = numbered(&plain, prefix, count)?;
        Some(Register {
            name,
            class,
            number,
            size,
        })
    })
}

pub(super) fn operand<'a>(text: &'a str, notation: Notation) -> Result<Operand<'a>, Fault<'a>> {
    if notation.is_extended()
        && let Some(register) = extended_register(text)
    {
        return Ok(Operand::Register(register));
    }

    let (width, rest) = width(text, notation);
    let Some((before, inside)) = rest.strip_suffix(']').and_then(|rest| rest.split_once('['))
    else {
        return match width {
            Some((keyword, _)) => Err(Fault::new(text, Malformed::StrayWidth(keyword.to_owned()))),
            None if text.starts_with(['%', '$']) => Err(Fault::new(text, Malformed::AttSyntax)),
            None => operand::symbol(text, "").map(Operand::Symbol),
        };
    };

    // The segment may stand before the bracket or inside it.
    let (segment, inside) = match (before.trim().strip_suffix(':'), inside.split_once(':')) {
        (Some(segment), _) => (Some(segment), inside),
        (None, _) if !before.is_empty() => {
            return Err(Fault::new(before.trim(), Malformed::TextBeforeAddress));
        }
        (None, Some((segment, inside))) => (Some(segment), inside),
        (None, None) => (None, inside),
    };
    let is_allowed = |segment: &Register| {
        segment.class == RegisterClass::Segment && (has_base(segment) || notation.is_extended())
    };
    let segment = segment.map(|name| {
        let segment = register(name.trim()).filter(is_allowed);
        segment.ok_or_else(|| Fault::new(text, Malformed::Segment))
    });

    Ok(Operand::Memory(Memory {
        size: width.map(|(_, size)| size),
        segment: segment.transpose()?,
        ..address(text, inside, notation)?
    }))
}

/// Whether a segment is `fs` or `gs`. 64-bit code ignores the bases of the others.
fn has_base(segment: &Register) -> bool {
    segment.number >= 4
}

/// The keyword such as `dword` that an operand starts with and its size, and the rest of the text.
fn width<'a>(text: &'a str, notation: Notation) -> (Option<(&'a str, u8)>, &'a str) {
    let known = if notation.is_extended() {
        &WIDTHS[..]
    } else {
        &WIDTHS[..4]
    };

    // A keyword with nothing after it is the name of a symbol.
    let (keyword, rest) = text.split_at(text.find([' ', '\t', '[']).unwrap_or(0));
    let Some(size) = lookup(known, keyword) else {
        return (None, text);
    };

    let mut rest = rest.trim_start();
    if notation.is_extended()
        && let Some((word, after)) = rest.split_at_checked("ptr".len())
        && word.eq_ignore_ascii_case("ptr")
    {
        rest = after.trim_start();
    }
    (Some((keyword, size)), rest)
}

/// Reads the sum between the brackets of `whole`.
fn address<'a>(
    whole: &'a str,
    mut rest: &'a str,
    notation: Notation,
) -> Result<Memory<'a>, Fault<'a>> {
    let refuse = |problem: Malformed| Err(Fault::new(whole, problem));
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
        if let Some(number) = addend(term, notation) {
            displacement += if negative { -number } else { number };
        } else if negative || term.is_empty() {
            return refuse(Malformed::NotASum);
        } else if term.eq_ignore_ascii_case("rip") {
            is_relative = true;
        } else if let Some((register, scale)) = scaled_register(term, notation)? {
            match (memory.base, memory.index, scale, register.class) {
                (None, _, None, RegisterClass::General) => memory.base = Some(register),
                (_, None, ..) => (memory.index, memory.scale) = (Some(register), scale),
                _ => return refuse(Malformed::TooManyRegisters),
            }
        } else if memory.symbol.replace(operand::symbol(term, "")?).is_some() {
            return refuse(Malformed::TwoSymbols);
        }
        if after.is_empty() {
            break;
        }
        rest = after;
    }

    if memory.index.is_some_and(|index| index.bit() == 1 << RSP) {
        return refuse(Malformed::StackPointerAsIndex);
    }
    let has_register = memory.base.is_some() || memory.index.is_some();
    match &mut memory.symbol {
        Some(symbol) if notation.syntax == AsmSyntax::Native && !is_relative => {
            symbol.modifier = ABSOLUTE;
        }
        Some(_) if has_register => return refuse(Malformed::SymbolWithRegister),
        None if is_relative => return refuse(Malformed::RipWithoutSymbol),
        _ => {}
    }

    match signed(displacement, 8).and_then(|displacement| i32::try_from(displacement).ok()) {
        Some(displacement) => Ok(Memory {
            displacement: displacement.into(),
            ..memory
        }),
        None => refuse(Malformed::Displacement),
    }
}

/// A number in an address. The address is summed term by term, so an operator that binds more
/// tightly than `+` in one assembler and less in another must stand in parentheses.
fn addend(term: &str, notation: Notation) -> Option<i128> {
    let is_doubtful = term.contains(['|', '&', '^', '<', '>']) && !term.starts_with('(');
    if is_doubtful {
        None
    } else {
        notation.number(term)
    }
}

fn scaled_register<'a>(
    term: &'a str,
    notation: Notation,
) -> Result<Option<(Register<'a>, Option<Shift<'a>>)>, Fault<'a>> {
    let (name, factor) = match term.split_once('*') {
        Some((left, right)) if notation.number(left.trim()).is_some() => (right, Some(left)),
        Some((left, right)) => (left, Some(right)),
        None => (term, None),
    };
    let name = name.trim();
    let register = match register(name) {
        None if notation.is_extended() => extended_register(name),
        basic => basic,
    };
    let Some(register) = register else {
        return Ok(None);
    };

    // A gather takes its indices from a vector.
    let is_general = register.class == RegisterClass::General && register.size == 8;
    let is_indices = register.class == RegisterClass::Vector && notation.is_extended();
    if !is_general && !is_indices {
        return Err(Fault::new(name, Malformed::AddressRegister));
    }
    let scale = factor.map(|factor| match notation.number(factor.trim()) {
        Some(factor @ (1 | 2 | 4 | 8)) => Ok(Shift {
            kind: "*",
            amount: factor.ilog2() as u8,
        }),
        _ => Err(Fault::new(term, Malformed::Scale)),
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
            ("xmm", RegisterClass::Vector) => register.size == 16 && register.number < 16,
            ("cr", RegisterClass::Control) | ("segment", RegisterClass::Segment) => true,
            (_, RegisterClass::General) => {
                stated("reg") == Some(register.size) || register.name.eq_ignore_ascii_case(pattern)
            }
            _ => false,
        },
        Operand::Memory(memory) => {
            is_basic_address(&memory)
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

/// Whether the table's encoders can write an address. The catalog takes the others.
fn is_basic_address(memory: &Memory) -> bool {
    i32::try_from(memory.displacement).is_ok()
        && memory.symbol.is_none_or(|it| it.modifier != ABSOLUTE)
        && memory.segment.as_ref().is_none_or(has_base)
        && memory
            .index
            .is_none_or(|it| it.class == RegisterClass::General)
}
