//! What each pointer stands for, the limits, and the forms that an input is converted to.

use super::fixture::{Data, signature, try_signature};
use crate::property::number::FloatType;
use crate::property::*;

/// Between them they have every kind of shape.
pub const SIGNATURES: &[&str] = &[
    "(a: u1, b: i8, c: u64, d: i128, e: u256, f: i512, g: f16, h: f32, i: f64)",
    "(data: *u8, len: u64, text: *u8, one: *i32, texts: **u8, n: u64)",
    "Row{on: u1, cells: *f32, n: u64, name: *u8}; (rows: *Row, n: u64, grid: [2][20]u8)",
    "Pair{l: *Expr, r: *Expr}; Expr<add: Pair, int: i32, none>; (e: Expr)",
    "Node{l: *Node, r: *Node, key: u64}; (root: *Node)",
    "Tree{children: *Tree, count: u64}; Unit{}; (tree: Tree, units: *Unit, n: u64)",
];

fn kinds(text: &str) -> Vec<&'static str> {
    let signature = signature(text);
    let mut fields = signature.parameters().to_vec();
    for shape in signature.shapes().iter().filter(|it| !it.name.is_empty()) {
        if let Kind::Record { fields: own } = &shape.kind {
            fields.extend(own.iter().cloned());
        }
    }
    let name = |field: &Field| match signature.kind(field.shape) {
        Kind::Buffer { .. } => "buffer",
        Kind::Text => "text",
        Kind::Pointer { .. } => "one",
        Kind::Link { .. } => "one or nil",
        _ => "value",
    };
    fields.iter().map(name).collect()
}

#[test]
fn a_pointer_is_a_buffer_a_text_or_one_value() {
    assert_eq!(
        kinds("(a: *u8, n: u64, b: *u8, m: u32, c: *i8, d: *f32, k: u64, more: u64)"),
        ["buffer", "text", "value", "one", "buffer", "value"]
    );
    assert_eq!(kinds("View{p: *u8, x: u64}; (v: *View)"), ["one", "buffer"]);
}

#[test]
fn a_pointer_is_nil_only_if_its_type_could_not_end_otherwise() {
    assert_eq!(
        kinds("Node{next: *Node, key: u64}; (list: *Node)"),
        ["one", "one or nil", "value"]
    );
    assert_eq!(
        kinds("Tree{children: *Tree, child_count: u64}; (tree: Tree)"),
        ["value", "buffer"]
    );
    assert_eq!(
        kinds("Pair{l: *Expr, r: *Expr}; Expr<add: Pair, int: i32>; (e: Expr)"),
        ["value", "one", "one"]
    );
}

#[test]
fn a_signature_without_inputs_is_an_error() {
    let error = |text| try_signature(text).err();
    assert_eq!(
        error("Never<>; (x: Never)"),
        Some(SignatureError::NoValue("Never".to_owned()))
    );
    for text in ["(x: [5000000]u8)", "(x: [2000]*u8)", "(x: *[4000000]u64)"] {
        assert_eq!(error(text), Some(SignatureError::TooLarge));
    }

    // What is too large is left out where there is a choice.
    let signature = signature("Big<huge: *[9000000]u8, small>; (x: Big, p: *[9000000]u8, n: u64)");
    let inputs = Generator::new(&signature, &Hints::default(), 0).count();
    assert_eq!(inputs, 1);
}

#[test]
fn an_image_has_a_block_for_each_pointer() {
    let signature = signature("(flag: u1, xs: *u16, n: u64, text: *u8)");
    let mut input = signature.simplest();
    input.read_parts(&signature, &[vec![3], vec![1, 0, 2], b"hi".to_vec()]);

    let mut image = Image::default();
    image.lay_out(&signature, &input);
    image.resolve(|block| 0x10 * block as u64);
    let contents = |block: &Block| &image.bytes()[block.start..][..block.size];
    let arguments = [1u64, 0x10, 2, 0x20].map(u64::to_le_bytes).concat();
    let blocks: Vec<&[u8]> = image.blocks().iter().map(contents).collect();
    assert_eq!(blocks, [&arguments[..], &[1, 0, 2, 0], b"hi\0"]);
}

#[test]
fn an_input_comes_back_from_its_parts() {
    for text in SIGNATURES {
        let signature = signature(text);
        let mut copy = signature.simplest();
        for input in Generator::new(&signature, &Hints::default(), 0).take(80) {
            copy.read_parts(&signature, &input.to_parts(&signature));
            assert_eq!(copy, input, "{text}");
        }
    }
}

#[test]
fn any_parts_are_an_input_within_the_limits() {
    let mut random = fastrand::Rng::with_seed(0);
    for text in SIGNATURES {
        let signature = signature(text);
        let mut input = signature.simplest();
        for round in 0..24 {
            // Long runs of 1 or 255 ask for the deepest and the widest values.
            let part = |_| match round {
                0..4 => vec![[0, 1, 2, 255][round]; 5000],
                _ => (0..random.usize(..200)).map(|_| random.u8(..)).collect(),
            };
            let parts: Vec<Vec<u8>> = signature.parameters().iter().map(part).collect();
            input.read_parts(&signature, &parts);
            let copy = Input::from_bytes(&signature, input.as_bytes().to_vec());
            assert!(copy.is_some(), "{text}, round {round}");
            Data::of(&signature, &input);
        }
    }
}

#[test]
fn a_half_is_rounded_to_the_nearest() {
    let half = FloatType { bits: 16 };
    for bits in (0..=half.infinity()).step_by(31) {
        assert_eq!(half.encode(half.decode(bits)), bits);
    }
    let values = [1.0, -2.0, 0.1, 2049.0, 2051.0, 65519.0, 65520.0, 3e-8];
    let bits = [0x3c00, 0xc000, 0x2e66, 0x6800, 0x6802, 0x7bff, 0x7c00, 1];
    assert_eq!(values.map(|value| half.encode(value)), bits);
}
