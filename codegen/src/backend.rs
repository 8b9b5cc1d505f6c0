//! Compiles bodies to machine code.

use std::cell::Cell;
use std::sync::OnceLock;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use cranelift_frontend::FunctionBuilderContext;
use mach_lower::ir::Body;

use crate::code::Code;
use crate::error::BodyError;
use crate::target::Target;
use crate::translate::{takes_imported_address, translate};

/// A code generator for one target, which threads may share.
pub struct Backend {
    target: &'static Target,
    optimization: Optimization,
    /// Reaches every symbol by its distance.
    direct: OwnedTargetIsa,
    /// Takes addresses from the global offset table, as that of a shared library's symbol must be.
    through_table: OnceLock<OwnedTargetIsa>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Optimization {
    None,
    Speed,
}

impl Backend {
    pub fn new(target: &'static Target, optimization: Optimization) -> Backend {
        Backend {
            target,
            optimization,
            direct: cranelift(target, optimization, false),
            through_table: OnceLock::new(),
        }
    }

    /// Compiles one body. The code depends on nothing but it, the target and the optimization.
    pub fn compile(&self, body: &Body) -> Result<Code, BodyError> {
        if let Some(code) = self.target.machine.assembler.whole_function(body) {
            return code.map_err(BodyError::first);
        }
        let isa = if takes_imported_address(body) {
            self.through_table
                .get_or_init(|| cranelift(self.target, self.optimization, true))
        } else {
            &self.direct
        };
        // An error drops the workspace, which it may have left in the middle of a function.
        let mut workspace = WORKSPACE
            .take()
            .unwrap_or_else(|| Box::new((Context::new(), Default::default())));
        let (context, builder) = &mut *workspace;
        context.clear();
        let translation = translate(
            body,
            self.target,
            self.optimization,
            &**isa,
            &mut context.func,
            builder,
        )?;
        context
            .compile(&**isa, &mut ControlPlane::default())
            .map_err(|error| match error.inner {
                CodegenError::ImplLimitExceeded | CodegenError::CodeTooLarge => {
                    BodyError::limit("it is too large")
                }
                other => BodyError::limit(other.to_string()),
            })?;
        let code = translation.finish(self.target, context)?;
        WORKSPACE.set(Some(workspace));
        Ok(code)
    }
}

thread_local! {
    /// Cranelift's allocations, kept from one function to the next.
    static WORKSPACE: Cell<Option<Box<(Context, FunctionBuilderContext)>>> = const { Cell::new(None) };
}

pub(crate) fn cranelift(
    target: &Target,
    optimization: Optimization,
    through_table: bool,
) -> OwnedTargetIsa {
    let mut shared = settings::builder();
    for (name, value) in [
        (
            "opt_level",
            if optimization == Optimization::Speed {
                "speed"
            } else {
                "none"
            },
        ),
        ("is_pic", if through_table { "true" } else { "false" }),
        // A third less time in Cranelift, for code that is 40% larger.
        (
            "regalloc_algorithm",
            if optimization == Optimization::Speed {
                "backtracking"
            } else {
                "single_pass"
            },
        ),
        ("enable_verifier", "false"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "true"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        shared.set(name, value).expect("Cranelift has the setting");
    }
    let triple: target_lexicon::Triple = target.triple.parse().expect("a target's triple is valid");
    let mut builder = isa::lookup(triple).expect("Cranelift is built with every target's back end");
    for feature in target.machine.features {
        builder
            .enable(feature)
            .expect("the back end has the feature");
    }
    builder
        .finish(settings::Flags::new(shared))
        .expect("the settings agree")
}
