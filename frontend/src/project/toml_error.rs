//! Explains a file that is not TOML.

use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Span};

const CONFLICT_MARKERS: [&str; 4] = ["<<<<<<<", "=======", ">>>>>>>", "|||||||"];

/// Names what an editor or a merge left on the line, since the parser only says what it expected.
pub fn syntax_error(file: FileId, text: &str, error: &toml::de::Error) -> Diagnostic {
    let range = error.span().unwrap_or(0..0);
    let before = &text[..text.floor_char_boundary(range.start)];
    let start = before.rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();

    if let Some(marker) = CONFLICT_MARKERS.iter().find(|it| line.starts_with(*it)) {
        let span = Span::new(file, start..start + marker.len());
        let mut error = Diagnostic::new(Code::ConflictMarker, span, "a merge-conflict marker");
        error.help("resolve the conflict and delete the markers");
        return error;
    }

    let code = line.split('#').next().unwrap_or_default();
    for (at, c) in code.char_indices() {
        let (name, help) = match c {
            '“' | '”' | '‘' | '’' => ("a curly quote", "write a straight `\"`"),
            '\u{a0}' | '\u{202f}' => ("a no-break space", "write an ordinary space"),
            _ => continue,
        };
        let span = Span::new(file, start + at..start + at + c.len_utf8());
        let message = format!("invalid TOML: {name} (U+{:04X})", u32::from(c));
        let mut error = Diagnostic::new(Code::ManifestSyntax, span, message);
        error.help(help);
        return error;
    }

    let message = format!("invalid TOML: {}", error.message());
    Diagnostic::new(Code::ManifestSyntax, Span::new(file, range), message)
}
