//! A suite that is not well formed is refused with the place and the cause, and nothing runs.

use crate::support::Project;
use crate::{EXITS_0, run_case, suite};

#[test]
fn a_malformed_case_is_an_error() {
    for (tail, message) in [
        (
            "# run\n# exit_cod=1",
            ":4: unknown key `exit_cod`; did you mean `exit_code`?",
        ),
        (
            "# run\n# exit_code=256",
            ":4: bad value for `exit_code`: expected a number from 0 to 255",
        ),
        (
            "# run\n# exit_code=1\n# exit_code=1",
            ":5: `exit_code` is given twice",
        ),
        (
            "# run\n# exit_code=1\n# signal=SIGFPE",
            ":5: a program ends with an `exit_code` or by a `signal`",
        ),
        (
            "# run\n# is_test=1",
            ":4: `is_test` does not apply to a case of the kind `run`",
        ),
        (
            "# run\n# hello",
            ":4: expected `key=value`, or an empty line",
        ),
        (
            "# run\n\n# hello",
            ":3: a manifest is the last comment block",
        ),
        (
            "# run\n# config=relaese",
            ":4: bad value for `config`: unknown configuration `relaese`",
        ),
        (
            "# run\n# with=absent.c",
            ":4: bad value for `with`: cannot find `absent.c`",
        ),
        (
            "# greets\n# run\n#\n# hello",
            ":4: a manifest starts its comment block",
        ),
        (
            "# rnu\n#\n# hello",
            ":3: unknown kind of case `rnu`; did you mean `run`?",
        ),
        (
            "# compile_error\n#\n# :1:1: error",
            ":3: unknown kind of case `compile_error`",
        ),
        (
            "# translate-c\n#\n# piece",
            ":3: unknown kind of case `translate-c`",
        ),
        ("# run exit_code=1", ":3: unknown kind of case"),
        (
            "x; # a: runtime error",
            ":3: a section's tag is written `## a: runtime error`",
        ),
        (
            "x; //# a: compile-time error",
            ":3: a section's tag is written `## a: compile-time error`",
        ),
        ("# exit_code=1", ":3: unknown kind of case"),
        (
            "# cli\n#\n# output\n# $ mach",
            ":5: expected `$ COMMAND` before its output",
        ),
        (
            "# ^^^ E0201\n\n# run",
            ":3: a case of the kind `run` cannot expect this diagnostic",
        ),
        ("# ^^^\n# [cfe] text", ":4: expected `[error]`"),
        ("# [error line 0]", ":3: expected a place such as"),
        (
            "x; ## a: compile eror",
            ":3: unknown outcome `compile eror`",
        ),
        (
            "x; ## a: ok\ny; ## a: runtime error",
            ":4: the section `a` has two outcomes",
        ),
        ("x; ## a: continued", ":3: no line gives the outcome"),
        (
            "# DUMP_ATS",
            ":3: unknown directive `DUMP_ATS`; did you mean `DUMP_AST`?",
        ),
        (
            "# FILE: a.mach\n# DUMP_IR",
            ":4: `DUMP_IR` is a directive of the module",
        ),
        (
            "# FILE: a.mach\n# TIMEOUT: 1s",
            ":4: `TIMEOUT` is a directive of the case",
        ),
        (
            "# FILE: ../a.mach",
            ":3: `../a.mach` is not the path of a file inside the module",
        ),
        ("# FILE: /a.mach", ":3: `/a.mach` is not the path"),
        (
            "# FILE: main.mach",
            ":3: the module already has `main.mach`",
        ),
        (
            "# MODULE: a(b)",
            ":3: no module `b` is declared before this one",
        ),
        (
            "# MODULE: a",
            ":1: only the last module is built, and none depends on `main`",
        ),
    ] {
        run_case(&format!("{EXITS_0}{tail}\n"))
            .exits(2)
            .stdout_is("")
            .stderr_has(&format!("corpus/case.mach{message}"));
    }
}

#[test]
fn names_must_be_unique_and_steps_whole() {
    for (names, message) in [
        (
            ["a/x.mach", "b/x.mach"],
            "duplicate case name `x`: `a/x.mach` has it too",
        ),
        (["x.mach", "x.c"], "write `with=x.c`"),
        (["x_0.mach", "x_2.mach"], "no step `x_1`"),
        (["x_1.mach", "y.mach"], "no step `x_0`"),
        (
            ["x_0.mach", "x.mach"],
            "the name `x` clashes with the steps",
        ),
        (["x_0.mach", "x_00.mach"], "duplicate case name"),
        (["x.mach", "y.manifest"], "there is no case of this name"),
    ] {
        suite(&names.map(|name| (name, "")))
            .mach("corpus")
            .exits(2)
            .stdout_is("")
            .stderr_has(message);
    }
    suite(&[("x.mach", "# run\n"), ("x.manifest", "run\n")])
        .mach("corpus")
        .exits(2)
        .stderr_has("keep one of them");
}

#[test]
fn the_files_of_the_suite_are_checked() {
    for (file, text, message) in [
        (
            "corpus.toml",
            "version = 2\nnew = 1",
            "format version 2, and this mach reads version 1",
        ),
        (
            "corpus.toml",
            "[configuration.a]\nprofil = 'x'",
            "corpus.toml:2: unknown field `profil`",
        ),
        (
            "corpus.toml",
            "[configuration.a]\n\ntarget = 'mips'",
            "corpus.toml:3: unknown target `mips`",
        ),
        (
            "corpus.toml",
            "default = ['b']\n[configuration.a]",
            "unknown configuration `b`",
        ),
        (
            "corpus.defaults",
            "\ntimeot=1s",
            "corpus.defaults:2: unknown key `timeot`",
        ),
        ("a.status", "x: Flaky", "a.status:1: unknown status `Flaky`"),
        (
            "a.status",
            "[ $profile == relase ]",
            "unknown configuration `relase`",
        ),
        ("corpus.results", "version = 9", "format version 9"),
    ] {
        suite(&[("x.mach", EXITS_0), (file, text)])
            .mach("corpus")
            .exits(2)
            .stdout_is("")
            .stderr_has(message);
    }
}

#[test]
fn a_wrong_command_exits_2_and_an_empty_selection_0() {
    Project::new(&[])
        .mach("corpus absent")
        .exits(2)
        .stderr_has("absent: cannot open the folder");
    Project::new(&[])
        .mach("corpus")
        .exits(2)
        .stderr_has("no Mach project");
    let project = suite(&[("x.mach", EXITS_0)]);
    project
        .mach("corpus --kind runs")
        .exits(2)
        .stderr_has("did you mean `run`?");
    project
        .mach("corpus -n nothing")
        .exits(2)
        .stderr_has("unknown configuration `nothing`");
    project
        .mach("corpus --filter y")
        .exits(0)
        .stdout_is("")
        .stderr_has("no case is selected");
}
