//! A tag shows as the case that it holds.

use super::{Project, gdb, has_tool};

const SOURCE: &str = r#"
tag Fault: u16 { full; io: i32; }
tag Outcome[T]: u8 { err: Fault; ok: T; }
tag Side: u8 { left; right; }
rec Point { x: i32; y: f64; }
var last: Outcome[u64] = Outcome[u64].ok{7};

fun stop() { }

#[symbol("main")]
fun main() i32 {
    var outcome: Outcome[Point] = Outcome[Point].ok{Point{x: 3, y: 1.5}};
    val faults: [2]Fault = [2]Fault{Fault.full{}, Fault.io{5}};
    val side: Side = Side.right{};
    stop();
    outcome = Outcome[Point].err{faults[1]};
    stop();
    ret (sel last.err)::i32;
}
"#;

#[test]
fn a_tag_prints_as_its_case() {
    if !has_tool("gdb") {
        return;
    }
    let project = Project::new(&[("shapes.mach", SOURCE)]);
    project
        .mach("build shapes.mach --dialect 7 -g -o out/shapes")
        .exits(0);

    gdb(
        &project,
        "break stop; run; up; print outcome; print faults[0]; print side; print last; \
         print outcome.ok.y; continue; up; print outcome; print outcome.tag",
    )
    .stdout_has("$1 = {tag = ok, ok = {x = 3, y = 1.5}}\n")
    .stdout_has("$2 = {tag = full}\n")
    .stdout_has("$3 = {tag = right}\n")
    .stdout_has("$4 = {tag = ok, ok = 7}\n")
    .stdout_has("$5 = 1.5\n")
    .stdout_has("$6 = {tag = err, err = {tag = io, io = 5}}\n")
    .stdout_has("$7 = err\n");
}
