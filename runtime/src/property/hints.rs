//! The constants in the code under test, which are likelier than other values to matter to it.

use std::collections::HashSet;

use super::number::Integer;
use super::{Kind, Signature};

/// The constants that a property and the functions it calls compare with.
///
/// Each list is in the order of the source, with repeats, and starts with the property's own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hints {
    /// Integers and characters.
    pub integers: Vec<i128>,
    /// Floats.
    pub floats: Vec<f64>,
    /// Strings, without their terminators.
    pub strings: Vec<Vec<u8>>,
}

impl Hints {
    /// Each integer once, and after them the lengths of the signature's arrays.
    pub(super) fn distinct_integers(&self, signature: &Signature) -> Vec<Integer> {
        let lengths = (signature.shapes().iter()).filter_map(|shape| match shape.kind {
            Kind::Array { length, .. } => Some(i128::from(length)),
            _ => None,
        });
        let mut seen = HashSet::new();
        let all = self.integers.iter().copied().chain(lengths);
        all.filter(|&integer| seen.insert(integer))
            .map(Integer::from)
            .collect()
    }
}
