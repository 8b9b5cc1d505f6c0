//! The part of a record from which debug information is written.
//!
//! Positions count from the start of the declaration, so they hold wherever its text has moved.

use std::ops::Range;

use mach_frontend::lasting::{Lasting, LastingType};
use mach_frontend::source::Span;
use mach_frontend::types::TypeId;
use serde::{Deserialize, Serialize};

use crate::ir::{
    DebugFunction, DebugLocal, DebugTypeId, FileId, Function, Inst, Loc, Slot, SlotLayout,
};

#[derive(Serialize, Deserialize)]
pub(super) struct DebugRecord<'a> {
    name: &'a str,
    /// Each position, and how many instructions in a row have it.
    positions: Vec<(u32, usize)>,
    /// The instructions before the first statement.
    prologue: Vec<Inst>,
    slots: Vec<SlotLayout>,
    #[serde(borrow)]
    locals: Vec<Local<'a>>,
    /// Of the result, and then of each local.
    types: Vec<LastingType>,
}

/// As [`DebugLocal`].
#[derive(Serialize, Deserialize)]
struct Local<'a> {
    name: &'a str,
    slot: Slot,
    is_param: bool,
    scope: Range<u32>,
    position: u32,
}

impl<'a> DebugRecord<'a> {
    /// That of a function which is declared at `extent`, unless it has a position elsewhere or a
    /// type without a spelling.
    pub fn new(
        lasting: Lasting<'_>,
        extent: Span,
        function: &'a Function,
        types: &[TypeId],
    ) -> Option<DebugRecord<'a>> {
        let position = |loc: Loc| {
            let is_inside =
                loc.file.0 == extent.file.0 && extent.range().contains(&(loc.offset as usize));
            is_inside.then(|| loc.offset - extent.start)
        };
        let run = |locs: &[Loc]| Some((position(locs[0])?, locs.len()));
        let local = |local: &'a DebugLocal| {
            Some(Local {
                name: &local.name,
                slot: local.slot,
                is_param: local.is_param,
                scope: local.scope.clone(),
                position: position(local.loc)?,
            })
        };

        let (body, debug) = (&function.body, function.debug.as_ref()?);
        let types = types.iter().map(|&ty| lasting.spell_type(ty));
        Some(DebugRecord {
            name: &debug.name,
            positions: function
                .locs
                .chunk_by(Loc::eq)
                .map(run)
                .collect::<Option<_>>()?,
            prologue: body.prologue().to_vec(),
            slots: body.slots.clone(),
            locals: debug.locals.iter().map(local).collect::<Option<_>>()?,
            types: types.collect::<Option<_>>()?,
        })
    }

    /// Puts it into a hollow function that is declared at `extent`, and gives the types.
    pub fn restore(
        self,
        lasting: Lasting<'_>,
        extent: Span,
        function: &mut Function,
    ) -> Option<Vec<TypeId>> {
        let loc = |position: u32| Loc {
            file: FileId(extent.file.0),
            offset: extent.start + position,
        };
        let local = |local: Local<'_>| DebugLocal {
            name: local.name.to_owned(),
            ty: DebugTypeId::default(),
            slot: local.slot,
            is_param: local.is_param,
            scope: local.scope,
            loc: loc(local.position),
        };

        let locs = &mut function.locs;
        locs.reserve_exact(self.positions.iter().map(|&(_, count)| count).sum());
        for (position, count) in self.positions {
            locs.extend(std::iter::repeat_n(loc(position), count));
        }
        function.body.insts = self.prologue;
        function.body.slots = self.slots;
        function.debug = Some(DebugFunction {
            name: self.name.to_owned(),
            result: None,
            locals: self.locals.into_iter().map(local).collect(),
        });
        self.types.iter().map(|ty| lasting.find_type(ty)).collect()
    }
}
