//! Mutation testing: runs mutants, judges them and reports.

pub mod report;
