//! One pass from the sources to the summary, with all that it prints.

use std::cell::OnceCell;
use std::io;

use mach::driver::testing::{
    Depth, Part, SkippedCell, Suites, TestError, TestOptions, Verdict, place,
};
use mach::driver::{Progress, Session, Stage};
use mach_runtime::event::{Event, Message, Severity, Test};
use mach_runtime::report::{BuildProgress, Format, ReportOptions, Reporter};
use mach_runtime::run::RunError;

use super::args::Args;
use super::rerun::Rerun;
use crate::commands::console::{self, Console};
use crate::commands::exit::{self, Status};
use crate::commands::records::{self, Batch, Recorded};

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
        let reporter = console::open_reporter(&report)?;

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
        let depth = if self.args.list {
            Depth::List
        } else if self.args.no_run {
            Depth::Executables
        } else {
            Depth::Run
        };
        let suites = match Suites::prepare(&mut self.session, self.options, depth) {
            Ok(suites) => suites,
            Err(failed) => return self.report_error(failed.into()),
        };
        self.end_build();
        self.describe_builds(&suites, depth);

        let result = match depth {
            Depth::List | Depth::Program => self.list(&suites),
            Depth::Run => self.run(&suites),
            Depth::Executables => self.print_executables(&suites),
        };
        self.discard(suites);
        result.unwrap_or_else(|error| self.report_error(error))
    }

    fn run(&mut self, suites: &Suites<'_>) -> Result<Status, TestError> {
        let (args, console) = (self.args, &self.console);
        let project = &suites.parts[0].suite.project;
        let project = console.relative(project.file.as_ref().unwrap_or(&project.root));

        // Each part's command is put together when the first of its tests fails.
        let reruns: Vec<_> = suites
            .parts
            .iter()
            .map(|it| (it, OnceCell::new()))
            .collect();
        let rerun_command = |part: &Part<'_>, test: &Test| {
            let is_this = |(known, _): &&(&Part<'_>, _)| std::ptr::addr_eq(*known, part);
            let (part, rerun) = reruns.iter().find(is_this).expect("it is one of the parts");
            let flags = (&args.build, &args.select.filter, &args.run.verdict);
            let new = || Rerun::new(flags, project, &part.suite, reruns.len() > 1);
            rerun.get_or_init(new).command(test)
        };

        let batch = |part: &Part<'_>| {
            let plan = &part.suite.plan;
            Batch {
                configuration: Some((plan.target.name.clone(), plan.profile.name.clone())),
                executable: console.relative(&plan.output).to_owned(),
                tests: part.prepared.due.len(),
                skip_code: part.suite.skip_code().unwrap_or(0),
            }
        };
        let batches = suites.runnable().map(batch).collect();
        let mut reporter = Recorded::new(self.reporter.as_mut(), batches);

        let verdict = suites.run(&mut self.session, &mut reporter, &rerun_command)?;
        Ok(match verdict {
            Verdict::Passed => exit::SUCCESS,
            Verdict::Failed => exit::FAILURE,
            Verdict::NothingSelected => exit::ERROR,
            Verdict::Interrupted(signal) => exit::interrupted(signal),
        })
    }

    fn list(&mut self, suites: &Suites<'_>) -> Result<Status, TestError> {
        for part in &suites.parts {
            if suites.parts.len() > 1 {
                self.console.heading(&part.suite.cell);
            }
            if records::is_on() {
                for test in part.due_tests() {
                    records::case(test, Some(&part.suite.cell));
                }
            }
            self.report_all(part.due_tests().map(|test| Event::Listed { test }))?;
        }
        Ok(print_notices(suites))
    }

    fn print_executables(&mut self, suites: &Suites<'_>) -> Result<Status, TestError> {
        for part in &suites.parts {
            let path = &part.suite.plan.output;
            if self.format == Format::Json {
                let executable = self.console.relative(path);
                self.report_all([Event::Built { executable }])?;
            } else {
                console::print([path.as_os_str().as_encoded_bytes(), b"\n"].concat());
            }
        }
        Ok(print_notices(suites))
    }

    /// Prints the timings if they were asked for, and the records of what was built.
    fn describe_builds(&self, suites: &Suites<'_>, depth: Depth) {
        let flags = &self.args.build;
        let shows_timings = flags.timings || (records::is_on() && flags.console.verbose > 0);
        for part in &suites.parts {
            if shows_timings {
                let verb = if depth == Depth::List {
                    "checking"
                } else {
                    "building"
                };
                records::unit(verb, &part.suite.cell);
                console::print_timings(&part.timings);
            }
            if shows_timings && part.prepared.build_was_skipped() {
                console::print_error_line(
                    "nothing was built: no input has changed since the last build",
                );
            }
            let output = self.console.relative(&part.suite.plan.output);
            let output = part.prepared.has_executable().then_some(output);
            records::built(output, part.modules, &part.timings);
        }
        suites.skipped.iter().for_each(records::skip);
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
                if self.args.build.timings {
                    console::print_timings(&self.session.take_timings());
                }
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
    }

    /// Freeing a large program takes time, which is wasted if the process is about to end.
    fn discard<T>(&self, value: T) {
        if !self.args.watch {
            std::mem::forget(value);
        }
    }
}

/// Prints the remarks of a command that runs no test, and gives its status.
fn print_notices(suites: &Suites<'_>) -> Status {
    let skipped: Vec<Message> = suites.skipped.iter().map(SkippedCell::warning).collect();
    for notice in skipped.iter().chain(&suites.notices) {
        console::print_message(notice);
    }
    if suites.notices.iter().any(Message::is_error) {
        exit::ERROR
    } else {
        exit::SUCCESS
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
