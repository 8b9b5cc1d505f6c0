//! Passes that shrink a list without breaking what the code checks about all of it: its sum, or a
//! field that holds its length.

use std::ops::Range;

use super::list::List;
use super::lists::{deletion, for_each_list, for_each_run, reread};
use super::search::{Edit, Search};
use crate::property::Kind;
use crate::property::number::Integer;

/// How many integers are tried as a length.
const FIELDS: usize = 16;

/// Replaces runs of integers by their sum, which wraps as a total or a checksum would.
pub(super) fn merge_runs(search: &mut Search<'_>) {
    for_each_run(search, 2, merge);
}

pub(super) fn merge(search: &mut Search<'_>, list: &List, run: Range<usize>) -> bool {
    let run = run.start..run.end.min(list.used);
    if run.len() < 2 || !matches!(search.signature.kind(list.element), Kind::Int { .. }) {
        return false;
    }
    let nodes = &list.elements[run.clone()];
    let terms = nodes.iter().filter(|&&node| !search.best.is_zero(node));
    let terms: Vec<Integer> = terms.filter_map(|&node| search.integer(node)).collect();
    if terms.len() < 2 {
        return false;
    }

    let (last, others) = (nodes[nodes.len() - 1], run.start..run.end - 1);
    let sum = terms.iter().copied().sum();
    let mut edits = deletion(search, list, others.clone());
    edits.push(search.assign(last, sum));
    if search.attempt(edits) {
        return true;
    }

    // The length may have to stay, and a checksum may be an exclusive or.
    let range = list.range(&search.best, others);
    let bytes = vec![0; range.len()];
    let zeros = Edit { range, bytes };
    let parity = terms.iter().fold(Integer::ZERO, |all, &term| all ^ term);
    [sum, parity]
        .into_iter()
        .any(|total| search.attempt([zeros.clone(), search.assign(last, total)]))
}

/// Shortens the longest run of equal elements, and lowers the integers that may be its length, such
/// as the length field before a payload.
pub(super) fn delete_counted(search: &mut Search<'_>) {
    for_each_list(search, |search, mut list| {
        while list.is_exact && shorten_longest_run(search, &list) {
            match reread(search, &list) {
                Some(changed) => list = changed,
                None => return,
            }
        }
    });
}

/// An integer's node and its value.
type Length = (usize, Integer);

fn shorten_longest_run(search: &mut Search<'_>, list: &List) -> bool {
    let best = &search.best;
    let runs = list.elements[..list.used].chunk_by(|&a, &b| best.bytes(a) == best.bytes(b));
    let Some(nodes) = runs.max_by_key(|run| run.len()).filter(|run| run.len() > 1) else {
        return false;
    };
    let inside = nodes[0]..search.nodes()[nodes[nodes.len() - 1]].after;
    let start = list.elements.partition_point(|&node| node < nodes[0]);
    let run = start..start + nodes.len();

    search.charge(search.nodes().len());
    let mut fields = search.integers();
    fields.retain(|(node, value)| {
        value.is_positive() && !inside.contains(node) && Some(*node) != list.counter
    });
    fields.truncate(FIELDS);

    // Nested formats have several lengths that include the run.
    let mut covering = fields.clone();
    covering.retain(|&(_, value)| value >= Integer::from(run.len()));
    subtract(search, list, &run, &covering)
        || fields
            .iter()
            .any(|&field| subtract(search, list, &run, &[field]))
        || fields
            .iter()
            .any(|&field| borrow(search, list, &run, field))
}

/// Deletes from the end of a run, and subtracts as much from some lengths. Those may count words,
/// or be the high byte of a length.
fn subtract(search: &mut Search<'_>, list: &List, run: &Range<usize>, fields: &[Length]) -> bool {
    let least = fields.iter().map(|field| field.1).min();
    let least = least.map_or(0, |it| usize::try_from(it).unwrap_or(usize::MAX));

    for unit in [1, 256, 2, 4] {
        let most = least.min(run.len() / unit);
        for units in [most, most / 2].into_iter().filter(|&units| units > 0) {
            let mut edits = deletion(search, list, run.end - units * unit..run.end);
            for &(node, value) in fields {
                edits.push(search.assign(node, value - Integer::from(units)));
            }
            if search.attempt(edits) {
                return true;
            }
        }
    }
    false
}

/// Deletes one byte from a run whose length is a multiple of 256, and has its low byte on either
/// side of the `high` one.
fn borrow(search: &mut Search<'_>, list: &List, run: &Range<usize>, high: Length) -> bool {
    let (node, value) = high;
    if !search.kind(node).is_byte() {
        return false;
    }
    [node - 1, node + 1].into_iter().any(|low| {
        if low >= search.nodes().len() || !search.kind(low).is_byte() || !search.best.is_zero(low) {
            return false;
        }
        let mut edits = deletion(search, list, run.end - 1..run.end);
        edits.push(search.assign(node, value - Integer::ONE));
        edits.push(search.replace(low, [u8::MAX]));
        search.attempt(edits)
    })
}
