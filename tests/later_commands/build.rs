//! What the flags of Mach 7 select and write.

use crate::support::{Project, has_tool, run};
use crate::{WINDOWS, artifact, host, manifest, other, program, project, two_artifacts};

#[test]
fn patterns_repeat_and_all_fills_the_other_axes() {
    let project = two_artifacts(&[&host(), other()]);
    let planned = |flags: &str| {
        let plan = project.mach(&format!("build . --plan {flags}")).exits(0);
        let outputs = plan.stdout.lines().filter_map(|it| it.split_once(" out/"));
        Vec::from_iter(outputs.map(|(_, path)| path.to_owned()))
    };
    assert_eq!(planned(""), ["host/debug/app"]);
    assert_eq!(planned("-a e* -p r?lease"), ["host/release/extra.a"]);
    assert_eq!(
        planned("-t host -t other"),
        ["host/debug/app", "other/debug/app"]
    );
    assert_eq!(
        planned("--all -p debug -t other"),
        ["other/debug/app", "other/debug/extra.a"]
    );
    assert_eq!(planned("--all").len(), 8);
    assert!(!project.path("out").exists());

    project
        .mach("build -a x*")
        .exits(1)
        .stderr_has("no artifact named `x*`");
    project
        .mach("build -p * -o x")
        .exits(1)
        .stderr_has("`-o` names one output");
}

#[test]
fn in_mach_4_the_last_target_and_profile_count() {
    let project = Project::new(&[("src/main.mach", &program("0"))]);
    project
        .mach("build --profile debug --profile release")
        .exits(0);
    assert!(project.path("out/native/release").exists());
    assert!(!project.path("out/native/debug").exists());
}

#[test]
fn another_system_is_refused_only_when_it_is_selected() {
    let project = two_artifacts(&[WINDOWS, &host()]);
    project.mach("build").exits(0);
    project.mach("run").exits(1);
    let refusal = "cannot build the target `windows`: windows-x86_64 is not implemented";
    project
        .mach("build -t windows")
        .exits(1)
        .stderr_has(refusal);
    project.mach("test -t windows").exits(2).stderr_has(refusal);
    project.mach("test --all").exits(0).stderr_has(refusal);
}

#[test]
fn the_command_line_overrides_the_profile() {
    let source = program("($mach.build.mode == $mach.mode.release)::i64");
    let project = project(&[&artifact("app", "bin", "")], &[("src/app.mach", &source)]);
    for (flags, is_release, has_dwarf) in [
        ("", 0, true),
        ("-O .", 1, true),
        ("-O 2", 1, true),
        ("--optimize --no-debug", 1, false),
        ("-p release --no-optimize --debug", 0, true),
        ("--set optimize=true --set debug=false", 1, false),
        ("--set optimize=false -O --threads 1", 1, true),
    ] {
        project.mach(&format!("build -w built {flags}")).exits(0);
        project.mach("run -w built").exits(is_release);
        let found = project.read("built/app").contains(".debug_info");
        assert_eq!(found, has_dwarf, "{flags}");
    }
    assert!(!project.path("out").exists());
    project.mach("clean -w built").stdout_is("removed built\n");

    project
        .mach("build -w ../away")
        .exits(1)
        .stderr_has("inside the project");
    project
        .mach("build --set colour=1")
        .exits(1)
        .stderr_has("cannot set `colour`");
    project
        .mach("build --set symbols=false")
        .exits(0)
        .stderr_has("`symbols = false`, which this compiler ignores");
    project.mach("build --debug --no-debug").exits(1);
}

#[test]
fn emit_names_what_is_written() {
    let project = two_artifacts(&[]);
    let exists = |path: &str| project.path("out/native/debug").join(path).exists();
    project.mach("build --emit ir,ir-opt -O").exits(0);
    assert!(exists("ir/demo/app.ir") && exists("obj/demo/app.o") && !exists("app"));
    let calls = |file: &str| {
        project
            .read(format!("out/native/debug/ir/demo/{file}"))
            .contains("call")
    };
    assert!(calls("app.ir") && !calls("app.opt.ir"));

    project.mach("clean").exits(0);
    project.mach("build --emit obj,exe").exits(0);
    assert!(exists("obj/demo/app.o") && exists("app"));
    project
        .mach("build --emit asm")
        .exits(1)
        .stderr_has("`--emit asm`");
}

#[test]
fn no_cache_compiles_everything_again() {
    let project = two_artifacts(&[]);
    project.mach("test").exits(0);
    project
        .mach("test --timings")
        .stderr_has("nothing was built");
    let again = project.mach("test --timings --no-cache").exits(0);
    again
        .stderr_has("new functions")
        .stderr_lacks(" 0 new functions");
}

#[test]
fn each_kind_of_artifact_is_built_and_cleaned() {
    if !has_tool("cc") {
        return;
    }
    let objects = "[artifact.parts]\nkind = 'object'\nentry = 'parts.mach'\ntargets = ['*']\n";
    let at_root =
        "[artifact.app]\nkind = 'bin'\nentry = 'app.mach'\nout = 'bin/app'\ntargets = ['*']\n";
    let library = "#[export]\n#[symbol(\"one\")]\npub fun one() i64 { ret 1; }\n";
    let project = project(
        &[
            objects,
            at_root,
            &artifact("dyn", "shared", ""),
            &artifact("arc", "static", ""),
        ],
        &[
            ("src/app.mach", &program("0")),
            ("src/parts.mach", library),
            ("src/dyn.mach", library),
            ("src/arc.mach", library),
            ("bin/mine", "a file of the user's"),
        ],
    );
    project.mach("build").exits(0);
    for file in ["obj/demo/parts.o", "dyn.so", "arc.a", "../../../bin/app"] {
        assert!(
            project.path("out/native/debug").join(file).is_file(),
            "{file}"
        );
    }

    project
        .mach("clean")
        .stdout_is("removed bin/app\nremoved out\n");
    assert!(project.path("bin/mine").exists());

    // What has taken an artifact's place is not ours.
    project.mach("build -a app").exits(0);
    project.write("bin/app", "a script");
    project.mach("clean").stdout_is("removed out\n");
}

#[test]
fn mach_6_puts_an_artifact_under_its_work_folder() {
    let manifest = "[project]\nid = 'demo'\nversion = '1.0.0'\nmach = '^6'\nsrc = 'src'\nout = 'made'\n\
                    [artifact.app]\nkind = 'bin'\nentry = 'app.mach'\nout = 'bin/app'\ntargets = ['*']\n";
    let project = Project::new(&[("mach.toml", manifest), ("src/app.mach", &program("6"))]);
    project.mach("build").exits(0);
    run(&mut project.command(project.path("made/bin/app"))).exits(6);
}

#[test]
fn a_check_takes_the_closure_of_the_artifact() {
    let project = two_artifacts(&[]);
    project.write("src/extra.mach", "val wrong: u8 = nothing;\n");
    project.mach("check").exits(0);
    project
        .mach("check -a extra")
        .exits(1)
        .stderr_has("`nothing`");
}

#[test]
fn declassified_lists_each_place_once() {
    let project = two_artifacts(&[]);
    let source = "pub fun one() i64 { ret 1; }\npub fun show(key: ^u8) u8 { ret key:>u8; }\n";
    project.write("src/shared.mach", source);
    project.mach("check").stdout_is("");
    let listed = project.mach("check --all --declassified").exits(0);
    listed.stdout_is("src/shared.mach:2:33: show: ^u8\n");
}

#[test]
fn the_warnings_of_a_dependency_are_shown_on_request() {
    let project = project(
        &[
            &artifact("app", "static", ""),
            "[dep.lib]\npath = 'elsewhere'\n",
        ],
        &[
            ("src/app.mach", "use lib.a;\npub fun f() { a.g(); }\n"),
            ("dep/lib/mach.toml", &manifest("lib", &[])),
            ("dep/lib/src/a.mach", "use lib.b.unused;\npub fun g() { }\n"),
            ("dep/lib/src/b.mach", "pub fun unused() { }\n"),
        ],
    );
    project.mach("check").exits(0).stderr_lacks("warning");
    project
        .mach("check --dep-warnings")
        .exits(0)
        .stderr_has("`unused`");
}

#[test]
fn run_goes_through_the_runner_of_the_target() {
    let runner = "runner = ['sh', '-c', 'echo $0 $2; \"$1\"', '{target.name}', '{artifact.out}']\n";
    let project = two_artifacts(&[&host(), runner]);
    project
        .mach("run")
        .exits(1)
        .stderr_has("has not been built");
    project.mach("build").exits(0);
    project
        .mach("run -- word")
        .exits(1)
        .stdout_is("host word\n");
    project.mach("run --runner env").exits(1).stdout_is("");
    project
        .mach("run -a extra")
        .exits(1)
        .stderr_has("cannot be run");
}

#[test]
fn run_stops_a_program_at_its_timeout() {
    let source = "#[symbol(\"main\")]\nfun main() i64 { for { } }\n";
    let project = project(&[&artifact("app", "bin", "")], &[("src/app.mach", source)]);
    project.mach("build").exits(0);
    project
        .mach("run --timeout 50ms")
        .exits(124)
        .stderr_has("stopped after 50 ms");
}

#[test]
fn info_lists_the_dialects() {
    Project::new(&[])
        .mach("info")
        .stdout_has("\ndialects: 4 5 6 7\n");
}
