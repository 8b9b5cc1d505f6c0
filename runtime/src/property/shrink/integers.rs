//! Passes that bring integers and characters closer to 0, alone or in groups of one value.

use std::collections::BTreeMap;

use super::order::{integer_rank, read_integer};
use super::search::{Search, find_largest};
use crate::property::Kind;
use crate::property::number::Integer;

/// How many of the code's constants are tried as values, and as divisors.
const CONSTANTS: usize = 12;
/// Every value up to this is tried when nothing else helps, and so is every stride.
const SMALL: i64 = 16;
/// That is for inputs with no more integers than this that are not 0.
const FEW: usize = 32;

/// Lowers each integer on its own.
pub(super) fn lower_each(search: &mut Search<'_>) {
    for (node, value) in search.integers() {
        lower(search, &[node], value);
    }
}

/// Lowers integers of one value together, since a failure may need them to be equal.
pub(super) fn lower_equal(search: &mut Search<'_>) {
    for (value, nodes) in equal_groups(search) {
        lower(search, &nodes, value);
    }
}

/// Tries values that a search by halves misses, because those that fail are not side by side.
pub(super) fn leap(search: &mut Search<'_>) {
    let mut singles = search.integers();
    singles.retain(|(_, value)| !value.is_zero());
    let singles = singles.into_iter().map(|(node, value)| (value, vec![node]));
    let groups: Vec<_> = equal_groups(search).into_iter().chain(singles).collect();

    for (_, nodes) in groups.into_iter().take(FEW) {
        let Some(value) = search.integer(nodes[0]) else {
            continue;
        };
        let mut group = Group {
            search,
            nodes: &nodes,
            value,
        };
        group.try_small_values();
        group.try_constants(&[-1, 1]);
        group.try_remainders();
        group.try_strides();
        group.clear_bits();
    }
}

fn equal_groups(search: &Search<'_>) -> Vec<(Integer, Vec<usize>)> {
    let mut groups: BTreeMap<Integer, Vec<usize>> = BTreeMap::new();
    for (node, value) in search.integers() {
        groups.entry(value).or_default().push(node);
    }
    groups.retain(|value, nodes| !value.is_zero() && nodes.len() > 1);
    groups.into_iter().collect()
}

fn lower(search: &mut Search<'_>, nodes: &[usize], value: Integer) {
    if value.is_zero() || search.is_over() {
        return;
    }
    let mut group = Group {
        search,
        nodes,
        value,
    };
    if [0, 1, -1, 2]
        .into_iter()
        .any(|it| group.try_value(it.into()))
    {
        return;
    }

    group.try_value(group.value.abs());
    group.try_constants(&[0]);
    while group.try_value(group.value >> (group.value.unsigned_abs().bits() / 2).max(1)) {}
    group.try_stride(Integer::ONE);

    // In the order of simplicity, the number before 3 is -2.
    group.try_value(-group.value);
    group.try_value(Integer::ONE - group.value);
}

/// Integers that have one value, and keep having one.
struct Group<'s, 'a> {
    search: &'s mut Search<'a>,
    nodes: &'s [usize],
    value: Integer,
}

impl Group<'_, '_> {
    fn try_value(&mut self, value: Integer) -> bool {
        let search = &mut *self.search;
        let is_simpler = integer_rank(value) < integer_rank(self.value);
        if !is_simpler || !self.nodes.iter().all(|&node| search.holds(node, value)) {
            return false;
        }

        let edits: Vec<_> = (self.nodes.iter().map(|&it| search.assign(it, value))).collect();
        let works = search.attempt(edits);
        if works {
            self.value = value;
        }
        works
    }

    /// Takes the first that works of some values, the simplest first.
    fn try_simplest_of(&mut self, mut values: Vec<Integer>) {
        values.sort_by_key(|&value| integer_rank(value));
        let _ = values.into_iter().any(|value| self.try_value(value));
    }

    fn try_small_values(&mut self) {
        self.try_simplest_of((-SMALL..=SMALL).map(Integer::from).collect());
    }

    fn try_constants(&mut self, offsets: &[i64]) {
        let mut values = Vec::new();
        for constant in self.constants() {
            values.extend(offsets.iter().map(|&it| constant + Integer::from(it)));
        }

        let shape = self.search.shape(self.nodes[0]);
        if shape.kind == Kind::Character {
            let bytes = values.into_iter().filter_map(|it| u8::try_from(it).ok());
            values = bytes.filter_map(|it| read_integer(shape, &[it])).collect();
        }
        self.try_simplest_of(values);
    }

    /// The code may look at no more than a remainder, or the low bits.
    fn try_remainders(&mut self) {
        let powers = [8u32, 16, 32, 64].map(|exponent| Integer::ONE << exponent);
        let constants = self.constants().into_iter();
        let divisors = constants
            .flat_map(|it| [it, it + Integer::ONE])
            .chain(powers);
        let remainders = divisors.filter_map(|it| self.value.checked_rem_euclid(it));
        self.try_simplest_of(remainders.collect());
    }

    fn try_strides(&mut self) {
        let small = (2..=SMALL).map(Integer::from);
        for stride in small.chain(self.constants()) {
            self.try_stride(stride.abs());
        }
    }

    /// Goes towards 0 by as many strides as work.
    fn try_stride(&mut self, stride: Integer) {
        let start = self.value;
        let step = stride * start.signum();
        let most = start.abs().checked_div(stride).unwrap_or_default();
        find_largest(most, |count| self.try_value(start - step * count));
    }

    /// Clears each bit, or else moves it down one place.
    fn clear_bits(&mut self) {
        for index in (0..self.value.unsigned_abs().bits()).rev() {
            if self.value.unsigned_abs().bit(index) {
                let bit = (Integer::ONE << index) * self.value.signum();
                let _ =
                    self.try_value(self.value - bit) || self.try_value(self.value - (bit >> 1u32));
            }
        }
    }

    /// The first constants that are smaller than the value, and so could lower it.
    fn constants(&self) -> Vec<Integer> {
        let is_character = *self.search.kind(self.nodes[0]) == Kind::Character;
        let constants = self.search.constants.iter().copied();
        let smaller = constants.filter(|it| is_character || it.abs() <= self.value.abs());
        smaller.take(CONSTANTS).collect()
    }
}
