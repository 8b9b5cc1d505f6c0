//! Manifests and graphs of dependencies that a quadratic or exponential walk would never finish.

use crate::{artifact, header, project};

#[test]
fn a_tower_of_diamonds_is_read_once() {
    let level = |depth: usize| -> String {
        let table = |side| format!("[dep.{side}{depth}]\npath = \"../{side}{depth}\"\n");
        table("a") + &table("b")
    };
    let project = project(&level(0));
    for depth in 0..60 {
        for id in [format!("a{depth}"), format!("b{depth}")] {
            let below = if depth < 59 {
                level(depth + 1)
            } else {
                String::new()
            };
            project.write(format!("../{id}/mach.toml"), header(&id) + &below);
        }
    }
    let output = project.mach("build --explain").exits(0);
    assert_eq!(output.stdout.matches("dependency ").count(), 120);
}

#[test]
fn thousands_of_steps_and_links_are_matched_up() {
    const COUNT: usize = 3000;
    let names: Vec<String> = (0..COUNT).map(|n| format!("\"l{n}\"")).collect();
    let links = format!("link = [{}]", names.join(", "));
    let mut tables = artifact("main", "bin").replace("link = []", &links);
    for n in 0..COUNT {
        let before: Vec<String> = (n.saturating_sub(2)..n).map(|n| format!("s{n}")).collect();
        tables += &format!(
            "[step.s{n}]\ncmd = 'make-{n}'\nin = []\nout = ['{n}.o']\nneed = {before:?}\n\
             [link.l{n}]\nsource = 'local'\npath = '{n}.o'\nos = '*'\nisa = '*'\nabi = '*'\n\
             export = false\n"
        );
    }
    let output = project(&tables).mach("build --explain").exits(0);
    assert_eq!(output.stdout.matches("make-").count(), COUNT);
}

#[test]
fn a_flood_of_missing_dependencies_is_cut_short() {
    let tables: String = (0..3000)
        .map(|n| format!("[dep.d{n}]\npath = 'd'\n"))
        .collect();
    let output = project(&tables).mach("check").exits(1);
    assert_eq!(output.stderr.matches("error[").count(), 50);
}
