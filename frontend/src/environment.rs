//! What declarations and bodies both read: the input, the sources and the interned types and
//! instances.

use std::sync::OnceLock;

use crate::input::Input;
use crate::limits;
use crate::program::{DefId, Instance, InstanceId, InstanceKey, Instances};
use crate::source::{Sources, Span, characters};
use crate::syntax::Decl;
use crate::types::{Kind, TypeId, TypeList, Types};

/// Shared by all threads. It knows nothing of any one declaration.
pub struct Environment<'a> {
    pub input: &'a Input,
    pub sources: &'a Sources,
    pub types: Types,
    pub instances: Instances,
}

impl<'a> Environment<'a> {
    pub fn new(input: &'a Input, sources: &'a Sources, types: Types) -> Environment<'a> {
        Environment {
            input,
            sources,
            types,
            instances: Instances::default(),
        }
    }

    pub fn instance(&self, id: InstanceId) -> &Instance {
        self.instances.get(id.0)
    }

    /// The one id of the instance with this key.
    pub fn intern_instance(&self, key: &InstanceKey) -> InstanceId {
        InstanceId(self.instances.intern(key, || {
            let instance = Instance {
                key: key.clone(),
                signature: OnceLock::new(),
                body: OnceLock::new(),
            };
            (key.clone(), instance)
        }))
    }

    /// The instance of a function or test with these type arguments, and no comptime arguments or
    /// pack.
    pub fn generic_instance(&self, def: DefId, type_args: TypeList) -> InstanceId {
        self.intern_instance(&InstanceKey {
            def,
            type_args,
            comptime_args: Vec::new(),
            pack: TypeList::new(),
        })
    }

    /// The type parameters of a declaration, as types.
    pub fn own_params(&self, decl: &Decl) -> TypeList {
        let params = decl.generics().iter();
        params
            .map(|ident| self.types.intern(Kind::Param(ident.name)))
            .collect()
    }

    /// The bytes of a string literal.
    pub fn string_at(&self, span: Span) -> Vec<u8> {
        crate::lexer::string::bytes(self.sources.text(span)).unwrap_or_default()
    }

    /// The source of a span, or `...` if it would not fit in a message.
    pub fn quote(&self, span: Span) -> String {
        let text = self.sources.text(span);
        if text.len() > 48 || text.contains(&b'\n') {
            "...".to_string()
        } else {
            characters(text).collect()
        }
    }

    /// A type for a message: in backticks, or the words "no value".
    pub fn show(&self, ty: TypeId) -> String {
        match self.types.kind(ty) {
            Kind::Void => self.types.show(ty),
            // A function may have any number of parameters, and each error would repeat them all.
            Kind::Function(_) if self.types.info(ty).weight > limits::TYPE_WEIGHT => {
                "`fun(...)`".to_string()
            }
            _ => format!("`{}`", self.types.show(ty)),
        }
    }
}
