//! The names that a body declares, and which of them is visible where.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::BodyChecker;
use crate::diagnostic::closest;
use crate::dialect::{Lookup, PrimitiveName};
use crate::findings::Sought;
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::Ident;
use crate::typed::{ExprKind, LocalId};
use crate::types::TypeId;

/// How many of the latest locals, and of the type parameters, a misspelled name is compared with.
const SEARCHED_NAMES: usize = 100;

#[derive(Default)]
pub struct Scopes {
    /// The names of all open scopes, outermost first.
    entries: Vec<ScopeEntry>,
    /// The last entry of each name.
    visible: FxHashMap<Name, usize>,
    /// The first entry of the innermost scope.
    innermost: usize,
    /// The locals that hold the elements of the function's pack.
    pack: Range<u32>,
}

struct ScopeEntry {
    ident: Ident,
    bound: Bound,
    /// The entry that was visible under this name before.
    shadows: Option<usize>,
}

/// What a name in a body stands for.
#[derive(Clone, Debug)]
pub enum Bound {
    Local(LocalId),
    /// A comptime parameter, or the variable of an `$each` over a local array.
    Comptime(ExprKind, TypeId),
    /// The locals that hold a pack's elements; unknown in a template.
    Pack(Option<Range<u32>>),
    /// The variable of an `$each` over a constant array, with its index.
    Element(DefId, u32),
    /// The variable of an `$each` over a record's fields or a tag's cases, with the index of one.
    Field(TypeId, u32),
    /// A local that an arm of an undecided `$if` declares.
    Undecided,
    /// A comptime parameter, in the signature of its function.
    Withheld,
}

impl Scopes {
    pub fn lookup(&self, name: Name) -> Option<&Bound> {
        self.visible
            .get(&name)
            .map(|&index| &self.entries[index].bound)
    }

    pub fn is_pack_element(&self, local: LocalId) -> bool {
        self.pack.contains(&local.0)
    }
}

impl BodyChecker<'_, '_> {
    /// Runs `work` in a new scope, and forgets the names that it binds.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scopes.innermost, self.scopes.entries.len());
        let result = work(self);

        let scopes = &mut self.scopes;
        for entry in scopes.entries.drain(scopes.innermost..).rev() {
            match entry.shadows {
                Some(shadowed) => scopes.visible.insert(entry.ident.name, shadowed),
                None => scopes.visible.remove(&entry.ident.name),
            };
        }
        scopes.innermost = outer;
        result
    }

    /// Declares a name in the innermost scope.
    pub fn bind(&mut self, ident: Ident, bound: Bound) {
        let scopes = &mut self.scopes;
        let shadows = scopes.visible.insert(ident.name, scopes.entries.len());

        // Several arms of an undecided `$if` may declare one name.
        if let Some(index) = shadows
            && index >= scopes.innermost
            && !matches!(scopes.entries[index].bound, Bound::Undecided)
            && !matches!(bound, Bound::Undecided)
        {
            let first = scopes.entries[index].ident.span;
            self.declarations
                .findings()
                .report_duplicate(ident, first, "in this scope");
        }

        if let Bound::Pack(Some(locals)) = &bound {
            scopes.pack = locals.clone();
        }
        scopes.entries.push(ScopeEntry {
            ident,
            bound,
            shadows,
        });
    }

    /// `what` is the kind of thing that was expected.
    pub fn report_unknown_name(&mut self, ident: Ident, what: &str) {
        if self.owner.tree.incomplete {
            // A syntax error may have hidden its declaration.
            return;
        }

        let primitive = self
            .owner
            .dialect
            .read::<PrimitiveName>(ident.name.as_str());
        if let ("type", Lookup::OtherVersion(_, later)) = (what, primitive) {
            let error = later.diagnostic(ident.span);
            self.declarations.findings().push(error);
            return;
        }

        let locals = self.scopes.entries.iter().rev().map(|entry| &entry.ident);
        let type_params = self.owner.decl.generics().iter();
        let nearby = (locals.take(SEARCHED_NAMES)).chain(type_params.take(SEARCHED_NAMES));
        let sought = Sought::Name {
            name: ident.name,
            module: self.owner.module,
            similar_local: closest(ident.name.as_str(), nearby.map(|ident| ident.name.as_str())),
        };

        let message = format!("unknown {what} `{}`", ident.name);
        let findings = self.declarations.findings();
        findings
            .report_missing(sought, ident.span, message)
            .label("not found in this scope");
    }
}
