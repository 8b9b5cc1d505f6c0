//! A declaration together with what is needed to read it.

use crate::dialect::{DecoratorName, Dialect};
use crate::load::ModuleId;
use crate::syntax::{Decl, Decorator, Tree};

/// The declaration that some code stands in.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    pub module: ModuleId,
    /// That of the module.
    pub dialect: Dialect,
    /// That of the module.
    pub tree: &'a Tree,
    pub decl: &'a Decl,
}

impl<'a> Owner<'a> {
    /// What one of the declaration's decorators means; `None` if the dialect has no such decorator.
    pub fn decorator_name(&self, decorator: &Decorator) -> Option<DecoratorName> {
        self.dialect.meaning(decorator.ident.name.as_str())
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
