//! Reads one file into the cases that it holds.

#[cfg(test)]
mod fuzz;
mod layout;
mod manifest;
mod marks;
mod multitest;
mod transcript;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use layout::{Language, Module, SourceFile};
pub use manifest::{Assignment, Manifest, Spelling};
pub use marks::Mark;
pub use multitest::Section;
pub use transcript::Exchange;

use crate::compiler::{Product, Severity};
use crate::directive::{Context, Scope, Settings};
use crate::document::Document;
use crate::kind::Kind;
use crate::problem::Problem;

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    pub kind: Kind,
    pub section: Section,
    pub settings: Settings,
    /// A module comes after those it depends on, and the last one is built.
    pub modules: Vec<Module>,
    pub marks: Vec<Mark>,
    /// The commands of a `cli` case.
    pub exchanges: Vec<Exchange>,
    pub origin: Arc<Origin>,
}

/// The text that cases were read from, which `--bless` edits.
#[derive(Debug)]
pub struct Origin {
    pub document: Document,
    /// The `.manifest` file.
    pub beside: Option<Document>,
    pub manifest: Option<Manifest>,
    /// The directives that are written for the whole case.
    pub assignments: Vec<Assignment>,
    pub defaults: Vec<Preset>,
}

/// A default from a folder's `corpus.defaults`.
#[derive(Clone, Debug)]
pub struct Preset {
    pub file: PathBuf,
    pub assignment: Assignment,
}

impl Case {
    /// Reads a file and the manifest beside it. There are several cases in a multitest.
    pub fn read(
        path: &Path,
        defaults: &[Preset],
        configuration_words: &[&str],
    ) -> Result<Vec<Case>, Problem> {
        // A link that leads nowhere counts too, or the case would pass without its expectations.
        let manifest = path.with_extension("manifest");
        let beside = match manifest.symlink_metadata() {
            Ok(_) => Some(Document::read(&manifest)?),
            Err(_) => None,
        };
        parse(Document::read(path)?, beside, defaults, configuration_words)
    }

    /// The cases of a text that belongs to no suite.
    pub fn parse(document: Document) -> Result<Vec<Case>, Problem> {
        parse(document, None, &[], &[])
    }

    pub fn path(&self) -> &Path {
        &self.origin.document.path
    }

    /// The manifest's trailing data, unless the case's section expects something else.
    pub fn data(&self) -> Option<&[String]> {
        if !self.section.follows_manifest() {
            return None;
        }
        self.origin.manifest.as_ref()?.data.as_deref()
    }

    pub fn goal(&self) -> Product {
        match self.kind {
            Kind::Run | Kind::Cli => Product::Executable,
            Kind::Test => Product::Tests,
            Kind::Error | Kind::Ir if self.settings.is_test => Product::Tests,
            Kind::Error | Kind::Ir => self.settings.output_mode,
        }
    }

    pub fn files(&self) -> impl Iterator<Item = (&Module, &SourceFile)> {
        self.modules
            .iter()
            .flat_map(|module| module.files.iter().map(move |file| (module, file)))
    }
}

impl Origin {
    pub fn manifest_document(&self) -> &Document {
        self.beside.as_ref().unwrap_or(&self.document)
    }

    pub fn document_of(&self, assignment: &Assignment) -> &Document {
        match assignment.spelling {
            Spelling::Key => self.manifest_document(),
            Spelling::Comment => &self.document,
        }
    }

    fn apply(
        &self,
        assignment: &Assignment,
        settings: &mut Settings,
        words: &[&str],
    ) -> Result<(), Problem> {
        let document = self.document_of(assignment);
        let context = Context {
            file: &document.path,
            configuration_words: words,
        };
        let set = assignment
            .directive
            .set(settings, assignment.value.as_deref(), context);
        set.map_err(|message| document.problem(assignment.line, message))
    }
}

/// The `key=value` lines of a `corpus.defaults`.
pub fn read_defaults(path: &Path, configuration_words: &[&str]) -> Result<Vec<Preset>, Problem> {
    let document = Document::read(path)?;
    let mut presets = Vec::new();
    for (line, text) in document.texts().map(str::trim).enumerate() {
        if !text.is_empty() && !text.starts_with('#') {
            let assignment = Assignment::from_key(line, text)
                .map_err(|message| document.problem(line, message))?;
            let preset = Preset {
                file: path.to_path_buf(),
                assignment,
            };
            preset.apply(&mut Settings::default(), configuration_words)?;
            presets.push(preset);
        }
    }
    Ok(presets)
}

impl Preset {
    fn apply(&self, settings: &mut Settings, configuration_words: &[&str]) -> Result<(), Problem> {
        let Assignment {
            directive,
            value,
            line,
            ..
        } = &self.assignment;
        let set = directive.set(
            settings,
            value.as_deref(),
            Context {
                file: &self.file,
                configuration_words,
            },
        );
        set.map_err(|message| Problem {
            line: Some(line + 1),
            ..Problem::in_file(&self.file, message)
        })
    }
}

fn parse(
    document: Document,
    beside: Option<Document>,
    defaults: &[Preset],
    configuration_words: &[&str],
) -> Result<Vec<Case>, Problem> {
    let embedded = Manifest::embedded(&document)?;
    let mut body: Vec<&str> = document.texts().collect();
    if let Some(manifest) = &embedded {
        if beside.is_some() {
            return Err(document.problem(
                manifest.lines.start,
                "the case has a `.manifest` file too; keep one of them",
            ));
        }
        // The manifest is no part of the source, whose lines keep their numbers.
        body[manifest.lines.clone()].fill("");
    }
    let manifest = beside
        .as_ref()
        .map(Manifest::beside)
        .transpose()?
        .or(embedded);

    let outline = layout::outline(&document, &body)?;
    let marks = marks::parse(&document, &body)?;
    let variants = multitest::expand(&document, &body)?;

    let keys = manifest.iter().flat_map(|manifest| &manifest.keys);
    let assignments = outline.assignments.iter().chain(keys).cloned().collect();
    let origin = Arc::new(Origin {
        document,
        beside,
        manifest,
        assignments,
        defaults: defaults.to_vec(),
    });
    let stem = origin
        .document
        .path
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy();

    let mut cases = Vec::new();
    for variant in variants {
        let marks: Vec<Mark> = marks
            .iter()
            .filter(|mark| variant.keeps(mark.line))
            .cloned()
            .collect();
        let kind = kind_of(&origin, variant.section, &marks)?;
        let settings = settings_of(&origin, kind, variant.section, configuration_words)?;
        let modules = outline.modules(&origin, &variant, &settings, configuration_words)?;
        let exchanges = if kind == Kind::Cli {
            transcript::parse(&origin)?
        } else {
            Vec::new()
        };
        let name = variant
            .name
            .map_or_else(|| stem.to_string(), |section| format!("{stem}/{section}"));
        let (section, origin) = (variant.section, origin.clone());
        cases.push(Case {
            name,
            kind,
            section,
            settings,
            modules,
            marks,
            exchanges,
            origin,
        });
    }
    Ok(cases)
}

fn kind_of(origin: &Origin, section: Section, marks: &[Mark]) -> Result<Kind, Problem> {
    let document = &origin.document;
    let error = marks.iter().find(|mark| mark.severity == Severity::Error);
    let written = origin.manifest.as_ref().map(|manifest| manifest.kind);
    let kind = match written {
        _ if section == Section::CompileError => Kind::Error,
        Some(kind) => kind,
        None if error.is_some() && section == Section::Whole => Kind::Error,
        None => Kind::Run,
    };

    // Only an `error` case can expect an error, and a `cli` case not even a warning.
    let misplaced = match kind {
        Kind::Error => None,
        Kind::Cli => error.or(marks.first()),
        Kind::Run | Kind::Test | Kind::Ir => error,
    };
    if let Some(mark) = misplaced {
        let kind = kind.name();
        let message = format!("a case of the kind `{kind}` cannot expect this diagnostic");
        return Err(document.problem(mark.text_lines.start, message));
    }

    let refuse = |message: &str| Err(Problem::in_file(&document.path, message));
    if section == Section::RuntimeError && !matches!(kind, Kind::Run | Kind::Test) {
        return refuse("a section can expect a runtime error only in a `run` or `test` case");
    }
    if kind != Kind::Run && Language::of(&document.path) != Language::Mach {
        return refuse("a C or assembly file can only be a `run` case");
    }
    Ok(kind)
}

fn settings_of(
    origin: &Origin,
    kind: Kind,
    section: Section,
    words: &[&str],
) -> Result<Settings, Problem> {
    let mut settings = Settings::default();
    for preset in &origin.defaults {
        if preset.assignment.directive.applies_to(kind) {
            preset.apply(&mut settings, words)?;
        }
    }

    let manifest = origin.manifest.as_ref();
    let has_data = manifest.is_some_and(|manifest| manifest.data.is_some());
    let mut given: Vec<&str> = Vec::new();
    for assignment in &origin.assignments {
        let name = assignment.directive.name;
        let document = origin.document_of(assignment);
        let refuse = |message: String| Err(document.problem(assignment.line, message));
        if section == Section::Whole && !assignment.directive.applies_to(kind) {
            let kind = kind.name();
            return refuse(format!(
                "`{name}` does not apply to a case of the kind `{kind}`"
            ));
        }
        if given.contains(&name) {
            return refuse(format!("`{name}` is given twice"));
        }
        given.push(name);
        if given.contains(&"signal") && given.contains(&"exit_code") {
            return refuse("a program ends with an `exit_code` or by a `signal`, not both".into());
        }
        if name == "stdout" && has_data {
            return refuse("the output is given both by `stdout` and as trailing data".into());
        }
        origin.apply(assignment, &mut settings, words)?;
    }

    // A section of a `test` case that must not compile is still compiled with its tests.
    let written_kind = manifest.map_or(Kind::Run, |manifest| manifest.kind);
    settings.is_test |= section == Section::CompileError && written_kind == Kind::Test;
    Ok(settings)
}

/// The text of a line that is only a comment, without its marker.
fn comment<'a>(line: &'a str, marker: &str) -> Option<&'a str> {
    line.trim_start()
        .strip_prefix(marker)
        .filter(|rest| !rest.starts_with('['))
}

impl Scope {
    fn misplaced(self, name: &str) -> String {
        let before = if self == Scope::Case {
            "the first `MODULE` or `FILE`"
        } else {
            "the module's first `FILE`"
        };
        format!(
            "`{name}` is a directive of the {}; write it before {before}",
            self.name()
        )
    }
}
