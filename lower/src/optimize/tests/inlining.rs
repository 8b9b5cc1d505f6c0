//! Inlining, and the symbols that pruning drops.

use insta::assert_snapshot;

use super::{Pass, check};

#[test]
fn a_small_callee_is_inlined_unless_it_forbids_it() {
    let before = "
        fun @square(i64) -> i64 {
            %x: i64 = param 0
            %square: i64 = mul %x, %x
            return %square
        }
        fun @kept(i64) -> i64 noinline {
            %x: i64 = param 0
            return %x
        }
        fun @f(i64) -> i64 {
            %x: i64 = param 0
            %square: i64 = call @square(%x)
            %kept: i64 = call @kept(%square)
            return %kept
        }
    ";
    assert_snapshot!(check(Pass::Inline, before), @"
    fun @f(i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = mul %0, %0
        %2: i64 = call @kept(%1)
        return %2
    }
    ");
}

#[test]
fn an_argument_that_the_callee_could_change_is_copied() {
    let before = "
        fun @read_after_write(record[16], i64) -> i64 {
            %pair: i64 = param 0
            %pointer: i64 = param 1
            %zero: i64 = const 0
            store [%pointer], %zero
            %first: i64 = load [%pair]
            return %first
        }
        fun @f(i64) -> i64 {
            %pointer: i64 = param 0
            %first: i64 = call @read_after_write(%pointer, %pointer)
            return %first
        }
    ";
    assert_snapshot!(check(Pass::Inline, before), @"
    fun @f(i64) -> i64 {
        slot s0 size 16 align 8
        %0: i64 = param 0
        %1: i64 = address s0
        copy [%1], [%0], 16
        %3: i64 = const 0
        store [%0], %3
        %5: i64 = load [%1]
        return %5
    }
    ");
}

#[test]
fn main_stays_a_call() {
    let before = "
        fun @main() -> i32 {
            %zero: i32 = const 0
            return %zero
        }
        fun @_start() -> i32 {
            %status: i32 = call @main()
            return %status
        }
    ";
    assert_snapshot!(check(Pass::Inline, before), @"
    fun @_start() -> i32 {
        %0: i32 = call @main()
        return %0
    }
    ");
}

#[test]
fn an_inlined_function_and_a_folded_constant_are_dropped() {
    let before = "
        val @limit 7
        fun @get_limit() -> i64 {
            %address: i64 = address @limit
            %limit: i64 = load [%address]
            return %limit
        }
        fun @f() -> i64 {
            %limit: i64 = call @get_limit()
            return %limit
        }
    ";
    assert_snapshot!(check(Pass::All, before), @"
    fun @f() -> i64 {
        %0: i64 = const 7
        return %0
    }
    ");
}

#[test]
fn an_import_goes_with_the_only_function_that_named_it() {
    let before = "
        extern fun @log
        fun @trace() noinline {
            call @log()
            return
        }
        fun @f() {
            %enabled: i8 = const 0
            branch %enabled, b0, b1
        b0:
            call @trace()
            jump b1
        b1:
            return
        }
    ";
    assert_snapshot!(check(Pass::All, before), @"
    fun @f() {
        return
    }
    ");
}
