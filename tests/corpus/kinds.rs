//! Each kind of case passes when it should, and fails with a plain reason when it should not.

use crate::support::has_tool;
use crate::{EXITS_0, EXITS_3, UNKNOWN_NAME, fails, passes, printing, suite};

const TWO_TESTS: &str = "test \"good\" { ret 0; }\ntest \"bad\" { ret 1; }\n";

#[test]
fn no_manifest_means_run() {
    passes(EXITS_0);
    fails(EXITS_3, "expected exit code 0, but it exited with 3")
        .stderr_has("outcome: RuntimeError; status: Pass");
    fails(UNKNOWN_NAME, "expected it to compile, but it did not")
        .stderr_has("+case.mach:1:14: error[E0201]");
}

#[test]
fn an_ordinary_last_comment_is_no_manifest() {
    passes(&format!("{EXITS_0}# error handling is left out\n# x=1\n"));
    passes(&format!("{EXITS_0}# TODO: more\n# error\n"));
    passes(&format!("val a: i32 = 1;\n# test\n{EXITS_0}"));
}

#[test]
fn a_manifest_can_stand_beside_the_case_or_above_its_code() {
    let manifest = "run\nexit_code=3\n";
    suite(&[
        ("a.mach", EXITS_3),
        ("a.manifest", manifest),
        ("b.mach", EXITS_0),
        ("b.manifest", manifest),
    ])
    .mach("corpus")
    .exits(1)
    .stdout_is("PASS a\nFAIL b\n")
    .stderr_has("expected exit code 3, but it exited with 0");
    passes(&format!("# run\n# exit_code=3\n\n{EXITS_3}"));
}

#[test]
fn a_signal_is_not_an_exit_code() {
    let crashes =
        "#[symbol(\"main\")]\nfun main(argc: i64) i64 { ret @((argc - 1)::*i64); }\n\n# run\n";
    passes(&format!("{crashes}# signal=SIGSEGV\n"));
    fails(
        &format!("{crashes}# exit_code=139\n"),
        "expected exit code 139, but it was killed by SIGSEGV",
    );
    fails(
        &format!("{crashes}# signal=SIGSEGV\n# args=one\n").replace("@((argc - 1)::*i64)", "argc"),
        "exited with 2",
    );
}

#[test]
fn stdout_is_compared_byte_for_byte() {
    let program = printing(r"one\n two\n");
    passes(&format!("{program}\n# run\n"));
    passes(&format!("{program}\n# run\n#\n# one\n#  two\n"));
    passes(&format!("{program}\n# run\n#\n# one\n#  two\n#\n"));
    fails(&format!("{program}\n# run\n#\n# one\n# two\n"), "-two").stderr_has("+ two");
    fails(
        &format!("{program}\n# run\n#\n# one\n#  two\n#\n#\n"),
        "expected other output on stdout",
    );
    fails(&format!("{program}\n# run\n#\n"), "+one");
    fails(
        &format!("{}\n# run\n#\n# one\n", printing("one")),
        "No newline at end",
    );
    passes(&format!(
        "{}\n# run\n# stdout=\"\\xff\\r\"\n",
        printing(r"\xff\r")
    ));
    fails(
        &format!("{}\n# run\n# stdout=\"\\xfe\"\n", printing(r"\xff")),
        r"+\xff",
    );
}

#[test]
fn each_line_of_an_error_case_must_match_and_each_error_be_listed() {
    passes(&format!("{UNKNOWN_NAME}\n# error\n#\n# :1:14: error:\n"));
    passes(&format!(
        "{UNKNOWN_NAME}\n# error\n#\n# case.mach:1:14: error[E0201]\n"
    ));
    fails(
        &format!("{UNKNOWN_NAME}\n# error\n#\n# :1:15: error:\n"),
        "1 missing, 1 unexpected",
    );
    fails(
        &format!("{UNKNOWN_NAME}\n# error\n#\n# :1:14: error:\n# :1:14: error:\n"),
        "1 missing, 0 unexpected",
    );
    fails(
        &format!("{UNKNOWN_NAME}\n# error\n#\n# :1:14: error:\n# :1:14: help: none\n"),
        "1 missing, 0 unexpected",
    );
    fails(
        &format!("{UNKNOWN_NAME}val b: i32 = no;\n\n# error\n#\n# :1:14: error:\n"),
        "0 missing, 1 unexpected",
    );
    fails(
        &format!("{UNKNOWN_NAME}\n# error\n"),
        "0 missing, 1 unexpected",
    );
    fails(
        &format!("{EXITS_0}\n# error\n#\n# :1:1: error: x\n"),
        "expected a compile error, but it compiled",
    )
    .stderr_has("outcome: MissingCompileTimeError");
}

#[test]
fn output_mode_and_is_test_choose_the_build() {
    let undefined = "ext fun nowhere() i32;\n";
    let in_main =
        format!("{undefined}#[symbol(\"main\")]\nfun main() i64 {{ ret nowhere()::i64; }}\n");
    let in_test = format!("{undefined}test \"t\" {{ ret nowhere(); }}\n");
    passes(&format!(
        "{in_main}\n# error\n# output_mode=exe\n#\n# E0602\n"
    ));
    fails(
        &format!("{in_main}\n# error\n# output_mode=lib\n#\n# E0602\n"),
        "but it compiled",
    );
    passes(&format!("{in_test}\n# error\n# is_test=1\n#\n# E0602\n"));
    fails(
        &format!("{in_test}\n# error\n#\n# E0602\n"),
        "but it compiled",
    );
}

#[test]
fn a_test_case_compares_the_result_lines() {
    passes(&format!(
        "{TWO_TESTS}\n# test\n#\n# PASS good\n# FAIL bad\n"
    ));
    fails(
        &format!("{TWO_TESTS}\n# test\n#\n# PASS good\n# PASS bad\n"),
        "+FAIL bad",
    );
    fails(
        &format!("{TWO_TESTS}\n# test\n"),
        "expected all tests to pass, but 1 failed",
    )
    .stderr_has("corpus/case.mach:2: returned 1")
    .stderr_lacks("mach test");
    fails(
        &format!("{EXITS_0}\n# test\n"),
        "expected tests, but the case has none",
    );
}

#[test]
fn a_cli_case_compares_output_and_status() {
    let case = |data: &str| format!("{TWO_TESTS}\n# cli\n#\n{data}");
    passes(&case(
        "# $ mach test --list\n# good\n# bad\n#\n# $ mach test\n# ...\n# [stderr] 1 failed\n# [exit 1]\n",
    ));
    passes(&case("# test --filter good\n# check\n"));
    fails(
        &case("# test\n"),
        "expected `mach test` to exit with 0, but it exited with 1",
    );
    fails(
        &format!("{TWO_TESTS}\n# cli\n"),
        "expected `mach test` to exit with 0",
    );
    fails(&case("# $ mach test --list\n# good\n"), "+bad");
    fails(
        &case("# $ mach check\n# [stderr] absent\n"),
        "expected `absent` on the stderr of `mach check`",
    );
    fails(&case("# $ ./absent\n"), "cannot start `./absent`");
}

#[test]
fn an_ir_case_needs_every_piece() {
    let case = |data: &str| {
        format!("pub fun first() i64 {{ ret 12345; }}\npub fun second() {{ }}\n\n# ir\n#\n{data}")
    };
    passes(&case("# second\n# ,\n# first\n# ...\n# 12345\n"));
    fails(
        &case("# first\n# ,\n# third\n"),
        "expected this piece in the IR",
    );
    fails(
        &case("# 12345\n# ...\n# 12345\n# ...\n# 12345\n"),
        "expected this piece in the IR",
    );
}

#[test]
fn c_and_assembly_are_parts_of_a_case_or_cases() {
    if !has_tool("cc") {
        return;
    }
    let calls = "ext var datum: i64;\next fun two() i64;\n#[symbol(\"main\")]\nfun main() i64 { ret two() + datum; }\n";
    suite(&[
        (
            "alone.c",
            "#include <stdio.h>\nint main(void) { puts(\"hi\"); return 4; }\n\n// run\n// exit_code=4\n//\n// hi\n",
        ),
        ("broken.c", "int main(void) { return nothing; }\n"),
        ("mixed.mach", &format!("{calls}\n# run\n# exit_code=42\n# with=two.c, parts/datum.s\n")),
        ("parts/datum.s", ".data\n.globl datum\ndatum: .quad 40\n.section .note.GNU-stack,\"\"\n"),
        ("two.c", "long two(void) { return 2; }\n"),
    ])
    .mach("corpus")
    .exits(1)
    .stdout_is("PASS alone\nFAIL broken\nPASS mixed\n")
    .stderr_has("expected `cc` to succeed");
}

#[test]
fn a_manifest_counts_in_each_kind_of_comment() {
    fails(
        &format!("{EXITS_0}\n#! run\n#! exit_code=3\n"),
        "expected exit code 3",
    );
    if !has_tool("cc") {
        return;
    }
    for marker in ["//", "//!", "#"] {
        let text = format!(
            "#include <stdio.h>\nint main(void) {{ return 3; }}\n\n{marker} run\n{marker} exit_code=3\n"
        );
        suite(&[("case.c", text)])
            .mach("corpus")
            .exits(0)
            .stdout_is("PASS case\n");
    }
}
