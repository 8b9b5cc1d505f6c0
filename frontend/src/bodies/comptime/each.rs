//! `$each`: one copy of a body for each field, case, pack element or element of a constant array.

use crate::bodies::{BodyChecker, Bound, Operand};
use crate::diagnostic::Code;
use crate::dialect::{IntrinsicName, Rule};
use crate::limits;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::{Each, ExprId, ExprKind};
use crate::typed::{self, List, LocalId, Stmt};
use crate::types::{Kind, TypeId};

/// What an `$each` walks.
#[derive(Clone, Copy)]
enum Sequence {
    /// The fields of a record, or the cases of a tag.
    Fields(TypeId),
    /// With the local of its first element.
    Pack(u32),
    Global(DefId),
    /// The elements of a local's array literal.
    Literal(List),
}

/// The elements that initialize a local `val`.
#[derive(Clone, Copy)]
pub struct ArrayLiteral {
    elements: List,
    /// Whether they are all constants. The first `$each` over them finds out.
    is_constant: Option<bool>,
}

impl ArrayLiteral {
    pub fn new(elements: List) -> ArrayLiteral {
        ArrayLiteral {
            elements,
            is_constant: None,
        }
    }
}

impl BodyChecker<'_, '_> {
    pub fn each(&mut self, each: &Each, into: &mut Vec<Stmt>) {
        let (errors, before) = (self.errors(), self.declarations.findings().count());
        let Some((sequence, length)) = self.sequence(each.sequence) else {
            if self.unsaid.is_some() {
                // Only an instance knows the elements, but the names in the body must exist.
                self.scoped(|this| {
                    this.bind(each.variable, Bound::Undecided);
                    this.block(&each.body);
                });
            }
            self.flow.is_reachable = false;
            return;
        };

        for index in 0..length {
            self.charge_copy(each);
            if self.errors() > errors {
                // Later copies would repeat the error.
                self.flow.is_reachable = false;
                return;
            }

            // A copy has names of its own, but its `fin`s belong to the block around the `$each`.
            let earlier = self.declarations.findings().count();
            let bound = self.element(sequence, index);
            self.scoped(|this| {
                this.bind(each.variable, bound);
                this.comptime_depth += 1;
                this.closing_guards(|this| this.scoped(|this| this.splice(&each.body, into)));
                this.comptime_depth -= 1;
            });

            // Once a copy has warned, the warnings of later ones are taken for repeats.
            if earlier > before {
                self.declarations.findings().drop_warnings_after(earlier);
            }
        }
    }

    /// Counts one more copy of the body, and reports it if that is too many.
    fn charge_copy(&mut self, each: &Each) {
        self.unrolled += 1;
        self.unrolled_bytes += (each.body.span.end - each.body.span.start) as usize;
        if self.unrolled <= limits::UNROLLED && self.unrolled_bytes <= limits::UNROLLED_BYTES {
            return;
        }

        let (copies, size) = (limits::UNROLLED, limits::UNROLLED_BYTES >> 20);
        let message = format!(
            "`$each` unrolls to more than the limit of {copies} copies \
             or {size} MiB of source in one function"
        );
        self.report(Code::Limit, self.node(each.sequence).span, message)
            .help("loop at run time with `for`");
    }

    /// What the variable is in the copy with this index.
    fn element(&self, sequence: Sequence, index: u32) -> Bound {
        match sequence {
            Sequence::Fields(record) => Bound::Field(record, index),
            Sequence::Pack(first) => Bound::Local(LocalId(first + index)),
            Sequence::Global(def) => Bound::Element(def, index),
            Sequence::Literal(elements) => {
                let element = self.at(self.body.list(elements)[index as usize]);
                Bound::Comptime(element.kind, element.ty)
            }
        }
    }

    /// A sequence and its length; `None` after an error, and where only an instance knows.
    fn sequence(&mut self, id: ExprId) -> Option<(Sequence, u32)> {
        let span = self.node(id).span;
        if let ExprKind::Call(callee, args) = self.node(id).kind
            && let ExprKind::Comptime(name) = self.node(callee).kind
            && let Some(intrinsic @ (IntrinsicName::Fields | IntrinsicName::Cases)) =
                self.owner.dialect.meaning(name.as_str())
        {
            let ty = self.type_argument(intrinsic, self.nodes(args), span)?;
            if intrinsic == IntrinsicName::Fields {
                return self.field_sequence(ty, span);
            }
            self.discriminator_of(ty, "cases", span)?;
            return Some((
                Sequence::Fields(ty),
                self.declarations.fields(ty).len() as u32,
            ));
        }

        match self.operand(id) {
            Operand::Pack(locals) => {
                let locals = locals?;
                return Some((Sequence::Pack(locals.start), locals.end - locals.start));
            }
            operand if self.is_unknown(&operand) => return None,
            Operand::Value(value) => match self.at(value).kind {
                typed::ExprKind::Global(def) => return self.global_sequence(def, span),
                typed::ExprKind::Local(local) if self.array_literals.contains_key(&local) => {
                    return self.literal_sequence(local);
                }
                _ => {}
            },
            _ => {}
        }
        let message =
            "`$each` walks `$fields(T)`, a pack, or a `val` that an array literal initializes";
        self.report(Code::Each, span, message);
        None
    }

    fn field_sequence(&mut self, ty: TypeId, span: Span) -> Option<(Sequence, u32)> {
        if self.types.info(ty).is_generic {
            return None;
        }
        let note = match self.types.is_union(ty) {
            Some(false) => {
                // A descriptor's `.offset` reads the layout.
                self.declarations.layout(ty)?;
                let length = self.declarations.fields(ty).len() as u32;
                return Some((Sequence::Fields(ty), length));
            }
            Some(true) => "a union's variants overlap, so they are no sequence of fields",
            None if self.types.is_tag(ty) => "a tag holds one case at a time: walk `$cases`",
            None if self.types.is_secret(ty) => "a secret is not a record, whatever it wraps",
            None => "`$is_record` tells whether a type has fields",
        };
        let message = format!("`$fields` takes a record, not {}", self.show(ty));
        self.report(Code::Intrinsic, span, message).note(note);
        None
    }

    fn literal_sequence(&mut self, local: LocalId) -> Option<(Sequence, u32)> {
        let mut literal = self.array_literals[&local];
        if literal.is_constant.is_none() {
            let mut elements = self.body.list(literal.elements).to_vec().into_iter();
            let what = "an element that `$each` walks";
            literal.is_constant = Some(elements.all(|id| self.constant(id, what).is_some()));
            self.array_literals.insert(local, literal);
        }

        if literal.is_constant != Some(true) {
            return None;
        }
        let length = self.body.list(literal.elements).len() as u32;
        Some((Sequence::Literal(literal.elements), length))
    }

    fn global_sequence(&mut self, def: DefId, span: Span) -> Option<(Sequence, u32)> {
        let header = self.declarations.header(def);
        let global = header.global()?;
        let ty = self.declarations.declared_type(def);
        if self.refuse_secret_constant(ty, span, "what `$each` walks") {
            return None;
        }
        let problem = match *self.types.kind(ty) {
            Kind::Array(..) if global.mutable => "is a `var`, so its elements are not constant",
            Kind::Array(_, length) if self.has(Rule::EachOverAnyConstant) && !global.is_ext => {
                return Some((Sequence::Global(def), length));
            }
            Kind::Array(..) if header.module != self.owner.module => {
                "is declared in another module"
            }
            Kind::Array(element, _) if matches!(self.types.kind(element), Kind::Array(..)) => {
                "has arrays as elements"
            }
            Kind::Array(..) if !global.has_literal => "is not initialized by an array literal",
            Kind::Array(_, length) => return Some((Sequence::Global(def), length)),
            _ => "is not an array",
        };

        let message = format!(
            "`$each` cannot walk `{}`, which {problem}",
            header.ident.name
        );
        self.report(Code::Each, span, message)
            .related(header.ident.span, "declared here");
        None
    }
}
