//! The compiler's own cases, and `mach corpus` against suites that must pass, fail or be refused.

mod bless;
mod configurations;
mod evidence;
mod incremental;
mod kinds;
mod malformed;
mod marks;
mod own_cases;
mod processes;
mod projects;
mod reports;
mod status;
#[path = "../support/mod.rs"]
mod support;

use support::{Output, Project};

const EXITS_0: &str = "#[symbol(\"main\")]\nfun main() i64 { ret 0; }\n";
const EXITS_3: &str = "#[symbol(\"main\")]\nfun main() i64 { ret 3; }\n";
/// The name is in columns 14 to 17.
const UNKNOWN_NAME: &str = "val a: i32 = nope;\n";

/// A folder whose `corpus` holds these files.
fn suite<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Project {
    let project = Project::new(&[]);
    files
        .iter()
        .for_each(|(path, content)| project.write(format!("corpus/{path}"), content));
    project
}

/// Runs one case, named `case`.
fn run_case(text: &str) -> Output {
    suite(&[("case.mach", text)]).mach("corpus")
}

#[track_caller]
fn passes(text: &str) {
    run_case(text).exits(0).stdout_is("PASS case\n");
}

#[track_caller]
fn fails(text: &str, reason: &str) -> Output {
    run_case(text)
        .exits(1)
        .stdout_is("FAIL case\n")
        .stderr_has(reason)
}

/// A program that prints a Mach string literal's text. It takes the first seven lines.
fn printing(literal: &str) -> String {
    let io = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus/support/io.mach");
    format!(
        "# WITH: {}\nuse main.io;\n#[symbol(\"main\")]\nfun main() i64 {{\n    io.text(\"{literal}\");\n    ret 0;\n}}\n",
        io.display()
    )
}
