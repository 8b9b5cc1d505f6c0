//! What identifies a symbol, what the linker calls it, and which definition an import means.

use std::fmt::Write;
use std::sync::{Arc, OnceLock};

use mach_frontend::program::{
    Anchor, Attributes, Const, DefId, InstanceId, Item, ItemKind, Program,
};
use rustc_hash::FxHashMap;

use crate::explain::Helper;
use crate::ir::Linkage;
use crate::numbers::Routine;

/// What identifies a symbol until it has a number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Function(InstanceId),
    /// A copy of a function that explains its failures.
    Helper(Helper),
    /// A copy of a function that has the switches of its mutants.
    Switched(InstanceId),
    Global(DefId),
    /// These bytes and a NUL. Equal strings are one symbol.
    String(Arc<[u8]>),
    /// What the test runner will define under this name.
    RunnerFunction(Arc<str>),
    /// A function that the compiler supplies.
    Routine(Routine),
}

impl Key {
    /// What a function or a copy of one is lowered from.
    pub fn instance(&self) -> Option<InstanceId> {
        match *self {
            Key::Function(instance) | Key::Switched(instance) => Some(instance),
            Key::Helper(helper) => Some(helper.instance),
            _ => None,
        }
    }
}

/// Relates keys, declarations and linker names.
pub(crate) struct Names<'a> {
    program: &'a Program,
    /// For each linker name that a declaration fixes: its definition, or else its first import.
    fixed: FxHashMap<&'a str, DefId>,
    /// The other declarations, by dotted path. Few programs spell one, so this is made on first
    /// use.
    by_path: OnceLock<FxHashMap<String, DefId>>,
    /// For each embedded file, the first in the program with the same bytes and placement.
    first_embeds: FxHashMap<DefId, DefId>,
    /// `main` is the runner's. The project's own then goes by its mangled name.
    runner_has_main: bool,
}

impl<'a> Names<'a> {
    pub fn new(program: &'a Program, runner_has_main: bool) -> Names<'a> {
        Names {
            program,
            fixed: fixed_names(program, runner_has_main),
            by_path: OnceLock::new(),
            first_embeds: shared_embeds(program),
            runner_has_main,
        }
    }

    /// The symbol with this linker name, if it is a global or a function that is not a template.
    pub fn find(&self, name: &str) -> Option<Key> {
        if self.runner_has_main && name == "main" {
            return Some(Key::RunnerFunction(name.into()));
        }

        // A definition, under either kind of name, comes before an import.
        let def = match self.fixed.get(name) {
            Some(&def) if !self.program.item(def).is_import => def,
            import => self.find_mangled(name).or(import.copied())?,
        };
        self.key_of(def)
    }

    fn find_mangled(&self, name: &str) -> Option<DefId> {
        if !name.contains('.') {
            return None;
        }
        let by_path = self.by_path.get_or_init(|| {
            let mut by_path = FxHashMap::default();
            for (def, item) in items(self.program) {
                if item.symbol.is_none() {
                    let module = self.program.modules[item.module].name;
                    by_path
                        .entry(format!("{module}.{}", item.name))
                        .or_insert(def);
                }
            }
            by_path
        });
        by_path.get(name).copied()
    }

    /// The symbol of a global or of a function that is not a template.
    pub fn key_of(&self, def: DefId) -> Option<Key> {
        match &self.program.item(def).kind {
            ItemKind::Function(function) => function.instance.map(Key::Function),
            ItemKind::Global(_) => Some(Key::Global(def)),
            ItemKind::Test(_) => None,
        }
    }

    /// The one key of all declarations of the same linker symbol.
    pub fn resolve(&self, key: Key) -> Key {
        if let Key::Global(def) = key
            && let Some(&first) = self.first_embeds.get(&def)
        {
            return Key::Global(first);
        }

        let is_weak = self.attributes(&key).is_some_and(|it| it.is_weak);
        let replaceable = self.item(&key).filter(|item| item.is_import || is_weak);
        replaceable
            .and_then(|item| self.find(item.symbol.as_deref()?))
            .unwrap_or(key)
    }

    /// Each declaration that stands for another symbol, with the declaration of that if it has one.
    pub fn redirections(&self) -> impl Iterator<Item = (DefId, Option<DefId>)> {
        linker_items(self.program).filter_map(|(def, item)| {
            if item.symbol.is_none() && !self.program.is_embedded(def) {
                return None;
            }
            let target = self.declaration(&self.resolve(self.key_of(def)?));
            (target != Some(def)).then_some((def, target))
        })
    }

    pub fn anchor(&self, anchor: &Anchor) -> Key {
        self.resolve(match anchor {
            &Anchor::Global(def) => Key::Global(def),
            &Anchor::Function(instance) => Key::Function(instance),
            Anchor::String(bytes) => Key::String(bytes.clone()),
        })
    }

    pub fn item(&self, key: &Key) -> Option<&'a Item> {
        Some(self.program.item(self.declaration(key)?))
    }

    pub fn attributes(&self, key: &Key) -> Option<&'a Attributes> {
        Some(self.program.attributes(self.declaration(key)?))
    }

    fn declaration(&self, key: &Key) -> Option<DefId> {
        match *key {
            Key::Global(def) => Some(def),
            _ => Some(self.program.instance(key.instance()?).key.def),
        }
    }

    pub fn is_import(&self, key: &Key) -> bool {
        match self.item(key) {
            Some(item) => item.is_import,
            None => !matches!(key, Key::String(_) | Key::Routine(_)),
        }
    }

    pub fn linkage(&self, key: &Key) -> Linkage {
        let (Some(item), Some(attributes)) = (self.item(key), self.attributes(key)) else {
            return match key {
                Key::String(_) => Linkage::Internal,
                Key::Routine(_) => Linkage::Shared,
                _ => Linkage::Exported,
            };
        };

        match &item.kind {
            _ if matches!(key, Key::Helper(_) | Key::Switched(_)) => Linkage::Hidden,
            ItemKind::Function(function) if function.instance.is_none() => Linkage::Shared,
            ItemKind::Test(_) => Linkage::Hidden,
            _ if attributes.is_weak && attributes.is_exported => Linkage::ExportedWeak,
            _ if attributes.is_weak => Linkage::Shared,
            _ if attributes.is_hidden => Linkage::Hidden,
            _ if item.is_pub || self.fixed_name(item).is_some() => Linkage::Exported,
            _ => Linkage::Hidden,
        }
    }

    fn fixed_name(&self, item: &'a Item) -> Option<&'a str> {
        match item.symbol.as_deref() {
            Some("main") if self.runner_has_main => None,
            name => name,
        }
    }

    /// The dotted path, then a `$` before each type argument, comptime argument and pack element.
    pub fn linker_name(&self, key: &Key) -> String {
        let item = match (key, self.item(key)) {
            (Key::RunnerFunction(name), _) => return name.to_string(),
            (Key::Routine(routine), _) => return routine.linker_name(),
            (&Key::Switched(instance), _) => {
                return self.linker_name(&Key::Function(instance)) + ".switched";
            }
            (_, None) => return ".str".to_string(),
            (_, Some(item)) => item,
        };
        if let Some(name) = self.fixed_name(item) {
            return name.to_string();
        }

        let module = self.program.modules[item.module].name;
        let mut name = match &item.kind {
            ItemKind::Test(label) if is_qualified_name(label, module.as_str()) => quoted(label),
            ItemKind::Test(label) => format!("{module}.\"{}\"", quoted(label)),
            _ => [module.as_str(), item.name.as_str()].join("."),
        };
        if let Some(instance) = key.instance() {
            self.mangle_arguments(instance, &mut name);
        }
        if let Key::Helper(helper) = key {
            name.push_str(helper.failing.suffix());
        }
        name
    }

    fn mangle_arguments(&self, instance: InstanceId, name: &mut String) {
        let key = &self.program.instance(instance).key;
        for &ty in key.type_args.iter() {
            self.program.types.mangle(ty, 1, name);
        }
        for value in &key.comptime_args {
            self.mangle_value(value, name);
        }

        if !key.pack.is_empty() {
            name.push_str("$pack");
        }
        for &ty in key.pack.iter() {
            self.program.types.mangle(ty, 1, name);
        }
    }

    fn mangle_value(&self, value: &Const, name: &mut String) {
        // Writing to a string cannot fail.
        let _ = match value {
            Const::Int(value) if *value < 0 => write!(name, "$n{}", value.unsigned_abs()),
            Const::Int(value) => write!(name, "${value}"),
            Const::Float(bits) => write!(name, "$f{bits:x}"),
            Const::Address(Anchor::String(bytes), _) => write!(name, "$\"{}\"", quoted(bytes)),
            Const::Address(anchor, _) => {
                write!(name, "${}", self.linker_name(&self.anchor(anchor)))
            }
            _ => Ok(()),
        };
    }
}

fn items(program: &Program) -> impl Iterator<Item = (DefId, &Item)> {
    let defs = program.modules.iter().flat_map(|module| &module.items);
    defs.map(|&def| (def, program.item(def)))
}

fn linker_items(program: &Program) -> impl Iterator<Item = (DefId, &Item)> {
    let defs = program.linker_items().iter();
    defs.map(|&def| (def, program.item(def)))
}

/// Whether a test's label is `module.path#name`, which no other symbol can be called.
fn is_qualified_name(label: &[u8], module: &str) -> bool {
    let rest = label.strip_prefix(module.as_bytes());
    rest.is_some_and(|rest| rest.starts_with(b"#"))
}

fn fixed_names(program: &Program, has_tests: bool) -> FxHashMap<&str, DefId> {
    // A definition is best, then a weak one, then an import that says which library it comes from.
    let rank = |def: DefId| {
        let (item, attributes) = (program.item(def), program.attributes(def));
        (!item.is_import, !attributes.is_weak, item.library.is_some())
    };

    let mut fixed = FxHashMap::default();
    for (def, item) in linker_items(program) {
        if let Some(symbol) = item.symbol.as_deref()
            && (has_tests || !program.attributes(def).is_for_tests)
        {
            let best = fixed.entry(symbol).or_insert(def);
            if rank(def) > rank(*best) {
                *best = def;
            }
        }
    }
    fixed
}

fn shared_embeds(program: &Program) -> FxHashMap<DefId, DefId> {
    let mut by_content = FxHashMap::default();
    let mut first_embeds = FxHashMap::default();
    for (def, item) in linker_items(program) {
        // One with a fixed linker name needs a symbol of its own.
        if let ItemKind::Global(global) = &item.kind
            && let Const::Bytes(bytes) = &global.value
            && program.is_embedded(def)
            && item.symbol.is_none()
        {
            let content = (&item.section, global.align, bytes);
            first_embeds.insert(def, *by_content.entry(content).or_insert(def));
        }
    }
    first_embeds
}

/// Text for a linker name, in which `@` would start a symbol version.
fn quoted(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string().replace('@', "\\x40")
}
