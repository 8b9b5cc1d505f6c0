//! Makes an ordinary test of a property.
//!
//! Lowering gives a property's function with its parameters. [`add_caller`] adds one that takes
//! them from memory, and [`add_test`] one without parameters, which hands a table of inputs to the
//! runner's harness.

use std::sync::Arc;
use std::time::Duration;

use mach_frontend::program::Property;
use mach_frontend::types::Types;

use super::table;
use crate::ir::{
    BinaryOp, Builder, Callee, Definition, Function, Inlining, Inst, Linkage, Loc, Param, Program,
    Reference, Signature, Symbol, SymbolId, Type,
};
use crate::runner::{PREFIX, PROPERTY_HARNESS};

/// What the name of each function of [`add_caller`] starts with.
pub const CALLER_PREFIX: &str = "mach.test.caller.";

/// What the test of a property runs, and how it judges.
pub struct Cases<'a> {
    /// The [image](mach_protocol::property) of each input, in the order in which they run.
    pub images: &'a [Vec<u64>],
    /// How many of the first are saved ones. The others are generated.
    pub saved: usize,
    /// The test ends once it has kept so many generated inputs. Any others are spares.
    pub wanted: usize,
    /// The result that discards an input.
    pub skip_code: Option<i32>,
    /// How much processor time an input may use.
    pub hang_after: Duration,
}

/// Where each argument lies in the first block of an input: as the fields of a record would.
pub fn argument_offsets(types: &Types, property: &Property) -> Vec<u64> {
    let mut end = 0u64;
    let offsets = property.parameters.iter().map(|parameter| {
        let layout = types.layout(parameter.ty);
        let offset = end.next_multiple_of(layout.align.into());
        end = offset + layout.size;
        offset
    });
    offsets.collect()
}

/// Adds a function that takes the address of the arguments, calls the property's `function` with
/// them, and returns the 32 bits of its result in a word.
pub fn add_caller(program: &mut Program, function: SymbolId, offsets: &[u64]) -> SymbolId {
    let property = program.function(function);
    let property = property.expect("a property is a function with a body");
    let signature = property.body.signature.clone();

    let own_signature = Signature::scalar(&[Type::ADDRESS], Some(Type::I64));
    let mut ir = Builder::new(Arc::new(own_signature));
    let block = ir.param(0);
    let mut arguments = Vec::new();
    for (param, &offset) in signature.params.iter().zip(offsets) {
        let offset = ir.constant(Type::ADDRESS, offset);
        let address = ir.binary(BinaryOp::Add, block, offset);
        arguments.push(match param {
            Param::Scalar { .. } => ir.load(param.value_type(), address, 0),
            Param::Aggregate(_) => address,
        });
    }

    let callee = Callee::Direct(ir.reference(function, Reference::Defined));
    let result = ir.call(callee, signature, &arguments, None);
    let result = ir.resize(result, Type::I64, false);
    ir.push(Inst::Return(Some(result)));
    add_part(program, function, "caller", never_inlined(ir.finish()))
}

/// Adds the test that runs the property's `function` on these cases.
///
/// The inputs are data that the test reaches, so they are part of its fingerprint.
pub fn add_test(
    program: &mut Program,
    function: SymbolId,
    offsets: &[u64],
    cases: &Cases<'_>,
) -> SymbolId {
    let is_pure = leaves_no_trace(program, function);
    let caller = add_caller(program, function, offsets);
    let table = Definition::Data(table::build(caller, cases, is_pure));
    let table = add_part(program, function, "inputs", table);
    let module = program.symbol(function).module;
    let harness = (program.find(PROPERTY_HARNESS))
        .unwrap_or_else(|| program.add_import(PROPERTY_HARNESS.to_owned(), module, true));

    let mut ir = Builder::new(Arc::new(Signature::scalar(&[], Some(Type::I32))));
    let table = ir.reference(table, Reference::Defined);
    let table = ir.push(Inst::SymbolAddress(table));
    let harness = Callee::Direct(ir.reference(harness, Reference::Defined));
    let signature = Arc::new(Signature::scalar(&[Type::ADDRESS], Some(Type::I64)));
    let result = ir.call(harness, signature, &[table], None);
    let result = ir.resize(result, Type::I32, false);
    ir.push(Inst::Return(Some(result)));
    add_part(program, function, "test", never_inlined(ir.finish()))
}

/// Whether one call of a function can leave nothing for the next to find, because it reaches no
/// variable, no assembly and no foreign code.
fn leaves_no_trace(program: &Program, function: SymbolId) -> bool {
    let mut is_seen = vec![false; program.symbols.len()];
    let mut pending = vec![function];
    while let Some(id) = pending.pop() {
        if std::mem::replace(&mut is_seen[id.index()], true) {
            continue;
        }
        let symbol = program.symbol(id);
        let may_leave_trace = match &symbol.definition {
            Definition::Function(function) => !function.body.asm.is_empty(),
            Definition::Data(data) => data.writable,
            Definition::Import(_) => !symbol.name.starts_with(PREFIX),
        };
        if may_leave_trace {
            return false;
        }
        pending.extend(symbol.definition.named_symbols());
    }
    true
}

/// Adds a symbol beside the property's function, under a name that backtraces leave out.
fn add_part(
    program: &mut Program,
    function: SymbolId,
    part: &str,
    definition: Definition,
) -> SymbolId {
    let property = program.symbol(function);
    program.add(Symbol {
        name: format!("{PREFIX}{part}.{}", property.name),
        module: property.module,
        linkage: Linkage::Hidden,
        section: None,
        loc: Loc::NONE,
        definition,
    })
}

fn never_inlined(mut function: Function) -> Definition {
    function.inlining = Inlining::Never;
    Definition::Function(Box::new(function))
}
