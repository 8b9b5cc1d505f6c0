//! Runs a Mach test executable and reports the results.
