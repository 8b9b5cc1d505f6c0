//! Passes over integers that a failure ties together, by their difference or their sum.

use super::search::{Search, find_largest};
use crate::property::number::Integer;

/// With how many later integers each one is paired.
const PARTNERS: usize = 6;
/// How many integers are paired with later ones. An input with more has other ways to shrink.
const MOST: usize = 64;

/// Moves integers by the same amount, which keeps their differences: all of them, then pairs.
pub(super) fn lower_together(search: &mut Search<'_>) {
    let all = non_zero(search);
    let large = (all.iter().copied()).filter(|&it| value(search, it).abs() > Integer::from(64));
    for group in [large.collect(), all] {
        if group.len() > 2 {
            shift(search, &group);
        }
    }
    for_each_pair(search, false, |search, first, second| {
        shift(search, &[first, second]);
    });
}

/// Moves the first of some integers towards 0, and the others along with it.
fn shift(search: &mut Search<'_>, nodes: &[usize]) {
    let starts: Vec<Integer> = nodes.iter().map(|&node| value(search, node)).collect();
    find_largest(starts[0].abs(), |amount| {
        let change = amount * starts[0].signum();
        let moved = nodes
            .iter()
            .zip(&starts)
            .map(|(&it, &start)| (it, start - change));
        let fits = moved.clone().all(|(node, value)| search.holds(node, value));
        let edits: Vec<_> = moved.map(|(it, value)| search.assign(it, value)).collect();
        fits && search.attempt(edits)
    });
}

/// Moves an amount from one integer to a later one. Their sum stays, or wraps as the code's would.
pub(super) fn transfer(search: &mut Search<'_>) {
    for_each_pair(search, true, |search, from, to| {
        let (giver, taker) = (value(search, from), value(search, to));
        let mut give = |amount: Integer| {
            let change = amount * giver.signum();
            let (rest, sum) = (giver - change, taker + change);
            search.attempt([search.assign(from, rest), search.assign(to, sum)])
        };
        if !give(giver.abs()) {
            find_largest(giver.abs(), give);
        }
    });
}

/// Changes two integers so that they keep their distance, their ratio, their product or their
/// exclusive or.
pub(super) fn rebalance(search: &mut Search<'_>) {
    for_each_pair(search, false, |search, first, second| {
        let (a, b) = (value(search, first), value(search, second));
        let mut pairs = vec![
            (a, a + a - b),
            (b + b - a, b),
            (-a, -b),
            (Integer::ZERO, a ^ b),
        ];
        for factor in [2, 3, 5, 7].map(Integer::from) {
            pairs.push((a / factor, b / factor));
        }
        if let Some(product) = a.checked_mul(b) {
            let factors = [Integer::ONE, Integer::TWO, a / Integer::TWO, a - a.signum()];
            let factors = factors.into_iter().filter(|factor| !factor.is_zero());
            pairs.extend(factors.map(|factor| (factor, product.div_ceil(factor))));
        }

        let _ = pairs.into_iter().any(|(a, b)| {
            let fits = search.holds(first, a) && search.holds(second, b);
            fits && search.attempt([search.assign(first, a), search.assign(second, b)])
        });
    });
}

/// Pairs each integer that is not 0 with the next such ones. `with_zeros` adds the very next and
/// the very last, whatever they are.
fn for_each_pair(
    search: &mut Search<'_>,
    with_zeros: bool,
    mut visit: impl FnMut(&mut Search<'_>, usize, usize),
) {
    let all: Vec<usize> = search.integers().into_iter().map(|it| it.0).collect();
    let mut paired = 0;

    for (index, &first) in all.iter().enumerate() {
        if value(search, first).is_zero() {
            continue;
        }
        paired += 1;
        if paired > MOST || search.is_over() {
            return;
        }

        let later = &all[index + 1..];
        search.charge(later.len());
        let others = later.iter().filter(|&&it| !value(search, it).is_zero());
        let mut partners: Vec<usize> = others.copied().take(PARTNERS).collect();
        if with_zeros {
            partners.extend(later.last().into_iter().chain(later.first()));
        }
        for second in partners {
            if !value(search, first).is_zero() {
                visit(search, first, second);
            }
        }
    }
}

fn non_zero(search: &Search<'_>) -> Vec<usize> {
    let integers = search.integers().into_iter();
    (integers.filter(|it| !it.1.is_zero()).map(|it| it.0)).collect()
}

fn value(search: &Search<'_>, node: usize) -> Integer {
    search.integer(node).unwrap_or_default()
}
