//! Every declaration of every loaded module, with room for what it resolves to.
//!
//! All threads share the table. Each part of it is either fixed or set once.

use std::path::PathBuf;
use std::sync::OnceLock;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::embed::EmbeddedFiles;
use super::layout::RecordBudget;
use super::marks::Marks;
use super::names::Found;
use super::secrecy::PlacementSteps;
use super::secret_casts::CastVerdicts;
use crate::bodies::{Choice, Entity, FunctionHeader, GlobalHeader, Header, HeaderKind};
use crate::dialect::{DecoratorName, Rule};
use crate::environment::Environment;
use crate::files::Disk;
use crate::key::{DeclKey, DeclName};
use crate::load::{Loaded, ModuleId, PackageId, ParsedModule};
use crate::memo::skim::Text;
use crate::name::Name;
use crate::owner::Owner;
use crate::program::{Const, DefId, InstanceId};
use crate::source::Sources;
use crate::syntax::{Decl, DeclKind, ExprKind, Guard};
use crate::types::{Origin, TypeId, TypeList};

pub struct DeclarationTable<'a> {
    pub env: &'a Environment<'a>,
    pub loaded: &'a Loaded,
    pub(super) disk: &'a Disk,
    /// Module after module, each in source order.
    entries: PrimaryMap<DefId, TableEntry<'a>>,
    namespaces: PrimaryMap<ModuleId, Namespace>,
    pub(super) embedded: EmbeddedFiles,
    pub(super) placement_steps: PlacementSteps,
    pub(super) cast_verdicts: CastVerdicts,
    pub(super) record_budget: RecordBudget,
}

struct Namespace {
    /// The module's first declaration.
    first: DefId,
    /// The first declaration of each name, under whatever `$if`.
    names: FxHashMap<Name, DefId>,
}

/// A declaration and what it resolves to.
pub(super) struct TableEntry<'a> {
    pub decl: &'a Decl,
    pub header: Header<'a>,
    /// The module's next declaration of the same name.
    pub namesake: Option<DefId>,
    /// Of the first of several namesakes: the one that the build has, and the public one.
    pub found: [OnceLock<Found>; 2],
    /// Of a `$if`.
    pub choice: OnceLock<Choice>,
    /// What a use of its name must heed.
    pub marks: OnceLock<Marks>,
    /// Of an import.
    pub target: OnceLock<Entity>,
    /// Of an alias, a record without parameters or a global.
    pub ty: OnceLock<TypeId>,
    /// Of a global; `None` after an error.
    pub value: OnceLock<Option<Const>>,
    /// Of a test, or a function that is no template.
    instance: OnceLock<InstanceId>,
}

impl<'a> DeclarationTable<'a> {
    pub fn new(
        env: &'a Environment<'a>,
        loaded: &'a Loaded,
        disk: &'a Disk,
    ) -> DeclarationTable<'a> {
        let modules = &loaded.modules;
        let count = modules.values().map(|module| module.tree.decls.len()).sum();
        let mut table = DeclarationTable {
            env,
            loaded,
            disk,
            entries: PrimaryMap::with_capacity(count),
            namespaces: PrimaryMap::with_capacity(modules.len()),
            embedded: EmbeddedFiles::default(),
            placement_steps: PlacementSteps::default(),
            cast_verdicts: CastVerdicts::default(),
            record_budget: RecordBudget::default(),
        };
        for id in modules.keys() {
            table.add_module(id);
        }
        table
    }

    fn add_module(&mut self, id: ModuleId) {
        let module = self.module(id);
        let first = self.entries.next_key();
        for decl in &module.tree.decls {
            self.entries.push(TableEntry {
                decl,
                header: header(
                    self.entries.next_key(),
                    Owner::new(module, id, decl),
                    self.env.sources,
                ),
                namesake: None,
                found: Default::default(),
                choice: OnceLock::new(),
                marks: OnceLock::new(),
                target: OnceLock::new(),
                ty: OnceLock::new(),
                value: OnceLock::new(),
                instance: OnceLock::new(),
            });
        }

        // Going backwards, each declaration replaces its next namesake in the map, and links to it.
        let mut names = FxHashMap::default();
        names.reserve(module.tree.decls.len());
        for def in (first.0..self.entries.next_key().0).rev().map(DefId) {
            let entry = &mut self.entries[def];
            if entry.decl.ident.name != Name::EMPTY {
                entry.namesake = names.insert(entry.decl.ident.name, def);
            }
        }
        self.namespaces.push(Namespace { first, names });
    }

    pub fn module(&self, id: ModuleId) -> &'a ParsedModule {
        &self.loaded.modules[id]
    }

    /// A declaration with its module and syntax tree.
    pub fn owner(&self, def: DefId) -> Owner<'a> {
        let entry = self.entry(def);
        let module = entry.header.module;
        Owner::new(self.module(module), module, entry.decl)
    }

    /// As [`Self::owner`], with the body of a function or test even if loading skipped it.
    pub fn owner_with_body(&self, def: DefId) -> Owner<'a> {
        let owner = self.owner(def);
        let index = def.0 - self.namespaces[owner.module].first.0;
        let body = self.module(owner.module).bodies.of(index as usize);
        match body.and_then(|body| body.own_tree(self.text(owner.module), owner.decl)) {
            Some(tree) => Owner {
                tree,
                decl: &tree.decls[0],
                ..owner
            },
            None => owner,
        }
    }

    /// The source of a module.
    pub fn text(&self, id: ModuleId) -> Text<'a> {
        let module = self.module(id);
        Text {
            file: module.file,
            bytes: &self.env.sources.get(module.file).text,
            dialect: module.dialect,
        }
    }

    /// The declaration with this index in the tree of a module.
    pub fn def_at(&self, module: ModuleId, index: usize) -> DefId {
        DefId(self.namespaces[module].first.0 + index as u32)
    }

    /// Every declaration of a name in a module, whether or not the build has it.
    pub fn namesakes(&self, module: ModuleId, name: Name) -> impl Iterator<Item = DefId> {
        let next = |&def: &DefId| self.entry(def).namesake;
        std::iter::successors(self.first_named(module, name), next)
    }

    /// How many instances of generic records have been laid out, and the fields in all of them.
    pub fn records_used(&self) -> (usize, usize) {
        self.record_budget.used()
    }

    /// The one instance of a test, or of a function that is no template.
    pub fn plain_instance(&self, def: DefId) -> InstanceId {
        let intern = || self.env.generic_instance(def, TypeList::new());
        *self.entry(def).instance.get_or_init(intern)
    }

    /// The files that `#[embed]` names, sorted.
    pub fn into_embedded_paths(self) -> Vec<PathBuf> {
        self.embedded.into_paths()
    }

    pub(super) fn entry(&self, def: DefId) -> &TableEntry<'a> {
        &self.entries[def]
    }

    pub fn decl(&self, def: DefId) -> &'a Decl {
        self.entry(def).decl
    }

    /// The lasting identity of a function, global, type or test. Imports and directives have none.
    pub(super) fn key(&self, def: DefId) -> Option<DeclKey> {
        let Owner { module, decl, .. } = self.owner(def);
        let name = match decl.kind {
            DeclKind::Test(_) => DeclName::of_test(&self.test_label(def)),
            DeclKind::Import(_) | DeclKind::If { .. } | DeclKind::Directive(_) => return None,
            _ => DeclName::Item(decl.ident.name),
        };
        let module = self.module(module).name;
        Some(DeclKey { module, name })
    }

    /// What a test is known by: its string, or `module.path#name`.
    pub(super) fn test_label(&self, def: DefId) -> Vec<u8> {
        let owner = self.owner(def);
        let title = owner.decl.ident.span;
        if !owner.dialect.has(Rule::NamedTests) {
            return self.env.string_at(title);
        }
        let module = self.module(owner.module).name.as_str();
        [module.as_bytes(), b"#", self.env.sources.text(title)].concat()
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// The declarations of a module, in source order.
    pub fn defs_of(&self, module: ModuleId) -> impl Iterator<Item = DefId> + use<> {
        let first = self.namespaces[module].first.0;
        let count = self.module(module).tree.decls.len() as u32;
        (first..first + count).map(DefId)
    }

    /// The first declaration of a name in a module, whether or not the build has it.
    pub(super) fn first_named(&self, module: ModuleId, name: Name) -> Option<DefId> {
        self.namespaces[module].names.get(&name).copied()
    }

    /// The `$if` that directly holds a declaration, and the index of the arm.
    pub(super) fn enclosing_arm(&self, def: DefId) -> Option<(DefId, usize)> {
        let entry = self.entry(def);
        let Guard { chain, arm } = entry.decl.guard?;
        let first = self.namespaces[entry.header.module].first;
        Some((DefId(first.0 + chain), arm as usize))
    }

    /// Where a module stands in the program: the project's first, each group by dotted path.
    pub(super) fn rank(&self, id: ModuleId) -> (bool, &'static str) {
        let module = self.module(id);
        (module.package != PackageId::PROJECT, module.name.as_str())
    }
}

/// What other code may know of a declaration without resolving it.
fn header<'a>(def: DefId, owner: Owner<'a>, sources: &Sources) -> Header<'a> {
    let Owner { tree, decl, .. } = owner;
    let origin = Origin {
        def,
        module: owner.module_name,
        name: decl.ident.name,
    };
    let kind = match &decl.kind {
        DeclKind::Function(function) => HeaderKind::Function(FunctionHeader {
            params: &function.params,
            has_pack: function.pack.is_some(),
            has_comptime_params: function.has_comptime_params(),
            is_noreturn: owner.has_decorator(DecoratorName::NoReturn),
        }),
        DeclKind::Global(binding) => {
            let storage = owner.decorator(DecoratorName::Storage);
            let mut qualifiers = storage.iter().flat_map(|it| tree.list(it.args)).skip(2);
            let init = binding.init.map(|init| tree.expr(init).kind);
            HeaderKind::Global(GlobalHeader {
                mutable: binding.mutable,
                is_ext: decl.is_ext,
                is_thread_local: owner.has_decorator(DecoratorName::Thread),
                is_read_only_storage: qualifiers
                    .any(|&arg| sources.text(tree.expr(arg).span) == b"\"readonly\""),
                has_literal: matches!(init, Some(ExprKind::Literal(..) | ExprKind::Str)),
                type_span: tree.expr(binding.ty).span,
            })
        }
        &DeclKind::Record { is_union, .. } => HeaderKind::Record {
            origin,
            is_union,
            is_packed: owner.has_decorator(DecoratorName::Packed),
        },
        DeclKind::Tag(_) => HeaderKind::Tag {
            origin,
            is_packed: owner.has_decorator(DecoratorName::Packed),
        },
        _ => HeaderKind::Other,
    };
    Header {
        ident: decl.ident,
        module: owner.module,
        generics: decl.generics(),
        kind,
    }
}
