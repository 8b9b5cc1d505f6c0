//! Checks the declarations of a module, apart from the bodies of its functions.

use rustc_hash::FxHashMap;

use super::{Checker, Goal};
use crate::diagnostic::Code;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::{self, Const, DefId, Global, Item, ItemKind};
use crate::resolve::{Entity, builtin_type};
use crate::source::Span;
use crate::syntax::{Binding, Body, Decl, DeclKind, Function, List};
use crate::types::TypeId;

impl<'a> Checker<'a> {
    /// Checks the module that will have this `index` in the program, and enters its `items`.
    pub fn module(
        &mut self,
        id: ModuleId,
        index: usize,
        items: &mut [Option<Item>],
    ) -> program::Module {
        let source = self.cx.module(id);
        let mut module = program::Module {
            name: source.name,
            file: source.file,
            package: source.package,
            items: Vec::new(),
        };
        let mut labels: FxHashMap<Vec<u8>, Span> = FxHashMap::default();
        for def in self.cx.defs_of(id) {
            if self.exists(def) != Some(true) {
                continue;
            }
            self.check_namesakes(def);
            let Some(item) = self.inside(def, &[], |this| this.declaration_item(def, index)) else {
                continue;
            };
            if let ItemKind::Test(label) = &item.kind
                && let Some(first) = labels.insert(label.clone(), item.span)
            {
                let message = format!(
                    "this module already has a test labelled {}",
                    self.quote(item.span)
                );
                self.error(Code::DuplicateLabel, item.span, message)
                    .related(first, "the first test with this label")
                    .help("write a different label for one of them");
            }
            module.items.push(def);
            items[def.0 as usize] = Some(item);
        }
        module
    }

    /// Reports the next declaration of the same name, unless both import one thing.
    fn check_namesakes(&mut self, def: DefId) {
        let cx = self.cx;
        let mut later = std::iter::successors(cx.def(def).namesake, |&def| cx.def(def).namesake);
        let Some(next) = later.find(|&next| self.exists(next) == Some(true)) else {
            return;
        };
        let (first, second) = (self.entity(Some(def)), self.entity(Some(next)));
        if first != second && first != Entity::Broken && second != Entity::Broken {
            self.report_duplicate(
                cx.def(next).decl.ident,
                cx.def(def).decl.ident.span,
                "in this module",
            );
        }
    }

    fn declaration_item(&mut self, def: DefId, module: usize) -> Option<Item> {
        let decl = self.cx.def(def).decl;
        self.check_decorators(decl);
        if decl.is_ext && matches!(decl.kind, DeclKind::Import(_) | DeclKind::Test(_)) {
            self.error(
                Code::Declaration,
                decl.ident.span,
                "an import or a test cannot be `ext`",
            );
        }
        self.check_generics(decl);
        let (kind, is_import) = match &decl.kind {
            DeclKind::Function(function) => (
                self.function_item(def, function),
                matches!(function.body, Body::Absent),
            ),
            DeclKind::Global(binding) => (self.global_item(def, *binding), decl.is_ext),
            DeclKind::Test(_) => (ItemKind::Test(self.string_at(decl.ident.span)), false),
            _ => {
                self.check_without_item(def, decl);
                return None;
            }
        };
        let symbol = self
            .decorator_text(decl, "symbol")
            .or_else(|| decl.is_ext.then(|| decl.ident.name.to_string()));
        let (library, section) = (
            self.decorator_text(decl, "library"),
            self.decorator_text(decl, "section"),
        );
        let (name, span) = (decl.ident.name, decl.ident.span);
        Some(Item {
            kind,
            name,
            module,
            span,
            extent: decl.span,
            is_pub: decl.is_pub,
            is_import,
            symbol,
            library,
            section,
        })
    }

    fn check_without_item(&mut self, def: DefId, decl: &Decl) {
        let ident = decl.ident;
        if matches!(decl.kind, DeclKind::Record { .. } | DeclKind::Alias(_))
            && matches!(builtin_type(ident.name), Some((_, Some(_))))
        {
            let message = format!(
                "`{}` is spelled as a vector type, so no declaration could be reached by that name",
                ident.name
            );
            self.error(Code::Declaration, ident.span, message)
                .help("choose another name");
        }
        match decl.kind {
            DeclKind::Import(_) => _ = self.entity(Some(def)),
            DeclKind::If { .. } => _ = self.declaration_choice(def),
            DeclKind::Record { fields, .. } => self.check_record(def, fields),
            DeclKind::Alias(None)
                if decl
                    .decorator("handle")
                    .or(decl.decorator("abi_type"))
                    .is_none() =>
            {
                self.error(
                    Code::Declaration,
                    ident.span,
                    format!("`def {}` names no type", ident.name),
                )
                .help(format!("write `def {}: Type;`", ident.name));
            }
            DeclKind::Alias(_) => {
                let ty = self.declared_type(def);
                if self.types.is_union(ty).is_some() {
                    self.value_type(ty, ident.span);
                }
            }
            _ => {}
        }
    }

    fn check_generics(&mut self, decl: &Decl) {
        let mut seen = FxHashMap::default();
        for &ident in decl.generics() {
            if let Some(first) = seen.insert(ident.name, ident.span) {
                self.report_duplicate(ident, first, "as a type parameter");
            }
        }
    }

    fn check_record(&mut self, def: DefId, nodes: List) {
        let span = self.cx.def(def).decl.ident.span;
        let ty = self.record_type(def, self.own_params(def), span);
        if self.layout(ty).is_none() {
            return;
        }
        let mut sound = true;
        for (field, &node) in self.fields(ty).iter().zip(self.nodes(nodes)) {
            sound &= self.value_type(field.ty, self.node(node).span) != TypeId::UNKNOWN;
        }
        if let Some(flaw) = self.own_flaw(ty).filter(|_| sound) {
            self.report_flaw(flaw, ty, span);
        }
    }

    fn function_item(&mut self, def: DefId, function: &Function) -> ItemKind {
        let decl = self.cx.def(def).decl;
        let (name, has_body) = (decl.ident.name, !matches!(function.body, Body::Absent));
        let broken_rule = if decl.is_ext && has_body {
            Some((
                format!("`ext fun {name}` is defined elsewhere, so it has no body"),
                "remove the body, or `ext`",
            ))
        } else if !has_body
            && !decl.is_ext
            && decl
                .decorator("op")
                .or(decl.decorator("spirv_op"))
                .is_none()
        {
            Some((
                format!("`{name}` has no body"),
                "give it one, or declare it `ext`; Mach needs no forward declarations",
            ))
        } else if !has_body && function.is_template() {
            Some((
                format!("`{name}` has no body to make instances of"),
                "a foreign function's variadic tail is a bare `...`",
            ))
        } else if !function.generics.is_empty() && function.has_comptime_params() {
            Some((
                format!(
                    "`{name}` has both type parameters and comptime parameters, which Mach 4.x does not support"
                ),
                "split it in two",
            ))
        } else {
            None
        };
        if let Some((message, help)) = broken_rule {
            self.error(Code::Declaration, decl.ident.span, message)
                .help(help);
        }
        let has = |decorator: &str| decl.decorator(decorator).is_some();
        ItemKind::Function(program::Function {
            instance: (!function.is_template()).then(|| self.cx.plain_instance(def)),
            inline: if has("noinline") || has("scalar") || has("naked") {
                Some(false)
            } else {
                has("inline").then_some(true)
            },
            naked: has("naked"),
            oblivious: has("oblivious"),
        })
    }

    fn global_item(&mut self, def: DefId, binding: Binding) -> ItemKind {
        let decl = self.cx.def(def).decl;
        let ty = self.declared_type(def);
        let ty = self.value_type(ty, self.node(binding.ty).span);
        let is_embedded = decl.decorator("embed").is_some();
        match binding.init {
            Some(init) if decl.is_ext => {
                self.error(
                    Code::Declaration,
                    self.node(init).span,
                    "an `ext` global is defined elsewhere, so it has no initializer",
                );
            }
            None if !binding.mutable && !decl.is_ext && !is_embedded => {
                self.report_missing_initializer(decl.ident.name, decl.ident.span)
            }
            _ => {}
        }
        self.check_shader_role(decl, ty);
        let align = self
            .alignment(decl)
            .max(self.layout(ty).map_or(1, |layout| layout.align));
        ItemKind::Global(Global {
            ty,
            mutable: binding.mutable,
            align,
            value: self.global_value(def).cloned().unwrap_or(Const::Zero),
        })
    }

    pub fn report_missing_initializer(&mut self, name: Name, span: Span) {
        self.error(
            Code::Declaration,
            span,
            format!("`val {name}` needs an initializer"),
        )
        .help("add `= value`, or write `var` for a variable that starts as zero");
    }

    /// What a global holds when the program starts; `None` after an error.
    pub fn global_value(&mut self, id: DefId) -> Option<&'a Const> {
        let (def, ty) = (self.cx.def(id), self.declared_type(id));
        let value = self.demand(Goal::Value(id), &def.value, |this| match def.decl.kind {
            DeclKind::Global(Binding {
                init: Some(init), ..
            }) => this.inside(id, &[], |this| {
                let reported = this.diagnostics.len();
                let value = this.value_as(init, ty);
                let is_sound = ty != TypeId::UNKNOWN && !this.has_errors_since(reported);
                this.frame.is_initializer = true;
                is_sound.then(|| this.constant(value, "a global's initializer"))?
            }),
            DeclKind::Global(Binding { mutable: true, .. }) => Some(Const::Zero),
            _ => None,
        });
        value?.as_ref()
    }
}
