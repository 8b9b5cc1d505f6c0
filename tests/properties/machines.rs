//! Properties on each target, under a runner, and with foreign code.

use mach_codegen::TARGETS;

use crate::support::{has_tool, run};
use crate::{fails_with, project};

const SOURCE: &str = r#"var calls: i32;
rec Big { a: f32; b: [5]i64; }
# mach:property "holds"
fun holds(a: i8, b: f32, big: Big, text: *u8) i32 { calls = calls + 1; ret calls - 1; }
# mach:property "fails"
fun fails(a: i8, b: f32, big: Big) i32 { ret (a < -2 && b >= 1.0 && big.b[4] > 0)::i32; }
# mach:property "overruns"
fun overruns(data: *u16, len: u64) i32 { if (len > 0) { data[len] = 1; } ret 0; }
# mach:property "spins"
fun spins(x: u8) i32 { for (x > 0) { } ret 0; }"#;

#[test]
fn every_target_runs_and_shrinks_properties() {
    let mut targets: Vec<_> = TARGETS.iter().collect();
    targets.dedup_by_key(|target| target.isa);
    let project = project(SOURCE);
    for target in targets {
        let emulator = format!("qemu-{}", target.isa);
        let runner = match target.is_native() {
            true => "env",
            false if has_tool(&emulator) => &emulator,
            false => continue,
        };
        let output = project.mach(&format!(
            "test -O2 --pie --verify-ir --cases 100 --hang-after 200ms \
             --runner {runner} --target {}-{}",
            target.os, target.isa
        ));
        fails_with(&output, "fails", &["a = -3\n", "b = 1.0\n"]);
        fails_with(&output, "overruns", &["byte 2 of what `data` points to"]);
        fails_with(&output, "spins", &["timed out", "x = 1\n"]);
        output.stdout_has("PASS holds\n");
    }
}

#[test]
fn a_runner_without_the_channel_still_gives_the_verdict() {
    let project = project(SOURCE);
    let mut command = project.command(crate::support::MACH);
    let output = run(command.args(["test", "--skip", "spins", "--runner", "env -i"]));
    fails_with(&output, "fails", &["the failing input is not known"]);
    output.stdout_is("PASS holds\nFAIL fails\nFAIL overruns\n");
}

const C_LIBRARY: &str = r#"#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
static int calls;
static sem_t asked, answered;
static void *answer(void *unused) { for (;;) { sem_wait(&asked); sem_post(&answered); } }
__attribute__((constructor)) static void start(void) {
    pthread_t thread;
    sem_init(&asked, 0, 0);
    sem_init(&answered, 0, 0);
    pthread_create(&thread, 0, answer, 0);
}
int ask(int x) { sem_post(&asked); sem_wait(&answered); printf("asked %d", x); return ++calls; }
"#;

#[test]
fn each_input_finds_c_as_its_constructors_left_it() {
    if !has_tool("cc") {
        return;
    }
    let source = r#"ext fun ask(x: i32) i32;
        # mach:property "holds"
        fun holds(x: i32) i32 { ret ask(x) - 1; }
        # mach:property "fails"
        fun fails(x: i32) i32 { ask(x); ret (x > 11)::i32; }"#;
    let project = project(source);
    project.write("c.c", C_LIBRARY);
    run(project.command("cc").args(["-c", "c.c"])).exits(0);

    let output = project.mach("test . c.o --cases 30");
    fails_with(&output, "fails", &["x = 12\n", "output:\n    | asked 12\n"]);
    output.stdout_is("PASS holds\nFAIL fails\n");
}
