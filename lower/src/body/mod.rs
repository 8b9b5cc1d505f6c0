//! Lowers one function or test.
//!
//! An expression is lowered in one of three ways. [`Lowerer::scalar`] gives the value of a number
//! or an address. [`Lowerer::build`] writes a value of any type to memory. [`Lowerer::place`] finds
//! where a value already is, without copying it, so its caller must use it before anything else
//! can change it. [`Lowerer::number`] is `scalar` for a number that may need several registers.

mod aggregate;
mod asm;
mod assign;
mod builtin;
mod call;
mod control;
mod effects;
mod expr;
mod fin;
mod local;
mod logic;
mod mutants;
mod number;
mod place;
mod range;
mod slots;
mod tag;
mod vector;

use mach_frontend::program::{InstanceId, Item, ItemKind};
use mach_frontend::typed::{Body, Expr, ExprId};
use mach_frontend::types::{TypeId, Types};

use crate::context::{Context, Unlinked, loc};
use crate::explain::Helper;
use crate::instrument::Instruments;
use crate::ir::{self, Builder, DebugFunction, Definition, Inlining, Inst, Reference, Type, Value};
use crate::linkage::Key;
use crate::shape;

pub(crate) use asm::is_bare;
pub(crate) use local::Storage;

/// Which of the symbols that can be made from one body is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Version {
    /// The function or the test itself.
    Own,
    /// The copy that explains its failures.
    Helper(Helper),
    /// The copy that has the switches of its mutants.
    Switched,
}

pub(crate) fn lower(cx: &Context<'_>, id: InstanceId, version: Version) -> Unlinked {
    let instance = cx.program.instance(id);
    let signature = cx.program.signature(id);
    let item = cx.program.item(instance.key.def);
    let types = &cx.program.types;
    let body = instance
        .body()
        .expect("a function that is not an import has a body");

    let mut lowerer = Lowerer {
        cx,
        types,
        item,
        body,
        ir: Builder::new(cx.signatures.get(types, signature)),
        result: signature.result,
        locals: local::Locals::new(body, signature.result),
        slots: slots::Slots::default(),
        exits: fin::Exits::default(),
        instruments: Instruments::of(cx, id, version, body),
        names_volatile: false,
    };
    lowerer.ir.reserve(2 * body.exprs.len() + 16);
    lowerer.ir.loc = loc(item.span);

    let is_bare = asm::is_bare(&body.stmts);
    if is_bare {
        lowerer.bare_assembly(&body.stmts);
    } else {
        let params = lowerer.receive_params(signature.params.len() as u32);
        lowerer.instruments.enter(&mut lowerer.ir);
        if let Some(plan) = lowerer.instruments.switches_of_copy {
            lowerer.pass_on_to_switches(id, plan, &params);
        }
        lowerer.block(&body.stmts);
    }

    // The final return belongs to the closing brace.
    lowerer.ir.loc.offset = item.extent.end - 1;
    lowerer.fall_off_end();
    lowerer.finish(is_bare, version)
}

/// The state of lowering one body. Each file of this folder adds the methods for its subject.
struct Lowerer<'a> {
    cx: &'a Context<'a>,
    types: &'a Types,
    item: &'a Item,
    body: &'a Body,
    ir: Builder<Key>,
    result: TypeId,
    locals: local::Locals,
    slots: slots::Slots,
    exits: fin::Exits<'a>,
    instruments: Instruments<'a>,
    /// The code so far names volatile storage.
    names_volatile: bool,
}

impl<'a> Lowerer<'a> {
    fn finish(self, is_bare: bool, version: Version) -> Unlinked {
        let (mut function, keys) = self.ir.finish_with_keys();
        match &self.item.kind {
            ItemKind::Function(declared) => {
                // `_start` has no caller whose registers it should keep, and it reads the kernel's
                // stack pointer.
                let is_entry_point = self.item.symbol.as_deref() == Some("_start");
                function.body.naked = declared.naked || (is_bare && is_entry_point);
                function.inlining = match declared.inline {
                    _ if version == Version::Switched => Inlining::Never,
                    None => Inlining::Auto,
                    Some(true) => Inlining::Always,
                    Some(false) => Inlining::Never,
                };
            }
            ItemKind::Test(label) => function.test = Some(label.clone()),
            ItemKind::Global(_) => {}
        }

        let mut debug_types = Vec::new();
        if self.cx.options.debug_info {
            let (locals, types) = self.locals.into_debug(function.body.insts.len());
            let name = match &function.test {
                Some(label) => format!("test \"{}\"", label.escape_ascii()),
                None => self.item.name.to_string(),
            };
            function.debug = Some(DebugFunction {
                name,
                result: None,
                locals,
            });
            debug_types = types;
        }

        Unlinked {
            definition: Definition::Function(Box::new(function)),
            keys,
            debug_types,
            deferred: self.instruments.finish(),
        }
    }

    fn expr(&self, id: ExprId) -> &'a Expr {
        self.body.expr(id)
    }

    /// The IR type of a source type that is held in one value.
    fn scalar_type(&self, ty: TypeId) -> Option<Type> {
        shape::scalar(self.types, ty)
    }

    fn is_scalar(&self, id: ExprId) -> bool {
        self.scalar_type(self.expr(id).ty).is_some()
    }

    fn size_of(&self, ty: TypeId) -> u32 {
        self.types.layout(ty).size as u32
    }

    fn reference(&mut self, key: Key) -> ir::Ref {
        let key = self.cx.names.resolve(key);
        let reference = match self.cx.names.item(&key) {
            _ if self
                .cx
                .names
                .attributes(&key)
                .is_some_and(|it| it.is_thread_local) =>
            {
                Reference::ThreadLocal
            }
            Some(item) if item.is_import => Reference::Imported,
            _ => Reference::Defined,
        };
        self.ir.reference(key, reference)
    }

    fn symbol_address(&mut self, key: Key) -> Value {
        let reference = self.reference(key);
        self.ir.push(Inst::SymbolAddress(reference))
    }
}
