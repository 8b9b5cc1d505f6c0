//! The paths of `use` and `fwd`.

use smallvec::SmallVec;

use super::Entity;
use crate::check::{Checker, Goal};
use crate::diagnostic::Code;
use crate::load::{ModuleId, module_lengths};
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::{DeclKind, Ident};

impl Checker<'_> {
    pub(super) fn import_target(&mut self, id: DefId) -> Entity {
        let def = self.cx.def(id);
        let DeclKind::Import(path) = &def.decl.kind else {
            return Entity::Broken;
        };
        let target = self.demand(Goal::Import(id), &def.target, |this| this.follow(id, path));
        target.copied().unwrap_or(Entity::Broken)
    }

    /// The module that the longest prefix of a path names, and the prefix's length.
    pub(super) fn module_prefix(&self, path: &[Ident]) -> Option<(ModuleId, usize)> {
        let names: SmallVec<[Name; 8]> = path.iter().map(|ident| ident.name).collect();
        module_lengths(names.len())
            .find_map(|length| Some((*self.cx.loaded.by_path.get(&names[..length])?, length)))
    }

    fn follow(&mut self, import: DefId, path: &[Ident]) -> Entity {
        let here = self.cx.def(import).module;
        let (mut entity, taken) = match self.module_prefix(path) {
            Some((module, taken)) => (Entity::Module(module), taken),
            None => match self.declaration(here, path[0].name, |def| def != import) {
                Some(found) => (self.entity(found), 1),
                None => {
                    self.report_unknown_module(path);
                    return Entity::Broken;
                }
            },
        };
        for (index, &ident) in path.iter().enumerate().skip(taken) {
            entity = match entity {
                Entity::Module(module)
                    if index + 1 < path.len()
                        && !self.cx.scopes[module.0 as usize]
                            .names
                            .contains_key(&ident.name) =>
                {
                    self.report_unknown_module(path);
                    Entity::Broken
                }
                Entity::Module(module) => self.member(module, ident),
                Entity::Def(_) => {
                    let before = path[index - 1];
                    self.error(
                        Code::WrongKind,
                        before.span,
                        format!(
                            "`{}` is not a module, so no path goes through it",
                            before.name
                        ),
                    );
                    Entity::Broken
                }
                Entity::Broken => break,
            };
        }
        entity
    }
}
