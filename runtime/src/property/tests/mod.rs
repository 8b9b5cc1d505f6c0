//! Tests whose properties are Rust functions, which read an input as the memory that it becomes.

mod challenges;
mod fixture;
mod generation;
mod shapes;
mod shrinking;
mod texts;
