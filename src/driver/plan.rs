//! Turns a project and the flags into plans, and refuses by name what cannot be built.

use std::path::{Path, PathBuf};

use mach_codegen::TARGETS;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::input::{Facts, Input, Roots, TargetFacts};
use mach_frontend::project::{
    ArtifactKind, Cell, LOCK_FILE, Profile, Project, Requirements, Selection, Target, Tuple,
    diagnostic, normalize,
};
use mach_lower::{Goal, Options};

use super::{Failed, Session};
use crate::flags::Emit;

/// All that is decided about one output before any source is read.
pub struct Plan {
    /// The project's root.
    pub root: PathBuf,
    pub artifact: String,
    pub target: Target,
    pub machine: &'static mach_codegen::Target,
    pub profile: Profile,
    pub release: bool,
    pub debug_info: bool,
    /// `{project.out}`, absolute.
    pub out_dir: PathBuf,
    /// Absolute. For objects, the folder that holds them.
    pub output: PathBuf,
    pub product: Product,
    pub input: Input,
    pub requirements: Requirements,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    Executable,
    Archive,
    SharedLibrary,
    Objects,
}

impl Plan {
    /// Whether this machine can run the output.
    pub fn is_host(&self) -> bool {
        self.machine.is_native()
    }

    /// Where each module's object goes.
    pub fn object_dir(&self) -> PathBuf {
        self.out_dir.join("obj")
    }

    pub fn lower_options(&self) -> Options {
        let goal = if self.product == Product::Executable {
            Goal::Executable
        } else {
            Goal::Library
        };
        Options {
            goal,
            debug_info: self.debug_info,
            ..Options::default()
        }
    }
}

impl Session {
    /// The artifacts that the flags select.
    pub fn cells(&mut self, project: &Project) -> Result<Vec<Cell>, Failed> {
        let cells = self.select(|selection, warnings| project.cells(selection, warnings))?;
        if self.flags.output.is_some() && cells.len() > 1 {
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

    /// Every folder that a build of the project may write to, relative to its root.
    pub fn output_folders(&mut self, project: &Project) -> Result<Vec<PathBuf>, Failed> {
        self.select(|selection, _| Ok(project.output_folders(selection)))
    }

    /// Where an artifact goes, absolute.
    pub fn output(&self, project: &Project, cell: &Cell) -> PathBuf {
        project
            .root
            .join(self.flags.output.clone().unwrap_or_else(|| cell.output()))
    }

    pub fn plan_artifact(&mut self, project: &Project, cell: &Cell) -> Result<Plan, Failed> {
        let mut plan = self.plan(project, cell, entry(project, cell))?;
        plan.product = match cell.artifact.kind {
            _ if self.flags.emit == Some(Emit::Obj) => Product::Objects,
            ArtifactKind::Bin => Product::Executable,
            ArtifactKind::Static => Product::Archive,
            ArtifactKind::Shared => Product::SharedLibrary,
        };
        plan.output = if plan.product == Product::Objects {
            plan.object_dir()
        } else {
            self.output(project, cell)
        };
        if plan.product == Product::Objects && self.flags.output.is_some() {
            let message = "`-o` names a linked file, and `--emit obj` links none: the objects are written under `obj/`";
            self.diagnostics
                .push(Diagnostic::unplaced(Code::ProjectWarning, message));
        }
        self.accept(refuse_to_overwrite(project, &plan.output))?;
        Ok(plan)
    }

    /// A plan to check all the project's sources, or the one file or artifact that the user named.
    pub fn plan_check(&mut self, project: &Project, cell: &Cell) -> Result<Plan, Failed> {
        let is_named =
            self.flags.bin.is_some() || self.flags.lib.is_some() || project.file.is_some();
        self.plan(
            project,
            cell,
            if is_named {
                entry(project, cell)
            } else {
                Ok(Roots::Project)
            },
        )
    }

    pub fn plan_tests(&mut self, project: &Project, include_deps: bool) -> Result<Plan, Failed> {
        if self.flags.all_targets {
            let mut error = diagnostic(
                Code::Unsupported,
                None,
                "`--all-targets` is not implemented for `mach test`",
            );
            error.help("run it once for each `--target NAME`");
            return self.accept(Err(error));
        }
        let cell = self.whole_cells(project)?.swap_remove(0);
        let roots = match &project.file {
            Some(file) => Roots::Files(vec![file.clone()]),
            None if include_deps => Roots::Everything,
            None => Roots::Project,
        };
        let mut plan = self.plan(project, &cell, Ok(roots))?;
        plan.output = match &self.flags.output {
            Some(output) => project.root.join(output),
            None => plan.out_dir.join("test").join(&plan.artifact),
        };
        self.accept(refuse_to_overwrite(project, &plan.output))?;
        Ok(plan)
    }

    fn plan(
        &mut self,
        project: &Project,
        cell: &Cell,
        roots: Result<Roots, Box<Diagnostic>>,
    ) -> Result<Plan, Failed> {
        if self.flags.emit_asm {
            let mut error = diagnostic(Code::Unsupported, None, "`--emit-asm` is not implemented");
            error.help("use `--emit-ir`, or run `objdump -d` on the output");
            return self.accept(Err(error));
        }
        let machine = self.accept(machine_of(&cell.target))?;
        self.accept(require_source_folder(project))?;
        let roots = self.accept(roots)?;
        let requirements = self.accept(project.requirements(cell))?;
        let Cell {
            artifact,
            target,
            profile,
            out,
        } = cell.clone();
        let release = self.flags.opt.map_or(profile.optimize, |level| level > 0);
        let Tuple { isa, os, abi } = target.tuple.clone();
        let (simd, va_list_size) = (machine.has_simd, machine.va_list_size);
        let facts = Facts {
            target: TargetFacts {
                isa,
                os,
                abi,
                platform: target.platform.clone(),
                simd,
                vector_multiply: machine.vector_multiply.to_vec(),
                va_list_size,
            },
            release,
            pie: self.flags.pie,
            require_simd: profile.require_simd,
            project_version: project.package().manifest.version.clone(),
            artifact: Some(artifact.name.clone()),
        };
        Ok(Plan {
            root: project.root.clone(),
            artifact: artifact.name,
            machine,
            release,
            debug_info: self.flags.debug_info || profile.debug,
            profile,
            out_dir: normalize(&project.root.join(out)),
            output: PathBuf::new(),
            product: Product::Executable,
            input: Input {
                packages: project.inputs(&target),
                roots,
                facts,
            },
            target,
            requirements,
        })
    }

    fn select<T>(
        &mut self,
        select: impl FnOnce(Selection<'_>, &mut Vec<Diagnostic>) -> Result<T, Box<Diagnostic>>,
    ) -> Result<T, Failed> {
        let tuple = |row: &mach_codegen::Target| Tuple {
            isa: row.isa.into(),
            os: row.os.into(),
            abi: row.abi.into(),
        };
        let mut buildable: Vec<Tuple> = TARGETS.iter().map(tuple).collect();
        buildable.dedup_by(|later, first| later.is_machine_of(first));
        let unknown = || Tuple {
            isa: std::env::consts::ARCH.into(),
            os: std::env::consts::OS.into(),
            abi: String::new(),
        };
        let selection = Selection {
            target: self.flags.target.as_deref(),
            all_targets: self.flags.all_targets,
            profile: self.flags.profile.as_deref(),
            bin: self.flags.bin.as_deref(),
            lib: self.flags.lib.as_deref(),
            host: &mach_codegen::Target::host().map_or_else(unknown, tuple),
            buildable: &buildable,
        };
        let selected = select(selection, &mut self.diagnostics);
        self.accept(selected)
    }
}

/// The code generator's description of a declared target.
pub fn machine_of(target: &Target) -> Result<&'static mach_codegen::Target, Box<Diagnostic>> {
    let Tuple { isa, os, abi } = &target.tuple;
    let refuse = |what: String| {
        diagnostic(
            Code::Unsupported,
            target.span,
            format!("cannot build the target `{}`: {what}", target.name),
        )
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

fn entry(project: &Project, cell: &Cell) -> Result<Roots, Box<Diagnostic>> {
    let Some(entry) = &cell.artifact.entry else {
        return Ok(Roots::Project);
    };
    let path = project.package().source_path(entry);
    // A step may yet write it.
    if !path.exists() && project.requirements(cell)?.source_steps.is_empty() {
        let message = format!(
            "the entry of `{}` does not exist: `{}`",
            cell.artifact.name,
            path.display()
        );
        return Err(diagnostic(
            Code::UnreadableFile,
            cell.artifact.entry_span,
            message,
        ));
    }
    Ok(Roots::Files(vec![path]))
}

fn require_source_folder(project: &Project) -> Result<(), Box<Diagnostic>> {
    let package = project.package();
    if package.src.is_dir() {
        return Ok(());
    }
    let message = format!(
        "the source folder `{}` does not exist",
        package.src.display()
    );
    Err(diagnostic(
        Code::UnreadableFile,
        package.manifest.src_span,
        message,
    ))
}

fn refuse_to_overwrite(project: &Project, output: &Path) -> Result<(), Box<Diagnostic>> {
    let is_source = output
        .extension()
        .is_some_and(|extension| extension == "mach" || extension == "toml");
    if (is_source || normalize(output) == project.root.join(LOCK_FILE)) && output.exists() {
        let message = format!(
            "the output `{}` would replace a source file",
            output.display()
        );
        return Err(diagnostic(Code::Output, None, message));
    }
    Ok(())
}
