//! Reads the shrinking challenges in this folder, for the benchmark and for the tests.
//!
//! Each is a file of Mach 7. A comment `# minimum:` before a property gives the arguments that
//! `mach test` should report, with `; ` between them. Where there are several, any will do.

use std::path::Path;
use std::{fs, io};

/// One property of a challenge.
pub struct Challenge {
    pub file: String,
    pub source: String,
    pub label: String,
    minima: Vec<String>,
}

/// The properties of all files, in the order of their names.
pub fn all() -> io::Result<Vec<Challenge>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/shrinking");
    let mut challenges = Vec::new();
    for entry in fs::read_dir(&folder)? {
        let file = entry?.file_name().to_string_lossy().into_owned();
        if !file.ends_with(".mach") {
            continue;
        }

        let source = fs::read_to_string(folder.join(&file))?;
        let mut minima = Vec::new();
        for line in source.lines() {
            minima.extend(line.strip_prefix("# minimum: ").map(str::to_owned));
            if let Some(label) = line.strip_prefix("# mach:property ") {
                challenges.push(Challenge {
                    file: file.clone(),
                    source: source.clone(),
                    label: label.trim_matches('"').to_owned(),
                    minima: std::mem::take(&mut minima),
                });
            }
        }
    }
    challenges.sort_by(|a, b| a.file.cmp(&b.file));
    Ok(challenges)
}

impl Challenge {
    /// What to give `mach` in a folder that holds the file.
    pub fn arguments(&self, seed: u32) -> Vec<String> {
        let (file, label, seed) = (&self.file, &self.label, &seed.to_string());
        let words = [
            "test",
            file,
            "--dialect",
            "7",
            "--filter",
            label,
            "--seed",
            seed,
        ];
        words.map(str::to_owned).into()
    }

    /// Whether a report shows a minimum as the failing arguments.
    pub fn is_solved_by(&self, report: &str) -> bool {
        let lines = report.lines().map(str::trim);
        let shown = lines.skip_while(|line| !line.contains("the property fails for"));
        let shown: Vec<&str> = shown.skip(1).collect();
        (self.minima.iter()).any(|it| shown.starts_with(&it.split("; ").collect::<Vec<_>>()))
    }
}
