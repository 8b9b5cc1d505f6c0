//! The RISC-V instructions that only the extended syntax has, with their opcodes.

use crate::asm::forms::Role::{Read, Write};
use crate::asm::forms::{Row, Timing, row};
use crate::asm::operand::{Operand, position};
use crate::asm::statement::Instruction;

const TWO: &str = "reg, reg";
const THREE: &str = "reg, reg, reg";
const SHIFT: &str = "reg, reg, 0..63";

/// The rounding modes by their number. 7 means the one in `frm`.
pub(super) const ROUNDINGS: [&str; 8] = ["rne", "rtz", "rdn", "rup", "rmm", "", "", "dyn"];

const fn plain(mnemonics: &'static str, forms: &'static str) -> Row {
    row(mnemonics, forms, Write).word(fields)
}

const fn float(mnemonics: &'static str, forms: &'static str) -> Row {
    plain(mnemonics, forms).timing(Timing::Variable)
}

#[rustfmt::skip]
pub(super) const ROWS: &[Row] = &[
    row("fence", "iorw/0..0, iorw/0..0", Read),
    plain("zext.b=0ff07013", TWO),

    // Bit manipulation
    plain("sh1add=20002033 sh2add=20004033 sh3add=20006033 add.uw=0800003b \
           sh1add.uw=2000203b sh2add.uw=2000403b sh3add.uw=2000603b", THREE).needs("zba"),
    plain("slli.uw=0800101b", SHIFT).needs("zba"),
    plain("zext.w=0800003b", TWO).needs("zba"),
    plain("andn=40007033 orn=40006033 xnor=40004033 rol=60001033 ror=60005033 rolw=6000103b \
           rorw=6000503b", THREE).needs("zbb/zbkb"),
    plain("rori=60005013", SHIFT).needs("zbb/zbkb"),
    plain("roriw=6000501b", "reg, reg, 0..31").needs("zbb/zbkb"),
    plain("rev8=6b805013 zext.h=0800403b", TWO).needs("zbb/zbkb"),
    plain("max=0a006033 maxu=0a007033 min=0a004033 minu=0a005033", THREE).needs("zbb"),
    plain("clz=60001013 ctz=60101013 cpop=60201013 clzw=6000101b ctzw=6010101b cpopw=6020101b \
           sext.b=60401013 sext.h=60501013 orc.b=28705013", TWO).needs("zbb"),
    plain("clmul=0a001033 clmulh=0a003033", THREE).needs("zbc/zbkc"),
    plain("clmulr=0a002033", THREE).needs("zbc"),
    plain("bclr=48001033 bext=48005033 binv=68001033 bset=28001033", THREE).needs("zbs"),
    plain("bclri=48001013 bexti=48005013 binvi=68001013 bseti=28001013", SHIFT).needs("zbs"),

    // Cryptography
    plain("pack=08004033 packh=08007033 packw=0800403b", THREE).needs("zbkb"),
    plain("brev8=68705013", TWO).needs("zbkb"),
    plain("xperm4=28002033 xperm8=28004033", THREE).needs("zbkx"),
    plain("aes64es=32000033 aes64esm=36000033", THREE).needs("zkne"),
    plain("aes64ds=3a000033 aes64dsm=3e000033", THREE).needs("zknd"),
    plain("aes64im=30001013", TWO).needs("zknd"),
    plain("aes64ks1i=31001013", "reg, reg, 0..10").needs("zkne/zknd"),
    plain("aes64ks2=7e000033", THREE).needs("zkne/zknd"),
    plain("sha256sum0=10001013 sha256sum1=10101013 sha256sig0=10201013 sha256sig1=10301013 \
           sha512sum0=10401013 sha512sum1=10501013 sha512sig0=10601013 sha512sig1=10701013", TWO)
        .needs("zknh"),
    plain("sm3p0=10801013 sm3p1=10901013", TWO).needs("zksh"),

    // Floats
    plain("fsgnj.s=20000053 fsgnjn.s=20001053 fsgnjx.s=20002053 \
           fsgnj.d=22000053 fsgnjn.d=22001053 fsgnjx.d=22002053", "float, float, float"),
    plain("fclass.s=e0001053 fclass.d=e2001053", "reg, float"),
    float("fmadd.s=00007043 fmsub.s=00007047 fnmsub.s=0000704b fnmadd.s=0000704f \
           fmadd.d=02007043 fmsub.d=02007047 fnmsub.d=0200704b fnmadd.d=0200704f",
          "float, float, float, float | float, float, float, float, rounding"),
    float("fcvt.w.s=c0007053 fcvt.wu.s=c0107053 fcvt.l.s=c0207053 fcvt.lu.s=c0307053 \
           fcvt.w.d=c2007053 fcvt.wu.d=c2107053 fcvt.l.d=c2207053 fcvt.lu.d=c2307053",
          "reg, float | reg, float, rounding"),
    float("fcvt.s.w=d0007053 fcvt.s.wu=d0107053 fcvt.s.l=d0207053 fcvt.s.lu=d0307053 \
           fcvt.d.l=d2207053 fcvt.d.lu=d2307053", "float, reg | float, reg, rounding"),
    float("fcvt.d.w=d2000053 fcvt.d.wu=d2100053", "float, reg"),
    float("fcvt.s.d=40107053", "float, float | float, float, rounding"),
    float("fcvt.d.s=42000053", "float, float"),
];

/// The opcode with the operands in their order: the result, two sources or a source and a number,
/// and a third source.
fn fields(instruction: &Instruction, opcode: u32) -> u32 {
    let mut word = opcode;
    for (operand, at) in instruction.operands.iter().zip([7, 15, 20, 27, 0]) {
        match *operand {
            Operand::Register(register) => word |= u32::from(register.number) << at,
            Operand::Immediate(number) => word |= (number as u32) << at,
            _ => {
                let mode = operand.word().and_then(|mode| position(&ROUNDINGS, mode));
                word = word & !(7 << 12) | u32::from(mode.unwrap_or(7)) << 12;
            }
        }
    }
    word
}

/// The extension of an instruction that earlier syntaxes admit everywhere.
pub(super) fn native_extension(instruction: &Instruction, _: bool) -> Option<&'static str> {
    match instruction.mnemonic {
        "rdcycle" | "rdtime" | "rdinstret" => Some("zicntr"),
        "pause" => Some("zihintpause"),
        _ => None,
    }
}
