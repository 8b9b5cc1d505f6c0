//! The inputs that a project keeps under `regressions/`, as a build of its tests sees them.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::Project;
use mach_runtime::property::Input;
use mach_runtime::property::saved::{FOLDER, Store};
use mach_runtime::text::escape;
use xxhash_rust::xxh3::xxh3_128;

use super::Subject;
use crate::driver::testing::Suite;
use crate::driver::{Session, pattern};

impl Suite<'_> {
    /// The saved inputs of a property with their files. One that cannot run gets a warning.
    pub(in crate::driver::testing) fn saved_inputs(
        &self,
        session: &mut Session,
        test: &mach_frontend::Test,
        subject: &Subject,
    ) -> Vec<(PathBuf, Input)> {
        let root = &self.plan.check_options.packages[test.package].root;
        session.watch(|inputs| inputs.add_pattern(root, &every_file()));

        let label = String::from_utf8_lossy(&test.label);
        let mut inputs = Vec::new();
        for saved in Store::read(root).inputs(&label, &subject.signature) {
            match saved.input {
                Ok(input) => inputs.push((root.join(saved.path), input)),
                Err(error) => {
                    let mut warning = Diagnostic::unplaced(Code::SavedInput, error.to_string());
                    warning
                        .note(format!("`{}` runs without it", escape(&test.label)))
                        .help("edit the file to fit the property, or delete it");
                    session.diagnostics.push(warning);
                }
            }
        }
        inputs
    }

    /// The path and a digest of each saved input that a build of the tests may read.
    pub(in crate::driver::testing) fn saved_files(&self) -> Vec<(PathBuf, Option<u128>)> {
        let options = &self.plan.check_options;
        let tested = if options.tests_dependencies {
            options.packages.len()
        } else {
            1
        };

        let mut files = Vec::new();
        for package in options.packages.iter().take(tested) {
            for file in pattern::matches(&package.root, &every_file()) {
                let content = std::fs::read(&file).ok();
                files.push((file, content.map(|bytes| xxh3_128(&bytes))));
            }
        }
        files
    }
}

/// Warns of each saved input whose label no property of the project has.
///
/// A property counts whichever artifact or target it is built for.
pub fn warn_of_orphans<'a>(
    session: &mut Session,
    project: &Project,
    collected: impl Iterator<Item = &'a [u8]>,
) {
    if project.file.is_some() || !project.root.join(FOLDER).is_dir() {
        return;
    }
    let store = Store::read(&project.root);
    let orphans_beside = |labels: &[&[u8]]| {
        let labels: Vec<_> = labels
            .iter()
            .map(|it| String::from_utf8_lossy(it))
            .collect();
        store.orphans(&labels.iter().map(|it| &**it).collect::<Vec<_>>())
    };
    // Mostly there is none, and the other sources need not be read.
    if orphans_beside(&collected.collect::<Vec<_>>()).is_empty() {
        return;
    }

    let written = project.property_labels();
    for orphan in orphans_beside(&written.iter().map(Vec::as_slice).collect::<Vec<_>>()) {
        let message = match orphan.label {
            Ok(label) => format!(
                "{}: the saved input does not run, since no property is labelled `{}`",
                escape(orphan.path.as_os_str().as_encoded_bytes()),
                escape(label.as_bytes())
            ),
            Err(error) => error.to_string(),
        };
        let mut warning = Diagnostic::unplaced(Code::SavedInput, message);
        warning.help("correct the file's `property` line, or delete the file");
        session.diagnostics.push(warning);
    }
}

fn every_file() -> PathBuf {
    Path::new(FOLDER).join("**")
}
