//! The types that a shader's interface variables must have. The decorators do nothing on a CPU, but
//! a library that uses them is checked alike for every target.

use super::Resolver;
use crate::diagnostic::Code;
use crate::dialect::DecoratorName::{self, Builtin, Input, Output, Sampler, Storage, Uniform};
use crate::program::DefId;
use crate::types::{Kind, Opaque, TypeId};

/// Each `#[builtin]`, and the types that it may have.
const BUILTINS: [(&str, &[&str]); 8] = [
    ("position", &["f32x4"]),
    ("point_size", &["f32"]),
    ("vertex_index", &["u32", "i32"]),
    ("instance_index", &["u32", "i32"]),
    ("frag_coord", &["f32x4"]),
    ("global_invocation", &["u32x3", "i32x3"]),
    ("local_invocation", &["u32x3", "i32x3"]),
    ("workgroup_id", &["u32x3", "i32x3"]),
];

impl Resolver<'_> {
    /// Checks that the type of a global suits its role in a shader, if it has one.
    pub(super) fn check_shader_role(&mut self, def: DefId, ty: TypeId) {
        let owner = self.table.owner(def);
        let role = owner.decl.decorators.iter().find_map(|decorator| {
            let name = owner.decorator_name(decorator)?;
            is_shader_role(name).then_some((name, decorator))
        });
        let Some((role, decorator)) = role else {
            return;
        };
        if ty == TypeId::UNKNOWN {
            return;
        }

        let (name, shown) = (decorator.ident.name, self.types.show(ty));
        let mistake = match role {
            Sampler if !matches!(self.types.kind(ty), Kind::Opaque(_, Opaque::Handle)) => {
                Some(format!("`sampler` binds a `#[handle]` type, not `{shown}`"))
            }
            Uniform | Storage if self.types.is_union(ty) != Some(false) => {
                Some(format!("`{name}` binds a `rec`, not `{shown}`"))
            }
            Uniform | Storage if self.is_packed(ty) => Some(format!(
                "`{name}` fixes the offsets of its block, so `{shown}` cannot be `#[packed]`"
            )),
            Builtin => self
                .decorator_text(def, Builtin)
                .and_then(|builtin| builtin_mistake(&builtin, &shown)),
            _ => None,
        };
        if let Some(message) = mistake {
            self.report(Code::Decorator, decorator.span, message);
        }
    }
}

/// Whether a decorator says what a global is to a shader. A global has at most one such role.
pub(super) fn is_shader_role(name: DecoratorName) -> bool {
    matches!(name, Input | Output | Builtin | Uniform | Storage | Sampler)
}

/// What is wrong with a `#[builtin]` global of the type that is spelled `shown`.
fn builtin_mistake(builtin: &str, shown: &str) -> Option<String> {
    let Some((_, types)) = BUILTINS.iter().find(|(known, _)| *known == builtin) else {
        let known = BUILTINS.map(|(known, _)| known).join("\", \"");
        return Some(format!(
            "`builtin` does not know \"{builtin}\"; it takes \"{known}\""
        ));
    };
    if types.contains(&shown) {
        return None;
    }
    let expected = types[0];
    Some(format!(
        "the built-in \"{builtin}\" has the type `{expected}`, not `{shown}`"
    ))
}
