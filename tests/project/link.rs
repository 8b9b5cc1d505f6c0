//! Libraries in both directions: C in a Mach program, and Mach in a C one.

use crate::support::{Project, has_tool, run};
use crate::{artifact, execute, main_returning, project};

const TRIPLE: &str = "long triple(long x) { return 3 * x; }\n";

fn link(name: &str, keys: &str) -> String {
    format!("[link.{name}]\n{keys}\nos = \"linux\"\nisa = \"*\"\nabi = \"*\"\nexport = false\n")
}

/// A program that exits with 15 if `triple` is linked, and that lists the named `[link.*]` tables.
fn calling_c(decorator: &str, names: &str, tables: &str) -> Project {
    let project = project(
        &(artifact("main", "bin").replace("link = []", &format!("link = [{names}]")) + tables),
    );
    let test = "test \"calls C\" { if (triple(2) != 6) { ret 1; } }\n";
    project.write(
        "src/main.mach",
        format!(
            "{decorator}\next fun triple(x: i64) i64;\n{test}{}",
            main_returning("triple(5)")
        ),
    );
    project.write("c/triple.c", TRIPLE);
    project
}

fn shell(project: &Project, command: &str) {
    run(project.command("sh").args(["-ec", command])).exits(0);
}

#[test]
fn the_command_line_links_objects_archives_and_shared_libraries() {
    if !has_tool("cc") {
        return;
    }
    let project = calling_c("", "", "");
    project
        .mach("build")
        .exits(1)
        .stderr_has("undefined symbol `triple`")
        .stderr_has("src/main.mach:");
    shell(
        &project,
        "cd c; cc -c -fPIC triple.c; ar rc libarc.a triple.o; cc -shared -o libdyn.so.2 triple.o",
    );
    for flags in [". c/triple.o", "-L c -l arc --pie", "-Lc -ldyn"] {
        project.mach(&format!("build {flags}")).exits(0);
        project.mach("run").exits(15);
        project.mach("clean").exits(0);
    }
    project
        .mach("test -L c -l triple")
        .exits(0)
        .stdout_is("PASS calls C\n");
}

#[test]
fn a_local_link_demands_its_step() {
    if !has_tool("cc") {
        return;
    }
    let local = link(
        "triple",
        "source = \"local\"\npath = \"{project.out}/c/triple.o\"",
    );
    let windows =
        link("win", "source = \"system\"\nname = \"user32.dll\"").replace("linux", "windows");
    let step = "[step.cc]\ncmd = \"cc -c c/triple.c -o {project.out}/c/triple.o\"\nin = [\"c/*.c\"]\n\
                out = [\"{project.out}/c/triple.o\"]\nneed = []\n";
    let project = calling_c(
        "#[library(\"triple\")]",
        "\"triple\", \"win\"",
        &(local + &windows + step),
    );
    project.mach("test").exits(0).stdout_is("PASS calls C\n");
    project.write("c/triple.c", TRIPLE.replace('3', "4"));
    project.mach("build").exits(0);
    project.mach("run").exits(20);
}

#[test]
fn system_libraries_are_found_by_name() {
    if !has_tool("cc") {
        return;
    }
    let project = project(&link("math", "source = \"system\"\nname = \"m\""));
    let imports = "#[library(\"math\")] ext fun cbrt(x: f64) f64;\n#[library(\"c\")] ext fun puts(s: *u8) i32;\n";
    project.write(
        "src/main.mach",
        imports.to_string() + &main_returning("(puts(\"hi\") >= 0)::i64 + cbrt(30.0)::i64"),
    );
    project.mach("build -l c").exits(0);
    project.mach("run").exits(4).stdout_is("hi\n");
}

#[test]
fn an_input_that_is_not_there_is_an_error() {
    let project = calling_c("", "", "");
    project
        .mach("build -l absent")
        .exits(1)
        .stderr_has("cannot find the library `absent`");
    project
        .mach("build . absent.o")
        .exits(1)
        .stderr_has("cannot find the link input `absent.o`");
    project
        .mach("build . c/triple.c")
        .exits(1)
        .stderr_has("it is no ELF object");
    let declared = |keys| {
        calling_c("", "\"x\"", &link("x", keys))
            .mach("build")
            .exits(1)
            .stderr_has("mach.toml:13:7")
    };
    declared("source = \"local\"\npath = \"x.o\"").stderr_has("no `[step.*]` lists it");
    declared("source = \"framework\"\nname = \"Cocoa\"").stderr_has("the framework `Cocoa`");
}

#[test]
fn attributions_must_agree_with_the_inputs() {
    let refused = |decorator, first: &str, second: &str, text| {
        let local = |name, keys: &str| link(name, &format!("source = \"local\"\n{keys}"));
        let project = calling_c(
            decorator,
            "\"a\", \"b\"",
            &(local("a", first) + &local("b", second)),
        );
        ["a.so", "b.so", "b.a"]
            .into_iter()
            .for_each(|file| project.write(file, ""));
        project.mach("build").exits(1).stderr_has(text);
    };
    let (a, b, claim) = (
        "path = \"a.so\"\n",
        "path = \"b.so\"\n",
        "symbols = [\"triple\"]",
    );
    refused(
        "#[library(\"zed\")]",
        a,
        b,
        "pinned to the library `zed`, which is not among the link's dependencies",
    );
    refused(
        "#[library(\"a\")]",
        a,
        &format!("{b}{claim}"),
        "but `b` claims it",
    );
    refused(
        "",
        &format!("{a}{claim}"),
        &format!("{b}{claim}"),
        "claimed by both `a` and `b`",
    );
    refused(
        "",
        a,
        &format!("path = \"b.a\"\n{claim}"),
        "`b` is linked statically",
    );
    refused(
        "",
        a,
        &format!("{b}library = \"a\""),
        "the library name `a` stands for both",
    );
    refused(
        "",
        a,
        &format!("{b}library = \"a.so\""),
        "the library name `a.so` stands for both",
    );
}

#[test]
fn c_links_every_kind_of_mach_library() {
    if !has_tool("cc") {
        return;
    }
    let kind = |name, kind, file| {
        artifact(name, kind).replace(&format!("out = \"{name}"), &format!("out = \"{file}"))
    };
    let project =
        project(&(kind("one", "static", "libone.a") + &kind("two", "shared", "libtwo.so")));
    project.write(
        "src/one.mach",
        "#[symbol(\"one\")]\npub fun one() i32 { ret 1; }\n",
    );
    project.write(
        "src/two.mach",
        "#[symbol(\"two\")]\npub fun two() i32 { ret 20; }\n",
    );
    project.write(
        "use.c",
        "int one(void), two(void);\nint main(void) { return one() + two(); }\n",
    );
    project.mach("build --lib one --emit obj").exits(0);
    assert!(
        project.path("out/debug/obj/demo/one.o").exists()
            && !project.path("out/debug/libone.a").exists()
    );
    project
        .mach("build --lib one -o out/debug/libone.a")
        .exits(0);
    project.mach("build --lib two").exits(0);
    shell(
        &project,
        "cc use.c -Lout/debug -lone -ltwo -Wl,-rpath,out/debug -o a; cc use.c out/debug/obj/demo/*.o -o b",
    );
    execute(&project, "a").exits(21);
    execute(&project, "b").exits(21);
}
