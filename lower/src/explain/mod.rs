//! Explains a test's failure by the values that led to it.
//!
//! On a path that fails, and only there, a test hands the operands of its conditions to the runner
//! as a note. Which operands and paths is a `NotePlan`, a function of the checked program alone, so
//! nothing is kept from the build: after a failure the plan is made again to read the notes by.
//!
//! | File | Decides |
//! |---|---|
//! | `causes` | Which helpers and locals carry a failure to the test's `ret` |
//! | `plan` | Where notes are left, and of which conditions |
//! | `operands`, `arguments`, `loops` | Which values a note holds |
//! | `recipe` | Which memory the runner copies with them |
//! | `read` | What the user is shown |

mod arguments;
mod causes;
mod helper;
mod loops;
mod operands;
mod plan;
mod read;
mod recipe;
mod stale;
mod tree;
mod watch;

pub use helper::plain_name;
pub(crate) use helper::{Failing, Helper, give_helpers_plain_names, has_assembly};
pub(crate) use plan::{Action, NotePlan};
pub use read::{Difference, Explanation, Step, StepKind, explain, explain_fully};
pub(crate) use recipe::recipe;
pub use stale::stale_payload;
pub(crate) use stale::stale_payload_loc;
pub(crate) use tree::Tree;
pub(crate) use watch::{Operand, Subject};
