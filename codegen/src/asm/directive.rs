//! Data directives, and the `:: writes(...)` that may follow one.

use super::Assembler;
use super::error::Problem;
use super::operand::{self, Notation, RegisterClass, Registers};
use super::split::first_word;
use super::statement::Fault;

const MAX_DATA_BYTES: usize = 256;

/// The bytes of a directive such as `.byte 1, 2`.
pub(super) fn data<'a>(
    isa: &Assembler,
    notation: Notation,
    text: &'a str,
) -> Result<Vec<u8>, Fault<'a>> {
    let (written, values) = first_word(text);
    let directive = written.to_owned();
    let widths = [
        (".byte", 1),
        (".word", isa.word_size),
        (".long", 4),
        (".quad", 8),
    ];
    let Some(width) = operand::lookup(&widths, written) else {
        if written.starts_with(".code") && notation.is_extended() {
            return Err(Fault::new(written, Problem::CodeWidth));
        }
        return Err(Fault::new(written, Problem::UnknownDirective { directive }));
    };

    let (low, high) = (-(1i128 << (8 * width - 1)), (1i128 << (8 * width)) - 1);
    let mut bytes = Vec::new();
    for value in operand::split_list(values) {
        match notation.number(value) {
            Some(number) if (low..=high).contains(&number) => {
                bytes.extend(&number.to_le_bytes()[..width]);
            }
            _ => {
                let at = if value.is_empty() { text } else { value };
                let problem = Problem::DataOutOfRange {
                    directive,
                    low,
                    high,
                };
                return Err(Fault::new(at, problem));
            }
        }
    }

    let unit = if notation.is_extended() {
        isa.shortest_instruction
    } else {
        isa.instruction_unit
    };
    let problem = match bytes.len() {
        0 => Problem::NoData { directive },
        count if count > MAX_DATA_BYTES => Problem::TooMuchData {
            count,
            limit: MAX_DATA_BYTES,
        },
        count if count % unit != 0 => Problem::MisalignedData { count, unit },
        _ => return Ok(bytes),
    };
    Err(Fault::new(text, problem))
}

/// The registers of a clause that starts with `::`.
pub(super) fn writes<'a>(
    isa: &Assembler,
    notation: Notation,
    clause: &'a str,
) -> Result<Registers, Fault<'a>> {
    let mut rest = clause.trim_start()["::".len()..].trim_start();
    let mut written = 0;
    loop {
        let (effect, after) = first_word(rest);
        if !effect.is_empty() && effect != "writes" {
            let problem = Problem::UnknownEffect(effect.to_owned());
            return Err(Fault::new(effect, problem));
        }
        let list = after.trim_start().strip_prefix('(');
        let list = list.and_then(|list| list.split_once(')'));
        let (Some((list, after)), "writes") = (list, effect) else {
            return Err(Fault::new(clause, Problem::MalformedEffect));
        };

        for name in operand::split_list(list) {
            let Some(register) = written_register(isa, notation, name) else {
                let problem = Problem::NotWholeRegister {
                    isa: isa.name,
                    example: (isa.register_name)(isa.convention.spare[0]),
                };
                let at = if name.is_empty() { clause } else { name };
                return Err(Fault::new(at, problem));
            };
            written |= register;
        }

        rest = after.trim_start();
        if rest.is_empty() {
            return Ok(written);
        }
    }
}

fn written_register(isa: &Assembler, notation: Notation, name: &str) -> Option<Registers> {
    let register = (isa.register)(name)?;
    let whole_size = match register.class {
        RegisterClass::General | RegisterClass::Zero => 8,
        RegisterClass::Vector => 16,
        RegisterClass::Control | RegisterClass::Segment | RegisterClass::Other => return None,
    };

    // Beyond the basic syntax, a part of a register stands for all of it.
    (register.size == whole_size || notation.is_extended()).then(|| register.bit())
}
