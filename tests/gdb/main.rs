//! Debug information, as the real gdb shows it. `tools.rs` has the other readers of our files.

#[path = "../support/mod.rs"]
mod support;
mod tags;
mod tools;

use mach_codegen::{TARGETS, Target};
use support::{MACH, Output, Project, has_tool, run};

const SOURCE: &str = include_str!("shapes.mach");
const PROGRAM: &str = "out/shapes";

/// The number of the line that ends in the comment `mark`.
fn line(mark: &str) -> usize {
    SOURCE
        .lines()
        .position(|line| line.ends_with(&format!("# {mark}")))
        .unwrap()
        + 1
}

fn project(Target { isa, os, abi, .. }: &Target) -> Project {
    let manifest = format!(
        r#"
        project = {{ id = "demo", version = "0.1.0", src = "src", out = "out" }}
        target.chosen = {{ isa = "{isa}", os = "{os}", abi = "{abi}" }}
        profile.debug = {{ opt = 0, debug = false, simd = "scalarize" }}
        profile.release = {{ opt = 2, debug = true, simd = "scalarize" }}
        artifact.shapes = {{ kind = "bin", entry = "main.mach", out = "shapes", targets = ["*"], link = [], need = [] }}
        "#
    );
    Project::new(&[("mach.toml", &manifest), ("src/main.mach", SOURCE)])
}

fn build(flags: &str) -> Project {
    let project = project(Target::host().unwrap());
    project.mach(&format!("build . {flags}")).exits(0);
    project
}

/// Runs the commands, which `;` separates.
fn gdb(project: &Project, commands: &str) -> Output {
    debug(project, "gdb", commands)
}

fn debug(project: &Project, debugger: &str, commands: &str) -> Output {
    let commands = commands
        .split(';')
        .flat_map(|command| ["-ex", command.trim()]);
    run(project
        .command(debugger)
        .args(["-nx", "-batch"])
        .env("DEBUGINFOD_URLS", "")
        .args(commands)
        .arg(PROGRAM))
    .exits(0)
}

fn stops_in_scale(project: &Project) {
    gdb(
        project,
        &format!(
            "break main.mach:{}; run; bt; next; print scaled; up; print point.y",
            line("scale")
        ),
    )
    .stdout_has("#0  scale (point=..., factor=4) at ")
    .stdout_has(&format!("main.mach:{}\n#1  0x", line("scale")))
    .stdout_has(&format!(
        "in main () at {}:{}\n",
        project.path("src/main.mach").display(),
        line("call")
    ))
    .stdout_has("$1 = 12\n")
    .stdout_has("$2 = 1.5\n");
}

#[test]
fn breakpoints_backtraces_and_locals() {
    if has_tool("gdb") {
        stops_in_scale(&build("-g"));
        stops_in_scale(&build("-g --pie"));
    }
}

#[test]
fn a_program_that_a_c_compiler_linked() {
    if has_tool("gdb") && has_tool("cc") {
        let project = project(Target::host().unwrap());
        project.write("extra.c", "int extra;\n");
        run(project.command("cc").args(["-c", "-g", "extra.c"])).exits(0);
        project.mach("build . -g extra.o").exits(0);
        stops_in_scale(&project);
    }
}

#[test]
fn every_kind_of_type_prints() {
    if has_tool("gdb") {
        let values = "point; name; lanes; callback; bits; line; head.next->value; total"
            .replace("; ", "; print ");
        gdb(
            &build("-g"),
            &format!(
                "break main.mach:{}; run; print {values}; whatis point.x",
                line("call")
            ),
        )
        .stdout_has("$1 = {x = 3, y = 1.5}\n")
        .stdout_has(" \"mach\"\n$3 = {1, 2, 3, 4}\n")
        .stdout_has(" <walk>\n$5 = {whole = 131073, halves = {1, 2}}\n")
        .stdout_has("$6 = {first = 64}\n$7 = 20\n$8 = 7\ntype = i32\n");
    }
}

#[test]
fn a_name_means_the_innermost_local() {
    if has_tool("gdb") {
        let [inner, last] = ["inner", "last"].map(line);
        gdb(
            &build("-g"),
            &format!("break {inner}; break {last}; run; print x; continue; print x; print total"),
        )
        .stdout_has("$1 = 30\n")
        .stdout_has("$2 = 12\n$3 = 37\n");
    }
}

#[test]
fn stepping_follows_the_lines() {
    if has_tool("gdb") {
        let project = build("-g");
        let lines = |commands: &str| -> Vec<usize> {
            gdb(&project, commands)
                .stdout
                .lines()
                .filter_map(|text| text.split_once('\t')?.0.parse().ok())
                .collect()
        };
        let [first, call, scale, test, inner, last, body] =
            ["first", "call", "scale", "test", "inner", "last", "loop"].map(line);
        assert_eq!(
            lines("break main; run; next; next"),
            [first, first + 1, first + 2]
        );
        assert_eq!(
            lines(&format!("break {call}; run{}", "; next".repeat(4))),
            [call, test, test + 1, inner, last]
        );
        assert_eq!(
            lines(&format!("break {call}; run; step; next; next")),
            [call, scale, scale + 1, test]
        );
        assert_eq!(
            lines(&format!("tbreak {body}; run{}", "; next".repeat(4))),
            [body, body + 1, body - 2, body - 1, body]
        );
        gdb(&project, "break scale; run; finish")
            .stdout_has("factor=4")
            .stdout_has("Value returned is $1 = 12");
    }
}

#[test]
fn without_debug_info_functions_have_their_names() {
    if has_tool("gdb") {
        gdb(&build(""), "break 'demo.main.walk'; run; bt")
            .stdout_has("Breakpoint 1, 0x")
            .stdout_has("in main ()");
    }
}

#[test]
fn a_release_build_has_lines() {
    if has_tool("gdb") {
        gdb(
            &build("--profile release"),
            &format!("break main.mach:{}; run; bt", line("inner")),
        )
        .stdout_has(&format!("main.mach:{}\n", line("inner")));
    }
}

/// Each target's program runs under qemu, whose gdb stub listens on a socket in the project's
/// folder.
#[test]
fn other_targets() {
    for target in TARGETS
        .iter()
        .filter(|target| !target.is_native() && !["lp64", "lp64f"].contains(&target.abi))
    {
        let emulator = format!("qemu-{}", target.isa);
        if !has_tool("gdb-multiarch") || !has_tool(&emulator) {
            continue;
        }
        let project = project(target);
        run(project
            .command(MACH)
            .args(["build", ".", "-g", "--target", "chosen"]))
        .exits(0);
        let mut emulator = Child(
            project
                .command(emulator)
                .args(["-g", "stub", PROGRAM])
                .spawn()
                .unwrap(),
        );
        while !project.path("stub").exists() && emulator.0.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        debug(
            &project,
            "gdb-multiarch",
            "target remote stub; break scale; continue; bt; next; print scaled; next; print point; kill",
        )
        .stdout_has("#0  scale (point=..., factor=4) at ")
        .stdout_has(&format!("main.mach:{}\n", line("call")))
        .stdout_has("$1 = 12\n")
        .stdout_has("$2 = {x = 3, y = 1.5}\n");
    }
}

/// Ends with the test, even one that fails.
struct Child(std::process::Child);

impl Drop for Child {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}
