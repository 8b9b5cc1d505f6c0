//! One pass from the sources to the summary, with all that it prints.

use std::cell::LazyCell;
use std::io;

use mach::driver::testing::{Suite, TestError, TestOptions, Verdict, place};
use mach::driver::{Progress, Session, Stage};
use mach_runtime::event::{Event, Message, Severity};
use mach_runtime::report::{self, BuildProgress, Format, ReportOptions, Reporter};
use mach_runtime::run::RunError;

use super::args::Args;
use super::rerun::Rerun;
use crate::commands::console::{self, Console};
use crate::commands::exit::{self, Status};

pub struct Round<'a> {
    pub session: Session,
    args: &'a Args,
    options: &'a TestOptions,
    console: Console,
    format: Format,
    reporter: Box<dyn Reporter>,
    progress: Option<BuildProgress>,
}

impl<'a> Round<'a> {
    /// Fails if a report's file cannot be made.
    pub fn new(args: &'a Args, options: &'a TestOptions) -> io::Result<Round<'a>> {
        let console = Console::new(args.build.console);
        let mut session = console.session(args.build.options());
        let report = report_options(args);
        let reporter = report::open(&report)?;

        let progress = BuildProgress::new(&report);
        if let Some(bar) = progress.clone() {
            session.on_progress(move |progress| {
                if let Progress::Stage(stage) = progress
                    && let Some(done) = Stage::MILESTONES.iter().position(|&it| it == stage)
                {
                    bar.set(stage.name(), done as u64, Stage::MILESTONES.len() as u64);
                }
            });
        }
        Ok(Round {
            session,
            args,
            options,
            console,
            format: report.format,
            reporter,
            progress,
        })
    }

    /// Lists, builds or runs the tests, as the arguments say.
    pub fn test(&mut self) -> Status {
        let mut suite = match Suite::open(&mut self.session, self.options) {
            Ok(suite) => suite,
            Err(failed) => return self.report_error(failed.into()),
        };
        let result = if self.args.list {
            self.list(&mut suite)
        } else if self.args.no_run {
            self.build_only(&mut suite)
        } else {
            self.run(&mut suite)
        };
        self.discard(suite);
        result.unwrap_or_else(|error| self.report_error(error))
    }

    fn run(&mut self, suite: &mut Suite<'_>) -> Result<Status, TestError> {
        let prepared = suite.prepare(&mut self.session)?;
        self.end_build();
        if self.args.build.timings && prepared.build_was_skipped() {
            console::print_error_line(
                "nothing was built: no input has changed since the last build",
            );
        }

        let project = suite.project.file.as_ref().unwrap_or(&suite.project.root);
        let project = self.console.relative(project);
        let rerun = LazyCell::new(|| Rerun::new(self.args, project, &suite.tests));
        let reporter = self.reporter.as_mut();
        let verdict = suite.run(&mut self.session, &prepared, reporter, &|test| {
            rerun.command(test)
        });
        self.discard(prepared);

        Ok(match verdict? {
            Verdict::Passed => exit::SUCCESS,
            Verdict::Failed => exit::FAILURE,
            Verdict::NothingSelected => exit::ERROR,
            Verdict::Interrupted(signal) => exit::for_signal(signal),
        })
    }

    fn list(&mut self, suite: &mut Suite<'_>) -> Result<Status, TestError> {
        let prepared = suite.prepare_list(&mut self.session)?;
        self.end_build();

        let tests = prepared.due.iter().map(|&index| &suite.tests[index]);
        self.report_all(tests.map(|test| Event::Listed { test }))?;
        for notice in &prepared.notices {
            report::print_message(notice);
        }

        let has_error = prepared.notices.iter().any(Message::is_error);
        self.discard(prepared);
        Ok(if has_error {
            exit::ERROR
        } else {
            exit::SUCCESS
        })
    }

    fn build_only(&mut self, suite: &mut Suite<'_>) -> Result<Status, TestError> {
        let (path, prepared) = suite.build_all(&mut self.session)?;
        self.discard(prepared);
        self.end_build();

        if self.format == Format::Json {
            let executable = self.console.relative(path);
            self.report_all([Event::Built { executable }])?;
        } else {
            console::print([path.as_os_str().as_encoded_bytes(), b"\n"].concat());
        }
        Ok(exit::SUCCESS)
    }

    fn report_all<'e>(
        &mut self,
        events: impl IntoIterator<Item = Event<'e>>,
    ) -> Result<(), RunError> {
        for event in events {
            self.reporter.report(event).map_err(RunError::Report)?;
        }
        self.reporter.flush().map_err(RunError::Report)
    }

    /// Says why the round ended without a verdict. It has failed already, so a report that cannot
    /// be written changes nothing.
    fn report_error(&mut self, error: TestError) -> Status {
        let errors = self.build_errors();
        self.end_build();

        match error {
            TestError::Build => {
                let _ = self.reporter.report(Event::BuildFailed { errors: &errors });
                exit::ERROR
            }
            TestError::Run(RunError::Report(cause))
                if cause.kind() == io::ErrorKind::BrokenPipe =>
            {
                let _ = self.reporter.flush();
                exit::CLOSED_OUTPUT
            }
            error => {
                let _ = self.reporter.flush();
                super::refuse(error)
            }
        }
    }

    /// The errors among the diagnostics, in the form that the reports take.
    fn build_errors(&self) -> Vec<Message> {
        let session = &self.session;
        let errors = session.diagnostics.iter().filter(|it| it.is_error());
        errors
            .map(|error| Message {
                place: error.span.map(|span| place(session, span.file, span.start)),
                ..Message::new(Severity::Error, &error.message)
            })
            .collect()
    }

    /// Prints what the build has to say.
    fn end_build(&mut self) {
        if let Some(bar) = self.progress.take() {
            bar.erase();
        }
        self.console.flush(&mut self.session);
        if self.args.build.timings {
            console::print_timings(&mut self.session);
        }
    }

    /// Freeing a large program takes time, which is wasted if the process is about to end.
    fn discard<T>(&self, value: T) {
        if !self.args.watch {
            std::mem::forget(value);
        }
    }
}

fn report_options(args: &Args) -> ReportOptions {
    let mut options = args.report.options(args.build.console);
    // Only JSON can describe anything but a run.
    if args.list || args.no_run {
        options.junit = None;
        if options.format != Format::Json {
            options.format = Format::Human;
        }
    }

    let path = args.path.clone().unwrap_or_else(|| ".".into());
    let path = path.canonicalize().unwrap_or(path);
    options.name = path
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into();
    options
}
