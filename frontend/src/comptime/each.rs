//! `$each`: one copy of a body for each field, pack element or element of a constant array.

use crate::check::{Bound, Checker, Operand};
use crate::diagnostic::Code;
use crate::limits;
use crate::name::Name;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::{DeclKind, Each, ExprId, ExprKind};
use crate::typed::{self, LocalId, Stmt};
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    pub fn each(&mut self, each: &Each, into: &mut Vec<Stmt>) {
        let reported = self.diagnostics.len();
        for bound in self.sequence(each.sequence).unwrap_or_default() {
            self.frame.unrolled += 1;
            self.frame.unrolled_bytes += (each.body.span.end - each.body.span.start) as usize;
            if self.frame.unrolled > limits::UNROLLED
                || self.frame.unrolled_bytes > limits::UNROLLED_BYTES
            {
                let (copies, size) = (limits::UNROLLED, limits::UNROLLED_BYTES >> 20);
                let message = format!(
                    "`$each` unrolls to more than the limit of {copies} copies or {size} MiB of source in one function"
                );
                self.error(Code::Limit, self.node(each.sequence).span, message)
                    .help("loop at run time with `for`");
            }
            // Later copies would repeat an error.
            if self.has_errors_since(reported) {
                return;
            }
            let warned = self.diagnostics.len();
            // A copy has names of its own, but its `fin`s belong to the block around the `$each`.
            self.scoped(|this| {
                this.bind(each.variable, bound);
                this.scoped(|this| this.splice(&each.body, into));
            });
            if warned > reported {
                let repeats = self.diagnostics.split_off(warned);
                self.diagnostics.extend(
                    repeats
                        .into_iter()
                        .filter(|diagnostic| diagnostic.is_error()),
                );
            }
        }
    }

    /// What the variable is in each copy; `None` after an error, and where only an instance knows.
    fn sequence(&mut self, id: ExprId) -> Option<Vec<Bound>> {
        let node = self.node(id);
        if let ExprKind::Call(callee, args) = node.kind
            && let ExprKind::Comptime(Name::FIELDS) = self.node(callee).kind
        {
            let ty = self.type_argument(Name::FIELDS, self.nodes(args), node.span)?;
            return self.field_sequence(ty, node.span);
        }
        match self.operand(id) {
            Operand::Pack(locals) => {
                return Some(locals?.map(|local| Bound::Local(LocalId(local))).collect());
            }
            operand if self.is_unknown(&operand) => return None,
            Operand::Value(value) => match self.at(value).kind {
                typed::ExprKind::Global(def) => return self.array_sequence(def, node.span),
                typed::ExprKind::Local(local)
                    if let Some(&elements) = self.frame.array_literals.get(&local) =>
                {
                    return self.constant_elements(self.frame.body.list(elements).to_vec());
                }
                _ => {}
            },
            _ => {}
        }
        self.error(
            Code::Each,
            node.span,
            "`$each` walks `$fields(T)`, a pack, or a `val` that an array literal initializes",
        );
        None
    }

    fn field_sequence(&mut self, ty: TypeId, span: Span) -> Option<Vec<Bound>> {
        let note = match self.types.kind(ty) {
            _ if self.types.info(ty).is_generic => return None,
            _ if self.types.is_union(ty) == Some(false) => {
                self.layout(ty)?;
                return Some(
                    (0..self.fields(ty).len() as u32)
                        .map(|index| Bound::Field(ty, index))
                        .collect(),
                );
            }
            Kind::Secret(_) => "a secret is not a record, whatever it wraps",
            _ if self.types.is_union(ty).is_some() => {
                "a union's variants overlap, so they are no sequence of fields"
            }
            _ => "`$is_record` tells whether a type has fields",
        };
        self.error(
            Code::Intrinsic,
            span,
            format!("`$fields` takes a record, not {}", self.show(ty)),
        )
        .note(note);
        None
    }

    fn constant_elements(&mut self, elements: Vec<typed::ExprId>) -> Option<Vec<Bound>> {
        let bind = |element| {
            self.constant(element, "an element that `$each` walks")?;
            Some(Bound::Comptime(self.at(element).kind, self.at(element).ty))
        };
        elements.into_iter().map(bind).collect()
    }

    fn array_sequence(&mut self, id: DefId, span: Span) -> Option<Vec<Bound>> {
        let def = self.cx.def(id);
        let DeclKind::Global(binding) = def.decl.kind else {
            return None;
        };
        let is_literal = |init| {
            matches!(
                self.cx.module(def.module).tree.expr(init).kind,
                ExprKind::Literal(..)
            )
        };
        let has_literal = binding.init.is_some_and(is_literal);
        let problem = match *self.types.kind(self.declared_type(id)) {
            Kind::Array(..) if binding.mutable => "is a `var`, so its elements are not constant",
            Kind::Array(..) if def.module != self.frame.module => "is declared in another module",
            Kind::Array(element, _) if matches!(self.types.kind(element), Kind::Array(..)) => {
                "has arrays as elements"
            }
            Kind::Array(..) if !has_literal => "is not initialized by an array literal",
            Kind::Array(_, length) => {
                return Some(
                    (0..length.min(limits::UNROLLED + 1))
                        .map(|index| Bound::Element(id, index))
                        .collect(),
                );
            }
            _ => "is not an array",
        };
        self.error(
            Code::Each,
            span,
            format!(
                "`$each` cannot walk `{}`, which {problem}",
                def.decl.ident.name
            ),
        )
        .related(def.decl.ident.span, "declared here");
        None
    }
}
