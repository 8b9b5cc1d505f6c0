//! Status files and recorded results: a run reports what differs from what is known.

use crate::configurations::FAILS_IN_RELEASE;
use crate::{EXITS_0, EXITS_3, UNKNOWN_NAME, suite};

#[test]
fn a_known_failure_is_skipped_until_it_changes() {
    let status = "bugs/*: Fail # not yet\nskipped: Skip\nother: RuntimeError\nflaky: Pass, Fail\ngone: Fail\n";
    suite(&[
        ("corpus.status", status),
        ("bugs/fixed.mach", EXITS_0),
        ("bugs/open.mach", EXITS_3),
        ("flaky.mach", EXITS_0),
        ("other.mach", UNKNOWN_NAME),
        ("skipped.mach", UNKNOWN_NAME),
    ])
    .mach("corpus")
    .exits(1)
    .stdout_is("FAIL fixed\nSKIP open\nPASS flaky\nFAIL other\nSKIP skipped\n")
    .stderr_has("expected a known failure, but it passes now")
    .stderr_has("corpus/corpus.status:1")
    .stderr_has("outcome: CompileTimeError; status: RuntimeError")
    .stderr_has("no case matches the status of `gone`");
}

#[test]
fn a_status_holds_in_the_configurations_of_its_section() {
    for header in [
        "[ release ]",
        "[ !debug ]",
        "[ $profile == release && $config != debug || riscv64 && aarch64 ]",
    ] {
        let project = suite(&[
            ("mode.mach", FAILS_IN_RELEASE),
            ("a.status", &format!("{header}\nmode: Fail\n")),
        ]);
        project
            .mach("corpus -n debug,release")
            .exits(0)
            .stdout_is("PASS mode [debug]\nSKIP mode [release]\n");
    }
}

#[test]
fn a_slow_case_gets_four_times_the_timeout() {
    let project = suite(&[
        ("naps.mach", "# cli\n#\n# $ sleep 600\n"),
        ("a.status", "naps: Slow\n"),
    ]);
    project
        .mach("corpus --timeout 50ms")
        .exits(1)
        .stderr_has("timed out after 200 ms");
}

#[test]
fn approved_results_make_a_run_report_what_changed() {
    let project = suite(&[("bad.mach", EXITS_3), ("good #1.mach", EXITS_0)]);
    project.mach("corpus").exits(1);
    project
        .mach("corpus --approve")
        .exits(0)
        .stderr_has("2 approved");
    let recorded = "version = 1\n\n[ $config == debug ]\nbad: RuntimeError\n\"good #1\": Pass\n";
    assert!(project.read("corpus/corpus.results").ends_with(recorded));
    project
        .mach("corpus")
        .exits(0)
        .stdout_is("SKIP bad\nPASS good #1\n");
    project.mach("corpus -n release").exits(1);
    project.mach("corpus -n debug -N release").exits(0);

    project.write("corpus/bad.mach", EXITS_0);
    project.write("corpus/good #1.mach", UNKNOWN_NAME);
    let changed = project
        .mach("corpus")
        .exits(1)
        .stdout_is("FAIL bad\nFAIL good #1\n");
    changed
        .stderr_has("changed from RuntimeError to Pass")
        .stderr_has("changed from Pass to CompileTimeError");
    project.mach("corpus --approve --filter bad").exits(0);
    project
        .mach("corpus")
        .exits(1)
        .stdout_is("PASS bad\nFAIL good #1\n");
}

#[test]
fn one_configuration_runs_against_the_results_of_another() {
    let project = suite(&[("mode.mach", FAILS_IN_RELEASE)]);
    project.mach("corpus --approve").exits(0);
    project
        .mach("corpus -n debug -N release")
        .exits(1)
        .stderr_has("changed from Pass to RuntimeError");
    project.mach("corpus -n debug,release -N release").exits(2);
}

#[test]
fn approving_keeps_comments_encoding_and_other_configurations() {
    let text = |a: &str, rest: &str| {
        format!(
            "\u{feff}version = 1\r\n[ $config == debug ]\r\n# why\r\na: {a}  # é\r\n{rest}\r\n[ $config == old ]\r\na: Crash"
        )
    };
    let project = suite(&[
        ("a.mach", EXITS_0),
        ("b.mach", EXITS_0),
        ("corpus.results", &text("Timeout", "gone: Pass\r\n")),
    ]);
    project.mach("corpus --approve").exits(0);
    assert_eq!(
        project.read("corpus/corpus.results"),
        text("Pass", "b: Pass\r\n")
    );
}
