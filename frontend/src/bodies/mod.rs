//! Checks one function or test into a typed tree.
//!
//! Nothing here knows how declarations are stored or resolved, and nothing reads another module's
//! code. All that a body learns of the rest of the program comes through the trait
//! [`Declarations`].
//!
//! There are three ways in: [`check_instance`] and [`check_template`] for a body, and [`Fragment`]
//! for an expression that stands in a declaration.

mod access;
mod aggregate;
mod array;
mod asm;
mod builtin;
mod call;
mod cast;
mod checker;
mod coerce;
mod comptime;
mod expr;
mod flow;
mod fragment;
mod function;
mod guard;
mod interface;
mod number;
mod operator;
mod place;
mod range;
mod scopes;
mod secrecy;
mod shift;
mod stmt;
mod tag;
mod template;
mod timing;
mod truth;
mod type_expr;
mod vector;

pub use comptime::{Choice, Gate};
pub use fragment::Fragment;
pub use function::{check_instance, check_template};
pub use interface::{Declarations, Entity, FunctionHeader, GlobalHeader, Header, HeaderKind};

use checker::{BodyChecker, Evaluation};
use expr::Operand;
use guard::Strength;
use scopes::Bound;
