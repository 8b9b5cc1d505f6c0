//! One thread's state, and the evaluation on demand that finds cycles.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::{Context, Frame};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::load::ModuleId;
use crate::program::{DefId, InstanceId};
use crate::source::Span;
use crate::syntax::{self, DeclKind, Tree};
use crate::types::{Kind, TypeId, Types};

pub struct Checker<'a> {
    pub cx: &'a Context<'a>,
    pub types: &'a Types,
    pub frame: Frame<'a>,
    pub diagnostics: Vec<Diagnostic>,
    /// The instances of templates that checked code names, and where.
    pub requests: Vec<(InstanceId, Span)>,
    /// The goals being worked on, each with the number of those that wait for it.
    waiting: FxHashMap<Goal, usize>,
}

/// Something about a declaration or a type that is worked out when it is first needed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Goal {
    Choice(DefId),
    Import(DefId),
    Type(DefId),
    Value(DefId),
    Signature(InstanceId),
    Fields(TypeId),
    Layout(TypeId),
}

static NO_TREE: Tree = Tree {
    decls: Vec::new(),
    exprs: Vec::new(),
    lists: Vec::new(),
    incomplete: false,
};

impl<'a> Checker<'a> {
    pub fn new(cx: &'a Context<'a>) -> Checker<'a> {
        let frame = Frame::new(ModuleId(0), &NO_TREE);
        Checker {
            cx,
            types: &cx.types,
            frame,
            diagnostics: Vec::new(),
            requests: Vec::new(),
            waiting: FxHashMap::default(),
        }
    }

    /// Runs `work` in the scope of a declaration, with its type parameters bound to `type_args`.
    pub fn inside<T>(
        &mut self,
        def: DefId,
        type_args: &[TypeId],
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let def = self.cx.def(def);
        let mut frame = Frame::new(def.module, &self.cx.module(def.module).tree);
        frame.generics = def
            .decl
            .generics()
            .iter()
            .map(|ident| ident.name)
            .zip(type_args.iter().copied())
            .collect();
        frame.is_template = type_args.iter().any(|&ty| self.types.info(ty).is_generic);
        let outer = std::mem::replace(&mut self.frame, frame);
        let result = work(self);
        self.frame = outer;
        result
    }

    /// The content of `cell`, computed if need be, or `None` if the goal waits for itself.
    ///
    /// Two threads may compute one cell; they get equal results, and neither waits for the other.
    pub fn demand<T>(
        &mut self,
        goal: Goal,
        cell: &'a OnceLock<T>,
        compute: impl FnOnce(&mut Self) -> T,
    ) -> Option<&'a T> {
        if let Some(known) = cell.get() {
            return Some(known);
        }
        let depth = self.waiting.len();
        if let Some(&start) = self.waiting.get(&goal) {
            self.report_cycle(start);
            return None;
        }
        if depth >= limits::DEFINITION_DEPTH {
            let message =
                format!("more than the limit of {depth} definitions wait for one another here");
            self.report_at_goals(Code::Limit, 0, message);
            return None;
        }
        self.waiting.insert(goal, depth);
        let value = limits::with_stack(|| compute(self));
        self.waiting.remove(&goal);
        Some(cell.get_or_init(|| value))
    }

    fn report_cycle(&mut self, start: usize) {
        let goals = self.goals_from(start);
        let mut names: Vec<String> = goals
            .iter()
            .filter_map(|&goal| self.describe_goal(goal))
            .collect();
        names.dedup();
        if names.len() > 8 {
            names.splice(4..names.len() - 3, ["...".to_string()]);
        }
        let chain = [&names[..], &names[..names.len().min(1)]]
            .concat()
            .join(" -> ");
        let all = |test: fn(&Goal) -> bool| goals.iter().all(test);
        let (kind, help) = if all(|goal| matches!(goal, Goal::Layout(_))) {
            (
                "layout",
                "a type cannot hold itself by value; put one of these fields behind a pointer",
            )
        } else if goals
            .iter()
            .any(|goal| matches!(goal, Goal::Layout(_) | Goal::Fields(_)))
        {
            (
                "layout",
                "a measurement cannot depend on its own result; write a number in the place of one",
            )
        } else if all(|goal| matches!(goal, Goal::Import(_))) {
            ("import", "import the name from the module that declares it")
        } else if all(|goal| matches!(goal, Goal::Type(_) | Goal::Import(_))) {
            (
                "alias",
                "an alias cannot name itself; a recursive type needs a `rec`",
            )
        } else {
            (
                "constant",
                "give one of them a value that does not depend on the others",
            )
        };
        self.report_at_goals(Code::Cycle, start, format!("{kind} cycle: {chain}"))
            .help(help);
    }

    fn report_at_goals(&mut self, code: Code, start: usize, message: String) -> &mut Diagnostic {
        let span = self
            .goals_from(start)
            .into_iter()
            .find_map(|goal| self.def_of_goal(goal));
        let span = span.map(|def| self.cx.def(def).decl.ident.span);
        self.diagnostics.push_mut(Diagnostic {
            span,
            ..Diagnostic::unplaced(code, message)
        })
    }

    fn goals_from(&self, start: usize) -> Vec<Goal> {
        let mut goals: Vec<_> = self
            .waiting
            .iter()
            .filter(|&(_, &depth)| depth >= start)
            .collect();
        goals.sort_by_key(|&(_, &depth)| depth);
        goals.into_iter().map(|(&goal, _)| goal).collect()
    }

    fn def_of_goal(&self, goal: Goal) -> Option<DefId> {
        match goal {
            Goal::Choice(def) | Goal::Import(def) | Goal::Type(def) | Goal::Value(def) => Some(def),
            Goal::Signature(instance) => Some(self.cx.instances.get(instance.0).key.def),
            Goal::Fields(ty) | Goal::Layout(ty) => match self.types.kind(ty) {
                Kind::Named { origin, .. } => Some(origin.def),
                _ => None,
            },
        }
    }

    fn describe_goal(&self, goal: Goal) -> Option<String> {
        let decl = self.cx.def(self.def_of_goal(goal)?).decl;
        Some(if matches!(decl.kind, DeclKind::If { .. }) {
            "`$if`".to_string()
        } else {
            format!("`{}`", decl.ident.name)
        })
    }

    pub fn error(&mut self, code: Code, span: Span, message: impl Into<String>) -> &mut Diagnostic {
        self.diagnostics
            .push_mut(Diagnostic::new(code, span, message))
    }

    /// Whether an error is among the diagnostics after the first `count`.
    pub fn has_errors_since(&self, count: usize) -> bool {
        self.diagnostics[count..].iter().any(Diagnostic::is_error)
    }

    pub fn node(&self, id: syntax::ExprId) -> &'a syntax::Expr {
        self.frame.tree.expr(id)
    }

    pub fn nodes(&self, list: syntax::List) -> &'a [syntax::ExprId] {
        self.frame.tree.list(list)
    }

    /// The source of a span, shortened to fit in a message.
    pub fn quote(&self, span: Span) -> String {
        let text = self.cx.sources.text(span);
        if text.len() > 48 || text.contains(&b'\n') {
            "...".to_string()
        } else {
            crate::source::characters(text).collect()
        }
    }

    /// The bytes of a string literal.
    pub fn string_at(&self, span: Span) -> Vec<u8> {
        crate::lexer::literal::unquote(self.cx.sources.text(span)).unwrap_or_default()
    }

    /// A type for a message, with the noun that it needs if it is none.
    pub fn show(&self, ty: TypeId) -> String {
        if ty == TypeId::VOID {
            self.types.show(ty)
        } else {
            format!("`{}`", self.types.show(ty))
        }
    }
}
