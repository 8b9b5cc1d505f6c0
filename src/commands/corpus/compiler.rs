//! Gives the harness this compiler as a subprocess, so that a crash or a hang fails one case alone.

use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use mach_corpus::compiler::{
    Breakdown, Compiled, Compiler, Diagnostic, Dump, Goal, Note, Place, Request, Severity,
};
use mach_corpus::process::{End, Limit, capture, launch};
use mach_frontend::source::{SourceFile, characters};
use mach_runtime::text::shell_word;
use serde::Deserialize;

const PROGRAM: &str = "out/program";
const INTERNAL_ERROR: &str = "internal error";
const VERIFIER_ERROR: &str = "the IR is invalid";

pub struct Subprocess {
    executable: PathBuf,
}

impl Subprocess {
    pub fn new() -> io::Result<Subprocess> {
        Ok(Subprocess {
            executable: std::env::current_exe()?,
        })
    }

    fn invocation(&self, request: &Request<'_>) -> Command {
        let mut command = self.command();
        command
            .current_dir(request.project)
            .arg(if request.goal == Goal::Tests {
                "test"
            } else {
                "build"
            })
            .arg(".");
        command.args(request.target.map(|target| format!("--target={target}")));
        command.args(
            request
                .profile
                .map(|profile| format!("--profile={profile}")),
        );
        // The cases run in parallel already.
        command
            .args(["--jobs=1", "--color=never"])
            .args(request.flags);
        if request.goal == Goal::Tests && !request.runner.is_empty() {
            let words: Vec<String> = request
                .runner
                .iter()
                .map(|word| shell_word(word.as_bytes()))
                .collect();
            command.arg(format!("--runner={}", words.join(" ")));
        }
        command
    }
}

impl Compiler for Subprocess {
    fn compile(&self, request: &Request<'_>, limit: Limit<'_>) -> Result<Compiled, Breakdown> {
        let mut command = self.invocation(request);
        command
            .arg("--message-format=json")
            .args(match request.goal {
                Goal::Objects => &["--emit=obj"][..],
                Goal::Library => &[],
                Goal::Executable => &["-o", PROGRAM],
                Goal::Tests => &["--no-run"],
            });
        let extras = request.extras;
        let flags = [
            (extras.syntax_trees, "--emit-ast"),
            (extras.ir, "--emit-ir"),
            (extras.ir_verification, "--verify-ir"),
        ];
        command.args(
            flags
                .into_iter()
                .filter(|(wanted, _)| *wanted)
                .map(|(_, flag)| flag),
        );
        let not_started = |error| Breakdown::Crashed {
            how: format!("did not start: {error}"),
            stderr: Vec::new(),
        };
        let finished = capture(&mut command, limit).map_err(not_started)?;

        let mut compiled = Compiled::default();
        let mut other_output = String::new();
        for line in String::from_utf8_lossy(&finished.stderr).lines() {
            match serde_json::from_str::<Reported>(line) {
                Ok(reported) => compiled.diagnostics.push(reported.into()),
                Err(_) => other_output += &format!("{line}\n"),
            }
        }
        let has_errors = compiled
            .diagnostics
            .iter()
            .any(|diagnostic| diagnostic.severity == Severity::Error);
        let refusal = if request.goal == Goal::Tests {
            crate::exit::ERROR
        } else {
            crate::exit::FAILURE
        };
        match finished.end {
            End::TimedOut => return Err(Breakdown::TimedOut),
            End::Cancelled => return Err(Breakdown::Cancelled),
            End::Exited(0) if !has_errors => {
                compiled.program = match request.goal {
                    Goal::Executable => {
                        Some(launch(&request.project.join(PROGRAM), request.runner))
                    }
                    Goal::Tests => Some(self.invocation(request)),
                    Goal::Objects | Goal::Library => None,
                };
            }
            End::Exited(status)
                if status == i32::from(refusal)
                    && has_errors
                    && !other_output.contains(INTERNAL_ERROR) => {}
            End::Exited(_) if other_output.contains(VERIFIER_ERROR) => {
                compiled.ir_fault = Some(other_output)
            }
            end => {
                return Err(Breakdown::Crashed {
                    how: end.to_string(),
                    stderr: finished.stderr,
                });
            }
        }
        let dumps = |wanted: bool, kind: &str| {
            if wanted {
                take_dumps(request.project, kind)
            } else {
                Vec::new()
            }
        };
        Ok(Compiled {
            syntax_trees: dumps(extras.syntax_trees, "ast"),
            ir: dumps(extras.ir, "ir"),
            ..compiled
        })
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.executable);
        command.env_remove("CLICOLOR_FORCE");
        command
    }
}

/// Reads the files `KIND/ID/MODULE.KIND` of the output folder, and removes them so that no later step finds them.
fn take_dumps(project: &Path, kind: &str) -> Vec<Dump> {
    let pattern = format!(
        "{}/out/**/*.{kind}",
        glob::Pattern::escape(&project.to_string_lossy())
    );
    let paths = glob::glob(&pattern).into_iter().flatten().flatten();
    let dump = |path: PathBuf| {
        let text = std::fs::read(&path).ok()?;
        std::fs::remove_file(&path).ok()?;
        let module = path.strip_prefix(project).ok()?.with_extension("");
        let segments = module.iter().skip_while(|segment| *segment != kind).skip(1);
        Some(Dump {
            module: segments
                .map(|segment| segment.to_string_lossy())
                .collect::<Vec<_>>()
                .join("."),
            text,
        })
    };
    paths.filter_map(dump).collect()
}

/// A line of `--message-format json`.
#[derive(Deserialize)]
struct Reported {
    severity: Severity,
    code: String,
    message: String,
    #[serde(flatten)]
    span: Option<Span>,
    label: Option<String>,
    related: Vec<Related>,
    notes: Vec<String>,
    help: Option<String>,
}

#[derive(Deserialize)]
struct Related {
    message: String,
    #[serde(flatten)]
    span: Option<Span>,
}

#[derive(Deserialize)]
struct Span {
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
            place: it.span.map(Place::from),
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
            place: span.map(Place::from),
            notes,
            help,
        }
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Place {
        let end_of_line = || {
            let file = SourceFile::read(&span.file).ok()?;
            Some(characters(file.line_text(span.line).trim_ascii_end()).count() + 1)
        };
        let end = if span.end_line == span.line {
            span.end_column
        } else {
            end_of_line().unwrap_or(0)
        };
        Place {
            file: span.file,
            line: span.line as usize,
            column: span.column,
            length: end.saturating_sub(span.column).max(1),
        }
    }
}
