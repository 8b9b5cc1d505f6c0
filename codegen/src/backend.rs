//! Compiles bodies to machine code.

use std::cell::Cell;
use std::sync::OnceLock;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, CodegenResult, CompiledCode, Context};
use cranelift_frontend::FunctionBuilderContext;
use mach_lower::ir::{Body, Reference};

use crate::barriers;
use crate::code::Code;
use crate::error::{BodyError, Limit};
use crate::optimization::Optimization;
use crate::target::Target;
use crate::translate::{takes_imported_address, translate};

/// The most bytes that the single-pass allocator may add to the frame of a function that could be
/// part of a recursion.
const MAX_RECURSIVE_SPILLS: u32 = 256;

/// The same for a function that has one frame on a stack at most.
const MAX_SPILLS: u32 = 16 << 10;

/// The single-pass allocator searches the blocks for each value that one passes to another, which
/// takes quadratic time in a larger function.
const MAX_SINGLE_PASS_BLOCKS: u32 = 2_000;

/// A code generator for one target, which threads may share.
pub struct Backend {
    target: &'static Target,
    optimization: Optimization,
    verify: bool,
    /// Cranelift for each [`Allocator`] and [`SymbolAccess`], made when first needed.
    variants: [[OnceLock<OwnedTargetIsa>; 2]; 2],
}

/// Whether a function can have many frames on one stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Recursion {
    /// It can, or that is not known. Time is spent on keeping its frame small.
    Possible,
    /// No chain of calls leads back to it.
    Absent,
}

/// Cranelift's register allocators.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Allocator {
    /// Takes a third less time in Cranelift, for code that is 40% larger.
    SinglePass,
    Backtracking,
}

/// How code finds the address of a symbol.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SymbolAccess {
    ByDistance,
    /// From the global offset table, as is necessary for a symbol of a shared library.
    ThroughTable,
}

impl Backend {
    /// A code generator that trusts Cranelift.
    pub fn new(target: &'static Target, optimization: Optimization) -> Backend {
        Backend {
            target,
            optimization,
            verify: false,
            variants: Default::default(),
        }
    }

    /// Gives the same code as [`Backend::new`], and runs Cranelift's verifier and its checker of
    /// register allocation on every function.
    pub fn verifying(target: &'static Target, optimization: Optimization) -> Backend {
        Backend {
            verify: true,
            ..Backend::new(target, optimization)
        }
    }

    /// Compiles one body. The code depends on nothing but it, the target and the optimization.
    ///
    /// An error is a fault in inline assembly, or a limit that the manual states.
    ///
    /// # Panics
    ///
    /// If Cranelift fails in any other way, which is a bug of the compiler.
    pub fn compile(&self, body: &Body) -> Result<Code, BodyError> {
        self.compile_for(body, Recursion::Possible)
    }

    /// Like [`Backend::compile`], and quicker for a large function that is known not to recurse.
    pub fn compile_for(&self, body: &Body, recursion: Recursion) -> Result<Code, BodyError> {
        if let Some(code) = self.target.machine.assembler.whole_function(body) {
            return code.map_err(BodyError::first);
        }

        let access = if takes_imported_address(body) {
            SymbolAccess::ThroughTable
        } else {
            SymbolAccess::ByDistance
        };
        let allocator = match self.optimization {
            // The single-pass allocator would spill on every path what a rare one needs.
            _ if body.references.contains(&Reference::Cold) => Allocator::Backtracking,
            Optimization::None if body.block_count <= MAX_SINGLE_PASS_BLOCKS => {
                Allocator::SinglePass
            }
            Optimization::None | Optimization::Speed => Allocator::Backtracking,
        };
        let isa = self.cranelift(allocator, access);

        // An error drops the workspace, which it may have left in the middle of a function.
        let mut workspace = WORKSPACE.take().unwrap_or_default();
        workspace.context.clear();
        let translation = translate(
            body,
            self.target,
            self.optimization,
            isa,
            &mut workspace.context.func,
            &mut workspace.builder,
        )?;
        workspace
            .optimize(isa, self.optimization)
            .map_err(limit_or_bug)?;
        let mut compiled = workspace.emit(isa).map_err(limit_or_bug)?;

        // The single-pass allocator never reuses a spill slot, so its frames grow with the length
        // of the function, and a recursion would overflow the stack in debug builds alone.
        let max_spills = match recursion {
            Recursion::Possible => MAX_RECURSIVE_SPILLS,
            Recursion::Absent => MAX_SPILLS,
        };
        if allocator == Allocator::SinglePass
            && !body.calls.is_empty()
            && workspace.spilled_bytes(&compiled) > max_spills
        {
            let isa = self.cranelift(Allocator::Backtracking, access);
            compiled = workspace.emit(isa).map_err(limit_or_bug)?;
        }

        let code = translation.finish(self.target, &workspace.context.func, &compiled)?;
        WORKSPACE.set(Some(workspace));
        Ok(code)
    }

    /// Cranelift's description of the target, for a module of cranelift-object.
    pub(crate) fn object_isa(target: &'static Target) -> OwnedTargetIsa {
        Backend::new(target, Optimization::None)
            .configure(Allocator::SinglePass, SymbolAccess::ByDistance)
    }

    fn cranelift(&self, allocator: Allocator, access: SymbolAccess) -> &dyn TargetIsa {
        let variant = &self.variants[allocator as usize][access as usize];
        variant
            .get_or_init(|| self.configure(allocator, access))
            .as_ref()
    }

    fn configure(&self, allocator: Allocator, access: SymbolAccess) -> OwnedTargetIsa {
        let machine = self.target.machine;
        let opt_level = match self.optimization {
            Optimization::None => "none",
            Optimization::Speed => "speed",
        };
        let algorithm = match allocator {
            Allocator::SinglePass => "single_pass",
            Allocator::Backtracking => "backtracking",
        };
        let switch = |on: bool| if on { "true" } else { "false" };

        let mut shared = settings::builder();
        for (name, value) in [
            ("opt_level", opt_level),
            ("regalloc_algorithm", algorithm),
            ("is_pic", switch(access == SymbolAccess::ThroughTable)),
            ("enable_verifier", switch(self.verify)),
            ("regalloc_checker", switch(self.verify)),
            ("preserve_frame_pointers", "true"),
            ("unwind_info", "true"),
            ("enable_probestack", switch(machine.probe_stack.is_none())),
            ("probestack_strategy", "inline"),
        ] {
            shared.set(name, value).expect("Cranelift has the setting");
        }

        let mut builder = isa::lookup(self.target.triple().clone())
            .expect("Cranelift is built with every target's back end");
        for feature in machine.features {
            builder
                .enable(feature)
                .expect("the back end has the feature");
        }
        builder
            .finish(settings::Flags::new(shared))
            .expect("the settings agree")
    }
}

thread_local! {
    static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) };
}

/// Cranelift's allocations, kept from one function to the next.
struct Workspace {
    context: Context,
    builder: FunctionBuilderContext,
    allocator: regalloc2::Ctx,
}

impl Default for Workspace {
    fn default() -> Workspace {
        Workspace {
            context: Context::new(),
            builder: FunctionBuilderContext::new(),
            allocator: regalloc2::Ctx::default(),
        }
    }
}

impl Workspace {
    /// Runs the passes that work on Cranelift's own IR.
    fn optimize(&mut self, isa: &dyn TargetIsa, optimization: Optimization) -> CodegenResult<()> {
        let control = &mut ControlPlane::default();
        if optimization == Optimization::None {
            // Cranelift's own list of passes also looks for block parameters to remove, of which
            // the translation leaves hardly any.
            self.context.flowgraph();
            self.context.eliminate_unreachable_code(isa)?;
            self.context.func.dfg.resolve_all_aliases();
            return self.context.verify_if(isa);
        }

        barriers::insert(&mut self.context.func);
        self.context.optimize(isa, control)?;
        barriers::remove(&mut self.context.func);
        Ok(())
    }

    /// Selects instructions, allocates registers and encodes the optimised function.
    fn emit(&mut self, isa: &dyn TargetIsa) -> CodegenResult<CompiledCode> {
        let Context { func, domtree, .. } = &self.context;
        let control = &mut ControlPlane::default();
        let stencil = isa.compile_function(func, domtree, &mut self.allocator, false, control)?;
        Ok(stencil.apply_params(&func.params))
    }

    /// The part of the frame that holds no slot of ours: spilled values and saved registers.
    fn spilled_bytes(&self, compiled: &CompiledCode) -> u32 {
        let slots = self.context.func.sized_stack_slots.values();
        let own: u32 = slots.map(|slot| slot.size.next_multiple_of(8)).sum();
        let layout = compiled.buffer.frame_layout();
        layout.map_or(0, |layout| layout.frame_to_fp_offset.saturating_sub(own))
    }
}

/// The error for a function that is too large. No program may cause any other failure.
fn limit_or_bug(error: CodegenError) -> BodyError {
    match error {
        CodegenError::ImplLimitExceeded | CodegenError::CodeTooLarge => Limit::CodeSize.into(),
        CodegenError::Verifier(errors) => panic!("Cranelift's verifier found: {errors}"),
        other => panic!("Cranelift failed: {other}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_stated_limit_is_an_ordinary_error() {
        let error = limit_or_bug(CodegenError::CodeTooLarge);
        assert_eq!(error, Limit::CodeSize.into());

        let bug = || limit_or_bug(CodegenError::Unsupported("an instruction".into()));
        assert!(std::panic::catch_unwind(bug).is_err());
    }

    #[test]
    fn verifying_turns_on_both_of_cranelifts_checks() {
        for optimization in [Optimization::None, Optimization::Speed] {
            let backend = Backend::verifying(&crate::TARGETS[0], optimization);
            let isa = backend.cranelift(Allocator::SinglePass, SymbolAccess::ByDistance);
            assert!(isa.flags().enable_verifier() && isa.flags().regalloc_checker());
        }
    }
}
