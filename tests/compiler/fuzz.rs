//! Damaged programs get diagnostics, and whatever still checks compiles to machine code. Nothing
//! panics.
//!
//! `MACH_FUZZ_CASES` and `MACH_FUZZ_SEED` choose a longer or another run.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use mach::driver::testing::{Depth, Suites, TestOptions};
use mach::driver::{BuildOptions, Failed, Session};
use mach_frontend::diagnostic::{Code, Style, render};
use mach_frontend::project::Purpose;
use mach_runtime::run::{Capturing, RunOptions};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::support::Project;

const VOCABULARY: &str = "( ) { } [ ] #[ ; : , . ... ? @ $ ` :: :~ :^ + - * / % & | ^ ~ = == ! != < <= << > >> && || // /* \" ' \\ \
    asm brk cnt def ext fin for fun fwd if nil or pub rec ret test uni use val var $if $or $each in $fields $size_of $type_of \
    $error $mach u8 i32 i64 u64 f32 f64 ptr f32x4 u8x3 T _ 0 1 -1 255 1.5 0xFFFFFFFFFFFFFFFF \"s\" 'c' [0]u8 ^u8 *u8 \u{201C} \u{A0}";

/// The compiler's own cases, each as its words, signs and spaces.
static SEEDS: LazyLock<Vec<Vec<String>>> = LazyLock::new(|| {
    let mut files = Vec::new();
    collect(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus/cases"),
        &mut files,
    );
    files.sort();
    files
        .iter()
        .map(|file| pieces(&String::from_utf8_lossy(&std::fs::read(file).unwrap())))
        .collect()
});

fn collect(folder: &Path, files: &mut Vec<PathBuf>) {
    for path in std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            collect(&path, files);
        } else if path
            .extension()
            .is_some_and(|extension| extension == "mach")
        {
            files.push(path);
        }
    }
}

fn pieces(text: &str) -> Vec<String> {
    let code = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("# "));
    let characters: Vec<char> = code.flat_map(|line| line.chars().chain(['\n'])).collect();
    let is_word = |c: &char| c.is_alphanumeric() || *c == '_';
    characters
        .chunk_by(|a, b| is_word(a) && is_word(b) || *b == ' ')
        .map(String::from_iter)
        .collect()
}

fn mutate(seed: Index, edits: &[(u8, Index, Index)]) -> String {
    let mut text = seed.get(&SEEDS).clone();
    let vocabulary: Vec<&str> = VOCABULARY.split(' ').collect();
    text.push(String::new());
    for &(kind, at, other) in edits {
        let at = at.index(text.len());
        let is_word = |piece: &String| piece.starts_with(char::is_alphanumeric);
        let words: Vec<usize> = (0..text.len())
            .filter(|&index| is_word(&text[index]))
            .collect();
        match (kind, words.iter().find(|&&word| word >= at)) {
            (0, _) => text[at].clear(),
            (1, _) => text.insert(at, format!(" {} ", other.get(&vocabulary))),
            (2, _) => text[at] = format!(" {} ", other.get(&vocabulary)),
            (3, _) => text.truncate(at + 1),
            // A word for a word mostly still parses, and so reaches the checker.
            (_, Some(&word)) => text[word] = format!("{} ", text[*other.get(&words)]),
            _ => {}
        }
    }
    text.concat()
}

/// Builds a source as a library and as tests, at both levels of optimisation and with every check
/// of the compiler's own invariants. A failure of one of those, or inside Cranelift, is a panic.
fn compile(source: &[u8]) {
    let project = project(source);
    for optimize in [false, true] {
        let mut options = BuildOptions {
            optimize: Some(optimize),
            debug_info: Some(!optimize),
            verify: true,
            ..BuildOptions::default()
        };
        options.output.syntax = !optimize;
        let mut session = Session::new(options);

        let built = build(&mut session, project.root());
        let style = Style {
            color: false,
            base: project.root(),
        };
        for diagnostic in session.diagnostics.iter().take(3) {
            let report = render(diagnostic, &session.sources, style);
            assert!(report.contains(diagnostic.code.id()));
        }
        if built.is_err() {
            return;
        }
    }
}

/// A library of one module, with the corpus's support modules as a dependency.
fn project(source: &[u8]) -> Project {
    let manifest = |id: &str, src: &str| {
        format!("[project]\nid = '{id}'\nversion = '0'\nsrc = '{src}'\nout = 'out'\n")
    };
    let support = concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/support");

    let project = Project::new(&[]);
    project.write(
        "mach.toml",
        manifest("main", "src") + "[dep.support]\npath = 'support'\n",
    );
    project.write("support/mach.toml", manifest("support", support));
    project.write("src/lib.mach", source);
    project
}

fn build(session: &mut Session, root: &Path) -> Result<(), Failed> {
    let mut project = session.open(Some(root)).expect("the manifests are valid");
    let cells = session
        .cells(&mut project, Purpose::Build)
        .expect("there is a library");
    let plan = session
        .plan_artifact(&project, &cells[0])
        .expect("it has a plan");
    let program = session.check(&plan)?;

    // An error in assembly is a fine result, and no source of this size nears a limit of the
    // backend.
    let mut lowered = session.lower(&program, &plan.lower_options());
    if session.compile(&plan, &mut lowered.program).is_err() {
        let mut errors = session.diagnostics.iter().filter(|it| it.is_error());
        assert_eq!(errors.find(|error| error.code != Code::Assembly), None);
        return Err(Failed);
    }

    if !program.tests.is_empty() {
        let options = test_options(root);
        Suites::prepare(session, &options, Depth::Executables)?;
    }
    Ok(())
}

/// The tests are built and never run, since a damaged program may do anything.
fn test_options(root: &Path) -> TestOptions {
    let run = RunOptions {
        jobs: NonZeroUsize::MIN,
        timeout: None,
        slow_after: Duration::MAX,
        fail_fast: false,
        retries: 0,
        repeat: NonZeroU32::MIN,
        capturing: Capturing::Captured,
        runner: Vec::new(),
        skip_code: None,
    };
    TestOptions::new(Some(root.to_owned()), run)
}

fn config() -> Config {
    let setting = |name: &str, default: u32| {
        std::env::var(name).map_or(default, |value| value.parse().unwrap())
    };
    let rng_seed = RngSeed::Fixed(setting("MACH_FUZZ_SEED", 1).into());
    Config {
        cases: setting("MACH_FUZZ_CASES", 400),
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn any_bytes(source in prop::collection::vec(any::<u8>(), 0..200)) {
        compile(&source);
    }

    #[test]
    fn any_tokens(start in prop::sample::select(&["", "fun f() { ", "val a: "][..]), words in prop::collection::vec(any::<Index>(), 0..40)) {
        let vocabulary: Vec<&str> = VOCABULARY.split(' ').collect();
        compile(words.iter().fold(start.to_string(), |text, word| text + " " + vocabulary[word.index(vocabulary.len())]).as_bytes());
    }

    #[test]
    fn damaged_cases(source in (any::<Index>(), prop::collection::vec((0..10u8, any::<Index>(), any::<Index>()), 1..4))
        .prop_map(|(seed, edits)| mutate(seed, &edits)))
    {
        compile(source.as_bytes());
    }
}
