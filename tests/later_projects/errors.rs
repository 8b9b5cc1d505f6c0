//! Each mistake in a manifest of Mach 5 to 7 gets one error, in the words of its version.

use mach_frontend::project;
use mach_frontend::source::Sources;

use crate::support::Project;
use crate::{LINUX, PROFILE, artifact, header, manifest};

/// The one error of a project and its dependencies holds `expected` in its message or its help.
#[track_caller]
fn refused(files: &[(&str, &str)], expected: &str) {
    let folder = Project::new(files);
    let (sources, errors) = (&mut Sources::default(), &mut Vec::new());
    if let Some(mut opened) = project::Project::open_alone(Some(folder.root()), sources, errors) {
        opened.find_dependencies(sources, errors);
    }
    let [error] = errors.as_slice() else {
        panic!("{expected}: {errors:#?}");
    };
    let text = format!("{} {:?}", error.message, error.help);
    assert!(text.contains(expected), "{expected}: {text}");
}

#[test]
fn a_spelling_of_another_version_gets_this_one() {
    let step = "[step.s]\nargv = ['x']\nin = []\nout = []\n";
    let good = manifest("a", &format!("{LINUX}{}{step}", artifact("x", "bin", "")));
    for (new, old, expected) in [
        ("work =", "out =", "write `project.work`"),
        ("sys =", "os =", "write `target.sys`"),
        ("arch =", "isa =", "write `arch`"),
        ("optimize = false", "opt = 0", "write `profile.optimize`"),
        ("{project.work}", "{project.out}", "write `{project.work}`"),
        ("argv = ['x']", "cmd = 'x'", "write `step.argv`"),
        ("abi =", "of = 'raw'\nabi =", "write `flat`"),
        ("abi =", "default = true\nabi =", "belongs to Mach 5 and 6"),
    ] {
        refused(&[("mach.toml", &good.replace(new, old))], expected);
    }
    let six = header("a") + "mach = '^6'\n" + PROFILE;
    refused(&[("mach.toml", &six)], "in Mach 6, write `profile.opt`");
}

#[test]
fn wrong_values_are_named() {
    let good = manifest("a", "");
    for (right, wrong, expected) in [
        ("'^7'", "'7.0.0'", "needs an operator"),
        ("'^7'", "'^6, ^7'", "no version that"),
        ("mach = '^7'\n", "", "missing the key `mach`"),
        ("'1.0.0'", "'1.0'", "must be a version"),
        ("'a'", "'a-b'", "letters, digits and `_`"),
        ("{target.name}", "{artifact.suffix}", "cannot use"),
        (PROFILE, "", "no `[profile.NAME]`"),
    ] {
        refused(&[("mach.toml", &good.replace(right, wrong))], expected);
    }

    let step = |keys| format!("[step.s]\nin = []\nout = []\n{keys}\n");
    let link = "[link.m]\nsource = 'system'\nname = 'm'\nsys = 'linux'\narch = []\nabi = []\n";
    let needing = |name, other| artifact(name, "bin", &format!("need = ['artifact.{other}']"));
    let exported = |name| artifact(name, "static", "export = true");
    for (tables, expected) in [
        (step("argv = []"), "must start with a program"),
        (step("argv = ['x']\ntimeout = '1.5s'"), "whole number"),
        (step("argv = ['{target.nam}']"), "`{target.name}`"),
        (link.into(), "must be an array"),
        (artifact("x", "bin", "link = ['m']"), "no `[link.m]`"),
        (artifact("x", "bin", "need = ['s']"), "write `step.s`"),
        (artifact("x", "bin", "need = ['artifact.*']"), "matches no"),
        (artifact("x", "static", "linkage = 'pie'"), "only for"),
        (artifact("x", "object", ""), "does not go with"),
        (needing("x", "y") + &needing("y", "x"), "x -> y -> x"),
        (exported("x") + &exported("y"), "are the exported library"),
        ("[dep.d]\ngit = 'u'\nref = 'main'\n".into(), "`branch/NAME`"),
        ("[dep.d]\npath = 'p'\nversion = '^1'\n".into(), "with `git`"),
    ] {
        refused(&[("mach.toml", &manifest("a", &tables))], expected);
    }
}

#[test]
fn a_dependency_must_be_there_under_its_id_and_of_the_same_version() {
    let root = manifest("a", "[dep.d]\npath = '../d'\n");
    let good = manifest("d", "");
    refused(
        &[("mach.toml", &root), ("../d/mach.toml", &good)],
        "run `mach dep pull",
    );
    for (theirs, expected) in [
        (manifest("e", ""), "rename the table to `[dep.e]`"),
        (
            header("d"),
            "written for Mach 4, and the project for Mach 7",
        ),
        (header("d") + "mach = '^6'\n", "written for Mach 6"),
        (good.replace("^7", "^9") + "[new]\n", "Mach 9 or later"),
        (
            good.replace("debug = true\n", ""),
            "missing the key `debug`",
        ),
        (good + "[dep.a]\npath = '..'\n", "cycle: a -> d -> a"),
    ] {
        refused(
            &[("mach.toml", &root), ("dep/d/mach.toml", &theirs)],
            expected,
        );
    }
}

#[test]
fn every_command_gives_one_error_for_a_later_major() {
    let text = manifest("a", "[new]\n").replace("^7", ">=8.1");
    let folder = Project::new(&[("mach.toml", &text), ("src/main.mach", "")]);
    for (command, status) in [("build", 1), ("test", 2), ("dep list", 1), ("clean", 1)] {
        let output = folder.mach(command).exits(status);
        let output =
            output.stderr_has("for Mach 8 or later, and this compiler implements Mach 4 to 7");
        assert_eq!(output.stderr.matches("error[").count(), 1);
    }
}
