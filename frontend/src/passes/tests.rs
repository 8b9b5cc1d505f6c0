//! What only a caller of the library sees: the keys of declarations, the ids of statements and the
//! paths that were consulted.

use std::path::Path;

use super::*;
use crate::input::{Facts, Package, Roots, TargetFacts};
use crate::typed::{Stmt, StmtKind};

/// Analyzes `main.mach` in a package `p` that has these files.
fn analyze_files(src: &Path, files: &[(&str, &str)]) -> Analysis {
    for (name, text) in files {
        std::fs::write(src.join(name), text).unwrap();
    }
    analyze(&input(src), &Options::default(), &mut Sources::default())
}

/// `main.mach` in a package `p` that has this source folder.
pub fn input(src: &Path) -> Input {
    let target = TargetFacts {
        isa: "x86_64".into(),
        os: "linux".into(),
        abi: "sysv64".into(),
        platform: String::new(),
        simd: true,
        vector_multiply: Vec::new(),
        va_list_size: 8,
    };
    Input {
        packages: vec![Package {
            id: "p".into(),
            src: src.to_path_buf(),
            entries: Vec::new(),
            surface: None,
        }],
        roots: Roots::Files(vec![src.join("main.mach")]),
        facts: Facts {
            target,
            release: false,
            pie: false,
            require_simd: false,
            project_version: None,
            artifact: None,
        },
    }
}

fn program(source: &str) -> Program {
    let folder = tempfile::tempdir().unwrap();
    let checked = analyze_files(folder.path(), &[("main.mach", source)]).checked;
    assert_eq!(checked.diagnostics, []);
    checked.program.unwrap()
}

#[test]
fn a_key_survives_an_edit_that_moves_its_declaration() {
    let source = "rec R { } fun f() { } test \"f\" { }";
    let before = program(source);
    let after = program(&format!(
        "$if (0) {{ fun f() {{ }} }} val N: u8 = 1; {source}"
    ));

    let keys: Vec<String> = before
        .declarations()
        .map(|(key, _)| key.to_string())
        .collect();
    assert_eq!(keys, ["p.main.R", "p.main.f", "p.main#f"]);
    for (key, old) in before.declarations() {
        let (_, new) = after
            .declarations()
            .find(|&(other, _)| other == key)
            .unwrap();
        assert_ne!(old, new);
        assert_eq!(after.key(new), key);
    }
}

#[test]
fn statements_are_numbered_in_order_within_each_body() {
    fn collect(stmts: &[Stmt], ids: &mut Vec<u32>) {
        for stmt in stmts {
            ids.push(stmt.id.0);
            if let StmtKind::Block(inner) | StmtKind::Fin(inner) = &stmt.kind {
                collect(inner, ids);
            }
        }
    }

    let program = program(
        "val TWO: [2]u8 = [2]u8{ 1, 2 };
         test \"first\" { ret 0; }
         test \"second\" { fin { 1; } $if (0) { 2; } $each n in TWO { { n; } } }",
    );
    let mut ids = Vec::new();
    let body = program.instance(program.tests[1].instance).body().unwrap();
    collect(&body.stmts, &mut ids);
    assert_eq!(ids, [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_failed_check_tells_what_it_read_and_what_it_missed() {
    let folder = tempfile::tempdir().unwrap();
    let main = "use p.there; use p.gone; #[embed(\"gone.bin\")] val DATA: [_]u8;";
    let analysis = analyze_files(folder.path(), &[("main.mach", main), ("there.mach", "")]);
    assert!(analysis.checked.program.is_none());

    let path = |name| folder.path().join(name);
    let read = ["gone.bin", "main.mach", "there.mach"].map(path);
    assert_eq!(analysis.consulted.read, read.into());
    assert_eq!(analysis.consulted.absent, [path("gone.mach")].into());
}
