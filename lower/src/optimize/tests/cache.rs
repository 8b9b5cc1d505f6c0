//! The cache gives what a clean run gives, and an edit redoes only what it touches.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use rustc_hash::FxHashMap;

use super::parse;
use crate::ir::{Definition, FileId, Loc};
use crate::optimize::{Store, optimize, optimize_with};

const PROGRAM: &str = "
    val @limit 7
    fun @leaf(i64) -> i64 {
        %x: i64 = param 0
        %address: i64 = address @limit
        %limit: i64 = load [%address]
        %sum: i64 = add %x, %limit
        return %sum
    }
    fun @middle(i64) -> i64 {
        %x: i64 = param 0
        %y: i64 = call @leaf(%x)
        %factor: i64 = const 3
        %product: i64 = mul %y, %factor
        return %product
    }
    fun @apart(i64) -> i64 noinline {
        %x: i64 = param 0
        %scale: i64 = const 5
        %scaled: i64 = mul %x, %scale
        return %scaled
    }
    fun @root(i64) -> i64 {
        %x: i64 = param 0
        %y: i64 = call @middle(%x)
        %z: i64 = call @apart(%y)
        %offset: i64 = const 9
        %sum: i64 = add %z, %offset
        return %sum
    }
";

#[derive(Default)]
struct Entries {
    bytes: Mutex<FxHashMap<u128, Vec<u8>>>,
    fresh: AtomicUsize,
}

impl Store for Entries {
    fn get(&self, key: u128) -> Option<Vec<u8>> {
        self.bytes.lock().unwrap().get(&key).cloned()
    }

    fn keep(&self, _: u128) {}

    fn put(&self, key: u128, bytes: Vec<u8>) {
        self.fresh.fetch_add(1, Ordering::Relaxed);
        self.bytes.lock().unwrap().insert(key, bytes);
    }
}

/// Optimises `text` as if it began at `offset` of its file, and says how many steps were run.
fn steps(entries: &Entries, text: &str, mut offset: u32) -> usize {
    let mut cached = parse::program(text);
    for symbol in &mut cached.symbols {
        if let Definition::Function(function) = &mut symbol.definition {
            for loc in &mut function.locs {
                let file = FileId(0);
                *loc = Loc { file, offset };
                offset += 1;
            }
        }
    }

    let mut clean = cached.clone();
    optimize(&mut clean);
    optimize_with(&mut cached, entries);
    assert_eq!(format!("{cached:?}"), format!("{clean:?}"));
    entries.fresh.swap(0, Ordering::Relaxed)
}

fn steps_after_edit(old: &str, new: &str) -> usize {
    let entries = Entries::default();
    assert_eq!(steps(&entries, PROGRAM, 0), 4);
    steps(&entries, &PROGRAM.replace(old, new), 1000)
}

#[test]
fn moved_lines_and_renumbered_symbols_redo_nothing() {
    assert_eq!(steps_after_edit("val @", "var @new 0\nval @"), 0);
}

#[test]
fn a_callee_that_is_not_inlined_leaves_its_caller_alone() {
    assert_eq!(steps_after_edit("const 5", "const 6"), 1);
}

#[test]
fn an_edited_caller_takes_in_callees_that_came_from_the_cache() {
    assert_eq!(steps_after_edit("const 9", "const 10"), 1);
}

#[test]
fn an_inlined_callee_redoes_its_callers() {
    assert_eq!(steps_after_edit("const 3", "const 11"), 2);
}

#[test]
fn a_constant_redoes_the_code_that_read_it() {
    assert_eq!(steps_after_edit("@limit 7", "@limit 8"), 3);
    assert_eq!(steps_after_edit("val @limit", "var @limit"), 3);
}

#[test]
fn a_callee_that_may_no_longer_be_inlined_redoes_its_caller() {
    let heading = "@middle(i64) -> i64";
    let forbidden = format!("{heading} noinline");
    assert_eq!(steps_after_edit(heading, &forbidden), 2);
}
