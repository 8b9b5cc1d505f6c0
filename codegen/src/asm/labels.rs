//! The labels of one block: names, defined once, and numbers, reached as `1b` or `1f`.

use rustc_hash::FxHashMap;

use super::error::Problem;
use super::operand;
use super::statement::Fault;

pub(super) struct Labels<'a> {
    /// The indices of the statements that define each label, ascending.
    definitions: FxHashMap<&'a str, Vec<usize>>,
}

impl<'a> Labels<'a> {
    /// Takes, for each statement, the label that it defines.
    pub fn collect(statements: impl Iterator<Item = Option<&'a str>>) -> Result<Self, Fault<'a>> {
        let mut definitions = FxHashMap::<_, Vec<_>>::default();
        for (index, name) in statements
            .enumerate()
            .filter_map(|(index, name)| Some((index, name?)))
        {
            let places = definitions.entry(name).or_default();
            if !places.is_empty() && !operand::is_digits(name) {
                return Err(Fault::new(name, Problem::RepeatedLabel(name.to_owned())));
            }
            places.push(index);
        }
        Ok(Labels { definitions })
    }

    /// The statement that `text` refers to from the statement `from`, if it is a label.
    pub fn find(&self, text: &'a str, from: usize) -> Result<Option<usize>, Fault<'a>> {
        let Some((name, ahead)) = operand::numeric_reference(text) else {
            return Ok(self.definitions.get(text).map(|places| places[0]));
        };
        let places = self.definitions.get(name).map_or(&[][..], Vec::as_slice);
        let (before, after) = places.split_at(places.partition_point(|&place| place < from));
        let (found, missing): (_, fn(String) -> Problem) = if ahead {
            (after.first(), Problem::NoLabelAfter)
        } else {
            (before.last(), Problem::NoLabelBefore)
        };
        match found {
            Some(&place) => Ok(Some(place)),
            None => Err(Fault::new(text, missing(name.to_owned()))),
        }
    }
}
