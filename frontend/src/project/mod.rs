//! `mach.toml`: projects, their dependencies, and what a build selects from them.
//!
//! [`Project::open`] reads the manifests, [`Project::matrix`] selects [`Cell`]s, and
//! [`Project::needs`] says what must be run and linked for one. Manifests of every version of Mach
//! are read into the same types, so a caller never has to ask for the version.

#![warn(missing_docs)]

mod cell;
mod closure;
mod document;
mod entry;
mod errors;
mod imports;
mod inputs;
mod locate;
mod lock;
mod manifest;
mod names;
mod open;
mod order;
mod paths;
mod range;
mod request;
mod requirements;
mod schema;
mod select;
mod settings;
mod targets;
mod template;
mod toml_error;
mod version;

pub use cell::Cell;
pub use closure::MAX_DEPENDENCY_DEPTH;
pub use entry::{EntryKind, EntrySettings};
pub use errors::diagnostic;
pub use imports::UnreachedTests;
pub use lock::{Lock, Pin, dependency_table};
pub use manifest::{Artifact, ArtifactKind, Dependency, Manifest, Profile, Source, Target, Tuple};
pub use names::{identifier_from, is_dependency_name, is_identifier, is_project_id};
pub use open::{Package, PackageIndex, Project};
pub use paths::{DEPENDENCY_FOLDER, LOCK_FILE, MANIFEST_FILE, normalize};
pub use range::{RangeError, VersionRange};
pub use request::Request;
pub use requirements::{
    BuildStep, Invocation, LinkInput, LinkRequirement, NeededArtifact, Needs, Requirements,
};
pub use select::{Patterns, Purpose};
pub use settings::{
    ArtifactSettings, LibraryKind, LinkSettings, Linkage, ProfileSettings, TargetSettings,
};
pub use targets::Selection;
pub use template::shell_word;
