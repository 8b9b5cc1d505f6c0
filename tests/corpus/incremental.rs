//! Steps that share one build folder.

use crate::support::Project;
use crate::{EXITS_3, UNKNOWN_NAME, suite};

fn steps() -> Project {
    suite(&[
        (
            "edit_0.mach",
            format!(
                "{EXITS_3}# FILE: old.mach\nval a: i32 = 1;\n\n# cli\n#\n# $ mach build -o out/kept\n"
            ),
        ),
        (
            "edit_1.mach",
            format!("{UNKNOWN_NAME}#            ^^^^ E0201\n"),
        ),
        (
            "edit_2.mach",
            format!("{}\n# run\n# exit_code=4\n", EXITS_3.replace('3', "4")),
        ),
        (
            "edit_3.mach",
            "val a: i32 = 1;\n\n# cli\n#\n# $ out/kept\n# [exit 3]\n# $ ls src\n# main.mach\n"
                .into(),
        ),
    ])
}

#[test]
fn each_step_has_its_own_sources_and_sees_what_was_built() {
    steps()
        .mach("corpus")
        .exits(0)
        .stdout_is("PASS edit_0\nPASS edit_1\nPASS edit_2\nPASS edit_3\n");
}

#[test]
fn selecting_a_step_runs_those_before_it() {
    steps()
        .mach("corpus --filter edit_1")
        .exits(0)
        .stdout_is("PASS edit_0\nPASS edit_1\n");
    steps()
        .mach("corpus --list --exact --filter edit")
        .stdout_is("edit_0\nedit_1\nedit_2\nedit_3\n");
}
