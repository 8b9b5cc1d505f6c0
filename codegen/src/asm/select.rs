//! Finds the instruction for a mnemonic and its operands.

use mach_lower::ir::AsmSyntax;

use super::Assembler;
use super::error::Problem;
use super::forms::{Encoder, Table};
use super::isa::Catalog;
use super::operand::Operand;
use super::statement::{Cause, Instruction};

impl Assembler {
    pub(super) fn table(&self, syntax: AsmSyntax) -> &Table {
        match syntax {
            AsmSyntax::Basic => &self.basic_table,
            AsmSyntax::Extended | AsmSyntax::Native => &self.extended_table,
        }
    }

    fn catalog(&self, syntax: AsmSyntax) -> Option<&Catalog> {
        match syntax {
            AsmSyntax::Basic => None,
            AsmSyntax::Extended | AsmSyntax::Native => self.catalog.as_ref(),
        }
    }

    /// Whether there is an instruction with this lower-case mnemonic.
    pub(super) fn knows(&self, mnemonic: &str, syntax: AsmSyntax) -> bool {
        let has = |catalog: &Catalog| !(catalog.forms)(mnemonic).is_empty();
        self.table(syntax).get(mnemonic).is_some() || self.catalog(syntax).is_some_and(has)
    }

    /// The first form that the operands fit.
    pub(super) fn select<'a>(
        &'a self,
        mnemonic: &str,
        operands: &[Operand<'a>],
        syntax: AsmSyntax,
    ) -> Option<Instruction<'a>> {
        let in_catalog = || (self.catalog(syntax)?.select)(mnemonic, operands);
        let Some((mnemonic, rows)) = self.table(syntax).get(mnemonic) else {
            return in_catalog();
        };

        let in_table = rows.iter().find_map(|&(&(mut row), opcode)| {
            let (form, size) = row.select(self, operands)?;
            if let Encoder::Word(fill, _) = row.encoder {
                row.encoder = Encoder::Word(fill, opcode);
            }
            let operands = operands.to_vec();
            Some(Instruction {
                mnemonic,
                row,
                form,
                size,
                operands,
            })
        });
        in_table.filter(self.is_consistent).or_else(in_catalog)
    }

    /// Why the operands fit no form.
    pub(super) fn explain_misfit(
        &self,
        mnemonic: &str,
        operands: &[Operand],
        syntax: AsmSyntax,
    ) -> Cause {
        // What an instruction set explains is about the instructions of its table.
        let rows = self.table(syntax).get(mnemonic).map(|(_, rows)| rows);
        if rows.is_some()
            && let Some(cause) = (self.explain)(mnemonic, operands)
        {
            return cause;
        }

        let forms = match (rows, self.catalog(syntax)) {
            (None, Some(catalog)) => (catalog.forms)(mnemonic),
            _ => {
                let forms = rows.into_iter().flatten();
                let forms = forms.flat_map(|(row, _)| row.forms.split('|'));
                let spell = |form: &str| format!("{mnemonic} {}", form.trim());
                forms
                    .map(|form| spell(form).trim_end().to_owned())
                    .collect()
            }
        };
        Box::new(Problem::NoForm {
            mnemonic: mnemonic.to_owned(),
            forms,
        })
    }
}
