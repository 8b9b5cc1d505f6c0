//! The types that declarations give, the signatures of functions and the values of globals.

use super::resolver::{Query, Resolver};
use crate::dialect::DecoratorName;
use crate::program::{Const, DefId, InstanceId, InstanceKey};
use crate::syntax::{Binding, DeclKind};
use crate::types::{FunctionType, Kind, Opaque, Origin, TypeId, TypeList};

impl<'a> Resolver<'a> {
    /// The type that an alias or a record without parameters names, or that a global has.
    pub(super) fn declared_type(&mut self, def: DefId) -> TypeId {
        let (table, cell) = (self.table, &self.table.cells(def).ty);
        let ty = self.demand(Query::Type(def), cell, |this| match table.decl(def).kind {
            DeclKind::Alias(Some(ty)) => {
                let written = this.fragment(def, &[]).ty(ty);
                this.aliased_type(def, written)
            }
            DeclKind::Alias(None) => this.target_type(def),
            DeclKind::Record { .. } | DeclKind::Tag(_) => {
                table.header(def).record_type(this.types, TypeList::new())
            }
            DeclKind::Global(binding) => this.global_type(def, binding),
            _ => TypeId::UNKNOWN,
        });
        ty.copied().unwrap_or(TypeId::UNKNOWN)
    }

    /// The type of a record with its own parameters as its arguments.
    pub(super) fn generic_record(&self, def: DefId) -> TypeId {
        let params = self.env.own_params(self.table.decl(def));
        self.table.header(def).record_type(self.types, params)
    }

    /// The type of a `def` without one, which a decorator leaves to the target.
    fn target_type(&self, def: DefId) -> TypeId {
        let owner = self.table.owner(def);
        let opaque = if owner.has_decorator(DecoratorName::AbiType) {
            Opaque::VaList(self.env.input.facts.target.va_list_size)
        } else if owner.has_decorator(DecoratorName::Handle) {
            Opaque::Handle
        } else {
            return TypeId::UNKNOWN;
        };

        let origin = Origin {
            def,
            module: self.table.module(owner.module).name,
            name: owner.decl.ident.name,
        };
        self.types.intern(Kind::Opaque(origin, opaque))
    }

    fn global_type(&mut self, def: DefId, binding: Binding) -> TypeId {
        let owner = self.table.owner(def);
        if let Some(embed) = owner.decorator(DecoratorName::Embed) {
            self.embedded_type(def, binding, embed)
        } else if owner.has_decorator(DecoratorName::Sampler) {
            // The one global that may hold a handle.
            self.fragment(def, &[]).ty(binding.ty)
        } else {
            self.fragment(def, &[]).global_type(&binding)
        }
    }

    /// What a global holds when the program starts; `None` after an error.
    pub(super) fn global_value(&mut self, def: DefId) -> Option<&'a Const> {
        // The type comes first, because finding that of an embedded file stores its value.
        let ty = self.declared_type(def);
        let cell = &self.table.cells(def).value;
        let DeclKind::Global(binding) = self.table.decl(def).kind else {
            return None;
        };

        let value = self.demand(Query::Value(def), cell, |this| match binding.init {
            Some(init) => this.fragment(def, &[]).initializer(init, ty),
            None if binding.mutable => Some(Const::Zero),
            None => None,
        });
        value?.as_ref()
    }

    /// The type of an instance. Comptime parameters are in it until the instance has values for
    /// them.
    pub(super) fn signature(&mut self, id: InstanceId) -> TypeId {
        let instance = self.env.instance(id);
        let signature = self.demand(Query::Signature(id), &instance.signature, |this| {
            let signature = this.resolve_signature(&instance.key);
            this.types.intern(Kind::Function(signature))
        });
        signature.copied().unwrap_or(TypeId::UNKNOWN)
    }

    fn resolve_signature(&mut self, key: &InstanceKey) -> FunctionType {
        let DeclKind::Function(function) = &self.table.decl(key.def).kind else {
            // It is a test.
            return FunctionType {
                params: TypeList::new(),
                result: TypeId::I32,
                c_variadic: false,
            };
        };

        let mut fragment = self.fragment(key.def, &key.type_args);
        fragment.withhold_comptime_params(&function.params);
        let mut params = TypeList::new();
        for param in &function.params {
            if !param.is_comptime || key.comptime_args.is_empty() {
                params.push(fragment.ty(param.ty));
            }
        }
        params.extend_from_slice(&key.pack);

        FunctionType {
            params,
            result: fragment.result_type(function.result),
            c_variadic: function.c_variadic,
        }
    }
}
