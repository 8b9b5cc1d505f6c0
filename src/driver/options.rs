//! What a caller asks of a build.
//!
//! The keys of the caches hash these structs whole, after clearing the few fields that are known
//! not to matter. So a new option is part of every key until someone takes it out on purpose.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use mach_frontend::Dialect;
use mach_frontend::project::EntrySettings;

/// The options of every command that compiles. The default builds what the manifest says.
#[derive(Clone, Debug, Default, Hash)]
pub struct BuildOptions {
    /// The version of Mach of sources that have no manifest. A manifest must agree with it.
    pub dialect: Option<Dialect>,
    /// Which part of the manifest to build.
    pub choice: Choice,
    /// What stands for the manifest of a lone file.
    pub entry: EntrySettings,
    /// `KEY=VALUE`, each written over that key of every profile or target.
    pub assignments: Vec<String>,
    /// Overrides the manifest's work folder. It is relative to the project's root.
    pub work_folder: Option<String>,
    /// Overrides whether the profile optimises.
    pub optimize: Option<bool>,
    /// Overrides whether the profile has DWARF.
    pub debug_info: Option<bool>,
    /// Link a position-independent executable.
    pub pie: bool,
    /// Stop the program at its first access outside a variable.
    pub sanitize: bool,
    /// What to link beside the manifest's `[link.*]` entries.
    pub foreign: ForeignOptions,
    /// Which files to write.
    pub output: OutputOptions,
    /// Show the warnings of dependencies too.
    pub dependency_warnings: bool,
    /// Find each place where the project makes a secret public.
    pub lists_declassified: bool,
    /// Use nothing that an earlier build compiled.
    pub ignores_cache: bool,
    /// Check the compiler's own invariants after each stage.
    pub verify: bool,
    /// How many threads to use. The default is one for each processor.
    pub jobs: Option<NonZeroUsize>,
}

/// Selects among the targets, profiles and artifacts of a manifest.
///
/// In a name, `*` stands for any characters and `?` for one. An empty list means the default.
#[derive(Clone, Debug, Default, Hash)]
pub struct Choice {
    /// Names of artifacts.
    pub artifacts: Vec<String>,
    /// Names of targets, or triples.
    pub targets: Vec<String>,
    /// Names of profiles.
    pub profiles: Vec<String>,
    /// An empty list means all that the manifest declares.
    pub all: bool,
    /// Select every declared target.
    pub all_targets: bool,
    /// Select only this executable.
    pub bin: Option<String>,
    /// Select only this library.
    pub lib: Option<String>,
}

impl Choice {
    /// Whether the artifacts are anything but the manifest's default.
    pub fn names_artifacts(&self) -> bool {
        !self.artifacts.is_empty() || self.all || self.bin.is_some() || self.lib.is_some()
    }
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
    /// Write those objects beside what is linked.
    pub objects: bool,
    /// Also write each module's final IR as text, in `MODULE.ir`.
    pub ir: bool,
    /// Also write its IR before the optimiser, in `MODULE.ir`.
    pub lowered_ir: bool,
    /// Also write its final IR in `MODULE.opt.ir`.
    pub optimized_ir: bool,
    /// Also write each module's syntax tree as text.
    pub syntax: bool,
    /// Also write assembly text, which is refused as not implemented.
    pub assembly: bool,
}

impl BuildOptions {
    /// The options for an artifact that the selected one needs. They lack all that describes the
    /// selected one's own output.
    pub(super) fn for_prerequisite(&self) -> BuildOptions {
        BuildOptions {
            pie: false,
            sanitize: false,
            foreign: ForeignOptions::default(),
            output: OutputOptions::default(),
            lists_declassified: false,
            ..self.clone()
        }
    }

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
            assignments: Vec::new(),
            optimize: None,
            debug_info: None,
            pie: false,
            // Foreign files count by their content.
            foreign: ForeignOptions::default(),
            // These leave the machine code alone.
            output: OutputOptions::default(),
            work_folder: None,
            dependency_warnings: false,
            ignores_cache: false,
            verify: false,
            jobs: None,
            ..self.clone()
        }
    }
}
