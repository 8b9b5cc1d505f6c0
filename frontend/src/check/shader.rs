//! The types that a shader's interface variables must have. The decorators do nothing on a CPU, but a library that
//! uses them is checked alike for every target.

use super::Checker;
use crate::diagnostic::Code;
use crate::syntax::Decl;
use crate::types::{Kind, Opaque, TypeId};

/// A global has at most one of these decorators.
pub const SHADER_ROLES: [&str; 6] = [
    "input", "output", "builtin", "uniform", "storage", "sampler",
];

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

impl Checker<'_> {
    pub fn check_shader_role(&mut self, decl: &Decl, ty: TypeId) {
        let role = decl
            .decorators
            .iter()
            .find(|decorator| SHADER_ROLES.contains(&decorator.ident.name.as_str()));
        let Some(role) = role.filter(|_| ty != TypeId::UNKNOWN) else {
            return;
        };
        let (name, shown) = (role.ident.name.as_str(), self.types.show(ty));
        let message = match (name, self.decorator_text(decl, "builtin")) {
            ("sampler", _) if !matches!(self.types.kind(ty), Kind::Opaque(_, Opaque::Handle)) => {
                format!("`sampler` binds a `#[handle]` type, not `{shown}`")
            }
            ("uniform" | "storage", _) if self.types.is_union(ty) != Some(false) => {
                format!("`{name}` binds a `rec`, not `{shown}`")
            }
            ("uniform" | "storage", _) if self.is_packed(ty) => {
                format!(
                    "`{name}` fixes the offsets of its block, so `{shown}` cannot be `#[packed]`"
                )
            }
            ("builtin", Some(builtin)) => {
                match BUILTINS.iter().find(|(known, _)| *known == builtin) {
                    Some((_, types)) if types.contains(&shown.as_str()) => return,
                    Some((_, types)) => format!(
                        "the built-in \"{builtin}\" has the type `{}`, not `{shown}`",
                        types[0]
                    ),
                    None => format!(
                        "`builtin` does not know \"{builtin}\"; it takes \"{}\"",
                        BUILTINS.map(|(known, _)| known).join("\", \"")
                    ),
                }
            }
            _ => return,
        };
        self.error(Code::Decorator, role.span, message);
    }
}
