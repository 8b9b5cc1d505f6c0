//! `mach fuzz`: searches for inputs that make a project's properties fail.

mod args;
mod readout;

use mach::driver::Session;
use mach::driver::testing::TestError;
use mach::driver::testing::fuzz::{FuzzOptions, Fuzzing, FuzzingError};

use super::console::{self, Console};
use super::exit::{self, Status};
use super::test::refuse;
pub use args::Args;
use readout::Readout;

pub fn run(mut args: Args) -> Status {
    if let Err(error) = args.build.forbid_outputs("fuzz") {
        return refuse(error);
    }
    let options = match args.take_options() {
        Ok(options) => options,
        Err(error) => return refuse(error),
    };
    args.build.console.color.make_global();

    let console = Console::new(args.build.console);
    let mut session = console.session(args.build_options());
    let result = search(&args, &options, &console, &mut session);
    console.flush(&mut session);
    exit::now(match result {
        Ok(status) => status,
        Err(FuzzingError::Test(TestError::Build)) => exit::ERROR,
        Err(error) => refuse(error),
    })
}

fn search(
    args: &Args,
    options: &FuzzOptions,
    console: &Console,
    session: &mut Session,
) -> Result<Status, FuzzingError> {
    let fuzzing = Fuzzing::open(session, options)?;
    console.flush(session);
    if args.build.timings {
        console::print_timings(&session.take_timings());
    }
    fuzzing
        .suites
        .notices
        .iter()
        .for_each(console::print_message);

    let mut readout = Readout::new(args, console, &fuzzing.suites);
    let summary = fuzzing.run(session, &mut readout)?;
    readout.finish(&summary);

    Ok(if summary.has_errors {
        exit::ERROR
    } else if summary.failures > 0 {
        exit::FAILURE
    } else {
        exit::SUCCESS
    })
}
