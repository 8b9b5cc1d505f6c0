//! Projects of Mach 5, 6 and 7: their manifests and their dependencies.

#[path = "../support/mod.rs"]
mod support;

mod dep;
mod errors;
mod manifests;

const PROFILE: &str = "[profile.debug]\noptimize = false\ndebug = true\nsimd = 'scalarize'\n";
const LINUX: &str = "[target.linux]\narch = 'x86_64'\nsys = 'linux'\nabi = 'sysv64'\n";
const ARM: &str = "[target.arm]\narch = 'aarch64'\nsys = 'linux'\nabi = 'aapcs64'\n";

/// A manifest of Mach 7 with one profile, and then these tables.
fn manifest(id: &str, tables: &str) -> String {
    format!(
        "[project]\nid = '{id}'\nversion = '1.0.0'\nmach = '^7'\nsrc = 'src'\n\
         work = 'out/{{target.name}}'\n{PROFILE}{tables}"
    )
}

/// An artifact for all targets, with more keys.
fn artifact(name: &str, kind: &str, keys: &str) -> String {
    format!(
        "[artifact.{name}]\nkind = '{kind}'\nentry = '{name}.mach'\n\
         out = '{{project.work}}/{name}{{artifact.suffix}}'\ntargets = ['*']\n{keys}\n"
    )
}

/// A `[project]` table of Mach 4, to which a `mach` key can be added.
fn header(id: &str) -> String {
    format!("[project]\nid = '{id}'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out'\n")
}
