//! The reports of `mach mutate`, which all read one [`Findings`].

mod findings;

pub use findings::{Catch, Findings, Mutant, SourceFile, TestCase, Verdict};
