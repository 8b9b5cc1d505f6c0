//! Which extensions of its instruction set a block uses. Whether they are admitted is for the
//! caller to say.

use mach_lower::ir::{AsmBlock, AsmSyntax};

use super::forms::Encoder;
use super::statement::{Instruction, offset_in};
use crate::Target;

/// An instruction that not every processor has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExtensionUse {
    /// Where the instruction starts in the text of its block.
    pub offset: u32,
    /// The length of its text.
    pub length: u32,
    /// Its mnemonic.
    pub mnemonic: String,
    /// Any one of these extensions has it. One that needs two extensions makes two uses.
    pub any_of: Vec<String>,
}

impl Target {
    /// The instructions of a block that need an extension. A block of the basic syntax has none,
    /// nor has one with errors.
    pub fn extension_uses(&self, block: &AsmBlock) -> Vec<ExtensionUse> {
        let isa = self.machine.assembler;
        let (_, terms) = block.source_and_terms();
        if terms.syntax == AsmSyntax::Basic {
            return Vec::new();
        }

        let needs = |instruction: &Instruction| {
            if let (Encoder::Catalog(_), Some(catalog)) = (instruction.row.encoder, &isa.catalog) {
                return (catalog.extensions)(instruction);
            }
            let mut needs = Vec::from_iter(instruction.row.extension);
            if terms.syntax == AsmSyntax::Native {
                needs.extend((isa.native_extension)(instruction, block.oblivious));
            }
            needs.into_iter().map(str::to_owned).collect()
        };

        let mut uses = Vec::new();
        for statement in isa.statements(block).unwrap_or_default() {
            let Some(instruction) = statement.instruction() else {
                continue;
            };
            uses.extend(needs(instruction).iter().map(|any_of| ExtensionUse {
                offset: offset_in(&block.text, statement.text).unwrap_or_default() as u32,
                length: statement.text.len() as u32,
                mnemonic: instruction.mnemonic.to_owned(),
                any_of: any_of.split('/').map(str::to_owned).collect(),
            }));
        }
        uses
    }
}
