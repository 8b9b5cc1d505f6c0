//! What the passes do with loads, stores and slots, and what they must leave alone.

use insta::assert_snapshot;

use super::{Pass, check};

#[test]
fn a_stored_value_is_known_until_something_may_change_it() {
    let before = "
        fun @f(i64, i64) -> i64 {
            %p: i64 = param 0
            %q: i64 = param 1
            %one: i64 = const 1
            store [%p], %one
            store [%p+8], %q
            %known: i64 = load [%p]
            store [%q], %known
            %unknown: i64 = load [%p]
            return %unknown
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f(i64, i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = param 1
        %2: i64 = const 1
        store [%0], %2
        store [%0+8], %1
        store [%1], %2
        %6: i64 = load [%0]
        return %6
    }
    ");
}

#[test]
fn a_load_from_a_copy_reads_the_original() {
    let before = "
        fun @f(i64) -> i64 {
            slot s0 size 256
            %p: i64 = param 0
            %copy: i64 = address s0
            copy [%copy], [%p], 256
            %field: i64 = load [%copy+16]
            return %field
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f(i64) -> i64 {
        slot s0 size 256 align 8
        %0: i64 = param 0
        %1: i64 = address s0
        copy [%1], [%0], 256
        %3: i64 = load [%0+16]
        return %3
    }
    ");
}

#[test]
fn a_load_after_an_overlapping_copy_reads_its_target() {
    let before = "
        fun @f() -> i64 {
            slot s0 size 256
            %low: i64 = address s0
            %high: i64 = address s0+8
            copy [%high], [%low], 248
            %field: i64 = load [%low+16]
            return %field
        }
    ";
    assert_snapshot!(check(Pass::Propagate, before), @"
    fun @f() -> i64 {
        slot s0 size 256 align 8
        %0: i64 = address s0+8
        %1: i64 = address s0
        copy [%0], [%1], 248
        %3: i64 = load [%1+16]
        return %3
    }
    ");
}

#[test]
fn writes_to_an_unread_slot_go_and_a_copy_can_still_fault() {
    let before = "
        fun @f(i64) {
            slot s0 size 256
            %p: i64 = param 0
            %unread: i64 = address s0
            store [%unread], %p
            copy [%unread], [%p], 256
            return
        }
    ";
    assert_snapshot!(check(Pass::Dead, before), @"
    fun @f(i64) {
        slot s0 size 256 align 8
        %0: i64 = param 0
        %1: i64 = address s0
        %2: i8 = load [%0]
        %3: i8 = load [%0+255]
        return
    }
    ");
}

#[test]
fn an_unused_load_stays_unless_others_prove_it_harmless() {
    let before = "
        extern fun @unmap
        fun @f(i64) -> i64 {
            %p: i64 = param 0
            %used: i64 = load [%p]
            %between: i64 = load [%p+8]
            %last: i64 = load [%p+16]
            call @unmap()
            %after: i64 = load [%p]
            return %used
        }
    ";
    assert_snapshot!(check(Pass::Dead, before), @"
    fun @f(i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = load [%0]
        %2: i64 = load [%0+16]
        call @unmap()
        %4: i64 = load [%0]
        return %1
    }
    ");
}

#[test]
fn a_record_moves_to_registers() {
    let before = "
        fun @f(i64, i32) -> i64 {
            slot s0 size 16
            %x: i64 = param 0
            %y: i32 = param 1
            %record: i64 = address s0
            zero [%record], 16
            store [%record+8], %y
            branch %y, b0, b1
        b0:
            store [%record], %x
            jump b1
        b1:
            %first: i64 = load [%record]
            %second: i32 = load [%record+8]
            %wide: i64 = zero_extend %second
            %sum: i64 = add %first, %wide
            return %sum
        }
    ";
    assert_snapshot!(check(Pass::Promote, before), @"
    fun @f(i64, i32) -> i64 {
        var v0: i64
        %0: i64 = param 0
        %1: i32 = param 1
        %2: i64 = const 0
        set v0, %2
        branch %1, b0, b1
    b0:
        set v0, %0
        jump b1
    b1:
        %9: i64 = get v0
        %10: i64 = zero_extend %1
        %11: i64 = add %9, %10
        return %11
    }
    ");
}

#[test]
fn a_promoted_copy_reads_before_it_writes() {
    let before = "
        fun @f(i64, i64) -> i64 {
            slot s0 size 24
            %x: i64 = param 0
            %y: i64 = param 1
            %low: i64 = address s0
            %high: i64 = address s0+8
            store [%low], %x
            store [%low+8], %y
            copy [%high], [%low], 16
            %was_y: i64 = load [%low+16]
            return %was_y
        }
    ";
    assert_snapshot!(check(Pass::Promote, before), @"
    fun @f(i64, i64) -> i64 {
        %0: i64 = param 0
        %1: i64 = param 1
        return %1
    }
    ");
}

#[test]
fn a_slot_whose_address_escapes_stays_in_memory() {
    let before = "
        extern fun @fill
        fun @f() -> i64 {
            slot s0 size 8
            %a: i64 = address s0
            call @fill(%a)
            %filled: i64 = load [%a]
            return %filled
        }
    ";
    assert_snapshot!(check(Pass::Promote, before), @"
    fun @f() -> i64 {
        slot s0 size 8 align 8
        %0: i64 = address s0
        call @fill(%0)
        %2: i64 = load [%0]
        return %2
    }
    ");
}

#[test]
fn no_store_that_another_could_see_is_removed() {
    let before = "
        extern var @global
        fun @f(i64) {
            %p: i64 = param 0
            %g: i64 = address @global
            %zero: i64 = const 0
            %same: i64 = load [%p]
            store [%p], %same
            copy [%p], [%p], 16
            store [%p], %zero
            store [%p], %zero
            store [%g], %zero
            store [%g], %zero
            return
        }
    ";
    assert_snapshot!(check(Pass::All, before), @"
    extern var @global

    fun @f(i64) {
        %0: i64 = param 0
        %1: i64 = load [%0]
        store [%0], %1
        copy [%0], [%0], 16
        %4: i64 = const 0
        store [%0], %4
        store [%0], %4
        %7: i64 = address @global
        store [%7], %4
        store [%7], %4
        return
    }
    ");
}

#[test]
fn a_waiting_loop_loads_on_each_turn() {
    let before = "
        extern var @flag
        fun @f(i64) {
            %p: i64 = param 0
            %flag: i64 = address @flag
            %zero: i64 = const 0
            store [%flag], %zero
            jump b0
        b0:
            %global: i64 = load [%flag]
            branch %global, b2, b1
        b1:
            jump b0
        b2:
            %pointee: i64 = load [%p]
            branch %pointee, b4, b3
        b3:
            jump b2
        b4:
            return
        }
    ";
    assert_snapshot!(check(Pass::All, before), @"
    extern var @flag

    fun @f(i64) {
        %0: i64 = param 0
        %1: i64 = const 0
        %2: i64 = address @flag
        store [%2], %1
        jump b0
    b0:
        %6: i64 = address @flag
        %7: i64 = load [%6]
        branch %7, b1, b0
    b1:
        %10: i64 = load [%0]
        branch %10, b2, b1
    b2:
        return
    }
    ");
}
