//! Checks the declarations of the modules, apart from the bodies, and makes the program's items of
//! them.

use std::ops::Range;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::{Expectation, Resolver};
use crate::attributes::Attributes;
use crate::bodies::Entity;
use crate::diagnostic::Code;
use crate::dialect::{AbiTag, DecoratorName, Dialect, Rule};
use crate::directive::PropertyComment;
use crate::key::{DeclKey, DeclName};
use crate::load::{ModuleId, PackageId};
use crate::owner::Owner;
use crate::program::{self, Const, DefId, Global, Item, ItemKind, Property, Test};
use crate::source::{FileId, Span};
use crate::syntax::{Binding, Body, DeclKind, Function, Ident};
use crate::types::{Kind, TypeId, builtin_type};

/// The parts of a program that its declarations give.
pub struct Declared {
    pub modules: Vec<program::Module>,
    pub tests: Vec<Test>,
    pub properties: FxHashMap<DefId, Property>,
    /// What `# mach:no-mutate` exempts in each file that has one.
    pub unmutated: FxHashMap<FileId, Vec<Span>>,
    /// By [`DefId`].
    pub items: Vec<Option<Item>>,
    /// By [`DefId`].
    pub keys: Vec<Option<DeclKey>>,
    /// As [`Program::linker_items`](program::Program::linker_items).
    pub linker_items: Vec<DefId>,
    /// The globals that have `#[embed]`.
    pub embeds: EntitySet<DefId>,
    pub attributes: SecondaryMap<DefId, Attributes>,
    /// In source order.
    pub expectations: Vec<Expectation>,
}

impl Declared {
    /// Lets `change` move the places of the items among `defs`, and of all tests and expectations.
    pub fn for_each_span(&mut self, defs: Range<DefId>, mut change: impl FnMut(&mut Span)) {
        // Every field is named, so that a new one does not compile until someone has placed it.
        let Declared {
            tests,
            items,
            expectations,
            // These come straight from the syntax tree.
            unmutated: _,
            // These have no spans.
            modules: _,
            properties: _,
            keys: _,
            linker_items: _,
            embeds: _,
            attributes: _,
        } = self;

        for item in items[defs.start.index()..defs.end.index()]
            .iter_mut()
            .flatten()
        {
            change(&mut item.span);
            change(&mut item.extent);
        }
        for test in tests {
            change(&mut test.span);
        }
        for expectation in expectations {
            change(&mut expectation.span);
            change(&mut expectation.scope);
        }
    }
}

impl Resolver<'_> {
    /// Checks every declaration of these modules, which become the program's in this order.
    pub fn check_modules(&mut self, live: &[ModuleId]) -> Declared {
        let count = self.table.len();
        let mut declared = Declared {
            modules: Vec::with_capacity(live.len()),
            tests: Vec::new(),
            properties: FxHashMap::default(),
            unmutated: FxHashMap::default(),
            items: std::iter::repeat_with(|| None).take(count).collect(),
            keys: vec![None; count],
            linker_items: Vec::new(),
            embeds: EntitySet::new(),
            attributes: SecondaryMap::new(),
            expectations: Vec::new(),
        };
        for &module in live {
            self.check_module(module, &mut declared);
            self.warn_of_unused_imports(module);
        }
        for module in self.modules_only_for_tests(live).iter() {
            for def in self.table.defs_of(module) {
                declared.attributes[def].is_for_tests = true;
            }
        }

        let defs = declared.modules.iter().flat_map(|module| &module.items);
        let items: Vec<(DefId, &Item)> = defs
            .filter_map(|&def| Some((def, declared.items[def.index()].as_ref()?)))
            .collect();
        self.check_symbols(&items);
        self.warn_of_oblivious(&items);
        declared
    }

    fn check_module(&mut self, id: ModuleId, declared: &mut Declared) {
        let parsed = self.table.module(id);
        let mut module = program::Module {
            name: parsed.name,
            file: parsed.file,
            package: parsed.package.index(),
            items: Vec::new(),
        };

        let directives = &parsed.tree.directives;
        if parsed.package == PackageId::PROJECT {
            for warning in &directives.warnings {
                self.findings.push(warning.clone());
            }
        }
        if !directives.unmutated.is_empty() {
            let exempt = directives.unmutated.clone();
            declared.unmutated.insert(parsed.file, exempt);
        }

        let mut labels: FxHashMap<DeclName, Span> = FxHashMap::default();
        for (index, def) in self.table.defs_of(id).enumerate() {
            if self.exists(def) != Some(true) {
                continue;
            }
            let key = self.table.key(def);
            declared.keys[def.index()] = key;

            if parsed.dialect.has(Rule::MarkedNames) {
                declared.attributes[def] = self.attributes(def);
                declared.expectations.extend(self.expectations(def));
            }

            self.check_namesakes(def);
            let Some(item) = self.check_declaration(def, declared.modules.len()) else {
                continue;
            };
            if let (ItemKind::Test(label), Some(key)) = (&item.kind, key) {
                if let Some(first) = labels.insert(key.name, item.span) {
                    self.report_duplicate_label(def, first);
                }
                declared.tests.push(Test {
                    label: label.clone(),
                    module: module.name.to_string(),
                    package: module.package,
                    span: item.extent,
                    instance: self.table.plain_instance(def),
                });
            }
            if let Some(comment) = directives.property(index) {
                declared.attributes[def].is_property = true;
                self.collect_property(def, comment, &mut labels, declared);
            }
            if self.table.owner(def).has_decorator(DecoratorName::Embed) {
                declared.embeds.insert(def);
            }
            if item.symbol.is_some()
                || item.section.is_some()
                || declared.attributes[def].is_exported
                || declared.embeds.contains(def)
            {
                declared.linker_items.push(def);
            }
            module.items.push(def);
            declared.items[def.index()] = Some(item);
        }
        declared.modules.push(module);
    }

    /// Makes a test of a property, if the options ask for that. `labels` are those of its module.
    fn collect_property(
        &mut self,
        def: DefId,
        comment: &PropertyComment,
        labels: &mut FxHashMap<DeclName, Span>,
        declared: &mut Declared,
    ) {
        let (owner, options) = (self.table.owner(def), self.env.options);
        let is_own = owner.package == PackageId::PROJECT;
        if !options.collects_properties || !(is_own || options.tests_dependencies) {
            return;
        }

        if let Some(first) = labels.insert(DeclName::of_test(&comment.label), comment.span) {
            let message = "this module already has a test or a property with this label";
            self.report(Code::DuplicateLabel, comment.span, message)
                .related(first, "the first with this label")
                .help("write a different label for one of them");
        }
        if let Some(property) = self.check_property(def) {
            declared.properties.insert(def, property);
            declared.tests.push(Test {
                label: comment.label.clone(),
                module: owner.module_name.to_string(),
                package: owner.package.index(),
                span: comment.span.to(owner.decl.span),
                instance: self.table.plain_instance(def),
            });
        }
    }

    fn report_duplicate_label(&mut self, def: DefId, first: Span) {
        let owner = self.table.owner(def);
        let span = owner.decl.ident.span;
        let label = self.env.quote(span);
        if owner.dialect.has(Rule::NamedTests) {
            let message = format!("this module already has a test named `{label}`");
            self.report(Code::DuplicateLabel, span, message)
                .related(first, "the first test with this name");
            return;
        }

        let message = format!("this module already has a test labelled {label}");
        self.report(Code::DuplicateLabel, span, message)
            .related(first, "the first test with this label")
            .help("write a different label for one of them");
    }

    /// Reports the next declaration of the same name. Some dialects let both import one thing.
    fn check_namesakes(&mut self, def: DefId) {
        let table = self.table;
        let namesake = |&def: &DefId| table.entry(def).namesake;
        let mut later = std::iter::successors(namesake(&def), namesake);
        let Some(next) = later.find(|&next| self.exists(next) == Some(true)) else {
            return;
        };

        let (first, second) = (self.entity(def), self.entity(next));
        let is_allowed = first == second && table.owner(def).dialect.has(Rule::RepeatedImports);
        if !is_allowed && first != Entity::Broken && second != Entity::Broken {
            let (ident, first) = (table.decl(next).ident, table.decl(def).ident.span);
            self.findings
                .report_duplicate(ident, first, "in this module");
        }
    }

    /// Checks one declaration. A function, a test or a global becomes an item of the module with
    /// this index.
    fn check_declaration(&mut self, def: DefId, module: usize) -> Option<Item> {
        let decl = self.table.decl(def);
        self.check_decorators(def);
        if decl.is_ext && matches!(decl.kind, DeclKind::Import(_) | DeclKind::Test(_)) {
            let message = "an import or a test cannot be `ext`";
            self.report(Code::Declaration, decl.ident.span, message);
        }
        self.check_generics(def);
        self.check_docstring(def);

        let (kind, is_import) = match &decl.kind {
            DeclKind::Function(function) => {
                let is_operation = self.bit_operation(def).is_some();
                let is_import = matches!(function.body, Body::Absent) && !is_operation;
                (self.function_item(def, function, is_operation), is_import)
            }
            DeclKind::Global(binding) => (self.global_item(def, *binding), decl.is_ext),
            DeclKind::Test(_) => (ItemKind::Test(self.table.test_label(def)), false),
            _ => {
                self.check_without_item(def);
                return None;
            }
        };

        let mut symbol = self.decorator_text(def, DecoratorName::Symbol);
        symbol = symbol.or_else(|| self.decorator_text(def, DecoratorName::Weak));
        if symbol.is_none() && decl.is_ext {
            symbol = Some(decl.ident.name.to_string());
        }
        Some(Item {
            kind,
            name: decl.ident.name,
            module,
            span: decl.ident.span,
            extent: decl.span,
            is_pub: decl.is_pub,
            is_import,
            symbol,
            library: self.decorator_text(def, DecoratorName::Library),
            section: self.decorator_text(def, DecoratorName::Section),
        })
    }

    fn check_generics(&mut self, def: DefId) {
        let owner = self.table.owner(def);
        let mut seen = FxHashMap::default();
        for &ident in owner.decl.generics() {
            if let Some(first) = seen.insert(ident.name, ident.span) {
                self.findings
                    .report_duplicate(ident, first, "as a type parameter");
            }
            if owner.dialect.has(Rule::PrimitiveNamesReserved) {
                self.check_type_name(ident, owner.dialect);
            }
        }
    }

    /// Refuses a name for a type that a built-in one would hide.
    fn check_type_name(&mut self, Ident { name, span }: Ident, dialect: Dialect) {
        let builtin = match builtin_type(name, dialect) {
            Some((_, Some(_lanes))) => "spelled as a vector type",
            Some(_) if dialect.has(Rule::PrimitiveNamesReserved) => "a built-in type",
            _ => return,
        };
        let message =
            format!("`{name}` is {builtin}, so no declaration could be reached by that name");
        self.report(Code::Declaration, span, message)
            .help("choose another name");
    }

    /// Resolves a declaration that leaves nothing in the program, so that its errors show even if
    /// nothing uses it.
    fn check_without_item(&mut self, def: DefId) {
        let owner = self.table.owner(def);
        let decl = owner.decl;
        let (name, span) = (decl.ident.name, decl.ident.span);
        let is_type = matches!(
            decl.kind,
            DeclKind::Record { .. } | DeclKind::Tag(_) | DeclKind::Alias(_)
        );
        if is_type {
            self.check_type_name(decl.ident, owner.dialect);
        }

        let is_target_type = owner.has_decorator(DecoratorName::Handle)
            || owner.has_decorator(DecoratorName::AbiType);
        match decl.kind {
            DeclKind::Import(_) => {
                self.entity(def);
                self.check_forwarded_marks(def);
            }
            DeclKind::If { .. } => _ = self.choice(def),
            DeclKind::Record { fields, .. } => {
                let fields = owner.tree.list(fields).iter();
                self.check_members(def, fields.map(|&field| owner.tree.expr(field).span));
            }
            DeclKind::Tag(ref tag) => self.check_tag(def, tag),
            DeclKind::Alias(None) if !is_target_type => {
                self.report(
                    Code::Declaration,
                    span,
                    format!("`def {name}` names no type"),
                )
                .help(format!("write `def {name}: Type;`"));
            }
            DeclKind::Alias(_) => {
                let ty = self.declared_type(def);
                let has_members = self.types.is_union(ty).is_some() || self.types.is_tag(ty);
                if has_members {
                    self.value_type(ty, span);
                }
            }
            _ => {}
        }
    }

    /// Checks a record, union or tag whose members are written at `spans`.
    pub(super) fn check_members(&mut self, def: DefId, spans: impl Iterator<Item = Span>) {
        let owner = self.table.owner(def);
        let span = owner.decl.ident.span;
        let ty = self.generic_record(def);
        let ty = self.findings.limit_weight(self.types, ty, span);
        if self.layout(ty).is_none() {
            return;
        }

        let mut fields_are_sound = true;
        for (field, span) in self.fields(ty).iter().zip(spans) {
            let field_type = self.value_type(field.ty, span);
            fields_are_sound &= field_type != TypeId::UNKNOWN;
        }
        if fields_are_sound && let Some(flaw) = self.own_flaw(ty) {
            self.report_flaw(flaw, ty, span);
        }
    }

    fn function_item(&mut self, def: DefId, function: &Function, is_operation: bool) -> ItemKind {
        use DecoratorName::{ConstantTime, Naked};

        let owner = self.table.owner(def);
        if !is_operation && let Some((message, help)) = body_mistake(owner, function) {
            self.report(Code::Declaration, owner.decl.ident.span, message)
                .help(help);
        }

        let has = |kind| owner.has_decorator(kind);
        ItemKind::Function(program::Function {
            instance: (!function.is_template()).then(|| self.table.plain_instance(def)),
            inline: self.inlining(def),
            naked: has(Naked),
            oblivious: has(ConstantTime),
        })
    }

    fn global_item(&mut self, def: DefId, binding: Binding) -> ItemKind {
        let owner = self.table.owner(def);
        let decl = owner.decl;
        let ty = self.declared_type(def);
        let ty = self.value_type(ty, owner.tree.expr(binding.ty).span);

        let needs_initializer =
            !binding.mutable && !decl.is_ext && !owner.has_decorator(DecoratorName::Embed);
        match binding.init {
            Some(init) if decl.is_ext => {
                let message = "an `ext` global is defined elsewhere, so it has no initializer";
                self.report(Code::Declaration, owner.tree.expr(init).span, message);
            }
            None if needs_initializer => self.findings.report_missing_initializer(decl.ident),
            _ => {}
        }
        self.check_shader_role(def, ty);

        let asked = self.alignment(def, &[]);
        let natural = self.global_alignment(ty, owner);
        ItemKind::Global(Global {
            ty,
            mutable: binding.mutable,
            align: asked.max(natural),
            value: self.global_value(def).cloned().unwrap_or(Const::Zero),
        })
    }

    /// The alignment of a global without `#[align]`.
    fn global_alignment(&mut self, ty: TypeId, owner: Owner<'_>) -> u32 {
        let Some(layout) = self.layout(ty) else {
            return 1;
        };

        // System V promises this to C code, which may rely on it for vector loads.
        let abi = owner.dialect.meaning(&self.env.input.facts.target.abi);
        let is_array = matches!(self.types.kind(self.types.public(ty)), Kind::Array(..));
        let is_promised = is_array && layout.size >= 16 && abi == Some(AbiTag::Sysv64);
        if is_promised && owner.dialect.has(Rule::LargeArraysAlignTo16) {
            return layout.align.max(16);
        }
        layout.align
    }
}

/// The message and the help for a function that has a body and should not, or the reverse.
fn body_mistake(owner: Owner<'_>, function: &Function) -> Option<(String, &'static str)> {
    let decl = owner.decl;
    let name = decl.ident.name;
    let has_body = !matches!(function.body, Body::Absent);
    let is_instruction = owner.has_decorator(DecoratorName::Intrinsic)
        || owner.has_decorator(DecoratorName::SpirvOp);

    if has_body && decl.is_ext {
        let message = format!("`ext fun {name}` is defined elsewhere, so it has no body");
        Some((message, "remove the body, or `ext`"))
    } else if !has_body && !decl.is_ext && !is_instruction {
        let help = "give it one, or declare it `ext`; Mach needs no forward declarations";
        Some((format!("`{name}` has no body"), help))
    } else if !has_body && function.is_template() {
        let message = format!("`{name}` has no body to make instances of");
        Some((
            message,
            "a foreign function's variadic tail is a bare `...`",
        ))
    } else {
        None
    }
}
