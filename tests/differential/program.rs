//! A program that prints both as Mach and as C.
//!
//! Expressions have no effects, so C's open order of evaluation does not matter. Each guard against undefined
//! behaviour is part of the operation that needs it, so no shrinking can remove one.

#[derive(Clone, Default)]
pub struct Program {
    /// Each names only those before it.
    pub aggregates: Vec<Aggregate>,
    pub globals: Vec<(String, Expr)>,
    /// Each calls only those before it. The last takes no arguments and is the entry.
    pub functions: Vec<Function>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ty {
    Scalar(Scalar),
    /// Indexes [`Program::aggregates`].
    Aggregate(usize),
}

/// Each kind with its width in bits.
#[derive(Clone, Copy, PartialEq)]
pub enum Scalar {
    Signed(u32),
    Unsigned(u32),
    Float(u32),
}

pub const BOOL: Ty = Ty::Scalar(Scalar::Unsigned(8));

#[derive(Clone, PartialEq)]
pub enum Aggregate {
    Record(Vec<Ty>),
    /// No member has padding, so any may be read after any other was written.
    Union(Vec<Ty>),
    Array(Ty, usize),
    Vector(Scalar, usize),
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub decorator: Option<&'static str>,
    pub params: Vec<Param>,
    pub body: Vec<Stmt>,
    pub result: Expr,
}

#[derive(Clone)]
pub struct Param {
    pub name: String,
    pub ty: Ty,
    /// The parameter points to a `ty`.
    pub is_pointer: bool,
}

#[derive(Clone)]
pub enum Stmt {
    /// Names are unique in the program. Without a value, the variable is zero.
    Declare {
        name: String,
        ty: Ty,
        value: Option<Expr>,
        is_mutable: bool,
    },
    /// The value may be a call with effects.
    Assign {
        place: Expr,
        value: Expr,
    },
    /// Stirs a scalar into the checksum.
    Mix(Expr),
    If {
        arms: Vec<(Expr, Vec<Stmt>)>,
        otherwise: Vec<Stmt>,
    },
    /// Runs `turns & 3` times, or exactly `turns` times if that is a constant.
    Loop {
        counter: String,
        turns: Expr,
        body: Vec<Stmt>,
    },
    Fin(Vec<Stmt>),
    Break,
    Continue,
    Return(Expr),
}

#[derive(Clone)]
pub struct Expr {
    pub ty: Ty,
    pub op: Op,
    pub operands: Vec<Expr>,
}

#[derive(Clone, PartialEq)]
pub enum Op {
    /// An integer's value, or a float's in eighths.
    Const(i64),
    /// A value for each of these members; the others are zero.
    Literal(Vec<usize>),
    Var(String),
    /// What a pointer parameter points to.
    Deref(String),
    /// An argument for a pointer parameter.
    Address,
    /// A field, an element or a lane.
    Member(usize),
    /// An element at an unsigned operand modulo the length, converted to this type. With `from_end`, the index is
    /// not positive and applies to a pointer to the last element.
    Index {
        ty: Scalar,
        from_end: bool,
    },
    Unary(&'static str),
    /// `+ - * & | ^`, and `/` on floats. An integer's right operand may have another type.
    Binary(&'static str),
    /// `/` or `%` by a divisor that is made to be 1 to 64, or its complement less one.
    Divide {
        op: &'static str,
        complement: bool,
    },
    /// `/` or `%` by a constant that is neither 0 nor -1.
    DivideBy(&'static str, i64),
    Shift(&'static str),
    Compare(&'static str),
    /// `&&` or `||`.
    Logical(&'static str),
    Cast,
    Bitcast,
    /// A generic function that returns its second or third argument.
    Pick,
    Call {
        name: String,
        is_indirect: bool,
    },
}

impl Program {
    pub fn aggregate(&self, ty: Ty) -> Option<&Aggregate> {
        match ty {
            Ty::Scalar(_) => None,
            Ty::Aggregate(index) => Some(&self.aggregates[index]),
        }
    }

    /// The type of each field, element or lane.
    pub fn members(&self, ty: Ty) -> Vec<Ty> {
        match self.aggregate(ty) {
            None => Vec::new(),
            Some(Aggregate::Record(fields) | Aggregate::Union(fields)) => fields.clone(),
            Some(&Aggregate::Array(element, length)) => vec![element; length],
            Some(&Aggregate::Vector(lane, count)) => vec![Ty::Scalar(lane); count],
        }
    }

    pub fn is_union(&self, ty: Ty) -> bool {
        matches!(self.aggregate(ty), Some(Aggregate::Union(_)))
    }

    pub fn has_fields(&self, ty: Ty) -> bool {
        matches!(
            self.aggregate(ty),
            Some(Aggregate::Record(_) | Aggregate::Union(_))
        )
    }

    /// The simplest value of a type.
    pub fn zero(&self, ty: Ty) -> Expr {
        let members = if self.has_fields(ty) {
            self.members(ty)[..1].into()
        } else {
            self.members(ty)
        };
        let op = if members.is_empty() {
            Op::Const(0)
        } else {
            Op::Literal((0..members.len()).collect())
        };
        Expr {
            ty,
            op,
            operands: members
                .into_iter()
                .map(|member| self.zero(member))
                .collect(),
        }
    }
}

impl Scalar {
    pub fn bits(self) -> u32 {
        let (Scalar::Signed(bits) | Scalar::Unsigned(bits) | Scalar::Float(bits)) = self;
        bits
    }

    pub fn is_float(self) -> bool {
        matches!(self, Scalar::Float(_))
    }

    /// The name in Mach, which the twin's prelude defines too.
    pub fn name(self) -> String {
        match self {
            Scalar::Signed(bits) => format!("i{bits}"),
            Scalar::Unsigned(bits) => format!("u{bits}"),
            Scalar::Float(bits) => format!("f{bits}"),
        }
    }
}

impl Ty {
    pub fn is_float(self) -> bool {
        matches!(self, Ty::Scalar(Scalar::Float(_)))
    }
}

impl Expr {
    pub fn new(ty: Ty, op: Op, operands: impl Into<Vec<Expr>>) -> Expr {
        Expr {
            ty,
            op,
            operands: operands.into(),
        }
    }
}
