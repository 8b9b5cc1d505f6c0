//! Checks that the runner can call a function that is marked as a property.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Resolver;
use crate::bodies::Entity;
use crate::diagnostic::Code;
use crate::dialect::DecoratorName;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::{DefId, Parameter, Property};
use crate::source::Span;
use crate::syntax::{DeclKind, Function};
use crate::types::{Kind, Origin, TypeId};

/// How many types the parameters of one property may lead to. A generic record can lead to ever
/// new ones through a pointer.
const MAX_TYPES: usize = 1000;

/// Why no value of a type can be generated.
struct Refusal {
    ty: TypeId,
    reason: &'static str,
    help: &'static str,
}

impl Resolver<'_> {
    /// `None` after an error. Every type that the parameters lead to is laid out.
    pub(super) fn check_property(&mut self, def: DefId) -> Option<Property> {
        let owner = self.table.owner(def);
        let DeclKind::Function(function) = &owner.decl.kind else {
            return None;
        };
        let name = owner.decl.ident;
        if let Some((message, help)) = self.uncallable(def, function) {
            self.report(Code::Property, name.span, message).help(help);
            return None;
        }

        let signature = self.signature(self.table.plain_instance(def));
        let Kind::Function(signature) = self.types.kind(signature) else {
            return None;
        };
        let errors = self.findings.errors();
        if signature.result != TypeId::I32 {
            let written = function.result.map(|it| owner.tree.expr(it).span);
            let message = "a property returns `i32`, as a test does";
            self.report(Code::Property, written.unwrap_or(name.span), message)
                .help("write `i32` after the parameters, and `ret 0;` where the property holds");
        }

        let mut reached = Vec::new();
        let mut parameters = Vec::new();
        for (param, &ty) in function.params.iter().zip(&signature.params) {
            if let Err(refusal) = self.reach_types(ty, &mut reached) {
                let span = owner.tree.expr(param.ty).span;
                self.report_refusal(refusal, param.ident.name, ty, span);
            }
            let name = param.ident.name;
            parameters.push(Parameter { name, ty });
        }
        if self.findings.errors() > errors {
            return None;
        }

        let mut property = Property {
            parameters,
            type_names: FxHashMap::default(),
            missing_imports: Vec::new(),
        };
        self.name_types(owner.module, reached, &mut property);
        Some(property)
    }

    /// The message and the help for a function that the runner cannot call.
    fn uncallable(&self, def: DefId, function: &Function) -> Option<(&'static str, &'static str)> {
        if function.is_template() || function.c_variadic {
            return Some((
                "a property cannot have type parameters, comptime parameters or a pack",
                "write a property with plain parameters that calls this function",
            ));
        }
        if self.table.owner(def).has_decorator(DecoratorName::Naked) {
            return Some((
                "a property cannot be `#[naked]`",
                "write a property that calls this function",
            ));
        }
        None
    }

    fn report_refusal(&mut self, refusal: Refusal, parameter: Name, ty: TypeId, span: Span) {
        let verb = if refusal.ty == ty { "is" } else { "holds" };
        let message = format!(
            "`{parameter}` cannot be generated: it {verb} {}, {}",
            self.env.show(refusal.ty),
            refusal.reason
        );
        self.report(Code::Property, span, message)
            .help(refusal.help);
    }

    /// Lays out a type and all that it holds or points to, and adds those to `reached`.
    fn reach_types(&mut self, root: TypeId, reached: &mut Vec<TypeId>) -> Result<(), Refusal> {
        let mut seen = FxHashSet::default();
        let mut pending = vec![root];
        while let Some(ty) = pending.pop() {
            if !seen.insert(ty) {
                continue;
            }
            let refuse = |reason, help| Err(Refusal { ty, reason, help });
            if seen.len() > MAX_TYPES {
                return Err(Refusal {
                    ty: root,
                    reason: "which leads to over 1000 types",
                    help: "take simpler values, and build this one from them in the body",
                });
            }

            reached.push(ty);
            match *self.types.kind(ty) {
                Kind::RawPointer => {
                    return refuse(
                        "which does not say what it points to",
                        "write `data: *u8, len: u64` for bytes, or `*T` for one value",
                    );
                }
                Kind::Function(_) => {
                    return refuse(
                        "a function",
                        "take an integer, and choose a function by it in the body",
                    );
                }
                Kind::Opaque(..) => {
                    return refuse(
                        "whose contents only the target knows",
                        "take plain values, and make this one in the body",
                    );
                }
                _ if self.types.is_union(ty) == Some(true) => {
                    return refuse(
                        "a union, which does not say which of its members it holds",
                        "take one of its members, and build the union in the body",
                    );
                }
                // A type without a layout has been reported.
                _ if self.layout(ty).is_none() => {}
                Kind::Pointer(inner)
                | Kind::Secret(inner)
                | Kind::Array(inner, _)
                | Kind::Vector(inner, _) => pending.push(inner),
                _ => pending.extend(self.fields(ty).iter().map(|field| field.ty)),
            }
        }
        Ok(())
    }

    /// Finds how a module writes the declared types that these are spelled with.
    fn name_types(&mut self, module: ModuleId, mut pending: Vec<TypeId>, property: &mut Property) {
        let mut seen = FxHashSet::default();
        while let Some(ty) = pending.pop() {
            if !seen.insert(ty) {
                continue;
            }
            let kind = self.types.kind(ty);
            pending.extend(kind.parts());
            let Some((&origin, _)) = kind.declared() else {
                continue;
            };
            if property.type_names.contains_key(&origin.def) {
                continue;
            }

            let name = self.name_in(module, origin).unwrap_or_else(|| {
                let (name, import) = self.import_for(module, origin, property);
                property.missing_imports.push(import);
                name
            });
            property.type_names.insert(origin.def, name);
        }
    }

    /// The name or the path by which a module can write a declared type, if it has one.
    fn name_in(&mut self, module: ModuleId, origin: Origin) -> Option<String> {
        let wanted = Some(Entity::Def(origin.def));
        if self.lookup(module, origin.name) == wanted {
            return Some(origin.name.to_string());
        }

        for def in self.table.defs_of(module) {
            let decl = self.table.decl(def);
            if !matches!(decl.kind, DeclKind::Import(_)) || self.exists(def) != Some(true) {
                continue;
            }
            match self.entity(def) {
                Entity::Module(other) => {
                    let member = self.public(other, origin.name);
                    if self.found_entity(member) == wanted {
                        return Some(format!("{}.{}", decl.ident.name, origin.name));
                    }
                }
                entity if Some(entity) == wanted => return Some(decl.ident.name.to_string()),
                _ => {}
            }
        }
        None
    }

    /// A name for a type that is free in a module, and the `use` that declares it.
    fn import_for(
        &self,
        module: ModuleId,
        origin: Origin,
        property: &Property,
    ) -> (String, String) {
        let is_taken = |name: &str| {
            self.table.first_named(module, Name::new(name)).is_some()
                || property.type_names.values().any(|other| other == name)
        };
        let mut name = origin.name.to_string();
        while is_taken(&name) {
            name.push('_');
        }

        let path = format!("{}.{}", origin.module, origin.name);
        let import = if name == origin.name.as_str() {
            format!("use {path};")
        } else {
            format!("use {name}: {path};")
        };
        (name, import)
    }
}
