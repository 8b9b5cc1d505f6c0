//! Variables: SSA values as a rule, and a table in the frame where that would not take linear time.

use cranelift_codegen::ir as clif;
use cranelift_frontend::Variable;
use mach_lower::ir::{SlotLayout, Type, Value, Var};

use super::memory::Address;
use super::{Translator, clif_type};

/// Building SSA form takes memory for each pair of a variable and a block.
pub(super) const MAX_PAIRS: u64 = 4 << 20;
/// The size of the largest type.
const CELL: u32 = 16;

pub(super) enum Variables {
    Values(Vec<Variable>),
    Table(Address),
}

impl Translator<'_> {
    pub(super) fn declare_variables(&mut self) {
        let (vars, blocks) = (&self.body.vars, self.body.block_count);
        let is_huge = vars.len() as u64 * u64::from(blocks) > MAX_PAIRS;
        self.variables = if is_huge {
            let size = CELL.saturating_mul(vars.len() as u32);
            let table = self.temporary(SlotLayout { size, align: CELL });
            self.zero(table, size);
            Variables::Table(table)
        } else {
            Variables::Values(
                vars.iter()
                    .map(|&ty| self.builder.declare_var(clif_type(ty)))
                    .collect(),
            )
        };
    }

    pub(super) fn get(&mut self, var: Var, ty: Type) -> clif::Value {
        match self.variables {
            Variables::Values(ref values) => self.builder.use_var(values[var.index()]),
            Variables::Table(table) => self.load(ty, table.plus(CELL * var.0), 0),
        }
    }

    pub(super) fn set(&mut self, var: Var, value: Value) {
        let value = self.value(value);
        match self.variables {
            Variables::Values(ref values) => self.builder.def_var(values[var.index()], value),
            Variables::Table(table) => self.store(value, table.plus(CELL * var.0), 0),
        }
    }
}
