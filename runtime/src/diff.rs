//! Compares two texts line by line.
//!
//! `similar` is generic, and each use of its front door compiles all its algorithms anew, at some
//! 300 KiB. So this is its only use, and of one algorithm.

use std::fmt::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

use similar::algorithms::{Capture, Compact, Replace, myers};
use similar::udiff::UnifiedHunkHeader;
use similar::{DiffOp, DiffTag, DiffableStr};

/// Some lines of the old text, and those that stand in their place in the new. One may be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// Indexes the old lines.
    pub old: Range<usize>,
    /// Indexes the new lines.
    pub new: Range<usize>,
}

/// The changes from `old` to `new`, in order. Once `time` is up they may be larger than need be.
pub fn changes(old: &[&[u8]], new: &[&[u8]], time: Option<Duration>) -> Vec<Change> {
    let operations = operations(old, new, time).into_iter();
    let changed = operations.filter(|it| it.tag() != DiffTag::Equal);
    let change = |it: DiffOp| Change {
        old: it.old_range(),
        new: it.new_range(),
    };
    changed.map(change).collect()
}

/// The hunks of a unified diff, with `context` lines around each change.
pub fn unified(old: &str, new: &str, context: usize, time: Option<Duration>) -> String {
    let [old, new] = [old, new].map(str::tokenize_lines);
    let [old_bytes, new_bytes] =
        [&old, &new].map(|lines| Vec::from_iter(lines.iter().map(|line| line.as_bytes())));

    let mut text = String::new();
    for hunk in similar::group_diff_ops(operations(&old_bytes, &new_bytes, time), context) {
        // Writing to a string cannot fail.
        let _ = writeln!(text, "{}", UnifiedHunkHeader::new(&hunk));
        for line in hunk.iter().flat_map(|it| it.iter_changes(&old, &new)) {
            let _ = write!(text, "{}{}", line.tag(), line.value());
            if !line.value().ends_with_newline() {
                text += "\n\\ No newline at end of file\n";
            }
        }
    }
    text
}

fn operations(old: &[&[u8]], new: &[&[u8]], time: Option<Duration>) -> Vec<DiffOp> {
    let deadline = time.map(|time| Instant::now() + time);
    let mut hook = Compact::new(Replace::new(Capture::new()), old, new);
    let Ok(()) = myers::diff_deadline(&mut hook, old, 0..old.len(), new, 0..new.len(), deadline);
    hook.into_inner().into_inner().into_ops()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_unified_diff_is_that_of_the_crates_own_printer() {
        for seed in 0..300 {
            let mut random = fastrand::Rng::with_seed(seed);
            let [old, new] = [(); 2].map(|()| {
                let pieces = ["a\n", "a\n", "b\n", "c\r\n", "\n", "d\r", "e"];
                let length = random.usize(..20);
                let piece = |_| pieces[random.usize(..pieces.len())];
                String::from_iter((0..length).map(piece))
            });
            let diff = similar::TextDiff::from_lines(&old, &new);
            let expected = diff.unified_diff().context_radius(2).to_string();
            assert_eq!(super::unified(&old, &new, 2, None), expected, "seed {seed}");
        }
    }
}
