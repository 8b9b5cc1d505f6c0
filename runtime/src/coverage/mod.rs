//! Line and branch counts, and the reports made of them.
