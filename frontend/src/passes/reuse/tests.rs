//! How much an edit makes a check repeat. That the results are those of a clean check is tested on
//! the real binary, with random edits.

use std::path::Path;

use crate::diagnostic::Code;
use crate::memo::Memo;
use crate::options::Options;
use crate::passes::tests::input;
use crate::source::Sources;
use crate::{Demand, KeptAnalysis, Reanalysis, reanalyze};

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

    let mut kept = KeptAnalysis::default();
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
        let codes = codes(&result);
        drop(result);
        kept.take_back(&mut sources);
        (codes, lib)
    };

    let (first, second) = (round(), round());
    assert!(std::sync::Arc::ptr_eq(&first.1, &second.1));
    assert_eq!(second.0, []);

    std::fs::write(src.join("lib.mach"), LIB.replace("ret 1;", "ret y;")).unwrap();
    assert_eq!(round().0, [Code::UnknownName]);
}

/// A process that checks two files again and again.
#[derive(Default)]
struct Rounds {
    memo: Memo,
    kept: KeptAnalysis,
}

impl Rounds {
    /// Whether the declarations were kept, how many bodies were checked, and the diagnostics.
    fn next(&mut self, src: &Path, lib: &str, main: &str) -> (bool, usize, Vec<Code>) {
        for (path, text) in [(src.join("lib.mach"), lib), (src.join("main.mach"), main)] {
            if !std::fs::read(&path).is_ok_and(|old| old == text.as_bytes()) {
                std::fs::write(path, text).unwrap();
            }
        }
        let (options, sources) = (Options::default(), &mut Sources::default());
        let (demand, kept) = (Demand::Tests(&|_, _| vec![0]), Some(&mut self.kept));

        let mut result = reanalyze(&input(src), &options, sources, &self.memo, demand, kept);
        let seen = (
            result.has_kept_declarations,
            result.rechecked,
            codes(&result),
        );
        if result.analysis.checked.program.is_some() {
            self.kept.accept();
        }
        if let Some(memo) = result.memo.take() {
            self.memo = memo;
        }
        drop(result);
        self.kept.take_back(sources);
        seen
    }
}

#[test]
fn declarations_are_kept_just_when_an_edit_is_inside_a_plain_body() {
    for (old, new, is_kept) in [
        ("ret 3;", "\n\nret 30;", true),
        ("ret 1;", "ret 10;", true),
        ("ret lib.one()", "lib.same[u8](1); ret lib.one()", true),
        ("ret x;", "ret (x);", false),
        ("pub rec", "# A comment.\npub rec", false),
        ("fun one() i64", "fun one() i16", false),
        ("ret 3; }", "ret 3; } fun more() { }", false),
        ("ret 3;", "var secret: ^u8; ret 3;", false),
    ] {
        let (folder, mut rounds) = (tempfile::tempdir().unwrap(), Rounds::default());
        rounds.next(folder.path(), LIB, MAIN);
        let (lib, main) = (LIB.replace(old, new), MAIN.replace(old, new));
        let (was_kept, rechecked, codes) = rounds.next(folder.path(), &lib, &main);
        assert_eq!((was_kept, codes), (is_kept, vec![]), "{new}");
        assert!(!is_kept || rechecked == 1, "{new}");
    }
}

#[test]
fn a_kept_body_with_an_error_is_checked_until_it_is_mended() {
    let (folder, mut rounds) = (tempfile::tempdir().unwrap(), Rounds::default());
    let mut round = |one: &str, three: &str| {
        let (lib, main) = (LIB.replace("ret 1;", one), MAIN.replace("ret 3;", three));
        rounds.next(folder.path(), &lib, &main)
    };
    round("ret 1;", "ret 3;");
    assert_eq!(
        round("ret y;", "ret 3;"),
        (true, 1, vec![Code::UnknownName])
    );
    assert_eq!(
        round("ret y;", "ret 4;"),
        (true, 2, vec![Code::UnknownName])
    );
    assert_eq!(round("ret 2;", "ret 4;"), (true, 2, vec![]));
    assert_eq!(round("ret 2;", "ret 5;"), (true, 1, vec![]));
}

#[test]
fn a_syntax_error_shows_once_its_module_becomes_part_of_the_program() {
    let (folder, mut rounds) = (tempfile::tempdir().unwrap(), Rounds::default());
    let mut round = |condition: &str, status: u8| {
        let main = format!("$if ({condition}) {{ use p.lib; }} test \"t\" {{ ret {status}; }}");
        let (_, _, codes) = rounds.next(folder.path(), "fun f() { ret +; }", &main);
        // After this the files count as unchanged without being read.
        std::thread::sleep(std::time::Duration::from_millis(60));
        codes.len()
    };
    assert_eq!([round("1 == 0", 0), round("1 == 0", 1)], [0, 0]);
    assert_eq!(round("1 == 1", 1), 1);
}

#[test]
fn the_types_that_edits_leave_behind_are_freed_in_the_end() {
    let (folder, mut rounds) = (tempfile::tempdir().unwrap(), Rounds::default());
    let round = |round: usize| {
        let lengths = (1..=2000).map(|length| round * 2000 + length);
        let uses: String = lengths.map(|it| format!("nil::*[{it}]u8;")).collect();
        let main = MAIN.replace("ret 3;", &format!("{uses} ret 3;"));
        let (was_kept, _, codes) = rounds.next(folder.path(), LIB, &main);
        assert_eq!(codes, []);
        was_kept
    };
    let were_kept: Vec<bool> = (0..20).map(round).collect();
    assert!(were_kept[1..10].iter().all(|&it| it) && were_kept[10..].contains(&false));
}

#[test]
fn a_memo_is_not_replaced_for_one_small_body_among_many() {
    let bodies = (0..300).map(|n| format!("fun f{n}() i64 {{ ret {n}0; }}\n"));
    let main = MAIN.to_owned() + &bodies.collect::<String>();
    assert!(after_edit(LIB, &main, "ret 3;", "ret 4;").memo.is_none());
    assert!(after_edit(LIB, &main, "0; }", "1; }").memo.is_some());
    assert!(
        after_edit(LIB, &main, "fun alone", "fun apart")
            .memo
            .is_some()
    );
}
