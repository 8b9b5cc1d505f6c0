//! Draws integers and floats in each [`Style`].

use super::schedule::{COMBINED, Round};
use super::theme::Style;
use super::values::Drawer;
use crate::property::number::{FloatType, IntType, Integer};

impl Drawer<'_> {
    pub(super) fn integer(&mut self, ty: IntType) -> Integer {
        let value = match self.mixed_in(ty).or_else(|| self.echo()) {
            Some(value) => value,
            None => {
                let style = self.style();
                self.integer_in(style, ty)
            }
        };
        let value = ty.wrap(value);
        self.integers.push(value);
        value
    }

    /// An integer that is no less than `least`, and not far above it.
    pub(super) fn integer_from(&mut self, least: Option<Integer>, ty: IntType) -> Integer {
        match least {
            Some(least) => (least + Integer::from(self.random.below(4))).min(ty.max()),
            None => self.integer(ty),
        }
    }

    /// The bits of a float.
    pub(super) fn float(&mut self, ty: FloatType) -> u64 {
        let bits = if self.random.percent(self.theme.echoes)
            && let Some(&earlier) = self.random.pick(&self.floats)
        {
            let bits = ty.encode(earlier);
            let next = bits.wrapping_add(1);
            self.random.one_of([bits, bits, bits ^ ty.sign(), next])
        } else {
            let style = self.style();
            self.float_in(style, ty)
        };
        let bits = bits & (u64::MAX >> (64 - ty.bits));
        self.floats.push(ty.decode(bits));
        bits
    }

    fn style(&mut self) -> Style {
        let draw = || Style::draw(&mut self.random, self.constants);
        match self.theme.style {
            Some(Style::Recital(_)) if self.progress >= self.theme.recited => {
                let any = Style::draw(&mut self.random, self.constants);
                self.random.one_of([any, Style::Uniform])
            }
            Some(Style::Ranges(start)) => {
                let next = start + 2 * self.styles.len();
                let range = match self.hints.integers.get(next..next + 2) {
                    Some(&[a, b]) => Style::Between(a.min(b), a.max(b)),
                    _ => Style::draw(&mut self.random, self.constants),
                };
                *self.styles.entry(self.field).or_insert(range)
            }
            Some(style) => style,
            None if self.theme.has_styles_by_field => {
                *self.styles.entry(self.field).or_insert_with(draw)
            }
            None => Style::draw(&mut self.random, self.constants),
        }
    }

    /// Sometimes 0, or a constant that fits the type, other than those that every style has.
    fn mixed_in(&mut self, ty: IntType) -> Option<Integer> {
        if self.random.percent(self.theme.zeros) {
            return Some(Integer::ZERO);
        }
        if !self.random.percent(self.theme.constants) {
            return None;
        }
        let picks = (0..4).filter_map(|_| self.random.pick_early(&self.hints.integers));
        let mut telling = picks
            .filter(|it| it.unsigned_abs() > 1)
            .map(|&it| Integer::from(it));
        let constant = telling.find(|it| it.unsigned_abs().bits() <= ty.bits)?;
        Some(constant + Integer::from(self.random.weighted([(6, 0), (1, 1), (1, -1)])))
    }

    /// Sometimes an earlier integer, or one that is related to it.
    fn echo(&mut self) -> Option<Integer> {
        if !self.random.percent(self.theme.echoes) {
            return None;
        }
        let earlier = *self.random.pick(&self.integers)?;
        let step = Integer::from(self.random.one_of([1, -1]));
        let stride = Integer::from(self.random.between(-4, 4));
        let constant = *self.random.pick_early(self.constants).unwrap_or(&step);
        Some(self.random.weighted([
            (9, earlier),
            (5, earlier + step),
            (2, earlier + stride),
            (3, -earlier),
            (1, earlier + constant),
            (1, earlier - constant),
            (1, constant - earlier),
        ]))
    }

    /// The result may be out of the type's range.
    fn integer_in(&mut self, style: Style, ty: IntType) -> Integer {
        match style {
            Style::UpTo(bound) => self.up_to(bound.min(ty.max())),
            Style::Between(low, high) => {
                let (low, high) = (Integer::from(low), Integer::from(high));
                low + self.up_to(high - low)
            }
            Style::Around(reach) => {
                let low = if ty.signed { -reach } else { 0 };
                self.random.between(low, reach).into()
            }
            Style::Index => {
                let length = self.list_length.unwrap_or(self.theme.room);
                self.random.below(length).into()
            }
            Style::Constant | Style::Quotation(_) => match self.constant(ty) {
                Some(constant) if self.random.percent(85) => constant + self.nudge(),
                _ => self.edge(ty),
            },
            Style::Edge => self.edge(ty),
            Style::Magnitude => {
                let bits = 1 + self.random.below(ty.bits as usize);
                let magnitude = self.bits(bits as u32);
                let is_negative = ty.signed && self.random.percent(50);
                if is_negative { -magnitude } else { magnitude }
            }
            Style::Uniform | Style::Ranges(_) => self.bits(ty.bits),
            Style::Corners(combination) => {
                let corners = integer_corners(ty);
                corners[self.digit(combination, corners.len())]
            }
            Style::Boundary(number) if self.is_first_or_lucky() => boundary(ty, number),
            Style::Boundary(_) => self.edge(ty),
            Style::Combination(number) => {
                let index = self.digit(number, self.constants.len().clamp(1, COMBINED));
                self.constants.get(index).copied().unwrap_or_default()
            }
            Style::Run(number) => self.constants.get(number).copied().unwrap_or_default(),
            Style::Recital(number) => self
                .recited_integer(number)
                .unwrap_or_else(|| self.edge(ty)),
        }
    }

    fn float_in(&mut self, style: Style, ty: FloatType) -> u64 {
        const WHOLE: IntType = IntType {
            bits: 32,
            signed: true,
            size: 4,
        };
        let floats = &self.hints.floats;
        let sign = self.random.one_of([0, 0, ty.sign()]);
        let chance = if let Style::UpTo(_) = style { 30 } else { 75 };
        let takes_constant = !floats.is_empty() && self.random.percent(chance);

        match style {
            Style::Corners(combination) => {
                let corners = float_corners(ty);
                corners[self.digit(combination, corners.len())]
            }
            Style::Recital(number) if !floats.is_empty() => {
                let (index, offset) = self.recite(number, floats.len()).unwrap_or_default();
                ty.encode(floats[index]).wrapping_add_signed(offset)
            }
            Style::Constant | Style::Combination(_) | Style::UpTo(_) if takes_constant => {
                let first = *self.random.pick_early(floats).unwrap_or(&0.0);
                let second = *self.random.pick_early(floats).unwrap_or(&0.0);
                let between = first + (second - first) * self.fraction();
                let step = self.random.one_of([0, 0, 1, -1]);
                let value = self.random.one_of([first, between]);
                ty.encode(value).wrapping_add_signed(step)
            }
            Style::Boundary(number) if self.is_first_or_lucky() => {
                let edges = self.float_edges(ty);
                edges[number / 2 % edges.len()] | [0, ty.sign()][number % 2]
            }
            Style::Edge
            | Style::Boundary(_)
            | Style::Recital(_)
            | Style::Combination(_)
            | Style::Constant => {
                let edges = self.float_edges(ty);
                let edge = sign | self.random.one_of(edges);
                let corner = self.random.one_of(float_corners(ty));
                self.random
                    .weighted([(4, edge), (3, corner), (1, ty.nan())])
            }
            Style::Uniform => self.random.word(),
            Style::Magnitude => {
                let scale = (1u64 << self.random.below(40)) as f64 / 1024.0;
                sign | ty.encode(self.fraction() * scale)
            }
            _ => {
                let whole = WHOLE.wrap(self.integer_in(style, WHOLE));
                let whole = f64::from(i32::try_from(whole).unwrap_or(0));
                let fraction = self.fraction();
                let tenths = whole / 10.0;
                let values = [whole, whole, whole + 0.5, tenths, whole + fraction];
                ty.encode(self.random.one_of(values))
            }
        }
    }

    /// A constant whose bits fit the type, if a few tries find one.
    fn constant(&mut self, ty: IntType) -> Option<Integer> {
        let mut picks = (0..4).filter_map(|_| self.random.pick_early(self.constants).copied());
        picks.find(|constant| constant.unsigned_abs().bits() <= ty.bits)
    }

    fn edge(&mut self, ty: IntType) -> Integer {
        if self.random.percent(50) {
            let corner = self.random.one_of(integer_corners(ty));
            return corner + self.nudge();
        }

        // The ends of narrower types matter more than other powers of two.
        let any = self.random.below(ty.bits as usize) as u32;
        let narrower = self.random.one_of([7, 8, 15, 16, 31, 32, 63, 64]);
        let exponent = self.random.one_of([any, narrower % ty.bits]);
        let power = Integer::ONE << exponent;
        let is_negative = ty.signed && self.random.percent(30);
        self.nudge() + if is_negative { -power } else { power }
    }

    /// The positive floats at which arithmetic or a conversion changes its ways.
    fn float_edges(&mut self, ty: FloatType) -> [u64; 14] {
        let smallest_normal = 1 << ty.fraction_bits();
        let exponent = [ty.fraction_bits() + 1, 7, 8, 15, 16, 31, 32, 63, 64];
        let power = ty.encode((1u128 << self.random.one_of(exponent)) as f64);
        let payload = 1 + self.random.word() % (smallest_normal - 1);
        [
            ty.infinity(),
            ty.infinity() - 1,
            ty.nan(),
            1,
            smallest_normal,
            power,
            ty.encode(0.1),
            ty.encode(0.5),
            ty.encode(1.0) - 1,
            ty.encode(1.0) + 1,
            ty.infinity() | payload,
            smallest_normal - 1,
            power - 1,
            0,
        ]
    }

    /// True for the first number of an input, and for half of the others.
    fn is_first_or_lucky(&mut self) -> bool {
        self.progress += 1;
        self.progress == 1 || self.random.percent(50)
    }

    /// The next digit of a number in a mixed radix. Past the first few, the digits are random.
    fn digit(&mut self, number: usize, radix: usize) -> usize {
        let place = self.progress.max(1);
        if place > number.max(8) {
            return self.random.below(radix);
        }
        self.progress = place * radix;
        number / place % radix
    }

    fn recited_integer(&mut self, number: usize) -> Option<Integer> {
        let integers = &self.hints.integers;
        let (_, round) = Round::of(number, integers.len())?;
        let mut recital = (0..integers.len()).filter_map(|_| self.recite(number, integers.len()));
        let is_wanted =
            |index: usize| round != Round::Telling || integers[index].unsigned_abs() > 1;
        let (index, offset) = recital.find(|&(index, _)| is_wanted(index))?;
        Some(Integer::from(integers[index]) + Integer::from(offset))
    }

    /// The next of `count` constants, and what to add to it.
    fn recite(&mut self, number: usize, count: usize) -> Option<(usize, i64)> {
        let (start, round) = Round::of(number, count)?;
        self.progress += 1;
        let offset = match round {
            Round::Plain | Round::Joined | Round::Telling => 0,
            Round::More => 1,
            Round::Less => -1,
        };
        Some(((start + self.progress - 1) % count, offset))
    }

    fn nudge(&mut self) -> Integer {
        self.random.one_of([0, 0, 0, 1, -1]).into()
    }

    fn up_to(&mut self, bound: Integer) -> Integer {
        match usize::try_from(bound + Integer::ONE) {
            Ok(count) => self.random.below(count).into(),
            Err(_) => self.bits(bound.bits()).min(bound),
        }
    }

    /// So many random bits.
    fn bits(&mut self, count: u32) -> Integer {
        let mut words = [0; 9];
        let used = count.div_ceil(64);
        words[..used as usize].fill_with(|| self.random.word());
        Integer::from_bits(words.into()) >> (64 * used - count)
    }

    /// From 0 up to 1.
    fn fraction(&mut self) -> f64 {
        (self.random.word() >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// The largest value of each narrower type and the one after it, then the same for the smallest.
fn boundary(ty: IntType, number: usize) -> Integer {
    const EXPONENTS: [u32; 8] = [8, 16, 32, 31, 7, 15, 63, 64];
    const NEGATIVE: [u32; 3] = [7, 15, 31];

    let past = Integer::from(number % 2);
    match EXPONENTS.get(number / 2) {
        Some(&exponent) => (Integer::ONE << exponent) - Integer::ONE + past,
        None => {
            let exponent = NEGATIVE[number / 2 % NEGATIVE.len()].min(ty.bits - 1);
            -(Integer::ONE << exponent) - past
        }
    }
}

fn integer_corners(ty: IntType) -> [Integer; 5] {
    let (zero, one, max) = (Integer::ZERO, Integer::ONE, ty.max());
    if ty.signed {
        [zero, one, -one, max, ty.min()]
    } else {
        [zero, one, Integer::TWO, max, (max >> 1u32) + one]
    }
}

fn float_corners(ty: FloatType) -> [u64; 7] {
    let (one, largest) = (ty.encode(1.0), ty.infinity() - 1);
    let minus = ty.sign();
    [0, one, minus | one, ty.nan(), ty.infinity(), minus, largest]
}
