//! Takes one case through its steps, and lets the handlers judge the artifact of each.

use std::path::Path;
use std::process::Command;

use crate::case::{Case, Language};
use crate::compiler::{Breakdown, Compiled, Compiler, Extras, Product, Request, Severity};
use crate::configuration::Configuration;
use crate::handlers::{Artifacts, HANDLERS, Step};
use crate::kind::Kind;
use crate::outcome::{Mismatch, Outcome, Verdict};
use crate::process::{End, Finished, Limit, capture, is_installed};
use crate::suite::Suite;
use crate::workspace::Workspace;

pub struct Flow<'a> {
    pub suite: &'a Suite,
    pub compiler: &'a dyn Compiler,
    pub case: &'a Case,
    pub configuration: &'a Configuration,
    pub limit: Limit<'a>,
}

/// An error is a verdict that ends the case early.
type Flowing<T> = Result<T, Verdict>;

impl Flow<'_> {
    pub fn run(&self, workspace: &mut Workspace<'_>) -> Verdict {
        let judged = self.check_tools().and_then(|()| {
            workspace
                .write(self.case)
                .map_err(|error| cannot("write the case to a temporary folder", &error))?;
            self.judge(workspace)
        });
        judged.map_or_else(|verdict| verdict, Verdict::Judged)
    }

    fn judge(&self, workspace: &Workspace<'_>) -> Flowing<Vec<Mismatch>> {
        let Flow {
            suite,
            case,
            configuration,
            ..
        } = *self;
        let compiled = self.build(workspace)?;
        let has_errors = compiled
            .diagnostics
            .iter()
            .any(|diagnostic| diagnostic.severity == Severity::Error);
        let mut artifacts = Artifacts {
            suite,
            case,
            configuration,
            workspace,
            compiled,
            has_errors,
            runs: Vec::new(),
        };

        let mut mismatches = Vec::new();
        for step in [Step::Parse, Step::Check, Step::Lower, Step::Link, Step::Run] {
            if step == Step::Run {
                artifacts.runs = self.execute(
                    artifacts.compiled.program.take(),
                    &workspace.built_folder(case),
                )?;
            }
            let handlers = HANDLERS.iter().filter(|handler| handler.step == step);
            mismatches.extend(handlers.filter_map(|handler| (handler.judge)(&artifacts)));
            if step >= Step::Check && has_errors
                || step >= Step::Lower && artifacts.compiled.ir_fault.is_some()
            {
                break;
            }
        }

        // A golden file that differs is the least of a case's troubles.
        mismatches.sort_by_key(|mismatch| mismatch.outcome == Outcome::WrongOutput);
        Ok(mismatches)
    }

    fn check_tools(&self) -> Flowing<()> {
        let Flow {
            case,
            configuration,
            ..
        } = self;
        let require = |tool: &String| {
            if is_installed(tool.as_ref()) {
                return Ok(());
            }
            Err(Verdict::Skipped(format!("`{tool}` is not installed")))
        };

        let mut languages = case.files().map(|(_, file)| Language::of(&file.path));
        if languages.any(|language| language == Language::Native) {
            let Some(cc) = configuration.cc.first() else {
                let reason = format!("the configuration `{}` has no `cc`", configuration.name);
                return Err(Verdict::Skipped(reason));
            };
            require(cc)?;
        }
        if matches!(case.kind, Kind::Run | Kind::Test)
            && let Some(runner) = configuration.runner.first()
        {
            require(runner)?;
        }
        Ok(())
    }

    fn build(&self, workspace: &Workspace<'_>) -> Flowing<Compiled> {
        let Flow {
            case,
            configuration,
            ..
        } = self;
        for module in &case.modules {
            for (source, object) in Workspace::objects(module) {
                let source = source.to_string_lossy();
                self.cc(
                    &workspace.folder_of(module),
                    &["-c", "-fPIC", &source, "-o", &object],
                )?;
            }
        }

        let project = &workspace.built_folder(case);
        if case.kind == Kind::Cli {
            return Ok(Compiled::default());
        } else if Language::of(case.path()) == Language::Native {
            return self.link_natively(project);
        }

        let mut extras = Extras::default();
        for handler in HANDLERS {
            (handler.request)(case, &mut extras);
        }
        let request = Request {
            project,
            goal: case.goal(),
            target: configuration.target.as_deref(),
            profile: configuration.profile.as_deref(),
            runner: &configuration.runner,
            flags: &[configuration.flags.as_slice(), &case.settings.flags].concat(),
            extras,
        };

        let mut compiled = self
            .compiler
            .compile(&request, self.limit)
            .map_err(|breakdown| match breakdown {
                Breakdown::Crashed { how, stderr } => {
                    Mismatch::new(Outcome::Crash, format!("the compiler crashed: it {how}"))
                        .with_text(&stderr)
                        .into()
                }
                Breakdown::TimedOut => Verdict::from(self.timed_out("the compiler")),
                Breakdown::Cancelled => Verdict::Cancelled,
            })?;
        for diagnostic in &mut compiled.diagnostics {
            workspace.map_back(diagnostic, case);
        }
        Ok(compiled)
    }

    /// For a case that is C or assembly alone.
    fn link_natively(&self, folder: &Path) -> Flowing<Compiled> {
        let objects: Vec<String> = self
            .case
            .modules
            .iter()
            .flat_map(Workspace::objects)
            .map(|pair| pair.1)
            .collect();
        let has_start = self.case.files().any(|(_, file)| {
            String::from_utf8_lossy(&file.content)
                .lines()
                .any(|line| line.trim_start().starts_with("_start:"))
        });
        // Assembly that brings its own entry point is linked without the C library's.
        let mut arguments = if has_start {
            vec!["-nostdlib", "-static"]
        } else {
            Vec::new()
        };
        arguments.extend(
            objects
                .iter()
                .chain(&self.case.settings.flags)
                .map(String::as_str)
                .chain(["-o", "program"]),
        );
        self.cc(folder, &arguments)?;
        let program = crate::process::launch(&folder.join("program"), &self.configuration.runner);
        Ok(Compiled {
            program: Some(program),
            ..Compiled::default()
        })
    }

    fn cc(&self, folder: &Path, arguments: &[&str]) -> Flowing<()> {
        let Some((cc, leading)) = self.configuration.cc.split_first() else {
            return Ok(());
        };
        let finished = self.finish(
            Command::new(cc).args(leading).args(arguments),
            folder,
            &format!("`{cc}`"),
        )?;
        let reason = format!("expected `{cc}` to succeed, but it {}", finished.end);
        match finished.end {
            End::Exited(0) => Ok(()),
            _ => Err(Mismatch::new(Outcome::CompileTimeError, reason)
                .with_text(&finished.stderr)
                .into()),
        }
    }

    fn execute(&self, program: Option<Command>, folder: &Path) -> Flowing<Vec<Finished>> {
        let what = if self.case.goal() == Product::Tests {
            "the tests"
        } else {
            "the program"
        };
        match (self.case.kind, program) {
            (Kind::Run | Kind::Test, Some(mut program)) => Ok(vec![self.finish(
                program.args(&self.case.settings.args),
                folder,
                what,
            )?]),
            (Kind::Cli, _) => self
                .case
                .exchanges
                .iter()
                .map(|exchange| self.command(&exchange.words, folder))
                .collect(),
            _ => Ok(Vec::new()),
        }
    }

    fn command(&self, words: &[String], folder: &Path) -> Flowing<Finished> {
        let mut command = match words[0].as_str() {
            "mach" => self.compiler.command(),
            path if path.contains('/') => Command::new(folder.join(path)),
            name => Command::new(name),
        };
        self.finish(
            command.args(&words[1..]),
            folder,
            &format!("`{}`", words.join(" ")),
        )
    }

    fn finish(&self, command: &mut Command, folder: &Path, what: &str) -> Flowing<Finished> {
        let finished = capture(command.current_dir(folder), self.limit);
        let finished = finished.map_err(|error| cannot(&format!("start {what}"), &error))?;
        match finished.end {
            End::TimedOut => Err(self.timed_out(what).with_text(&finished.stderr).into()),
            End::Cancelled => Err(Verdict::Cancelled),
            End::Exited(_) | End::Signaled(_) => Ok(finished),
        }
    }

    fn timed_out(&self, what: &str) -> Mismatch {
        let timeout = mach_runtime::text::duration(self.limit.timeout);
        Mismatch::new(
            Outcome::Timeout,
            format!("{what} timed out after {timeout}"),
        )
    }
}

pub fn cannot(what: &str, error: &std::io::Error) -> Verdict {
    Mismatch::new(Outcome::Crash, format!("cannot {what}: {error}")).into()
}
