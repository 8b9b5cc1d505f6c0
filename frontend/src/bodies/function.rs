//! The checking of a whole function or test: its parameters, then its block.

use super::{BodyChecker, Bound, Declarations, Evaluation};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::{DecoratorName, Rule};
use crate::environment::Environment;
use crate::limits;
use crate::owner::Owner;
use crate::program::{Anchor, Const, InstanceKey};
use crate::syntax::{self, DeclKind, Function};
use crate::typed::{Body, ExprKind, Unknown};
use crate::types::{IntType, Integer, TypeId};

/// About how many bytes of source make one expression.
const BYTES_PER_EXPRESSION: usize = 5;

/// The typed tree of an instance of `owner`, and its size in nodes. `None` if it has no body.
pub fn check_instance<'a>(
    env: &'a Environment<'a>,
    declarations: &mut dyn Declarations<'a>,
    owner: Owner<'a>,
    key: &InstanceKey,
) -> Option<(Body, usize)> {
    let mut checker = BodyChecker::new(env, declarations, owner, &key.type_args);
    match &owner.decl.kind {
        DeclKind::Function(function) => checker.function(function, Some(key))?,
        DeclKind::Test(Some(block)) => {
            checker.result = TypeId::I32;
            checker.outermost_block(block);
        }
        _ => return None,
    }

    checker.check_typed();
    let body = checker.body;

    // Expressions are the measure, but a body may also be all statements or parameters.
    let size = (body.exprs.len())
        .max(checker.statements as usize)
        .max(body.locals.len());
    Some((body, size))
}

/// Checks what all instances of a template share. Its parameters of compile time are unknown.
///
/// From Mach 5 on, that is only the names, unless its instances all have the same types.
pub fn check_template<'a>(
    env: &'a Environment<'a>,
    declarations: &mut dyn Declarations<'a>,
    owner: Owner<'a>,
) {
    let DeclKind::Function(function) = &owner.decl.kind else {
        return;
    };
    let mut check = |names_only: bool| {
        let mut checker = BodyChecker::new(env, declarations, owner, &env.own_params(owner.decl));
        checker.is_template = true;
        checker.unsaid = names_only.then(|| Diagnostic::unplaced(Code::TypeMismatch, ""));
        checker.function(function, None);
        checker.has_open_lengths
    };

    if owner.dialect.has(Rule::GenericsCheckedByInstance) {
        let has_open_lengths = check(true);
        if has_open_lengths || !function.generics.is_empty() || function.pack.is_some() {
            return;
        }
    }
    check(false);
}

impl BodyChecker<'_, '_> {
    /// `key` is absent for a template. The result is `None` if the function has no block.
    fn function(&mut self, function: &Function, key: Option<&InstanceKey>) -> Option<()> {
        self.bind_parameters(function, key);
        self.result = self.result_type(function.result);
        if let Some(written) = function.result {
            self.result = self.value_type(self.result, self.node(written).span);
        }

        let has_block = matches!(function.body, syntax::Body::Block(_));
        if let Some(key) = key
            && let Some(operation) = self.declarations.bit_operation(key.def)
            && let Some(stmts) = self.bit_operation(operation, has_block)
        {
            // The block is for other processors, but it must be right.
            if let syntax::Body::Block(block) = &function.body {
                self.outermost_block(block);
            }
            self.body.stmts = stmts;
            return Some(());
        }

        let syntax::Body::Block(block) = &function.body else {
            return None;
        };
        self.is_oblivious = self.owner.has_decorator(DecoratorName::ConstantTime);
        self.outermost_block(block);
        self.check_end(function, block);

        if self.owner.has_decorator(DecoratorName::Naked) {
            let stmts = std::mem::take(&mut self.body.stmts);
            self.check_naked(&stmts);
            self.body.stmts = stmts;
        }
        Some(())
    }

    fn bind_parameters(&mut self, function: &Function, key: Option<&InstanceKey>) {
        let mut comptime_args = key.into_iter().flat_map(|key| &key.comptime_args);
        for param in &function.params {
            let ty = self.ty(param.ty);
            let ty = self.value_type(ty, self.node(param.ty).span);
            let bound = if param.is_comptime {
                self.refuse_secret_constant(ty, self.node(param.ty).span, "a comptime parameter");
                Bound::Comptime(self.comptime_parameter(comptime_args.next(), ty), ty)
            } else {
                Bound::Local(self.add_local(param.ident, ty, true))
            };
            self.bind(param.ident, bound);
        }

        if let Some(pack) = function.pack {
            let first = self.body.locals.len() as u32;
            for &ty in key.into_iter().flat_map(|key| &key.pack) {
                self.add_local(pack, ty, true);
            }
            let locals = key.map(|key| first..first + key.pack.len() as u32);
            self.bind(pack, Bound::Pack(locals));
        }
    }

    /// The expression that a comptime parameter with this value stands for.
    fn comptime_parameter(&mut self, value: Option<&Const>, ty: TypeId) -> ExprKind {
        match value {
            Some(&Const::Int(stored)) => {
                let ty = self.types.public(ty).as_int().unwrap_or(IntType::U64);
                self.body.integer_kind(Integer::of_constant(stored, ty))
            }
            Some(&Const::Float(bits)) => ExprKind::Float(f64::from_bits(bits)),
            Some(&Const::Address(Anchor::Function(instance), _)) => ExprKind::Function(instance),
            Some(Const::Address(Anchor::String(bytes), _)) => {
                self.body.strings.push(bytes.clone());
                ExprKind::String(self.body.strings.len() as u32 - 1)
            }
            _ => ExprKind::Unknown(Unknown::Value),
        }
    }

    fn outermost_block(&mut self, block: &syntax::Block) {
        let bytes = (block.span.end - block.span.start) as usize;
        self.body.exprs.reserve(bytes / BYTES_PER_EXPRESSION);
        self.body.stmts = self.evaluated(Evaluation::RunTime, |this| this.block(block));

        let layouts =
            (self.body.locals.iter()).filter_map(|local| self.types.known_layout(local.ty));
        let size: u64 = layouts.map(|layout| layout.size).sum();
        if size > limits::FRAME_SIZE {
            let limit = limits::FRAME_SIZE >> 20;
            let message =
                format!("the locals here take {size} bytes, more than the limit of {limit} MiB");
            self.report(Code::Limit, self.owner.decl.ident.span, message)
                .help("make the large ones globals, or allocate them");
        }
    }
}
