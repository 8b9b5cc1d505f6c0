//! Shapes of source on which lowering or the optimiser could take quadratic or exponential time.
//!
//! Nothing here is timed. Each size is one at which such a walk would not end, or would run out of
//! the 2 GiB that the compiler gets.

use crate::support::{MACH, Project, run};

/// Hides a value from the optimiser.
const OPAQUE: &str = "#[noinline] fun opaque(x: i64) i64 { ret x; }\n";

fn repeat(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

#[track_caller]
fn passes(source: &str) {
    let project = Project::new(&[("src/main.mach", &format!("{OPAQUE}{source}"))]);
    for flags in ["-O0 -g", "-O2"] {
        let script = format!("ulimit -v 2097152 && exec \"$0\" test {flags}");
        run(project.command("sh").args(["-c", &script, MACH]))
            .exits(0)
            .stdout_has("PASS");
    }
}

#[test]
fn thousands_of_arms_that_each_set_a_variable_of_their_own() {
    let count = 8_000;
    let locals = repeat(count, |n| format!("var v{n}: i64;\n"));
    let arms = repeat(count, |n| format!("or (chosen == {n}) {{ v{n} = 1; }}\n"));
    let sums = repeat(count, |n| format!("sum = sum + v{n} * {n};\n"));
    passes(&format!(
        "test \"t\" {{ val chosen: i64 = opaque(77); var sum: i64;
            {locals} if (chosen < 0) {{ }} {arms} {sums} ret (sum - 77)::i32; }}"
    ));
}

#[test]
fn unions_that_each_hold_the_last_twice() {
    let levels = repeat(60, |last| {
        let next = last + 1;
        format!(
            "uni U{next} {{ a: U{last}; b: U{last}; }}
            val C{next}: U{next} = U{next}{{ a: C{last}, b: C{last} }};\n"
        )
    });
    passes(&format!(
        "uni U0 {{ a: i32; b: f32; }} val C0: U0 = U0{{ a: 7 }}; {levels}
        #[noinline] fun same(u: U60) U60 {{ ret u; }}
        test \"t\" {{ ret same(C60):~i32 - 7; }}"
    ));
}

#[test]
fn many_records_that_each_wrap_one_deep_record() {
    let levels = repeat(9_000, |last| {
        format!("rec D{} {{ a: D{last}; }}\n", last + 1)
    });
    let wrappers = repeat(9_000, |n| {
        format!("rec W{n} {{ a: D9000; }} var f{n}: fun(W{n});\n")
    });
    let calls = repeat(9_000, |n| format!("f{n}(W{n}{{}});\n"));
    passes(&format!(
        "rec D0 {{ a: i64; }} {levels} {wrappers} test \"t\" {{ if (opaque(0) == 1) {{ {calls} }} }}"
    ));
}

#[test]
fn constants_that_each_hold_the_last_twice() {
    let levels = repeat(60, |last| {
        let next = last + 1;
        format!(
            "rec R{next} {{ a: R{last}; b: R{last}; }}
            val C{next}: R{next} = R{next}{{ a: C{last}, b: C{last} }};\n"
        )
    });
    passes(&format!(
        "rec R0 {{ }} val C0: R0 = R0{{}}; {levels}
        rec Top {{ empty: R60; n: i32; }} var top: Top = Top{{ empty: C60, n: 7 }};
        test \"t\" {{ ret top.n - 7; }}"
    ));
}

#[test]
fn a_long_chain_of_inline_wrappers_keeps_a_call_every_100_links() {
    let links = repeat(1_000, |last| {
        format!(
            "#[inline] fun f{}(x: i64) i64 {{ ret f{last}(x); }}\n",
            last + 1
        )
    });
    let source = format!(
        "{OPAQUE}fun f0(x: i64) i64 {{ ret opaque(x); }} {links} test \"t\" {{ ret f1000(0)::i32; }}"
    );

    let project = Project::new(&[("src/main.mach", &source)]);
    project.mach("test -O2 --emit-ir").exits(0);
    let ir = run(project
        .command("sh")
        .args(["-c", "cat $(find out -name main.ir)"]));
    let kept = ir
        .stdout
        .lines()
        .filter(|line| line.starts_with("fun @") && line.contains(".main.f"));
    assert_eq!(kept.count(), 9, "{}", ir.stdout);
}
