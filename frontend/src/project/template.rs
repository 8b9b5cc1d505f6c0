//! Paths and commands with `{variables}`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::version::WrittenFor;
use crate::dialect::{Lookup, OtherSpelling, TemplateVariable};

/// The first segments of the variables' names.
const NAMESPACES: [&str; 4] = ["project.", "target.", "profile.", "artifact."];

#[derive(Clone, Debug)]
pub struct Template(Vec<Part>);

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Text(String),
    Variable(TemplateVariable),
    /// `{artifact.NAME.out}`
    OutputOf(String),
}

/// Where a template stands, which decides the variables that it may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    WorkFolder,
    ArtifactOut,
    /// A path of a step or a link, or a step's `cmd`.
    Other,
    /// An element of a step's `argv`, or a value of its `env`.
    Argument,
    Runner,
}

/// What the variables stand for.
#[derive(Clone, Copy)]
pub struct Values<'a> {
    pub work: &'a Path,
    pub target: &'a str,
    pub isa: &'a str,
    pub system: &'a str,
    pub abi: &'a str,
    pub profile: &'a str,
    pub suffix: &'a str,
    /// What a runner starts.
    pub program: &'a Path,
    /// The outputs of the needed artifacts, by their names.
    pub outputs: Option<&'a FxHashMap<String, PathBuf>>,
}

/// Why a text is no template. A variable is given with its braces.
#[derive(Debug, PartialEq)]
pub enum Malformed<'a> {
    Unclosed,
    Unknown(&'a str),
    Misplaced(&'a str),
    OtherVersion(OtherSpelling),
}

impl Template {
    pub fn parse(
        mut text: &str,
        usage: Usage,
        version: WrittenFor,
    ) -> Result<Template, Malformed<'_>> {
        let mut parts = Vec::new();
        while let Some(open) = usage.find_variable(text) {
            let close = open + text[open..].find('}').ok_or(Malformed::Unclosed)?;
            let written = &text[open..=close];
            let part = read_variable(written, version)?;
            if !usage.admits(&part) {
                return Err(Malformed::Misplaced(written));
            }
            parts.extend([Part::Text(text[..open].to_string()), part]);
            text = &text[close + 1..];
        }
        parts.push(Part::Text(text.to_string()));
        Ok(Template(parts))
    }

    pub fn literal(text: String) -> Template {
        Template(vec![Part::Text(text)])
    }

    /// `out/{target.name}/{profile.name}`
    pub fn conventional_work() -> Template {
        Template(vec![
            Part::Text("out/".into()),
            Part::Variable(TemplateVariable::TargetName),
            Part::Text("/".into()),
            Part::Variable(TemplateVariable::ProfileName),
        ])
    }

    pub fn uses_work_folder(&self) -> bool {
        self.0.contains(&Part::Variable(TemplateVariable::Work))
    }

    /// The artifacts whose outputs it names.
    pub fn named_artifacts(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::OutputOf(name) => Some(name.as_str()),
            _ => None,
        })
    }

    /// The whole path components before the first variable.
    pub fn fixed_folder(&self) -> &str {
        match self.0.as_slice() {
            [Part::Text(text)] => text,
            [Part::Text(text), ..] => text.rfind('/').map_or("", |slash| &text[..=slash]),
            _ => "",
        }
    }

    pub fn expand(&self, values: Values<'_>) -> OsString {
        self.0.iter().map(|part| part.text(values)).collect()
    }

    pub fn path(&self, values: Values<'_>) -> PathBuf {
        self.expand(values).into()
    }

    /// A shell command in which each value stays text, with or without quotes around its variable.
    pub fn command(&self, values: Values<'_>) -> OsString {
        let mut command = Vec::new();
        let mut quote = None;
        for part in &self.0 {
            let text = part.text(values).as_bytes();
            if let Part::Text(_) = part {
                quote = quote_after(text, quote);
                command.extend(text);
                continue;
            }
            // A value that needs quotes of its own stands outside the template's.
            let word = mach_shell::word(text);
            let around = if word == text { None } else { quote };
            command.extend(around.iter().chain(&word).chain(&around));
        }
        OsString::from_vec(command)
    }
}

impl Usage {
    /// In an argument, any other brace is text, so that JSON and shell scripts pass through.
    fn find_variable(self, text: &str) -> Option<usize> {
        let mut braces = text.match_indices('{').map(|(at, _)| at);
        if !matches!(self, Usage::Argument | Usage::Runner) {
            return braces.next();
        }
        braces.find(|at| NAMESPACES.iter().any(|it| text[at + 1..].starts_with(it)))
    }

    fn admits(self, part: &Part) -> bool {
        match part {
            Part::Variable(TemplateVariable::Work) => self != Usage::WorkFolder,
            Part::Variable(TemplateVariable::ArtifactSuffix) => self == Usage::ArtifactOut,
            Part::Variable(TemplateVariable::ArtifactOut) => self == Usage::Runner,
            Part::OutputOf(_) => matches!(self, Usage::Other | Usage::Argument),
            Part::Variable(_) | Part::Text(_) => true,
        }
    }
}

impl Part {
    fn text<'a>(&'a self, values: Values<'a>) -> &'a OsStr {
        let variable = match self {
            Part::Text(text) => return text.as_ref(),
            Part::OutputOf(name) => {
                let output = values.outputs.and_then(|outputs| outputs.get(name));
                return output.map_or("".as_ref(), |path| path.as_ref());
            }
            Part::Variable(variable) => variable,
        };
        match variable {
            TemplateVariable::Work => values.work.as_ref(),
            TemplateVariable::TargetName => values.target.as_ref(),
            TemplateVariable::TargetArch => values.isa.as_ref(),
            TemplateVariable::TargetSystem => values.system.as_ref(),
            TemplateVariable::TargetAbi => values.abi.as_ref(),
            TemplateVariable::ProfileName => values.profile.as_ref(),
            TemplateVariable::ArtifactSuffix => values.suffix.as_ref(),
            TemplateVariable::ArtifactOut => values.program.as_ref(),
        }
    }
}

fn read_variable(written: &str, version: WrittenFor) -> Result<Part, Malformed<'_>> {
    let name = &written[1..written.len() - 1];
    let artifact = name
        .strip_prefix("artifact.")
        .and_then(|rest| rest.strip_suffix(".out"));
    if let Some(artifact) = artifact
        && version
            .dialect
            .spell(TemplateVariable::ArtifactOut)
            .is_some()
    {
        return Ok(Part::OutputOf(artifact.to_string()));
    }
    match version.read(name) {
        Lookup::Found(variable) => Ok(Part::Variable(variable)),
        Lookup::OtherVersion(_, other) => Err(Malformed::OtherVersion(other)),
        Lookup::Unknown => Err(Malformed::Unknown(written)),
    }
}

/// Text as one word of a shell command, in quotes if it needs them.
pub fn shell_word(text: &OsStr) -> OsString {
    OsString::from_vec(mach_shell::word(text.as_bytes()))
}

/// The quote that is open after a piece of shell text, given the one that was open before it.
fn quote_after(text: &[u8], mut quote: Option<u8>) -> Option<u8> {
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

    fn parse(text: &str) -> Template {
        Template::parse(text, Usage::Other, WrittenFor::default()).unwrap()
    }

    #[test]
    fn a_value_stays_one_word_inside_any_quotes() {
        let work = r#"/a b/it's "$HOME" `x` \ ;é"#;
        let values = Values {
            work: Path::new(work),
            target: "",
            isa: "",
            system: "",
            abi: "",
            profile: "",
            suffix: "",
            program: Path::new(""),
            outputs: None,
        };
        for word in [
            "{project.out}/x",
            "'{project.out}/x'",
            "\"{project.out}/x\"",
            "\"\"'{project.out}'/x",
        ] {
            let command = parse(&format!("printf '[%s]' \\\" {word} {word}")).command(values);
            let mut shell = std::process::Command::new("sh");
            let output = shell.arg("-c").arg(command).output().unwrap();
            assert_eq!(
                String::from_utf8_lossy(&output.stdout),
                format!("[\"][{work}/x][{work}/x]"),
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
            assert_eq!(parse(template).fixed_folder(), folder);
        }
    }
}
