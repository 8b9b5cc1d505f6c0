//! The paths of `use` and `fwd`.

use super::names::{Among, Found};
use super::resolver::{Query, Resolver};
use crate::bodies::Entity;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::findings::Sought;
use crate::load::dotted;
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::Ident;

impl Resolver<'_> {
    /// What the import with this path leads to.
    pub(super) fn import_target(&mut self, import: DefId, path: &[Ident]) -> Entity {
        let cell = &self.table.cells(import).target;
        let target = self.demand(Query::Import(import), cell, |this| {
            this.follow(import, path)
        });
        target.copied().unwrap_or(Entity::Broken)
    }

    fn follow(&mut self, import: DefId, path: &[Ident]) -> Entity {
        if self.is_refused_bare_import(import, path) {
            let (dialect, Ident { name, span }) = (self.table.owner(import).dialect, path[0]);
            let (form, instead) = ("an import of a whole project", format!("{name}.MODULE"));
            self.findings
                .push(dialect.refuse(Rule::BareImports, form, Some(&instead), span));
            return Entity::Broken;
        }

        let Some((mut entity, taken)) = self.path_start(import, path) else {
            return self.report_unknown_module(path);
        };

        for (index, &ident) in path.iter().enumerate().skip(taken) {
            let module = match entity {
                Entity::Module(module) => module,
                Entity::Def(_) => {
                    let Ident { name, span } = path[index - 1];
                    let message = format!("`{name}` is not a module, so no path goes through it");
                    self.report(Code::WrongKind, span, message);
                    return Entity::Broken;
                }
                Entity::Broken => break,
            };

            // After the first step, only a `fwd` can have led to a module.
            let dialect = self.table.owner(import).dialect;
            if index > taken && !dialect.has(Rule::PathsThroughForwards) {
                let Ident { name, span } = path[index - 1];
                let message = format!("`{name}` is a forwarded module, so no path goes through it");
                self.report(Code::WrongKind, span, message).help(format!(
                    "import `{name}`, and write `{name}.{}`",
                    ident.name
                ));
                return Entity::Broken;
            }

            // An unknown name in the middle was more likely meant as a folder than as a member.
            let is_last = index + 1 == path.len();
            if !is_last && self.table.first_named(module, ident.name).is_none() {
                return self.report_unknown_module(path);
            }
            entity = self.member(module, ident);
        }
        entity
    }

    /// Whether an import names only a package, in a dialect that has no such import.
    pub(super) fn is_refused_bare_import(&self, import: DefId, path: &[Ident]) -> bool {
        let mut packages = self.env.input.packages.iter();
        !self.table.owner(import).dialect.has(Rule::BareImports)
            && matches!(path, [only] if packages.any(|it| it.id == only.name.as_str()))
    }

    /// What a path starts with, and how many segments that takes: a module's file, or a name of
    /// this module.
    fn path_start(&mut self, import: DefId, path: &[Ident]) -> Option<(Entity, usize)> {
        if let Some((module, taken)) = self.table.loaded.module_prefix(path) {
            return Some((Entity::Module(module), taken));
        }

        let found = self.first_of_path(import, path);
        Some((self.found_entity(found)?, 1))
    }

    /// The declaration, in the module of an import, that the first segment of its path names.
    pub(super) fn first_of_path(&mut self, import: DefId, path: &[Ident]) -> Found {
        let entry = self.table.entry(import);
        let mut found = self.find(entry.module, path[0].name, Among::All);
        if found == Found::Declaration(import) {
            // In `use a: a.b;` the path does not mean the name that it declares.
            found = self.find_from(entry.namesake, Among::All);
        }
        found
    }

    fn report_unknown_module(&mut self, path: &[Ident]) -> Entity {
        let names: Vec<Name> = path.iter().map(|ident| ident.name).collect();
        let span = path[0].span.to(path[path.len() - 1].span);
        let message = format!("no module `{}`", dotted(&names));
        self.findings
            .report_missing(Sought::Module(names), span, message);
        Entity::Broken
    }
}
