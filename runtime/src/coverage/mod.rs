//! Line and branch counts, and the reports made of them.

pub(crate) mod html;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::path::PathBuf;

use crate::text::escape;

/// What ran of a project.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// Each file that has a function.
    pub files: Vec<FileCoverage>,
}

/// What ran of one file.
#[derive(Clone, Debug, Default)]
pub struct FileCoverage {
    /// Absolute.
    pub path: PathBuf,
    /// The path from the project's root.
    pub name: String,
    /// The source.
    pub text: String,
    /// How often each function was called, by its line and name.
    pub functions: BTreeMap<(u32, String), u64>,
    /// How often each line with code ran.
    pub lines: BTreeMap<u32, u64>,
    /// How often each condition was true and false, by its line and its offset in the file.
    pub conditions: BTreeMap<(u32, u32), [u64; 2]>,
}

/// How much was covered, by each measure.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Totals {
    /// Of the lines with code.
    pub lines: Ratio,
    /// Of the outcomes of conditions, two for each.
    pub branches: Ratio,
    /// Of the functions.
    pub functions: Ratio,
}

/// A part of a whole.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Ratio {
    /// How many ran.
    pub covered: usize,
    /// How many there are.
    pub total: usize,
}

impl Coverage {
    /// Adds the counts of another executable, which may have some of the same files.
    pub fn add(&mut self, other: Coverage) {
        if self.files.is_empty() {
            self.files = other.files;
            return;
        }
        let own = std::mem::take(&mut self.files).into_iter();
        let mut files: BTreeMap<PathBuf, FileCoverage> =
            own.map(|file| (file.path.clone(), file)).collect();

        let add_to = |sum: &mut u64, count: u64| *sum = sum.saturating_add(count);
        for file in other.files {
            let Some(sum) = files.get_mut(&file.path) else {
                files.insert(file.path.clone(), file);
                continue;
            };
            for (function, count) in file.functions {
                add_to(sum.functions.entry(function).or_default(), count);
            }
            for (line, count) in file.lines {
                add_to(sum.lines.entry(line).or_default(), count);
            }
            for (condition, [holds, fails]) in file.conditions {
                let ways = sum.conditions.entry(condition).or_default();
                add_to(&mut ways[0], holds);
                add_to(&mut ways[1], fails);
            }
        }
        self.files = files.into_values().collect();
    }

    /// Over all files.
    pub fn totals(&self) -> Totals {
        Totals::of(&self.files)
    }

    /// A tracefile as `geninfo` writes it.
    pub fn lcov(&self) -> String {
        let mut text = String::new();
        for file in &self.files {
            let _ = file.write_lcov(&mut text);
        }
        text
    }

    /// One page that needs no other file.
    pub fn html(&self, title: &str) -> String {
        let mut page = String::new();
        let _ = html::write(&mut page, self, title);
        page
    }
}

impl FileCoverage {
    /// Of this file.
    pub fn totals(&self) -> Totals {
        Totals::of(std::slice::from_ref(self))
    }

    /// The first and last line of each run of lines that never ran.
    pub fn missed_lines(&self) -> Vec<(u32, u32)> {
        let mut runs: Vec<(u32, u32)> = Vec::new();
        let mut is_in_run = false;
        for (&line, &count) in &self.lines {
            match runs.last_mut() {
                _ if count > 0 => {}
                Some((_, last)) if is_in_run => *last = line,
                _ => runs.push((line, line)),
            }
            is_in_run = count == 0;
        }
        runs
    }

    fn write_lcov(&self, text: &mut String) -> fmt::Result {
        let Totals {
            lines,
            branches,
            functions,
        } = self.totals();
        writeln!(
            text,
            "TN:\nSF:{}",
            escape(self.path.as_os_str().as_encoded_bytes())
        )?;

        for (line, name) in self.functions.keys() {
            writeln!(text, "FN:{line},{name}")?;
        }
        for ((_, name), count) in &self.functions {
            writeln!(text, "FNDA:{count},{name}")?;
        }
        writeln!(text, "FNF:{}\nFNH:{}", functions.total, functions.covered)?;

        self.write_lcov_branches(text)?;
        writeln!(text, "BRF:{}\nBRH:{}", branches.total, branches.covered)?;

        for (line, count) in &self.lines {
            writeln!(text, "DA:{line},{count}")?;
        }
        writeln!(text, "LF:{}\nLH:{}", lines.total, lines.covered)?;
        writeln!(text, "end_of_record")
    }

    fn write_lcov_branches(&self, text: &mut String) -> fmt::Result {
        const UNDECIDED: [u64; 2] = [0, 0];
        let decided_lines: BTreeSet<u32> = self
            .conditions
            .iter()
            .filter(|(_, counts)| **counts != UNDECIDED)
            .map(|(&(line, _), _)| line)
            .collect();

        for (block, (&(line, _), counts)) in self.conditions.iter().enumerate() {
            // `-` says that a condition was never reached, and lcov refuses a line that ran and has
            // only those. That happens when a test ends inside the condition, or before it on the
            // same line.
            let has_run = self.lines.get(&line).is_some_and(|&count| count > 0);
            let is_unreached = *counts == UNDECIDED && (!has_run || decided_lines.contains(&line));
            for (branch, count) in counts.iter().enumerate() {
                if is_unreached {
                    writeln!(text, "BRDA:{line},{block},{branch},-")?;
                } else {
                    writeln!(text, "BRDA:{line},{block},{branch},{count}")?;
                }
            }
        }
        Ok(())
    }
}

impl Totals {
    fn of(files: &[FileCoverage]) -> Totals {
        Totals {
            lines: Ratio::of(files.iter().flat_map(|file| file.lines.values())),
            branches: Ratio::of(
                files
                    .iter()
                    .flat_map(|file| file.conditions.values().flatten()),
            ),
            functions: Ratio::of(files.iter().flat_map(|file| file.functions.values())),
        }
    }

    pub(crate) fn columns(self) -> [Ratio; 3] {
        [self.lines, self.branches, self.functions]
    }
}

impl Ratio {
    fn of<'a>(counts: impl Iterator<Item = &'a u64>) -> Ratio {
        counts.fold(Ratio::default(), |sum, &count| Ratio {
            covered: sum.covered + usize::from(count > 0),
            total: sum.total + 1,
        })
    }

    /// Where there is nothing to cover, all is covered.
    pub fn percent(self) -> f64 {
        if self.total == 0 {
            100.0
        } else {
            (100 * self.covered) as f64 / self.total as f64
        }
    }
}

/// A percentage, rounded down so that only everything is 100.
impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (1000 * self.covered).checked_div(self.total) {
            Some(tenths) => f.pad(&format!("{}.{}%", tenths / 10, tenths % 10)),
            None => f.pad("-"),
        }
    }
}
