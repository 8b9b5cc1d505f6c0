//! Signatures from a short notation, and a way to run a Rust function as a property.

use std::fmt;

use crate::property::number::{FloatType, IntType};
use crate::property::*;

/// The signature of a text such as `Pair{a: i8, b: *Pair}; Shot<miss, hit: i32>; (p: Pair, n:
/// u64)`. It declares records and tags, then the parameters, and lays them out as C would.
pub fn signature(text: &str) -> Signature {
    try_signature(text).unwrap()
}

pub fn try_signature(text: &str) -> Result<Signature, SignatureError> {
    let (declarations, parameters) = text.rsplit_once('(').unwrap();
    let mut types = Types {
        declarations: declarations.split(';').map(str::trim).collect(),
        shapes: Vec::new(),
        pointers: Vec::new(),
    };
    let (fields, ..) = types.fields(parameters.trim_end_matches(')'));
    while let Some((pointer, name)) = types.pointers.pop() {
        types.shapes[pointer].kind = Kind::Pointer {
            to: types.find(name),
        };
    }
    Signature::new(types.shapes, fields)
}

struct Types<'a> {
    declarations: Vec<&'a str>,
    shapes: Vec<Shape>,
    /// The pointers whose pointees are still to be looked up.
    pointers: Vec<(usize, &'a str)>,
}

impl<'a> Types<'a> {
    fn find(&mut self, name: &'a str) -> ShapeId {
        if let Some(index) = self.shapes.iter().position(|shape| shape.name == name) {
            return ShapeId(index as u32);
        }
        let (size, align, kind) = self.describe(name);
        self.shapes.push(Shape {
            name: name.to_owned(),
            size,
            align,
            kind,
        });
        ShapeId(self.shapes.len() as u32 - 1)
    }

    fn describe(&mut self, name: &'a str) -> (u64, u64, Kind) {
        if let Some(pointee) = name.strip_prefix('*') {
            self.pointers.push((self.shapes.len(), pointee));
            return (8, 8, Kind::Text);
        }
        if let Some((length, element)) = name.strip_prefix('[').and_then(|it| it.split_once(']')) {
            let (length, element): (u32, _) = (length.parse().unwrap(), self.find(element));
            let Shape { size, align, .. } = self.shapes[element.index()];
            let kind = Kind::Array { element, length };
            return (size * u64::from(length), align, kind);
        }
        if let Ok(bits) = name[1..].parse::<u32>() {
            let signed = name.starts_with('i');
            let kind = if name.starts_with('f') {
                Kind::Float { bits }
            } else {
                Kind::Int { bits, signed }
            };
            let size = u64::from(bits.div_ceil(8));
            return (size, size.min(16), kind);
        }

        let mut bodies = self
            .declarations
            .iter()
            .filter_map(|it| it.strip_prefix(name));
        let body = bodies.find(|body| body.starts_with(['{', '<'])).unwrap();
        let members = &body[1..body.len() - 1];
        if body.starts_with('<') {
            return self.tag(members);
        }
        let (fields, size, align) = self.fields(members);
        (size, align, Kind::Record { fields })
    }

    fn fields(&mut self, list: &'a str) -> (Vec<Field>, u64, u64) {
        let (mut fields, mut size, mut align) = (Vec::new(), 0u64, 1);
        for (name, ty) in list.split(", ").filter_map(|it| it.split_once(": ")) {
            let id = self.find(ty);
            let shape = &self.shapes[id.index()];
            let offset = size.next_multiple_of(shape.align);
            (size, align) = (offset + shape.size, shape.align.max(align));
            fields.push(Field::new(name, id, offset));
        }
        (fields, size.next_multiple_of(align), align)
    }

    fn tag(&mut self, list: &'a str) -> (u64, u64, Kind) {
        let (mut cases, mut size) = (Vec::new(), 0);
        for case in list.split_terminator(", ") {
            let (name, ty) = case.split_once(": ").unwrap_or((case, ""));
            let payload = (!ty.is_empty()).then(|| self.find(ty));
            size = size.max(payload.map_or(0, |id| self.shapes[id.index()].size));
            cases.push(Case {
                name: name.to_owned(),
                payload,
                offset: 16,
            });
        }
        let discriminator = 1;
        let kind = Kind::Tag {
            discriminator,
            cases,
        };
        (16 + size.next_multiple_of(16), 16, kind)
    }
}

/// A value as a property sees it. Pointers are followed, and records are lists.
#[derive(Clone, PartialEq)]
pub enum Data {
    Int(i128),
    Float(f64),
    List(Vec<Data>),
    Case(usize, Box<Data>),
    Nil,
}

impl Data {
    /// The arguments, read from an input's image.
    pub fn of(signature: &Signature, input: &Input) -> Data {
        // An address is the block's number plus one, above 32 bits of offset.
        let mut image = Image::default();
        image.lay_out(signature, input);
        image.resolve(|block| (block as u64 + 1) << 32);
        read(signature, &image, signature.arguments(), 1 << 32)
    }

    pub fn int(&self) -> i128 {
        match self {
            Data::Int(value) => *value,
            other => panic!("{other:?} is no integer"),
        }
    }

    pub fn float(&self) -> f64 {
        match self {
            Data::Float(value) => *value,
            other => panic!("{other:?} is no float"),
        }
    }

    pub fn list(&self) -> &[Data] {
        match self {
            Data::List(items) => items,
            other => panic!("{other:?} is no list"),
        }
    }

    pub fn ints(&self) -> Vec<i128> {
        self.list().iter().map(Data::int).collect()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.list().iter().map(|it| it.int() as u8).collect()
    }
}

impl std::ops::Index<usize> for Data {
    type Output = Data;

    fn index(&self, index: usize) -> &Data {
        &self.list()[index]
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Data::Int(value) => write!(formatter, "{value}"),
            Data::Float(value) => write!(formatter, "{value:?}"),
            Data::List(items) => write!(formatter, "{items:?}"),
            Data::Case(index, payload) => write!(formatter, "#{index}({payload:?})"),
            Data::Nil => write!(formatter, "nil"),
        }
    }
}

fn read(signature: &Signature, image: &Image, id: ShapeId, address: u64) -> Data {
    let bytes = |address: u64, size: u64| {
        let block = image.blocks()[(address >> 32) as usize - 1];
        &image.bytes()[block.start..][..block.size][address as u32 as usize..][..size as usize]
    };
    let word = |address: u64| u64::from_le_bytes(bytes(address, 8).try_into().unwrap());
    let list = |element: ShapeId, start: u64, count: u64| {
        let size = signature.shape(element).size;
        let items = (0..count).map(|index| read(signature, image, element, start + index * size));
        Data::List(items.collect())
    };

    let shape = signature.shape(id);
    match &shape.kind {
        Kind::Int { .. } | Kind::Character => {
            let value = IntType::of(shape).unwrap().read(bytes(address, shape.size));
            let nearest = value.clamp(i128::MIN.into(), i128::MAX.into());
            Data::Int(nearest.try_into().unwrap())
        }
        &Kind::Float { bits } => {
            let ty = FloatType { bits };
            Data::Float(ty.decode(ty.read(bytes(address, shape.size))))
        }
        Kind::Array { element, length } => list(*element, address, (*length).into()),
        Kind::Record { fields } => {
            let field = |field: &Field| match (&field.length, signature.element(field.shape)) {
                (Some(length), Some(element)) => {
                    let start = word(address + field.offset);
                    list(element, start, word(address + length.offset))
                }
                _ => read(signature, image, field.shape, address + field.offset),
            };
            Data::List(fields.iter().map(field).collect())
        }
        Kind::Tag { cases, .. } => {
            let index = usize::from(bytes(address, 1)[0]);
            let start = address + cases[index].offset;
            let payload = (cases[index].payload).map(|id| read(signature, image, id, start));
            Data::Case(index, Box::new(payload.unwrap_or(Data::Nil)))
        }
        Kind::Link { .. } if word(address) == 0 => Data::Nil,
        Kind::Pointer { to } | Kind::Link { to } => read(signature, image, *to, word(address)),
        Kind::Text => {
            let start = word(address);
            let length = (0..).take_while(|index| bytes(start + index, 1) != [0]);
            list(signature.element(id).unwrap(), start, length.count() as u64)
        }
        Kind::Buffer { .. } => unreachable!("its record reads it"),
    }
}

/// Says whether the property holds, or nothing to discard the input.
pub type Property<'a> = &'a dyn Fn(&Data) -> Option<bool>;

pub fn hints(integers: &[i128]) -> Hints {
    Hints {
        integers: integers.to_vec(),
        ..Hints::default()
    }
}

/// The first failing input among 256. Discards count too: Mach 4 has no skip code, so a property
/// there passes the inputs that it does not want.
pub fn find(signature: &Signature, hints: &Hints, seed: u64, holds: Property<'_>) -> Option<Input> {
    let mut inputs = Generator::new(signature, hints, seed).take(256);
    inputs.find(|input| holds(&Data::of(signature, input)) == Some(false))
}

pub fn minimize(signature: &Signature, hints: &Hints, input: Input, holds: Property<'_>) -> Shrunk {
    let mut run = |input: &Input| match holds(&Data::of(signature, input)) {
        Some(true) => Outcome::Passed,
        Some(false) => Outcome::Failed(1),
        None => Outcome::Discarded,
    };
    shrink(signature, hints, input, 1, DEFAULT_EXECUTIONS, &mut run)
}

/// How many seeds each test takes. Set `MACH_PROPERTY_SEEDS` and pass `--nocapture` to measure.
pub fn seeds() -> u64 {
    std::env::var("MACH_PROPERTY_SEEDS").map_or(2, |count| count.parse().unwrap())
}

/// Expects nine in ten seeds to find a failure, and to shrink it to one that `describe` calls one
/// of the `minima`.
#[track_caller]
pub fn expect_minimum(
    parameters: &str,
    hints: &Hints,
    holds: Property<'_>,
    describe: &dyn Fn(&Data) -> String,
    minima: &[&str],
) {
    let signature = signature(parameters);
    let (mut unfound, mut others, mut executions) = (0, Vec::new(), 0);
    for seed in 0..seeds() {
        let Some(input) = find(&signature, hints, seed, holds) else {
            unfound += 1;
            continue;
        };
        let shrunk = minimize(&signature, hints, input, holds);
        executions += shrunk.executions as u64;
        let result = describe(&Data::of(&signature, &shrunk.input));
        if !minima.contains(&result.as_str()) {
            others.push(result);
        }
    }

    let (missed, mean) = (unfound + others.len() as u64, executions / seeds());
    println!("{missed} missed, {mean} executions: {parameters} {others:?}");

    // Of a few seeds, one may be unlucky enough to find no failure.
    assert!(
        missed <= seeds().div_ceil(10),
        "{parameters}: {missed} missed"
    );
    assert!(
        others.len() as u64 <= seeds() / 10,
        "{parameters}: {others:?}"
    );
}
