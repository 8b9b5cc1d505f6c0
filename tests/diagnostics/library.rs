//! Checks a project through the front end's library, with a dialect chosen for each package.

use mach_frontend::diagnostic::{Style, render};
use mach_frontend::input::{Facts, Input, Package, Roots, TargetFacts};
use mach_frontend::source::Sources;
use mach_frontend::{Dialect, Options};

use crate::support::{Output, Project};

/// Checks `src` as the package `demo`, which may import `lib`. `majors` has a version for each.
///
/// The output is the diagnostics, or the labels of the tests if there is no error.
pub fn analyze(project: &Project, majors: &str) -> Output {
    let dialect = |major: &str| Dialect::from_major(major.parse().unwrap()).unwrap();
    let mut options = Options::default();
    options.dialects = majors.split(' ').map(dialect).collect();

    let mut sources = Sources::default();
    let checked = mach_frontend::analyze(&input(project), &options, &mut sources).checked;

    let style = Style {
        color: false,
        base: project.root(),
    };
    let mut stderr = String::new();
    for diagnostic in &checked.diagnostics {
        stderr += &render(diagnostic, &sources, style);
    }
    for test in checked.program.iter().flat_map(|program| &program.tests) {
        stderr += &format!("test {}\n", test.label.escape_ascii());
    }
    Output {
        code: Some(checked.program.is_none().into()),
        stdout: String::new(),
        stderr,
    }
}

fn input(project: &Project) -> Input {
    let package = |id: &str, folder: &str| Package {
        id: id.into(),
        src: project.path(folder),
        entries: Vec::new(),
        surface: None,
    };
    let target = TargetFacts {
        isa: "x86_64".into(),
        os: "linux".into(),
        abi: "sysv64".into(),
        platform: String::new(),
        simd: true,
        vector_multiply: Vec::new(),
        va_list_size: 8,
    };
    Input {
        packages: vec![package("demo", "src"), package("lib", "lib")],
        roots: Roots::Project,
        facts: Facts {
            target,
            release: false,
            pie: false,
            require_simd: false,
            project_version: None,
            artifact: None,
        },
    }
}
