//! Takes the markers out of a test's output. They are the evidence of a test that cannot reach its
//! record.

use mach_protocol::launch::Marker;

use super::verdict::{Evidence, Return};

#[derive(Default)]
pub(super) struct MarkerFilter {
    /// The end of the output so far, if that may be the start of a marker.
    held: Vec<u8>,
    evidence: Evidence,
}

impl MarkerFilter {
    /// Returns the next piece of output without its markers.
    pub fn filter(&mut self, piece: &[u8]) -> Vec<u8> {
        let bytes = [&self.take_held(), piece].concat();
        let mut output = Vec::with_capacity(bytes.len());
        let mut rest = &bytes[..];
        while let Some(start) = memchr::memchr(Marker::DELIMITER, rest) {
            output.extend(&rest[..start]);
            rest = &rest[start..];

            let text_of = |marker: &Marker| marker.text().as_bytes();
            if let Some(marker) = Marker::ALL.iter().find(|it| rest.starts_with(text_of(it))) {
                self.note(*marker);
                rest = &rest[marker.text().len()..];
            } else if Marker::ALL.iter().any(|it| text_of(it).starts_with(rest)) {
                self.held = rest.to_vec();
                return output;
            } else {
                output.push(Marker::DELIMITER);
                rest = &rest[1..];
            }
        }
        output.extend(rest);
        output
    }

    /// The bytes that did not become a marker after all, once the output has ended.
    pub fn take_held(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.held)
    }

    pub fn evidence(&self) -> Evidence {
        self.evidence
    }

    fn note(&mut self, marker: Marker) {
        match marker {
            Marker::Began => self.evidence.began = true,
            Marker::Passed => self.evidence.returned = Some(Return::Value(0)),
            Marker::Failed => self.evidence.returned = Some(Return::Failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markers_are_found_however_the_output_is_cut() {
        let (began, failed) = (Marker::Began.text(), Marker::Failed.text());
        let written = format!("{began}a\x1eb\x1e{failed}\x1emach");
        for size in 1..=written.len() {
            let mut filter = MarkerFilter::default();
            let pieces = written.as_bytes().chunks(size);
            let mut output: Vec<u8> = pieces.flat_map(|piece| filter.filter(piece)).collect();
            output.extend(filter.take_held());

            assert_eq!(output, b"a\x1eb\x1e\x1emach");
            let evidence = filter.evidence();
            assert!(evidence.began && evidence.returned == Some(Return::Failure));
        }
    }
}
