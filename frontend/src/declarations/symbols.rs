//! The checks that look at the items of all modules together.

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use super::{DeclarationTable, Resolver};
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Rule};
use crate::load::{ModuleId, PackageId};
use crate::program::{DefId, Item, ItemKind};
use crate::syntax::{DeclKind, ExprKind};

impl Resolver<'_> {
    /// A linker name is defined once, and imported from one library.
    pub(super) fn check_symbols(&mut self, items: &[(DefId, &Item)]) {
        // Each artifact has its own `main`, and a build of several keeps none.
        let has_one_main = self.table.loaded.roots.len() == 1;

        let (mut defined, mut libraries) = (FxHashMap::default(), FxHashMap::default());
        for &(def, item) in items {
            let Some(symbol) = item.symbol.as_deref() else {
                continue;
            };
            let owner = self.table.owner(def);

            let must_be_unique = !item.is_import && (has_one_main || symbol != "main");
            let is_weak = owner.has_decorator(DecoratorName::Weak);

            // A weak definition gives way to one in another module, but not in its own.
            let mut first = None;
            if must_be_unique {
                first = defined.insert((symbol, Some(owner.module)), item.span);
                if !is_weak {
                    first = defined.insert((symbol, None), item.span).or(first);
                }
            }
            if let Some(first) = first {
                let message = format!("the symbol `{symbol}` is defined twice");
                self.report(Code::DuplicateSymbol, item.span, message)
                    .related(first, "first defined here");
            }

            if let Some(library) = &item.library
                && let Some((other, first)) = libraries.insert(symbol, (library, item.span))
                && other != library
            {
                let message = format!(
                    "the import `{symbol}` is attributed to both `{other}` and `{library}`"
                );
                self.report(Code::DuplicateSymbol, item.span, message)
                    .related(first, format!("attributed to `{other}` here"));
            }
        }
    }

    /// One warning for all constant-time functions, at the first.
    pub(super) fn warn_of_oblivious(&mut self, items: &[(DefId, &Item)]) {
        let (table, mut relied_on) = (self.table, None);
        let mut oblivious = items.iter().filter(|(def, item)| {
            matches!(&item.kind, ItemKind::Function(function) if function.oblivious)
                && (relied_on.get_or_insert_with(|| modules_relied_on(table)))
                    .contains(table.owner(*def).module)
        });
        let Some(&(def, first)) = oblivious.next() else {
            return;
        };

        let decorator = self.table.owner(def).decorator(DecoratorName::ConstantTime);
        let message = format!(
            "`#[{}]` is checked in the source only: \
             the machine code is not verified to take constant time",
            decorator.map_or("", |it| it.ident.name.as_str())
        );
        let warning = self.report(Code::ObliviousUnverified, first.span, message);
        let more = oblivious.count();
        if more > 0 {
            warning.label(format!("this function and {more} more"));
        }
    }
}

/// The modules on whose timing the project may rely: all, if it names a secret type itself, and
/// otherwise its own and those that it imports.
///
/// The standard library wipes memory in constant time, so without this every program would get the
/// warning.
fn modules_relied_on(table: &DeclarationTable<'_>) -> EntitySet<ModuleId> {
    let mut relied_on = EntitySet::new();
    for (id, module) in &table.loaded.modules {
        if module.package != PackageId::PROJECT {
            continue;
        }
        let mut exprs = module.tree.exprs.iter();
        if table.env.options.dependency_warnings
            || !module.dialect.has(Rule::QuietDependencyTiming)
            || exprs.any(|expr| matches!(expr.kind, ExprKind::SecretType(_)))
            || module.bodies.name_secret_type()
        {
            relied_on.extend(table.loaded.modules.keys());
            break;
        }

        relied_on.insert(id);
        for decl in &module.tree.decls {
            if let DeclKind::Import(path) = &decl.kind {
                relied_on.extend(table.loaded.module_prefix(path).map(|(target, _)| target));
            }
        }
    }
    relied_on
}
