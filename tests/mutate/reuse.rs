//! A second run redoes only the mutants whose code or tests changed.

use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::campaign::{Verdicts, verdicts, with_system_calls};
use crate::support::{MACH, Output, Project};

const TWO_FUNCTIONS: &str = r#"pub fun low(n: i64) i64 {
    ret n + 1;
}
pub fun high(n: i64) i64 {
    ret n * 3;
}
test "low" { if (low(5) != 6) { ret 1; } }
test "high" { if (high(0) != 0) { ret 1; } }
"#;

/// How many verdicts the summary says were reused.
fn reused(output: &Output) -> usize {
    let Some((before, _)) = output.stderr.split_once(" unchanged since") else {
        return 0;
    };
    let mut words = before.rsplit([' ', '\n', '(']);
    words.find_map(|it| it.parse().ok()).unwrap()
}

fn on_line(found: &Verdicts, line: u32) -> usize {
    let mutants = found.mutants.iter();
    mutants
        .filter(|it| it["location"]["start"]["line"] == line)
        .count()
}

#[test]
fn only_the_mutants_of_changed_code_or_tests_are_judged_again() {
    let project = Project::new(&[("src/a.mach", TWO_FUNCTIONS)]);
    let first = verdicts(&project, "");
    let (all, of_low) = (first.mutants.len(), on_line(&first, 2));
    assert_eq!(reused(&first.output), 0);
    assert_eq!(first.status("n * 3", "* became"), "Survived");

    let second = verdicts(&project, "");
    assert_eq!(
        (reused(&second.output), &second.mutants),
        (all, &first.mutants)
    );
    assert_eq!(reused(&verdicts(&project, "--no-cache").output), 0);
    assert_eq!(reused(&verdicts(&project, "--function low").output), of_low);

    project.write("src/a.mach", format!("# A comment.\n\n{TWO_FUNCTIONS}"));
    assert_eq!(reused(&verdicts(&project, "").output), all);

    project.write(
        "src/a.mach",
        TWO_FUNCTIONS.replace("high(0) != 0", "high(6) != 18"),
    );
    let sharper = verdicts(&project, "");
    assert_eq!(reused(&sharper.output), of_low);
    assert_eq!(sharper.status("n * 3", "* became"), "Killed");

    // A catch is forgotten with the test that made it.
    project.write("src/a.mach", TWO_FUNCTIONS);
    assert_eq!(
        verdicts(&project, "").status("n * 3", "* became"),
        "Survived"
    );
}

#[test]
fn a_file_that_a_test_reads_counts_for_that_test_alone() {
    let source = r#"pub fun low(n: u8) u8 {
            ret n + 1;
        }
        pub fun high(n: u8) u8 {
            ret n | 1;
        }
        test "low" { sys.getpid(); if (low(5) != 6) { ret 1; } }
        test "high" {
            var pair: [2]u8;
            sys.read(sys.open("data/pair", 0), ?pair[0], 2);
            if (high(pair[0]) < pair[1]) { ret 1; }
        }"#;
    let project = with_system_calls(source);
    project.write("data/pair", [8, 0]);
    let first = verdicts(&project, "");
    assert_eq!(first.status("n | 1", "| became"), "Survived");
    assert_eq!(reused(&verdicts(&project, "").output), first.mutants.len());

    // The test takes the same path with these bytes.
    project.write("data/pair", [8, 9]);
    let second = verdicts(&project, "");
    assert_eq!(second.status("n | 1", "| became"), "Killed");
    assert_eq!(reused(&second.output), on_line(&first, 2));
}

#[test]
fn the_files_of_mach_test_stay_and_clean_removes_ours() {
    fn files_below(folder: &Path, found: &mut BTreeMap<PathBuf, Vec<u8>>) {
        for path in folder.read_dir().unwrap().map(|it| it.unwrap().path()) {
            if path.is_dir() {
                files_below(&path, found);
            } else if !path.ends_with(".mach-made") {
                found.insert(path.clone(), std::fs::read(path).unwrap());
            }
        }
    }

    let project = Project::new(&[("src/a.mach", TWO_FUNCTIONS)]);
    project.mach("test").exits(0);
    let (mut before, mut after) = (BTreeMap::new(), BTreeMap::new());
    files_below(project.root(), &mut before);
    project.mach("mutate").exits(1);
    files_below(project.root(), &mut after);

    after.retain(|path, _| !path.to_string_lossy().contains("/mutat"));
    assert!(
        before == after,
        "{:?} became {:?}",
        before.keys(),
        after.keys()
    );
    project.mach("clean").exits(0);
    assert!(!project.path("out").exists());
}

#[test]
fn an_interrupt_keeps_the_verdicts_so_far() {
    let source = r#"pub fun low(n: i64) i64 {
            ret n + 1;
        }
        pub fun wait_if(n: i64) {
            if (n > 5) { sys.call(157, 167, 15, "blocked-mutant":~i64, 0, 0); sys.hang(); }
        }
        test "low" { sys.getpid(); if (low(5) != 6) { ret 1; } }
        test "calm" { wait_if(0); }"#;
    let project = with_system_calls(source);
    let mut command = project.command(MACH);
    command.args([
        "mutate",
        "--file",
        "src/a.mach",
        "--jobs",
        "1",
        "--timeout",
        "100s",
    ]);
    command
        .process_group(0)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let child = command.spawn().unwrap();

    // Both tests can make system calls, so the mutants go in the order of the source. Those of
    // `low` are judged by the time that another blocks.
    let is_blocked = || {
        let mut processes = Path::new("/proc").read_dir().unwrap().flatten();
        processes.any(|it| {
            std::fs::read(it.path().join("comm")).is_ok_and(|name| name == b"blocked-mutant\n")
                && it
                    .path()
                    .join("cwd")
                    .read_link()
                    .is_ok_and(|it| it == project.root())
        })
    };
    let mut looks = 0..10_000;
    while !is_blocked() {
        looks.next().expect("no mutant ever blocked");
        std::thread::sleep(Duration::from_millis(10));
    }
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();

    let output = Output::from(child.wait_with_output().unwrap());
    output.exits(130).stderr_has("interrupted by SIGINT");
    assert!(!is_blocked());
    let again = verdicts(&project, "--function low --timeout 100s");
    assert_eq!(reused(&again.output), again.mutants.len());
}
