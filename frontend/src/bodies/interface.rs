//! All that a body can ask about the rest of the program.
//!
//! A body's result depends on its own text, the [`Environment`](crate::environment::Environment)
//! and these answers, and on nothing else. Keep it so, and keep the trait small: to record what a
//! body read, wrap it.

use crate::findings::Findings;
use crate::load::ModuleId;
use crate::name::Name;
use crate::owner::Owner;
use crate::program::{Const, DefId, InstanceId};
use crate::source::Span;
use crate::syntax::{Ident, Param};
use crate::typed::BitOperation;
use crate::types::{Field, Kind, Layout, Origin, Timing, TypeId, TypeList, Types};

/// An answer may be worked out only when it is asked for. An error in doing so is reported, and the
/// answer is then [`Entity::Broken`], [`TypeId::UNKNOWN`] or `None`, about which the caller says
/// nothing more.
pub trait Declarations<'a> {
    /// What a name means at the top level of a module; `None` if the module has no such name.
    fn lookup(&mut self, module: ModuleId, name: Name) -> Option<Entity>;

    /// What `module.name` means from outside the module.
    fn member(&mut self, module: ModuleId, ident: Ident) -> Entity;

    /// Checks what `#[testing]` and `#[deprecated]` say of a use, in `user`, of a name of `module`.
    fn mention(&mut self, user: Owner<'_>, module: ModuleId, ident: Ident);

    /// The same for the case with this index of the tag `def`.
    fn mention_case(&mut self, user: Owner<'_>, def: DefId, case: u32, ident: Ident);

    /// What a function promises of its timing.
    fn timing(&mut self, def: DefId) -> Timing;

    /// The operation that `#[intrinsic]` makes a function.
    fn bit_operation(&mut self, def: DefId) -> Option<BitOperation>;

    /// What kind of declaration it is.
    fn header(&self, def: DefId) -> &'a Header<'a>;

    /// The type that an alias or a record without parameters names, or that a global has.
    fn declared_type(&mut self, def: DefId) -> TypeId;

    /// What a global holds when the program starts.
    fn global_value(&mut self, def: DefId) -> Option<&'a Const>;

    /// The one instance of a function that is no template.
    fn plain_instance(&self, def: DefId) -> InstanceId;

    /// The type of an instance. Comptime parameters are in it until the instance has values for
    /// them.
    fn signature(&mut self, instance: InstanceId) -> TypeId;

    /// The fields of a record or union, or the cases of a tag; none for other types.
    fn fields(&mut self, ty: TypeId) -> &'a [Field];

    /// The size, alignment and field offsets of a type.
    fn layout(&mut self, ty: TypeId) -> Option<&'a Layout>;

    /// `ty`, if a value at `span` can have it.
    fn value_type(&mut self, ty: TypeId, span: Span) -> TypeId;

    /// Whether a `^` occurs in a type, or in anything that it holds or points to.
    fn holds_secret(&mut self, ty: TypeId) -> bool;

    /// Whether reading an `a` as a `b` leaves every byte, and all that it points to, as secret as
    /// it was.
    fn same_secrecy(&mut self, a: TypeId, b: TypeId) -> bool;

    /// Whether a cast leaves every secret a secret, and all that pointers lead to as it was.
    fn cast_keeps_secrets(&mut self, from: TypeId, to: TypeId) -> bool;

    /// Where the errors of both sides go, so that they stay in the order in which they arose.
    fn findings(&mut self) -> &mut Findings;
}

/// What a module-level name leads to, through any imports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entity {
    Module(ModuleId),
    Def(DefId),
    /// Something whose error has been reported.
    Broken,
}

/// What is known of a declaration from its form alone.
pub struct Header<'a> {
    pub ident: Ident,
    pub module: ModuleId,
    pub generics: &'a [Ident],
    pub kind: HeaderKind<'a>,
}

pub enum HeaderKind<'a> {
    Function(FunctionHeader<'a>),
    Global(GlobalHeader),
    /// A record or a union.
    Record {
        origin: Origin,
        is_union: bool,
        is_packed: bool,
    },
    Tag {
        origin: Origin,
        is_packed: bool,
    },
    /// An alias, or a declaration that no name leads to.
    Other,
}

pub struct FunctionHeader<'a> {
    pub params: &'a [Param],
    pub has_pack: bool,
    pub has_comptime_params: bool,
    pub is_noreturn: bool,
}

pub struct GlobalHeader {
    pub mutable: bool,
    pub is_ext: bool,
    pub is_thread_local: bool,
    /// It is a shader's storage, marked "readonly".
    pub is_read_only_storage: bool,
    /// Its initializer is a record, array or string literal.
    pub has_literal: bool,
    /// Where its type is written.
    pub type_span: Span,
}

impl Header<'_> {
    pub fn is_function(&self) -> bool {
        matches!(self.kind, HeaderKind::Function(_))
    }

    pub fn is_packed(&self) -> bool {
        match self.kind {
            HeaderKind::Record { is_packed, .. } | HeaderKind::Tag { is_packed, .. } => is_packed,
            _ => false,
        }
    }

    pub fn is_thread_local(&self) -> bool {
        self.global().is_some_and(|global| global.is_thread_local)
    }

    pub fn global(&self) -> Option<&GlobalHeader> {
        match &self.kind {
            HeaderKind::Global(global) => Some(global),
            _ => None,
        }
    }

    /// The type of a record, union or tag with these type arguments.
    pub fn record_type(&self, types: &Types, args: TypeList) -> TypeId {
        match self.kind {
            HeaderKind::Record {
                origin, is_union, ..
            } => types.intern(Kind::Named {
                origin,
                is_union,
                args,
            }),
            HeaderKind::Tag { origin, .. } => types.intern(Kind::Tag { origin, args }),
            _ => TypeId::UNKNOWN,
        }
    }

    /// The type parameters for a message, such as "K, V". A very long list is cut short.
    pub fn spell_generics(&self) -> String {
        const SHOWN: usize = 32;
        let shown = self.generics.iter().take(SHOWN);
        let mut names: Vec<&str> = shown.map(|ident| ident.name.as_str()).collect();
        if self.generics.len() > SHOWN {
            names.push("...");
        }
        names.join(", ")
    }
}
