//! Parses a file without the bodies that have parsed before, and those when they are needed.
//!
//! The lexer jumps from the `{` of such a body to its `}`, so the tree has an empty block there.

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::{BodyMemo, ModuleMemo};
use crate::diagnostic::Diagnostic;
use crate::dialect::{Dialect, Rule};
use crate::lexer::Part;
use crate::name::Name;
use crate::parser::{parse, parse_part};
use crate::source::FileId;
use crate::syntax::{Body, Decl, DeclKind, Expr, ExprKind, Tree};

/// The bodies of a file. There are none if it has a syntax error, or if no memo is kept.
#[derive(Default)]
pub struct WrittenBodies {
    /// In source order.
    pub list: Vec<WrittenBody>,
    /// As in [`ModuleMemo`].
    pub imports: u128,
}

pub struct WrittenBody {
    /// Its index among the declarations of the file.
    pub decl: usize,
    /// With the offsets of this version of the file. `is_clean` is that of the last check.
    pub memo: BodyMemo,
    /// If it was skipped, the place for a tree of this one declaration.
    skipped: Option<OnceLock<Box<Tree>>>,
}

/// A file, and how to read it.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub file: FileId,
    pub bytes: &'a [u8],
    pub dialect: Dialect,
}

/// The tree of a file, its bodies and its syntax errors, which are those of parsing all of it.
pub fn skim(text: Text<'_>, last: Option<&ModuleMemo>) -> (Tree, WrittenBodies, Vec<Diagnostic>) {
    if let Some(last) = last
        && let Some((tree, bodies)) = parse_skipping(text, last)
    {
        return (tree, bodies, Vec::new());
    }

    let (tree, diagnostics) = parse(text.file, text.bytes, text.dialect);
    let mut bodies = WrittenBodies::default();
    if diagnostics.is_empty() {
        bodies = list_bodies(text, &tree, Vec::new(), last).unwrap_or_default();
    }
    (tree, bodies, diagnostics)
}

/// As [`skim`], for a file that had `length` bytes and these bodies. `None` after a syntax error.
pub fn skim_again(
    text: Text<'_>,
    last: &WrittenBodies,
    length: usize,
) -> Option<(Tree, WrittenBodies)> {
    let last = ModuleMemo {
        length: length as u32,
        imports: last.imports,
        bodies: last.list.iter().map(|body| body.memo.clone()).collect(),
        ..ModuleMemo::default()
    };
    let (tree, bodies, diagnostics) = skim(text, Some(&last));
    diagnostics.is_empty().then_some((tree, bodies))
}

/// `None` if skipping may have made a difference.
fn parse_skipping(text: Text<'_>, last: &ModuleMemo) -> Option<(Tree, WrittenBodies)> {
    let known = find_again(text.bytes, last);
    let blocks: Vec<Range<u32>> = known.iter().map(|it| it.open..it.end).collect();
    let part = Part {
        range: 0..text.bytes.len(),
        skipped: &blocks,
    };
    let (tree, diagnostics) = parse_part(text.file, text.bytes, text.dialect, part);
    if !diagnostics.is_empty() {
        return None;
    }

    let bodies = list_bodies(text, &tree, known, Some(last))?;
    (bodies.imports == last.imports).then_some((tree, bodies))
}

/// The remembered bodies that are as far from the start of the file as they were, or as far from
/// its end. After one edit, that is all but those that it touched.
fn find_again(bytes: &[u8], last: &ModuleMemo) -> Vec<BodyMemo> {
    let growth = bytes.len() as i64 - i64::from(last.length);
    let mut shifts = [0, growth];
    let mut found: Vec<BodyMemo> = Vec::with_capacity(last.bodies.len());

    for body in &last.bodies {
        let free = found.last().map_or(0, |before| before.end);
        let moved_by = |shift: i64| {
            let moved = |offset: u32| u32::try_from(i64::from(offset) + shift).ok();
            let (start, open, end) = (moved(body.start)?, moved(body.open)?, moved(body.end)?);
            let text = bytes.get(start as usize..end as usize)?;
            (start >= free && xxh3_128(text) == body.digest).then(|| BodyMemo {
                start,
                open,
                end,
                ..body.clone()
            })
        };

        if let Some(body) = moved_by(shifts[0]) {
            found.push(body);
        } else if let Some(body) = moved_by(shifts[1]) {
            found.push(body);
            // The bodies after this one have most likely moved with it.
            shifts.reverse();
        }
    }
    found
}

/// `None` unless each of the `skipped` texts has turned out to be a whole declaration again, and
/// not, say, a part of a string.
fn list_bodies(
    text: Text<'_>,
    tree: &Tree,
    skipped: Vec<BodyMemo>,
    last: Option<&ModuleMemo>,
) -> Option<WrittenBodies> {
    let mut imports = FxHashMap::default();
    let mut imports_digest = Xxh3::new();
    if text.dialect.has(Rule::UnusedImportWarnings) {
        for (index, name) in import_names(tree).enumerate() {
            imports.insert(name, index as u32);
            imports_digest.update(name.as_str().as_bytes());
            imports_digest.update(b" ");
        }
    }

    let mut were_clean: Option<FxHashSet<u128>> = None;
    let mut skipped = skipped.into_iter().peekable();
    let mut list = Vec::new();
    for (index, decl) in tree.decls.iter().enumerate() {
        let Some(open) = opening_brace(decl, text.bytes) else {
            continue;
        };
        let (start, end) = (start_of(decl), decl.span.end);
        let guards = std::iter::successors(decl.guard, |it| tree.decls[it.chain as usize].guard);
        let depth = guards.count() as u32;

        let place = (start, open, end, depth);
        let known = skipped.next_if(|it| (it.start, it.open, it.end, it.depth) == place);
        let is_skipped = known.is_some();
        let memo = known.unwrap_or_else(|| {
            let digest = xxh3_128(&text.bytes[start as usize..end as usize]);
            let exprs = expressions_in(tree, open..end);
            let is_secret = |expr: &Expr| matches!(expr.kind, ExprKind::SecretType(_));
            let were_clean = were_clean.get_or_insert_with(|| clean_digests(last));
            BodyMemo {
                start,
                open,
                end,
                digest,
                depth,
                imports: named_imports(exprs, &imports),
                names_secret_type: exprs.iter().any(is_secret),
                is_clean: were_clean.contains(&digest),
            }
        });
        list.push(WrittenBody {
            decl: index,
            memo,
            skipped: is_skipped.then(OnceLock::new),
        });
    }

    skipped.peek().is_none().then(|| WrittenBodies {
        list,
        imports: imports_digest.digest128(),
    })
}

fn clean_digests(last: Option<&ModuleMemo>) -> FxHashSet<u128> {
    let bodies = last.iter().flat_map(|module| &module.bodies);
    let clean = bodies.filter(|body| body.is_clean);
    clean.map(|body| body.digest).collect()
}

/// Where a declaration starts, with its decorators.
pub fn start_of(decl: &Decl) -> u32 {
    let first = decl.decorators.first();
    first.map_or(decl.span.start, |decorator| decorator.span.start)
}

/// The offset of the `{` of a function's or a test's body.
pub fn opening_brace(decl: &Decl, bytes: &[u8]) -> Option<u32> {
    let block = match &decl.kind {
        DeclKind::Function(function) => match &function.body {
            Body::Block(block) => block,
            Body::Absent | Body::Broken => return None,
        },
        DeclKind::Test(block) => block.as_ref()?,
        _ => return None,
    };
    (bytes[block.span.start as usize] == b'{').then_some(block.span.start)
}

/// The parser adds the expressions of a block in one run, after those of all earlier text.
fn expressions_in(tree: &Tree, block: Range<u32>) -> &[Expr] {
    let before = |offset: u32| tree.exprs.partition_point(|it| it.span.start < offset);
    &tree.exprs[before(block.start)..before(block.end)]
}

fn import_names(tree: &Tree) -> impl Iterator<Item = Name> {
    let is_import = |decl: &&Decl| matches!(decl.kind, DeclKind::Import(_));
    tree.decls.iter().filter(is_import).map(|it| it.ident.name)
}

fn named_imports(exprs: &[Expr], imports: &FxHashMap<Name, u32>) -> Vec<u32> {
    let mut named = Vec::new();
    if imports.is_empty() {
        return named;
    }
    for expr in exprs {
        if let ExprKind::Name(name) = expr.kind {
            named.extend(imports.get(&name));
        }
    }
    named.sort_unstable();
    named.dedup();
    named
}

impl WrittenBodies {
    /// Learns from a later memo than the one that the file was parsed with which bodies are clean.
    pub fn update(&mut self, last: Option<&ModuleMemo>) {
        let remembered = last.map_or(&[][..], |module| &module.bodies);
        for (index, body) in self.list.iter_mut().enumerate() {
            let same = remembered.get(index);
            body.memo.is_clean =
                same.is_some_and(|it| it.digest == body.memo.digest && it.is_clean);
        }
    }

    /// The body of the declaration with this index.
    pub fn of(&self, decl: usize) -> Option<&WrittenBody> {
        let found = self.list.binary_search_by_key(&decl, |body| body.decl);
        found.ok().map(|index| &self.list[index])
    }

    /// The imports that the bodies name, whether or not `tree` has their expressions.
    pub fn named_imports(&self, tree: &Tree) -> impl Iterator<Item = Name> {
        let names: Vec<Name> = import_names(tree).collect();
        let indices = self.list.iter().flat_map(|body| &body.memo.imports);
        indices.map(move |&index| names[index as usize])
    }

    /// Whether a body has a `^T`, whether or not the tree has its expressions.
    pub fn name_secret_type(&self) -> bool {
        self.list.iter().any(|body| body.memo.names_secret_type)
    }
}

impl WrittenBody {
    /// Whether loading jumped over it.
    pub fn was_skipped(&self) -> bool {
        self.skipped.is_some()
    }

    /// If the body was skipped, a tree whose one declaration is `decl` with its body.
    pub fn own_tree(&self, text: Text<'_>, decl: &Decl) -> Option<&Tree> {
        let parse = || {
            let part = Part {
                range: self.memo.start as usize..self.memo.end as usize,
                skipped: &[],
            };
            let (mut tree, _) = parse_part(text.file, text.bytes, text.dialect, part);

            // These are written outside that text.
            let whole = &mut tree.decls[0];
            (whole.is_pub, whole.is_ext, whole.guard) = (decl.is_pub, decl.is_ext, decl.guard);
            Box::new(tree)
        };
        Some(self.skipped.as_ref()?.get_or_init(parse))
    }
}
