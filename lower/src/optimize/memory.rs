//! What straight-line code knows of memory: values just stored or loaded, copies just made, and constant data.
//!
//! Nothing is known at a join, so a loop that waits for another thread's store reads memory on each turn.

use super::graph::Graph;
use super::slots::{self, Base, Place, Usage, Use, for_each_use, private_slot};
use crate::ir::{Data, Definition, Inst, Program, Ref, Type, Value};

/// The most facts kept, and the most pointers searched in constant data, which bound the cost of an access.
const MAX_FACTS: usize = 16;
const MAX_POINTERS: usize = 64;

pub struct Memory<'a> {
    pub contents: Contents,
    program: &'a Program,
    usage: Vec<Usage>,
}

/// Oldest first.
#[derive(Clone, Default)]
pub struct Contents(Vec<(Place, Content)>);

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Value(Value),
    Zero,
    /// The same bytes as this other place.
    Copy(Place),
}

impl<'a> Memory<'a> {
    pub fn new(graph: &Graph, program: &'a Program) -> Self {
        Memory {
            contents: Contents::default(),
            program,
            usage: slots::usage(graph),
        }
    }

    pub fn is_code(&self, symbol: Ref) -> bool {
        !matches!(
            self.program.symbols[symbol.index()].definition,
            Definition::Data(_)
        )
    }

    /// Notes the effects of an instruction and returns what takes its place: itself, a known value, or nothing.
    pub fn run(&mut self, graph: &mut Graph, value: Value) -> Option<Value> {
        match graph.inst(value) {
            Inst::Load {
                ty,
                address,
                offset,
            } => {
                let mut place = Place::new(graph, address, offset, ty.size());
                if let Some(original) = self.original(place)
                    && let Ok(offset) = i32::try_from(original.offset)
                {
                    place = original;
                    let address = base_address(graph, place.base);
                    graph.set_inst(
                        value,
                        Inst::Load {
                            ty,
                            address,
                            offset,
                        },
                    );
                }
                if let Some(known) = self.load(graph, place, ty) {
                    return Some(known);
                }
                self.remember(place, Content::Value(value));
            }
            Inst::Store {
                value: stored,
                address,
                offset,
            } => {
                let place = Place::new(graph, address, offset, graph.type_of(stored).size());
                if self.is_private(place)
                    && self.contents.0.contains(&(place, Content::Value(stored)))
                {
                    return None;
                }
                self.write(place, Content::Value(stored));
            }
            Inst::Copy { size: 0, .. } | Inst::Zero { size: 0, .. } => return None,
            Inst::Zero { to, size } => self.write(Place::new(graph, to, 0, size), Content::Zero),
            Inst::Copy { to, from, size } => {
                let (target, mut source) = (
                    Place::new(graph, to, 0, size),
                    Place::new(graph, from, 0, size),
                );
                if let Some(original) = self
                    .original(source)
                    .filter(|&original| !self.may_overlap(original, target))
                    && let Some(from) = exact_address(graph, original)
                {
                    source = original;
                    graph.set_inst(value, Inst::Copy { to, from, size });
                }
                self.forget(target);
                // Reading the original instead pays only if it lets the copy go.
                if self.is_private(target) && !self.may_overlap(source, target) {
                    self.remember(target, Content::Copy(source));
                }
            }
            inst @ (Inst::Call(_) | Inst::Asm(_)) => {
                let is_private = |place| private_slot(&self.usage, place).is_some();
                self.contents.retain_places(is_private);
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

    /// The place that `place` is an unchanged copy of.
    fn original(&self, place: Place) -> Option<Place> {
        self.contents
            .0
            .iter()
            .find_map(|&(copy, content)| match content {
                Content::Copy(source) if copy.contains(place) => Some(Place {
                    base: source.base,
                    offset: source.offset + place.offset - copy.offset,
                    ..place
                }),
                _ => None,
            })
    }

    fn load(&self, graph: &mut Graph, place: Place, ty: Type) -> Option<Value> {
        if let Base::Symbol(symbol) = place.base
            && let symbol = &self.program.symbols[symbol.index()]
            && let (
                Definition::Data(
                    data @ Data {
                        writable: false, ..
                    },
                ),
                None,
            ) = (&symbol.definition, &symbol.section)
            && let Some(known) = load_constant(graph, data, place, ty)
        {
            return Some(known);
        }
        self.contents
            .0
            .iter()
            .find_map(|&(known, content)| match content {
                Content::Value(value) if known == place && graph.type_of(value) == ty => {
                    Some(value)
                }
                Content::Zero if known.contains(place) => Some(graph.constant(ty, 0)),
                _ => None,
            })
    }

    fn write(&mut self, place: Place, content: Content) {
        self.forget(place);
        self.remember(place, content);
    }

    fn remember(&mut self, place: Place, content: Content) {
        if self.contents.0.len() == MAX_FACTS {
            self.contents.0.remove(0);
        }
        self.contents.0.push((place, content));
    }

    fn forget(&mut self, written: Place) {
        let mut contents = std::mem::take(&mut self.contents);
        contents.retain_places(|place| !self.may_overlap(place, written));
        self.contents = contents;
    }

    fn may_overlap(&self, first: Place, second: Place) -> bool {
        match (first.base, second.base) {
            (one, other) if one == other => {
                first.offset < second.end() && second.offset < first.end()
            }
            (Base::Pointer(_), _) => !self.is_private(second),
            (_, Base::Pointer(_)) => !self.is_private(first),
            // Two imports may be names of one object.
            (Base::Symbol(one), Base::Symbol(other)) => self.is_code(one) && self.is_code(other),
            _ => false,
        }
    }

    fn is_private(&self, place: Place) -> bool {
        private_slot(&self.usage, place).is_some()
    }
}

impl Contents {
    /// Keeps the facts whose places all pass.
    fn retain_places(&mut self, passes: impl Fn(Place) -> bool) {
        self.0.retain(|&(place, content)| {
            passes(place) && !matches!(content, Content::Copy(from) if !passes(from))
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

/// The address of a place, if it takes no new instruction.
fn exact_address(graph: &mut Graph, place: Place) -> Option<Value> {
    match place.slot(graph) {
        Some(slot) => Some(graph.leaf(Inst::SlotAddress(slot, place.offset as u32))),
        None => (place.offset == 0).then(|| base_address(graph, place.base)),
    }
}

fn load_constant(graph: &mut Graph, data: &Data, place: Place, ty: Type) -> Option<Value> {
    let (start, end) = (u64::try_from(place.offset).ok()?, place.end() as u64);
    if end > data.size || ty.is_vector() || data.pointers.len() > MAX_POINTERS {
        return None;
    }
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
