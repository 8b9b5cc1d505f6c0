//! One run of the compiler, and its first stages: open, check and lower.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use mach_frontend::diagnostic::{Diagnostic, cut_to_limit};
use mach_frontend::project::{BuildStep, Cell, MANIFEST_FILE, Project};
use mach_frontend::source::Sources;
use mach_frontend::{Declassification, Dialect, Program};
use mach_lower::Lowered;
use mach_lower::coverage::{self, PendingCounters};
use mach_lower::sanitize;
use rustc_hash::FxHashSet;

use super::memo::{KeptChecks, Wanted};
use super::prerequisites::BuiltFirst;
use super::timings::{Stage, Stopwatch, Timings};
use super::{BuildOptions, BuildPlan, WatchedInputs, assembly, dump};

/// The stack of each worker thread, which is what the main thread usually has.
const STACK_SIZE: usize = 8 << 20;

/// One run of the compiler. A stage that fails has said why in `diagnostics`.
pub struct Session {
    /// Every manifest and source that was read.
    pub sources: Sources,
    /// The errors, warnings and notes that the caller has not taken yet.
    pub diagnostics: Vec<Diagnostic>,
    /// If set, it is told of every path that the build reads or looks for.
    pub watched: Option<WatchedInputs>,
    /// If set, checks keep their work in it.
    pub kept: Option<KeptChecks>,
    /// Where the latest check found a secret made public, if the options ask for that.
    pub declassified: Vec<Declassification>,
    /// The root of the project, once that is found.
    pub root: Option<PathBuf>,
    pub(super) options: BuildOptions,
    pub(super) built_first: BuiltFirst,
    /// Where the modules of the latest check start among the sources.
    pub(super) first_module: usize,
    /// The files that `#[embed]` read in that check.
    pub(super) embedded: Vec<PathBuf>,
    /// Where one of its imports looked for a module and found none.
    pub(super) absent_modules: Vec<PathBuf>,
    pub(super) current_folder: PathBuf,
    /// Lowering has found that it needs a check which leaves no body for later.
    pub(super) was_inexact: bool,
    stopwatch: Stopwatch,
    listeners: Vec<Listener>,
}

type Listener = Box<dyn Fn(Progress<'_>)>;

/// A stage failed, and the session's diagnostics say why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failed;

/// What a build is about to do.
#[derive(Clone, Copy, Debug)]
pub enum Progress<'a> {
    /// Start this stage.
    Stage(Stage),
    /// Wait until another run has finished its build steps.
    WaitingForSteps,
    /// Run the command of this step.
    Step(&'a BuildStep),
    /// Run the tests of this cell, which is one of several.
    Testing(&'a Cell),
}

impl Session {
    /// A session that has read nothing yet.
    pub fn new(options: BuildOptions) -> Session {
        Session {
            sources: Sources::default(),
            diagnostics: Vec::new(),
            watched: None,
            kept: None,
            declassified: Vec::new(),
            root: None,
            options,
            built_first: BuiltFirst::default(),
            first_module: 0,
            embedded: Vec::new(),
            absent_modules: Vec::new(),
            current_folder: std::env::current_dir().unwrap_or_default(),
            was_inexact: false,
            stopwatch: Stopwatch::new(),
            listeners: Vec::new(),
        }
    }

    /// Finds the project and its dependencies. Without a path, it is the one around the current
    /// folder.
    pub fn open(&mut self, path: Option<&Path>) -> Result<Project, Failed> {
        self.start_stage(Stage::Project);
        self.watch(|inputs| inputs.add_project(path));
        let mut project = self.open_alone(path)?;
        project
            .find_dependencies(&mut self.sources, &mut self.diagnostics)
            .ok_or(Failed)?;
        let (entry, sources) = (&self.options.entry, &mut self.sources);
        let bound = project.bind_sources(entry, sources, &mut self.diagnostics);
        if let Some(inputs) = &mut self.watched {
            let folders = self.options.entry.sources.iter();
            inputs.add_files(folders.map(|(_, folder)| folder.join(MANIFEST_FILE)));
        }
        bound.ok_or(Failed)?;

        self.warn_of_moved_checkouts(&project);
        self.finish_stage(project.packages.len());
        Ok(project)
    }

    /// Finds the project without its dependencies, for a command that compiles nothing.
    pub fn open_alone(&mut self, path: Option<&Path>) -> Result<Project, Failed> {
        let mut project =
            Project::open_alone(path, &mut self.sources, &mut self.diagnostics).ok_or(Failed)?;
        self.root = Some(project.root.clone());

        if let Some(dialect) = self
            .options
            .dialect
            .or_else(|| self.implied_dialect(&project))
        {
            self.accept(project.choose_dialect(dialect))?;
        }
        if let Some(folder) = &self.options.work_folder {
            project.set_work_folder(folder);
        }
        for assignment in &self.options.assignments {
            project
                .set(assignment, &mut self.sources, &mut self.diagnostics)
                .ok_or(Failed)?;
        }
        Ok(project)
    }

    /// A lone file is of the dialect of the first project that it is given to import.
    fn implied_dialect(&self, project: &Project) -> Option<Dialect> {
        if project.package().manifest_path.is_some() {
            return None;
        }
        let folders = self.options.entry.sources.iter();
        let mut manifests = folders.map(|(_, folder)| folder.join(MANIFEST_FILE));
        let manifest = manifests.find(|it| it.is_file())?;
        // Its errors are reported when it is bound.
        let bound = Project::open_alone(Some(&manifest), &mut Sources::default(), &mut Vec::new());
        Some(bound?.dialect())
    }

    /// Makes the artifacts and runs the steps that sources may depend on, then reads and checks the
    /// sources.
    pub fn check(&mut self, plan: &BuildPlan) -> Result<Program, Failed> {
        self.check_for(plan, Wanted::Everything)
    }

    /// As [`Session::check`], but the program may lack the bodies that are not wanted.
    pub(super) fn check_for(
        &mut self,
        plan: &BuildPlan,
        wanted: Wanted<'_>,
    ) -> Result<Program, Failed> {
        mach_runtime::allow_huge_pages();
        start_threads(self.options.jobs);
        self.build_prerequisites(plan)?;
        let _steps = self.run_steps(plan, &plan.needs.requirements.source_steps)?;

        self.start_stage(Stage::Check);
        let first_module = self.sources.files().len();
        self.first_module = first_module;
        let (analysis, next_memo) = self.analyze(plan, wanted);
        self.finish_stage(self.sources.files().len() - first_module);

        let (checked, consulted) = (analysis.checked, analysis.consulted);
        self.watch(|inputs| inputs.add_files(consulted.read.iter().chain(&consulted.absent)));
        self.diagnostics.extend(checked.diagnostics);
        self.declassified = analysis.declassified;
        self.embedded = checked.embedded;
        self.absent_modules = consulted.absent.into_iter().collect();
        if self.options.output.syntax {
            self.accept(dump::syntax(plan, &self.sources.files()[first_module..]))?;
        }
        let program = checked.program.ok_or(Failed)?;

        self.start_stage(Stage::Assembly);
        let mut errors = assembly::check(&program, plan.machine);
        self.finish_stage(errors.len());
        if self.options.sanitize {
            errors.extend(sanitize::misdeclared_marks(&program));
        }
        if !errors.is_empty() {
            return Err(self.fail(errors));
        }

        // Only here is the assembly in the bodies known to be sound as well.
        if let Some(next_memo) = next_memo {
            self.remember(plan, next_memo);
        }
        Ok(program)
    }

    /// Turns what the goal of `options` reaches into IR.
    pub fn lower(&mut self, program: &Program, options: &mach_lower::Options) -> Lowered {
        let (mut lowered, counters) = self.lower_uncounted(program, options);
        counters.insert(&mut lowered);
        lowered
    }

    /// Like [`Session::lower`], but leaves the counters of coverage for the caller to insert.
    pub(super) fn lower_uncounted(
        &mut self,
        program: &Program,
        options: &mach_lower::Options,
    ) -> (Lowered, PendingCounters) {
        self.start_stage(Stage::Lower);
        let (lowered, counters) = if self.options.sanitize {
            sanitize::lower(program, &self.sources, options)
        } else {
            coverage::lower_uncounted(program, &self.sources, options)
        };
        self.finish_stage(lowered.program.functions().count());
        (lowered, counters)
    }

    /// Keeps the error of a result as a diagnostic.
    pub fn accept<T>(&mut self, result: Result<T, Box<Diagnostic>>) -> Result<T, Failed> {
        result.map_err(|error| {
            self.diagnostics.push(*error);
            Failed
        })
    }

    /// Adds a listener, which is called on the session's own thread.
    pub fn on_progress(&mut self, listener: impl Fn(Progress<'_>) + 'static) {
        self.listeners.push(Box::new(listener));
    }

    /// The time of each stage since this was last called.
    pub fn take_timings(&mut self) -> Timings {
        self.stopwatch.take()
    }

    /// A path as the user would write it from the current folder.
    pub fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        relative_to(&self.current_folder, path)
    }

    /// Keeps these errors, each once.
    pub(super) fn fail(&mut self, mut errors: Vec<Diagnostic>) -> Failed {
        // Each instance of a generic function, and each inlined copy, repeats an error in its
        // assembly.
        let mut seen = FxHashSet::default();
        errors.retain(|error| seen.insert((error.span, error.message.clone())));

        cut_to_limit(&mut errors);
        self.diagnostics.append(&mut errors);
        Failed
    }

    /// Calls `note` only if inputs are watched.
    pub(super) fn watch(&mut self, note: impl FnOnce(&mut WatchedInputs)) {
        if let Some(inputs) = &mut self.watched {
            note(inputs);
        }
    }

    pub(super) fn announce(&self, progress: Progress<'_>) {
        for listener in &self.listeners {
            listener(progress);
        }
    }

    pub(super) fn start_stage(&mut self, stage: Stage) {
        self.announce(Progress::Stage(stage));
        self.stopwatch.start(stage);
    }

    /// `count` is in the [`Stage::unit`] of the current stage.
    pub(super) fn finish_stage(&mut self, count: usize) {
        self.stopwatch.finish(count);
    }
}

/// A path that is below `base` without that prefix, and any other path as it is.
pub fn relative_to<'a>(base: &Path, path: &'a Path) -> &'a Path {
    match path.strip_prefix(base) {
        Ok(rest) if rest.as_os_str().is_empty() => Path::new("."),
        Ok(rest) => rest,
        Err(_) => path,
    }
}

/// Makes this thread a member of a pool. So one job starts no thread, and a thread that cannot be
/// started only costs time.
fn start_threads(jobs: Option<NonZeroUsize>) {
    static POOL: OnceLock<Option<rayon::ThreadPool>> = OnceLock::new();
    POOL.get_or_init(|| {
        let processors = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        // The jobs also count test processes, which may well outnumber the processors.
        let threads = jobs.map_or(processors, |jobs| jobs.get().min(4 * processors));
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK_SIZE)
            .use_current_thread()
            .build()
            .ok()
    });
}
