//! Checks the decorators of a declaration. `table.rs` has what each applies to, takes and excludes.

mod arguments;
mod table;

use super::Resolver;
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Lookup};
use crate::program::DefId;
use crate::syntax::{Body, DeclKind, Decorator, Function};
use table::{conflict, misplaced};

impl Resolver<'_> {
    pub(super) fn check_decorators(&mut self, def: DefId) {
        let owner = self.table.owner(def);
        if matches!(owner.decl.kind, DeclKind::Broken) {
            return;
        }

        // The first decorator of each kind so far.
        let mut earlier: Vec<(DecoratorName, &Decorator)> = Vec::new();
        for decorator in &owner.decl.decorators {
            let Some(kind) = self.read_decorator(def, decorator) else {
                continue;
            };
            let name = decorator.ident.name;
            let rival = earlier
                .iter()
                .find(|(other, rival)| rival.ident.name == name || conflict(*other, kind));

            if let Some(subjects) = misplaced(kind, owner) {
                let message = format!("`{name}` applies only to {subjects}");
                self.report(Code::Decorator, decorator.span, message);
            } else if let Some(&(other, rival)) = rival {
                let message = if other == kind || rival.ident.name == name {
                    format!("`{name}` is given twice")
                } else {
                    format!("`{}` and `{name}` exclude each other", rival.ident.name)
                };
                self.report(Code::Decorator, decorator.span, message)
                    .related(rival.span, "the other one");
            } else if self.check_arguments(def, kind, decorator) {
                self.check_demands(def, kind, decorator);
            }

            if earlier.iter().all(|(other, _)| *other != kind) {
                earlier.push((kind, decorator));
            }
        }
    }

    /// What a decorator means, its mode included. If it means nothing, that is reported.
    pub(super) fn read_decorator(
        &mut self,
        def: DefId,
        decorator: &Decorator,
    ) -> Option<DecoratorName> {
        let owner = self.table.owner(def);
        let (dialect, name) = (owner.dialect, decorator.ident.name.as_str());
        let args = owner.tree.list(decorator.args);

        let modes: Vec<&str> = dialect.decorator_modes(name).collect();
        let first = match *args {
            [mode] if !modes.is_empty() => Some(self.text_argument(def, decorator, mode)?),
            [first, ..] if modes.is_empty() => self.literal_text(owner.tree.expr(first)),
            _ => None,
        };

        match dialect.decorator(name, first.as_deref()) {
            Lookup::Found(kind) => return Some(kind),
            Lookup::OtherVersion(_, other) if modes.is_empty() || args.is_empty() => {
                self.findings.push(other.diagnostic(decorator.span));
            }
            _ if modes.is_empty() => {
                let help = match dialect.similar::<DecoratorName>(name) {
                    Some(similar) => Some(format!("did you mean `{similar}`?")),
                    None if name == "test" => Some(format!("write `{}`", owner.test_form())),
                    None => None,
                };
                let message = format!("unknown decorator `{name}`");
                self.report(Code::Decorator, decorator.ident.span, message)
                    .help = help;
            }
            _ => {
                let message = format!("`{name}` takes one mode: \"{}\"", modes.join("\" or \""));
                self.report(Code::Decorator, decorator.span, message)
                    .help(format!("write `#[{name}(\"{}\")]`", modes[0]));
            }
        }
        None
    }

    /// What a decorator demands of the declaration that it stands on, and of the target.
    fn check_demands(&mut self, def: DefId, kind: DecoratorName, decorator: &Decorator) {
        let decl = self.table.decl(def);
        let message = match (kind, &decl.kind) {
            (DecoratorName::Export, _) if !decl.is_pub => "`export` needs `pub`",
            (DecoratorName::At, _) => {
                "`at` needs a freestanding image: on Linux the loader chooses the addresses"
            }
            (DecoratorName::HardConstantTime, DeclKind::Function(_))
                if let Some(missing) = self.env.missing_timing_extension() =>
            {
                let message = format!("\"hard\" needs a target that has `{missing}`");
                self.report(Code::Decorator, decorator.span, message)
                    .help("add it to the target's `ext`, or write \"soft\"");
                return;
            }
            (_, DeclKind::Function(function))
                if let Some(message) = self.unmet_by_function(def, kind, function) =>
            {
                message
            }
            _ => return,
        };
        self.report(Code::Decorator, decorator.span, message);
    }

    fn unmet_by_function(
        &mut self,
        def: DefId,
        kind: DecoratorName,
        function: &Function,
    ) -> Option<&'static str> {
        use DecoratorName::*;

        let has_body = !matches!(function.body, Body::Absent);
        Some(match kind {
            Symbol | Weak | Export if function.is_template() => {
                "a function with instances has no single symbol to name"
            }
            Naked if !has_body => "`naked` applies only to a function with a body",
            Weak | Extension if !has_body => "this applies only to a function with a body",
            NoReturn if function.result.is_some() => "a `#[noreturn]` function has no result",
            Stage if !function.params.is_empty() || function.result.is_some() => {
                "a `stage` takes no parameters and returns nothing"
            }
            Workgroup if self.decorator_text(def, Stage).as_deref() != Some("compute") => {
                "`workgroup` needs `#[stage(\"compute\")]` on the same function"
            }
            _ => return None,
        })
    }
}
