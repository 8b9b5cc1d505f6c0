//! Call frame information: how to find a caller's registers at each instruction.

use gimli::write::{
    CallFrameInstruction as Rule, CommonInformationEntry, FrameDescriptionEntry, FrameTable,
};
use gimli::{Encoding, Register};
use mach_lower::ir::SymbolId;

use super::{ENCODING, address};
use crate::code::{Code, FrameLayout};
use crate::target::Unwinding;
use crate::target::convention::FRAME_RECORD_SIZE;
use crate::unit::Unit;

/// The caller's stack pointer, from which DWARF counts, lies this far above the frame pointer.
const RECORD: i32 = FRAME_RECORD_SIZE as i32;

pub(super) fn table(unit: &Unit, symbols: &[SymbolId]) -> FrameTable {
    let unwinding = &unit.target.machine.unwinding;
    let return_address = Register(unwinding.return_address);

    // The rules that hold at the first instruction of any function.
    let mut common = CommonInformationEntry::new(
        Encoding {
            version: 1,
            ..ENCODING
        },
        1,
        -8,
        return_address,
    );
    common.add_instruction(Rule::Cfa(
        Register(unwinding.stack_pointer),
        unwinding.pushed_by_call,
    ));
    if unwinding.pushed_by_call > 0 {
        common.add_instruction(Rule::Offset(return_address, -unwinding.pushed_by_call));
    }

    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for &id in symbols {
        let code = &unit.code[id.index()];
        if let Some(frame) = &code.frame {
            let mut entry = FrameDescriptionEntry::new(address(id, 0), code.bytes.len() as u32);
            describe_prologue(&mut entry, frame, unwinding);
            describe_epilogues(&mut entry, code, unwinding);
            table.add_fde(common, entry);
        }
    }
    table
}

fn describe_prologue(
    entry: &mut FrameDescriptionEntry,
    frame: &FrameLayout,
    unwinding: &Unwinding,
) {
    entry.add_instruction(frame.record_pushed, Rule::CfaOffset(RECORD));
    entry.add_instruction(
        frame.record_pushed,
        Rule::Offset(Register(unwinding.frame_pointer), -RECORD),
    );
    entry.add_instruction(
        frame.record_pushed,
        Rule::Offset(Register(unwinding.return_address), 8 - RECORD),
    );
    entry.add_instruction(
        frame.pointer_set,
        Rule::CfaRegister(Register(unwinding.frame_pointer)),
    );
    for saved in &frame.saved {
        entry.add_instruction(
            saved.from,
            Rule::Offset(Register(saved.register), saved.offset - RECORD),
        );
    }
}

/// Cranelift does not report its epilogues, and a debugger that steps through one would lose the
/// caller.
fn describe_epilogues(entry: &mut FrameDescriptionEntry, code: &Code, unwinding: &Unwinding) {
    let last_steps = unwinding.epilogue.iter().flat_map(|&(bytes, _)| bytes);
    let epilogue: Vec<u8> = unwinding
        .restore_frame_pointer
        .iter()
        .chain(last_steps)
        .copied()
        .collect();

    for (start, bytes) in code.bytes.windows(epilogue.len()).enumerate() {
        if bytes != epilogue {
            continue;
        }

        // The rules of the body hold again for the code after the return.
        let mut offset = (start + unwinding.restore_frame_pointer.len()) as u32;
        entry.add_instruction(offset, Rule::RememberState);
        entry.add_instruction(offset, Rule::Restore(Register(unwinding.frame_pointer)));
        entry.add_instruction(offset, Rule::Restore(Register(unwinding.return_address)));
        for &(bytes, stacked) in unwinding.epilogue {
            entry.add_instruction(
                offset,
                Rule::Cfa(Register(unwinding.stack_pointer), stacked),
            );
            offset += bytes.len() as u32;
        }
        entry.add_instruction(offset, Rule::RestoreState);
    }
}
