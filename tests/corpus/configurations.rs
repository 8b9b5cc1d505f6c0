//! Named configurations, and the filters of a run.

use crate::support::Project;
use crate::{EXITS_0, UNKNOWN_NAME, suite};

pub const FAILS_IN_RELEASE: &str =
    "#[symbol(\"main\")]\nfun main() i64 { ret ($mach.build.mode == $mach.mode.release)::i64; }\n";

fn configured() -> Project {
    let configurations = "version = 1\ndefault = ['plain', 'flagged']\n[configuration.plain]\n\
                          [configuration.flagged]\nflags = ['-O2']\nkinds = ['run']\n\
                          [configuration.arm]\ntarget = 'aarch64'\nprofile = 'release'\nrunner = 'no-such-emulator'\n";
    suite(&[
        ("corpus.toml", configurations.to_string()),
        (
            "errors/unknown.mach",
            format!("{UNKNOWN_NAME}# [error] E0201\n"),
        ),
        ("mode.mach", FAILS_IN_RELEASE.into()),
        (
            "unoptimised.mach",
            format!("{EXITS_0}\n# run\n# config=!flagged,!release\n"),
        ),
    ])
}

#[test]
fn the_default_configurations_run_with_their_flags_and_kinds() {
    let lines =
        "PASS unknown [plain]\nPASS mode [plain]\nPASS unoptimised [plain]\nFAIL mode [flagged]\n";
    configured()
        .mach("corpus")
        .exits(1)
        .stdout_is(lines)
        .stderr_has("mach corpus ./corpus -n flagged --exact --filter=mode");
}

#[test]
fn without_a_file_there_are_debug_and_release() {
    let project = suite(&[("mode.mach", FAILS_IN_RELEASE)]);
    project.mach("corpus").exits(0).stdout_is("PASS mode\n");
    project
        .mach("corpus -n debug,release")
        .exits(1)
        .stdout_is("PASS mode [debug]\nFAIL mode [release]\n");
}

#[test]
fn a_missing_runner_skips_what_needs_it() {
    configured()
        .mach("corpus -n arm")
        .exits(0)
        .stdout_is("PASS unknown\nSKIP mode\n")
        .stderr_has("1 skipped: `no-such-emulator` is not installed");
}

#[test]
fn configurations_can_be_found() {
    let arm = "arm  target=linux-aarch64 profile=release runner=no-such-emulator\n";
    configured()
        .mach("corpus --find-configurations -n release")
        .exits(0)
        .stdout_is(arm);
    configured()
        .mach("corpus --find-configurations")
        .stdout_has("profile=debug flags=-O2 kinds=run (default)\narm ");
}

#[test]
fn filters_select_by_name_path_kind_and_configuration() {
    for (filters, listed) in [
        ("-n plain --filter un", "unknown\nunoptimised\n"),
        ("-n plain --filter un --filter !known", "unoptimised\n"),
        ("-n plain --filter errors/ --filter mode", "unknown\nmode\n"),
        ("-n plain --exact --filter un", ""),
        ("-n plain --kind error", "unknown\n"),
        ("-n plain --kind !error", "mode\nunoptimised\n"),
        ("-n !plain --kind run", "mode [flagged]\nmode [arm]\n"),
    ] {
        configured()
            .mach(&format!("corpus --list {filters}"))
            .exits(0)
            .stdout_is(listed);
    }
}

#[test]
fn a_configuration_can_name_a_profile_of_the_project() {
    let manifest = "[project]\nid = 'mine'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out'\n\
                    [profile.fast]\nopt = 2\ndebug = false\nsimd = 'scalarize'\n";
    let project = suite(&[
        ("mode.mach", FAILS_IN_RELEASE),
        ("corpus.toml", "[configuration.a]\nprofile = 'fast'"),
    ]);
    project.write("mach.toml", manifest);
    project.write("src/lib.mach", "");
    project
        .mach("corpus")
        .exits(1)
        .stderr_has("but it exited with 1");
}
