//! `mach mutate`, beside editing and testing on any project, or beside cargo-mutants on the suite.
//!
//! Our figure is the whole cold command divided by its mutants. A rival's is the mean of a sample,
//! without its first build, and without the mutants for which it waits until a timeout.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::measure::{self, Sample};
use crate::suite::source::{Language, Version};
use crate::table::{self, Goal};
use crate::{Options, Result};

/// What `mach test` and `mach mutate` exit with if they did their work.
const HAS_VERDICT: &[i32] = &[0, 1];
/// The peer's way to run a mutant. Without a timeout an endless one would never end.
const TEST: [&str; 5] = ["test", "--changed", "--fail-fast", "--timeout", "5s"];

/// A rival's run that takes this long has waited for a timeout.
const TIMEOUT_SECONDS: f64 = 4.9;

/// A cold `mach mutate`, and its verdicts.
struct Campaign {
    sample: Sample,
    /// The id of each mutant, and its status in the report.
    mutants: Vec<(String, String)>,
}

/// Also checks each verdict of the sample against that of `mach test`.
pub fn compare_project(root: &Path, options: &Options) -> Result<()> {
    let mach = |arguments: &[&str]| {
        let mut command = Command::new(&options.mach);
        command.current_dir(root).args(arguments);
        command
    };
    let campaign = Campaign::run(root, options)?;

    // The peer starts each mutant with warm caches and all passes known, since what it writes while
    // confined is thrown away. It is not charged for the confinement.
    let skips = skips(options);
    measure::run(mach(&TEST).args(&skips))?.success()?;
    let confined = |arguments: &[&str]| {
        let mut command = mach(&["--confined"]);
        command.arg(&options.mach).args(arguments);
        command
    };
    let idle = measure::medians(options.runs, &[()], |()| {
        Ok(measure::run(&mut confined(&["--version"]))?
            .success()?
            .sample)
    })?[0];

    let mut sampled = campaign.mutants.clone();
    fastrand::Rng::with_seed(options.seed).shuffle(&mut sampled);
    sampled.truncate(options.sample as usize);

    let (mut seconds, mut equal) = (Vec::new(), 0);
    for (id, status) in &sampled {
        let patch = tempfile::NamedTempFile::new()?;
        std::fs::write(&patch, stdout_of(mach(&["mutate", "--show", id]))?)?;
        let apply = |direction: &[&str]| {
            let mut git = Command::new("git");
            git.current_dir(root).arg("apply").args(direction);
            measure::run(git.arg(patch.path()))?.success()
        };

        apply(&[])?;
        let run = measure::run(confined(&TEST).args(&skips))?;
        // A program that never gets to its `main` is an error, as one that does not build is.
        let fails_before_main = run.code == Some(2)
            && measure::run(&mut confined(&["test", "--no-run"]))?.code == Some(0);
        apply(&["--reverse"])?;

        seconds.push(run.sample.seconds - idle.seconds);
        let expected = i32::from(is_caught(status));
        if run.code == Some(expected) || fails_before_main && is_caught(status) {
            equal += 1;
        } else {
            println!(
                "{id} is {status}, but `mach test` exits with {:?}",
                run.code
            );
        }
    }

    println!(
        "{equal} of {} verdicts equal those of `mach test`",
        sampled.len()
    );
    campaign.print_beside("editing and `mach test --changed`", seconds, 30.0)?;
    if equal < sampled.len() {
        return Err("some verdicts differ".into());
    }
    Ok(())
}

pub fn compare_suite(options: &Options, scratch: &Path) -> Result<()> {
    let version = Version {
        revision: 0,
        is_broken: false,
    };
    let (ours, twin) = (scratch.join("mach"), scratch.join("rust"));
    let peer = measure::ask(env!("CARGO"), &["mutants", "--version"]);
    println!("{}", peer.ok_or("cargo-mutants is not installed")?);
    Language::Mach(options.dialect).write_suite(&ours, options.modules, version)?;
    Language::Rust.write_suite(&twin, options.modules, version)?;
    let campaign = Campaign::run(&ours, options)?;

    let cargo_mutants = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO"));
        command
            .current_dir(&twin)
            .env("CARGO_TARGET_DIR", twin.join("target"));
        command.arg("mutants").args(arguments);
        command
    };
    let listed = stdout_of(cargo_mutants(&["--list"]))?;
    let count = listed.iter().filter(|&&byte| byte == b'\n').count();
    let shard = format!("0/{}", count.div_ceil(options.sample as usize).max(1));
    let mut command =
        cargo_mutants(&["--in-place", "--sharding", "round-robin", "--shard", &shard]);
    // Its statuses for missed mutants and for timeouts.
    measure::run(command.args(["--", "--lib"]))?.exits_with(&[0, 2, 3])?;

    let report: Value =
        serde_json::from_slice(&std::fs::read(twin.join("mutants.out/outcomes.json"))?)?;
    let mut seconds = Vec::new();
    for outcome in members(&report["outcomes"]).filter(|it| it["scenario"] != "Baseline") {
        let phases = members(&outcome["phase_results"]);
        seconds.push(phases.filter_map(|it| it["duration"].as_f64()).sum());
    }
    campaign.print_beside("cargo-mutants", seconds, 100.0)
}

impl Campaign {
    fn run(root: &Path, options: &Options) -> Result<Campaign> {
        let mut command = Command::new(&options.mach);
        command.current_dir(root);
        command.args(["mutate", "--quiet", "--format", "json"]);
        let run = measure::run(command.args(skips(options)))?.exits_with(HAS_VERDICT)?;

        // The report has a line of its own, among those of stderr.
        let start = run.output.windows(2).position(|it| it == b"{\"");
        let text = &run.output[start.ok_or("`mach mutate` wrote no report")?..];
        let mut values = serde_json::Deserializer::from_slice(text).into_iter::<Value>();
        let report = values.next().ok_or("the report is empty")??;

        let files = report["files"]
            .as_object()
            .into_iter()
            .flat_map(|it| it.values());
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let mutants = files.flat_map(|file| members(&file["mutants"]));
        Ok(Campaign {
            sample: run.sample,
            mutants: mutants
                .map(|it| (text(&it["id"]), text(&it["status"])))
                .collect(),
        })
    }

    /// `seconds` has what the rival took for each mutant of its sample.
    fn print_beside(&self, rival: &str, mut seconds: Vec<f64>, least: f64) -> Result<()> {
        seconds.sort_by(f64::total_cmp);
        let median = *seconds
            .get(seconds.len() / 2)
            .ok_or("there are no mutants")?;
        let mean = |seconds: &[f64]| seconds.iter().sum::<f64>() / seconds.len() as f64;
        let ended = &seconds[..seconds.partition_point(|&it| it < TIMEOUT_SECONDS)];
        let theirs = mean(ended);
        let count = self.mutants.len();
        let ours = self.sample.seconds / count as f64;

        let caught = self.mutants.iter().filter(|(_, it)| is_caught(it)).count();
        let reached = self
            .mutants
            .iter()
            .filter(|(_, it)| it != "NoCoverage")
            .count();
        let whole = table::cell(&self.sample);
        println!("`mach mutate`: {whole}; {caught} caught, of {reached} that are reached");

        let row = |name, count: usize, seconds: f64| {
            let (each, rate) = (seconds * 1e3, 1.0 / seconds);
            table::row(
                name,
                [
                    count.to_string(),
                    format!("{each:.2} ms"),
                    format!("{rate:.1}"),
                ],
            )
        };
        table::print(&[
            table::row("Tool", ["Mutants", "A mutant", "Mutants a second"]),
            row("mach mutate", count, ours),
            row(rival, ended.len(), theirs),
            row("the same, with timeouts", seconds.len(), mean(&seconds)),
            row("the same, its median", seconds.len(), median),
        ]);
        let name = format!("Mutants: times faster than {rival}");
        table::print_goals(&[(name, theirs / ours, Goal::AtLeast(least))]);
        Ok(())
    }
}

fn is_caught(status: &str) -> bool {
    !matches!(status, "Survived" | "NoCoverage")
}

fn skips(options: &Options) -> Vec<String> {
    options
        .skip
        .iter()
        .map(|it| format!("--skip={it}"))
        .collect()
}

fn members(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn stdout_of(mut command: Command) -> Result<Vec<u8>> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(output.stdout)
}
