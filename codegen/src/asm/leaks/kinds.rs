//! The ways in which a block can reveal a secret.

use std::fmt;

use mach_lower::ir::AsmSyntax;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Leak {
    #[error(
        "an `#[oblivious]` function cannot hold a data directive, whose bytes could be any \
         instruction; write a mnemonic"
    )]
    Data,
    #[error(
        "this addresses memory with a secret value, which the cache reveals; index with public \
         data, or declassify with `:^`"
    )]
    Address,
    #[error(
        "this branches on a secret value, which its timing reveals; select without a branch, or \
         declassify with `:^`"
    )]
    Branch,
    #[error(
        "the timing of this instruction is unknown; move it out of the `#[oblivious]` function"
    )]
    UnknownTiming,
    #[error(
        "this is a variable-latency operation on a secret value; use a constant-time sequence, or \
         declassify with `:^`"
    )]
    Latency,
    #[error(
        "this stores a secret value through a pointer to public memory; give the pointer a secret \
         pointee, as in `*^u64`"
    )]
    PublicStore,
    #[error("this may switch off the constant-time mode; only `msr dit, 1` may stand here")]
    TimingMode,
}

/// A leak, in the words of the versions that have this syntax.
#[derive(Debug, thiserror::Error)]
pub(super) struct WordedLeak(pub Leak, pub AsmSyntax);

impl fmt::Display for WordedLeak {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut message = self.0.to_string();
        if self.1 >= AsmSyntax::Extended {
            message = message.replace("`:^`", "`:>`");
        }
        if self.1 == AsmSyntax::Native {
            message = message.replace("an `#[obl", "a `#[obl");
            message = message.replace("oblivious", "constant_time");
        }
        formatter.write_str(&message)
    }
}
