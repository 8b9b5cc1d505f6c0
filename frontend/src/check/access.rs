//! Members, indices and projections, and the places that can be assigned to or pointed at.

use super::{Bound, Checker, Operand};
use crate::diagnostic::{Code, closest};
use crate::name::Name;
use crate::program::Const;
use crate::source::Span;
use crate::syntax::{self, DeclKind, Ident, List};
use crate::typed::{ExprId, ExprKind, Local, UnaryOp};
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    /// `base.name`, whose `span` ends with the name.
    pub fn member_of(&mut self, base: Operand, name: Name, span: Span) -> Operand {
        let ident = || Ident {
            name,
            span: Span {
                start: span.end - name.as_str().len() as u32,
                ..span
            },
        };
        Operand::Value(match base {
            Operand::Module(module) => {
                let entity = self.member(module, ident());
                return self.entity_operand(entity, span);
            }
            Operand::Field(record, index) => {
                return self.descriptor_member(record, index, ident(), span);
            }
            Operand::Pack(locals) if name == Name::LEN => {
                self.measurement(locals.map(|locals| locals.len() as u64), span)
            }
            Operand::Pack(_) => self.reject(
                Code::Pack,
                ident().span,
                "a pack has only `.len`",
                "walk its elements with `$each`",
            ),
            Operand::Value(value) => {
                let record = self.through_pointer(value);
                let ty = self.types.public(self.at(record).ty);
                match self.fields(ty).iter().position(|field| field.name == name) {
                    Some(index) => self.field(record, index, span),
                    None => {
                        let is_double = matches!(self.types.kind(ty), Kind::Pointer(_));
                        self.report_unknown_field(
                            if is_double { self.at(value).ty } else { ty },
                            ident(),
                        );
                        self.unknown(span)
                    }
                }
            }
            _ if self.is_unknown(&base) => self.unknown(span),
            _ => self.reject(
                Code::WrongKind,
                ident().span,
                format!("{} has no members", self.describe(&base)),
                "",
            ),
        })
    }

    /// The record that a value is, or points to.
    fn through_pointer(&mut self, value: ExprId) -> ExprId {
        let expr = self.at(value);
        if matches!(
            self.types.kind(self.types.public(expr.ty)),
            Kind::Pointer(_)
        ) {
            self.deref(value, expr.span)
        } else {
            value
        }
    }

    fn field(&mut self, record: ExprId, index: usize, span: Span) -> ExprId {
        let owner = self.at(record).ty;
        let ty = self.fields(self.types.public(owner))[index].ty;
        self.add(
            ExprKind::Field(record, index as u32),
            self.types.secret_if(self.types.is_secret(owner), ty),
            span,
        )
    }

    pub fn report_unknown_field(&mut self, ty: TypeId, ident: Ident) {
        let names: Vec<&str> = self
            .fields(ty)
            .iter()
            .map(|field| field.name.as_str())
            .collect();
        let help = match self.types.kind(ty) {
            Kind::Unknown => return,
            Kind::Param(_) => Some(
                "a generic body is checked for every type, so it knows no field of its parameter"
                    .to_string(),
            ),
            Kind::Pointer(_) => {
                Some("`.` looks through one pointer; read through the others with `@`".to_string())
            }
            Kind::Array(..) | Kind::Vector(..) if ident.name == Name::LEN => {
                Some("write `$length_of(...)`".to_string())
            }
            _ => closest(ident.name.as_str(), names.iter().copied())
                .map(|name| format!("did you mean `{name}`?")),
        };
        let listed = (1..=8)
            .contains(&names.len())
            .then(|| format!("its fields are `{}`", names.join("`, `")));
        self.error(
            Code::Field,
            ident.span,
            format!("{} has no field `{}`", self.show(ty), ident.name),
        )
        .help = help.or(listed);
    }

    /// `base.[field]`
    pub fn project(&mut self, base: syntax::ExprId, field: syntax::ExprId, span: Span) -> ExprId {
        let value = self.value(base);
        let record = self.through_pointer(value);
        let found = self.types.public(self.at(record).ty);
        match self.operand(field) {
            Operand::Field(owner, index) if owner == found => {
                self.field(record, index as usize, span)
            }
            descriptor if found == TypeId::UNKNOWN || self.is_unknown(&descriptor) => {
                self.unknown(span)
            }
            Operand::Field(owner, _) => self.reject(
                Code::Field,
                span,
                format!(
                    "this field belongs to {}, not to {}",
                    self.show(owner),
                    self.show(found)
                ),
                "",
            ),
            _ => self.reject(
                Code::Field,
                self.node(field).span,
                "`.[f]` takes the variable of an `$each f in $fields(T)`",
                "",
            ),
        }
    }

    /// `base[args]`: an instance or an element.
    pub fn brackets(&mut self, base: Operand, args: List, span: Span) -> Operand {
        let args = self.nodes(args);
        Operand::Value(match (base, args) {
            (Operand::Generic(def), _) => return self.instantiate(def, args, span),
            (base, _) if self.is_unknown(&base) => self.unknown(span),
            (Operand::Value(value), _) if matches!(self.at(value).kind, ExprKind::Function(_)) => {
                self.reject(
                    Code::TypeArguments,
                    span,
                    "this function is not generic, so it takes no type arguments",
                    "",
                )
            }
            (Operand::Value(value), &[index]) => self.index(value, index, span),
            (Operand::Value(_), _) => self.reject(
                Code::Index,
                span,
                "an element has one index",
                "write `a[i][j]` for a nested array",
            ),
            (Operand::Pack(_), _) => self.reject(
                Code::Pack,
                span,
                "a pack cannot be indexed",
                "walk its elements with `$each`",
            ),
            _ => self.reject(
                Code::TypeArguments,
                span,
                "this is not generic, so it takes no type arguments",
                "",
            ),
        })
    }

    fn index(&mut self, base: ExprId, index: syntax::ExprId, span: Span) -> ExprId {
        let index = self.value(index);
        let (container, position) = (self.at(base), self.at(index));
        if self.types.is_secret(position.ty) {
            self.report_leak(position.span, "a memory index");
        } else if !position.ty.is_int() && position.ty != TypeId::UNKNOWN {
            return self.reject(
                Code::TypeMismatch,
                position.span,
                format!(
                    "an index is an integer, but this is {}",
                    self.show(position.ty)
                ),
                "",
            );
        }
        let is_secret = self.types.is_secret(container.ty);
        let kind = self.types.kind(self.types.public(container.ty));
        let element = match *kind {
            Kind::Pointer(element) => {
                self.check_address(container.ty, container.span);
                element
            }
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                match self.evaluate(index) {
                    Ok(Const::Int(value))
                        if !(0..length.into()).contains(&value) && !self.frame.is_tentative =>
                    {
                        let message = format!(
                            "index {value} is out of bounds for {} of length {length}",
                            self.show(container.ty)
                        );
                        self.error(Code::Index, position.span, message);
                    }
                    Err(stop) if stop.is_run_time() && matches!(kind, Kind::Vector(..)) => {
                        self.error(
                            Code::NotConstant,
                            position.span,
                            "a vector's lane index must be a compile-time constant",
                        );
                    }
                    _ => {}
                }
                element
            }
            Kind::RawPointer => {
                return self.reject(
                    Code::Index,
                    span,
                    "a `ptr` has no element type to index by",
                    "cast it, as in `(p::*u8)[i]`",
                );
            }
            _ => {
                return self.reject(
                    Code::Index,
                    span,
                    format!("{} has no elements", self.show(container.ty)),
                    "",
                );
            }
        };
        self.add(
            ExprKind::Index(base, index),
            self.types.secret_if(is_secret, element),
            span,
        )
    }

    pub fn deref(&mut self, pointer: ExprId, span: Span) -> ExprId {
        let ty = self.at(pointer).ty;
        match *self.types.kind(self.types.public(ty)) {
            Kind::Pointer(pointee) => {
                self.check_address(ty, self.at(pointer).span);
                self.add(ExprKind::Unary(UnaryOp::Deref, pointer), pointee, span)
            }
            Kind::Unknown => self.unknown(span),
            Kind::RawPointer => self.reject(
                Code::Operator,
                span,
                "a `ptr` has no type to read",
                "cast it, as in `@(p::*u8)`",
            ),
            _ => self.reject(
                Code::Operator,
                span,
                format!("`@` reads through a pointer, but this is {}", self.show(ty)),
                "",
            ),
        }
    }

    /// The expression that a place is a part of: no field, and no element of an array.
    fn root(&self, place: ExprId) -> ExprId {
        std::iter::successors(Some(place), |&place| self.container(place))
            .last()
            .unwrap_or(place)
    }

    fn container(&self, place: ExprId) -> Option<ExprId> {
        match self.at(place).kind {
            ExprKind::Field(base, _) => Some(base),
            ExprKind::Index(base, _)
                if !self.types.is_address(self.types.public(self.at(base).ty)) =>
            {
                Some(base)
            }
            _ => None,
        }
    }

    /// Whether an expression is a comptime parameter or a part of an `$each` element, which have no storage.
    fn is_comptime_binding(&self, mut id: syntax::ExprId) -> bool {
        while let syntax::ExprKind::Member(base, _) = self.node(id).kind {
            id = base;
        }
        matches!(self.node(id).kind, syntax::ExprKind::Name(name) if matches!(self.frame.lookup(name), Some(Bound::Comptime(..) | Bound::Element(..))))
    }

    pub fn address_of(&mut self, operand: syntax::ExprId, span: Span) -> ExprId {
        let place = self.value(operand);
        let root = self.at(self.root(place)).kind;
        let behind_pointer = matches!(
            root,
            ExprKind::Unary(UnaryOp::Deref, _) | ExprKind::Index(..)
        );
        if self.is_comptime_binding(operand) && !behind_pointer {
            return self.reject(
                Code::Address,
                span,
                "cannot take the address of a comptime parameter or `$each` element",
                "copy it into a local",
            );
        }
        let mut containers =
            std::iter::successors(self.container(place), |&part| self.container(part));
        if containers.any(|container| self.is_packed(self.types.public(self.at(container).ty))) {
            let message =
                "cannot take the address of a field of a `#[packed]` record: it may be misaligned";
            return self.reject(Code::Address, span, message, "copy the field into a local");
        }
        match root {
            ExprKind::Local(local) => self.frame.body.locals[local.0 as usize].addressed = true,
            ExprKind::Global(_) | ExprKind::Function(_) | ExprKind::Unknown(_) => {}
            // A part of a result lies in the temporary that holds the result.
            _ if behind_pointer || self.container(place).is_some() => {}
            _ => {
                return self.reject(
                    Code::Address,
                    span,
                    "this value is stored nowhere, so it has no address",
                    "bind it to a local first",
                );
            }
        }
        let ty = self.refuse_opaque(self.at(place).ty, span, "stand behind a pointer");
        self.add(
            ExprKind::Unary(UnaryOp::AddressOf, place),
            self.types.pointer(ty),
            span,
        )
    }

    pub fn assign(&mut self, target: syntax::ExprId, value: syntax::ExprId, span: Span) -> ExprId {
        let place = self.value(target);
        let (ty, place_span) = (self.at(place).ty, self.at(place).span);
        let value = self.value(value);
        match self.at(self.root(place)).kind {
            ExprKind::Unary(UnaryOp::Deref, _) | ExprKind::Index(..) => {}
            _ if self.is_comptime_binding(target) => {
                return self.reject(
                    Code::NotAssignable,
                    place_span,
                    "a comptime parameter or `$each` element is a constant, so it cannot be assigned to",
                    "",
                );
            }
            ExprKind::Unknown(_) if ty == TypeId::UNKNOWN => {}
            ExprKind::Local(id) => {
                let local = &mut self.frame.body.locals[id.0 as usize];
                local.assigned = true;
                if let &mut Local {
                    mutable: false,
                    name,
                    span: declared,
                    ..
                } = local
                {
                    self.error(
                        Code::AssignedVal,
                        place_span,
                        format!("assignment to `{name}`, which is a `val`"),
                    )
                    .related(declared, "declared here")
                    .help(format!("declare it with `var {name}`"));
                }
            }
            ExprKind::Global(def) => {
                let decl = self.cx.def(def).decl;
                let read_only = decl
                    .decorator("storage")
                    .is_some_and(|storage| storage.args.end - storage.args.start > 2);
                if read_only || matches!(decl.kind, DeclKind::Global(binding) if !binding.mutable) {
                    let what = if read_only {
                        "\"readonly\" storage"
                    } else {
                        "a module-level `val`"
                    };
                    self.error(
                        Code::NotAssignable,
                        place_span,
                        format!("cannot assign to `{}`, which is {what}", decl.ident.name),
                    )
                    .related(decl.ident.span, "declared here");
                }
            }
            _ => {
                return self.reject(
                    Code::NotAssignable,
                    place_span,
                    "this is no variable, field or element, so it cannot be assigned to",
                    "",
                );
            }
        }
        let value = self.coerce(value, ty, None);
        self.add(ExprKind::Assign(place, value), ty, span)
    }
}
