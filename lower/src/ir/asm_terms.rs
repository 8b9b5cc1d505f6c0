//! The terms of an assembly block, which travel at the end of its text.
//!
//! Other programs fill in an [`AsmBlock`], so it cannot gain a field. A block with the default
//! terms is its source alone. Any other ends like `§native naked count:u4 LIMIT:i8=-12 bits:u1~3`.

use std::fmt::Write;

use mach_frontend::Program;
use mach_frontend::typed::{self, Asm};
pub use mach_frontend::typed::{AsmClass, AsmPointee, AsmScalar, AsmSyntax, AsmTerms};

use super::{AsmBinding, AsmBlock, Slot};

/// No source holds this, since the front end leaves only ASCII in it.
const SEPARATOR: char = '§';

impl AsmBlock {
    /// The block for a statement of `body`, with no symbols and with slot zero for each binding.
    /// The bindings of the locals come first, and then those of the constants.
    pub fn describe(program: &Program, body: &typed::Body, asm: &Asm, oblivious: bool) -> AsmBlock {
        let binding = |name: &str, secret| AsmBinding {
            name: name.to_owned(),
            slot: Slot::default(),
            secret,
        };
        let locals = asm.bindings.iter().map(|local| {
            let ty = body.local(local.local).ty;
            binding(local.name.as_str(), program.types.is_secret(ty))
        });
        let constants = asm.stored_constants();
        let constants = constants.map(|constant| binding(&constant.name, false));

        AsmBlock {
            text: AsmBlock::text_with(&asm.text, &asm.terms),
            bindings: locals.chain(constants).collect(),
            symbols: Vec::new(),
            oblivious,
        }
    }

    /// The `text` of a block with this source and these terms.
    pub fn text_with(source: &str, terms: &AsmTerms) -> String {
        let syntax = match terms.syntax {
            AsmSyntax::Basic => return source.to_owned(),
            AsmSyntax::Extended => "extended",
            AsmSyntax::Native => "native",
        };
        let mut text = format!("{source}{SEPARATOR}{syntax}");
        if terms.is_naked {
            text.push_str(" naked");
        }

        for scalar in &terms.scalars {
            let class = match scalar.class {
                AsmClass::Unsigned if scalar.pointee == AsmPointee::Public => "p".to_owned(),
                AsmClass::Unsigned if scalar.pointee == AsmPointee::Secret => "s".to_owned(),
                AsmClass::Unsigned => "u".to_owned(),
                AsmClass::Signed => "i".to_owned(),
                AsmClass::Float => "f".to_owned(),
                AsmClass::Vector(lane) => lane.to_string(),
            };
            let _ = write!(text, " {}:{class}{}", scalar.name, scalar.size);
            if let Some(value) = scalar.constant {
                let _ = write!(text, "={value}");
            } else if let Some(value) = scalar.initial {
                let _ = write!(text, "~{value}");
            }
        }
        text
    }

    /// What stands between the braces, and how it is to be read.
    pub fn source_and_terms(&self) -> (&str, AsmTerms) {
        let split = self.text.split_once(SEPARATOR);
        split
            .and_then(|(source, terms)| Some((source, read_terms(terms)?)))
            .unwrap_or((&self.text, AsmTerms::default()))
    }
}

fn read_terms(text: &str) -> Option<AsmTerms> {
    let mut words = text.split(' ').peekable();
    let syntax = match words.next()? {
        "extended" => AsmSyntax::Extended,
        "native" => AsmSyntax::Native,
        _ => return None,
    };
    Some(AsmTerms {
        syntax,
        is_naked: words.next_if_eq(&"naked").is_some(),
        scalars: words.map(read_scalar).collect::<Option<_>>()?,
    })
}

fn read_scalar(word: &str) -> Option<AsmScalar> {
    let (name, rest) = word.split_once(':')?;
    let shape = rest.split(['=', '~']).next()?;
    let value_after = |mark| rest.split_once(mark)?.1.parse().ok();
    let (class, size) = shape.split_at_checked(1)?;
    let pointee = match class {
        "p" => AsmPointee::Public,
        "s" => AsmPointee::Secret,
        _ => AsmPointee::Unstated,
    };
    let class = match class {
        "u" | "p" | "s" => AsmClass::Unsigned,
        "i" => AsmClass::Signed,
        "f" => AsmClass::Float,
        lane => AsmClass::Vector(lane.parse().ok()?),
    };
    Some(AsmScalar {
        name: name.to_owned(),
        class,
        size: size.parse().ok()?,
        constant: value_after('='),
        initial: value_after('~'),
        pointee,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_come_back_as_they_were_written() {
        let scalar = |name: &str, class, size, constant| AsmScalar {
            name: name.to_owned(),
            class,
            size,
            constant,
            initial: None,
            pointee: AsmPointee::Unstated,
        };
        let terms = AsmTerms {
            syntax: AsmSyntax::Native,
            is_naked: true,
            scalars: vec![
                scalar("naked", AsmClass::Signed, 8, Some(-12)),
                AsmScalar {
                    initial: Some(3),
                    ..scalar("bits", AsmClass::Unsigned, 1, None)
                },
                AsmScalar {
                    pointee: AsmPointee::Secret,
                    ..scalar("key", AsmClass::Unsigned, 8, None)
                },
                scalar("lanes", AsmClass::Vector(4), 16, None),
            ],
        };
        let block = AsmBlock {
            text: AsmBlock::text_with("nop", &terms),
            bindings: Vec::new(),
            symbols: Vec::new(),
            oblivious: false,
        };
        assert_eq!(block.source_and_terms(), ("nop", terms));
    }
}
