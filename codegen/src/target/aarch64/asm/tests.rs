//! Checks the AArch64 table against GNU as.

use std::sync::LazyLock;

use super::operands::{bitmask, register, unsigned};
use super::system_registers::NAMED;
use crate::asm::operand::number;
use crate::asm::tests::{self, Subject};

const OPERANDS: &str = "x0; x9; X18; fp; lr; xzr; sp; w0; w11; w30; wzr; wsp; d0; d31; s1; s17;
    q2; q30; b3; h29; 8; 24; 48; 64; 2; 0xff00ff0000ffff00; lsl 8; lsl 24; ror 7; uxtb; sxth 4;
    sxtw 1; v0.8b; v31.16b; v1.4h; v17.8h; v2.2s; v30.4s; v3.1d; v16.2d; v5.1q; v4.b[15]; v4.b[2];
    v18.h[7]; v6.s[1]; v29.s[2]; v7.d[0]; v19.d[1]; {v8.b}[9]; {v9.h}[5]; {v20.s}[3]; {v21.d}[1];
    {v1.8b}; {v2.16b}; {v3.4h}; {v4.8h}; {v5.2s}; {v31.4s}; {v7.1d}; {v8.2d}; {v31.16b, v0.16b};
    {v1.4s, v2.4s}; {v1.16b-v3.16b}; {v4.4h-v6.4h}; {v28.16b-v31.16b}; {v4.2d-v7.2d};
    0; 1; 4; 15; 16; 31; 32; 63; -1; -8; -256; 255; 252; 504; -512; 1008; 4095; 4096; -4095;
    0xfff000; 0xffff; 0x10000;
    0xffff0000; 0xffffffff; 0x55555555; 0x0f0f0f0f0f0f0f0f; 0x8000000000000001; 0xffff00000000;
    -0x10001; 0x12345678;
    lsl 0; lsl 3; lsl 12; lsl 16; lsl 48; lsr 31; asr 63; eq; ne; cs; hs; cc; lo; mi; pl; vs; vc;
    hi; ls; ge; lt; gt; le;
    sy; st; ld; ish; ishst; ishld; nsh; nshst; nshld; osh; oshst; oshld; daifset; daifclr; pan;
    uao; ssbs; dit; tco;
    s2_0_c0_c0_0; S3_7_C15_C15_7; CNTFRQ_EL0; [x1]; [sp]; [x29, 16]; [x2, 1]; [x2, -256];
    [x3, 255]; [x3, 504]; [x4, -512];
    [x4, 4095]; [x5, 8190]; [x5, 16380]; [x6, 32760]; [x6, 65520]; [sp, -16]!; [x7, 0]!;
    [x7, 255]!; [x8, x10]; [sp, xzr];
    [x8, x10, lsl 1]; [x8, x10, lsl 2]; [x8, x10, lsl 3]; [x8, x10, lsl 4]; [x8, w10, uxtw];
    [x8, w10, sxtw 2];
    [x8, x10, sxtx 3]; [x12, :lo12:data]; [x12, :lo12:data+16]; [x12, :got_lo12:data]; :lo12:data;
    :got:data;
    target; target+8; 1b; 2b; 3f; 4f";

static SUBJECT: LazyLock<Subject> = LazyLock::new(|| Subject {
    isa: &super::ASSEMBLER,
    operands: NAMED
        .iter()
        .fold(OPERANDS.to_owned(), |all, (name, _)| all + ";" + name)
        .leak(),
    assembler: &[
        "aarch64-linux-gnu-as",
        "-march=armv8.5-a+memtag+crypto+sha3",
    ],
    preamble: "",
    translate,
});

fn translate(mnemonic: &str, size: u8, operands: &[&str]) -> Option<String> {
    let has_only_w = ["ldrb", "ldrh", "strb", "strh", "stxr", "stlxr"].contains(&mnemonic);
    if let Some(first) = operands
        .first()
        .and_then(|first| register(first))
        .filter(|first| has_only_w && first.size == 8)
    {
        let narrow = if first.number == 31 {
            "wzr".to_owned()
        } else {
            format!("w{}", first.number)
        };
        return translate(mnemonic, size, &[&[&*narrow], &operands[1..]].concat());
    }
    if ["ubfx", "sbfx", "ubfiz", "sbfiz", "bfi", "bfxil"].contains(&mnemonic)
        && number(operands[2])? + number(operands[3])? > 8 * i128::from(size)
    {
        return None;
    }
    let line = format!("{mnemonic} {}", operands.join(", "));
    let last = operands.last().copied().unwrap_or_default();
    let takes_label = super::ASSEMBLER.extended_table.get(mnemonic)?.1[0]
        .0
        .forms
        .contains("label");
    if takes_label && number(&last[..1]).is_none() && !["b", "bl", "adr"].contains(&mnemonic) {
        let opposite = [
            ("cbz", "cbnz"),
            ("cbnz", "cbz"),
            ("tbz", "tbnz"),
            ("tbnz", "tbz"),
            ("b.eq", "b.ne"),
            ("b.le", "b.gt"),
        ];
        let opposite = opposite.iter().find(|(from, _)| *from == mnemonic)?.1;
        let tested: String = operands[..operands.len() - 1]
            .iter()
            .map(|operand| format!("{operand}, "))
            .collect();
        return last
            .starts_with("target")
            .then(|| format!("{opposite} {tested}5f; b {last}; 5:"));
    }
    let bits = 8 * u32::from(size.min(8));
    match number(last).and_then(|value| unsigned(value, bits)) {
        Some(0x1234_5678) if mnemonic == "mov" => Some(format!(
            "movz {0}, 0x5678; movk {0}, 0x1234, lsl 16",
            operands[0]
        )),
        Some(value) if mnemonic == "mov" && value > 0xffff && bitmask(value, bits).is_none() => {
            None
        }
        _ if (takes_label || mnemonic == "adrp")
            && !last.contains("target")
            && !last.contains("data")
            && number(&last[..1]).is_none() =>
        {
            None
        }
        _ => Some(line),
    }
}

#[test]
fn agrees_with_gnu_as() {
    tests::agrees_with_gnu_as(&SUBJECT);
}

#[test]
fn survives_any_text() {
    tests::survives_any_text(&SUBJECT);
}
