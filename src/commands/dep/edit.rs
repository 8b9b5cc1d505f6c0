//! Adds and removes whole lines of a manifest, so that every other byte of it stays as the user saved it.

use std::path::PathBuf;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{Dependency, Project, Source, dependency_table, diagnostic};
use mach_frontend::source::{Sources, decode};

use crate::driver::{Failed, Session, write_user_file};

pub struct ManifestText {
    path: PathBuf,
    /// The byte-order mark, which also tells the encoding.
    mark: &'static [u8],
    text: Vec<u8>,
    /// The dependencies that the text is meant to declare.
    names: Vec<String>,
}

const UTF16_LITTLE: &[u8] = b"\xFF\xFE";
const UTF16_BIG: &[u8] = b"\xFE\xFF";

impl ManifestText {
    pub fn read(project: &Project) -> Result<ManifestText, Box<Diagnostic>> {
        let package = project.package();
        let path = package.manifest_path.clone().unwrap_or_default();
        let bytes = std::fs::read(&path).map_err(|error| {
            diagnostic(
                Code::UnreadableFile,
                None,
                format!("cannot read `{}`: {error}", path.display()),
            )
        })?;
        let mark = [UTF16_LITTLE, UTF16_BIG, b"\xEF\xBB\xBF"]
            .into_iter()
            .find(|mark| bytes.starts_with(mark));
        Ok(ManifestText {
            path,
            mark: mark.unwrap_or_default(),
            text: decode(bytes),
            names: names(project),
        })
    }

    pub fn add(&mut self, name: &str, source: &Source) {
        let table = match source {
            Source::Git { url, reference } => {
                dependency_table(name, &[("git", url), ("ref", reference)])
            }
            Source::Path(path) => dependency_table(name, &[("path", path)]),
        };
        let gap = if self.text.ends_with(b"\n") {
            "\n"
        } else {
            "\n\n"
        };
        let is_crlf = self
            .lines()
            .next()
            .is_some_and(|line| line.ends_with(b"\r\n"));
        self.text.extend(
            format!("{gap}{table}")
                .replace('\n', if is_crlf { "\r\n" } else { "\n" })
                .bytes(),
        );
        self.names.push(name.to_string());
    }

    /// Comments stay, even those at the end of a line that goes.
    pub fn remove(&mut self, dependency: &Dependency, sources: &Sources) {
        let file = sources.get(dependency.span.file);
        let mut lines: Vec<Option<&[u8]>> = self.lines().map(Some).collect();
        let first = file.line(dependency.span.start) as usize - 1;
        let mut last = first;
        let mut spans = dependency.declaration.clone();
        spans.sort_by_key(|span| span.end);
        let original = lines.clone();
        for span in spans {
            let (start, end) = (
                file.line(span.start) as usize - 1,
                file.line(span.end) as usize - 1,
            );
            // The parsed text may spell a Latin-1 byte as two, so the comment is found by counting `#`.
            let hashes = file.text[file.line_starts[end] as usize..span.end as usize]
                .iter()
                .filter(|&&it| it == b'#')
                .count();
            let line = original.get(end).copied().flatten().unwrap_or_default();
            let comment = (0..line.len())
                .filter(|&at| line[at] == b'#')
                .nth(hashes)
                .map(|at| &line[at..]);
            for (index, line) in lines.iter_mut().enumerate().take(end + 1).skip(start) {
                *line = comment.filter(|_| index == end);
            }
            last = last.max(end);
        }
        // The blank line that set the table apart goes with it.
        let is_blank = |index: usize| {
            lines
                .get(index)
                .copied()
                .flatten()
                .is_some_and(|line| line.trim_ascii().is_empty())
        };
        let is_gone = lines.iter().take(last + 1).skip(first).all(Option::is_none);
        if is_gone
            && first > 0
            && is_blank(first - 1)
            && (last + 1 >= lines.len() || is_blank(last + 1))
        {
            lines[first - 1] = None;
        }
        self.text = lines.into_iter().flatten().collect::<Vec<_>>().concat();
        self.names.retain(|name| *name != dependency.name);
    }

    /// The project that the new text describes, if the edit did just what was meant.
    pub fn project(&self, session: &mut Session, before: &Project) -> Result<Project, Failed> {
        let mut errors = Vec::new();
        match before.with_manifest_text(self.text.clone(), &mut session.sources, &mut errors) {
            Some(project) if names(&project) == self.names => Ok(project),
            None if errors.iter().all(|error| error.code == Code::ManifestKey) => {
                session.diagnostics.extend(errors);
                Err(Failed)
            }
            _ => {
                let message = format!(
                    "cannot edit `{}`, whose dependencies share one inline table",
                    self.path.display()
                );
                let mut error = diagnostic(Code::Dependency, None, message);
                error.help(
                    "give each dependency a `[dep.NAME]` table, or make the change in an editor",
                );
                session.accept(Err(error))
            }
        }
    }

    pub fn save(&self) -> Result<(), Box<Diagnostic>> {
        let utf16 = |unit: fn(u16) -> [u8; 2]| {
            String::from_utf8_lossy(&self.text)
                .encode_utf16()
                .flat_map(unit)
                .collect()
        };
        let body: Vec<u8> = match self.mark {
            UTF16_LITTLE => utf16(u16::to_le_bytes),
            UTF16_BIG => utf16(u16::to_be_bytes),
            _ => self.text.clone(),
        };
        write_user_file(&self.path, &[self.mark, &body].concat())
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.text.split_inclusive(|&byte| byte == b'\n')
    }
}

fn names(project: &Project) -> Vec<String> {
    project
        .package()
        .manifest
        .dependencies
        .iter()
        .map(|dependency| dependency.name.clone())
        .collect()
}
