//! The decorators that reach machine code or the linker, and `$zeroize`.

use mach_codegen::{TARGETS, Target};

use crate::support::{Output, Project, has_tool, run};

const VARIABLES: &str = r#"
#[thread] #[export] #[symbol("counter")] pub var counter: i32 = 10;
#[thread] #[align(64)] var blank: [9]u64;
#[export] #[symbol("bump")] pub fun bump() i32 {
    blank[8] = blank[8] + 1;
    counter = counter + blank[8]::i32 + ((?blank)::u64 % 64)::i32;
    ret counter;
}
"#;

const USES_C: &str = r#"
#[thread] ext var of_c: i32;
ext fun work() i32;
#[symbol("main")] fun main() i32 { of_c = of_c + 1; ret work(); }
"#;

/// Each thread starts from the initializers, and sees in C what it did in Mach.
const THREADS: &str = r#"
#include <pthread.h>
#include <stdio.h>
extern __thread int counter;
__thread int of_c = 5;
int bump(void);
static void *other(void *unused) { bump(); printf("%d %d ", counter, of_c); return unused; }
int work(void) {
    pthread_t thread;
    bump();
    bump();
    pthread_create(&thread, 0, other, 0);
    pthread_join(thread, 0);
    printf("%d %d", counter, of_c);
    return 0;
}
"#;

/// An entry point like the standard library's, which knows nothing of C.
const OWN_START: &str = r#"
#[naked] #[symbol("_start")] fun start() {
    $if ($mach.build.arch == $mach.arch.x86_64) {
        asm x86-64 { call main; mov edi, eax; mov eax, 231; syscall }
    } $or ($mach.build.arch == $mach.arch.aarch64) {
        asm armv8-a { bl main; mov x8, 94; svc 0 }
    } $or {
        asm rv64i { call main; li a7, 94; ecall }
    }
}
"#;

#[test]
fn the_first_thread_has_its_variables_without_any_runtime() {
    let main = "
        var shared: i32 = 20;
        #[thread] var pointer: *i32 = ?shared;
        #[symbol(\"main\")] fun main() i32 { bump(); ret bump() + @pointer; }";
    for start in ["", OWN_START] {
        for setup in Setup::each("bin", &format!("{VARIABLES}{start}{main}"), "") {
            for flags in ["--profile debug", "--profile release --pie"] {
                setup.build(flags);
                setup.run("out/made").exits(33);
            }
        }
    }
}

#[test]
fn each_thread_of_c_has_its_own_variables() {
    for start in ["", OWN_START] {
        for setup in Setup::each("bin", &format!("{VARIABLES}{start}{USES_C}"), THREADS) {
            setup.compile("-c peer.c");
            for flags in ["--profile debug peer.o", "--profile release --pie peer.o"] {
                setup.build(flags);
                setup.run("out/made").stdout_is("11 5 13 6").exits(0);
            }
        }
    }
}

#[test]
fn a_library_has_variables_for_each_thread() {
    let c = format!("{THREADS} int main(void) {{ return work(); }}");
    for kind in ["static", "shared"] {
        for setup in Setup::each(kind, VARIABLES, &c) {
            setup.build("--profile debug");
            setup.compile("peer.c out/made -o program");
            setup.run("program").stdout_is("11 5 13 5").exits(0);
        }
    }
}

#[test]
fn c_replaces_a_weak_function() {
    let mach = r#"
        #[weak("replaced")] fun replaced() i32 { ret 1; }
        #[weak("kept")] fun kept() i32 { ret 2; }
        #[symbol("main")] fun main() i32 { ret replaced() + kept(); }"#;
    for setup in Setup::each("bin", mach, "int replaced(void) { return 40; }") {
        setup.compile("-c peer.c");
        setup.build("--profile release peer.o");
        setup.run("out/made").exits(42);
    }
}

#[test]
fn a_library_offers_only_what_is_exported_and_holds_nothing_for_tests() {
    let mach = r#"
        #[testing] use demo.fixtures;
        #[export] #[symbol("offered")] pub fun offered() {}
        #[export] #[weak("spare")] pub fun spare() {}
        #[export] pub val NUMBER: i32 = 1;
        #[symbol("named")] pub fun named() {}
        pub fun public() {}
        #[testing] pub fun helper() {}"#;
    let Some(setup) = Setup::new(Target::host().unwrap(), "shared", mach, "") else {
        return;
    };
    if !has_tool("nm") {
        return;
    }
    let fixtures = "#[symbol(\"fixture\")] pub fun fixture() {}";
    std::fs::write(setup.project.path("src/fixtures.mach"), fixtures).unwrap();
    setup.build("--profile debug");

    // Each line is a name, its kind, and then numbers.
    let symbols = |flags: &[&str]| {
        let mut nm = setup.project.command("nm");
        let listing = run(nm.args(["-P", "--defined-only", "out/made"]).args(flags)).stdout;
        let words = |line: &str| line.split(' ').take(2).collect::<Vec<_>>().join(" ");
        listing.lines().map(words).collect::<Vec<_>>()
    };
    assert_eq!(
        symbols(&["-D"]),
        ["demo.main.NUMBER R", "offered T", "spare W"]
    );

    let holds = |name| symbols(&[]).iter().any(|line| line.starts_with(name));
    assert!(holds("demo.main.public") && !holds("demo.main.helper") && !holds("fixture"));
}

#[test]
fn volatile_accesses_and_wipes_are_all_in_the_machine_code() {
    // Nothing else in these functions has the number 1984, which is the offset of `status`.
    let mach = r#"
        rec Plain { skipped: [1984]u8; status: u32; }
        #[volatile] rec Device { registers: Plain; }
        #[symbol("plain")] fun plain(p: *Plain) u32 { p.status = 1; p.status; ret p.status + p.status; }
        #[symbol("device")] fun device(p: *Device) u32 {
            p.registers.status = 1;
            p.registers.status;
            ret p.registers.status + p.registers.status;
        }
        #[symbol("unwiped")] fun unwiped(n: u64) { var key: [4]^u64; key[0] = n; }
        #[symbol("wiped")] fun wiped(n: u64) { var key: [4]^u64; key[0] = n; $zeroize(?key, 1); }
        #[symbol("main")] fun main() i32 { ret 0; }"#;
    for setup in Setup::each("bin", mach, "") {
        let objdump = match compiler(setup.target).strip_suffix("gcc") {
            Some(prefix) => format!("{prefix}objdump"),
            None => "objdump".to_string(),
        };
        if !has_tool(&objdump) {
            continue;
        }
        setup.build("--profile release");

        let count = |function: &str, patterns: &[&str]| {
            let mut command = setup.project.command(&objdump);
            command.arg(format!("--disassemble={function}"));
            let listing = run(command.arg("out/made")).stdout;
            let lines = listing.lines();
            lines
                .filter(|line| patterns.iter().any(|it| line.contains(it)))
                .count()
        };
        let status = ["0x7c0(", "#1984]", ",1984("];
        assert_eq!((count("plain", &status), count("device", &status)), (1, 4));

        let stores = ["movq   $0x0,", "\tstr\t", "\tstur\t", "sd\tzero,"];
        assert_eq!(count("unwiped", &stores), 0);
        assert_ne!(count("wiped", &stores), 0, "{}", setup.target.isa);
    }
}

#[test]
fn a_module_knows_its_artifact_and_embeds_one_that_it_needs() {
    let manifest = r#"
        project = { id = "demo", version = "2.5.0", mach = "^7", src = "src", work = "out" }
        profile.debug = { optimize = false, debug = false, simd = "scalarize" }
        artifact.part = { kind = "static", entry = "part.mach", out = "out/part.a", targets = ["*"] }
        [artifact.made]
        kind = "bin"
        default = true
        entry = "main.mach"
        out = "out/made"
        targets = ["*"]
        need = ["artifact.part"]"#;
    let part = r#"$if ($bin.kind != "static") { $error("not a library"); } pub fun part() {}"#;
    let main = r#"
        $if ($bin.kind != "bin") { $error("not a program"); }
        #[embed("{artifact.part.out}")] val ARCHIVE: [_]u8;
        #[symbol("main")] fun main() i32 { ret ARCHIVE[0]::i32 + $mach.project.version.minor; }"#;
    let project = Project::new(&[
        ("mach.toml", manifest),
        ("src/main.mach", main),
        ("src/part.mach", part),
    ]);
    project.mach("build .").exits(0);

    // An archive starts with `!<arch>`.
    run(&mut project.command(project.path("out/made"))).exits(i32::from(b'!') + 5);
}

/// A project of Mach 7 for one target, and a file of C.
struct Setup {
    project: Project,
    target: &'static Target,
}

impl Setup {
    /// One for the usual ABI of each instruction set whose tools are installed.
    fn each(kind: &str, mach: &str, c: &str) -> Vec<Setup> {
        let is_usual = |it: &&Target| Target::from_triple(it.triple()).unwrap().abi == it.abi;
        let targets = TARGETS.iter().filter(is_usual);
        targets
            .filter_map(|target| Setup::new(target, kind, mach, c))
            .collect()
    }

    fn new(target: &'static Target, kind: &str, mach: &str, c: &str) -> Option<Setup> {
        let Target { isa, os, abi, .. } = target;
        if !has_tool(compiler(target)) || !target.is_native() && !has_tool(&format!("qemu-{isa}")) {
            return None;
        }
        let manifest = format!(
            r#"
            project = {{ id = "demo", version = "0.1.0", mach = "^7", src = "src", work = "out" }}
            target.chosen = {{ arch = "{isa}", sys = "{os}", abi = "{abi}" }}
            profile.debug = {{ optimize = false, debug = true, simd = "scalarize" }}
            profile.release = {{ optimize = true, debug = false, simd = "scalarize" }}
            artifact.made = {{ kind = "{kind}", entry = "main.mach", out = "out/made", targets = ["*"] }}
            "#
        );
        let files = [
            ("mach.toml", &*manifest),
            ("src/main.mach", mach),
            ("peer.c", c),
        ];
        let project = Project::new(&files);
        Some(Setup { project, target })
    }

    fn build(&self, flags: &str) {
        let line = format!("build . --target chosen {flags}");
        self.project.mach(&line).exits(0);
    }

    fn compile(&self, arguments: &str) {
        let mut command = self.project.command(compiler(self.target));
        run(command.arg("-pthread").args(arguments.split(' '))).exits(0);
    }

    fn run(&self, program: &str) -> Output {
        let (isa, program) = (self.target.isa, self.project.path(program));
        let mut command = self.project.command(&program);
        if !self.target.is_native() {
            command = self.project.command(format!("qemu-{isa}"));
            command
                .args(["-L", &format!("/usr/{isa}-linux-gnu")])
                .arg(program);
        }
        run(command.env("LD_LIBRARY_PATH", self.project.path("out")))
    }
}

fn compiler(target: &Target) -> &'static str {
    if target.is_native() {
        "cc"
    } else {
        target.cross_compiler
    }
}
