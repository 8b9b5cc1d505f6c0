//! One generated test suite in Mach, Zig, Go and Rust, under each tool that is installed.

pub mod source;
mod tools;

use std::path::Path;

use crate::measure::{self, Sample};
use crate::table::{self, Goal};
use crate::{Options, Result};
pub use source::Dialect;
use source::{FUNCTIONS, Version};
pub use tools::Peer;
use tools::Tool;

/// The manifest of every generated Mach project, and the entry point that ends its `main.mach`.
pub const MANIFEST: &str = include_str!("mach.toml");
pub const START: &str = include_str!("start.mach");

const COLD: usize = 0;
const EDITED: usize = 1;
const UNCHANGED: usize = 2;
const WORK: [&str; 3] = ["Cold", "One function edited", "Nothing changed"];

pub fn compare(options: &Options, scratch: &Path) -> Result<()> {
    let tools = tools::installed(options, scratch);
    let modules = options.modules * if options.tenfold { 10 } else { 1 };
    let results = measure_suite(&tools, modules, options.runs)?;

    let mut goals = Vec::new();
    let wanted: &[_] = if options.tenfold {
        &[(COLD, Peer::Zig, 4.0), (EDITED, Peer::Zig, 10.0)]
    } else {
        &[
            (COLD, Peer::Zig, 8.0),
            (EDITED, Peer::Zig, 20.0),
            (UNCHANGED, Peer::Zig, 1.2),
            (UNCHANGED, Peer::Nextest, 50.0),
        ]
    };
    for &(work, peer, least) in wanted {
        if let Some(rival) = tools.iter().position(|tool| tool.peer == Some(peer)) {
            goals.push((
                format!("{}: times faster than {}", WORK[work], tools[rival].name),
                results[work][rival].seconds / results[work][0].seconds,
                Goal::AtLeast(least),
            ));
        }
    }

    if options.tenfold {
        // A peer's turn leaves caches and memory cold, and the more so the longer it is. So the two
        // sizes are compared without any.
        let alone = |modules| {
            measure::remove(&tools[0].root)?;
            measure_suite(&tools[..1], modules, options.runs)
        };
        let (large, usual) = (alone(modules)?, alone(options.modules)?);
        for (name, work) in [
            ("cold", COLD),
            ("one function edited", EDITED),
            ("nothing changed", UNCHANGED),
        ] {
            let (large, usual) = (large[work][0], usual[work][0]);
            goals.push((
                format!("Tenfold, {name}: time"),
                large.seconds / usual.seconds,
                Goal::AtMost(12.0),
            ));
            goals.push((
                format!("Tenfold, {name}: memory"),
                large.mebibytes / usual.mebibytes,
                Goal::AtMost(12.0),
            ));
        }
    }
    table::print_goals(&goals);
    Ok(())
}

/// Prints and returns each tool's medians for each kind of work.
fn measure_suite(tools: &[Tool], modules: u32, runs: u32) -> Result<[Vec<Sample>; 3]> {
    println!("\n{modules} modules, {} tests", modules * FUNCTIONS);
    // Each build gets text that no cache has seen.
    let mut revisions = 1..;
    let mut next = || Version {
        revision: revisions.next().unwrap_or(0),
        is_broken: false,
    };

    // A first run, whose last test is wrong, shows that a tool runs the tests, and compiles its
    // standard library.
    for tool in tools {
        tool.language.write_suite(
            &tool.root,
            modules,
            Version {
                is_broken: true,
                ..next()
            },
        )?;
        measure::run(&mut tool.command())?.exits_with(&[tool.failure_code])?;
    }
    let test = |tool: &Tool| Ok(measure::run(&mut tool.command())?.success()?.sample);
    let cold = measure::medians(runs, tools, |tool| {
        measure::remove(&tool.root)?;
        tool.language.write_suite(&tool.root, modules, next())?;
        test(tool)
    })?;
    let edited = measure::medians(runs, tools, |tool| {
        tool.language
            .write_functions(&tool.root, modules / 2, next())?;
        test(tool)
    })?;
    let results = [cold, edited, measure::medians(runs, tools, test)?];

    let mut rows = vec![table::row("Tool", WORK)];
    for (index, tool) in tools.iter().enumerate() {
        rows.push(table::row(
            tool.name,
            results.iter().map(|samples| table::cell(&samples[index])),
        ));
    }
    table::print(&rows);
    Ok(results)
}
