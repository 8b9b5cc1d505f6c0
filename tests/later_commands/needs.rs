//! Steps, needed artifacts and links, and that nothing of them goes stale.

use crate::support::{MACH, Project, has_tool, run};
use crate::watching::{Watch, save};
use crate::{artifact, host, manifest, program, project};

/// A project whose test passes if the step, which has these keys, wrote `seven`.
fn with_step(keys: &str) -> Project {
    let step = format!("[step.make]\nin = []\nout = ['made.txt']\n{keys}\n");
    let source =
        "#[embed(\"../made.txt\")]\nval MADE: [_]u8;\ntest made { ret (MADE[0] != 's')::i32; }\n";
    project(
        &[&artifact("app", "static", "need = ['step.m*']"), &step],
        &[("src/app.mach", source)],
    )
}

/// Tests with `WORD` set or not, and says whether the step ran.
fn runs_step(project: &Project, word: Option<&str>) -> bool {
    let mut command = project.command(MACH);
    command.args(["build", "-v"]).env_remove("WORD");
    command.envs(word.map(|word| ("WORD", word)));
    run(&mut command).exits(0).stderr.contains("step make:")
}

#[test]
fn no_shell_reads_the_words_of_a_step() {
    let project = with_step(
        "argv = ['sh', '-c', 'echo \"$0 $GIVEN $MACH_TARGET_SYS\" > made.txt', 'seven $HOME;*']\n\
         env = { GIVEN = '{profile.name}' }",
    );
    project.mach("test").exits(0);
    assert_eq!(project.read("made.txt"), "seven $HOME;* debug linux\n");
}

#[test]
fn a_step_runs_again_when_a_variable_of_env_in_changes() {
    let project = with_step("argv = ['sh', '-c', 'echo s$WORD > made.txt']\nenv_in = ['WORD']");
    let runs = [None, None, Some(""), Some("a"), Some("a")].map(|it| runs_step(&project, it));
    assert_eq!(runs, [true, false, true, true, false]);
}

#[test]
fn a_step_runs_again_when_its_program_changes() {
    let project = with_step("argv = ['./make']");
    project
        .mach("test")
        .exits(2)
        .stderr_has("there is no program `./make`");

    // A child writes the script, since a descriptor of ours could make it too busy to run.
    let write = |word: &str| {
        let script =
            format!("printf '#!/bin/sh\\necho {word} > made.txt\\n' > make; chmod +x make");
        run(project.command("sh").args(["-c", &script])).exits(0);
    };
    write("seven");
    project.mach("test --changed").exits(0);
    assert!(!runs_step(&project, None));
    write("eight");
    project.mach("test --changed").exits(1);
}

#[test]
fn a_step_is_stopped_at_its_timeout() {
    let project = with_step("argv = ['sleep', '100']\ntimeout = '50ms'");
    let output = project.mach("build").exits(1);
    output.stderr_has("the step `make` was stopped after its `timeout` of 50 ms");
}

/// The test passes if the needed program `tool`, which a step runs, exits with 7.
fn with_tool() -> Project {
    let project = with_step(
        "argv = ['sh', '-c', '$0; test $? = 7 && echo s > made.txt || echo x > made.txt', '{artifact.tool.out}']",
    );
    let manifest = project
        .read("mach.toml")
        .replace("'step.m*']", "'step.m*', 'artifact.tool']\ndefault = true");
    project.write("mach.toml", manifest + &artifact("tool", "bin", ""));
    project.write("src/tool.mach", program("7"));
    project
}

#[test]
fn a_needed_artifact_is_built_before_the_steps_and_is_their_input() {
    let project = with_tool();
    project
        .mach("build --plan")
        .stdout_has("needs      tool (native)");
    project.mach("test --changed").exits(0);
    project.mach("test --changed").stderr_has("1 unchanged");
    project.write("src/tool.mach", program("8"));
    project.mach("test --changed").exits(1);

    project.write("src/tool.mach", program("nothing"));
    project.mach("test").exits(2).stderr_has("`nothing`");
    project.mach("clean").stdout_is("removed out\n");
}

#[test]
fn watch_follows_the_sources_of_a_needed_artifact() {
    let project = with_tool();
    let mut watch = Watch::start(&project, "");
    assert_eq!(watch.round(), "pass demo.app#made");
    save(&project, "src/tool.mach", &program("8"));
    watch.until("exit demo.app#made");
}

#[test]
fn the_needs_of_an_exported_library_are_made_in_the_project() {
    let tables = [
        &artifact("lib", "static", "export = true\nneed = ['artifact.tool']"),
        &artifact("tool", "bin", ""),
    ];
    let library = "#[embed(\"{artifact.tool.out}\")]\npub val TOOL: [_]u8;\n";
    let project = project(
        &[
            &artifact("app", "static", ""),
            "[dep.lib]\npath = 'elsewhere'\n",
        ],
        &[
            (
                "src/app.mach",
                "use lib.lib;\ntest elf { ret (lib.TOOL[1] != 'E')::i32; }\n",
            ),
            (
                "dep/lib/mach.toml",
                &manifest("lib", &tables.map(String::as_str)),
            ),
            ("dep/lib/src/lib.mach", library),
            (
                "dep/lib/src/tool.mach",
                &("use lib.idle.f;\n".to_owned() + &program("0")),
            ),
            ("dep/lib/src/idle.mach", "pub fun f() { }\n"),
        ],
    );
    project
        .mach("test")
        .exits(0)
        .stdout_is("PASS demo.app#elf\n");
    project.mach("check").stderr_lacks("warning");
    project.mach("check --dep-warnings").stderr_has("`f`");
    assert!(project.path("out/native/debug/dep/lib/tool").is_file());
    assert!(!project.path("dep/lib/out").exists());
    project.mach("clean").stdout_is("removed out\n");
}

/// A program that links `libfive` from the current folder, with more keys for its two tables.
fn linking(artifact_keys: &str, link_keys: &str, status: &str) -> Project {
    let link =
        "[link.five]\nsource = 'system'\nname = 'five'\nsys = ['*']\narch = ['*']\nabi = ['*']\n";
    let app = artifact("app", "bin", &format!("link = ['five']\n{artifact_keys}"));
    let source = format!("ext fun five() i64;\n{}", program(status));
    let project = project(
        &[&app, &host(), "env = 'gnu'\n", link, link_keys],
        &[
            ("src/app.mach", &source),
            ("five.c", "long five(void) { return N; }\n"),
        ],
    );
    let make = "cc -DN=5 -shared -fPIC five.c -o libfive.so && \
                cc -DN=6 -c -fPIC five.c && ar rc libfive.a five.o";
    run(project.command("sh").args(["-c", make])).exits(0);
    project
}

#[test]
fn a_system_library_is_only_of_its_kind() {
    if !has_tool("cc") || !has_tool("ar") {
        return;
    }
    for (keys, status, file) in [("", 5, "libfive.so"), ("kind = 'static'", 6, "libfive.a")] {
        let project = linking("", keys, "five()");
        project.mach("build").exits(0);
        project.mach("run").exits(status);

        std::fs::remove_file(project.path(file)).unwrap();
        project.mach("build").exits(1).stderr_has("write `kind = ");
    }
}

#[test]
fn linkage_and_include_decide_what_is_loaded() {
    if !has_tool("cc") || !has_tool("ar") {
        return;
    }
    for (keys, is_loaded) in [("", true), ("include = 'referenced'", false)] {
        let project = linking("", keys, "$mach.build.pie::i64");
        project.mach("build").exits(0);
        project.mach("run").exits(1);
        assert_eq!(
            project.read("out/host/debug/app").contains("libfive.so"),
            is_loaded
        );
    }

    let fixed = linking("linkage = 'dynamic'", "", "five() + $mach.build.pie::i64");
    fixed.mach("build").exits(0);
    fixed.mach("run").exits(5);
    let refused = linking("linkage = 'static'", "", "five()")
        .mach("build")
        .exits(1);
    refused.stderr_has("`app` has static linkage, and needs the shared `");
}
