//! Gives the harness a `mach` executable as its compiler, so that a crash or a hang fails one case
//! alone.

use std::path::{Path, PathBuf};
use std::process::Command;

use mach_frontend::source::{SourceFile, characters};
use mach_runtime::text::shell_word;
use serde::Deserialize;

use crate::compiler::{
    Breakdown, Compiled, Compiler, Diagnostic, Dump, Location, Note, Product, Request, Severity,
};
use crate::process::{End, Limit, capture, launch};

const PROGRAM: &str = "out/program";
const INTERNAL_ERROR: &str = "internal error";
const VERIFIER_ERROR: &str = "the IR is invalid";

/// The status with which `mach build` reports errors in a program.
const BUILD_REFUSED: i32 = 1;
/// The same for `mach test`, whose status 1 is a failed test.
const TESTS_REFUSED: i32 = 2;

/// A [`Compiler`] that starts a process for each build.
pub struct Subprocess {
    executable: PathBuf,
}

impl Subprocess {
    /// `executable` is an absolute path, since each build starts in a folder of its own.
    pub fn new(executable: PathBuf) -> Subprocess {
        Subprocess { executable }
    }

    /// The part of the command that building and running the tests have in common.
    fn invocation(&self, request: &Request<'_>) -> Command {
        let is_test = request.goal == Product::Tests;
        let mut command = self.command();
        command.current_dir(request.project);
        command.args([if is_test { "test" } else { "build" }, "."]);
        command.args(request.target.map(|name| format!("--target={name}")));
        command.args(request.profile.map(|name| format!("--profile={name}")));
        // The cases run in parallel already.
        command.args(["--jobs=1", "--color=never"]);
        command.args(request.flags);

        if is_test && !request.runner.is_empty() {
            let words = request.runner.iter().map(|it| shell_word(it.as_bytes()));
            command.arg(format!("--runner={}", words.collect::<Vec<_>>().join(" ")));
        }
        command
    }

    fn build_command(&self, request: &Request<'_>) -> Command {
        let mut command = self.invocation(request);
        command.arg("--message-format=json");
        command.args(match request.goal {
            Product::Objects => &["--emit=obj"][..],
            Product::Library => &[],
            Product::Executable => &["-o", PROGRAM],
            Product::Tests => &["--no-run"],
        });
        let extras = request.extras;
        command.args(extras.syntax_trees.then_some("--emit-ast"));
        command.args(extras.ir.then_some("--emit-ir"));
        command.args(extras.ir_verification.then_some("--verify-ir"));
        command
    }

    /// The command that runs what was built.
    fn program(&self, request: &Request<'_>) -> Option<Command> {
        match request.goal {
            Product::Executable => Some(launch(&request.project.join(PROGRAM), request.runner)),
            Product::Tests => Some(self.invocation(request)),
            Product::Objects | Product::Library => None,
        }
    }
}

impl Compiler for Subprocess {
    fn compile(&self, request: &Request<'_>, limit: Limit<'_>) -> Result<Compiled, Breakdown> {
        // A build that links nothing must not leave an earlier step's program to be run.
        let program = request.project.join(PROGRAM);
        if !program.parent().is_some_and(Path::is_symlink) {
            let _ = std::fs::remove_file(program);
        }
        let finished = capture(&mut self.build_command(request), limit);
        let finished = finished.map_err(|error| Breakdown::Crashed {
            how: format!("did not start: {error}"),
            stderr: Vec::new(),
        })?;

        let mut compiled = Compiled::default();
        let mut other_output = String::new();
        for line in String::from_utf8_lossy(&finished.stderr).lines() {
            match serde_json::from_str::<Reported>(line) {
                Ok(reported) => compiled.diagnostics.push(reported.into()),
                Err(_) => other_output += &format!("{line}\n"),
            }
        }

        let mut severities = compiled.diagnostics.iter().map(|it| it.severity);
        let has_errors = severities.any(|severity| severity == Severity::Error);
        let is_refusal = has_errors && !other_output.contains(INTERNAL_ERROR);
        let refused = match request.goal {
            Product::Tests => TESTS_REFUSED,
            _ => BUILD_REFUSED,
        };
        match finished.end {
            End::TimedOut => return Err(Breakdown::TimedOut),
            End::Cancelled => return Err(Breakdown::Cancelled),
            End::Exited(0) if !has_errors => compiled.program = self.program(request),
            End::Exited(status) if status == refused && is_refusal => {}
            End::Exited(_) if other_output.contains(VERIFIER_ERROR) => {
                compiled.ir_fault = Some(other_output);
            }
            end => {
                return Err(Breakdown::Crashed {
                    how: end.to_string(),
                    stderr: finished.stderr,
                });
            }
        }

        if request.extras.syntax_trees {
            compiled.syntax_trees = take_dumps(request.project, "ast");
        }
        if request.extras.ir {
            compiled.ir = take_dumps(request.project, "ir");
        }
        Ok(compiled)
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.executable);
        command.env_remove("CLICOLOR_FORCE");
        command
    }
}

/// Reads the files `KIND/ID/MODULE.KIND`, wherever the project's manifest put its output, and
/// removes them so that no later step finds them.
fn take_dumps(project: &Path, kind: &str) -> Vec<Dump> {
    let mut dumps = Vec::new();
    for path in built_files(project) {
        if path.extension().is_none_or(|extension| extension != kind) {
            continue;
        }
        let stem = path
            .strip_prefix(project)
            .unwrap_or(&path)
            .with_extension("");
        let below = stem.iter().skip_while(|folder| *folder != kind).skip(1);
        let segments: Vec<_> = below.map(|segment| segment.to_string_lossy()).collect();
        if !segments.is_empty()
            && let Ok(text) = std::fs::read(&path)
            && std::fs::remove_file(&path).is_ok()
        {
            let module = segments.join(".");
            dumps.push(Dump { module, text });
        }
    }
    dumps
}

/// The files outside `src`, sorted. No link is followed, since it may lead to the user's files.
fn built_files(project: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let mut folders = vec![project.to_path_buf()];
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            let path = entry.path();
            match entry.file_type() {
                Ok(kind) if kind.is_dir() && path != project.join("src") => folders.push(path),
                Ok(kind) if kind.is_file() => files.push(path),
                _ => {}
            }
        }
    }
    files.sort();
    files
}

/// A line of `--message-format json`.
#[derive(Deserialize)]
struct Reported {
    severity: Severity,
    code: String,
    message: String,
    #[serde(flatten)]
    span: Option<ReportedSpan>,
    label: Option<String>,
    related: Vec<Related>,
    notes: Vec<String>,
    help: Option<String>,
}

#[derive(Deserialize)]
struct Related {
    message: String,
    #[serde(flatten)]
    span: Option<ReportedSpan>,
}

#[derive(Deserialize)]
struct ReportedSpan {
    file: PathBuf,
    line: u32,
    column: usize,
    end_line: u32,
    end_column: usize,
}

impl From<Reported> for Diagnostic {
    fn from(reported: Reported) -> Diagnostic {
        let Reported {
            severity,
            code,
            message,
            span,
            label,
            related,
            notes,
            help,
        } = reported;
        let related = related.into_iter().map(|it| Note {
            text: it.message,
            place: it.span.map(Location::from),
        });
        let notes = label
            .into_iter()
            .chain(notes)
            .map(|text| Note { text, place: None })
            .chain(related)
            .collect();
        Diagnostic {
            severity,
            code,
            message,
            place: span.map(Location::from),
            notes,
            help,
        }
    }
}

impl From<ReportedSpan> for Location {
    fn from(span: ReportedSpan) -> Location {
        let end_of_line = || {
            let file = SourceFile::read(&span.file).ok()?;
            Some(characters(file.line_text(span.line).trim_ascii_end()).count() + 1)
        };
        let end = if span.end_line == span.line {
            span.end_column
        } else {
            end_of_line().unwrap_or(0)
        };
        Location {
            file: span.file,
            line: span.line as usize,
            column: span.column,
            length: end.saturating_sub(span.column).max(1),
        }
    }
}
