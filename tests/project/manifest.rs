//! What `mach.toml` accepts, and what it says about the rest.

use crate::support::Project;
use crate::{artifact, as_people_save_it, header, project, target};

/// The tables, which start on line 6, get exactly one error.
#[track_caller]
fn refused(tables: &str, place: &str, texts: &[&str]) {
    let output = project(tables)
        .mach("build --explain")
        .exits(1)
        .stderr_has(&format!("mach.toml:{place}"));
    assert_eq!(
        output.stderr.matches("error[").count(),
        1,
        "{}",
        output.stderr
    );
    texts
        .iter()
        .fold(output, |output, text| output.stderr_has(text));
}

#[test]
fn a_misspelling_gets_a_suggestion_and_no_second_error() {
    refused(
        "[profil.x]\n",
        "6:2",
        &["unknown section `profil`", "did you mean `profile`?"],
    );
    let profile = "[profile.x]\nopt = 0\ndebgu = true\nsimd = \"require\"\n";
    refused(
        profile,
        "8:1",
        &[
            "unknown key `debgu` in `[profile.x]`",
            "did you mean `debug`?",
        ],
    );
    refused(
        &target("t", "x86-64", "linux", "sysv64"),
        "7:7",
        &["did you mean `x86_64`?"],
    );
    let typo = artifact("main", "bin").replace("out = \"main\"", "out = \"{target.nam}\"");
    refused(
        &typo,
        "9:7",
        &[
            "unknown variable `{target.nam}`",
            "did you mean `{target.name}`?",
        ],
    );
}

#[test]
fn a_declared_table_is_declared_completely() {
    refused(
        "[profile.x]\nopt = 0\ndebug = true\n",
        "6:10",
        &["`[profile.x]` is missing the key `simd`"],
    );
    refused(
        &artifact("main", "bin").replace("need = []\n", ""),
        "6:11",
        &["missing the key `need`", "need = []"],
    );
    refused("[dep.x]\ngit = \"u\"\n", "6:6", &["missing the key `ref`"]);
    let empty = Project::new(&[("mach.toml", "")]);
    empty
        .mach("check")
        .exits(1)
        .stderr_has("no `[project]` table");
}

#[test]
fn wrong_values_are_named() {
    let profile = |opt| format!("[profile.x]\nopt = {opt}\ndebug = true\nsimd = \"require\"\n");
    refused(&profile("3"), "7:7", &["`profile.x.opt` must be 0, 1 or 2"]);
    refused(
        &profile("\"2\""),
        "7:7",
        &["must be an integer, not a string"],
    );
    refused(
        &profile("99999999999999999999999"),
        "7:7",
        &["wider than 64 bits"],
    );
    refused(
        "[target]\nisa = \"x86_64\"\nos = \"linux\"\n",
        "7:1",
        &["`[target.NAME]`"],
    );
    refused(
        &target("native", "x86_64", "linux", "sysv64"),
        "6:9",
        &["`native` is reserved"],
    );
    refused(
        &target("\"../x\"", "x86_64", "linux", "sysv64"),
        "6:9",
        &["file name"],
    );
    refused(
        &(target("t", "x86_64", "linux", "sysv64") + "stack_reserve = 1\n"),
        "10:17",
        &["`elf` object format"],
    );

    let edited = |from, to| artifact("main", "static").replace(from, to);
    refused(
        &edited("\"main.mach\"", "'a\\b.mach'"),
        "8:9",
        &["manifest paths use '/'"],
    );
    refused(
        &edited("main.mach", "../x.mach"),
        "8:9",
        &["inside the source folder"],
    );
    refused(
        &edited("main.mach", "absent.mach"),
        "8:9",
        &["the entry of `main` does not exist"],
    );
    refused(
        &edited("out = \"main\"", "out = \"{a\""),
        "9:7",
        &["never closed"],
    );
    refused(
        &edited("need = []", "need = []\nicon = \"a.ico\""),
        "13:8",
        &["only for `kind = \"bin\"`"],
    );
}

#[test]
fn a_dependency_has_one_source_and_a_plain_name() {
    refused(
        "[dep.x]\ngit = \"u\"\nref = \"r\"\npath = \"p\"\n",
        "6:6",
        &["exactly one of"],
    );
    refused(
        "[dep.x]\npath = \"p\"\nref = \"r\"\n",
        "8:7",
        &["goes with `git`"],
    );
    refused(
        "[dep.x]\nversion = \"1\"\n",
        "7:11",
        &["`dep.x.version` is not supported"],
    );
    refused(
        "[dep.\"../x\"]\npath = \"p\"\n",
        "6:6",
        &["a dependency's name"],
    );
    refused(
        "[dep.x]\ngit = \"--upload-pack=x\"\nref = \"r\"\n",
        "7:7",
        &["must not start with `-`"],
    );
    refused(
        "[dep.x]\ngit = \"u\"\nref = \"--orphan\"\n",
        "8:7",
        &["must not start with `-`"],
    );
}

#[test]
fn links_and_steps_have_their_shapes() {
    let link = |keys: &str| {
        format!("[link.x]\n{keys}\nos = \"*\"\nisa = []\nabi = [\"*\"]\nexport = false\n")
    };
    refused(
        &link("source = \"local\"\npath = \"a.o\"\nname = \"a\""),
        "9:8",
        &["does not go with"],
    );
    refused(
        &link("source = \"system\"\nname = \"a\"\nsymbols = [\"f\", \"f\"]"),
        "9:17",
        &["lists `f` twice"],
    );
    let step = |name, out, need| {
        format!("[step.{name}]\ncmd = \"true\"\nin = []\nout = [{out}]\nneed = [{need}]\n")
    };
    refused(&step("a", "\"*.o\"", ""), "9:8", &["not patterns"]);
    refused(
        &step("a", "\"{project.out}/obj/demo/x.o\"", ""),
        "6:7",
        &["among the compiler's own objects"],
    );
    refused(
        &(step("a", "", "\"b\"") + &step("b", "", "\"a\"")),
        "6:7",
        &["cycle: a -> b -> a"],
    );
}

#[test]
fn several_errors_come_in_one_run() {
    let output = project("[profile.x]\nopt = 9\ndebug = 1\nsimd = \"no\"\n")
        .mach("check")
        .exits(1);
    assert_eq!(
        output.stderr.matches("error[E0003]").count(),
        3,
        "{}",
        output.stderr
    );
}

#[test]
fn what_an_editor_or_a_merge_leaves_is_named() {
    refused("module = “lib.mach”\n", "6:10", &["a curly quote"]);
    refused("module =\u{a0}\"lib.mach\"\n", "6:9", &["a no-break space"]);
    refused("<<<<<<< HEAD\n", "6:1", &["a merge-conflict marker"]);
    refused("[dep\n", "6:", &["invalid TOML"]);
    refused(
        &format!("x = {}\n", "[".repeat(100_000)),
        "6:",
        &["invalid TOML"],
    );
}

#[test]
fn an_undeclared_name_in_an_artifact_is_only_a_warning() {
    let tables = artifact("main", "static")
        .replace("[]", "[\"z\"]")
        .replace("\"*\"", "\"*\", \"z\"");
    let output = project(&tables).mach("build").exits(0);
    for section in ["target", "link", "step"] {
        assert!(
            output
                .stderr
                .contains(&format!("there is no `[{section}.z]`")),
            "{}",
            output.stderr
        );
    }
    assert_eq!(
        output.stderr.matches("warning[W0003]").count(),
        3,
        "{}",
        output.stderr
    );
}

#[test]
fn a_project_may_name_the_oldest_compiler_that_builds_it() {
    project("mach = \"4.18.0\"\n").mach("check").exits(0);
    refused("mach = \"banana\"\n", "6:8", &["must be a version"]);
}

#[test]
fn an_earlier_dialect_gets_one_message() {
    refused(
        "dep = \"dep\"\n[bin.demo]\nentry = \"main.mach\"\n[deps.std]\n",
        "6:1",
        &["E0007", "Mach 3 or earlier"],
    );
}

#[test]
fn a_manifest_reads_the_same_however_it_was_saved() {
    let project = project("");
    let good = format!(
        "# café\n{}{}",
        header("demo").replace(" = ", "\t=\t"),
        artifact("main", "bin")
    );
    for (_, bytes) in as_people_save_it(&good.replace("out = \"main\"", "out = \"né\"")) {
        project.write("mach.toml", bytes);
        project
            .mach("build --explain")
            .exits(0)
            .stdout_has("output     out/debug/né\n");
    }
    for (_, bytes) in
        as_people_save_it(&good.replace("link = []", "link = [] # é\n\"é\" = [\"é\"]; 1"))
    {
        project.write("mach.toml", bytes);
        project.mach("build").exits(1).stderr_has("mach.toml:13:12");
    }
}

#[test]
fn a_dependency_is_read_permissively_but_for_unknown_keys() {
    let project = project("[dep.old]\npath = \"../old\"\n");
    let old = "[project]\nid = \"old\"\nname = \"Old\"\nmach = \"4.2\"\n[profile.p]\nemit_ir = true\n[artifact.a]\n";
    project.write("../old/mach.toml", old);
    project
        .mach("build --explain")
        .exits(0)
        .stdout_has("dependency old");
    project
        .mach("build --explain ../old")
        .exits(1)
        .stderr_has("unknown key `name`");
    project.write("../old/mach.toml", format!("{old}colour = 1\n"));
    project
        .mach("build --explain")
        .exits(1)
        .stderr_has("unknown key `colour`")
        .stderr_has("old/mach.toml:8:1");
}

#[test]
fn the_manual_s_manifests_are_valid() {
    let example = |page: &'static str| {
        page.split("```toml\n")
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    let manifest =
        example(include_str!("../../docs/manifest.md")).replace("link = []", "link = [\"shim\"]");
    let links = example(include_str!("../../docs/linking.md"));
    let dependencies = example(include_str!("../../docs/dependencies.md"));
    let project = project("");
    project.write("mach.toml", [&manifest, links, dependencies].concat());
    project.write("dep/mach-std/mach.toml", header("std"));
    project.write("../arith/mach.toml", header("arith"));
    let plan = project
        .mach("build --explain")
        .exits(0)
        .stdout_has("dependency std")
        .stdout_has("dependency arith");
    plan.stdout_has("-o out/linux/debug/vendor/shim.o\n")
        .stdout_has("output     out/linux/debug/bin/demo\n");
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let keys: String = (0..5_000).map(|n| format!("key{n} = 1\n")).collect();
    assert_eq!(
        project(&keys)
            .mach("check")
            .exits(1)
            .stderr
            .matches("error[")
            .count(),
        50
    );
}
