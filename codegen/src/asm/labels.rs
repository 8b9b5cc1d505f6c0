//! The labels of one block: names, defined once, and numbers, reached as `1b` or `1f`.

use rustc_hash::FxHashMap;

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
                let message = format!(
                    "the label `{name}` is defined twice; only a numeric label such as `1:` may \
                     repeat"
                );
                return Err(Fault::new(name, message));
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
        let (found, side) = if ahead {
            (after.first(), "after")
        } else {
            (before.last(), "before")
        };
        match found {
            Some(&place) => Ok(Some(place)),
            None => Err(Fault::new(
                text,
                format!("`{text}` needs a label `{name}:` {side} it in this block"),
            )),
        }
    }
}
