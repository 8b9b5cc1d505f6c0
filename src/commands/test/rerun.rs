//! Writes the command that runs one test again, ready to paste into a shell in the same folder.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mach::driver::testing::Suite;
use mach_frontend::dialect::Rule;
use mach_runtime::event::Test;
use mach_runtime::text::{escape, shell_word};
use rustc_hash::FxHashMap;

use crate::commands::flags::BuildFlags;
use crate::commands::suite_flags::{EarlyExitName, FilterArgs, VerdictArgs};

pub struct Rerun<'a> {
    /// The command without a selection.
    start: String,
    /// The operand that names the project, if the command lacks it.
    omitted_path: Option<String>,
    /// How many collected tests have each label.
    labels: FxHashMap<&'a [u8], usize>,
}

impl<'a> Rerun<'a> {
    /// `project` is its root or its one file, from the current folder.
    ///
    /// `is_one_of_several` says that the command selected other cells than the suite's too.
    pub fn new(
        (build, filter, run): (&BuildFlags, &FilterArgs, &VerdictArgs),
        project: &Path,
        suite: &'a Suite<'_>,
        is_one_of_several: bool,
    ) -> Rerun<'a> {
        let program = std::env::args_os().next().unwrap_or_else(|| "mach".into());
        let mut words = vec![shell_word(program.as_bytes()), "test".to_owned()];

        let paths = [project]
            .into_iter()
            .chain(build.inputs.iter().map(PathBuf::as_path));
        words.extend(paths.map(|path| operand(path.as_os_str().as_bytes())));
        // A lone `.` is the default, unless a place is added after it.
        let mut omitted_path = None;
        if words[2..] == ["."] {
            omitted_path = words.pop();
        }

        words.extend(selection(build, suite, is_one_of_several));
        words.extend(entry_flags(build));
        words.extend(build.work_folder.iter().map(|it| option("-w", it)));
        words.extend(build.assignments.iter().map(|it| option("--set", it)));
        words.extend(build.opt.map(|level| format!("-O{level}")));

        let switches = [
            ("--optimize", build.optimize),
            ("--no-optimize", build.no_optimize),
            ("-g", build.debug_info),
            ("--no-debug", build.no_debug),
            ("--pie", build.pie),
            ("--sanitize", build.sanitize),
            ("--include-deps", filter.include_deps),
            ("--early-exit=fail", run.early_exit == EarlyExitName::Fail),
        ];
        for (flag, is_set) in switches {
            if is_set {
                words.push(flag.to_owned());
            }
        }

        words.extend(build.library_dirs.iter().map(|folder| option("-L", folder)));
        words.extend(build.libraries.iter().map(|library| option("-l", library)));
        words.extend(run.runner.iter().map(|runner| option("--runner", runner)));
        words.extend(
            run.timeout
                .map(|timeout| format!("--timeout {}s", timeout.as_secs_f64())),
        );
        words.extend(run.skip_code.map(|code| format!("--skip-code {code}")));
        words.extend(run.cases.map(|cases| format!("--cases {cases}")));
        words.extend(run.seed.map(|seed| format!("--seed {}", seed.number)));
        words.extend(
            run.hang_after
                .map(|limit| format!("--hang-after {}s", limit.as_secs_f64())),
        );

        let mut labels = FxHashMap::default();
        for test in &suite.tests {
            *labels.entry(&test.label[..]).or_default() += 1;
        }
        Rerun {
            start: words.join(" "),
            omitted_path,
            labels,
        }
    }

    pub fn command(&self, test: &Test) -> String {
        // A label with control characters has no spelling that every shell takes.
        if escape(&test.label).as_bytes() != test.label {
            let place = [
                test.place.file.as_os_str().as_bytes(),
                format!(":{}", test.place.line).as_bytes(),
            ]
            .concat();
            let operands: Vec<String> = self
                .omitted_path
                .iter()
                .cloned()
                .chain([operand(&place)])
                .collect();
            return format!("{} {}", self.start, operands.join(" "));
        }

        let is_shared = self.labels.get(&test.label[..]) != Some(&1);
        let module = if is_shared {
            format!(" {}", option("--module", &test.module))
        } else {
            String::new()
        };
        format!(
            "{}{module} --exact {}",
            self.start,
            option("--filter", OsStr::from_bytes(&test.label))
        )
    }
}

/// The flags that select the suite's cell, and no other.
fn selection(build: &BuildFlags, suite: &Suite<'_>, is_one_of_several: bool) -> Vec<String> {
    let cell = &suite.cell;
    let mut words = Vec::new();
    for (flag, typed, is_widened, name) in [
        (
            "--target",
            &build.targets,
            build.all || build.all_targets,
            &cell.target.name,
        ),
        ("--profile", &build.profiles, build.all, &cell.profile.name),
    ] {
        match typed.as_slice() {
            [] if !is_widened => {}
            // It may be a triple, whose target has a name that selects nothing.
            [only] if !is_one_of_several => words.push(option(flag, only)),
            _ => words.push(option(flag, name)),
        }
    }

    // The artifact may also have been chosen by a `FILE:LINE`, which the command does not repeat.
    let project = &suite.project;
    let has_a_choice = project.dialect().has(Rule::ClosureOfArtifact)
        && project.package().manifest.artifacts.len() > 1
        && project.file.is_none();
    if has_a_choice || build.all || !build.artifacts.is_empty() {
        words.push(option("--artifact", &cell.artifact.name));
    } else {
        words.extend(build.bin.iter().map(|name| option("--bin", name)));
        words.extend(build.lib.iter().map(|name| option("--lib", name)));
    }
    words
}

/// The flags that stand for a manifest.
fn entry_flags(build: &BuildFlags) -> Vec<String> {
    let entry = &build.entry;
    let mut words = Vec::from_iter(build.dialect.map(|it| format!("--dialect {}", it.major())));
    for (id, folder) in &entry.sources {
        words.push(option("--source", format!("{id}={}", folder.display())));
    }
    for (flag, value) in [
        ("--kind", &entry.kind),
        ("--linkage", &entry.linkage),
        ("--abi", &entry.abi),
        ("--env", &entry.env),
        ("--isa", &entry.isa),
        ("--code-model", &entry.code_model),
    ] {
        words.extend(value.iter().map(|value| option(flag, value)));
    }
    words.extend(entry.ext.iter().map(|name| option("--ext", name)));
    words
}

fn option(flag: &str, value: impl AsRef<OsStr>) -> String {
    let value = value.as_ref().as_bytes();
    format!(
        "{flag}{}{}",
        if looks_like_a_flag(value) { "=" } else { " " },
        shell_word(value)
    )
}

fn operand(path: &[u8]) -> String {
    if looks_like_a_flag(path) {
        shell_word(&[b"./", path].concat())
    } else {
        shell_word(path)
    }
}

/// `@` names a file of arguments.
fn looks_like_a_flag(word: &[u8]) -> bool {
    matches!(word.first(), Some(b'-' | b'@'))
}
