//! Several files and projects in a case, the project around the suite, and defaults by folder.

use crate::support::Project;
use crate::{EXITS_0, EXITS_3, fails, passes, suite};

const MANIFEST: &str =
    "[project]\nid = \"ID\"\nversion = \"1.0.0\"\nsrc = \"src\"\nout = \"out\"\n";

#[test]
fn errors_in_any_file_and_module_are_on_the_lines_of_the_case() {
    let text = "# MODULE: base\n# FILE: deep/a.mach\npub val A: i32 = one;\n\n# MODULE: app(base)\nuse base.deep.a;\n\
                use app.b;\n# FILE: b.mach\nval B: i32 = two;\n\n# error\n#\n";
    passes(&format!(
        "{text}# case.mach:3:18: error[E0201]\n# case.mach:9:14: error[E0201]\n"
    ));
    fails(
        &format!("{text}# :1:18: error\n# :9:14: error\n"),
        "+case.mach:3:18",
    );
}

#[test]
fn an_error_case_checks_the_files_that_nothing_imports() {
    let text =
        "# FILE: a.mach\nval A: i32 = one;\n# [error] one\n# FILE: main.mach\nval B: i32 = two;\n";
    passes(&format!("{text}# [error] two\n"));
    fails(text, "0 missing, 1 unexpected");
    fails(
        &format!("# ENTRY: main.mach\n{text}# [error] two\n"),
        "1 missing, 0 unexpected",
    );
}

#[test]
fn a_file_is_not_a_suite() {
    suite(&[("case.mach", EXITS_0)])
        .mach("corpus corpus/case.mach")
        .exits(2)
        .stderr_has("`--filter NAME`");
}

#[test]
fn a_case_imports_its_project_and_what_that_depends_on() {
    let git = "[dep.far]\ngit = \"https://example.invalid/far\"\nref = \"branch/main\"\n";
    let project = Project::new(&[
        (
            "mach.toml",
            &(MANIFEST.replace("ID", "mine") + "[dep.near]\npath = \"../near\"\n"),
        ),
        (
            "src/one.mach",
            "pub val N: i32 = 1;\ntest \"not of the case\" { ret 1; }",
        ),
        ("../near/mach.toml", &(MANIFEST.replace("ID", "near") + git)),
        ("../near/src/two.mach", "pub val N: i32 = 2;"),
        ("dep/far/mach.toml", &MANIFEST.replace("ID", "far")),
        ("dep/far/src/three.mach", "pub val N: i32 = 3;"),
        (
            "corpus/sum.mach",
            "use mine.one;\nuse near.two;\nuse far.three;\ntest \"t\" { ret one.N + two.N - three.N; }\n\n# test\n",
        ),
    ]);
    project.mach("corpus").exits(0).stdout_is("PASS sum\n");
    crate::support::run(
        project
            .command(crate::support::MACH)
            .current_dir(project.path("src"))
            .arg("corpus"),
    )
    .exits(0);
    assert!(!project.path("out").exists());
}

#[test]
fn a_project_needs_no_manifest() {
    let case = "use demo.one;\ntest \"t\" { ret one.N - 1; }\n\n# test\n";
    let project = Project::new(&[
        ("src/one.mach", "pub val N: i32 = 1;"),
        ("corpus/case.mach", case),
    ]);
    project.mach("corpus").exits(0).stdout_is("PASS case\n");
    project
        .mach("corpus corpus")
        .exits(0)
        .stdout_is("PASS case\n");
}

#[test]
fn the_entry_is_a_directive_of_the_module() {
    let files = format!("# FILE: a.mach\n{EXITS_0}# FILE: b.mach\n{EXITS_3}");
    passes(&format!("# MODULE: app\n# ENTRY: a.mach\n{files}"));
    fails(&files, "exited with 3");
}

#[test]
fn the_nearest_default_holds_unless_the_case_says_otherwise() {
    suite(&[
        (
            "corpus.defaults",
            "# for all\nexit_code=3\nis_test=1\n".to_string(),
        ),
        ("outer.mach", EXITS_3.into()),
        ("own.mach", format!("# EXIT_CODE: 0\n{EXITS_0}")),
        ("sub/corpus.defaults", "exit_code=0\n".into()),
        ("sub/deep/inner.mach", EXITS_0.into()),
        ("sub/wrong.mach", EXITS_3.into()),
    ])
    .mach("corpus")
    .stdout_is("PASS outer\nPASS own\nPASS inner\nFAIL wrong\n");
}
