//! Inline assembly: reads a block's text, checks it, and assembles it into code that a function can
//! call.
//!
//! Nothing here knows an instruction set. Each target supplies an [`Assembler`].

mod bound;
mod directive;
mod emit;
pub(crate) mod engine;
mod error;
pub(crate) mod exits;
mod expression;
mod extensions;
pub(crate) mod forms;
mod frame;
pub(crate) mod isa;
mod labels;
mod leaks;
pub(crate) mod operand;
mod places;
mod read;
mod select;
mod split;
pub(crate) mod statement;
mod stub;
pub(crate) mod system_calls;
#[cfg(test)]
pub(crate) mod tests;
mod whole;

use mach_lower::ir::{AsmBlock, AsmSyntax, Body, Inst, Ref, SystemCall};
use rustc_hash::FxHashMap;

use crate::{BodyError, Code, Relocation, RelocationKind, RelocationTarget, Target};
pub(crate) use bound::BoundSlots;
pub(crate) use error::EncodeError;
pub use extensions::ExtensionUse;
pub(crate) use isa::Assembler;
use statement::{Fault, Statement, offset_in};

impl Target {
    /// Every error in a block that does not depend on the function around it. Their `inst` is zero.
    pub fn check_assembly(&self, block: &AsmBlock) -> Vec<BodyError> {
        self.machine.assembler.check(block)
    }

    /// The errors that compiling `body` would find in its assembly, without running Cranelift.
    pub fn check_function_assembly(&self, body: &Body) -> Vec<BodyError> {
        let assembler = self.machine.assembler;
        if let Some(code) = assembler.whole_function(body) {
            return code.err().unwrap_or_default();
        }

        let bound = BoundSlots::of(body);
        let mut errors = Vec::new();
        for (inst, instruction) in (0..).zip(&body.insts) {
            if let Inst::Asm(id) = *instruction
                && let block = &body.asm[id.index()]
                && let Err(faults) = assembler.stub(block, &bound.offsets_for(block))
            {
                errors.extend(faults.into_iter().map(|error| BodyError { inst, ..error }));
            }
        }
        errors
    }
}

impl Assembler {
    fn check(&self, block: &AsmBlock) -> Vec<BodyError> {
        let assembled = self
            .statements(block)
            .and_then(|statements| Ok(emit::emit(self, &statements)?));
        assembled
            .err()
            .map_or_else(Vec::new, |faults| locate(block, 0, faults))
    }

    /// The block as a C function of one argument: the address to which `offsets` are added, one for
    /// each binding.
    ///
    /// The `inst` of an error is left for the caller to set.
    pub fn stub(&self, block: &AsmBlock, offsets: &[u32]) -> Result<Code, Vec<BodyError>> {
        self.statements(block)
            .and_then(|statements| Ok(stub::assemble(self, statements, offsets)?))
            .map(|code| code.bound_to([block]))
            .map_err(|faults| locate(block, 0, faults))
    }

    /// The whole of a function that is naked or holds nothing but assembly without bindings. `None`
    /// for any other.
    pub fn whole_function(&self, body: &Body) -> Option<Result<Code, Vec<BodyError>>> {
        Some(whole::AssemblyOnly::recognise(body)?.assemble(self))
    }

    /// A C function of up to six integers that makes the system call and returns the kernel's
    /// result.
    pub fn system_call(&self, call: SystemCall) -> Code {
        self.routine(&(self.system_call)(call))
    }

    /// Code that raises `SIGFPE` in the calling thread and never returns.
    pub fn raise_sigfpe(&self) -> Code {
        self.routine(self.raise_sigfpe)
    }

    /// An entry point that calls `main(argc, argv)` and exits with its result.
    pub fn start(&self) -> Code {
        self.routine(self.start)
    }

    /// An entry point that calls `first` with the stack pointer that the kernel gave, and then
    /// jumps to `then` with the same stack.
    pub fn call_then_jump(&self, first: &str, then: &str) -> Code {
        let Assembler {
            pass_stack_pointer,
            call,
            jump,
            ..
        } = self;
        self.routine(&format!(
            "{pass_stack_pointer}; {call} {first}; {jump} {then}"
        ))
    }

    /// A C function `(unused, address, size)` that jumps to `entry` with a copy of that memory at
    /// the stack pointer.
    pub fn enter_with_stack(&self, entry: &str) -> Code {
        self.routine(&format!("{}; {} {entry}", self.copy_to_stack, self.jump))
    }

    /// Assembles text that the compiler itself wrote.
    pub fn routine(&self, text: &str) -> Code {
        read::read_plain(self, text, AsmSyntax::Basic)
            .and_then(|statements| Ok(emit::emit(self, &statements)?))
            .expect("a target's own routines assemble")
    }

    fn statements<'a>(&'a self, block: &'a AsmBlock) -> Result<Vec<Statement<'a>>, Vec<Fault<'a>>> {
        let (text, terms) = block.source_and_terms();
        let source = read::Source {
            text,
            terms: &terms,
            bindings: &block.bindings,
            oblivious: block.oblivious,
        };
        let statements = read::read(self, &source)?;
        match terms.syntax {
            AsmSyntax::Basic => stub::check_stack_pointer(self, &statements)?,
            AsmSyntax::Native if !terms.is_naked => stub::check_no_return(self, &statements)?,
            AsmSyntax::Extended | AsmSyntax::Native => {}
        }

        let leaks = if block.oblivious {
            leaks::find(&statements, &block.bindings, &terms)
        } else {
            Vec::new()
        };
        if leaks.is_empty() {
            Ok(exits::add_checks(self, block, statements))
        } else {
            Err(leaks)
        }
    }
}

impl Code {
    /// Records a relocation `at` bytes past the present end.
    pub(crate) fn relocate(&mut self, at: usize, kind: u32, symbol: operand::Symbol) {
        let offset = (self.bytes.len() + at) as u32;
        let target = RelocationTarget::Name(symbol.name.into());
        self.relocations.push(Relocation {
            offset,
            kind: RelocationKind(kind),
            target,
            addend: symbol.addend,
        });
    }

    pub(crate) fn word(&mut self, word: u32) {
        self.bytes.extend(word.to_le_bytes());
    }

    /// Replaces each name that is a symbol of one of the blocks by its reference.
    fn bound_to<'a>(mut self, blocks: impl IntoIterator<Item = &'a AsmBlock>) -> Code {
        let known: FxHashMap<&str, Ref> = blocks
            .into_iter()
            .flat_map(|block| &block.symbols)
            .map(|(name, to)| (&**name, *to))
            .collect();
        for relocation in &mut self.relocations {
            if let RelocationTarget::Name(name) = &relocation.target
                && let Some(&reference) = known.get(&**name)
            {
                relocation.target = RelocationTarget::Ref(reference);
            }
        }
        self
    }
}

/// Turns faults into errors of the block that is instruction `inst`.
fn locate(block: &AsmBlock, inst: u32, faults: Vec<Fault>) -> Vec<BodyError> {
    let error = |fault: Fault| {
        let (offset, length) =
            offset_in(&block.text, fault.at).map_or((0, 0), |offset| (offset, fault.at.len()));
        BodyError {
            inst,
            offset: offset as u32,
            length: length as u32,
            message: fault.cause.to_string(),
            help: None,
        }
    };
    faults.into_iter().map(error).collect()
}
