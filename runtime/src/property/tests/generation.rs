//! What 256 inputs find, and that a seed fixes them.

use super::fixture::{Data, find, hints, seeds, signature};
use crate::property::{Generator, Hints, Input, seed_of};

/// Expects at least nineteen in twenty seeds to find an input.
#[track_caller]
fn expect_found(parameters: &str, hints: &Hints, is_wanted: impl Fn(&Data) -> bool) {
    let signature = signature(parameters);
    let holds = |data: &Data| Some(!is_wanted(data));
    let misses = (0..seeds()).filter(|&seed| find(&signature, hints, seed, &holds).is_none());
    let missed = misses.count() as u64;
    let place = std::panic::Location::caller().line();
    println!("{missed} missed: line {place}, {parameters}");
    assert!(20 * missed <= seeds(), "{parameters}");
}

#[test]
fn it_finds_the_edges_of_integers() {
    let none = &Hints::default();
    let (min, max) = (i64::MIN.into(), i64::MAX.into());
    expect_found("(a: i64, b: i64)", none, |it| it.ints() == [min, -1]);
    expect_found("(a: i64, b: i64)", none, |it| it.ints() == [max, min]);
    expect_found("(x: i128)", none, |it| it[0].int() == i128::MIN);
    for edge in [255, 256, 65_535, 65_536, 1 << 31, 1 << 32, (1 << 32) - 1] {
        expect_found("(x: u64)", none, |it| it[0].int() == edge);
    }
    expect_found("(x: i32)", none, |it| it[0].int() == 7);
    expect_found("(xs: *i64, n: u64)", none, |it| it[0].ints().contains(&min));
    expect_found("(v: [8]i64)", none, |it| it[0][7].int() == max);
}

#[test]
fn it_finds_the_edges_of_floats() {
    let none = &Hints::default();
    for parameters in ["(x: f16)", "(x: f32)", "(x: f64)"] {
        let is_minus_zero = |it: &Data| it[0].float().to_bits() == 1 << 63;
        expect_found(parameters, none, is_minus_zero);
        expect_found(parameters, none, |it| it[0].float().is_nan());
        expect_found(parameters, none, |it| it[0].float() == f64::NEG_INFINITY);
    }
    expect_found("(x: f64)", none, |it| it[0].float().is_subnormal());
    expect_found("(a: f64, b: f64, c: f64)", none, |it| {
        let [a, b, c] = [0, 1, 2].map(|index| it[index].float());
        (a + b + c).abs() < 1000.0 && (a + b) + c != a + (b + c)
    });
}

#[test]
fn it_finds_the_constants_of_the_code_and_their_neighbours() {
    let constants = &hints(&[0, 0xdead_beef, 1234, 5678, 42]);
    expect_found("(x: u32)", constants, |it| it[0].int() == 0xdead_beef);
    expect_found("(x: u32)", constants, |it| it[0].int() == 5677);
    expect_found("(a: i32, b: i64, c: u8)", constants, |it| {
        it.ints() == [1234, 5678, 42]
    });
    expect_found("(a: i32, b: i64)", constants, |it| {
        it.ints() == [5678, 1234]
    });
    expect_found("(a: i32, b: f32, c: i64)", constants, |it| {
        it[0].int() == 1234 && it[2].int() == 5678
    });
    expect_found("(xs: *u16, n: u64)", constants, |it| {
        it[0].list().len() == 1234
    });
    expect_found("(xs: *u16, n: u64)", constants, |it| {
        it[0].list().get(5) == Some(&Data::Int(5678))
    });

    let far_down: Vec<i128> = (1..=40).map(|index| index * 1001).collect();
    expect_found("(x: i64)", &hints(&far_down), |it| it[0].int() == 37_037);

    let floats = &Hints {
        floats: vec![36.6, 37.2],
        ..Hints::default()
    };
    expect_found("(x: f64)", floats, |it| it[0].float() == 37.2);
    expect_found("(x: f64)", floats, |it| {
        it[0].float() > 36.7 && it[0].float() < 37.1
    });
}

#[test]
fn it_finds_magic_numbers_and_keywords() {
    let spelled = &hints(&[4, 70, 85, 90, 90]);
    let word = &hints(&[8, 0x1a2b_3c4d]);
    let keywords = &Hints {
        strings: vec![b"GET ".to_vec(), b"admin".to_vec(), b"..".to_vec()],
        ..Hints::default()
    };
    for parameters in ["(data: *u8, len: u64)", "(text: *u8)"] {
        expect_found(parameters, spelled, |it| it[0].bytes().starts_with(b"FUZZ"));
        expect_found(parameters, spelled, |it| it[0].bytes() == b"FUZZ");
        for magic in [[0x1a, 0x2b, 0x3c, 0x4d], [0x4d, 0x3c, 0x2b, 0x1a]] {
            expect_found(parameters, word, |it| {
                it[0].list().len() >= 8 && it[0].bytes().starts_with(&magic)
            });
        }
        expect_found(parameters, keywords, |it| it[0].bytes() == b"admin");
        expect_found(parameters, keywords, |it| {
            let bytes = it[0].bytes();
            bytes.starts_with(b"GET ") && bytes.windows(2).any(|it| it == b"..")
        });
    }
    expect_found("(id: u32, user: *u8)", keywords, |it| {
        it[1].bytes() == b"admin"
    });
}

#[test]
fn it_meets_several_conditions_at_once() {
    let date = &hints(&[400, 0, 0, 2, 29]);
    expect_found("(y: i32, m: u8, d: u8)", date, |it| {
        it[0].int() % 400 == 0 && it[0].int() > 0 && it.ints()[1..] == [2, 29]
    });
    let fields = "Options{a: u8, b: i32, c: u16, d: f64, e: u64}; (options: Options)";
    expect_found(fields, &hints(&[987_654_321, 0]), |it| {
        it[0][4].int() == 987_654_321 && it[0][1].int() <= 0
    });

    let bytes = "(data: *u8, len: u64)";
    expect_found(bytes, &hints(&[8, 0x89, 80, 78, 71, 100]), |it| {
        let bytes = it[0].bytes();
        bytes.starts_with(b"\x89PNG") && bytes.iter().any(|&byte| byte > 200)
    });
    expect_found(bytes, &hints(&[40, 41, 0, 512]), |it| {
        it[0].bytes().starts_with(&[b'('; 513])
    });
}

#[test]
fn it_finds_long_and_telling_buffers() {
    let none = &Hints::default();
    let bytes = "(data: *u8, len: u64)";
    expect_found(bytes, none, |it| it[0].list().len() > 256);
    expect_found(bytes, none, |it| it[0].list().len() == 16);
    expect_found(bytes, none, |it| {
        let bytes = it[0].bytes();
        (bytes.chunk_by(|a, b| a == b)).any(|run| run.len() > 127)
    });
    expect_found("(text: *u8)", none, |it| {
        it[0].list().len() > 20 && it[0].bytes().iter().all(u8::is_ascii_digit)
    });
    expect_found("(text: *u8)", none, |it| {
        String::from_utf8(it[0].bytes()).is_ok_and(|it| it.chars().any(|it| it.len_utf8() == 4))
    });
    expect_found("(xs: *i32, n: u64, x: i32)", none, |it| {
        let list = it[0].ints();
        list.len() > 2 && list.is_sorted() && list.last() == Some(&it[1].int())
    });
}

#[test]
fn it_repeats_values_across_arguments() {
    let none = &Hints::default();
    expect_found("(a: u64, b: u64)", none, |it| {
        it[0] == it[1] && it[0].int() > 1000
    });
    expect_found("(a: *u8, b: *u8)", none, |it| {
        it[0] == it[1] && it[0].list().len() > 3
    });
    expect_found("(a: *u8, b: *u8)", none, |it| {
        let (a, b) = (it[0].bytes(), it[1].bytes());
        a.len() > 3 && b.len() > a.len() && b.starts_with(&a)
    });
    expect_found("(xs: *i32, n: u64, index: u64)", none, |it| {
        it[1].int() > 3 && it[1].int() == it[0].list().len() as i128
    });
}

/// `mach test` gives up on a property that accepts under one in ten of 2,560 inputs.
#[test]
fn common_preconditions_accept_enough() {
    #[track_caller]
    fn check(parameters: &str, constants: &[i128], accepts: impl Fn(&Data) -> bool) {
        let (signature, hints) = (signature(parameters), hints(constants));
        let inputs = Generator::new(&signature, &hints, 0).take(2560);
        let accepted = inputs.filter(|input| accepts(&Data::of(&signature, input)));
        assert!(accepted.take(256).count() == 256, "{parameters}");
    }
    let within = |data: &Data, low, high| (low..=high).contains(&data.int());

    check(
        "(year: i32, month: u8, day: u8)",
        &[1, 9999, 1, 12, 1, 31],
        |it| within(&it[0], 1, 9999) && within(&it[1], 1, 12) && within(&it[2], 1, 31),
    );
    check(
        "(y: i32, m: i32, d: i32)",
        &[1900, 2100, 1, 12, 1, 28],
        |it| within(&it[0], 1900, 2100) && within(&it[1], 1, 12) && within(&it[2], 1, 28),
    );
    check("(x: i64)", &[0, 1000], |it| within(&it[0], 0, 1000));
    check("(x: f64)", &[], |it| (0.0..=1.0).contains(&it[0].float()));
    check("(a: i32, b: i32)", &[0, 100, 0, 100], |it| {
        within(&it[0], 0, 100) && within(&it[1], 0, 100)
    });
    check("(xs: *i32, n: u64)", &[], |it| it[0].ints().is_sorted());
    check("(xs: *i32, n: u64)", &[0], |it| {
        let last = it[0].list().len() as i128 - 1;
        it[0].list().iter().all(|index| within(index, 0, last))
    });
    check("(text: *u8)", &[48, 57], |it| {
        it[0].bytes().iter().all(u8::is_ascii_digit)
    });
    check("(data: *u8, len: u64)", &[32], |it| {
        it[0].list().len() == 32
    });
    check("(data: *u8, len: u64)", &[64], |it| {
        it[0].list().len() >= 64
    });
    check("(data: *u8, len: u64)", &[], |it| {
        String::from_utf8(it[0].bytes()).is_ok()
    });
    check("(a: *i8, n: u64, b: *i8, m: u64)", &[], |it| {
        it[0].list().len() == it[1].list().len()
    });
}

#[test]
fn it_starts_small_and_never_repeats() {
    let (signature, none) = (signature("(data: *u8, len: u64)"), Hints::default());
    let inputs: Vec<Input> = Generator::new(&signature, &none, 1).take(300).collect();
    assert_eq!(inputs[0], signature.simplest());
    assert!((inputs[..10].iter()).all(|it| it.to_parts(&signature)[0].len() < 32));
    assert_eq!(std::collections::HashSet::<_>::from_iter(inputs).len(), 300);
}

#[test]
fn it_ends_when_every_value_was_tried() {
    let none = Hints::default();
    let count = |parameters| Generator::new(&signature(parameters), &none, 1).count();
    assert_eq!(count("()"), 1);
    assert_eq!(count("Light<red, amber, green>; (a: u1, light: Light)"), 6);
    assert_eq!(count("(x: i8)"), 256);
}

/// A change here gives every user's properties other inputs, which may fail where none did.
#[test]
fn a_label_fixes_the_inputs() {
    let signature = signature("T<a, b: f16>; (x: i32, y: f64, text: *u8, ts: *T, n: u64)");
    let hints = hints(&[7, 300]);
    let inputs = Generator::new(&signature, &hints, seed_of("a label")).take(256);
    let all: Vec<u8> = inputs.flat_map(|it| it.as_bytes().to_vec()).collect();
    assert_eq!(xxhash_rust::xxh3::xxh3_64(&all), 5_248_535_744_958_445_963);
}
