//! What all threads share while a program is checked. Each part is either fixed or set once.

use std::path::PathBuf;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use crate::comptime::Choice;
use crate::files::Disk;
use crate::input::Input;
use crate::load::{Loaded, Module, ModuleId};
use crate::name::Name;
use crate::program::{Const, DefId, Instance, InstanceId, InstanceKey, Instances};
use crate::resolve::{Entity, Unresolved};
use crate::source::Sources;
use crate::syntax::Decl;
use crate::types::{TypeId, TypeList, Types};

pub struct Context<'a> {
    pub input: &'a Input,
    pub disk: &'a Disk,
    pub sources: &'a Sources,
    pub loaded: &'a Loaded,
    /// The declarations of all modules, module after module.
    pub defs: Vec<Def<'a>>,
    pub scopes: Vec<Scope>,
    pub types: Types,
    pub instances: Instances,
    pub embedded: boxcar::Vec<PathBuf>,
    pub unresolved: boxcar::Vec<Unresolved>,
}

pub struct Scope {
    pub first: DefId,
    /// The first declaration of each name, under whatever `$if`.
    pub names: FxHashMap<Name, DefId>,
}

/// A declaration and what it resolves to.
pub struct Def<'a> {
    pub module: ModuleId,
    pub decl: &'a Decl,
    /// The module's next declaration of the same name.
    pub namesake: Option<DefId>,
    /// Of a `$if`.
    pub choice: OnceLock<Choice>,
    /// Of an import.
    pub target: OnceLock<Entity>,
    /// Of an alias, a record without parameters or a global.
    pub ty: OnceLock<TypeId>,
    /// Of a global; `None` after an error.
    pub value: OnceLock<Option<Const>>,
    plain: OnceLock<InstanceId>,
}

impl<'a> Context<'a> {
    pub fn new(
        input: &'a Input,
        disk: &'a Disk,
        sources: &'a Sources,
        loaded: &'a Loaded,
    ) -> Context<'a> {
        let mut defs: Vec<Def<'a>> = Vec::with_capacity(
            loaded
                .modules
                .iter()
                .map(|module| module.tree.decls.len())
                .sum(),
        );
        let mut scopes = Vec::with_capacity(loaded.modules.len());
        for (index, module) in loaded.modules.iter().enumerate() {
            let first = defs.len();
            defs.extend(module.tree.decls.iter().map(|decl| Def {
                module: ModuleId(index as u32),
                decl,
                namesake: None,
                choice: OnceLock::new(),
                target: OnceLock::new(),
                ty: OnceLock::new(),
                value: OnceLock::new(),
                plain: OnceLock::new(),
            }));
            let mut names =
                FxHashMap::with_capacity_and_hasher(defs.len() - first, Default::default());
            for (id, def) in defs.iter_mut().enumerate().skip(first).rev() {
                if def.decl.ident.name != Name::EMPTY {
                    def.namesake = names.insert(def.decl.ident.name, DefId(id as u32));
                }
            }
            scopes.push(Scope {
                first: DefId(first as u32),
                names,
            });
        }
        let (types, instances, embedded, unresolved) = Default::default();
        Context {
            input,
            disk,
            sources,
            loaded,
            defs,
            scopes,
            types,
            instances,
            embedded,
            unresolved,
        }
    }

    pub fn module(&self, id: ModuleId) -> &'a Module {
        &self.loaded.modules[id.0 as usize]
    }

    pub fn def(&self, id: DefId) -> &Def<'a> {
        &self.defs[id.0 as usize]
    }

    pub fn defs_of(&self, module: ModuleId) -> impl Iterator<Item = DefId> + use<> {
        let first = self.scopes[module.0 as usize].first.0;
        (first..first + self.module(module).tree.decls.len() as u32).map(DefId)
    }

    pub fn instance(&self, key: &InstanceKey) -> InstanceId {
        InstanceId(self.instances.intern(key, || {
            (
                key.clone(),
                Instance {
                    key: key.clone(),
                    signature: OnceLock::new(),
                    body: OnceLock::new(),
                },
            )
        }))
    }

    /// The instance of a function or test with these type arguments, and no comptime arguments or pack.
    pub fn generic_instance(&self, def: DefId, type_args: TypeList) -> InstanceId {
        self.instance(&InstanceKey {
            def,
            type_args,
            comptime_args: Vec::new(),
            pack: TypeList::new(),
        })
    }

    pub fn plain_instance(&self, def: DefId) -> InstanceId {
        *self
            .def(def)
            .plain
            .get_or_init(|| self.generic_instance(def, TypeList::new()))
    }
}
