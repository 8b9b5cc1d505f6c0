//! Errors that are expected in place, multitests, and cases as people save them.

use crate::{EXITS_0, UNKNOWN_NAME, fails, passes, printing, run_case, suite};

#[test]
fn carets_must_cover_the_span_and_the_text_must_fit() {
    let marked = |mark: &str| format!("{UNKNOWN_NAME}{mark}\n");
    for mark in [
        "E0201",
        "nope",
        "E0201: nope",
        "unspecified",
        "",
        "\n# [error] E0201",
    ] {
        passes(&marked(&format!("#            ^^^^ {mark}")));
    }
    for mark in [
        "\n# E0201",
        "\n# nope",
        "error: unknown name",
        "error[E0201]: nope",
        "\n# FILE: b.mach",
    ] {
        passes(&marked(&format!("#            ^^^^ {mark}")));
    }
    passes(&marked("# ^\n# [error] unspecified"));
    passes(&marked("# ^\n# unspecified"));
    passes(&marked("# [error] E0201"));
    passes(&marked(
        "\n\n# [error line 1, column 14, length 4]\n# [error] E0201",
    ));
    for wrong in [
        "#            ^^^ E0201",
        "#           ^^^^ E0201",
        "#            ^^^^ E0202",
        "#            ^^^^ other words",
        "#            ^^^^ error[E0202]: nope",
        "#            ^^^^\n# E0202",
        "#            ^^^^\n# other words",
        "# [error line 1, column 14]\n# E0202",
        "#            ^^^^ E0201\n# [help] no such help",
        "# [error line 1, column 14, length 3] E0201",
        "val b: i32 = 1;\n# [error] unspecified",
    ] {
        fails(&marked(wrong), "1 missing, 1 unexpected").stderr_has("outcome: WrongDiagnostics");
    }
    fails(
        &marked("#            ^^^^\n# [warning] unspecified"),
        "expected it to compile, but it did not",
    );
}

#[test]
fn a_missing_error_and_an_unexpected_one_both_fail() {
    let line = "fun f() i32 { ret one + two; }\n";
    let (first, second) = (
        "#                 ^^^ E0201\n",
        "#                       ^^^ E0201\n",
    );
    passes(&format!("{line}{first}{second}"));
    fails(&format!("{line}{first}"), "0 missing, 1 unexpected")
        .stderr_has("+case.mach:1:25: error[E0201]");
    fails(
        &format!("{line}{first}{first}{second}"),
        "1 missing, 0 unexpected",
    )
    .stderr_has("-case.mach:1:19: error");
    fails(
        &format!("{EXITS_0}#   ^^^^ E0201\n"),
        "expected a compile error, but it compiled",
    );
}

#[test]
fn warnings_count_when_expected_or_denied() {
    let warns = "#[symbol(\"main\")]\nfun main() i64 { val a: i64 = 1; a = 0; ret a; }\n";
    passes(warns);
    passes(&format!("# DENY_WARNINGS\n{warns}# [warning] W0001\n"));
    fails(
        &format!("# DENY_WARNINGS\n{warns}"),
        "0 missing, 1 unexpected",
    );
    fails(
        &format!("{EXITS_0}# [warning] W0001\n"),
        "1 missing, 0 unexpected",
    );
}

#[test]
fn a_multitest_is_a_case_a_section() {
    let text = "#[symbol(\"main\")]
fun main() i64 {
    nope();         ## any: compile-time error
    nope();         ## marked: compile error
#   ^^^^ E0201
    nope();         ## mismarked: compile-time error
#   ^^^^ E0301
    val a: i64 = 1; ## compiles: compile-time error
    val b: i64 = 1; ## crashes: runtime error
    ret b;          ## crashes: continued
    ret 0;          ## survives: runtime error
    nope();         ## broken: runtime error
    ret 0;          ## fine: ok
    ret 1;          ## wrong: pass
    ret 0;
}
";
    let verdicts = "PASS case/none\nPASS case/any\nPASS case/marked\nFAIL case/mismarked\nFAIL case/compiles\n\
                    PASS case/crashes\nFAIL case/survives\nFAIL case/broken\nPASS case/fine\nFAIL case/wrong\n";
    run_case(text)
        .exits(1)
        .stdout_is(verdicts)
        .stderr_has("expected a runtime error, but it exited with 0");
    run_case("test \"a\" { }\ntest \"b\" { ret 1; } ## fails: runtime error\ntest \"c\" { } ## passes: runtime error\n\n# test\n")
        .stdout_is("PASS case/none\nPASS case/fails\nFAIL case/passes\n");
}

/// The ways in which editors store a text.
pub fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(unit)
            .collect()
    };
    vec![
        ("plain.mach", text.into()),
        ("crlf.mach", text.replace('\n', "\r\n").into()),
        ("bom.mach", format!("\u{feff}{text}").into()),
        ("little.mach", utf16(u16::to_le_bytes)),
        ("big.mach", utf16(u16::to_be_bytes)),
        ("latin.mach", text.chars().map(|c| c as u8).collect()),
        ("unended.mach", text.trim_end().into()),
    ]
}

#[test]
fn a_case_means_the_same_however_it_is_saved() {
    let marked = "# café\nfun f(s: *u8, n: i32) {\n\tf(\"é\", one);\n#\t       ^^^ E0201\n\tf(s, two);\n\t#    ^^^ E0201\n\
                  \tf(s, six);\n#        ^^^ E0201\n\tf(s, ten);\n#     ^^^ E0201\n}\n";
    for text in [
        marked.to_string(),
        format!("{}\n# run\n#\n# né\n", printing(r"né\n")),
    ] {
        suite(&encodings(&text))
            .mach("corpus")
            .exits(0)
            .stderr_has("7 passed");
    }
    suite(&encodings(&marked.replace("\t#    ^", "\t#   ^")))
        .mach("corpus")
        .exits(1)
        .stderr_has("0 passed, 7 failed");
}

#[test]
fn leftovers_of_editors_and_a_loop_of_links_do_no_harm() {
    let project = suite(&[
        ("it's é/a b.mach", EXITS_0),
        (".#a.mach", "?"),
        ("._a.mach", "?"),
        ("a.mach~", "?"),
    ]);
    std::os::unix::fs::symlink("..", project.path("corpus/it's é/up")).unwrap();
    project.mach("corpus").exits(0).stdout_is("PASS a b\n");
}
