//! Checks the RISC-V table against GNU as.

use std::sync::LazyLock;

use super::operands::CSRS;
use crate::asm::tests::{self, Subject};

const OPERANDS: &str = "zero; ra; sp; fp; a0; t2; s11; x31; ft0; fa5; fs11; f31;
    0; 1; 31; 32; 63; -1; 2047; -2048; 2048; 0xfff; 0x1000; 0xfffff; 0x7ffff7ff; 0x7ffff800;
    0x7fffffff; -0x80000000;
    0x80000000; 0xffffffff; 0x123456789abcdef0; 0x7fffffffffffffff; 0x8000000000000000;
    0xfffffffffffff800; -0x123456789;
    (a1); 0(sp); 8(s0); -2048(t6); 2047(zero); 10; rtz; rmm; dyn;
    iorw; rw; r; w; io; target; target+8; 1b; 2b; 3f;
    4f";

static SUBJECT: LazyLock<Subject> = LazyLock::new(|| Subject {
    isa: &super::ASSEMBLER,
    operands: CSRS
        .iter()
        .flat_map(|(_, names)| *names)
        .fold(OPERANDS.to_owned(), |all, name| all + ";" + name)
        .leak(),
    assembler: &[
        "riscv64-linux-gnu-as",
        "-march=rv64g_zihintpause_zba_zbb_zbc_zbs_zbkb_zbkx_zknd_zkne_zknh_zksh",
        "-mno-relax",
    ],
    preamble: "",
    translate: |mnemonic, _, operands| match (mnemonic, operands) {
        // GNU as adds an instruction here that does nothing.
        ("li", ["zero", _]) => None,
        // It has no spelling for the empty side of a fence.
        ("fence", ["0", _] | [_, "0"]) => None,
        _ => Some(format!("{mnemonic} {}", operands.join(", "))),
    },
});

#[test]
fn agrees_with_gnu_as() {
    tests::agrees_with_gnu_as(&SUBJECT);
}

#[test]
fn survives_any_text() {
    tests::survives_any_text(&SUBJECT);
}
