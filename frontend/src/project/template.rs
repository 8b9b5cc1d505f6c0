//! Paths and commands with `{variables}`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use super::manifest::{Profile, Target};

#[derive(Clone, Debug)]
pub struct Template(Vec<Part>);

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Text(String),
    Variable(Variable),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variable {
    ProjectOut,
    TargetName,
    TargetIsa,
    TargetOs,
    TargetAbi,
    ProfileName,
}

pub const VARIABLES: [(&str, Variable); 6] = [
    ("{project.out}", Variable::ProjectOut),
    ("{target.name}", Variable::TargetName),
    ("{target.isa}", Variable::TargetIsa),
    ("{target.os}", Variable::TargetOs),
    ("{target.abi}", Variable::TargetAbi),
    ("{profile.name}", Variable::ProfileName),
];

#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub out: &'a Path,
    pub target: &'a Target,
    pub profile: &'a Profile,
}

#[derive(Debug, PartialEq)]
pub enum Malformed<'a> {
    Unclosed,
    Unknown(&'a str),
}

impl Template {
    pub fn parse(mut text: &str) -> Result<Template, Malformed<'_>> {
        let mut parts = Vec::new();
        while let Some(open) = text.find('{') {
            let end = open + text[open..].find('}').ok_or(Malformed::Unclosed)? + 1;
            let name = &text[open..end];
            let (_, variable) = VARIABLES
                .iter()
                .find(|(known, _)| *known == name)
                .ok_or(Malformed::Unknown(name))?;
            parts.extend([
                Part::Text(text[..open].to_string()),
                Part::Variable(*variable),
            ]);
            text = &text[end..];
        }
        parts.push(Part::Text(text.to_string()));
        Ok(Template(parts))
    }

    pub fn literal(text: String) -> Template {
        Template(vec![Part::Text(text)])
    }

    pub fn conventional_out() -> Template {
        let text = |text: &str| Part::Text(text.to_string());
        let (target, profile) = (
            Part::Variable(Variable::TargetName),
            Part::Variable(Variable::ProfileName),
        );
        Template(vec![text("out/"), target, text("/"), profile])
    }

    pub fn uses_project_out(&self) -> bool {
        self.0.contains(&Part::Variable(Variable::ProjectOut))
    }

    /// The whole path components before the first variable.
    pub fn fixed_folder(&self) -> &str {
        match self.0.as_slice() {
            [Part::Text(text)] => text,
            [Part::Text(text), ..] => text.rfind('/').map_or("", |slash| &text[..=slash]),
            _ => "",
        }
    }

    pub fn path(&self, values: Values<'_>) -> PathBuf {
        let parts = self.0.iter().map(|part| match part {
            Part::Text(text) => text.as_ref(),
            Part::Variable(variable) => values.get(*variable),
        });
        parts.collect::<OsString>().into()
    }

    /// A shell command in which each value stays text, whether or not the template put quotes around it.
    pub fn command(&self, values: Values<'_>) -> OsString {
        let mut command = Vec::new();
        for part in &self.0 {
            match part {
                Part::Text(text) => command.extend(text.as_bytes()),
                Part::Variable(variable) => {
                    let value = values.get(*variable);
                    let word = shell_word(value);
                    let quote = open_quote(&command).filter(|_| word != value);
                    command.extend(quote.iter().chain(word.as_bytes()).chain(&quote));
                }
            }
        }
        OsString::from_vec(command)
    }
}

impl<'a> Values<'a> {
    fn get(self, variable: Variable) -> &'a OsStr {
        match variable {
            Variable::ProjectOut => self.out.as_ref(),
            Variable::TargetName => self.target.name.as_ref(),
            Variable::TargetIsa => self.target.tuple.isa.as_ref(),
            Variable::TargetOs => self.target.tuple.os.as_ref(),
            Variable::TargetAbi => self.target.tuple.abi.as_ref(),
            Variable::ProfileName => self.profile.name.as_ref(),
        }
    }
}

/// Text as one word of a shell command, in quotes if it needs them.
pub fn shell_word(text: &OsStr) -> OsString {
    let bytes = text.as_bytes();
    if !bytes.is_empty()
        && bytes
            .iter()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-+./:,".contains(byte))
    {
        return text.to_os_string();
    }
    let escaped = bytes
        .split(|&byte| byte == b'\'')
        .collect::<Vec<_>>()
        .join(&br"'\''"[..]);
    OsString::from_vec([b"'", escaped.as_slice(), b"'"].concat())
}

/// The quote that is still open at the end of a piece of shell text.
fn open_quote(text: &[u8]) -> Option<u8> {
    let mut quote = None;
    let mut bytes = text.iter();
    while let Some(&byte) = bytes.next() {
        match (quote, byte) {
            (None | Some(b'"'), b'\\') => drop(bytes.next()),
            (None, b'\'' | b'"') => quote = Some(byte),
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    quote
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::project::{Manifest, Tuple};

    #[test]
    fn a_value_stays_one_word_inside_any_quotes() {
        let tuple = Tuple {
            isa: "x86_64".into(),
            os: "linux".into(),
            abi: "sysv64".into(),
        };
        let target = Target::undeclared("native".into(), &tuple);
        let profile = &Manifest::conventional("demo".into(), "src").profiles[0];
        let out = r#"/a b/it's "$HOME" `x` \ ;é"#;
        let values = Values {
            out: Path::new(out),
            target: &target,
            profile,
        };
        for word in [
            "{project.out}/x",
            "'{project.out}/x'",
            "\"{project.out}/x\"",
            "\"\"'{project.out}'/x",
        ] {
            let command = Template::parse(&format!("printf '[%s]' \\\" {word}"))
                .unwrap()
                .command(values);
            let output = std::process::Command::new("sh")
                .arg("-c")
                .arg(command)
                .output()
                .unwrap();
            assert_eq!(
                String::from_utf8_lossy(&output.stdout),
                format!("[\"][{out}/x]"),
                "{word}"
            );
        }
    }

    #[test]
    fn the_fixed_folder_has_whole_components() {
        let cases = [
            ("out/{target.name}/x", "out/"),
            ("a/b-{target.os}", "a/"),
            ("{profile.name}", ""),
            ("a/b", "a/b"),
        ];
        for (template, folder) in cases {
            assert_eq!(Template::parse(template).unwrap().fixed_folder(), folder);
        }
    }
}
