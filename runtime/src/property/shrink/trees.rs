//! Passes over the structure of records, tags and pointers.

use super::search::{Edit, Search};
use crate::property::Kind;
use crate::property::input::{HEADER, header, push_header};

/// With how many later values of its shape a value is swapped.
const SWAPS: usize = 8;

/// Replaces each value that has parts by the simplest of its shape.
pub(super) fn simplify_parts(search: &mut Search<'_>) {
    search.for_each_node(|search, node| {
        // The elements of a list are cheaper to simplify in runs.
        let Some(parent) = search.nodes().get(search.nodes()[node].parent) else {
            return;
        };
        if search.kind(node).is_scalar() || search.signature.element(parent.shape).is_some() {
            return;
        }
        let simplest = search.signature.simplest_of(search.nodes()[node].shape);
        if simplest != search.best.bytes(node) {
            search.attempt([search.replace(node, simplest)]);
        }
    });
}

/// Replaces each value of a recursive type by one inside it.
pub(super) fn descend(search: &mut Search<'_>) {
    search.for_each_node(|search, node| {
        let shape = search.nodes()[node].shape;
        if !search.signature.is_recursive(shape) {
            return;
        }

        let mut inner = node + 1;
        while inner < search.nodes()[node].after && !search.is_over() {
            let is_alike = search.nodes()[inner].shape == shape;
            if is_alike && search.attempt([search.replace(node, search.best.bytes(inner))]) {
                inner = node;
            }
            inner += 1;
        }
    });
}

/// Gives each tag another case: with the simplest payload, or with the one that it has.
pub(super) fn change_cases(search: &mut Search<'_>) {
    search.for_each_node(|search, node| {
        let Kind::Tag { cases, .. } = search.kind(node) else {
            return;
        };
        for index in 0..cases.len() {
            for keeps_payload in [false, true] {
                if let Some(edit) = with_case(search, node, index, keeps_payload) {
                    search.attempt([edit]);
                }
            }
        }
    });
}

/// The edit that gives a tag a case. A payload that is kept may not fit it, and is then not run.
fn with_case(search: &Search<'_>, node: usize, index: usize, keeps_payload: bool) -> Option<Edit> {
    let Kind::Tag { cases, .. } = search.kind(node) else {
        return None;
    };
    let old = search.best.bytes(node);
    let mut packed = Vec::new();
    push_header(&mut packed, index);

    match cases[index].payload {
        None => {}
        Some(_) if keeps_payload && header(old) == Some(index) => return None,
        Some(_) if keeps_payload => packed.extend(&old[HEADER..]),
        Some(payload) if !search.signature.is_possible(payload) => return None,
        Some(payload) => search.signature.push_simplest(payload, &mut packed),
    }
    Some(search.replace(node, packed))
}

/// Swaps values of one shape, wherever they stand.
pub(super) fn swap(search: &mut Search<'_>) {
    search.for_each_node(|search, node| {
        let (shape, after) = (search.nodes()[node].shape, search.nodes()[node].after);
        let nearby = after..search.nodes().len().min(after + 64 * SWAPS);
        search.charge(nearby.len());

        let alike = nearby.filter(|&other| search.nodes()[other].shape == shape);
        for other in alike.take(SWAPS).collect::<Vec<_>>() {
            let (first, second) = (search.best.bytes(node), search.best.bytes(other));
            if first != second
                && search.attempt([search.replace(node, second), search.replace(other, first)])
            {
                return;
            }
        }
    });
}
