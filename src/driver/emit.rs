//! The back half of a build: from IR to the file on disk.

use std::fs::File;

use mach_codegen::{
    Code as MachineCode, ErrorKind, LinkInput, LinkOptions, Optimization, Symbolizer, Unit,
};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::source::{FileId, Span};
use mach_lower::ir;

use super::files::{Mode, write_output};
use super::plan::Product;
use super::{Failed, Plan, Session, dump, libraries};
use crate::cache;

/// The file that this run wrote to the plan's output.
pub struct Linked {
    /// Read-only, and unaffected by another run that replaces the output.
    pub file: File,
    /// The foreign files that went into it.
    pub inputs: Vec<LinkInput>,
    image: Vec<u8>,
    code: Vec<MachineCode>,
}

impl Linked {
    /// Explains addresses of the executable. `program` is as `emit` left it.
    pub fn symbolizer<'a>(&'a self, plan: &Plan, program: &'a ir::Program) -> Symbolizer<'a> {
        Symbolizer::new(unit(plan, program, &self.code), &self.image)
    }
}

impl Session {
    /// Optimises, compiles and links a program, and replaces the plan's output with the result.
    pub fn emit(&mut self, plan: &Plan, program: &mut ir::Program) -> Result<Linked, Failed> {
        let code = self.compile(plan, program)?;
        // Held until the linker has read what the steps made.
        let _steps = self.run_steps(plan, &plan.requirements.link_steps)?;
        self.timings.start("link");
        let inputs =
            libraries::resolve(plan, &self.flags, program).map_err(|errors| self.fail(errors))?;
        let unit = unit(plan, program, &code);
        let count = inputs.len();
        let (image, mode) = match plan.product {
            Product::Archive => (unit.archive(&inputs), Mode::Data),
            Product::SharedLibrary => {
                let name = plan
                    .output
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy();
                (unit.shared_library(&name, &inputs), Mode::Executable)
            }
            _ => (
                unit.executable(&LinkOptions {
                    pie: self.flags.pie,
                    inputs: inputs.clone(),
                }),
                Mode::Executable,
            ),
        };
        let image = self.accept_code(image)?;
        self.timings.finish(count, "foreign input");
        if plan.product != Product::Executable {
            self.write_objects(plan, unit)?;
        }

        self.timings.start("write");
        let file = self.accept(write_output(&plan.output, &image, mode))?;
        self.timings.finish(image.len(), "byte");
        Ok(Linked {
            file,
            inputs,
            image,
            code,
        })
    }

    /// Like `emit`, but writes an object for each module and links nothing.
    pub fn emit_objects(&mut self, plan: &Plan, program: &mut ir::Program) -> Result<(), Failed> {
        let code = self.compile(plan, program)?;
        self.write_objects(plan, unit(plan, program, &code))
    }

    fn write_objects(&mut self, plan: &Plan, unit: Unit<'_>) -> Result<(), Failed> {
        self.timings.start("objects");
        let objects = self.accept_code(unit.objects())?;
        for object in &objects {
            let path = dump::module_file(&plan.object_dir(), &object.module, "o");
            self.accept(write_output(&path, &object.bytes, Mode::Data))?;
        }
        self.timings.finish(objects.len(), "object");
        Ok(())
    }

    fn compile(
        &mut self,
        plan: &Plan,
        program: &mut ir::Program,
    ) -> Result<Vec<MachineCode>, Failed> {
        self.verify(program, "lowering");
        if plan.release {
            self.timings.start("optimize");
            mach_lower::optimize::optimize(program);
            self.timings.finish(program.functions().count(), "function");
            self.verify(program, "optimising");
        }
        mach_codegen::align_entry(program, plan.machine);
        if plan.product == Product::SharedLibrary {
            mach_codegen::share_exported_variables(program);
        }
        if self.flags.emit_ir {
            self.accept(dump::ir(plan, program))?;
        }
        self.timings.start("codegen");
        let optimization = if plan.release {
            Optimization::Speed
        } else {
            Optimization::None
        };
        let compiled = self.accept_code(cache::compile(
            program,
            plan.machine,
            optimization,
            &plan.out_dir,
        ))?;
        self.timings.finish(compiled.fresh, "new function");
        Ok(compiled.code)
    }

    /// Invalid IR is the compiler's own bug.
    fn verify(&mut self, program: &ir::Program, stage: &str) {
        if self.flags.verify_ir {
            self.timings.start("verify");
            ir::verify(program)
                .unwrap_or_else(|error| panic!("the IR is invalid after {stage}: {error}"));
            self.timings.finish(program.symbols.len(), "symbol");
        }
    }

    fn accept_code<T>(&mut self, result: Result<T, Vec<mach_codegen::Error>>) -> Result<T, Failed> {
        result.map_err(|errors| self.fail(errors.into_iter().map(diagnostic).collect()))
    }

    pub(super) fn fail(&mut self, errors: Vec<Diagnostic>) -> Failed {
        // Each instance of a generic function, and each inlined copy, repeats an error in its assembly.
        let mut seen = rustc_hash::FxHashSet::default();
        self.diagnostics.extend(
            errors
                .into_iter()
                .filter(|error| seen.insert((error.span, error.message.clone()))),
        );
        Failed
    }
}

fn unit<'a>(plan: &Plan, program: &'a ir::Program, code: &'a [MachineCode]) -> Unit<'a> {
    Unit {
        target: plan.machine,
        program,
        code,
        debug_info: plan.debug_info,
    }
}

fn diagnostic(error: mach_codegen::Error) -> Diagnostic {
    let code = match error.kind {
        ErrorKind::Assembly => Code::Assembly,
        ErrorKind::Limit => Code::Limit,
        ErrorKind::UndefinedSymbol | ErrorKind::Link => Code::Link,
    };
    Diagnostic {
        span: span(error.loc, error.length),
        help: error.help,
        ..Diagnostic::unplaced(code, error.message)
    }
}

pub(super) fn span(loc: ir::Loc, length: u32) -> Option<Span> {
    (loc != ir::Loc::NONE).then(|| Span {
        file: FileId(loc.file.0),
        start: loc.offset,
        end: loc.offset + length.max(1),
    })
}
