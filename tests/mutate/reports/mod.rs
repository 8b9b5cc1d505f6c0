//! The reports of `mach mutate`.

mod browser;
mod json;
mod terminal;

use crate::support::Project;

/// A project with mutants of each verdict, and with text that a report must keep as text.
fn awkward_project() -> Project {
    let source = "pub fun is_adult(age: i32) u8 {\r
\tval name: *u8 = \"é😀\"; ret age >= 18;\r
}\r
pub fun unused(a: i32, b: i32) i32 { ret a + b; }\r
pub fun count(to: u64) u64 {\r
    var n: u64 = 0;\r
    for (n != to) { n = n + 1; }\r
    ret n;\r
}\r
test \"<b>adult</b>\\n::error::\\x1b[0m ##[group] 100%\" { \
    if (is_adult(5) || !is_adult(40)) { ret 1; } }\r
test \"count\" { if (count(3) != 3) { ret 1; } }\r
";
    Project::new(&[("src/a.mach", source)])
}
