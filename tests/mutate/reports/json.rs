//! `--format json`, against the public schema.

use std::path::Path;

use serde_json::{Value, json};

use super::awkward_project;
use crate::support::{self, has_tool};

const VALIDATE: &str = r#"
    const schema = require("mutation-testing-report-schema/mutation-testing-report-schema.json");
    const ajv = new (require("ajv"))({ allErrors: true });
    require("ajv-formats")(ajv);
    const report = JSON.parse(require("fs").readFileSync(process.argv[1]));
    console.log(ajv.validate(schema, report) ? "valid" : ajv.errorsText());
"#;

#[test]
fn the_report_is_valid_in_the_public_schema() {
    // `.ci/run` installs the packages there.
    let packages = Path::new(env!("CARGO_MANIFEST_DIR")).join("target/npm/node_modules");
    if !has_tool("node") {
        return;
    }
    if !packages.join("mutation-testing-report-schema").exists() {
        return support::skip("the npm package `mutation-testing-report-schema` is not installed");
    }

    let project = awkward_project();
    let validate = |report: &str| {
        project.write("report.json", report);
        let mut node = project.command("node");
        node.env("NODE_PATH", &packages);
        support::run(node.args(["-e", VALIDATE, "report.json"])).exits(0)
    };
    let report = project.mach("mutate --format json").exits(1).stdout;
    validate(&report).stdout_is("valid\n");
    validate(&report.replace("NoCoverage", "Other")).stdout_has("/status must be");

    let listed = project.mach("mutate --list --format json").exits(0);
    validate(&listed.stdout).stdout_is("valid\n");
    let count = |report: &str, word: &str| report.matches(word).count();
    assert_eq!(
        count(&listed.stdout, "Pending"),
        count(&report, "mutatorName")
    );

    let empty = project.mach("mutate --format json --function missing");
    validate(&empty.stdout).stdout_is("valid\n");
}

#[test]
fn places_and_tests_are_as_the_viewer_reads_them() {
    let project = awkward_project();
    let output = project.mach("mutate --format json").exits(1);
    let report: Value = serde_json::from_str(&output.stdout).unwrap();
    let file = &report["files"]["src/a.mach"];
    assert_eq!(file["source"], project.read("src/a.mach"));

    let tests = report["testFiles"]["src/a.mach"]["tests"]
        .as_array()
        .unwrap();
    let test_on = |line: u32| {
        let found = tests
            .iter()
            .find(|test| test["location"]["start"]["line"] == line);
        json!([found.unwrap()["id"]])
    };
    let mutant = |description: &str| {
        let mut all = file["mutants"].as_array().unwrap().iter();
        all.find(|mutant| mutant["description"] == description)
            .unwrap()
    };

    // The emoji before it is one character, four bytes and two UTF-16 units.
    let survivor = mutant(">= became >");
    let place = |column: u32| json!({"line": 2, "column": column});
    assert_eq!(
        survivor["location"],
        json!({"start": place(33), "end": place(35)})
    );
    assert_eq!(survivor["replacement"], ">");
    assert_eq!(survivor["status"], "Survived");
    assert_eq!(survivor["coveredBy"], test_on(10));

    assert_eq!(mutant(">= became <")["status"], "Killed");
    assert_eq!(mutant(">= became <")["killedBy"], test_on(10));
    assert_eq!(mutant("+ became -")["status"], "NoCoverage");
    assert_eq!(
        mutant("the assignment to n was deleted")["status"],
        "Timeout"
    );
    assert_eq!(
        mutant("the assignment to n was deleted")["killedBy"],
        test_on(11)
    );
}
