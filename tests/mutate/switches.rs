//! A mutant's switch does what its patch does, and what is left out does nothing new.
//!
//! Each sample runs on a grid of arguments, as machine code, and its results are hashed. One
//! executable has the switches, and another a patched copy of the sample for each mutant. All the
//! patches are compiled, and a seeded share of them is run. `MACH_MUTANTS_ALL=1` runs every one.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::process::{ExitStatus, Stdio};

use mach_frontend::Dialect;
use mach_frontend::dialect::Rule;
use mach_lower::mutate::{self, Mutant};
use mach_lower::runner::{self, TestEntry};
use mach_lower::{Goal, Options};
use mach_protocol::mutation::{Field, MARK_SIZE, MARKS, Mark, RECORDING, SIGNATURE, board_size};
use rustix::fs::{MemfdFlags, SealFlags};

use crate::samples::{Checked, PRELUDE, samples};
use crate::support::{MACH, Project, run};

const STEPS: u64 = 500_000;

/// How many mutants are run, unless all are asked for.
const SHARE: usize = 150;

/// Gives a status from 100 to 250, which no dialect takes for anything else than a failure.
const DRIVER: &str = "
val GRID: [11]i32 = [11]i32{ -3, -1, 0, 1, 2, 3, 4, 9, 10, 11, 100 };
fun drive(f: fun(i32, i32) i64) i32 { # mach:no-mutate
    var hash: u64 = 1;
    var i: u64 = 0;
    for (i < 121) {
        hash = (hash ^ hash >> 29) * 1099511628211 + f(GRID[i / 11], GRID[i % 11])::u64;
        i = i + 1;
    }
    ret (hash % 151)::i32 + 100;
}
";

/// An executable with a test for each of some copies of the samples.
struct Executable {
    checked: Checked,
    mutants: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Outcome {
    status: ExitStatus,
    steps_left: u64,
}

/// What a recording run has seen of a mutant.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Seen {
    Never,
    Same,
    Different,
}

/// A sample under the names of its copy with this number, and a test that runs it.
fn copy(dialect: Dialect, sample: &str, number: usize) -> String {
    let label = if dialect.has(Rule::NamedTests) {
        "t__"
    } else {
        "\"t__\""
    };
    let text = format!("{sample}\ntest {label} {{ ret drive(f__); }}\n");
    text.replace("__", &format!("_{number}_"))
}

impl Executable {
    fn build(mut checked: Checked, mutants: &[Mutant], tests: &[usize]) -> Executable {
        let options = Options {
            goal: Goal::Tests(tests.to_vec()),
            ..checked.plan.lower_options()
        };
        let sources = &checked.session.sources;
        let mut lowered = mutate::lower(&checked.program, sources, &options, mutants, false);

        let mut entries: Vec<_> = checked.program.tests.iter().map(|_| None).collect();
        for (&index, &function) in tests.iter().zip(&lowered.tests) {
            entries[index] = Some(TestEntry {
                function,
                label: b"sample",
                shown: "sample".to_string(),
            });
        }
        let suite = runner::Suite {
            tests: &entries,
            counted: &[],
            signal_context: checked.plan.machine.signal_context,
        };
        let mut options = runner::Options::default();
        options.mutants = Some(mutants.len());
        runner::synthesize_with(&mut lowered.program, &suite, options);

        let emitted = checked.session.emit(&checked.plan, &mut lowered.program);
        assert!(emitted.is_ok(), "{:?}", checked.session.diagnostics);
        let mutants = mutants.len();
        Executable { checked, mutants }
    }

    /// Also returns the marks.
    fn run(&self, test: usize, switch: u64) -> (Outcome, Vec<Seen>) {
        let flags = MemfdFlags::ALLOW_SEALING | MemfdFlags::CLOEXEC;
        let board = File::from(rustix::fs::memfd_create("board", flags).unwrap());
        board.set_len(board_size(self.mutants) as u64).unwrap();
        rustix::fs::fcntl_add_seals(&board, SealFlags::SHRINK | SealFlags::GROW).unwrap();
        let offset = |field: Field| 8 * field as u64;
        for (field, word) in [
            (Field::Signature, SIGNATURE),
            (Field::Switch, switch),
            (Field::Steps, STEPS),
        ] {
            board
                .write_all_at(&word.to_le_bytes(), offset(field))
                .unwrap();
        }

        let mut command = self.checked.project.command(&self.checked.plan.output);
        command
            .arg(test.to_string())
            .stdin(board.try_clone().unwrap());
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let status = loop {
            // Another thread's child may still hold the descriptor that wrote the file.
            match command.status() {
                Err(error) if error.kind() == std::io::ErrorKind::ExecutableFileBusy => {}
                status => break status.unwrap(),
            }
        };

        let (mut steps, mut marks) = ([0; 8], vec![0; MARK_SIZE * self.mutants]);
        board
            .read_exact_at(&mut steps, offset(Field::Steps))
            .unwrap();
        board.read_exact_at(&mut marks, MARKS as u64).unwrap();
        let steps_left = u64::from_le_bytes(steps);
        let seen = marks.chunks(MARK_SIZE).map(|bytes| {
            match [Mark::Same, Mark::Differs, Mark::Open].map(|mark| bytes[mark as usize]) {
                [0, 0, 0] => Seen::Never,
                [1, 0, 0] => Seen::Same,
                _ => Seen::Different,
            }
        });
        (Outcome { status, steps_left }, seen.collect())
    }
}

fn check(dialect: Dialect, optimize: bool, seed: u64) {
    let samples = samples(dialect);
    let (mut source, mut starts) = ([PRELUDE, DRIVER].concat(), Vec::new());
    for (index, sample) in samples.iter().enumerate() {
        starts.push(source.len());
        source += &copy(dialect, sample, index);
    }
    let checked = Checked::new(dialect, optimize, &source);
    let (mutants, kept) = (checked.all_mutants(), checked.mutants());
    let is_kept = |mutant: &Mutant| kept.iter().any(|it| it.edit == mutant.edit);
    let sample_of =
        |it: &Mutant| starts.partition_point(|&start| start <= it.span.start as usize) - 1;

    let mut patched = [PRELUDE, DRIVER].concat();
    for (number, mutant) in mutants.iter().enumerate() {
        let sample = sample_of(mutant);
        let end = starts.get(sample + 1).copied().unwrap_or(source.len());
        let edited = mutant.edit.span.range();
        let text = String::from_utf8_lossy(&mutant.edit.text);
        let text = [
            &source[starts[sample]..edited.start],
            &text,
            &source[edited.end..end],
        ]
        .concat();
        patched += &text.replace(&format!("_{sample}_"), &format!("_m{number}_"));
    }

    let mut chosen: Vec<usize> = (0..mutants.len()).collect();
    if std::env::var_os("MACH_MUTANTS_ALL").is_none() {
        chosen = fastrand::Rng::with_seed(seed).choose_multiple(chosen, SHARE);
    }
    let patched = Executable::build(Checked::new(dialect, optimize, patched), &[], &chosen);
    let switched = Executable::build(checked, &mutants, &Vec::from_iter(0..samples.len()));
    let recorded: Vec<_> = (0..samples.len())
        .map(|it| switched.run(it, RECORDING))
        .collect();
    let switch_on = |number: usize| {
        switched
            .run(sample_of(&mutants[number]), number as u64 + 1)
            .0
    };

    let mut wrong = Vec::new();
    for &number in &chosen {
        let mutant = &mutants[number];
        let (original, _) = &recorded[sample_of(mutant)];
        let (on, patch) = (switch_on(number), patched.run(number, 0).0);
        let mut complain = |what: &str| {
            let line = source
                .lines()
                .nth(switched.checked.line_of(mutant) as usize - 1);
            let (description, line) = (&mutant.description, line.unwrap().trim());
            wrong.push(format!(
                "{what}: `{description}` in: {line}\n  {on:?} {patch:?} {original:?}"
            ));
        };

        if on != patch {
            complain("the switch is not the patch");
        }
        let is_like = |other: usize| {
            let is_near = mutants[other].function == mutant.function;
            is_near && is_kept(&mutants[other]) && switch_on(other).status == on.status
        };
        let is_new = || on.status != original.status && !(0..mutants.len()).any(is_like);
        if !is_kept(mutant) && !is_policy(mutant, &switched.checked) && is_new() {
            complain("it is left out, and unlike the code and the other mutants");
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));

    // The samples do run, and the marks do tell mutants apart.
    for (sample, (original, marks)) in recorded.iter().enumerate() {
        assert!(
            original.status.code() >= Some(100),
            "sample {sample}: {original:?}"
        );
        assert_eq!(switched.run(sample, 0).0, *original);
        assert!(marks.contains(&Seen::Different) && marks.contains(&Seen::Never));
    }

    // A mutant that is marked as making no difference makes none, and these sorts can be so.
    let mut harmless = Vec::new();
    for (number, mutant) in mutants.iter().enumerate() {
        let (original, marks) = &recorded[sample_of(mutant)];
        if marks[number] == Seen::Same {
            let line = switched.checked.line_of(mutant);
            let (on, description) = (switch_on(number), &*mutant.description);
            assert_eq!(on.status, original.status, "{description}, line {line}");
            harmless.push(description);
        }
    }
    for description in [
        "the assignment to pair.low was deleted",
        "|| became &&",
        "500 became 501",
        "+ became -",
        "< became <=",
    ] {
        assert!(harmless.contains(&description), "{description}");
    }
}

/// Whether a mutant is left out without being equivalent: a stand-in for a better one of its place,
/// or a change of a constant condition.
fn is_policy(mutant: &Mutant, checked: &Checked) -> bool {
    let file = checked.session.sources.get(mutant.span.file);
    let line = String::from_utf8_lossy(file.line_text(checked.line_of(mutant)));
    let is_same_place = |it: &Mutant| (it.span, it.kind) == (mutant.span, mutant.kind);
    let has_stand_ins = matches!(
        mutant.kind,
        mutate::Kind::Arithmetic | mutate::Kind::Constant
    );
    line.contains("DEBUG_") || has_stand_ins && checked.mutants().iter().any(is_same_place)
}

#[test]
fn mach_4() {
    check(Dialect::Mach4, false, 1);
}

#[test]
fn mach_7_optimized() {
    check(Dialect::Mach7, true, 2);
}

#[test]
fn a_recursion_that_fits_the_stack_of_mach_test_fits_with_switches() {
    let source = "pub fun depth(n: i64) i64 {
        if (n == 0) { ret 0; }
        var a: i64 = n;
        if (n == 77) { STEPS }
        ret depth(n - 1) + 1 + a * 0;
    }
    test \"deep\" { ret (depth(LEVELS) != LEVELS)::i32; }";

    // Each takes most of a stack of 8 MiB. An optimised build inlines levels into each other.
    let step = "if (a > 5 && n != 9) { a = a - n * 3 ^ a >> 2; }\n";
    for (flags, levels, steps) in [("-O0", "150000", 30), ("-O2", "400000", 0)] {
        let source = source
            .replace("LEVELS", levels)
            .replace("STEPS", &step.repeat(steps));
        let project = Project::new(&[("a.mach", &source)]);
        let mach = |command: &str| {
            let line = format!("ulimit -S -s 8192; exec \"$0\" {command} a.mach {flags}");
            run(project.command("sh").args(["-c", &line, MACH]))
        };
        mach("test").exits(0);
        mach("mutate --min-score 0").exits(0);
    }
}
