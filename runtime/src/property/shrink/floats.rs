//! The pass that makes floats whole, small and short.

use std::collections::BTreeMap;

use super::order::float_rank;
use super::search::{Search, find_largest};
use crate::property::number::{FloatType, Integer, with_digits};

/// How many of the code's constants are tried.
const CONSTANTS: usize = 12;

/// Simplifies the floats of one value together, and then each on its own.
pub(super) fn simplify(search: &mut Search<'_>) {
    let mut floats = Vec::new();
    let mut equal: BTreeMap<&[u8], Vec<usize>> = BTreeMap::new();
    for &node in &search.best.ranked {
        if FloatType::of(search.shape(node)).is_some() {
            floats.push(vec![node]);
            equal.entry(search.best.bytes(node)).or_default().push(node);
        }
    }
    let groups: Vec<_> = equal.into_values().filter(|it| it.len() > 1).collect();

    for nodes in groups.into_iter().chain(floats) {
        let Some(ty) = FloatType::of(search.shape(nodes[0])) else {
            continue;
        };
        let bits = ty.read(search.best.bytes(nodes[0]));
        if bits != 0 && !search.is_over() {
            let nodes = &nodes;
            let mut group = Floats {
                search,
                nodes,
                ty,
                bits,
            };
            group.simplify();
        }
    }
}

/// Floats that have one value, and keep having one.
struct Floats<'s, 'a> {
    search: &'s mut Search<'a>,
    nodes: &'s [usize],
    ty: FloatType,
    bits: u64,
}

impl Floats<'_, '_> {
    fn simplify(&mut self) {
        let ty = self.ty;
        let constants = self.search.hints.floats.iter().take(CONSTANTS);
        let usual = [0.0, 1.0, -1.0, 2.0, 0.1, 0.5, f64::INFINITY, f64::NAN];
        let mut values: Vec<u64> = constants.chain(&usual).map(|&it| ty.encode(it)).collect();
        values.extend([self.bits & !ty.sign(), ty.infinity() - 1]);
        values.push(self.bits & ty.sign() | (ty.infinity() - 1));
        values.sort_by_key(|&bits| float_rank(ty, bits));
        let _ = values.into_iter().any(|bits| self.try_bits(bits));

        let value = ty.decode(self.bits);
        if !value.is_finite() {
            return;
        }
        let _ = self.try_value(value.trunc()) || self.try_value(value.trunc() + value.signum());

        if ty.decode(self.bits).fract() == 0.0 {
            self.lower_whole();
        } else {
            self.shorten();
        }
    }

    /// Floats are in the order of their bits, so this finds the least whole number that works.
    fn lower_whole(&mut self) {
        let (ty, start) = (self.ty, self.bits);
        let one = ty.encode(1.0);
        let above_one = (start & !ty.sign()).saturating_sub(one);
        let below = ty.decode(start) - ty.decode(start).signum();

        // Precision runs out at a power of two.
        self.try_bits(start >> ty.fraction_bits() << ty.fraction_bits());

        // A step of one bit is less than a whole number, unless the float is huge.
        let gets_on = self.try_value(below) || self.try_bits(start.wrapping_sub(1));
        if gets_on || self.try_value((ty.decode(start) / 2.0).trunc()) {
            find_largest(above_one.into(), |steps| {
                let bits = start - u64::try_from(steps).unwrap_or(0);
                let whole = ty.decode(bits).trunc();
                whole.abs() >= ty.decode(self.bits).abs() || self.try_value(whole)
            });
        }
    }

    /// Drops digits of a fraction, and then lowers those that are left.
    fn shorten(&mut self) {
        let ty = self.ty;
        let (value, count) = ty.shortest(self.bits);
        for digits in 1..count {
            let rounded = with_digits(value, digits);
            let unit = last_place(rounded, digits);
            let near = [rounded, rounded - unit, rounded + unit];
            if (near.into_iter()).any(|it| self.try_value(with_digits(it, digits))) {
                break;
            }
        }

        let value = ty.decode(self.bits);
        self.try_value(value.trunc() + 0.5 * value.signum());
        self.try_value(ty.decode(self.bits).fract());

        // A tiny number is simpler with fewer zeros, and any other with a smaller whole part.
        let (value, digits) = ty.shortest(self.bits);
        find_largest(Integer::from(323), |places| {
            let places = i32::try_from(places).unwrap_or(0);
            self.try_value(scaled(value, places))
        });
        let (value, _) = ty.shortest(self.bits);
        for unit in [value.signum(), last_place(value, digits) * value.signum()] {
            let (start, digits) = ty.shortest(self.bits);
            find_largest(Integer::from((start / unit) as u64), |units| {
                let units = u64::try_from(units).unwrap_or(0) as f64;
                self.try_value(with_digits(start - units * unit, digits))
            });
        }
    }

    fn try_value(&mut self, value: f64) -> bool {
        self.try_bits(self.ty.encode(value))
    }

    fn try_bits(&mut self, bits: u64) -> bool {
        if float_rank(self.ty, bits) >= float_rank(self.ty, self.bits) {
            return false;
        }
        let replace = |&node: &usize| self.search.replace(node, self.ty.pack(bits));
        let edits: Vec<_> = self.nodes.iter().map(replace).collect();
        let works = self.search.attempt(edits);
        if works {
            self.bits = bits;
        }
        works
    }
}

/// What a 1 in the last of a number's digits is worth.
fn last_place(value: f64, digits: usize) -> f64 {
    scaled(1.0, scientific(value).1 + 1 - digits as i32)
}

/// A number times a power of ten. Text gives the same result on every machine, and `powi` may not.
fn scaled(value: f64, places: i32) -> f64 {
    let (digits, exponent) = scientific(value);
    (format!("{digits}e{}", exponent + places).parse()).unwrap_or(value)
}

fn scientific(value: f64) -> (String, i32) {
    let text = format!("{value:e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (digits.to_owned(), exponent.parse().unwrap_or(0))
}
