//! Turns the search's inputs into the words that the executable reads.

use super::Candidate;
use crate::property::{Image, Input, Signature};

/// It keeps its memory from one input to the next.
#[derive(Default)]
pub(super) struct ImageWriter {
    input: Option<Input>,
    image: Image,
    words: Vec<u64>,
}

impl ImageWriter {
    pub fn image(&mut self, signature: &Signature, candidate: &Candidate) -> &[u64] {
        let input = self.input.get_or_insert_with(|| signature.simplest());
        input.read_parts(signature, &candidate.0);
        self.image.lay_out(signature, input);
        self.image.write_words(&mut self.words);
        &self.words
    }
}

pub(super) fn input_of(signature: &Signature, candidate: &Candidate) -> Input {
    let mut input = signature.simplest();
    input.read_parts(signature, &candidate.0);
    input
}
