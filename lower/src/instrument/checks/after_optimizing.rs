//! The sanitizer's changes to finished functions.
//!
//! Until here a check is one call, so that it hardly changes what the optimiser inlines.

use mach_protocol::WORD_SIZE;
use rayon::prelude::*;

use crate::instrument::insert::Inserter;
use crate::ir::{
    BinaryOp, Body, Callee, Comparison, Definition, Function, Inst, Loc, Primitive, Program, Ref,
    Reference, SymbolId, Type, Value,
};
use crate::runner::sanitizer::Runtime;
use crate::sanitize::layout::{GRANULE_BITS, access, descriptor, map, signature};

/// Makes each function that can be the first of the program to run start the sanitizer.
pub(crate) fn start_at_roots(program: &mut Program, runtime: &Runtime) {
    for root in &program.roots {
        let Definition::Function(function) = &mut program.symbols[root.index()].definition else {
            continue;
        };
        // A function that is only assembly may have no frame, and leads to another root.
        let body = &function.body;
        if body.naked || (!body.asm.is_empty() && body.calls.is_empty()) {
            continue;
        }

        let start = reference(function, runtime.start);
        let loc = function.locs.first().copied().unwrap_or(Loc::NONE);
        let mut code = Inserter::new(function);
        code.seek(0, loc);
        code.call(Callee::Direct(start), signature(0), &[]);
        code.finish();
    }
}

/// Makes the comparisons of each check before its call, which is then made only if they fail.
pub(crate) fn inline_checks(program: &mut Program, runtime: &Runtime) {
    program.symbols.par_iter_mut().for_each(|symbol| {
        if let Definition::Function(function) = &mut symbol.definition {
            inline_in(function, runtime);
        }
    });
}

/// A call of one of the sanitizer's routines.
enum SanitizerCall {
    Report,
    Check {
        origin: Value,
        address: Value,
        size: u64,
        /// The routine may yet accept an access that fails the comparisons.
        may_be_excused: bool,
    },
}

fn inline_in(function: &mut Function, runtime: &Runtime) {
    let calls: Vec<_> = (0..function.body.insts.len())
        .filter_map(|index| {
            let call = recognize(function, index, runtime)?;
            Some((index, function.locs[index], call))
        })
        .collect();
    if calls.is_empty() {
        return;
    }

    let tables = [runtime.map, runtime.unknown].map(|table| reference(function, table));
    let mut code = Inserter::new(function);
    for (index, loc, call) in calls {
        code.seek(index, loc);
        let SanitizerCall::Check {
            origin,
            address,
            size,
            may_be_excused,
        } = call
        else {
            primitive(&mut code, Primitive::Unlikely, &[]);
            continue;
        };

        let (origin, address) = (code.moved(origin), code.moved(address));
        let [not_before, outside, inside] = [(); 3].map(|()| code.block());
        let descriptor = look_up(&mut code, tables, origin);

        let start = load(&mut code, descriptor, descriptor::START);
        let is_before = code.push(Inst::Compare(Comparison::Below, Type::I64, address, start));
        code.push(Inst::Branch {
            condition: is_before,
            then: outside,
            otherwise: not_before,
        });

        code.push(Inst::Label(not_before));
        let after = with_constant(&mut code, BinaryOp::Add, address, size);
        let end = load(&mut code, descriptor, descriptor::END);
        let is_beyond = code.push(Inst::Compare(Comparison::Above, Type::I64, after, end));
        code.push(Inst::Branch {
            condition: is_beyond,
            then: outside,
            otherwise: inside,
        });

        code.push(Inst::Label(outside));
        primitive(&mut code, Primitive::Unlikely, &[]);
        code.seek(index + 1, loc);
        code.push(if may_be_excused {
            Inst::Jump(inside)
        } else {
            Inst::Unreachable
        });
        code.push(Inst::Label(inside));
    }
    code.finish();
}

fn recognize(function: &Function, index: usize, runtime: &Runtime) -> Option<SanitizerCall> {
    let body: &Body = &function.body;
    let Inst::Call(call) = body.insts[index] else {
        return None;
    };
    let call = &body.calls[call.index()];
    let Callee::Direct(callee) = call.callee else {
        return None;
    };

    let callee = function.symbols[callee.index()];
    if callee == runtime.report {
        return Some(SanitizerCall::Report);
    }
    if callee == runtime.check
        && let &[origin, address, size, kind] = body.arguments_of(call)
        && let Inst::Const(_, size @ 1..0x1_0000_0000) = body.insts[size.index()]
        && let Inst::Const(_, kind) = body.insts[kind.index()]
    {
        return Some(SanitizerCall::Check {
            origin,
            address,
            size,
            may_be_excused: kind as i64 & (access::SCAN | access::LOOSE) != 0,
        });
    }
    None
}

/// The address of the descriptor for `origin`. It is made of fixed reads alone, so the back end
/// finds it once for each origin, and before a loop.
fn look_up(code: &mut Inserter<'_>, tables: [Ref; 2], origin: Value) -> Value {
    let [map, unknown] = tables.map(|table| code.push(Inst::SymbolAddress(table)));
    let [base, count, entries] = [map::BASE, map::COUNT, map::ENTRIES].map(|word| {
        let address = with_constant(code, BinaryOp::Add, map, WORD_SIZE as u64 * word as u64);
        primitive(code, Primitive::ReadFixed, &[address])
    });
    let entries = code.push(Inst::Binary(BinaryOp::Add, Type::I64, map, entries));

    let distance = code.push(Inst::Binary(BinaryOp::Sub, Type::I64, origin, base));
    let shift = BinaryOp::UnsignedShiftRight;
    let granule = with_constant(code, shift, distance, GRANULE_BITS.into());
    let is_mapped = code.push(Inst::Compare(Comparison::Below, Type::I64, granule, count));
    let index = code.push(Inst::Select {
        ty: Type::I64,
        condition: is_mapped,
        then: granule,
        otherwise: count,
    });

    let offset = with_constant(code, BinaryOp::ShiftLeft, index, WORD_SIZE.ilog2().into());
    let address = code.push(Inst::Binary(BinaryOp::Add, Type::I64, entries, offset));
    let entry = primitive(code, Primitive::ReadFixed, &[address]);
    code.push(Inst::Binary(BinaryOp::Add, Type::I64, unknown, entry))
}

fn with_constant(code: &mut Inserter<'_>, op: BinaryOp, left: Value, right: u64) -> Value {
    let right = code.push(Inst::Const(Type::I64, right));
    code.push(Inst::Binary(op, Type::I64, left, right))
}

fn load(code: &mut Inserter<'_>, address: Value, word: i64) -> Value {
    code.push(Inst::Load {
        ty: Type::I64,
        address,
        offset: WORD_SIZE as i32 * word as i32,
    })
}

fn primitive(code: &mut Inserter<'_>, primitive: Primitive, arguments: &[Value]) -> Value {
    let signature = signature(arguments.len());
    code.call(Callee::Primitive(primitive), signature, arguments)
}

fn reference(function: &mut Function, symbol: SymbolId) -> Ref {
    function.symbols.push(symbol);
    function.body.references.push(Reference::Defined);
    Ref::new(function.symbols.len() - 1)
}
