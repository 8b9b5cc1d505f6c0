//! Lets an ordinary function be the entry point, although the kernel does not call it as a function
//! expects.

use std::sync::Arc;

use mach_lower::ir::{AsmBlock, Builder, Definition, Linkage, Program, Reference, Symbol};

use super::START;
use crate::target::Target;

const BODY: &str = "_start.body";

/// Puts a stub before a `_start` that has a frame, so that its stack is aligned as after a call.
pub fn align_entry(program: &mut Program, target: &Target) {
    let isa = target.machine.assembler;
    let (Some(imitate_call), Some(start)) = (isa.imitate_call, program.find(START)) else {
        return;
    };
    if program.function(start).is_none_or(|start| start.body.naked) {
        return;
    }

    let mut stub = Builder::new(Arc::default());
    let symbols = vec![(BODY.to_string(), stub.reference(start, Reference::Defined))];
    let text = format!("{imitate_call}; {} {BODY}", isa.jump);
    stub.asm(AsmBlock {
        text,
        bindings: Vec::new(),
        symbols,
        oblivious: false,
    });
    let mut stub = stub.finish();
    stub.body.naked = true;

    // The stub takes over the name and the linkage.
    let body = &mut program.symbols[start.index()];
    let entry = Symbol {
        name: std::mem::replace(&mut body.name, BODY.to_string()),
        linkage: std::mem::replace(&mut body.linkage, Linkage::Hidden),
        section: body.section.clone(),
        definition: Definition::Function(Box::new(stub)),
        ..*body
    };
    let entry = program.add(entry);
    program.roots.push(entry);
}
