//! Which modules a build leaves out, and that it says so.

use crate::support::{Output, Project};

const CONSTANTS: &str = "
    pub rec Header { kind: u8; length: u64; }
    pub val true: u8 = 1;
    pub val LENGTH: u64 = 12;
    pub val IS_WINDOWS: u8 = $mach.build.os == $mach.os.windows;
    $if (IS_WINDOWS) { pub val HAS_HANDLES: u8 = 1; pub val PAGE: u64 = 65536; }
    $or { pub val HAS_HANDLES: u8 = 0; pub val PAGE: u64 = 4096; }";

/// Tests a project with a passing test, and a module that starts with `head` and has a failing one.
fn test_with(head: &str) -> Output {
    let module = format!("use c: p.constants;\n{head}\ntest \"fails\" {{ ret 1; }}");
    let files = [
        ("src/lib.mach", "test \"fine\" { }"),
        ("src/constants.mach", CONSTANTS),
        ("src/wire.mach", module.as_str()),
    ];
    Project::named("p", &files).mach("test")
}

#[test]
fn a_guard_on_the_target_leaves_the_module_out_and_counts_its_tests() {
    for guard in [
        "$if ($mach.build.os != $mach.os.windows) { $error(\"no\"); }",
        "$if ($mach.build.pointer_width != 4) { $error(\"no\"); }",
        "$if ($project.target.os != \"darwin\") { $error(\"no\"); }",
        "$if ($mach.build.arch == $mach.arch.spirv) { } $or { $error(\"no\"); }",
        "$if (c.LENGTH != 12) { $error(\"wrong\"); } $or (!c.IS_WINDOWS) { $error(\"no\"); }",
        "$if ($size_of(c.Header) != 16 || !c.IS_WINDOWS) { $error(\"no\"); }",
        "$if (c.HAS_HANDLES != c.true) { $error(\"no\"); }",
    ] {
        println!("{guard}");
        test_with(guard)
            .exits(0)
            .stderr_has("1 module left out, where an `$error` fires for this target: `p.wire`")
            .stderr_has("1 test in `p.wire`");
    }
}

#[test]
fn any_other_error_fails_the_build() {
    for assertion in [
        "$error(\"no\");",
        "$if (1) { $error(\"no\"); }",
        "$if ($size_of(c.Header) != 9) { $error(\"no\"); }",
        "$if (c.LENGTH != 9) { $error(\"no\"); }",
        "$if (c.PAGE != 8192) { $error(\"no\"); }",
        "$if (c.LENGTH != $mach.build.pointer_width) { $error(\"no\"); }",
        "$if ($mach.version.major < 99) { $error(\"no\"); }",
        "$if ($mach.build.mode == $mach.mode.debug) { $error(\"no\"); }",
        "$if (!c.IS_WINDOWS && $size_of(c.Header) != 9) { $error(\"no\"); }",
        "$if (!c.IS_WINDOWS) { $if ($size_of(c.Header) != 9) { $error(\"no\"); } }",
        "$if (c.LENGTH != 9) { $if (!c.IS_WINDOWS) { $error(\"no\"); } }",
        "$if (c.IS_WINDOWS) { } $or (c.LENGTH == 9) { } $or { $error(\"no\"); }",
    ] {
        println!("{assertion}");
        test_with(assertion)
            .exits(2)
            .stderr_has("error[E0403]: no")
            .stderr_lacks("left out");
    }
}

/// A project with an artifact for each of two targets, and a third target that has none.
fn two_artifacts() -> Project {
    let mut manifest = String::from(
        "[project]\nid = \"p\"\nversion = \"0.1.0\"\nsrc = \"src\"\nout = \"out/{target.name}\"\n",
    );
    for (name, isa, abi) in [
        ("pc", "x86_64", "sysv64"),
        ("board", "aarch64", "aapcs64"),
        ("spare", "riscv64", "lp64d"),
    ] {
        manifest += &format!("[target.{name}]\nisa = \"{isa}\"\nos = \"linux\"\nabi = \"{abi}\"\n");
    }
    for (name, target) in [("tool", "pc"), ("probe", "board")] {
        manifest += &format!(
            "[artifact.{name}]\nkind = \"bin\"\nentry = \"{name}.mach\"\nout = \"{name}\"\n\
             targets = [\"{target}\"]\nlink = []\nneed = []\n"
        );
    }

    let probe = "use p.shared; use p.wanted;
                 $if ($mach.build.arch == $mach.arch.aarch64) { use p.pins; }";
    Project::new(&[
        ("mach.toml", &manifest),
        ("src/tool.mach", "use p.shared;"),
        ("src/probe.mach", probe),
        ("src/pins.mach", "test \"pins\" { asm aarch64 { yield } }"),
        ("src/shared.mach", "test \"shared\" { }"),
        ("src/wanted.mach", "test \"wanted\" { }"),
        ("src/loose.mach", "use p.wanted; test \"loose\" { }"),
    ])
}

#[test]
fn what_only_the_artifact_of_another_target_reaches_is_left_out() {
    let project = two_artifacts();
    let note = "2 modules left out, which only the artifacts of other targets reach: \
                `p.pins`, `p.probe`";
    project.mach("check --target pc").exits(0).stderr_has(note);

    let listed = project.mach("test --target pc --list").exits(0);
    let listed = listed.stderr_has("1 test in `p.pins`");
    listed
        .stdout_has("shared")
        .stdout_has("wanted")
        .stdout_has("loose");

    let listed = project.mach("test --target board --list").exits(0);
    listed.stdout_has("pins").stderr_has("reach: `p.tool`");
}

#[test]
fn a_target_without_an_artifact_gets_every_module() {
    two_artifacts()
        .mach("check --target spare")
        .stderr_has("this block is for `aarch64`, but the target is `riscv64`")
        .stderr_lacks("left out");
}
