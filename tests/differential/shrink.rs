//! Makes a failing program smaller, one edit at a time, for as long as it fails.

use crate::program::{Expr, Op, Program, Stmt};

/// An edit may remove something that is still named; `fails` must reject such a program.
pub fn shrink(mut program: Program, fails: impl Fn(&Program) -> bool) -> Program {
    loop {
        let mut progressed = false;
        for scale in [Scale::Statements, Scale::Expressions] {
            let mut skip = 0;
            while let Some(candidate) = edited(&program, scale, skip) {
                if fails(&candidate) {
                    (program, progressed) = (candidate, true);
                } else {
                    skip += 1;
                }
            }
        }
        if !progressed {
            return program;
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Statements,
    Expressions,
}

/// The program after the edit that follows the first `skip`, if there is one.
fn edited(original: &Program, scale: Scale, skip: usize) -> Option<Program> {
    let mut program = original.clone();
    let mut editor = Editor {
        original,
        scale,
        skip,
    };
    let entry = program.functions.len() - 1;
    // Callers come first, so that a function has lost its calls by the time its turn comes.
    for index in (0..=entry).rev() {
        if scale == Scale::Statements && index != entry && editor.is_due() {
            program.functions.remove(index);
            return Some(program);
        }
        let function = &mut program.functions[index];
        if editor.block(&mut function.body) || editor.value(&mut function.result) {
            return Some(program);
        }
    }
    let unused =
        (0..program.globals.len()).find(|_| scale == Scale::Statements && editor.is_due())?;
    program.globals.remove(unused);
    Some(program)
}

/// Counts down through the possible edits. Each method returns whether it made the one that was
/// due.
struct Editor<'a> {
    original: &'a Program,
    scale: Scale,
    skip: usize,
}

impl Editor<'_> {
    fn is_due(&mut self) -> bool {
        self.skip = self.skip.wrapping_sub(1);
        self.skip == usize::MAX
    }

    fn block(&mut self, block: &mut Vec<Stmt>) -> bool {
        if self.scale == Scale::Statements && (self.remove_run(block) || self.unwrap_arm(block)) {
            return true;
        }
        block.iter_mut().any(|stmt| self.stmt(stmt))
    }

    /// Removes a run of statements: the whole block first, then halves, quarters and so on.
    fn remove_run(&mut self, block: &mut Vec<Stmt>) -> bool {
        let mut length = block.len();
        while length > 0 {
            for end in (length..=block.len()).rev().step_by(length) {
                if self.is_due() {
                    block.drain(end - length..end);
                    return true;
                }
            }
            length /= 2;
        }
        false
    }

    /// Replaces an `if` by the statements of one of its arms.
    fn unwrap_arm(&mut self, block: &mut Vec<Stmt>) -> bool {
        for index in 0..block.len() {
            let Stmt::If { arms, otherwise } = &block[index] else {
                continue;
            };
            let bodies = arms.iter().map(|(_, body)| body).chain([otherwise]);
            let due = bodies.into_iter().find(|_| self.is_due()).cloned();
            if let Some(body) = due {
                block.splice(index..=index, body);
                return true;
            }
        }
        false
    }

    fn stmt(&mut self, stmt: &mut Stmt) -> bool {
        match stmt {
            Stmt::Declare {
                value: Some(value), ..
            }
            | Stmt::Mix(value)
            | Stmt::Return(value) => self.value(value),
            Stmt::Alias { place, .. } => self.place(place),
            Stmt::Assign { place, value } => self.value(value) || self.place(place),
            Stmt::Unpack { update, .. } => update.iter_mut().any(|update| self.value(update)),
            Stmt::If { arms, otherwise } => {
                arms.iter_mut()
                    .any(|(condition, body)| self.value(condition) || self.block(body))
                    || self.block(otherwise)
            }
            Stmt::Loop { body, .. } | Stmt::Fin(body) => self.block(body),
            Stmt::Declare { value: None, .. } | Stmt::Break | Stmt::Continue => false,
        }
    }

    fn value(&mut self, expr: &mut Expr) -> bool {
        match expr.op {
            _ if self.scale != Scale::Expressions => return false,
            Op::Const(_) => return false,
            Op::Address => return self.place(&mut expr.operands[0]),
            Op::Literal(_) | Op::Case(_) => return self.operands(expr),
            _ => {}
        }

        // The whole may become zero, or one of its operands.
        let parts = expr
            .operands
            .iter()
            .filter(|operand| operand.ty == expr.ty && operand.op != Op::Address);
        if let Some(simpler) = [self.original.zero(expr.ty)]
            .into_iter()
            .chain(parts.cloned())
            .find(|_| self.is_due())
        {
            *expr = simpler;
            return true;
        }

        match expr.op {
            Op::Index { .. } | Op::Range(_) | Op::Selects(_) | Op::Assign => self.place(expr),
            _ => self.operands(expr),
        }
    }

    fn operands(&mut self, expr: &mut Expr) -> bool {
        expr.operands.iter_mut().any(|operand| self.value(operand))
    }

    /// The first operand is a place and must stay one, so only the others can change.
    fn place(&mut self, expr: &mut Expr) -> bool {
        match &mut expr.operands[..] {
            [] => false,
            [whole, indices @ ..] => {
                self.place(whole) || indices.iter_mut().any(|index| self.value(index))
            }
        }
    }
}
