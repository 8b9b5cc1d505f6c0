//! Shows where two values differ: by a path, by a mark under two texts, or by a diff.

use mach_lower::explain::Difference;
use mach_lower::literal::{escaped, is_prose};
use mach_runtime::event::{Detail, Message, Severity};
use unicode_width::UnicodeWidthStr;

/// Texts up to this many bytes are shown whole, one above the other.
const SHORT_TEXT: usize = 60;
/// How many bytes of a longer line are shown before the difference, and how many from it on.
const BEFORE: usize = 24;
const AFTER: usize = 56;
const MAX_DIFF_LINES: usize = 60;
/// How many characters of a line of a diff are shown.
const MAX_DIFF_WIDTH: usize = 200;

pub(super) fn describe(difference: &Difference) -> Message {
    let Difference {
        names, path, parts, ..
    } = difference;
    let subject = format!("`{}` and `{}`", names[0], names[1]);
    let within = if path.is_empty() {
        String::new()
    } else {
        format!(" at `{path}`")
    };

    let Some([a, b]) = &difference.texts else {
        let text = format!(
            "{subject} first differ{within}: {} against {}",
            parts[0], parts[1]
        );
        return Message::new(Severity::Note, text);
    };
    let texts = [&a[..], &b[..]];
    let at = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    if a == b {
        let text = format!("{subject} are equal in their first {at} bytes, and no more were kept");
        return Message::new(Severity::Note, text);
    }

    let has_lines = texts.iter().all(|text| is_prose(text))
        && texts
            .iter()
            .any(|text| text.trim_ascii_end().contains(&b'\n'));
    let mut place = format!("byte {at}");
    if has_lines {
        place += &format!(", line {}", a[..at].split(|&byte| byte == b'\n').count());
    }
    let [left, right] = texts.map(|text| byte_at(text, at));
    let separator = if path.is_empty() { " at" } else { "," };
    let text = format!("{subject} first differ{within}{separator} {place}: {left} against {right}");

    let detail = if texts.iter().all(|text| text.len() <= SHORT_TEXT) && !has_lines {
        Detail::Text(marked(texts, at, 0, ["", ""]))
    } else {
        let header = format!("--- {}\n+++ {}\n", names[0], names[1]);
        Detail::Diff(header + &long_diff(texts, at, has_lines))
    };
    Message {
        detail,
        ..Message::new(Severity::Note, text)
    }
}

fn byte_at(text: &[u8], at: usize) -> String {
    match text.get(at) {
        Some(&byte @ (b' '..=b'~' | b'\n' | b'\r' | b'\t')) => {
            format!("{byte} ('{}')", byte.escape_ascii())
        }
        Some(byte) => format!("{byte} ({byte:#04x})"),
        None => "the end".to_owned(),
    }
}

fn long_diff(texts: [&[u8]; 2], at: usize, has_lines: bool) -> String {
    // A diff by lines would cut off a difference that is far into its line.
    let column = texts[0][..at]
        .iter()
        .rev()
        .take_while(|&&byte| byte != b'\n')
        .count();
    if has_lines && column < MAX_DIFF_WIDTH {
        return diff_by_lines(texts);
    }
    let start = character_start(texts[0], at.saturating_sub(BEFORE));
    format!(
        "@@ from byte {start} @@\n{}",
        marked(texts, at, start, ["-", "+"])
    )
}

/// The two texts from `start` on, each after its sign, and a mark under the byte `at`.
fn marked(texts: [&[u8]; 2], at: usize, start: usize, signs: [&str; 2]) -> String {
    let opening = if start > 0 { "...\"" } else { "\"" };
    let mut lines = String::new();
    for (text, sign) in texts.into_iter().zip(signs) {
        let end = character_start(text, (at + AFTER).max(SHORT_TEXT).min(text.len()));
        let more = if end < text.len() { "..." } else { "" };
        lines += &format!(
            "{sign}{opening}{}\"{more}\n",
            escaped(&text[start.min(end)..end])
        );
    }

    let before = escaped(&texts[0][start..character_start(texts[0], at).max(start)]);
    let column = signs[0].len() + opening.len() + before.width();
    lines + &" ".repeat(column) + "^\n"
}

/// The start of the UTF-8 character that holds a byte, or the byte itself if it is in none.
fn character_start(text: &[u8], at: usize) -> usize {
    let holds_it = |&start: &usize| {
        let chunk = text[start..text.len().min(start + 4)].utf8_chunks().next();
        let first = chunk.and_then(|chunk| chunk.valid().chars().next());
        first.is_some_and(|first| start + first.len_utf8() > at)
    };
    (at.saturating_sub(3)..at).find(holds_it).unwrap_or(at)
}

fn diff_by_lines(texts: [&[u8]; 2]) -> String {
    let [old, new] = texts.map(String::from_utf8_lossy);
    let diff = mach_runtime::diff::unified(&old, &new, 2, None);

    let mut shown = String::new();
    // Splitting at `\n` alone keeps a `\r`, which may be the difference.
    for (index, line) in diff.split_terminator('\n').enumerate() {
        if index == MAX_DIFF_LINES {
            shown += "...\n";
            break;
        }
        let line = line.replace('\r', "\\r");
        match line.char_indices().nth(MAX_DIFF_WIDTH + 1) {
            Some((end, _)) => shown += &format!("{}...\n", &line[..end]),
            None => shown += &format!("{line}\n"),
        }
    }
    shown
}
