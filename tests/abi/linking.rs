//! What C code expects of the program or library that it is linked with.

use crate::support::{Project, has_tool, run};

fn project(kind: &str, mach: &str, c: &str) -> Project {
    let manifest = format!(
        r#"
        project = {{ id = "demo", version = "0.1.0", src = "src", out = "out" }}
        artifact.made = {{ kind = "{kind}", entry = "main.mach", out = "made", targets = ["*"], link = [], need = [] }}
        "#
    );
    Project::new(&[
        ("mach.toml", &manifest),
        ("src/main.mach", mach),
        ("peer.c", c),
    ])
}

#[test]
fn a_shared_library_and_its_user_see_one_variable() {
    if has_tool("cc") {
        let project = project(
            "shared",
            r#"#[symbol("counter")] pub var counter: i32 = 5;
               #[symbol("step")] pub val step: i32 = 2;
               #[symbol("bump")] pub fun bump() { counter = counter + @(?step); }"#,
            "extern int counter; void bump(void); int main(void) { counter += 100; bump(); return counter; }",
        );
        project.mach("build .").exits(0);
        run(project
            .command("cc")
            .args(["-fno-pie", "-no-pie", "peer.c", "out/made", "-o", "user"]))
        .exits(0);
        run(project
            .command(project.path("user"))
            .env("LD_LIBRARY_PATH", "out"))
        .exits(107);
    }
}

#[test]
fn c_works_under_a_start_of_the_programs_own() {
    let mach = r#"
        ext fun leave();
        #[symbol("_start")]
        fun start() {
            $if ($mach.build.arch == $mach.arch.x86_64) { asm x86_64 { and rsp, -16
                call leave } }
            $or { leave(); }
        }"#;
    let thread_local =
        "#include <unistd.h>\n__thread int status = 7; void leave(void) { _exit(status); }";
    let library = "#include <stdlib.h>\nvoid leave(void) { exit(atoi(\"7\")); }";
    if !has_tool("cc") {
        return;
    }
    for (c, flag) in [(thread_local, ""), (library, ""), (library, "--pie")] {
        let project = project("bin", mach, c);
        run(project.command("cc").args(["-c", "peer.c"])).exits(0);
        project.mach(&format!("build . {flag} peer.o")).exits(0);
        run(&mut project.command(project.path("out/made"))).exits(7);
    }
}
