//! A file-driven test harness for Mach compilers and libraries.
