//! Temporary projects, and the real `mach` binary run in them.

// Each test crate uses a part of this module.
#![allow(dead_code)]

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The binary under test: the one that Cargo builds, unless `MACH_UNDER_TEST` has the absolute
/// path of another.
pub const MACH: &str = match option_env!("MACH_UNDER_TEST") {
    Some(path) => path,
    None => env!("CARGO_BIN_EXE_mach"),
};

/// A folder that is deleted at the end of the test.
pub struct Project {
    root: PathBuf,
    _folder: tempfile::TempDir,
}

impl Project {
    /// A folder named `demo` with these files. Without a manifest, its modules are `demo.*`.
    pub fn new(files: &[(&str, &str)]) -> Project {
        Project::named("demo", files)
    }

    pub fn named(name: impl AsRef<Path>, files: &[(&str, &str)]) -> Project {
        let folder = tempfile::tempdir().unwrap();
        let project = Project {
            root: folder.path().canonicalize().unwrap().join(name),
            _folder: folder,
        };
        std::fs::create_dir_all(&project.root).unwrap();
        for (path, text) in files {
            project.write(path, text);
        }
        project
    }

    /// A copy of `examples/` whose root is the example of this name.
    pub fn example(name: &str) -> Project {
        let project = Project::named(name, &[]);
        copy_sources(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"),
            &project.path(".."),
        );
        project
    }

    /// A folder with a copy of `examples/` in it, as the repository's root has.
    pub fn with_examples() -> Project {
        let project = Project::new(&[]);
        copy_sources(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"),
            &project.path("examples"),
        );
        project
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// `../x` is beside the project, and is deleted with it.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.root.join(path)
    }

    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, path: impl AsRef<Path>) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(path)).unwrap()).into_owned()
    }

    /// Runs `mach` in the root, with the words of `line` as its arguments.
    pub fn mach(&self, line: &str) -> Output {
        run(self.command(MACH).args(line.split_whitespace()))
    }

    /// A command that starts in the root, with no stdin and no setting that forces colour.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.root)
            .stdin(Stdio::null())
            .env_remove("CLICOLOR_FORCE")
            .env_remove("NO_COLOR")
            .env_remove("GITHUB_WORKSPACE");
        command
    }
}

#[track_caller]
pub fn run(command: &mut Command) -> Output {
    command
        .output()
        .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"))
        .into()
}

/// A finished process. Its assertions chain, and show all of it when they fail.
pub struct Output {
    /// Absent after a death by signal.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Output {
    fn from(output: std::process::Output) -> Output {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Output {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Output {
    #[track_caller]
    pub fn exits(self, code: i32) -> Output {
        self.expect(
            |output| output.code == Some(code),
            &format!("exit status {code}"),
        )
    }

    #[track_caller]
    pub fn stdout_is(self, text: &str) -> Output {
        self.expect(
            |output| output.stdout == text,
            &format!("stdout to be:\n{text}"),
        )
    }

    #[track_caller]
    pub fn stdout_has(self, text: &str) -> Output {
        self.expect(
            |output| output.stdout.contains(text),
            &format!("in stdout: {text}"),
        )
    }

    #[track_caller]
    pub fn stderr_has(self, text: &str) -> Output {
        self.expect(
            |output| output.stderr.contains(text),
            &format!("in stderr: {text}"),
        )
    }

    #[track_caller]
    pub fn stderr_lacks(self, text: &str) -> Output {
        self.expect(
            |output| !output.stderr.contains(text),
            &format!("not in stderr: {text}"),
        )
    }

    #[track_caller]
    fn expect(self, holds: impl Fn(&Output) -> bool, what: &str) -> Output {
        let Output {
            code,
            stdout,
            stderr,
        } = &self;
        assert!(
            holds(&self),
            "expected {what}\n--- status: {code:?}\n--- stdout\n{stdout}--- stderr\n{stderr}"
        );
        self
    }
}

/// Whether a tool is on `PATH`. If not, says that the current test is skipped.
pub fn has_tool(name: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|folder| folder.join(name).is_file());
    if !found {
        skip(&format!("`{name}` is not installed"));
    }
    found
}

/// Says why the current test is skipped, past the harness's capture. CI must run every test, so
/// there it fails.
pub fn skip(reason: &str) {
    let is_ci = std::env::var_os("CI").is_some();
    assert!(!is_ci, "a test may not be skipped in CI: {reason}");

    let test = std::thread::current()
        .name()
        .unwrap_or("a test")
        .to_string();
    std::io::stderr()
        .write_all(format!("skipped {test}: {reason}\n").as_bytes())
        .unwrap();
}

fn copy_sources(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (name, kind) = (entry.file_name(), entry.file_type().unwrap());
        if kind.is_file() {
            std::fs::copy(entry.path(), to.join(name)).unwrap();
        } else if kind.is_dir() && name != "out" {
            copy_sources(&entry.path(), &to.join(name));
        }
    }
}
