//! Promises of the manual that only a running program can confirm, on every target.

use mach_codegen::Target;

use crate::{emulated, project};

/// The flags that choose and run each target.
fn targets() -> Vec<String> {
    let mut flags = vec![format!("--target {}", Target::host().unwrap().abi)];
    flags.extend(emulated().map(|(abi, emulator)| format!("--target {abi} --runner {emulator}")));
    flags
}

#[test]
fn a_frame_larger_than_the_stack_is_an_overflow() {
    let project = project(
        r#"
        #[noinline] fun touch(bytes: *u8) u8 { ret bytes[1]; }
        #[noinline] fun large() u8 { var bytes: [16777216]u8; ret touch(?bytes[0]); }
        #[noinline] fun medium(a: u8, b: f64) u8 { var bytes: [70000]u8; ret touch(?bytes[0]) + a + b::u8; }
        test "large" { ret large()::i32; }
        test "medium" { ret medium(1, 2.0)::i32 - 3; }
        "#,
    );
    for target in targets() {
        for optimization in ["-O0", "-O2"] {
            project
                .mach(&format!("test {target} {optimization}"))
                .stdout_is("FAIL large\nPASS medium\n")
                .stderr_has("stack overflow")
                .stderr_has("test \"large\" at src/main.mach:5");
        }
    }
}

#[test]
fn a_long_function_recurses_as_deep_without_optimisation() {
    let source = |arms: u32| {
        let arm =
            |n| format!("if (a == -{n} && id(1) == 1) {{ val b: i64 = id(a); a = b * id(2); }}\n");
        let arms: String = (1..=arms).map(arm).collect();
        format!(
            "fun id(x: i64) i64 {{ ret x; }}
             fun walk(n: i64) i64 {{ if (n == 0) {{ ret 0; }} var a: i64 = n; {arms} ret walk(a - 1) + 1; }}
             test \"deep\" {{ ret (walk(20000) - 20000)::i32; }}"
        )
    };
    for arms in [60, 700] {
        let host = Target::host().unwrap().abi;
        project(&source(arms))
            .mach(&format!("test --target {host} -O0"))
            .stdout_is("PASS deep\n");
    }
}

#[test]
fn a_long_function_recurses_as_deep_through_another_and_a_pointer() {
    let arm =
        |n| format!("if (a == -{n} && id(1) == 1) {{ val b: i64 = id(a); a = b * id(2); }}\n");
    let arms: String = (1..=60).map(arm).collect();
    let source = format!(
        "fun id(x: i64) i64 {{ ret x; }}
         var next: fun(i64) i64 = walk;
         fun step(n: i64) i64 {{ ret next(n - 1); }}
         fun walk(n: i64) i64 {{ if (n == 0) {{ ret 0; }} var a: i64 = n; {arms} ret step(a) + 1; }}
         test \"deep\" {{ ret (walk(20000) - 20000)::i32; }}"
    );
    let host = Target::host().unwrap().abi;
    project(&source)
        .mach(&format!("test --target {host} -O0"))
        .stdout_is("PASS deep\n");
}

#[test]
fn a_store_that_changes_nothing_is_made() {
    let project = project(
        r#"
        val FIXED: i64 = 1;
        #[noinline] fun rewrite(p: *i64) { @p = @p; }
        test "constant" { rewrite(?FIXED); }
        "#,
    );
    for target in targets() {
        project
            .mach(&format!("test {target} -O2"))
            .stdout_is("FAIL constant\n")
            .stderr_has("read-only");
    }
}

#[test]
fn globals_beyond_the_reach_of_code_are_a_clear_error() {
    let globals: String = (0..5)
        .map(|n| format!("var G{n}: [1500000000]u8;\n"))
        .collect();
    let project = project(&format!(
        "{globals} test \"all\" {{ ret (G0[0] + G1[0] + G2[0] + G3[0] + G4[0])::i32; }}"
    ));
    for target in targets() {
        project
            .mach(&format!("test {target}"))
            .exits(2)
            .stderr_has("beyond the limit of 2 GiB for a program's code and globals together");
    }
}
