//! What a manifest says, and what convention says where it is silent.

use std::path::{Path, PathBuf};

use super::template::Template;
use crate::machine::Machine;
use crate::source::Span;

/// Every list is in the order of declaration. A `span` is that of a table's name, and absent for a conventional one.
#[derive(Clone, Debug)]
pub struct Manifest {
    pub id: String,
    pub version: Option<String>,
    pub src: String,
    pub src_span: Option<Span>,
    /// The file that a bare `use id;` names, relative to `src`: the declared one or the first artifact's entry.
    pub module: Option<String>,
    pub targets: Vec<Target>,
    pub profiles: Vec<Profile>,
    pub artifacts: Vec<Artifact>,
    pub dependencies: Vec<Dependency>,
    pub(super) out: Template,
    pub(super) links: Vec<Link>,
    pub(super) steps: Vec<Step>,
}

impl Manifest {
    pub(super) fn conventional(id: String, src: &str) -> Manifest {
        let profile = |name: &str, optimize| Profile {
            name: name.into(),
            optimize,
            debug: false,
            require_simd: false,
        };
        Manifest {
            id,
            version: None,
            src: src.to_string(),
            src_span: None,
            module: None,
            targets: Vec::new(),
            profiles: vec![profile("debug", false), profile("release", true)],
            artifacts: Vec::new(),
            dependencies: Vec::new(),
            out: Template::conventional_out(),
            links: Vec::new(),
            steps: Vec::new(),
        }
    }

    /// The folder that holds the output of every target and profile, relative to the root.
    pub fn output_root(&self) -> &Path {
        Path::new(self.out.fixed_folder())
    }
}

#[derive(Clone, Debug)]
pub struct Target {
    pub name: String,
    pub span: Option<Span>,
    pub tuple: Tuple,
    pub object_format: Option<String>,
    pub base: Option<u64>,
    pub platform: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tuple {
    pub isa: String,
    pub os: String,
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

    pub fn is_machine_of(&self, other: &Tuple) -> bool {
        self.isa == other.isa && self.os == other.os
    }
}

#[derive(Clone, Debug)]
pub struct Profile {
    pub name: String,
    pub optimize: bool,
    pub debug: bool,
    pub require_simd: bool,
}

#[derive(Clone, Debug)]
pub struct Artifact {
    pub name: String,
    pub span: Option<Span>,
    pub kind: ArtifactKind,
    /// Relative to the source folder. Without one, the artifact is made of every module.
    pub entry: Option<PathBuf>,
    pub entry_span: Option<Span>,
    pub(super) out: Template,
    /// Absent for all of them.
    pub(super) targets: Option<Vec<String>>,
    /// Indices into the manifest's links.
    pub(super) links: Vec<usize>,
    /// Indices into the manifest's steps.
    pub(super) needs: Vec<usize>,
}

impl Artifact {
    /// An executable if there is a `main.mach`, or else a static library.
    pub(super) fn conventional(manifest: &Manifest, src: &Path) -> Artifact {
        let entry = ["main.mach", "lib.mach"]
            .into_iter()
            .find(|entry| src.join(entry).is_file());
        let kind = if entry == Some("main.mach") {
            ArtifactKind::Bin
        } else {
            ArtifactKind::Static
        };
        Artifact::undeclared(manifest, &manifest.id, kind, entry.map(PathBuf::from))
    }

    pub(super) fn undeclared(
        manifest: &Manifest,
        name: &str,
        kind: ArtifactKind,
        entry: Option<PathBuf>,
    ) -> Artifact {
        let out = if kind == ArtifactKind::Bin {
            format!("bin/{name}")
        } else {
            format!("lib/lib{name}.a")
        };
        Artifact {
            name: name.to_string(),
            span: None,
            kind,
            entry,
            entry_span: None,
            out: Template::literal(out),
            targets: None,
            links: (0..manifest.links.len()).collect(),
            needs: Vec::new(),
        }
    }

    pub fn is_built_for(&self, target: &str) -> bool {
        self.targets
            .as_ref()
            .is_none_or(|targets| targets.iter().any(|name| name == target))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArtifactKind {
    Bin,
    Static,
    Shared,
}

#[derive(Clone, Debug)]
pub struct Dependency {
    /// Its folder's name under `dep`.
    pub name: String,
    pub span: Span,
    pub source: Source,
    /// Its header and each of its `key = value` pairs.
    pub declaration: Vec<Span>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    Git { url: String, reference: String },
    Path(String),
}

impl std::fmt::Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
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
    /// For each axis, the values that it applies to, or none for all.
    pub os: Option<Vec<String>>,
    pub isa: Option<Vec<String>>,
    pub abi: Option<Vec<String>>,
    pub export: bool,
}

impl Link {
    pub fn applies_to(&self, tuple: &Tuple) -> bool {
        [
            (&self.os, &tuple.os),
            (&self.isa, &tuple.isa),
            (&self.abi, &tuple.abi),
        ]
        .into_iter()
        .all(|(filter, value)| filter.as_ref().is_none_or(|values| values.contains(value)))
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
    pub command: Template,
    pub inputs: Vec<Template>,
    pub outputs: Vec<Template>,
    /// Indices into the manifest's steps, free of cycles.
    pub needs: Vec<usize>,
}
