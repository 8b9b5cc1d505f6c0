//! A program that prints both as Mach and as C.
//!
//! Each guard against undefined behaviour is part of the operation that needs it, so no shrinking
//! can remove one.

#[derive(Clone, Default)]
pub struct Program {
    pub dialect: Dialect,
    /// Each names only those before it.
    pub aggregates: Vec<Aggregate>,
    pub globals: Vec<(String, Expr)>,
    /// Each calls only itself and those before it. The last takes no arguments and is the entry.
    pub functions: Vec<Function>,
}

/// The major version of Mach that a program is written in.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Dialect {
    #[default]
    Four,
    Seven,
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

pub const U1: Ty = Ty::Scalar(Scalar::Unsigned(1));
pub const U8: Ty = Ty::Scalar(Scalar::Unsigned(8));

#[derive(Clone, PartialEq)]
pub enum Aggregate {
    Record(Vec<Ty>),
    /// No member has padding, so any may be read after any other was written.
    Union(Vec<Ty>),
    Array(Ty, usize),
    Vector(Scalar, usize),
    Tag {
        discriminator: Scalar,
        payloads: Vec<Option<Ty>>,
    },
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub inlining: Inlining,
    pub params: Vec<Param>,
    pub body: Vec<Stmt>,
    pub result: Expr,
}

#[derive(Clone, Copy)]
pub enum Inlining {
    Default,
    Always,
    Never,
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
    /// Declares a pointer to a place, which then has two names.
    Alias {
        name: String,
        place: Expr,
    },
    Assign {
        place: Expr,
        value: Expr,
    },
    /// If `tag` holds `case`, copies its payload to `target`, then stores `update` as the payload.
    Unpack {
        tag: Expr,
        case: usize,
        target: Expr,
        update: Option<Expr>,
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
    Const(i128),
    /// A value for each of these members; the others are zero.
    Literal(Vec<usize>),
    /// A tag of this case, with its payload as the operand.
    Case(usize),
    /// Whether a tag holds this case.
    Selects(usize),
    Var(String),
    /// What a pointer parameter or an alias points to.
    Deref(String),
    /// An argument for a pointer parameter.
    Address,
    /// A field, an element or a lane.
    Member(usize),
    /// An element at an unsigned operand modulo the length, converted to this type. With
    /// `from_end`, the index is not positive and applies to a pointer to the last element.
    Index {
        ty: Scalar,
        from_end: bool,
    },
    /// The elements of an array from this one on, as a shorter array. Mach 7 has ranges for that;
    /// Mach 4 casts a pointer.
    Range(usize),
    Unary(&'static str),
    /// `+ - * & | ^`, and `/ %` on floats. In Mach 4 an integer's right operand may have another
    /// type.
    Binary(&'static str),
    /// `/` or `%` by a divisor that is made to be 1 to 64, or its complement less one.
    Divide {
        op: &'static str,
        complement: bool,
    },
    /// `/` or `%` by a constant that is neither 0 nor -1, in every lane of a vector.
    DivideBy(&'static str, i128),
    Shift(&'static str),
    Compare(&'static str),
    /// `&&` or `||`.
    Logical(&'static str),
    Cast,
    Bitcast,
    /// A generic function that returns its second or third argument.
    Pick,
    /// An assignment of the second operand to the first, used as a value.
    Assign,
    /// A generic function that stores its second argument through its first, and returns what
    /// was there.
    Exchange,
    Call {
        name: String,
        is_indirect: bool,
        has_effects: bool,
    },
}

impl Program {
    pub fn aggregate(&self, ty: Ty) -> Option<&Aggregate> {
        match ty {
            Ty::Scalar(_) => None,
            Ty::Aggregate(index) => Some(&self.aggregates[index]),
        }
    }

    /// The type of each field, element or lane. A tag has none, since a payload needs a guard.
    pub fn members(&self, ty: Ty) -> Vec<Ty> {
        match self.aggregate(ty) {
            None | Some(Aggregate::Tag { .. }) => Vec::new(),
            Some(Aggregate::Record(fields) | Aggregate::Union(fields)) => fields.clone(),
            Some(&Aggregate::Array(element, length)) => vec![element; length],
            Some(&Aggregate::Vector(lane, count)) => vec![Ty::Scalar(lane); count],
        }
    }

    /// The payload of each case of a tag; no cases for another type.
    pub fn payloads(&self, ty: Ty) -> Vec<Option<Ty>> {
        match self.aggregate(ty) {
            Some(Aggregate::Tag { payloads, .. }) => payloads.clone(),
            _ => Vec::new(),
        }
    }

    pub fn is_union(&self, ty: Ty) -> bool {
        matches!(self.aggregate(ty), Some(Aggregate::Union(_)))
    }

    pub fn is_vector(&self, ty: Ty) -> bool {
        matches!(self.aggregate(ty), Some(Aggregate::Vector(..)))
    }

    pub fn has_fields(&self, ty: Ty) -> bool {
        matches!(
            self.aggregate(ty),
            Some(Aggregate::Record(_) | Aggregate::Union(_))
        )
    }

    /// Whether an argument of this type is read at the call, after the later arguments have run.
    pub fn is_copied_at_the_call(&self, ty: Ty) -> bool {
        self.dialect == Dialect::Four && matches!(ty, Ty::Aggregate(_)) && !self.is_vector(ty)
    }

    /// The simplest value of a type.
    pub fn zero(&self, ty: Ty) -> Expr {
        let (op, parts) = match self.aggregate(ty) {
            None => (Op::Const(0), Vec::new()),
            Some(Aggregate::Tag { payloads, .. }) => (Op::Case(0), Vec::from_iter(payloads[0])),
            Some(Aggregate::Record(fields) | Aggregate::Union(fields)) => {
                (Op::Literal(vec![0]), vec![fields[0]])
            }
            Some(&(Aggregate::Array(_, count) | Aggregate::Vector(_, count))) => {
                (Op::Literal((0..count).collect()), self.members(ty))
            }
        };
        let operands: Vec<Expr> = parts.into_iter().map(|part| self.zero(part)).collect();
        Expr::new(ty, op, operands)
    }
}

impl Dialect {
    /// The type of a comparison.
    pub fn truth(self) -> Ty {
        match self {
            Dialect::Four => U8,
            Dialect::Seven => U1,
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

    pub fn is_signed(self) -> bool {
        matches!(self, Scalar::Signed(_))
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

    /// Whether it writes to memory, so that the order of evaluation around it matters.
    pub fn has_effects(&self) -> bool {
        match self.op {
            Op::Assign | Op::Exchange => true,
            Op::Call {
                has_effects: true, ..
            } => true,
            _ => self.operands.iter().any(Expr::has_effects),
        }
    }

    pub fn is_place(&self) -> bool {
        match self.op {
            Op::Var(_) | Op::Deref(_) => true,
            Op::Member(_) | Op::Index { .. } | Op::Range(_) => self.operands[0].is_place(),
            _ => false,
        }
    }

    /// Whether the compiler's front end may work out its value.
    pub fn is_constant(&self) -> bool {
        match self.op {
            Op::Var(_) | Op::Deref(_) | Op::Pick | Op::Call { .. } => false,
            _ => self.operands.iter().all(Expr::is_constant),
        }
    }
}
