//! What a caller asks of a build.
//!
//! The keys of the caches hash these structs whole, after clearing the few fields that are known
//! not to matter. So a new option is part of every key until someone takes it out on purpose.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use mach_frontend::Dialect;

/// The options of every command that compiles. The default builds what the manifest says.
#[derive(Clone, Debug, Default, Hash)]
pub struct BuildOptions {
    /// The version of Mach of sources that have no manifest. A manifest must agree with it.
    pub dialect: Option<Dialect>,
    /// Which part of the manifest to build.
    pub choice: Choice,
    /// Overrides the profile's `opt`.
    pub optimize: Option<bool>,
    /// Emit DWARF, whatever the profile says.
    pub debug_info: bool,
    /// Link a position-independent executable.
    pub pie: bool,
    /// What to link beside the manifest's `[link.*]` entries.
    pub foreign: ForeignOptions,
    /// Which files to write.
    pub output: OutputOptions,
    /// Check the compiler's own invariants after each stage.
    pub verify: bool,
    /// How many threads to use. The default is one for each processor.
    pub jobs: Option<NonZeroUsize>,
}

/// Selects among the targets, profiles and artifacts of a manifest.
#[derive(Clone, Debug, Default, Hash)]
pub struct Choice {
    /// The name of a target, or a triple. The default is the target that matches this machine.
    pub target: Option<String>,
    /// Select every declared target.
    pub all_targets: bool,
    /// The default is the first profile.
    pub profile: Option<String>,
    /// Select only this executable.
    pub bin: Option<String>,
    /// Select only this library.
    pub lib: Option<String>,
}

/// Files that another compiler made.
#[derive(Clone, Debug, Default, Hash)]
pub struct ForeignOptions {
    /// Objects, archives and shared libraries, by path.
    pub files: Vec<PathBuf>,
    /// Libraries, by name.
    pub libraries: Vec<String>,
    /// Where to look for the libraries first.
    pub folders: Vec<PathBuf>,
}

/// What a build writes.
#[derive(Clone, Debug, Default, Hash)]
pub struct OutputOptions {
    /// Where the one selected artifact goes, relative to the project's root.
    pub path: Option<PathBuf>,
    /// Write an object for each module, and link nothing.
    pub objects_only: bool,
    /// Also write each module's IR as text.
    pub ir: bool,
    /// Also write each module's syntax tree as text.
    pub syntax: bool,
    /// Also write assembly text, which is refused as not implemented.
    pub assembly: bool,
}

impl BuildOptions {
    /// The options that decide what a test build makes and says.
    pub(super) fn for_build_key(&self) -> BuildOptions {
        BuildOptions {
            jobs: None,
            ..self.clone()
        }
    }

    /// The options that can change what a test does, beside those that a plan has worked out.
    pub(super) fn for_fingerprint(&self) -> BuildOptions {
        BuildOptions {
            // The plan has the target and the profile's settings, however they were spelled.
            choice: Choice::default(),
            optimize: None,
            debug_info: false,
            // Foreign files count by their content.
            foreign: ForeignOptions::default(),
            // These leave the machine code alone.
            output: OutputOptions::default(),
            verify: false,
            jobs: None,
            ..self.clone()
        }
    }
}
