//! Naming a function, and the instances of those with type parameters, comptime parameters or a
//! pack.

use super::call::{Arguments, Parameters, Tail};
use super::{BodyChecker, HeaderKind, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::findings::{Request, counted};
use crate::program::{Anchor, Const, DefId, InstanceId, InstanceKey};
use crate::source::Span;
use crate::syntax::{self, Ident, Param};
use crate::typed::{ExprId, ExprKind, Unknown};
use crate::types::{Integer, Kind, TypeId, TypeList};

impl BodyChecker<'_, '_> {
    /// `generic[args]`, a function or a record.
    pub fn instantiate(&mut self, def: DefId, args: &[syntax::ExprId], span: Span) -> Operand {
        let header = self.declarations.header(def);
        let type_args: TypeList = args.iter().map(|&arg| self.ty(arg)).collect();
        if args.len() != header.generics.len() {
            let takes = counted(header.generics.len(), "type argument");
            let message = format!("`{}` takes {takes}, not {}", header.ident.name, args.len());
            self.report(Code::TypeArguments, span, message)
                .related(header.ident.span, "declared here");
            return Operand::Value(self.unknown(span));
        }

        if type_args.contains(&TypeId::UNKNOWN) {
            Operand::Value(self.unknown(span))
        } else if header.is_function() {
            self.function_operand(def, type_args, span)
        } else {
            Operand::Type(self.limit_weight(header.record_type(self.types, type_args), span))
        }
    }

    /// A function that has all the type arguments it takes.
    pub fn function_operand(&mut self, def: DefId, type_args: TypeList, span: Span) -> Operand {
        if let HeaderKind::Function(function) = &self.declarations.header(def).kind
            && (function.has_pack || function.has_comptime_params)
        {
            return Operand::Template(def, type_args);
        }

        Operand::Value(if type_args.is_empty() {
            self.add_function(self.declarations.plain_instance(def), span)
        } else {
            self.request(self.env.generic_instance(def, type_args), span)
        })
    }

    fn add_function(&mut self, instance: InstanceId, span: Span) -> ExprId {
        let ty = self.declarations.signature(instance);
        self.add(ExprKind::Function(instance), ty, span)
    }

    /// Names an instance of a template, whose body is then checked in a later round.
    fn request(&mut self, instance: InstanceId, span: Span) -> ExprId {
        if !self.is_template {
            let is_gated = self.comptime_depth > 0;
            let request = Request {
                instance,
                span,
                is_gated,
            };
            self.declarations.findings().requests.push(request);
        }
        self.add_function(instance, span)
    }

    /// A call whose arguments choose the instance.
    pub fn template_call(
        &mut self,
        def: DefId,
        type_args: TypeList,
        args: &[syntax::ExprId],
        span: Span,
    ) -> ExprId {
        let header = self.declarations.header(def);
        let declared = self
            .declarations
            .signature(self.env.generic_instance(def, type_args.clone()));
        let (Kind::Function(signature), HeaderKind::Function(function)) =
            (self.types.kind(declared), &header.kind)
        else {
            return self.abandon(args, span);
        };
        if function.has_comptime_params && !type_args.is_empty() {
            self.report_mixed_parameters(header.ident, span);
            return self.abandon(args, span);
        }

        let errors = self.errors();
        let parameters = Parameters {
            types: &signature.params,
            has_tail: function.has_pack,
            function: Some(header.ident),
        };
        let Some(fixed) = self.fixed_arguments(&parameters, args, span) else {
            return self.abandon(args, span);
        };
        let fixed_are_sound = self.errors() == errors;
        let pack = self.pack_arguments(&args[fixed.len()..]);
        let comptime_args = if fixed_are_sound {
            self.comptime_arguments(function.params, &fixed)
        } else {
            None
        };

        // Without an instance the call still has its result's type, so the code around it is
        // checked.
        let (Some(comptime_args), Some(pack)) = (comptime_args, pack) else {
            return self.add(ExprKind::Unknown(Unknown::Error), signature.result, span);
        };
        let key = InstanceKey {
            def,
            type_args,
            comptime_args,
            pack: pack.iter().map(|&arg| self.at(arg).ty).collect(),
        };
        let callee = self.request(self.env.intern_instance(&key), span);

        let run_time = (fixed.iter().zip(function.params))
            .filter(|(_, param)| !param.is_comptime)
            .map(|(&arg, _)| arg);
        let values: Arguments = run_time.chain(pack).collect();
        self.check_trust(callee, &values);
        let values = self.add_list(&values);
        self.add(ExprKind::Call(callee, values), signature.result, span)
    }

    /// Such a function may be declared, but has no instances.
    fn report_mixed_parameters(&mut self, function: Ident, call: Span) {
        let message = format!(
            "`{}` has both type parameters and comptime parameters, \
             which {}.x does not support",
            function.name, self.owner.dialect
        );
        self.report(Code::Declaration, call, message)
            .related(function.span, "declared here")
            .help("split it in two");
    }

    /// `None` unless the type of each is known.
    fn pack_arguments(&mut self, args: &[syntax::ExprId]) -> Option<Arguments> {
        let pack = self.tail_arguments(args, Tail::Pack)?;
        let are_known = pack
            .iter()
            .all(|&value| self.at(value).ty != TypeId::UNKNOWN);
        are_known.then_some(pack)
    }

    fn comptime_arguments(&mut self, params: &[Param], args: &[ExprId]) -> Option<Vec<Const>> {
        // All are evaluated before any failure counts, so that each reports its error.
        let mut values = Vec::new();
        for (param, &arg) in params.iter().zip(args) {
            if param.is_comptime {
                values.push(self.comptime_argument(arg));
            }
        }
        values.into_iter().collect()
    }

    /// Reports a comptime argument that its type holds only by wrapping.
    fn fits_exactly(&mut self, arg: ExprId) -> bool {
        let was_exact = std::mem::replace(&mut self.is_exact, true);
        let exact = self.evaluate(arg);
        self.is_exact = was_exact;

        let expr = self.at(arg);
        if let (Ok(Const::Int(value)), Some(ty)) = (exact, expr.ty.as_int())
            && !ty.is_wide()
            && !ty.constants().contains(&Integer::from(value))
            && !self.is_tentative
        {
            self.report_out_of_range(value.into(), ty, expr.span)
                .note("a comptime argument never wraps");
            return false;
        }
        true
    }

    fn comptime_argument(&mut self, arg: ExprId) -> Option<Const> {
        if self.has(Rule::ExactComptimeArguments) && !self.fits_exactly(arg) {
            return None;
        }
        let value = self.constant(arg, "a comptime argument")?;
        match value {
            Const::Int(_) | Const::Float(_) => Some(value),
            Const::Address(Anchor::String(_) | Anchor::Function(_), 0) => Some(value),
            _ => {
                let message = "a comptime argument is a number, a string or a function";
                self.report(Code::NotConstant, self.at(arg).span, message);
                None
            }
        }
    }
}
