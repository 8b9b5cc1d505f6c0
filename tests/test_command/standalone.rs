//! The executable of `--no-run`, run by hand.

use crate::project;
use crate::support::{self, Output, Project, has_tool};

const SOURCE: &str = r#"
test "date: leap" { ret 0; }
test "date: seven" { ret 7; }
test "big\n" { ret 256; }
test "negative" { ret -1; }
"#;

fn built() -> (Project, String) {
    let project = project(SOURCE);
    let path = project
        .mach("test --no-run")
        .exits(0)
        .stdout
        .trim_end()
        .to_owned();
    (project, path)
}

fn by_hand((project, path): &(Project, String), arguments: &[&str]) -> Output {
    support::run(project.command(path).args(arguments).env_clear())
}

#[test]
fn prints_the_same_lines_as_the_command() {
    let built = built();
    by_hand(&built, &[])
        .exits(1)
        .stdout_is(&built.0.mach("test").stdout);
    by_hand(&built, &["--list"])
        .exits(0)
        .stdout_is("date: leap\ndate: seven\nbig\\n\nnegative\n");
    by_hand(&built, &["--filter", "leap"])
        .exits(0)
        .stdout_is("PASS date: leap\n");
    by_hand(&built, &["--filter=g\n", "--list", "--filter", "seven"])
        .exits(0)
        .stdout_is("date: seven\nbig\\n\n");
    by_hand(&built, &["--filter", "Date"])
        .exits(0)
        .stdout_is("");
}

#[test]
fn an_index_runs_one_test_and_exits_with_its_result() {
    let built = built();
    for (index, status) in [("0", 0), ("1", 7), ("2", 255), ("3", 255)] {
        by_hand(&built, &[index]).exits(status).stdout_is("");
    }
    for bad in [
        &["4"][..],
        &["-1"],
        &["1x"],
        &[""],
        &["18446744073709551616"],
        &["0", "1"],
        &["--filter"],
        &["--what"],
    ] {
        assert!(
            !by_hand(&built, bad)
                .exits(2)
                .stdout_is("")
                .stderr
                .is_empty()
        );
    }
}

#[test]
fn a_later_run_of_some_tests_leaves_it_whole() {
    let built = built();
    built.0.mach("test --filter leap").exits(0);
    by_hand(&built, &["1"]).exits(7);
}

#[test]
fn makes_no_system_call_but_write_and_exit() {
    if !has_tool("strace") {
        return;
    }
    let (project, path) = built();
    for arguments in [&[][..], &["1"]] {
        support::run(
            project
                .command("strace")
                .args(["-qq", "-o", "trace", &path])
                .args(arguments),
        );
        let Ok(trace) = std::fs::read_to_string(project.path("trace")) else {
            return support::skip("cannot trace");
        };
        let allowed = |line: &str| {
            ["execve(", "write(", "exit"]
                .iter()
                .any(|call| line.starts_with(call))
        };
        assert!(trace.lines().all(allowed), "{trace}");
    }
}
