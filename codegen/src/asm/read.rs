//! Reads the text of a block into statements, and reports each one that is not accepted.

use mach_lower::ir::{AsmBinding, AsmSyntax, AsmTerms};

use super::error::Problem;
use super::forms::Role;
use super::labels::Labels;
use super::operand::{self, Memory, Notation, Operand};
use super::places::{Draft, Names};
use super::split::{StatementText, first_word, split};
use super::statement::{Fault, Kind, Statement};
use super::{Assembler, directive};

const MAX_FAULTS: usize = 20;

/// A block's text, with what is needed to read it.
pub(super) struct Source<'a, 'b> {
    pub text: &'a str,
    pub terms: &'b AsmTerms,
    pub bindings: &'b [AsmBinding],
    pub oblivious: bool,
}

/// Reads text that names no local.
pub(super) fn read_plain<'a>(
    isa: &'a Assembler,
    text: &'a str,
    syntax: AsmSyntax,
) -> Result<Vec<Statement<'a>>, Vec<Fault<'a>>> {
    let terms = AsmTerms {
        syntax,
        ..AsmTerms::default()
    };
    let source = Source {
        text,
        terms: &terms,
        bindings: &[],
        oblivious: false,
    };
    read(isa, &source)
}

/// The statements, between those that move the locals into registers and back.
pub(super) fn read<'a>(
    isa: &'a Assembler,
    source: &Source<'a, '_>,
) -> Result<Vec<Statement<'a>>, Vec<Fault<'a>>> {
    let syntax = source.terms.syntax;
    let pieces = split(source.text, syntax);
    let labels = pieces.iter();
    let labels = Labels::collect(labels.map(|piece| piece.is_label.then_some(piece.text)))?;

    let names = Names::new(isa, source);
    let constants = |name: &str| names.constant(name);
    let parser = StatementParser {
        isa,
        labels,
        names: &names,
        notation: Notation {
            syntax,
            constants: &constants,
        },
    };

    let mut statements = Vec::with_capacity(pieces.len());
    let mut drafts = Vec::new();
    let mut faults = Vec::new();
    for (index, piece) in pieces.iter().enumerate() {
        let text = piece.text;
        match parser.statement(piece, index, &mut drafts) {
            Ok(kind) => statements.push(Statement { text, kind }),
            // `add x0, x0, #1` fails for want of an operand, which hides the real cause.
            Err(_) if is_number_taken_for_comment(piece) => {
                faults.push(Fault::new(text, Problem::HashBeforeNumber));
            }
            Err(fault) => faults.push(fault),
        }
        if faults.len() == MAX_FAULTS {
            break;
        }
    }

    if !faults.is_empty() {
        return Err(faults);
    }
    Ok(names.place(statements, &drafts)?)
}

fn is_number_taken_for_comment(piece: &StatementText) -> bool {
    let starts_number = |c: char| c.is_ascii_digit() || c == '-';
    piece.comment.starts_with(starts_number)
}

struct StatementParser<'a, 'b> {
    isa: &'a Assembler,
    labels: Labels<'a>,
    names: &'b Names<'a, 'b>,
    notation: Notation<'b>,
}

impl<'a> StatementParser<'a, '_> {
    /// A label's number is the index of the statement that defines it. An instruction with a
    /// `{name}` is also added to `drafts`, since the other statements have a say in its operands.
    fn statement(
        &self,
        piece: &StatementText<'a>,
        index: usize,
        drafts: &mut Vec<Draft<'a>>,
    ) -> Result<Kind<'a>, Fault<'a>> {
        if piece.is_label {
            if self.notation.syntax == AsmSyntax::Native && !operand::is_digits(piece.text) {
                return Err(Fault::new(piece.text, Problem::NamedLabel));
            }
            return Ok(Kind::Label(index));
        }

        let is_stray = |c: char| !c.is_ascii_graphic() && c != ' ' && c != '\t';
        if let Some(stray) = piece.text.matches(is_stray).next() {
            let shown = stray.escape_default().to_string();
            return Err(Fault::new(stray, Problem::StrayCharacter(shown)));
        }

        let (text, clause) = match piece.text.split_once("::") {
            Some((text, _)) => (text.trim_end(), Some(&piece.text[text.len()..])),
            None => (piece.text, None),
        };
        if text.starts_with('.') {
            let bytes = directive::data(self.isa, self.notation, text)?;
            let writes = clause.map(|clause| directive::writes(self.isa, self.notation, clause));
            let writes = writes.transpose()?;
            return Ok(Kind::Data { bytes, writes });
        }
        if let Some(clause) = clause {
            return Err(Fault::new(clause, Problem::EffectOnInstruction));
        }

        let draft = self.draft(text, index)?;
        let instruction = self.names.fit_alone(&draft)?;
        let has_segment = instruction.memory().is_some_and(|it| it.segment.is_some());
        if has_segment && instruction.row.role == Role::Address && self.notation.is_extended() {
            return Err(Fault::new(text, Problem::SegmentWithoutAccess));
        }

        if draft.operands.iter().any(|it| it.binding().is_some()) {
            drafts.push(draft);
        }
        Ok(Kind::Instruction(instruction))
    }

    fn draft(&self, text: &'a str, index: usize) -> Result<Draft<'a>, Fault<'a>> {
        let (word, mut rest) = first_word(text);
        let mut mnemonic = word.to_ascii_lowercase();
        if self.isa.prefixes.contains(&&*mnemonic) {
            let (second, after) = first_word(rest.trim_start());
            mnemonic = format!("{mnemonic} {}", second.to_ascii_lowercase());
            rest = after;
        }

        if !self.isa.knows(&mnemonic, self.notation.syntax) {
            if word.is_empty() {
                return Err(Fault::new(text, Problem::NoMnemonic));
            }
            let at = text[..text.len() - rest.len()].trim_end();
            return Err(Fault::new(at, self.unknown_mnemonic(mnemonic.trim_end())));
        }

        let mut operands = Vec::new();
        for operand in operand::split_list(rest) {
            if operand.is_empty() {
                return Err(Fault::new(text, Problem::MissingOperand));
            }
            operands.push(self.operand(operand, index)?);
        }
        Ok(Draft {
            index,
            text,
            mnemonic,
            operands,
        })
    }

    fn unknown_mnemonic(&self, name: &str) -> Problem {
        let is_similar = |known: &&str| {
            known.len().abs_diff(name.len()) <= 1 && strsim::osa_distance(known, name) == 1
        };
        let known = self.isa.table(self.notation.syntax).mnemonics();
        let (isa, name) = (self.isa.name, name.to_owned());
        match known.filter(is_similar).min().map(str::to_owned) {
            Some(similar) => Problem::MisspeltMnemonic { isa, name, similar },
            None => Problem::UnknownMnemonic { isa, name },
        }
    }

    fn operand(&self, text: &'a str, index: usize) -> Result<Operand<'a>, Fault<'a>> {
        if let Some(register) = (self.isa.register)(text) {
            return Ok(Operand::Register(register));
        }
        if let Some(memory) = self.binding(text)? {
            return Ok(Operand::Memory(memory));
        }
        if let Some(number) = self.notation.number(text) {
            return Ok(Operand::Immediate(number));
        }
        if let Some(label) = self.labels.find(text, index)? {
            return Ok(Operand::Label(label));
        }

        let value = (self.isa.operand)(text, self.notation)?;
        let symbol = match value {
            Operand::Symbol(symbol) => Some(symbol),
            Operand::Memory(memory) => memory.symbol,
            _ => None,
        };
        if let Some(symbol) = symbol
            && self.labels.find(symbol.name, index)?.is_some()
        {
            return Err(Fault::new(text, Problem::LabelAsAddress));
        }
        Ok(value)
    }

    /// Reads `{name}`, which may have a width before it.
    fn binding(&self, text: &'a str) -> Result<Option<Memory<'a>>, Fault<'a>> {
        let Some((before, name)) = text.strip_suffix('}').and_then(|it| it.split_once('{')) else {
            return Ok(None);
        };
        let (before, name) = (before.trim(), name.trim());

        // Other braces belong to the instruction, and a constant may end a longer operand.
        let index = self.names.index(name);
        let is_identifier = operand::is_name(name) && !name.contains('.');
        if self.notation.is_extended() && !is_identifier {
            return Ok(None);
        }
        let size = self.width(before);
        if size.is_none() && !before.is_empty() {
            if self.names.constant(name).is_some() {
                return Ok(None);
            }
            return Err(Fault::new(text, Problem::TextBeforeName));
        }

        match index {
            Some(index) => Ok(Some(self.names.memory(index, size))),
            None => Err(Fault::new(text, Problem::UnknownName(name.to_owned()))),
        }
    }

    /// The size that a keyword such as `dword` gives to a memory operand.
    fn width(&self, keyword: &str) -> Option<u8> {
        if keyword.is_empty() {
            return None;
        }
        let base = (self.isa.register_name)(self.isa.convention.spare[0]);
        match (self.isa.operand)(&format!("{keyword} [{base}]"), self.notation) {
            Ok(Operand::Memory(memory)) if memory.segment.is_none() => memory.size,
            _ => None,
        }
    }
}
