//! Functions, with their scopes, locals and inlined calls.

use std::cmp::Reverse;
use std::ops::Range;

use gimli::Register;
use gimli::write::{AttributeValue, Expression, UnitEntryId};
use mach_lower::ir::{DebugLocal, Function, InlinedCall, SymbolId};
use rustc_hash::FxHashSet;

use super::{CompilationUnit, address, short_name};
use crate::code::Code;
use crate::target::convention::STACK_ALIGN;

/// Bounds how deep one block of the source nests in DWARF. Each level lists all the code inside it,
/// so without a bound the cost would be quadratic in the locals of a block.
const MAX_SPLITS: u32 = 32;

/// What a run of instructions is.
enum Region<'a> {
    Scope(Vec<&'a DebugLocal>),
    Inlined(&'a InlinedCall),
}

impl CompilationUnit<'_> {
    pub(super) fn function(&mut self, id: SymbolId, function: &Function) {
        let (symbol, code) = (self.unit.program.symbol(id), &self.unit.code[id.index()]);
        let debug = function.debug.as_ref();
        let name = debug.map_or(
            short_name(symbol, &self.unit.program.modules[symbol.module.index()]),
            |it| &it.name,
        );
        let entry = self.declaration(
            self.dwarf.unit.root(),
            gimli::DW_TAG_subprogram,
            name,
            symbol.loc,
        );

        // Locals are found from the frame pointer.
        let mut frame_base = Expression::new();
        frame_base.op_breg(
            Register(self.unit.target.machine.unwinding.frame_pointer),
            0,
        );
        self.set(
            entry,
            gimli::DW_AT_frame_base,
            AttributeValue::Exprloc(frame_base),
        );
        self.set(entry, gimli::DW_AT_external, AttributeValue::FlagPresent);
        self.set(entry, gimli::DW_AT_prototyped, AttributeValue::FlagPresent);
        self.set_type(entry, debug.and_then(|debug| debug.result));
        self.set_ranges(entry, vec![addresses(id, 0..code.bytes.len() as u32)]);
        self.function_lines(id, function);

        let locals = debug.map_or(&[][..], |debug| &debug.locals);
        for local in locals {
            if local.is_param {
                self.local(entry, local, function, code);
            }
        }
        self.nest_regions(entry, id, function, locals);
    }

    /// Describes the scopes and inlined calls of a function, each inside the one that encloses it.
    fn nest_regions(
        &mut self,
        entry: UnitEntryId,
        id: SymbolId,
        function: &Function,
        locals: &[DebugLocal],
    ) {
        let code = &self.unit.code[id.index()];
        let mut regions = scopes(locals);
        regions.extend(
            function
                .inlined
                .iter()
                .map(|call| (call.insts.clone(), Region::Inlined(call))),
        );
        // A region comes before those inside it.
        regions.sort_by_key(|(insts, _)| (insts.start, Reverse(insts.end)));

        let stretches = stretches(code);
        // The entries of the open regions, each with the instruction at which it ends.
        let mut enclosing: Vec<(u32, UnitEntryId)> = Vec::new();
        for (insts, region) in regions {
            let ranges = offsets_of(&stretches, &insts);
            if ranges.is_empty() {
                continue;
            }

            while enclosing.pop_if(|(end, _)| *end < insts.end).is_some() {}
            let parent = enclosing.last().map_or(entry, |&(_, parent)| parent);
            let block = self.region(parent, region, function, code);
            self.set_ranges(
                block,
                ranges
                    .into_iter()
                    .map(|offsets| addresses(id, offsets))
                    .collect(),
            );
            enclosing.push((insts.end, block));
        }
    }

    fn region(
        &mut self,
        parent: UnitEntryId,
        region: Region,
        function: &Function,
        code: &Code,
    ) -> UnitEntryId {
        match region {
            Region::Scope(locals) => {
                let block = self.dwarf.unit.add(parent, gimli::DW_TAG_lexical_block);
                for local in locals {
                    self.local(block, local, function, code);
                }
                block
            }
            Region::Inlined(call) => {
                let block = self
                    .dwarf
                    .unit
                    .add(parent, gimli::DW_TAG_inlined_subroutine);
                self.set_text(block, gimli::DW_AT_name, &call.callee);
                self.set_position(
                    block,
                    [gimli::DW_AT_call_file, gimli::DW_AT_call_line],
                    call.call_site,
                );
                block
            }
        }
    }

    fn local(&mut self, parent: UnitEntryId, local: &DebugLocal, function: &Function, code: &Code) {
        let tag = if local.is_param {
            gimli::DW_TAG_formal_parameter
        } else {
            gimli::DW_TAG_variable
        };
        let entry = self.declaration(parent, tag, &local.name, local.loc);
        self.set_type(entry, Some(local.ty));

        // Without a location, a debugger says that the local is optimised out.
        let Some(&Some(offset)) = code
            .frame
            .as_ref()
            .and_then(|frame| frame.slots.get(local.slot.index()))
        else {
            return;
        };

        // The expression rounds up to the alignment, as the code does.
        let align = function.body.slots[local.slot.index()].align;
        let mut location = Expression::new();
        location.op_fbreg(i64::from(offset) + i64::from(align.saturating_sub(STACK_ALIGN)));
        if align > STACK_ALIGN {
            location.op_consts(-i64::from(align));
            location.op(gimli::DW_OP_and);
        }
        self.set(
            entry,
            gimli::DW_AT_location,
            AttributeValue::Exprloc(location),
        );
    }
}

/// The locals of one `DW_TAG_lexical_block`.
struct Scope<'a> {
    insts: Range<u32>,
    locals: Vec<&'a DebugLocal>,
    /// How many scopes around this one stand for the same block of the source.
    splits: u32,
}

/// Groups the locals whose scopes end together, as those of one block do.
///
/// A local that may hide another starts a new group, so that the name means the outer one until
/// then.
fn scopes<'a>(locals: &'a [DebugLocal]) -> Vec<(Range<u32>, Region<'a>)> {
    let mut scopes: Vec<Scope> = Vec::new();
    // The indices of the scopes around the current local, outermost first.
    let mut open: Vec<usize> = Vec::new();
    let mut names = FxHashSet::default();
    for local in locals {
        let may_hide = !names.insert(&local.name);
        if local.is_param {
            continue;
        }

        while open
            .last()
            .is_some_and(|&it| scopes[it].insts.end < local.scope.end)
        {
            open.pop();
        }
        let mut splits = 0;
        if let Some(innermost) = open.last().map(|&it| &mut scopes[it])
            && innermost.insts.end == local.scope.end
        {
            if !may_hide || innermost.splits == MAX_SPLITS {
                innermost.locals.push(local);
                continue;
            }
            splits = innermost.splits + 1;
        }

        open.push(scopes.len());
        scopes.push(Scope {
            insts: local.scope.clone(),
            locals: vec![local],
            splits,
        });
    }

    let region = |scope: Scope<'a>| (scope.insts, Region::Scope(scope.locals));
    scopes.into_iter().map(region).collect()
}

/// Each stretch of code with its instruction, by rising instruction.
fn stretches(code: &Code) -> Vec<(u32, Range<u32>)> {
    let ends = code
        .positions
        .iter()
        .skip(1)
        .map(|(offset, _)| offset)
        .chain([code.bytes.len() as u32]);
    let mut stretches: Vec<_> = code
        .positions
        .iter()
        .zip(ends)
        .map(|((start, inst), end)| (inst, start..end))
        .collect();
    stretches.retain(|(_, offsets)| !offsets.is_empty());
    stretches.sort_by_key(|&(inst, _)| inst);
    stretches
}

/// The fewest ranges that hold the code of `insts`.
fn offsets_of(stretches: &[(u32, Range<u32>)], insts: &Range<u32>) -> Vec<Range<u32>> {
    let from = &stretches[stretches.partition_point(|&(inst, _)| inst < insts.start)..];
    let mut ranges: Vec<_> = from
        .iter()
        .take_while(|(inst, _)| *inst < insts.end)
        .map(|(_, it)| it.clone())
        .collect();
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, range| {
        let adjoins = range.end == next.start;
        if adjoins {
            range.end = next.end;
        }
        adjoins
    });
    ranges
}

fn addresses(id: SymbolId, offsets: Range<u32>) -> gimli::write::Range {
    gimli::write::Range::StartLength {
        begin: address(id, offsets.start),
        length: offsets.len() as u64,
    }
}
