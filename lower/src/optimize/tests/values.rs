//! Constants, variables and results that are known or unused.

use insta::assert_snapshot;

use super::{Pass, check};

#[test]
fn constants_are_folded_and_a_result_is_reused() {
    let before = "
        fun @f(i64) -> i64 {
            %x: i64 = param 0
            %two: i64 = const 2
            %three: i64 = const 3
            %six: i64 = mul %two, %three
            %a: i64 = add %six, %x
            %b: i64 = add %x, %six
            %product: i64 = mul %a, %b
            return %product
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f(i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = const 6
        %2: i64 = add %0, %1
        %3: i64 = mul %2, %2
        return %3
    }
    ");
}

#[test]
fn a_variable_becomes_a_value_or_a_phi() {
    let before = "
        fun @f(i64, i64) -> i64 {
            var v0: i64
            var v1: i64
            %x: i64 = param 0
            %y: i64 = param 1
            set v0, %x
            set v1, %x
            branch %x, b0, b1
        b0:
            set v1, %y
            jump b1
        b1:
            %same: i64 = get v0
            %either: i64 = get v1
            %sum: i64 = add %same, %either
            return %sum
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f(i64, i64) -> i64 {
        var v0: i64
        %0: i64 = param 0
        %1: i64 = param 1
        set v0, %0
        branch %0, b0, b1
    b0:
        set v0, %1
        jump b1
    b1:
        %8: i64 = get v0
        %9: i64 = add %0, %8
        return %9
    }
    ");
}

#[test]
fn a_condition_is_tested_once() {
    let before = "
        fun @f(i64, i64) -> i64 {
            %x: i64 = param 0
            %y: i64 = param 1
            %first: i8 = less %x, %y
            branch %first, b0, b2
        b0:
            %again: i8 = less %x, %y
            branch %again, b1, b2
        b1:
            return %x
        b2:
            return %y
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f(i64, i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = param 1
        %2: i8 = less %0, %1
        branch %2, b0, b2
    b0:
        jump b1
    b1:
        return %0
    b2:
        return %1
    }
    ");
}

#[test]
fn a_loop_that_keeps_a_variable_has_no_phi() {
    let before = "
        extern fun @more
        fun @f(i64) -> i64 {
            var v0: i64
            %x: i64 = param 0
            set v0, %x
            jump b0
        b0:
            %same: i64 = get v0
            set v0, %same
            %more: i8 = call @more()
            branch %more, b0, b1
        b1:
            return %same
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f(i64) -> i64 {
        %0: i64 = param 0
        jump b0
    b0:
        %3: i8 = call @more()
        branch %3, b0, b1
    b1:
        return %0
    }
    ");
}

#[test]
fn unused_results_go_unless_they_may_fault() {
    let before = "
        fun @f(i64) {
            var v0: i64
            %x: i64 = param 0
            %two: i64 = const 2
            %square: i64 = mul %x, %x
            set v0, %square
            %half: i64 = signed_div %x, %two
            %may_fault: i64 = signed_div %two, %x
            return
        }
    ";
    assert_snapshot!(check(Pass::Dead, before), @"
    fun @f(i64) {
        %0: i64 = param 0
        %1: i64 = const 2
        %2: i64 = signed_div %1, %0
        return
    }
    ");
}

#[test]
fn phis_of_different_joins_share_a_variable() {
    let before = "
        fun @f(i64, i64) -> i64 {
            var v0: i64
            %x: i64 = param 0
            %y: i64 = param 1
            branch %x, b0, b1
        b0:
            set v0, %y
            jump b1
        b1:
            %first: i64 = get v0
            %square: i64 = mul %first, %first
            branch %square, b2, b3
        b2:
            set v0, %x
            jump b3
        b3:
            %second: i64 = get v0
            return %second
        }
    ";
    assert_snapshot!(check(Pass::Share, before), @"
    fun @f(i64, i64) -> i64 {
        var v0: i64
        %0: i64 = param 0
        %1: i64 = param 1
        %2: i64 = const 0
        set v0, %2
        branch %0, b0, b1
    b0:
        set v0, %1
        jump b1
    b1:
        %9: i64 = get v0
        %10: i64 = mul %9, %9
        set v0, %9
        branch %10, b2, b3
    b2:
        set v0, %0
        jump b3
    b3:
        %17: i64 = get v0
        return %17
    }
    ");
}
