//! What the values of one input have in common.

use crate::property::number::Integer;
use crate::property::random::Random;

/// The choices that hold for a whole input.
#[derive(Clone, Copy, Debug)]
pub(super) struct Theme {
    /// The style of the numbers. Without one, each draws its own, or each field does.
    pub style: Option<Style>,
    /// Whether all the numbers in fields or parameters of one name have one style.
    pub has_styles_by_field: bool,
    /// How many numbers in a hundred are the same as the one before in their list.
    pub stutter: usize,
    /// How many integers in a hundred are a constant of the code, whatever their style.
    pub constants: usize,
    /// How many are 0.
    pub zeros: usize,
    /// After how many constants a recital ends, and leaves the other numbers to chance.
    pub recited: usize,
    /// How many numbers in a hundred repeat an earlier one, or come near it.
    pub echoes: usize,
    /// A number that picks one case of each tag, and how many tags in a hundred take that. A list
    /// of commands reaches a deep state only if one of them prevails.
    pub favourite_case: (usize, usize),
    /// About how many elements a buffer, or nodes a tree, may have.
    pub room: usize,
    /// Whether a buffer may be far longer than that.
    pub has_long_buffers: bool,
    /// Whether a buffer is as long as a constant of the code says, as a key or a header must be.
    pub has_fixed_lengths: bool,
    /// Whether the integers of each list and record ascend, and those of a tree do from its root.
    pub is_sorted: bool,
    /// How many in a hundred of the integers that stand beside an array count its elements. A name
    /// like `len` doubles that.
    pub counts: usize,
}

/// A way to draw a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    /// From 0 up to this bound.
    UpTo(Integer),
    /// From one constant to another.
    Between(i128, i128),
    /// Each field is between the next two constants, from the one with this index on, as in a
    /// precondition that checks the range of each.
    Ranges(usize),
    /// No further from 0 than this, on either side.
    Around(i64),
    /// A position in the list that it is in, or in the one before it.
    Index,
    /// A constant of the code, or a neighbour of one.
    Constant,
    /// An end of the type's range or a power of two, or a neighbour of one.
    Edge,
    /// Any number of bits, each as likely as another.
    Magnitude,
    /// Any value.
    Uniform,
    /// The combination with this number, of the few most telling values of each type.
    Corners(usize),
    /// The end of a narrower type that has this number, or its neighbour.
    Boundary(usize),
    /// The combination with this number, of the first few constants of the code.
    Combination(usize),
    /// The constants of the code in their order. The number says where to start.
    Recital(usize),
    /// The same for its strings. The numbers beside them are constants.
    Quotation(usize),
    /// A long run of the constant or the string with this number, as a deep nesting is.
    Run(usize),
}

/// A run that goes past this many inputs has probably discarded many.
pub(super) const USUAL_RUN: usize = 256;

impl Theme {
    /// The theme for an input that has `earlier` inputs before it.
    pub fn draw(random: &mut Random, earlier: usize, constants: &[Integer]) -> Theme {
        let most = random.weighted([(3, 4), (4, 8), (3, 16), (2, 40)]);
        let is_mixed = random.percent(45);
        let has_long_buffers = earlier > 40 && random.percent(18);
        let stutters = random.percent(if has_long_buffers { 45 } else { 5 });
        let any_case = random.below(1 << 16);
        let theme = Theme {
            style: (!is_mixed).then(|| Style::draw(random, constants)),
            favourite_case: (random.one_of([0, any_case]), random.one_of([0, 0, 35, 85])),
            has_styles_by_field: random.percent(60),
            stutter: if stutters {
                random.one_of([80, 100, 100])
            } else {
                0
            },
            constants: 0,
            zeros: random.weighted([(5, 0), (1, 35)]),
            recited: usize::MAX,
            echoes: random.weighted([(4, 0), (3, 20), (3, 60)]),
            room: most.min(2 + earlier / 3),
            has_long_buffers,
            has_fixed_lengths: random.percent(if earlier > USUAL_RUN { 20 } else { 5 }),
            is_sorted: random.percent(20),
            counts: random.one_of([0, 50, 50, 50, 100]),
        };

        if random.percent(if earlier > USUAL_RUN { 50 } else { 10 }) {
            return theme.tame(random, constants);
        }
        theme
    }

    /// The theme of a few values in a narrow range, which most preconditions let through.
    fn tame(self, random: &mut Random, constants: &[Integer]) -> Theme {
        let small = Integer::from(random.one_of([1, 2, 2, 3, 5, 9]));
        let limit = limit_among(random, constants).unwrap_or(small);
        let styles = [
            Style::UpTo(small),
            Style::UpTo(small),
            Style::UpTo(limit),
            Style::Index,
        ];
        Theme {
            style: Some(random.one_of(styles)),
            echoes: 0,
            stutter: 0,
            room: self.room.min(random.one_of([4, 7, 10])),
            has_long_buffers: false,
            is_sorted: random.percent(25),
            counts: 100,
            ..self
        }
    }

    /// The theme in which every number has one style, and nothing disturbs that.
    pub fn strictly(self, style: Style) -> Theme {
        Theme {
            style: Some(style),
            echoes: 0,
            stutter: 0,
            zeros: 0,
            has_fixed_lengths: false,
            is_sorted: false,
            ..self
        }
    }
}

impl Style {
    /// Whether it is one of those that go through their values in order.
    pub fn is_systematic(self) -> bool {
        matches!(
            self,
            Style::Corners(_)
                | Style::Boundary(_)
                | Style::Combination(_)
                | Style::Recital(_)
                | Style::Quotation(_)
                | Style::Run(_)
        )
    }

    pub fn draw(random: &mut Random, constants: &[Integer]) -> Style {
        let small = Integer::from(random.one_of([1, 2, 3, 5, 10, 20, 100]));
        let limit = limit_among(random, constants).unwrap_or(small);
        let reach = random.one_of([1, 3, 10, 100]);
        random.weighted([
            (4, Style::UpTo(small)),
            (2, Style::UpTo(limit)),
            (3, Style::Around(reach)),
            (2, Style::UpTo(Integer::MAX)),
            (2, Style::Index),
            (4, Style::Constant),
            (3, Style::Edge),
            (3, Style::Magnitude),
            (3, Style::Uniform),
        ])
    }
}

/// A constant as the upper end of a range. 0 and 1 are in most code, and would make a dull one.
fn limit_among(random: &mut Random, constants: &[Integer]) -> Option<Integer> {
    let mut picks = (0..3).filter_map(|_| random.pick_early(constants).map(|it| it.abs()));
    picks.find(|&limit| limit > Integer::ONE)
}
