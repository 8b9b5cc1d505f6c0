//! Finds the instruction for a mnemonic and its operands.

use mach_lower::ir::AsmSyntax;

use super::Assembler;
use super::error::Problem;
use super::forms::Table;
use super::operand::Operand;
use super::statement::{Cause, Instruction};

impl Assembler {
    pub(super) fn table(&self, syntax: AsmSyntax) -> &Table {
        match syntax {
            AsmSyntax::Basic => &self.basic_table,
            AsmSyntax::Extended | AsmSyntax::Native => &self.extended_table,
        }
    }

    /// Whether there is an instruction with this lower-case mnemonic.
    pub(super) fn knows(&self, mnemonic: &str, syntax: AsmSyntax) -> bool {
        self.table(syntax).get(mnemonic).is_some()
    }

    /// The first form that the operands fit.
    pub(super) fn select<'a>(
        &'a self,
        mnemonic: &str,
        operands: &[Operand<'a>],
        syntax: AsmSyntax,
    ) -> Option<Instruction<'a>> {
        let (mnemonic, rows) = self.table(syntax).get(mnemonic)?;
        rows.iter().find_map(|&&row| {
            let (form, size) = row.select(self, operands)?;
            Some(Instruction {
                mnemonic,
                row,
                form,
                size,
                operands: operands.to_vec(),
            })
        })
    }

    /// Why the operands fit no form.
    pub(super) fn explain_misfit(
        &self,
        mnemonic: &str,
        operands: &[Operand],
        syntax: AsmSyntax,
    ) -> Cause {
        if let Some(cause) = (self.explain)(mnemonic, operands) {
            return cause;
        }

        let rows = self.table(syntax).get(mnemonic).map(|(_, rows)| rows);
        let forms = rows.into_iter().flatten();
        let forms = forms.flat_map(|row| row.forms.split('|'));
        let spell = |form: &str| format!("{mnemonic} {}", form.trim()).trim_end().to_owned();
        Box::new(Problem::NoForm {
            mnemonic: mnemonic.to_owned(),
            forms: forms.map(spell).collect(),
        })
    }
}
