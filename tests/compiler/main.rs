//! What the compiler promises of any source, through the real binary: its cache, its limits and its
//! encodings.

#[path = "../support/mod.rs"]
mod support;

mod cache;
mod edits;
mod fuzz;
mod growth;
mod guards;
mod large_bodies;
mod left_out;
mod limits;
mod numbers;
mod release_cache;
mod saved_files;
