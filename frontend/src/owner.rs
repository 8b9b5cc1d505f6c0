//! A declaration together with what is needed to read it.

use crate::dialect::{DecoratorName, Dialect, Rule};
use crate::load::{ModuleId, PackageId, ParsedModule};
use crate::name::Name;
use crate::syntax::{Decl, Decorator, Tree};

/// The declaration that some code stands in.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    pub module: ModuleId,
    /// The dotted path of the module.
    pub module_name: Name,
    pub package: PackageId,
    /// That of the module.
    pub dialect: Dialect,
    /// That of the module.
    pub tree: &'a Tree,
    pub decl: &'a Decl,
}

impl<'a> Owner<'a> {
    /// One of the declarations of `module`, which has this `id`.
    pub fn new(module: &'a ParsedModule, id: ModuleId, decl: &'a Decl) -> Owner<'a> {
        Owner {
            module: id,
            module_name: module.name,
            package: module.package,
            dialect: module.dialect,
            tree: &module.tree,
            decl,
        }
    }

    /// What one of the declaration's decorators means; `None` if the dialect has no such decorator.
    ///
    /// A mode may be any constant, so it is not read here: `inline("never")` gives the meaning of
    /// the first mode that `inline` has.
    pub fn decorator_name(&self, decorator: &Decorator) -> Option<DecoratorName> {
        let name = decorator.ident.name.as_str();
        let mut rows = self.dialect.spellings::<DecoratorName>();
        let row = rows.find(|row| {
            let rest = row.text.strip_prefix(name);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('('))
        });
        row.map(|row| row.meaning)
    }

    /// How the dialect declares a test, for a message.
    pub fn test_form(&self) -> &'static str {
        if self.dialect.has(Rule::NamedTests) {
            "test name { ... }"
        } else {
            "test \"label\" { ... }"
        }
    }

    /// The first decorator of the declaration with this meaning.
    pub fn decorator(&self, name: DecoratorName) -> Option<&'a Decorator> {
        let mut decorators = self.decl.decorators.iter();
        decorators.find(|decorator| self.decorator_name(decorator) == Some(name))
    }

    pub fn has_decorator(&self, name: DecoratorName) -> bool {
        self.decorator(name).is_some()
    }
}
