//! The formats for programs, read by real consumers.

use serde_json::{Value, json};

use crate::support::{self, Project, has_tool};
use crate::{events, events_named, project};

const SCHEMA: &str = include_str!("../../docs/test-events.schema.json");

const SOURCE: &str = r#"test "plain" { }
test "<a href=\"x\">&amp; ]]> # TODO ::error:: 100%, \n\x01\xff é😀" {
    sys.print(1, "]]></system-out>\nok 9\nBail out!\n::error::forged\n##[error]forged\x02\xfe");
    val n: i32 = 4;
    if (n != 5) { ret 300; }
}
test "crash" { val p: *i32 = nil; ret @p; }
test "skips" { ret 77; }
test "flaky" { ret (sys.tally("attempts") % 2)::i32; }"#;
const FLAGS: &str = "test --skip-code 77 --retries 1";
const SHOWN_LABEL: &str = r#"<a href="x">&amp; ]]> # TODO ::error:: 100%, \n\x01\xff é😀"#;

fn broken() -> Project {
    project("\nfun f() i32 { ret missing; }")
}

#[test]
fn json_has_the_events_of_schema_1() {
    let project = project(SOURCE);
    let output = project
        .mach(&format!("{FLAGS} --format json --jobs 1"))
        .exits(1);
    assert!(
        output
            .stdout
            .bytes()
            .all(|byte| byte == b'\n' || (b' '..=b'~').contains(&byte))
    );
    let tests = events_named(&output, "test");
    let brief = |test: &Value| {
        json!([
            test["index"],
            test["line"],
            test["kind"],
            test["code"],
            test["flaky"]
        ])
    };
    let expected = json!([
        [0, 1, "pass", 0, false],
        [1, 2, "exit", 300, false],
        [2, 7, "signal", 11, false],
        [4, 9, "pass", 0, true]
    ]);
    assert_eq!(tests.iter().map(brief).collect::<Value>(), expected);
    assert_eq!(
        tests[1]["label"],
        "<a href=\"x\">&amp; ]]> # TODO ::error:: 100%, \n\x01\u{fffd} é😀"
    );
    assert!(
        tests[0]["output"].is_null()
            && project
                .read(tests[1]["output"].as_str().unwrap())
                .starts_with("]]>")
    );
    assert_eq!(project.read(tests[2]["output"].as_str().unwrap()), "");
    support::run(
        project
            .command(project.path(tests[1]["exe"].as_str().unwrap()))
            .arg("3"),
    )
    .exits(77);

    let all = events(&output);
    let story: Vec<_> = all
        .iter()
        .filter(|event| event["index"] == 1)
        .map(|event| &event["event"])
        .collect();
    assert_eq!(
        story,
        [
            "discover_case",
            "test_start",
            "test_retry",
            "test_message",
            "test"
        ]
    );
    let last = all.last().unwrap();
    assert_eq!(
        json!([
            last["passed"],
            last["failed"],
            last["total"],
            last["skipped"],
            last["flaky"]
        ]),
        json!([2, 2, 4, 1, 1])
    );
    assert!(all.is_sorted_by_key(|event| event["elapsed_s"].as_f64().unwrap()));
}

#[test]
fn every_event_follows_the_published_schema() {
    let schema: Value = serde_json::from_str(SCHEMA).unwrap();
    let runs = [
        project(SOURCE).mach(&format!(
            "{FLAGS} --format json --coverage-min 100 --shuffle"
        )),
        project(SOURCE).mach("test --list --format json"),
        project(SOURCE).mach("test --no-run --format json"),
        project(r#"test "t" { sys.hang(); }"#)
            .mach("test --format json --slow-after 1ms --timeout 50ms"),
        broken().mach("test --format json").exits(2),
    ];
    let all: Vec<Value> = runs.iter().flat_map(events).collect();
    for event in &all {
        assert!(is_valid(event, &schema, &schema), "{event}");
        for (field, _) in event.as_object().unwrap() {
            assert!(
                SCHEMA.contains(&format!("\"{field}\": {{")),
                "the schema does not describe `{field}`"
            );
        }
    }
    for name in schema["properties"]["event"]["examples"]
        .as_array()
        .unwrap()
    {
        assert!(
            all.iter().any(|event| event["event"] == *name),
            "no run made a {name}"
        );
    }
    assert!(!is_valid(
        &json!({"schema": 1, "event": "summary", "elapsed_s": 0.5, "passed": 1}),
        &schema,
        &schema
    ));
}

/// The keywords of JSON Schema that ours uses.
fn is_valid(value: &Value, schema: &Value, root: &Value) -> bool {
    let list = |value: &Value| {
        value
            .as_array()
            .cloned()
            .unwrap_or_else(|| vec![value.clone()])
    };
    let has_type = |name: &Value| match name.as_str().unwrap() {
        "integer" => value.is_i64() || value.is_u64(),
        "number" => value.is_number(),
        "string" => value.is_string(),
        "boolean" => value.is_boolean(),
        "array" => value.is_array(),
        "object" => value.is_object(),
        other => other == "null" && value.is_null(),
    };
    schema
        .as_object()
        .unwrap()
        .iter()
        .all(|(keyword, rule)| match keyword.as_str() {
            "$ref" => is_valid(
                value,
                root.pointer(&rule.as_str().unwrap()[1..]).unwrap(),
                root,
            ),
            "type" => list(rule).iter().any(has_type),
            "const" | "enum" => list(rule).contains(value),
            "required" => {
                !value.is_object()
                    || list(rule)
                        .iter()
                        .all(|name| value.get(name.as_str().unwrap()).is_some())
            }
            "properties" => {
                let mut fields = rule.as_object().unwrap().iter();
                fields.all(|(name, rule)| {
                    value
                        .get(name)
                        .is_none_or(|field| is_valid(field, rule, root))
                })
            }
            "items" => list(value).iter().all(|item| is_valid(item, rule, root)),
            "allOf" => list(rule).iter().all(|rule| is_valid(value, rule, root)),
            "if" => !is_valid(value, rule, root) || is_valid(value, &schema["then"], root),
            "$schema" | "$defs" | "title" | "description" | "examples" | "then" => true,
            other => panic!("the keyword `{other}` is not checked"),
        })
}

#[test]
fn junit_parses_and_keeps_text_as_text() {
    let project = project(SOURCE);
    let output = project
        .mach(&format!("{FLAGS} --format junit --junit reports/junit.xml"))
        .exits(1);
    assert_eq!(output.stdout, project.read("reports/junit.xml"));
    let document = roxmltree::Document::parse(&output.stdout).unwrap();
    let root = document.root_element();
    assert_eq!(
        ["tests", "failures"].map(|name| root.attribute(name)),
        [Some("5"), Some("2")]
    );
    let cases: Vec<_> = root
        .descendants()
        .filter(|node| node.has_tag_name("testcase"))
        .collect();
    let child = |case: usize, name: &str| {
        cases[case]
            .children()
            .find(|node| node.has_tag_name(name))
            .unwrap()
    };
    assert_eq!(
        [cases[1].attribute("name"), cases[1].attribute("classname")],
        [Some(SHOWN_LABEL), Some("demo.a")]
    );
    assert!(child(1, "failure").text().unwrap().contains("n = 4"));
    let printed = child(1, "system-out").text().unwrap();
    assert!(printed.starts_with("]]></system-out>\n") && printed.ends_with(r"forged\x02\xfe"));
    assert!(
        child(3, "skipped").has_attribute("message")
            && child(4, "flakyFailure").has_attribute("message")
    );
}

#[test]
fn junit_says_that_the_build_failed_and_a_bad_path_runs_nothing() {
    let xml = broken()
        .mach("test --format junit")
        .exits(2)
        .stdout_has("missing")
        .stdout;
    assert_eq!(
        roxmltree::Document::parse(&xml)
            .unwrap()
            .root_element()
            .attribute("errors"),
        Some("1")
    );
    project(SOURCE)
        .mach("test --junit src/a.mach/report.xml")
        .exits(2)
        .stdout_is("")
        .stderr_has("report.xml");
}

#[test]
fn a_junit_report_never_replaces_a_source() {
    let project = project(SOURCE);
    let before = project.read("src/a.mach");
    project
        .mach("test --junit src/a.mach")
        .exits(2)
        .stderr_has("would replace a source file");
    assert_eq!(project.read("src/a.mach"), before);
}

#[test]
fn prove_reads_the_tap() {
    let project = project(SOURCE);
    let output = project
        .mach(&format!("{FLAGS} --format tap"))
        .exits(1)
        .stdout_has("TAP version 13\n1..5\nok 1 - plain\n");
    broken()
        .mach("test --format tap")
        .exits(2)
        .stdout_has("Bail out!");
    if has_tool("prove") {
        project.write("run.tap", &output.stdout);
        let proved =
            support::run(project.command("prove").args(["--exec", "cat", "run.tap"])).exits(1);
        let proved = proved
            .stdout_has("Tests: 5 Failed: 2")
            .stdout_has("Failed tests:  2-3")
            .stdout_has("1 skipped");
        assert!(!proved.stdout.contains("Parse errors"));
    }
}

#[test]
fn github_annotates_the_failing_line_and_obeys_no_test() {
    let output = project(SOURCE)
        .mach(&format!("{FLAGS} --format github"))
        .exits(1);
    let lines = output.stdout.lines().chain(output.stderr.lines());
    let (commands, others): (Vec<_>, Vec<_>) =
        lines.partition(|line| line.trim_start().starts_with("::"));
    let title = r#"<a href="x">&amp; ]]> # TODO %3A%3Aerror%3A%3A 100%25%2C \n\x01\xff é😀"#;
    assert!(commands[0].starts_with(&format!(
        "::error file=src/a.mach,line=5,title={title}::returned 300"
    )));
    assert!(
        commands[1].starts_with("::error file=src/a.mach,line=7,")
            && commands[2].starts_with("::warning ")
    );
    assert!(commands.len() == 3 && !others.iter().any(|line| line.contains("##[")));
    broken()
        .mach("test --format github")
        .exits(2)
        .stdout_has("::error file=src/a.mach,line=2,");
}

#[test]
fn github_paths_start_at_the_workspace() {
    let project = crate::project("test \"bad\" { ret 1; }");
    project.write("../elsewhere/file", "");
    let outside = format!("file={},", project.path("src/a.mach").display());
    for (folder, workspace, expected) in [
        (".", "..", "file=demo/src/a.mach,"),
        ("../elsewhere", ".", "file=src/a.mach,"),
        (".", "../elsewhere", &outside),
    ] {
        let mut command = project.command(crate::MACH);
        command
            .args(["test", "--format", "github"])
            .arg(project.root())
            .current_dir(project.path(folder))
            .env("GITHUB_WORKSPACE", project.path(workspace));
        crate::support::run(&mut command).stdout_has(expected);
    }
}
