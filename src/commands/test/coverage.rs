//! Gathers the counters of a run into a coverage report.
