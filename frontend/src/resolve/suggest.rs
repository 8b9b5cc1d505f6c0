//! Reports a name that is not found, with the spelling or the import that was probably meant.

use crate::check::Checker;
use crate::diagnostic::{Code, closest};
use crate::load::{ModuleId, dotted, source_files};
use crate::name::Name;
use crate::syntax::{DeclKind, Ident};

const PRIMITIVES: [&str; 11] = ["u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "f32", "f64", "ptr"];

/// Names that other languages have built in.
const FOREIGN_NAMES: &[(&[&str], &str)] = &[
    (&["null", "NULL", "nullptr", "None"], "the null address is `nil`"),
    (&["true", "false"], "write `1` and `0`, or import `std.types.bool.true` and `std.types.bool.false`"),
    (&["bool"], "a truth value is a `u8`; the standard library has `std.types.bool.bool`"),
    (&["usize", "isize", "size_t"], "write `u64` or `i64`, or import it from `std.types.size`"),
    (&["str", "string", "String"], "a string is a `*u8`; the standard library has `std.types.string.str`"),
    (&["int", "uint", "long", "short", "char", "byte"], "the integer types are `i8` to `i64` and `u8` to `u64`"),
    (&["float", "double"], "the float types are `f32` and `f64`"),
    (&["void"], "leave the result type out; an untyped pointer is a `ptr`"),
    (&["sizeof", "size_of"], "write `$size_of(T)`"),
    (&["assert", "assert_eq"], "Mach has no assertions: write `if (!condition) { ret 1; }`"),
];

impl Checker<'_> {
    /// `what` is "name" or "type".
    pub fn report_unknown_name(&mut self, ident: Ident, what: &str) {
        if self.frame.tree.incomplete || self.has_reported_enough() {
            return;
        }
        let word = ident.name.as_str();
        let declared = &self.cx.scopes[self.frame.module.0 as usize].names;
        let help = if declared.contains_key(&ident.name) {
            Some("it is declared in an arm of a `$if` that this build does not take".to_string())
        } else {
            let generics = self.frame.generics.iter().map(|&(name, _)| name);
            let in_scope = self.frame.names().chain(generics).chain(declared.keys().copied()).map(Name::as_str);
            let foreign =
                || FOREIGN_NAMES.iter().find(|(names, _)| names.contains(&word)).map(|(_, help)| help.to_string());
            let similar = || closest(word, in_scope.chain(PRIMITIVES)).map(|name| format!("did you mean `{name}`?"));
            self.import_of(ident.name).map(|path| format!("import it: `use {path};`")).or_else(foreign).or_else(similar)
        };
        self.error(Code::UnknownName, ident.span, format!("unknown {what} `{word}`"))
            .label("not found in this scope")
            .help = help;
    }

    /// Suggestions search whole scopes, and nobody reads the errors after these.
    fn has_reported_enough(&self) -> bool {
        self.diagnostics.len() > crate::limits::DIAGNOSTICS
            && self.diagnostics.last().is_some_and(|last| last.code == Code::UnknownName)
    }

    /// The shortest path of a module with this name, or of a public declaration of it.
    fn import_of(&self, name: Name) -> Option<String> {
        let others = self
            .cx
            .loaded
            .modules
            .iter()
            .zip(&self.cx.scopes)
            .filter(|(module, _)| !std::ptr::eq(&module.tree, self.frame.tree));
        let paths =
            others.filter_map(|(module, scope)| match scope.names.get(&name).map(|&def| self.cx.def(def).decl) {
                Some(decl) if decl.is_pub => {
                    Some((matches!(decl.kind, DeclKind::Import(_)), format!("{}.{name}", module.name)))
                }
                _ => (module.name.as_str().rsplit('.').next() == Some(name.as_str()))
                    .then(|| (false, module.name.to_string())),
            });
        paths.min_by_key(|(is_forwarded, path)| (*is_forwarded, path.len(), path.clone())).map(|(_, path)| path)
    }

    pub(super) fn report_unknown_member(&mut self, module: ModuleId, ident: Ident) {
        let owner = self.cx.module(module);
        if owner.tree.incomplete || self.has_reported_enough() {
            return;
        }
        let public = owner.tree.decls.iter().filter(|decl| decl.is_pub).map(|decl| decl.ident.name.as_str());
        let help = closest(ident.name.as_str(), public).map(|name| format!("did you mean `{name}`?"));
        self.error(Code::UnknownName, ident.span, format!("module `{}` has no `{}`", owner.name, ident.name)).help =
            help;
    }

    pub(super) fn report_unknown_module(&mut self, path: &[Ident]) {
        let names: Vec<Name> = path.iter().map(|ident| ident.name).collect();
        let (written, head) = (dotted(&names), names[0].as_str());
        let packages = &self.cx.input.packages;
        let help = match packages.iter().find(|package| package.id == head) {
            Some(package) => {
                let mut files = Vec::new();
                // A folder that cannot be read offers no suggestion.
                let _ = source_files(&package.src, &mut files);
                let stems =
                    files.iter().filter_map(|file| Some(file.strip_prefix(&package.src).ok()?.with_extension("")));
                let modules: Vec<String> =
                    stems.map(|stem| format!("{head}.{}", stem.to_string_lossy().replace('/', "."))).collect();
                let similar = |path: &str| closest(path, modules.iter().map(String::as_str));
                match similar(&written).or_else(|| similar(written.rsplit_once('.')?.0)) {
                    Some(module) => format!("did you mean `{module}`?"),
                    None if path.len() == 1 => {
                        format!("`{head}` is a project; name one of its modules, as in `{head}.name`, or declare its `[project].module`")
                    }
                    None => format!("the module `{head}.a.b` is the file `a/b.mach` in the project's source folder"),
                }
            }
            None => match closest(head, packages.iter().map(|package| package.id.as_str())) {
                Some(id) => format!("did you mean `{id}`?"),
                None => format!(
                    "a path starts with the project's id, `{}`, or a dependency's; `mach dep add` declares a dependency",
                    packages[0].id
                ),
            },
        };
        self.error(Code::UnknownModule, path[0].span.to(path[path.len() - 1].span), format!("no module `{written}`"))
            .help(help);
    }
}
