//! Random changes to an input.

use std::ops::Range;

use fastrand::Rng;

use super::Candidate;
use super::numbers::Encoding;
use crate::property::Part;

/// Numbers at which code tends to change its mind. Each also stands for its neighbours.
const BOUNDARIES: [u64; 12] = [
    0,
    16,
    32,
    64,
    1 << 7,
    1 << 8,
    1 << 10,
    1 << 15,
    1 << 16,
    1 << 31,
    1 << 32,
    1 << 63,
];

/// A new piece of up to so many bytes may be a step that matters only when it is taken often.
const MAX_REPEATED: usize = 8;
const MAX_REPEATS: usize = 16;

pub(super) struct Mutator<'a> {
    pub rng: &'a mut Rng,
    pub parts: &'a [Part],
    /// No part grows beyond this many bytes.
    pub max_length: usize,
    /// Bytes that the program compares with.
    pub words: &'a [Vec<u8>],
    /// Other inputs to take pieces from.
    pub donors: &'a [&'a Candidate],
}

impl Mutator<'_> {
    /// Makes a few changes. Most often it is one or two, which keeps most of what the input does.
    pub fn mutate(&mut self, input: &mut Candidate) {
        if input.0.is_empty() {
            return;
        }
        let most = [1, 2, 4, 8][self.rng.usize(..4)];
        for _ in 0..self.rng.usize(1..=most) {
            let index = self.choose_part(input);
            let bytes = &mut input.0[index];
            match self.parts[index].size {
                Some(size) => {
                    bytes.resize(size, 0);
                    self.overwrite(bytes, index);
                }
                None => {
                    let limit = self.max_length.max(bytes.len());
                    if bytes.is_empty() || self.rng.u8(..5) < 2 {
                        self.resize(bytes, index);
                    } else {
                        self.overwrite(bytes, index);
                    }
                    bytes.truncate(limit);
                }
            }
        }
    }

    /// A longer part is likelier.
    fn choose_part(&mut self, input: &Candidate) -> usize {
        if input.0.len() == 1 {
            return 0;
        }
        let [one, other] = [(); 2].map(|()| self.rng.usize(..input.0.len()));
        std::cmp::max_by_key(one, other, |&index| input.0[index].len())
    }

    /// Changes bytes, and keeps their number.
    fn overwrite(&mut self, bytes: &mut [u8], part: usize) {
        if bytes.is_empty() {
            return;
        }
        let at = self.rng.usize(..bytes.len());
        match self.rng.u8(..16) {
            0..2 => bytes[at] ^= 1 << self.rng.u8(..8),
            2..5 => bytes[at] = self.byte(),
            5..8 => {
                let step = self.step();
                self.change_number(bytes, |number| number.wrapping_add(step));
            }
            8..10 => {
                let boundary = self.boundary();
                self.change_number(bytes, |_| boundary);
            }
            10 => {
                // A length counts the whole input, or what is left after some header.
                let header = self.rng.usize(..=bytes.len().min(16));
                let length = (bytes.len() - header) as u64;
                self.change_number(bytes, |_| length);
            }
            11..13 if !self.words.is_empty() => put(bytes, at, self.word()),
            13 => put(bytes, at, self.piece_of_donor(part)),
            14 => {
                let (block, byte) = (self.block(bytes.len()), self.byte());
                bytes[block].fill(byte);
            }
            _ => {
                let block = self.block(bytes.len());
                let to = self.rng.usize(..=bytes.len() - block.len());
                bytes.copy_within(block, to);
            }
        }
    }

    /// Inserts or removes bytes.
    fn resize(&mut self, bytes: &mut Vec<u8>, part: usize) {
        let before = bytes.len();
        // Parsers read from the front, so the end is where new things are safe.
        let mut at = self.rng.usize(..=before);
        if self.rng.u8(..4) == 0 {
            at = before;
        }

        match self.rng.u8(..16) {
            0..4 if before > 0 => {
                let block = self.block(before);
                at = block.start;
                bytes.drain(block);
            }
            4 if before > 0 => bytes.truncate(at),
            5..8 if before > 0 => {
                // Repeating a block in its place makes lists long and nestings deep.
                let block = self.block(before);
                if self.rng.bool() {
                    at = block.end;
                }
                for _ in 0..self.length(self.max_length / block.len()) {
                    bytes.extend_from_within(block.clone());
                }
            }
            8..11 if !self.words.is_empty() => {
                // A word may be a command, which takes arguments.
                bytes.extend(self.word());
                for _ in 0..self.rng.usize(..8).saturating_sub(4) {
                    bytes.push(self.byte());
                }
            }
            11 => bytes.extend(self.piece_of_donor(part)),
            12 => {
                let donor = self.part_of_donor(part);
                bytes.truncate(at);
                bytes.extend(&donor[self.rng.usize(..=donor.len())..]);
                return;
            }
            13 => bytes.resize(before + self.length(self.max_length), self.byte()),
            _ => {
                for _ in 0..self.length(self.max_length) {
                    bytes.push(self.byte());
                }
            }
        }

        // What was added stands at the end so far.
        if let Some(added @ 1..) = bytes.len().checked_sub(before) {
            if added <= MAX_REPEATED && self.rng.u8(..4) == 0 {
                for _ in 0..self.rng.usize(1..=MAX_REPEATS) {
                    bytes.extend_from_within(before..before + added);
                }
            }
            let added = bytes.len() - before;
            bytes[at..].rotate_right(added);
        }
        // A number before the change may be the length of what was changed.
        if self.rng.u8(..4) == 0 {
            let growth = (bytes.len() as u64).wrapping_sub(before as u64);
            self.change_number(&mut bytes[..at], |length| length.wrapping_add(growth));
        }
    }

    fn change_number(&mut self, bytes: &mut [u8], change: impl FnOnce(u64) -> u64) {
        let width = [1, 1, 1, 2, 2, 4, 4, 8][self.rng.usize(..8)];
        // A number that is a whole parameter is most often changed as a whole.
        let is_whole = matches!(bytes.len(), 2 | 4 | 8) && self.rng.bool();
        let width = if is_whole {
            bytes.len()
        } else {
            width.min(bytes.len())
        };
        if width == 0 {
            return;
        }

        let encoding = if self.rng.u8(..3) == 0 {
            Encoding::Big(width)
        } else {
            Encoding::Little(width)
        };
        let at = self.rng.usize(..=bytes.len() - width);
        let number = change(encoding.read(&bytes[at..]));
        encoding.write(&mut bytes[at..], number);
    }

    fn byte(&mut self) -> u8 {
        match self.rng.u8(..8) {
            0 => self.rng.u8(..8),
            1 => self.rng.u8(b'0'..=b'9'),
            2 | 3 => self.rng.u8(b' '..=b'~'),
            _ => self.rng.u8(..),
        }
    }

    /// A number to add, which is mostly small, and as often negative as not.
    fn step(&mut self) -> u64 {
        let size = match self.rng.u8(..4) {
            0 => 1,
            1 => 1 << self.rng.u8(..32),
            _ => self.rng.u64(1..=32),
        };
        if self.rng.bool() {
            size
        } else {
            size.wrapping_neg()
        }
    }

    fn boundary(&mut self) -> u64 {
        let boundary = BOUNDARIES[self.rng.usize(..BOUNDARIES.len())];
        boundary.wrapping_add_signed(self.rng.i64(-1..=1))
    }

    /// From 1 to `most`. Long ones are rare, because they make inputs slow.
    fn length(&mut self, most: usize) -> usize {
        let usual = match self.rng.u8(..) {
            0 => most,
            1..12 => 128,
            12..64 => 16,
            64..160 => 4,
            _ => 1,
        };
        self.rng.usize(1..=usual.min(most).max(1))
    }

    /// A range within so many bytes, which must not be 0.
    fn block(&mut self, within: usize) -> Range<usize> {
        let length = self.length(within);
        let start = self.rng.usize(..=within - length);
        start..start + length
    }
}

impl<'a> Mutator<'a> {
    fn word(&mut self) -> &'a [u8] {
        &self.words[self.rng.usize(..self.words.len())]
    }

    fn part_of_donor(&mut self, part: usize) -> &'a [u8] {
        let donor = self.rng.choice(self.donors);
        donor.map_or(&[], |donor| &donor.0[part])
    }

    fn piece_of_donor(&mut self, part: usize) -> &'a [u8] {
        let donor = self.part_of_donor(part);
        if !donor.is_empty() && self.rng.bool() {
            return &donor[self.block(donor.len())];
        }
        let [one, other] = [(); 2].map(|()| self.rng.usize(..=donor.len()));
        &donor[one.min(other)..one.max(other)]
    }
}

/// Writes as much of a piece as has room, at `at` or as little before it as makes room.
fn put(bytes: &mut [u8], at: usize, piece: &[u8]) {
    let length = piece.len().min(bytes.len());
    let at = at.min(bytes.len() - length);
    bytes[at..at + length].copy_from_slice(&piece[..length]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_keep_their_sizes_and_limits() {
        let part = |size| Part {
            size,
            is_bytes: size.is_none(),
        };
        let mut input = Candidate(vec![vec![0; 4], Vec::new(), Vec::new()]);
        let donor = Candidate(vec![vec![1; 4], vec![2; 100], Vec::new()]);
        let mut mutator = Mutator {
            rng: &mut Rng::with_seed(1),
            parts: &[part(Some(4)), part(None), part(Some(0))],
            max_length: 40,
            words: &[b"word".to_vec()],
            donors: &[&donor],
        };

        let mut lengths = [false; 41];
        for _ in 0..20_000 {
            mutator.mutate(&mut input);
            assert_eq!((input.0[0].len(), input.0[2].len()), (4, 0));
            lengths[input.0[1].len()] = true;
        }
        assert_eq!(lengths, [true; 41]);
    }
}
