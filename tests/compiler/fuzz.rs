//! Damaged programs get diagnostics, and whatever still checks compiles to machine code. Nothing panics.
//!
//! `MACH_FUZZ_CASES` and `MACH_FUZZ_SEED` choose a longer or another run.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use mach_codegen::{Backend, ErrorKind, Optimization, Target};
use mach_frontend::diagnostic::{Style, render};
use mach_frontend::input::{Facts, Input, Package, Roots, TargetFacts};
use mach_frontend::source::Sources;
use mach_lower::{Goal, Options, ir};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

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

fn compile(source: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let (file, support) = (
        folder.path().join("main.mach"),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus/support"),
    );
    std::fs::write(&file, source).unwrap();
    let package = |id: &str, src: &Path| Package {
        id: id.into(),
        src: src.into(),
        entries: Vec::new(),
        surface: None,
    };
    let machine = Target::host().unwrap();
    let target = TargetFacts {
        isa: machine.isa.into(),
        os: machine.os.into(),
        abi: machine.abi.into(),
        platform: String::new(),
        simd: machine.has_simd,
        vector_multiply: machine.vector_multiply.into(),
        va_list_size: machine.va_list_size,
    };
    let facts = Facts {
        target,
        release: false,
        pie: false,
        require_simd: false,
        project_version: None,
        artifact: None,
    };
    let input = Input {
        packages: vec![package("main", folder.path()), package("support", &support)],
        roots: Roots::Files(vec![file]),
        facts,
    };

    let mut sources = Sources::default();
    let checked = mach_frontend::check(&input, &mut sources);
    mach_frontend::dump_syntax(&sources.files()[0]);
    for diagnostic in checked.diagnostics.iter().take(3) {
        assert!(
            render(
                diagnostic,
                &sources,
                Style {
                    color: false,
                    base: folder.path()
                }
            )
            .contains(diagnostic.code.id())
        );
    }
    let Some(program) = checked.program else {
        return;
    };
    for goal in [
        Goal::Library,
        Goal::Tests((0..program.tests.len()).collect()),
    ] {
        let debug_info = matches!(goal, Goal::Library);
        let mut lowered = mach_lower::lower(
            &program,
            &sources,
            &Options {
                goal,
                debug_info,
                coverage: false,
            },
        )
        .program;
        ir::verify(&lowered).unwrap();
        generate_code(&lowered, machine, Optimization::None);

        mach_lower::optimize::optimize(&mut lowered);
        ir::verify(&lowered).unwrap();
        generate_code(&lowered, machine, Optimization::Speed);
    }
}

/// A failure inside Cranelift, or of its checks, is a panic. An error in assembly is a fine result,
/// and no source of this size comes near a limit of the code generator.
fn generate_code(program: &ir::Program, target: &'static Target, optimization: Optimization) {
    let backend = Backend::verifying(target, optimization);
    for (id, function) in program.functions() {
        if let Err(error) = backend.compile(&function.body) {
            let error = error.locate(program.symbol(id));
            assert_eq!(error.kind, ErrorKind::Assembly, "{error}");
        }
    }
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
