//! Moves values to and from where a convention has them: the function's own parameters and result,
//! and the pieces.

use cranelift_codegen::ir::{self as clif, AbiParam, ArgumentPurpose, InstBuilder, types};
use cranelift_codegen::isa::CallConv;
use mach_lower::ir::{Param, Shape, ShapeKind, SlotLayout, Type, Value};
use smallvec::{SmallVec, smallvec};

use super::copy::moves;
use super::frame::outgoing_area;
use super::memory::Address;
use super::{Translator, clif_type};
use crate::target::convention::{
    ArgumentLocation, ArgumentSpace, Convention, FRAME_RECORD_SIZE, Passing, Piece, STACK_ALIGN,
};

/// The most fields that are gathered one by one into a register.
const MAX_GATHERED: usize = 4;

/// What each register of a call or a return holds so far.
pub(super) type RegisterValues = SmallVec<[Option<clif::Value>; 8]>;

/// Cranelift's view of a call, which has only the registers.
pub(super) fn signature(convention: &Convention) -> clif::Signature {
    let registers = |space: &ArgumentSpace| {
        space
            .registers
            .iter()
            .map(|&ty| AbiParam::new(clif_type(ty)))
            .collect()
    };
    let mut params: Vec<AbiParam> = registers(&convention.arguments);
    if convention.returns_in_memory() {
        params[0].purpose = ArgumentPurpose::StructReturn;
    }
    clif::Signature {
        params,
        returns: registers(&convention.results),
        call_conv: CallConv::SystemV,
    }
}

/// Whether [`signature`] would give `known`.
pub(super) fn is_signature_of(known: &clif::Signature, convention: &Convention) -> bool {
    let has_registers = |params: &[AbiParam], space: &ArgumentSpace| {
        let types = space.registers.iter().map(|&ty| clif_type(ty));
        params.len() == space.registers.len() && params.iter().map(|it| it.value_type).eq(types)
    };
    has_registers(&known.params, &convention.arguments)
        && has_registers(&known.returns, &convention.results)
        && known.uses_struct_return_param() == convention.returns_in_memory()
}

pub(super) fn layout(shape: &Shape) -> SlotLayout {
    SlotLayout {
        size: shape.size,
        align: shape.align,
    }
}

impl Translator<'_> {
    /// Returns a scalar parameter, or gives an aggregate one its address.
    pub(super) fn param(&mut self, index: usize) -> Option<clif::Value> {
        if self.aggregate_params[index].is_some() {
            return None;
        }

        let param = &self.body.signature.params[index];
        let address = match (param, &self.convention.params[index]) {
            (&Param::Scalar { ty, .. }, passing) => {
                let piece = passing.only_piece();
                let carried = self.incoming_piece(piece);
                return Some(self.unwrap_scalar(carried, piece.carrier, ty));
            }
            (Param::Aggregate(_), &Passing::Reference(location)) => {
                Address::trusted(self.incoming(location, Type::ADDRESS))
            }
            (Param::Aggregate(shape), &Passing::Stack(offset)) => {
                let mut address = self.incoming_stack(offset);
                if shape.align > STACK_ALIGN {
                    let unaligned = std::mem::replace(&mut address, self.temporary(layout(shape)));
                    self.copy_apart(address, unaligned, shape.size);
                }
                address
            }
            (Param::Aggregate(shape), Passing::Pieces(pieces)) => {
                let address = self.temporary(layout(shape));
                for &piece in pieces {
                    let carried = self.incoming_piece(piece);
                    self.store_piece(carried, address, piece);
                }
                address
            }
        };
        self.aggregate_params[index] = Some(address);
        None
    }

    /// Returns from the function.
    pub(super) fn leave(&mut self, value: Option<Value>) {
        let mut registers = smallvec![None; self.convention.results.registers.len()];
        match (value, &self.body.signature.result, &self.convention.result) {
            (Some(value), Some(Param::Aggregate(shape)), &Some(Passing::Reference(location))) => {
                let to = Address::trusted(self.incoming(location, Type::ADDRESS));
                let from = self.address(value);
                self.copy(to, from, shape.size);
            }
            (Some(value), Some(param), Some(Passing::Pieces(pieces))) => {
                self.send(value, param, pieces, &mut registers)
            }
            _ => {}
        }
        let results = self.fill(registers, &self.convention.results);
        self.builder.ins().return_(&results);
    }

    /// Puts a value that travels in pieces where they belong.
    pub(super) fn send(
        &mut self,
        value: Value,
        param: &Param,
        pieces: &[Piece],
        registers: &mut RegisterValues,
    ) {
        for &piece in pieces {
            let carried = match param {
                Param::Scalar { .. } => {
                    let scalar = self.value(value);
                    self.wrap_scalar(scalar, piece.carrier, piece.signed)
                }
                Param::Aggregate(shape) => {
                    let address = self.address(value);
                    self.load_piece(address, shape, piece)
                }
            };
            self.put(carried, piece.location, registers);
        }
    }

    pub(super) fn put(
        &mut self,
        value: clif::Value,
        location: ArgumentLocation,
        registers: &mut RegisterValues,
    ) {
        match location {
            ArgumentLocation::Register(index) => registers[usize::from(index)] = Some(value),
            ArgumentLocation::Stack(offset) => {
                self.store(value, Address::slot(outgoing_area()).plus(offset), 0)
            }
        }
    }

    /// The value of every register, with zero in those that the convention skips.
    pub(super) fn fill(
        &mut self,
        registers: RegisterValues,
        space: &ArgumentSpace,
    ) -> SmallVec<[clif::Value; 8]> {
        let registers = registers.into_iter().zip(&space.registers);
        registers
            .map(|(value, &ty)| value.unwrap_or_else(|| self.constant(ty, 0)))
            .collect()
    }

    /// The `ty` in the low bits of a register.
    pub(super) fn unwrap_scalar(
        &mut self,
        carried: clif::Value,
        carrier: Type,
        ty: Type,
    ) -> clif::Value {
        let bits = if carrier.size() > ty.size() {
            let carried = self.bitcast(clif_type(carrier).as_int(), carried);
            self.builder.ins().ireduce(clif_type(ty).as_int(), carried)
        } else {
            carried
        };
        self.bitcast(clif_type(ty), bits)
    }

    pub(super) fn store_piece(&mut self, carried: clif::Value, aggregate: Address, piece: Piece) {
        let address = aggregate.plus(piece.offset);
        if piece.size == piece.carrier.size() {
            return self.store(carried, address, 0);
        }

        // The last piece of an aggregate may be narrower than its register.
        let word = self.bitcast(clif_type(piece.carrier).as_int(), carried);
        for (offset, ty) in moves(piece.size, Type::I64) {
            let shifted = if offset == 0 {
                word
            } else {
                self.builder.ins().ushr_imm_u(word, i64::from(8 * offset))
            };
            let part = self.builder.ins().ireduce(clif_type(ty), shifted);
            self.store(part, address.plus(offset), 0);
        }
    }

    /// Reads a record's fields one by one where it can, since a load that spans two recent stores
    /// stalls.
    fn load_piece(&mut self, aggregate: Address, shape: &Shape, piece: Piece) -> clif::Value {
        let address = aggregate.plus(piece.offset);
        if (piece.size, piece.carrier) == (Type::F16.size(), Type::F32) {
            let half = self.load(Type::I16, address, 0);
            return self.wrap_half(half);
        }

        let end = piece.offset + piece.size;
        let fields = shape
            .leaves
            .iter()
            .filter(|&&(offset, ty)| offset < end && offset + ty.size() > piece.offset);
        let is_inside =
            |&(offset, ty): &(u32, Type)| offset >= piece.offset && offset + ty.size() <= end;

        let by_fields = shape.kind == ShapeKind::Record
            && piece.size <= 8
            && self.recent_store(address, piece.size) != Some(piece.size)
            && fields.clone().all(is_inside)
            && (1..=MAX_GATHERED).contains(&fields.clone().count());
        let parts: SmallVec<[(u32, Type); MAX_GATHERED]> = if by_fields {
            fields
                .map(|&(offset, ty)| (offset - piece.offset, ty.held_as()))
                .collect()
        } else {
            moves(piece.size, piece.carrier.max(Type::I64)).collect()
        };
        if parts[0].1.size() == piece.carrier.size() {
            return self.load(piece.carrier, address, 0);
        }

        // Shift each part to its place in one word.
        let mut word = None;
        for (offset, ty) in parts {
            let part = self.load(ty, address.plus(offset), 0);
            let part = self.wrap_scalar(part, Type::I64, false);
            let part = if offset == 0 {
                part
            } else {
                self.builder.ins().ishl_imm_u(part, i64::from(8 * offset))
            };
            word = Some(word.map_or(part, |word| self.builder.ins().bor(word, part)));
        }
        self.unwrap_scalar(word.expect("a piece has a byte"), Type::I64, piece.carrier)
    }

    /// Widens a scalar to the type that it travels as.
    fn wrap_scalar(&mut self, scalar: clif::Value, carrier: Type, signed: bool) -> clif::Value {
        let (ty, carrier) = (self.type_of(scalar), clif_type(carrier));
        if ty.bytes() == carrier.bytes() {
            return self.bitcast(carrier, scalar);
        }
        if carrier == types::F32 {
            return self.wrap_half(scalar);
        }
        let bits = self.bitcast(ty.as_int(), scalar);
        self.extend(carrier, bits, signed)
    }

    /// The bits of an `f16` as an `f32`. RISC-V wants ones above them, and no other target cares.
    fn wrap_half(&mut self, half: clif::Value) -> clif::Value {
        let bits = self.extend(types::I32, half, false);
        let ones = self.constant(Type::I32, 0xffff_0000);
        let boxed = self.builder.ins().bor(bits, ones);
        self.bitcast(types::F32, boxed)
    }

    fn incoming_piece(&mut self, piece: Piece) -> clif::Value {
        self.incoming(piece.location, piece.carrier)
    }

    /// What the caller passed at a location.
    fn incoming(&mut self, location: ArgumentLocation, ty: Type) -> clif::Value {
        match location {
            ArgumentLocation::Register(index) => {
                self.builder.block_params(self.entry)[usize::from(index)]
            }
            ArgumentLocation::Stack(offset) => {
                let address = self.incoming_stack(offset);
                self.load(ty, address, 0)
            }
        }
    }

    fn incoming_stack(&mut self, offset: u32) -> Address {
        Address::trusted(self.builder.ins().get_frame_pointer(types::I64))
            .plus(FRAME_RECORD_SIZE)
            .plus(offset)
    }
}
