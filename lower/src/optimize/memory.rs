//! What straight-line code knows of memory: values just stored or loaded, copies just made, and
//! constant data.
//!
//! Nothing is known at a join, so a loop that waits for another thread's store reads memory on each
//! turn.

use super::access::{self, Base, Region, Usage, Use, for_each_use, private_slot};
use super::graph::Graph;
use super::surroundings::Surroundings;
use crate::ir::{Data, Inst, Ref, SymbolId, Type, Value};

/// The most facts kept, and the most pointers searched in constant data, which bound the cost of an
/// access.
const MAX_FACTS: usize = 16;
const MAX_POINTERS: usize = 64;

pub struct Memory<'a> {
    pub contents: Contents,
    around: &'a Surroundings<'a>,
    usage: Vec<Usage>,
}

/// What regions are known to hold, oldest first.
#[derive(Clone, Default)]
pub struct Contents(Vec<(Region, Content)>);

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Value(Value),
    Zero,
    /// The same bytes as this other region.
    Copy(Region),
}

impl<'a> Memory<'a> {
    pub fn new(graph: &Graph, around: &'a Surroundings<'a>) -> Self {
        Memory {
            contents: Contents::default(),
            around,
            usage: access::usage(graph),
        }
    }

    /// True of a function and of any import.
    pub fn may_be_function(&self, symbol: Ref) -> bool {
        self.around.outline(SymbolId(symbol.0)).may_be_function
    }

    /// Notes the effects of an instruction and returns what replaces it: itself, a known value, or
    /// nothing.
    pub fn run(&mut self, graph: &mut Graph, value: Value) -> Option<Value> {
        match graph.inst(value) {
            Inst::Load {
                ty,
                address,
                offset,
            } => {
                let region = Region::new(graph, address, offset, ty.size());
                return Some(self.run_load(graph, value, region, ty));
            }
            Inst::Store {
                value: stored,
                address,
                offset,
            } => {
                let region = Region::new(graph, address, offset, graph.type_of(stored).size());
                let content = Content::Value(stored);
                // A store that changes nothing may go only if nobody else could see it.
                if self.is_private(region) && self.contents.0.contains(&(region, content)) {
                    return None;
                }
                self.write(region, content);
            }
            Inst::Copy { size: 0, .. } | Inst::Zero { size: 0, .. } => return None,
            Inst::Zero { to, size } => self.write(Region::new(graph, to, 0, size), Content::Zero),
            Inst::Copy { to, from, size } => {
                let from = self.run_copy(graph, to, from, size);
                graph.set_inst(value, Inst::Copy { to, from, size });
            }
            inst @ (Inst::Call(_) | Inst::Asm(_)) => {
                let is_private = |region| private_slot(&self.usage, region).is_some();
                self.contents.retain_regions(is_private);
                for_each_use(graph, inst, |operand| {
                    if let Use::Write(result) = operand {
                        self.forget(result);
                    }
                });
            }
            _ => {}
        }
        Some(value)
    }

    /// Returns what the region is known to hold, or else the load itself.
    fn run_load(&mut self, graph: &mut Graph, load: Value, mut region: Region, ty: Type) -> Value {
        // If every load reads the original, the copy is left unread and can go.
        if let Some(original) = self.original(region)
            && let Ok(offset) = i32::try_from(original.offset)
        {
            region = original;
            let address = base_address(graph, region.base);
            graph.set_inst(
                load,
                Inst::Load {
                    ty,
                    address,
                    offset,
                },
            );
        }

        if let Some(known) = self.known_value(graph, region, ty) {
            return known;
        }
        self.remember(region, Content::Value(load));
        load
    }

    /// Returns the address to copy from: that of the original, if `from` is itself a copy.
    fn run_copy(&mut self, graph: &mut Graph, to: Value, mut from: Value, size: u32) -> Value {
        let target = Region::new(graph, to, 0, size);
        let mut source = Region::new(graph, from, 0, size);
        if let Some(original) = self.original(source)
            && !self.may_overlap(original, target)
            && let Some(address) = exact_address(graph, original)
        {
            (source, from) = (original, address);
        }

        self.forget(target);
        // Reading the original instead pays only if it lets the copy go.
        if self.is_private(target) && !self.may_overlap(source, target) {
            self.remember(target, Content::Copy(source));
        }
        from
    }

    /// The region that `region` is an unchanged copy of.
    fn original(&self, region: Region) -> Option<Region> {
        self.contents
            .0
            .iter()
            .find_map(|&(copy, content)| match content {
                Content::Copy(source) if copy.contains(region) => Some(Region {
                    base: source.base,
                    offset: source.offset + region.offset - copy.offset,
                    ..region
                }),
                _ => None,
            })
    }

    fn known_value(&self, graph: &mut Graph, region: Region, ty: Type) -> Option<Value> {
        if let Base::Symbol(symbol) = region.base
            && let Some(data) = self.around.outline(SymbolId(symbol.0)).constant
            && let Some(known) = load_constant(graph, data, region, ty)
        {
            return Some(known);
        }

        self.contents
            .0
            .iter()
            .find_map(|&(known, content)| match content {
                Content::Value(value) if known == region && graph.type_of(value) == ty => {
                    Some(value)
                }
                Content::Zero if known.contains(region) => Some(graph.constant(ty, 0)),
                _ => None,
            })
    }

    fn write(&mut self, region: Region, content: Content) {
        self.forget(region);
        self.remember(region, content);
    }

    fn remember(&mut self, region: Region, content: Content) {
        if self.contents.0.len() == MAX_FACTS {
            self.contents.0.remove(0);
        }
        self.contents.0.push((region, content));
    }

    fn forget(&mut self, written: Region) {
        let mut contents = std::mem::take(&mut self.contents);
        contents.retain_regions(|region| !self.may_overlap(region, written));
        self.contents = contents;
    }

    fn may_overlap(&self, first: Region, second: Region) -> bool {
        match (first.base, second.base) {
            (one, other) if one == other => {
                first.offset < second.end() && second.offset < first.end()
            }
            (Base::Pointer(_), _) => !self.is_private(second),
            (_, Base::Pointer(_)) => !self.is_private(first),
            // Two imports may be names of one object.
            (Base::Symbol(one), Base::Symbol(other)) => {
                self.may_be_function(one) && self.may_be_function(other)
            }
            _ => false,
        }
    }

    fn is_private(&self, region: Region) -> bool {
        private_slot(&self.usage, region).is_some()
    }
}

impl Contents {
    /// Keeps the facts whose regions all pass.
    fn retain_regions(&mut self, passes: impl Fn(Region) -> bool) {
        self.0.retain(|&(region, content)| {
            passes(region) && !matches!(content, Content::Copy(from) if !passes(from))
        });
    }
}

fn base_address(graph: &mut Graph, base: Base) -> Value {
    match base {
        Base::Slot(slot) => graph.leaf(Inst::SlotAddress(slot, 0)),
        Base::Symbol(symbol) => graph.leaf(Inst::SymbolAddress(symbol)),
        Base::Pointer(pointer) => pointer,
    }
}

/// The address of a region, if it takes no new instruction.
fn exact_address(graph: &mut Graph, region: Region) -> Option<Value> {
    match region.slot(graph) {
        Some(slot) => Some(graph.leaf(Inst::SlotAddress(slot, region.offset as u32))),
        None => (region.offset == 0).then(|| base_address(graph, region.base)),
    }
}

fn load_constant(graph: &mut Graph, data: &Data, region: Region, ty: Type) -> Option<Value> {
    let (start, end) = (u64::try_from(region.offset).ok()?, region.end() as u64);
    if end > data.size || ty.is_vector() || data.pointers.len() > MAX_POINTERS {
        return None;
    }

    // Only the linker knows the bytes of an address.
    if let Some(pointer) = data
        .pointers
        .iter()
        .find(|pointer| pointer.offset < end && start < pointer.offset + 8)
    {
        let is_whole = pointer.offset == start && ty == Type::ADDRESS && pointer.addend == 0;
        return is_whole.then(|| graph.leaf(Inst::SymbolAddress(Ref(pointer.target.0))));
    }

    let bytes = (start..end)
        .rev()
        .map(|at| data.bytes.get(at as usize).copied().unwrap_or(0));
    Some(graph.constant(ty, bytes.fold(0, |bits, byte| bits << 8 | u64::from(byte))))
}
