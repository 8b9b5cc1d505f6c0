//! Lowers one function or test.

mod aggregate;
mod asm;
mod call;
mod cast;
mod control;
mod coverage;
mod explain;
mod expr;
mod fin;
mod local;
mod operator;
mod place;
mod vector;

use mach_frontend::program::{InstanceId, Item, ItemKind};
use mach_frontend::typed::{Body, Expr, ExprId, LocalId};
use mach_frontend::types::{TypeId, Types};

use crate::coverage::Probes;
use crate::ir::{self, Builder, DebugFunction, Definition, Inlining, Inst, Reference, Type, Value};
use crate::linkage::Key;
use crate::reach::{Context, Unlinked, loc};
use crate::shape;

pub(crate) use asm::is_bare;

pub(crate) fn lower(cx: &Context<'_>, id: InstanceId) -> Unlinked {
    let (instance, signature) = (cx.program.instance(id), cx.program.signature(id));
    let (item, types) = (cx.program.item(instance.key.def), &cx.program.types);
    let body = instance
        .body()
        .expect("a function that is no import has a body");
    let mut lowerer = Lowerer {
        cx,
        types,
        instance: id,
        item,
        body,
        ir: Builder::new(cx.signatures.get(types, signature)),
        result: signature.result,
        locals: local::Locals::new(body, signature.result),
        exits: fin::Exits::default(),
        probes: explain::Probes::new(cx, id, body),
        counters: cx
            .options
            .coverage
            .then(|| Probes::of(cx.program, id))
            .flatten(),
    };
    lowerer.ir.reserve(body.exprs.len() * 3 / 2 + 8);
    lowerer.ir.loc = loc(item.span);
    let is_bare = asm::is_bare(&body.stmts);
    if is_bare {
        lowerer.bare_assembly(&body.stmts);
    } else {
        (0..signature.params.len()).for_each(|index| lowerer.receive(LocalId(index as u32)));
        lowerer.count_entry();
        lowerer.block(&body.stmts);
    }
    lowerer.ir.loc.offset = item.extent.end - 1;
    lowerer.fall_off_end();
    lowerer.finish(is_bare)
}

struct Lowerer<'a> {
    cx: &'a Context<'a>,
    types: &'a Types,
    instance: InstanceId,
    item: &'a Item,
    body: &'a Body,
    ir: Builder<Key>,
    result: TypeId,
    locals: local::Locals,
    exits: fin::Exits<'a>,
    probes: Option<Box<explain::Probes>>,
    counters: Option<Probes>,
}

impl<'a> Lowerer<'a> {
    fn finish(self, is_bare: bool) -> Unlinked {
        let (mut function, keys) = self.ir.finish_with_keys();
        match &self.item.kind {
            ItemKind::Function(declared) => {
                // `_start` has no caller whose registers it should keep, and reads the kernel's stack pointer.
                function.body.naked =
                    declared.naked || is_bare && self.item.symbol.as_deref() == Some("_start");
                function.inlining = declared.inline.map_or(Inlining::Auto, |always| {
                    if always {
                        Inlining::Always
                    } else {
                        Inlining::Never
                    }
                });
            }
            ItemKind::Test(label) => function.test = Some(label.clone()),
            ItemKind::Global(_) => {}
        }
        let mut debug_types = Vec::new();
        if self.cx.options.debug_info {
            let (locals, types) = self.locals.into_debug(function.body.insts.len());
            let name = function
                .test
                .as_deref()
                .map_or(self.item.name.to_string(), |label| {
                    format!("test \"{}\"", label.escape_ascii())
                });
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
        }
    }

    fn expr(&self, id: ExprId) -> &'a Expr {
        self.body.expr(id)
    }

    /// The IR type of a source type that is held in one value.
    fn scalar_type(&self, ty: TypeId) -> Option<Type> {
        shape::scalar(self.types, ty)
    }

    fn size_of(&self, ty: TypeId) -> u32 {
        self.types.layout(ty).size as u32
    }

    fn reference(&mut self, key: Key) -> ir::Ref {
        let key = self.cx.names.resolve(key);
        let is_foreign = self.cx.names.item(&key).is_some_and(|item| item.is_import);
        self.ir.reference(
            key,
            if is_foreign {
                Reference::Imported
            } else {
                Reference::Defined
            },
        )
    }

    fn symbol_address(&mut self, key: Key) -> Value {
        let reference = self.reference(key);
        self.ir.push(Inst::SymbolAddress(reference))
    }
}
