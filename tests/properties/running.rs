//! Which inputs a property gets, what each starts from, and how they are judged.

use crate::support::{Project, run};
use crate::{fails_with, project, project_of_mach_7};

/// Appends each input to the file `inputs`.
const LOGGER: &str = r#"# mach:property "logs"
fun logs(x: u64) i32 {
    sys.write(sys.open("inputs", 0x441), (?x):~*u8, 8);
    ret 0;
}"#;

fn inputs(project: &Project, flags: &str) -> Vec<u8> {
    project.write("inputs", "");
    let output = project.mach(&format!("test {flags}"));
    output.exits(0).stdout_is("PASS logs\n");
    std::fs::read(project.path("inputs")).unwrap()
}

#[test]
fn the_inputs_depend_on_the_label_the_count_and_the_seed_alone() {
    let project = project(LOGGER);
    let usual = inputs(&project, "");
    assert_eq!(usual.len(), 256 * 8);
    assert_eq!(inputs(&project, "-O2 --sanitize --coverage"), usual);
    assert_eq!(inputs(&project, "--cases 20"), usual[..20 * 8]);

    let seeded = inputs(&project, "--cases 20 --seed 7");
    assert_ne!(seeded, usual[..20 * 8]);
    assert_eq!(inputs(&project, "--cases 20 --seed 7"), seeded);
}

#[test]
fn a_random_seed_is_printed_and_can_be_repeated() {
    let project = project(LOGGER);
    let output = project.mach("test --cases 20 --seed random -q").exits(0);
    let random = std::fs::read(project.path("inputs")).unwrap();

    let (_, rest) = output.stderr.split_once("`--seed ").unwrap();
    let (seed, _) = rest.split_once('`').unwrap();
    assert_eq!(
        inputs(&project, &format!("--cases 20 --seed {seed}")),
        random
    );
}

#[test]
fn each_input_starts_from_fresh_globals_and_fresh_buffers() {
    let source = r#"var calls: i32 = 5;
        #[thread]
        var own: i32;
        # mach:property "globals"
        fun globals(x: u32) i32 { calls = calls + 1; own = own + 1; ret calls + own - 7; }
        # mach:property "text"
        fun text(s: *u8) i32 {
            var i: u64 = 0;
            for (s[i] != 0) { i = i + 1; }
            s[i] = 'x';
            ret 0;
        }"#;
    let output = project_of_mach_7(source).mach("test --verify-ir");
    output.exits(0).stdout_is("PASS globals\nPASS text\n");
}

#[test]
fn the_skip_code_discards_an_input_and_another_takes_its_place() {
    let source = r#"# mach:property "half"
        fun half(x: u64) i32 {
            if (x % 2 == 0) { ret 9; }
            if (x % 4 == 1) { sys.exit(9); }
            sys.tally("kept");
            ret 0;
        }
        # mach:property "nearly all"
        fun nearly_all(x: u64) i32 { if (x != 12345) { ret 9; } ret 0; }"#;
    let project = project(source);
    let output = project.mach("test --skip-code 9 --cases 50").exits(1);
    fails_with(
        &output,
        "nearly all",
        &["499 of 500 generated inputs were discarded"],
    );
    output.stdout_is("PASS half\nFAIL nearly all\n");
    assert_eq!(project.read("kept").len(), 50);

    // Mach 4 has no skip code of its own.
    let output = project.mach("test --filter nearly");
    fails_with(&output, "nearly all", &["returned 9", "x = 0\n"]);
}

#[test]
fn from_mach_5_on_77_discards() {
    let source = r#"# mach:property "odd"
        fun odd(x: u32) i32 { if (x % 2 == 1) { ret 77; } ret 0; }
        # mach:property "all"
        fun all(x: u32) i32 { ret 77; }"#;
    let output = project_of_mach_7(source).mach("test").exits(1);
    fails_with(&output, "all", &["discarded nearly all of its inputs"]);
    output.stdout_is("PASS odd\nFAIL all\n");
}

#[test]
fn the_constants_of_the_code_that_it_reaches_are_tried() {
    let source = r#"val MAGIC: u32 = 0x7f454c46;
        fun is_magic(x: u32) u8 { ret x == MAGIC; }
        fun same(a: *u8, b: *u8) u8 {
            var i: u64 = 0;
            for (a[i] == b[i]) { if (a[i] == 0) { ret 1; } i = i + 1; }
            ret 0;
        }
        # mach:property "number"
        fun number(x: u32) i32 { ret is_magic(x)::i32; }
        # mach:property "negative"
        fun negative(x: i64) i32 { val wanted: i64 = -987654321; ret (x == wanted)::i32; }
        # mach:property "word"
        fun word(s: *u8) i32 { ret same(s, "false")::i32; }"#;
    let output = project(source).mach("test");
    fails_with(&output, "number", &["x = 2135247942"]);
    fails_with(&output, "negative", &["x = -987654321"]);
    fails_with(&output, "word", &["s = \"false\""]);
}

#[test]
fn an_input_that_exits_with_status_0_is_an_early_exit() {
    let source = r#"# mach:property "leaves"
        fun leaves(x: u8) i32 { if (x > 4) { sys.exit(0); } ret 0; }"#;
    let project = project(source);
    let output = project.mach("test --cases 30").exits(0);
    output.stderr_has("`leaves` ended its process with status 0");
    let output = project.mach("test --cases 30 --early-exit=fail").exits(1);
    fails_with(&output, "leaves", &["x = 5\n"]);
}

#[test]
fn changed_and_failed_see_a_property_and_its_inputs() {
    let source = |limit: u32| {
        format!(
            "fun limit() u32 {{ ret {limit}; }}\ntest \"t\" {{ }}\n# mach:property \"p\"\n\
             fun p(x: u8) i32 {{ ret (x::u32 > limit())::i32; }}"
        )
    };
    let project = project(&source(255));
    project.mach("test").stdout_is("PASS t\nPASS p\n");
    project.mach("test --changed").stdout_is("");
    project
        .mach("test --changed --seed 1")
        .stdout_is("PASS p\n");

    project.write("src/main.mach", source(9));
    project.mach("test --changed").stdout_is("FAIL p\n");
    project.mach("test --failed").stdout_is("FAIL p\n");
}

#[test]
fn coverage_counts_what_the_inputs_run_and_not_the_property() {
    let source = r#"fun sign(x: i32) i32 {
    if (x < 0) { ret -1; }
    ret 1;
}
# mach:property "p"
fun p(x: i32) i32 { if (sign(x) == 0) { ret 1; } ret 0; }"#;
    let project = project(source);
    project.mach("test --coverage").exits(0);
    let lcov = project.read("out/native/debug/lcov.info");
    let own = lcov
        .split("end_of_record")
        .find(|it| it.contains("main.mach"));
    let own = own.unwrap();
    assert!(
        own.contains("FNDA:256,sign\n") && own.contains("LF:3\nLH:3\n"),
        "{own}"
    );
}

#[test]
fn a_property_catches_mutants_and_has_none() {
    let source = r#"var calls: u32;
pub fun sum_below(n: u8) u32 {
    var sum: u32 = 0;
    var i: u32 = 1; # mach:no-mutate
    for (i < n::u32) { sum = sum + i; i = i + 1; }
    ret sum;
}
pub fun is_magic(x: u32) u8 { ret x == 70000; }
# mach:property "sum"
fun sum(n: u8) i32 { ret (sum_below(n) * 2 + n::u32 != n::u32 * n::u32)::i32; }
# mach:property "magic"
fun magic(x: u32) i32 {
    calls = calls + 1;
    ret (is_magic(x)::u32 * calls != (x == 70000)::u32)::i32;
}"#;
    let project = Project::new(&[("src/main.mach", source)]);
    let output = project.mach("mutate").exits(0).stdout_is("");
    output.stderr_has("score 100");

    let listed = project.mach("mutate --list").stdout;
    let lines = [3, 4, 5, 8, 10, 13].map(|line| listed.contains(&format!("main.mach:{line}:")));
    assert_eq!(lines, [true, false, true, true, false, false], "{listed}");
}

#[test]
fn a_property_runs_among_tests_that_share_a_process() {
    let tests: String = (0..20).map(|it| format!("test \"{it}\" {{ }}\n")).collect();
    let property = "# mach:property \"p\"\nfun p(x: u8) i32 { ret (x > 7)::i32; }";
    let output = project(&format!("{property}\n{tests}")).mach("test");
    fails_with(&output, "p", &["x = 8\n"]);
    output
        .stdout_has("FAIL p\nPASS 0\n")
        .stderr_has("20 passed, 1 failed");
}

#[test]
fn the_executable_runs_its_properties_alone() {
    let source = r#"var calls: i32;
        # mach:property "fails"
        fun fails(x: u8) i32 { ret (x > 9)::i32 * 3; }
        # mach:property "crashes"
        fun crashes(x: u8) i32 { ret 0 / x::i32; }
        # mach:property "holds"
        fun holds(x: u8) i32 { calls = calls + 1; ret calls - 1; }
        test "last" { }"#;
    let project = project(source);
    let path = project.mach("test --no-run").exits(0).stdout;
    run(&mut project.command(path.trim()))
        .exits(1)
        .stdout_is("FAIL fails\nFAIL crashes\nPASS holds\nPASS last\n")
        .stderr_has("`mach test` shrinks it");
    run(project.command(path.trim()).arg("0")).exits(3);
    run(project.command(path.trim()).arg("2")).exits(0);
}
