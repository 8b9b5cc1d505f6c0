//! `#[testing]` and `#[deprecated]`: the marks that a name carries through imports, and what a use
//! of such a name gets.

use cranelift_entity::EntitySet;

use super::Resolver;
use super::names::{Among, Found};
use crate::bodies::Entity;
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Rule};
use crate::limits::with_stack;
use crate::load::ModuleId;
use crate::name::Name;
use crate::owner::Owner;
use crate::program::DefId;
use crate::syntax::{DeclKind, Decorator, Ident};

/// Each is the declaration that has the decorator: the named one, or an import on the way to it.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    testing: Option<DefId>,
    deprecated: Option<DefId>,
}

impl Resolver<'_> {
    /// Checks a use, in `user`, of a name of `module`.
    pub(super) fn mention(&mut self, user: Owner<'_>, module: ModuleId, ident: Ident) {
        if !user.dialect.has(Rule::MarkedNames) {
            return;
        }
        let Found::Declaration(def) = self.find(module, ident.name, Among::All) else {
            return;
        };
        let marks = self.marks(def);

        if let Some(marked) = marks.testing
            && !matches!(user.decl.kind, DeclKind::Test(_))
            && !user.has_decorator(DecoratorName::Testing)
        {
            let message = format!(
                "`{}` is `#[testing]`, so only a test or another \
                 `#[testing]` declaration may name it",
                ident.name
            );
            let declared = self.table.decl(marked).ident.span;
            self.report(Code::TestingOnly, ident.span, message)
                .related(declared, "declared here");
        }

        if let Some(marked) = marks.deprecated
            && let owner = self.table.owner(marked)
            && owner.module != user.module
            && let Some(decorator) = owner.decorator(DecoratorName::Deprecated)
        {
            self.warn_of_deprecated(marked, decorator, "", ident);
        }
    }

    /// Checks a use, in `user`, of the case with this index of the tag `def`.
    pub(super) fn mention_case(&mut self, user: Owner<'_>, def: DefId, case: u32, ident: Ident) {
        let owner = self.table.owner(def);
        let Some(tag) = owner.decl.tag() else {
            return;
        };
        // `deprecated` is the only decorator that a case can have.
        if let Some(decorator) = tag.cases[case as usize].decorators.first()
            && owner.module != user.module
        {
            self.warn_of_deprecated(def, decorator, "the case ", ident);
        }
    }

    fn warn_of_deprecated(&mut self, def: DefId, decorator: &Decorator, what: &str, used: Ident) {
        let mut message = format!("{what}`{}` is deprecated", used.name);

        // A notice may be a constant that is deprecated itself, and so on in a circle.
        if let [arg] = *self.table.owner(def).tree.list(decorator.args)
            && !std::mem::replace(&mut self.is_reading_notice, true)
        {
            let notice = self.text_argument(def, decorator, arg).unwrap_or_default();
            self.is_reading_notice = false;
            if !notice.is_empty() {
                message = format!("{message}: {notice}");
            }
        }
        self.report(Code::Deprecated, used.span, message);
    }

    /// A `fwd` must not offer to all code what is only for tests.
    pub(super) fn check_forwarded_marks(&mut self, import: DefId) {
        let owner = self.table.owner(import);
        if owner.decl.is_pub
            && owner.dialect.has(Rule::MarkedNames)
            && !owner.has_decorator(DecoratorName::Testing)
            && self.marks(import).testing.is_some()
        {
            let Ident { name, span } = owner.decl.ident;
            let message = format!("`{name}` is `#[testing]`, and so must a `fwd` of it be");
            self.report(Code::TestingOnly, span, message)
                .help("put `#[testing]` before the `fwd`");
        }
    }

    fn marks(&mut self, def: DefId) -> Marks {
        let cell = &self.table.cells(def).marks;
        if let Some(&known) = cell.get() {
            return known;
        }

        let mut marks = Marks::default();
        if let DeclKind::Import(path) = &self.table.decl(def).kind {
            // Only an import that leads somewhere is known not to lead to itself.
            if self.entity(def) == Entity::Broken {
                return marks;
            }
            marks = with_stack(|| self.inherited_marks(def, path));
        }

        let owner = self.table.owner(def);
        if owner.has_decorator(DecoratorName::Testing) {
            marks.testing = Some(def);
        }
        if owner.has_decorator(DecoratorName::Deprecated) {
            marks.deprecated = Some(def);
        }
        *cell.get_or_init(|| marks)
    }

    /// Any name of a path makes it `#[testing]`, but only the last one's notice counts.
    fn inherited_marks(&mut self, import: DefId, path: &[Ident]) -> Marks {
        let (mut step, rest) = match self.table.loaded.module_prefix(path) {
            Some((_, taken)) if taken == path.len() => return Marks::default(),
            Some((module, taken)) => (self.public(module, path[taken].name), &path[taken + 1..]),
            None => (self.first_of_path(import, path), &path[1..]),
        };

        let mut marks = Marks::default();
        let mut rest = rest.iter();
        while let Found::Declaration(def) = step {
            let own = self.marks(def);
            marks = Marks {
                testing: own.testing.or(marks.testing),
                ..own
            };
            step = match (self.entity(def), rest.next()) {
                (Entity::Module(module), Some(ident)) => self.public(module, ident.name),
                _ => Found::Nothing,
            };
        }
        marks
    }

    pub(super) fn public(&mut self, module: ModuleId, name: Name) -> Found {
        self.find(module, name, Among::Public)
    }

    /// Those of the `live` modules that the roots reach only through `#[testing]` imports.
    pub(super) fn modules_only_for_tests(&mut self, live: &[ModuleId]) -> EntitySet<ModuleId> {
        let table = self.table;
        let is_marked = |def| {
            matches!(table.decl(def).kind, DeclKind::Import(_))
                && table.owner(def).has_decorator(DecoratorName::Testing)
        };
        let mut unreached = EntitySet::new();
        if !live.iter().any(|&id| table.defs_of(id).any(is_marked)) {
            return unreached;
        }

        unreached.extend(live.iter().copied());
        let mut pending = table.loaded.roots.clone();
        while let Some(module) = pending.pop() {
            if !unreached.remove(module) {
                continue;
            }
            for def in table.defs_of(module) {
                if let DeclKind::Import(path) = &table.decl(def).kind
                    && !is_marked(def)
                    && self.exists(def) == Some(true)
                {
                    pending.extend(table.loaded.module_prefix(path).map(|(id, _)| id));
                }
            }
        }
        unreached
    }
}
