//! How much of everything a program may have. `docs/limits.md` states each figure.

/// Blocks, brackets, prefix operators and type constructors inside one another.
pub const NESTING: u32 = 256;
/// Operators, calls, members and casts on one path from an expression down to a leaf.
pub const EXPRESSION_DEPTH: u32 = 20_000;
/// Instances that each name the next, in Mach 4.
pub const INSTANCE_DEPTH: u32 = 64;
/// Instances of one function on a chain without a `$if` or `$each`, in later versions.
pub const UNGATED_TURNS: usize = 32;
/// Instances of generic, comptime-parameter and pack functions in one program.
pub const INSTANCES: usize = 100_000;
/// Instances of generic records and unions in one program.
pub const RECORD_INSTANCES: usize = 200_000;
/// Fields in those instances together.
pub const RECORD_INSTANCE_FIELDS: usize = 8_000_000;
/// Segments in the path by which an import names a module.
pub const MODULE_SEGMENTS: usize = 256;
/// Names and constructors in the full spelling of one type.
pub const TYPE_WEIGHT: u32 = 1_000;
/// Bytes in one value, so that every offset fits a 32-bit displacement.
pub const TYPE_SIZE: u64 = 0x7000_0000;
/// Bytes in the locals of one function.
pub const FRAME_SIZE: u64 = 256 << 20;
/// Bytes in one embedded file.
pub const EMBED_SIZE: u64 = 256 << 20;
/// Bytes in an alignment.
pub const ALIGNMENT: u32 = 1 << 16;
/// Lanes in a vector.
pub const VECTOR_LANES: u32 = 65_535;
/// Copies of `$each` bodies in one function.
pub const UNROLLED: u32 = 100_000;
/// Bytes of source in those copies.
pub const UNROLLED_BYTES: usize = 8 << 20;
/// Expressions in all instances of a program together.
pub const INSTANCES_SIZE: usize = 8_000_000;
/// Constants, aliases, imports and layouts that each wait for the next.
pub const DEFINITION_DEPTH: usize = 10_000;
/// Syntax errors reported in one file.
pub const SYNTAX_ERRORS: usize = 50;
/// Diagnostics reported in one run.
pub const DIAGNOSTICS: usize = 200;

/// Runs a step of a recursion whose depth the input decides, on a new piece of stack if this one is
/// nearly used up.
pub fn with_stack<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, step)
}
