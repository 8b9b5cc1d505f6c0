//! The temporary folder that a case's projects are written to and built in.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use mach_frontend::Dialect;
use mach_frontend::dialect::Rule;

use crate::case::{Case, Language, Module};
use crate::compiler::{Diagnostic, Location, Product};
use crate::configuration::Configuration;
use crate::generated::{Artifact, GeneratedManifest};
use crate::kind::Kind;
use crate::surroundings::SurroundingProject;
use crate::text::{from_bytes, shown, to_bytes};

/// No module can have this name.
const PROJECT_STAND_IN: &str = "the-project";
/// Below `src/`.
const GATHERING_ENTRY: &str = "every-file.mach";

pub struct Workspace<'a> {
    /// With links resolved, as the compiler reports paths.
    root: PathBuf,
    project: Option<&'a SurroundingProject>,
    configuration: &'a Configuration,
    /// What the last case put there.
    written: Vec<PathBuf>,
    _folder: tempfile::TempDir,
}

impl<'a> Workspace<'a> {
    pub fn new(
        project: Option<&'a SurroundingProject>,
        configuration: &'a Configuration,
    ) -> io::Result<Workspace<'a>> {
        let folder = tempfile::Builder::new().prefix("mach-corpus-").tempdir()?;
        Ok(Workspace {
            root: folder.path().canonicalize()?,
            project,
            configuration,
            written: Vec::new(),
            _folder: folder,
        })
    }

    /// Replaces the sources of an earlier step. What was built stays, and so does a file that is
    /// the same.
    pub fn write(&mut self, case: &Case) -> io::Result<()> {
        let files = self.files_of(case);
        for path in &self.written {
            if !files.contains_key(path) && self.holds(path) {
                let _ = std::fs::remove_file(path);
            }
        }

        for (path, content) in &files {
            if !self.holds(path) {
                let message = format!("`{}` is behind a link", path.display());
                return Err(io::Error::other(message));
            }
            if std::fs::read(path).ok().as_ref() != Some(content) {
                std::fs::create_dir_all(path.parent().unwrap_or(path))?;
                // An earlier step may have left a link here, whose target is not ours to write.
                let _ = std::fs::remove_file(path);
                std::fs::write(path, content)?;
            }
        }
        self.written = files.into_keys().collect();

        let store = self.built_folder(case).join("dep");
        // These dialects read every dependency from the store, wherever its `path` leads.
        if self.dialect_of(case).has(Rule::DependencyKeysAreIds) {
            for module in case.modules.iter().rev().skip(1) {
                link(&self.folder_of(module), &store.join(self.id_of(module)))?;
            }
        }
        match self.project_of(case) {
            Some(project) => self.provide(project, &store),
            None => Ok(()),
        }
    }

    fn dialect_of(&self, case: &Case) -> Dialect {
        let of_project = self.project.map(|project| project.dialect);
        case.settings.dialect.or(of_project).unwrap_or_default()
    }

    /// The project around the suite, if the case can import it.
    fn project_of(&self, case: &Case) -> Option<&'a SurroundingProject> {
        let dialect = self.dialect_of(case);
        self.project.filter(|project| project.dialect == dialect)
    }

    /// The content of each file of a case's projects, by its absolute path.
    fn files_of(&self, case: &Case) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        for (index, module) in case.modules.iter().enumerate() {
            let folder = self.folder_of(module);
            for file in &module.files {
                files.insert(folder.join(&file.path), file.content.clone());
            }
            if has_own_manifest(module) {
                continue;
            }

            let mut entry = module.entry.as_deref();
            let mut goal = Product::Library;
            if index + 1 == case.modules.len() {
                goal = case.goal();
                if let Some(imports) = self.imports_of_every_file(case, module) {
                    entry = Some(GATHERING_ENTRY);
                    files.insert(folder.join("src").join(GATHERING_ENTRY), imports.into());
                }
            }
            let manifest = self.manifest(case, module, entry, goal);
            files.insert(folder.join("mach.toml"), manifest.into());
        }
        files
    }

    /// Whether a path is really in this folder, and not behind a link that a `cli` step made.
    fn holds(&self, path: &Path) -> bool {
        let folders = path.ancestors().skip(1);
        let mut inside = folders.take_while(|folder| *folder != self.root);
        !inside.any(Path::is_symlink)
    }

    pub fn folder_of(&self, module: &Module) -> PathBuf {
        self.root.join(&module.name)
    }

    pub fn built_folder(&self, case: &Case) -> PathBuf {
        case.modules
            .last()
            .map_or_else(|| self.root.clone(), |module| self.folder_of(module))
    }

    /// The id of a module's project, which gives way to the project around the suite.
    pub fn id_of<'m>(&self, module: &'m Module) -> &'m str {
        if self
            .project
            .is_some_and(|project| project.id == module.name)
        {
            "case"
        } else {
            &module.name
        }
    }

    /// Each C or assembly file of a module and its object, from the module's folder.
    pub fn objects(module: &Module) -> impl Iterator<Item = (&Path, String)> {
        let sources = module
            .files
            .iter()
            .filter(|file| Language::of(&file.path) == Language::Native);
        sources
            .enumerate()
            .map(|(index, file)| (file.path.as_path(), format!("native{index}.o")))
    }

    /// Makes a diagnostic speak of the files of the suite.
    pub fn map_back(&self, diagnostic: &mut Diagnostic, case: &Case) {
        let map = |place: &mut Location| {
            let found = case
                .files()
                .find(|(module, file)| self.folder_of(module).join(&file.path) == place.file);
            if let Some((_, file)) = found {
                place.file.clone_from(&file.written_in);
            }
        };
        let of_notes = diagnostic.notes.iter_mut().flat_map(|note| &mut note.place);
        diagnostic.place.iter_mut().chain(of_notes).for_each(map);

        let notes = diagnostic.notes.iter_mut().map(|note| &mut note.text);
        for text in notes
            .chain([&mut diagnostic.message])
            .chain(&mut diagnostic.help)
        {
            *text = self.shorten(text, case);
        }
    }

    /// What `mach test` says of failures, with the files of the suite and no command for a folder
    /// that is gone by then.
    pub fn map_back_report(&self, report: &[u8], case: &Case) -> Vec<u8> {
        let report = self.shorten(&from_bytes(report), case);
        let lines = report
            .split_inclusive('\n')
            .filter(|line| !line.trim_start().starts_with("rerun: "));
        let mut report = lines.collect::<String>().replace("\n\n\n", "\n\n");
        for (module, file) in case.files() {
            let built = self.folder_of(module).join(&file.path);
            let built = self.shorten(&built.to_string_lossy(), case);
            let written = shown(&file.written_in);
            report = report.replace(&format!(" {built}:"), &format!(" {}:", written.display()));
        }
        to_bytes(&report)
    }

    /// Output without the name of the temporary folder, which differs from run to run.
    pub fn stable(&self, output: &[u8], case: &Case) -> Vec<u8> {
        to_bytes(&self.shorten(&from_bytes(output), case))
    }

    fn shorten(&self, text: &str, case: &Case) -> String {
        let built = self.built_folder(case).display().to_string();
        text.replace(&format!("{built}/"), "")
            .replace(&built, ".")
            .replace(&self.root.display().to_string(), "..")
    }

    /// The source of an entry that lets a case have errors or tests in files that none of its own
    /// imports.
    fn imports_of_every_file(&self, case: &Case, built: &Module) -> Option<String> {
        let gathers_errors = case.kind == Kind::Error && case.goal() == Product::Objects;
        // In Mach 4.x every file of a project is tested anyway.
        let gathers_tests =
            case.goal() == Product::Tests && self.dialect_of(case).has(Rule::ClosureOfArtifact);
        if !(gathers_errors || gathers_tests) || built.settings.entry.is_some() {
            return None;
        }
        let path_of = |module: &Module, file: &Path| {
            let stem = file.to_str()?.strip_suffix(".mach")?;
            let is_name = |part: &str| {
                part.starts_with(|c: char| !c.is_ascii_digit())
                    && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            };
            stem.split('/')
                .all(is_name)
                .then(|| format!("{}.{}", self.id_of(module), stem.replace('/', ".")))
        };

        let is_gathered = |module: &Module| {
            !has_own_manifest(module) && (gathers_errors || module.name == built.name)
        };
        let files = case.files().filter(|(module, _)| is_gathered(module));
        let paths =
            files.filter_map(|(module, file)| path_of(module, file.path.strip_prefix("src").ok()?));
        let entry = path_of(built, Path::new(built.entry.as_ref()?))?;
        let others: Vec<String> = paths.filter(|path| *path != entry).collect();
        let imports = [&entry].into_iter().chain(&others).enumerate();
        (!others.is_empty()).then(|| {
            imports
                .map(|(index, path)| format!("use file{index}: {path};\n"))
                .collect()
        })
    }

    fn manifest(&self, case: &Case, module: &Module, entry: Option<&str>, goal: Product) -> String {
        let (dialect, id) = (self.dialect_of(case), self.id_of(module));
        let mut manifest = GeneratedManifest::new(dialect, id, module.entry.as_deref());

        let objects: Vec<String> = Workspace::objects(module)
            .map(|(_, object)| object)
            .collect();
        for object in &objects {
            manifest.add_object(object);
        }
        if let Some(entry) = entry {
            let is_library = case.kind == Kind::Cli && entry == "lib.mach";
            manifest.add_artifact(Artifact {
                is_executable: goal == Product::Executable && !is_library,
                entry,
                objects: &objects,
            });
        }
        for name in &module.dependencies {
            manifest.add_dependency(name, &format!("../{name}"));
        }

        // The project around the suite is a dependency, and lends its target and profile.
        if let Some(around) = self.project_of(case) {
            let root = self.root_of(around);
            manifest.add_dependency(&around.id, &root.to_string_lossy());
            for (section, name) in [
                ("target", &self.configuration.target),
                ("profile", &self.configuration.profile),
            ] {
                if let Some(name) = name
                    && let Some(table) = around.table(section, name)
                {
                    manifest.insert(section, name, table.clone());
                }
            }
        }
        manifest.into_text()
    }

    /// A folder with a manifest for the project around the suite.
    fn root_of(&self, project: &SurroundingProject) -> PathBuf {
        match project.manifest {
            Some(_) => project.root.clone(),
            None => self.root.join(PROJECT_STAND_IN),
        }
    }

    /// Lets a case whose `dep` folder is `store` find the project around the suite, and what was
    /// fetched for that.
    fn provide(&self, project: &SurroundingProject, store: &Path) -> io::Result<()> {
        let root = self.root_of(project);
        if project.manifest.is_none() {
            link(&project.src, &root.join("src"))?;
            let manifest = GeneratedManifest::new(project.dialect, &project.id, None);
            std::fs::write(root.join("mach.toml"), manifest.into_text())?;
        }
        if project.dialect.has(Rule::DependencyKeysAreIds) {
            link(&root, &store.join(&project.id))?;
        }

        let Ok(fetched) = project.root.join("dep").read_dir() else {
            return Ok(());
        };
        for entry in fetched.flatten() {
            link(&entry.path(), &store.join(entry.file_name()))?;
        }
        Ok(())
    }
}

/// Makes a link, unless an earlier step has.
fn link(target: &Path, link: &Path) -> io::Result<()> {
    std::fs::create_dir_all(link.parent().unwrap_or(link))?;
    if link.is_symlink() {
        return Ok(());
    }
    std::os::unix::fs::symlink(target, link)
}

fn has_own_manifest(module: &Module) -> bool {
    module
        .files
        .iter()
        .any(|file| file.path == Path::new("mach.toml"))
}
