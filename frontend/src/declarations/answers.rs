//! What the declarations of the loaded modules resolve to.
//!
//! Nothing here borrows a syntax tree or holds a position in a file. So the answers outlive the
//! [`DeclarationTable`](super::DeclarationTable) that reads them, and an edit inside a body leaves
//! them true.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

use super::embed::EmbeddedFiles;
use super::layout::RecordBudget;
use super::marks::Marks;
use super::names::Found;
use super::secrecy::PlacementSteps;
use super::secret_casts::CastVerdicts;
use crate::bodies::{Choice, Entity};
use crate::files::Disk;
use crate::load::{Loaded, ModuleId};
use crate::name::Name;
use crate::program::{Const, DefId, InstanceId};
use crate::syntax::{Decl, DeclKind};
use crate::types::TypeId;

/// All threads share it. Each part is either fixed or set once.
#[derive(Default)]
pub struct Answers {
    /// Module after module, each in source order.
    pub(super) entries: PrimaryMap<DefId, TableEntry>,
    pub(super) cells: PrimaryMap<DefId, Cells>,
    pub(super) namespaces: PrimaryMap<ModuleId, Namespace>,
    pub(super) embedded: EmbeddedFiles,
    pub(super) placement_steps: PlacementSteps,
    pub(super) cast_verdicts: CastVerdicts,
    pub(super) record_budget: RecordBudget,
    /// Working out an answer gave a diagnostic or named an instance. Asking again will not.
    pub(super) has_findings: AtomicBool,
}

pub(super) struct Namespace {
    /// The module's first declaration.
    pub first: DefId,
    /// The first declaration of each name, under whatever `$if`.
    pub names: FxHashMap<Name, DefId>,
}

/// What looking up a name needs of a declaration. It is small, so that all stay in the processor's
/// cache.
pub(super) struct TableEntry {
    pub module: ModuleId,
    /// Among the declarations of the module.
    pub index: u32,
    /// The module's next declaration of the same name.
    pub namesake: Option<DefId>,
    pub is_pub: bool,
    /// It stands in a `$if`.
    pub is_guarded: bool,
    /// Its name means itself: it is neither an import nor broken.
    pub is_definition: bool,
}

/// What one declaration resolves to.
#[derive(Default)]
pub(super) struct Cells {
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
    pub instance: OnceLock<InstanceId>,
}

impl Answers {
    /// Room for every declaration, with nothing resolved yet.
    pub fn new(loaded: &Loaded) -> Answers {
        let modules = &loaded.modules;
        let count = modules.values().map(|module| module.tree.decls.len()).sum();
        let mut answers = Answers {
            entries: PrimaryMap::with_capacity(count),
            cells: std::iter::repeat_with(Cells::default).take(count).collect(),
            ..Answers::default()
        };
        for (id, module) in modules {
            answers.add_module(id, &module.tree.decls);
        }
        answers
    }

    fn add_module(&mut self, module: ModuleId, decls: &[Decl]) {
        let first = self.entries.next_key();
        for (decl, index) in decls.iter().zip(0..) {
            self.entries.push(TableEntry {
                module,
                index,
                namesake: None,
                is_pub: decl.is_pub,
                is_guarded: decl.guard.is_some(),
                is_definition: !matches!(decl.kind, DeclKind::Import(_) | DeclKind::Broken),
            });
        }

        // Going backwards, each declaration replaces its next namesake in the map, and links to it.
        let mut names = FxHashMap::default();
        names.reserve(decls.len());
        for (index, decl) in decls.iter().enumerate().rev() {
            let def = DefId::new(first.index() + index);
            if decl.ident.name != Name::EMPTY {
                self.entries[def].namesake = names.insert(decl.ident.name, def);
            }
        }
        self.namespaces.push(Namespace { first, names });
    }

    /// The declaration with this index in the tree of a module.
    pub fn def_at(&self, module: ModuleId, index: usize) -> DefId {
        DefId::new(self.namespaces[module].first.index() + index)
    }

    /// The files that `#[embed]` names, sorted.
    pub fn embedded_paths(&self) -> Vec<PathBuf> {
        self.embedded.paths()
    }

    /// Whether each embedded file still has the bytes that were read.
    pub fn are_embedded_files_unchanged(&self, disk: &Disk) -> bool {
        self.embedded.are_unchanged(disk)
    }

    /// Whether working out an answer has found something since the last call. Only the first to
    /// ask for that answer was told.
    pub fn take_has_findings(&self) -> bool {
        self.has_findings.swap(false, Ordering::Relaxed)
    }
}
