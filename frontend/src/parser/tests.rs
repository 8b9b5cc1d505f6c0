//! The trees of the forms that Mach 5 to 7 added, and the parser's behaviour on damaged input.

use super::parse;
use crate::dialect::Dialect::{self, Mach4, Mach5, Mach6, Mach7};
use crate::limits;
use crate::source::FileId;
use crate::syntax::{ExprKind, dump};

/// The tree of a source that has no error.
#[track_caller]
fn tree(dialect: Dialect, source: &str) -> String {
    let (tree, errors) = parse(FileId(0), source.as_bytes(), dialect);
    assert_eq!(errors, [], "{source}");
    dump(&tree, source.as_bytes(), dialect)
}

/// Checks the tree of each statement, in each dialect.
#[track_caller]
fn check(dialects: &[Dialect], cases: &[(&str, &str)]) {
    for &dialect in dialects {
        for (statement, expected) in cases {
            let found = tree(dialect, &format!("fun f() {{ {statement} }}"));
            assert_eq!(found, format!("fun f()\n  {expected}\n"), "{dialect}");
        }
    }
}

const DECLARATIONS: &str = r#"
#[packed] pub tag Shot[T, U]: u16 {
    miss;
#[deprecated("aim")]
    hit: opt[T];
    both: rec { tag: T; sel: U; };
}
#[constant_time("soft")] def Seal: fun(*^u8) $discriminant_of(Shot[u8, u8]);
#[gpu.storage(0, 1,)] var key:^[_]u8 = \\one "two" # three
                                       \\
;
$if (sel BEST.hit) { test shot__hits { ret 77; } }
"#;

#[test]
fn declarations_of_mach_7() {
    let expected = r#"#[packed] pub tag Shot[T, U]: u16
  case miss
  #[deprecated "aim"] case hit ([] opt T)
  case both (rec (tag: T) (sel: U))
#[constant_time "soft"] def Seal (fun (pointer (secret u8)) -> (call $discriminant_of ([] Shot u8 u8)))
#[gpu.storage 0 1] var key: (secret (array u8)) = \\one "two" # three\n\\
$if (sel (. BEST hit))
  arm 0: test shot__hits
    ret 77
"#;
    assert_eq!(tree(Mach7, DECLARATIONS), expected);
    let with_crlf = DECLARATIONS.replace('\n', "\r\n");
    assert_eq!(tree(Mach7, &with_crlf), expected);
}

#[test]
fn expressions_of_mach_5_to_7() {
    let cases = [
        ("!sel r.err.io;", "(! (sel (. (. r err) io)))"),
        (
            "sel r.ok && r.ok > 3;",
            "(&& (sel (. r ok)) (> (. r ok) 3))",
        ),
        ("sel (@p)[i].[c];", "(sel (.[] ([] (@ p) i) c))"),
        (
            "m.res[*u8, E].ok{1};",
            "(literal (. ([] (. m res) (pointer u8) E) ok) 1)",
        ),
        ("T.[c]{};", "(literal (.[] T c))"),
        ("x[i + 1, 4] = y[0, 4];", "(= ([] x (+ i 1) 4) ([] y 0 4))"),
        ("k:>*u8 == p;", "(== (:> k (pointer u8)) p)"),
        ("k:>u8::u64 >> 1;", "(>> (:: (:> k u8) u64) 1)"),
        (
            "[_]u8{0x_F, 9_, '\\\"'};",
            "(literal (array u8) 0x_F 9_ '\\\"')",
        ),
        (
            "tag = P{sel: x.sel};",
            "(= tag (literal P (sel: (. x sel))))",
        ),
    ];
    check(&[Mach5, Mach6, Mach7], &cases);
}

#[test]
fn tag_and_sel_are_names_in_mach_4() {
    let cases = [
        ("sel = tag(sel.a);", "(= sel (call tag (. sel a)))"),
        ("sel (x).a;", "(. (call sel x) a)"),
        ("k:^ * 1u;", "(* (:^ k) 1u)"),
    ];
    check(&[Mach4], &cases);
}

#[test]
fn an_integer_keeps_all_its_128_bits() {
    let source = b"val a: u128 = 0xffff_0000_0000_0001_0000_0002_0000_0003u128;";
    let (tree, errors) = parse(FileId(0), source, Mach7);
    let Some(ExprKind::Int(value, _)) = tree.exprs.last().map(|expr| expr.kind) else {
        panic!("{errors:?}");
    };
    assert_eq!(value.get(), 0xffff_0000_0000_0001_0000_0002_0000_0003);
}

#[test]
fn a_brace_in_a_comment_or_literal_of_the_instruction_set_does_not_count() {
    let blocks = [
        (
            Mach7,
            "x86-64,avx2",
            " mov al, '}' # }\n mov al, '{ /* }\n */ .ascii \"\\\"}\" ",
        ),
        (
            Mach7,
            "armv8.2-a+sha2",
            " add {r}, x9, #'{' // }\n ld1 {v0.16b}, [x0], #16 ",
        ),
        (Mach7, "rv64gc_zba", " li a0, '\\'' # {\n"),
        (Mach7, "wasm1,simd128", " (; } (; } ;) } ;) ' ;; }\n"),
        (Mach6, "aarch64", " nop # }\n // '"),
        (Mach4, "rv64i", " /* \""),
    ];
    for (dialect, head, body) in blocks {
        let statement = format!("asm {head} {{{body}}}");
        check(&[dialect], &[(&statement, &format!("asm {head} {body:?}"))]);
    }
}

#[test]
fn asm_takes_decorators_and_is_a_name_elsewhere() {
    let cases = [
        ("\n#[noreturn]\nasm rv64i {}", "#[noreturn] asm rv64i \"\""),
        ("$each asm in all {}", "$each asm in all"),
        ("[1]asm{asm};", "(literal (array asm 1) asm)"),
    ];
    check(&[Mach7], &cases);
}

#[test]
fn damaged_sources_give_errors_inside_the_file() {
    let body = "fun f() { #[noreturn] asm armv8-a { /* a */ mov x0, #'b' } ret k:>u8 + 1.5f16; }";
    let source = [DECLARATIONS, body].concat().into_bytes();
    for dialect in Dialect::ALL {
        for at in 0..source.len() {
            let without_byte = [&source[..at], &source[at + 1..]].concat();
            for text in [&source[..at], &source[at..], &without_byte] {
                let (tree, errors) = parse(FileId(0), text, dialect);
                dump(&tree, text, dialect);
                for span in errors.iter().filter_map(|error| error.span) {
                    assert!(text.get(span.range()).is_some(), "{errors:?}");
                }
            }
        }
    }
}

/// A parser that read the rest of the file for each mistake would take minutes here.
#[test]
fn a_file_that_repeats_one_mistake_gives_the_limit_of_errors() {
    for piece in ["fun f() {\n", "tag T: u8 {\n", "val a: u8 = 1\n"] {
        let source = piece.repeat(30_000);
        let (_, errors) = parse(FileId(0), source.as_bytes(), Mach7);
        assert_eq!(errors.len(), limits::SYNTAX_ERRORS, "{piece}");
    }
}

#[test]
fn the_limit_on_a_chain_counts_one_expression_at_a_time() {
    let statements = "$each x in a.b { }".repeat(limits::EXPRESSION_DEPTH as usize + 1);
    tree(Mach4, &format!("fun f() {{ {statements} }}"));
}
