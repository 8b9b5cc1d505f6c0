//! Quotes a word for a POSIX shell.
//!
//! This is a crate of its own because both the front end and the runtime write commands, and
//! neither may depend on the other.

#![warn(missing_docs)]

/// The bytes as one word of a command for `/bin/sh`, in quotes if they need them.
pub fn word(bytes: &[u8]) -> Vec<u8> {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-+=/.,:@".contains(byte);
    if !bytes.is_empty() && bytes.iter().all(is_plain) && !is_assignment(bytes) {
        return bytes.to_vec();
    }

    let mut quoted = vec![b'\''];
    for &byte in bytes {
        if byte == b'\'' {
            // Nothing is special inside single quotes, so a quote has to stand outside them.
            quoted.extend(br"'\''");
        } else {
            quoted.push(byte);
        }
    }
    quoted.push(b'\'');
    quoted
}

/// Whether a shell would set a variable if it found this word at the start of a command.
fn is_assignment(word: &[u8]) -> bool {
    let Some(equals) = word.iter().position(|&byte| byte == b'=') else {
        return false;
    };
    word[..equals]
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"_+".contains(byte))
}

#[cfg(test)]
mod tests {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    use std::process::Command;

    use super::word;

    #[test]
    fn only_words_that_need_it_are_quoted() {
        assert_eq!(word(b"--filter=src/a.mach:3"), b"--filter=src/a.mach:3");
        assert_eq!(word(b""), b"''");
        assert_eq!(word(b"CC=gcc"), b"'CC=gcc'");
    }

    #[test]
    fn a_shell_reads_every_byte_back() {
        let mut texts: Vec<Vec<u8>> = (1..=255).map(|byte| vec![byte, b'a', byte]).collect();
        texts.push(b"it's $(x) `y` \\".to_vec());

        let mut script = b"printf '%s\\0'".to_vec();
        let mut expected = Vec::new();
        for text in &texts {
            script.push(b' ');
            script.extend(word(text));
            expected.extend(text);
            expected.push(0);
        }
        let output = Command::new("sh")
            .arg("-c")
            .arg(OsStr::from_bytes(&script))
            .output()
            .unwrap();
        assert_eq!(output.stdout, expected);
    }
}
