//! Edits buffers, texts and arrays alike, as lists whose elements can come and go.
//!
//! An array keeps its length: its later elements move up, and simplest ones fill its end. An
//! integer beside it may count the elements in use, and then changes with them.

use std::ops::Range;

use super::order::{Candidate, pack_integer, read_integer};
use super::search::Edit;
use crate::property::input::{HEADER, push_header};
use crate::property::number::Integer;
use crate::property::{Kind, ShapeId, Signature};

/// One reading of a value as a list.
pub(super) struct List {
    pub node: usize,
    pub element: ShapeId,
    /// The nodes of the elements.
    pub elements: Vec<usize>,
    /// The integer that is taken to count an array's elements.
    pub counter: Option<usize>,
    /// How many elements that leaves in use.
    pub used: usize,
    pub is_array: bool,
    /// Whether its length is known: it is no array, or its counter is within its length.
    pub is_exact: bool,
}

impl List {
    /// The readings of a value. An array has one for each integer that may count it, and one
    /// without.
    pub fn readings(signature: &Signature, input: &Candidate, node: usize) -> Vec<List> {
        let shape = input.outline.nodes[node].shape;
        let Some(element) = signature.element(shape) else {
            return Vec::new();
        };
        let elements: Vec<usize> = input.outline.parts(node).collect();
        let is_array = matches!(signature.kind(shape), Kind::Array { .. });
        let counters = if is_array {
            counters(signature, input, node)
        } else {
            Vec::new()
        };

        let reading = |counter: Option<usize>| {
            let count = counter.and_then(|it| count_in(signature, input, it));
            List {
                node,
                element,
                elements: elements.clone(),
                counter,
                used: count.unwrap_or(usize::MAX).min(elements.len()),
                is_array,
                is_exact: !is_array || count.is_some_and(|count| count <= elements.len()),
            }
        };
        let counters = counters.into_iter().map(Some);
        counters.chain([None]).map(reading).collect()
    }

    /// The packed form of some elements.
    pub fn bytes<'a>(&self, input: &'a Candidate, run: Range<usize>) -> &'a [u8] {
        &input.input.as_bytes()[self.range(input, run)]
    }

    /// Where some elements lie in the packed form.
    pub fn range(&self, input: &Candidate, run: Range<usize>) -> Range<usize> {
        let nodes = &input.outline.nodes;
        let start_of = |index: usize| match self.elements.get(index) {
            Some(&element) => nodes[element].range.start,
            None => nodes[self.node].range.end,
        };
        start_of(run.start)..start_of(run.end)
    }

    /// The edits that remove some runs, which are in order and apart.
    pub fn delete(
        &self,
        signature: &Signature,
        input: &Candidate,
        runs: &[Range<usize>],
    ) -> Vec<Edit> {
        let removed: usize = runs.iter().map(Range::len).sum();
        let remove = |run: &Range<usize>| Edit {
            range: self.range(input, run.clone()),
            bytes: Vec::new(),
        };
        let mut edits: Vec<Edit> = runs.iter().map(remove).collect();

        if self.is_array {
            let end = self.elements.len();
            edits.push(Edit {
                range: self.range(input, end..end),
                bytes: signature.simplest_of(self.element).repeat(removed),
            });
        }
        edits.extend(self.recount(signature, input, -(removed as i64)));
        edits
    }

    /// The edits that put `count` packed elements before the one at `index`, if there is room.
    pub fn insert(
        &self,
        signature: &Signature,
        input: &Candidate,
        index: usize,
        (packed, count): (&[u8], usize),
    ) -> Option<Vec<Edit>> {
        let mut edits = vec![Edit {
            range: self.range(input, index..index),
            bytes: packed.to_vec(),
        }];

        if self.is_array {
            let end = self.elements.len();
            if self.used + count > end {
                return None;
            }
            edits.push(Edit {
                range: self.range(input, end - count..end),
                bytes: Vec::new(),
            });
        }
        edits.extend(self.recount(signature, input, count as i64));
        Some(edits)
    }

    /// The edit of the header or the counter, for a change in the number of elements.
    fn recount(&self, signature: &Signature, input: &Candidate, change: i64) -> Option<Edit> {
        let nodes = &input.outline.nodes;
        if !self.is_array {
            let start = nodes[self.node].range.start;
            let mut bytes = Vec::new();
            push_header(&mut bytes, (self.elements.len() as i64 + change) as usize);
            let range = start..start + HEADER;
            return Some(Edit { range, bytes });
        }

        let counter = self.counter?;
        let shape = signature.shape(nodes[counter].shape);
        let count = read_integer(shape, input.bytes(counter))? + Integer::from(change);
        Some(Edit {
            range: nodes[counter].range.clone(),
            bytes: pack_integer(shape, count),
        })
    }
}

/// The integers that may count an array: the fields beside it, or for a row of a table, those at
/// its index in the arrays beside the table.
fn counters(signature: &Signature, input: &Candidate, array: usize) -> Vec<usize> {
    let outline = &input.outline;
    let kind = |node: usize| signature.kind(outline.nodes[node].shape);
    let neighbours = |node: usize| {
        let fields: Vec<usize> = outline.parts(outline.nodes[node].parent).collect();
        let index = fields.binary_search(&node).unwrap_or(0);
        let beside = [index + 1, index.wrapping_sub(1)].into_iter();
        beside.filter_map(move |at| fields.get(at).copied())
    };

    let parent = outline.nodes[array].parent;
    let found: Vec<usize> = match kind(parent) {
        Kind::Record { .. } => neighbours(array).collect(),
        Kind::Pointer { .. } => neighbours(parent).collect(),
        Kind::Array { .. } if outline.nodes[parent].after - parent <= 4096 => {
            let row = outline.parts(parent).take_while(|&it| it != array).count();
            let columns = neighbours(parent).filter(|&it| matches!(kind(it), Kind::Array { .. }));
            columns
                .filter_map(|it| outline.parts(it).nth(row))
                .collect()
        }
        _ => Vec::new(),
    };
    let is_integer = |&node: &usize| matches!(kind(node), Kind::Int { bits: 2.., .. });
    found.into_iter().filter(is_integer).collect()
}

fn count_in(signature: &Signature, input: &Candidate, counter: usize) -> Option<usize> {
    let shape = signature.shape(input.outline.nodes[counter].shape);
    usize::try_from(read_integer(shape, input.bytes(counter))?).ok()
}
