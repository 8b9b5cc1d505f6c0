//! Lays statements out as bytes, repeating until every branch reaches its label.

use rustc_hash::FxHashMap;

use super::forms::Encoder;
use super::isa::Reach;
use super::statement::{Fault, Instruction, Kind, Statement};
use super::{Assembler, EncodeError};
use crate::Code;

/// After this many layouts every branch takes its longest form, which bounds the work for any text.
const SHORTENING_PASSES: usize = 8;

pub(super) fn emit<'a>(isa: &Assembler, statements: &[Statement<'a>]) -> Result<Code, Fault<'a>> {
    let labels: FxHashMap<usize, usize> = (statements.iter().enumerate())
        .filter_map(|(index, statement)| match statement.kind {
            Kind::Label(label) => Some((label, index)),
            _ => None,
        })
        .collect();
    // Distances come from the layout before. They start at zero and only grow, so the layouts
    // converge.
    let mut previous = vec![0; statements.len()];
    let mut pass = 0;
    loop {
        let mut code = Code::default();
        let mut offsets = Vec::with_capacity(statements.len());
        for (index, statement) in statements.iter().enumerate() {
            offsets.push(code.bytes.len() as i64);
            match &statement.kind {
                Kind::Label(_) => {}
                Kind::Data { bytes, .. } => code.bytes.extend(bytes),
                Kind::Inserted(inserted) => {
                    for relocation in &inserted.relocations {
                        let mut moved = relocation.clone();
                        moved.offset += code.bytes.len() as u32;
                        code.relocations.push(moved);
                    }
                    code.bytes.extend(&inserted.bytes);
                }
                Kind::Instruction(instruction) => {
                    let distance = instruction
                        .label()
                        .map_or(0, |label| previous[labels[&label]] - previous[index]);
                    let reach = Reach {
                        distance,
                        may_shorten: pass < SHORTENING_PASSES,
                    };
                    encode(isa, instruction, reach, &mut code)
                        .map_err(|error| Fault::new(statement.text, error))?;
                }
            }
        }
        if labels.is_empty() || offsets == previous {
            return Ok(code);
        }
        previous = offsets;
        pass += 1;
    }
}

fn encode(
    isa: &Assembler,
    instruction: &Instruction,
    reach: Reach,
    code: &mut Code,
) -> Result<(), EncodeError> {
    match (instruction.row.encoder, &isa.catalog) {
        (Encoder::Word(fill, opcode), _) => {
            code.word(fill(instruction, opcode));
            Ok(())
        }
        (Encoder::Catalog(_), Some(catalog)) => (catalog.encode)(instruction, code),
        _ => (isa.encode)(instruction, reach, code),
    }
}
