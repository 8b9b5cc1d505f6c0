//! The minima of other kinds of failure, and what shrinking does about an unruly property.

use xxhash_rust::xxh3::xxh3_64;

use super::fixture::{Data, expect_minimum, find, hints, minimize, seeds, signature};
use super::shapes::SIGNATURES;
use crate::property::{
    DEFAULT_EXECUTIONS, Generator, Hints, Input, Outcome, Shrunk, Signature, shrink,
};

/// `minimum` is the list of all arguments.
#[track_caller]
fn check(parameters: &str, constants: &[i128], fails: impl Fn(&Data) -> bool, minimum: &str) {
    let holds = |data: &Data| Some(!fails(data));
    let describe = |data: &Data| format!("{data:?}");
    expect_minimum(parameters, &hints(constants), &holds, &describe, &[minimum]);
}

#[test]
fn integers_reach_their_boundary_without_hints() {
    check(
        "(x: u64)",
        &[],
        |it| it[0].int() > 123_456_789,
        "[123456790]",
    );
    check("(x: i32)", &[], |it| it[0].int() < -70_000, "[-70001]");
    check("(x: i8)", &[], |it| it[0].int().abs() > 127, "[-128]");
    check("(x: i64)", &[], |it| it[0].int().abs() > 500, "[501]");
    check("(a: u1, b: u1)", &[], |it| it[0] != it[1], "[0, 1]");
    let large = 1 << 100;
    for parameters in ["(x: u128)", "(x: i256)", "(x: u512)"] {
        let fails = |it: &Data| it[0].int() >= large + 7;
        check(parameters, &[], fails, &format!("[{}]", large + 7));
    }
}

#[test]
fn integers_leap_over_values_that_pass() {
    let odd_and_large = |it: &Data| it[0].int() % 2 == 1 && it[0].int() > 5000;
    check("(x: u32)", &[], odd_and_large, "[5001]");
    let remainder = |it: &Data| it[0].int() % 7 == 3 && it[0].int() > 1000;
    check("(x: u64)", &[], remainder, "[1004]");
    let bits = |it: &Data| it[0].int() & 0x8100 == 0x8100;
    check("(x: u32)", &[], bits, "[33024]");
    let many_bits = |it: &Data| it[0].int().count_ones() >= 9;
    check("(x: u64)", &[], many_bits, "[511]");
    let century = |it: &Data| it[0].int() % 100 == 0 && it[0].int() % 400 != 0;
    check("(year: i32)", &[4, 100, 400], century, "[100]");
}

#[test]
fn related_integers_shrink_together() {
    let sum = |it: &Data| it[0].int() + it[1].int() > 1000;
    check("(a: u16, b: u16)", &[], sum, "[0, 1001]");
    let overflow = |it: &Data| it[0].int() + it[1].int() > i32::MAX.into();
    check("(a: i32, b: i32)", &[], overflow, "[1, 2147483647]");
    let opposite = |it: &Data| it[0].int() > 2 && it[0].int() == -it[1].int();
    check("(a: i32, b: i32)", &[], opposite, "[3, -3]");
    let rising = |it: &Data| 99 < it[0].int() && it.ints().is_sorted_by(|a, b| a < b);
    check("(a: i64, b: i64, c: i64)", &[], rising, "[100, 101, 102]");
    let product = |it: &Data| it[0].int() * it[1].int() > u32::MAX.into();
    check("(a: u32, b: u32)", &[], product, "[2, 2147483648]");
    let total = |it: &Data| it[0].ints().iter().sum::<i128>() > 600;
    check("(xs: *u8, n: u64)", &[], total, "[[91, 255, 255]]");
}

#[test]
fn floats_become_whole_or_short() {
    for parameters in ["(x: f16)", "(x: f32)", "(x: f64)"] {
        check(parameters, &[], |it| it[0].float() > 99.5, "[100.0]");
        check(parameters, &[], |it| it[0].float() < -7.0, "[-8.0]");
        check(parameters, &[], |it| it[0].float().is_nan(), "[NaN]");
        check(parameters, &[], |it| !it[0].float().is_finite(), "[inf]");
    }
    let narrow = |it: &Data| it[0].float() > 0.5 && it[0].float() < 1.0;
    check("(x: f64)", &[], narrow, "[0.6]");
    let fraction = |it: &Data| it[0].float() > 20.0 && it[0].float().fract() > 0.0;
    check("(x: f64)", &[], fraction, "[20.1]");
    let absorbs = |it: &Data| it[0].float() + 1.0 == it[0].float();
    check("(x: f64)", &[], absorbs, "[9007199254740992.0]");
}

#[test]
fn a_text_becomes_readable() {
    check(
        "(s: *u8)",
        &[],
        |it| it[0].list().len() > 2,
        "[[48, 48, 48]]",
    );
    let has_space = |it: &Data| it[0].bytes().contains(&b' ');
    check("(s: *u8)", &[32], has_space, "[[32]]");
    let is_wide = |it: &Data| !it[0].bytes().is_ascii();
    check("(s: *u8)", &[], is_wide, "[[128]]");
}

fn buffer(bytes: &[u8]) -> (Signature, Input) {
    let signature = signature("(data: *u8, len: u64)");
    let mut input = signature.simplest();
    input.read_parts(&signature, &[bytes.to_vec()]);
    (signature, input)
}

fn noise(length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..length).map(|_| random.u8(..)).collect()
}

#[test]
fn a_long_buffer_takes_few_executions() {
    let (signature, input) = buffer(&[&noise(3000)[..], b"<bad>", &noise(1000)].concat());
    let holds = |it: &Data| Some(!it[0].bytes().windows(5).any(|it| it == b"<bad>"));
    let shrunk = minimize(&signature, &Hints::default(), input, &holds);
    assert_eq!(shrunk.input.to_parts(&signature), [b"<bad>"]);

    assert!(shrunk.executions < 1500, "{shrunk:?}");
}

#[test]
fn a_large_array_is_shrunk_within_the_bound() {
    let signature = signature("(table: [6000]u8, n: u64)");
    let mut input = signature.simplest();
    input.read_parts(&signature, &[noise(6000), 6000u64.to_le_bytes().into()]);

    let mut run = |input: &Input| fails_if(input.as_bytes()[5999] > 3);
    let shrunk = shrink(&signature, &hints(&[]), input, 1, 500, &mut run);
    assert!(shrunk.is_complete);
    assert_eq!(
        shrunk
            .input
            .as_bytes()
            .iter()
            .map(|&it| u32::from(it))
            .sum::<u32>(),
        4
    );
}

#[test]
fn a_length_field_shrinks_with_what_it_counts() {
    let (signature, input) = buffer(&[&[7, 200][..], &noise(199), &[0xee]].concat());
    let holds = |it: &Data| match it[0].bytes()[..] {
        [7, length, ref rest @ ..] => {
            Some(rest.len() != usize::from(length) || !rest.ends_with(&[0xee]))
        }
        _ => None,
    };
    let shrunk = minimize(&signature, &Hints::default(), input, &holds);
    assert_eq!(shrunk.input.to_parts(&signature), [[7, 1, 0xee]]);
}

#[test]
fn a_frame_shrinks_with_its_length_and_its_checksum() {
    let sum: fn(u8, u8) -> u8 = u8::wrapping_add;
    for (combine, is_big_endian) in [(sum, false), (std::ops::BitXor::bitxor, true)] {
        let frame = |payload: &[u8]| {
            let length = payload.len() as u16;
            let length = if is_big_endian {
                length.to_be_bytes()
            } else {
                length.to_le_bytes()
            };
            let checksum = payload.iter().copied().fold(0, combine);
            [&b"MZ"[..], &length, payload, &[checksum]].concat()
        };
        let (signature, input) = buffer(&frame(&[&[9, 0x7f][..], &noise(510)].concat()));

        let mut run = |input: &Input| {
            let bytes = &input.to_parts(&signature)[0];
            let payload = bytes.get(4..bytes.len().max(1) - 1).unwrap_or_default();
            fails_if(payload.get(1) == Some(&0x7f) && *bytes == frame(payload))
        };
        let shrunk = shrink(&signature, &hints(&[]), input, 1, 1000, &mut run);
        let length = shrunk.input.to_parts(&signature)[0].len();
        assert!(length <= frame(&[0, 0x7f, 0]).len(), "{shrunk:?}");
    }
}

/// Shrinks the number 1,000,000, whose failure has the key 1.
fn shrink_number(max_executions: usize, mut run: impl FnMut(i128) -> Outcome) -> (i128, Shrunk) {
    let signature = signature("(x: u32)");
    let input = Input::from_bytes(&signature, 1_000_000u32.to_le_bytes().to_vec()).unwrap();
    let value = |input: &Input| Data::of(&signature, input)[0].int();
    let mut run = |input: &Input| run(value(input));
    let shrunk = shrink(&signature, &hints(&[]), input, 1, max_executions, &mut run);
    (value(&shrunk.input), shrunk)
}

fn fails_if(condition: bool) -> Outcome {
    if condition {
        Outcome::Failed(1)
    } else {
        Outcome::Passed
    }
}

#[test]
fn it_keeps_to_the_same_failure() {
    let (value, shrunk) = shrink_number(DEFAULT_EXECUTIONS, |x| match x {
        0..100 => Outcome::Failed(2),
        100..777 => Outcome::Discarded,
        _ => Outcome::Failed(1),
    });
    assert_eq!(value, 777);
    assert!(shrunk.is_complete && !shrunk.is_flaky);
}

#[test]
fn it_keeps_to_its_bound_and_stops_when_told() {
    for bound in 0..20 {
        let mut runs = 0;
        let (value, shrunk) = shrink_number(bound, |x| {
            runs += 1;
            fails_if(x >= 777)
        });
        assert!(runs <= bound && runs == shrunk.executions);
        assert!(value >= 777 && !shrunk.is_complete && !shrunk.is_flaky);

        let mut runs = 0;
        let (value, shrunk) = shrink_number(DEFAULT_EXECUTIONS, |x| {
            runs += 1;
            if runs > bound {
                return Outcome::Stop;
            }
            fails_if(x >= 777)
        });
        assert_eq!(runs, bound + 1);
        assert!(value >= 777 && !shrunk.is_complete && !shrunk.is_flaky);
    }
}

#[test]
fn a_failure_that_does_not_come_again_is_left_as_it_is() {
    let (value, shrunk) = shrink_number(DEFAULT_EXECUTIONS, |_| Outcome::Passed);
    assert_eq!((value, shrunk.steps), (1_000_000, 0));
    assert!(shrunk.is_flaky);
}

#[test]
fn an_input_that_failed_by_chance_is_not_the_result() {
    let mut has_failed = false;
    let (value, shrunk) = shrink_number(DEFAULT_EXECUTIONS, |x| {
        fails_if(x >= 777 || x == 0 && !std::mem::replace(&mut has_failed, true))
    });
    assert!(value >= 777 && shrunk.is_flaky);
}

/// Inputs fail by their hash, so every pass gets on at times, and in no sensible way.
#[test]
fn any_outcomes_end_in_an_input_that_fails() {
    let counted = "Row{n: u8, cells: [3]*u8, m: i8}; Op<a, b: Row, c: f16>; \
                   (rows: *[2]Row, k: u8, grid: [2][2]Op, counts: [2]u64, ops: *Op, n: u64)";
    let constants = hints(&[i128::MIN, -1, 0, 3, 1000, i128::MAX]);
    for text in SIGNATURES.iter().chain([&counted]) {
        let signature = signature(text);
        let inputs = Generator::new(&signature, &constants, 0).skip(20);
        for start in inputs.take(2 * seeds() as usize) {
            let fails =
                |input: &Input| *input == start || xxh3_64(input.as_bytes()).is_multiple_of(40);
            let mut run = |input: &Input| fails_if(fails(input));
            let shrunk = shrink(&signature, &constants, start.clone(), 1, 500, &mut run);
            assert!(fails(&shrunk.input) && !shrunk.is_flaky, "{text}");
        }
    }
}

#[test]
fn no_input_is_run_twice_but_the_first_and_the_last() {
    let signature = signature("(xs: *i32, n: u64, x: f32)");
    let holds = |it: &Data| Some(it[0].ints().iter().sum::<i128>() < 1000);
    let input = find(&signature, &hints(&[]), 0, &holds).unwrap();

    let mut seen = std::collections::HashSet::new();
    let shrunk = shrink(&signature, &hints(&[]), input, 1, 9999, &mut |input| {
        seen.insert(input.clone());
        fails_if(holds(&Data::of(&signature, input)) == Some(false))
    });
    assert_eq!(shrunk.executions, seen.len() + 1);
}
