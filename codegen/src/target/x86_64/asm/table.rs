//! The x86-64 instructions that a block may hold.
//!
//! `reg`, `mem` and `imm` have the instruction's operand size; a pattern with a number has that
//! many bits.

use super::{PRESERVED, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP};
use crate::asm::forms::Role::{self, Address, Exchange, Read, Update, Write};
use crate::asm::forms::{Flags, Flow, Row, Timing, row};
use crate::asm::operand::{Registers, range, set};

/// A memory operand that nothing sizes is a machine word.
const ALL: &[u8] = &[8, 4, 2, 1];
const WIDE: &[u8] = &[8, 4, 2];
const LONG: &[u8] = &[8, 4];

const BINARY: &str = "reg, reg/mem/imm | mem, reg/imm";
const STACK: Registers = set(&[RSP]);
const PAIR: Registers = set(&[RAX, RDX]);
pub(super) const SCRATCH: Registers = !(PRESERVED | STACK);

macro_rules! conditional {
    ($stem:literal) => {
        concat!(
            $stem,
            "{o,no,b,c,nae,ae,nb,nc,e,z,ne,nz,be,na,a,nbe,s,ns,p,pe,np,po,l,nge,ge,nl,le,ng,g,nle}"
        )
    };
}

const fn arithmetic(mnemonics: &'static str, forms: &'static str, role: Role) -> Row {
    row(mnemonics, forms, role)
        .sizes(ALL)
        .flags(Flags::Replaced)
}

/// Leaves some flags as they were, or undefined.
const fn partial(mnemonics: &'static str, forms: &'static str, role: Role) -> Row {
    row(mnemonics, forms, role).sizes(ALL).flags(Flags::Merged)
}

const fn bare(mnemonics: &'static str) -> Row {
    row(mnemonics, "", Read)
}

const fn string(
    mnemonics: &'static str,
    pointers: Registers,
    reads: Registers,
    writes: Registers,
) -> Row {
    bare(mnemonics)
        .pointers(pointers)
        .implicit(reads | pointers, writes | pointers)
}

pub(super) const INTEGER: &[Row] = &[
    row("mov", "reg, reg/mem/imm64 | mem, reg/imm", Write).sizes(ALL),
    row(
        "mov",
        "reg64, cr | cr, reg64 | reg16/reg32/reg64, segment",
        Write,
    ),
    row("movabs", "reg, imm64", Write),
    row(
        "movzx movsx",
        "reg16, reg8/mem8 | reg32/reg64, reg8/reg16/mem8/mem16",
        Write,
    ),
    row("movsx movsxd", "reg64, reg32/mem32", Write),
    row("lea", "reg, mem", Address).sizes(WIDE),
    row(conditional!("cmov"), "reg, reg/mem", Update)
        .sizes(WIDE)
        .conditional(),
    row(conditional!("set"), "reg/mem", Write)
        .sizes(&[1])
        .conditional(),
    row("xchg", "reg, reg/mem | mem, reg", Exchange).sizes(ALL),
    row("lock_xchg", "reg, mem | mem, reg", Exchange).sizes(ALL),
    row("bswap", "reg", Update).sizes(LONG),
    arithmetic("add sub and or xor", BINARY, Update),
    arithmetic("lock_{add,sub,and,or,xor}", "mem, reg/imm", Update),
    arithmetic("adc sbb", BINARY, Update).conditional(),
    arithmetic("lock_{adc,sbb}", "mem, reg/imm", Update).conditional(),
    arithmetic("cmp test", BINARY, Read),
    arithmetic("neg", "reg/mem", Update),
    arithmetic("lock_neg", "mem", Update),
    arithmetic("xadd", "reg/mem, reg", Exchange),
    arithmetic("lock_xadd", "mem, reg", Exchange),
    arithmetic("cmpxchg", "reg/mem, reg", Update).implicit(set(&[RAX]), set(&[RAX])),
    arithmetic("lock_cmpxchg", "mem, reg", Update).implicit(set(&[RAX]), set(&[RAX])),
    partial("{,lock_}cmpxchg8b", "address", Update).implicit(PAIR | set(&[RBX, RCX]), PAIR),
    partial("{,lock_}cmpxchg16b", "address", Update)
        .implicit(PAIR | set(&[RBX, RCX]), PAIR)
        .needs("cx16"),
    row("not", "reg/mem", Update).sizes(ALL),
    row("lock_not", "mem", Update).sizes(ALL),
    partial("inc dec", "reg/mem", Update),
    partial("lock_{inc,dec}", "mem", Update),
    partial(
        "shl sal shr sar rol ror",
        "reg/mem, cl/ecx/rcx/0..255",
        Update,
    ),
    partial("rcl rcr", "reg/mem, cl/ecx/rcx/0..255", Update).conditional(),
    partial("shld shrd", "reg/mem, reg, cl/0..255", Update).sizes(WIDE),
    partial("bt", "reg, reg/0..255 | mem, 0..255", Read).sizes(WIDE),
    partial("bts btr btc", "reg, reg/0..255 | mem, 0..255", Update).sizes(WIDE),
    partial("lock_{bts,btr,btc}", "mem, 0..255", Update).sizes(WIDE),
    // A bit number in a register is part of the address.
    partial("bt {,lock_}{bts,btr,btc}", "mem, reg", Update)
        .sizes(WIDE)
        .timing(Timing::Variable),
    partial("bsf bsr", "reg, reg/mem", Update)
        .sizes(WIDE)
        .timing(Timing::Variable),
    partial("popcnt", "reg, reg/mem", Write)
        .sizes(WIDE)
        .needs("popcnt"),
    partial("lzcnt", "reg, reg/mem", Write)
        .sizes(WIDE)
        .needs("lzcnt"),
    partial("tzcnt", "reg, reg/mem", Write)
        .sizes(WIDE)
        .needs("bmi1"),
    partial("mul imul", "reg/mem", Read)
        .implicit(set(&[RAX]), PAIR)
        .timing(Timing::Multiplier),
    partial("imul", "reg, reg/mem", Update)
        .sizes(WIDE)
        .timing(Timing::Multiplier),
    partial("imul", "reg, reg/mem, imm", Write)
        .sizes(WIDE)
        .timing(Timing::Multiplier),
    partial("div idiv", "reg/mem", Read)
        .implicit(PAIR, PAIR)
        .timing(Timing::Variable),
    bare("cbw cwde cdqe").implicit(set(&[RAX]), set(&[RAX])),
    bare("cwd cdq cqo").implicit(set(&[RAX]), set(&[RDX])),
    bare("clc stc cmc cld std nop pause mfence lfence sfence endbr64"),
    row("clflush prefetch{t0,t1,t2,nta}", "address", Read),
    string("movs{b,w,d,q}", set(&[RSI, RDI]), 0, 0),
    string("stos{b,w,d,q}", set(&[RDI]), set(&[RAX]), 0),
    string("lods{b,w,d,q}", set(&[RSI]), 0, set(&[RAX])),
    string("rep_movs{b,w,d,q}", set(&[RSI, RDI, RCX]), 0, 0),
    string("rep_stos{b,w,d,q}", set(&[RDI, RCX]), set(&[RAX]), 0),
    string(
        "{,repe_,repne_}{cmps,scas}{b,w,d,q}",
        set(&[RSI, RDI, RCX]),
        set(&[RAX]),
        0,
    )
    .timing(Timing::Unknown),
];

pub(super) const CONTROL: &[Row] = &[
    row("jmp", "label/symbol/reg/pointer", Read).flow(Flow::Jump),
    row(conditional!("j"), "label/symbol", Read)
        .flow(Flow::Branch)
        .conditional(),
    row("call", "label/symbol/reg/pointer", Read)
        .flow(Flow::Call)
        .implicit(0, SCRATCH),
    row("ret", " | 0..65535", Read).flow(Flow::Return),
    bare("hlt ud2").flow(Flow::Stop),
    row("push", "reg/mem/imm", Read)
        .pointers(STACK)
        .implicit(0, STACK),
    row("pop", "reg/mem", Write)
        .pointers(STACK)
        .implicit(0, STACK),
    bare("pushfq")
        .pointers(STACK)
        .implicit(0, STACK)
        .conditional(),
    bare("popfq")
        .pointers(STACK)
        .implicit(0, STACK)
        .flags(Flags::Unknown),
    bare("leave")
        .pointers(set(&[RBP]))
        .implicit(0, set(&[RSP, RBP]))
        .timing(Timing::Unknown),
];

const SYSTEM_CALL_ARGUMENTS: Registers = set(&[RAX, RDI, RSI, RDX]) | range(8, 10);

pub(super) const SYSTEM: &[Row] = &[
    bare("syscall")
        .implicit(SYSTEM_CALL_ARGUMENTS, set(&[RAX, RCX, 11]))
        .flags(Flags::Unknown),
    row("int", "0..255", Read)
        .implicit(range(RAX, RBX) | set(&[RSI, RDI]), set(&[RAX]))
        .timing(Timing::Unknown),
    bare("iretq").flow(Flow::Stop).flags(Flags::Unknown),
    bare("cli sti swapgs int3 wbinvd"),
    bare("rdtsc").implicit(0, PAIR),
    bare("rdtscp").implicit(0, PAIR | set(&[RCX])),
    bare("rdmsr xgetbv").implicit(set(&[RCX]), PAIR),
    bare("wrmsr").implicit(PAIR | set(&[RCX]), 0),
    bare("cpuid")
        .implicit(set(&[RAX, RCX]), range(RAX, RBX))
        .timing(Timing::Unknown),
    row("rdrand", "reg", Write)
        .sizes(WIDE)
        .flags(Flags::Unknown)
        .needs("rdrand"),
    row("rdseed", "reg", Write)
        .sizes(WIDE)
        .flags(Flags::Unknown)
        .needs("rdseed"),
    row("in", "al/ax/eax, dx/0..255", Write),
    row("out", "dx/0..255, al/ax/eax", Read),
    row("lidt lgdt invlpg", "address", Read),
    row("sidt sgdt", "address", Write),
];

const fn vector(mnemonics: &'static str, role: Role) -> Row {
    row(mnemonics, "xmm, xmm/address", role)
}

const fn scalar(mnemonics: &'static str, sizes: &'static [u8], role: Role) -> Row {
    row(mnemonics, "xmm, xmm/mem", role)
        .sizes(sizes)
        .timing(Timing::Variable)
}

pub(super) const SSE: &[Row] = &[
    row(
        "mov{aps,ups,apd,upd,dqa,dqu}",
        "xmm, xmm/address | address, xmm",
        Write,
    ),
    row("movd", "xmm, reg/mem | reg/mem, xmm", Write).sizes(&[4]),
    row("movq", "xmm, xmm/reg/mem | reg/mem, xmm", Write),
    row("movss", "xmm, xmm/mem | mem, xmm", Update).sizes(&[4]),
    row("movsd", "xmm, xmm/mem | mem, xmm", Update),
    row("pmovmskb movmsk{ps,pd}", "reg32, xmm", Write),
    row("pshufd", "xmm, xmm/address, 0..255", Write),
    row("shuf{ps,pd}", "xmm, xmm/address, 0..255", Update),
    row("ps{ll,rl}{w,d,q,dq} psra{w,d}", "xmm, 0..255", Update),
    vector(
        "p{add,sub}{b,w,d,q} p{and,andn,or,xor} pcmp{eq,gt}{b,w,d} {and,andn,or,xor}{ps,pd}",
        Update,
    ),
    vector("punpck{l,h}{bw,wd,dq,qdq}", Update),
    vector("pshufb", Update).needs("ssse3"),
    vector("aes{enc,dec}{,last}", Update).needs("aes"),
    vector("pmullw pmuludq", Update).timing(Timing::Multiplier),
    vector("{add,sub,mul,div,min,max,sqrt}{ps,pd}", Update).timing(Timing::Variable),
    scalar("{add,sub,mul,div,min,max,sqrt}ss cvtss2sd", &[4], Update),
    scalar("{add,sub,mul,div,min,max,sqrt}sd cvtsd2ss", &[8], Update),
    scalar("{,u}comiss", &[4], Read).flags(Flags::Replaced),
    scalar("{,u}comisd", &[8], Read).flags(Flags::Replaced),
    row("cvtsi2{ss,sd}", "xmm, reg/mem", Update)
        .sizes(LONG)
        .timing(Timing::Variable),
    row("cvt{,t}{ss,sd}2si", "reg, xmm", Write)
        .sizes(LONG)
        .timing(Timing::Variable),
    row("ldmxcsr", "mem", Read).sizes(&[4]),
    row("stmxcsr", "mem", Write).sizes(&[4]),
];

/// What only the extended syntax has. The catalog has the rest.
pub(super) const EXTENDED: &[Row] = &[
    row("movups", "xmm, vector | vector, xmm", Write),
    string("rep_lods{b,w,d,q}", set(&[RSI, RCX]), 0, set(&[RAX])),
    string(
        "{rep,repz,repnz}_{cmps,scas}{b,w,d,q}",
        set(&[RSI, RDI, RCX]),
        set(&[RAX]),
        0,
    )
    .timing(Timing::Unknown),
];
