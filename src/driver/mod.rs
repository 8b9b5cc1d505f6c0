//! The stages of a build, which a command calls in order: open, plan, check, lower, emit.

mod assembly;
mod dump;
mod emit;
mod files;
mod libraries;
mod plan;
mod steps;
mod timings;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use mach_frontend::Program;
use mach_frontend::diagnostic::Diagnostic;
use mach_frontend::project::Project;
use mach_frontend::source::Sources;
use mach_lower::{Lowered, Options};

use crate::console::{self, Console};
use crate::exit::{self, Status};
use crate::flags::BuildFlags;
pub use emit::Linked;
pub use files::{unwritable, write_atomic, write_user_file};
pub use plan::{Plan, Product, machine_of};
pub use steps::step_inputs;
pub use timings::Progress;
use timings::Timings;

/// The stack of each worker thread, which is what the main thread usually has.
const STACK_SIZE: usize = 8 << 20;

/// One run of the compiler. A stage that fails has said why in `diagnostics`.
pub struct Session {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    pub console: Console,
    /// The files that `#[embed]` read.
    pub embedded: Vec<PathBuf>,
    flags: BuildFlags,
    timings: Timings,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failed;

impl Session {
    pub fn new(flags: &BuildFlags) -> Session {
        Session {
            sources: Sources::default(),
            diagnostics: Vec::new(),
            console: Console::new(flags.console),
            embedded: Vec::new(),
            flags: flags.clone(),
            timings: Timings::new(),
        }
    }

    /// Finds the project and its dependencies.
    pub fn open(&mut self, path: Option<&Path>) -> Result<Project, Failed> {
        self.timings.start("project");
        let project =
            Project::open(path, &mut self.sources, &mut self.diagnostics).ok_or(Failed)?;
        self.timings.finish(project.packages.len(), "package");
        Ok(project)
    }

    /// Finds the project alone, for a command that compiles nothing.
    pub fn open_alone(&mut self, path: Option<&Path>) -> Result<Project, Failed> {
        Project::open_alone(path, &mut self.sources, &mut self.diagnostics).ok_or(Failed)
    }

    /// Runs the steps that sources may depend on, then reads and checks the sources.
    pub fn check(&mut self, plan: &Plan) -> Result<Program, Failed> {
        start_threads(self.flags.jobs);
        let _steps = self.run_steps(plan, &plan.requirements.source_steps)?;
        self.timings.start("check");
        let known = self.sources.files().len();
        let checked = mach_frontend::check(&plan.input, &mut self.sources);
        self.timings
            .finish(self.sources.files().len() - known, "module");
        self.diagnostics.extend(checked.diagnostics);
        self.embedded.extend(checked.embedded);
        if self.flags.emit_ast {
            self.accept(dump::syntax(plan, &self.sources.files()[known..]))?;
        }
        let program = checked.program.ok_or(Failed)?;

        self.timings.start("assembly");
        let errors = assembly::check(&program, plan.machine);
        self.timings.finish(errors.len(), "error");
        if errors.is_empty() {
            Ok(program)
        } else {
            Err(self.fail(errors))
        }
    }

    pub fn lower(&mut self, program: &Program, options: &Options) -> Result<Lowered, Failed> {
        self.timings.start("lower");
        let lowered = mach_lower::lower(program, &self.sources, options);
        self.timings
            .finish(lowered.program.functions().count(), "function");
        Ok(lowered)
    }

    /// Keeps the error of a result as a diagnostic.
    pub fn accept<T>(&mut self, result: Result<T, Box<Diagnostic>>) -> Result<T, Failed> {
        result.map_err(|error| {
            self.diagnostics.push(*error);
            Failed
        })
    }

    /// Prints the diagnostics so far, and forgets them.
    pub fn report(&mut self) {
        self.console
            .report(&std::mem::take(&mut self.diagnostics), &self.sources);
    }

    /// Prints the diagnostics, and gives the status of a command for which a failure is the user's
    /// mistake.
    pub fn conclude(&mut self, result: Result<(), Failed>) -> Status {
        self.report();
        if result.is_ok() {
            exit::SUCCESS
        } else {
            exit::FAILURE
        }
    }

    /// Prints the time of each stage so far, if `--timings` asks for it.
    pub fn report_timings(&mut self) {
        if self.flags.timings {
            self.timings
                .take_table()
                .iter()
                .for_each(|line| console::print_error_line(line));
        }
    }

    /// Has `listener` called as each stage starts.
    pub fn on_progress(&mut self, listener: Box<dyn Fn(Progress) + Sync>) {
        self.timings.listener = Some(listener);
    }
}

/// Makes this thread one of a pool's, so `--jobs 1` starts no thread and a failure to start one
/// only costs time.
fn start_threads(jobs: Option<NonZeroUsize>) {
    static POOL: OnceLock<Option<rayon::ThreadPool>> = OnceLock::new();
    POOL.get_or_init(|| {
        let processors = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        // `--jobs` also counts test processes, which may well outnumber the processors.
        let threads = jobs.map_or(processors.get(), |jobs| {
            jobs.get().min(4 * processors.get())
        });
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_SIZE)
            .use_current_thread()
            .build()
            .ok()
    });
}
