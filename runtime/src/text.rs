//! Makes any bytes safe to show: what a terminal or a markup format would act on is written as an
//! escape.

use std::fmt::Write;
use std::time::Duration;

/// Text on one line. Control characters and bytes that are not UTF-8 become escapes such as `\n`
/// and `\x1b`.
pub fn escape(bytes: &[u8]) -> String {
    escape_except(bytes, &[])
}

/// Like [`escape`], but line breaks and tabs stay.
pub(crate) fn escape_lines(bytes: &[u8]) -> String {
    escape_except(bytes, &['\n', '\t']).replace("\\r\n", "\n")
}

fn escape_except(bytes: &[u8], kept: &[char]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = match c {
                _ if !is_control(c) || kept.contains(&c) => text.write_char(c),
                '\n' | '\r' | '\t' => write!(text, "{}", c.escape_default()),
                '\0'..='\x7f' => write!(text, "\\x{:02x}", u32::from(c)),
                _ => write!(text, "{}", c.escape_unicode()),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

/// Includes what breaks or reorders a line, and the two characters that XML has no spelling for.
fn is_control(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// One word of a command line for a person to read and paste into a POSIX shell.
///
/// A word with control characters takes the `$'...'` form, so that a terminal does not act on them.
pub fn shell_word(bytes: &[u8]) -> String {
    match String::from_utf8(mach_shell::word(bytes)) {
        Ok(word) if !word.contains(is_control) => word,
        _ => format!("$'{}'", bytes.escape_ascii()),
    }
}

/// A duration in the unit that suits it.
pub fn duration(duration: Duration) -> String {
    let seconds = duration.as_secs_f64();
    match duration.as_micros() {
        micros @ ..1_000 => format!("{micros} us"),
        1_000..10_000 => format!("{:.1} ms", seconds * 1e3),
        10_000..1_000_000 => format!("{} ms", duration.as_millis()),
        _ if duration.subsec_millis() == 0 => format!("{} s", duration.as_secs()),
        _ => format!("{seconds:.2} s"),
    }
}

/// Reads a duration such as `500ms`, `1.5s` or `2m`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    const HELP: &str = "write a number above zero and a unit, such as 500ms, 30s or 2m";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let seconds_a_unit = match unit {
        "ms" => 0.001,
        "s" | "" => 1.0,
        "m" => 60.0,
        "h" => 3600.0,
        _ => return Err(HELP),
    };

    let number: f64 = number.parse().map_err(|_| HELP)?;
    match Duration::try_from_secs_f64(number * seconds_a_unit) {
        Ok(duration) if !duration.is_zero() => Ok(duration),
        _ => Err(HELP),
    }
}

/// The name of a Linux signal.
pub fn signal_name(signal: i32) -> String {
    const NAMES: [&str; 31] = [
        "HUP", "INT", "QUIT", "ILL", "TRAP", "ABRT", "BUS", "FPE", "KILL", "USR1", "SEGV", "USR2",
        "PIPE", "ALRM", "TERM", "STKFLT", "CHLD", "CONT", "STOP", "TSTP", "TTIN", "TTOU", "URG",
        "XCPU", "XFSZ", "VTALRM", "PROF", "WINCH", "IO", "PWR", "SYS",
    ];
    match (1..).zip(NAMES).find(|&(number, _)| number == signal) {
        Some((_, name)) => format!("SIG{name}"),
        None => format!("signal {signal}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_what_a_terminal_would_act_on() {
        assert_eq!(
            escape(b"a\n\t\x1b[0m\xff\xc3\xa9\xc2\x9b"),
            r"a\n\t\x1b[0m\xffé\u{9b}"
        );
        assert_eq!(escape_lines(b"a\r\n\tb\rc"), "a\n\tb\\rc");
    }

    #[test]
    fn quotes_only_the_words_that_need_it() {
        assert_eq!(shell_word(b"src/a.mach:3"), "src/a.mach:3");
        assert_eq!(shell_word(b""), "''");
        assert_eq!(shell_word("it's $é".as_bytes()), r"'it'\''s $é'");
        assert_eq!(shell_word(b"a\n'\xff"), r"$'a\n\'\xff'");
    }
}
