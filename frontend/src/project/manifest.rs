//! What a manifest says, and what convention says where it is silent.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::range::VersionRange;
use super::settings::{ArtifactSettings, LinkSettings, ProfileSettings, TargetSettings};
use super::template::Template;
use super::version::WrittenFor;
use crate::dialect::Dialect;
use crate::files;
use crate::machine::Machine;
use crate::source::Span;

/// A manifest of any version of Mach. Every list is in the order of declaration.
#[derive(Clone, Debug)]
pub struct Manifest {
    /// The first segment of each module's path.
    pub id: String,
    /// What `$project.version` reads.
    pub version: Option<String>,
    /// The source folder, relative to the root.
    pub src: String,
    /// Where `src` is written.
    pub src_span: Option<Span>,
    /// The file that a bare `use id;` names, relative to `src`.
    pub module: Option<String>,
    /// Empty if the manifest declares none.
    pub targets: Vec<Target>,
    /// There is at least one.
    pub profiles: Vec<Profile>,
    /// In a package, there is at least one.
    pub artifacts: Vec<Artifact>,
    /// The direct ones.
    pub dependencies: Vec<Dependency>,
    pub(super) written_for: WrittenFor,
    /// What shows the version, such as the key `mach`.
    pub(super) version_span: Option<Span>,
    pub(super) compilers: Option<VersionRange>,
    /// The folder for a build's files: `out` up to Mach 6, and then `work`.
    pub(super) work: Template,
    pub(super) links: Vec<Link>,
    pub(super) steps: Vec<Step>,
    // These three are keyed by the names of their tables.
    pub(super) target_settings: FxHashMap<String, TargetSettings>,
    pub(super) profile_settings: FxHashMap<String, ProfileSettings>,
    pub(super) ranges: FxHashMap<String, VersionRange>,
}

impl Manifest {
    pub(super) fn conventional(id: String, src: &str) -> Manifest {
        Manifest {
            id,
            version: None,
            src: src.to_string(),
            src_span: None,
            module: None,
            targets: Vec::new(),
            profiles: vec![Profile::new("debug", false), Profile::new("release", true)],
            artifacts: Vec::new(),
            dependencies: Vec::new(),
            written_for: WrittenFor::default(),
            version_span: None,
            compilers: None,
            work: Template::conventional_work(),
            links: Vec::new(),
            steps: Vec::new(),
            target_settings: FxHashMap::default(),
            profile_settings: FxHashMap::from_iter([(
                "debug".to_string(),
                ProfileSettings {
                    is_default: true,
                    ..ProfileSettings::default()
                },
            )]),
            ranges: FxHashMap::default(),
        }
    }

    /// The version of Mach that the package's sources are written in.
    pub fn dialect(&self) -> Dialect {
        self.written_for.dialect
    }

    /// Whether it is from just before 7.0: it asks for Mach 6, and has 7's key `work`.
    ///
    /// Its dialect is Mach 7, though it may still have spellings of Mach 6.
    pub fn is_transitional(&self) -> bool {
        self.written_for.is_transitional
    }

    /// The compilers that `[project].mach` admits, if that is a range.
    pub fn compilers(&self) -> Option<&VersionRange> {
        self.compilers.as_ref()
    }

    /// The folder that holds the output of every target and profile, relative to the root.
    pub fn output_root(&self) -> &Path {
        Path::new(self.work.fixed_folder())
    }

    /// The other keys of one of this manifest's targets.
    pub fn target_settings(&self, target: &Target) -> TargetSettings {
        let declared = self.target_settings.get(&target.name);
        declared.cloned().unwrap_or_default()
    }

    /// The other keys of one of this manifest's profiles.
    pub fn profile_settings(&self, profile: &Profile) -> ProfileSettings {
        let declared = self.profile_settings.get(&profile.name);
        declared.cloned().unwrap_or_default()
    }

    /// The releases that a git dependency's `version` admits. Its `reference` is then empty.
    pub fn range_of(&self, dependency: &Dependency) -> Option<&VersionRange> {
        self.ranges.get(&dependency.name)
    }
}

/// A machine to build for, under a name.
#[derive(Clone, Debug)]
pub struct Target {
    /// What `--target` takes.
    pub name: String,
    /// Its table's name, unless it is not declared.
    pub span: Option<Span>,
    /// Its instruction set, system and ABI.
    pub tuple: Tuple,
    /// The key `of`.
    pub object_format: Option<String>,
    /// A load address.
    pub base: Option<u64>,
    /// What `$mach.build.platform` reads.
    pub platform: String,
}

impl Target {
    pub(super) fn undeclared(name: String, tuple: &Tuple) -> Target {
        Target {
            name,
            span: None,
            tuple: tuple.clone(),
            object_format: None,
            base: None,
            platform: String::new(),
        }
    }
}

/// A [`Machine`] in the words of a manifest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tuple {
    /// The instruction set.
    pub isa: String,
    /// The system.
    pub os: String,
    /// The calling convention.
    pub abi: String,
}

impl From<Machine> for Tuple {
    fn from(machine: Machine) -> Tuple {
        Tuple {
            isa: machine.isa.name().into(),
            os: machine.system.name().into(),
            abi: machine.abi.name().into(),
        }
    }
}

impl Tuple {
    /// The three words as enums. A tuple that was read from a manifest always has them.
    pub fn parse(&self) -> Option<Machine> {
        Machine::from_names(&self.isa, &self.os, &self.abi)
    }

    /// Such as `linux-x86_64`.
    pub fn machine(&self) -> String {
        format!("{}-{}", self.os, self.isa)
    }

    /// Whether the two differ at most in their ABI.
    pub fn is_machine_of(&self, other: &Tuple) -> bool {
        self.isa == other.isa && self.os == other.os
    }
}

/// A way to compile, under a name.
#[derive(Clone, Debug)]
pub struct Profile {
    /// What `--profile` takes.
    pub name: String,
    /// Whether the optimiser runs.
    pub optimize: bool,
    /// Whether DWARF is written.
    pub debug: bool,
    /// Whether a vector operation without an instruction is an error.
    pub require_simd: bool,
}

impl Profile {
    pub(super) fn new(name: &str, optimize: bool) -> Profile {
        Profile {
            name: name.into(),
            optimize,
            debug: false,
            require_simd: false,
        }
    }
}

/// An executable or a library that a project builds.
#[derive(Clone, Debug)]
pub struct Artifact {
    /// What `$bin.name` reads.
    pub name: String,
    /// Its table's name, unless it is not declared.
    pub span: Option<Span>,
    /// What it is linked as.
    pub kind: ArtifactKind,
    /// Relative to the source folder. Without one, the artifact is made of every module.
    pub entry: Option<PathBuf>,
    /// Where `entry` is written.
    pub entry_span: Option<Span>,
    /// Its other keys.
    pub settings: ArtifactSettings,
    pub(super) out: Template,
    /// Whether `out` starts at the work folder, and not at the project's root.
    pub(super) is_under_work: bool,
    /// Absent for all of them.
    pub(super) targets: Option<Vec<String>>,
    /// Indices into the manifest's links.
    pub(super) links: Vec<usize>,
    /// Indices into the manifest's steps.
    pub(super) needed_steps: Vec<usize>,
    /// Indices into the manifest's artifacts, free of cycles.
    pub(super) needed_artifacts: Vec<usize>,
}

impl Artifact {
    /// An executable if there is a `main.mach`, or else a static library.
    pub(super) fn conventional(manifest: &Manifest, src: &Path) -> Artifact {
        let entry = ["main.mach", "lib.mach"]
            .into_iter()
            .find(|entry| files::is_file(&src.join(entry)));
        let kind = match entry {
            Some("main.mach") => ArtifactKind::Bin,
            _ => ArtifactKind::Static,
        };
        Artifact::undeclared(manifest, &manifest.id, kind, entry.map(PathBuf::from))
    }

    pub(super) fn undeclared(
        manifest: &Manifest,
        name: &str,
        kind: ArtifactKind,
        entry: Option<PathBuf>,
    ) -> Artifact {
        let out = match kind {
            ArtifactKind::Bin => format!("bin/{name}"),
            ArtifactKind::Static => format!("lib/lib{name}.a"),
            ArtifactKind::Shared => format!("lib/lib{name}.so"),
        };
        Artifact {
            name: name.to_string(),
            span: None,
            kind,
            entry,
            entry_span: None,
            settings: ArtifactSettings::default(),
            out: Template::literal(out),
            is_under_work: true,
            targets: None,
            links: (0..manifest.links.len()).collect(),
            needed_steps: Vec::new(),
            needed_artifacts: Vec::new(),
        }
    }

    /// Whether its `targets` has the target of this name.
    pub fn is_built_for(&self, target: &str) -> bool {
        let listed = self.targets.as_ref();
        listed.is_none_or(|names| names.iter().any(|name| name == target))
    }
}

/// What an artifact is linked as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArtifactKind {
    /// An executable.
    Bin,
    /// An archive.
    Static,
    /// A shared library.
    Shared,
}

/// A `[dep.NAME]`.
#[derive(Clone, Debug)]
pub struct Dependency {
    /// Its folder's name under `dep`.
    pub name: String,
    /// Its table's name.
    pub span: Span,
    /// Where it comes from.
    pub source: Source,
    /// Its header and each of its `key = value` pairs.
    pub declaration: Vec<Span>,
}

/// Where a dependency comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// A repository.
    Git {
        /// A URL, or a path from the manifest's folder.
        url: String,
        /// The key `ref`. If it is empty, see [`Manifest::range_of`].
        reference: String,
    },
    /// A folder, from the manifest's.
    Path(String),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Source::Git { url, reference } if reference.is_empty() => write!(f, "git {url}"),
            Source::Git { url, reference } => write!(f, "git {url} at {reference}"),
            Source::Path(path) => write!(f, "path {path}"),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Link {
    pub name: String,
    pub span: Span,
    pub source: LinkSource,
    pub library: String,
    pub symbols: Vec<String>,
    // For each axis, the values that it applies to, or none for all.
    pub os: Option<Vec<String>>,
    pub isa: Option<Vec<String>>,
    pub abi: Option<Vec<String>>,
    pub export: bool,
    pub settings: LinkSettings,
}

impl Link {
    pub fn applies_to(&self, tuple: &Tuple) -> bool {
        let admits = |filter: &Option<Vec<String>>, value| {
            filter.as_ref().is_none_or(|values| values.contains(value))
        };
        admits(&self.os, &tuple.os)
            && admits(&self.isa, &tuple.isa)
            && admits(&self.abi, &tuple.abi)
    }
}

#[derive(Clone, Debug)]
pub(super) enum LinkSource {
    System(String),
    Framework(String),
    Local(Template),
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    pub name: String,
    pub span: Span,
    pub command: StepCommand,
    pub inputs: Vec<Template>,
    pub outputs: Vec<Template>,
    /// Indices into the manifest's steps, free of cycles.
    pub needs: Vec<usize>,
    pub variables: Vec<(String, Template)>,
    /// The inherited variables that count as inputs.
    pub input_variables: Vec<String>,
    pub timeout: Option<Duration>,
}

#[derive(Clone, Debug)]
pub(super) enum StepCommand {
    Shell(Template),
    /// A program and its arguments.
    Words(Vec<Template>),
}

impl Step {
    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        let command = match &self.command {
            StepCommand::Shell(line) => std::slice::from_ref(line),
            StepCommand::Words(words) => words,
        };
        let values = self.variables.iter().map(|(_, value)| value);
        let paths = self.inputs.iter().chain(&self.outputs);
        command.iter().chain(values).chain(paths)
    }
}
