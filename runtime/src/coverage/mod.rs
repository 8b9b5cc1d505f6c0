//! Line and branch counts, and the reports made of them.

mod html;

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::path::PathBuf;

use crate::text::escape;

#[derive(Clone, Debug, Default)]
pub struct Coverage {
    pub files: Vec<FileCoverage>,
}

#[derive(Clone, Debug, Default)]
pub struct FileCoverage {
    /// Absolute.
    pub path: PathBuf,
    /// The path from the project's root.
    pub name: String,
    pub text: String,
    /// How often each function was called, by its line and name.
    pub functions: BTreeMap<(u32, String), u64>,
    /// How often each line with code ran.
    pub lines: BTreeMap<u32, u64>,
    /// How often each condition was true and false, by its line and its offset in the file.
    pub conditions: BTreeMap<(u32, u32), [u64; 2]>,
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Totals {
    pub lines: Ratio,
    pub branches: Ratio,
    pub functions: Ratio,
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Ratio {
    pub covered: usize,
    pub total: usize,
}

impl Coverage {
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
    pub fn totals(&self) -> Totals {
        Totals::of(std::slice::from_ref(self))
    }

    /// The first and last line of each run of lines that never ran.
    pub fn missed_lines(&self) -> Vec<(u32, u32)> {
        let lines: Vec<_> = self.lines.iter().collect();
        let runs = lines
            .chunk_by(|a, b| (*a.1 == 0) == (*b.1 == 0))
            .filter(|run| *run[0].1 == 0);
        runs.map(|run| (*run[0].0, *run[run.len() - 1].0)).collect()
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
        self.functions
            .keys()
            .try_for_each(|(line, name)| writeln!(text, "FN:{line},{name}"))?;
        self.functions
            .iter()
            .try_for_each(|((_, name), count)| writeln!(text, "FNDA:{count},{name}"))?;
        writeln!(text, "FNF:{}\nFNH:{}", functions.total, functions.covered)?;
        for (block, (&(line, _), counts)) in self.conditions.iter().enumerate() {
            for (branch, count) in counts.iter().enumerate() {
                let taken = if *counts == [0, 0] {
                    "-".to_owned()
                } else {
                    count.to_string()
                };
                writeln!(text, "BRDA:{line},{block},{branch},{taken}")?;
            }
        }
        writeln!(text, "BRF:{}\nBRH:{}", branches.total, branches.covered)?;
        self.lines
            .iter()
            .try_for_each(|(line, count)| writeln!(text, "DA:{line},{count}"))?;
        writeln!(
            text,
            "LF:{}\nLH:{}\nend_of_record",
            lines.total, lines.covered
        )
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
        let tenths = (1000 * self.covered).checked_div(self.total);
        f.pad(&tenths.map_or("-".to_owned(), |tenths| {
            format!("{}.{}%", tenths / 10, tenths % 10)
        }))
    }
}
