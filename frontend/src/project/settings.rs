//! The optional keys that Mach 5 and later added to targets, profiles, artifacts and links.
//!
//! The default of each struct is what a table of Mach 4.x means.

use super::template::Template;

/// More keys of a `[target.NAME]`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TargetSettings {
    /// The instruction set that every machine of the target has, such as `x86-64-v2` or `rv64gc`.
    /// It is as written, and not checked.
    pub baseline: Option<String>,
    /// The extensions that code may assume beyond the baseline. As written, and not checked.
    pub extensions: Vec<String>,
    /// The system's environment. On Linux it can only be `gnu`.
    pub environment: Option<String>,
    /// A code model, by its name in the processor's ABI. As written, and not checked.
    pub code_model: Option<String>,
    /// Empty for none.
    pub(super) runner: Vec<Template>,
    pub(super) is_default: bool,
}

/// More keys of a `[profile.NAME]`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProfileSettings {
    /// The keys of the warnings to hide, or of their families.
    pub allowed_warnings: Vec<String>,
    /// `symbols = false`
    pub omits_symbols: bool,
    /// `sections = false`
    pub omits_section_headers: bool,
    /// `unwind = false`
    pub omits_unwind_tables: bool,
    pub(super) is_default: bool,
}

/// More keys of an `[artifact.NAME]`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ArtifactSettings {
    /// `kind = "object"`: the modules' objects are all that is made. Its `kind` reads as static.
    pub is_objects_only: bool,
    /// How an executable is linked, if its table says. See also `Project::linkage`.
    pub linkage: Option<Linkage>,
    pub(super) is_default: bool,
    /// What it needs is made for the projects that depend on this one, too.
    pub(super) is_exported: bool,
    /// A key or a value of the table that this compiler cannot build, as an error names it.
    pub(super) unsupported: Option<String>,
}

/// How an executable is linked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Linkage {
    /// Position-independent.
    Pie,
    /// At a fixed address, with shared libraries.
    Dynamic,
    /// At a fixed address, without a loader.
    Static,
}

/// More keys of a `[link.NAME]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkSettings {
    /// The only kind of file that a system library may be. Without one, either will do.
    pub kind: Option<LibraryKind>,
    /// `include = "referenced"`: a shared library is loaded only if something imports from it.
    pub is_only_if_referenced: bool,
}

/// What a system library is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LibraryKind {
    /// A shared object.
    Shared,
    /// An archive.
    Static,
    /// A module that a WebAssembly host supplies.
    Module,
}
