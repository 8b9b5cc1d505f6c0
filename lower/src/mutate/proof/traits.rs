//! What can be said of each expression of a body, wherever it stands.

use std::mem::{Discriminant, discriminant};
use std::ops::BitOrAssign;

use mach_frontend::limits::with_stack;
use mach_frontend::program::{Const, DefId, InstanceId, ItemKind};
use mach_frontend::typed::{BinaryOp, ExprId, ExprKind, LocalId, Stmt, StmtKind, UnaryOp};
use mach_frontend::types::{IntType, TypeId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::callees::Callees;
use super::values::fold_expr;
use crate::explain::Tree;

/// A body, and the [`Traits`] of its expressions.
pub(in crate::mutate) struct Study<'a> {
    pub tree: Tree<'a>,
    pub callees: &'a Callees<'a>,
    traits: Vec<Traits>,
    shapes: FxHashMap<Spelling, Shape>,
}

/// What holds of an expression with all that is inside it.
#[derive(Clone, Copy, Default)]
pub(in crate::mutate) struct Traits {
    pub shape: Shape,
    pub reads: Storage,
    pub writes: Storage,
    /// It may depend on what the program does, so the front end cannot have evaluated it.
    pub is_variable: bool,
    /// There is a `sel` in it.
    pub tests_tag: bool,
    /// The integer that it always is.
    pub value: Option<i128>,
}

/// Expressions of one shape have one value, if they have no effects and nothing changes between
/// them.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(in crate::mutate) struct Shape(u32);

/// Some variables, and perhaps more than are meant.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::mutate) struct Storage {
    /// A bit for each local, by its number modulo 64.
    locals: u64,
    /// All that a callee or a pointer can reach, and the world outside the program.
    shared: bool,
}

impl Storage {
    const SHARED: Storage = Storage {
        locals: 0,
        shared: true,
    };
    pub const ALL: Storage = Storage {
        locals: u64::MAX,
        shared: true,
    };

    pub fn overlaps(self, other: Storage) -> bool {
        self.locals & other.locals != 0 || self.shared && other.shared
    }

    pub fn is_empty(self) -> bool {
        self == Storage::default()
    }
}

impl BitOrAssign for Storage {
    fn bitor_assign(&mut self, other: Storage) {
        self.locals |= other.locals;
        self.shared |= other.shared;
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Spelling {
    Number(i128, TypeId),
    Local(LocalId),
    Global(DefId),
    Function(InstanceId),
    /// With its operator, field or case as a number.
    Compound(Discriminant<ExprKind>, u64, TypeId, SmallVec<[Shape; 2]>),
    /// It is like no other.
    Unique(ExprId),
}

impl<'a> Study<'a> {
    pub fn new(tree: Tree<'a>, callees: &'a Callees<'a>) -> Study<'a> {
        let mut study = Study {
            tree,
            callees,
            traits: Vec::with_capacity(tree.body.exprs.len()),
            shapes: FxHashMap::default(),
        };
        for local in 0..tree.body.locals.len() as u32 {
            study.shape_of(Spelling::Local(LocalId(local)));
        }

        // Each expression comes after those inside it.
        for id in 0..tree.body.exprs.len() as u32 {
            let traits = study.examine(ExprId(id));
            study.traits.push(traits);
        }
        study
    }

    pub fn traits(&self, id: ExprId) -> &Traits {
        &self.traits[id.0 as usize]
    }

    pub fn has_effects(&self, id: ExprId) -> bool {
        !self.traits(id).writes.is_empty()
    }

    /// The type of an integer, secret or not. An address is a `u64`.
    pub fn int_type(&self, id: ExprId) -> Option<IntType> {
        let ty = self.tree.types.public(self.tree.ty(id));
        if self.tree.types.is_address(ty) {
            return Some(IntType::U64);
        }
        ty.as_int()
    }

    /// The shape of a use of a local, and what it reads.
    pub fn local(&self, local: LocalId) -> (Shape, Storage) {
        let storage = Storage {
            locals: 1 << (local.0 % 64),
            shared: self.tree.body.local(local).addressed,
        };
        (Shape(local.0), storage)
    }

    /// The local that a place is, or is a part of.
    pub fn holder(&self, place: ExprId) -> Option<LocalId> {
        holder(self.tree, place)
    }

    /// What an assignment to a place changes.
    pub fn storage_of(&self, place: ExprId) -> Storage {
        let local = self.holder(place);
        local.map_or(Storage::SHARED, |local| self.local(local).1)
    }

    /// What some statements may write.
    pub fn written_by(&self, stmts: &[Stmt]) -> Storage {
        let mut written = Storage::default();
        for_each_stmt(stmts, &mut |stmt| {
            if matches!(stmt.kind, StmtKind::Asm(_)) {
                written = Storage::ALL;
            }
            for expr in own_exprs(stmt) {
                written |= self.traits(expr).writes;
            }
        });
        written
    }

    /// The value of a global that never changes.
    pub fn constant_global(&self, def: DefId) -> Option<&'a Const> {
        let item = self.tree.program.item(def);
        match &item.kind {
            ItemKind::Global(global) if !global.mutable && !item.is_import => Some(&global.value),
            _ => None,
        }
    }

    fn examine(&mut self, id: ExprId) -> Traits {
        let (kind, ty) = (self.tree.kind(id), self.tree.ty(id));
        let mut traits = Traits::default();
        let mut shapes = SmallVec::new();
        for operand in self.tree.operands(id) {
            let inner = self.traits(operand);
            shapes.push(inner.shape);
            traits.reads |= inner.reads;
            traits.writes |= inner.writes;
            traits.is_variable |= inner.is_variable;
            traits.tests_tag |= inner.tests_tag;
        }

        let (reads, writes) = self.own_accesses(id);
        traits.reads |= reads;
        traits.writes |= writes;
        traits.is_variable |= match kind {
            ExprKind::Global(def) => self.constant_global(def).is_none(),
            _ => matches!(kind, ExprKind::Local(_) | ExprKind::Call(..)),
        };
        traits.tests_tag |= matches!(kind, ExprKind::Sel(..));
        traits.value = fold_expr(self, id, |operand| self.traits(operand).value);

        let compound = |detail: u64| Spelling::Compound(discriminant(&kind), detail, ty, shapes);
        traits.shape = self.shape_of(match (traits.value, kind) {
            (Some(value), _) => Spelling::Number(value, ty),
            (_, ExprKind::Local(local)) => Spelling::Local(local),
            (_, ExprKind::Global(def)) => Spelling::Global(def),
            (_, ExprKind::Function(instance)) => Spelling::Function(instance),
            _ => detail(kind).map_or(Spelling::Unique(id), compound),
        });
        traits
    }

    /// What an expression reads and writes, without those inside it.
    fn own_accesses(&self, id: ExprId) -> (Storage, Storage) {
        let (tree, nothing) = (self.tree, Storage::default());
        // What is left over from compile time may have a type without a declaration.
        if !tree.ty(id).is_basic() && tree.program.is_volatile(tree.ty(id)) {
            return (Storage::ALL, Storage::ALL);
        }

        match tree.kind(id) {
            ExprKind::Local(local) => (self.local(local).1, nothing),
            ExprKind::Global(def) if self.constant_global(def).is_some() => (nothing, nothing),
            ExprKind::Global(_) | ExprKind::Unary(UnaryOp::Deref, _) => (Storage::SHARED, nothing),
            ExprKind::Index(base, _) | ExprKind::Range(base, _) if is_pointer(tree, base) => {
                (Storage::SHARED, nothing)
            }
            ExprKind::Assign(target, _) => (nothing, self.storage_of(target)),
            ExprKind::Call(..) if self.callees.is_without_effect(tree.callee(id)) => {
                (Storage::SHARED, nothing)
            }
            ExprKind::Call(..) | ExprKind::Zeroize(..) => (Storage::SHARED, Storage::SHARED),
            _ => (nothing, nothing),
        }
    }

    fn shape_of(&mut self, spelling: Spelling) -> Shape {
        let next = Shape(self.shapes.len() as u32);
        *self.shapes.entry(spelling).or_insert(next)
    }
}

/// What tells an expression from others of its kind with the same operands, if that can be said.
pub(super) fn detail(kind: ExprKind) -> Option<u64> {
    Some(match kind {
        ExprKind::Float(value) => value.to_bits(),
        ExprKind::Unary(op, _) => op as u64,
        ExprKind::Binary(op, ..) => op as u64,
        ExprKind::Bits(operation, _) => operation as u64,
        ExprKind::Field(_, index)
        | ExprKind::Init(index, _)
        | ExprKind::Case(index, _)
        | ExprKind::Sel(_, index)
        | ExprKind::Payload(_, index) => index.into(),
        ExprKind::Call(..)
        | ExprKind::Index(..)
        | ExprKind::Range(..)
        | ExprKind::Convert(_)
        | ExprKind::Reinterpret(_)
        | ExprKind::Record(_)
        | ExprKind::Elements(_)
        | ExprKind::Discriminator(_) => 0,
        _ => return None,
    })
}

/// The local that a place is, or is a part of.
pub(super) fn holder(tree: Tree<'_>, mut place: ExprId) -> Option<LocalId> {
    loop {
        place = match tree.kind(place) {
            ExprKind::Local(local) => return Some(local),
            ExprKind::Field(whole, _) | ExprKind::Payload(whole, _) => whole,
            ExprKind::Index(base, _) | ExprKind::Range(base, _) if !is_pointer(tree, base) => base,
            _ => return None,
        };
    }
}

fn is_pointer(tree: Tree<'_>, id: ExprId) -> bool {
    tree.types.is_address(tree.types.public(tree.ty(id)))
}

/// Whether an operator can end the program, for some operands.
pub(super) fn may_trap(op: BinaryOp) -> bool {
    matches!(op, BinaryOp::Div | BinaryOp::Rem)
}

/// Visits each statement, and then those inside it.
pub(super) fn for_each_stmt<'s>(stmts: &'s [Stmt], visit: &mut impl FnMut(&'s Stmt)) {
    for stmt in stmts {
        visit(stmt);
        with_stack(|| match &stmt.kind {
            StmtKind::Block(inner) | StmtKind::Fin(inner) => for_each_stmt(inner, visit),
            StmtKind::If(arms) => arms.iter().for_each(|arm| for_each_stmt(&arm.body, visit)),
            StmtKind::For(arm) => for_each_stmt(&arm.body, visit),
            _ => {}
        });
    }
}

/// The outermost expressions of a statement, without those of the statements inside it.
pub(super) fn own_exprs(stmt: &Stmt) -> SmallVec<[ExprId; 2]> {
    match &stmt.kind {
        &StmtKind::Local(_, value) | &StmtKind::Return(value) => value.into_iter().collect(),
        &StmtKind::Expr(expr) => [expr].into_iter().collect(),
        StmtKind::If(arms) => arms.iter().filter_map(|arm| arm.condition).collect(),
        StmtKind::For(arm) => arm.condition.into_iter().collect(),
        _ => SmallVec::new(),
    }
}
