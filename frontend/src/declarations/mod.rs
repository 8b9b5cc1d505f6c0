//! What modules declare: imports, types, layouts, constants and signatures.
//!
//! The [`DeclarationTable`] holds every declaration, by module and name. A [`Resolver`] works out
//! each answer when it is first needed and stores it there, so declarations may depend on one
//! another in any order.
//!
//! Bodies see none of this. They ask through the trait [`Declarations`], which is implemented
//! below. The expressions inside a declaration, such as a field's type or an initializer, are
//! handed to a [`Fragment`](crate::bodies::Fragment), which asks through the same trait.

mod answers;
mod attributes;
mod decorator;
mod docstring;
mod embed;
mod flaw;
mod guard;
mod imports;
mod item;
mod layout;
mod marks;
mod names;
mod property;
mod reach;
mod resolver;
mod secrecy;
mod secret_bytes;
mod secret_casts;
mod shader;
mod suggest;
mod symbols;
mod table;
mod tag;
mod typing;
mod unused;

pub use answers::Answers;
pub use attributes::Expectation;
pub use item::Declared;
pub use resolver::Resolver;
pub use suggest::suggest;
pub use table::DeclarationTable;

use crate::bodies::{Declarations, Entity, Header};
use crate::findings::Findings;
use crate::load::ModuleId;
use crate::name::Name;
use crate::owner::Owner;
use crate::program::{Const, DefId, InstanceId};
use crate::source::Span;
use crate::syntax::Ident;
use crate::typed::BitOperation;
use crate::types::{Field, Layout, Timing, TypeId};

impl<'a> Declarations<'a> for Resolver<'a> {
    fn lookup(&mut self, module: ModuleId, name: Name) -> Option<Entity> {
        Resolver::lookup(self, module, name)
    }

    fn member(&mut self, module: ModuleId, ident: Ident) -> Entity {
        Resolver::member(self, module, ident)
    }

    fn mention(&mut self, user: Owner<'_>, module: ModuleId, ident: Ident) {
        Resolver::mention(self, user, module, ident);
    }

    fn mention_case(&mut self, user: Owner<'_>, def: DefId, case: u32, ident: Ident) {
        Resolver::mention_case(self, user, def, case, ident);
    }

    fn timing(&mut self, def: DefId) -> Timing {
        Resolver::timing(self, def)
    }

    fn bit_operation(&mut self, def: DefId) -> Option<BitOperation> {
        Resolver::bit_operation(self, def)
    }

    fn header(&self, def: DefId) -> &'a Header<'a> {
        self.table.header(def)
    }

    fn declared_type(&mut self, def: DefId) -> TypeId {
        Resolver::declared_type(self, def)
    }

    fn global_value(&mut self, def: DefId) -> Option<&'a Const> {
        Resolver::global_value(self, def)
    }

    fn plain_instance(&self, def: DefId) -> InstanceId {
        self.table.plain_instance(def)
    }

    fn signature(&mut self, instance: InstanceId) -> TypeId {
        Resolver::signature(self, instance)
    }

    fn fields(&mut self, ty: TypeId) -> &'a [Field] {
        Resolver::fields(self, ty)
    }

    fn layout(&mut self, ty: TypeId) -> Option<&'a Layout> {
        Resolver::layout(self, ty)
    }

    fn value_type(&mut self, ty: TypeId, span: Span) -> TypeId {
        Resolver::value_type(self, ty, span)
    }

    fn holds_secret(&mut self, ty: TypeId) -> bool {
        Resolver::holds_secret(self, ty)
    }

    fn same_secrecy(&mut self, a: TypeId, b: TypeId) -> bool {
        Resolver::same_secrecy(self, a, b)
    }

    fn cast_keeps_secrets(&mut self, from: TypeId, to: TypeId) -> bool {
        Resolver::cast_keeps_secrets(self, from, to)
    }

    fn findings(&mut self) -> &mut Findings {
        &mut self.findings
    }
}
