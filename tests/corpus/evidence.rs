//! No case passes without evidence, none is left out without a word, and no file of the user's is
//! lost to a case.

use std::os::unix::fs::symlink;

use crate::{EXITS_0, EXITS_3, UNKNOWN_NAME, suite};

#[test]
fn a_runner_that_starts_nothing_passes_no_case() {
    for (runner, status, line) in [
        ("true", 1, "FAIL case\n"),
        ("sh -c 'exit 3'", 1, "FAIL case\n"),
        ("env", 0, "PASS case\n"),
    ] {
        let case = if runner == "true" {
            EXITS_0.to_string()
        } else {
            format!("{EXITS_3}\n# run\n# exit_code=3\n")
        };
        let configurations = format!("[configuration.only]\nrunner = \"{runner}\"\n");
        let project = suite(&[("corpus.toml", configurations), ("case.mach", case)]);
        let output = project.mach("corpus").exits(status).stdout_is(line);
        assert_eq!(output.stderr.contains("does not run programs"), status == 1);
    }
}

#[test]
fn a_build_that_never_reads_the_case_is_no_compile_error() {
    let case = "val a: u8 = 1; ## fine: compile-time error\n\n# run\n# flags=--target=absent\n";
    suite(&[("case.mach", case)])
        .mach("corpus --exact --filter case/fine")
        .exits(1)
        .stdout_is("FAIL case/fine\n");
}

#[test]
fn a_step_never_runs_the_program_of_the_step_before() {
    let unlinked = format!("{EXITS_3}\n# run\n# flags=--emit=obj\n");
    suite(&[("a_0.mach", EXITS_0), ("a_1.mach", &unlinked)])
        .mach("corpus")
        .exits(1)
        .stdout_is("PASS a_0\nFAIL a_1\n");
}

#[test]
fn a_link_that_leads_nowhere_is_not_an_absent_file() {
    for name in ["case.manifest", "corpus.toml", "known.status"] {
        let project = suite(&[("case.mach", EXITS_0)]);
        symlink("absent", project.path("corpus").join(name)).unwrap();
        project.mach("corpus").exits(2).stderr_has(name);
    }
}

#[test]
fn files_that_only_name_each_other_are_refused() {
    let naming = |other| format!("# run\n# with={other}.mach\n");
    suite(&[("a.mach", naming("b")), ("b.mach", naming("a"))])
        .mach("corpus")
        .exits(2)
        .stderr_has("no case runs this file");
}

#[test]
fn whatever_is_left_out_is_named_even_when_quiet() {
    let with = |line| format!("{EXITS_0}\n# run\n# {line}\n");
    let project = suite(&[
        ("whole.mach", with("with=part.mach")),
        ("part.mach", format!("{UNKNOWN_NAME}# [error] E0201\n")),
        ("later.mach", with("config=release")),
        ("never.mach", with("config=!debug,!release")),
        ("inner/corpus.toml", String::new()),
    ]);
    symlink("absent", project.path("corpus/more")).unwrap();
    for flags in ["-q", "--list"] {
        project
            .mach(&format!("corpus {flags} --filter .mach --filter typo"))
            .exits(0)
            .stderr_has("being only for other configurations: `later`")
            .stderr_has("being for no configuration of the suite: `never`")
            .stderr_has("so it does not run itself")
            .stderr_has("the filter `typo` matches no case")
            .stderr_has("only the top of a suite")
            .stderr_has("the link leads nowhere");
    }
}

#[test]
fn only_the_real_output_folder_is_passed_over() {
    let project = suite(&[("../out/kept.mach", EXITS_0), ("../build/made.mach", "?")]);
    let manifest = "[project]\nid = 'demo'\nversion = '1'\nsrc = 'src'\nout = 'build'\n";
    project.write("mach.toml", manifest);
    project.write("src/lib.mach", "");
    project.mach("corpus .").exits(0).stdout_is("PASS kept\n");
}

#[test]
fn a_step_writes_and_removes_nothing_through_a_link() {
    let project = suite(&[("../mine/main.mach", "mine"), ("../mine/ir/a/b.ir", "mine")]);
    let mine = project.path("mine");
    for (name, link) in [
        ("file", "src/main.mach"),
        ("folder", "src"),
        ("dump", "out"),
    ] {
        let target = mine.join(if name == "file" { "main.mach" } else { "" });
        let commands = format!("# $ rm -rf {link}\n# $ ln -s {} {link}\n", target.display());
        project.write(
            format!("corpus/{name}_0.mach"),
            format!("# cli\n#\n{commands}"),
        );
        project.write(
            format!("corpus/{name}_1.mach"),
            format!("{EXITS_0}\n# ir\n"),
        );
    }
    project.mach("corpus").stdout_has("PASS file_1");
    assert_eq!(project.read("mine/main.mach"), "mine");
    assert_eq!(project.read("mine/ir/a/b.ir"), "mine");
}

#[test]
fn blessing_overwrites_no_input_of_the_case() {
    let case = format!("{EXITS_0}\n# run\n# with=case.ir\n# dump_ir=true\n");
    let project = suite(&[("case.mach", case.as_str()), ("case.ir", "mine")]);
    project
        .mach("corpus --bless")
        .exits(2)
        .stderr_has("cannot be a golden file");
    assert_eq!(project.read("corpus/case.ir"), "mine");
}
