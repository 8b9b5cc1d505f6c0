//! Which tests run, and in what order.

use crate::support::Project;
use crate::{project, test};

fn suite() -> Project {
    let project =
        project("test \"date\" {\n}\n\ntest \"date: leap\" {\n    ret 0;\n}\ntest \"time\" { }");
    project.write("src/a/inner.mach", r#"test "inner" { }"#);
    project.write("src/ab.mach", r#"test "Date" { }"#);
    project
}

#[track_caller]
fn lists(project: &Project, flags: &str, labels: &[&str]) {
    let output = project.mach(&format!("test --list {flags}")).exits(0);
    assert_eq!(output.stdout.lines().collect::<Vec<_>>(), labels);
}

#[test]
fn by_label() {
    let project = suite();
    lists(&project, "--filter date", &["date", "date: leap"]);
    lists(&project, "--filter date --exact", &["date"]);
    lists(&project, "--skip ate --skip inn", &["time"]);
    lists(&project, "--filter ate --skip leap", &["date", "Date"]);
}

#[test]
fn filters_set_the_order_and_a_test_runs_once() {
    let output = suite()
        .mach("test --filter time --filter leap --filter date")
        .exits(0);
    output
        .stdout_is("PASS time\nPASS date: leap\nPASS date\n")
        .stderr_has("3 passed, 0 failed, 2 filtered out");
}

#[test]
fn by_module() {
    let project = suite();
    lists(
        &project,
        "--module demo.a",
        &["date", "date: leap", "time", "inner"],
    );
    lists(&project, "--module a.inner --module ab", &["inner", "Date"]);
    lists(
        &project,
        "--module demo.a --exact",
        &["date", "date: leap", "time"],
    );
    lists(&project, "--module src/ab.mach", &["Date"]);
}

#[test]
fn by_place() {
    let project = suite();
    lists(&project, "src/a.mach:4", &["date: leap"]);
    lists(
        &project,
        ". src/ab.mach:1 ./src/a.mach:5:9",
        &["Date", "date: leap"],
    );
    test(
        &project,
        &[&format!("{}:6", project.path("src/a.mach").display())],
    )
    .exits(0)
    .stdout_is("PASS date: leap\n");
    project
        .mach("test src/a.mach:3")
        .exits(0)
        .stdout_is("")
        .stderr_has("no test");
    project
        .mach("test src/gone.mach:3")
        .exits(2)
        .stderr_has("src/gone.mach");
}

#[test]
fn nothing_selected_is_a_warning_unless_asked_otherwise() {
    let project = suite();
    project
        .mach("test --filter nothing")
        .exits(0)
        .stdout_is("")
        .stderr_has("warning")
        .stderr_has("0 passed, 0 failed");
    project
        .mach("test --filter nothing --list")
        .exits(0)
        .stdout_is("")
        .stderr_has("warning");
    project
        .mach("test --filter nothing --no-tests=pass")
        .exits(0)
        .stderr_lacks("warning");
    project
        .mach("test --filter nothing --no-tests=fail")
        .exits(2)
        .stderr_has("error");
}

#[test]
fn failed_remembers_each_test_until_it_passes() {
    let source =
        |first: i32| format!(r#"test "a" {{ ret {first}; }} test "b" {{ }} test "c" {{ ret 1; }}"#);
    let project = project(&source(1));
    project
        .mach("test --failed")
        .exits(0)
        .stdout_is("")
        .stderr_has("warning");
    project.mach("test").exits(1);
    project.mach("test --filter b").exits(0);
    project.write("src/a.mach", format!("test \"new\" {{ }}\n{}", source(0)));
    project
        .mach("test --failed")
        .exits(1)
        .stdout_is("PASS a\nFAIL c\n");
    project.mach("test --failed").exits(1).stdout_is("FAIL c\n");
}

#[test]
fn shuffles_repeat_and_shards_add_up() {
    let project = project(
        &(10..50)
            .map(|index| format!("test \"{index}\" {{ }}\n"))
            .collect::<String>(),
    );
    let all = project.mach("test").stdout;
    let sorted = |text: &str| {
        let mut lines: Vec<String> = text.lines().map(|line| format!("{line}\n")).collect();
        lines.sort();
        lines.concat()
    };
    let shuffled = project.mach("test --shuffle").exits(0);
    assert!(shuffled.stdout != all && sorted(&shuffled.stdout) == all);
    let flag = shuffled
        .stderr
        .split_whitespace()
        .find(|word| word.starts_with("--shuffle="))
        .unwrap();
    test(&project, &[flag]).stdout_is(&shuffled.stdout);

    let shards =
        ["1/3", "2/3", "3/3"].map(|shard| test(&project, &["--partition", shard]).exits(0).stdout);
    assert!(shards.iter().all(|shard| !shard.is_empty()));
    assert_eq!(sorted(&shards.concat()), all);
}

#[test]
fn an_argument_file_has_one_literal_argument_a_line() {
    let project = suite();
    project.write("arguments", "--filter\r\ntime\r\n--filter\r\ndate: leap");
    project
        .mach("test @arguments")
        .exits(0)
        .stdout_is("PASS time\nPASS date: leap\n");
}
