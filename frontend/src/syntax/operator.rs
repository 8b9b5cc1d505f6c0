//! The operators, their spelling and their precedence.

/// An operator before its operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    /// `-`
    Negate,
    /// `!`
    Not,
    /// `~`
    Complement,
    /// `?`
    AddressOf,
    /// `@`
    Deref,
}

impl UnaryOp {
    /// The operator as it is written.
    pub fn symbol(self) -> &'static str {
        match self {
            UnaryOp::Negate => "-",
            UnaryOp::Not => "!",
            UnaryOp::Complement => "~",
            UnaryOp::AddressOf => "?",
            UnaryOp::Deref => "@",
        }
    }
}

/// An operator between two operands, other than assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    /// `*`
    Mul,
    /// `/`
    Div,
    /// `%`
    Rem,
    /// `+`
    Add,
    /// `-`
    Sub,
    /// `<<`
    ShiftLeft,
    /// `>>`
    ShiftRight,
    /// `<`
    Less,
    /// `<=`
    LessEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterEqual,
    /// `==`
    Equal,
    /// `!=`
    NotEqual,
    /// `&`
    BitAnd,
    /// `^`
    BitXor,
    /// `|`
    BitOr,
    /// `&&`
    And,
    /// `||`
    Or,
}

impl BinaryOp {
    /// The operator as it is written.
    pub fn symbol(self) -> &'static str {
        self.row().0
    }

    /// Higher binds tighter. Assignment is below them all.
    pub fn precedence(self) -> u8 {
        self.row().1
    }

    /// `<`, `<=`, `>`, `>=`, `==` or `!=`.
    pub fn is_comparison(self) -> bool {
        matches!(self.precedence(), 7 | 8)
    }

    /// `==` or `!=`.
    pub fn is_equality(self) -> bool {
        matches!(self, BinaryOp::Equal | BinaryOp::NotEqual)
    }

    /// `&&` or `||`.
    pub fn is_logical(self) -> bool {
        matches!(self, BinaryOp::And | BinaryOp::Or)
    }

    /// `<<` or `>>`.
    pub fn is_shift(self) -> bool {
        matches!(self, BinaryOp::ShiftLeft | BinaryOp::ShiftRight)
    }

    /// `+`, `-`, `*`, `/` or `%`.
    pub fn is_arithmetic(self) -> bool {
        self.precedence() >= 10
    }

    /// The symbol and the precedence.
    fn row(self) -> (&'static str, u8) {
        match self {
            BinaryOp::Mul => ("*", 11),
            BinaryOp::Div => ("/", 11),
            BinaryOp::Rem => ("%", 11),
            BinaryOp::Add => ("+", 10),
            BinaryOp::Sub => ("-", 10),
            BinaryOp::ShiftLeft => ("<<", 9),
            BinaryOp::ShiftRight => (">>", 9),
            BinaryOp::Less => ("<", 8),
            BinaryOp::LessEqual => ("<=", 8),
            BinaryOp::Greater => (">", 8),
            BinaryOp::GreaterEqual => (">=", 8),
            BinaryOp::Equal => ("==", 7),
            BinaryOp::NotEqual => ("!=", 7),
            BinaryOp::BitAnd => ("&", 6),
            BinaryOp::BitXor => ("^", 5),
            BinaryOp::BitOr => ("|", 4),
            BinaryOp::And => ("&&", 3),
            BinaryOp::Or => ("||", 2),
        }
    }
}
