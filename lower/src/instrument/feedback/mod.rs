//! Tells `mach fuzz` what an input did: how often it took each edge, what it compared, and which
//! elements of tables it read.
//!
//! The code is added to finished functions. So it changes nothing that the optimiser decides, and
//! each inlined copy of a function has counters of its own. [`mach_protocol::fuzz`] has the tables.

mod cells;
mod sites;

use mach_protocol::WORD_SIZE;
use mach_protocol::fuzz::{Layout, Site, Table};

use super::insert::Inserter;
use crate::ir::{
    BinaryOp, Callee, Comparison, Conversion, Function, Inst, Primitive, Program, Ref, Reference,
    SymbolId, Type, Value,
};
use crate::sanitize::layout::signature;
pub(crate) use cells::Cells;
use cells::Lookup;
use sites::{Compared, Operand, Spot};

/// Where one function gets feedback: each spot, with the index of its instruction.
pub(crate) struct Feedback(Vec<(usize, Spot)>);

/// What the added code names.
#[derive(Clone, Copy)]
pub(crate) struct Executor {
    pub layout: Layout,
    /// The memory over which the shared file is mapped.
    pub shared: SymbolId,
    /// Takes a site's bits, both operands, and the address of each or 0.
    pub compared: SymbolId,
}

impl Feedback {
    pub fn plan(program: &Program, function: &Function, cells: &mut Cells) -> Feedback {
        let lookup = |load| cells.lookup(program, function, load);
        Feedback(sites::find(&function.body, lookup))
    }

    /// Adds the counters and the sites that the function needs to a layout.
    pub fn count(&self, layout: &mut Layout) {
        for (_, spot) in &self.0 {
            match spot {
                Spot::Entry => layout.edges += 1,
                Spot::Branch(_) | Spot::Select(_) => layout.edges += 2,
                Spot::Comparison(_) => layout.sites += 1,
                Spot::Lookup(_) => {}
            }
        }
    }

    /// `used` counts the edges and sites of the functions before this one, and then its own too.
    pub fn insert(self, function: &mut Function, executor: Executor, used: &mut Layout) {
        if self.0.is_empty() {
            return;
        }
        let [shared, compared] = [executor.shared, executor.compared].map(|symbol| {
            function.symbols.push(symbol);
            function.body.references.push(Reference::Defined);
            Ref::new(function.symbols.len() - 1)
        });
        let locs = function.locs.clone();
        let mut writer = FeedbackWriter {
            code: Inserter::new(function),
            layout: executor.layout,
            used,
            shared,
            compared,
        };

        for (index, spot) in self.0 {
            writer.code.seek(index, locs[index]);
            match spot {
                Spot::Entry => writer.count_here(),
                Spot::Comparison(compared) => writer.check_gate(&compared),
                Spot::Lookup(lookup) => writer.mark_cell(&lookup),
                Spot::Select(condition) => writer.count_choice(condition),
                Spot::Branch(targets) => {
                    writer.code.seek(index + 1, locs[index]);
                    for target in targets {
                        if let Some(detour) = writer.code.divert(index..index + 1, target) {
                            writer.code.push(Inst::Label(detour));
                            writer.count_here();
                            writer.code.push(Inst::Jump(target));
                        }
                    }
                }
            }
        }
        writer.code.finish();
    }
}

struct FeedbackWriter<'a> {
    code: Inserter<'a>,
    layout: Layout,
    used: &'a mut Layout,
    shared: Ref,
    compared: Ref,
}

impl FeedbackWriter<'_> {
    fn count_here(&mut self) {
        let shared = self.code.push(Inst::SymbolAddress(self.shared));
        self.increment(shared);
        self.used.edges += 1;
    }

    /// A conditional move stands for a branch, so it counts in one of two counters.
    fn count_choice(&mut self, condition: Value) {
        let first = self.code.push(Inst::SymbolAddress(self.shared));
        let one = self.constant(1);
        let second = self.binary(BinaryOp::Add, first, one);
        let chosen = self.code.push(Inst::Select {
            ty: Type::ADDRESS,
            condition: self.code.moved(condition),
            then: second,
            otherwise: first,
        });
        self.increment(chosen);
        self.used.edges += 2;
    }

    /// Adds one to the next unused counter, in a file that starts at `address`.
    fn increment(&mut self, address: Value) {
        let ty = Type::I8;
        let offset =
            (WORD_SIZE * self.layout.range(Table::Counters).start + self.used.edges) as i32;
        let count = self.code.push(Inst::Load {
            ty,
            address,
            offset,
        });
        let one = self.code.push(Inst::Const(ty, 1));
        let value = self.code.push(Inst::Binary(BinaryOp::Add, ty, count, one));
        self.code.push(Inst::Store {
            value,
            address,
            offset,
        });
    }

    fn mark_cell(&mut self, lookup: &Lookup) {
        let [address, table] = [lookup.address, lookup.table].map(|it| self.code.moved(it));
        let distance = self.binary(BinaryOp::Sub, address, table);
        let shift = self.constant(lookup.element_size.ilog2().into());
        let element = self.binary(BinaryOp::UnsignedShiftRight, distance, shift);

        // An index that is out of bounds must not lead out of the table's cells.
        let mask = self.constant(lookup.cells.len() as u64 - 1);
        let element = self.binary(BinaryOp::And, element, mask);
        let shared = self.code.push(Inst::SymbolAddress(self.shared));
        let address = self.binary(BinaryOp::Add, shared, element);

        let counters = WORD_SIZE * self.layout.range(Table::Counters).start;
        let value = self.code.push(Inst::Const(Type::I8, 1));
        self.code.push(Inst::Store {
            value,
            address,
            offset: (counters + self.layout.first_cell() + lookup.cells.start) as i32,
        });
    }

    /// Calls the executor if the difference of the operands gets through the site's gate.
    fn check_gate(&mut self, compared: &Compared) {
        let index = self.used.sites;
        self.used.sites += 1;
        let [left, right] = compared.operands.map(|it| self.widen(it.value, compared));

        let shared = self.code.push(Inst::SymbolAddress(self.shared));
        let gate = self.code.push(Inst::Load {
            ty: Type::I64,
            address: shared,
            offset: (WORD_SIZE * (self.layout.range(Table::Gates).start + index)) as i32,
        });
        // The window is centred on zero, so moving it by half makes one comparison enough.
        let one = self.constant(1);
        let half = self.binary(BinaryOp::UnsignedShiftRight, gate, one);
        let difference = self.binary(BinaryOp::Sub, left, right);
        let moved = self.binary(BinaryOp::Add, difference, half);
        let condition = Inst::Compare(Comparison::Below, Type::I64, moved, gate);
        let condition = self.code.push(condition);

        let [then, otherwise] = [(); 2].map(|()| self.code.block());
        self.code.push(Inst::Branch {
            condition,
            then,
            otherwise,
        });
        self.code.push(Inst::Label(then));
        let unlikely = Callee::Primitive(Primitive::Unlikely);
        self.code.call(unlikely, signature(0), &[]);

        let site = Site {
            index: index as u32,
            size: compared.ty.size() as u8,
            is_equality: compared.is_equality,
            is_constant: compared.is_constant,
        };
        let site = self.constant(site.to_bits());
        let [left_text, right_text] = compared.operands.map(|it| self.text_address(it));
        let arguments = [site, left, right, left_text, right_text];
        let callee = Callee::Direct(self.compared);
        self.code
            .call(callee, signature(arguments.len()), &arguments);
        self.code.push(Inst::Jump(otherwise));
        self.code.push(Inst::Label(otherwise));
    }

    /// An operand as a word. A float stands for its bits.
    fn widen(&mut self, old: Option<Value>, compared: &Compared) -> Value {
        let Some(old) = old else {
            return self.constant(0);
        };
        let mut value = self.code.moved(old);
        let bits = Type::integer(compared.ty.size()).unwrap_or(Type::I64);
        if compared.ty != bits {
            value = self.convert(Conversion::Bitcast, bits, value);
        }
        match (bits, compared.is_signed) {
            (Type::I64, _) => value,
            (_, true) => self.convert(Conversion::SignExtend, Type::I64, value),
            (_, false) => self.convert(Conversion::ZeroExtend, Type::I64, value),
        }
    }

    fn text_address(&mut self, operand: Operand) -> Value {
        let Some((base, offset)) = operand.loaded_from else {
            return self.constant(0);
        };
        let offset = self.constant(i64::from(offset) as u64);
        self.binary(BinaryOp::Add, self.code.moved(base), offset)
    }

    fn constant(&mut self, bits: u64) -> Value {
        self.code.push(Inst::Const(Type::I64, bits))
    }

    fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        self.code.push(Inst::Binary(op, Type::I64, left, right))
    }

    fn convert(&mut self, conversion: Conversion, to: Type, value: Value) -> Value {
        self.code.push(Inst::Convert(conversion, to, value))
    }
}
