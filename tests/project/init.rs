//! `mach init`.

use crate::support::{MACH, Project, run};

#[test]
fn a_new_project_builds_runs_and_passes_with_no_other_tool() {
    let folder = Project::new(&[]);
    let mach = |line: &str| run(folder.command(MACH).args(line.split(' ')).env("PATH", ""));
    mach("init 2nd-app").exits(0).stdout_has("`_2nd_app`");
    mach("test 2nd-app")
        .exits(0)
        .stdout_is("PASS add: sums two numbers\n");
    mach("build 2nd-app --all-targets").exits(0);
    mach("run 2nd-app").exits(0);

    mach("init --lib --name my-lib").exits(0);
    mach("test --profile release")
        .exits(0)
        .stdout_is("PASS add: sums two numbers\n");
    mach("build --target linux-aarch64").exits(0);
    assert!(
        folder
            .read("out/linux-aarch64/debug/lib/libmy-lib.a")
            .starts_with("!<arch>")
    );
}

#[test]
fn force_does_not_write_through_a_link() {
    let folder = Project::new(&[("../other/mach.toml", "# another project's")]);
    std::os::unix::fs::symlink("../other/mach.toml", folder.path("mach.toml")).unwrap();
    folder.mach("init --force").exits(1).stderr_has("is a link");
    assert_eq!(folder.read("mach.toml"), "# another project's");
    assert!(!folder.path("src").exists());
}

#[test]
fn nothing_is_replaced_without_force() {
    let folder = Project::new(&[("src/lib.mach", "# mine"), (".gitignore", "mine")]);
    folder
        .mach("init")
        .exits(1)
        .stderr_has("src/lib.mach` already exists");
    folder
        .mach("init --force --name a.b")
        .exits(1)
        .stderr_has("`a.b` cannot be a project's id");
    assert!(!folder.path("mach.toml").exists());
    folder.mach("init --force").exits(0);
    assert_eq!(
        (folder.read("src/lib.mach"), folder.read(".gitignore")),
        ("# mine".into(), "mine".into())
    );
}

#[test]
fn the_flags_against_dependencies_and_git_are_accepted() {
    let folder = Project::new(&[]);
    folder.mach("init --dialect 7 --no-deps --no-git").exits(0);
    assert!(!folder.path(".git").exists() && !folder.path("dep").exists());
    folder.mach("test").exits(0).stdout_has("PASS demo.main#");
}
