//! Follows, within a function, which pointer each other pointer was computed from: its *origin*.
//!
//! An access is checked against the variable that its origin points to. So `p[1000]` is caught even
//! where it lands in another variable. A pointer that is loaded, passed in or returned is its own
//! origin.

use mach_frontend::typed::{BinaryOp, Body, ExprId, ExprKind, LocalId, Stmt, StmtKind, UnaryOp};
use rustc_hash::FxHashMap;

use crate::ir::{Builder, Type, Value, Var};
use crate::linkage::Key;
use crate::sanitize::uses::{Root, Uses};

pub(super) struct Origins {
    /// By expression, once it is evaluated.
    values: Vec<Lineage>,
    /// The address of each expression that names a variable.
    variables: FxHashMap<ExprId, Value>,
    /// The locals that keep their first value.
    fixed: FxHashMap<LocalId, Lineage>,
    /// The origin of each pointer that is assigned to.
    changing: FxHashMap<LocalId, Var>,
    /// The local that each initializer is for.
    initializers: FxHashMap<ExprId, LocalId>,
}

#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub pointer: Value,
    /// An integer was added that might be the difference of two addresses, which rightly leads from
    /// one variable to another.
    pub is_loose: bool,
}

/// What a value has to do with pointers.
#[derive(Clone, Copy)]
enum Lineage {
    Unrelated,
    /// A pointer, or an integer that was computed from one.
    Address(Origin),
    /// An integer from which an address was subtracted.
    Difference,
}

impl Lineage {
    fn from_pointer(pointer: Value) -> Lineage {
        let is_loose = false;
        Lineage::Address(Origin { pointer, is_loose })
    }

    /// The origin to keep in a variable, which cannot say that it is loose.
    fn firm_origin(self) -> Option<Value> {
        match self {
            Lineage::Address(origin) if !origin.is_loose => Some(origin.pointer),
            _ => None,
        }
    }
}

impl Origins {
    pub fn new(body: &Body) -> Origins {
        Origins {
            values: vec![Lineage::Unrelated; body.exprs.len()],
            variables: FxHashMap::default(),
            fixed: FxHashMap::default(),
            changing: FxHashMap::default(),
            initializers: FxHashMap::default(),
        }
    }

    /// The origin of a pointer that has been evaluated, which leads to `address`.
    pub fn of(&self, pointer: ExprId, address: Value) -> Origin {
        match self.lineage(pointer) {
            Lineage::Address(origin) => origin,
            Lineage::Unrelated | Lineage::Difference => Origin {
                pointer: address,
                is_loose: false,
            },
        }
    }

    pub fn enter(&mut self, ir: &mut Builder<Key>, uses: &Uses<'_>) {
        for index in 0..ir.body().signature.params.len() {
            let id = LocalId(index as u32);
            if is_changing_pointer(uses, id) {
                let incoming = ir.param(index);
                self.declare_changing(ir, id, incoming);
            }
        }
    }

    pub fn before_statement(&mut self, ir: &mut Builder<Key>, uses: &Uses<'_>, stmt: &Stmt) {
        match stmt.kind {
            StmtKind::Local(local, Some(init)) => _ = self.initializers.insert(init, local),
            StmtKind::Local(local, None) if is_changing_pointer(uses, local) => {
                let nil = ir.constant(Type::ADDRESS, 0);
                self.declare_changing(ir, local, nil);
            }
            _ => {}
        }
    }

    pub fn after_variable(&mut self, name: ExprId, address: Value) {
        self.variables.insert(name, address);
    }

    pub fn after_value(
        &mut self,
        ir: &mut Builder<Key>,
        uses: &Uses<'_>,
        id: ExprId,
        value: Value,
    ) {
        let expr = uses.body.expr(id);
        let mut lineage = Lineage::Unrelated;
        if ir.type_of(value) == Type::ADDRESS {
            lineage = self.inherited(ir, uses, id);
        }
        if uses.types.is_address(expr.ty) && !matches!(lineage, Lineage::Address(_)) {
            lineage = Lineage::from_pointer(value);
        }
        self.values[id.0 as usize] = lineage;

        let kept_origin = lineage.firm_origin().unwrap_or(value);
        if let Some(id) = self.initializers.remove(&id) {
            let local = uses.body.local(id);
            if is_changing_pointer(uses, id) {
                self.declare_changing(ir, id, kept_origin);
            } else if !local.assigned && !local.addressed {
                self.fixed.insert(id, lineage);
            }
        }
        if let ExprKind::Assign(target, _) = expr.kind
            && let Some(local) = uses.local(target)
            && let Some(&var) = self.changing.get(&local)
        {
            ir.set(var, kept_origin);
        }
    }

    fn declare_changing(&mut self, ir: &mut Builder<Key>, local: LocalId, origin: Value) {
        let var = ir.var(Type::ADDRESS);
        ir.set(var, origin);
        self.changing.insert(local, var);
    }

    /// What an expression takes from its operands.
    fn inherited(&self, ir: &mut Builder<Key>, uses: &Uses<'_>, id: ExprId) -> Lineage {
        match uses.body.expr(id).kind {
            ExprKind::Local(local) if let Some(&var) = self.changing.get(&local) => {
                Lineage::from_pointer(ir.get(var))
            }
            ExprKind::Local(local) if let Some(&lineage) = self.fixed.get(&local) => lineage,
            ExprKind::Unary(UnaryOp::AddressOf, place) if !uses.is_part_of_range(place) => {
                match uses.root(place) {
                    Root::Variable(name) if let Some(&address) = self.variables.get(&name) => {
                        Lineage::from_pointer(address)
                    }
                    Root::Pointee(pointer) | Root::Indexed(pointer) => self.lineage(pointer),
                    Root::Variable(_) | Root::Temporary => Lineage::Unrelated,
                }
            }
            ExprKind::Convert(operand)
            | ExprKind::Reinterpret(operand)
            | ExprKind::Assign(_, operand) => self.lineage(operand),
            ExprKind::Binary(op @ (BinaryOp::Add | BinaryOp::Sub), left, right) => {
                self.of_sum(uses.body, op, left, right)
            }
            _ => Lineage::Unrelated,
        }
    }

    fn of_sum(&self, body: &Body, op: BinaryOp, left: ExprId, right: ExprId) -> Lineage {
        let (origin, distance) = match (self.lineage(left), self.lineage(right)) {
            (_, Lineage::Address(_)) if op == BinaryOp::Sub => return Lineage::Difference,
            (Lineage::Address(origin), Lineage::Unrelated) => (origin, right),
            (Lineage::Unrelated, Lineage::Address(origin)) => (origin, left),
            (Lineage::Difference, Lineage::Unrelated)
            | (Lineage::Unrelated, Lineage::Difference) => return Lineage::Difference,
            _ => return Lineage::Unrelated,
        };
        Lineage::Address(Origin {
            is_loose: origin.is_loose || !is_plain_distance(body, distance),
            ..origin
        })
    }

    fn lineage(&self, id: ExprId) -> Lineage {
        self.values[id.0 as usize]
    }
}

/// A local whose address is taken can change unseen, so it is its own origin.
fn is_changing_pointer(uses: &Uses<'_>, id: LocalId) -> bool {
    let local = uses.body.local(id);
    local.assigned && !local.addressed && uses.types.is_address(local.ty)
}

/// Whether an integer is a constant or a scaled index, and so no difference of two addresses.
fn is_plain_distance(body: &Body, id: ExprId) -> bool {
    matches!(
        body.expr(id).kind,
        ExprKind::Int { .. } | ExprKind::Binary(BinaryOp::Mul | BinaryOp::ShiftLeft, ..)
    )
}
