//! The `mach` command.

fn main() {}
