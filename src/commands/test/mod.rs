//! `mach test`: builds a project's tests and runs them.

mod args;
mod backtrace;
mod coverage;
mod executable;
mod fingerprint;
mod history;
mod inspect;
mod last_build;
mod rerun;
mod run;
mod suite;
mod watch;

use std::io::{self, Write};

use mach_frontend::diagnostic::Diagnostic;
use mach_runtime::event::{Event, Message, Severity};
use mach_runtime::report::{self, BuildProgress, Format, ReportOptions, Reporter};
use mach_runtime::run::{RunError, RunOptions};

use crate::console;
use crate::driver::{self, Failed, Session};
use crate::exit::{self, Status};
use args::NoTests;
pub use args::{Args, ReportArgs};
use executable::Built;
use last_build::Key;
use suite::{Checked, Suite};

pub fn run(mut args: Args) -> Status {
    let options = args.take_places().and_then(|()| args.run_options());
    let mut session = Session::new(&args.build);
    let options = match options {
        Ok(options) if args.watch => return watch::run(&args, &options),
        Ok(options) => options,
        Err(message) => return Stop::Refused(message).report(&mut session),
    };
    match Round::new(&args, &mut session, &options) {
        Ok(mut round) => exit::now(round.test().unwrap_or_else(|stop| round.stopped(stop))),
        Err(stop) => stop.report(&mut session),
    }
}

/// One pass from the sources to the summary: collect, select, build, run.
struct Round<'a> {
    args: &'a Args,
    session: &'a mut Session,
    options: &'a RunOptions,
    /// Leave out the tests that have not changed since they passed.
    only_changed: bool,
    /// Under `--watch`, which is told of each file that the build reads.
    watched: Option<&'a mut watch::Inputs>,
    format: Format,
    reporter: Box<dyn Reporter>,
    progress: Option<BuildProgress>,
}

/// How far a round had to go with the sources.
enum Subject {
    Checked(Box<Checked>),
    Built(Box<Built>),
}

impl Subject {
    fn built(&self) -> Option<&Built> {
        if let Subject::Built(built) = self {
            Some(built)
        } else {
            None
        }
    }
}

/// Why a round ended without a result.
enum Stop {
    /// The session has the diagnostics.
    Failed,
    Refused(String),
    ReaderGone,
}

impl<'a> Round<'a> {
    fn new(
        args: &'a Args,
        session: &'a mut Session,
        options: &'a RunOptions,
    ) -> Result<Round<'a>, Stop> {
        let mut report = args.report.options(args.build.console);
        if args.list || args.no_run {
            // Only JSON can describe anything but a run.
            let format = if report.format == Format::Json {
                Format::Json
            } else {
                Format::Human
            };
            report = ReportOptions {
                format,
                junit: None,
                ..report
            };
        }
        let path = args.path.clone().unwrap_or_else(|| ".".into());
        report.name = path
            .canonicalize()
            .unwrap_or(path)
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        let reporter = report::open(&report).map_err(|error| Stop::Refused(error.to_string()))?;
        let progress = BuildProgress::new(&report);
        if let Some(bar) = progress.clone() {
            session.on_progress(Box::new(move |now| {
                bar.set(now.stage, now.done as u64, now.total as u64)
            }));
        }
        let only_changed = args.select.changed;
        Ok(Round {
            args,
            session,
            options,
            only_changed,
            watched: None,
            format: report.format,
            reporter,
            progress,
        })
    }

    fn test(&mut self) -> Result<Status, Stop> {
        let mut suite = Suite::open(self.session, self.args)?;
        let status = self.test_suite(&mut suite);
        self.discard(suite);
        status
    }

    fn test_suite(&mut self, suite: &mut Suite) -> Result<Status, Stop> {
        let key = Key::new(self.session, self.args, suite);
        if let Some((order, built)) = key
            .as_ref()
            .map(|key| self.reuse(key, suite))
            .transpose()?
            .flatten()
        {
            return self.run(suite, &order, &Subject::Built(built.into()));
        }
        let checked = suite.check(self.session, self.args);
        if let Some(inputs) = &mut self.watched {
            inputs.add(
                self.session
                    .sources
                    .files()
                    .iter()
                    .map(|file| file.path.clone()),
            );
            inputs.add(
                self.session
                    .embedded
                    .iter()
                    .cloned()
                    .chain(driver::step_inputs(&suite.plan)),
            );
        }
        let checked = checked?;
        if self.args.no_run {
            return self.build_only(suite, checked);
        }
        let order = suite.select(self.session, self.args)?;
        // A list needs no build, unless it is to say what changed.
        let subject = if order.is_empty() || (self.args.list && !self.only_changed) {
            Subject::Checked(checked.into())
        } else {
            let built = executable::build(self.session, self.args, suite, checked, &order)?;
            key.and_then(|key| key.save(self.session, self.args, suite, &built));
            Subject::Built(built.into())
        };
        let status = if self.args.list {
            self.list(suite, &order, &subject)
        } else {
            self.run(suite, &order, &subject)
        };
        self.discard(subject);
        status
    }

    /// The selection and the last build's executable, if a build would only make that again.
    fn reuse(&mut self, key: &Key, suite: &mut Suite) -> Result<Option<(Vec<usize>, Built)>, Stop> {
        let Some(mut last) = key.load(suite) else {
            return Ok(None);
        };
        suite.tests = std::mem::take(&mut last.tests);
        let (order, failures) = (suite.select(self.session, self.args)?, suite.failures());
        // A test that failed will most likely need the program again, to be explained.
        if order
            .iter()
            .any(|&index| failures.contains(&suite.tests[index]))
        {
            return Ok(None);
        }
        let diagnostics = std::mem::take(&mut last.diagnostics);
        let Some(built) = last.executable(self.args, suite, &order) else {
            return Ok(None);
        };
        self.progress.take().inspect(BuildProgress::erase);
        self.session.report();
        let _ = io::stderr().write_all(diagnostics.as_bytes());
        Ok(Some((order, built)))
    }

    /// Freeing a large program takes time, which is wasted if the process is about to end.
    fn discard<T>(&self, value: T) {
        if self.watched.is_none() {
            std::mem::forget(value);
        }
    }

    fn list(&mut self, suite: &Suite, order: &[usize], subject: &Subject) -> Result<Status, Stop> {
        let listed = self.schedule(suite, order, subject.built());
        self.end_build();
        listed.iter().try_for_each(|&index| {
            self.reporter.report(Event::Listed {
                test: &suite.tests[index],
            })
        })?;
        self.reporter.flush()?;
        let notice = self
            .nothing_selected(suite)
            .filter(|_| order.is_empty())
            .inspect(report::print_message);
        Ok(if notice.is_some_and(|notice| notice.is_error()) {
            exit::ERROR
        } else {
            exit::SUCCESS
        })
    }

    fn build_only(&mut self, suite: &mut Suite, checked: Checked) -> Result<Status, Stop> {
        let everything: Vec<usize> = (0..suite.tests.len()).collect();
        let built = executable::build(self.session, self.args, suite, checked, &everything)?;
        self.discard(built);
        self.end_build();
        if self.format == Format::Json {
            self.reporter.report(Event::Built {
                executable: self.session.console.relative(&suite.plan.output),
            })?;
            self.reporter.flush()?;
        } else {
            console::print([suite.plan.output.as_os_str().as_encoded_bytes(), b"\n"].concat());
        }
        Ok(exit::SUCCESS)
    }

    fn nothing_selected(&self, suite: &Suite) -> Option<Message> {
        let text = match suite.tests.len() {
            0 => "no tests were found".to_owned(),
            _ if self.args.select.failed => {
                "no tests were selected: none of them failed last time".to_owned()
            }
            collected => format!("no tests were selected, of the {collected} collected"),
        };
        match self.args.select.no_tests {
            NoTests::Pass => None,
            NoTests::Warn => Some(Message::new(Severity::Warning, text)),
            NoTests::Fail => Some(Message::new(Severity::Error, text)),
        }
    }

    /// Prints what the build has to say.
    fn end_build(&mut self) {
        self.progress.take().inspect(BuildProgress::erase);
        self.session.report();
        self.session.report_timings();
    }

    fn stopped(&mut self, stop: Stop) -> Status {
        let message = |error: &Diagnostic| Message {
            place: error
                .span
                .map(|span| suite::place(self.session, span.file, span.start)),
            ..Message::new(Severity::Error, &error.message)
        };
        let errors: Vec<Message> = self
            .session
            .diagnostics
            .iter()
            .filter(|it| it.is_error())
            .map(message)
            .collect();
        self.end_build();
        // The run has failed already, so a report that cannot be written changes nothing.
        let _ = match stop {
            Stop::Failed => self.reporter.report(Event::BuildFailed { errors: &errors }),
            Stop::Refused(_) | Stop::ReaderGone => self.reporter.flush(),
        };
        stop.report(self.session)
    }
}

impl Stop {
    fn report(self, session: &mut Session) -> Status {
        session.report();
        match self {
            Stop::ReaderGone => return exit::CLOSED_OUTPUT,
            Stop::Refused(text) => report::print_message(&Message::new(Severity::Error, text)),
            Stop::Failed => {}
        }
        exit::ERROR
    }
}

impl From<Failed> for Stop {
    fn from(_: Failed) -> Stop {
        Stop::Failed
    }
}

impl From<RunError> for Stop {
    fn from(error: RunError) -> Stop {
        match error {
            RunError::Report(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                Stop::ReaderGone
            }
            _ => Stop::Refused(error.to_string()),
        }
    }
}

/// An error of a reporter.
impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Stop {
        RunError::Report(error).into()
    }
}
