//! Divides a case at its `# MODULE:` and `# FILE:` lines into projects and their files.

use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::multitest::Variant;
use super::{Assignment, Origin, Spelling, comment};
use crate::directive::{DIRECTIVES, Directive, Scope, Settings};
use crate::document::{Document, read_bytes};
use crate::mistake::Mistake;
use crate::problem::Problem;
use crate::text::to_bytes;

const DEFAULT_NAME: &str = "main";

/// A project.
#[derive(Clone, Debug)]
pub struct Module {
    pub name: String,
    pub dependencies: Vec<String>,
    pub files: Vec<SourceFile>,
    /// Below `src/`. Absent if there is no Mach file.
    pub entry: Option<String>,
    pub settings: Settings,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// From the project's root.
    pub path: PathBuf,
    pub content: Vec<u8>,
    /// The file of the suite whose lines these are, at the same numbers.
    pub written_in: PathBuf,
    pub settings: Settings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Mach,
    /// C or assembly.
    Native,
    Toml,
    Other,
}

impl Language {
    pub fn of(path: &Path) -> Language {
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("mach") => Language::Mach,
            Some("c" | "s" | "S") => Language::Native,
            Some("toml") => Language::Toml,
            _ => Language::Other,
        }
    }

    pub fn comment_marker(self) -> &'static str {
        if self == Language::Native { "//" } else { "#" }
    }
}

/// The divisions of a file, which are the same for all of its sections.
#[derive(Default)]
pub(super) struct Outline {
    /// The directives before the first division.
    pub assignments: Vec<Assignment>,
    modules: Vec<ModuleOutline>,
    directive_lines: Vec<usize>,
}

#[derive(Default)]
struct ModuleOutline {
    name: String,
    /// Absent for the module that no line declares.
    line: Option<usize>,
    dependencies: Vec<String>,
    assignments: Vec<Assignment>,
    files: Vec<FileOutline>,
}

struct FileOutline {
    path: PathBuf,
    /// By a `FILE` line.
    declared: bool,
    lines: Range<usize>,
    assignments: Vec<Assignment>,
}

pub(super) fn outline(document: &Document, body: &[&str]) -> Result<Outline, Problem> {
    let marker = Language::of(&document.path).comment_marker();
    let default_file = |start: usize| {
        let path = Path::new("src")
            .join(DEFAULT_NAME)
            .with_extension(document.path.extension().unwrap_or_default());
        FileOutline {
            path,
            declared: false,
            lines: start..start,
            assignments: Vec::new(),
        }
    };

    let mut outline = Outline::default();
    let mut module = ModuleOutline {
        name: DEFAULT_NAME.into(),
        ..ModuleOutline::default()
    };
    let mut file = default_file(0);
    for (line, text) in body.iter().enumerate() {
        file.lines.end = line + 1;
        let Some((word, value)) = comment(text, marker).and_then(word_and_value) else {
            continue;
        };
        let refuse = |mistake: Mistake| document.problem(line, mistake);
        match (word, value) {
            ("MODULE", Some(value)) => {
                module.close(
                    std::mem::replace(&mut file, default_file(line + 1)),
                    body,
                    marker,
                );
                if module.line.is_some() || !module.files.is_empty() {
                    outline.modules.push(module);
                }
                module = declare_module(value, line, &outline.modules).map_err(refuse)?;
            }
            ("FILE", Some(value)) => {
                let path = file_path(value).map_err(refuse)?;
                let next = FileOutline {
                    path,
                    declared: true,
                    ..default_file(line + 1)
                };
                module.close(std::mem::replace(&mut file, next), body, marker);
                let mut others = module.files.iter().map(|other| &other.path);
                if others.any(|other| other.starts_with(&file.path) || file.path.starts_with(other))
                {
                    return Err(refuse(Mistake::RepeatedFile { path: value.into() }));
                }
            }
            _ => {
                let Some(directive) = directive_named(word).map_err(refuse)? else {
                    continue;
                };
                let (scope, assignments) = match (file.declared, module.line) {
                    (true, _) => (Scope::File, &mut file.assignments),
                    (false, Some(_)) => (Scope::Module, &mut module.assignments),
                    (false, None) => (Scope::Case, &mut outline.assignments),
                };
                if scope > directive.scope {
                    return Err(document.problem(line, directive.scope.misplaced(word)));
                }
                let value = value.map(String::from);
                assignments.push(Assignment {
                    directive,
                    value,
                    spelling: Spelling::Comment,
                    line,
                });
            }
        }
        outline.directive_lines.push(line);
    }

    // A module has at least one file, even if that is empty.
    file.declared |= module.files.is_empty();
    module.close(file, body, marker);
    outline.modules.push(module);
    outline.check_use(document)?;
    Ok(outline)
}

impl ModuleOutline {
    /// Adds a file, unless it is only the comments before a division.
    fn close(&mut self, file: FileOutline, body: &[&str], marker: &str) {
        let is_code = |line: &&str| !line.trim().is_empty() && comment(line, marker).is_none();
        if file.declared || body[file.lines.clone()].iter().any(is_code) {
            self.files.push(file);
        }
    }
}

impl Outline {
    pub fn modules(
        &self,
        origin: &Origin,
        variant: &Variant,
        settings: &Settings,
        words: &[&str],
    ) -> Result<Vec<Module>, Problem> {
        let narrow = |wider: &Settings, assignments: &[Assignment]| {
            let mut settings = wider.clone();
            assignments
                .iter()
                .try_for_each(|assignment| origin.apply(assignment, &mut settings, words))?;
            Ok::<_, Problem>(settings)
        };
        let mut modules = Vec::new();
        for (index, module) in self.modules.iter().enumerate() {
            let is_built = index + 1 == self.modules.len();
            // The case's `entry` and `with` are for the module that is built.
            let (entry, companions) = if is_built {
                (settings.entry.clone(), settings.with.as_slice())
            } else {
                (None, &[][..])
            };
            let settings = narrow(
                &Settings {
                    entry,
                    ..settings.clone()
                },
                &module.assignments,
            )?;

            let mut files = Vec::new();
            for companion in companions {
                let beside = Path::new("src").join(companion.path.file_name().unwrap_or_default());
                let path = file_path(&companion.written).unwrap_or(beside);
                let (content, written_in) = (read_bytes(&companion.path)?, companion.path.clone());
                if module.files.iter().any(|file| file.path == path) {
                    let message = format!(
                        "`with` names `{}`, which the module already has",
                        companion.written
                    );
                    return Err(Problem::in_file(&origin.document.path, message));
                }
                files.push(SourceFile {
                    path,
                    content,
                    written_in,
                    settings: settings.clone(),
                });
            }
            for file in &module.files {
                let (path, content) = (
                    file.path.clone(),
                    self.content(file, &origin.document, variant),
                );
                let settings = narrow(&settings, &file.assignments)?;
                files.push(SourceFile {
                    path,
                    content,
                    written_in: origin.document.path.clone(),
                    settings,
                });
            }

            let entry = entry_of(&files, &settings)
                .map_err(|message| Problem::in_file(&origin.document.path, message))?;
            let (name, dependencies) = (module.name.clone(), module.dependencies.clone());
            modules.push(Module {
                name,
                dependencies,
                files,
                entry,
                settings,
            });
        }
        Ok(modules)
    }

    /// Source lines keep their numbers, so whatever the compiler says of a line is true of the
    /// case.
    fn content(&self, file: &FileOutline, document: &Document, variant: &Variant) -> Vec<u8> {
        let text = |index: usize| match self.directive_lines.binary_search(&index) {
            Ok(_) => "",
            Err(_) => variant.lines[index].as_deref().unwrap_or(""),
        };
        let end = file
            .lines
            .clone()
            .rfind(|&index| !text(index).is_empty())
            .map_or(0, |index| index + 1);
        let padding = if Language::of(&file.path) == Language::Other {
            0
        } else {
            file.lines.start
        };
        let lines =
            (file.lines.start..end).flat_map(|index| [text(index), document.lines[index].ending]);
        to_bytes(&("\n".repeat(padding) + &lines.collect::<String>()))
    }

    /// A module that nothing depends on would never be compiled.
    fn check_use(&self, document: &Document) -> Result<(), Problem> {
        let is_used = |module: &ModuleOutline| {
            self.modules
                .iter()
                .any(|user| user.dependencies.contains(&module.name))
        };
        match self
            .modules
            .iter()
            .rev()
            .skip(1)
            .find(|module| !is_used(module))
        {
            Some(module) => {
                let message = format!(
                    "only the last module is built, and none depends on `{}`",
                    module.name
                );
                Err(document.problem(module.line.unwrap_or(0), message))
            }
            None => Ok(()),
        }
    }
}

/// Whether the text of a comment is a division or a directive.
pub(super) fn is_directive(text: &str) -> bool {
    word_and_value(text).is_some_and(|(word, _)| {
        matches!(word, "FILE" | "MODULE")
            || directive_named(word).is_ok_and(|found| found.is_some())
    })
}

/// Splits `WORD` or `WORD: value`.
fn word_and_value(text: &str) -> Option<(&str, Option<&str>)> {
    let text = text.trim();
    let (word, value) = text
        .split_once(':')
        .map_or((text, None), |(word, value)| (word, Some(value.trim())));
    (!word.is_empty() && word.chars().all(|c| c.is_ascii_uppercase() || c == '_'))
        .then_some((word, value))
}

/// Any other word, such as `TODO`, is prose, unless it looks like a slip of the finger.
fn directive_named(word: &str) -> Result<Option<&'static Directive>, Mistake> {
    let lower = word.to_lowercase();
    if let Ok(directive) = Directive::named(&lower) {
        return Ok(Some(directive));
    }
    // A short name is too close to ordinary words, unless only the order of its letters differs.
    let is_slip = |name: &&str| {
        let only_swapped = name.len() == lower.len() && name.chars().all(|c| lower.contains(c));
        (name.len() > 5 || only_swapped)
            && (1..=1 + name.len() / 9).contains(&strsim::osa_distance(name, &lower))
    };
    match DIRECTIVES
        .iter()
        .map(|directive| directive.name)
        .chain(["file", "module"])
        .find(is_slip)
    {
        Some(name) => Err(Mistake::Misspelled {
            what: "directive",
            word: word.into(),
            meant: name.to_uppercase(),
        }),
        None => Ok(None),
    }
}

fn declare_module(
    text: &str,
    line: usize,
    earlier: &[ModuleOutline],
) -> Result<ModuleOutline, Mistake> {
    const EXPECTED: Mistake = Mistake::Expected("`MODULE: name` or `MODULE: name(dep, dep)`");
    let (name, list) = match text.split_once('(') {
        Some((name, rest)) => (name.trim(), rest.strip_suffix(')').ok_or(EXPECTED)?),
        None => (text, ""),
    };
    let is_name = name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if !is_name {
        return Err(EXPECTED);
    }

    let is_declared = |name: &str| earlier.iter().any(|module| module.name == name);
    let dependencies: Vec<String> = list
        .split(',')
        .map(str::trim)
        .filter(|dep| !dep.is_empty())
        .map(String::from)
        .collect();
    if is_declared(name) {
        return Err(Mistake::RepeatedModule { name: name.into() });
    }
    match dependencies
        .iter()
        .find(|dependency| !is_declared(dependency))
    {
        Some(dependency) => Err(Mistake::UndeclaredModule {
            dependency: dependency.clone(),
        }),
        None => Ok(ModuleOutline {
            name: name.to_string(),
            line: Some(line),
            dependencies,
            ..ModuleOutline::default()
        }),
    }
}

/// The path from the project's root, which it cannot leave.
fn file_path(written: &str) -> Result<PathBuf, Mistake> {
    let path: PathBuf = Path::new(written)
        .components()
        .filter(|part| *part != Component::CurDir)
        .collect();
    if path.file_name().is_none()
        || path
            .components()
            .any(|part| !matches!(part, Component::Normal(_)))
    {
        return Err(Mistake::PathOutsideModule {
            written: written.into(),
        });
    }
    let from_root = path == Path::new("mach.toml") || path.starts_with("src");
    Ok(if from_root {
        path
    } else {
        Path::new("src").join(path)
    })
}

fn entry_of(files: &[SourceFile], settings: &Settings) -> Result<Option<String>, Mistake> {
    let sources = files
        .iter()
        .filter(|file| Language::of(&file.path) == Language::Mach);
    let sources: Vec<&str> = sources
        .filter_map(|file| file.path.strip_prefix("src").ok()?.to_str())
        .collect();
    match &settings.entry {
        Some(entry) if sources.contains(&entry.as_str()) => Ok(Some(entry.clone())),
        Some(entry) => Err(Mistake::MissingEntry {
            entry: entry.clone(),
        }),
        None => {
            let usual = ["main.mach", "lib.mach"]
                .into_iter()
                .find(|name| sources.contains(name));
            Ok(usual.or(sources.last().copied()).map(String::from))
        }
    }
}
