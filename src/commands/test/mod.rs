//! `mach test`: builds a project's tests and runs them.

mod args;
pub mod rerun;
mod round;

use mach::driver::testing::TestOptions;
use mach::driver::{KeptChecks, WatchedInputs};
use mach_runtime::event::{Message, Severity};

use super::console::{self, Console};
use super::exit::{self, Status};
pub use args::{Args, ReportArgs, parse_percent};
use round::Round;

pub fn run(mut args: Args) -> Status {
    let options = match args.take_options() {
        Ok(options) => options,
        Err(error) => return refuse(error),
    };
    if args.watch {
        return watch(&args, options);
    }
    match Round::new(&args, &options) {
        Ok(mut round) => exit::now(round.test()),
        Err(error) => refuse(error),
    }
}

/// Runs a round of tests after each change to what the build reads, until a signal ends it.
fn watch(args: &Args, mut options: TestOptions) -> Status {
    let mut inputs = WatchedInputs::default();
    let mut kept = KeptChecks::default();
    loop {
        let mut round = match Round::new(args, &options) {
            Ok(round) => round,
            Err(error) => return refuse(error),
        };
        inputs.begin_round();
        round.session.watched = Some(inputs);
        round.session.kept = Some(kept);
        let status = round.test();
        inputs = round.session.watched.take().unwrap_or_default();

        // A higher status stands for a signal, or for a reader that has gone.
        if status > exit::ERROR || inputs.is_empty() {
            return status;
        }
        Console::new(args.build.console).status("watching for changes; press Ctrl-C to stop");
        kept = round.session.take_kept();
        drop(round);
        inputs.wait_for_change();

        options.select.only_changed = true;
        options.select.tests.shuffle_seed = args.select.shuffle_seed();
    }
}

/// Says why no test can run.
pub fn refuse(error: impl std::error::Error) -> Status {
    console::print_message(&Message::new(Severity::Error, error.to_string()));
    exit::ERROR
}
