//! Chooses a function of a project and a test that calls it, and edits the function.

use std::cmp::Reverse;
use std::fs;
use std::path::{Path, PathBuf};

use crate::project::{files, text};
use crate::{Options, Result, measure};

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
    /// Takes the largest file in which a test calls a function, unless the options name a file.
    pub fn choose(project: &Path, src: &Path, options: &Options) -> Result<Edit> {
        let mut paths = match &options.edit {
            Some(file) => vec![project.join(file)],
            None => files(src, Path::new(""))?,
        };
        paths.retain(|path| path.extension().is_some_and(|ending| ending == "mach"));
        paths.sort_by_key(|path| Reverse(path.metadata().map_or(0, |metadata| metadata.len())));

        for path in paths {
            let bytes = fs::read(&path)
                .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
            let text = text(bytes)?;
            if let Some((function, filter)) = pair(&text, options) {
                return Ok(Edit {
                    file: path.strip_prefix(project)?.into(),
                    function: function.name.into(),
                    filter,
                    offset: function.body_start,
                    text: text.clone(),
                    revision: 0,
                });
            }
        }
        Err("found no test that calls a function of its own file; \
             name a file and a test with --edit and --filter"
            .into())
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

/// The first function of a file that a selected test of it calls, and the filter for that test.
fn pair<'a>(text: &'a str, options: &Options) -> Option<(Declaration<'a>, String)> {
    let (mut tests, functions): (Vec<_>, Vec<_>) = declarations(text).partition(|it| it.is_test);
    if let Some(filter) = &options.filter {
        tests.retain(|test| test.name.contains(filter));
    }

    for &function in &functions {
        if let Some(test) = tests.iter().find(|test| calls(test.body, function.name)) {
            let filter = options.filter.as_deref().unwrap_or(test.name);
            return Some((function, filter.into()));
        }
    }

    // Someone who names both may know of a call that is not in the test itself.
    match (&options.edit, &options.filter) {
        (Some(_), Some(filter)) => Some((*functions.first()?, filter.clone())),
        _ => None,
    }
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
