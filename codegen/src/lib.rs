//! Turns Mach IR into machine code, objects and executables with Cranelift.
