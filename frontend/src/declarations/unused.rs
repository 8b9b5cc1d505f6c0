//! Warns of the imports that nothing uses.
//!
//! This goes by the text: a name counts as used even in an arm of a `$if` that the build does not
//! take, so that an import which another target needs gets no warning.

use rustc_hash::FxHashSet;

use super::Resolver;
use crate::bodies::Entity;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::load::{ModuleId, PackageId};
use crate::name::Name;
use crate::syntax::{DeclKind, ExprKind, Ident, Tree};

impl Resolver<'_> {
    /// An import of a whole module gets no warning, since it also brings in tests and symbols.
    pub fn warn_of_unused_imports(&mut self, id: ModuleId) {
        let module = self.table.module(id);
        let is_shown = module.package == PackageId::PROJECT || self.env.options.dependency_warnings;
        if !is_shown || module.tree.incomplete || !module.dialect.has(Rule::UnusedImportWarnings) {
            return;
        }

        let mut written = written_names(&module.tree);
        written.extend(module.bodies.named_imports(&module.tree));
        let text = &self.env.sources.get(module.file).text;
        for def in self.table.defs_of(id) {
            let decl = self.table.decl(def);
            let Ident { name, span } = decl.ident;
            if matches!(decl.kind, DeclKind::Import(_))
                && !decl.is_pub
                && !written.contains(&name)
                && self.exists(def) == Some(true)
                && matches!(self.entity(def), Entity::Def(_))
                && !is_assembly_operand(text, name)
            {
                let message = format!("`{name}` is imported and never used");
                self.report(Code::UnusedImport, span, message);
            }
        }
    }
}

fn written_names(tree: &Tree) -> FxHashSet<Name> {
    let in_expressions = tree.exprs.iter().filter_map(|expr| match expr.kind {
        ExprKind::Name(name) => Some(name),
        _ => None,
    });
    let in_imports = tree.decls.iter().filter_map(|decl| match &decl.kind {
        DeclKind::Import(path) => Some(path.first()?.name),
        _ => None,
    });
    in_expressions.chain(in_imports).collect()
}

fn is_assembly_operand(text: &[u8], name: Name) -> bool {
    memchr::memmem::find(text, format!("{{{name}}}").as_bytes()).is_some()
}
