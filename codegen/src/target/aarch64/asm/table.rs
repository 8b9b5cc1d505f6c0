//! The AArch64 instructions that a block may hold.
//!
//! `reg` is an `x` or a `w` register by the operand size, or the zero register; `reg-or-sp` has
//! `sp` in its place.

use super::{LINK, PRESERVED, SP};
use crate::asm::forms::Role::{self, Atomic, Exchange, Read, Store, Update, Write, WritePair};
use crate::asm::forms::{Flags, Flow, Row, Timing, row};
use crate::asm::operand::{Registers, range, set};

const BOTH: &[u8] = &[8, 4];
const CLOBBERED_BY_CALL: Registers = !(PRESERVED | set(&[SP])) | set(&[LINK]);

const fn integer(mnemonics: &'static str, forms: &'static str) -> Row {
    row(mnemonics, forms, Write).sizes(BOTH)
}

const THREE: &str = "reg, reg, reg";
const LOGICAL: &str = "reg, reg, reg | reg, reg, reg, shift";

pub(super) const INTEGER: &[Row] = &[
    integer("mov", "reg, reg | reg-or-sp, reg-or-sp | register, imm"),
    integer("movz movn", "reg, 0..65535 | reg, 0..65535, lsl16"),
    row("movk", "reg, 0..65535 | reg, 0..65535, lsl16", Update).sizes(BOTH),
    row("adrp", "x, symbol/:got:symbol", Write),
    row("adr", "x, label/symbol", Write),
    row("add", "reg-or-sp, reg-or-sp, :lo12:symbol", Write),
    integer(
        "add sub",
        "reg, reg, reg | reg, reg, reg, shift | reg-or-sp, reg-or-sp, imm12/reg | reg-or-sp, \
         reg-or-sp, 0..4095, lsl12",
    ),
    integer(
        "adds subs",
        "reg, reg, reg | reg, reg, reg, shift | reg, reg-or-sp, imm12",
    )
    .flags(Flags::Replaced),
    row(
        "cmp cmn",
        "reg, reg | reg, reg, shift | reg-or-sp, imm12",
        Read,
    )
    .sizes(BOTH)
    .flags(Flags::Replaced),
    row("tst", "reg, reg/bitmask", Read)
        .sizes(BOTH)
        .flags(Flags::Replaced),
    integer("adc sbc", THREE).conditional(),
    integer("adcs sbcs", THREE)
        .conditional()
        .flags(Flags::Replaced),
    integer("and orr eor bic orn eon", LOGICAL),
    integer("and orr eor", "reg-or-sp, reg, bitmask"),
    integer("ands bics", LOGICAL).flags(Flags::Replaced),
    integer("ands", "reg, reg, bitmask").flags(Flags::Replaced),
    integer("neg mvn clz cls rbit rev rev16", "reg, reg"),
    integer("lsl lsr asr ror", "reg, reg, reg/bit"),
    integer("lslv lsrv asrv rorv", THREE),
    integer("sxtb sxth", "reg, w"),
    row("sxtw", "x, w", Write),
    row("uxtb uxth", "w, w", Write),
    integer("cset csetm", "reg, condition").conditional(),
    integer("csel csinc csinv csneg", "reg, reg, reg, condition").conditional(),
    integer("udiv sdiv", THREE).timing(Timing::Variable),
    integer("mul mneg", THREE).timing(Timing::Multiplier),
    integer("madd msub", "reg, reg, reg, reg").timing(Timing::Multiplier),
    row("umulh smulh", THREE, Write).timing(Timing::Multiplier),
    row("umull smull", "x, w, w", Write).timing(Timing::Multiplier),
];

/// The size of a single access is that of the memory it touches.
const fn access(
    mnemonics: &'static str,
    forms: &'static str,
    sizes: &'static [u8],
    role: Role,
) -> Row {
    row(mnemonics, forms, role).sizes(sizes).post_indexed()
}

const SINGLE: &str = "reg/float, address | reg/float, [base], -256..255";
/// Mach takes an `x` register even where the architecture spells only `w`, and so for the status of
/// `stlxr`.
const NARROW: &str = "w/x, address | w/x, [base], -256..255";
const PAIR: &str = "reg, reg, pair-address | float, float, pair-address | reg, reg, [base], \
    pair-offset | float, float, [base], pair-offset";

pub(super) const MEMORY: &[Row] = &[
    access("ldr", SINGLE, &[8, 4, 16], Write),
    access("str", SINGLE, &[8, 4, 16], Store),
    row("ldr", "x, got-address", Write),
    access("ldrb", NARROW, &[1], Write),
    access("ldrh", NARROW, &[2], Write),
    access("strb", NARROW, &[1], Store),
    access("strh", NARROW, &[2], Store),
    access("ldrsb", NARROW, &[1], Write),
    access("ldrsh", NARROW, &[2], Write),
    access("ldrsw", "x, address | x, [base], -256..255", &[4], Write),
    access("ldp", PAIR, &[8, 4, 16], WritePair),
    access("stp", PAIR, &[8, 4, 16], Store),
    integer("ldar ldxr ldaxr", "reg, [base]"),
    row("{ldar,ldxr,ldaxr}{b,h}", "w, [base]", Write),
    row("stlr", "reg, [base]", Store).sizes(BOTH),
    row("stlr{b,h}", "w, [base]", Store),
    row("stxr stlxr", "w/x, reg, [base]", Atomic).sizes(BOTH),
    row("{stxr,stlxr}{b,h}", "w, w, [base]", Atomic),
    row(
        "{cas,swp,ldadd,ldclr,ldeor,ldset}{,a,l,al}",
        "reg, reg, [base]",
        Exchange,
    )
    .sizes(BOTH)
    .timing(Timing::Unknown),
    row("dmb dsb", "barrier", Read),
    row("isb clrex", "", Read),
];

pub(super) const CONTROL: &[Row] = &[
    row("b", "label/symbol", Read).flow(Flow::Jump),
    row("br", "x", Read).flow(Flow::Jump),
    row("bl", "label/symbol", Read)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("blr", "x", Read)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("ret", " | x", Read).flow(Flow::Return),
    row(
        "b.{eq,ne,cs,hs,cc,lo,mi,pl,vs,vc,hi,ls,ge,lt,gt,le}",
        "label/symbol",
        Read,
    )
    .flow(Flow::Branch)
    .conditional(),
    row("cbz cbnz", "reg, label/symbol", Read)
        .sizes(BOTH)
        .flow(Flow::Branch),
    row("tbz tbnz", "reg, bit, label/symbol", Read)
        .sizes(BOTH)
        .flow(Flow::Branch),
    row("svc", "0..65535", Read)
        .implicit(range(0, 8), range(0, 1))
        .flags(Flags::Merged),
    row("hvc smc", "0..65535", Read)
        .implicit(range(0, 17), range(0, 17))
        .flags(Flags::Unknown),
    row("brk hlt udf", "0..65535", Read).flow(Flow::Stop),
    row("eret", "", Read).flow(Flow::Stop),
    row("nop yield wfi wfe sev sevl", "", Read),
    // The flags are a system register too.
    row("mrs", "x, system-register", Write).conditional(),
    row(
        "msr",
        "system-register, x | pstate-mask, 0..15 | pstate-bit, 0..1",
        Read,
    )
    .flags(Flags::Merged),
];

const fn float(mnemonics: &'static str, forms: &'static str) -> Row {
    integer(mnemonics, forms).timing(Timing::Variable)
}

pub(super) const FLOAT: &[Row] = &[
    integer("fmov", "float, float/reg | reg, float"),
    float("fadd fsub fmul fdiv fmin fmax", "float, float, float"),
    float("fsqrt fabs fneg", "float, float"),
    float("scvtf ucvtf", "float, w/x"),
    float("fcvtzs fcvtzu", "w/x, float"),
    row("fcmp", "float, float", Read)
        .sizes(BOTH)
        .flags(Flags::Replaced)
        .timing(Timing::Variable),
];
