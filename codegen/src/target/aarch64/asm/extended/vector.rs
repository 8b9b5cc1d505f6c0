//! Advanced SIMD, and the cryptographic instructions on its registers.
//!
//! `v` is a register in the instruction's arrangement, `v.wide` one with lanes twice as wide, and
//! `v.lane` one lane.

use super::lanes::FULL;
use super::registers;
use super::vector_words::{
    by_lane, bytes, constant, copy, extract, floats, integers, one_lane, rotate, shift_left,
    shift_right, structure_lane, structures, table,
};
use crate::asm::forms::Role::{self, Store, Update, Write};
use crate::asm::forms::{Row, Timing, WordEncoder, row};

const B8: u8 = 1;
const H4: u8 = 2;
const S2: u8 = 4;
const D1: u8 = 8;
const B16: u8 = B8 + FULL;
const H8: u8 = H4 + FULL;
const S4: u8 = S2 + FULL;
const D2: u8 = D1 + FULL;

const ALL: &[u8] = &[B16, B8, H8, H4, S4, S2, D2];
const NO_D: &[u8] = &[B16, B8, H8, H4, S4, S2];
const BYTES: &[u8] = &[B16, B8];
const FLOATS: &[u8] = &[S4, S2, D2];
/// The low halves, which the plain mnemonics widen or narrow, and the high ones of those with `2`.
const LOW: &[u8] = &[B8, H4, S2];
const HIGH: &[u8] = &[B16, H8, S4];
const ACROSS: &[u8] = &[B16, B8, H8, H4, S4];
const ANY_LANE: &[u8] = &[B8, H4, S2, D1];
const MEMORY: &[u8] = &[B16, B8, H8, H4, S4, S2, D2, D1];

const TWO: &str = "v, v";
const THREE: &str = "v, v, v";
const LONG: &str = "v.wide, v, v";

const fn vector(
    mnemonics: &'static str,
    forms: &'static str,
    sizes: &'static [u8],
    encoder: WordEncoder,
) -> Row {
    row(mnemonics, forms, Write).sizes(sizes).word(encoder)
}

/// Keeps a part of its first register, or adds to it.
const fn merging(row: Row) -> Row {
    row.role(Update)
}

const fn float(mnemonics: &'static str, forms: &'static str) -> Row {
    vector(mnemonics, forms, FLOATS, floats).timing(Timing::Variable)
}

const fn access(mnemonics: &'static str, forms: &'static str, role: Role) -> Row {
    vector(mnemonics, forms, MEMORY, structures)
        .role(role)
        .post_indexed()
}

const fn crypto(mnemonics: &'static str, forms: &'static str, extension: &'static str) -> Row {
    row(mnemonics, forms, Update)
        .word(registers)
        .needs(extension)
}

/// The three forms of a load or a store of `count` registers.
macro_rules! list {
    ($count:literal) => {
        concat!(
            "{v}*",
            $count,
            ", [base] | {v}*",
            $count,
            ", [base], step/size*",
            $count
        )
    };
}

const ANY_LIST: &str = concat!(list!(1), " | ", list!(2), " | ", list!(3), " | ", list!(4));
const ONE_LANE: &str = "{v.lane}, [base] | {v.lane}, [base], step/lane-size";
const TABLES: &str = "v, {v.16b}/{v.16b}*2/{v.16b}*3/{v.16b}*4, v";

#[rustfmt::skip]
pub(in super::super) const ROWS: &[Row] = &[
    // Integers
    vector("add=0e208400 sub=2e208400 addp=0e20bc00 sqadd=0e200c00 uqadd=2e200c00 sqsub=0e202c00 \
            uqsub=2e202c00 cmeq=2e208c00 cmtst=0e208c00 cmgt=0e203400 cmge=0e203c00 \
            cmhi=2e203400 cmhs=2e203c00 sshl=0e204400 ushl=2e204400 srshl=0e205400 \
            urshl=2e205400", THREE, ALL, integers),
    vector("mul=0e209c00 smax=0e206400 umax=2e206400 smin=0e206c00 umin=2e206c00 smaxp=0e20a400 \
            umaxp=2e20a400 sminp=0e20ac00 uminp=2e20ac00 sabd=0e207400 uabd=2e207400 \
            shadd=0e200400 uhadd=2e200400 srhadd=0e201400 urhadd=2e201400 shsub=0e202400 \
            uhsub=2e202400", THREE, NO_D, integers),
    merging(vector("mla=0e209400 mls=2e209400 saba=0e207c00 uaba=2e207c00", THREE, NO_D, integers)),
    vector("sqdmulh=0e20b400 sqrdmulh=2e20b400", THREE, &[H8, H4, S4, S2], integers),
    vector("mul=0f008000", "v, v, v.lane", &[S4, S2], by_lane),
    merging(vector("mla=2f000000 mls=2f004000", "v, v, v.lane", &[S4, S2], by_lane)),
    vector("abs=0e20b800 neg=2e20b800", TWO, ALL, integers),
    vector("cls=0e204800 clz=2e204800 rev64=0e200800", TWO, NO_D, integers),
    vector("rev32=2e200800", TWO, &[B16, B8, H8, H4], integers),
    vector("cmeq=0e209800 cmgt=0e208800 cmge=2e208800 cmlt=0e20a800 cmle=2e209800",
           "v, v, 0..0", ALL, integers),
    vector("addv=0e31b800 smaxv=0e30a800 umaxv=2e30a800 sminv=0e31a800 uminv=2e31a800",
           "scalar, v", ACROSS, integers),
    vector("saddlv=0e303800 uaddlv=2e303800", "wide-scalar, v", ACROSS, integers),
    vector("addp=5ef1b800", "d, v.2d", &[D1], registers),

    // Bits
    vector("and=0e201c00 bic=0e601c00 orr=0ea01c00 orn=0ee01c00 eor=2e201c00 pmul=2e209c00",
           THREE, BYTES, bytes),
    merging(vector("bsl=2e601c00 bit=2ea01c00 bif=2ee01c00", THREE, BYTES, bytes)),
    vector("mvn=2e205800 not=2e205800 cnt=0e205800 rbit=2e605800 rev16=0e201800",
           TWO, BYTES, bytes),
    vector("shl=0f005400", "v, v, left-shift", ALL, shift_left),
    merging(vector("sli=2f005400", "v, v, left-shift", ALL, shift_left)),
    vector("sshr=0f000400 ushr=2f000400 srshr=0f002400 urshr=2f002400",
           "v, v, right-shift", ALL, shift_right),
    merging(vector("sri=2f004400 ssra=0f001400 usra=2f001400",
                   "v, v, right-shift", ALL, shift_right)),

    // Widening and narrowing
    vector("saddl=0e200000 uaddl=2e200000 ssubl=0e202000 usubl=2e202000 smull=0e20c000 \
            umull=2e20c000", LONG, LOW, integers),
    vector("saddl2=0e200000 uaddl2=2e200000 ssubl2=0e202000 usubl2=2e202000 smull2=0e20c000 \
            umull2=2e20c000", LONG, HIGH, integers),
    merging(vector("smlal=0e208000 umlal=2e208000 smlsl=0e20a000 umlsl=2e20a000",
                   LONG, LOW, integers)),
    merging(vector("smlal2=0e208000 umlal2=2e208000 smlsl2=0e20a000 umlsl2=2e20a000",
                   LONG, HIGH, integers)),
    vector("smull=0f00a000 umull=2f00a000", "v.wide, v, v.lane", &[S2], by_lane),
    vector("smull2=0f00a000 umull2=2f00a000", "v.wide, v, v.lane", &[S4], by_lane),
    merging(vector("smlal=0f002000 umlal=2f002000", "v.wide, v, v.lane", &[S2], by_lane)),
    merging(vector("smlal2=0f002000 umlal2=2f002000", "v.wide, v, v.lane", &[S4], by_lane)),
    vector("saddw=0e201000 uaddw=2e201000 ssubw=0e203000 usubw=2e203000",
           "v.wide, v.wide, v", LOW, integers),
    vector("saddw2=0e201000 uaddw2=2e201000 ssubw2=0e203000 usubw2=2e203000",
           "v.wide, v.wide, v", HIGH, integers),
    vector("saddlp=0e202800 uaddlp=2e202800", "v.paired, v", NO_D, integers),
    merging(vector("sadalp=0e206800 uadalp=2e206800", "v.paired, v", NO_D, integers)),
    vector("sshll=0f00a400 ushll=2f00a400", "v.wide, v, left-shift", LOW, shift_left),
    vector("sshll2=0f00a400 ushll2=2f00a400", "v.wide, v, left-shift", HIGH, shift_left),
    vector("sxtl=0f00a400 uxtl=2f00a400", "v.wide, v", LOW, shift_left),
    vector("sxtl2=0f00a400 uxtl2=2f00a400", "v.wide, v", HIGH, shift_left),
    vector("xtn=0e212800 sqxtn=0e214800 uqxtn=2e214800 sqxtun=2e212800",
           "v, v.wide", LOW, integers),
    merging(vector("xtn2=0e212800 sqxtn2=0e214800 uqxtn2=2e214800 sqxtun2=2e212800",
                   "v, v.wide", HIGH, integers)),
    vector("shrn=0f008400 rshrn=0f008c00", "v, v.wide, right-shift", LOW, shift_right),
    merging(vector("shrn2=0f008400 rshrn2=0f008c00", "v, v.wide, right-shift", HIGH, shift_right)),
    merging(vector("sdot=0e009400 udot=2e009400", "v, v.bytes, v.bytes", &[S4, S2], integers))
        .needs("dotprod"),

    // Moves and permutations
    vector("mov=0ea01c00", TWO, BYTES, copy),
    vector("zip1=0e003800 zip2=0e007800 uzp1=0e001800 uzp2=0e005800 trn1=0e002800 trn2=0e006800",
           THREE, ALL, integers),
    vector("ext=2e000000", "v, v, v, byte-index", BYTES, extract),
    vector("tbl=0e000000", TABLES, BYTES, table),
    merging(vector("tbx=0e001000", TABLES, BYTES, table)),
    vector("dup=0e000400", "v, v.lane", ALL, one_lane),
    vector("dup=0e000c00", "v, general", ALL, one_lane),
    vector("dup=5e000400 mov=5e000400", "scalar, v.lane", ANY_LANE, one_lane),
    merging(vector("ins=4e001c00 mov=4e001c00", "v.lane, general", ANY_LANE, one_lane)),
    merging(vector("ins=6e000400 mov=6e000400", "v.lane, v.lane", ANY_LANE, one_lane)),
    vector("umov=0e003c00", "w, v.lane", &[B8, H4], one_lane),
    vector("umov=0e003c00 mov=0e003c00", "general, v.lane", &[S2, D2], one_lane),
    vector("smov=0e002c00", "w, v.lane", &[B8, H4], one_lane),
    vector("smov=0e002c00", "x, v.lane", HIGH, one_lane),
    vector("movi=0f00e400", "v, 0..255", BYTES, constant),
    vector("movi=0f008400 mvni=2f008400", "v, 0..255 | v, 0..255, byte-shift", &[H8, H4], constant),
    vector("movi=0f000400 mvni=2f000400", "v, 0..255 | v, 0..255, byte-shift", &[S4, S2], constant),
    vector("movi=2f00e400", "v, byte-mask", &[D2], constant),
    vector("movi=2f00e400", "d, byte-mask", &[D1], constant),

    // Floats
    float("fadd=0e20d400 fsub=0ea0d400 fmul=2e20dc00 fdiv=2e20fc00 fmax=0e20f400 fmin=0ea0f400 \
           fmaxnm=0e20c400 fminnm=0ea0c400 faddp=2e20d400 fabd=2ea0d400 fcmeq=0e20e400 \
           fcmge=2e20e400 fcmgt=2ea0e400 frecps=0e20fc00 frsqrts=0ea0fc00", THREE),
    merging(float("fmla=0e20cc00 fmls=0ea0cc00", THREE)),
    float("fmul=0f009000", "v, v, v.lane").word(by_lane),
    merging(float("fmla=0f001000 fmls=0f005000", "v, v, v.lane").word(by_lane)),
    float("fabs=0ea0f800 fneg=2ea0f800 fsqrt=2ea1f800 frecpe=0ea1d800 frsqrte=2ea1d800 \
           frintn=0e218800 frintm=0e219800 frintp=0ea18800 frintz=0ea19800 frinta=2e218800 \
           scvtf=0e21d800 ucvtf=2e21d800 fcvtzs=0ea1b800 fcvtzu=2ea1b800", TWO),

    // Memory
    access("ld1=0c400000", ANY_LIST, Write),
    access("st1=0c000000", ANY_LIST, Store),
    access("ld2=0c408000", list!(2), Write).sizes(ALL),
    access("st2=0c008000", list!(2), Store).sizes(ALL),
    access("ld3=0c404000", list!(3), Write).sizes(ALL),
    access("st3=0c004000", list!(3), Store).sizes(ALL),
    access("ld4=0c400000", list!(4), Write).sizes(ALL),
    access("st4=0c000000", list!(4), Store).sizes(ALL),
    access("ld1r=0d40c000", "{v}, [base] | {v}, [base], step/lane-size", Write),
    access("ld1=0d400000", ONE_LANE, Update).sizes(ANY_LANE).word(structure_lane),
    access("st1=0d000000", ONE_LANE, Store).sizes(ANY_LANE).word(structure_lane),

    // Cryptography
    crypto("aese=4e284800 aesd=4e285800", "v.16b, v.16b", "aes"),
    crypto("aesmc=4e286800 aesimc=4e287800", "v.16b, v.16b", "aes").role(Write),
    vector("pmull=0e20e000", LONG, &[B8], integers),
    vector("pmull2=0e20e000", LONG, &[B16], integers),
    vector("pmull=0e20e000", LONG, &[D1], integers).needs("pmull"),
    vector("pmull2=0e20e000", LONG, &[D2], integers).needs("pmull"),
    crypto("sha1c=5e000000 sha1p=5e001000 sha1m=5e002000", "q, s, v.4s", "sha2"),
    crypto("sha1h=5e280800", "s, s", "sha2").role(Write),
    crypto("sha256h=5e004000 sha256h2=5e005000", "q, q, v.4s", "sha2"),
    crypto("sha1su0=5e003000 sha256su1=5e006000", "v.4s, v.4s, v.4s", "sha2"),
    crypto("sha1su1=5e281800 sha256su0=5e282800", "v.4s, v.4s", "sha2"),
    crypto("sha512h=ce608000 sha512h2=ce608400", "q, q, v.2d", "sha3"),
    crypto("sha512su0=cec08000", "v.2d, v.2d", "sha3"),
    crypto("sha512su1=ce608800", "v.2d, v.2d, v.2d", "sha3"),
    crypto("rax1=ce608c00", "v.2d, v.2d, v.2d", "sha3").role(Write),
    crypto("eor3=ce000000 bcax=ce200000", "v.16b, v.16b, v.16b, v.16b", "sha3").role(Write),
    crypto("xar=ce800000", "v.2d, v.2d, v.2d, 0..63", "sha3").role(Write).word(rotate),
];
