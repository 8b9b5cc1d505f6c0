//! Inputs as text: saved files, literals and the test to paste.

use std::fs;
use std::path::Path;

use super::fixture::signature;
use super::shapes::SIGNATURES;
use crate::property::saved::{self, Needs, Remarks, Saved, Store};
use crate::property::{Generator, Hints, Input, literal};

const HEAD: &str = "mach-input 1\nproperty \"p\"\n";

/// What the property `p` makes of one file in its folder.
fn load(parameters: &str, contents: &[u8]) -> Saved {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir_all(root.path().join("regressions/p")).unwrap();
    fs::write(root.path().join("regressions/p/a.txt"), contents).unwrap();
    let mut all = Store::read(root.path()).inputs("p", &signature(parameters));
    assert_eq!(all.len(), 1);
    all.remove(0)
}

fn input(parameters: &str, arguments: &str) -> Input {
    let file = format!("{HEAD}{arguments}");
    load(parameters, file.as_bytes()).input.unwrap()
}

fn error(parameters: &str, file: &str) -> String {
    let error = load(parameters, file.as_bytes()).input.unwrap_err();
    let text = error.to_string();
    let misfit = "the saved input no longer fits the property's signature";
    assert_eq!(error.is_misfit(), text.contains(misfit));
    (text.strip_prefix("regressions/p/a.txt:").unwrap()).replace(misfit, "misfit")
}

#[test]
fn every_input_comes_back_exactly() {
    let root = tempfile::tempdir().unwrap();
    for label in SIGNATURES {
        let signature = signature(label);
        let mut saved = Vec::new();
        let hints = Hints::default();
        for input in Generator::new(&signature, &hints, 0).step_by(8).take(16) {
            let path = saved::save(root.path(), label, &signature, &input, &Remarks::default());
            saved.push((path.unwrap(), input));
        }
        saved.sort_by(|a, b| a.0.cmp(&b.0));

        let files = Store::read(root.path()).inputs(label, &signature);
        let loaded: Vec<_> = (files.into_iter().map(|it| (it.path, it.input.unwrap()))).collect();
        assert_eq!(loaded, saved);
    }
}

#[test]
fn the_deepest_input_is_saved_and_shown() {
    let signature = signature("Node{next: *Node}; (list: *Node)");
    let mut input = signature.simplest();
    input.read_parts(&signature, &[vec![1; 1000]]);

    let root = tempfile::tempdir().unwrap();
    saved::save(root.path(), "p", &signature, &input, &Remarks::default()).unwrap();
    let files = Store::read(root.path()).inputs("p", &signature);
    assert_eq!(files[0].input.as_ref(), Ok(&input));
    let shown = &literal::arguments(&signature, &input)[0].1;
    assert_eq!(shown.matches("?Node").count(), 255);
    let test = literal::test(&signature, &input, "test t", "f");
    assert_eq!(test.matches("var ").count(), 255);
}

const SAMPLE: &str = "Mode<strict, depth: u8>; Options{scale: f32, mode: Mode, next: *Options}; \
                      (data: *u8, len: u64, options: *Options, xs: *f64, n: u64, big: i256)";
const SAMPLE_FILE: &str = r#"mach-input 1
property "p"
needs sanitize

# returned 1
data = "it's \"\\\n\x00\xff"
options = {scale: 0.1, mode: .depth(3), next: {scale: -0.0, mode: .strict, next: nil}}
xs = [-inf, nan, -nan(0x1), 5e-324]
big = -340282366920938463463374607431768211456
"#;

#[test]
fn version_1_is_read_and_written_alike() {
    let Saved { needs, input, .. } = load(SAMPLE, SAMPLE_FILE.as_bytes());
    let note = "returned 1".to_owned();
    let (signature, remarks) = (signature(SAMPLE), Remarks { needs, note });

    let root = tempfile::tempdir().unwrap();
    let path = saved::save(root.path(), "p", &signature, &input.unwrap(), &remarks).unwrap();
    let text = fs::read_to_string(root.path().join(path)).unwrap();
    assert_eq!(text, SAMPLE_FILE);
    let expected = Needs {
        sanitize: true,
        optimize: false,
    };
    assert_eq!(Store::read(root.path()).needs("p"), expected);
}

#[test]
fn a_file_survives_other_editors() {
    let expected = load(SAMPLE, SAMPLE_FILE.as_bytes()).input;
    let marked = format!("\u{feff}{SAMPLE_FILE}");
    let variants = [
        SAMPLE_FILE.replace('\n', "\r\n").into_bytes(),
        SAMPLE_FILE.replace('\n', "\r").into_bytes(),
        SAMPLE_FILE.replace('\n', " \t\n\n").into_bytes(),
        SAMPLE_FILE.replace(", ", ", # why\n").into_bytes(),
        SAMPLE_FILE.trim_end().into(),
        [b"# caf\xe9\n", SAMPLE_FILE.as_bytes()].concat(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into_bytes(),
    ];
    for variant in variants {
        assert_eq!(load(SAMPLE, &variant).input, expected);
    }
}

#[test]
fn a_value_may_be_spelled_by_hand() {
    let parameters = "(a: i32, b: f32, c: *u8, n: u64, needs: [2]u8)";
    let usual = input(
        parameters,
        "a = -255 b = 2.0 c = \"\\xc3\\xa9\" needs = [1, 2]",
    );
    for spelling in [
        "a = -0xFF; b = 2; c = \"é\"; needs = \"\\x01\" \"\\x02\";",
        "needs = [0b1, 0o2,] c = [195, 169] b = +.2e1 a = -2_55",
        "x = -255 b = 2e0 y = \"é\" needs = [1, 2]",
    ] {
        assert_eq!(input(parameters, spelling), usual, "{spelling}");
    }
}

#[test]
fn a_broken_file_is_an_error_with_its_line() {
    let whole = |file| error("(x: i8)", file);
    let start = "1: this is no saved input, which starts with `mach-input 1`";
    assert_eq!(whole(""), start);
    assert_eq!(whole("\0\u{1b}junk"), start);
    assert_eq!(
        whole("mach-input 2\n"),
        "1: this mach reads saved inputs of version 1, and the file has version 2"
    );

    let deep = format!("x = {}", "[".repeat(100_000));
    for (body, expected) in [
        ("\nx =\n\n", "4: expected a value, and the file ends"),
        ("x 1", "3: expected `=` after `x`, and found `1`"),
        ("x = [1\n2]", "4: expected `,` or `]`, and found `2`"),
        ("x = \"a\nb\"", "3: the string has no closing `\"`"),
        ("needs luck", "3: `needs` takes `sanitize` or `optimize`"),
        (
            "x = 1\n<<<<<<< HEAD",
            "4: expected the name of a parameter, and found `<`",
        ),
        ("x = \u{1b}", "3: expected a value, and found `\\x1b`"),
        (&deep, "3: values are nested over 512 deep"),
    ] {
        assert_eq!(error("(x: i8)", &format!("{HEAD}{body}")), expected);
    }
}

#[test]
fn an_input_that_no_longer_fits_says_why() {
    let check = |parameters: &str, body: &str, expected: &str| {
        let found = error(parameters, &format!("{HEAD}{body}"));
        assert_eq!(found, format!("3: misfit: {expected}"));
    };
    check("(x: i8, y: i8)", "x = 1", "it has no value for `y`");
    check("(x: i8)", "x = 1 y = 2", "`y` is no parameter");
    check("(x: i8)", "x = 1 x = 2", "`x` is given twice");
    check(
        "(x: *u8, n: u64)",
        "x = \"\" n = 0",
        "`n` is the length of a buffer, and takes no value",
    );

    for (ty, value, fault) in [
        ("i8", "128", "the file has `128`"),
        ("u64", "-1", "the file has `-1`"),
        ("u1", "2", "the file has `2`"),
        ("i32", "0.5", "the file has `0.5`"),
        ("i32", "0x", "the file has `0x`"),
        ("i32", "\"a\"", "the file has a string"),
        ("f16", "1e9", "the file has `1e9`"),
        ("f32", "--1", "the file has `--1`"),
        ("[2]i8", "[1]", "the file has a list of 1"),
        ("*u8", "\"\\0\"", "a text cannot hold a zero byte"),
        ("T", ".c", "that has no case `c`"),
        ("T", ".b", "its case `b` needs a payload"),
    ] {
        let expected = format!("`x` is of type `{ty}`, and {fault}");
        let parameters = format!("T<a, b: i8>; (x: {ty})");
        check(&parameters, &format!("x = {value}"), &expected);
    }
    check(
        "P{a: [1]u8}; (x: P)",
        "x = {a: [300]}",
        "`x.a[0]` is of type `u8`, and the file has `300`",
    );
}

#[test]
fn any_label_has_a_safe_folder_and_its_own_files() {
    let (root, signature) = (tempfile::tempdir().unwrap(), signature("()"));
    let long = "é/x".repeat(200);
    let labels = ["", "..", "../../up", "a: b", "A  B", "\n\0\"\\", &long];
    for label in labels {
        let (input, remarks) = (signature.simplest(), Remarks::default());
        let path = saved::save(root.path(), label, &signature, &input, &remarks).unwrap();
        assert_eq!(path.components().count(), 3);
    }
    assert_eq!(saved::folder_of("a: b"), Path::new("regressions/a-b"));

    fs::write(root.path().join("regressions/README.md"), "Not ours.").unwrap();
    let store = Store::read(root.path());
    for label in labels {
        assert_eq!(store.inputs(label, &signature).len(), 1, "{label}");
    }
    assert_eq!(store.orphans(&labels), []);
    let orphans = store.orphans(&labels[..6]);
    assert_eq!(orphans.len(), 1);
    assert_eq!(orphans[0].label, Ok(long));
}

#[test]
fn arguments_are_shown_as_literals() {
    let input = load(SAMPLE, SAMPLE_FILE.as_bytes()).input.unwrap();
    let arguments = literal::arguments(&signature(SAMPLE), &input);
    let lines: Vec<_> = (arguments.iter().map(|(name, it)| format!("{name} = {it}"))).collect();
    let expected = [
        r#"data = "it's \"\\\n\x00\xff""#,
        "len = 10",
        "options = ?Options{scale: 0.1, mode: Mode.depth{3}, \
         next: ?Options{scale: -0.0, mode: Mode.strict{}, next: nil}}",
        "xs = ?[4]f64{0xfff0000000000000u64:~f64, 0x7ff8000000000000u64:~f64, \
         0xfff0000000000001u64:~f64, 5e-324}",
        "n = 4",
        "big = -((0x1u64::i256 << 128))",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn a_pasted_test_declares_what_its_pointers_point_to() {
    let parameters = "Row{cells: *i8, n: u64}; (rows: *Row, n: u64, check: *u8, table: [200]u16)";
    let table = format!("[0, 7{}]", ", 0".repeat(198));
    let arguments =
        format!("rows = [{{cells: [-1]}}, {{cells: []}}] check = \"a'\" table = {table}");
    let input = input(parameters, &arguments);
    let expected = r"test t {
    var cells: [1]i8 = [1]i8{-1};
    var cells2: [0]i8;
    var rows: [2]Row = [2]Row{Row{cells: ?cells[0], n: 1}, Row{cells: (?cells2)::*i8, n: 0}};
    var check2: [3]u8 = [3]u8{'a', '\'', 0};
    var table: [200]u16;
    table[1] = 7;
    ret check(?rows[0], 2, ?check2[0], table);
}";
    let signature = signature(parameters);
    assert_eq!(
        literal::test(&signature, &input, "test t", "check"),
        expected
    );
    let shown = &literal::arguments(&signature, &input)[3].1;
    assert_eq!(shown, "[200]u16{0, 7, 0, ... 196 more ..., 0}");
}
