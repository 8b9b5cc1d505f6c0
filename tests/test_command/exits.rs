//! A test that ends its own process shows where it did.

use crate::support::{Project, has_tool};
use crate::{events_named, project};

const EXITS: &str = r#"fun quit(x86: i64, generic: i64, status: i64) { sys.call(x86, generic, status, 0, 0, 0); }
fun give_up() {
    $if ($mach.build.arch == $mach.arch.x86_64) { asm x86_64 { mov eax, 231; mov edi, 255; syscall; hlt } }
    $or ($mach.build.arch == $mach.arch.aarch64) { asm aarch64 { mov x8, 94; mov x0, 255; svc 0; brk 0 } }
    $or { asm riscv64 { li a7, 94; li a0, 255; ecall; ebreak } }
}
fun unwrap(n: i32) i32 { if (n < 0) { give_up(); } ret n; }
test "constant" { ret unwrap(-1); }
test "group" { quit(231, 94, 3); }
test "thread" { quit(60, 93, 4); }
test "child" { if (sys.fork() == 0) { quit(231, 94, 5); } sys.wait();
    quit(231, 94, 6); }
test "other calls" { if (sys.getpid() <= 0) { ret 1; } }
"#;

fn expect_backtraces(project: &Project, flags: &str) {
    let output = project.mach(&format!("test {flags}")).exits(1);
    let expected = [
        (
            "255",
            "demo.a.unwrap at src/a.mach:7",
            "\"constant\" at src/a.mach:8",
        ),
        (
            "3",
            "demo.a.quit at src/a.mach:1",
            "\"group\" at src/a.mach:9",
        ),
        (
            "4",
            "demo.a.quit at src/a.mach:1",
            "\"thread\" at src/a.mach:10",
        ),
        (
            "6",
            "demo.a.quit at src/a.mach:1",
            "\"child\" at src/a.mach:12",
        ),
    ];
    let sections: Vec<&str> = output.stderr.split("\nfailed: ").skip(1).collect();
    assert_eq!(sections.len(), expected.len(), "{}", output.stderr);
    for (section, (status, caller, test)) in sections.iter().zip(expected) {
        let parts = [
            format!("exited with status {status}\n"),
            "the test ended its process here".to_owned(),
            format!("{caller}\n      test {test}\n"),
        ];
        let is_complete = parts.iter().all(|part| section.contains(part));
        assert!(
            is_complete && !section.contains("mach.test."),
            "{flags}: {section}"
        );
    }
}

#[test]
fn a_system_call_that_exits_has_a_backtrace() {
    let project = project(EXITS);
    for flags in ["--verify-ir", "-O2", "--pie"] {
        expect_backtraces(&project, flags);
    }
}

#[test]
fn an_exit_has_a_backtrace_on_every_target() {
    for (isa, abi) in [("aarch64", "aapcs64"), ("riscv64", "lp64d")] {
        if !has_tool(&format!("qemu-{isa}")) {
            continue;
        }
        let project = project(EXITS);
        let header =
            "[project]\nid = \"demo\"\nversion = \"0.1.0\"\nsrc = \"src\"\nout = \"out\"\n";
        project.write(
            "mach.toml",
            format!("{header}[target.other]\nisa = \"{isa}\"\nos = \"linux\"\nabi = \"{abi}\"\n"),
        );
        expect_backtraces(&project, &format!("--target other --runner qemu-{isa}"));
    }
}

#[test]
fn an_exit_through_c_has_a_backtrace() {
    if !has_tool("cc") {
        return;
    }
    let source = "ext fun exit(status: i32); ext fun _exit(status: i32); ext fun errx(status: i32, text: *u8, ...);
        fun leave(how: i32) { if (how == 0) { exit(7); }
            if (how == 1) { _exit(8); }
            errx(9, \"no\"); }
        test \"exit\" { leave(0); }
        test \"_exit\" { leave(1); }
        test \"within C\" { leave(2); }
        test \"passes\" { }";
    let project = project(source);
    for flags in ["-O0", "-O2 --pie"] {
        project
            .mach(&format!("test -l c {flags}"))
            .exits(1)
            .stderr_has("1 passed, 3 failed")
            .stderr_has("demo.a.leave at src/a.mach:2\n      test \"exit\" at src/a.mach:5\n")
            .stderr_has("demo.a.leave at src/a.mach:3\n      test \"_exit\" at src/a.mach:6\n")
            .stderr_has("demo.a.leave at src/a.mach:4\n      test \"within C\" at src/a.mach:7\n");
    }
}

#[test]
fn an_exit_with_status_0_says_where_too() {
    let project = project("test \"t\" {\n sys.call(231, 94, 0, 0, 0, 0); }");
    // The second run skips the build, and has to make it after all.
    for _ in 0..2 {
        project
            .mach("test")
            .exits(0)
            .stderr_has("test \"t\" at src/a.mach:2");
    }

    let output = project
        .mach("test --early-exit=fail --format json")
        .exits(1);
    let frames = &events_named(&output, "test_message")[0]["backtrace"];
    assert_eq!(frames[0]["function"], "demo.sys.call");
    assert_eq!(frames[1]["place"]["line"], 2);
}

#[cfg(target_arch = "x86_64")]
#[test]
fn other_system_calls_keep_the_flags() {
    let source = "test \"t\" {
        val getpid: i64 = 39;
        var carry: i64 = 0;
        asm x86_64 { mov rax, {getpid}; mov edx, 0; cmp edx, 1; syscall; adc rdx, 0; mov {carry}, rdx }
        ret (carry - 1)::i32;
    }";
    project(source).mach("test").exits(0);
}
