//! Writes the manifest of a case's module, in the spellings of its dialect.

use mach_frontend::Dialect;
use mach_frontend::dialect::{ManifestKey, Rule, TemplateVariable};
use toml::{Table, Value};

/// A `mach.toml` that is being put together.
pub struct GeneratedManifest {
    dialect: Dialect,
    id: String,
    root: Table,
}

/// The one artifact of a module.
pub struct Artifact<'a> {
    pub is_executable: bool,
    /// Below `src/`.
    pub entry: &'a str,
    /// The objects of its C and assembly files.
    pub objects: &'a [String],
}

impl GeneratedManifest {
    /// `module` is the file that a bare `use id;` names, where the dialect has that form.
    pub fn new(dialect: Dialect, id: &str, module: Option<&str>) -> GeneratedManifest {
        let mut manifest = GeneratedManifest {
            dialect,
            id: id.to_owned(),
            root: Table::new(),
        };
        let mut project = vec![
            (ManifestKey::Id, id.into()),
            (ManifestKey::Version, "0.1.0".into()),
            (ManifestKey::Src, "src".into()),
            (ManifestKey::Work, "out/{target.name}/{profile.name}".into()),
        ];
        project.extend(module.map(|file| (ManifestKey::Module, file.into())));
        if dialect.has(Rule::VersionRanges) {
            project.push((ManifestKey::Mach, format!("^{}", dialect.major()).into()));
        }
        let project = manifest.table(project);
        manifest.root.insert("project".into(), project);
        manifest
    }

    /// Links an object into whatever uses the module.
    pub fn add_object(&mut self, object: &str) {
        let any = || Value::from(vec!["*"]);
        let link = self.table(vec![
            (ManifestKey::LinkSource, "local".into()),
            (ManifestKey::LinkPath, object.into()),
            (ManifestKey::LinkSystem, any()),
            (ManifestKey::LinkArch, any()),
            (ManifestKey::LinkAbi, any()),
            (ManifestKey::LinkExport, true.into()),
        ]);
        self.insert("link", link_name(object), link);
    }

    pub fn add_artifact(&mut self, artifact: Artifact<'_>) {
        let (kind, folder) = if artifact.is_executable {
            ("bin", "bin")
        } else {
            ("static", "lib")
        };
        let mut out = format!("{folder}/{}", self.id);
        if self.dialect.has(Rule::OutputsRelativeToRoot) {
            let work = self.dialect.spell(TemplateVariable::Work);
            out = format!("{{{}}}/{out}", work.unwrap_or_default());
        }

        let links: Vec<&str> = artifact.objects.iter().map(|it| link_name(it)).collect();
        let table = self.table(vec![
            (ManifestKey::ArtifactKind, kind.into()),
            (ManifestKey::ArtifactEntry, artifact.entry.into()),
            (ManifestKey::ArtifactOut, out.into()),
            (ManifestKey::ArtifactTargets, vec!["*"].into()),
            (ManifestKey::ArtifactLink, links.into()),
            (ManifestKey::ArtifactNeed, Value::Array(Vec::new())),
        ]);
        self.insert("artifact", &self.id.clone(), table);
    }

    pub fn add_dependency(&mut self, name: &str, path: &str) {
        let table = self.table(vec![(ManifestKey::Path, path.into())]);
        self.insert("dep", name, table);
    }

    /// Adds `[SECTION.NAME]`.
    pub fn insert(&mut self, section: &str, name: &str, table: Value) {
        let tables = self.root.entry(section);
        if let Value::Table(tables) = tables.or_insert_with(|| Table::new().into()) {
            tables.insert(name.to_owned(), table);
        }
    }

    pub fn into_text(mut self) -> String {
        // The other dialects have these two profiles by convention.
        if self.dialect.has(Rule::ExactManifests) && !self.root.contains_key("profile") {
            for (name, optimize) in [("debug", false), ("release", true)] {
                let profile = self.table(vec![
                    (ManifestKey::Optimize, optimize.into()),
                    (ManifestKey::Debug, false.into()),
                    (ManifestKey::Simd, "scalarize".into()),
                    (ManifestKey::ProfileDefault, (!optimize).into()),
                ]);
                self.insert("profile", name, profile);
            }
        }
        self.root.to_string()
    }

    /// A key that the dialect lacks is left out.
    fn table(&self, pairs: Vec<(ManifestKey, Value)>) -> Value {
        let mut table = Table::new();
        for (key, value) in pairs {
            let spelled = self.dialect.spell(key).and_then(|it| it.split_once('.'));
            if let Some((_section, name)) = spelled {
                table.insert(name.to_owned(), value);
            }
        }
        table.into()
    }
}

fn link_name(object: &str) -> &str {
    object.trim_end_matches(".o")
}
