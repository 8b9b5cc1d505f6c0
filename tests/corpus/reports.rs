//! The runner's formats, fed by cases.

use crate::support::Project;
use crate::{EXITS_0, printing, suite};

fn mixed() -> Project {
    suite(&[
        (
            "<bad>.mach",
            format!("{}\n# run\n#\n# old\n", printing(r"new\n")),
        ),
        ("good.mach", EXITS_0.to_string()),
    ])
}

#[test]
fn json_has_the_events_of_mach_test() {
    let output = mixed().mach("corpus --format json").exits(1);
    let events: Vec<serde_json::Value> = output
        .stdout
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let result = |label: &str| {
        events
            .iter()
            .find(|event| event["event"] == "test" && event["label"] == label)
            .unwrap()
    };
    assert_eq!(result("good")["kind"], "pass");
    assert_eq!(result("<bad>")["file"], "corpus/<bad>.mach");
    assert_eq!(events.last().unwrap()["failed"], 1);
    output.stdout_has("+new");
}

#[test]
fn junit_and_tap_hold_the_failure() {
    let project = mixed();
    project
        .mach("corpus --format tap --junit report.xml")
        .exits(1)
        .stdout_has("not ok 1")
        .stdout_has("\nok 2");
    let xml = project.read("report.xml");
    let document = roxmltree::Document::parse(&xml).unwrap();
    let failure = document
        .descendants()
        .find(|node| node.has_tag_name("failure"))
        .unwrap();
    assert_eq!(failure.parent().unwrap().attribute("name"), Some("<bad>"));
    assert!(failure.text().unwrap().contains("+new"));
}

#[test]
fn a_malformed_suite_is_an_event_too() {
    let project = suite(&[("case.mach", "# run\n# exit=1\n")]);
    project
        .mach("corpus --format json")
        .exits(2)
        .stdout_has("unknown key `exit`")
        .stdout_has("corpus/case.mach");
}
