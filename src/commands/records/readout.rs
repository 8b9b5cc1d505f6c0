//! The records that describe a build.

use std::path::Path;

use mach::driver::{BuildPlan, Stage, Timings};
use mach_frontend::project::Cell;
use mach_lower::ir;

use super::{Object, tally, write};

/// Opens the records of one cell. `verb` is `building` or `checking`.
pub fn unit(verb: &str, cell: &Cell) {
    let record = Object::new()
        .with("verb", verb)
        .with("artifact", cell.artifact.name.as_str())
        .with("target", cell.target.name.as_str())
        .with("profile", cell.profile.name.as_str());
    write("unit", record);
}

pub fn facts(plan: &BuildPlan) {
    let tuple = &plan.target.tuple;
    for (key, value) in [
        ("isa", tuple.isa.as_str()),
        ("sys", &tuple.os),
        ("abi", &tuple.abi),
        ("object", "elf"),
    ] {
        write("fact", Object::new().with("key", key).with("value", value));
    }
}

/// A record for each stage, and one for the time between them.
pub fn phases(timings: &Timings) {
    let mut rest = timings.total;
    for phase in &timings.stages {
        let plural = if phase.count == 1 { "" } else { "s" };
        let record = Object::new()
            .with("name", phase.stage.name())
            .with("count", phase.count)
            .with("unit", format!("{}{plural}", phase.stage.unit()))
            .with("time_us", phase.time.as_micros());
        write("phase", record);
        rest = rest.saturating_sub(phase.time);
    }
    let other = Object::new().with("name", "other");
    write("phase", other.with("time_us", rest.as_micros()));
}

/// How many functions and instructions one module has, or without a name all of them.
pub fn counters(module: Option<&ir::Module>, (functions, instructions): (usize, usize)) {
    for (counter, value) in [("functions", functions), ("ir instrs", instructions)] {
        let record = Object::new()
            .with("counter", counter)
            .with_any("name", module.map(|module| module.name.as_str()))
            .with("value", value);
        write("counter", record);
    }
}

/// Keeps a cell that was built or checked for the summary.
pub fn built(output: Option<&Path>, modules: usize, timings: &Timings) {
    let unit = Object::new()
        .with_any("out", output)
        .with("modules", modules)
        .with("rebuilt", timings.count_of(Stage::Codegen).unwrap_or(0))
        .with_any("bytes", output.and(timings.count_of(Stage::Write)))
        .with("time_us", timings.total.as_micros());

    let mut tally = tally();
    tally.built.push(unit);
    tally.build_time += timings.total;
}
