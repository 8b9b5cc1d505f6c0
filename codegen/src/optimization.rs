//! The levels of optimisation.

/// How hard Cranelift works on a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Optimization {
    /// Compiles as fast as it can.
    None,
    /// Makes fast code.
    Speed,
}
