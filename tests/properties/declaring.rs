//! What the comment makes of a function, in each dialect and each command.

use crate::support::Project;
use crate::{project, project_of_mach_7};

const ONE_OF_EACH: &str = r#"# What it is about.
# mach:property "a property"
# ---
# mach:no-mutate
#[inline]
pub fun holds(x: u8) i32 { ret 0; }
"#;

#[test]
fn every_dialect_has_properties() {
    let project = Project::new(&[("one.mach", &ONE_OF_EACH.replace("#[inline]\n", ""))]);
    for dialect in 4..=7 {
        project
            .mach(&format!("test one.mach --dialect {dialect}"))
            .exits(0)
            .stdout_is("PASS a property\n")
            .stderr_lacks("warning");
    }
}

#[test]
fn a_property_is_listed_and_selected_as_a_test() {
    let project = project(&format!("test \"a\" {{ }}\n{ONE_OF_EACH}test \"z\" {{ }}"));
    project.mach("test --list").stdout_is("a\na property\nz\n");
    for selection in ["--filter prop", "src/main.mach:3", "src/main.mach:6"] {
        let output = project.mach(&format!("test {selection}"));
        output.stdout_is("PASS a property\n");
    }

    let shard = |number| project.mach(&format!("test --partition {number}/2")).stdout;
    assert_eq!(
        (shard(1) + &shard(2)).matches("PASS a property\n").count(),
        1
    );
}

#[test]
fn a_property_for_tests_only_may_name_their_helpers() {
    let source = "#[testing]\nfun helper() i32 { ret 0; }\n\
                  # mach:property \"p\"\n#[testing]\nfun p(x: u1) i32 { ret helper(); }";
    let project = project_of_mach_7(source);
    project.mach("test").exits(0).stdout_is("PASS p\n");
}

#[test]
fn only_a_build_of_tests_refuses_a_signature() {
    let project = project_of_mach_7("# mach:property \"p\"\npub fun p(x: ptr) { }");
    project.mach("build").exits(0).stderr_lacks("E0211");
    project.mach("test").exits(2).stderr_has("E0211");
}

#[test]
fn a_cached_build_follows_an_edit_of_the_comment_alone() {
    let source = |comment: &str| {
        format!(
            "{comment}\nfun p(x: u8) i32 {{ if (x > 9) {{ ret 1; }} ret 0; }}\n\
             test \"t\" {{ ret p(0); }}"
        )
    };
    let project = project(&source("# nothing"));
    project.mach("test").stdout_is("PASS t\n");

    project.write("src/main.mach", source("# mach:proprety \"p\""));
    for _ in 0..2 {
        project
            .mach("test")
            .stdout_is("PASS t\n")
            .stderr_has("W0010");
    }

    project.write("src/main.mach", source("# mach:property \"p\""));
    let output = project.mach("test").stdout_is("FAIL p\nPASS t\n");
    output.stderr_has("`p` returned here").stderr_lacks("W0010");
}

#[test]
fn a_dependency_s_properties_count_only_when_its_tests_do() {
    let project = Project::example("calendar");
    let floor = project.read("../arith/src/floor.mach");
    let added = "# mach:proprety\n# mach:property \"theirs\"\nfun theirs(x: u8) i32 { ret 0; }\n";
    project.write("../arith/src/floor.mach", format!("{floor}\n{added}"));

    let own = project.mach("test").exits(0).stderr_lacks("W0010");
    assert!(!own.stdout.contains("theirs"));
    let all = project.mach("test --include-deps").exits(0);
    all.stdout_has("PASS theirs\n").stderr_lacks("W0010");
}
