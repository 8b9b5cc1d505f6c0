//! `--bless` rewrites the expectations that fail, and nothing else.

use std::os::unix::fs::{MetadataExt, PermissionsExt};

use crate::marks::encodings;
use crate::{EXITS_0, EXITS_3, UNKNOWN_NAME, printing, suite};

const MARKED_ERROR: &str = "$error(\"boom\");\n";

#[track_caller]
fn blesses(before: &str, after: &str) {
    let project = suite(&[("case.mach", before)]);
    project
        .mach("corpus --bless")
        .exits(0)
        .stderr_has("blessed corpus/case.mach");
    assert_eq!(project.read("corpus/case.mach"), after);
}

#[test]
fn output_and_status_are_rewritten() {
    let program = printing(r"one\n\ntwo\n");
    blesses(
        &format!("{program}\n# run\n#\n#one\n# old\n"),
        &format!("{program}\n# run\n#\n#one\n#\n# two\n"),
    );
    let program = printing(r"a\x01");
    blesses(
        &format!("{program}\n# run\n#\n# old\n"),
        &format!("{program}\n# run\n# stdout=\"a\\x01\"\n"),
    );
    blesses(
        &format!("{EXITS_3}\n# run\n#  exit_code = 1\n"),
        &format!("{EXITS_3}\n# run\n#  exit_code = 3\n"),
    );
    blesses(
        &format!("# SIGNAL: SIGFPE\n{EXITS_3}"),
        &format!("# EXIT_CODE: 3\n{EXITS_3}"),
    );
    let tests = "test \"a\" { ret 1; }\n";
    blesses(
        &format!("{tests}\n# test\n#\n# PASS a\n"),
        &format!("{tests}\n# test\n#\n# FAIL a\n"),
    );
    blesses(
        &format!(
            "{tests}\n# cli\n#\n# $ mach test\n# [stderr] failed\n#\n# $ mach test --list\n# b\n"
        ),
        &format!(
            "{tests}\n# cli\n#\n# $ mach test\n# FAIL a\n# [stderr] failed\n# [exit 1]\n#\n# $ mach test --list\n# a\n"
        ),
    );
}

#[test]
fn marks_are_added_replaced_and_removed_and_sound_ones_stay() {
    let before = format!(
        "{MARKED_ERROR}# prose\nval fine: i32 = 1;\n#   ^^^^\n# [error] E0301\n# [help] old\n{UNKNOWN_NAME}\
         # [error line 7, column 14] unspecified\nval b: i32 = nada;\n#  ^ E0201\n"
    );
    let project = suite(&[("case.mach", before)]);
    project.mach("corpus --bless").exits(0);
    let after = project.read("corpus/case.mach");
    let starts = [
        "$error",
        "# [error column 1, length ",
        "# prose",
        "val fine",
        "val a",
        "# [error line 5, column 14] unspecified",
        "val b",
        "#            ^^^^ E0201: ",
    ];
    assert_eq!(after.lines().count(), starts.len(), "{after}");
    assert!(
        after
            .lines()
            .zip(starts)
            .all(|(line, start)| line.starts_with(start)),
        "{after}"
    );
}

#[test]
fn listed_errors_are_rewritten_in_the_manifest_beside() {
    let code = format!("{UNKNOWN_NAME}{MARKED_ERROR}");
    let project = suite(&[
        ("case.mach", code.as_str()),
        ("case.manifest", "error\n\n:9:9: error: old\n:1:14: error\n"),
    ]);
    project.mach("corpus --bless").exits(0);
    let manifest = project.read("corpus/case.manifest");
    assert!(
        manifest.starts_with("error\n\n:2:1: error: ")
            && manifest.ends_with("boom\n:1:14: error\n"),
        "{manifest}"
    );
    assert_eq!(project.read("corpus/case.mach"), code);
}

#[test]
fn a_file_keeps_its_encoding_and_line_endings() {
    let text = |status: u8| format!("# café\t \n{EXITS_3}\n# run\n# exit_code={status}\n");
    let listed = |label: &str| format!("# café\ntest \"a\" {{ }}\n\n# test\n#\n{label}");
    for (before, after) in [(text(1), text(3)), (listed(""), listed("# PASS a\n"))] {
        let project = suite(&encodings(&before));
        project
            .mach("corpus --bless")
            .exits(0)
            .stderr_has("7 passed");
        for (name, bytes) in encodings(&after) {
            assert_eq!(
                std::fs::read(project.path("corpus").join(name)).unwrap(),
                bytes,
                "{name}"
            );
        }
    }
}

#[test]
fn the_file_is_replaced_whole_with_its_permissions_and_links() {
    let project = suite(&[("../real.mach", format!("{EXITS_3}\n# run\n# exit_code=1\n"))]);
    let real = project.path("real.mach");
    std::os::unix::fs::symlink(&real, project.path("corpus/case.mach")).unwrap();
    std::fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    let before = real.metadata().unwrap();
    project.mach("corpus --bless").exits(0);
    let after = real.metadata().unwrap();
    assert!(after.ino() != before.ino() && after.mode() == before.mode());
    assert!(project.path("corpus/case.mach").is_symlink());
}

#[test]
fn what_a_case_is_for_is_never_blessed_away() {
    let files = [
        ("compiles.mach", format!("{EXITS_0}#   ^^^^ E0201\n")),
        ("broken.mach", format!("{UNKNOWN_NAME}\n# run\n#\n# old\n")),
        ("unsaid.mach", EXITS_3.to_string()),
        (
            "failing.mach",
            "test \"a\" { ret 1; }\n\n# test\n".to_string(),
        ),
        ("known.mach", format!("{EXITS_3}\n# run\n# exit_code=1\n")),
        ("corpus.status", "known: Fail\n".to_string()),
    ];
    let project = suite(&files);
    project
        .mach("corpus --bless")
        .exits(1)
        .stderr_has("0 passed, 4 failed, 1 skipped")
        .stderr_lacks("blessed");
    assert!(
        files
            .iter()
            .all(|(name, text)| project.read(format!("corpus/{name}")) == *text)
    );
}

#[test]
fn golden_dumps_are_written_and_then_compared() {
    let case = |number: u32| {
        format!(
            "# MODULE: base\n# DUMP_IR\n# FILE: a.mach\n# DUMP_AST\npub fun dumped() i64 {{\n\
             $if ($mach.build.mode == $mach.mode.debug) {{ ret {number}; }}\nret 0; }}\n\
             # MODULE: app(base)\nuse base.a;\n#[symbol(\"main\")]\nfun hidden() i64 {{ a.dumped(); ret 0; }}\n"
        )
    };
    let project = suite(&[("case.mach", case(1234))]);
    project
        .mach("corpus")
        .exits(1)
        .stderr_has("there is no golden file `case.ast`");
    project
        .mach("corpus --bless -n debug,release")
        .exits(0)
        .stderr_has("blessed corpus/case.release.ir");
    for golden in ["corpus/case.ast", "corpus/case.ir"].map(|path| project.read(path)) {
        assert!(
            golden.contains("1234") && !golden.contains("hidden"),
            "{golden}"
        );
    }
    project.write("corpus/case.mach", case(5678));
    project
        .mach("corpus")
        .exits(1)
        .stderr_has("expected the dump in `case.ast`")
        .stderr_has("`case.ir`")
        .stderr_has("5678");
}
