//! In a long build, the first tests that can wait begin while the others still compile.

use crate::project;
use crate::support::{Output, Project};

/// Writes the path of the executable that it runs in.
const SHOW_EXECUTABLE: &str = r#"
fun show_executable(fd: i64) {
    var path: [4096]u8;
    sys.write(fd, ?path[0], sys.call(267, 78, -100, "/proc/self/exe":~i64, (?path[0]):~i64, 4096));
}
"#;

/// These tests, and after them enough code for a long build.
fn long_build(tests: &str) -> Project {
    let mut source = format!("{tests}\n{SHOW_EXECUTABLE}");
    for number in 0..100 {
        let steps = format!("x = x * 3 + {number};\n").repeat(400);
        source +=
            &format!("fun work{number}(seed: u64) u64 {{ var x: u64 = seed;\n{steps}ret x; }}\n");
        source += &format!("test \"work{number}\" {{ ret (work{number}(1) == 0)::i32; }}\n");
    }
    project(&source)
}

fn sorted_lines(output: &Output) -> Vec<&str> {
    let mut lines: Vec<&str> = output.stdout.lines().collect();
    lines.sort_unstable();
    lines
}

#[test]
fn an_early_crash_has_its_output_and_its_backtrace() {
    let project = long_build(
        "fun follow(to: *u64) u64 { ret @to; }\n\
         test \"crashes\" { show_executable(1); follow(nil); ret 0; }",
    );
    let output = project.mach("test --jobs 2").exits(1);
    let output = output.stderr_has("test/demo-first");
    let output = output.stderr_has("a nil pointer was followed");
    let output = output
        .stderr_has("demo.a.follow")
        .stderr_has("src/a.mach:1");
    output.stderr_has("100 passed, 1 failed");

    // The next run has all its code at hand.
    let again = project.mach("test --jobs 2").exits(1);
    again.stderr_has("test/demo").stderr_lacks("demo-first");
}

#[test]
fn each_test_runs_once_and_gets_the_verdict_of_an_ordinary_run() {
    let mut tests =
        r#"test "first" { show_executable(sys.open("first", 0x41)); ret 0; }"#.to_owned();
    for number in 0..80 {
        let result = i32::from(number % 30 == 29);
        tests += &format!(
            "test \"counts{number}\" {{ if (sys.tally(\"runs{number}\") != 1) {{ ret 2; }} ret {result}; }}\n"
        );
    }
    let project = long_build(&tests);
    let early = project.mach("test --jobs 2").exits(1);
    let first = project.read("first");
    let executable = first.strip_suffix("-first").unwrap();
    let built = std::fs::read(executable).unwrap();
    assert!(!std::path::Path::new(&first).exists());
    for number in 0..80 {
        assert_eq!(project.read(format!("runs{number}")).len(), 1);
        std::fs::remove_file(project.path(format!("runs{number}"))).unwrap();
    }

    let ordinary = project.mach("test --jobs 1 --no-cache").exits(1);
    assert_eq!(sorted_lines(&early), sorted_lines(&ordinary));
    early.stderr_has("179 passed, 2 failed");
    assert!(built == std::fs::read(executable).unwrap());
}

#[test]
fn no_test_begins_in_a_program_that_lacks_a_symbol() {
    let project = long_build(
        "ext fun absent();\n\
         test \"signs\" { sys.sign(\"began\"); ret 0; }\n\
         test \"needs\" { absent(); ret 0; }",
    );
    let output = project.mach("test --jobs 2").exits(2);
    output.stdout_is("").stderr_has("absent");
    assert!(!project.path("began").exists());
}
