//! How often `mach test` shrinks each challenge in `benches/shrinking` to its minimum.

#[path = "../shrinking/challenge.rs"]
mod challenge;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use crate::table::{self, Goal};
use crate::{Options, Result, measure};

pub fn compare(seeds: u32, options: &Options, scratch: &Path) -> Result<()> {
    let mut rows = vec![table::row(
        "Challenge",
        [format!("Minimal in {seeds} seeds"), "Mean time".to_owned()],
    )];

    // A file with several properties is one challenge, which all of them must meet.
    let mut is_met: BTreeMap<String, bool> = BTreeMap::new();
    for challenge in challenge::all()? {
        measure::write(&scratch.join(&challenge.file), &challenge.source)?;
        let (mut solved, mut seconds) = (0, 0.0);
        for seed in 1..=seeds {
            let mut command = Command::new(&options.mach);
            command.current_dir(scratch).args(challenge.arguments(seed));
            let run = measure::run(&mut command)?.exits_with(&[0, 1])?;
            solved += u32::from(challenge.is_solved_by(&String::from_utf8_lossy(&run.output)));
            seconds += run.sample.seconds;
        }

        let mean = format!("{:.2} s", seconds / f64::from(seeds));
        rows.push(table::row(&challenge.label, [solved.to_string(), mean]));
        *is_met.entry(challenge.file).or_insert(true) &= 10 * solved >= 9 * seeds;
    }
    table::print(&rows);

    let met = is_met.values().filter(|&&is_met| is_met).count();
    let name = format!("Of {} challenges, minimal in 9 of 10 seeds", is_met.len());
    table::print_goals(&[(name, met as f64, Goal::AtLeast(9.0))]);
    Ok(())
}
