//! The rules that hold between the declarations of all modules: linker names are unique.

use rustc_hash::FxHashMap;

use super::Checker;
use crate::diagnostic::Code;
use crate::program::{Function, Item, ItemKind, Module};

impl Checker<'_> {
    pub fn check_symbols(&mut self, modules: &[Module], items: &[Option<Item>]) {
        let items = || {
            modules
                .iter()
                .flat_map(|module| &module.items)
                .filter_map(|def| items[def.0 as usize].as_ref())
        };
        // Each artifact has its own `main`, and a build of several keeps none.
        let one_main = self.cx.loaded.roots.len() == 1;
        let (mut defined, mut pinned) = (FxHashMap::default(), FxHashMap::default());
        for (item, symbol) in items().filter_map(|item| Some((item, item.symbol.as_deref()?))) {
            if !item.is_import
                && (one_main || symbol != "main")
                && let Some(first) = defined.insert(symbol, item.span)
            {
                self.error(
                    Code::DuplicateSymbol,
                    item.span,
                    format!("the symbol `{symbol}` is defined twice"),
                )
                .related(first, "first defined here");
            }
            if let Some(library) = &item.library
                && let Some((other, first)) = pinned.insert(symbol, (library, item.span))
                && other != library
            {
                self.error(
                    Code::DuplicateSymbol,
                    item.span,
                    format!(
                        "the import `{symbol}` is attributed to both `{other}` and `{library}`"
                    ),
                )
                .related(first, format!("attributed to `{other}` here"));
            }
        }

        let mut oblivious = items().filter(|item| {
            matches!(
                item.kind,
                ItemKind::Function(Function {
                    oblivious: true,
                    ..
                })
            )
        });
        if let Some(first) = oblivious.next() {
            let message = "`#[oblivious]` is checked in the source only: the machine code is not verified to take constant time";
            let warning = self.error(Code::ObliviousUnverified, first.span, message);
            match oblivious.count() {
                0 => warning,
                more => warning.label(format!("this function and {more} more")),
            };
        }
    }
}
