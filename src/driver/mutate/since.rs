//! Finds the lines of a source file that have changed since a commit.
//!
//! Git only supplies the old files. They are compared here, so that an untracked file counts like
//! any other, and no setting of the user's changes the result.

use std::path::Path;
use std::time::Duration;

use mach_frontend::source::{SourceFile, decode};
use mach_runtime::diff;
use rustc_hash::FxHashSet;

use crate::dependencies::{Baseline, BaselineError};

/// After this long, what is left of two very different files counts as changed.
const DIFF_TIME: Duration = Duration::from_secs(20);

/// Compares source files with those of one commit.
pub(super) struct Changes {
    baseline: Baseline,
    /// The texts of the sources that are gone, once a new file has asked for them.
    removed: Option<Vec<Vec<u8>>>,
}

impl Changes {
    pub fn since(root: &Path, reference: &str) -> Result<Changes, BaselineError> {
        Ok(Changes {
            baseline: Baseline::new(root, reference)?,
            removed: None,
        })
    }

    /// For each line of a file, whether it is new or edited.
    pub fn changed_lines(&mut self, file: &SourceFile) -> Result<Vec<bool>, BaselineError> {
        let path = file
            .path
            .canonicalize()
            .unwrap_or_else(|_| file.path.clone());
        let new = lines(&file.text);
        if self.baseline.is_untouched(&path) {
            return Ok(vec![false; new.len()]);
        }
        let old = match self.baseline.read(&path)? {
            Some(bytes) => decode(bytes),
            None => self.text_before_renaming(&new)?,
        };

        let mut changed = vec![false; new.len()];
        for change in diff::changes(&lines(&old), &new, Some(DIFF_TIME)) {
            changed[change.new].fill(true);
        }
        Ok(changed)
    }

    /// The removed file that has most of a new one's text, if it has more than half. Otherwise the
    /// text is empty.
    fn text_before_renaming(&mut self, new: &[&[u8]]) -> Result<Vec<u8>, BaselineError> {
        let removed = match &self.removed {
            Some(removed) => removed,
            None => {
                let mut texts = Vec::new();
                for path in self.baseline.removed() {
                    if path.extension().is_some_and(|it| it == "mach") {
                        texts.extend(self.baseline.read(path)?.map(decode));
                    }
                }
                self.removed.insert(texts)
            }
        };

        let shared_size = |old: &[u8]| -> usize {
            let old: FxHashSet<&[u8]> = lines(old).into_iter().collect();
            let shared = new.iter().filter(|&line| old.contains(line));
            shared.map(|line| line.len()).sum()
        };
        let size: usize = new.iter().map(|line| line.len()).sum();
        let best = removed.iter().map(|old| (shared_size(old), old)).max();
        Ok(match best {
            Some((shared, old)) if 2 * shared > size => old.clone(),
            _ => Vec::new(),
        })
    }
}

/// Without their ends, which git may have converted.
fn lines(text: &[u8]) -> Vec<&[u8]> {
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text.split(|&byte| byte == end);
    lines.map(<[u8]>::trim_ascii_end).collect()
}
