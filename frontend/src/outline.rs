//! Where the code of a file's functions stands, for those that checking never gave a body: unused templates.

use crate::parser;
use crate::source::{FileId, SourceFile};
use crate::syntax::{Arm, Block, Body, DeclKind, StmtKind, Tree};

/// Byte offsets in the file. What is under a `$if` in the function is left out.
#[derive(Debug, Default)]
pub struct Outline {
    /// The function's name.
    pub name: u32,
    /// The start of each statement that is not just a block.
    pub statements: Vec<u32>,
    /// The start of each condition of an `if`, `or` or `for`.
    pub conditions: Vec<u32>,
}

/// An outline of each function that has a body.
pub fn outline(file: &SourceFile) -> Vec<Outline> {
    let tree = parser::parse(FileId(0), &file.text).0;
    let outlines = tree.decls.iter().filter_map(|decl| {
        let DeclKind::Function(function) = &decl.kind else {
            return None;
        };
        let Body::Block(block) = &function.body else {
            return None;
        };
        let mut outline = Outline {
            name: decl.ident.span.start,
            ..Outline::default()
        };
        outline.block(block, &tree);
        Some(outline)
    });
    outlines.collect()
}

impl Outline {
    fn block(&mut self, block: &Block, tree: &Tree) {
        for stmt in &block.stmts {
            match &stmt.kind {
                StmtKind::Block(inner) | StmtKind::Fin(inner) => self.block(inner, tree),
                StmtKind::Each(each) => self.block(&each.body, tree),
                StmtKind::ComptimeIf(_) => {}
                _ => self.statements.push(stmt.span.start),
            }
            match &stmt.kind {
                StmtKind::If(arms) => arms.iter().for_each(|arm| self.arm(arm, tree)),
                StmtKind::For(arm) => self.arm(arm, tree),
                _ => {}
            }
        }
    }

    fn arm(&mut self, arm: &Arm, tree: &Tree) {
        self.conditions.extend(
            arm.condition
                .map(|condition| tree.expr(condition).span.start),
        );
        self.block(&arm.body, tree);
    }
}
