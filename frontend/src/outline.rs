//! Where the statements of a file's functions stand.
//!
//! Coverage needs this for a template that nothing uses, since checking gives that no body.

use crate::dialect::Dialect;
use crate::parser::parse;
use crate::source::{FileId, SourceFile};
use crate::syntax::{Arm, Block, Body, DeclKind, StmtKind, Tree};

/// The byte offsets of the parts of one function. What is under a `$if` in it is left out.
#[derive(Debug, Default)]
pub struct Outline {
    /// The function's name.
    pub name: u32,
    /// The start of each statement that is not just a block.
    pub statements: Vec<u32>,
    /// The start of each condition of an `if`, `or` or `for`.
    pub conditions: Vec<u32>,
}

/// An outline of each function that has a body, in a file of Mach 4.
pub fn outline(file: &SourceFile) -> Vec<Outline> {
    outline_as(file, Dialect::default())
}

/// An outline of each function that has a body, in a file of any dialect.
pub fn outline_as(file: &SourceFile, dialect: Dialect) -> Vec<Outline> {
    let (tree, _) = parse(FileId(0), &file.text, dialect);
    let mut outlines = Vec::new();
    for decl in &tree.decls {
        if let DeclKind::Function(function) = &decl.kind
            && let Body::Block(block) = &function.body
        {
            let mut outline = Outline {
                name: decl.ident.span.start,
                ..Outline::default()
            };
            outline.add_block(block, &tree);
            outlines.push(outline);
        }
    }
    outlines
}

impl Outline {
    fn add_block(&mut self, block: &Block, tree: &Tree) {
        for stmt in &block.stmts {
            let start = stmt.span.start;
            match &stmt.kind {
                StmtKind::Block(inner) | StmtKind::Fin(inner) => self.add_block(inner, tree),
                StmtKind::Each(each) => self.add_block(&each.body, tree),
                StmtKind::ComptimeIf(_) => {}
                StmtKind::If(arms) => self.add_branching(start, arms, tree),
                StmtKind::For(arm) => self.add_branching(start, std::slice::from_ref(arm), tree),
                _ => self.statements.push(start),
            }
        }
    }

    fn add_branching(&mut self, start: u32, arms: &[Arm], tree: &Tree) {
        self.statements.push(start);
        for arm in arms {
            if let Some(condition) = arm.condition {
                self.conditions.push(tree.expr(condition).span.start);
            }
            self.add_block(&arm.body, tree);
        }
    }
}
