//! A checked program: its modules, functions, globals and tests.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, EntitySet, entity_impl};

use crate::intern::Interner;
use crate::key::DeclKey;
use crate::name::Name;
use crate::source::{FileId, Span};
use crate::typed::Body;
use crate::types::{FunctionType, Kind, TypeId, TypeList, Types};

pub struct Program {
    /// The project's modules by dotted path, then the dependencies'.
    pub modules: Vec<Module>,
    /// In collection order.
    pub tests: Vec<Test>,
    pub types: Types,
    /// The target has 128-bit vector registers.
    pub simd: bool,
    pub(crate) items: Vec<Option<Item>>,
    pub(crate) keys: Vec<Option<DeclKey>>,
    pub(crate) embeds: EntitySet<DefId>,
    pub(crate) instances: Instances,
}

impl Program {
    /// The function, test or global that an instance or an expression names.
    pub fn item(&self, def: DefId) -> &Item {
        self.items[def.index()]
            .as_ref()
            .expect("a checked program names only its own items")
    }

    /// The lasting identity of an item, or of the declaration of a type.
    pub fn key(&self, def: DefId) -> DeclKey {
        self.keys[def.index()].expect("a checked program names only its own declarations")
    }

    /// Every function, test, global and type of the program, with its lasting identity.
    pub fn declarations(&self) -> impl Iterator<Item = (DeclKey, DefId)> {
        let keys = self.keys.iter().enumerate();
        keys.filter_map(|(index, &key)| Some((key?, DefId::new(index))))
    }

    /// Whether a global has `#[embed]`, as opposed to an initializer that copies such a global.
    pub fn is_embedded(&self, def: DefId) -> bool {
        self.embeds.contains(def)
    }

    /// A function or test with its arguments of compile time.
    pub fn instance(&self, id: InstanceId) -> &Instance {
        self.instances.get(id.0)
    }

    /// Every instance with a body, in no fixed order.
    pub fn checked_instances(&self) -> impl Iterator<Item = (InstanceId, &Instance)> {
        self.instances
            .entries()
            .filter(|(_, instance)| instance.body().is_some())
            .map(|(index, instance)| (InstanceId(index), instance))
    }

    /// The parameters that are passed at run time, and the result.
    pub fn signature(&self, id: InstanceId) -> &FunctionType {
        let ty = self.instance(id).signature.get();
        match ty.map(|&ty| self.types.kind(ty)) {
            Some(Kind::Function(signature)) => signature,
            _ => unreachable!("checking gives every instance a signature"),
        }
    }
}

pub struct Module {
    /// The dotted path.
    pub name: Name,
    pub file: FileId,
    /// An index into the input's packages.
    pub package: usize,
    /// Its functions, tests and globals, in declaration order.
    pub items: Vec<DefId>,
}

#[derive(Clone, Debug)]
pub struct Test {
    pub label: Vec<u8>,
    pub module: String,
    pub package: usize,
    /// From the `test` keyword to the end of the body.
    pub span: Span,
    pub instance: InstanceId,
}

/// A declaration of any module, by its position in this build. [`Program::key`] gives one that
/// lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DefId(pub(crate) u32);
entity_impl!(DefId);

pub struct Item {
    pub kind: ItemKind,
    pub name: Name,
    /// An index into [`Program::modules`].
    pub module: usize,
    /// Its name, or a test's label.
    pub span: Span,
    /// The whole declaration, without decorators and `pub`.
    pub extent: Span,
    pub is_pub: bool,
    /// Another module or object defines it: `ext`, or a function without a body.
    pub is_import: bool,
    /// The linker name, if the declaration fixes it.
    pub symbol: Option<String>,
    pub library: Option<String>,
    pub section: Option<String>,
}

pub enum ItemKind {
    Function(Function),
    /// With its label.
    Test(Vec<u8>),
    Global(Global),
}

pub struct Function {
    /// The one instance of a function that is no template.
    pub instance: Option<InstanceId>,
    /// `Some(true)` for `#[inline]`, `Some(false)` where a decorator forbids it.
    pub inline: Option<bool>,
    pub naked: bool,
    pub oblivious: bool,
}

pub struct Global {
    pub ty: TypeId,
    pub mutable: bool,
    pub align: u32,
    pub value: Const,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InstanceId(pub(crate) u32);

pub(crate) type Instances = Interner<InstanceKey, Instance>;

/// A function or test with everything that its code depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct InstanceKey {
    pub def: DefId,
    pub type_args: TypeList,
    pub comptime_args: Vec<Const>,
    pub pack: TypeList,
}

pub struct Instance {
    pub key: InstanceKey,
    pub(crate) signature: OnceLock<TypeId>,
    pub(crate) body: OnceLock<Body>,
}

impl Instance {
    /// Absent for an import.
    pub fn body(&self) -> Option<&Body> {
        self.body.get()
    }
}

/// A value known at compile time.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Const {
    /// All bytes zero, of any type.
    Zero,
    /// An integer, or an address that is only a number.
    Int(i128),
    /// The bits of an `f64`. An `f32` is held exactly.
    Float(u64),
    Address(Anchor, i64),
    /// Fields by index; the others are zero. A record's are sorted, and a union's are in the order
    /// written.
    Record(Arc<[(u32, Const)]>),
    Elements(Arc<[Const]>),
    /// An array of `u8`.
    Bytes(Arc<[u8]>),
}

/// What a constant address points into.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Anchor {
    Global(DefId),
    Function(InstanceId),
    /// These bytes and a NUL, in read-only memory.
    String(Arc<[u8]>),
}

/// Only the ends of a string count, because each call that passes it as a comptime argument hashes
/// it.
impl Hash for Anchor {
    fn hash<H: Hasher>(&self, state: &mut H) {
        const HASHED_END: usize = 2048;
        match self {
            Anchor::Global(def) => def.hash(state),
            Anchor::Function(instance) => instance.hash(state),
            Anchor::String(bytes) => {
                let end = bytes.len().min(HASHED_END);
                (bytes.len(), &bytes[..end], &bytes[bytes.len() - end..]).hash(state);
            }
        }
    }
}
