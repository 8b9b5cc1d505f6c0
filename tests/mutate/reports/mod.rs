//! The reports of `mach mutate`.

mod browser;
