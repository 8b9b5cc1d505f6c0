//! `--coverage`.

use crate::support::{self, Project, has_tool};

const SOURCE: &str = "pub fun sign(n: i32) i32 {
    if (n < 0) {
        ret -1;
    }
    or (n > 0) {
        ret 1;
    }
    ret 0;
}
pub fun crash(p: *i32) {
    @p = 1;
    sign(0);
}
pub fun unreached() i32 {
    ret 1; # <script>&
}
pub fun size[T](n: i32) i32 {
    var left: i32 = n;
    for (left > 0) { left = left - 1; }
    ret left;
}
pub fun never[T](x: T) T {
    ret x;
}
test \"positive\" { ret sign(5) - 1; }
test \"zero\" { ret sign(0) + size[u8](2) + size[u16](1); }
test \"crashes\" { crash(nil); }
";

fn measured(flags: &str) -> (crate::support::Output, String, String) {
    let project = Project::new(&[("src/a.mach", SOURCE)]);
    let output = project.mach(&format!("test --verify-ir {flags}"));
    let paths = output
        .stderr
        .lines()
        .find_map(|line| line.strip_prefix("reports: "))
        .unwrap_or_else(|| panic!("{}", output.stderr));
    let (lcov, html) = paths.split_once(' ').unwrap();
    let (lcov, html) = (project.read(lcov), project.read(html));
    (output, lcov, html)
}

#[test]
fn counts_are_merged_over_all_tests_and_instances() {
    for flags in [
        "--coverage",
        "--coverage -O2 --jobs 1",
        "--coverage --runner env",
    ] {
        let (output, lcov, _) = measured(flags);
        output
            .exits(1)
            .stdout_is("PASS positive\nPASS zero\nFAIL crashes\n")
            .stderr_has("3, 12-15, 22");
        let records = |tag: &str| {
            lcov.lines()
                .filter_map(|line| line.strip_prefix(tag))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(
            records("DA:"),
            "1,2 2,2 3,0 5,2 6,1 8,1 10,1 11,1 12,0 14,0 15,0 17,2 18,2 19,5 20,2 22,0 23,0"
        );
        assert_eq!(
            records("BRDA:"),
            "2,0,0,0 2,0,1,2 5,1,0,1 5,1,1,1 19,2,0,3 19,2,1,2"
        );
        assert_eq!(
            records("FNDA:"),
            "2,sign 1,crash 0,unreached 2,size 0,never"
        );
        assert_eq!(
            [
                records("LF:"),
                records("LH:"),
                records("BRH:"),
                records("FNH:")
            ],
            ["17", "11", "5", "3"]
        );
    }
}

#[test]
fn the_page_is_self_contained_and_keeps_source_as_text() {
    let (_, _, html) = measured("--coverage");
    assert!(html.contains(
        "<tr class=\"miss\"><td>15</td><td>0</td><td>    ret 1; # &lt;script&gt;&amp;</td>"
    ));
    assert!(html.contains("if (n &lt; 0) { <em>never true</em>"));
    assert!(
        !["<script", "<link", "src=", "http"]
            .iter()
            .any(|outside| html.contains(outside))
    );
}

#[test]
fn a_minimum_fails_the_run() {
    measured("--skip crashes --coverage-min 52.9").0.exits(0);
    measured("--skip crashes --coverage-min 53")
        .0
        .exits(1)
        .stderr_has("52.9%")
        .stderr_has("2 passed, 0 failed");
}

#[test]
fn lcov_accepts_the_file_after_crashes_inside_conditions() {
    if !has_tool("lcov") || !has_tool("genhtml") {
        return;
    }
    let source = r#"pub fun inside(p: *i32) i32 {
            if (@p > 0) { ret 1; }
            ret 0;
        }
        pub fun before(p: *i32) { @p = 1; for (@p > 0) { @p = 0; } }
        pub fun second(p: *i32) i32 {
            if (p != nil) { ret 1; }
            or (@p > 0) { ret 2; }
            ret 0;
        }
        pub fun one() { } pub fun two() { }
        test "inside" { inside(nil); }
        test "before" { before(nil); }
        test "second" { one(); second(nil); }"#;
    let project = Project::new(&[("src/a.mach", source), ("src/b.mach", SOURCE)]);
    let output = project.mach("test --coverage").exits(1);
    let mut words = output.stderr.split_whitespace();
    let file = words.find(|word| word.ends_with("lcov.info")).unwrap();

    // lcov 2 refuses a line that ran if all its branches are `-`. lcov 1 does not look.
    let text = project.read(file);
    for record in [
        "DA:2,1",
        "BRDA:2,0,0,0",
        "DA:5,1",
        "BRDA:5,1,0,0",
        "DA:8,0",
        "BRDA:8,3,0,-",
    ] {
        assert!(
            text.lines().any(|line| line == record),
            "{record} in {text}"
        );
    }

    let version = support::run(project.command("lcov").arg("--version")).stdout;
    let branches = if version.contains("version 1.") {
        "--rc=lcov_branch_coverage=1"
    } else {
        "--branch-coverage"
    };
    let summary = [branches, "--summary", file];
    let page = [branches, "-o", "html", file];
    for (program, arguments) in [("lcov", &summary[..]), ("genhtml", &page)] {
        support::run(project.command(program).args(arguments))
            .exits(0)
            .stderr_lacks("WARNING");
    }
}
