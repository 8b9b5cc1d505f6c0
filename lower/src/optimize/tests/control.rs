//! The passes that change blocks and branches.

use insta::assert_snapshot;

use super::{Pass, check};

#[test]
fn empty_blocks_are_skipped_and_chains_are_joined() {
    let before = "
        fun @f(i64) -> i64 {
            %x: i64 = param 0
            branch %x, b0, b1
        b0:
            jump b2
        b1:
            jump b2
        b2:
            %square: i64 = mul %x, %x
            jump b3
        b3:
            return %square
        }
    ";
    assert_snapshot!(check(Pass::Tidy, before), @"
    fun @f(i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = mul %0, %0
        return %1
    }
    ");
}

#[test]
fn an_edge_skips_a_branch_that_it_decides() {
    let before = "
        extern fun @work
        fun @f(i64) -> i64 {
            var v0: i8
            %x: i64 = param 0
            branch %x, b0, b1
        b0:
            %ok: i8 = call @work()
            set v0, %ok
            jump b2
        b1:
            %failed: i8 = const 0
            set v0, %failed
            jump b2
        b2:
            %is_ok: i8 = get v0
            branch %is_ok, b3, b4
        b3:
            return %x
        b4:
            %error: i64 = const 7
            return %error
        }
    ";
    assert_snapshot!(check(Pass::Thread, before), @"
    fun @f(i64) -> i64 {
        %0: i64 = param 0
        branch %0, b0, b2
    b0:
        %3: i8 = call @work()
        branch %3, b1, b2
    b1:
        return %0
    b2:
        %8: i64 = const 7
        return %8
    }
    ");
}

#[test]
fn a_branch_over_arithmetic_becomes_a_conditional_move() {
    let before = "
        fun @f(i64, i64) -> i64 {
            var v0: i64
            %x: i64 = param 0
            %y: i64 = param 1
            set v0, %x
            %less: i8 = less %x, %y
            branch %less, b0, b1
        b0:
            %sum: i64 = add %x, %y
            set v0, %sum
            jump b1
        b1:
            %result: i64 = get v0
            return %result
        }
    ";
    assert_snapshot!(check(Pass::Select, before), @"
    fun @f(i64, i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = param 1
        %2: i8 = less %0, %1
        %3: i64 = add %0, %1
        %4: i64 = select %2, %3, %0
        return %4
    }
    ");
}

#[test]
fn a_branch_over_a_division_stays() {
    let before = "
        fun @f(i64, i64) -> i64 {
            var v0: i64
            %x: i64 = param 0
            %y: i64 = param 1
            branch %y, b0, b1
        b0:
            %quotient: i64 = signed_div %x, %y
            set v0, %quotient
            jump b1
        b1:
            %result: i64 = get v0
            return %result
        }
    ";
    assert_snapshot!(check(Pass::Select, before), @"
    fun @f(i64, i64) -> i64 {
        var v0: i64
        %0: i64 = param 0
        %1: i64 = param 1
        %2: i64 = const 0
        set v0, %2
        branch %1, b0, b1
    b0:
        %6: i64 = signed_div %0, %1
        set v0, %6
        jump b1
    b1:
        %10: i64 = get v0
        return %10
    }
    ");
}

#[test]
fn a_loop_tests_at_its_end() {
    let before = "
        extern fun @work
        fun @f(i64) {
            var v0: i64
            %limit: i64 = param 0
            jump b0
        b0:
            %i: i64 = get v0
            %more: i8 = less %i, %limit
            branch %more, b1, b2
        b1:
            call @work(%i)
            %one: i64 = const 1
            %next: i64 = add %i, %one
            set v0, %next
            jump b0
        b2:
            return
        }
    ";
    assert_snapshot!(check(Pass::Rotate, before), @"
    fun @f(i64) {
        var v0: i64
        %0: i64 = param 0
        %1: i64 = const 0
        %2: i8 = less %1, %0
        set v0, %1
        branch %2, b0, b1
    b0:
        %6: i64 = get v0
        call @work(%6)
        %8: i64 = const 1
        %9: i64 = add %6, %8
        %10: i8 = less %9, %0
        set v0, %9
        branch %10, b0, b1
    b1:
        return
    }
    ");
}
