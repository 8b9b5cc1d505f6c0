//! Calls, and the instances of generic, comptime-parameter and pack functions that code names.

use smallvec::SmallVec;

use super::{Checker, Operand};
use crate::diagnostic::Code;
use crate::program::{Anchor, Const, DefId, InstanceId, InstanceKey};
use crate::source::Span;
use crate::syntax::{self, Function};
use crate::typed::{ExprId, ExprKind, LocalId};
use crate::types::{FunctionType, Kind, TypeId, TypeList};

type Arguments = SmallVec<[ExprId; 8]>;

impl<'a> Checker<'a> {
    /// `generic[args]`
    pub fn instantiate(&mut self, def: DefId, args: &[syntax::ExprId], span: Span) -> Operand {
        let decl = self.cx.def(def).decl;
        let type_args: TypeList = args.iter().map(|&arg| self.ty(arg)).collect();
        if type_args.len() != decl.generics().len() {
            let message = format!(
                "`{}` takes {}, not {}",
                decl.ident.name,
                count(decl.generics().len(), "type argument"),
                args.len()
            );
            self.error(Code::TypeArguments, span, message)
                .related(decl.ident.span, "declared here");
        } else if !type_args.contains(&TypeId::UNKNOWN) {
            return match self.is_function(def) {
                true => self.function_operand(def, type_args, span),
                false => Operand::Type(self.record_type(def, type_args, span)),
            };
        }
        Operand::Value(self.unknown(span))
    }

    pub fn function_operand(&mut self, def: DefId, type_args: TypeList, span: Span) -> Operand {
        if self
            .function(def)
            .is_some_and(|function| function.pack.is_some() || function.has_comptime_params())
        {
            return Operand::Template(def, type_args);
        }
        if type_args.is_empty() {
            let instance = self.cx.plain_instance(def);
            let ty = self.signature(instance);
            return Operand::Value(self.add(ExprKind::Function(instance), ty, span));
        }
        Operand::Value(self.request(self.cx.generic_instance(def, type_args), span))
    }

    /// Names an instance of a template, whose body is then checked in a later round.
    fn request(&mut self, instance: InstanceId, span: Span) -> ExprId {
        if !self.frame.is_template {
            self.requests.push((instance, span));
        }
        let ty = self.signature(instance);
        self.add(ExprKind::Function(instance), ty, span)
    }

    pub fn call(&mut self, callee: syntax::ExprId, args: &[syntax::ExprId], span: Span) -> ExprId {
        let callee_span = self.node(callee).span;
        let callee = match self.operand(callee) {
            Operand::Template(def, type_args) => {
                return self.template_call(def, type_args, args, span);
            }
            Operand::Generic(def) if self.is_function(def) => {
                let name = self.quote(callee_span);
                let params: Vec<&str> = self
                    .cx
                    .def(def)
                    .decl
                    .generics()
                    .iter()
                    .map(|ident| ident.name.as_str())
                    .collect();
                let help = format!(
                    "Mach infers none: write `{name}[{}](...)`",
                    params.join(", ")
                );
                self.reject(
                    Code::TypeArguments,
                    callee_span,
                    format!("`{name}` needs type arguments"),
                    &help,
                )
            }
            Operand::Type(ty) if ty.is_numeric() => {
                let help = format!("write the cast as `value::{}`", self.quote(callee_span));
                self.reject(
                    Code::WrongKind,
                    callee_span,
                    "a type cannot be called",
                    &help,
                )
            }
            operand => self.expect_value(operand, callee_span),
        };
        let ty = self.at(callee).ty;
        self.check_address(ty, callee_span);
        let Kind::Function(signature) = self.types.kind(self.types.public(ty)) else {
            if ty != TypeId::UNKNOWN {
                self.error(
                    Code::Arguments,
                    callee_span,
                    format!(
                        "only a function can be called, but this is {}",
                        self.show(ty)
                    ),
                );
            }
            return self.abandon(args, span);
        };
        let def = match self.at(callee).kind {
            ExprKind::Function(instance) => Some(self.cx.instances.get(instance.0).key.def),
            _ => None,
        };
        let Some(mut values) =
            self.fixed_arguments(signature, signature.c_variadic, def, args, span)
        else {
            return self.abandon(args, span);
        };
        if signature.c_variadic {
            let tail =
                self.tail_arguments(&args[signature.params.len()..], "a C-variadic argument");
            values.extend(
                tail.unwrap_or_default()
                    .into_iter()
                    .map(|value| self.c_variadic_argument(value)),
            );
        }
        let values = self.add_list(&values);
        self.add(ExprKind::Call(callee, values), signature.result, span)
    }

    /// Checks the arguments of a call that has failed, for their own errors.
    fn abandon(&mut self, args: &[syntax::ExprId], span: Span) -> ExprId {
        for &arg in args {
            if !matches!(self.node(arg).kind, syntax::ExprKind::Spread(_)) {
                self.operand(arg);
            }
        }
        self.unknown(span)
    }

    /// The arguments of the declared parameters, or `None` if their number is wrong.
    fn fixed_arguments(
        &mut self,
        signature: &FunctionType,
        has_tail: bool,
        def: Option<DefId>,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<Arguments> {
        let fixed = signature.params.len();
        if args.len() == fixed || has_tail && args.len() > fixed {
            return Some(
                args.iter()
                    .zip(&signature.params)
                    .map(|(&arg, &ty)| self.value_as(arg, ty))
                    .collect(),
            );
        }
        if let Some(&spread) = args
            .iter()
            .find(|&&arg| matches!(self.node(arg).kind, syntax::ExprKind::Spread(_)))
        {
            self.value(spread);
            return None;
        }
        let ident = def.map(|def| self.cx.def(def).decl.ident);
        let name = ident.map_or("this function".to_string(), |ident| {
            format!("`{}`", ident.name)
        });
        let message = format!(
            "{name} takes {}{}, not {}",
            if has_tail { "at least " } else { "" },
            count(fixed, "argument"),
            args.len()
        );
        let diagnostic = self.error(Code::Arguments, span, message);
        diagnostic
            .related
            .extend(ident.map(|ident| (ident.span, "declared here".to_string())));
        None
    }

    fn template_call(
        &mut self,
        def: DefId,
        type_args: TypeList,
        args: &[syntax::ExprId],
        span: Span,
    ) -> ExprId {
        let declared = self.signature(self.cx.generic_instance(def, type_args.clone()));
        let (Kind::Function(signature), Some(function)) =
            (self.types.kind(declared), self.function(def))
        else {
            return self.abandon(args, span);
        };
        let reported = self.diagnostics.len();
        let Some(fixed) =
            self.fixed_arguments(signature, function.pack.is_some(), Some(def), args, span)
        else {
            return self.abandon(args, span);
        };
        let is_sound = !self.has_errors_since(reported);
        let pack = self.tail_arguments(&args[fixed.len()..], "an argument of a variadic pack");
        let pack = pack.filter(|values| {
            values
                .iter()
                .all(|&value| self.at(value).ty != TypeId::UNKNOWN)
        });
        let comptime_args = if is_sound {
            self.comptime_arguments(function, &fixed)
        } else {
            None
        };
        let (Some(comptime_args), Some(pack)) = (comptime_args, pack) else {
            return self.add(
                ExprKind::Unknown(crate::typed::Unknown::Error),
                signature.result,
                span,
            );
        };
        let key = InstanceKey {
            def,
            type_args,
            comptime_args,
            pack: pack.iter().map(|&arg| self.at(arg).ty).collect(),
        };
        let callee = self.request(self.cx.instance(&key), span);
        let passed = fixed
            .iter()
            .zip(&function.params)
            .filter(|(_, param)| !param.is_comptime)
            .map(|(&arg, _)| arg);
        let values = self.add_list(&passed.chain(pack).collect::<Arguments>());
        self.add(ExprKind::Call(callee, values), signature.result, span)
    }

    fn comptime_arguments(&mut self, function: &Function, args: &[ExprId]) -> Option<Vec<Const>> {
        let comptime = args
            .iter()
            .zip(&function.params)
            .filter(|(_, param)| param.is_comptime);
        let values: Vec<Option<Const>> = comptime
            .map(
                |(&arg, _)| match self.constant(arg, "a comptime argument")? {
                    value @ (Const::Int(_)
                    | Const::Float(_)
                    | Const::Address(Anchor::String(_) | Anchor::Function(_), 0)) => Some(value),
                    _ => {
                        self.error(
                            Code::NotConstant,
                            self.at(arg).span,
                            "a comptime argument is a number, a string or a function",
                        );
                        None
                    }
                },
            )
            .collect();
        values.into_iter().collect()
    }

    /// The arguments after the declared ones, or `None` for the spread of a pack whose elements are not known.
    fn tail_arguments(&mut self, args: &[syntax::ExprId], place: &str) -> Option<Arguments> {
        if let &[only] = args
            && let syntax::ExprKind::Spread(pack) = self.node(only).kind
        {
            let span = self.node(pack).span;
            let operand = self.operand(pack);
            if let Operand::Pack(locals) = operand {
                let element = |local| {
                    self.add(
                        ExprKind::Local(local),
                        self.frame.body.local(local).ty,
                        span,
                    )
                };
                return Some(locals?.map(LocalId).map(element).collect());
            }
            if !self.is_unknown(&operand) {
                self.error(Code::Pack, span, "only a pack can be spread with `...`");
            }
            return None;
        }
        Some(
            args.iter()
                .map(|&arg| self.tail_argument(arg, place))
                .collect(),
        )
    }

    /// An argument without a declared type. It may end up printed, so it holds no secret.
    fn tail_argument(&mut self, arg: syntax::ExprId, place: &str) -> ExprId {
        let value = self.value(arg);
        let (ty, span) = (self.at(value).ty, self.at(value).span);
        if ty == TypeId::VOID {
            return self.reject(
                Code::TypeMismatch,
                span,
                "this call gives no value to pass",
                "",
            );
        }
        if self.holds_secret(ty) {
            self.report_leak(span, place);
            return self.unknown(span);
        }
        value
    }

    fn c_variadic_argument(&mut self, value: ExprId) -> ExprId {
        let (ty, span) = (self.at(value).ty, self.at(value).span);
        let promoted = match ty.as_int() {
            Some(int) if int.size() < 4 => "i32",
            None if ty == TypeId::F32 => "f64",
            _ => return value,
        };
        let message = format!(
            "C passes {} to a `...` as `{promoted}`, and Mach converts nothing by itself",
            self.show(ty)
        );
        let is_spread = matches!(self.at(value).kind, ExprKind::Local(local) if self.frame.is_pack_element(local));
        let help = match is_spread {
            true => format!("cast it with `::{promoted}` in the call that makes the pack"),
            false => format!("write `{}`", self.spell_cast(value, promoted)),
        };
        self.reject(Code::Arguments, span, message, &help)
    }
}

/// Such as "no arguments" or "1 argument".
pub fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}
