//! The runner's part of an executable that holds mutants: it finds the switchboard, and ends a
//! process that has used up its steps.

use mach_protocol::mutation::{DESCRIPTOR_LIMIT, DETACHED, Field, SEALS, SIGNATURE, board_size};

use super::code::{Code, Word};
use super::{Item, Routine, USAGE_STATUS, linux};
use crate::ir::SystemCall;

/// The seals that a program can choose. The kernel may add another of its own.
const CHOSEN_SEALS: i64 = 0xf;

/// Called by a step that finds none left, as the first step of every process does.
///
/// That may be before a position-independent program has relocated itself, so this reads no
/// pointer from data.
pub(super) fn out_of_steps(mutants: usize) -> Routine {
    let size = board_size(mutants) as i64;
    Code::function(|c, []| {
        let board = c.word(Item::Board);
        let signature = board.at(Field::Signature);
        c.when(signature.at_least(DETACHED as i64 + 1), || {
            board.put(Field::Exhausted, 1);
            c.system(SystemCall::ExitGroup, &[&USAGE_STATUS]);
        });

        c.when(signature.is(0), || {
            c.count_to(i64::from(DESCRIPTOR_LIMIT), |file| try_file(c, file, size));
        });
        board.put(Field::Signature, DETACHED as i64);
        board.put(Field::Steps, i64::MAX);
    })
}

/// If the descriptor is the switchboard's, maps it and returns from the routine.
fn try_file(c: &Code, file: Word<'_>, size: i64) {
    let seals = c.system(SystemCall::Fcntl, &[&file, &linux::F_GET_SEALS, &0]);
    let is_sealed = c.word(0).less(seals) & (seals & CHOSEN_SEALS).is(i64::from(SEALS));
    c.when(is_sealed, || {
        let length = c.buffer(1);
        c.system(SystemCall::Ioctl, &[&file, &linux::FIONREAD, &length]);
        c.when(length.at(0).is(size), || {
            let map = |flags: i64, file: Word<'_>| {
                let (access, flags) = (linux::PROT_READ_WRITE, flags | linux::MAP_FIXED);
                c.system(
                    SystemCall::Mmap,
                    &[&Item::Board, &size, &access, &flags, &file, &0],
                );
            };
            map(linux::MAP_SHARED, file);
            let signature = c.word(Item::Board).at(Field::Signature);
            c.when(signature.is(SIGNATURE as i64), || c.ret(0));

            // It is a stranger's file, to which nothing may be written.
            map(linux::MAP_PRIVATE | linux::MAP_ANONYMOUS, c.word(-1));
        });
    });
}
