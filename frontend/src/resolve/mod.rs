//! What module-level names and type expressions mean.

mod imports;
mod layout;
mod reach;
mod suggest;
mod types;

pub use suggest::{Unresolved, suggest};
pub use types::builtin_type;

use crate::check::Checker;
use crate::comptime::Choice;
use crate::diagnostic::Code;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::{DeclKind, Ident};

/// What a module-level name leads to, through any imports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entity {
    Module(ModuleId),
    Def(DefId),
    /// Something whose error has been reported.
    Broken,
}

impl Checker<'_> {
    /// What a name means at the top level of the current module.
    pub fn lookup(&mut self, name: Name) -> Option<Entity> {
        self.declaration(self.frame.module, name, |_| true)
            .map(|found| self.entity(found))
    }

    /// What `module.name` means.
    pub fn member(&mut self, module: ModuleId, ident: Ident) -> Entity {
        let cx = self.cx;
        if let Some(found) = self.declaration(module, ident.name, |def| cx.def(def).decl.is_pub) {
            return self.entity(found);
        }
        match self.declaration(module, ident.name, |_| true) {
            Some(Some(private)) => {
                let decl = cx.def(private).decl;
                let help = match decl.kind {
                    DeclKind::Import(_) => {
                        "`use` is private; import it from where it is declared, or re-export it with `fwd`"
                    }
                    _ => "mark the declaration `pub`",
                };
                self.error(
                    Code::Private,
                    ident.span,
                    format!(
                        "`{}` is private to `{}`",
                        ident.name,
                        cx.module(module).name
                    ),
                )
                .related(decl.ident.span, "declared here")
                .help(help);
            }
            Some(None) => {}
            None => self.report_unknown_member(module, ident),
        }
        Entity::Broken
    }

    /// The first declaration of a name that exists in this build, or `Some(None)` if a `$if` around one failed.
    fn declaration(
        &mut self,
        module: ModuleId,
        name: Name,
        wanted: impl Fn(DefId) -> bool,
    ) -> Option<Option<DefId>> {
        let cx = self.cx;
        let first = cx.scopes[module.0 as usize].names.get(&name).copied();
        let mut namesakes =
            std::iter::successors(first, |&def| cx.def(def).namesake).filter(|&def| wanted(def));
        namesakes.find_map(|def| {
            self.exists(def)
                .map_or(Some(None), |exists| exists.then_some(Some(def)))
        })
    }

    /// Whether the `$if`s around a declaration choose it; `None` if one of them failed.
    pub fn exists(&mut self, id: DefId) -> Option<bool> {
        let def = self.cx.def(id);
        let Some(guard) = def.decl.guard else {
            return Some(true);
        };
        let chain = DefId(self.cx.scopes[def.module.0 as usize].first.0 + guard.chain);
        if !self.exists(chain)? {
            return Some(false);
        }
        match self.declaration_choice(chain) {
            Choice::Arm(arm) => Some(arm == guard.arm as usize),
            Choice::None => Some(false),
            Choice::Unknown(..) => None,
        }
    }

    pub fn entity(&mut self, found: Option<DefId>) -> Entity {
        let Some(def) = found else {
            return Entity::Broken;
        };
        match self.cx.def(def).decl.kind {
            DeclKind::Import(_) => self.import_target(def),
            DeclKind::Broken => Entity::Broken,
            _ => Entity::Def(def),
        }
    }
}
