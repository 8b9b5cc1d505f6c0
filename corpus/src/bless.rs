//! Rewrites a case's expectations to what happened, and nothing else in its file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::case::{Assignment, Case, Manifest, Mark, Origin, Spelling};
use crate::compiler::Diagnostic;
use crate::document::Document;
use crate::kind::Kind;
use crate::outcome::Fix;
use crate::problem::Problem;
use crate::quoted;
use crate::text::{from_bytes, readable};

/// Says which file changed, if any could.
pub fn apply(case: &Case, fix: Fix) -> Result<Option<PathBuf>, Problem> {
    let origin = &case.origin;
    let edited = match fix {
        Fix::Data(lines) => origin
            .manifest
            .iter()
            .map(|manifest| with_data(origin, manifest, Some(lines.clone())))
            .collect(),
        Fix::Stdout(bytes) => with_stdout(origin, &bytes).into_iter().collect(),
        Fix::Directive { old, new, value } => with_directive(origin, old, new, &value)
            .into_iter()
            .collect(),
        Fix::Diagnostics {
            stale_marks,
            stale_data,
            unexpected,
        } => with_diagnostics(case, &stale_marks, &stale_data, &unexpected),
        Fix::Golden { path, text } => {
            if case.settings.with.iter().any(|with| with.is(&path)) {
                let message = "a case names this file in `with`, so it cannot be a golden file";
                return Err(Problem::in_file(&path, message));
            }
            let mut document = Document::read_or_empty(&path)?;
            document.splice(0..document.lines.len(), text.lines().map(String::from));
            vec![document]
        }
    };

    let mut changed = None;
    for document in edited {
        if Document::read_or_empty(&document.path)?.lines != document.lines {
            document.save()?;
            changed = Some(document.path);
        }
    }
    Ok(changed)
}

/// No `data` takes the empty line away too.
fn with_data(origin: &Origin, manifest: &Manifest, data: Option<Vec<String>>) -> Document {
    let mut document = origin.manifest_document().clone();
    set_data(&mut document, manifest, 0, data);
    document
}

/// `shift` is how far the manifest has moved in the document. Lines that stay the same stay as they
/// were written.
fn set_data(document: &mut Document, manifest: &Manifest, shift: isize, data: Option<Vec<String>>) {
    let with_gap =
        |data: Option<&[String]>| data.map_or(Vec::new(), |data| [&[String::new()], data].concat());
    let (old, new) = (
        with_gap(manifest.data.as_deref()),
        with_gap(data.as_deref()),
    );
    let start = (manifest.lines.end - old.len()).saturating_add_signed(shift);
    let [old_bytes, new_bytes] =
        [&old, &new].map(|lines| Vec::from_iter(lines.iter().map(String::as_bytes)));
    let changes = mach_runtime::diff::changes(&old_bytes, &new_bytes, None);
    for change in changes.into_iter().rev() {
        let lines = new[change.new].iter();
        document.splice(
            start + change.old.start..start + change.old.end,
            lines.map(|line| commented(manifest.marker, line)),
        );
    }
}

fn commented(marker: &str, text: &str) -> String {
    if marker.is_empty() || text.is_empty() {
        format!("{marker}{text}")
    } else {
        format!("{marker} {text}")
    }
}

fn with_stdout(origin: &Origin, bytes: &[u8]) -> Option<Document> {
    let Some(manifest) = origin
        .manifest
        .as_ref()
        .filter(|manifest| manifest.data.is_some())
    else {
        return with_directive(origin, "stdout", "stdout", &quoted::quote(bytes));
    };

    // Output that lines of a comment cannot hold becomes a quoted `stdout=`.
    let is_plain = |text: &&str| !text.contains(|c: char| c.is_control() && c != '\n' && c != '\t');
    let Some(text) = str::from_utf8(bytes)
        .ok()
        .filter(is_plain)
        .filter(|text| text.is_empty() || text.ends_with('\n'))
    else {
        let mut document = with_data(origin, manifest, None);
        let end = manifest.data_start() - 1;
        document.splice(
            end..end,
            [commented(
                manifest.marker,
                &format!("stdout={}", quoted::quote(bytes)),
            )],
        );
        return Some(document);
    };
    let mut lines: Vec<String> = from_bytes(text.as_bytes())
        .lines()
        .map(String::from)
        .collect();
    // One last empty line of the data does not count, so output that ends in one needs two.
    let ends_empty = |lines: &[String]| lines.last().is_some_and(String::is_empty);
    if ends_empty(&lines) || manifest.data.as_deref().is_some_and(ends_empty) {
        lines.push(String::new());
    }
    Some(with_data(origin, manifest, Some(lines)))
}

/// An expectation that the case does not write down is not one to bless.
fn with_directive(origin: &Origin, old: &str, new: &str, value: &str) -> Option<Document> {
    let assignment = origin
        .assignments
        .iter()
        .find(|assignment| assignment.directive.name == old)?;
    let Assignment { spelling, line, .. } = *assignment;
    let mut document = origin.document_of(assignment).clone();
    let spelled = |name: &str| {
        if spelling == Spelling::Key {
            name.to_string()
        } else {
            name.to_uppercase()
        }
    };
    let text = document.lines[line].text.trim_end();
    let head =
        text.strip_suffix(assignment.value.as_deref()?)?
            .replacen(&spelled(old), &spelled(new), 1);
    document.lines[line].text = head + value;
    Some(document)
}

/// New diagnostics are marked in place, unless the case lists its errors in the manifest.
fn with_diagnostics(
    case: &Case,
    stale_marks: &[usize],
    stale_data: &[usize],
    unexpected: &[Diagnostic],
) -> Vec<Document> {
    let origin = &case.origin;
    let lists_errors = case.kind == Kind::Error && case.marks.is_empty() && case.data().is_some();
    let can_list = case.kind == Kind::Error && case.section.is_primary();
    let code_line = |diagnostic: &Diagnostic| {
        let place = diagnostic.place.as_ref()?;
        let line = place.line.checked_sub(1)?;
        let is_in_code = origin.document.texts().nth(line).is_some_and(is_code);
        (place.file == case.path() && is_in_code && !lists_errors).then_some(line)
    };
    let (placed, listed): (Vec<&Diagnostic>, Vec<&Diagnostic>) =
        unexpected.iter().partition(|it| code_line(it).is_some());

    let mut edits = Edits {
        removed: stale_lines(&case.marks, stale_marks),
        added: BTreeMap::new(),
    };
    for (diagnostic, line) in placed
        .into_iter()
        .filter_map(|it| Some((it, code_line(it)?)))
    {
        // The new mark goes below those that already follow its line.
        let marks_below = case
            .marks
            .iter()
            .filter(|mark| mark.line == line)
            .map(|mark| mark.text_lines.clone());
        let end = marks_below.fold(line + 1, |end, lines| {
            if lines.start <= end + 1 {
                end.max(lines.end)
            } else {
                end
            }
        });
        edits
            .added
            .entry(end)
            .or_default()
            .extend(Mark::comment_for(
                diagnostic,
                &origin.document.lines[line].text,
            ));
    }

    // A mark that gives its line by number follows that line.
    let mut document = origin.document.clone();
    for mark in &case.marks {
        let text = &mut document.lines[mark.place_line].text;
        *text = text.replacen(
            &format!(" line {}", mark.line + 1),
            &format!(" line {}", edits.moved(mark.line) + 1),
            1,
        );
    }
    edits.apply(&mut document);
    if !can_list || (listed.is_empty() && case.data().is_none()) {
        return vec![document];
    }

    let mut data = renewed(case.data().unwrap_or_default(), stale_data, &listed, case);
    for line in &mut data {
        *line = renumbered(line, &edits, case);
    }
    match (&origin.manifest, &origin.beside) {
        (Some(manifest), Some(_)) => {
            return vec![document, with_data(origin, manifest, Some(data))];
        }
        (Some(manifest), None) => {
            let shift = edits.moved(manifest.lines.start) as isize - manifest.lines.start as isize;
            set_data(&mut document, manifest, shift, Some(data));
        }
        (None, _) => {
            let texts = ["error", ""]
                .into_iter()
                .chain(data.iter().map(String::as_str));
            let end = document.lines.len();
            document.splice(
                end..end,
                [String::new()]
                    .into_iter()
                    .chain(texts.map(|text| commented("#", text))),
            );
        }
    }
    vec![document]
}

fn is_code(line: &str) -> bool {
    let line = line.trim_start();
    !line.is_empty() && (!line.starts_with('#') || line.starts_with("#["))
}

/// The comment lines of stale marks, but a place that a sound mark shares.
fn stale_lines(marks: &[Mark], stale: &[usize]) -> Vec<usize> {
    let lines_of = |mark: &Mark| mark.text_lines.clone().chain([mark.place_line]);
    let is_needed = |line: usize| {
        (0..marks.len()).any(|index| !stale.contains(&index) && marks[index].place_line == line)
    };
    let mut lines: Vec<usize> = stale
        .iter()
        .flat_map(|&index| lines_of(&marks[index]))
        .filter(|&line| !is_needed(line))
        .collect();
    lines.sort_unstable();
    lines.dedup();
    lines
}

/// Each stale line gives its place to a new one, and the other new ones follow.
fn renewed(
    data: &[String],
    stale: &[usize],
    diagnostics: &[&Diagnostic],
    case: &Case,
) -> Vec<String> {
    let file = case
        .path()
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let with_codes = data.iter().all(|line| !line.contains("error: "));
    let mut fresh = diagnostics.iter().map(|diagnostic| {
        let short = Diagnostic {
            message: diagnostic.headline().to_string(),
            ..(*diagnostic).clone()
        };
        let line = if with_codes {
            short.line()
        } else {
            short.line_without_code()
        };
        line.strip_prefix(file.as_ref())
            .unwrap_or(&line)
            .to_string()
    });
    let kept = data.iter().enumerate().filter_map(|(index, line)| {
        if stale.contains(&index) {
            fresh.next()
        } else {
            Some(line.clone())
        }
    });
    let mut lines: Vec<String> = kept.collect();
    lines.extend(fresh);
    lines
}

/// A line `:LINE:...` of the data, after the case's lines have moved.
fn renumbered(line: &str, edits: &Edits, case: &Case) -> String {
    let renumber = || {
        let (file, rest) = line.split_once(':')?;
        let (number, rest) = rest.split_once(':')?;
        let is_of_case = case
            .path()
            .to_string_lossy()
            .ends_with(&readable(file.trim()));
        let index = number.parse::<usize>().ok()?.checked_sub(1)?;
        is_of_case.then(|| format!("{file}:{}:{rest}", edits.moved(index) + 1))
    };
    renumber().unwrap_or_else(|| line.to_string())
}

/// Changes to a document, by the indices that its lines have before them.
struct Edits {
    /// In order.
    removed: Vec<usize>,
    /// The lines to put before each line.
    added: BTreeMap<usize, Vec<String>>,
}

impl Edits {
    fn moved(&self, line: usize) -> usize {
        let added: usize = self
            .added
            .range(..=line)
            .map(|(_, lines)| lines.len())
            .sum();
        line + added - self.removed.partition_point(|&removed| removed < line)
    }

    fn apply(&self, document: &mut Document) {
        for line in (0..=document.lines.len()).rev() {
            let removed = usize::from(self.removed.binary_search(&line).is_ok());
            let added = self.added.get(&line).cloned().unwrap_or_default();
            if removed + added.len() > 0 {
                document.splice(line..line + removed, added);
            }
        }
    }
}
