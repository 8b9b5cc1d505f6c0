//! Which mutants `mach mutate --list` shows, and the patches of `--show`.

use std::collections::BTreeSet;

use crate::support::{self, MACH, Project, run};

/// A function with one mutant, on its one line.
fn function(name: &str) -> String {
    format!("pub fun {name}() i32 {{ ret 7; }}\n")
}

fn functions(names: &str) -> String {
    names.split(' ').map(function).collect()
}

/// Each `FILE:LINE` that has a mutant, joined by spaces.
#[track_caller]
fn places(project: &Project, flags: &str) -> String {
    let listed = project.mach(&format!("mutate --list {flags}")).exits(0);
    let place = |line: &str| {
        let place = line.split(' ').nth(1).unwrap();
        place.rsplitn(3, ':').last().unwrap().to_string()
    };
    let mut places: Vec<String> = listed.stdout.lines().map(place).collect();
    places.dedup();
    places.join(" ")
}

#[test]
fn tests_and_their_helpers_have_no_mutants() {
    let library = "use demo.test_support.sample;
use demo.helpers.other_sample;
pub fun offered(n: i32) i32 { ret inner(n) + TABLE[0](); }
fun inner(n: i32) i32 { ret n + 1; }
fun in_table() i32 { ret 2; }
fun unused() i32 { ret 3; }
fun is_right(n: i32) i32 { ret deeper(offered(n)) - 4; }
fun deeper(n: i32) i32 { ret n + sample() + other_sample(); }
fun for_property(n: i32) i32 { ret n * 0; }
val TABLE: [1]fun() i32 = [1]fun() i32{ in_table };
test \"offered\" { ret is_right(1) + inner(-1); }
# mach:property \"any\"
pub fun any(n: i32) i32 { ret for_property(offered(n)); }
";
    let private = "fun subject(n: i32) i32 { ret n + 1; }
fun expect_equal(a: i32, b: i32) i32 { ret a - b; }
test \"subject\" { ret expect_equal(subject(1), 2); }
";
    let offered_to_others = function("fake_clock") + "test \"own\" { ret fake_clock() - 7; }\n";
    let project = Project::new(&[
        ("src/lib.mach", library),
        ("src/private.mach", private),
        ("src/test_support.mach", &functions("sample spare")),
        ("src/helpers.mach", &function("other_sample")),
        ("src/testing.mach", &offered_to_others),
    ]);
    assert_eq!(
        places(&project, ""),
        "src/lib.mach:3 src/lib.mach:4 src/lib.mach:5 src/lib.mach:6 \
         src/private.mach:1 src/testing.mach:1"
    );
}

#[test]
fn testing_declarations_have_no_mutants() {
    let source = format!(
        "#[testing]\n{}test t {{ ret g() - 7; }}\n",
        functions("g f")
    );
    let project = Project::new(&[("a.mach", &source)]);
    assert_eq!(places(&project, "a.mach --dialect 7"), "a.mach:3");
}

#[test]
fn files_functions_and_shards_select() {
    let project = Project::new(&[
        ("src/date.mach", &functions("parse parse_all show")),
        ("src/net/url.mach", &functions("parse")),
    ]);
    let url = "src/net/url.mach:1";
    for (flags, expected) in [
        ("--file src/net/url.mach", url),
        ("--file ./src/../src/net", url),
        ("--file url.mach", url),
        ("--file src/*/*.mach", url),
        ("--function url.parse", url),
        ("--function demo.net.*", url),
        ("--function parse", "src/date.mach:1 src/net/url.mach:1"),
        (
            "--function parse* --file date.mach",
            "src/date.mach:1 src/date.mach:2",
        ),
        (
            "--function show --function parse_all",
            "src/date.mach:2 src/date.mach:3",
        ),
    ] {
        assert_eq!(places(&project, flags), expected, "{flags}");
    }

    let unknown = project.mach("mutate --list --file src/dat.mach").exits(2);
    unknown.stderr_has("`--file src/dat.mach` matches no source file");
    let unmatched = project.mach("mutate --list --function pars").stdout_is("");
    unmatched.stderr_has("`--function pars` matches no mutant");

    let all = project.mach("mutate --list").exits(0).stdout;
    let shards = [1, 2, 3].map(|it| {
        project
            .mach(&format!("mutate --list --partition {it}/3"))
            .stdout
    });
    let joined = shards.concat();
    assert_eq!(joined.len(), all.len());
    assert_eq!(
        BTreeSet::from_iter(joined.lines()),
        BTreeSet::from_iter(all.lines())
    );
}

/// Runs git in the folder above the project.
#[track_caller]
fn git(project: &Project, line: &str) {
    let mut git = project.command("git");
    git.current_dir(project.path(".."))
        .env("GIT_CONFIG_GLOBAL", "/dev/null");
    git.args(["-c", "user.name=test", "-c", "user.email=test@example.org"]);
    run(git.args(line.split(' '))).exits(0);
}

#[test]
fn since_takes_the_lines_that_the_work_tree_has_changed() {
    if !support::has_tool("git") {
        return;
    }
    let project = Project::new(&[
        ("src/edited.mach", &functions("a b c d")),
        ("src/moved.mach", &functions("e f g h")),
        ("src/renamed.mach", &functions("i j k l")),
        ("src/same.mach", &functions("m n")),
    ]);
    let outside = project.mach("mutate --list --since HEAD").exits(2);
    outside.stderr_has("in no git repository");

    for line in [
        "init -q -b main",
        "add -A",
        "commit -qm one",
        "branch topic",
    ] {
        git(&project, line);
    }
    assert_eq!(places(&project, "--since HEAD"), "");

    // What only the other branch has changed is no change of this one.
    project.write("src/same.mach", functions("m other"));
    for line in ["commit -qam two", "checkout -q topic"] {
        git(&project, line);
    }
    project.write("src/edited.mach", functions("a committed b c d"));
    git(&project, "commit -qam three");

    let with_returns = functions("a committed b d unstaged").replace('\n', "\r\n");
    project.write("src/edited.mach", with_returns);
    git(&project, "mv demo/src/renamed.mach demo/src/staged.mach");
    std::fs::remove_file(project.path("src/moved.mach")).unwrap();
    project.write("src/unstaged.mach", functions("e f x h"));
    project.write("src/untracked.mach", functions("y"));

    let uncommitted = "src/edited.mach:5 src/unstaged.mach:3 src/untracked.mach:1";
    assert_eq!(places(&project, "--since HEAD"), uncommitted);
    assert_eq!(
        places(&project, "--since main"),
        format!("src/edited.mach:2 {uncommitted}")
    );

    for reference in ["nowhere", "--all", "HEAD:demo", "main..topic", "^main"] {
        let refused = project.mach(&format!("mutate --list --since={reference}"));
        refused.exits(2).stderr_has("git knows no such commit");
    }
}

#[test]
fn git_and_patch_both_take_each_patch() {
    if !support::has_tool("git") || !support::has_tool("patch") {
        return;
    }
    let source =
        "pub fun f(p: *u8, n: u8) {\n    @p =\n        n;\n}\n\n\n\n\npub fun g() u8 { ret 7; }";
    let mutated = [
        source.replace("@p =\n        n;", ""),
        source.replace('7', "8"),
    ];
    let forms: [(&str, &str, &str, &str); 5] = [
        ("plain.mach", "", "\n", "\n"),
        ("no end.mach", "", "\n", ""),
        ("windows.mach", "\u{feff}", "\r\n", "\r\n"),
        ("old_mac.mach", "", "\r", ""),
        ("\"é\".mach", "", "\n", "\n"),
    ];

    for (name, mark, line_end, last) in forms {
        let saved = |text: &str| format!("{mark}{}{last}", text.replace('\n', line_end));
        let project = Project::new(&[(name, &saved(source))]);
        git(&project, "init -q");
        let mutate = |flags: &[&str]| run(project.command(MACH).args(["mutate", name]).args(flags));
        let listed = mutate(&["--list"]).exits(0).stdout;
        assert_eq!(listed.lines().count(), mutated.len());

        for (line, expected) in listed.lines().zip(&mutated) {
            project.write(
                "../mutant.patch",
                mutate(&["--show", &line[..12]]).exits(0).stdout,
            );
            for (tool, flags) in [("git", &["apply"][..]), ("patch", &["-p1", "-i"])] {
                run(project.command(tool).args(flags).arg("../mutant.patch")).exits(0);
                assert_eq!(project.read(name), saved(expected), "{tool}: {name}");
                project.write(name, saved(source));
            }
        }
        mutate(&["--show", "nothing"])
            .exits(2)
            .stderr_has("no mutant has the id nothing");
    }
}
