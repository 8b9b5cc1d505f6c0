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
    /// By expression: the origin of a pointer, or of an integer that was computed from one.
    values: Vec<Option<Value>>,
    /// The address of each expression that names a variable.
    variables: FxHashMap<ExprId, Value>,
    locals: FxHashMap<LocalId, LocalOrigin>,
    /// The local that each initializer is for.
    initializers: FxHashMap<ExprId, LocalId>,
}

#[derive(Clone, Copy)]
enum LocalOrigin {
    Fixed(Value),
    /// That of a pointer which is assigned to.
    Changing(Var),
}

impl Origins {
    pub fn new(body: &Body) -> Origins {
        Origins {
            values: vec![None; body.exprs.len()],
            variables: FxHashMap::default(),
            locals: FxHashMap::default(),
            initializers: FxHashMap::default(),
        }
    }

    /// The origin of an expression that has been evaluated. Every pointer has one.
    pub fn of(&self, id: ExprId) -> Option<Value> {
        self.values[id.0 as usize]
    }

    pub fn enter(&mut self, ir: &mut Builder<Key>, uses: &Uses<'_>) {
        for index in 0..ir.body().signature.params.len() {
            let id = LocalId(index as u32);
            if is_changing_pointer(uses, id) {
                let incoming = ir.param(index);
                self.declare(ir, uses, id, incoming);
            }
        }
    }

    pub fn before_statement(&mut self, ir: &mut Builder<Key>, uses: &Uses<'_>, stmt: &Stmt) {
        match stmt.kind {
            StmtKind::Local(local, Some(init)) => _ = self.initializers.insert(init, local),
            StmtKind::Local(local, None) if is_changing_pointer(uses, local) => {
                let nil = ir.constant(Type::ADDRESS, 0);
                self.declare(ir, uses, local, nil);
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
        let mut origin = None;
        if ir.type_of(value) == Type::ADDRESS {
            origin = self.inherited(ir, uses, id);
        }
        if uses.types.is_address(expr.ty) {
            origin = origin.or(Some(value));
        }
        self.values[id.0 as usize] = origin;

        if let Some(local) = self.initializers.remove(&id)
            && (origin.is_some() || is_changing_pointer(uses, local))
        {
            self.declare(ir, uses, local, origin.unwrap_or(value));
        }
        if let ExprKind::Assign(target, _) = expr.kind
            && let Some(local) = uses.local(target)
            && let Some(&LocalOrigin::Changing(var)) = self.locals.get(&local)
        {
            ir.set(var, origin.unwrap_or(value));
        }
    }

    fn declare(&mut self, ir: &mut Builder<Key>, uses: &Uses<'_>, id: LocalId, origin: Value) {
        let local = uses.body.local(id);
        if is_changing_pointer(uses, id) {
            let var = ir.var(Type::ADDRESS);
            ir.set(var, origin);
            self.locals.insert(id, LocalOrigin::Changing(var));
        } else if !local.assigned && !local.addressed {
            self.locals.insert(id, LocalOrigin::Fixed(origin));
        }
    }

    /// The origin that an expression takes from one of its operands.
    fn inherited(&self, ir: &mut Builder<Key>, uses: &Uses<'_>, id: ExprId) -> Option<Value> {
        match uses.body.expr(id).kind {
            ExprKind::Local(local) => Some(match *self.locals.get(&local)? {
                LocalOrigin::Fixed(origin) => origin,
                LocalOrigin::Changing(var) => ir.get(var),
            }),
            ExprKind::Unary(UnaryOp::AddressOf, place) => match uses.root(place) {
                _ if uses.is_part_of_range(place) => None,
                Root::Variable(name) => self.variables.get(&name).copied(),
                Root::Pointee(pointer) | Root::Indexed(pointer) => self.of(pointer),
                Root::Temporary => None,
            },
            ExprKind::Convert(operand)
            | ExprKind::Reinterpret(operand)
            | ExprKind::Assign(_, operand) => self.of(operand),
            ExprKind::Binary(BinaryOp::Add | BinaryOp::Sub, address, distance)
                if is_distance(uses.body, distance) =>
            {
                self.of(address)
            }
            _ => None,
        }
    }
}

/// A local whose address is taken can change unseen, so it is its own origin.
fn is_changing_pointer(uses: &Uses<'_>, id: LocalId) -> bool {
    let local = uses.body.local(id);
    local.assigned && !local.addressed && uses.types.is_address(local.ty)
}

/// Whether an integer is a constant, a scaled index or a narrower number. Any other may be the
/// difference of two addresses, which rightly leads from one variable to another.
fn is_distance(body: &Body, id: ExprId) -> bool {
    match body.expr(id).kind {
        ExprKind::Int { .. } | ExprKind::Binary(BinaryOp::Mul | BinaryOp::ShiftLeft, ..) => true,
        ExprKind::Convert(operand) => {
            let int = body.expr(operand).ty.as_int();
            int.is_some_and(|int| int.size() < 8)
        }
        _ => false,
    }
}
