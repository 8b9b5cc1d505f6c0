//! Every kind of file that we write, in the other programs that read ELF and DWARF.

use mach_codegen::{TARGETS, Target};

use crate::support::{Output, Project, has_tool, run};

/// A module of one function, whose loop makes a scope of several ranges. It has no data.
const SUM: &str = "pub fun even(n: i32) i32 {
    var total: i32 = 0;
    for (n > 0) {
        val twice: i32 = n * 2;
        n = n - 1;
        if (n % 2 == 1) { cnt; }
        if (n > 100) { brk; }
        total = total + twice;
    }
    ret total;
}
";

const MAIN: &str = r#"use demo.sum;
#[section(".text.cold")]
fun nothing() i32 { ret 0; }
#[symbol("main")]
pub fun main(argc: i32) i32 { ret sum.even(argc + 3) - 8 + nothing(); }
"#;

fn project(Target { isa, os, abi, .. }: &Target, kind: &str, main: &str) -> Project {
    let manifest = format!(
        r#"
        project = {{ id = "demo", version = "0.1.0", src = "src", out = "out" }}
        target.chosen = {{ isa = "{isa}", os = "{os}", abi = "{abi}" }}
        artifact.made = {{ kind = "{kind}", entry = "main.mach", out = "shapes", targets = ["*"], link = [], need = [] }}
        "#
    );
    Project::new(&[
        ("mach.toml", &manifest),
        ("src/main.mach", main),
        ("src/sum.mach", SUM),
    ])
}

/// Runs a tool that must succeed and warn of nothing.
fn tool(project: &Project, line: &str) -> Output {
    let mut words = line.split_whitespace();
    let output = run(project.command(words.next().unwrap()).args(words)).exits(0);
    assert_eq!(output.stderr, "", "{line}");
    output
}

fn check_file(project: &Project, target: &Target, file: &str) {
    tool(project, &format!("llvm-dwarfdump --verify {file}")).stdout_has("No errors.");
    let listing = tool(
        project,
        &format!("readelf --all --wide --debug-dump {file}"),
    );
    if target.isa == "riscv64" {
        listing.stdout_has("Tag_RISCV_arch: \"rv64i2p1_m2p0_a2p1_f2p2_d2p2_c2p0");
    }
    tool(project, &format!("llvm-strip {file} -o stripped"));
}

#[test]
fn every_product_of_every_target_is_well_formed() {
    if !["llvm-dwarfdump", "llvm-strip", "readelf"]
        .into_iter()
        .all(has_tool)
    {
        return;
    }
    for target in TARGETS
        .iter()
        .filter(|it| !["lp64", "lp64f"].contains(&it.abi))
    {
        let native = target.is_native();
        let emulator = format!("qemu-{}", target.isa);
        if !has_tool(if native { "cc" } else { target.cross_compiler }) {
            continue;
        }

        for optimization in ["-O0", "-O2"] {
            let build = format!("build . -g --target chosen {optimization}");
            for (main, position) in [(MAIN, ""), (MAIN, "--pie"), (crate::SOURCE, "--pie")] {
                let project = project(target, "bin", main);
                project.mach(&format!("{build} {position}")).exits(0);
                check_file(&project, target, crate::PROGRAM);
                if native {
                    run(&mut project.command(project.path("stripped"))).exits(0);
                } else if has_tool(&emulator) {
                    run(project.command(&emulator).arg("stripped")).exits(0);
                }
            }
            for kind in ["static", "shared"] {
                let project = project(target, kind, MAIN);
                project.mach(&build).exits(0);
                check_file(&project, target, crate::PROGRAM);
                check_file(&project, target, "out/obj/demo/sum.o");
            }
        }
    }
}

#[test]
fn gdb_finds_the_locals_of_a_module_of_one_function() {
    if has_tool("gdb") {
        let project = project(Target::host().unwrap(), "bin", MAIN);
        project.mach("build . -g").exits(0);
        crate::gdb(&project, "break sum.mach:8; run; print twice").stdout_has("$1 = 6\n");
    }
}

#[test]
fn valgrind_names_the_lines_of_a_program_without_data() {
    if !has_tool("valgrind") {
        return;
    }
    let main = "fun peek(at: *i32) i32 { ret @at; }\n\
                #[symbol(\"main\")] fun main() i32 { ret peek(nil); }";
    let project = project(Target::host().unwrap(), "bin", main);
    for position in ["", "--pie"] {
        project.mach(&format!("build . -g {position}")).exits(0);
        run(project.command("valgrind").args(["-q", crate::PROGRAM]))
            .stderr_has("peek (main.mach:1)")
            .stderr_has("main (main.mach:2)");
    }
}

#[test]
fn many_locals_that_hide_others_do_not_nest_without_end() {
    if !has_tool("readelf") {
        return;
    }
    let locals: String = (0..500)
        .map(|n| format!("var v{n}: i32 = {n};\n"))
        .collect();
    let main = format!("#[symbol(\"main\")] fun main() i32 {{ {locals} {{ {locals} }} ret 0; }}");
    let project = project(Target::host().unwrap(), "bin", &main);
    project.mach("build . -g").exits(0);

    let listing = tool(&project, "readelf --debug-dump=info out/shapes").stdout;
    assert_eq!(listing.matches("DW_TAG_variable").count(), 1000);
    assert!(listing.matches("DW_TAG_lexical_block").count() < 50);
}
