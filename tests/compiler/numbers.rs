//! The numbers of Mach 7 outside a program's own results: machine code, the debugger, failures,
//! and constants against run time.

use std::fmt::Write;

use fastrand::Rng;

use crate::support::{Project, has_tool, run};

const MANIFEST: &str = r#"
project = { id = "demo", version = "0.1.0", mach = "^7", src = "src", work = "out" }
artifact.demo = { kind = "bin", entry = "main.mach", out = "out/demo", targets = ["*"] }
target.x86_64 = { arch = "x86_64", sys = "linux", abi = "sysv64" }
target.aarch64 = { arch = "aarch64", sys = "linux", abi = "aapcs64" }
target.riscv64 = { arch = "riscv64", sys = "linux", abi = "lp64d" }
profile.debug = { optimize = false, debug = true, simd = "scalarize", default = true }
profile.release = { optimize = true, debug = false, simd = "scalarize" }
"#;

const HIDE: &str = "fun hide[T](value: T) T { ret value; }\n";

fn project(source: &str) -> Project {
    Project::new(&[("mach.toml", MANIFEST), ("src/main.mach", source)])
}

#[test]
fn a_widening_product_is_the_machines_multiplication() {
    let project = project(
        r#"
        #[symbol("unsigned")]
        fun unsigned(a: u64, b: u64) u64 { ret ((a::u128 * b::u128) >> 64)::u64; }
        #[symbol("signed")]
        fun signed(a: i64, b: i64) i64 { ret ((a::i128 * b::i128) >> 64)::i64; }
        #[symbol("main")]
        fun main() i64 { ret 0; }
        "#,
    );
    for (isa, expected) in [
        ("x86_64", ["mul", "imul"]),
        ("aarch64", ["umulh", "smulh"]),
        ("riscv64", ["mulhu", "mulh"]),
    ] {
        let objdump = format!("{isa}-linux-gnu-objdump");
        if !has_tool(&objdump) {
            continue;
        }
        let build = format!("build . --profile release --target {isa}");
        project.mach(&build).exits(0);

        for (function, expected) in ["unsigned", "signed"].into_iter().zip(expected) {
            let only = format!("--disassemble={function}");
            let listing = run(project.command(&objdump).args([&only, "out/demo"])).exits(0);
            let words = listing.stdout.split_whitespace();
            let products: Vec<&str> = words.filter(|word| word.contains("mul")).collect();
            assert_eq!(products, [expected], "{}", listing.stdout);
        }
    }
}

#[test]
fn a_program_gets_only_the_routines_that_it_reaches() {
    let project = project(
        r#"
        fun unreached(a: f16, b: u256) f16 { ret a % (b / b)::f16; }
        #[symbol("main")]
        fun main(count: i64) i64 { ret (7 / count::u128 + (7 % count::i128)::u128)::i64; }
        "#,
    );
    project.mach("build .").exits(0);

    let program = std::fs::read(project.path("out/demo")).unwrap();
    let has = |name: &str| String::from_utf8_lossy(&program).contains(name);
    assert!(has("divide_u128"));
    assert!(!has("divide_u256") && !has("float_remainder") && !has("f64_to_f16"));
}

#[test]
fn gdb_shows_the_values() {
    if !has_tool("gdb") {
        return;
    }
    let project = project(
        r#"#[symbol("main")]
        fun main() i64 {
            val truth: u1 = 1;
            val half: f16 = -2.5;
            val wide: i128 = -(1 << 100);
            val widest: u256 = 1 << 200;
            ret 0;
        }"#,
    );
    project.mach("build .").exits(0);

    let commands = ["break main.mach:7", "run", "info locals", "print/x widest"];
    let mut gdb = project.command("gdb");
    gdb.args(["-nx", "-batch"]).env("DEBUGINFOD_URLS", "");
    gdb.args(commands.iter().flat_map(|command| ["-ex", command]));
    run(gdb.arg("out/demo"))
        .stdout_has("truth = 1")
        .stdout_has("half = -2.5")
        .stdout_has("wide = -1267650600228229401496703205376")
        .stdout_has(&format!("= 0x1{}", "0".repeat(50)));
}

#[test]
fn a_failure_shows_the_values() {
    let project = project(
        r#"
        fun double(n: u128) u128 { ret 2 * n; }
        test wide { val n: u128 = 1 << 100; if (double(n) != 0xFF) { ret 1; } }
        test negative { val n: i256 = -(1 << 130); val m: i8 = 3; if (m == 3 && n < 0) { ret 1; } }
        test too_many { val a: u512 = 1; val b: u512 = 2; if (a != b) { ret 1; } }
        test half { val h: f16 = 0.1; val yes: u1 = 1; if (yes && h != 1.0f16) { ret 1; } }
        "#,
    );
    for profile in ["debug", "release"] {
        project
            .mach(&format!("test . --profile {profile}"))
            .exits(1)
            .stderr_has(
                "double(n) = 2535301200456458802993406410752 (0x20000000000000000000000000)",
            )
            .stderr_has("n = 1267650600228229401496703205376\n")
            .stderr_has("n = -1361129467683753853853498429727072845824\n")
            .stderr_has("a = 1\n")
            .stderr_has("yes = 1\n")
            .stderr_has("h = 0.1\n")
            .stderr_lacks("1.0f16 =");
    }
}

#[test]
fn avx_aligns_the_vectors_that_fill_its_registers() {
    let project = project(
        r#"$if ($align_of(f32x5) != 16 || $align_of(f32x8) != 32 || $size_of(i32x9) != 64) {
            $error("wrong layout");
        }"#,
    );
    let with_avx = MANIFEST.replace(r#""sysv64""#, r#""sysv64", ext = ["avx"]"#);
    let check = || project.mach("check . --target x86_64");
    check().stderr_has("wrong layout");
    project.write("mach.toml", with_avx);
    check().exits(0);
}

#[test]
fn requiring_simd_refuses_only_what_goes_lane_by_lane() {
    let project = project(
        "pub fun packed(a: u32x4) u32x4 { ret a * a << u32x4{7, 7, 7, 7}; }
         pub fun lanes(a: u32x4) u32x4 { ret a / a + (a >> a); }",
    );
    project.write("mach.toml", MANIFEST.replace("scalarize", "require"));
    project
        .mach("check . --target x86_64")
        .stderr_has("no instruction for `/`")
        .stderr_has("no instruction for `>>`")
        .stderr_lacks("main.mach:1:");
}

/// Each random expression is evaluated twice: as a global's initializer, and with hidden operands.
#[test]
fn constants_are_what_run_time_computes() {
    let mut rng = Rng::with_seed(1);
    let (mut source, mut checks) = (HIDE.to_string(), String::new());
    for index in 0..600 {
        let (ty, operator, [a, b]) = operation(&mut rng);
        let result = if rng.bool() {
            ty
        } else {
            castable(&mut rng, ty)
        };
        let hidden = format!("hide[{ty}]({a}) {operator} hide[{ty}]({b})");
        let bits = format!("u{}", &result[1..]);
        writeln!(
            source,
            "val C{index}: {result} = ({a} {operator} {b})::{result};"
        )
        .unwrap();
        writeln!(
            checks,
            "if (C{index}:~{bits} != ({hidden})::{result}:~{bits}) {{ ret 1; }}"
        )
        .unwrap();
    }
    source += &format!("test agree {{\n{checks}}}\n");
    project(&source).mach("test .").exits(0);
}

const INTEGERS: [&str; 8] = ["u8", "i16", "u32", "i32", "u64", "i64", "u128", "i128"];
const FLOATS: [&str; 3] = ["f16", "f32", "f64"];

/// A type, an operator and two operands for which it has a result that is no NaN.
fn operation(rng: &mut Rng) -> (&'static str, &'static str, [String; 2]) {
    let ty = rng.choice([&INTEGERS[..], &FLOATS].concat()).unwrap();
    let width: u32 = ty[1..].parse().unwrap();

    // Shifting random bits down gives numbers of every magnitude.
    let mut bits = |width: u32| (rng.u128(..) >> (128 - width) >> rng.u32(..width)).max(2);
    if FLOATS.contains(&ty) {
        let floats = [bits(16), bits(16)].map(|bits| format!("({bits}.0 / 7.0)::{ty}"));
        return (ty, rng.choice(["+", "-", "*", "/", "%"]).unwrap(), floats);
    }

    let [a, mut b] = [bits(width), bits(width - 1)].map(|bits| format!("{bits}::{ty}"));
    let sign = rng.choice(["", "-"]).unwrap();
    let operator = rng
        .choice(["+", "-", "*", "/", "%", "<<", ">>", "^"])
        .unwrap();
    if operator.len() == 2 {
        b = rng.u32(..width).to_string();
    }
    (ty, operator, [format!("{sign}{a}"), b])
}

/// A type to which every constant of type `from` can be cast.
fn castable(rng: &mut Rng, from: &str) -> &'static str {
    let integers = if FLOATS.contains(&from) {
        &[][..]
    } else {
        &INTEGERS
    };
    rng.choice([integers, &FLOATS].concat()).unwrap()
}
