//! The checks that look at the items of all modules together.

use rustc_hash::FxHashMap;

use super::Resolver;
use crate::diagnostic::Code;
use crate::dialect::DecoratorName;
use crate::program::{DefId, Item, ItemKind};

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
        let mut oblivious = items.iter().filter(
            |(_, item)| matches!(&item.kind, ItemKind::Function(function) if function.oblivious),
        );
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
