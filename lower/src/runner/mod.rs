//! Synthesizes the module whose `main` runs the tests.
