//! What declarations and bodies both read: the input, the sources and the interned types and
//! instances.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::extensions::Extensions;
use crate::input::Input;
use crate::limits;
use crate::machine::Isa;
use crate::options::Options;
use crate::program::{DefId, Instance, InstanceId, InstanceKey, Instances};
use crate::source::{Sources, Span, characters};
use crate::syntax::Decl;
use crate::types::{Kind, TypeId, TypeList, Types};

/// Shared by all threads. It knows nothing of any one declaration.
pub struct Environment<'a> {
    pub input: &'a Input,
    pub options: &'a Options,
    /// Those that the target has.
    pub extensions: Extensions,
    pub sources: &'a Sources,
    pub types: Types,
    pub instances: &'a Instances,
    /// The types of the operand of each `:>`, if the options ask for them.
    stripped: Mutex<FxHashMap<Span, TypeList>>,
}

impl<'a> Environment<'a> {
    pub fn new(
        input: &'a Input,
        options: &'a Options,
        extensions: Extensions,
        sources: &'a Sources,
        types: Types,
        instances: &'a Instances,
    ) -> Environment<'a> {
        Environment {
            input,
            options,
            extensions,
            sources,
            types,
            instances,
            stripped: Mutex::default(),
        }
    }

    /// The target's instruction set.
    pub fn isa(&self) -> Option<Isa> {
        Isa::from_name(&self.input.facts.target.isa)
    }

    /// The extension without which the target does not promise that instructions take a constant
    /// time, if it lacks that.
    pub fn missing_timing_extension(&self) -> Option<&'static str> {
        let needed = match self.isa()? {
            Isa::X86_64 => return None,
            Isa::Aarch64 => "dit",
            _ => "zkt",
        };
        (!self.extensions.has(needed)).then_some(needed)
    }

    /// Notes that the `:>` at `span` has an operand of this type, in some instance of its code.
    pub fn note_stripped(&self, span: Span, ty: TypeId) {
        if self.options.lists_declassified && ty != TypeId::UNKNOWN {
            let mut stripped = self.stripped.lock().unwrap_or_else(PoisonError::into_inner);
            let types = stripped.entry(span).or_default();
            if !types.contains(&ty) {
                types.push(ty);
            }
        }
    }

    /// The type of the operand of a `:>`: as its template has it, or else as all instances do.
    pub fn stripped_type(&self, span: Span) -> Option<TypeId> {
        let stripped = self.stripped.lock().unwrap_or_else(PoisonError::into_inner);
        match stripped.get(&span)?[..] {
            [only] => Some(only),
            // Templates are checked before their instances.
            [first, ..] if self.types.info(first).is_generic => Some(first),
            _ => None,
        }
    }

    pub fn instance(&self, id: InstanceId) -> &Instance {
        self.instances.get(id.0)
    }

    /// A new instance of a test, or of a function that is no template. Its declaration keeps the
    /// id, so it needs no place among the keys.
    pub fn add_plain_instance(&self, def: DefId) -> InstanceId {
        let key = InstanceKey {
            def,
            type_args: TypeList::new(),
            comptime_args: Vec::new(),
            pack: TypeList::new(),
        };
        InstanceId(self.instances.add_without_key(Instance::unchecked(key)))
    }

    /// The one id of the instance of a template with this key.
    pub fn intern_instance(&self, key: &InstanceKey) -> InstanceId {
        let create = || (key.clone(), Instance::unchecked(key.clone()));
        InstanceId(self.instances.intern(key, create))
    }

    /// The instance of a template with these type arguments, and no comptime arguments or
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
