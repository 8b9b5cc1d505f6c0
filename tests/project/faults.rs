//! Kills, full disks, read-only folders and runs at once.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::{MACH, Output, Project, has_tool, run, skip};
use crate::{artifact, execute, main_returning, project};

const OUTPUT: &str = "out/debug/bin/demo";
const NOBODY: u32 = 65534;

/// A program whose file takes a while to write.
fn large_program(status: u8) -> String {
    format!(
        "var TABLE: [1000000]u8;\nval TEXT: *u8 = \"{}\";\n",
        "x".repeat(300_000)
    ) + &main_returning(&format!(
        "TABLE[argc]::i64 + TEXT[argc]::i64 - 120 + {status}"
    ))
}

#[test]
fn a_build_killed_at_any_moment_leaves_a_whole_program_and_the_next_one_works() {
    let project = project("");
    project.write("src/main.mach", large_program(0));
    let start = Instant::now();
    project.mach("build").exits(0);
    let whole = start.elapsed().min(Duration::from_millis(300));
    for round in 1..=12 {
        project.write("src/main.mach", large_program(round));
        let mut build = project.command(MACH).arg("build").spawn().unwrap();
        std::thread::sleep(whole * u32::from(round) / 10);
        build.kill().unwrap();
        build.wait().unwrap();
        let status = execute(&project, OUTPUT).code.unwrap() as u8;
        assert!(
            status == round || status == round - 1,
            "{status} in round {round}"
        );
        project.mach("build").exits(0);
        execute(&project, OUTPUT).exits(round.into());
    }
}

#[test]
fn a_damaged_output_is_replaced() {
    let project = project("");
    project.mach("build").exits(0);
    let whole = std::fs::read(project.path(OUTPUT)).unwrap();
    let changed: Vec<u8> = whole
        .iter()
        .enumerate()
        .map(|(at, byte)| byte ^ u8::from(at == whole.len() / 2))
        .collect();
    for damaged in [&whole[..100], &changed] {
        project.write(OUTPUT, damaged);
        project.mach("build").exits(0);
        assert!(std::fs::read(project.path(OUTPUT)).unwrap() == whole);
    }
}

#[test]
fn runs_at_once_each_get_their_own_result_and_share_a_step() {
    let step =
        "[step.s]\ncmd = \"echo ran >> log; touch made\"\nin = []\nout = [\"made\"]\nneed = []\n";
    let project = project(&(artifact("main", "bin").replace("need = []", "need = [\"s\"]") + step));
    project.write(
        "src/main.mach",
        (0..6)
            .map(|n| format!("test \"t{n}\" {{ ret {}; }}\n", n % 2))
            .collect::<String>(),
    );
    let start = |n: i32| {
        let mut command = project.command(MACH);
        command
            .args(["test", "--filter", &format!("t{n}")])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        (n, command.spawn().unwrap())
    };
    for (n, child) in (0..6).map(start).collect::<Vec<_>>() {
        let line = format!("{} t{n}\n", ["PASS", "FAIL"][n as usize % 2]);
        Output::from(child.wait_with_output().unwrap())
            .exits(n % 2)
            .stdout_is(&line);
    }
    assert_eq!(project.read("log"), "ran\n");
}

#[test]
fn a_full_disk_is_named_and_spares_the_old_files() {
    let project = project("");
    let isolated = |script: &str| {
        run(project
            .command("unshare")
            .args(["-rm", "sh", "-c", script, MACH]))
    };
    std::fs::create_dir(project.path("../small")).unwrap();
    if !has_tool("unshare") || isolated("mount -t tmpfs tmpfs ../small").code != Some(0) {
        return skip("no file system can be mounted");
    }
    project.write("../lib/mach.toml", crate::header("lib"));
    project.write("large.txt", large_program(8));
    let script = r#"mount -t tmpfs -o size=2m tmpfs ../small; cp -r . ../small; cd ../small
        "$0" dep add lib --path ../lib >&2; "$0" build; cp large.txt src/main.mach; cp mach.toml before
        cat /dev/zero > filler 2> /dev/null
        "$0" build; echo build $?; "$0" run; echo old $?
        "$0" dep remove lib; echo remove $?; cmp mach.toml before && ls -A out/debug/bin
        rm filler; "$0" build; "$0" run; echo new $?"#;
    isolated(script)
        .stdout_is("build 1\nold 7\nremove 1\ndemo\nnew 8\n")
        .stderr_has("the disk is full");
}

#[test]
fn a_limit_on_the_size_of_files_is_an_error_and_no_signal() {
    let project = project("");
    project.write(
        "src/main.mach",
        large_program(0) + "test \"t\" { ret TEXT[0]::i32 - 120; }\n",
    );
    let script = r#"ulimit -f 1; for c in build test; do "$0" $c; echo $c $?; done"#;
    let output = run(project.command("sh").args(["-c", script, MACH]));
    output
        .stdout_is("build 1\ntest 2\n")
        .stderr_has("cannot write `");
    project.mach("test").exits(0);
}

/// Runs `mach` as a user whom permissions and limits bind, which root is not.
fn unprivileged(project: &Project, script: &str) -> Output {
    let mut command = project.command("bash");
    command.args(["-c", script]);
    if project.root().metadata().unwrap().uid() == 0 {
        command.uid(NOBODY).gid(NOBODY);
    }
    // That user may be unable to reach the binary where it is.
    run(project.command("cp").args([MACH, "../mach"])).exits(0);
    run(project.command("chmod").args(["-R", "a+rX", ".."])).exits(0);
    run(&mut command)
}

#[test]
fn a_read_only_output_folder_is_named() {
    let project = project("");
    project.write("src/test.mach", "test \"t\" {}\n");
    std::fs::create_dir(project.path("out")).unwrap();
    std::fs::set_permissions(project.path("out"), PermissionsExt::from_mode(0o555)).unwrap();
    let output = unprivileged(
        &project,
        "for c in check build test; do ../mach $c; echo $c $?; done",
    );
    output
        .stdout_is("check 0\nbuild 1\ntest 2\n")
        .stderr_has("cannot write `")
        .stderr_has("read-only");
}

#[test]
fn a_build_needs_no_second_thread() {
    unprivileged(&project(""), "ulimit -u 1; exec ../mach check --jobs 4").exits(0);
}

#[test]
fn an_output_never_replaces_a_source_or_a_special_file() {
    let project = project("");
    project
        .mach("build -o src/main.mach")
        .exits(1)
        .stderr_has("would replace a source file");
    project
        .mach("build -o src")
        .exits(1)
        .stderr_has("is not a regular file");
    project.mach("clean").exits(0);
    project.write("out", "a file");
    project.mach("build").exits(1).stderr_has("cannot write `");
    assert_eq!(project.read("src/main.mach"), main_returning("7"));
}
