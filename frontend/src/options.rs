//! What a check is told beside its [`Input`](crate::input::Input).

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::dialect::Dialect;

/// What [`analyze`](crate::analyze) takes beside the input. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The entry files, absolute, of the artifacts that are not built for the target.
    pub other_entries: Vec<PathBuf>,
    /// The dialect of each of the input's packages. One beyond the end of this list is of Mach 4.
    pub dialects: Vec<Dialect>,
    /// What the manifest of each of the input's packages says. The list may end early.
    pub packages: Vec<PackageOptions>,
    /// The `kind` of the artifact being built, as its manifest spells it.
    pub artifact_kind: Option<String>,
    /// The target's selection of instructions, such as `x86-64-v2`, if not the system's least.
    pub baseline: Option<String>,
    /// The extensions that the target has beyond its baseline.
    pub extensions: Vec<String>,
    /// Show the warnings in dependencies too.
    pub dependency_warnings: bool,
    /// Fill in [`Analysis::declassified`](crate::Analysis::declassified).
    pub lists_declassified: bool,
    /// Check the signatures of the properties, and list them among the tests.
    pub collects_properties: bool,
    /// That goes for the properties of the dependencies too.
    pub tests_dependencies: bool,
}

/// What the checker needs of one package's manifest.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PackageOptions {
    /// The folder of the manifest, absolute.
    pub root: PathBuf,
    /// The version in the manifest.
    pub version: Option<String>,
    /// The keys of the warnings that its profile hides, or of their families.
    pub allowed_warnings: Vec<String>,
    /// The output of each artifact that it needs, absolute, by the artifact's name.
    pub artifact_outputs: BTreeMap<String, PathBuf>,
}
