//! Large programs build, and one past a limit is refused in words, all within 2 GiB of memory.

use crate::support::{MACH, Output, Project, run};

fn capped(project: &Project, command: &str) -> Output {
    run(project.command("sh").args([
        "-c",
        &format!("ulimit -v 2097152 && exec \"$0\" {command}"),
        MACH,
    ]))
}

fn repeat(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

#[track_caller]
fn passes(source: &str) {
    let project = Project::new(&[("src/main.mach", source)]);
    capped(&project, "test").exits(0).stdout_has("PASS");
    capped(&project, "test --profile release")
        .exits(0)
        .stdout_has("PASS");
}

#[track_caller]
fn refused(source: &str, message: &str) {
    let output = capped(&Project::new(&[("src/main.mach", source)]), "test")
        .exits(2)
        .stderr_has(message);
    assert!(
        output.stderr.len() < 20_000 && !output.stderr.contains("internal error"),
        "{}",
        output.stderr
    );
}

#[test]
fn a_function_of_50_000_statements() {
    let stmts = repeat(25_000, |n| {
        format!("val v{n}: i64 = sum & 1;\nsum = sum + v{n} + 2;\n")
    });
    passes(&format!(
        "fun f(sum: i64) i64 {{\n{stmts}ret sum; }}\ntest \"t\" {{ ret (f(0) - 50000)::i32; }}"
    ));
}

#[test]
fn a_function_of_many_variables_branches_and_fins() {
    let stmts = repeat(17_000, |n| {
        format!("var v{n}: i64 = sum; if (sum == {n}) {{ v{n} = sum + 1; }} sum = v{n};\n")
    });
    passes(&format!(
        "var zero: i64;\ntest \"t\" {{ var sum: i64 = zero;\n{stmts}ret (sum - 17000)::i32; }}"
    ));
    let fins = repeat(2_000, |n| {
        format!("fin {{ runs = runs + 1; }} if (stop == {n}) {{ ret; }}\n")
    });
    passes(&format!(
        "var runs: i32;\nfun f(stop: i32) {{ {fins} }}\ntest \"t\" {{ f(1499); ret runs - 1500; }}"
    ));
}

#[test]
fn exhausted_memory_is_an_internal_error() {
    let project = Project::new(&[(
        "src/main.mach",
        "rec R { a: [1 << 30]u8; b: u8; }\nvar r: R = R{ b: 1 };\ntest \"t\" { ret r.b::i32; }",
    )]);
    let starved = run(project.command("sh").args([
        "-c",
        "ulimit -v 600000 && exec \"$0\" test --jobs 1",
        MACH,
    ]));
    starved.exits(2).stdout_is("").stderr_has("internal error");
}

#[test]
fn a_sum_of_5_000_terms() {
    let (terms, ones) = (" + x".repeat(4_999), " + 1".repeat(4_999));
    passes(&format!(
        "val N: u16 = 1{ones};\ntest \"t\" {{ var x: i32 = 1; if (x{terms} != N) {{ ret 1; }} }}"
    ));
}

#[test]
fn a_chain_of_2_000_arms() {
    let arms = repeat(2_000, |n| format!("or (x == {n}) {{ ret {n} - 1999; }}\n"));
    passes(&format!(
        "var x: i32 = 1999;\ntest \"t\" {{ if (x < 0) {{ ret 1; }}\n{arms} ret 1; }}"
    ));
}

#[test]
fn a_table_of_100_000_elements() {
    let table = format!(
        "[100000]u32 = [100000]u32{{{}}};",
        repeat(100_000, |n| format!("{n},"))
    );
    passes(&format!(
        "val G: {table}\ntest \"t\" {{ val l: {table} ret (G[99999] - l[99998] - 1)::i32; }}"
    ));
}

#[test]
fn a_zeroed_global_of_1_gib() {
    passes("var big: [1 << 30]u8;\ntest \"t\" { big[(1 << 30) - 1] = 1; ret big[12345]::i32; }");
}

#[test]
fn nesting_just_below_the_limit() {
    let (open, close) = (
        "if (x == 0) { fin { x = x + 1; } for { ".repeat(100),
        "brk; } }".repeat(100),
    );
    let value = format!("{}x{}", "(".repeat(240), ")".repeat(240));
    passes(&format!(
        "test \"t\" {{ var x: i32 = 0; {open}{close} ret {value} - 100; }}"
    ));
}

#[test]
fn deep_nesting_is_refused() {
    for (open, close) in [
        ("(", ")"),
        ("-", ""),
        ("f(", ")"),
        ("a[", "]"),
        ("x = ", ""),
        ("R{ a: ", "}"),
    ] {
        refused(
            &format!(
                "test \"t\" {{ ret {}1{}; }}",
                open.repeat(100_000),
                close.repeat(100_000)
            ),
            "nested deeper",
        );
    }
    refused(
        &format!("test \"t\" {}", "{".repeat(100_000)),
        "nested deeper",
    );
    refused(
        &format!("var p: {}u8;", "*".repeat(100_000)),
        "nested deeper",
    );
    refused(&"$if (1) { ".repeat(100_000), "nested deeper");
    refused(
        &format!("val N: i64 = 1{};", "+1".repeat(100_000)),
        "chains more than the limit",
    );
}

#[test]
fn endless_instantiation_is_refused() {
    refused(
        "fun f[T]() { f[*T](); }\ntest \"t\" { f[u8](); }",
        "limit of 64 levels",
    );
    refused(
        "fun f($n: u64) { f(n + 1); }\ntest \"t\" { f(0); }",
        "limit of 64 levels",
    );
    refused(
        "fun f($n: u64) { f(2 * n); f(2 * n + 1); }\ntest \"t\" { f(1); }",
        "limit of 100000 instances",
    );
    refused(
        "rec P[A, B] { a: *A; }\nfun f[T]() { f[P[T, T]](); }\ntest \"t\" { f[u8](); }",
        "limit of 1000 parts",
    );
    refused(
        "rec Grow[T] { a: Grow[*T]; b: Grow[[1]T]; }",
        "limit of 1000 parts",
    );
}

#[test]
fn endless_unrolling_is_refused() {
    let loops = repeat(8, |n| format!("$each x{n} in TEN {{ "));
    let source = format!(
        "val TEN: [10]u8 = [10]u8{{0,1,2,3,4,5,6,7,8,9}};\ntest \"t\" {{ {loops}{} }}",
        "}".repeat(8)
    );
    refused(&source, "unrolls to more than the limit");
}

#[test]
fn huge_types_and_frames_are_refused() {
    refused(
        "var big: [4000000000][4000000000][4000000000]u64;",
        "larger than the limit",
    );
    let doubling = repeat(80, |n| format!("rec R{} {{ a: R{n}; b: R{n}; }}\n", n + 1));
    refused(
        &format!("rec R0 {{ x: u8; }}\n{doubling}"),
        "larger than the limit",
    );
    refused(
        "test \"t\" { var big: [1 << 30]u8; }",
        "more than the limit of 256 MiB",
    );
}

#[test]
fn a_huge_file_is_refused() {
    refused(
        &" ".repeat((32 << 20) + 1),
        "larger than the limit of 32 MiB",
    );
}

#[test]
fn long_chains_of_definitions() {
    let chain = |length: usize| {
        repeat(length, |n| format!("val C{n}: i32 = C{};\n", n + 1))
            + &format!("val C{length}: i32 = 0;\n")
    };
    passes(&(chain(5_000) + "test \"t\" { ret C0; }"));
    refused(&chain(15_000), "definitions wait for one another");
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let project = Project::new(&[(
        "src/main.mach",
        &repeat(20_000, |n| format!("fun f{n}() {{ missing{n}(); }}\n")),
    )]);
    let output = capped(&project, "test")
        .exits(2)
        .stderr_has("a run shows the first 200");
    assert_eq!(output.stderr.matches("error[E0201]").count(), 200);
}

#[test]
fn the_errors_of_a_link_and_of_assembly_are_cut_to_the_limit() {
    let undefined = |n| format!("ext fun f{n}(); test \"t{n}\" {{ f{n}(); }}\n");
    let isa = std::env::consts::ARCH;
    let unknown = |n| format!("test \"t{n}\" {{ asm {isa} {{ nonsense{n} }} }}\n");

    for source in [
        (0..300).map(undefined).collect::<String>(),
        (0..300).map(unknown).collect(),
    ] {
        let output = Project::new(&[("src/a.mach", &source)])
            .mach("test")
            .exits(2);
        assert_eq!(output.stderr.matches("error[").count(), 200);
        output.stderr_has("a run shows the first 200");
    }
}
