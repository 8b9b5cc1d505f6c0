//! Signatures, and the checking of a whole function or test.

use super::{Bound, Checker};
use crate::diagnostic::Code;
use crate::limits;
use crate::program::{Anchor, Const, DefId, InstanceId, InstanceKey};
use crate::syntax::{self, DeclKind, Function};
use crate::typed::{Body, ExprKind, Unknown};
use crate::types::{FunctionType, Kind, TypeId, TypeList};

impl<'a> Checker<'a> {
    /// The type of an instance. Comptime parameters are in it until the instance has values for them.
    pub fn signature(&mut self, id: InstanceId) -> TypeId {
        let instance = self.cx.instances.get(id.0);
        let key = &instance.key;
        let signature = self.demand(super::Goal::Signature(id), &instance.signature, |this| {
            let signature = match this.function(key.def) {
                Some(function) => this.inside(key.def, &key.type_args, |this| {
                    this.resolve_signature(function, key)
                }),
                None => FunctionType {
                    params: TypeList::new(),
                    result: TypeId::I32,
                    c_variadic: false,
                },
            };
            this.types.intern(Kind::Function(signature))
        });
        signature.copied().unwrap_or(TypeId::UNKNOWN)
    }

    fn resolve_signature(&mut self, function: &Function, key: &InstanceKey) -> FunctionType {
        let passed = function
            .params
            .iter()
            .filter(|param| !param.is_comptime || key.comptime_args.is_empty());
        let params = passed
            .map(|param| self.ty(param.ty))
            .chain(key.pack.iter().copied())
            .collect();
        FunctionType {
            params,
            result: self.result_type(function.result),
            c_variadic: function.c_variadic,
        }
    }

    pub fn function(&self, def: DefId) -> Option<&'a Function> {
        match &self.cx.def(def).decl.kind {
            DeclKind::Function(function) => Some(function),
            _ => None,
        }
    }

    pub fn is_function(&self, def: DefId) -> bool {
        self.function(def).is_some()
    }

    /// Checks a body as it is written: a plain one for good, a template's for what all its instances share.
    pub fn written_body(&mut self, def: DefId) {
        match &self.cx.def(def).decl.kind {
            DeclKind::Function(function) if function.is_template() => {
                self.inside(def, &self.own_params(def), |this| {
                    this.frame.is_template = true;
                    this.function_body(def, function, None)
                });
            }
            DeclKind::Function(_) | DeclKind::Test(_) => {
                _ = self.instance_body(self.cx.plain_instance(def))
            }
            _ => {}
        }
    }

    /// Checks an instance, stores its body, and returns the body's size.
    pub fn instance_body(&mut self, id: InstanceId) -> usize {
        let instance = self.cx.instances.get(id.0);
        let key = &instance.key;
        self.signature(id);
        let body = self.inside(key.def, &key.type_args, |this| {
            match &this.cx.def(key.def).decl.kind {
                DeclKind::Function(function) => this.function_body(key.def, function, Some(key)),
                DeclKind::Test(Some(block)) => {
                    this.frame.result = TypeId::I32;
                    Some(this.finish_body(key.def, block))
                }
                _ => None,
            }
        });
        body.map_or(0, |body| instance.body.get_or_init(|| body).exprs.len())
    }

    /// `key` is absent for a template.
    fn function_body(
        &mut self,
        def: DefId,
        function: &Function,
        key: Option<&InstanceKey>,
    ) -> Option<Body> {
        let mut values = key.map(|key| key.comptime_args.iter());
        for param in &function.params {
            let ty = self.ty(param.ty);
            let ty = self.value_type(ty, self.node(param.ty).span);
            let bound = match param.is_comptime {
                true => Bound::Comptime(
                    self.comptime_argument(values.as_mut().and_then(Iterator::next)),
                    ty,
                ),
                false => Bound::Local(self.add_local(param.ident, ty, true)),
            };
            self.bind(param.ident, bound);
        }
        if let Some(pack) = function.pack {
            let first = self.frame.body.locals.len() as u32;
            key.iter()
                .flat_map(|key| &key.pack)
                .for_each(|&ty| _ = self.add_local(pack, ty, true));
            self.bind(
                pack,
                Bound::Pack(key.map(|key| first..first + key.pack.len() as u32)),
            );
        }
        let result = self.result_type(function.result);
        self.frame.result = function
            .result
            .map_or(result, |node| self.value_type(result, self.node(node).span));

        let syntax::Body::Block(block) = &function.body else {
            return None;
        };
        let decl = self.cx.def(def).decl;
        self.frame.is_oblivious = decl.decorator("oblivious").is_some();
        let body = self.finish_body(def, block);
        if decl.decorator("naked").is_some() {
            self.check_naked(&body.stmts);
        }
        Some(body)
    }

    fn comptime_argument(&mut self, value: Option<&Const>) -> ExprKind {
        match value {
            Some(&Const::Int(value)) => ExprKind::int(value),
            Some(&Const::Float(bits)) => ExprKind::Float(f64::from_bits(bits)),
            Some(&Const::Address(Anchor::Function(instance), _)) => ExprKind::Function(instance),
            Some(Const::Address(Anchor::String(bytes), _)) => {
                self.frame.body.strings.push(bytes.clone());
                ExprKind::String(self.frame.body.strings.len() as u32 - 1)
            }
            _ => ExprKind::Unknown(Unknown::Value),
        }
    }

    fn finish_body(&mut self, def: DefId, block: &syntax::Block) -> Body {
        self.frame
            .body
            .exprs
            .reserve((block.span.end - block.span.start) as usize / 5);
        self.frame.body.stmts = self.block(block);
        let mut body = std::mem::take(&mut self.frame.body);
        body.exprs.shrink_to_fit();
        let size: u64 = body
            .locals
            .iter()
            .filter_map(|local| self.types.known_layout(local.ty))
            .map(|layout| layout.size)
            .sum();
        if size > limits::FRAME_SIZE {
            let message = format!(
                "the locals here take {size} bytes, more than the limit of {} MiB",
                limits::FRAME_SIZE >> 20
            );
            self.error(Code::Limit, self.cx.def(def).decl.ident.span, message)
                .help("make the large ones globals, or allocate them");
        }
        body
    }
}
