//! Turns a project and the options into plans, and refuses by name what cannot be built.

use std::path::{Path, PathBuf};

use mach_codegen::TARGETS;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::input::{Input, Roots};
use mach_frontend::project::{
    ArtifactKind, BuildStep, Cell, LOCK_FILE, Profile, Project, Requirements, Selection, Target,
    Tuple, diagnostic, normalize,
};
use mach_lower::Goal;

use super::{Failed, OutputFolder, Session, facts};

/// All that is decided about one output before any source is read.
pub struct BuildPlan {
    /// The project's root.
    pub root: PathBuf,
    /// The name of the artifact.
    pub artifact: String,
    /// The target as the manifest declares it.
    pub target: Target,
    /// The target as the code generator knows it.
    pub machine: &'static mach_codegen::Target,
    /// The profile as the manifest declares it.
    pub profile: Profile,
    /// Whether to optimise, by the profile and the options together.
    pub release: bool,
    /// Whether to write DWARF, by the profile and the options together.
    pub debug_info: bool,
    /// `{project.out}`.
    pub out: OutputFolder,
    /// Where the product goes, absolute. For objects, the folder that holds them.
    pub output: PathBuf,
    /// The kind of output.
    pub product: Product,
    /// What the front end reads.
    pub input: Input,
    /// How the front end treats it.
    pub check_options: mach_frontend::Options,
    /// The link inputs and build steps that the manifests ask for.
    pub requirements: Requirements,
}

/// What a build makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    /// A program.
    Executable,
    /// A program whose `main` runs tests.
    Tests,
    /// A static library.
    Archive,
    /// A library that is loaded at run time.
    SharedLibrary,
    /// An object for each module.
    Objects,
}

impl BuildPlan {
    /// Where each module's object goes.
    pub fn object_folder(&self) -> PathBuf {
        self.out.join("obj")
    }

    /// Every build step, in the order in which they run.
    pub fn steps(&self) -> impl Iterator<Item = &BuildStep> {
        let requirements = &self.requirements;
        requirements
            .source_steps
            .iter()
            .chain(&requirements.link_steps)
    }

    /// How to lower the artifact. A test build replaces the goal with its tests.
    pub fn lower_options(&self) -> mach_lower::Options {
        let goal = match self.product {
            Product::Executable | Product::Tests => Goal::Executable,
            Product::Archive | Product::SharedLibrary | Product::Objects => Goal::Library,
        };
        mach_lower::Options {
            goal,
            debug_info: self.debug_info,
            ..mach_lower::Options::default()
        }
    }
}

impl Session {
    /// The artifacts that the options select, each with its target and profile.
    pub fn cells(&mut self, project: &Project) -> Result<Vec<Cell>, Failed> {
        let cells = self.select(|selection, warnings| project.cells(selection, warnings))?;

        if self.options.output.path.is_some() && cells.len() > 1 {
            let names: Vec<String> = cells
                .iter()
                .map(|cell| format!("`{}`", cell.artifact.name))
                .collect();
            let message = format!(
                "`-o` names one output, but the artifacts {} are selected",
                names.join(", ")
            );
            let mut error = diagnostic(Code::Selection, None, message);
            error.help("select one with `--bin NAME` or `--lib NAME`");
            return self.accept(Err(error));
        }
        Ok(cells)
    }

    /// For each selected target, a cell that stands for all the sources.
    pub fn whole_cells(&mut self, project: &Project) -> Result<Vec<Cell>, Failed> {
        self.select(|selection, warnings| project.whole_cells(selection, warnings))
    }

    /// `{project.out}` of every target and profile, relative to the project's root.
    pub fn output_folders(&mut self, project: &Project) -> Result<Vec<PathBuf>, Failed> {
        self.select(|selection, _| Ok(project.output_folders(selection)))
    }

    /// Where an artifact goes, absolute.
    pub fn output(&self, project: &Project, cell: &Cell) -> PathBuf {
        match &self.options.output.path {
            Some(path) => project.root.join(path),
            None => project.root.join(cell.output()),
        }
    }

    /// A plan to build one artifact.
    pub fn plan_artifact(&mut self, project: &Project, cell: &Cell) -> Result<BuildPlan, Failed> {
        let mut plan = self.plan(project, cell, entry(project, cell))?;

        if self.options.output.objects_only {
            plan.product = Product::Objects;
            plan.output = plan.object_folder();
            if self.options.output.path.is_some() {
                let message = "`-o` names a linked file, and `--emit obj` links none: \
                               the objects are written under `obj/`";
                self.diagnostics
                    .push(Diagnostic::unplaced(Code::ProjectWarning, message));
            }
        }
        self.accept(refuse_to_overwrite_source(project, &plan.output))?;
        Ok(plan)
    }

    /// A plan to check all the project's sources, or the one file or artifact that the user named.
    pub fn plan_check(&mut self, project: &Project, cell: &Cell) -> Result<BuildPlan, Failed> {
        let choice = &self.options.choice;
        let is_named = choice.bin.is_some()
            || choice.lib.is_some()
            || project.file.is_some()
            || project.dialect().has(Rule::ClosureOfArtifact);
        let roots = if is_named {
            entry(project, cell)
        } else {
            Ok(Roots::Project)
        };
        let mut plan = self.plan(project, cell, roots)?;

        // A library keeps every function, and so reaches all that an executable beside it does.
        let mut artifacts = project.package().manifest.artifacts.iter();
        let has_library = artifacts.any(|artifact| {
            artifact.kind != ArtifactKind::Bin && artifact.is_built_for(&cell.target.name)
        });
        if has_library && !is_named {
            plan.product = Product::Archive;
        }
        Ok(plan)
    }

    /// A plan to build the executable that holds a project's tests.
    pub(super) fn plan_tests(
        &mut self,
        project: &Project,
        include_dependencies: bool,
    ) -> Result<BuildPlan, Failed> {
        if self.options.choice.all_targets {
            let message = "`--all-targets` is not implemented for `mach test`";
            let mut error = diagnostic(Code::Unsupported, None, message);
            error.help("run it once for each `--target NAME`");
            return self.accept(Err(error));
        }

        let cell = self.whole_cells(project)?.swap_remove(0);
        let roots = match &project.file {
            Some(file) => Roots::Files(vec![file.clone()]),
            None if project.dialect().has(Rule::ClosureOfArtifact) => {
                self.accept(entry(project, &cell))?
            }
            None if include_dependencies => Roots::Everything,
            None => Roots::Project,
        };
        let mut plan = self.plan(project, &cell, Ok(roots))?;

        plan.product = Product::Tests;
        if self.options.output.path.is_none() {
            plan.output = plan.out.join("test").join(&plan.artifact);
        }
        self.accept(refuse_to_overwrite_source(project, &plan.output))?;
        Ok(plan)
    }

    /// An error in `roots` is reported only after those of the target and the source folder, which
    /// would explain it.
    fn plan(
        &mut self,
        project: &Project,
        cell: &Cell,
        roots: Result<Roots, Box<Diagnostic>>,
    ) -> Result<BuildPlan, Failed> {
        if self.options.output.assembly {
            let mut error = diagnostic(Code::Unsupported, None, "`--emit-asm` is not implemented");
            error.help("use `--emit-ir`, or run `objdump -d` on the output");
            return self.accept(Err(error));
        }
        let machine = self.accept(machine_of(&cell.target))?;
        self.accept(require_source_folder(project))?;
        let roots = self.accept(roots)?;
        let requirements = self.accept(project.requirements(cell))?;

        let facts = facts::facts(project, cell, machine, &self.options);
        let check_options = facts::check_options(project, cell);

        Ok(BuildPlan {
            root: project.root.clone(),
            artifact: cell.artifact.name.clone(),
            target: cell.target.clone(),
            machine,
            profile: cell.profile.clone(),
            release: facts.release,
            debug_info: self.options.debug_info || cell.profile.debug,
            out: OutputFolder::new(normalize(&project.root.join(&cell.out))),
            output: self.output(project, cell),
            product: match cell.artifact.kind {
                ArtifactKind::Bin => Product::Executable,
                ArtifactKind::Static => Product::Archive,
                ArtifactKind::Shared => Product::SharedLibrary,
            },
            input: Input {
                packages: project.inputs(&cell.target),
                roots,
                facts,
            },
            check_options,
            requirements,
        })
    }

    /// Calls `select` with the options' choice and the machines that can be built for.
    fn select<T>(
        &mut self,
        select: impl FnOnce(Selection<'_>, &mut Vec<Diagnostic>) -> Result<T, Box<Diagnostic>>,
    ) -> Result<T, Failed> {
        // A machine with several ABIs is listed once, with its usual one.
        let mut buildable: Vec<Tuple> = TARGETS.iter().map(tuple_of).collect();
        buildable.dedup_by(|later, first| later.is_machine_of(first));
        let host = match mach_codegen::Target::host() {
            Some(host) => tuple_of(host),
            None => Tuple {
                isa: std::env::consts::ARCH.into(),
                os: std::env::consts::OS.into(),
                abi: String::new(),
            },
        };

        let choice = &self.options.choice;
        let selection = Selection {
            target: choice.target.as_deref(),
            all_targets: choice.all_targets,
            profile: choice.profile.as_deref(),
            bin: choice.bin.as_deref(),
            lib: choice.lib.as_deref(),
            host: &host,
            buildable: &buildable,
        };
        let selected = select(selection, &mut self.diagnostics);
        self.accept(selected)
    }
}

/// The code generator's description of a declared target.
pub fn machine_of(target: &Target) -> Result<&'static mach_codegen::Target, Box<Diagnostic>> {
    let Tuple { isa, os, abi } = &target.tuple;
    let refuse = |reason: String| {
        let message = format!("cannot build the target `{}`: {reason}", target.name);
        diagnostic(Code::Unsupported, target.span, message)
    };

    let Some(machine) = mach_codegen::Target::find(isa, os, Some(abi)) else {
        let mut error = refuse(match mach_codegen::Target::find(isa, os, None) {
            Some(_) => format!("the ABI `{abi}` is not implemented on {os}-{isa}"),
            None => format!("{os}-{isa} is not implemented"),
        });
        let known: Vec<String> = TARGETS
            .iter()
            .map(|row| format!("{}-{} ({})", row.os, row.isa, row.abi))
            .collect();
        error.note(format!("this compiler builds for {}", known.join(", ")));
        return Err(error);
    };

    match (&target.object_format, target.base) {
        (Some(format), _) if format != "elf" => {
            Err(refuse(format!("`of = \"{format}\"` is not implemented")))
        }
        (_, Some(_)) => Err(refuse("the key `base` is not implemented".into())),
        _ => Ok(machine),
    }
}

fn tuple_of(machine: &mach_codegen::Target) -> Tuple {
    Tuple {
        isa: machine.isa.into(),
        os: machine.os.into(),
        abi: machine.abi.into(),
    }
}

/// The modules that an artifact starts from.
fn entry(project: &Project, cell: &Cell) -> Result<Roots, Box<Diagnostic>> {
    let Some(entry) = &cell.artifact.entry else {
        return Ok(Roots::Project);
    };
    let path = project.package().source_path(entry);

    // A step may yet write it.
    if !path.exists() && project.requirements(cell)?.source_steps.is_empty() {
        let (name, span) = (&cell.artifact.name, cell.artifact.entry_span);
        let message = format!("the entry of `{name}` does not exist: `{}`", path.display());
        return Err(diagnostic(Code::UnreadableFile, span, message));
    }
    Ok(Roots::Files(vec![path]))
}

fn require_source_folder(project: &Project) -> Result<(), Box<Diagnostic>> {
    let package = project.package();
    if package.src.is_dir() {
        return Ok(());
    }
    let (folder, span) = (package.src.display(), package.manifest.src_span);
    let message = format!("the source folder `{folder}` does not exist");
    Err(diagnostic(Code::UnreadableFile, span, message))
}

/// The other inputs of a build are known only later, and are guarded when the output is written.
fn refuse_to_overwrite_source(project: &Project, output: &Path) -> Result<(), Box<Diagnostic>> {
    let is_source = output
        .extension()
        .is_some_and(|extension| extension == "mach" || extension == "toml");
    let is_lock = output.ends_with(LOCK_FILE);
    let is_in_repository = normalize(output).starts_with(project.root.join(".git"));

    if (is_source || is_lock || is_in_repository) && output.exists() {
        let output = output.display();
        let message = format!("the output `{output}` would replace a source file");
        return Err(diagnostic(Code::Output, None, message));
    }
    Ok(())
}
