//! Turns a project and the options into plans, and refuses by name what cannot be built.

use std::path::{Path, PathBuf};

use mach_codegen::TARGETS;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::{Dialect, Rule};
use mach_frontend::input::{Input, Roots};
use mach_frontend::project::{
    ArtifactKind, BuildStep, Cell, LOCK_FILE, Linkage, Needs, Profile, Project, Target, Tuple,
    diagnostic, normalize,
};
use mach_lower::Goal;

use super::prerequisites::Prerequisite;
use super::{Failed, OutputFolder, Session, facts};

/// All that is decided about one output before any source is read.
pub struct BuildPlan {
    /// The project's root.
    pub root: PathBuf,
    /// The version of Mach that the project is written in.
    pub dialect: Dialect,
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
    /// How an executable is linked, if the manifest or the options decide that.
    pub linkage: Option<Linkage>,
    /// The link inputs, build steps and other artifacts that the manifests ask for.
    pub needs: Needs,
    /// Those other artifacts, each with the project to build it in.
    pub(super) prerequisites: Vec<Prerequisite>,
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
        let requirements = &self.needs.requirements;
        requirements
            .source_steps
            .iter()
            .chain(&requirements.link_steps)
    }

    /// The files of the artifacts that are built first, absolute.
    pub fn needed_outputs(&self) -> impl Iterator<Item = &Path> {
        self.prerequisites.iter().map(|it| it.output.as_path())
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

        if self.options.output.objects_only || cell.artifact.settings.is_objects_only {
            plan.product = Product::Objects;
            plan.output = plan.object_folder();
            if self.options.output.path.is_some() {
                let message = "`-o` names a linked file, and this build links none: \
                               the objects are written under `obj/`";
                self.diagnostics
                    .push(Diagnostic::unplaced(Code::ProjectWarning, message));
            }
        }
        self.diagnostics.extend(warn_of_kept_parts(project, cell));
        self.accept(refuse_to_overwrite_source(project, &plan.output))?;
        Ok(plan)
    }

    /// A plan to check all the project's sources, or the one file or artifact that the user named.
    pub fn plan_check(&mut self, project: &Project, cell: &Cell) -> Result<BuildPlan, Failed> {
        let is_named = self.options.choice.names_artifacts()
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

    /// A plan to build the executable that holds the tests of a cell.
    pub(super) fn plan_tests(
        &mut self,
        project: &Project,
        cell: &Cell,
        include_dependencies: bool,
    ) -> Result<BuildPlan, Failed> {
        let takes_closure =
            project.dialect().has(Rule::ClosureOfArtifact) && cell.artifact.entry.is_some();
        let roots = match &project.file {
            _ if takes_closure => entry(project, cell),
            Some(file) => Ok(Roots::Files(vec![file.clone()])),
            None if include_dependencies => Ok(Roots::Everything),
            None => Ok(Roots::Project),
        };
        let mut plan = self.plan(project, cell, roots)?;

        plan.product = Product::Tests;
        plan.check_options.collects_properties = true;
        plan.check_options.tests_dependencies = include_dependencies;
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
            let message = "`--emit-asm` is not implemented, nor is `--emit asm`";
            let mut error = diagnostic(Code::Unsupported, None, message);
            error.help("use `--emit-ir`, or run `objdump -d` on the output");
            return self.accept(Err(error));
        }
        let machine = self.accept(machine_of(&cell.target))?;
        self.accept(require_source_folder(project))?;
        let roots = self.accept(roots)?;
        let needs = self.accept(project.needs(cell))?;
        let prerequisites = Prerequisite::all_of(project, &needs);

        let facts = facts::facts(project, cell, machine, &self.options);
        let check_options = facts::check_options(project, cell, &needs, &self.options);

        Ok(BuildPlan {
            root: project.root.clone(),
            dialect: project.dialect(),
            artifact: cell.artifact.name.clone(),
            target: cell.target.clone(),
            machine,
            profile: cell.profile.clone(),
            release: facts.release,
            debug_info: self.options.debug_info.unwrap_or(cell.profile.debug),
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
            linkage: project.linkage(cell),
            needs,
            prerequisites,
        })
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

/// The modules that an artifact starts from.
fn entry(project: &Project, cell: &Cell) -> Result<Roots, Box<Diagnostic>> {
    let Some(entry) = &cell.artifact.entry else {
        return Ok(Roots::Project);
    };
    let path = project.package().source_path(entry);

    // A step may yet write it.
    if !path.exists() && project.needs(cell)?.requirements.source_steps.is_empty() {
        let (name, span) = (&cell.artifact.name, cell.artifact.entry_span);
        let message = format!("the entry of `{name}` does not exist: `{}`", path.display());
        return Err(diagnostic(Code::UnreadableFile, span, message));
    }
    Ok(Roots::Files(vec![path]))
}

/// A profile can ask to leave parts out of what is linked, and our linker always writes them.
fn warn_of_kept_parts(project: &Project, cell: &Cell) -> Option<Diagnostic> {
    let settings = project.package().manifest.profile_settings(&cell.profile);
    let mut keys = Vec::new();
    for (key, is_off) in [
        ("`symbols = false`", settings.omits_symbols),
        ("`sections = false`", settings.omits_section_headers),
        ("`unwind = false`", settings.omits_unwind_tables),
    ] {
        if is_off {
            keys.push(key);
        }
    }
    if keys.is_empty() {
        return None;
    }

    let (profile, keys) = (&cell.profile.name, keys.join(" and "));
    let message = format!("the profile `{profile}` has {keys}, which this compiler ignores");
    let mut warning = Diagnostic::unplaced(Code::ProjectWarning, message);
    warning.help("run `strip` on the output");
    Some(warning)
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
