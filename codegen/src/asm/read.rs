//! Reads the text of a block into statements, and reports each one that is not accepted.

use mach_lower::ir::AsmBinding;
use rustc_hash::FxHashMap;

use super::Assembler;
use super::forms::Row;
use super::labels::Labels;
use super::operand::{self, Memory, Operand, RegisterClass, Registers};
use super::statement::{Fault, Instruction, Kind, Statement};

const MAX_DATA_BYTES: usize = 256;
const MAX_FAULTS: usize = 20;

pub(super) fn read<'a>(
    isa: &'a Assembler,
    text: &'a str,
    bindings: &[AsmBinding],
) -> Result<Vec<Statement<'a>>, Vec<Fault<'a>>> {
    let pieces = split(text);
    let labels = Labels::collect(
        pieces
            .iter()
            .map(|piece| piece.is_label.then_some(piece.text)),
    )?;
    let bindings = bindings
        .iter()
        .enumerate()
        .map(|(index, binding)| (&*binding.name, index))
        .collect();
    let parser = StatementParser {
        isa,
        labels,
        bindings,
    };

    let mut statements = Vec::with_capacity(pieces.len());
    let mut faults = Vec::new();
    for (index, piece) in pieces.iter().enumerate() {
        match parser.statement(piece, index) {
            Ok(kind) => statements.push(Statement {
                text: piece.text,
                kind,
            }),
            Err(mut fault) => {
                // `add x0, x0, #1` fails for want of an operand, which hides the real cause.
                if piece
                    .comment
                    .starts_with(|c: char| c.is_ascii_digit() || c == '-')
                {
                    fault = Fault::new(
                        piece.text,
                        "`#` starts a comment here; write the number without it",
                    );
                }
                faults.push(fault);
            }
        }
        if faults.len() == MAX_FAULTS {
            break;
        }
    }
    if faults.is_empty() {
        Ok(statements)
    } else {
        Err(faults)
    }
}

/// The text of a label without its colon, or of another statement.
struct StatementText<'a> {
    text: &'a str,
    is_label: bool,
    /// What follows a `#` directly after the statement.
    comment: &'a str,
}

fn split(text: &str) -> Vec<StatementText<'_>> {
    let mut pieces = Vec::new();
    for line in text.lines() {
        let (code, comment) = line.split_once('#').unwrap_or((line, ""));
        let mut parts = code.split(';').map(str::trim).peekable();
        while let Some(mut text) = parts.next() {
            while let Some((label, rest)) = leading_label(text) {
                pieces.push(StatementText {
                    text: label,
                    is_label: true,
                    comment: "",
                });
                text = rest.trim_start();
            }
            if !text.is_empty() {
                pieces.push(StatementText {
                    text,
                    is_label: false,
                    comment: if parts.peek().is_none() { comment } else { "" },
                });
            }
        }
    }
    pieces
}

fn leading_label(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = first_word(text);
    let rest = rest
        .strip_prefix(':')
        .filter(|rest| !rest.starts_with(':'))?;
    (operand::is_name(name) || operand::is_digits(name)).then_some((name, rest))
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_at(
        text.find(|c| !operand::is_name_character(c))
            .unwrap_or(text.len()),
    )
}

struct StatementParser<'a, 'b> {
    isa: &'a Assembler,
    labels: Labels<'a>,
    bindings: FxHashMap<&'b str, usize>,
}

impl<'a> StatementParser<'a, '_> {
    /// A label's number is the index of the statement that defines it.
    fn statement(&self, piece: &StatementText<'a>, index: usize) -> Result<Kind<'a>, Fault<'a>> {
        if piece.is_label {
            return Ok(Kind::Label(index));
        }
        if let Some((at, stray)) = piece
            .text
            .match_indices(|c: char| !c.is_ascii_graphic() && c != ' ' && c != '\t')
            .next()
        {
            let message = format!(
                "unexpected character `{}` in assembly",
                stray.escape_default()
            );
            return Err(Fault::new(&piece.text[at..at + stray.len()], message));
        }

        let (text, clause) = match piece.text.split_once("::") {
            Some((text, _)) => (text.trim_end(), Some(&piece.text[text.len()..])),
            None => (piece.text, None),
        };
        if text.starts_with('.') {
            let bytes = self.data(text)?;
            return Ok(Kind::Data {
                bytes,
                writes: clause.map(|clause| self.writes(clause)).transpose()?,
            });
        }
        if let Some(clause) = clause {
            let message = "an effect clause may only follow a data directive; an instruction's \
                effects come from its mnemonic, so remove it";
            return Err(Fault::new(clause, message));
        }
        self.instruction(text, index).map(Kind::Instruction)
    }

    fn instruction(&self, text: &'a str, index: usize) -> Result<Instruction<'a>, Fault<'a>> {
        let (word, mut rest) = first_word(text);
        let mut name = word.to_ascii_lowercase();
        if self.isa.prefixes.contains(&&*name) {
            let (second, after) = first_word(rest.trim_start());
            name = format!("{name} {}", second.to_ascii_lowercase());
            rest = after;
        }
        let Some((mnemonic, rows)) = self.isa.table.get(&name) else {
            let at = if word.is_empty() {
                text
            } else {
                text[..text.len() - rest.len()].trim_end()
            };
            return Err(Fault::new(at, self.unknown_mnemonic(name.trim_end())));
        };

        let operands = operand::split_list(rest)
            .into_iter()
            .map(|operand| match operand {
                "" => Err(Fault::new(text, "an operand is missing")),
                _ => self.operand(operand, index),
            });
        let operands = operands.collect::<Result<Vec<_>, _>>()?;

        match rows
            .iter()
            .find_map(|&row| Some((row, row.select(self.isa, &operands)?)))
        {
            Some((row, (form, size))) => Ok(Instruction {
                mnemonic,
                row,
                form,
                size,
                operands,
            }),
            None => {
                let message = (self.isa.explain)(mnemonic, &operands)
                    .unwrap_or_else(|| list_forms(mnemonic, rows));
                Err(Fault::new(text, message))
            }
        }
    }

    fn unknown_mnemonic(&self, name: &str) -> String {
        if name.is_empty() {
            return "expected an instruction, a label or a data directive; a comment starts with \
                `#`"
            .to_owned();
        }
        let similar = self
            .isa
            .table
            .mnemonics()
            .filter(|known| known.len().abs_diff(name.len()) <= 1);
        let advice = match similar
            .filter(|known| strsim::osa_distance(known, name) == 1)
            .min()
        {
            Some(known) => format!("did you mean `{known}`?"),
            None => "write its encoding with `.byte` or `.word`".to_owned(),
        };
        format!("unknown {} instruction `{name}`; {advice}", self.isa.name)
    }

    fn operand(&self, text: &'a str, index: usize) -> Result<Operand<'a>, Fault<'a>> {
        if let Some(register) = (self.isa.register)(text) {
            return Ok(Operand::Register(register));
        }
        if let Some(number) = operand::number(text) {
            return Ok(Operand::Immediate(number));
        }
        if let Some(label) = self.labels.find(text, index)? {
            return Ok(Operand::Label(label));
        }

        let value = match text.strip_suffix('}').and_then(|text| text.split_once('{')) {
            Some((size, name)) => Operand::Memory(self.binding(text, size, name.trim())?),
            None => (self.isa.operand)(text)?,
        };
        if let Operand::Symbol(symbol)
        | Operand::Memory(Memory {
            symbol: Some(symbol),
            ..
        }) = value
            && self.labels.find(symbol.name, index)?.is_some()
        {
            return Err(Fault::new(
                text,
                "a label can only be the target of a branch, with nothing added to it",
            ));
        }
        Ok(value)
    }

    fn binding(&self, text: &'a str, size: &str, name: &str) -> Result<Memory<'a>, Fault<'a>> {
        let base = (self.isa.register_name)(self.isa.convention.spare[0]);
        let size = match size.trim() {
            "" => None,
            size => match (self.isa.operand)(&format!("{size} [{base}]")) {
                Ok(Operand::Memory(Memory {
                    size: Some(size),
                    segment: None,
                    ..
                })) => Some(size),
                _ => {
                    return Err(Fault::new(
                        text,
                        "a `{name}` is a whole operand; remove what stands before it",
                    ));
                }
            },
        };
        match self.bindings.get(name) {
            Some(&index) => Ok(Memory {
                size,
                base: (self.isa.register)(base),
                binding: Some(index),
                ..Memory::default()
            }),
            None => Err(Fault::new(
                text,
                format!("`{name}` is not a local variable or a parameter in scope"),
            )),
        }
    }

    fn data(&self, text: &'a str) -> Result<Vec<u8>, Fault<'a>> {
        let (directive, values) = first_word(text);
        let widths = [
            (".byte", 1),
            (".word", self.isa.word_size),
            (".long", 4),
            (".quad", 8),
        ];
        let Some(width) = operand::lookup(&widths, directive) else {
            let message = format!(
                "unknown directive `{directive}`; there are `.byte`, `.word`, `.long` and `.quad`"
            );
            return Err(Fault::new(directive, message));
        };

        let (low, high) = (-(1i128 << (8 * width - 1)), (1i128 << (8 * width)) - 1);
        let mut bytes = Vec::new();
        for value in operand::split_list(values) {
            let Some(number) =
                operand::number(value).filter(|number| (low..=high).contains(number))
            else {
                let at = if value.is_empty() { text } else { value };
                return Err(Fault::new(
                    at,
                    format!("a `{directive}` holds a number from {low} to {high}"),
                ));
            };
            bytes.extend(&number.to_le_bytes()[..width]);
        }

        let unit = self.isa.instruction_unit;
        let message = match bytes.len() {
            0 => format!("`{directive}` needs at least one value"),
            count if count > MAX_DATA_BYTES => {
                format!(
                    "a directive holds at most {MAX_DATA_BYTES} bytes, not {count}; split it in \
                     several"
                )
            }
            count if count % unit != 0 => {
                format!(
                    "{count} bytes would misalign the instructions that follow; write a \
                     multiple of {unit}"
                )
            }
            _ => return Ok(bytes),
        };
        Err(Fault::new(text, message))
    }

    /// Reads `:: writes(...)`.
    fn writes(&self, clause: &'a str) -> Result<Registers, Fault<'a>> {
        let mut rest = clause["::".len()..].trim_start();
        let mut written = 0;
        loop {
            let (attribute, after) = first_word(rest);
            if !attribute.is_empty() && attribute != "writes" {
                return Err(Fault::new(
                    attribute,
                    format!("unknown effect `{attribute}`; the only one is `writes(...)`"),
                ));
            }
            let list = after
                .trim_start()
                .strip_prefix('(')
                .and_then(|list| list.split_once(')'));
            let (Some((list, after)), "writes") = (list, attribute) else {
                return Err(Fault::new(
                    clause,
                    "expected `:: writes(register, ...)`, or `:: writes()` for none",
                ));
            };

            for name in operand::split_list(list) {
                written |= self.whole_register(name).ok_or_else(|| {
                    let example = (self.isa.register_name)(self.isa.convention.spare[0]);
                    let message = format!(
                        "`writes` takes whole {} registers, such as `{example}`",
                        self.isa.name
                    );
                    Fault::new(if name.is_empty() { clause } else { name }, message)
                })?;
            }
            rest = after.trim_start();
            if rest.is_empty() {
                return Ok(written);
            }
        }
    }

    fn whole_register(&self, name: &str) -> Option<Registers> {
        let register = (self.isa.register)(name)?;
        let is_whole = match register.class {
            RegisterClass::General | RegisterClass::Zero => register.size == 8,
            RegisterClass::Vector => register.size == 16,
            RegisterClass::Control | RegisterClass::Segment => false,
        };
        is_whole.then(|| register.bit())
    }
}

fn list_forms(mnemonic: &str, rows: &[&Row]) -> String {
    let forms = rows.iter().flat_map(|row| row.forms.split('|'));
    let forms: Vec<_> = forms
        .map(|form| format!("`{}`", format!("{mnemonic} {}", form.trim()).trim_end()))
        .collect();
    format!(
        "these operands fit no form of `{mnemonic}`; write {}",
        forms.join(" or ")
    )
}
