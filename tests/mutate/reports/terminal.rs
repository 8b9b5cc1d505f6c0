//! What stdout and stderr carry for people, for GitHub and as records.

use super::awkward_project;
use crate::support::{self, MACH, Project, has_tool};

#[test]
fn a_survivor_is_shown_in_its_source_with_its_tests_and_its_id() {
    let project = awkward_project();
    let listed = project.mach("mutate --list").exits(0).stdout;
    let line = listed.lines().find(|line| line.ends_with(">= became >"));
    let (id, _) = line.unwrap().split_once(' ').unwrap();

    let shown = format!(
        r#"
survived: src/a.mach:2:32: >= became >
  2 |     val name: *u8 = "é😀"; ret age >= 18;
    |                                    ^^
  in `demo.a.is_adult`, run by "<b>adult</b>\n::error::\x1b[0m ##[group] 100%"
  patch: mach mutate --show {id}
"#
    );
    let output = project
        .mach("mutate")
        .exits(1)
        .stdout_has("SURVIVED src/a.mach:2:32: >= became >\n")
        .stdout_has("NOT REACHED src/a.mach:4:44: + became -\n")
        .stderr_has(&shown)
        .stderr_has("in `demo.a.unused`, no test runs it\n")
        .stderr_has("report: out/native/debug/mutation.html\n");

    let count = |start: &str| {
        output
            .stdout
            .lines()
            .filter(|line| line.starts_with(start))
            .count()
    };
    let (all, survived, not_reached) = (listed.lines().count(), count("SURVIVED"), count("NOT"));
    let caught = all - survived - not_reached;
    let row = format!("src/a.mach {all:8} {caught:8} {survived:9} {not_reached:12} ");
    let score = format!("%: {caught} caught, {survived} survived, {not_reached} not reached");
    output.stderr_has(&row).stderr_has(&score);

    let quiet = project.mach("mutate --quiet").exits(1).stderr_has(&score);
    assert_eq!(quiet.stderr.lines().count(), 1);
}

#[test]
fn many_mutants_all_have_a_line_but_only_some_are_shown_in_their_source() {
    let function = |index| format!("pub fun f{index}(a: i32, b: i32) i32 {{ ret a + b; }}\n");
    let source = (0..80).map(function).collect::<String>() + "test \"last\" { f79(1, 2); }";
    let project = Project::new(&[("src/a.mach", &source)]);

    let output = project.mach("mutate").exits(1);
    let missed = output.stdout.lines().count();
    assert_eq!(output.stderr.matches("patch: ").count(), 100);
    assert!(output.stderr.starts_with("\nsurvived: src/a.mach:80:"));
    output.stderr_has(&format!("\n{} more are not shown here", missed - 100));

    let verbose = project.mach("mutate --verbose").exits(1);
    assert_eq!(verbose.stderr.matches("patch: ").count(), missed);
}

#[test]
fn a_source_file_as_the_path_reports_on_that_file_alone() {
    let project = awkward_project();
    let other = "use demo.a;\npub fun next(n: u64) u64 { ret a.count(n) + 1; }\n";
    project.write("src/b.mach", other);
    let output = project.mach("mutate src/b.mach").exits(1);
    output
        .stdout_has("src/b.mach:2:")
        .stderr_lacks("src/a.mach");
}

#[test]
fn github_gets_an_annotation_for_each_and_no_command_from_the_users_text() {
    let project = awkward_project();
    let mut command = project.command(MACH);
    command.args(["mutate", "--format", "github"]);
    let output = support::run(command.env("GITHUB_WORKSPACE", project.path("..")))
        .exits(1)
        .stdout_has(
            "::warning file=demo/src/a.mach,line=2,title=Mutant survived::\
             column 32: >= became >%0A",
        )
        .stdout_has("100%25")
        .stderr_lacks("##[")
        .stderr_lacks("\n::");

    let (annotations, lines): (Vec<_>, Vec<_>) = output
        .stdout
        .lines()
        .partition(|line| line.starts_with("::"));
    assert_eq!(annotations.len(), lines.len());
    assert!(
        annotations
            .iter()
            .all(|line| line.starts_with("::warning "))
    );
}

#[test]
fn with_records_stderr_has_nothing_else() {
    let output = awkward_project().mach("mutate --report json").exits(1);
    let parse = |line| serde_json::from_str::<serde_json::Value>(line).unwrap();
    let records: Vec<_> = output.stderr.lines().map(parse).collect();
    let score = records.iter().find(|record| record["record"] == "score");
    assert_eq!(
        score.unwrap()["survived"],
        output.stdout.matches("SURVIVED").count()
    );
}

#[test]
fn only_a_terminal_gets_a_progress_bar() {
    let project = awkward_project();
    if has_tool("script") {
        let mut script = project.command("script");
        script.args(["-qec", "stty cols 100; \"$MACH\" mutate", "/dev/null"]);
        script.envs([("MACH", MACH), ("SHELL", "/bin/sh"), ("TERM", "xterm")]);
        support::run(&mut script).exits(1).stdout_has("Mutating");
    }
    project
        .mach("mutate")
        .stderr_lacks("Mutating")
        .stderr_lacks("\x1b");
}
