//! The last pass: random combinations of edits, for a small input on which each edit alone loses
//! the failure.

use super::list::List;
use super::order::{Candidate, pack_integer, read_integer};
use super::search::{Edit, Search, edited};
use crate::property::Kind;
use crate::property::Signature;
use crate::property::input::{header, push_header};
use crate::property::number::Integer;
use crate::property::random::Random;

/// The most values that are not 0 in an input which is worth exploring.
const SMALL_INPUT: usize = 48;
/// The most values in all.
const MOST_NODES: usize = 512;
/// It gives up after so many executions, or so many combinations.
const EXECUTIONS: usize = 600;
const COMBINATIONS: usize = 4000;
/// It also does after so many in a row that were run before or are no simpler.
const FRUITLESS: usize = 150;

pub(super) fn combine_edits(search: &mut Search<'_>) {
    let best = &search.best;
    let values = best.ranked.iter().filter(|&&node| !best.is_zero(node));
    if search.nodes().len() > MOST_NODES || values.count() > SMALL_INPUT {
        return;
    }

    let budget = search.executions() + EXECUTIONS;
    let mut fruitless = 0;
    for _ in 0..COMBINATIONS {
        let executions = search.executions();
        if executions >= budget || fruitless == FRUITLESS || search.is_over() {
            return;
        }

        let mut editor = Editor {
            signature: search.signature,
            random: &mut search.random,
            input: search.best.clone(),
        };
        editor.combine();
        let packed = editor.input.input.as_bytes().to_vec();
        search.charge(4 * packed.len());
        if search.attempt_packed(packed) {
            return;
        }
        fruitless = if search.executions() == executions {
            fruitless + 1
        } else {
            0
        };
    }
}

/// Makes random edits to a copy of the best input.
struct Editor<'a> {
    signature: &'a Signature,
    random: &'a mut Random,
    input: Candidate,
}

type RandomEdit<'a> = fn(&mut Editor<'a>) -> Option<Vec<Edit>>;

impl<'a> Editor<'a> {
    /// Mostly makes the input smaller, and then tries to bring the failure back.
    fn combine(&mut self) {
        if self.random.percent(80) {
            self.apply(Self::remove);
            if self.random.percent(30) {
                self.apply(Self::remove);
            }
        }
        for _ in 0..=self.random.below(3) {
            let edit = self.random.weighted::<RandomEdit<'a>, 4>([
                (5, Self::change_integer),
                (4, Self::swap),
                (1, Self::shift_integers),
                (1, Self::change_case),
            ]);
            self.apply(edit);
        }
    }

    /// Tries a few times, since an edit suits few of the nodes.
    fn apply(&mut self, edit: RandomEdit<'a>) {
        let edits = (0..8).find_map(|_| edit(self));
        let packed = edits.and_then(|edits| edited(&self.input, edits));
        if let Some(changed) = packed.and_then(|it| Candidate::read(self.signature, it)) {
            self.input = changed;
        }
    }

    /// Deletes an element, or replaces a tree by one of its branches.
    fn remove(&mut self) -> Option<Vec<Edit>> {
        let nodes = &self.input.outline.nodes;
        let node = self.random.below(nodes.len());

        let readings = List::readings(self.signature, &self.input, nodes[node].parent);
        if let Some(list) = readings.first() {
            let index = self.random.below(list.used);
            let run = index..index + 1;
            return (list.used > 0).then(|| list.delete(self.signature, &self.input, &[run]));
        }

        let inside = node + 1..nodes[node].after;
        let alike: Vec<usize> =
            (inside.filter(|&it| nodes[it].shape == nodes[node].shape)).collect();
        let &branch = self.random.pick(&alike)?;
        Some(vec![self.replace(node, self.input.bytes(branch))])
    }

    /// Gives an integer a small value, a neighbouring one or that of another.
    fn change_integer(&mut self) -> Option<Vec<Edit>> {
        let (node, value) = self.integer()?;
        let (_, other) = self.integer().unwrap_or((node, value));
        let step = Integer::from(self.random.one_of([1, -1]));
        let small = Integer::from(self.random.below(4));
        let value = (self.random).one_of([Integer::ZERO, small, value + step, other, other + step]);

        let shape = self.signature.shape(self.input.outline.nodes[node].shape);
        Some(vec![self.replace(node, &pack_integer(shape, value))])
    }

    /// Adds the same to all integers of a type, so that one of them becomes 0.
    fn shift_integers(&mut self) -> Option<Vec<Edit>> {
        let (node, amount) = self.integer()?;
        let nodes = &self.input.outline.nodes;
        let shape = self.signature.shape(nodes[node].shape);

        let shift = |other: usize| {
            let value = read_integer(shape, self.input.bytes(other))?;
            Some(self.replace(other, &pack_integer(shape, value - amount)))
        };
        let alike = (0..nodes.len()).filter(|&it| nodes[it].shape == nodes[node].shape);
        alike.map(shift).collect()
    }

    fn swap(&mut self) -> Option<Vec<Edit>> {
        let node = self.node()?;
        let (input, nodes) = (&self.input, &self.input.outline.nodes);
        let others = (nodes[node].after..nodes.len())
            .filter(|&it| nodes[it].shape == nodes[node].shape)
            .filter(|&it| input.bytes(it) != input.bytes(node));
        let &other = self.random.pick(&others.collect::<Vec<_>>())?;
        Some(vec![
            self.replace(node, input.bytes(other)),
            self.replace(other, input.bytes(node)),
        ])
    }

    /// Gives a tag another case, and keeps the payload if that is of the same type.
    fn change_case(&mut self) -> Option<Vec<Edit>> {
        let node = self.node()?;
        let Kind::Tag { cases, .. } = self.signature.kind(self.input.outline.nodes[node].shape)
        else {
            return None;
        };
        let old = cases[header(self.input.bytes(node))?].payload;
        let index = self.random.below(cases.len());

        let mut packed = Vec::new();
        push_header(&mut packed, index);
        match cases[index].payload {
            None => {}
            Some(_) if cases[index].payload == old => packed.extend(self.input.bytes(node + 1)),
            Some(payload) if !self.signature.is_possible(payload) => return None,
            Some(payload) => self.signature.push_simplest(payload, &mut packed),
        }
        Some(vec![self.replace(node, &packed)])
    }

    fn integer(&mut self) -> Option<(usize, Integer)> {
        let node = self.node()?;
        let shape = self.signature.shape(self.input.outline.nodes[node].shape);
        Some((node, read_integer(shape, self.input.bytes(node))?))
    }

    /// Any number or header, but none in the zeros at the end of an array, which are seldom read.
    fn node(&mut self) -> Option<usize> {
        let &node = self.random.pick(&self.input.ranked)?;
        let nodes = &self.input.outline.nodes;
        let parent = &nodes[nodes[node].parent];
        if let Kind::Array { .. } = self.signature.kind(parent.shape) {
            let from = nodes[node.saturating_sub(2).max(nodes[node].parent)]
                .range
                .start;
            let rest = &self.input.input.as_bytes()[from..parent.range.end];
            if rest.iter().all(|&byte| byte == 0) {
                return None;
            }
        }
        Some(node)
    }

    fn replace(&self, node: usize, bytes: &[u8]) -> Edit {
        Edit {
            range: self.input.outline.nodes[node].range.clone(),
            bytes: bytes.to_vec(),
        }
    }
}
