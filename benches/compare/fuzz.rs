//! `mach fuzz` against libFuzzer, on each parser in `benches/fuzz` and its C twin.
//!
//! Both run with their sanitizer, optimised, on one core, from nothing, and with the same limit on
//! length. The rate is that of the parser without its bug, so that both run for the whole time.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure::{self, Run};
use crate::suite::{MANIFEST, START};
use crate::table::{self, Goal};
use crate::{Options, Result, kernels};

/// How long each search may take, in seconds.
const SECONDS: u32 = 10;
/// How long each measurement of a rate takes, in seconds.
const RATE_SECONDS: u32 = 3;
const MAX_LENGTH: u32 = 4096;

enum Fuzzer {
    /// The twin's executable.
    LibFuzzer(PathBuf),
    /// The binary, and the project.
    Mach(PathBuf, PathBuf),
}

pub fn compare(wanted: &str, options: &Options, scratch: &Path) -> Result<()> {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/fuzz");
    let clang = measure::ask("clang", &["--version"])
        .ok_or("the parsers' twins need clang and its libFuzzer, which are not installed")?;
    println!("{clang}; executions for each second of CPU time, and searches of {SECONDS} s");

    let columns = [
        "libFuzzer",
        "mach fuzz",
        "Ratio",
        "libFuzzer found",
        "mach found",
    ];
    let mut rows = vec![table::row("Parser", columns)];
    let (mut least_ratio, mut totals) = (f64::INFINITY, [0, 0]);
    for name in kernels::names(&sources, wanted)? {
        let build = |is_planted: bool| -> Result<[Fuzzer; 2]> {
            let folder = scratch.join(format!("{name}-{is_planted}"));
            let project = write_project(&sources, &name, &folder, is_planted)?;
            let twin = build_twin(&sources, &name, &folder, is_planted)?;
            Ok([twin, Fuzzer::Mach(options.mach.clone(), project)])
        };
        let (sound, planted) = (build(false)?, build(true)?);

        // The two take turns, so that a change of load falls on both alike.
        let (mut rates, mut times) = ([vec![], vec![]], [vec![], vec![]]);
        for seed in 1..=options.runs {
            for side in 0..2 {
                let run = sound[side].run(seed, RATE_SECONDS)?.success()?;
                rates[side].push(sound[side].executions(&run)? / run.sample.cpu_seconds);

                let run = planted[side].run(seed, SECONDS)?.exits_with(&[0, 1])?;
                if run.code == Some(1) {
                    times[side].push(run.sample.seconds);
                    totals[side] += 1;
                }
            }
        }

        let rates = rates.map(|rates| median(rates).unwrap_or(0.0));
        least_ratio = least_ratio.min(rates[1] / rates[0]);
        let mut cells = rates
            .map(|rate| format!("{:.2} million", rate / 1e6))
            .to_vec();
        cells.push(format!("{:.2}", rates[1] / rates[0]));
        for times in times {
            let found = format!("{} of {}", times.len(), options.runs);
            let time = median(times).map(|time| format!(", in {time:.2} s"));
            cells.push(found + &time.unwrap_or_default());
        }
        rows.push(table::row(&name, cells));
    }

    table::print(&rows);
    let found = f64::from(totals[1]) / f64::from(totals[0]);
    table::print_goals(&[
        (
            "Least rate, mach to libFuzzer".into(),
            least_ratio,
            Goal::AtLeast(0.7),
        ),
        (
            "Bugs found, mach to libFuzzer".into(),
            found,
            Goal::AtLeast(1.0),
        ),
    ]);
    Ok(())
}

impl Fuzzer {
    fn run(&self, seed: u32, seconds: u32) -> Result<Run> {
        let mut command = Command::new("taskset");
        command.args(["--cpu-list", "0"]);
        match self {
            Fuzzer::LibFuzzer(executable) => {
                // The search for leaks is no part of what is compared.
                command.env("ASAN_OPTIONS", "detect_leaks=0:symbolize=0");
                command.arg(executable).args([
                    format!("-seed={seed}"),
                    format!("-max_total_time={seconds}"),
                    format!("-max_len={MAX_LENGTH}"),
                    format!("-exact_artifact_path={}.finding", executable.display()),
                    "-detect_leaks=0".to_owned(),
                    "-error_exitcode=1".to_owned(),
                    "-print_final_stats=1".to_owned(),
                ]);
            }
            Fuzzer::Mach(binary, project) => {
                // So its time includes the build, and shrinking what it finds.
                measure::remove(&project.join("out"))?;
                measure::remove(&project.join("regressions"))?;
                command.current_dir(project).arg(binary).args([
                    "fuzz".to_owned(),
                    "--jobs=1".to_owned(),
                    format!("--seed={seed}"),
                    format!("--time={seconds}s"),
                    format!("--max-length={MAX_LENGTH}"),
                ]);
            }
        }
        measure::run(&mut command)
    }

    /// The last count that the fuzzer printed.
    fn executions(&self, run: &Run) -> Result<f64> {
        let before = match self {
            Fuzzer::LibFuzzer(_) => "stat::number_of_executed_units:",
            Fuzzer::Mach(..) => "executions ",
        };
        let output = String::from_utf8_lossy(&run.output);
        let (_, rest) = output
            .rsplit_once(before)
            .ok_or("a fuzzer gave no count of executions")?;
        let count = rest.split_whitespace().next().unwrap_or_default();
        Ok(count.replace(',', "").parse()?)
    }
}

fn write_project(sources: &Path, name: &str, root: &Path, is_planted: bool) -> Result<PathBuf> {
    let main = fs::read_to_string(sources.join("driver/main.mach"))? + START;
    let parser = fs::read_to_string(sources.join(format!("{name}.mach")))?;
    let planted = format!("pub val PLANTED: u8 = {};\n", u8::from(is_planted));

    measure::write(&root.join("mach.toml"), MANIFEST)?;
    for (module, text) in [("main", main), ("parser", parser), ("planted", planted)] {
        measure::write(&root.join(format!("src/{module}.mach")), &text)?;
    }
    Ok(root.to_owned())
}

fn build_twin(sources: &Path, name: &str, folder: &Path, is_planted: bool) -> Result<Fuzzer> {
    let executable = folder.join("twin");
    let mut clang = Command::new("clang");
    clang
        .args(["-O2", "-fsanitize=fuzzer,address"])
        .arg(format!("-DPLANTED={}", u8::from(is_planted)))
        .args([
            sources.join(format!("{name}.c")),
            sources.join("driver/main.c"),
        ])
        .arg("-o")
        .arg(&executable);
    measure::run(&mut clang)?.success()?;
    Ok(Fuzzer::LibFuzzer(executable))
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
