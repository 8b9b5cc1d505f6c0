//! Reports a name that is not found, with the spelling or the import that was probably meant.

use rustc_hash::FxHashMap;

use crate::check::{Checker, Context};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::load::{ModuleId, dotted};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{DeclKind, Ident};

/// How many of the latest locals a misspelled name is compared with.
const SEARCHED_LOCALS: usize = 100;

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

/// A name that was not found. Searching for what it meant is slow, so that waits until the error is known to be shown.
pub struct Unresolved {
    ident: Ident,
    module: ModuleId,
    /// It was looked for in `module` from outside.
    is_member: bool,
    similar_local: Option<&'static str>,
}

/// Adds the help of each diagnostic about an unknown name.
pub fn suggest(cx: &Context<'_>, diagnostics: &mut [Diagnostic]) {
    let unresolved: FxHashMap<Span, &Unresolved> = cx
        .unresolved
        .iter()
        .map(|(_, name)| (name.ident.span, name))
        .collect();
    for diagnostic in diagnostics
        .iter_mut()
        .filter(|diagnostic| diagnostic.code == Code::UnknownName)
    {
        diagnostic.help = diagnostic
            .span
            .and_then(|span| unresolved.get(&span)?.help(cx));
    }
}

impl Unresolved {
    fn help(&self, cx: &Context<'_>) -> Option<String> {
        let (word, decls) = (self.ident.name.as_str(), &cx.module(self.module).tree.decls);
        if cx.scopes[self.module.0 as usize]
            .names
            .contains_key(&self.ident.name)
        {
            return Some(
                "it is declared in an arm of a `$if` that this build does not take".to_string(),
            );
        }
        let visible = decls
            .iter()
            .filter(|decl| decl.is_pub || !self.is_member)
            .map(|decl| decl.ident.name.as_str());
        let others = self
            .similar_local
            .into_iter()
            .chain(PRIMITIVES)
            .filter(|_| !self.is_member);
        let similar =
            || closest(word, visible.chain(others)).map(|name| format!("did you mean `{name}`?"));
        if self.is_member {
            return similar();
        }
        let foreign = || {
            FOREIGN_NAMES
                .iter()
                .find(|(names, _)| names.contains(&word))
                .map(|(_, help)| help.to_string())
        };
        self.import_path(cx)
            .map(|path| format!("import it: `use {path};`"))
            .or_else(foreign)
            .or_else(similar)
    }

    /// The shortest path of a module with this name, or of a public declaration of it.
    fn import_path(&self, cx: &Context<'_>) -> Option<String> {
        let name = self.ident.name;
        let others = cx
            .loaded
            .modules
            .iter()
            .zip(&cx.scopes)
            .filter(|(module, _)| module.file != self.ident.span.file);
        let paths = others.filter_map(|(module, scope)| {
            match scope.names.get(&name).map(|&def| cx.def(def).decl) {
                Some(decl) if decl.is_pub => Some((
                    matches!(decl.kind, DeclKind::Import(_)),
                    format!("{}.{name}", module.name),
                )),
                _ => (module.name.as_str().rsplit('.').next() == Some(name.as_str()))
                    .then(|| (false, module.name.to_string())),
            }
        });
        paths
            .min_by_key(|(is_forwarded, path)| (*is_forwarded, path.len(), path.clone()))
            .map(|(_, path)| path)
    }
}

impl Checker<'_> {
    /// `what` is the kind of thing that was expected.
    pub fn report_unknown_name(&mut self, ident: Ident, what: &str) {
        if self.frame.tree.incomplete {
            return;
        }
        let generics = self.frame.generics.iter().map(|&(name, _)| name);
        let nearby = self
            .frame
            .names()
            .rev()
            .take(SEARCHED_LOCALS)
            .chain(generics)
            .map(Name::as_str);
        let similar_local = closest(ident.name.as_str(), nearby);
        self.cx.unresolved.push(Unresolved {
            ident,
            module: self.frame.module,
            is_member: false,
            similar_local,
        });
        self.error(
            Code::UnknownName,
            ident.span,
            format!("unknown {what} `{}`", ident.name),
        )
        .label("not found in this scope");
    }

    pub(super) fn report_unknown_member(&mut self, module: ModuleId, ident: Ident) {
        let owner = self.cx.module(module);
        if !owner.tree.incomplete {
            self.cx.unresolved.push(Unresolved {
                ident,
                module,
                is_member: true,
                similar_local: None,
            });
            self.error(
                Code::UnknownName,
                ident.span,
                format!("module `{}` has no `{}`", owner.name, ident.name),
            );
        }
    }

    pub(super) fn report_unknown_module(&mut self, path: &[Ident]) {
        let names: Vec<Name> = path.iter().map(|ident| ident.name).collect();
        let (written, head) = (dotted(&names), names[0].as_str());
        let packages = &self.cx.input.packages;
        let help = match packages.iter().find(|package| package.id == head) {
            Some(package) => {
                let mut files = Vec::new();
                // A folder that cannot be read offers no suggestion.
                let _ = self.cx.disk.list(&package.src, &mut files);
                let stems = files.iter().filter_map(|file| {
                    Some(file.strip_prefix(&package.src).ok()?.with_extension(""))
                });
                let modules: Vec<String> = stems
                    .map(|stem| format!("{head}.{}", stem.to_string_lossy().replace('/', ".")))
                    .collect();
                let similar = |path: &str| closest(path, modules.iter().map(String::as_str));
                match similar(&written).or_else(|| similar(written.rsplit_once('.')?.0)) {
                    Some(module) => format!("did you mean `{module}`?"),
                    None if path.len() == 1 => {
                        format!(
                            "`{head}` is a project; name one of its modules, as in `{head}.name`, or give it a `lib.mach`"
                        )
                    }
                    None => format!(
                        "the module `{head}.a.b` is the file `a/b.mach` in the project's source folder"
                    ),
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
        self.error(
            Code::UnknownModule,
            path[0].span.to(path[path.len() - 1].span),
            format!("no module `{written}`"),
        )
        .help(help);
    }
}
