//! The user's `git`. A URL reaches it only after `--`, and a ref only as the hash that it stands
//! for.

mod baseline;
mod checkout;
mod command;
mod local_work;
mod remote;
mod superproject;

pub use baseline::{Baseline, BaselineError};
pub use checkout::{Checkout, LocalChanges};
pub use command::GitError;
pub use local_work::LocalWork;
pub use remote::Remote;
pub use superproject::Superproject;

/// The start of a commit's hash, as messages show it.
pub fn short(commit: &str) -> &str {
    commit.get(..12).unwrap_or(commit)
}
