//! One thread's way into the table. It works answers out on demand, and finds the cycles among
//! them.

use std::sync::OnceLock;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashMap;

use super::DeclarationTable;
use crate::bodies::Fragment;
use crate::diagnostic::{Code, Diagnostic};
use crate::environment::Environment;
use crate::findings::Findings;
use crate::limits;
use crate::program::{DefId, InstanceId};
use crate::source::Span;
use crate::syntax::DeclKind;
use crate::types::{TypeId, Types};

pub struct Resolver<'a> {
    pub(super) table: &'a DeclarationTable<'a>,
    pub(super) env: &'a Environment<'a>,
    pub(super) types: &'a Types,
    pub(super) findings: Findings,
    /// The message of a `#[deprecated]` is being evaluated.
    pub(super) is_reading_notice: bool,
    /// The queries being worked on. Each waits for the next.
    stack: Vec<Query>,
    /// Where each of those stands in `stack`.
    depths: FxHashMap<Query, usize>,
    /// The error of each cycle so far, by the query at which it starts.
    cycles: FxHashMap<Query, Diagnostic>,
}

/// Something about a declaration or a type that is worked out when it is first needed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Query {
    Choice(DefId),
    Import(DefId),
    Type(DefId),
    Value(DefId),
    Signature(InstanceId),
    Fields(TypeId),
    Layout(TypeId),
}

impl<'a> Resolver<'a> {
    pub fn new(table: &'a DeclarationTable<'a>) -> Resolver<'a> {
        Resolver {
            table,
            env: table.env,
            types: &table.env.types,
            findings: Findings::default(),
            is_reading_notice: false,
            stack: Vec::new(),
            depths: FxHashMap::default(),
            cycles: FxHashMap::default(),
        }
    }

    /// What has been found since the last call.
    pub fn take_findings(&mut self) -> Findings {
        self.cycles.clear();
        std::mem::take(&mut self.findings)
    }

    /// A checker for the expressions in a declaration, with its type parameters bound to
    /// `type_args`.
    pub(super) fn fragment(&mut self, def: DefId, type_args: &[TypeId]) -> Fragment<'a, '_> {
        let (env, owner) = (self.env, self.table.owner(def));
        Fragment::new(env, self, owner, type_args)
    }

    pub(super) fn report(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
    ) -> &mut Diagnostic {
        self.findings.report(code, span, message)
    }

    /// The content of `cell`, computed if need be. `None` means that the query depends on itself,
    /// or lies too deep; that is reported.
    ///
    /// Two threads may compute one cell. They get equal results, and neither waits for the other.
    pub(super) fn demand<T>(
        &mut self,
        query: Query,
        cell: &'a OnceLock<T>,
        compute: impl FnOnce(&mut Self) -> T,
    ) -> Option<&'a T> {
        if let Some(known) = cell.get() {
            return Some(known);
        }
        if let Some(&start) = self.depths.get(&query) {
            self.report_cycle(start);
            return None;
        }
        let depth = self.stack.len();
        if depth >= limits::DEFINITION_DEPTH {
            self.report_limit(format!(
                "more than the limit of {depth} definitions wait for one another here"
            ));
            return None;
        }

        self.stack.push(query);
        self.depths.insert(query, depth);
        let found = |this: &Self| this.findings.count() + this.findings.requests.len();
        let found_before = found(self);
        let value = limits::with_stack(|| compute(self));
        if found(self) != found_before {
            (self.table.answers.has_findings).store(true, Ordering::Relaxed);
        }
        self.depths.remove(&query);
        self.stack.pop();
        Some(cell.get_or_init(|| value))
    }

    /// Whether no query is being worked on, so that no answer can be missing because of a cycle.
    pub(super) fn is_idle(&self) -> bool {
        self.stack.is_empty()
    }

    /// Reports a limit at the declaration with which the present work began.
    pub(super) fn report_limit(&mut self, message: String) {
        let error = self.error_at(&self.stack, Code::Limit, message);
        self.findings.push(error);
    }

    /// Reports the cycle of the queries from depth `start` on.
    fn report_cycle(&mut self, start: usize) {
        // Every use that closes a cycle must fail, but describing it once is enough: repeats are
        // never shown.
        let first = self.stack[start];
        if !self.cycles.contains_key(&first) {
            let cycle = &self.stack[start..];
            let (kind, help) = classify(cycle);
            let message = format!("{kind} cycle: {}", self.spell_cycle(cycle));
            let mut error = self.error_at(cycle, Code::Cycle, message);
            error.help(help);
            self.cycles.insert(first, error);
        }
        self.findings.push(self.cycles[&first].clone());
    }

    /// Such as "`A` -> `B` -> `A`". A long cycle shows its first four members and its last three.
    fn spell_cycle(&self, cycle: &[Query]) -> String {
        let mut names = self.first_names(cycle.iter(), 9);
        if names.len() > 8 {
            names.truncate(4);
            names.push("...".to_string());
            names.extend(self.first_names(cycle.iter().rev(), 3).into_iter().rev());
        }
        names.extend(names.first().cloned());
        names.join(" -> ")
    }

    /// The names of the first `count` declarations that some queries are about.
    fn first_names<'q>(
        &self,
        queries: impl Iterator<Item = &'q Query>,
        count: usize,
    ) -> Vec<String> {
        let mut names = Vec::new();
        for def in queries.filter_map(|&query| self.subject(query)) {
            let decl = self.table.decl(def);
            let name = match decl.kind {
                DeclKind::If { .. } => "`$if`".to_string(),
                _ => format!("`{}`", decl.ident.name),
            };

            // A record's layout asks for its fields, which are two queries about one declaration.
            if names.last() != Some(&name) {
                names.push(name);
            }
            if names.len() == count {
                break;
            }
        }
        names
    }

    /// An error at the first declaration that one of the queries is about.
    fn error_at(&self, queries: &[Query], code: Code, message: String) -> Diagnostic {
        let def = queries.iter().find_map(|&query| self.subject(query));
        Diagnostic {
            span: def.map(|def| self.table.decl(def).ident.span),
            ..Diagnostic::unplaced(code, message)
        }
    }

    /// The declaration that a query is about. An array, for one, has none.
    fn subject(&self, query: Query) -> Option<DefId> {
        match query {
            Query::Choice(def) | Query::Import(def) | Query::Type(def) | Query::Value(def) => {
                Some(def)
            }
            Query::Signature(instance) => Some(self.env.instance(instance).key.def),
            Query::Fields(ty) | Query::Layout(ty) => {
                let (origin, _) = self.types.kind(ty).declared()?;
                Some(origin.def)
            }
        }
    }
}

/// What to call a cycle, and how to break it.
fn classify(cycle: &[Query]) -> (&'static str, &'static str) {
    let all = |test: fn(&Query) -> bool| cycle.iter().all(test);
    let any = |test: fn(&Query) -> bool| cycle.iter().any(test);
    if all(|query| matches!(query, Query::Layout(_))) {
        let help = "a type cannot hold itself by value; put one of these fields behind a pointer";
        ("layout", help)
    } else if any(|query| matches!(query, Query::Layout(_) | Query::Fields(_))) {
        let help =
            "a measurement cannot depend on its own result; write a number in the place of one";
        ("layout", help)
    } else if all(|query| matches!(query, Query::Import(_))) {
        ("import", "import the name from the module that declares it")
    } else if all(|query| matches!(query, Query::Type(_) | Query::Import(_))) {
        let help = "an alias cannot name itself; a recursive type needs a `rec`";
        ("alias", help)
    } else {
        let help = "give one of them a value that does not depend on the others";
        ("constant", help)
    }
}
