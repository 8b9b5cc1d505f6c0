//! Mutants are on wherever their code runs: before `main`, in children, beside C, under an emulator
//! and in each artifact.

use mach_codegen::{TARGETS, Target};

use crate::campaign::{Verdicts, verdicts, with_system_calls};
use crate::support::{self, Project, has_tool};

/// Its tests catch all but the boundary, and one of them only by running for ever.
const SUM: &str = r#"pub fun sum(n: i64) i64 {
        var total: i64 = 0;
        var i: i64 = 0;
        for (i < n) {
            total = total + i;
            i = i + 1;
        }
        if (total > 100) { ret 100; }
        ret total;
    }
    test "sums" { if (sum(4) != 6) { ret 1; } }"#;

#[track_caller]
fn check_sum(found: &Verdicts) {
    assert_eq!(found.status("total + i", "+ became -"), "Killed");
    assert_eq!(found.status("i = i + 1", "deleted"), "Timeout");
    assert_eq!(found.status("total > 100", "became false"), "Survived");
}

#[test]
fn verdicts_hold_in_every_kind_of_build() {
    let project = Project::new(&[("src/a.mach", SUM)]);
    for flags in ["-O2 --verify-ir", "--pie -g", "--sanitize", "--unconfined"] {
        check_sum(&verdicts(&project, flags));
    }
}

#[test]
fn another_machine_needs_a_runner() {
    let project = Project::new(&[("src/a.mach", SUM)]);
    for target in TARGETS.iter().filter(|it| !it.is_native()) {
        let (choice, emulator) = (
            format!("--target {}-linux-gnu", target.isa),
            format!("qemu-{}", target.isa),
        );
        project
            .mach(&format!("mutate {choice}"))
            .exits(2)
            .stderr_has(&emulator);
        if has_tool(&emulator) {
            check_sum(&verdicts(
                &project,
                &format!("{choice} --runner {emulator}"),
            ));
        }
    }
}

#[test]
fn a_runner_that_hides_the_test_is_an_error() {
    let project = Project::new(&[("src/a.mach", SUM)]);
    project
        .mach("mutate --runner true")
        .exits(2)
        .stderr_has("nothing shows");
}

#[test]
fn a_mutant_is_on_in_the_code_before_main() {
    if Target::host().is_none_or(|it| it.isa != "x86_64") {
        return;
    }
    let source = r#"var limit: i64;
        var spare: i64;
        #[symbol("prepare")]
        fun prepare() {
            limit = 40;
            spare = 50;
            for (spare < 52) { spare = spare + 1; }
        }
        #[symbol("_start")]
        pub fun start() {
            asm x86_64 {
                mov rbx, rsp
                and rsp, -16
                call prepare
                mov rdi, [rbx]
                lea rsi, [rbx+8]
                call main
                mov rdi, rax
                mov rax, 231
                syscall
            }
        }
        test "has a limit" { if (limit != 40) { ret 1; } }
        test "has a spare" { if (spare > 90) { ret 1; } }"#;
    let found = verdicts(&Project::new(&[("src/a.mach", source)]), "");
    assert_eq!(found.status("limit = 40", "deleted"), "Killed");
    assert_eq!(found.status("spare + 1", "deleted"), "Timeout");
    assert_eq!(found.status("spare = 50", "deleted"), "Survived");
}

#[test]
fn a_mutant_is_on_in_a_child_that_forks_or_executes_the_program_again() {
    let source = r#"pub fun forked(n: i64) i64 {
            ret n - 5;
        }
        pub fun executed(n: i64) i64 {
            ret n - 6;
        }
        fun status_of_child() i32 {
            var status: i32 = 1;
            sys.call(61, 260, -1, (?status):~i64, 0, 0);
            ret status;
        }
        test "child" { if (sys.open("is-child", 0) >= 0) { ret executed(6)::i32; } }
        test "forks" {
            if (sys.fork() == 0) { sys.exit(forked(5)); }
            ret status_of_child();
        }
        test "executes" {
            sys.tally("is-child");
            var words: [3]*u8;
            words[0] = "/proc/self/exe";
            words[1] = "0";
            if (sys.fork() == 0) {
                sys.call(59, 221, words[0]:~i64, (?words[0]):~i64, (?words[2]):~i64, 0);
                sys.exit(9);
            }
            ret status_of_child();
        }"#;
    let found = verdicts(&with_system_calls(source), "");
    assert_eq!(found.status("n - 5", "- became +"), "Killed");
    assert_eq!(found.status("n - 6", "- became +"), "Killed");
}

#[test]
fn a_mutant_is_on_in_the_constructors_and_threads_of_c() {
    if !has_tool("cc") {
        return;
    }
    let library = "#include <pthread.h>
        long seed(long), work(long), early;
        __attribute__((constructor)) static void start(void) { early = seed(3); }
        long seeded(void) { return early; }
        static void *run(void *n) { return (void *)work((long)n); }
        long in_thread(long n) {
            pthread_t thread; void *result;
            pthread_create(&thread, 0, run, (void *)n); pthread_join(thread, &result);
            return (long)result;
        }";
    let source = r#"ext fun seeded() i64;
        ext fun in_thread(n: i64) i64;
        #[symbol("seed")]
        pub fun seed(n: i64) i64 {
            ret n + 4;
        }
        #[symbol("work")]
        pub fun work(n: i64) i64 {
            ret n + 9;
        }
        test "seeded" { if (seeded() != 7) { ret 1; } }
        test "threaded" { if (in_thread(1) != 10) { ret 1; } }"#;
    let project = Project::new(&[("src/a.mach", source), ("c.c", library)]);
    support::run(project.command("cc").args(["-c", "c.c"])).exits(0);

    let found = verdicts(&project, ". c.o");
    assert_eq!(found.status("n + 4", "+ became -"), "Killed");
    assert_eq!(found.status("n + 9", "+ became -"), "Killed");
}

#[test]
fn a_mutant_is_caught_if_the_tests_of_any_artifact_catch_it() {
    let mut manifest =
        "[project]\nid = 'demo'\nversion = '1.0.0'\nmach = '^7'\nsrc = 'src'\nwork = 'out'\n"
            .to_owned();
    manifest += "[profile.debug]\noptimize = false\ndebug = false\nsimd = 'scalarize'\n";
    let shared = "pub fun low(n: i64) i64 {\n ret n + 1;\n}\n\
                  pub fun high(n: i64) i64 {\n ret n + 2;\n}\n\
                  pub fun idle(n: i64) i64 {\n ret n + 3;\n}\n";
    let project = Project::new(&[("src/a.mach", shared)]);
    for (name, checked, called) in [
        ("one", "low(5) != 6", "high"),
        ("two", "high(5) != 7", "low"),
    ] {
        manifest += &format!(
            "[artifact.{name}]\nkind = 'static'\nentry = '{name}.mach'\nout = 'out/{name}.a'\ntargets = ['*']\n"
        );
        let test =
            format!("use demo.a;\ntest t {{ a.{called}(1); if (a.{checked}) {{ ret 1; }} }}");
        project.write(format!("src/{name}.mach"), test);
    }
    project.write("mach.toml", manifest);

    let found = verdicts(&project, "-a *");
    assert_eq!(found.status("n + 1", "+ became -"), "Killed");
    assert_eq!(found.status("n + 2", "+ became -"), "Killed");
    assert_eq!(found.status("n + 3", "+ became -"), "NoCoverage");
    assert_eq!(
        verdicts(&project, "-a one").status("n + 2", "+ became -"),
        "Survived"
    );
}

#[test]
fn the_sanitizer_follows_a_pointer_through_an_assignment_with_a_mutant() {
    let source = r#"pub fun second(which: i32) i32 {
            var first: [2]i32 = [2]i32{ 1, 2 };
            var other: [64]i32;
            other[60] = 4;
            var at: *i32 = ?first[0];
            if (which == 1) {
                at = ?other[59];
            }
            ret at[1];
        }
        test "both" { ret (second(0) != 2 || second(1) != 4)::i32; }"#;
    let found = verdicts(&Project::new(&[("src/a.mach", source)]), "--sanitize");
    assert_eq!(found.status("at = ?other", "deleted"), "Killed");
}

#[test]
fn a_function_with_mutants_keeps_its_address_its_symbol_and_large_values() {
    let source = r#"pub rec Block { words: [40]i64; }
        #[symbol("doubled")]
        pub fun doubled(block: Block, index: i64) Block {
            var result: Block = block;
            result.words[index] = block.words[index] * 2;
            ret result;
        }
        #[symbol("doubled")]
        ext fun by_symbol(block: Block, index: i64) Block;
        pub fun itself(n: i64) fun(i64) ptr {
            if (n > 5) { ret nil; }
            ret itself:~fun(i64) ptr;
        }
        test "large" {
            var block: Block;
            block.words[39] = 21;
            ret (by_symbol(block, 39).words[39] != 42)::i32;
        }
        test "address" { ret (itself(0):~ptr != itself:~ptr)::i32; }"#;
    let project = Project::new(&[("src/a.mach", source)]);
    for flags in ["--verify-ir", "-O2 --verify-ir"] {
        let found = verdicts(&project, flags);
        assert_eq!(found.status("* 2", "* became /"), "Killed");
        assert_eq!(found.status("n > 5", "became true"), "Killed");
        assert_eq!(found.status("n > 5", "> became >="), "Survived");
    }
}
