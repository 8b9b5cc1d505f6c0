//! Passes that remove, move and reorder the elements of lists.

use std::ops::Range;

use super::framing::merge;
use super::list::List;
use super::search::{Edit, Search};
use crate::property::Kind;
use crate::property::number::Integer;

/// The longest run that is deleted at every position.
const SHORT_RUN: usize = 8;
/// The passes whose cost is the square of a list's length take lists up to this long.
const SHORT_LIST: usize = 24;
/// How many other lists or integers each one is tried with.
const PARTNERS: usize = 8;

/// Deletes runs of elements, or else makes them the simplest.
pub(super) fn cut_runs(search: &mut Search<'_>) {
    for_each_run(search, 1, |search, list, run| {
        // Under a checksum every cut fails, so merging cannot wait until all were tried.
        cut(search, list, run.clone()) || run.len() > SHORT_LIST && merge(search, list, run)
    });
}

/// Offers each list to `change` whole, then in halves, and so on down to runs of `smallest`.
pub(super) fn for_each_run(
    search: &mut Search<'_>,
    smallest: usize,
    change: fn(&mut Search<'_>, &List, Range<usize>) -> bool,
) {
    for_each_list(search, |search, mut list| {
        let mut size = list.used.next_power_of_two();
        while size >= smallest {
            // From the end, so that a change moves nothing that is still to be tried.
            for start in (0..list.elements.len()).step_by(size).rev() {
                let run = start..list.elements.len().min(start + size);
                if search.is_over() || !change(search, &list, run) {
                    continue;
                }
                match reread(search, &list) {
                    Some(changed) => list = changed,
                    None => return,
                }
            }
            size /= 2;
        }
    });
}

fn cut(search: &mut Search<'_>, list: &List, run: Range<usize>) -> bool {
    let simplest = search.signature.simplest_of(list.element).repeat(run.len());
    let is_simplest = simplest == list.bytes(&search.best, run.clone());

    // Without a counter, deleting zeros only moves other values forward, which is never simpler.
    let in_use = run.start..run.end.min(list.used);
    // And a run that equals the next one was deleted already, to no avail.
    let next = run.end..list.used.min(run.end + run.len());
    let is_pointless = is_simplest
        && (list.is_array && list.counter.is_none()
            || !next.is_empty() && simplest == list.bytes(&search.best, next));
    if !in_use.is_empty() && !is_pointless && search.attempt(deletion(search, list, in_use)) {
        return true;
    }

    let range = list.range(&search.best, run);
    let bytes = simplest;
    !is_simplest && search.attempt([Edit { range, bytes }])
}

/// Moves elements into a later list of their type, so that many short lists become one.
pub(super) fn join(search: &mut Search<'_>) {
    for_each_list(search, |search, mut source| {
        while move_elements(search, &source) {
            match reread(search, &source) {
                Some(changed) => source = changed,
                None => return,
            }
        }
    });
}

fn move_elements(search: &mut Search<'_>, source: &List) -> bool {
    if source.used == 0 || !source.is_exact {
        return false;
    }

    let signature = search.signature;
    let later = search.nodes()[source.node].after..search.nodes().len();
    search.charge(later.len());
    let is_alike =
        |&it: &usize| signature.element(search.nodes()[it].shape) == Some(source.element);
    let alike = later.filter(is_alike).take(PARTNERS);
    let targets = alike.flat_map(|node| List::readings(signature, &search.best, node));
    let targets: Vec<List> = targets.filter(|list| list.is_exact).collect();

    for target in targets {
        for moved in [0..source.used, source.used - 1..source.used] {
            let elements = (source.bytes(&search.best, moved.clone()), moved.len());
            let Some(mut edits) = target.insert(signature, &search.best, 0, elements) else {
                continue;
            };
            edits.extend(deletion(search, source, moved));
            if search.attempt(edits) {
                return true;
            }
        }
    }
    false
}

/// Deletes an element, and lowers integers that may be positions in the list or its length.
pub(super) fn delete_and_adjust(search: &mut Search<'_>) {
    for_each_list(search, |search, mut list| {
        if list.used > 4 * SHORT_LIST {
            return;
        }
        for index in (0..list.used).rev() {
            if index < list.used && delete_adjusting(search, &list, index) {
                match reread(search, &list) {
                    Some(changed) => list = changed,
                    None => return,
                }
            }
        }
    });
}

fn delete_adjusting(search: &mut Search<'_>, list: &List, index: usize) -> bool {
    let element = list.elements[index];
    let deleted = element..search.nodes()[element].after;
    search.charge(search.nodes().len());

    // Larger numbers cannot be positions, though a length may count a few bytes of a header too.
    let small = Integer::ONE..=Integer::from(list.used + SHORT_RUN);
    let mut others = search.integers();
    others.retain(|(node, value)| {
        small.contains(value) && !deleted.contains(node) && Some(*node) != list.counter
    });

    let past: Vec<_> = (others.iter().copied())
        .filter(|&(_, value)| value > Integer::from(index))
        .collect();
    let inside = list.node..search.nodes()[list.node].after;
    let mut past_inside = past.clone();
    past_inside.retain(|(node, _)| inside.contains(node));
    let singles = others.iter().take(PARTNERS).map(|&other| vec![other]);

    for lowered in [past_inside, past].into_iter().chain(singles) {
        let mut edits = deletion(search, list, index..index + 1);
        for &(node, value) in &lowered {
            edits.push(search.assign(node, value - Integer::ONE));
        }
        if !lowered.is_empty() && search.attempt(edits) {
            return true;
        }
    }
    false
}

/// Puts the simpler elements first.
pub(super) fn sort(search: &mut Search<'_>) {
    for_each_list(search, |search, list| {
        let best = &search.best;
        let mut sorted = list.elements[..list.used].to_vec();
        sorted.sort_by(|&a, &b| best.compare_values(a, b, search.signature));

        let range = list.range(best, 0..list.used);
        let bytes = (sorted.iter().flat_map(|&node| best.bytes(node)).copied()).collect();
        search.attempt([Edit { range, bytes }]);
    });
}

/// Deletes a few neighbours at once, such as an operator and its operand.
pub(super) fn delete_short_runs(search: &mut Search<'_>) {
    for_each_list(search, |search, mut list| {
        for size in 2..=SHORT_RUN {
            for end in (size..=list.used).rev() {
                if end > list.used || search.is_over() {
                    continue;
                }
                // Then the run one further on leaves the same elements.
                let element = |index: usize| list.bytes(&search.best, index..index + 1);
                if end < list.used && element(end - size) == element(end) {
                    continue;
                }
                if search.attempt(deletion(search, &list, end - size..end)) {
                    match reread(search, &list) {
                        Some(changed) => list = changed,
                        None => return,
                    }
                }
            }
        }
    });
}

/// Deletes two elements that lie apart, such as a pair of brackets, or one of each of two lists.
pub(super) fn delete_two(search: &mut Search<'_>) {
    for_each_list(search, |search, list| {
        if list.used > SHORT_LIST {
            return;
        }
        let later = search.nodes()[list.node].after..search.nodes().len();
        search.charge(later.len());
        let is_list = |&it: &usize| matches!(search.kind(it), Kind::Buffer { .. } | Kind::Text);
        let others = later.filter(is_list).take(PARTNERS);
        let others = others.flat_map(|node| List::readings(search.signature, &search.best, node));
        let others: Vec<List> = others.collect();

        for first in 0..list.used {
            for other in others.iter().filter(|other| first < other.used) {
                let both = [&list, other].map(|it| deletion(search, it, first..first + 1));
                if search.attempt(both.concat()) {
                    return;
                }
            }
            for second in first + 2..list.used {
                let runs = [first..first + 1, second..second + 1];
                if search.attempt(list.delete(search.signature, &search.best, &runs)) {
                    return;
                }
            }
        }
    });
}

pub(super) fn deletion(search: &Search<'_>, list: &List, run: Range<usize>) -> Vec<Edit> {
    list.delete(search.signature, &search.best, &[run])
}

/// Calls `visit` for each reading of each list.
pub(super) fn for_each_list(search: &mut Search<'_>, mut visit: impl FnMut(&mut Search<'_>, List)) {
    search.for_each_node(|search, node| {
        for reading in 0.. {
            let is_there = node < search.nodes().len();
            let readings = is_there.then(|| List::readings(search.signature, &search.best, node));
            match readings.into_iter().flatten().nth(reading) {
                Some(list) if !list.elements.is_empty() => visit(search, list),
                _ => break,
            }
        }
    });
}

/// The same reading of a list after it has changed. A counter after it may have moved.
pub(super) fn reread(search: &Search<'_>, list: &List) -> Option<List> {
    let side = |list: &List| list.counter.map(|counter| counter < list.node);
    let readings = List::readings(search.signature, &search.best, list.node);
    readings.into_iter().find(|it| side(it) == side(list))
}
