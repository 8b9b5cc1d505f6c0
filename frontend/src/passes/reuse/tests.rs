//! How much an edit makes a check repeat. That the results are those of a clean check is tested on
//! the real binary, with random edits.

use std::path::Path;

use crate::diagnostic::Code;
use crate::memo::Memo;
use crate::options::Options;
use crate::passes::tests::input;
use crate::source::Sources;
use crate::{Demand, ParsedFiles, Reanalysis, reanalyze};

const LIB: &str = "pub rec Point { x: i64; }
pub val ZERO: i64 = 0;
pub fun origin() Point { ret Point{ x: ZERO }; }
pub fun one() i64 { ret 1; }
pub fun same[T](x: T) T { ret x; }
";
const MAIN: &str = "use p.lib;
fun across() i64 { ret lib.origin().x; }
fun generic() i64 { ret lib.same[i64](2); }
fun alone() i64 { ret 3; }
test \"one\" { ret lib.one()::i32; }
";

/// Checks two files for the first test.
fn check(src: &Path, lib: &str, main: &str, last: &Memo) -> Reanalysis {
    std::fs::write(src.join("lib.mach"), lib).unwrap();
    std::fs::write(src.join("main.mach"), main).unwrap();
    let (options, sources) = (Options::default(), &mut Sources::default());
    let demand = Demand::Tests(&|_, _| vec![0]);
    reanalyze(&input(src), &options, sources, last, demand, None)
}

/// The second of two checks, between which one text was replaced by another.
fn after_edit(lib: &str, main: &str, old: &str, new: &str) -> Reanalysis {
    let folder = tempfile::tempdir().unwrap();
    let first = check(folder.path(), lib, main, &Memo::default());
    let (lib, main) = (lib.replace(old, new), main.replace(old, new));
    check(folder.path(), &lib, &main, &first.memo.unwrap())
}

fn codes(result: &Reanalysis) -> Vec<Code> {
    let diagnostics = result.analysis.checked.diagnostics.iter();
    diagnostics.map(|it| it.code).collect()
}

#[test]
fn only_the_bodies_that_an_edit_bears_on_are_checked_again() {
    for (old, new, rechecked) in [
        ("pub rec", "# A comment.\npub rec", 0),
        ("ret 3;", "ret 30;", 1),
        ("ret 1;", "ret 10;", 1),
        ("fun alone", "fun added() { }\nfun alone", 1),
        // The function and its caller.
        ("fun one() i64", "fun one() i16", 2),
        ("ret x;", "ret (x);", 2),
        ("ZERO: i64 = 0", "ZERO: i64 = 1", 1),
        // `across` never names the record.
        ("{ x: i64; }", "{ x: i64; y: i64; }", 2),
    ] {
        let result = after_edit(LIB, MAIN, old, new);
        assert_eq!(codes(&result), [], "{new}");
        assert_eq!(result.rechecked, rechecked, "{new}");
    }
}

#[test]
fn the_program_has_the_bodies_that_are_needed() {
    let program = after_edit(LIB, MAIN, "ret 3;", "ret 4;").analysis;
    let program = program.checked.program.unwrap();
    let mut names: Vec<String> = (program.checked_instances())
        .map(|(_, instance)| program.key(instance.key.def).to_string())
        .collect();
    names.sort();
    assert_eq!(names, ["p.lib.one", "p.main#one", "p.main.alone"]);
}

#[test]
fn a_body_that_leads_to_a_warning_is_checked_every_time() {
    let lib = LIB.replace("ret x;", "val y: T = x; y = x; ret y;");
    let result = after_edit(&lib, MAIN, "ret 3;", "ret 4;");
    assert_eq!(codes(&result), [Code::AssignedVal]);
    assert_eq!(result.rechecked, 3);
}

#[test]
fn a_limit_is_met_although_the_body_that_meets_it_has_not_changed() {
    // The chain from `far` is too long, unless `near` names its middle.
    let link = |n| format!("fun f{n}[T]() {{ f{}[T](); }}\n", n + 1);
    let chain: String = (0..70).map(link).collect();
    let main = format!(
        "{MAIN}{chain}fun f70[T]() {{ }} fun far() {{ f0[u8](); }} fun near() {{ f35[u8](); }}"
    );
    let result = after_edit(LIB, &main, "f35[u8]();", "");
    assert_eq!(codes(&result), [Code::Limit]);
}

#[test]
fn what_the_spared_bodies_use_counts_towards_the_limits() {
    let folder = tempfile::tempdir().unwrap();
    let first = check(folder.path(), LIB, MAIN, &Memo::default());
    let mut memo = first.memo.unwrap();
    memo.usage.instances = crate::limits::INSTANCES;

    let main = MAIN.replace("ret 3;", "ret lib.same[u8](3)::i64;");
    let result = check(folder.path(), LIB, &main, &memo);
    assert_eq!(result.rechecked, first.rechecked);
    assert_eq!(result.memo.unwrap().usage.instances, 2);
}

#[test]
fn a_kept_file_is_read_again_only_once_it_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    let src = folder.path();
    let memo = check(src, LIB, MAIN, &Memo::default()).memo.unwrap();

    let mut kept = ParsedFiles::default();
    let mut round = || {
        // A file that has only just been written is not kept.
        std::thread::sleep(std::time::Duration::from_millis(60));
        let (options, mut sources) = (Options::default(), Sources::default());
        let (input, demand) = (input(src), Demand::Executable);
        let result = reanalyze(
            &input,
            &options,
            &mut sources,
            &memo,
            demand,
            Some(&mut kept),
        );
        let lib = sources.files()[1].line_starts.clone();
        kept.take_texts(&mut sources);
        (codes(&result), lib)
    };

    let (first, second) = (round(), round());
    assert!(std::sync::Arc::ptr_eq(&first.1, &second.1));
    assert_eq!(second.0, []);

    std::fs::write(src.join("lib.mach"), LIB.replace("ret 1;", "ret y;")).unwrap();
    assert_eq!(round().0, [Code::UnknownName]);
}
