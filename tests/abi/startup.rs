//! What runs before and after `main`: the C library's start-up, constructors and destructors.

use mach_codegen::{TARGETS, Target};

use crate::support::{Output, Project, has_tool, run};

/// An entry point like the standard library's: it knows nothing of C, and exits by a system call.
const OWN_START: &str = r#"
#[naked]
#[symbol("_start")]
fun start() {
    $if ($mach.build.arch == $mach.arch.x86_64) {
        asm x86_64 { mov rdi, [rsp]; lea rsi, [rsp + 8]; call main; mov edi, eax; mov eax, 231; syscall }
    } $or ($mach.build.arch == $mach.arch.aarch64) {
        asm aarch64 { ldr x0, [sp]; add x1, sp, 8; bl main; mov x8, 94; svc 0 }
    } $or {
        asm riscv64 { ld a0, 0(sp); addi a1, sp, 8; call main; li a7, 94; ecall }
    }
}
"#;

const CALLS_WORK: &str = r#"
ext fun work(argc: i64, argv: **u8) i32;
#[symbol("main")]
fun main(argc: i64, argv: **u8) i32 { ret work(argc, argv); }
"#;

const USES_LIBC: &str = r#"
#include <stdio.h>
#include <stdlib.h>
static void handler(void) { printf("handler "); }
__attribute__((constructor)) static void before(void) { printf("constructor "); atexit(handler); }
__attribute__((destructor)) static void after(void) { printf("destructor"); }
int work(long argc, char **argv) { printf("%s %s ", argv[1], getenv("WORD")); return argc; }
"#;

/// A project for one target, with the C compiler and the emulator that it needs.
struct Setup {
    project: Project,
    target: &'static Target,
}

impl Setup {
    fn new(target: &'static Target, kind: &str, mach: &str, c: &str) -> Option<Setup> {
        let Target { isa, os, abi, .. } = target;
        let native = target.is_native();
        let compiler = if native { "cc" } else { target.cross_compiler };
        if !has_tool(compiler) || !native && !has_tool(&format!("qemu-{isa}")) {
            return None;
        }

        let manifest = format!(
            r#"
            project = {{ id = "demo", version = "0.1.0", src = "src", out = "out" }}
            target.chosen = {{ isa = "{isa}", os = "{os}", abi = "{abi}" }}
            artifact.made = {{ kind = "{kind}", entry = "main.mach", out = "made", targets = ["*"], link = [], need = [] }}
            "#
        );
        let project = Project::new(&[
            ("mach.toml", &manifest),
            ("src/main.mach", mach),
            ("peer.c", c),
        ]);
        let mut compile = project.command(compiler);
        if *isa == "riscv64" {
            compile.arg(format!("-mabi={abi}"));
        }
        run(compile.args(["-O1", "-c", "peer.c"])).exits(0);
        Some(Setup { project, target })
    }

    fn build(&self, flags: &str) {
        let line = format!("build . --target chosen {flags}");
        self.project.mach(&line).exits(0);
    }

    /// Builds the program, and runs it with one argument and one variable.
    fn run(&self, flags: &str) -> Output {
        self.build(flags);
        let (isa, program) = (self.target.isa, self.project.path("out/made"));
        let mut command = self.project.command(&program);
        if !self.target.is_native() {
            command = self.project.command(format!("qemu-{isa}"));
            command
                .args(["-L", &format!("/usr/{isa}-linux-gnu")])
                .arg(program);
        }
        run(command.arg("argument").env("WORD", "variable"))
    }
}

fn with_libc() -> impl Iterator<Item = &'static Target> {
    let is_usual =
        |target: &&Target| Target::from_triple(target.triple()).unwrap().abi == target.abi;
    TARGETS.iter().filter(is_usual)
}

#[test]
fn c_starts_and_ends_as_in_a_c_program() {
    for target in with_libc() {
        for start in ["", OWN_START] {
            let source = format!("{start}{CALLS_WORK}");
            let Some(setup) = Setup::new(target, "bin", &source, USES_LIBC) else {
                continue;
            };
            for flags in ["peer.o", "--pie -O2 peer.o"] {
                setup
                    .run(flags)
                    .stdout_is("constructor argument variable handler destructor")
                    .exits(2);
            }
        }
    }
}

#[test]
fn constructors_run_in_c_that_needs_no_library() {
    let c = "static int ready;
        __attribute__((constructor)) static void before(void) { ready = 7; }
        int work(void) { return ready; }";
    for target in with_libc() {
        if let Some(setup) = Setup::new(target, "bin", &format!("{OWN_START}{CALLS_WORK}"), c) {
            setup.run("peer.o").exits(7);
            let file = std::fs::read(setup.project.path("out/made")).unwrap();
            let has_loader = file.windows(7).any(|bytes| bytes == b".interp");
            assert!(!has_loader, "{} is not static", target.isa);
        }
    }
}

#[test]
fn the_first_thread_may_end_before_another() {
    let c = r#"
        #include <pthread.h>
        #include <stdio.h>
        static pthread_t first;
        static void *second(void *unused) { pthread_join(first, 0); printf("joined"); return 0; }
        int work(void) {
            pthread_t thread;
            first = pthread_self();
            pthread_create(&thread, 0, second, 0);
            pthread_exit(0);
        }"#;
    let source = format!("{OWN_START}{CALLS_WORK}");
    if let Some(setup) = Setup::new(Target::host().unwrap(), "bin", &source, c) {
        setup.run("peer.o").stdout_is("joined").exits(0);
    }
}

#[test]
fn destructors_wait_for_the_outermost_main() {
    let mach = r#"
        ext fun work(argc: i64, argv: **u8) i32;
        #[symbol("main")]
        fun main(argc: i64, argv: **u8) i32 {
            if (argc == 0) { ret 0; }
            main(0, argv);
            ret work(argc, argv);
        }"#;
    let source = format!("{OWN_START}{mach}");
    if let Some(setup) = Setup::new(Target::host().unwrap(), "bin", &source, USES_LIBC) {
        setup
            .run("peer.o")
            .stdout_is("constructor argument variable handler destructor");
    }
}

/// RISC-V's linker would reach such data from `gp`. Two of its ABIs have no C library either.
#[test]
fn c_reaches_its_small_data_under_every_abi_and_start() {
    let c = "long table[8] = {1, 2, 3}; int work(long n) { table[5] += n; return table[5] + table[2]; }";
    for target in TARGETS {
        for start in ["", OWN_START] {
            if let Some(setup) = Setup::new(target, "bin", &format!("{start}{CALLS_WORK}"), c) {
                setup.run("peer.o").exits(5);
            }
        }
    }
}

#[test]
fn a_shared_library_builds_for_every_abi() {
    let mach = r#"#[symbol("twice")] pub fun twice(n: i64) i64 { ret 2 * n; }"#;
    for target in TARGETS {
        if let Some(setup) = Setup::new(target, "shared", mach, "int unused;") {
            setup.build("");
        }
    }
}

#[test]
fn a_programs_own_arrays_run_in_order_with_either_linker() {
    let mach = r#"
        var order: i64 = 0;
        fun first(argc: i32, argv: **u8) { order = order * 10 + argc::i64; }
        fun second() { order = order * 10 + 3; }
        fun last() { if (order == 23) { @(nil::*i64) = 0; } }
        #[section(".init_array")] val SECOND: fun() = second;
        #[section(".init_array.00200")] val FIRST: fun(i32, **u8) = first;
        #[symbol("main")] fun main() i32 { ret order::i32; }"#;
    let destructor = r#"#[section(".fini_array")] val LAST: fun() = last;"#;
    for target in with_libc() {
        for start in ["", OWN_START] {
            let Some(setup) = Setup::new(target, "bin", &format!("{start}{mach}"), "int unused;")
            else {
                continue;
            };
            for flags in ["", "--pie -O2", "peer.o"] {
                setup.run(flags).exits(23);
            }

            // With no library to print by, the destructor shows that it ran by crashing.
            let source = format!("{start}{mach}{destructor}");
            setup.project.write("src/main.mach", source);
            assert_eq!(setup.run("").code, None, "{}", target.isa);
        }
    }
}

#[test]
fn a_test_sees_constructors_and_shows_what_c_buffered() {
    let mach = r#"
        ext fun printf(format: *u8, ...) i32;
        test "prints" { printf("unflushed "); ret 1; }"#;
    let source = format!("{OWN_START}{mach}");
    if let Some(setup) = Setup::new(Target::host().unwrap(), "bin", &source, USES_LIBC) {
        let output = setup.project.mach("test . peer.o").exits(1);
        output.stderr_has("constructor unflushed handler destructor");
    }
}
