//! `mach mutate`: puts small bugs into a project, one at a time, and says which its tests miss.

mod args;
mod failures;

use std::io;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use mach::driver::Session;
use mach::driver::mutate::{
    Campaign, Conclusion, MutateError, MutateOptions, Observer, patch, select,
};
use mach::driver::testing::TestError;
use mach_runtime::event::{Message, Severity, Test};
use mach_runtime::mutate::report::{self, Findings, Progress, Tally, Verdict};
use mach_runtime::text::{duration, escape, signal_name};

use super::console::{self, Console};
use super::exit::{self, Status};
use super::records;
use super::test::refuse;
pub use args::Args;

pub fn run(mut args: Args) -> Status {
    if let Err(error) = args.build.forbid_outputs("mutate") {
        return refuse(error);
    }
    let options = match args.take_options() {
        Ok(options) => options,
        Err(error) => return refuse(error),
    };
    args.build.console.color.make_global();

    let console = Console::new(args.build.console);
    let mut command = Command {
        args: &args,
        session: console.session(args.build.options()),
        console,
        started: Instant::now(),
    };
    let result = command.carry_out(&options);
    command.console.flush(&mut command.session);
    exit::now(match result {
        Ok(status) => status,
        Err(MutateError::Test(TestError::Build)) => exit::ERROR,
        Err(error) => refuse(error),
    })
}

struct Command<'a> {
    args: &'a Args,
    session: Session,
    console: Console,
    started: Instant,
}

impl Command<'_> {
    fn carry_out(&mut self, options: &MutateOptions) -> Result<Status, MutateError> {
        let mut campaign = Campaign::open(&mut self.session, options)?;
        self.console.flush(&mut self.session);
        print_notices(&mut campaign);

        let status = match &self.args.show {
            Some(id) => self.show(&campaign, id),
            None if self.args.list => Ok(self.list(&campaign)),
            None => self.judge(&mut campaign),
        };
        // Freeing a large program takes time, and the process is about to end.
        std::mem::forget(campaign);
        status
    }

    fn list(&self, campaign: &Campaign<'_>) -> Status {
        if self.args.format() == report::Format::Json {
            let printed = report::print_pending(&campaign.listing(&self.session));
            return printed.map_or_else(unwritten, |()| exit::SUCCESS);
        }
        let mut lines = String::new();
        for mutant in &campaign.mutants {
            let file = self.session.sources.get(mutant.span.file);
            let (line, column) = file.position(mutant.span.start);
            let path = self.console.relative(&file.path).display();
            let text = format!(
                "{} {path}:{line}:{column}: {}",
                mutant.id, mutant.description
            );
            lines += &(escape(text.as_bytes()) + "\n");
        }
        console::print(lines);
        exit::SUCCESS
    }

    fn show(&self, campaign: &Campaign<'_>, id: &str) -> Result<Status, MutateError> {
        let mutant = select::find(&campaign.mutants, id)?;
        let root = &campaign.suites.parts[0].suite.project.root;
        Ok(match patch::unified(mutant, &self.session.sources, root) {
            Ok(patch) => {
                console::print(patch);
                exit::SUCCESS
            }
            Err(error) => refuse(error),
        })
    }

    fn judge(&mut self, campaign: &mut Campaign<'_>) -> Result<Status, MutateError> {
        let onlooker = Onlooker {
            args: self.args,
            console: self.console.clone(),
            progress: OnceLock::new(),
        };
        let conclusion = campaign.run(&mut self.session, &onlooker);
        drop(onlooker);
        print_notices(campaign);

        Ok(match conclusion? {
            Conclusion::Judged(mut findings, signal) => {
                findings.elapsed = self.started.elapsed();
                let status = self.report(campaign, &findings, signal.is_none());
                signal.map_or(status, interrupted)
            }
            Conclusion::TestsFailed(failed) => {
                failures::report(self.args, &self.console, &campaign.suites, &failed);
                exit::ERROR
            }
            Conclusion::Interrupted(signal) => interrupted(signal),
        })
    }

    /// The page of an earlier run is worth more than that of one which is not complete.
    fn report(
        &mut self,
        campaign: &Campaign<'_>,
        findings: &Findings,
        is_complete: bool,
    ) -> Status {
        let page =
            is_complete.then(|| campaign.write_page(&mut self.session, &report::html(findings)));
        let path = page.as_ref().and_then(|it| it.as_ref().ok());
        let options = report::Options {
            format: self.args.format(),
            verbosity: self.args.build.console.verbosity(),
            html: path.map(|path| self.console.relative(path).to_owned()),
            min_score: self.args.min_score,
            is_stdout_only: records::is_on(),
        };
        record_score(findings);

        match report::print(findings, &options) {
            Err(error) => unwritten(error),
            Ok(()) if matches!(page, Some(Err(_))) => exit::ERROR,
            Ok(()) if findings.passes(self.args.min_score) => exit::SUCCESS,
            Ok(()) => exit::FAILURE,
        }
    }
}

/// Shows the build's warnings and the progress.
struct Onlooker<'a> {
    args: &'a Args,
    console: Console,
    progress: OnceLock<Progress>,
}

impl Observer for Onlooker<'_> {
    fn built(&self, session: &mut Session) {
        self.console.flush(session);
        if self.args.build.timings {
            console::print_timings(&session.take_timings());
        }
    }

    fn slow(&self, test: &Test, elapsed: Duration) {
        let (label, elapsed) = (escape(&test.label), duration(elapsed));
        let text = format!("`{label}` is still running after {elapsed}, without a mutant");
        console::print_message(&Message {
            place: Some(test.place.clone()),
            ..Message::new(Severity::Warning, text)
        });
    }

    fn started(&self, mutants: usize) {
        if !self.args.build.console.quiet && !records::is_on() {
            self.progress.get_or_init(|| Progress::start(mutants));
        }
    }

    fn judged(&self, verdict: &Verdict) {
        if let Some(progress) = self.progress.get() {
            progress.add(verdict);
        }
    }
}

fn unwritten(error: io::Error) -> Status {
    if error.kind() == io::ErrorKind::BrokenPipe {
        return exit::CLOSED_OUTPUT;
    }
    refuse(io::Error::other(format!(
        "cannot write the results: {error}"
    )))
}

fn record_score(findings: &Findings) {
    let tally = Tally::of(&findings.mutants);
    let record = records::Object::new()
        .with("caught", tally.caught)
        .with("survived", tally.survived)
        .with("not_reached", tally.not_reached)
        .with("not_judged", findings.unjudged)
        .with("equivalent", findings.equivalent)
        .with("reused", findings.reused);
    records::write("score", record);
}

fn print_notices(campaign: &mut Campaign<'_>) {
    for notice in campaign.notices.drain(..) {
        console::print_message(&notice);
    }
}

fn interrupted(signal: i32) -> Status {
    let text = format!("the run was interrupted by {}", signal_name(signal));
    console::print_message(&Message::new(Severity::Error, text));
    exit::interrupted(signal)
}
