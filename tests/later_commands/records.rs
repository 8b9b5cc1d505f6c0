//! `--report json` and `--report lines`.

use serde_json::{Value, json};

use crate::support::{Output, Project};
use crate::{host, other, two_artifacts};

/// Every line of stderr, of which the last is the summary.
#[track_caller]
fn records(output: &Output) -> Vec<Value> {
    assert!(output.stderr.is_ascii());
    let parse = |line: &str| line.parse().unwrap_or_else(|_| panic!("no record: {line}"));
    let records: Vec<Value> = output.stderr.lines().map(parse).collect();
    assert!(records.iter().all(|record| record["schema"] == 3));

    let summary = records.last().unwrap();
    assert_eq!(summary["record"], "summary");
    assert_eq!(summary["exit_code"], json!(output.code));
    records
}

fn kinds(records: &[Value]) -> String {
    let kinds = records.iter().map(|it| it["record"].as_str().unwrap());
    Vec::from_iter(kinds).join(" ")
}

/// Asserts that a record has at least these members.
#[track_caller]
fn has(record: &Value, members: Value) {
    for (key, value) in members.as_object().unwrap() {
        assert_eq!(record.get(key), Some(value), "`{key}` of {record}");
    }
}

#[test]
fn a_run_is_records_and_stdout_keeps_its_lines() {
    let project = two_artifacts(&[]);
    let source = "test passes { }\ntest fails { ret 3; }\ntest skips { ret 77; }\n";
    project.write("src/app.mach", source);
    let output = project.mach("test --report json --threads 1").exits(1);
    assert_eq!(output.stdout, project.mach("test").stdout);

    let records = records(&output);
    assert_eq!(kinds(&records), "run_start test test test run_end summary");
    has(&records[0], json!({ "tests": 3 }));
    has(
        &records[2],
        json!({
            "name": "demo.app#fails", "module": "demo.app", "file": "src/app.mach", "line": 2,
            "index": 1, "target": "native", "profile": "debug", "outcome": "exit", "code": 3,
            "timeout_ns": 0, "exe": "out/native/debug/test/app", "origin": "test",
        }),
    );
    has(
        &records[2]["messages"][0],
        json!({ "message": "the test ended here", "line": 2 }),
    );
    has(
        &records[3],
        json!({ "outcome": "skip", "code": 77, "output": null }),
    );
    has(
        &records[4],
        json!({ "passed": 1, "failed": 1, "skipped": 1, "total": 3, "mismatch": 1 }),
    );
    has(&records[5], json!({ "errors": 0, "outcome": "failure" }));
    has(
        &records[5]["built"][0],
        json!({ "out": "out/native/debug/test/app", "modules": 1 }),
    );
}

#[test]
fn a_timeout_is_counted_apart() {
    let project = two_artifacts(&[]);
    project.write("src/app.mach", "test spins { for { } }\n");
    let records = records(&project.mach("test --report json --timeout 50ms"));
    has(
        &records[1],
        json!({ "outcome": "timeout", "timeout_ns": 50_000_000 }),
    );
    has(
        &records[2],
        json!({ "timed_out": 1, "resource_exhaustion": 1, "mismatch": 0 }),
    );
}

#[test]
fn each_target_and_profile_is_a_run_or_a_skip() {
    let project = two_artifacts(&[&host(), other()]);
    let all = records(&project.mach("test --all --report json").exits(0));
    let run = "run_start test test test run_end";
    let expected =
        format!("skip skip {run} run_start test test test diagnostic diagnostic run_end summary");
    assert_eq!(kinds(&all), expected);
    has(&all[0], json!({ "target": "other", "profile": "debug" }));
    has(&all[8], json!({ "target": "host", "profile": "release" }));

    let listed = project
        .mach("test --list --report json")
        .stdout_has("demo.app#own\n");
    assert_eq!(kinds(&records(&listed)), "case case summary");
}

#[test]
fn a_diagnostic_has_spans_in_bytes_from_the_root() {
    let project = two_artifacts(&[]);
    project.write(
        "src/app.mach",
        "\nval A: *u8 = \"é\"; val B: u8 = nothing;\n",
    );
    let records = records(&project.mach("--report json check src/..").exits(1));
    has(
        &records[0],
        json!({
            "severity": "error", "code": "name.unresolved", "origin": "resolve", "fixes": [],
            "primary": {
                "file": "src/app.mach", "line": 2, "column": 32, "end_line": 2, "end_column": 39,
                "byte_start": 32, "byte_end": 39,
            },
        }),
    );
    has(&records[1], json!({ "errors": 1, "warnings": 0 }));

    let lines = project.mach("check --report=lines").stderr;
    assert!(lines.starts_with("diagnostic\tschema=3\tseverity=error\tcode=name.unresolved\t"));
    assert!(lines.contains("\tprimary.file=src/app.mach\tprimary.line=2\t"));
    let end = "\nsummary\tschema=3\terrors=1\twarnings=0\tnotes=0\toutcome=failure\texit_code=1\n";
    assert!(lines.ends_with(end), "{lines}");
}

#[test]
fn every_command_and_every_refusal_writes_only_records() {
    let project = two_artifacts(&[]);
    project.write("corpus/case.mach", "test a { }\n\n# test\n");
    for (line, status, expected) in [
        ("build", 0, "summary"),
        ("build --all", 0, "summary"),
        ("run", 1, "summary"),
        (
            "test --filter nothing",
            0,
            "run_start diagnostic diagnostic run_end summary",
        ),
        ("test --no-such-flag", 2, "diagnostic summary"),
        ("test --runner no-such-runner", 2, "diagnostic summary"),
        ("build missing", 1, "diagnostic summary"),
        ("fmt .", 1, "diagnostic summary"),
        ("corpus", 0, "run_start test run_end summary"),
        ("dep list", 0, "summary"),
        ("clean", 0, "summary"),
        ("info", 0, "host summary"),
        ("info targets", 0, "target target target summary"),
        ("init fresh", 0, "diagnostic summary"),
    ] {
        let output = project.mach(&format!("{line} --report json")).exits(status);
        assert_eq!(kinds(&records(&output)), expected, "{line}");
    }

    let broken = Project::new(&[("mach.toml", "[project")]);
    let records = records(&broken.mach("build --report json"));
    assert_eq!(records[0]["primary"]["file"], "mach.toml");
}

#[test]
fn verbosity_adds_the_records_of_a_build() {
    let records = records(&two_artifacts(&[]).mach("build -vv --report json").exits(0));
    has(
        &records[0],
        json!({ "record": "unit", "verb": "building", "artifact": "app" }),
    );
    for kind in ["fact", "counter", "phase"] {
        assert!(kinds(&records).contains(kind), "{kind}");
    }
    let built = &records.last().unwrap()["built"][0];
    has(
        built,
        json!({ "out": "out/native/debug/app", "modules": 2 }),
    );
    assert!(built["bytes"].as_u64() > Some(0));
}
