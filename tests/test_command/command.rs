//! The contract of the command: what is collected, the lines on stdout, and the exit status.

use std::process::Stdio;

use crate::support::{self, MACH, Project};
use crate::{project, test};

const MANIFEST: &str = r#"
[project]
id = "demo"
version = "0.1.0"
src = "src"
out = "out/{target.name}/{profile.name}"

[dep.other]
path = "../other"
"#;

#[test]
fn only_zero_passes() {
    let source = r#"test "zero" { ret 0; }
        test "falls off" { }
        test "256" { ret 256; }
        test "minus one" { ret -1; }
        pub test "angles" < ret 0; >"#;
    let output = project(source).mach("test").exits(1);
    let output =
        output.stdout_is("PASS zero\nPASS falls off\nFAIL 256\nFAIL minus one\nPASS angles\n");
    let output = output
        .stderr_has("src/a.mach:3: returned 256")
        .stderr_has("src/a.mach:4: returned -1");
    assert!(
        output
            .stderr
            .lines()
            .last()
            .unwrap()
            .starts_with("3 passed, 2 failed")
    );
}

#[test]
fn results_print_in_collection_order_whatever_order_they_come_in() {
    let project =
        project(r#"test "waits" { sys.await("signed"); } test "signs" { sys.sign("signed"); }"#);
    project.write("src/a/b.mach", r#"test "nested" { }"#);
    project.write("src/z.mach", r#"test "waits" { }"#);
    project
        .mach("test --jobs 2")
        .exits(0)
        .stdout_is("PASS waits\nPASS signs\nPASS nested\nPASS waits\n");
}

#[test]
fn control_characters_in_a_label_print_escaped() {
    let project = project(r#"test "a\nPASS b\x1b[0m\xff" { ret 1; } test "" { }"#);
    project
        .mach("test")
        .exits(1)
        .stdout_is("FAIL a\\nPASS b\\x1b[0m\\xff\nPASS \n")
        .stderr_lacks("\x1b");
    project
        .mach("test --list")
        .exits(0)
        .stdout_is("a\\nPASS b\\x1b[0m\\xff\n\n");
}

#[test]
fn dependencies_are_collected_on_request() {
    let project = Project::new(&[("mach.toml", MANIFEST), ("src/z.mach", r#"test "own" { }"#)]);
    project.write(
        "../other/mach.toml",
        MANIFEST
            .split("[dep")
            .next()
            .unwrap()
            .replace("demo", "other"),
    );
    project.write("../other/src/a.mach", r#"test "theirs" { ret 1; }"#);
    project.mach("test").exits(0).stdout_is("PASS own\n");
    project
        .mach("test --list --include-deps")
        .exits(0)
        .stdout_is("own\ntheirs\n");
    project
        .mach("test --include-deps")
        .exits(1)
        .stdout_is("PASS own\nFAIL theirs\n");
}

#[test]
fn the_path_is_a_folder_a_manifest_a_file_or_absent() {
    let project = Project::new(&[
        ("src/a.mach", r#"test "a" { }"#),
        ("src/b.mach", r#"test "b" { }"#),
    ]);
    project.write("mach.toml", MANIFEST.split("[dep").next().unwrap());
    project.write("../alone.mach", r#"test "alone" { }"#);
    for path in [".", "mach.toml"] {
        test(&project, &[path])
            .exits(0)
            .stdout_is("PASS a\nPASS b\n");
    }
    support::run(
        project
            .command(MACH)
            .arg("test")
            .current_dir(project.path("src")),
    )
    .stdout_is("PASS a\nPASS b\n");
    project
        .mach("test src/b.mach")
        .exits(0)
        .stdout_is("PASS b\n");
    project
        .mach("test ../alone.mach")
        .exits(0)
        .stdout_is("PASS alone\n");
    project.mach("test nowhere").exits(2).stderr_has("nowhere");
    project
        .mach("test . mach.toml")
        .exits(2)
        .stderr_has("one project");
}

#[test]
fn list_checks_and_compiles_nothing() {
    let project = project(r#"test "one" { sys.tally("ran"); } test "two" { }"#);
    project
        .mach("test --list --filter tw")
        .exits(0)
        .stdout_is("two\n");
    assert!(!project.path("out").exists() && !project.path("ran").exists());
    project.write("src/b.mach", "fun f() i32 { ret nothing; }");
    project
        .mach("test --list")
        .exits(2)
        .stdout_is("")
        .stderr_has("nothing");
}

#[test]
fn errors_exit_2_and_run_nothing() {
    let project = project(r#"test "one" { sys.tally("ran"); }"#);
    for flags in [
        "--jobs 0",
        "--timeout soon",
        "--partition 3/2",
        "--skip-code 0",
        "--runner no-such-runner",
        "--what",
    ] {
        project
            .mach(&format!("test {flags}"))
            .exits(2)
            .stdout_is("");
    }
    project.write("src/b.mach", r#"test "two" { ret 1 == 1; }"#);
    project.mach("test").exits(2).stdout_is("");
    assert!(!project.path("ran").exists());
}

#[test]
fn the_projects_own_main_does_not_run() {
    let source = r#"#[symbol("main")] fun main(argc: i64, argv: **u8) i64 { ret 9; } test "t" { }"#;
    project(source).mach("test").exits(0).stdout_is("PASS t\n");
}

#[test]
fn a_start_that_never_calls_main_is_an_error_and_no_pass() {
    let source = r#"#[symbol("_start")] pub fun start() { sys.exit(0); } test "t" { ret 1; }"#;
    project(source)
        .mach("test")
        .exits(2)
        .stdout_is("")
        .stderr_has("`_start`");
}

#[test]
fn quiet_and_verbose() {
    let project = project("test \"good\" { }\ntest \"bad\" { ret 1; }");
    project
        .mach("test -q")
        .exits(1)
        .stdout_is("FAIL bad\n")
        .stderr_has("1 passed, 1 failed");
    let verbose = project
        .mach("test -v")
        .exits(1)
        .stdout_is("PASS good\nFAIL bad\n");
    verbose
        .stderr_has("good  demo.a  src/a.mach:1  ")
        .stderr_has("slowest:");
}

#[test]
fn colour_is_only_for_a_terminal_or_on_request() {
    let project = project(r#"test "t" { ret 1; }"#);
    project
        .mach("test")
        .stdout_is("FAIL t\n")
        .stderr_lacks("\x1b");
    project
        .mach("test --color always")
        .stdout_has("\x1b[")
        .stderr_has("\x1b[");
    let run = |variables: &[(&str, &str)]| {
        support::run(
            project
                .command(MACH)
                .arg("test")
                .envs(variables.iter().copied()),
        )
    };
    run(&[("CLICOLOR_FORCE", "1")]).stdout_has("\x1b[");
    run(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]).stdout_is("FAIL t\n");
}

#[test]
fn each_rerun_command_pastes_into_a_shell_and_runs_that_test_alone() {
    let labels = [
        r#"it's \"$HOME\" `id` \\ *"#,
        "--list",
        "@file",
        "",
        r"two\nlines",
        "twice",
        "twice more",
    ];
    let source: String = labels
        .iter()
        .map(|label| format!("test \"{label}\" {{ ret 1; }}\n"))
        .collect();
    let name = "-my 'odd' \"pröject\" $x";
    let project = Project::named(
        name,
        &[
            ("src/a.mach", &source),
            ("src/b.mach", r#"test "twice" { ret 1; }"#),
        ],
    );
    project.write("mach.toml", MANIFEST.split("[dep").next().unwrap());
    let first = support::run(
        project
            .command(MACH)
            .args(["test", "--", name])
            .current_dir(project.path("..")),
    );
    let commands: Vec<&str> = first
        .stderr
        .lines()
        .filter_map(|line| line.strip_prefix("  rerun: "))
        .collect();
    assert_eq!(commands.len(), labels.len() + 1, "{}", first.stderr);
    for (command, line) in commands.iter().zip(first.stdout.lines()) {
        let again = support::run(
            project
                .command("sh")
                .args(["-c", command])
                .current_dir(project.path("..")),
        );
        again.exits(1).stdout_is(&format!("{line}\n"));
    }
}

#[test]
fn runs_at_once_in_one_project_each_get_their_own_results() {
    let project = project(r#"test "a" { } test "b" { ret 1; } test "c" { }"#);
    let cases = [
        ("a", "PASS a\n"),
        ("b", "FAIL b\n"),
        ("c", "PASS c\n"),
        ("", "PASS a\nFAIL b\nPASS c\n"),
    ];
    let spawn = |&(filter, expected): &(&str, &'static str)| {
        let mut command = project.command(MACH);
        (
            command
                .args(["test", "--filter", filter])
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
            expected,
        )
    };
    for (child, expected) in cases.iter().chain(&cases).map(spawn).collect::<Vec<_>>() {
        support::Output::from(child.wait_with_output().unwrap()).stdout_is(expected);
    }
}

#[test]
fn twenty_thousand_tests() {
    let result = |index| u8::from(index == 12_345);
    let source: String = (0..20_000)
        .map(|index| format!("test \"t{index}\" {{ ret {}; }}\n", result(index)))
        .collect();
    let lines: String = (0..20_000)
        .map(|index| format!("{} t{index}\n", ["PASS", "FAIL"][result(index) as usize]))
        .collect();
    project(&source)
        .mach("test")
        .exits(1)
        .stdout_is(&lines)
        .stderr_has("19999 passed, 1 failed");
}
