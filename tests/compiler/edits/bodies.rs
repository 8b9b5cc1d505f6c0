//! Series of edits inside bodies alone, after which `--watch` keeps its declarations.
//!
//! In `moving.mach`, all that has a place in a diagnostic, a report or the debug information stands
//! behind a body that grows and shrinks.

use super::fixture::Edit;
use super::{run_after_each, watch_each};

pub const MOVING: (&str, &str) = (
    "src/moving.mach",
    "use app.shapes.STEP;
use app.lines;
rec Wrap[T] { item: T; }
rec Sized[T] { bytes: [$size_of(T)::i64 - 2]u8; }
fun first() i64 { ret 1; }
fun same[T](x: T) T { WARNING ret x; }
val ROUGH: f32 = 0.1234567890123;
var picked: fun(i64) i64 = same[i64];
EXPECT fun second() i64 { ret first(); }
fun unreached() i64 { ret 3; }
fun here() i64 { ret LINE; }
# mach:no-mutate
fun crash(from: *i64) i64 { ret @from; }
TEST(moving_values) { ret (second() + here() + picked(1) + lines.third())::i32; }
TEST(moving_crash) { ret crash(nil)::i32; }
",
);

pub const LINES: (&str, &str) = (
    "src/lines.mach",
    "pub fun third() i64 { ret HERE; }\nval HERE: i64 = LINE;\n",
);

const UNREACHED: &str = "fun unreached() i64 {";

/// The openings of the bodies that get statements.
const PLACES: [&str; 4] = [
    "fun first() i64 {",
    "fun second() i64 {",
    UNREACHED,
    "TEST(moving_values) {",
];

const SOUND: [&str; 8] = [
    "\n\n",
    " ",
    " { val step: i64 = STEP; }",
    "\n{ WARNING }",
    " same[u8](1);",
    " { var wrap: Wrap[[3]u16]; var sized: Sized[u64]; }",
    " { var secret: ^i64; }",
    "\n# mach:no-mutat\n",
];

const FAULTY: [&str; 6] = [
    " missing();",
    " same[u8]();",
    // Only the first body to ask for this layout is told what is wrong with it.
    " { var sized: Sized[u8]; }",
    // In its own dialect, each of these is found only after the front end has finished.
    "\nasm x86-64 { bogus }\n",
    "\nasm x86_64 { bogus }\n",
    " ret +;",
];

/// Each edit in a random order, and whether the project builds after it.
fn steps(random: &mut fastrand::Rng) -> Vec<(Edit, bool)> {
    let mut any_place = || PLACES[random.usize(..PLACES.len())];
    let insert = |place: &'static str, statement: &str| -> Edit {
        (MOVING.0, place, format!("{place}{statement}").leak())
    };
    let moves_all_lines: Edit = (MOVING.0, PLACES[0], "fun first() i64 {\n");
    let moves_global: Edit = (LINES.0, "ret HERE;", "\nret HERE;");

    let mut series = vec![vec![(moves_global, true)]];
    for statement in SOUND {
        let edit = insert(any_place(), statement);
        series.push(vec![(edit, true), (moves_all_lines, true), (edit, true)]);
    }

    // Where no test reaches an error, no later stage finds it by chance.
    let unreached = FAULTY.map(|statement| insert(UNREACHED, statement));
    let anywhere = insert(any_place(), FAULTY[0]);
    for edit in unreached.into_iter().chain([anywhere]) {
        // The error must outlast an edit of another body, in its own file or not.
        let others = [(moves_all_lines, false), (moves_global, false)];
        series.push([&[(edit, false)], &others[..], &[(edit, true)]].concat());
    }
    random.shuffle(&mut series);
    series.concat()
}

#[test]
fn once() {
    run_after_each(steps, 11, 7, "");
}

#[test]
fn under_watch() {
    watch_each(steps, 12, 4, "--filter moving_values");
}

#[test]
fn under_watch_in_mach_7() {
    watch_each(steps, 13, 7, "");
}

#[test]
fn under_watch_with_debug_information() {
    watch_each(steps, 14, 7, "-g --filter moving_values");
}
