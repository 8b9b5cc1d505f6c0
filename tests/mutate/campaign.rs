//! Small projects to mutate, and the verdicts that `mach mutate` gives on them.

use serde_json::Value;

use crate::support::{Output, Project};

/// A project whose module `demo.a` is this source. It has `sys` in scope, which is a dependency in
/// all but name: [`verdicts`] selects none of its mutants.
pub fn with_system_calls(source: &str) -> Project {
    let source = format!("{source}\nuse demo.sys;\n");
    let calls = include_str!("../test_command/sys.mach");
    Project::new(&[("src/a.mach", &source), ("src/sys.mach", calls)])
}

/// The verdicts on the mutants of `src/a.mach`.
#[track_caller]
pub fn verdicts(project: &Project, flags: &str) -> Verdicts {
    let output = project.mach(&format!("mutate {flags} --file src/a.mach --format json"));
    let Ok(report) = serde_json::from_str::<Value>(&output.stdout) else {
        panic!("there is no report:\n{}", output.stderr);
    };
    let file = &report["files"]["src/a.mach"];
    Verdicts {
        mutants: file["mutants"].as_array().unwrap().clone(),
        source: project.read("src/a.mach"),
        output,
    }
}

pub struct Verdicts {
    /// As the JSON report has them.
    pub mutants: Vec<Value>,
    pub output: Output,
    source: String,
}

impl Verdicts {
    /// The one mutant whose description holds `change`, on the line that holds `code`.
    #[track_caller]
    pub fn of(&self, code: &str, change: &str) -> &Value {
        let line = 1 + self
            .source
            .lines()
            .position(|it| it.contains(code))
            .unwrap();
        let on_line = self
            .mutants
            .iter()
            .filter(|it| it["location"]["start"]["line"] == line);
        let found: Vec<&Value> = on_line
            .clone()
            .filter(|it| text(it, "description").contains(change))
            .collect();
        let all: Vec<&str> = on_line.map(|it| text(it, "description")).collect();
        assert_eq!(found.len(), 1, "`{change}` at `{code}`, among {all:?}");
        found[0]
    }

    #[track_caller]
    pub fn status(&self, code: &str, change: &str) -> &str {
        text(self.of(code, change), "status")
    }

    /// Why a mutant counts as caught.
    #[track_caller]
    pub fn reason(&self, code: &str, change: &str) -> &str {
        text(self.of(code, change), "statusReason")
    }
}

pub fn text<'a>(mutant: &'a Value, key: &str) -> &'a str {
    mutant[key].as_str().unwrap_or_default()
}
