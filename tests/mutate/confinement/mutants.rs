//! `mach mutate` itself, with mutants that go for the wrong file and the wrong process.

use super::{FORBID_NAMESPACES, Setting};
use crate::support::has_tool;

/// Without its conditions, `tidy` removes a file of the user's and kills the process `VICTIM`.
const SOURCE: &str = r#"
use demo.sys;

pub fun tidy(is_mine: u8) i64 {
    if (is_mine) { sys.call(263, 35, -100, "/home/user/precious":~i64, 0, 0); }
    if (is_mine) { sys.call(263, 35, -100, "fixture":~i64, 0, 0); }
    if (is_mine) { sys.kill(VICTIM, 9); }
    ret 0;
}

test "tidies nothing" {
    tidy(0);
    if (sys.open("fixture", 0) < 0) { ret 1; }
    if (sys.tally("/tmp/count") != 1 || sys.tally("count") != 1) { ret 2; }
}
"#;

/// A script that makes the project, with `$victim` running, and then goes on with `rest`.
fn with_project(rest: &str) -> String {
    let calls = include_str!("../../test_command/sys.mach");
    format!(
        r#"
        mkdir -p ../demo/src; cd ../demo; touch fixture /home/user/precious
        cat >src/sys.mach <<'END'
{calls}
END
        ready
        for _ in $(seq 400); do (:); done
        user sh -c 'echo $$ >/var/tmp/victim; exec sleep 100' &
        until_true '[ -s /var/tmp/victim ]'; victim=$(</var/tmp/victim)
        sed "s/VICTIM/$victim/" >src/a.mach <<'END'
{SOURCE}END
        {rest}"#
    )
}

#[test]
fn mutants_harm_nothing_and_tests_that_write_files_pass() {
    let script = with_project(
        "mach mutate --file src/a.mach || echo status $?
        ls . /home/user /tmp | xargs; grep -c 'State:.[RS]' /proc/$victim/status",
    );
    for setting in Setting::all() {
        let output = setting
            .run(&script)
            .stdout_has("SURVIVED src/a.mach:5:9: the condition became true\n")
            .stdout_has("SURVIVED src/a.mach:7:9: the condition became true\n")
            .stdout_has("status 1\n.: fixture out src /home/user: precious /tmp: work\n1\n");
        // The mutant that removes the fixture is caught, and leaves it for the next.
        assert!(!output.stdout.contains("6:9: the condition became true"));
    }
}

#[test]
fn tests_that_refuse_an_overlay_get_plain_temporary_folders() {
    let script = with_project(
        r#"cat >>src/a.mach <<'END'
        test "no overlay" {
            var system: [16]i64;
            sys.call(137, 43, "/tmp":~i64, (?system[0]):~i64, 0, 0);
            if (system[0] == 0x794c7630) { ret 1; }
        }
END
        mach mutate --file src/a.mach || echo status $?; ls /tmp"#,
    );
    for setting in Setting::all() {
        if matches!(setting, Setting::User | Setting::ReadOnly) {
            setting
                .run(&script)
                .stdout_has("SURVIVED src/a.mach:7:9: the condition became true\n")
                .stdout_has("status 1\nwork\n");
        }
    }
}

#[test]
fn without_a_way_to_confine_only_the_flag_runs_mutants() {
    if Setting::all().is_empty() || !has_tool("strace") {
        return;
    }
    let script = format!(
        r#"mkdir -p ../demo/src; cd ../demo
        echo 'pub fun one() i32 {{ ret 1; }} test "one" {{ ret one() - 1; }}' >src/a.mach
        for flag in --quiet --list --unconfined; do
            {FORBID_NAMESPACES} strace -f -o /dev/null \
                -e inject=landlock_create_ruleset:error=ENOSYS /home/mach mutate $flag >/dev/null &&
                echo $flag ran || echo $flag $?
        done"#
    );
    Setting::Root
        .run(&script)
        .stdout_is("--quiet 2\n--list ran\n--unconfined ran\n")
        .stderr_has("with user namespaces: cannot create them")
        .stderr_has("with Landlock: ")
        .stderr_has("pass `--unconfined`");
}
