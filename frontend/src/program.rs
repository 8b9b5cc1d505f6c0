//! A checked program: its modules, functions, globals and tests.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use cranelift_entity::{EntityRef, entity_impl};
use rustc_hash::FxHashMap;

pub use crate::attributes::Attributes;
use crate::declarations::Declared;
use crate::extensions::Extensions;
use crate::intern::Interner;
use crate::key::DeclKey;
use crate::lasting::Stamps;
use crate::name::Name;
use crate::passes::Suspended;
use crate::source::{FileId, Span};
use crate::typed::Body;
use crate::types::{FunctionType, Kind, TypeId, TypeList, Types};

/// A program without errors, ready to be lowered.
pub struct Program {
    /// The project's modules by dotted path, then the dependencies'.
    pub modules: Vec<Module>,
    /// In collection order, with the properties if the options ask for them.
    pub tests: Vec<Test>,
    /// Every type that it names.
    pub types: Types,
    /// The target has 128-bit vector registers.
    pub simd: bool,
    /// The extensions that every machine of the target has.
    pub extensions: Extensions,
    pub(crate) declared: Arc<Declared>,
    pub(crate) instances: Arc<Instances>,
    /// What checks the bodies that are left for later, if there are any.
    pub(crate) suspended: Option<Arc<Suspended>>,
    pub(crate) stamps: Option<Arc<Stamps>>,
}

impl Program {
    /// The function, test or global that an instance or an expression names.
    pub fn item(&self, def: DefId) -> &Item {
        self.declared.items[def.index()]
            .as_ref()
            .expect("a checked program names only its own items")
    }

    /// The few items that have a fixed linker name, a section, `#[export]` or `#[embed]`, in the
    /// order of the modules.
    pub fn linker_items(&self) -> &[DefId] {
        &self.declared.linker_items
    }

    /// The lasting identity of an item, or of the declaration of a type.
    pub fn key(&self, def: DefId) -> DeclKey {
        self.declared.keys[def.index()].expect("a checked program names only its own declarations")
    }

    /// Every function, test, global and type of the program, with its lasting identity.
    pub fn declarations(&self) -> impl Iterator<Item = (DeclKey, DefId)> {
        let keys = self.declared.keys.iter().enumerate();
        keys.filter_map(|(index, &key)| Some((key?, DefId::new(index))))
    }

    /// What the later decorators say of an item, or of the declaration of a type.
    pub fn attributes(&self, def: DefId) -> &Attributes {
        &self.declared.attributes[def]
    }

    /// The signature of the [`Test`] with this instance, if that is a property.
    pub fn property(&self, test: InstanceId) -> Option<&Property> {
        self.declared.properties.get(&self.instance(test).key.def)
    }

    /// Whether some code starts in a function or on a line that `# mach:no-mutate` exempts.
    pub fn is_exempt_from_mutation(&self, code: Span) -> bool {
        let mut exempt = self
            .declared
            .unmutated
            .get(&code.file)
            .into_iter()
            .flatten();
        exempt.any(|span| (span.start..span.end).contains(&code.start))
    }

    /// Whether a type is `#[volatile]`, or an array of such a type.
    pub fn is_volatile(&self, ty: TypeId) -> bool {
        let mut element = self.types.public(ty);
        while let Kind::Array(inner, _) = *self.types.kind(element) {
            element = self.types.public(inner);
        }
        let declared = self.types.kind(element).declared();
        declared.is_some_and(|(origin, _)| self.declared.attributes[origin.def].is_volatile)
    }

    /// Whether a global has `#[embed]`, as opposed to an initializer that copies such a global.
    pub fn is_embedded(&self, def: DefId) -> bool {
        self.declared.embeds.contains(def)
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

/// One source file of the program.
#[derive(Clone)]
pub struct Module {
    /// The dotted path.
    pub name: Name,
    /// Its source.
    pub file: FileId,
    /// An index into the input's packages.
    pub package: usize,
    /// Its functions, tests and globals, in declaration order.
    pub items: Vec<DefId>,
}

/// A `test` declaration, or a [`Property`].
#[derive(Clone, Debug)]
pub struct Test {
    /// The bytes of its label.
    pub label: Vec<u8>,
    /// The dotted path of its module.
    pub module: String,
    /// An index into the input's packages.
    pub package: usize,
    /// From the `test` keyword, or a property's comment, to the end of the body.
    pub span: Span,
    /// The function that it is compiled as.
    pub instance: InstanceId,
}

/// A function under a `# mach:property` comment: a test whose arguments the runner makes up.
#[derive(Debug)]
#[non_exhaustive]
pub struct Property {
    /// Every type that they hold or point to has a layout, and none is a union or a function.
    pub parameters: Vec<Parameter>,
    /// The `use` lines that its module lacks to write those types.
    pub missing_imports: Vec<String>,
    pub(crate) type_names: FxHashMap<DefId, String>,
}

impl Property {
    /// A type that the parameters lead to, as the property's module writes it.
    pub fn spell(&self, types: &Types, ty: TypeId) -> String {
        types.show_with(ty, &self.type_names)
    }
}

/// A parameter of a [`Property`].
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// Its name.
    pub name: Name,
    /// Its type.
    pub ty: TypeId,
}

/// A declaration of any module, by its position in this build. [`Program::key`] gives one that
/// lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DefId(pub(crate) u32);
entity_impl!(DefId);

/// A declaration that takes code or storage: a function, a test or a global.
pub struct Item {
    /// Which of them it is.
    pub kind: ItemKind,
    /// Empty for a test.
    pub name: Name,
    /// An index into [`Program::modules`].
    pub module: usize,
    /// Its name, or a test's label.
    pub span: Span,
    /// The whole declaration, without decorators and `pub`.
    pub extent: Span,
    /// Other modules may name it.
    pub is_pub: bool,
    /// Another module or object defines it: `ext`, or a function without a body.
    pub is_import: bool,
    /// The linker name, if the declaration fixes it.
    pub symbol: Option<String>,
    /// The library that `#[library]` says it comes from.
    pub library: Option<String>,
    /// The section that `#[section]` puts it in.
    pub section: Option<String>,
}

/// What an [`Item`] is.
pub enum ItemKind {
    /// A `fun`, which may be a template.
    Function(Function),
    /// A `test`, with its label.
    Test(Vec<u8>),
    /// A module-level `val` or `var`.
    Global(Global),
}

/// What all instances of a function share.
pub struct Function {
    /// The one instance of a function that is no template.
    pub instance: Option<InstanceId>,
    /// `Some(true)` for `#[inline]`, `Some(false)` where a decorator forbids it.
    pub inline: Option<bool>,
    /// It is only assembly, and gets no prologue or epilogue.
    pub naked: bool,
    /// It may compute on secrets.
    pub oblivious: bool,
}

/// A module-level `val` or `var`.
pub struct Global {
    /// Its type.
    pub ty: TypeId,
    /// It is a `var`.
    pub mutable: bool,
    /// In bytes: its type's alignment, or what `#[align]` asks for if that is more.
    pub align: u32,
    /// What it holds when the program starts.
    pub value: Const,
}

/// Names an [`Instance`].
///
/// Its number depends on the timing of threads, so nothing that is output may be ordered by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InstanceId(pub(crate) u32);

pub(crate) type Instances = Interner<InstanceKey, Instance>;

/// A function or test with everything that its code depends on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct InstanceKey {
    /// The function or test.
    pub def: DefId,
    /// One for each type parameter.
    pub type_args: TypeList,
    /// One for each comptime parameter.
    pub comptime_args: Vec<Const>,
    /// The types of the pack's elements.
    pub pack: TypeList,
}

/// One piece of code to compile: a test, a plain function, or a template with its arguments.
pub struct Instance {
    /// What it is an instance of.
    pub key: InstanceKey,
    pub(crate) signature: OnceLock<TypeId>,
    pub(crate) body: OnceLock<Body>,
}

impl Instance {
    pub(crate) fn unchecked(key: InstanceKey) -> Instance {
        Instance {
            key,
            signature: OnceLock::new(),
            body: OnceLock::new(),
        }
    }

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
    /// A place that the linker knows, and an offset from it in bytes.
    Address(Anchor, i64),
    /// Fields by index; the others are zero. A record's are sorted, and a union's are in the order
    /// written. A tag has the one case that it holds.
    Record(Arc<[(u32, Const)]>),
    /// An array or a vector.
    Elements(Arc<[Const]>),
    /// An array of `u8`.
    Bytes(Arc<[u8]>),
}

/// What a constant address points into.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Anchor {
    /// A global's storage.
    Global(DefId),
    /// A function's code.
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
