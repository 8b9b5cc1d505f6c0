//! The system registers that `mrs` and `msr` name, and the fields of PSTATE.

use crate::asm::operand::{lookup, numbered};

/// The 16 bits `op0:op1:CRn:CRm:op2` of a register, from its name or from
/// `s<op0>_<op1>_c<CRn>_c<CRm>_<op2>`.
pub(super) fn selector(name: &str) -> Option<u32> {
    let mut parts = lookup(NAMED, name).unwrap_or(name).split('_');
    let mut selector = 0;
    for (prefix, bits) in [("s", 2), ("", 3), ("c", 4), ("c", 4), ("", 3)] {
        selector = selector << bits | u32::from(numbered(parts.next()?, prefix, 1 << bits)?);
    }
    (parts.next().is_none() && selector >> 14 >= 2).then_some(selector)
}

/// The `op1` and `op2` of the fields that take a mask of four bits.
pub(super) const PSTATE_MASKS: &[(&str, (u32, u32))] = &[("daifset", (3, 6)), ("daifclr", (3, 7))];

/// The same for the fields of one bit.
pub(super) const PSTATE_BITS: &[(&str, (u32, u32))] = &[
    ("spsel", (0, 5)),
    ("pan", (0, 4)),
    ("uao", (0, 3)),
    ("ssbs", (3, 1)),
    ("dit", (3, 2)),
    ("tco", (3, 4)),
];

pub(super) const NAMED: &[(&str, &str)] = &[
    ("midr_el1", "s3_0_c0_c0_0"),
    ("mpidr_el1", "s3_0_c0_c0_5"),
    ("revidr_el1", "s3_0_c0_c0_6"),
    ("id_aa64pfr0_el1", "s3_0_c0_c4_0"),
    ("id_aa64pfr1_el1", "s3_0_c0_c4_1"),
    ("id_aa64isar0_el1", "s3_0_c0_c6_0"),
    ("id_aa64isar1_el1", "s3_0_c0_c6_1"),
    ("id_aa64mmfr0_el1", "s3_0_c0_c7_0"),
    ("id_aa64mmfr1_el1", "s3_0_c0_c7_1"),
    ("ctr_el0", "s3_3_c0_c0_1"),
    ("dczid_el0", "s3_3_c0_c0_7"),
    ("currentel", "s3_0_c4_c2_2"),
    ("daif", "s3_3_c4_c2_1"),
    ("dit", "s3_3_c4_c2_5"),
    ("nzcv", "s3_3_c4_c2_0"),
    ("spsel", "s3_0_c4_c2_0"),
    ("fpcr", "s3_3_c4_c4_0"),
    ("fpsr", "s3_3_c4_c4_1"),
    ("sp_el0", "s3_0_c4_c1_0"),
    ("sp_el1", "s3_4_c4_c1_0"),
    ("sctlr_el1", "s3_0_c1_c0_0"),
    ("sctlr_el2", "s3_4_c1_c0_0"),
    ("cpacr_el1", "s3_0_c1_c0_2"),
    ("hcr_el2", "s3_4_c1_c1_0"),
    ("scr_el3", "s3_6_c1_c1_0"),
    ("ttbr0_el1", "s3_0_c2_c0_0"),
    ("ttbr1_el1", "s3_0_c2_c0_1"),
    ("tcr_el1", "s3_0_c2_c0_2"),
    ("mair_el1", "s3_0_c10_c2_0"),
    ("par_el1", "s3_0_c7_c4_0"),
    ("spsr_el1", "s3_0_c4_c0_0"),
    ("spsr_el2", "s3_4_c4_c0_0"),
    ("spsr_el3", "s3_6_c4_c0_0"),
    ("elr_el1", "s3_0_c4_c0_1"),
    ("elr_el2", "s3_4_c4_c0_1"),
    ("elr_el3", "s3_6_c4_c0_1"),
    ("esr_el1", "s3_0_c5_c2_0"),
    ("esr_el2", "s3_4_c5_c2_0"),
    ("far_el1", "s3_0_c6_c0_0"),
    ("far_el2", "s3_4_c6_c0_0"),
    ("vbar_el1", "s3_0_c12_c0_0"),
    ("vbar_el2", "s3_4_c12_c0_0"),
    ("vbar_el3", "s3_6_c12_c0_0"),
    ("tpidr_el0", "s3_3_c13_c0_2"),
    ("tpidrro_el0", "s3_3_c13_c0_3"),
    ("tpidr_el1", "s3_0_c13_c0_4"),
    ("tpidr_el2", "s3_4_c13_c0_2"),
    ("cntfrq_el0", "s3_3_c14_c0_0"),
    ("cntpct_el0", "s3_3_c14_c0_1"),
    ("cntvct_el0", "s3_3_c14_c0_2"),
    ("cntkctl_el1", "s3_0_c14_c1_0"),
    ("cntp_tval_el0", "s3_3_c14_c2_0"),
    ("cntp_ctl_el0", "s3_3_c14_c2_1"),
    ("cntp_cval_el0", "s3_3_c14_c2_2"),
    ("cntv_tval_el0", "s3_3_c14_c3_0"),
    ("cntv_ctl_el0", "s3_3_c14_c3_1"),
    ("cntv_cval_el0", "s3_3_c14_c3_2"),
    ("cnthctl_el2", "s3_4_c14_c1_0"),
    ("cntvoff_el2", "s3_4_c14_c0_3"),
    ("pmccntr_el0", "s3_3_c9_c13_0"),
];
