//! Whether control can reach the end of a body, and what `#[noreturn]` promises.
//!
//! The shape of the statements decides, never the values that they compute. Each statement updates
//! the [`Flow`] as it is checked.

use super::{BodyChecker, HeaderKind};
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Rule};
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind, Stmt};
use crate::types::TypeId;

pub struct Flow {
    /// Control can get here from the start of the innermost arm, loop or `fin`.
    ///
    /// It is also false after what an error or a template leaves unknown, so that nothing is
    /// reported on a guess.
    pub is_reachable: bool,
    /// The innermost loop has had a `brk` of its own.
    pub has_break: bool,
}

impl Default for Flow {
    fn default() -> Flow {
        Flow {
            is_reachable: true,
            has_break: false,
        }
    }
}

impl BodyChecker<'_, '_> {
    /// Marks the statement that was just added as one that control never comes back from.
    pub fn diverge(&mut self, stmts: &mut [Stmt]) {
        self.flow.is_reachable = false;
        if let Some(stmt) = stmts.last_mut() {
            stmt.diverges = true;
        }
    }

    /// Whether an expression is a direct call of a `#[noreturn]` function, or might have been one.
    pub fn never_returns(&self, id: ExprId) -> bool {
        let callee = match self.at(id).kind {
            ExprKind::Call(callee, _) => self.at(callee).kind,
            kind => return matches!(kind, ExprKind::Unknown(_)),
        };
        let ExprKind::Function(instance) = callee else {
            return false;
        };
        let header = self
            .declarations
            .header(self.env.instance(instance).key.def);
        matches!(&header.kind, HeaderKind::Function(function) if function.is_noreturn)
    }

    /// Checks the decorators of an `asm` block, and says whether it is `#[noreturn]`.
    pub fn is_noreturn_block(&mut self, asm: &syntax::Asm) -> bool {
        let mut is_noreturn = false;
        for decorator in &asm.decorators {
            let message = if self.owner.decorator_name(decorator) != Some(DecoratorName::NoReturn) {
                "an `asm` block takes no decorator but `noreturn`"
            } else if std::mem::replace(&mut is_noreturn, true) {
                "`noreturn` is given twice"
            } else if !self.nodes(decorator.args).is_empty() {
                "`noreturn` takes no arguments"
            } else {
                continue;
            };
            self.report(Code::Decorator, decorator.span, message);
        }
        is_noreturn
    }

    /// Refuses a `ret` in a function that promises not to return.
    pub fn check_may_return(&mut self, span: Span) {
        if let Some(decorator) = self.owner.decorator(DecoratorName::NoReturn) {
            let message = "a `#[noreturn]` function cannot `ret`";
            self.report(Code::Return, span, message)
                .related(decorator.span, "promised here");
        }
    }

    /// Checks how a function ends, once its `block` has been checked.
    pub fn check_end(&mut self, function: &syntax::Function, block: &syntax::Block) {
        // Assembly ends however its instructions do.
        if !self.flow.is_reachable || self.owner.has_decorator(DecoratorName::Naked) {
            return;
        }
        let name = self.owner.decl.ident.name;
        let brace = Span {
            start: block.span.end - 1,
            ..block.span
        };

        if let Some(decorator) = self.owner.decorator(DecoratorName::NoReturn) {
            let message = format!("`{name}` is `#[noreturn]`, but control can reach its end");
            self.report(Code::MissingReturn, brace, message)
                .related(decorator.span, "promised here")
                .help("end it with a `for` without a condition, or a `#[noreturn]` call or `asm`");
        } else if let Some(result) = function.result
            && self.result != TypeId::UNKNOWN
            && self.has(Rule::MissingReturn)
        {
            let (result, ty) = (self.node(result).span, self.show(self.result));
            let message = format!("control can reach the end of `{name}` without a `ret`");
            self.report(Code::MissingReturn, brace, message)
                .related(result, format!("it must return {ty}"))
                .note("only the shape of the statements counts, not the values of conditions");
        }
    }
}
