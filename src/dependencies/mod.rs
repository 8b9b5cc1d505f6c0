//! Fetches, pins, adds and removes a project's dependencies. [`Manager`] is the way in.
//!
//! A build uses none of this: it reads what is under `dep/`, and never runs git.

mod edit;
mod flat;
mod git;
mod gitlinks;
mod list;
mod lock_file;
mod manager;
mod news;
mod pull;
mod store;
mod toml_file;

pub use edit::{Leftover, NewSource};
pub use flat::Outdated;
pub(crate) use git::Baseline;
pub use git::BaselineError;
pub use list::{Listed, State};
pub use manager::{Feedback, Manager};
pub use news::{Change, News, Transition};
pub use pull::Advance;
