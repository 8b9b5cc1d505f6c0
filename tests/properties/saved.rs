//! The inputs under `regressions/`.

use crate::watching::{Watch, save};
use crate::{fails_with, project};

/// No generated input is the one that fails.
const SOURCE: &str = r#"# mach:property "p"
fun p(x: u64) i32 { ret (x * 3 == 3703703670369)::i32; }"#;
const FILE: &str = "regressions/p/found.txt";
const FAILING: &str = "mach-input 1\nproperty \"p\"\n\nx = 1234567890123\n";

#[test]
fn a_saved_input_runs_first_in_every_later_run() {
    let project = project(SOURCE);
    project.mach("test").exits(0);

    project.write(FILE, FAILING);
    for flags in ["--changed", "", "--cases 0"] {
        let output = project.mach(&format!("test {flags}")).exits(1);
        fails_with(&output, "p", &[FILE, "x = 1234567890123\n"]);
    }

    project.write(FILE, FAILING.replace("123\n", "124\n"));
    project.mach("test").exits(0);
    project.write(FILE, FAILING);
    project.mach("test").exits(1);
}

#[test]
fn a_saved_input_that_cannot_run_is_reported_and_kept() {
    let project = project(&SOURCE.replace("x: u64", "x: u64, more: u8"));
    project.write(FILE, FAILING);
    project.write("regressions/q/1.txt", FAILING.replace("\"p\"", "\"gone\""));
    for flags in ["", "-q", "--changed"] {
        let output = project.mach(&format!("test {flags}")).exits(0);
        assert_eq!(
            output.stderr.matches("W0011").count(),
            2,
            "{}",
            output.stderr
        );
        output
            .stderr_has("no longer fits")
            .stderr_has("no property is labelled `gone`");
    }
    assert_eq!(project.read(FILE), FAILING);
}

#[test]
fn a_new_saved_input_starts_a_round_of_watch() {
    let project = project(SOURCE);
    let mut watch = Watch::start(&project, "");
    assert_eq!(watch.round(), "pass p");
    save(&project, FILE, FAILING);
    watch.until("exit p");
}
