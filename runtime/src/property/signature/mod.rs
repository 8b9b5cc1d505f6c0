//! The parameters of a property, and the simplest value of each type that they lead to.

mod pointers;

use super::input::push_header;
use super::limits::{Footprint, MAX_BLOCKS, MAX_BYTES, MAX_DEPTH};
use super::{Case, Field, Input, Kind, Shape, ShapeId};
pub(super) use pointers::is_named_like_a_length;

/// The parameters of a property, and every type that they lead to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    shapes: Vec<Shape>,
    arguments: ShapeId,
    character: ShapeId,
    /// For each shape, that of its simplest value.
    footprints: Vec<Footprint>,
    /// For each shape, whether its values can be nested to any depth.
    recursive: Vec<bool>,
}

/// Why no input can be made for a signature.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SignatureError {
    /// A type such as a tag without cases.
    #[error(
        "`{0}` has no value that could be generated: take another type, and build it from that"
    )]
    NoValue(String),
    /// Even the simplest input is beyond the limits.
    #[error(
        "the arguments need more than {} MiB, {MAX_BLOCKS} pointers or {MAX_DEPTH} levels: \
         take a buffer (a pointer followed by a `u64`) in the place of a large array",
        MAX_BYTES >> 20
    )]
    TooLarge,
}

impl Signature {
    /// The signature with these parameters, whose offsets are those in the block of arguments.
    pub fn new(shapes: Vec<Shape>, parameters: Vec<Field>) -> Result<Signature, SignatureError> {
        let mut signature = Signature {
            shapes,
            arguments: ShapeId(0),
            character: ShapeId(0),
            footprints: Vec::new(),
            recursive: Vec::new(),
        };
        signature.arguments = signature.add(signature.block_of(parameters));
        signature.character = signature.add(Shape {
            name: "u8".to_owned(),
            size: 1,
            align: 1,
            kind: Kind::Character,
        });

        signature.interpret_pointers();
        signature.measure();
        signature.find_recursion();
        signature.check()?;
        Ok(signature)
    }

    /// The shape at a position.
    pub fn shape(&self, id: ShapeId) -> &Shape {
        &self.shapes[id.index()]
    }

    /// The record whose fields are the parameters.
    pub fn arguments(&self) -> ShapeId {
        self.arguments
    }

    /// The parameters. A buffer and its length are one.
    pub fn parameters(&self) -> &[Field] {
        match self.kind(self.arguments) {
            Kind::Record { fields } => fields,
            _ => &[],
        }
    }

    /// The input of zeros, empty buffers and smallest cases.
    pub fn simplest(&self) -> Input {
        Input::from_valid(self.simplest_of(self.arguments))
    }

    pub(super) fn kind(&self, id: ShapeId) -> &Kind {
        &self.shape(id).kind
    }

    pub(super) fn shapes(&self) -> &[Shape] {
        &self.shapes
    }

    /// The type of the elements of an array, a buffer or a text.
    pub(super) fn element(&self, id: ShapeId) -> Option<ShapeId> {
        match *self.kind(id) {
            Kind::Array { element, .. } | Kind::Buffer { element } => Some(element),
            Kind::Text => Some(self.character),
            _ => None,
        }
    }

    pub(super) fn is_recursive(&self, id: ShapeId) -> bool {
        self.recursive[id.index()]
    }

    /// Whether a value of this shape fits in an input at all.
    pub(super) fn is_possible(&self, id: ShapeId) -> bool {
        self.footprint(id).is_within_limits()
    }

    /// That of the simplest value of a shape.
    pub(super) fn footprint(&self, id: ShapeId) -> Footprint {
        self.footprints[id.index()]
    }

    /// The footprint of the simplest input.
    pub(super) fn smallest_input(&self) -> Footprint {
        let size = self.shape(self.arguments).size;
        self.footprint(self.arguments).in_block(size)
    }

    fn is_endless(&self, id: ShapeId) -> bool {
        self.footprint(id).values == Footprint::ENDLESS.values
    }

    /// The simplest value of a shape, packed.
    pub(super) fn simplest_of(&self, id: ShapeId) -> Vec<u8> {
        let mut packed = Vec::new();
        self.push_simplest(id, &mut packed);
        packed
    }

    pub(super) fn push_simplest(&self, id: ShapeId, packed: &mut Vec<u8>) {
        let shape = self.shape(id);
        match &shape.kind {
            Kind::Int { .. } | Kind::Float { .. } => {
                packed.resize(packed.len() + shape.size as usize, 0)
            }
            Kind::Character => packed.push(b'0'),
            Kind::Link { .. } | Kind::Buffer { .. } | Kind::Text => push_header(packed, 0),
            Kind::Pointer { to } => self.push_simplest(*to, packed),
            Kind::Array { element, length } => {
                (0..*length).for_each(|_| self.push_simplest(*element, packed))
            }
            Kind::Record { fields } => {
                (fields.iter()).for_each(|field| self.push_simplest(field.shape, packed))
            }
            Kind::Tag { cases, .. } => {
                let index = self.smallest_case(cases);
                push_header(packed, index);
                if let Some(payload) = cases.get(index).and_then(|case| case.payload) {
                    self.push_simplest(payload, packed);
                }
            }
        }
    }

    /// The first of the cases that have the smallest value.
    pub(super) fn smallest_case(&self, cases: &[Case]) -> usize {
        let values = |index: usize| cases[index].payload.map(|id| self.footprint(id).values);
        (0..cases.len()).min_by_key(|&it| values(it)).unwrap_or(0)
    }

    fn add(&mut self, shape: Shape) -> ShapeId {
        self.shapes.push(shape);
        ShapeId(self.shapes.len() as u32 - 1)
    }

    fn ids(&self) -> impl Iterator<Item = ShapeId> + use<> {
        (0..self.shapes.len() as u32).map(ShapeId)
    }

    fn block_of(&self, fields: Vec<Field>) -> Shape {
        let (mut size, mut align) = (0, 8);
        for field in &fields {
            let shape = self.shape(field.shape);
            size = size.max(field.offset + shape.size);
            align = align.max(shape.align);
        }
        Shape {
            name: String::new(),
            size: size.next_multiple_of(align),
            align,
            kind: Kind::Record { fields },
        }
    }

    /// Starts from endless footprints, and lowers them until none changes.
    fn measure(&mut self) {
        self.footprints = vec![Footprint::ENDLESS; self.shapes.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for id in self.ids() {
                let footprint = self.footprint_from_parts(id);
                if footprint.values != Footprint::ENDLESS.values {
                    changed |= footprint != self.footprint(id);
                    self.footprints[id.index()] = footprint;
                }
            }
        }
    }

    fn footprint_from_parts(&self, id: ShapeId) -> Footprint {
        let own = Footprint::VALUE;
        let with = |whole: Footprint, part: ShapeId| whole.plus(self.footprint(part), 1);
        match self.kind(id) {
            Kind::Pointer { to } => with(own, *to).in_block(self.shape(*to).size),
            Kind::Buffer { .. } => own.in_block(0),
            Kind::Text => own.in_block(1),
            Kind::Array { length: 0, .. } => own,
            Kind::Array { element, length } => own.plus(self.footprint(*element), *length as usize),
            Kind::Record { fields } => fields.iter().map(|field| field.shape).fold(own, with),
            Kind::Tag { cases, .. } => match cases.get(self.smallest_case(cases)) {
                Some(case) => case.payload.into_iter().fold(own, with),
                None => Footprint::ENDLESS,
            },
            _ => own,
        }
    }

    /// A shape is not recursive once that is known of all its parts.
    fn find_recursion(&mut self) {
        self.recursive = vec![true; self.shapes.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for id in self.ids() {
                let parts = self.kind(id).parts();
                if self.is_recursive(id) && !parts.iter().any(|&part| self.is_recursive(part)) {
                    self.recursive[id.index()] = false;
                    changed = true;
                }
            }
        }
    }

    fn check(&self) -> Result<(), SignatureError> {
        let mut shapes = self.parameters().iter().map(|field| field.shape);
        if let Some(id) = shapes.find(|&id| self.is_endless(id)) {
            return Err(SignatureError::NoValue(self.shape(id).name.clone()));
        }
        if !self.smallest_input().is_within_limits() {
            return Err(SignatureError::TooLarge);
        }
        Ok(())
    }
}
