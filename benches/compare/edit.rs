//! Chooses functions of a project, each with a test that calls it, and edits them.

use std::fs;
use std::path::{Path, PathBuf};

use crate::project::{files, text};
use crate::{Options, Result, measure};

/// What a test costs depends on how much it reaches, so one alone would say little.
const EDITS: usize = 5;

/// A change to one function's code that leaves what it does alone, and differs each time.
pub struct Edit {
    /// Relative to the project.
    pub file: PathBuf,
    pub function: String,
    pub filter: String,
    text: String,
    /// Just inside the function's body.
    offset: usize,
    revision: u64,
}

impl Edit {
    /// At least one edit. They are spread evenly over the tests that call a function of their own
    /// file. The options may narrow those to one file or one test.
    pub fn choose(project: &Path, src: &Path, options: &Options) -> Result<Vec<Edit>> {
        let mut paths = match &options.edit {
            Some(file) => vec![project.join(file)],
            None => files(src, Path::new(""))?,
        };
        paths.retain(|path| path.extension().is_some_and(|ending| ending == "mach"));

        let mut sources = Vec::new();
        for path in &paths {
            let bytes = fs::read(path)
                .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
            sources.push((path.strip_prefix(project)?, text(bytes)?));
        }
        let all = sources.iter().flat_map(|(_, text)| declarations(text));
        let labels = Vec::from_iter(all.filter(|it| it.is_test).map(|it| it.name));
        let selects_one =
            |filter: &str| labels.iter().filter(|it| it.contains(filter)).count() == 1;

        let mut candidates = Vec::new();
        for (file, text) in &sources {
            for (function, filter) in pairs(text, options) {
                if options.filter.is_some() || selects_one(filter) {
                    candidates.push((file, text, function, filter));
                }
            }
        }
        if candidates.is_empty() {
            return Err("found no test that calls a function of its own file; \
                        name a file and a test with --edit and --filter"
                .into());
        }

        let count = candidates
            .len()
            .min(if options.filter.is_some() { 1 } else { EDITS });
        let middle_of_part = |part: usize| {
            let (file, text, function, filter) =
                candidates[(2 * part + 1) * candidates.len() / (2 * count)];
            Edit {
                file: file.into(),
                function: function.name.into(),
                filter: filter.into(),
                offset: function.body_start,
                text: text.clone(),
                revision: 0,
            }
        };
        Ok((0..count).map(middle_of_part).collect())
    }

    pub fn apply(&mut self, root: &Path) -> Result<()> {
        self.revision += 1;
        let (before, after) = self.text.split_at(self.offset);
        let change = format!(
            " var bench_revision: u64 = {}; bench_revision = bench_revision + 1;",
            self.revision
        );
        measure::write(&root.join(&self.file), &[before, &change, after].concat())
    }
}

/// A function or a test whose declaration starts a line.
#[derive(Clone, Copy)]
struct Declaration<'a> {
    is_test: bool,
    /// Of a test, the start of its label, or from Mach 6 on its name.
    name: &'a str,
    body_start: usize,
    body: &'a str,
}

/// For each selected test of a file, the first function of the file that it calls, and its filter.
fn pairs<'a>(text: &'a str, options: &'a Options) -> Vec<(Declaration<'a>, &'a str)> {
    let (tests, functions): (Vec<_>, Vec<_>) = declarations(text).partition(|it| it.is_test);
    let mut pairs = Vec::new();
    for test in tests {
        let filter = options.filter.as_deref().unwrap_or(test.name);
        if test.name.contains(filter) {
            let called = functions.iter().find(|it| calls(test.body, it.name));
            pairs.extend(called.map(|&function| (function, filter)));
        }
    }

    // Someone who names both may know of a call that is not in the test itself.
    if let (true, Some(_), Some(filter)) = (pairs.is_empty(), &options.edit, &options.filter) {
        pairs.extend(functions.first().map(|&function| (function, &**filter)));
    }
    pairs
}

fn declarations(text: &str) -> impl Iterator<Item = Declaration<'_>> {
    text.match_indices('\n').filter_map(|(newline, _)| {
        let line = text[newline + 1..].lines().next()?;
        let (is_test, rest) = match line.trim_start_matches("pub ").split_once(' ')? {
            ("fun", rest) if !rest.ends_with(';') => (false, rest),
            ("test", rest) => (true, rest),
            _ => return None,
        };
        let name = match rest.strip_prefix('"') {
            Some(label) => label.split(['"', '\\']).next()?,
            None => rest.split([' ', '{', '(', '[']).next()?,
        };

        // A body ends on its first line, or else at a brace that starts a line.
        let body_start = newline + text[newline..].find('{')? + 1;
        let closing = if line.ends_with('}') { "\n" } else { "\n}" };
        Some(Declaration {
            is_test,
            name,
            body_start,
            body: text[body_start..].split(closing).next()?,
        })
    })
}

fn calls(body: &str, function: &str) -> bool {
    let continues_name = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let mut places = body.match_indices(function).map(|(start, _)| start);
    places.any(|start| {
        !body[..start].ends_with(continues_name) && body[start + function.len()..].starts_with('(')
    })
}
