//! The identity of a declaration that lasts from one build to the next.

use std::fmt;

use crate::name::Name;

/// A declaration's module and name.
///
/// A [`DefId`](crate::program::DefId) is a position, and moves when any declaration before it is
/// added or removed. A key changes only when its own declaration is renamed or moved to another
/// module. Two keys can be compared within one process; to store one, store its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DeclKey {
    /// The module's dotted path.
    pub module: Name,
    /// What the module calls it.
    pub name: DeclName,
}

/// Tests have a namespace of their own, so a test and a function may be called alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DeclName {
    /// A function, a global or a type.
    Item(Name),
    /// A test, by its label with all but printable ASCII escaped.
    Test(Name),
}

impl DeclName {
    /// The name of the test with this label.
    pub fn of_test(label: &[u8]) -> DeclName {
        DeclName::Test(Name::new(label.escape_ascii().to_string()))
    }
}

/// `module.name`, or `module#label` for a test.
impl fmt::Display for DeclKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name {
            DeclName::Item(name) => write!(f, "{}.{name}", self.module),
            DeclName::Test(label) => write!(f, "{}#{label}", self.module),
        }
    }
}
