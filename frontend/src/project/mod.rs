//! `mach.toml`: projects, their dependencies, and what a build selects from them.
