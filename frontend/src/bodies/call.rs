//! Calls and their arguments.

use smallvec::SmallVec;

use super::{BodyChecker, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::findings::counted;
use crate::source::Span;
use crate::syntax::{self, Ident};
use crate::typed::{ExprId, ExprKind, LocalId};
use crate::types::{Kind, Part, TypeId};

pub type Arguments = SmallVec<[ExprId; 8]>;

/// What takes the arguments after the declared ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tail {
    Pack,
    CVariadic,
}

/// What a call must pass.
pub struct Parameters<'s> {
    pub types: &'s [TypeId],
    /// A pack or a C-variadic tail follows.
    pub has_tail: bool,
    /// The name of the function, unless it is called through a pointer.
    pub function: Option<Ident>,
}

impl BodyChecker<'_, '_> {
    pub fn call(&mut self, callee: syntax::ExprId, args: &[syntax::ExprId], span: Span) -> ExprId {
        if let Some(fact) = self.called_path(callee, args, span) {
            return fact;
        }

        let callee_span = self.node(callee).span;
        let callee = match self.operand(callee) {
            Operand::Template(def, type_args) => {
                return self.template_call(def, type_args, args, span);
            }
            operand => self.callee_value(operand, callee_span),
        };

        let ty = self.at(callee).ty;
        self.check_address(ty, callee_span);
        let Kind::Function(signature) = self.types.kind(self.types.public(ty)) else {
            if ty != TypeId::UNKNOWN {
                let message = format!(
                    "only a function can be called, but this is {}",
                    self.show(ty)
                );
                self.report(Code::Arguments, callee_span, message);
            }
            return self.abandon(args, span);
        };

        let parameters = Parameters {
            types: &signature.params,
            has_tail: signature.c_variadic,
            function: self.function_name(callee),
        };
        let Some(mut values) = self.fixed_arguments(&parameters, args, span) else {
            return self.abandon(args, span);
        };
        if signature.c_variadic {
            let tail = self.tail_arguments(&args[values.len()..], Tail::CVariadic);
            for value in tail.unwrap_or_default() {
                values.push(self.c_variadic_argument(value));
            }
        }

        self.check_trust(callee, &values);
        let values = self.add_list(&values);
        self.add(ExprKind::Call(callee, values), signature.result, span)
    }

    /// As `expect_value`, with better words for two mistakes that only a callee can be.
    fn callee_value(&mut self, operand: Operand, span: Span) -> ExprId {
        match operand {
            Operand::Generic(def) if self.is_function(def) => {
                let (name, params) = (
                    self.quote(span),
                    self.declarations.header(def).spell_generics(),
                );
                let message = format!("`{name}` needs type arguments");
                let help = format!("Mach infers none: write `{name}[{params}](...)`");
                self.reject_with(Code::TypeArguments, span, message, Some(&help))
            }
            Operand::Type(ty) if ty.is_numeric() => {
                let help = format!("write the cast as `value::{}`", self.quote(span));
                self.reject_with(
                    Code::WrongKind,
                    span,
                    "a type cannot be called",
                    Some(&help),
                )
            }
            _ => self.expect_value(operand, span),
        }
    }

    fn function_name(&self, callee: ExprId) -> Option<Ident> {
        let ExprKind::Function(instance) = self.at(callee).kind else {
            return None;
        };
        Some(
            self.declarations
                .header(self.env.instance(instance).key.def)
                .ident,
        )
    }

    /// Checks the arguments of a call that has failed, for their own errors.
    pub fn abandon(&mut self, args: &[syntax::ExprId], span: Span) -> ExprId {
        for &arg in args {
            if !self.is_spread(arg) {
                self.operand(arg);
            }
        }
        self.unknown(span)
    }

    fn is_spread(&self, arg: syntax::ExprId) -> bool {
        matches!(self.node(arg).kind, syntax::ExprKind::Spread(_))
    }

    /// The arguments of the declared parameters, or `None` if their number is wrong.
    pub fn fixed_arguments(
        &mut self,
        parameters: &Parameters<'_>,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<Arguments> {
        let fixed = parameters.types.len();
        if args.len() == fixed || parameters.has_tail && args.len() > fixed {
            let pairs = args.iter().zip(parameters.types);
            return Some(pairs.map(|(&arg, &ty)| self.value_as(arg, ty)).collect());
        }

        // A misplaced spread is the likelier mistake, and checking it as a value reports it.
        if let Some(&spread) = args.iter().find(|&&arg| self.is_spread(arg)) {
            self.value(spread);
            return None;
        }

        let name = match parameters.function {
            Some(ident) => format!("`{}`", ident.name),
            None => "this function".to_string(),
        };
        let at_least = if parameters.has_tail { "at least " } else { "" };
        let takes = counted(fixed, "argument");
        let message = format!("{name} takes {at_least}{takes}, not {}", args.len());
        let error = self.report(Code::Arguments, span, message);
        if let Some(ident) = parameters.function {
            error.related(ident.span, "declared here");
        }
        None
    }

    /// The arguments after the declared ones, or `None` for the spread of a pack whose elements are
    /// not known.
    pub fn tail_arguments(&mut self, args: &[syntax::ExprId], tail: Tail) -> Option<Arguments> {
        if let &[only] = args
            && let syntax::ExprKind::Spread(pack) = self.node(only).kind
        {
            if tail == Tail::CVariadic && self.has(Rule::SpreadsOnlyIntoPacks) {
                let message = "a pack can be spread only into another pack, not into a C `...`";
                self.report(Code::Pack, self.node(only).span, message);
                return None;
            }
            return self.spread(pack);
        }
        Some(
            args.iter()
                .map(|&arg| self.tail_argument(arg, tail))
                .collect(),
        )
    }

    /// `pack...`
    fn spread(&mut self, pack: syntax::ExprId) -> Option<Arguments> {
        let span = self.node(pack).span;
        match self.operand(pack) {
            Operand::Pack(locals) => Some(
                locals?
                    .map(|local| self.add_use(LocalId(local), span))
                    .collect(),
            ),
            other => {
                if !self.is_unknown(&other) {
                    self.report(Code::Pack, span, "only a pack can be spread with `...`");
                }
                None
            }
        }
    }

    /// An argument without a declared type. It may end up printed, so it holds no secret.
    fn tail_argument(&mut self, arg: syntax::ExprId, tail: Tail) -> ExprId {
        let value = self.value(arg);
        self.check_untyped(value);
        let (ty, span) = (self.at(value).ty, self.at(value).span);
        if ty == TypeId::VOID {
            return self.reject(Code::TypeMismatch, span, "this call gives no value to pass");
        }

        let is_secret = if tail == Tail::Pack && self.has(Rule::PacksTakePointersToSecrets) {
            self.declarations.holds_secret(ty) && self.stores(ty, Part::Secret)
        } else {
            self.declarations.holds_secret(ty)
        };
        if is_secret {
            let place = match tail {
                Tail::Pack => "an argument of a variadic pack",
                Tail::CVariadic => "a C-variadic argument",
            };
            self.report_leak(span, place);
            return self.unknown(span);
        }
        value
    }

    /// Refuses an argument that C would promote.
    fn c_variadic_argument(&mut self, value: ExprId) -> ExprId {
        let expr = self.at(value);
        let promoted = match expr.ty.as_int() {
            Some(int) if int.size() < 4 => "i32",
            None if expr.ty == TypeId::F32 || expr.ty == TypeId::F16 => "f64",
            _ => return value,
        };

        let ty = self.show(expr.ty);
        let message = format!(
            "C passes {ty} to a `...` as `{promoted}`, and Mach converts nothing by itself"
        );
        let help = match expr.kind {
            ExprKind::Local(local) if self.scopes.is_pack_element(local) => {
                format!("cast it with `::{promoted}` in the call that makes the pack")
            }
            _ => format!("write `{}`", self.spell_cast(value, promoted)),
        };
        self.reject_with(Code::Arguments, expr.span, message, Some(&help))
    }
}
