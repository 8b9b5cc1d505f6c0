//! The passes of a release build.
