//! Writes a new project that needs no dependency.

use std::path::{Path, PathBuf};

use mach_codegen::{TARGETS, Target};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::{Dialect, ManifestKey, Rule};
use mach_frontend::project::{
    MANIFEST_FILE, diagnostic, identifier_from, is_project_id, normalize,
};

use crate::driver::{unwritable, write_user_file};

const MAIN: &str = r#"# the program starts at the function whose symbol is `main`, and exits with its result.
#[symbol("main")]
fun main(argc: i64, argv: **u8) i64 {
    ret add(2, -2);
}

"#;

const LIBRARY: &str = r#"pub fun add(a: i64, b: i64) i64 {
    ret a + b;
}

# a test passes by returning 0. run it with `mach test`.
test "add: sums two numbers" {
    if (add(2, 3) != 5) { ret 1; }
    ret 0;
}
"#;

/// A project to be made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scaffold {
    /// Its root, which is made if need be.
    pub folder: PathBuf,
    /// Its id, or none for one made from the folder's name.
    pub id: Option<String>,
    /// Whether it is a library, and not an executable.
    pub is_library: bool,
    /// The version of Mach that it is written in.
    pub dialect: Dialect,
    /// Whether a manifest and an entry file that are there may be replaced.
    pub force: bool,
}

impl Scaffold {
    /// An executable in `folder`, named after it.
    pub fn new(folder: &Path) -> Scaffold {
        Scaffold {
            folder: folder.to_path_buf(),
            id: None,
            is_library: false,
            dialect: Dialect::default(),
            force: false,
        }
    }

    /// Writes the files, and gives the project's id.
    pub fn create(&self) -> Result<String, Box<Diagnostic>> {
        let root = self
            .folder
            .canonicalize()
            .or_else(|_| std::path::absolute(&self.folder).map(|path| normalize(&path)))
            .map_err(|error| unwritable(&self.folder, &error))?;
        let id = self.id_in(&root)?;
        let (entry, mut source) = if self.is_library {
            ("lib.mach", LIBRARY.to_string())
        } else {
            ("main.mach", [MAIN, LIBRARY].concat())
        };
        if self.dialect.has(Rule::NamedTests) {
            source = source.replace("\"add: sums two numbers\"", "add_sums_two_numbers");
        }
        let src = root.join("src");
        let files = [
            (src.join(entry), source),
            (root.join(MANIFEST_FILE), self.manifest(&id, entry)),
        ];

        // Every refusal comes before the first write.
        if !self.force {
            self.require_no_project(&root)?;
        }
        for (path, _) in &files {
            require_replaceable(path)?;
        }

        std::fs::create_dir_all(&src).map_err(|error| unwritable(&src, &error))?;
        for (path, text) in files {
            write_user_file(&path, text.as_bytes())?;
        }
        let ignored = root.join(".gitignore");
        if ignored.symlink_metadata().is_err() {
            // Without a lock, the pins are under `dep/` and belong in the repository.
            let folders = if self.dialect.has(Rule::LockFile) {
                "/out/\n/dep/\n"
            } else {
                "/out/\n"
            };
            write_user_file(&ignored, folders.as_bytes())?;
        }
        Ok(id)
    }

    fn id_in(&self, root: &Path) -> Result<String, Box<Diagnostic>> {
        let Some(id) = &self.id else {
            let name = root.file_name().unwrap_or_default();
            return Ok(identifier_from(&name.to_string_lossy()));
        };
        if !is_project_id(id, self.dialect) {
            let rule = if self.dialect.has(Rule::DashesInIds) {
                "letters, digits, `_` and `-`"
            } else {
                "letters, digits and `_`, and starts with no digit"
            };
            let message = format!("`{id}` cannot be a project's id, which is made of {rule}");
            return Err(diagnostic(Code::ManifestKey, None, message));
        }
        Ok(id.clone())
    }

    fn require_no_project(&self, root: &Path) -> Result<(), Box<Diagnostic>> {
        for file in [MANIFEST_FILE, "src/main.mach", "src/lib.mach"] {
            if root.join(file).symlink_metadata().is_ok() {
                let message = format!("`{}` already exists", self.folder.join(file).display());
                let mut error = diagnostic(Code::Output, None, message);
                error.help("nothing was written; `--force` replaces it");
                return Err(error);
            }
        }
        Ok(())
    }

    fn manifest(&self, id: &str, entry: &str) -> String {
        let mut text = format!("[project]\nid = \"{id}\"\nversion = \"0.1.0\"\n");
        if self.dialect.has(Rule::VersionRanges) {
            let oldest = self.dialect.version().trim_end_matches(".0");
            text += &format!("mach = \"^{oldest}\"\n");
        }
        let work = self.key(ManifestKey::Work);
        text += &format!("src = \"src\"\n{work} = \"out/{{target.name}}/{{profile.name}}\"\n");
        text + &self.targets() + &self.profiles() + &self.artifact(id, entry)
    }

    fn targets(&self) -> String {
        let has_usual_abi = |target: &&Target| {
            Target::find(target.isa, target.os, None).is_some_and(|usual| usual.abi == target.abi)
        };
        let arch_key = self.key(ManifestKey::TargetArch);
        let system_key = self.key(ManifestKey::TargetSystem);
        let mut text = String::new();
        for Target { isa, os, abi, .. } in TARGETS.iter().filter(has_usual_abi) {
            text += &format!("\n[target.{os}-{isa}]\n");
            text += &format!("{arch_key} = \"{isa}\"\n{system_key} = \"{os}\"\nabi = \"{abi}\"\n");
        }
        text
    }

    fn profiles(&self) -> String {
        let key = self.key(ManifestKey::Optimize);
        let (off, on) = if key == "opt" {
            ("0", "2")
        } else {
            ("false", "true")
        };
        let mut text = String::new();
        for (name, value) in [("debug", off), ("release", on)] {
            text += &format!("\n[profile.{name}]\n");
            if name == "debug" && !self.dialect.has(Rule::TableOrderDecides) {
                text += "default = true\n";
            }
            text += &format!("{key} = {value}\ndebug = false\nsimd = \"scalarize\"\n");
        }
        text
    }

    fn artifact(&self, id: &str, entry: &str) -> String {
        let (kind, mut out) = if self.is_library {
            ("static", format!("lib/lib{id}.a"))
        } else {
            ("bin", format!("bin/{id}"))
        };
        if self.dialect.has(Rule::OutputsRelativeToRoot) {
            out.insert_str(0, "{project.work}/");
        }
        format!(
            "\n[artifact.{id}]\nkind = \"{kind}\"\nentry = \"{entry}\"\nout = \"{out}\"\n\
             targets = [\"*\"]\nlink = []\nneed = []\n"
        )
    }

    /// A key as the dialect spells it, without its section.
    fn key(&self, key: ManifestKey) -> &'static str {
        let spelled = self.dialect.spell(key).unwrap_or_default();
        spelled.split_once('.').map_or(spelled, |(_, key)| key)
    }
}

/// Refuses a link, whose target may be a file of another project, and anything else but a file.
fn require_replaceable(path: &Path) -> Result<(), Box<Diagnostic>> {
    let problem = match path.symlink_metadata() {
        Ok(metadata) if metadata.is_symlink() => "is a link",
        Ok(metadata) if !metadata.is_file() => "is not a regular file",
        _ => return Ok(()),
    };
    let message = format!("refusing to replace `{}`, which {problem}", path.display());
    let mut error = diagnostic(Code::Output, None, message);
    error.help("nothing was written; move it away first");
    Err(error)
}
