//! What a compilation is given: where the modules are, which of them to start from, and the facts
//! of the build.

use std::path::PathBuf;

/// One compilation, for one target and profile.
#[derive(Clone, Debug)]
pub struct Input {
    /// The project, then its dependencies.
    pub packages: Vec<Package>,
    /// Where compilation starts.
    pub roots: Roots,
    /// What is being built.
    pub facts: Facts,
}

/// A tree of modules.
#[derive(Clone, Debug)]
pub struct Package {
    /// The first segment of each module's path.
    pub id: String,
    /// The source folder, absolute.
    pub src: PathBuf,
    /// The entry file of each artifact that is built for the target, absolute.
    pub entries: Vec<PathBuf>,
    /// The file that a bare `use id;` names, absolute.
    pub surface: Option<PathBuf>,
}

/// The modules that are compiled, together with all they import.
#[derive(Clone, Debug)]
pub enum Roots {
    /// These files, absolute, as modules of the project.
    Files(Vec<PathBuf>),
    /// Every module of the project.
    Project,
    /// Every module of the project and of its dependencies.
    Everything,
}

/// What `$mach.*`, `$project.*` and `$bin.*` read, and what layouts depend on.
#[derive(Clone, Debug)]
pub struct Facts {
    /// The machine that the code is for.
    pub target: TargetFacts,
    /// `$mach.build.mode` is `release`.
    pub release: bool,
    /// The executable is position-independent.
    pub pie: bool,
    /// The profile says `simd = "require"`.
    pub require_simd: bool,
    /// The version in the manifest, if there is one.
    pub project_version: Option<String>,
    /// The name of the artifact being built, if there is one.
    pub artifact: Option<String>,
}

/// What the front end must know of a target. [`machine`](crate::machine) parses the three names.
#[derive(Clone, Debug)]
pub struct TargetFacts {
    /// The instruction set, as a manifest spells it.
    pub isa: String,
    /// The operating system.
    pub os: String,
    /// The calling convention.
    pub abi: String,
    /// The manifest's `platform` tag, or empty.
    pub platform: String,
    /// The target has 128-bit vector registers.
    pub simd: bool,
    /// The sizes, in bytes, of the integer lanes that one vector instruction multiplies.
    pub vector_multiply: Vec<u32>,
    /// The size of a C `va_list` parameter.
    pub va_list_size: u32,
}
