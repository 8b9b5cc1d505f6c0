//! Pairs the compiler's diagnostics with the marks and the manifest lines that expect them.

use mach_frontend::diagnostic::Code;
use mach_frontend::project::MANIFEST_FILE;
use mach_runtime::event::Detail;

use super::{Artifacts, Handler, Step};
use crate::case::{Case, Section};
use crate::compiler::{Diagnostic, Severity};
use crate::kind::Kind;
use crate::outcome::{Fix, Mismatch, Outcome};
use crate::text::readable;

pub const HANDLER: Handler = Handler {
    step: Step::Check,
    request: |_, _| {},
    judge,
};

/// By its index in the case's marks or data.
#[derive(Clone, Copy)]
enum Expected {
    Mark(usize),
    Line(usize),
}

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let (case, actual) = (artifacts.case, &artifacts.compiled.diagnostics);
    let data = match case.kind {
        Kind::Error => case.data().unwrap_or_default(),
        _ => &[],
    };
    let data: Vec<String> = data.iter().map(|line| readable(line.trim())).collect();
    let lines = (0..data.len())
        .filter(|&index| !data[index].is_empty())
        .map(Expected::Line);
    let expected: Vec<Expected> = (0..case.marks.len())
        .map(Expected::Mark)
        .chain(lines)
        .collect();

    let forms: Vec<[String; 2]> = actual
        .iter()
        .map(|it| [it.line(), it.line_without_code()])
        .collect();
    let owners = pair(
        expected.len(),
        actual.len(),
        |wanted, found| match expected[wanted] {
            Expected::Mark(index) => case.marks[index].matches(&actual[found], case.path()),
            Expected::Line(index) => forms[found].iter().any(|form| form.contains(&data[index])),
        },
    );

    // An expectation without a diagnostic is stale, unless it is a line about a note or a help.
    let is_remark = |text: &str| {
        actual
            .iter()
            .flat_map(Diagnostic::remark_lines)
            .any(|line| line.contains(text))
    };
    let (mut stale_marks, mut stale_data) = (Vec::new(), Vec::new());
    for wanted in (0..expected.len()).filter(|&wanted| !owners.contains(&Some(wanted))) {
        match expected[wanted] {
            Expected::Mark(index) => stale_marks.push(index),
            Expected::Line(index) if is_remark(&data[index]) => {}
            Expected::Line(index) => stale_data.push(index),
        }
    }
    let unpaired = || {
        actual
            .iter()
            .zip(&owners)
            .filter(|(_, owner)| owner.is_none())
            .map(|pair| pair.0)
    };
    let unexpected: Vec<&Diagnostic> = unpaired().filter(|it| must_be_expected(case, it)).collect();

    let missing = stale_marks.len() + stale_data.len();
    let (outcome, reason) = match (case.kind == Kind::Error, artifacts.has_errors) {
        (true, false) => (
            Outcome::MissingCompileTimeError,
            "expected a compile error, but it compiled".to_string(),
        ),
        (false, true) => (
            Outcome::CompileTimeError,
            "expected it to compile, but it did not".to_string(),
        ),
        _ if missing == 0 && unexpected.is_empty() => return None,
        _ => {
            let counts = format!("{missing} missing, {} unexpected", unexpected.len());
            (
                Outcome::WrongDiagnostics,
                format!("expected other diagnostics: {counts}"),
            )
        }
    };

    let file = case.path().file_name().unwrap_or_default().display();
    let mut diff: String = stale_marks
        .iter()
        .map(|&index| format!("-{file}{}\n", case.marks[index].describe()))
        .collect();
    diff.extend(
        stale_data
            .iter()
            .map(|&index| format!("-{}\n", data[index])),
    );
    diff.extend(unexpected.iter().map(|diagnostic| added_lines(diagnostic)));
    let places = unexpected
        .iter()
        .filter_map(|it| it.place.as_ref())
        .filter(|place| place.file == case.path());
    let line = places
        .map(|place| place.line)
        .chain(stale_marks.iter().map(|&index| case.marks[index].line + 1))
        .min();

    // A warning that a stale mark was about is written anew, even where warnings are ignored.
    let was_marked = |it: &Diagnostic| {
        stale_marks
            .iter()
            .any(|&index| case.marks[index].severity == it.severity)
    };
    let unexpected = unpaired()
        .filter(|it| must_be_expected(case, it) || was_marked(it))
        .cloned()
        .collect();
    let fix = (outcome == Outcome::WrongDiagnostics).then_some(Fix::Diagnostics {
        stale_marks,
        stale_data,
        unexpected,
    });
    let detail = if diff.is_empty() {
        Detail::None
    } else {
        Detail::Diff(diff)
    };
    Some(Mismatch {
        outcome,
        reason,
        line,
        detail,
        fix,
    })
}

fn must_be_expected(case: &Case, diagnostic: &Diagnostic) -> bool {
    let marks_an_error = case
        .marks
        .iter()
        .any(|mark| mark.severity == Severity::Error);
    match diagnostic.severity {
        Severity::Error => {
            let takes_any = case.section == Section::CompileError && !marks_an_error;
            !takes_any || is_about_the_build(case, diagnostic)
        }
        Severity::Warning => case.settings.deny_warnings,
        Severity::Note => false,
    }
}

/// Such an error stops the build before the case is read, so it shows nothing about the case.
fn is_about_the_build(case: &Case, diagnostic: &Diagnostic) -> bool {
    match &diagnostic.place {
        Some(place) => place.file != case.path() && place.file.ends_with(MANIFEST_FILE),
        None => [Code::Selection, Code::Unsupported, Code::Output]
            .iter()
            .any(|code| code.id() == diagnostic.code),
    }
}

fn added_lines(diagnostic: &Diagnostic) -> String {
    let length = diagnostic
        .place
        .as_ref()
        .map(|place| format!(" (length {})", place.length))
        .unwrap_or_default();
    let lines = [diagnostic.line() + &length]
        .into_iter()
        .chain(diagnostic.remark_lines().map(|it| format!("    {it}")));
    lines
        .map(|line| format!("+{}\n", line.replace('\n', "\n+    ")))
        .collect()
}

/// For each thing found, the thing wanted that it is paired with, in a pairing that is as large as
/// can be. A loose expectation must not take the only diagnostic that a precise one matches.
fn pair(wanted: usize, found: usize, matches: impl Fn(usize, usize) -> bool) -> Vec<Option<usize>> {
    let options: Vec<Vec<usize>> = (0..wanted)
        .map(|w| (0..found).filter(|&f| matches(w, f)).collect())
        .collect();
    let mut owners = vec![None; found];
    for start in 0..wanted {
        claim(start, &options, &mut owners, &mut vec![false; found]);
    }
    owners
}

/// Finds a diagnostic for `wanted`: a free one, or one whose owner can move on to another.
fn claim(
    wanted: usize,
    options: &[Vec<usize>],
    owners: &mut [Option<usize>],
    tried: &mut [bool],
) -> bool {
    let free = options[wanted]
        .iter()
        .find(|&&found| owners[found].is_none());
    let taken = free.or_else(|| {
        options[wanted].iter().find(|&&found| {
            !std::mem::replace(&mut tried[found], true)
                && owners[found].is_some_and(|owner| claim(owner, options, owners, tried))
        })
    });
    if let Some(&found) = taken {
        owners[found] = Some(wanted);
    }
    taken.is_some()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_loose_expectation_gives_way_to_a_precise_one() {
        assert_eq!(
            super::pair(2, 2, |wanted, found| wanted == 0 || found == 0),
            [Some(1), Some(0)]
        );
        assert_eq!(super::pair(2, 1, |_, _| true), [Some(0)]);
    }
}
