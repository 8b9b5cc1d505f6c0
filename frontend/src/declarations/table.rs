//! Every declaration of every loaded module: its syntax, and its [`Answers`].
//!
//! All threads share the table.

use std::sync::OnceLock;

use cranelift_entity::PrimaryMap;

use super::answers::{Answers, Cells, TableEntry};
use crate::bodies::{FunctionHeader, GlobalHeader, Header, HeaderKind};
use crate::dialect::{DecoratorName, Rule};
use crate::environment::Environment;
use crate::files::Disk;
use crate::key::{DeclKey, DeclName};
use crate::load::{Loaded, ModuleId, PackageId, ParsedModule};
use crate::memo::skim::Text;
use crate::name::Name;
use crate::owner::Owner;
use crate::program::{DefId, InstanceId};
use crate::source::Sources;
use crate::syntax::{Decl, DeclKind, ExprKind, Guard};
use crate::types::Origin;

pub struct DeclarationTable<'a> {
    pub env: &'a Environment<'a>,
    pub loaded: &'a Loaded,
    pub answers: &'a Answers,
    pub(super) disk: &'a Disk,
    /// Those of a module are made when the first is asked for.
    headers: PrimaryMap<ModuleId, OnceLock<Box<[Header<'a>]>>>,
}

impl<'a> DeclarationTable<'a> {
    pub fn new(
        env: &'a Environment<'a>,
        loaded: &'a Loaded,
        disk: &'a Disk,
        answers: &'a Answers,
    ) -> DeclarationTable<'a> {
        DeclarationTable {
            env,
            loaded,
            answers,
            disk,
            headers: loaded.modules.keys().map(|_| OnceLock::new()).collect(),
        }
    }

    pub fn module(&self, id: ModuleId) -> &'a ParsedModule {
        &self.loaded.modules[id]
    }

    /// A declaration with its module and syntax tree.
    pub fn owner(&self, def: DefId) -> Owner<'a> {
        let module = self.entry(def).module;
        Owner::new(self.module(module), module, self.decl(def))
    }

    /// As [`Self::owner`], with the body of a function or test even if loading skipped it.
    pub fn owner_with_body(&self, def: DefId) -> Owner<'a> {
        let owner = self.owner(def);
        let index = self.entry(def).index;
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
        self.answers.def_at(module, index)
    }

    /// Every declaration of a name in a module, whether or not the build has it.
    pub fn namesakes(&self, module: ModuleId, name: Name) -> impl Iterator<Item = DefId> {
        let next = |&def: &DefId| self.entry(def).namesake;
        std::iter::successors(self.first_named(module, name), next)
    }

    /// How many instances of generic records have been laid out, and the fields in all of them.
    pub fn records_used(&self) -> (usize, usize) {
        self.answers.record_budget.used()
    }

    /// The one instance of a test, or of a function that is no template.
    pub fn plain_instance(&self, def: DefId) -> InstanceId {
        let add = || self.env.add_plain_instance(def);
        *self.cells(def).instance.get_or_init(add)
    }

    pub(super) fn entry(&self, def: DefId) -> &'a TableEntry {
        &self.answers.entries[def]
    }

    pub(super) fn cells(&self, def: DefId) -> &'a Cells {
        &self.answers.cells[def]
    }

    pub fn decl(&self, def: DefId) -> &'a Decl {
        let entry = self.entry(def);
        &self.module(entry.module).tree.decls[entry.index as usize]
    }

    pub(super) fn header(&self, def: DefId) -> &Header<'a> {
        let entry = self.entry(def);
        let headers = self.headers[entry.module].get_or_init(|| {
            let defs = self.defs_of(entry.module);
            defs.map(|def| header(def, self.owner(def), self.env.sources))
                .collect()
        });
        &headers[entry.index as usize]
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
        self.answers.entries.len()
    }

    /// The declarations of a module, in source order.
    pub fn defs_of(&self, module: ModuleId) -> impl Iterator<Item = DefId> + use<> {
        let first = self.answers.namespaces[module].first.0;
        let count = self.module(module).tree.decls.len() as u32;
        (first..first + count).map(DefId)
    }

    /// The first declaration of a name in a module, whether or not the build has it.
    pub(super) fn first_named(&self, module: ModuleId, name: Name) -> Option<DefId> {
        self.answers.namespaces[module].names.get(&name).copied()
    }

    /// The `$if` that directly holds a declaration, and the index of the arm.
    pub(super) fn enclosing_arm(&self, def: DefId) -> Option<(DefId, usize)> {
        let entry = self.entry(def);
        if !entry.is_guarded {
            return None;
        }
        let Guard { chain, arm } = self.decl(def).guard?;
        Some((self.def_at(entry.module, chain as usize), arm as usize))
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
