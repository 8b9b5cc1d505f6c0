//! Guards, chains of cases and chains of instances cost time in proportion to the source.
//!
//! As in `growth.rs`, nothing is timed: a quadratic walk would pass the limit on processor time.

use crate::support::{MACH, Project, run};

const MANY: usize = 40_000;

/// `count` lines, with each `%` replaced by the line's number.
fn lines(count: usize, line: &str) -> String {
    let numbered = (0..count).map(|n| line.replace('%', &n.to_string()) + "\n");
    numbered.collect()
}

#[track_caller]
fn accepted(source: &str) {
    let source = format!("tag Maybe: u8 {{ none; some: i64; }} {source}");
    let project = Project::new(&[("many.mach", &source)]);
    let limited = "ulimit -t 60 && exec \"$0\" check many.mach --dialect 7";
    run(project.command("sh").args(["-c", limited, MACH])).exits(0);
}

#[test]
fn many_open_guards_and_many_assignments() {
    let guards = lines(
        MANY,
        "if (sel all[%].none) { ret; } sum = sum + all[%].some;",
    );
    let moves = lines(MANY, "all = nil;");
    accepted(&format!(
        "fun f(all: *Maybe, sum: i64) {{ {guards} {moves} }}"
    ));
}

#[test]
fn a_chain_over_many_cases() {
    let cases = lines(MANY, "c%: u8;");
    let arms = lines(MANY, "or (sel w.c%) { ret w.c%; }");
    let short = lines(MANY, "if (!sel w.c%) { } or { w.c%; }");
    accepted(&format!(
        "tag Wide: u16 {{ first; {cases} }}
         fun f(w: Wide) u8 {{ {short} if (sel w.first) {{ ret 0; }} {arms} }}"
    ));
}

#[test]
fn long_conjunctions() {
    let tests = lines(5_000, "&& sel all[%].some && all[%].some > 0");
    accepted(&lines(8, "fun f%(all: *Maybe) u1 { ret 1 TESTS; }").replace("TESTS", &tests));
}

#[test]
fn a_long_gated_chain_of_instances_that_each_warn() {
    accepted(&format!(
        "fun up($n: u64) {{ $if (n < {MANY}) {{ val near: f16 = 3.14159; up(n + 1); }} }}
         fun f() {{ up(0); }}"
    ));
}
