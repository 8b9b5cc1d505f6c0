//! Reads the operands of one watch from a note.

use mach_frontend::source::{self, Sources};
use mach_frontend::typed::ExprId;
use mach_frontend::types::TypeId;

use crate::explain::arguments::Buffer;
use crate::explain::plan::NotePlan;
use crate::explain::tree::Tree;
use crate::explain::watch::{Operand, Role, Subject, Watch};
use crate::literal::anatomy::size_of;
use crate::literal::{IsPublic, Limits, Memory, Printer, numbers, text};
use crate::runner::record::Note;

/// How much of an expression's text is shown beside its value.
const MAX_EXPRESSION: usize = 100;

pub(super) struct WatchReader<'a> {
    /// The watch's number in its plan.
    pub number: usize,
    pub tree: Tree<'a>,
    pub watch: &'a Watch,
    pub memory: &'a Memory,
    pub printer: Printer<'a>,
    sources: &'a Sources,
    /// Where the watch was in the test's memory.
    start: u64,
    /// A bit for each operand that the code does not note.
    absent: u128,
}

impl<'a> WatchReader<'a> {
    /// Absent if the note does not hold the watch. `is_public` is given where secrets are near.
    pub fn new(
        plan: &'a NotePlan<'_>,
        sources: &'a Sources,
        note: &'a Note,
        number: usize,
        is_public: Option<IsPublic<'a>>,
    ) -> Option<WatchReader<'a>> {
        let site = plan.site_of(note)?;
        let (_, offset) = plan.layout(site).find(|&(watch, _)| watch == number)?;
        let earlier = plan.sites[site]
            .watches
            .iter()
            .take_while(|&&watch| watch != number);
        let earlier_operands: usize = earlier.map(|&it| plan.watches[it].operands.len()).sum();

        let printer = Printer::new(plan.tree.types, &note.memory, Limits::FAILURE);
        Some(WatchReader {
            number,
            tree: plan.tree,
            watch: &plan.watches[number],
            memory: &note.memory,
            printer: is_public.map_or(printer, |it| printer.near_secrets(it)),
            sources,
            start: note.values.wrapping_add(offset.into()),
            absent: note.absent >> earlier_operands,
        })
    }

    pub fn root(&self) -> Option<ExprId> {
        self.watch.root
    }

    /// The text and the value of each operand that ran and may be shown.
    pub fn values(&self) -> Vec<(String, String)> {
        let shown = self
            .operands()
            .filter(|(operand, _)| operand.role != Role::Hidden);
        shown
            .map(|(operand, address)| (self.name(operand), self.show(operand, address)))
            // `5 = 5` would say nothing, and nor would `5u8 = 5`.
            .filter(|(name, value)| name != value && !numbers::is_number_literal(name))
            .collect()
    }

    /// The value of an integer expression, if it is a constant or was noted.
    pub fn integer(&self, expr: ExprId) -> Option<i128> {
        if let Some(constant) = self.tree.constant(expr) {
            return Some(constant);
        }
        let int = self.tree.ty(expr).as_int().filter(|int| !int.is_wide())?;
        let bits = self
            .memory
            .number(self.address_of(expr)?, int.size().into())?;
        Some(int.wrap(bits.into()))
    }

    /// Where the value of an operand was, if it ran.
    pub fn address_of(&self, expr: ExprId) -> Option<u64> {
        let mut operands = self.operands();
        Some(operands.find(|(operand, _)| operand.expr == Some(expr))?.1)
    }

    pub fn has_run(&self, region: Option<usize>) -> bool {
        let flags = self.start.wrapping_add(self.watch.flags_offset().into());
        region.is_none_or(|it| self.memory.number(flags.wrapping_add(it as u64), 1) == Some(1))
    }

    /// How many elements a buffer has, if its length or its array says so.
    pub fn count(&self, buffer: Buffer) -> Option<u64> {
        let size = match buffer.length {
            Some(length) => {
                let count = u64::try_from(self.integer(length.expr)?).ok()?;
                count
                    .saturating_mul(length.unit)
                    .min(buffer.extent.unwrap_or(u64::MAX))
            }
            None if buffer.element == TypeId::U8 => return None,
            None => buffer.extent?,
        };
        Some(size / size_of(self.tree.types, buffer.element))
    }

    /// The bytes of the buffer at an address, as far as they were copied, if they may be shown.
    pub fn contents(&self, buffer: Buffer, address: u64) -> Option<&'a [u8]> {
        let copied = self.memory.rest(address);
        let within = |size: u64| &copied[..size.min(copied.len() as u64) as usize];
        let bytes = match self.count(buffer) {
            Some(0) if address != 0 => return Some(&[]),
            Some(count) => within(count * size_of(self.tree.types, buffer.element)),
            None if buffer.element != TypeId::U8 => return None,
            None => text::terminated(within(buffer.extent.unwrap_or(u64::MAX))),
        };
        let is_safe = buffer.extent.is_some() || self.printer.may_show(bytes);
        (!copied.is_empty() && is_safe).then_some(bytes)
    }

    /// Each operand that ran, with the address that its value had.
    fn operands(&self) -> impl Iterator<Item = (&'a Operand, u64)> {
        let cells = self.watch.cells().enumerate();
        cells.filter_map(|(index, (operand, offset))| {
            if self.absent >> index & 1 == 1 || !self.has_run(operand.region) {
                return None;
            }
            let cell = self.start.wrapping_add(offset.into());
            match operand.inline_size {
                Some(_) => Some((operand, cell)),
                None => Some((operand, self.memory.number(cell, 8)?)),
            }
        })
    }

    fn show(&self, operand: &Operand, address: u64) -> String {
        let (types, ty) = (self.tree.types, operand.ty);
        let size = size_of(types, ty);
        if size > 0 && self.memory.rest(address).is_empty() {
            return format!("<not readable at {address:#x}>");
        }
        let peer = match operand.role {
            Role::Tested(Some(peer)) => Some(self.text(peer)),
            _ => None,
        };

        match self.memory.bytes(address, size) {
            Some(bytes) if ty.is_numeric() => numbers::show(bytes, ty, &peer.unwrap_or_default()),
            Some(_) if types.is_address(ty) => self.show_pointer(operand, address, peer),
            _ => self.printer.value(ty, address),
        }
    }

    fn show_pointer(&self, operand: &Operand, cell: u64, peer: Option<String>) -> String {
        let address = self.memory.number(cell, 8).unwrap_or(0);
        if let Some(buffer) = operand.buffer {
            return match (self.contents(buffer, address), self.count(buffer)) {
                (Some(_), Some(count)) => self.printer.buffer(buffer.element, address, count),
                (Some(text), None) => text::quoted(text, Limits::FAILURE.text),
                (None, _) => self.printer.address(address),
            };
        }

        let shown = self.printer.value(operand.ty, cell);
        let has_contents = shown != self.printer.address(address);
        match peer {
            // `==` compares addresses, so equal contents can differ.
            Some(peer) if has_contents && peer != "nil" => format!("{shown} at {address:#x}"),
            Some(_) if !has_contents && address != 0 && operand.ty != TypeId::STRING => {
                format!("{address:#x}")
            }
            _ => shown,
        }
    }

    fn name(&self, operand: &Operand) -> String {
        match (operand.expr, operand.subject) {
            (Some(expr), _) => self.text(expr),
            (None, Subject::Local(local, _)) => self.tree.body.local(local).name.to_string(),
            (None, _) => String::new(),
        }
    }

    /// An expression's source on one line.
    pub fn text(&self, expr: ExprId) -> String {
        let span = self.tree.body.expr(expr).span;
        let text: String = source::characters(self.sources.text(span)).collect();
        let line = text.lines().map(str::trim).collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(MAX_EXPRESSION) {
            Some((end, _)) => format!("{}...", &line[..end]),
            None => line,
        }
    }
}
