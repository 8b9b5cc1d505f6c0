//! Which declarations a build has, and what a module-level name means.

use super::resolver::{Query, Resolver};
use crate::bodies::{Choice, Entity, Gate};
use crate::diagnostic::Code;
use crate::findings::Sought;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::{DeclKind, Ident};
use crate::typed::Unknown;

/// The result of looking for the declaration of a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Found {
    Declaration(DefId),
    /// A `$if` around a declaration of the name has an error.
    Undecided,
    Nothing,
}

/// Which declarations a search considers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Among {
    All,
    Public,
}

impl Resolver<'_> {
    /// What a name means at the top level of a module.
    pub(super) fn lookup(&mut self, module: ModuleId, name: Name) -> Option<Entity> {
        let found = self.find(module, name, Among::All);
        self.found_entity(found)
    }

    /// What `module.name` means. A name that is private or absent is reported.
    pub(super) fn member(&mut self, module: ModuleId, ident: Ident) -> Entity {
        let public = self.find(module, ident.name, Among::Public);
        if let Some(entity) = self.found_entity(public) {
            return entity;
        }

        let owner = self.table.module(module);
        match self.find(module, ident.name, Among::All) {
            Found::Declaration(private) => {
                let decl = self.table.decl(private);
                let help = match decl.kind {
                    DeclKind::Import(_) => {
                        "`use` is private; import it from where it is declared, \
                         or re-export it with `fwd`"
                    }
                    _ => "mark the declaration `pub`",
                };
                let message = format!("`{}` is private to `{}`", ident.name, owner.name);
                self.report(Code::Private, ident.span, message)
                    .related(decl.ident.span, "declared here")
                    .help(help);
            }
            Found::Nothing if !owner.tree.incomplete => {
                let message = format!("module `{}` has no `{}`", owner.name, ident.name);
                self.findings.report_missing(
                    Sought::Member(module, ident.name),
                    ident.span,
                    message,
                );
            }
            // An error that has been reported may hide the name.
            Found::Nothing | Found::Undecided => {}
        }
        Entity::Broken
    }

    /// The first declaration of a name that the build has.
    pub(super) fn find(&mut self, module: ModuleId, name: Name, among: Among) -> Found {
        let Some(first) = self.table.first_named(module, name) else {
            return Found::Nothing;
        };
        if self.table.entry(first).namesake.is_none() {
            return self.find_from(Some(first), among);
        }

        // Each of many arms may declare the name, so the search is not repeated for every use.
        let cell = &self.table.cells(first).found[among as usize];
        if let Some(&known) = cell.get() {
            return known;
        }
        let found = self.find_from(Some(first), among);
        if found != Found::Undecided || self.is_idle() {
            cell.get_or_init(|| found);
        }
        found
    }

    /// The first that the build has of a declaration and its later namesakes.
    pub(super) fn find_from(&mut self, mut next: Option<DefId>, among: Among) -> Found {
        while let Some(def) = next {
            let entry = self.table.entry(def);
            if among == Among::All || entry.is_pub {
                match self.exists(def) {
                    Some(true) => return Found::Declaration(def),
                    Some(false) => {}
                    None => return Found::Undecided,
                }
            }
            next = entry.namesake;
        }
        Found::Nothing
    }

    pub(super) fn found_entity(&mut self, found: Found) -> Option<Entity> {
        match found {
            Found::Declaration(def) => Some(self.entity(def)),
            Found::Undecided => Some(Entity::Broken),
            Found::Nothing => None,
        }
    }

    /// The declaration itself, or what it leads to if it is an import.
    pub(super) fn entity(&mut self, def: DefId) -> Entity {
        if self.table.entry(def).is_definition {
            return Entity::Def(def);
        }
        match &self.table.decl(def).kind {
            DeclKind::Import(path) => self.import_target(def, path),
            _ => Entity::Broken,
        }
    }

    /// Whether the `$if`s around a declaration choose it; `None` if one of them has an error.
    pub fn exists(&mut self, def: DefId) -> Option<bool> {
        let Some((chain, arm)) = self.table.enclosing_arm(def) else {
            return Some(true);
        };
        if !self.exists(chain)? {
            return Some(false);
        }
        match self.choice(chain) {
            Choice::Arm(taken) => Some(taken == arm),
            Choice::None => Some(false),
            Choice::Unknown(..) => None,
        }
    }

    /// The arm that a module-level `$if` takes.
    pub(super) fn choice(&mut self, chain: DefId) -> Choice {
        const FAILED: Choice = Choice::Unknown(0, Unknown::Error);
        let cell = &self.table.cells(chain).choice;
        let DeclKind::If {
            conditions,
            declares,
        } = &self.table.decl(chain).kind
        else {
            return FAILED;
        };

        let gate = if *declares {
            Gate::Declaring
        } else {
            Gate::Ordinary
        };
        let choice = self.demand(Query::Choice(chain), cell, |this| {
            this.fragment(chain, &[]).choose(conditions, gate)
        });
        choice.copied().unwrap_or(FAILED)
    }
}
