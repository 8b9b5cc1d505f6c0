//! Proves that a change makes no difference. Each answer is a proof or "unknown", never a guess.
//!
//! The proofs assume that the unmutated program reads only memory that exists, and that threads
//! which share memory take turns by calls, assembly or volatile types.
//!
//! | File | Knows |
//! |---|---|
//! | `traits` | What each expression reads and writes, and which are spelled alike. |
//! | `callees` | Which functions have no effect, and which return zero. |
//! | `facts` | What holds at one point of a body. |
//! | `values` | The values that an expression can have, given those facts. |
//! | `paths` | Whether two ways on from a condition come to the same. |
//! | `liveness` | Which stores nothing reads. |
//! | `outputs` | Which first values a call overwrites. |

mod callees;
mod facts;
mod liveness;
mod outputs;
mod paths;
mod traits;
mod values;

pub(super) use callees::Callees;
pub(super) use facts::{Facts, Orders};
pub(super) use liveness::dead_stores;
pub(super) use outputs::is_filled_first;
pub(super) use paths::Onward;
pub(super) use traits::{Shape, Study};
pub(super) use values::{Bounds, fold};
