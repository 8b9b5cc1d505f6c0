//! What the values of one input have in common.

use crate::property::number::Integer;
use crate::property::random::Random;

/// The choices that hold for a whole input.
#[derive(Clone, Copy, Debug)]
pub(super) struct Theme {
    /// The style of the numbers. Without one, each number draws its own.
    pub style: Option<Style>,
    /// How many numbers in a hundred repeat an earlier one, or come near it.
    pub echoes: usize,
    /// About how many elements a buffer, or nodes a tree, may have.
    pub room: usize,
    /// Whether a buffer may be far longer than that.
    pub has_long_buffers: bool,
    /// Whether the integers of each buffer and array ascend.
    pub is_sorted: bool,
    /// Whether an integer that stands beside an array is a count of its elements.
    pub has_counts: bool,
}

/// A way to draw a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Style {
    /// From 0 up to this bound.
    UpTo(Integer),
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
    /// The constants of the code in their order. The number says where to start.
    Recital(usize),
}

impl Theme {
    /// The theme for an input that has `earlier` inputs before it.
    pub fn draw(random: &mut Random, earlier: usize, constants: &[Integer]) -> Theme {
        let most = random.weighted([(3, 4), (4, 8), (3, 16), (2, 40)]);
        let is_mixed = random.percent(35);
        Theme {
            style: (!is_mixed).then(|| Style::draw(random, constants)),
            echoes: random.weighted([(4, 0), (3, 20), (3, 60)]),
            room: most.min(2 + earlier / 3),
            has_long_buffers: earlier > 40 && random.percent(15),
            is_sorted: random.percent(10),
            has_counts: random.percent(60),
        }
    }

    /// The theme in which every number has one style, and nothing disturbs that.
    pub fn strictly(self, style: Style) -> Theme {
        Theme {
            style: Some(style),
            echoes: 0,
            is_sorted: false,
            ..self
        }
    }
}

impl Style {
    pub fn draw(random: &mut Random, constants: &[Integer]) -> Style {
        let small = Integer::from(random.one_of([1, 2, 3, 5, 10, 20, 100]));
        let limit = random.pick_early(constants).map_or(small, |it| it.abs());
        let reach = random.one_of([1, 3, 10, 100]);
        random.weighted([
            (4, Style::UpTo(small)),
            (2, Style::UpTo(limit)),
            (3, Style::Around(reach)),
            (2, Style::Index),
            (3, Style::Constant),
            (3, Style::Edge),
            (3, Style::Magnitude),
            (3, Style::Uniform),
        ])
    }
}
