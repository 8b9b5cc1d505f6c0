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
        let omitted_path = (words[2..] == ["."]).then(|| words.remove(2));
        let names = [
            ("--target", &build.target),
            ("--profile", &build.profile),
            ("--bin", &build.bin),
            ("--lib", &build.lib),
        ];
        words.extend(
            names
                .iter()
                .filter_map(|(flag, name)| Some(option(flag, name.as_ref()?))),
        );
        words.extend(build.opt.map(|level| format!("-O{level}")));
        let switches = [
            ("-g", build.debug_info),
            ("--pie", build.pie),
            ("--include-deps", args.select.include_deps),
            ("--early-exit=fail", run.early_exit == EarlyExitName::Fail),
        ];
        words.extend(
            switches
                .iter()
                .filter(|(_, is_set)| *is_set)
                .map(|(flag, _)| flag.to_string()),
        );
        words.extend(build.library_dirs.iter().map(|folder| option("-L", folder)));
        words.extend(build.libraries.iter().map(|library| option("-l", library)));
        words.extend(run.runner.iter().map(|runner| option("--runner", runner)));
        words.extend(
            run.timeout
                .map(|timeout| format!("--timeout {}s", timeout.as_secs_f64())),
        );
        words.extend(run.skip_code.map(|code| format!("--skip-code {code}")));

        let mut labels = FxHashMap::default();
        collected
            .iter()
            .for_each(|test| *labels.entry(&test.label[..]).or_default() += 1);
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
