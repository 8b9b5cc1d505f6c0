//! What catches a mutant, and what the command then exits with.

use crate::campaign::{verdicts, with_system_calls};
use crate::support::Project;

const AGES: &str = r#"pub fun is_adult(age: i32) u8 {
    ret age >= 18;
}
pub fun twice(n: i32) i32 {
    ret n + n;
}
test "young" { if (is_adult(3)) { ret 1; } }
test "old" { if (!is_adult(50)) { ret 1; } }
"#;

#[test]
fn each_missed_mutant_has_a_line_and_the_score_decides_the_status() {
    let project = Project::new(&[("src/a.mach", AGES)]);
    let output = project.mach("mutate").exits(1);
    let output = output
        .stdout_has("SURVIVED src/a.mach:2:13: >= became >\n")
        .stdout_has("NOT REACHED src/a.mach:5:11: + became -\n");
    assert!(!output.stdout.contains(">= became <"), "{}", output.stdout);
    assert_eq!(project.read("src/a.mach"), AGES);

    project.mach("mutate --min-score 1").exits(0);
    project.mach("mutate --min-score 99").exits(1);

    let edges = "test \"edges\" { if (is_adult(17) || !is_adult(18)) { ret 1; } }";
    project.write("src/a.mach", AGES.to_owned() + edges);
    project
        .mach("mutate --function is_adult")
        .exits(0)
        .stdout_is("");
    let unsharp = project.mach("mutate --function is_adult --skip edges");
    unsharp.exits(1).stdout_has(">= became >\n");
}

#[test]
fn a_failure_without_a_mutant_is_an_error_and_is_explained() {
    let wrong = "test \"wrong\" { val four: i32 = twice(2); if (four != 5) { ret 1; } }";
    let project = Project::new(&[("src/a.mach", &(AGES.to_owned() + wrong))]);
    project
        .mach("mutate --format json")
        .exits(2)
        .stdout_is("")
        .stderr_has("failed: wrong")
        .stderr_has("four = 4")
        .stderr_has("test --exact --filter wrong")
        .stderr_has("2 passed, 1 failed");
    project.mach("mutate --skip wrong").exits(1);

    project.write("src/a.mach", "fun f() i32 { ret missing; }");
    project.mach("mutate").exits(2).stderr_has("missing");
    project.mach("mutate --min-score 101").exits(2);
    project.mach("mutate -o here").exits(2).stderr_has("`-o`");
}

#[test]
fn steps_end_an_endless_run_and_not_a_detour() {
    let source = r#"pub fun count(n: u64) u64 {
            var i: u64 = 0;
            for (i < n) {
                i = i + 1;
            }
            ret i;
        }
        pub fun settle(n: u64) u64 {
            var turns: u64 = 0;
            if (n == 7) {
                turns = count(2000000);
            }
            ret turns / 3000000;
        }
        test "counts" { if (count(3) != 3) { ret 1; } }
        test "settles" { ret settle(1)::i32; }"#;
    // No clock can have ended it.
    let found = verdicts(&Project::new(&[("src/a.mach", source)]), "--timeout 1000s");
    assert_eq!(found.status("i = i + 1", "deleted"), "Timeout");
    assert!(found.reason("i = i + 1", "deleted").contains("endlessly"));
    assert_eq!(found.status("n == 7", "became true"), "Survived");
}

#[test]
fn time_memory_and_output_are_capped() {
    let source = r#"pub fun guard(n: i64) {
            if (n == 1) { sys.hang(); }
            if (n == 2) { flood(); }
            if (n == 3) { hoard(); }
        }
        var block: [65536]u8;
        fun flood() { for (1) { sys.write(1, ?block[0], 65536); } }
        fun hoard() {
            var end: i64 = sys.call(12, 214, 0, 0, 0, 0);
            for (1) {
                sys.call(12, 214, end + 4096, 0, 0, 0);
                @(end:~*u8) = 1;
                end = end + 4096;
            }
        }
        test "calm" { guard(0); }"#;
    // The negated conditions would only repeat these three.
    let project = with_system_calls(source);
    let found = verdicts(&project, "--function guard");
    assert_eq!(found.status("n == 1", "became true"), "Timeout");
    assert!(found.reason("n == 2", "became true").contains("wrote"));
    assert!(found.reason("n == 3", "became true").contains("memory"));
}

#[test]
fn a_test_that_hangs_without_a_mutant_times_out() {
    let project = with_system_calls("test \"hangs\" { sys.hang(); }");
    let output = project.mach("mutate --timeout 100ms").exits(2);
    output.stderr_has("failed: hangs").stderr_has("timed out");
}

#[test]
fn a_skip_or_an_early_exit_catches_only_what_mach_test_would_fail() {
    let source = r#"pub fun check(n: i32) i32 {
            if (n == 1) { ret 77; }
            if (n == 2) { sys.exit(0); }
            ret n;
        }
        test "zero" { ret check(0); }"#;
    let project = with_system_calls(source);
    let lenient = verdicts(&project, "--skip-code 77");
    assert_eq!(lenient.status("n == 1", "became true"), "Survived");
    assert_eq!(lenient.status("n == 2", "became true"), "Survived");

    let strict = verdicts(&project, "--early-exit fail");
    assert_eq!(strict.status("n == 1", "became true"), "Killed");
    assert_eq!(strict.status("n == 2", "became true"), "Killed");
}

#[test]
fn no_test_sees_what_another_mutant_left_for_any_number_of_jobs() {
    let source = r#"pub fun weigh(n: i32) i32 {
            ret n * 2 + n / 3 - 4;
        }
        test "first to write" {
            weigh(5);
            if (sys.tally("log") != 1 || sys.tally("/tmp/mach-mutate-log") != 1) { ret 1; }
        }
        test "appends" { weigh(6); if (sys.tally("old") != 4) { ret 1; } }
        test "leaves a child" { weigh(7); if (sys.fork() == 0) { sys.hang(); } }"#;
    let project = with_system_calls(source);
    project.write("old", "abc");

    let alone = verdicts(&project, "--no-cache --jobs 1");
    assert!(alone.mutants.len() > 4);
    assert!(alone.mutants.iter().all(|it| it["status"] == "Survived"));
    assert_eq!(
        alone.mutants,
        verdicts(&project, "--no-cache --jobs 4").mutants
    );
    assert_eq!(project.read("old"), "abc");
    assert!(!project.path("log").exists());
}

#[test]
fn code_that_faults_in_a_child_on_purpose_makes_a_difference() {
    // Where the code does not fault, the target is 0 already.
    let source = r#"pub fun clear(target: *i32) {
            @target = 0;
        }
        pub fun peek(source: *i32) i32 {
            ret @source;
        }
        fun faults_in_test(which: i32, path: *u8) u8 {
            if (sys.fork() == 0) {
                if (which == 0) { clear(nil); } or { peek(nil); }
                sys.tally(path);
                sys.exit(0);
            }
            sys.wait();
            ret sys.tally(path) == 1;
        }
        test "nil faults" {
            if (!faults_in_test(0, "cleared") || !faults_in_test(1, "peeked")) { ret 1; }
            var zero: i32 = 0;
            clear(?zero);
            ret peek(?zero);
        }"#;
    let found = verdicts(&with_system_calls(source), "");
    assert_eq!(found.status("@target = 0", "deleted"), "Killed");
    assert_eq!(found.status("ret @source", "became 0"), "Killed");
}
