//! What identifies a symbol, what the linker calls it, and which definition an import means.

use std::fmt::Write;
use std::sync::Arc;

use mach_frontend::program::{Anchor, Const, DefId, Global, InstanceId, Item, ItemKind, Program};
use rustc_hash::FxHashMap;

use crate::ir::Linkage;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Function(InstanceId),
    Global(DefId),
    /// These bytes and a NUL. Equal strings are one symbol.
    String(Arc<[u8]>),
    /// What the test runner will define under this name.
    RunnerFunction(Arc<str>),
    RunnerData(Arc<str>),
}

pub(crate) struct Names<'a> {
    program: &'a Program,
    /// For each linker name that a declaration fixes: its definition, or else its first import.
    fixed: FxHashMap<&'a str, DefId>,
    /// For an embedded file, the first with the same bytes and placement in its module.
    same_file: FxHashMap<DefId, DefId>,
    /// `main` is the runner's. The project's own keeps its body under its mangled name, for code that calls it.
    runner_has_main: bool,
}

impl<'a> Names<'a> {
    pub fn new(program: &'a Program, runner_has_main: bool) -> Names<'a> {
        let mut fixed: FxHashMap<&str, DefId> = FxHashMap::default();
        let (mut files, mut same_file) = (FxHashMap::default(), FxHashMap::default());
        for &def in program.modules.iter().flat_map(|module| &module.items) {
            let item = program.item(def);
            if let (
                ItemKind::Global(Global {
                    value: Const::Bytes(bytes),
                    align,
                    mutable: false,
                    ..
                }),
                None,
            ) = (&item.kind, &item.symbol)
            {
                same_file.insert(
                    def,
                    *files
                        .entry((item.module, &item.section, align, bytes))
                        .or_insert(def),
                );
            }
            let Some(symbol) = &item.symbol else { continue };
            let known = fixed.entry(symbol).or_insert(def);
            let rank = |item: &Item| (!item.is_import, item.library.is_some());
            if rank(item) > rank(program.item(*known)) {
                *known = def;
            }
        }
        Names {
            program,
            fixed,
            same_file,
            runner_has_main,
        }
    }

    /// The symbol with a linker name that a declaration fixes, or with the mangled name of a plain function or global.
    pub fn find(&self, name: &str) -> Option<Key> {
        if self.runner_has_main && name == "main" {
            return Some(Key::RunnerFunction(name.into()));
        }
        let mangled = || {
            let (module, name) = name.rsplit_once('.')?;
            let module = self
                .program
                .modules
                .iter()
                .find(|candidate| candidate.name.as_str() == module)?;
            module.items.iter().copied().find(|&def| {
                self.program.item(def).name.as_str() == name
                    && self.program.item(def).symbol.is_none()
            })
        };
        let fixed = self.fixed.get(name).copied();
        self.key_of(
            fixed
                .filter(|&def| !self.program.item(def).is_import)
                .or_else(mangled)
                .or(fixed)?,
        )
    }

    /// The symbol of a global or of a function that is no template.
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
            && let Some(&first) = self.same_file.get(&def)
        {
            return Key::Global(first);
        }
        let import = self.item(&key).filter(|item| item.is_import);
        import
            .and_then(|item| self.find(item.symbol.as_deref()?))
            .unwrap_or(key)
    }

    pub fn anchor(&self, anchor: &Anchor) -> Key {
        self.resolve(match anchor {
            &Anchor::Global(def) => Key::Global(def),
            &Anchor::Function(instance) => Key::Function(instance),
            Anchor::String(bytes) => Key::String(bytes.clone()),
        })
    }

    pub fn item(&self, key: &Key) -> Option<&'a Item> {
        match *key {
            Key::Function(instance) => {
                Some(self.program.item(self.program.instance(instance).key.def))
            }
            Key::Global(def) => Some(self.program.item(def)),
            _ => None,
        }
    }

    pub fn is_import(&self, key: &Key) -> bool {
        self.item(key)
            .map_or(!matches!(key, Key::String(_)), |item| item.is_import)
    }

    pub fn linkage(&self, key: &Key) -> Linkage {
        match (key, self.item(key)) {
            (Key::String(_), _) => Linkage::Internal,
            (
                _,
                Some(Item {
                    kind: ItemKind::Function(function),
                    ..
                }),
            ) if function.instance.is_none() => Linkage::Shared,
            (
                _,
                Some(Item {
                    kind: ItemKind::Test(_),
                    ..
                }),
            ) => Linkage::Hidden,
            (_, Some(item)) if !item.is_pub && self.fixed_name(item).is_none() => Linkage::Hidden,
            _ => Linkage::Exported,
        }
    }

    fn fixed_name(&self, item: &'a Item) -> Option<&'a str> {
        item.symbol
            .as_deref()
            .filter(|&symbol| !(self.runner_has_main && symbol == "main"))
    }

    /// The dotted path, then a `$` before each type argument, comptime argument and pack element.
    pub fn linker_name(&self, key: &Key) -> String {
        let item = match (key, self.item(key)) {
            (Key::RunnerFunction(name) | Key::RunnerData(name), _) => return name.to_string(),
            (_, None) => return ".str".to_string(),
            (_, Some(item)) => item,
        };
        if let Some(name) = self.fixed_name(item) {
            return name.to_string();
        }
        let module = self.program.modules[item.module].name;
        let mut name = match &item.kind {
            ItemKind::Test(label) => format!("{module}.\"{}\"", quoted(label)),
            _ => [module.as_str(), item.name.as_str()].join("."),
        };
        if let &Key::Function(instance) = key {
            let key = &self.program.instance(instance).key;
            key.type_args
                .iter()
                .for_each(|&ty| self.program.types.mangle(ty, 1, &mut name));
            key.comptime_args
                .iter()
                .for_each(|value| self.mangle_value(value, &mut name));
            name.push_str(if key.pack.is_empty() { "" } else { "$pack" });
            key.pack
                .iter()
                .for_each(|&ty| self.program.types.mangle(ty, 1, &mut name));
        }
        name
    }

    fn mangle_value(&self, value: &Const, name: &mut String) {
        // Writing to a string cannot fail.
        let _ = match value {
            Const::Int(value) if *value < 0 => write!(name, "$n{}", -value),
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

/// Text for a linker name, in which `@` would start a symbol version.
fn quoted(bytes: &[u8]) -> String {
    bytes.escape_ascii().to_string().replace('@', "\\x40")
}
