//! Tells the trap of a stale payload from other illegal instructions, by its position.

use mach_frontend::program::Program;
use mach_frontend::source::Span;
use mach_frontend::typed::ExprKind;

use crate::context::loc;
use crate::ir::Loc;

/// The position of the trap for the payload at `span`. It is the payload's last byte, at which no
/// statement starts.
pub(crate) fn stale_payload_loc(span: Span) -> Loc {
    Loc {
        offset: span.end - 1,
        ..loc(span)
    }
}

/// The payload whose check of its case traps at this position, if there is one.
pub fn stale_payload(program: &Program, trap: Loc) -> Option<Span> {
    let bodies = program
        .checked_instances()
        .filter_map(|(_, instance)| instance.body());
    bodies
        .filter(|body| body.checks_payloads)
        .flat_map(|body| &body.exprs)
        .filter(|expr| matches!(expr.kind, ExprKind::Payload(..)))
        .map(|expr| expr.span)
        .find(|&span| stale_payload_loc(span) == trap)
}
