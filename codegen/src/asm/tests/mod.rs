//! Checks that each instruction set runs on its own table.

mod fuzz;
mod gnu;

use mach_lower::ir::{
    AsmBinding, AsmBlock, AsmClass, AsmPointee, AsmScalar, AsmSyntax, AsmTerms, Slot, SystemCall,
};

use super::Assembler;
pub(crate) use fuzz::survives_any_text;
pub(crate) use gnu::{Sample, agrees_where_both_assemble, agrees_with_gnu_as};

/// An instruction set, with what its tests need to know.
pub(crate) struct Subject {
    pub isa: &'static Assembler,
    /// Operands separated by `;`, on both sides of every limit of every pattern.
    pub operands: &'static str,
    /// The GNU assembler and its arguments.
    pub assembler: &'static [&'static str],
    pub preamble: &'static str,
    /// The same instruction for GNU as, from its mnemonic, operand size and operands. `None` if it
    /// has no such thing.
    pub translate: fn(&str, u8, &[&str]) -> Option<String>,
}

impl Subject {
    fn operands(&self) -> Vec<&'static str> {
        self.operands.split(';').map(str::trim).collect()
    }

    fn mnemonics(&self) -> Vec<&'static str> {
        let mut mnemonics: Vec<_> = self.isa.extended_table.mnemonics().collect();
        mnemonics.sort_unstable();
        mnemonics
    }
}

/// A block that binds `a`, which is public, and `b`, which is secret. In the native syntax they
/// are an integer and a vector, and `c` is a constant.
fn block(text: &str, syntax: AsmSyntax, oblivious: bool) -> AsmBlock {
    let scalar = |name: &str, class, size, constant| AsmScalar {
        name: name.to_owned(),
        class,
        size,
        constant,
        initial: None,
        pointee: AsmPointee::Unstated,
    };
    let mut terms = AsmTerms {
        syntax,
        ..AsmTerms::default()
    };
    if syntax == AsmSyntax::Native {
        terms.scalars = vec![
            scalar("a", AsmClass::Signed, 4, None),
            scalar("b", AsmClass::Vector(4), 16, None),
            scalar("c", AsmClass::Unsigned, 8, Some(8)),
        ];
    }

    let binding = |name: &str, index| AsmBinding {
        name: name.to_owned(),
        slot: Slot(index),
        secret: index == 1,
    };
    AsmBlock {
        text: AsmBlock::text_with(text, &terms),
        bindings: vec![binding("a", 0), binding("b", 1)],
        symbols: Vec::new(),
        oblivious,
    }
}

#[test]
fn every_target_assembles_its_own_routines() {
    for target in crate::TARGETS {
        let isa = target.machine.assembler;
        assert_ne!(
            isa.system_call(SystemCall::Read),
            isa.system_call(SystemCall::Write)
        );
        assert_eq!(isa.raise_sigfpe().relocations, []);
        assert_eq!(isa.start().relocations.len(), 1);
        assert_eq!(isa.call_then_jump("first", "then").relocations.len(), 2);
    }
}
