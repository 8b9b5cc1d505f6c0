//! The back half of a build: from IR to the file on disk.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use mach_codegen::{
    FileReference, LinkInput, LinkOptions, Optimization, Symbolizer, SystemLinker, Unit,
};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::Linkage;
use mach_frontend::{Demand, Program};
use mach_lower::gist::Gists;
use mach_lower::reuse::Provenance;
use mach_lower::{ir, sanitize};

use super::cache::{self, CodeSettings};
use super::foreign::ForeignInputs;
use super::locate::diagnostic;
use super::memo::Wanted;
use super::output::Mode;
use super::{BuildPlan, Failed, Product, Session, Stage, dump, pattern};

/// All that a build of one artifact made. Freeing it takes a while, so the caller decides whether
/// to.
pub struct Built {
    /// The checked sources. Those of an executable may lack the bodies that it does not reach.
    pub program: Program,
    /// The IR that was compiled. A function whose code was in the cache may have no instructions.
    pub ir: ir::Program,
    /// Absent if only objects were written.
    pub linked: Option<Linked>,
    provenance: Option<Provenance>,
}

impl Built {
    /// How many instructions a function has, even if `ir` lacks them.
    pub fn instructions(&self, id: ir::SymbolId) -> usize {
        match &self.provenance {
            Some(provenance) if provenance.is_hollow(id) => provenance.gists.get(id).instructions,
            _ => self.ir.function(id).map_or(0, |it| it.body.insts.len()),
        }
    }
}

/// What some IR was [drafted](Session::draft) from. Nothing but symbols has been added to it since.
pub(super) struct Drafted<'a> {
    program: &'a Program,
    provenance: &'a mut Provenance,
}

impl<'a> Drafted<'a> {
    pub fn new(program: &'a Program, provenance: &'a mut Option<Provenance>) -> Option<Self> {
        let provenance = provenance.as_mut()?;
        Some(Drafted {
            program,
            provenance,
        })
    }
}

/// The file that this run wrote to the plan's output.
pub struct Linked {
    /// Read-only, and unaffected by another run that replaces the output.
    pub file: File,
    /// The foreign files that the linker was given.
    pub inputs: Vec<LinkInput>,
    code: Vec<mach_codegen::Code>,
}

impl Linked {
    /// Explains addresses of the executable. `program` is as [`Session::emit`] left it.
    pub fn symbolizer<'a>(&'a self, plan: &BuildPlan, program: &'a ir::Program) -> Symbolizer<'a> {
        self.symbolizer_of(&self.file, plan, program)
    }

    /// The same for any executable that was linked from this code, or from a part of it.
    pub(super) fn symbolizer_of<'a>(
        &'a self,
        executable: &File,
        plan: &BuildPlan,
        program: &'a ir::Program,
    ) -> Symbolizer<'a> {
        // A file that cannot be read gives no frames.
        let mut image = vec![0; executable.metadata().map_or(0, |it| it.len() as usize)];
        let _ = executable.read_exact_at(&mut image, 0);
        Symbolizer::new(unit(plan, program, &self.code), &image)
    }
}

impl Session {
    /// Runs every stage of an artifact's plan.
    pub fn build(&mut self, plan: &BuildPlan) -> Result<Built, Failed> {
        let (program, mut ir, mut provenance) = self.until_exact(|session| {
            let wanted = match plan.product {
                Product::Executable => {
                    Wanted::Reached(session.for_draft(plan, &Demand::Executable))
                }
                _ => Wanted::Everything,
            };
            let program = session.check_for(plan, wanted)?;
            let options = plan.lower_options();
            if session.options.sanitize {
                let ir = session.lower(&program, &options).program;
                return Ok((program, ir, None));
            }
            let draft = session.draft(plan, &program, &options)?;
            Ok((program, draft.lowered.program, Some(draft.provenance)))
        })?;

        let linked = if plan.product == Product::Objects {
            let code = self.compile(plan, &mut ir)?;
            self.write_objects(plan, unit(plan, &ir, &code))?;
            None
        } else {
            let drafted = Drafted::new(&program, &mut provenance);
            self.optimize(plan, &mut ir)?;
            Some(self.emit_optimized(plan, &mut ir, drafted)?)
        };
        Ok(Built {
            program,
            ir,
            linked,
            provenance,
        })
    }

    /// Optimises, compiles and links a program, and replaces the plan's output with the result.
    pub fn emit(&mut self, plan: &BuildPlan, program: &mut ir::Program) -> Result<Linked, Failed> {
        self.optimize(plan, program)?;
        self.emit_optimized(plan, program, None)
    }

    /// The part of [`Session::emit`] that follows [`Session::optimize`].
    pub(super) fn emit_optimized(
        &mut self,
        plan: &BuildPlan,
        program: &mut ir::Program,
        mut drafted: Option<Drafted<'_>>,
    ) -> Result<Linked, Failed> {
        let lookup = self.look_up_code(plan, program, drafted.as_mut())?;
        self.emit_looked_up(plan, program, lookup, drafted)
    }

    /// The part of [`Session::emit`] that follows [`Session::look_up_code`].
    pub(super) fn emit_looked_up(
        &mut self,
        plan: &BuildPlan,
        program: &mut ir::Program,
        lookup: cache::Lookup<'_>,
        drafted: Option<Drafted<'_>>,
    ) -> Result<Linked, Failed> {
        let code = self.complete_code(plan, program, lookup)?;
        // Held until the linker has read what the steps made.
        let _steps = self.run_steps(plan, &plan.needs.requirements.link_steps)?;

        self.start_stage(Stage::Link);
        let ForeignInputs { inputs, optional } = self.find_foreign_inputs(plan, program)?;
        let mut linker = SystemLinker::default();
        linker.optional = &optional;
        linker.run = mach_runtime::process::output;

        let mut image = link(plan, unit(plan, program, &code), &inputs, linker);
        // An error points at the instruction that names a symbol, which a hollow function lacks.
        if let (Err(_), Some(drafted)) = (&image, drafted) {
            let hollow: Vec<_> = drafted.provenance.hollow().collect();
            if !hollow.is_empty() {
                (drafted.provenance).fill(drafted.program, &self.sources, program, &hollow);
                image = link(plan, unit(plan, program, &code), &inputs, linker);
            }
        }
        let image = self.accept_codegen(image)?;
        self.accept(check_linkage(plan, &image))?;
        self.finish_stage(inputs.len());

        let is_library = matches!(plan.product, Product::Archive | Product::SharedLibrary);
        if is_library || (plan.product == Product::Executable && self.options.output.objects) {
            self.write_objects(plan, unit(plan, program, &code))?;
        }

        self.start_stage(Stage::Write);
        let mode = match plan.product {
            Product::Archive => Mode::Data,
            _ => Mode::Executable,
        };
        let is_named = plan.product != Product::Tests || self.options.output.path.is_some();
        let file = if is_named {
            let read = || self.files_read(plan, &inputs);
            plan.out.write_named(&plan.output, &image, mode, read)
        } else {
            plan.out.write(&plan.output, &image, mode)
        };
        let file = self.accept(file)?;
        self.finish_stage(image.len());

        Ok(Linked { file, inputs, code })
    }

    /// Optimises a program if the plan says so, and gives the machine code of each symbol.
    pub fn compile(
        &mut self,
        plan: &BuildPlan,
        program: &mut ir::Program,
    ) -> Result<Vec<mach_codegen::Code>, Failed> {
        self.optimize(plan, program)?;
        let lookup = self.look_up_code(plan, program, None)?;
        self.complete_code(plan, program, lookup)
    }

    /// Optimises a program if the plan says so.
    pub(super) fn optimize(
        &mut self,
        plan: &BuildPlan,
        program: &mut ir::Program,
    ) -> Result<(), Failed> {
        self.verify(program, "lowering");
        if self.options.output.lowered_ir {
            self.accept(dump::ir(plan, program, "ir"))?;
        }

        if plan.release {
            self.start_stage(Stage::Optimize);
            if self.options.ignores_cache {
                mach_lower::optimize::optimize(program);
            } else {
                cache::optimize(program, plan);
            }
            self.finish_stage(program.functions().count());
            self.verify(program, "optimising");
        }
        Ok(())
    }

    /// Gives an optimised program its last changes, and finds what the cache has of its code.
    pub(super) fn look_up_code<'a>(
        &mut self,
        plan: &'a BuildPlan,
        program: &mut ir::Program,
        mut drafted: Option<&mut Drafted<'_>>,
    ) -> Result<cache::Lookup<'a>, Failed> {
        // These change the bodies, none of which is hollow then.
        if plan.release || self.options.sanitize || plan.product == Product::SharedLibrary {
            drafted = None;
        }

        if self.options.sanitize {
            sanitize::install(program, plan.release);
            self.verify(program, "installing the sanitizer");
        }

        mach_codegen::align_entry(program, plan.machine);
        if plan.product == Product::SharedLibrary {
            mach_codegen::share_exported_variables(program);
        }
        if self.options.output.ir {
            self.accept(dump::ir(plan, program, "ir"))?;
        }
        if self.options.output.optimized_ir {
            self.accept(dump::ir(plan, program, "opt.ir"))?;
        }

        self.start_stage(Stage::Codegen);
        let settings = CodeSettings {
            target: plan.machine,
            optimization: if plan.release {
                Optimization::Speed
            } else {
                Optimization::None
            },
            verify: self.options.verify,
        };
        let cache = (!self.options.ignores_cache).then_some(&plan.out);
        let mut unknown = Gists::default();
        let gists = drafted
            .as_mut()
            .map_or(&mut unknown, |it| &mut it.provenance.gists);
        gists.complete(program);

        let lookup = cache::Lookup::new(program, gists, settings, cache);
        if let Some(drafted) = drafted {
            let provenance = &mut *drafted.provenance;
            let hollow: Vec<_> = lookup
                .missing()
                .filter(|&id| provenance.is_hollow(id))
                .collect();
            provenance.fill(drafted.program, &self.sources, program, &hollow);
        }
        Ok(lookup)
    }

    fn complete_code(
        &mut self,
        plan: &BuildPlan,
        program: &mut ir::Program,
        lookup: cache::Lookup<'_>,
    ) -> Result<Vec<mach_codegen::Code>, Failed> {
        let fresh = lookup.missing().count();
        let code = self.accept_codegen(lookup.complete(program))?;
        if self.options.sanitize {
            sanitize::describe_calls(program, &plan.root, |id| {
                let code = &code[id.index()];
                sanitize::MachineCode {
                    size: code.bytes.len() as u32,
                    positions: code.positions.iter().collect(),
                }
            });
        }
        self.finish_stage(fresh);
        Ok(code)
    }

    fn write_objects(&mut self, plan: &BuildPlan, unit: Unit<'_>) -> Result<(), Failed> {
        self.start_stage(Stage::Objects);
        let objects = self.accept_codegen(unit.objects())?;
        for object in &objects {
            let path = dump::module_file(&plan.object_folder(), &object.module, "o");
            self.accept(plan.out.write(&path, &object.bytes, Mode::Data))?;
        }
        self.finish_stage(objects.len());
        Ok(())
    }

    /// Every file that went into the build, so that its output replaces none of them.
    fn files_read(&self, plan: &BuildPlan, foreign: &[LinkInput]) -> Vec<PathBuf> {
        let mut files = self.embedded.clone();
        files.extend(self.sources.files().iter().map(|file| file.path.clone()));
        files.extend(foreign.iter().map(|input| input.path().to_owned()));
        for step in plan.steps() {
            for input in &step.inputs {
                files.extend(pattern::matches(&step.folder, input));
            }
        }
        files
    }

    /// Invalid IR is the compiler's own bug, so it ends the process as an internal error.
    fn verify(&mut self, program: &ir::Program, after: &str) {
        if !self.options.verify {
            return;
        }
        self.start_stage(Stage::Verify);
        if let Err(error) = ir::verify(program) {
            panic!("the IR is invalid after {after}: {error}");
        }
        self.finish_stage(program.symbols.len());
    }

    pub(super) fn accept_codegen<T>(
        &mut self,
        result: Result<T, Vec<mach_codegen::Error>>,
    ) -> Result<T, Failed> {
        result.map_err(|errors| self.fail(errors.into_iter().map(diagnostic).collect()))
    }
}

/// Writes an executable that has no foreign inputs and no debug information, to a path of ours.
pub(super) fn link_plainly(
    plan: &BuildPlan,
    program: &ir::Program,
    code: &[mach_codegen::Code],
    path: &Path,
) -> Option<File> {
    let unit = Unit {
        debug_info: false,
        ..unit(plan, program, code)
    };
    let image = link(plan, unit, &[], SystemLinker::default()).ok()?;
    plan.out.write(path, &image, Mode::Executable).ok()
}

/// The bytes of the plan's output.
fn link(
    plan: &BuildPlan,
    unit: Unit<'_>,
    inputs: &[LinkInput],
    linker: SystemLinker<'_>,
) -> Result<Vec<u8>, Vec<mach_codegen::Error>> {
    match plan.product {
        Product::Archive => unit.archive(inputs),
        Product::SharedLibrary => {
            let name = plan.output.file_name().unwrap_or_default();
            unit.shared_library_with(&name.to_string_lossy(), inputs, linker)
        }
        Product::Executable | Product::Tests | Product::Objects => {
            let options = LinkOptions {
                pie: plan.input.facts.pie,
                inputs: inputs.to_vec(),
            };
            unit.executable_with(&options, linker)
        }
    }
}

/// The system's linker falls back on the shared C library, which `linkage = "static"` rules out.
fn check_linkage(plan: &BuildPlan, image: &[u8]) -> Result<(), Box<Diagnostic>> {
    if plan.linkage != Some(Linkage::Static) {
        return Ok(());
    }
    for reference in mach_codegen::file_references(image).unwrap_or_default() {
        if let FileReference::Needed(library) = reference {
            let (name, library) = (&plan.artifact, library.display());
            let message = format!("`{name}` has static linkage, and needs the shared `{library}`");
            let mut error = Diagnostic::unplaced(Code::Link, message);
            error.help("link that library with `kind = \"static\"`, or choose another `linkage`");
            return Err(Box::new(error));
        }
    }
    Ok(())
}

fn unit<'a>(
    plan: &BuildPlan,
    program: &'a ir::Program,
    code: &'a [mach_codegen::Code],
) -> Unit<'a> {
    Unit {
        target: plan.machine,
        program,
        code,
        debug_info: plan.debug_info,
    }
}
