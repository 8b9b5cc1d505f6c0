//! `mach dep`, against repositories beside the project.

use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{MACH, Project, has_tool, run};
use crate::{as_people_save_it, header, project};

pub fn git(project: &Project, folder: &str, line: &str) -> String {
    let mut command = project.command("git");
    command.args([
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-C",
        folder,
    ]);
    command
        .env("GIT_CONFIG_GLOBAL", "/dev/null")
        .env_remove("GIT_DIR")
        .env_remove("GIT_INDEX_FILE");
    run(command.args(line.split(' ')))
        .exits(0)
        .stdout
        .trim()
        .to_string()
}

/// Commits a release of the library `../ID` on its branch `trunk`, and gives the commit.
pub fn publish(project: &Project, id: &str, version: u32, tables: &str) -> String {
    let folder = format!("../{id}");
    project.write(format!("{folder}/mach.toml"), header(id) + tables);
    project.write(format!("{folder}/src/lib.mach"), format!("# {version}"));
    for line in [
        "init -q -b trunk",
        "add .",
        "commit -qm release",
        &format!("tag -a v{version} -m release"),
    ] {
        git(project, &folder, line);
    }
    git(project, &folder, "rev-parse HEAD")
}

pub fn by_git(project: &Project, id: &str, reference: &str) -> String {
    format!(
        "[dep.{id}]\ngit = \"{}\"\nref = \"{reference}\"\n",
        project.root().with_file_name(id).display()
    )
}

pub fn require(project: &Project, id: &str, reference: &str) {
    project.write(
        "mach.toml",
        header("demo") + &by_git(project, id, reference),
    );
}

pub fn version(project: &Project, id: &str) -> String {
    project.read(format!("dep/{id}/src/lib.mach"))
}

#[test]
fn pull_follows_the_lock_and_only_update_moves_it() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    let base = publish(&project, "base", 1, "");
    let first = publish(&project, "lib", 1, &by_git(&project, "base", "tag/v1"));
    require(&project, "lib", "branch/trunk");
    project.mach("dep list").exits(0).stdout_has("missing");
    project
        .mach("dep pull")
        .exits(0)
        .stdout_has("fetched lib")
        .stdout_has("fetched base");
    let lock = project.read("mach.lock");
    assert!(
        lock.contains(&format!("ref = \"branch/trunk\"\ncommit = \"{first}\"\n"))
            && lock.contains(&base),
        "{lock}"
    );
    project
        .mach("dep list")
        .exits(0)
        .stdout_has(&format!("{}  synced", &first[..12]));

    publish(&project, "base", 2, "");
    let second = publish(&project, "lib", 2, &by_git(&project, "base", "tag/v1"));
    project.write("mach.lock", format!("# mine\n{lock}"));
    std::fs::remove_dir_all(project.path("dep/lib")).unwrap();
    std::fs::create_dir(project.path("dep/lib")).unwrap();
    project.mach("dep pull").exits(0);
    project.mach("dep pull").exits(0).stdout_is("");
    assert_eq!(
        (version(&project, "lib"), project.read("mach.lock")),
        ("# 1".into(), format!("# mine\n{lock}"))
    );

    git(&project, "../base", "tag -f v1");
    project
        .mach("dep update lob")
        .exits(1)
        .stderr_has("did you mean `lib`?");
    project
        .mach("dep update --all")
        .exits(0)
        .stdout_has("updated lib");
    assert_eq!(
        [version(&project, "lib"), version(&project, "base")],
        ["# 2", "# 1"]
    );
    assert!(project.read("mach.lock").contains(&second));
}

#[test]
fn every_form_of_ref_resolves_and_a_change_is_announced() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    let first = publish(&project, "lib", 1, "");
    require(&project, "lib", "trunk");
    project.mach("dep pull").exits(0);
    publish(&project, "lib", 2, "");
    let commit = format!("commit/{first}");
    for (reference, expected) in [
        ("tag/v2", 2),
        ("v1", 1),
        ("", 2),
        (&first[..8], 1),
        ("trunk", 2),
        (&commit, 1),
    ] {
        require(&project, "lib", reference);
        project
            .mach("dep pull")
            .exits(0)
            .stdout_has("re-resolved lib (manifest ref changed: ");
        assert_eq!(
            version(&project, "lib"),
            format!("# {expected}"),
            "{reference}"
        );
    }
    require(&project, "lib", "tag/--force");
    project
        .mach("dep pull")
        .exits(1)
        .stderr_has("has no ref `tag/--force`");
}

#[test]
fn drift_is_repaired_but_no_work_is_lost() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    publish(&project, "lib", 1, "");
    publish(&project, "lib", 2, "");
    require(&project, "lib", "tag/v2");
    project.mach("dep pull").exits(0);
    git(&project, "dep/lib", "checkout -q v1");
    project.mach("dep list").exits(0).stdout_has("drifted");
    project.write("dep/lib/src/lib.mach", "# my edit");
    project
        .mach("dep pull")
        .exits(1)
        .stderr_has("git cannot check out");
    assert_eq!(version(&project, "lib"), "# my edit");
    project.write("dep/lib/src/lib.mach", "# 1");
    project
        .mach("dep pull")
        .exits(0)
        .stdout_has("repaired the drift of lib");
    assert_eq!(version(&project, "lib"), "# 2");

    std::fs::remove_dir_all(project.path("dep/lib/.git")).unwrap();
    project
        .mach("dep pull")
        .exits(1)
        .stderr_has("has no `.git`");
}

#[test]
fn add_changes_the_manifest_only_once_the_dependency_has_arrived() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    project
        .mach("dep add lib --git ../absent --ref v1")
        .exits(1)
        .stderr_has("git cannot reach `../absent`");
    publish(&project, "lib", 1, "");
    let no_git = run(project
        .command(MACH)
        .args(["dep", "add", "lib", "--git", "../lib"])
        .env("PATH", ""));
    no_git.exits(1).stderr_has("`git` is needed");
    assert_eq!(project.read("mach.toml"), header("demo"));
    project.mach("dep add lib --git ../lib").exits(0);
    assert_eq!(
        project.read("mach.toml"),
        header("demo") + "\n[dep.lib]\ngit = \"../lib\"\nref = \"branch/trunk\"\n"
    );
    project
        .mach("dep add lib --path ../lib")
        .exits(1)
        .stderr_has("`lib` is already a dependency");
    project.mach("dep remove lib").exits(0);
    assert!(
        !project.read("mach.lock").contains("lib") && project.path("dep/lib/mach.toml").exists()
    );
    project.mach("dep add lib --git ../lib").exits(0);
    project.mach("dep remove lib --purge").exits(0);
    assert!(!project.path("dep/lib").exists());
}

#[test]
fn no_url_name_or_lock_reaches_git_as_an_option_or_a_command() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    let add = |arguments: &[&str]| {
        run(project.command(MACH).args(["dep", "add"]).args(arguments)).exits(1)
    };
    add(&["x", "--git=--upload-pack=touch marker"]);
    add(&["x", "--git=--upload-pack=touch marker", "--ref=v1"])
        .stderr_has("must not start with `-`");
    add(&["x", "--git", "ext::touch marker", "--ref=v1"]).stderr_has("not allowed");
    add(&["--path=..", "--", "-x"]).stderr_has("cannot be the name");
    add(&["../x", "--path=.."]).stderr_has("cannot be the name");
    project.write(
        "mach.lock",
        "[dep.x]\nurl = \"u\"\nref = \"r\"\ncommit = \"--force\"\n",
    );
    project
        .mach("dep pull")
        .exits(1)
        .stderr_has("mach.lock:4:10");
    assert!(!project.path("marker").exists() && project.read("mach.toml") == header("demo"));
}

#[test]
fn a_path_is_linked_and_purged_without_touching_its_files() {
    let project = project("");
    project.write("../lib/mach.toml", header("lib"));
    project.write("dep/lib/mine", "");
    project
        .mach("dep add lib --path ../lib")
        .exits(1)
        .stderr_has("is in the way");
    std::fs::remove_dir_all(project.path("dep/lib")).unwrap();
    symlink("stale", project.path("dep/lib")).unwrap();
    let from_src = ["dep", "add", "lib", "--path", "../../lib"];
    run(project
        .command(MACH)
        .args(from_src)
        .current_dir(project.path("src")))
    .exits(0);
    assert_eq!(
        project.path("dep/lib").read_link().unwrap().to_str(),
        Some("../../lib")
    );
    project
        .mach("dep list")
        .exits(0)
        .stdout_is("lib  path  ../lib  -  -  path\n");
    project.mach("dep remove lib --purge").exits(0);
    assert!(project.path("../lib/mach.toml").exists() && !project.path("dep/lib").is_symlink());
    assert!(!project.path("mach.lock").exists());
}

#[test]
fn purge_refuses_a_store_that_is_a_link() {
    let project = project("[dep.lib]\ngit = \"u\"\nref = \"r\"\n");
    project.write("../store/lib/kept", "");
    symlink("../store", project.path("dep")).unwrap();
    project
        .mach("dep remove lib --purge")
        .exits(1)
        .stderr_has("is a link");
    assert!(
        project.path("../store/lib/kept").exists()
            && project.read("mach.toml").contains("[dep.lib]")
    );
}

#[test]
fn edits_keep_the_encoding_line_endings_and_permissions() {
    let project = project("");
    project.write("../lib/mach.toml", header("lib"));
    let before = format!("# café\n{}", header("demo"));
    let after = before.clone() + "\n[dep.lib]\npath = \"../lib\"\n";
    std::fs::set_permissions(project.path("mach.toml"), PermissionsExt::from_mode(0o640)).unwrap();
    for ((form, before), (_, after)) in as_people_save_it(&before)
        .into_iter()
        .zip(as_people_save_it(&after))
    {
        let saved = || std::fs::read(project.path("mach.toml")).unwrap();
        project.write("mach.toml", &before);
        project.mach("dep add lib --path ../lib").exits(0);
        assert!(saved().trim_ascii_end() == after.trim_ascii_end(), "{form}");
        project.mach("dep remove lib").exits(0);
        assert!(
            saved().trim_ascii_end() == before.trim_ascii_end(),
            "{form}"
        );
    }
    assert_eq!(
        project
            .path("mach.toml")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o640
    );
}

#[test]
fn remove_keeps_every_comment() {
    let other = "[dep.b]\npath = \"b\"\n";
    for (before, after) in [
        (
            "# above\n[dep.a] # beside\n# inside\npath = \"#a\" # why\n# below\n",
            "# above\n# beside\n# inside\n# why\n# below\n",
        ),
        ("[dep]\na = { path = \"a\" } # why\n", "[dep]\n# why\n"),
        (
            "[dep]\na.git = \"u\"\nc.path = \"c\"\na.ref = \"r\"\n",
            "[dep]\nc.path = \"c\"\n",
        ),
    ] {
        let project = project(&format!("{before}{other}"));
        project.mach("dep remove a").exits(0);
        assert_eq!(project.read("mach.toml"), header("demo") + after + other);
    }
}

#[test]
fn dependencies_in_one_inline_table_are_edited_in_place() {
    let project = project("");
    for name in ["a", "b", "c"] {
        project.write(format!("../{name}/mach.toml"), header(name));
    }
    let (a, b, c) = (
        r#"a = { path = "../a" }"#,
        r#"b = { path = "../b" }"#,
        r#"c = { path = "../c" }"#,
    );
    let manifest = |entries: &str| format!("dep = {{{entries}}} # café\n{}", header("demo"));
    for (before, command, after) in [
        (format!(" {a}, {b} "), "remove a", format!(" {b} ")),
        (format!(" {a}, {b} "), "remove b", format!(" {a} ")),
        (format!(" {a} "), "add c --path ../c", format!(" {a}, {c} ")),
        (String::new(), "add c --path ../c", format!(" {c} ")),
        (
            format!(r#" a.git = "u", a.ref = "r", {b} "#),
            "remove a",
            format!(" {b} "),
        ),
        (
            format!("\n  {a}, # first\n  {b},\n"),
            "remove b",
            format!("\n  {a}, # first\n  \n"),
        ),
    ] {
        let saved = as_people_save_it(&manifest(&before));
        for ((form, before), (_, after)) in saved.iter().zip(as_people_save_it(&manifest(&after))) {
            project.write("mach.toml", before);
            project.mach(&format!("dep {command}")).exits(0);
            let edited = std::fs::read(project.path("mach.toml")).unwrap();
            assert!(edited == after, "{form}: {}", project.read("mach.toml"));
        }
    }
}
