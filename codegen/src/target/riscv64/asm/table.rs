//! The RISC-V instructions that a block may hold.

use super::{PRESERVED, RA, SP, T1};
use crate::asm::forms::Role::{Atomic, Read, Store, Write};
use crate::asm::forms::{Flow, Row, Timing, row};
use crate::asm::operand::{Registers, range, set};

const THREE: &str = "reg, reg, reg";
const CLOBBERED_BY_CALL: Registers = !(PRESERVED | range(SP, 4)) | set(&[RA]);

pub(super) const INTEGER: &[Row] = &[
    row(
        "{add,sub,sll,srl,sra}{,w} slt sltu xor or and",
        THREE,
        Write,
    ),
    row("mul{,w,h,hu,hsu}", THREE, Write).timing(Timing::Multiplier),
    row("{div,divu,rem,remu}{,w}", THREE, Write).timing(Timing::Variable),
    row("addi", "reg, reg, -2048..2047/%pcrel_lo", Write),
    row(
        "addiw andi ori xori slti sltiu",
        "reg, reg, -2048..2047",
        Write,
    ),
    row("slli srli srai", "reg, reg, 0..63", Write),
    row("slliw srliw sraiw", "reg, reg, 0..31", Write),
    row("lui", "reg, 0..1048575", Write),
    row("auipc", "reg, 0..1048575/%pcrel_hi", Write),
    row("li", "reg, imm64", Write),
    row("la lla", "reg, symbol", Write),
    row(
        "mv not neg negw sext.w seqz snez sltz sgtz",
        "reg, reg",
        Write,
    ),
    row("lb lbu lh lhu lw lwu ld", "reg, offset(base)", Write),
    row("sb sh sw sd", "reg, offset(base)", Store),
    row("lr.{w,d}{,.aq,.rl,.aqrl}", "reg, (base)", Write),
    row("sc.{w,d}{,.aq,.rl,.aqrl}", "reg, reg, (base)", Atomic),
    row(
        "amo{swap,add,and,or,xor,min,max,minu,maxu}.{w,d}{,.aq,.rl,.aqrl}",
        "reg, reg, (base)",
        Atomic,
    ),
];

pub(super) const CONTROL: &[Row] = &[
    row(
        "b{eq,ne,lt,ge,gt,le,ltu,geu,gtu,leu}",
        "reg, reg, label/symbol",
        Read,
    )
    .flow(Flow::Branch),
    row("b{eq,ne,lt,ge,gt,le}z", "reg, label/symbol", Read).flow(Flow::Branch),
    row("j", "label/symbol", Read).flow(Flow::Jump),
    row("jr", "reg", Read).flow(Flow::Jump),
    row("jal", "zero, label/symbol", Write).flow(Flow::Jump),
    row("jalr", "zero, offset(base) | zero, reg, -2048..2047", Read).flow(Flow::Jump),
    row("tail", "symbol", Read)
        .flow(Flow::Jump)
        .implicit(0, set(&[T1])),
    row("call", "symbol", Read)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("jal", "label/symbol", Read)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("jal", "reg, label/symbol", Write)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("jalr", "reg", Read)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("jalr", "reg, offset(base) | reg, reg, -2048..2047", Write)
        .flow(Flow::Call)
        .implicit(0, CLOBBERED_BY_CALL),
    row("ret", "", Read).flow(Flow::Return),
];

pub(super) const SYSTEM: &[Row] = &[
    row("ecall", "", Read).implicit(range(10, 17), range(10, 11)),
    row("ebreak unimp mret sret", "", Read).flow(Flow::Stop),
    row("nop pause wfi fence.i fence.tso", "", Read),
    row("fence", " | iorw, iorw", Read),
    row("sfence.vma", " | reg | reg, reg", Read),
    row("csrr{w,s,c}", "reg, csr, reg", Write),
    row("csrr{w,s,c}i", "reg, csr, 0..31", Write),
    row("csrr", "reg, csr", Write),
    row("csr{w,s,c}", "csr, reg", Read),
    row("csr{w,s,c}i", "csr, 0..31", Read),
    row("rd{cycle,time,instret}", "reg", Write),
];

pub(super) const FLOAT: &[Row] = &[
    row("flw fld", "float, offset(base)", Write),
    row("fsw fsd", "float, offset(base)", Store),
    row("fmv.x.{w,d}", "reg, float", Write),
    row("fmv.{w,d}.x", "float, reg", Write),
    row("f{mv,neg,abs}.{s,d}", "float, float", Write),
    row("fsqrt.{s,d}", "float, float", Write).timing(Timing::Variable),
    row(
        "f{add,sub,mul,div,min,max}.{s,d}",
        "float, float, float",
        Write,
    )
    .timing(Timing::Variable),
    row("f{eq,lt,le}.{s,d}", "reg, float, float", Write).timing(Timing::Variable),
];
