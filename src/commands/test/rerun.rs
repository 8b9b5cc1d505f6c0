//! Writes the command that runs one test again, ready to paste into a shell in the same folder.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use mach_runtime::event::Test;
use mach_runtime::text::{escape, shell_word};
use rustc_hash::FxHashMap;

use super::args::{Args, EarlyExitName};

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
    pub fn new(args: &Args, project: &Path, collected: &'a [Test]) -> Rerun<'a> {
        let program = std::env::args_os().next().unwrap_or_else(|| "mach".into());
        let mut words = vec![shell_word(program.as_bytes()), "test".to_owned()];
        let (build, run) = (&args.build, &args.run);

        let paths = [project]
            .into_iter()
            .chain(build.inputs.iter().map(PathBuf::as_path));
        words.extend(paths.map(|path| operand(path.as_os_str().as_bytes())));
        // A lone `.` is the default, unless a place is added after it.
        let mut omitted_path = None;
        if words[2..] == ["."] {
            omitted_path = words.pop();
        }

        let names = [
            ("--target", &build.target),
            ("--profile", &build.profile),
            ("--bin", &build.bin),
            ("--lib", &build.lib),
        ];
        for (flag, name) in names {
            words.extend(name.iter().map(|name| option(flag, name)));
        }
        words.extend(build.dialect.map(|it| format!("--dialect {}", it.major())));
        words.extend(build.opt.map(|level| format!("-O{level}")));

        let switches = [
            ("-g", build.debug_info),
            ("--pie", build.pie),
            ("--include-deps", args.select.include_deps),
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

        let mut labels = FxHashMap::default();
        for test in collected {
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
