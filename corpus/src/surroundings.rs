//! The project that a suite lies in, which its cases can import.

use std::path::PathBuf;

use mach_frontend::Dialect;
use mach_frontend::project::{self, DEPENDENCY_FOLDER, MANIFEST_FILE, normalize};

use crate::document::Document;
use crate::text::readable;

/// The project around a suite.
#[derive(Clone, Debug)]
pub struct SurroundingProject {
    pub(crate) id: String,
    pub(crate) root: PathBuf,
    pub(crate) src: PathBuf,
    pub(crate) dialect: Dialect,
    pub(crate) manifest: Option<toml::Table>,
    /// The folders that its builds write to.
    outputs: Vec<PathBuf>,
}

impl SurroundingProject {
    /// A project that builds into `out`. The paths are absolute, with links resolved.
    pub fn new(id: String, root: PathBuf, src: PathBuf) -> SurroundingProject {
        let document = Document::read(&root.join(MANIFEST_FILE)).ok();
        let manifest = document.map(|it| readable(&it.text()).parse().unwrap_or_default());
        SurroundingProject {
            id,
            outputs: vec![root.join("out")],
            root,
            src,
            dialect: Dialect::default(),
            manifest,
        }
    }

    /// The folders that hold the project's own files, and so no case.
    pub(crate) fn own_folders(&self) -> Vec<PathBuf> {
        let mut folders = vec![self.src.clone(), self.root.join(DEPENDENCY_FOLDER)];
        folders.extend(self.outputs.iter().cloned());
        folders
    }

    /// Such as `[target.NAME]`.
    pub(crate) fn table(&self, section: &str, name: &str) -> Option<&toml::Value> {
        self.manifest.as_ref()?.get(section)?.get(name)
    }

    pub(crate) fn names_in(&self, section: &str) -> impl Iterator<Item = &str> {
        let tables = self.manifest.as_ref().and_then(|it| it.get(section));
        let names = tables
            .and_then(toml::Value::as_table)
            .map(toml::Table::keys);
        names.into_iter().flatten().map(String::as_str)
    }
}

impl From<&project::Project> for SurroundingProject {
    fn from(project: &project::Project) -> SurroundingProject {
        let package = project.package();
        let (id, root, src) = (&package.id, &package.root, &package.src);
        SurroundingProject {
            dialect: project.dialect(),
            outputs: vec![normalize(&root.join(package.manifest.output_root()))],
            ..SurroundingProject::new(id.clone(), root.clone(), src.clone())
        }
    }
}
