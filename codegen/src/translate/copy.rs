//! Copies and clears whole aggregates, without a call of any library function.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use mach_lower::ir::Type;
use smallvec::SmallVec;

use super::Translator;
use super::memory::Address;
use crate::optimization::Optimization;

/// The most moves that a copy makes without a loop.
const INLINE_MOVES: u32 = 8;
/// How many moves make one round of a loop.
const MOVES_PER_ROUND: u32 = 4;

/// Values that were loaded and are yet to be stored, each with its offset.
type Loaded = SmallVec<[(u32, clif::Value); INLINE_MOVES as usize]>;

/// The order in which a loop visits memory.
#[derive(Clone, Copy)]
enum Direction {
    Up,
    /// Down if this condition holds at run time, and otherwise up.
    DownIf(clif::Value),
}

impl Translator<'_> {
    /// Gives `to` the bytes that `from` had before, however the two overlap.
    pub(super) fn copy(&mut self, to: Address, from: Address, size: u32) {
        if size <= self.inline_size() || to.is_apart_from(from) {
            return self.copy_apart(to, from, size);
        }

        // Going up would overwrite bytes before reading them if `to` lies within the source.
        let to_pointer = self.pointer(to);
        let from_pointer = self.pointer(from);
        let distance = self.builder.ins().isub(to_pointer, from_pointer);
        let limit = self.constant(Type::I64, size.into());
        let is_within = self
            .builder
            .ins()
            .icmp(IntCC::UnsignedLessThan, distance, limit);
        self.copy_in_loop(to, from, size, Direction::DownIf(is_within));
    }

    /// A copy between ranges that do not overlap. One that needs no loop is right even if they do,
    /// since it loads everything before it stores.
    pub(super) fn copy_apart(&mut self, to: Address, from: Address, size: u32) {
        if size > self.inline_size() {
            return self.copy_in_loop(to, from, size, Direction::Up);
        }
        let loaded = match self.optimization {
            Optimization::None => self.load_all(from, size),
            Optimization::Speed => self.load_as_stored(from, size),
        };
        self.store_all(loaded, to);
    }

    pub(super) fn zero(&mut self, to: Address, size: u32) {
        // A vector of zeros is not worth making for two words.
        let widest = if size > 16 {
            self.widest_move()
        } else {
            Type::I64
        };
        let vector = widest.is_vector().then(|| self.constant(widest, 0));
        let clear = |this: &mut Self, to: Address, size: u32| {
            for (offset, ty) in moves(size, widest) {
                let zero = match vector {
                    Some(vector) if ty == widest => vector,
                    _ => this.constant(ty, 0),
                };
                this.store(zero, to.plus(offset), 0);
            }
        };
        if size <= self.inline_size() {
            return clear(self, to, size);
        }

        let stride = self.stride();
        let looped = size - size % stride;
        self.for_each_round([to], looped, Direction::Up, |this, [to]| {
            clear(this, to, stride)
        });
        clear(self, to.plus(looped), size - looped);
    }

    fn copy_in_loop(&mut self, to: Address, from: Address, size: u32, direction: Direction) {
        let stride = self.stride();
        let looped = size - size % stride;

        // The bytes after the last whole round are read first and written last, which is right for
        // either direction.
        let tail = self.load_all(from.plus(looped), size - looped);
        self.for_each_round([to, from], looped, direction, |this, [to, from]| {
            let loaded = this.load_all(from, stride);
            this.store_all(loaded, to);
        });
        self.store_all(tail, to.plus(looped));
    }

    /// Makes a loop over `size` bytes from each of `starts`. `round` makes the code for one stride.
    fn for_each_round<const N: usize>(
        &mut self,
        starts: [Address; N],
        size: u32,
        direction: Direction,
        round: impl FnOnce(&mut Self, [Address; N]),
    ) {
        let pointers = starts.map(|start| (start, self.pointer(start)));

        // The offset runs from `first` by `step`, and stops short of `end`.
        let (size, stride) = (i64::from(size), i64::from(self.stride()));
        let ups_and_downs = [(0, size - stride), (stride, -stride), (size, -stride)];
        let [first, step, end] = ups_and_downs.map(|(up, down)| {
            let up = self.builder.ins().iconst(types::I64, up);
            let Direction::DownIf(condition) = direction else {
                return up;
            };
            let down = self.builder.ins().iconst(types::I64, down);
            self.builder.ins().select(condition, down, up)
        });

        let body = self.builder.create_block();
        let after = self.builder.create_block();
        let offset = self.builder.append_block_param(body, types::I64);
        self.builder.ins().jump(body, &[first.into()]);

        self.switch_to(body);
        let current = pointers
            .map(|(start, pointer)| start.moved_to(self.builder.ins().iadd(pointer, offset)));
        round(self, current);

        let next = self.builder.ins().iadd(offset, step);
        let more = self.builder.ins().icmp(IntCC::NotEqual, next, end);
        self.builder
            .ins()
            .brif(more, body, &[next.into()], after, &[]);
        self.builder.seal_block(body);
        self.continue_in(after);
    }

    fn load_all(&mut self, from: Address, size: u32) -> Loaded {
        moves(size, self.widest_move())
            .map(|(offset, ty)| (offset, self.load(ty, from.plus(offset), 0)))
            .collect()
    }

    /// Loads what was just stored in the sizes that it was stored in, since a load that spans two
    /// recent stores stalls the processor.
    fn load_as_stored(&mut self, from: Address, size: u32) -> Loaded {
        // The fields of a small record were likely just written, even where we did not see it.
        let widest = if size <= INLINE_MOVES * 8 {
            Type::I64
        } else {
            self.widest_move()
        };

        let mut loaded = Loaded::new();
        let mut offset = 0;
        while offset < size {
            let stored_at = |offset| self.recent_store(from.plus(offset), size - offset);
            let ty = match stored_at(offset) {
                Some(stored) => Type::integer(stored).unwrap_or(Type::I64x2),
                None => {
                    let limit = size.min(offset + widest.size());
                    let next_store = (offset + 1..limit).find(|&next| stored_at(next).is_some());
                    let gap = next_store.unwrap_or(limit) - offset;
                    widest_within(gap, widest).unwrap_or(Type::I8)
                }
            };
            loaded.push((offset, self.load(ty, from.plus(offset), 0)));
            offset += ty.size();
        }
        loaded
    }

    fn store_all(&mut self, loaded: Loaded, to: Address) {
        for (offset, value) in loaded {
            self.store(value, to.plus(offset), 0);
        }
    }

    /// The most bytes that are moved without a loop.
    fn inline_size(&self) -> u32 {
        INLINE_MOVES * self.widest_move().size()
    }

    /// The bytes that one round of a loop moves.
    fn stride(&self) -> u32 {
        MOVES_PER_ROUND * self.widest_move().size()
    }

    fn widest_move(&self) -> Type {
        if self.target.has_simd {
            Type::I64x2
        } else {
            Type::I64
        }
    }
}

/// The offsets and types of the fewest moves that cover `size` bytes once each.
pub(super) fn moves(size: u32, widest: Type) -> impl Iterator<Item = (u32, Type)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let offset = end;
        let ty = widest_within(size - offset, widest)?;
        end += ty.size();
        Some((offset, ty))
    })
}

fn widest_within(size: u32, widest: Type) -> Option<Type> {
    [widest, Type::I64, Type::I32, Type::I16, Type::I8]
        .into_iter()
        .find(|ty| ty.size() <= size)
}
