//! The public challenges of `jlink/shrinking-challenge`, each in the several ways that a Mach
//! programmer might spell its input.

use std::collections::BTreeSet;
use std::fmt::Debug;

use super::fixture::{Data, expect_minimum, hints};

/// A way to spell a value: the parameters, the constants that reading them adds, and how they are
/// read. Reading may discard the input.
type Spelling<T> = (&'static str, &'static [i128], fn(&Data) -> Option<T>);

#[track_caller]
fn challenge<T: Debug>(
    spellings: &[Spelling<T>],
    constants: &[i128],
    holds: impl Fn(T) -> Option<bool>,
    minima: &[&str],
) {
    for (parameters, own, read) in spellings {
        let hints = hints(&[own, constants].concat());
        let describe = |data: &Data| format!("{:?}", read(data).unwrap());
        let property = |data: &Data| holds(read(data)?);
        expect_minimum(parameters, &hints, &property, &describe, minima);
    }
}

/// The first `count` elements of an array.
fn counted<'a>(array: &'a Data, count: &Data) -> Option<&'a [Data]> {
    array.list().get(..usize::try_from(count.int()).ok()?)
}

fn counted_ints(array: &Data, count: &Data) -> Option<Vec<i128>> {
    Some(counted(array, count)?.iter().map(Data::int).collect())
}

fn linked(mut node: &Data) -> Vec<i128> {
    let mut values = Vec::new();
    while *node != Data::Nil {
        values.push(node[0].int());
        node = &node[1];
    }
    values
}

const LISTS: &[Spelling<Vec<i128>>] = &[
    ("(xs: *i64, n: u64)", &[], |it| Some(it[0].ints())),
    ("(xs: *u8, n: u64)", &[], |it| Some(it[0].ints())),
    ("(xs: [16]i32, n: u64)", &[16], |it| {
        counted_ints(&it[0], &it[1])
    }),
    ("(n: u8, xs: [10]i32)", &[11], |it| {
        counted_ints(&it[1], &Data::Int(it[0].int() % 11))
    }),
    (
        "Node{value: i32, next: *Node}; List{head: *Node}; (list: List)",
        &[],
        |it| Some(linked(&it[0][0])),
    ),
];

const NESTED_LISTS: &[Spelling<Vec<Vec<i128>>>] = &[
    (
        "List{items: *i64, n: u64}; (lists: *List, n: u64)",
        &[],
        |it| Some(it[0].list().iter().map(|list| list[0].ints()).collect()),
    ),
    (
        "List{items: [12]i32, n: u8}; (lists: *List, n: u64)",
        &[13],
        |it| {
            let read = |list: &Data| counted_ints(&list[0], &Data::Int(list[1].int() % 13));
            it[0].list().iter().map(read).collect()
        },
    ),
    (
        "List{n: u8, items: [12]i32}; (lists: [4]List, n: u8)",
        &[4, 12],
        |it| {
            let lists = counted(&it[0], &it[1])?.iter();
            lists.map(|list| counted_ints(&list[1], &list[0])).collect()
        },
    ),
    ("(values: *i32, n: u64)", &[0], |it| {
        let values = it[0].ints();
        let lists = values.split(|&value| value == i32::MIN.into());
        Some(lists.map(<[i128]>::to_vec).collect())
    }),
    // Each length takes that many of the values, or as many as are left.
    ("(values: *i32, n: u64, lengths: *u8, m: u64)", &[], |it| {
        let mut values = it[0].ints().into_iter();
        let take = |length: i128| values.by_ref().take(length as usize).collect();
        Some(it[1].ints().into_iter().map(take).collect())
    }),
    ("Item<value: i32, end>; (items: *Item, n: u64)", &[], |it| {
        let lists = it[0].list().split(|it| matches!(it, Data::Case(1, _)));
        let value = |item: &Data| match item {
            Data::Case(_, payload) => payload.int(),
            _ => unreachable!(),
        };
        Some(lists.map(|it| it.iter().map(value).collect()).collect())
    }),
];

#[test]
fn reverse() {
    let holds = |list: Vec<i128>| Some(list.iter().eq(list.iter().rev()));
    challenge(LISTS, &[], holds, &["[0, 1]"]);
}

#[test]
fn distinct() {
    let holds = |list: Vec<i128>| Some(BTreeSet::from_iter(list).len() < 3);
    challenge(LISTS, &[3], holds, &["[0, 1, -1]", "[0, 1, 2]"]);
}

#[test]
fn coupling() {
    let holds = |list: Vec<i128>| {
        let is_position = |value: &i128| (0..list.len() as i128).contains(value);
        let is_coupled = |(i, &j): (usize, &i128)| j != i as i128 && list[j as usize] == i as i128;
        (list.iter().all(is_position)).then(|| !list.iter().enumerate().any(is_coupled))
    };
    challenge(LISTS, &[0], holds, &["[1, 0]"]);

    let wrapped: Spelling<Vec<i128>> = ("(xs: *u32, n: u64)", &[11], |it| {
        Some(it[0].ints().iter().map(|value| value % 11).collect())
    });
    challenge(&[wrapped], &[], holds, &["[1, 0]"]);
}

#[test]
fn deletion() {
    let spellings: &[Spelling<(Vec<i128>, i128)>] = &[
        ("(xs: *i64, n: u64, x: i64)", &[], |it| {
            Some((it[0].ints(), it[1].int()))
        }),
        ("(xs: *i32, n: u64, index: u64)", &[], |it| {
            let list = it[0].ints();
            let element = *list.get(it[1].int() as usize)?;
            Some((list, element))
        }),
        ("(index: u8, xs: [8]i32, n: u8)", &[8], |it| {
            let list = counted_ints(&it[1], &it[2])?;
            let element = list[(it[0].int() as usize).checked_rem(list.len())?];
            Some((list, element))
        }),
    ];
    let holds = |(list, x): (Vec<i128>, i128)| Some(list.iter().filter(|&&it| it == x).count() < 2);
    challenge(spellings, &[], holds, &["([0, 0], 0)"]);
}

#[test]
fn difference() {
    let positive = |it: &Data| (it[0].int() > 0 && it[1].int() > 0).then(|| it.ints());
    let spellings: &[Spelling<Vec<i128>>] = &[
        ("(a: i32, b: i32)", &[0, 0], positive),
        ("(a: u64, b: u64)", &[1, 1], positive),
    ];
    for (low, high, minimum) in [(0, 0, "[10, 10]"), (1, 4, "[10, 6]"), (1, 1, "[10, 9]")] {
        let holds =
            |it: Vec<i128>| Some(it[0] < 10 || !(low..=high).contains(&(it[0] - it[1]).abs()));
        challenge(spellings, &[10, low, high], holds, &[minimum]);
    }
}

#[test]
fn length_list() {
    fn within(list: Vec<i128>) -> Option<Vec<i128>> {
        let fits = list.iter().all(|value| (0..=1000).contains(value));
        (fits && (1..=100).contains(&list.len())).then_some(list)
    }
    fn wrapped(list: Vec<i128>) -> Option<Vec<i128>> {
        within(list.iter().map(|value| value % 1001).collect())
    }
    let spellings: &[Spelling<Vec<i128>>] = &[
        ("(xs: *i32, n: u64)", &[1, 100, 0, 1000], |it| {
            within(it[0].ints())
        }),
        ("(xs: *u64, n: u64)", &[1, 100, 1001], |it| {
            wrapped(it[0].ints())
        }),
        ("(xs: [100]u16, n: u8)", &[1, 100, 1000], |it| {
            within(counted_ints(&it[0], &it[1])?)
        }),
        ("(n: u32, xs: [100]u16)", &[100, 1001], |it| {
            wrapped(counted_ints(&it[1], &Data::Int(it[0].int() % 100 + 1))?)
        }),
    ];
    let holds = |list: Vec<i128>| Some(list.iter().all(|&value| value < 900));
    challenge(spellings, &[900], holds, &["[900]"]);
}

#[test]
fn nested_lists() {
    let holds = |lists: Vec<Vec<i128>>| Some(lists.concat().len() <= 10);
    let minimum = "[[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]]";
    challenge(NESTED_LISTS, &[10], holds, &[minimum]);
}

#[test]
fn large_union_list() {
    let holds = |lists: Vec<Vec<i128>>| Some(BTreeSet::from_iter(lists.concat()).len() <= 4);
    challenge(NESTED_LISTS, &[4], holds, &["[[0, 1, -1, 2, -2]]"]);
}

#[test]
fn bound5() {
    /// Which of the five lists are empty does not matter.
    fn sorted(lists: impl Iterator<Item = Option<Vec<i128>>>) -> Option<Vec<Vec<i128>>> {
        let mut lists: Vec<_> = lists.collect::<Option<_>>()?;
        lists.sort();
        Some(lists)
    }
    let spellings: &[Spelling<Vec<Vec<i128>>>] = &[
        (
            "(a: *i16, an: u64, b: *i16, bn: u64, c: *i16, cn: u64, d: *i16, dn: u64, e: *i16, en: u64)",
            &[],
            |it| sorted(it.list().iter().map(|list| Some(list.ints()))),
        ),
        ("List{items: *i16, n: u64}; (lists: [5]List)", &[], |it| {
            sorted(it[0].list().iter().map(|list| Some(list[0].ints())))
        }),
        ("List{items: [4]i16, n: u8}; (lists: [5]List)", &[4], |it| {
            sorted((it[0].list().iter()).map(|list| counted_ints(&list[0], &list[1])))
        }),
        ("(rows: [5][4]i16, counts: [5]u8)", &[5], |it| {
            let count = |row: usize| Data::Int(it[1][row].int() % 5);
            sorted((0..5).map(|row| counted_ints(&it[0][row], &count(row))))
        }),
    ];
    let numbered: Spelling<Vec<Vec<i128>>> = (
        "Item{list: u8, value: i16}; (items: *Item, n: u64)",
        &[5],
        |it| {
            let list = |number| {
                let items = it[0]
                    .list()
                    .iter()
                    .filter(|item| item[0].int() % 5 == number);
                Some(items.map(|item| item[1].int()).collect())
            };
            sorted((0..5).map(list))
        },
    );
    let spellings = &[spellings, &[numbered]].concat();
    let sum = |list: &[i128]| list.iter().sum::<i128>() as i16;
    let holds = |lists: Vec<Vec<i128>>| {
        (lists.iter().all(|list| sum(list) < 256)).then(|| sum(&lists.concat()) < 5 * 256)
    };
    let minimum = "[[], [], [], [-32768], [-1]]";
    challenge(spellings, &[256, 1280], holds, &[minimum]);
}

#[derive(Debug)]
enum Expression {
    Int(i128),
    Add(Box<[Expression; 2]>),
    Div(Box<[Expression; 2]>),
}

impl Expression {
    fn operation(kind: i128, left: Expression, right: Expression) -> Expression {
        match kind {
            1 => Expression::Add(Box::new([left, right])),
            _ => Expression::Div(Box::new([left, right])),
        }
    }

    fn from_tags(data: &Data) -> Expression {
        match data {
            Data::Case(0, value) => Expression::Int(value.int()),
            Data::Case(kind, pair) => {
                let [left, right] = [0, 1].map(|side| Expression::from_tags(&pair[side]));
                Expression::operation(*kind as i128, left, right)
            }
            _ => unreachable!(),
        }
    }

    fn from_records(node: &Data) -> Expression {
        match node[0].int() % 3 {
            kind if kind == 0 || node[2] == Data::Nil || node[3] == Data::Nil => {
                Expression::Int(node[1].int())
            }
            kind => {
                let [left, right] = [2, 3].map(|side| Expression::from_records(&node[side]));
                Expression::operation(kind, left, right)
            }
        }
    }

    /// Tokens of a kind and a value. Those that are missing are the number 0.
    fn from_prefix(tokens: &mut impl Iterator<Item = (i128, i128)>) -> Expression {
        match tokens.next().unwrap_or_default() {
            (0, value) => Expression::Int(value),
            (kind, _) => {
                let left = Expression::from_prefix(tokens);
                Expression::operation(kind, left, Expression::from_prefix(tokens))
            }
        }
    }

    /// A byte for the kind, and after that of a number, a byte for its value.
    fn from_bytes(bytes: &mut impl Iterator<Item = i128>) -> Expression {
        match bytes.next().unwrap_or(0) % 3 {
            0 => Expression::Int((bytes.next().unwrap_or(0) as i8).into()),
            kind => {
                let left = Expression::from_bytes(bytes);
                Expression::operation(kind, left, Expression::from_bytes(bytes))
            }
        }
    }

    /// An operator without two operands is skipped, and the result is what was pushed last.
    fn from_postfix(tokens: &[Data]) -> Option<Expression> {
        let mut stack = Vec::new();
        for token in tokens {
            let next = match token {
                Data::Case(0, value) => Expression::Int(value.int()),
                Data::Case(kind, _) if stack.len() >= 2 => {
                    let right = stack.pop()?;
                    Expression::operation(*kind as i128, stack.pop()?, right)
                }
                _ => continue,
            };
            stack.push(next);
        }
        stack.pop()
    }

    fn divides_by_literal_zero(&self) -> bool {
        match self {
            Expression::Int(_) => false,
            Expression::Div(pair) if matches!(pair[1], Expression::Int(0)) => true,
            Expression::Add(pair) | Expression::Div(pair) => {
                pair.iter().any(Expression::divides_by_literal_zero)
            }
        }
    }

    fn evaluate(&self) -> Option<i128> {
        match self {
            Expression::Int(value) => Some(*value),
            Expression::Add(pair) => Some(pair[0].evaluate()? + pair[1].evaluate()?),
            Expression::Div(pair) => pair[0].evaluate()?.checked_div(pair[1].evaluate()?),
        }
    }
}

#[test]
fn calculator() {
    let spellings: &[Spelling<Expression>] = &[
        (
            "Pair{l: *Expr, r: *Expr}; Expr<int: i32, add: Pair, div: Pair>; (e: *Expr)",
            &[],
            |it| Some(Expression::from_tags(&it[0])),
        ),
        (
            "Expr{kind: u8, value: i64, l: *Expr, r: *Expr}; (e: *Expr)",
            &[3, 0, 1],
            |it| Some(Expression::from_records(&it[0])),
        ),
        (
            "Token{kind: u8, value: i32}; (tokens: *Token, n: u64)",
            &[3, 0, 1],
            |it| {
                let mut tokens = (it[0].list().iter()).map(|it| (it[0].int() % 3, it[1].int()));
                Some(Expression::from_prefix(&mut tokens))
            },
        ),
        (
            "Token<int: i32, add, div>; (tokens: *Token, n: u64)",
            &[2, 1],
            |it| Expression::from_postfix(it[0].list()),
        ),
        ("(bytes: *u8, n: u64)", &[3, 0, 1], |it| {
            Some(Expression::from_bytes(&mut it[0].ints().into_iter()))
        }),
    ];
    let holds = |it: Expression| (!it.divides_by_literal_zero()).then(|| it.evaluate().is_some());
    let minimum = "Div([Int(0), Add([Int(0), Int(0)])])";
    challenge(spellings, &[0], holds, &[minimum]);
}

/// A value and two heaps, or nothing.
#[derive(Clone)]
struct Heap(Option<Box<(i128, Heap, Heap)>>);

impl Heap {
    fn new(value: i128, left: Heap, right: Heap) -> Heap {
        Heap(Some(Box::new((value, left, right))))
    }

    /// `value` makes a node's value of its parent's and its own number, or discards the tree.
    fn read(node: &Data, parent: i128, value: fn(i128, i128) -> Option<i128>) -> Option<Heap> {
        let node = match node {
            Data::Nil | Data::Case(0, _) => return Some(Heap(None)),
            Data::Case(_, payload) => payload,
            _ => node,
        };
        let own = value(parent, node[0].int())?;
        let [left, right] = [1, 2].map(|side| Heap::read(&node[side], own, value));
        Some(Heap::new(own, left?, right?))
    }

    /// Each node is a byte of flags for its children and a byte that is added to its parent's
    /// value.
    fn from_bytes(bytes: &mut impl Iterator<Item = i128>, parent: i128) -> Heap {
        let Some(flags) = bytes.next() else {
            return Heap(None);
        };
        let own = parent + bytes.next().unwrap_or(0);
        let [left, right] = [1, 2].map(|flag| match flags & flag {
            0 => Heap(None),
            _ => Heap::from_bytes(bytes, own),
        });
        Heap::new(own, left, right)
    }

    fn merge(self, other: Heap) -> Heap {
        match (self.0, other.0) {
            (None, only) | (only, None) => Heap(only),
            (Some(a), Some(b)) => {
                let (low, high) = if a.0 <= b.0 { (a, b) } else { (b, a) };
                Heap::new(low.0, low.2.merge(Heap(Some(high))), low.1)
            }
        }
    }

    /// Each value before its children's, and the right child before the left.
    fn values(&self) -> Vec<i128> {
        match &self.0 {
            None => Vec::new(),
            Some(node) => [vec![node.0], node.2.values(), node.1.values()].concat(),
        }
    }
}

/// A smallest heap has four values, in one of several arrangements.
impl Debug for Heap {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut values = self.values();
        values.sort();
        values.fmt(formatter)
    }
}

#[test]
fn binary_heap() {
    fn ordered(parent: i128, own: i128) -> Option<i128> {
        (own >= parent).then_some(own)
    }
    let spellings: &[Spelling<Heap>] = &[
        (
            "Heap{value: i32, l: *Heap, r: *Heap}; (h: *Heap)",
            &[],
            |it| Heap::read(&it[0], i128::MIN, ordered),
        ),
        (
            "Heap{step: u8, l: *Heap, r: *Heap}; (h: *Heap)",
            &[],
            |it| Heap::read(&it[0], 0, |parent, step| Some(parent + step)),
        ),
        (
            "Node{value: u32, l: *Heap, r: *Heap}; Heap<empty, node: Node>; (h: Heap)",
            &[],
            |it| Heap::read(&it[0], 0, ordered),
        ),
        ("(inserted: *i32, n: u64)", &[], |it| {
            let single = |value| Heap::new(value, Heap(None), Heap(None));
            Some(
                it[0]
                    .ints()
                    .into_iter()
                    .map(single)
                    .fold(Heap(None), Heap::merge),
            )
        }),
        ("(bytes: *u8, n: u64)", &[1, 2], |it| {
            Some(Heap::from_bytes(&mut it[0].ints().into_iter(), 0))
        }),
    ];
    // The fault: after the root, it lists the merged children without taking them in order.
    let holds = |heap: Heap| match heap.0 {
        Some(root) => Some(root.1.merge(root.2).values().is_sorted()),
        None => Some(true),
    };
    challenge(spellings, &[], holds, &["[0, 0, 0, 1]"]);
}
