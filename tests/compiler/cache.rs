//! What an edit recompiles, and that no state of the cache changes a result.

use crate::support::Project;

const CACHE: &str = "out/native/debug/cache/code";

fn source(factor: u32) -> String {
    let functions: String = (0..20)
        .map(|n| format!("fun f{n}(x: i64) i64 {{ ret x * {}; }}\n", n + 100))
        .collect();
    let calls: String = (0..20).map(|n| format!(" + f{n}(0)")).collect();
    format!(
        "fun scale(x: i64) i64 {{ ret x * {factor}; }}\n{functions}\
         test \"scales\" {{\n    if (scale(2){calls} != 6) {{ ret 1; }}\n}}\n"
    )
}

/// The exit status and the diagnostics of a run, and how many functions it compiled.
fn test(project: &Project) -> (Option<i32>, String, usize) {
    // Without the record of the last build, even a run with no edit goes through the cache of code.
    let _ = std::fs::remove_file(project.path("out/native/debug/cache/tests"));
    let output = project.mach("test --timings");
    let row = output
        .stderr
        .lines()
        .find(|line| line.starts_with("codegen"))
        .expect(&output.stderr);
    let compiled = row.split_whitespace().nth(4).unwrap().parse().unwrap();
    (output.code, output.stderr, compiled)
}

#[test]
fn an_edit_to_a_body_recompiles_that_body() {
    let project = Project::new(&[("src/main.mach", &source(3))]);
    assert!(matches!(test(&project), (Some(0), _, 22..)));
    assert!(matches!(test(&project), (Some(0), _, 0)));
    project.write("src/main.mach", source(4));
    assert!(matches!(test(&project), (Some(1), _, 1)));
    project.write("src/main.mach", source(3));
    assert!(matches!(test(&project), (Some(0), _, 0)));
}

#[test]
fn moved_lines_recompile_nothing_and_are_reported_where_they_are() {
    let crash = "fun read(p: *i32) i32 {\n    ret @p;\n}\ntest \"crashes\" { ret read(nil); }\n";
    let project = Project::new(&[("src/main.mach", &format!("{crash}{}", source(4)))]);
    let (_, before, _) = test(&project);
    assert!(
        before.contains("src/main.mach:2") && before.contains("src/main.mach:27"),
        "{before}"
    );

    project.write(
        "src/main.mach",
        format!("{}{crash}# a comment\n{}", "\n".repeat(100), source(4)),
    );
    let (_, after, compiled) = test(&project);
    assert!(
        after.contains("src/main.mach:102") && after.contains("src/main.mach:128"),
        "{after}"
    );
    assert_eq!(compiled, 0);
}

#[test]
fn a_cut_or_corrupted_cache_changes_no_output_and_heals() {
    let project = Project::new(&[("src/main.mach", &source(4))]);
    test(&project);
    project.write("src/main.mach", source(3));
    let executable = project.mach("test --no-run").exits(0).stdout;
    let read = |path: &str| std::fs::read(project.path(path.trim_end())).unwrap();
    let (whole, expected) = (read(CACHE), read(&executable));

    let mut random = fastrand::Rng::with_seed(7);
    for round in 0..40 {
        let (mut damaged, at) = (
            whole.clone(),
            random.usize(..if round < 8 { 64 } else { whole.len() }),
        );
        match round % 4 {
            0 => damaged.truncate(at),
            1 => damaged[at] ^= 1 << random.u8(..8),
            2 => damaged[at..]
                .iter_mut()
                .take(300)
                .for_each(|byte| *byte = random.u8(..)),
            _ => damaged.extend_from_slice(&whole[..at]),
        }
        project.write(CACHE, damaged);
        project.mach("test --no-run").exits(0);
        assert!(
            read(&executable) == expected,
            "round {round} changed the executable"
        );
        assert!(
            matches!(test(&project), (Some(0), _, 0)),
            "round {round} left the cache damaged"
        );
    }
}

#[test]
fn a_cache_that_cannot_be_written_only_costs_time() {
    let project = Project::new(&[
        ("src/main.mach", &source(3)),
        (&format!("{CACHE}/in the way"), ""),
    ]);
    assert!(matches!(test(&project), (Some(0), _, 22..)));
    assert!(matches!(test(&project), (Some(0), _, 22..)));
}

#[test]
fn stale_entries_do_not_pile_up() {
    let large = |seed: u32| {
        let steps: String = (0..1_500)
            .map(|n| format!("    x = x * {} + 1;\n", seed + n))
            .collect();
        format!("test \"large\" {{\n    var x: i64 = 1;\n{steps}    ret (x - x)::i32;\n}}\n")
    };
    let project = Project::new(&[]);
    let sizes: Vec<u64> = (0..16)
        .map(|seed| {
            project.write("src/main.mach", large(1_000 + seed));
            project.mach("test").exits(0);
            project.path(CACHE).metadata().unwrap().len()
        })
        .collect();
    assert!(sizes.iter().all(|&size| size < 5 * sizes[0]), "{sizes:?}");
}
