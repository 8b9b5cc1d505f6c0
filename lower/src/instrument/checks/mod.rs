//! The sanitizer's checks: of indices, of accesses through pointers, and of payloads.

pub(crate) mod after_optimizing;
mod homes;
mod origins;

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::characters;
use mach_frontend::typed::{BinaryOp as Operator, Body, ExprId, ExprKind, LocalId, Stmt};
use mach_frontend::types::{Kind, TypeId};

use super::Instrument;
use crate::context::loc;
use crate::ir::{BinaryOp, Builder, Callee, Comparison, Inst, Reference, Type, Value};
use crate::linkage::Key;
use crate::sanitize::layout::{Part, access, counted, shortened, signature};
use crate::sanitize::marks;
use crate::sanitize::survey::Survey;
use crate::sanitize::uses::{Root, Use, Uses};
use crate::shape;
use homes::Homes;
use origins::{Origin, Origins};

pub(super) struct Checking<'a> {
    program: &'a Program,
    survey: &'a Survey<'a>,
    function: InstanceId,
    uses: Uses<'a>,
    origins: Origins,
    homes: Homes,
}

impl Instrument for Checking<'_> {
    fn enter(&mut self, ir: &mut Builder<Key>) {
        self.homes.claim(ir);
        self.origins.enter(ir, &self.uses);

        if let Some(states) = marks::states(self.program, self.function) {
            let (address, size) = (ir.param(0), ir.param(1));
            let [first, rest] = states.map(|state| word(ir, state as u64));
            call(ir, Part::Mark, &[address, size, first, rest]);
        }
    }

    fn home_of(&mut self, ir: &mut Builder<Key>, local: LocalId) -> Option<Value> {
        self.homes.claim(ir);
        self.homes.address_of(local)
    }

    fn before_return(&mut self, ir: &mut Builder<Key>, result: Option<Value>) -> Option<Value> {
        self.homes.release(ir, result)
    }

    fn before_statement(&mut self, ir: &mut Builder<Key>, stmt: &Stmt) {
        self.origins.before_statement(ir, &self.uses, stmt);
    }

    fn after_value(&mut self, ir: &mut Builder<Key>, expr: ExprId, value: Value) -> Value {
        self.origins.after_value(ir, &self.uses, expr, value);
        value
    }

    fn after_place(&mut self, ir: &mut Builder<Key>, place: ExprId, base: Value, offset: i32) {
        let expr = self.uses.body.expr(place);
        if let ExprKind::Local(_) | ExprKind::Global(_) = expr.kind {
            return self.origins.after_variable(place, base);
        }

        let size = match self.uses.of(place) {
            Use::Narrowed | Use::Addressed if !matches!(expr.kind, ExprKind::Range(..)) => return,
            Use::Addressed => return,
            Use::Discriminated => self.discriminator_type(place).size().into(),
            // The padding of a vector is no part of the memory that a range names.
            _ => match (expr.kind, self.uses.elements(place)) {
                (ExprKind::Range(..), Some((element, count))) => {
                    count * self.uses.types.layout(element).size
                }
                _ => self.uses.size_of(place),
            },
        };
        self.check_place(ir, place, (base, offset), size);
    }

    fn before_zeroize(&mut self, ir: &mut Builder<Key>, pointer: ExprId, range: [Value; 2]) {
        let [start, size] = range;
        check(
            ir,
            self.origins.of(pointer, start),
            start,
            size,
            access::WRITE,
        );
    }

    fn before_element(&mut self, ir: &mut Builder<Key>, element: ExprId, position: Value) {
        let kind = self.uses.body.expr(element).kind;
        let (ExprKind::Index(array, index) | ExprKind::Range(array, index)) = kind else {
            return;
        };
        let Some((element_type, length)) = self.uses.elements(array) else {
            return;
        };

        // `?a[length]` is where `a` ends, and touches nothing.
        let count = match (kind, self.uses.elements(element)) {
            (ExprKind::Range(..), Some((_, count))) => count,
            _ => u64::from(self.uses.of(element) != Use::Addressed),
        };
        let limit = (length + 1).saturating_sub(count);
        if self.uses.is_constant_below(index, limit) {
            return;
        }

        let is_signed = shape::is_signed(self.uses.types, self.uses.body.expr(index).ty);
        let position = ir.resize(position, Type::I64, is_signed);
        let limit = word(ir, limit);
        let is_inside = ir.compare(Comparison::Below, position, limit);

        let template = self.index_template(element, array, is_signed);
        let stride = self.uses.types.layout(element_type).size;
        self.report_unless(ir, is_inside, element, &template, |ir| {
            let stride = word(ir, stride);
            [position, ir.binary(BinaryOp::Mul, position, stride)]
        });
    }

    fn before_payload(&mut self, ir: &mut Builder<Key>, payload: ExprId, base: Value, offset: i32) {
        let ExprKind::Payload(tag, case) = self.uses.body.expr(payload).kind else {
            return;
        };
        let code_type = self.discriminator_type(tag);
        self.check_place(ir, tag, (base, offset), code_type.size().into());

        let held = ir.load(code_type, base, offset);
        let expected = ir.constant(code_type, case.into());
        let is_held = ir.compare(Comparison::Equal, held, expected);

        let template = self.payload_template(payload, tag, case);
        self.report_unless(ir, is_held, payload, &template, |ir| {
            [ir.resize(held, Type::I64, false); 2]
        });
    }
}

impl<'a> Checking<'a> {
    pub fn new(
        program: &'a Program,
        survey: &'a Survey<'a>,
        function: InstanceId,
        body: &'a Body,
    ) -> Checking<'a> {
        Checking {
            program,
            survey,
            function,
            uses: Uses::new(body, &program.types),
            origins: Origins::new(body),
            homes: Homes::new(program, survey, function, body),
        }
    }

    /// Checks the first `size` bytes of a place, if a pointer leads to it.
    fn check_place(&self, ir: &mut Builder<Key>, place: ExprId, at: (Value, i32), size: u64) {
        let is_trusted = |local| self.survey.is_trusted(self.function, local);
        let pointer = match self.uses.root(place) {
            Root::Pointee(pointer) if self.uses.local(pointer).is_some_and(is_trusted) => return,
            Root::Pointee(pointer) | Root::Indexed(pointer) => pointer,
            Root::Variable(_) | Root::Temporary => return,
        };
        if size == 0 || self.uses.is_part_of_range(place) {
            return;
        }

        let (mut address, offset) = at;
        if offset != 0 {
            let offset = word(ir, i64::from(offset) as u64);
            address = ir.binary(BinaryOp::Add, address, offset);
        }
        let kind = match self.uses.of(place) {
            Use::Written => access::WRITE,
            _ if self.may_scan(place, pointer) => access::SCAN,
            _ => 0,
        };
        let size = word(ir, size);

        let outer = std::mem::replace(&mut ir.loc, loc(self.uses.body.expr(place).span));
        check(ir, self.origins.of(pointer, address), address, size, kind);
        ir.loc = outer;
    }

    /// Whether a place is a `u64` at an address that is computed there and then, as in
    /// `@((text::u64 + length)::*u64)`.
    fn may_scan(&self, place: ExprId, mut pointer: ExprId) -> bool {
        let body = self.uses.body;
        while let ExprKind::Convert(operand) | ExprKind::Reinterpret(operand) =
            body.expr(pointer).kind
        {
            pointer = operand;
        }
        let is_sum = matches!(body.expr(pointer).kind, ExprKind::Binary(Operator::Add, ..));
        is_sum && body.expr(place).ty == TypeId::U64
    }

    fn report_unless(
        &self,
        ir: &mut Builder<Key>,
        is_right: Value,
        culprit: ExprId,
        template: &str,
        arguments: impl FnOnce(&mut Builder<Key>) -> [Value; 2],
    ) {
        let outer = std::mem::replace(&mut ir.loc, loc(self.uses.body.expr(culprit).span));
        let (wrong, right) = (ir.block(), ir.block());
        ir.branch(is_right, right, wrong);

        ir.start(wrong);
        let [first, second] = arguments(ir);
        let template = text(ir, template);
        call(ir, Part::Report, &[template, first, second]);
        ir.push(Inst::Unreachable);

        ir.start(right);
        ir.loc = outer;
    }

    /// Takes the index and its offset in bytes.
    fn index_template(&self, element: ExprId, array: ExprId, is_signed: bool) -> String {
        let (types, body) = (self.uses.types, self.uses.body);
        let number = if is_signed { "%d" } else { "%u" };
        let subject = match (body.expr(element).kind, self.uses.elements(element)) {
            (ExprKind::Range(..), Some((_, count))) => {
                format!("range of {count} from index {number}")
            }
            _ => format!("index {number}"),
        };
        let (kind, unit) = match types.kind(types.public(body.expr(array).ty)) {
            Kind::Vector(..) => ("a vector", "lane"),
            _ => ("an array", "element"),
        };
        let length = self.uses.elements(array).map_or(0, |(_, length)| length);

        format!(
            "out of bounds: {subject} at offset %d of `{}`, {kind} of {} and {}",
            self.source_of(array),
            counted(length, unit),
            counted(self.uses.size_of(array), "byte"),
        )
    }

    /// Takes the number of the case that is held. The names of the cases follow the template.
    fn payload_template(&self, payload: ExprId, tag: ExprId, case: u32) -> String {
        let types = self.uses.types;
        let ty = types.public(self.uses.body.expr(tag).ty);
        let cases = types.fields(ty);
        let verb = match self.uses.of(payload) {
            Use::Written => "write",
            Use::Addressed | Use::Narrowed => "use",
            _ => "read",
        };

        let mut template = format!(
            "wrong case: {verb} of the payload `{}` at offset {} of `{}`, \
             a tag of {} that holds %c",
            shortened(cases[case as usize].name.as_str()),
            types.layout(ty).offsets[case as usize],
            self.source_of(tag),
            counted(self.uses.size_of(tag), "byte"),
        );
        for case in cases {
            template += &format!("\0`{}`", shortened(case.name.as_str()));
        }
        template + "\0"
    }

    /// An expression as a part of a template.
    fn source_of(&self, id: ExprId) -> String {
        let bytes = self.survey.sources.text(self.uses.body.expr(id).span);
        let source: String = characters(bytes).take(1000).collect();
        shortened(&source).replace('%', "%%")
    }

    fn discriminator_type(&self, tag: ExprId) -> Type {
        shape::discriminator(self.uses.types, self.uses.body.expr(tag).ty)
            .expect("checking lays out every tag")
    }
}

fn check(ir: &mut Builder<Key>, origin: Origin, address: Value, size: Value, mut kind: i64) {
    if origin.is_loose {
        kind |= access::LOOSE;
    }
    let kind = word(ir, kind as u64);
    call(ir, Part::Check, &[origin.pointer, address, size, kind]);
}

fn call(ir: &mut Builder<Key>, routine: Part, arguments: &[Value]) -> Value {
    let routine = ir.reference(key(routine), Reference::Defined);
    let signature = signature(arguments.len());
    ir.call(Callee::Direct(routine), signature, arguments, None)
}

fn key(part: Part) -> Key {
    Key::RunnerFunction(part.name().into())
}

fn address_of(ir: &mut Builder<Key>, key: Key) -> Value {
    let symbol = ir.reference(key, Reference::Defined);
    ir.push(Inst::SymbolAddress(symbol))
}

fn text(ir: &mut Builder<Key>, text: &str) -> Value {
    address_of(ir, Key::String(text.as_bytes().into()))
}

fn word(ir: &mut Builder<Key>, bits: u64) -> Value {
    ir.constant(Type::I64, bits)
}
