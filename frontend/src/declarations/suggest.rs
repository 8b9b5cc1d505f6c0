//! The help for a name that was not found: the spelling or the import that was probably meant.

use rustc_hash::FxHashMap;

use super::DeclarationTable;
use crate::diagnostic::{Diagnostic, closest};
use crate::findings::{Misspelling, Sought};
use crate::load::{ModuleId, dotted};
use crate::name::Name;
use crate::syntax::DeclKind;
use crate::types::TypeId;

const PRIMITIVES: [&str; 11] = [
    "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "f32", "f64", "ptr",
];

/// Names that other languages have built in.
const FOREIGN_NAMES: &[(&[&str], &str)] = &[
    (
        &["null", "NULL", "nullptr", "None"],
        "the null address is `nil`",
    ),
    (
        &["true", "false"],
        "write `1` and `0`, or import `std.types.bool.true` and `std.types.bool.false`",
    ),
    (
        &["bool"],
        "a truth value is a `u8`; the standard library has `std.types.bool.bool`",
    ),
    (
        &["usize", "isize", "size_t"],
        "write `u64` or `i64`, or import it from `std.types.size`",
    ),
    (
        &["str", "string", "String"],
        "a string is a `*u8`; the standard library has `std.types.string.str`",
    ),
    (
        &["int", "uint", "long", "short", "char", "byte"],
        "the integer types are `i8` to `i64` and `u8` to `u64`",
    ),
    (&["float", "double"], "the float types are `f32` and `f64`"),
    (
        &["void"],
        "leave the result type out; an untyped pointer is a `ptr`",
    ),
    (&["sizeof", "size_of"], "write `$size_of(T)`"),
    (
        &["assert", "assert_eq"],
        "Mach has no assertions: write `if (!condition) { ret 1; }`",
    ),
];

/// Adds the help to each diagnostic that is about one of the misspellings.
pub fn suggest(
    table: &DeclarationTable<'_>,
    misspellings: &[Misspelling],
    diagnostics: &mut [Diagnostic],
) {
    // Of several errors at one place the first is shown, and in each instance a field may be sought
    // in another type. A name is the same each time, but only the body, which comes after the
    // signature, knows the locals that it may be a slip for.
    let mut by_place = FxHashMap::default();
    for Misspelling { span, sought } in misspellings {
        let kept = by_place
            .entry((Some(*span), sought.code()))
            .or_insert(sought);
        if matches!(sought, Sought::Name { .. }) {
            *kept = sought;
        }
    }

    for diagnostic in diagnostics {
        if diagnostic.help.is_none()
            && let Some(sought) = by_place.get(&(diagnostic.span, diagnostic.code))
        {
            diagnostic.help = table.help(sought);
        }
    }
}

impl DeclarationTable<'_> {
    fn help(&self, sought: &Sought) -> Option<String> {
        match *sought {
            Sought::Name { name, module, .. } | Sought::Member(module, name)
                if self.first_named(module, name).is_some() =>
            {
                Some(
                    "it is declared in an arm of a `$if` that this build does not take".to_string(),
                )
            }
            Sought::Name {
                name,
                module,
                similar_local,
            } => self.name_help(name, module, similar_local),
            Sought::Member(module, name) => {
                let public = self
                    .module(module)
                    .tree
                    .decls
                    .iter()
                    .filter(|decl| decl.is_pub);
                did_you_mean(name.as_str(), public.map(|decl| decl.ident.name.as_str()))
            }
            Sought::Field(ty, name) => self.field_help(ty, name),
            Sought::Module(ref path) => Some(self.module_help(path)),
        }
    }

    fn name_help(
        &self,
        name: Name,
        module: ModuleId,
        similar_local: Option<&str>,
    ) -> Option<String> {
        if let Some(path) = self.import_path(name, module) {
            return Some(format!("import it: `use {path};`"));
        }
        let word = name.as_str();
        if let Some((_, help)) = FOREIGN_NAMES
            .iter()
            .find(|(names, _)| names.contains(&word))
        {
            return Some(help.to_string());
        }

        let declared = self
            .module(module)
            .tree
            .decls
            .iter()
            .map(|decl| decl.ident.name.as_str());
        did_you_mean(word, declared.chain(similar_local).chain(PRIMITIVES))
    }

    /// The shortest path of another module with this name, or of a public declaration of it.
    fn import_path(&self, name: Name, here: ModuleId) -> Option<String> {
        let mut paths = Vec::new();
        for (id, module) in self.loaded.modules.iter().filter(|&(id, _)| id != here) {
            let decl = self.first_named(id, name).map(|def| self.decl(def));
            if let Some(decl) = decl.filter(|decl| decl.is_pub) {
                let is_forwarded = matches!(decl.kind, DeclKind::Import(_));
                paths.push((is_forwarded, format!("{}.{name}", module.name)));
            } else if module.name.as_str().rsplit('.').next() == Some(name.as_str()) {
                paths.push((false, module.name.to_string()));
            }
        }

        // The declaration itself comes before a `fwd` of it.
        let best =
            (paths.iter()).min_by_key(|(is_forwarded, path)| (is_forwarded, path.len(), path));
        best.map(|(_, path)| path.clone())
    }

    fn field_help(&self, ty: TypeId, name: Name) -> Option<String> {
        let fields = self.env.types.fields(ty);
        let names: Vec<&str> = fields.iter().map(|field| field.name.as_str()).collect();
        let similar = did_you_mean(name.as_str(), names.iter().copied());
        if similar.is_none() && (1..=8).contains(&names.len()) {
            return Some(format!("its fields are `{}`", names.join("`, `")));
        }
        similar
    }

    fn module_help(&self, path: &[Name]) -> String {
        let (written, head) = (dotted(path), path[0].as_str());
        let packages = &self.env.input.packages;
        let Some(package) = packages.iter().find(|package| package.id == head) else {
            let ids = packages.iter().map(|package| package.id.as_str());
            return did_you_mean(head, ids).unwrap_or_else(|| {
                format!(
                    "a path starts with the project's id, `{}`, or a dependency's; \
                     `mach dep add` declares a dependency",
                    packages[0].id
                )
            });
        };

        // A folder that cannot be read offers no suggestion.
        let mut files = Vec::new();
        let _ = self.disk.list(&package.src, &mut files);
        let modules: Vec<String> = (files.iter())
            .filter_map(|file| file.strip_prefix(&package.src).ok())
            .map(|file| file.with_extension("").to_string_lossy().replace('/', "."))
            .map(|module| format!("{head}.{module}"))
            .collect();

        // The last segment may be a member of the module that was meant.
        let similar = |path: &str| did_you_mean(path, modules.iter().map(String::as_str));
        match similar(&written).or_else(|| similar(written.rsplit_once('.')?.0)) {
            Some(help) => help,
            None if path.len() == 1 => format!(
                "`{head}` is a project; name one of its modules, as in `{head}.name`, \
                 or give it a `lib.mach`"
            ),
            None => format!(
                "the module `{head}.a.b` is the file `a/b.mach` in the project's source folder"
            ),
        }
    }
}

fn did_you_mean<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
    closest(word, candidates).map(|similar| format!("did you mean `{similar}`?"))
}
