//! Checking takes time in proportion to the source, whatever its shape.
//!
//! Nothing here is timed. Each source is so large that a quadratic or exponential walk over it
//! would take minutes, and is stopped by a limit on processor time far above what checking needs.

use crate::support::{MACH, Output, Project, run};

/// How many there are of whatever a test has many of.
const MANY: usize = 60_000;

/// How deep the types nest that hold their predecessor twice.
const DOUBLINGS: usize = 60;

fn repeat(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

/// `MANY` lines, with each `%` replaced by the line's number.
fn many(line: &str) -> String {
    repeat(MANY, |n| line.replace('%', &n.to_string()) + "\n")
}

/// `count` lines, with `%` replaced by the line's number and `&` by the next number.
fn chain(count: usize, line: &str) -> String {
    repeat(count, |n| {
        let line = line.replace('%', &n.to_string());
        line.replace('&', &(n + 1).to_string()) + "\n"
    })
}

fn check(source: &str) -> Output {
    let project = Project::new(&[("src/main.mach", source)]);
    let limited = "ulimit -t 60 && exec \"$0\" check --jobs 1";
    run(project.command("sh").args(["-c", limited, MACH]))
}

#[track_caller]
fn accepted(source: &str) {
    check(source).exits(0);
}

#[track_caller]
fn refused(source: &str, message: &str) {
    check(source).exits(1).stderr_has(message);
}

#[test]
fn fields_of_a_wide_record() {
    let (fields, last) = (many("f%: u8;"), MANY - 1);
    let backwards = repeat(MANY, |n| format!("f{}: 1,", last - n));
    let uses = many("w.f% = a[ALL.f% + $offset_of(Wide, f%) * 0];");
    accepted(&format!(
        "rec Wide {{ {fields} }}
         val ALL: Wide = Wide{{ {backwards} }};
         fun f(w: *Wide, a: [2]u8) {{ {uses} }}"
    ));
}

#[test]
fn misspelled_fields_of_a_wide_record() {
    let (fields, uses) = (many("f%: u8;"), many("w.not_a_field_% = 1;"));
    let source = format!("rec Wide {{ {fields} }} fun f(w: *Wide) {{ {uses} }}");
    refused(&source, "`Wide` has no field `not_a_field_0`");
}

#[test]
fn variants_of_a_wide_secret_union() {
    let variants = chain(MANY, "v%: [&]^u8;");
    accepted(&format!("uni Wide {{ {variants} }}"));
    let mixed = format!("uni Wide {{ {} open: u8; }}", chain(200, "v%: [&]^u8;"));
    refused(&mixed, "disagree on secrecy");
}

#[test]
fn casts_between_wide_records_with_a_secret() {
    let (fields, casts) = (many("f%: u8;"), many("b = a::*B;"));
    accepted(&format!(
        "rec A {{ key: ^u8; {fields} }}
         rec B {{ key: ^u8; {fields} }}
         fun f(a: *A, b: *B) {{ {casts} }}"
    ));
}

#[test]
fn a_long_list_of_types_that_ends_in_a_secret() {
    let links = chain(20_000, "rec R% { next: *R&; }");
    let uses = chain(20_000, "p = nil::*R%;");
    let source = format!("{links} rec R20000 {{ key: ^u8; }} fun f(p: ptr) {{ {uses} }}");
    refused(&source, "does not convert to or from `ptr`");
}

#[test]
fn packed_records_inside_one_another() {
    let records = chain(MANY, "#[packed] rec R& { inner: R%; }");
    accepted(&format!("rec R0 {{ x: u8; }} {records}"));
}

#[test]
fn types_and_constants_that_hold_their_predecessor_twice() {
    let records = chain(
        DOUBLINGS,
        "#[packed] rec A& { a: A%; b: A%; } rec B& { a: B%; b: B%; }",
    );
    let constants = chain(DOUBLINGS, "val C&: A& = A&{ a: C%, b: C% };");
    accepted(&format!(
        "rec A0 {{ key: [0]^u8; }} rec B0 {{ key: [0]^u8; }} val C0: A0 = A0{{}};
         {records} {constants}
         fun f(a: *A{DOUBLINGS}) *B{DOUBLINGS} {{ ret a::*B{DOUBLINGS}; }}"
    ));
}

#[test]
fn function_types_that_hold_their_predecessor_twice() {
    let functions = chain(DOUBLINGS, "fun f&(a: $type_of(f%), b: $type_of(f%)) { }");
    let source = format!("fun f0() {{ }} {functions} val N: *u8 = $type_name(f{DOUBLINGS});");
    refused(&source, "limit of 1000 parts");
}

#[test]
fn generic_records_that_each_hold_two_other_instances() {
    let records = chain(DOUBLINGS, "rec G&[T] { a: G%[*T]; b: G%[[1]T]; }");
    let source = format!("rec G0[T] {{ }} {records}");
    refused(
        &source,
        "generic records exceed the limit of 200000 instances",
    );
}

#[test]
fn parameters_of_one_function() {
    let (generics, params) = (many("T%,"), many("p%: T%,"));
    accepted(&format!("fun f[{generics}]({params}) {{ }}"));

    let (params, misuses) = (many("p%: u8,"), many("x = f;"));
    let source = format!("fun f({params}) {{ }} fun g(x: u8) {{ {misuses} }}");
    refused(&source, "expected `u8`, found `fun(...)`");
}

#[test]
fn arms_that_declare_one_name() {
    let (arms, uses) = (many("$or (0) { val X: u8 = 0; }"), many("a = X;"));
    accepted(&format!(
        "$if (0) {{ }} {arms} $or {{ val X: u8 = 1; }} fun f(a: u8) {{ {uses} }}"
    ));
}

#[test]
fn decorators_of_one_function() {
    let source = many("#[symbol]") + &many("#[inline]") + "fun f() { }";
    refused(&source, "`symbol` is given twice");
}

#[test]
fn locals_of_one_assembly_block() {
    let (locals, names) = (many("var v%: u64;"), many("push {v%}"));
    let block = format!("asm x86_64 {{ {names} }} missing();");
    refused(
        &format!("fun f() {{ {locals} {block} }}"),
        "unknown name `missing`",
    );
}

#[test]
fn uses_that_close_a_long_cycle() {
    let constants = chain(9_000, "val C%: u8 = C&;");
    let source = format!(
        "{constants} val C9000: u8 = [{MANY}]u8{{ {} }}[0];",
        many("C0,")
    );
    refused(&source, "constant cycle: `C0` -> `C1`");
}

#[test]
fn a_long_sum_whose_literals_share_no_type() {
    let sum = format!("x = 0xffffffffffffffff{};\n", " + -1".repeat(15_000));
    let source = format!("fun f(x: u64) {{ {} }}", sum.repeat(8));
    accepted(&source);
}

#[test]
fn loops_that_fail_in_their_first_copy() {
    let fields = many("f%: u8;");
    let loops = chain(19_000, "$each f in $fields(Wide) { brk; }");
    let source = format!("rec Wide {{ {fields} }} fun f() {{ {loops} }}");
    refused(&source, "outside any `for`");
}

#[test]
fn an_import_of_many_segments() {
    refused(&format!("use a{};", ".b".repeat(8 * MANY)), "no module");
}
