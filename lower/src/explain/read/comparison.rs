//! Says where the two values that a call was given first differ.

use mach_frontend::typed::ExprKind;
use mach_frontend::types::TypeId;

use super::values::WatchReader;
use crate::explain::arguments::{Argument, Buffer};
use crate::explain::recipe::COMPARED_SIZE;
use crate::literal::{Mismatch, text};

/// Where two arguments of a call first differ.
#[derive(Debug)]
#[non_exhaustive]
pub struct Difference {
    /// The source of each argument.
    pub names: [String; 2],
    /// From the arguments to the parts that differ, as in `.rows[2].name`. It may be empty.
    pub path: String,
    /// Those parts as literals.
    pub parts: [String; 2],
    /// Their bytes, if they are strings or buffers of bytes. These may be equal if `is_cut`.
    pub texts: Option<[Vec<u8>; 2]>,
    /// Only the start of the texts was copied.
    pub is_cut: bool,
    /// They are buffers of different lengths, and do not even start alike.
    pub(super) are_unrelated: bool,
}

impl WatchReader<'_> {
    /// The difference in the last call that ran and was given two values of one type.
    pub fn difference(&self) -> Option<Difference> {
        let mut latest_first = self.watch.comparisons.iter().rev();
        let sides = latest_first.find(|it| self.has_run(it.region))?.sides;

        let (ty, _) = sides[0].compared_type(self.tree)?;
        let mismatch = match sides.map(|side| side.buffer) {
            [Some(_), Some(_)] if ty == TypeId::U8 => return self.compare_bytes(sides),
            [Some(a), Some(b)] => self.compare_elements(sides, [a, b])?,
            _ => self
                .printer
                .compare(ty, [self.start_of(sides[0])?, self.start_of(sides[1])?])?,
        };
        Some(Difference {
            names: sides.map(|side| self.text(side.expr)),
            path: mismatch.path,
            parts: mismatch.parts,
            texts: mismatch.texts,
            is_cut: false,
            are_unrelated: false,
        })
    }

    fn compare_bytes(&self, sides: [Argument; 2]) -> Option<Difference> {
        let texts = [self.bytes_of(sides[0])?, self.bytes_of(sides[1])?];
        let limit = COMPARED_SIZE as usize;
        let is_cut = texts.iter().any(|text| text.len() >= limit);
        let texts = texts.map(|text| text[..text.len().min(limit)].to_vec());

        let counts = sides.map(|side| self.count(side.buffer?));
        let are_unrelated =
            matches!(counts, [Some(a), Some(b)] if a != b) && texts[0].first() != texts[1].first();

        (texts[0] != texts[1] || is_cut).then(|| Difference {
            names: sides.map(|side| self.text(side.expr)),
            path: String::new(),
            parts: texts.each_ref().map(|text| text::quoted(text, limit)),
            texts: Some(texts),
            is_cut,
            are_unrelated,
        })
    }

    fn bytes_of(&self, side: Argument) -> Option<&[u8]> {
        let buffer = side.buffer?;
        let ExprKind::String(index) = self.tree.kind(side.expr) else {
            return self.contents(buffer, self.start_of(side)?);
        };
        let literal = &self.tree.body.strings[index as usize];
        Some(match self.count(buffer) {
            Some(count) => &literal[..count.min(literal.len() as u64) as usize],
            None => text::terminated(literal),
        })
    }

    fn compare_elements(&self, sides: [Argument; 2], buffers: [Buffer; 2]) -> Option<Mismatch> {
        let starts = [self.start_of(sides[0])?, self.start_of(sides[1])?];
        let counts = [self.count(buffers[0])?, self.count(buffers[1])?];
        // Neither may be a secret's neighbour.
        self.contents(buffers[0], starts[0])?;
        self.contents(buffers[1], starts[1])?;

        let common = counts[0].min(counts[1]);
        let within = self
            .printer
            .compare_elements(buffers[0].element, starts, common);
        if within.is_some() || counts[0] == counts[1] {
            return within;
        }
        Some(Mismatch {
            path: String::new(),
            parts: counts.map(|count| format!("{count} elements")),
            texts: None,
        })
    }

    /// The address of what an argument is, or points to.
    fn start_of(&self, side: Argument) -> Option<u64> {
        let address = self.address_of(side.expr)?;
        if self.tree.types.is_address(self.tree.ty(side.expr)) {
            return self.memory.number(address, 8);
        }
        Some(address)
    }
}
