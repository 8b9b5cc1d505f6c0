//! `mach corpus`: runs a folder of compiler test cases.

use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueHint;
use mach_corpus::{
    Filters, Options, Problem, Schedule, Selector, Session, Subprocess, Suite, SurroundingProject,
};
use mach_frontend::project::{MANIFEST_FILE, Project};
use mach_frontend::source::Sources;
use mach_runtime::Interrupts;
use mach_runtime::event::{Event, Message, Place, Severity};
use mach_runtime::process::Suspender;
use mach_runtime::report::{ReportOptions, Reporter};
use mach_runtime::text::{parse_duration, shell_word};

use super::console::{self, Console};
use super::exit::{self, Status};
use super::flags::ConsoleFlags;
use super::records::{self, Batch, Recorded};
use super::test::ReportArgs;

const DEFAULT_FOLDER: &str = "corpus";

#[derive(clap::Args)]
#[command(after_help = directives())]
pub struct Args {
    /// The suite [default: the project's `corpus` folder]
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: Option<PathBuf>,

    /// Select the cases whose name or path holds this; `!PATTERN` excludes
    #[arg(long, value_name = "PATTERN")]
    filter: Vec<String>,

    /// Make each pattern a whole name
    #[arg(long)]
    exact: bool,

    /// Select the cases of these kinds: run, error, test, cli, ir; `!KIND` excludes
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    kind: Vec<String>,

    /// Run these configurations, by name, target or profile; `!NAME` excludes
    #[arg(
        short = 'n',
        long,
        visible_alias = "named-configuration",
        value_name = "NAMES",
        value_delimiter = ','
    )]
    config: Vec<String>,

    /// Run this configuration in the place of `-n`'s, against that one's status and results
    #[arg(short = 'N', long, value_name = "NAME")]
    local_configuration: Option<String>,

    /// Print the configurations that `-n` selects, or all of them
    #[arg(long, conflicts_with_all = ["list", "bless", "approve"])]
    find_configurations: bool,

    /// Print the selected cases, and run none
    #[arg(long, conflicts_with_all = ["bless", "approve"])]
    list: bool,

    /// Rewrite the expectations that fail from what happens, then run
    #[arg(long)]
    bless: bool,

    /// Record the outcomes in `corpus.results`, so that later runs report what changed
    #[arg(long, conflicts_with = "local_configuration")]
    approve: bool,

    /// Limit each process of a case that sets no `timeout`
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_duration)]
    timeout: Duration,

    /// Run this many cases at once [default: one for each CPU]
    #[arg(short, long, visible_alias = "threads", value_name = "N")]
    jobs: Option<NonZeroUsize>,

    #[command(flatten)]
    report: ReportArgs,

    #[command(flatten)]
    console: ConsoleFlags,
}

fn directives() -> String {
    format!(
        "Directives, as `key=value` in a manifest or `# KEY: value` in a case:\n{}",
        mach_corpus::directive_help()
    )
}

/// Why the command ends with an error.
enum Stop {
    /// Nothing ran. The list is empty if the project's diagnostics have said why.
    Problems(Vec<Problem>),
    /// The run is reported, and its results could not be recorded.
    Unsaved(Problem),
    Report(io::Error),
}

impl From<Problem> for Stop {
    fn from(problem: Problem) -> Stop {
        Stop::Problems(vec![problem])
    }
}

pub fn run(args: Args) -> Status {
    let console = Console::new(args.console);
    match try_run(&args, &console) {
        Ok(status) => return status,
        Err(Stop::Report(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
            return exit::CLOSED_OUTPUT;
        }
        Err(Stop::Report(error)) => print_error(&format!("cannot write the report: {error}")),
        Err(Stop::Unsaved(problem)) => print_error(&describe(&problem, &console)),
        Err(Stop::Problems(problems)) => {
            for problem in &problems {
                print_error(&describe(problem, &console));
            }
            let errors: Vec<Message> = problems
                .iter()
                .map(|problem| message(problem, &console))
                .collect();
            // The run has failed already, so a report that cannot be written changes nothing.
            let _ = open_reporter(&args)
                .and_then(|mut it| it.report(Event::BuildFailed { errors: &errors }));
        }
    }
    exit::ERROR
}

fn try_run(args: &Args, console: &Console) -> Result<Status, Stop> {
    let mut suite = read_suite(args.folder.as_deref(), console)?;
    let selector = |terms: &[String]| Selector::new(terms.iter().map(String::as_str));
    let filters = Filters {
        names: selector(&args.filter),
        exact: args.exact,
        kinds: selector(&args.kind),
        configurations: selector(&args.config),
        stand_in: args.local_configuration.clone(),
    };
    if args.find_configurations {
        let found = suite.find_configurations(&filters.configurations)?;
        let width = found
            .iter()
            .map(|configuration| configuration.name.len())
            .max()
            .unwrap_or(0);
        for configuration in found {
            console::print_line(&format!("{:width$}  {configuration}", configuration.name));
        }
        return Ok(exit::SUCCESS);
    }

    let interrupts = Interrupts::watch();
    let suspender = Suspender::watch();
    let look_for_signals = || {
        suspender.obey();
        interrupts.signal().is_some()
    };

    let compiler = std::env::current_exe()
        .map(Subprocess::new)
        .map_err(|error| Problem::new(format!("cannot find this program: {error}")))?;
    let program = std::env::args_os().next().unwrap_or_else(|| "mach".into());
    let options = Options {
        command: format!("{} corpus", shell_word(program.as_encoded_bytes())),
        jobs: args
            .jobs
            .or(std::thread::available_parallelism().ok())
            .unwrap_or(NonZeroUsize::MIN),
        timeout: args.timeout,
        approve: args.approve,
        is_interrupted: &look_for_signals,
    };
    let session = Session::new(&compiler, options);
    if args.bless {
        for path in session.bless(&Schedule::new(&suite, &filters)?)? {
            console.status(&format!("blessed {}", console.relative(&path).display()));
        }
        suite.refresh()?;
    }

    let schedule = Schedule::new(&suite, &filters)?;
    let mut reporter = open_reporter(args).map_err(Stop::Report)?;
    if args.list {
        list(&schedule, reporter.as_mut()).map_err(Stop::Report)?;
        return Ok(exit::SUCCESS);
    }
    let batch = Batch {
        tests: schedule.tests().len(),
        ..Batch::default()
    };
    let summary = session
        .run(
            &schedule,
            &mut Recorded::new(reporter.as_mut(), vec![batch]),
        )
        .map_err(Stop::Report)?
        .map_err(Stop::Unsaved)?;
    Ok(match interrupts.signal() {
        Some(signal) => exit::interrupted(signal),
        None if summary.failed + summary.not_run > 0 => exit::FAILURE,
        None => exit::SUCCESS,
    })
}

fn list(schedule: &Schedule<'_>, reporter: &mut dyn Reporter) -> io::Result<()> {
    for test in schedule.tests() {
        records::case(test, None);
        reporter.report(Event::Listed { test })?;
    }
    reporter.flush()?;
    schedule.notices().iter().for_each(console::print_message);
    Ok(())
}

fn read_suite(folder: Option<&Path>, console: &Console) -> Result<Suite, Stop> {
    let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
    // A `src` inside the suite holds cases, and does not make the suite a project.
    let start = folder.map(|folder| {
        if folder.join(MANIFEST_FILE).exists() {
            folder.into()
        } else {
            folder.join("..")
        }
    });
    let project = Project::open_alone(start.as_deref(), &mut sources, &mut diagnostics);
    // A suite needs no project, but one whose manifest has errors cannot be passed over.
    let is_broken = project.is_none()
        && diagnostics
            .iter()
            .any(|diagnostic| diagnostic.span.is_some());
    let folder = match (folder, &project) {
        (Some(folder), _) if !is_broken => folder.to_path_buf(),
        (None, Some(project)) => project.root.join(DEFAULT_FOLDER),
        (None, None) if !is_broken && Path::new(DEFAULT_FOLDER).is_dir() => DEFAULT_FOLDER.into(),
        _ => {
            console.report(&diagnostics, &sources);
            return Err(Stop::Problems(Vec::new()));
        }
    };

    let project = project.as_ref().map(SurroundingProject::from);
    let isas: Vec<&str> = mach_codegen::TARGETS
        .iter()
        .map(|target| target.isa)
        .collect();
    Suite::read(&folder, project, &isas).map_err(Stop::Problems)
}

fn open_reporter(args: &Args) -> io::Result<Box<dyn Reporter>> {
    console::open_reporter(&ReportOptions {
        name: "corpus".into(),
        failures_at_once: true,
        ..args.report.options(args.console)
    })
}

fn print_error(text: &str) {
    console::print_message(&Message::new(Severity::Error, text));
}

fn message(problem: &Problem, console: &Console) -> Message {
    let line = problem.line.unwrap_or(1) as u32;
    let place = problem.file.as_ref().map(|file| Place {
        file: console.relative(file).to_path_buf(),
        line,
    });
    Message {
        place,
        ..Message::new(Severity::Error, &problem.message)
    }
}

fn describe(problem: &Problem, console: &Console) -> String {
    let line = problem
        .line
        .map(|line| format!(":{line}"))
        .unwrap_or_default();
    let place = problem
        .file
        .as_ref()
        .map(|file| format!("{}{line}: ", console.relative(file).display()));
    place.unwrap_or_default() + &problem.message
}
