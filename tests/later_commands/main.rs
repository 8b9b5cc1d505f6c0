//! `build`, `check`, `run`, `test`, `clean` and `corpus` on projects of Mach 5, 6 and 7.

#[path = "../support/mod.rs"]
mod support;
#[path = "../test_command/watching.rs"]
mod watching;

mod build;
mod lone_file;
mod needs;
mod records;
mod runner;
mod suites;

use support::Project;

const PROFILES: &str = "\
    [profile.debug]\noptimize = false\ndebug = true\nsimd = 'scalarize'\ndefault = true\n\
    [profile.release]\noptimize = true\ndebug = false\nsimd = 'scalarize'\n";
const WINDOWS: &str = "[target.windows]\narch = 'x86_64'\nsys = 'windows'\nabi = 'win64'\n";

/// The target `host`, to which keys can be added.
fn host() -> String {
    let target = mach_codegen::Target::host().unwrap();
    let (arch, abi) = (target.isa, target.abi);
    format!("[target.host]\narch = '{arch}'\nsys = 'linux'\nabi = '{abi}'\n")
}

/// The target `other`, whose programs this machine cannot run. Keys can be added.
fn other() -> &'static str {
    if cfg!(target_arch = "aarch64") {
        "[target.other]\narch = 'x86_64'\nsys = 'linux'\nabi = 'sysv64'\n"
    } else {
        "[target.other]\narch = 'aarch64'\nsys = 'linux'\nabi = 'aapcs64'\n"
    }
}

/// A manifest of Mach 7 with two profiles, and then these tables.
fn manifest(id: &str, tables: &[&str]) -> String {
    format!(
        "[project]\nid = '{id}'\nversion = '1.0.0'\nmach = '^7'\nsrc = 'src'\n\
         work = 'out/{{target.name}}/{{profile.name}}'\n{PROFILES}{}",
        tables.concat()
    )
}

/// An artifact for all targets whose entry is `src/NAME.mach`, with more keys.
fn artifact(name: &str, kind: &str, keys: &str) -> String {
    format!(
        "[artifact.{name}]\nkind = '{kind}'\nentry = '{name}.mach'\n\
         out = '{{project.work}}/{name}{{artifact.suffix}}'\ntargets = ['*']\n{keys}\n"
    )
}

/// The project `demo`, with these tables and files.
fn project(tables: &[&str], files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    project.write("mach.toml", manifest("demo", tables));
    project
}

/// A program that exits with the value of an expression.
fn program(status: &str) -> String {
    format!("#[symbol(\"main\")]\nfun main() i64 {{ ret {status}; }}\n")
}

/// Two artifacts, `app` being the default, that share a module. Each of the three has a test.
fn two_artifacts(tables: &[&str]) -> Project {
    let artifacts = artifact("app", "bin", "default = true") + &artifact("extra", "static", "");
    let app = format!(
        "use demo.shared;\ntest own {{ }}\n{}",
        program("shared.one()")
    );
    project(
        &[&artifacts, &tables.concat()],
        &[
            ("src/app.mach", &app),
            (
                "src/extra.mach",
                "use demo.shared;\ntest own { ret (shared.one() - 1)::i32; }\n",
            ),
            (
                "src/shared.mach",
                "pub fun one() i64 { ret 1; }\ntest both { }\n",
            ),
        ],
    )
}
