//! The release code of each kernel in `benches/kernels`, against its C twin under `gcc -O2`, and
//! what the sanitizer of each compiler costs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure;
use crate::suite::{MANIFEST, START};
use crate::table::{self, Goal};
use crate::{Options, Result};

pub fn compare(wanted: &str, options: &Options, scratch: &Path) -> Result<()> {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/kernels");
    let gcc = measure::ask("gcc", &["--version"])
        .ok_or("the kernels' twins need gcc, which is not installed")?;
    println!("{gcc}; user CPU time");

    let columns: Vec<&str> = options.binaries().map(|(name, _)| name).collect();
    let mut rows = vec![table::row(
        "Kernel",
        ["gcc -O2"].into_iter().chain(columns.iter().copied()),
    )];
    let mut sanitized = Vec::new();
    let mut logarithms = vec![0.0; columns.len()];
    let names = names(&sources, wanted)?;
    for name in &names {
        let mut executables = vec![build_twin(&sources, name, &scratch.join(name), &[])?];
        for (index, (_, binary)) in options.binaries().enumerate() {
            executables.push(build(
                &sources,
                name,
                binary,
                &scratch.join(format!("{name}-{index}")),
                &[],
            )?);
        }

        let plain = executables.len();
        let (twin, root) = (format!("{name}-asan"), format!("{name}-sanitized"));
        executables.extend([
            build_twin(&sources, name, &scratch.join(twin), &["-fsanitize=address"])?,
            build(
                &sources,
                name,
                &options.mach,
                &scratch.join(root),
                &["--sanitize"],
            )?,
        ]);

        // The twin runs first, and every later run must print its checksum.
        let mut checksum = None;
        let samples = measure::medians(options.runs, &executables, |executable| {
            // The search for leaks is no part of what is compared.
            let mut command = Command::new(executable);
            let run = measure::run(command.env("ASAN_OPTIONS", "detect_leaks=0"))?.success()?;
            if run.output.len() != 8 || *checksum.get_or_insert(run.output.clone()) != run.output {
                return Err(format!(
                    "{} and its twin give different checksums",
                    executable.display()
                )
                .into());
            }
            Ok(run.sample)
        })?;

        let mut cells = vec![format!("{:.3} s", samples[0].user_seconds)];
        for (sample, sum) in samples[1..plain].iter().zip(&mut logarithms) {
            let ratio = sample.user_seconds / samples[0].user_seconds;
            cells.push(format!("{:.3} s, {ratio:.2} times", sample.user_seconds));
            *sum += ratio.ln();
        }
        rows.push(table::row(name, cells));

        let slowdown = |with: usize, without: usize| {
            samples[with].user_seconds / samples[without].user_seconds
        };
        sanitized.push([slowdown(plain, 0), slowdown(plain + 1, 1)]);
    }
    table::print(&rows);
    let worst = print_slowdowns(&names, &sanitized);

    let means: Vec<f64> = logarithms
        .iter()
        .map(|sum| (sum / names.len() as f64).exp())
        .collect();
    let mut goals = vec![(
        "Geometric mean, mach to gcc".into(),
        means[0],
        Goal::AtMost(1.3),
    )];
    goals.extend(means.get(1).map(|second| {
        (
            "mach to the second mach".into(),
            means[0] / second,
            Goal::AtMost(1.0),
        )
    }));
    goals.push((
        "Slowest kernel, sanitized to plain".into(),
        worst,
        Goal::AtMost(3.0),
    ));
    table::print_goals(&goals);
    Ok(())
}

/// Prints how many times slower each kernel is with gcc's sanitizer and with ours. Returns our
/// worst.
fn print_slowdowns(names: &[String], slowdowns: &[[f64; 2]]) -> f64 {
    let cells = |ratios: [f64; 2]| ratios.map(|ratio| format!("{ratio:.2} times"));
    let columns = ["gcc -fsanitize=address", "mach --sanitize"];
    let mut rows = vec![table::row("Sanitized to plain", columns)];
    for (name, &ratios) in names.iter().zip(slowdowns) {
        rows.push(table::row(name, cells(ratios)));
    }

    let means = [0, 1].map(|column| {
        let logarithms: f64 = slowdowns.iter().map(|ratios| ratios[column].ln()).sum();
        (logarithms / slowdowns.len() as f64).exp()
    });
    rows.push(table::row("Geometric mean", cells(means)));
    table::print(&rows);

    slowdowns.iter().map(|&[_, ours]| ours).fold(0.0, f64::max)
}

/// The programs in a folder that have a twin, and whose name contains `wanted`.
pub fn names(sources: &Path, wanted: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(sources)? {
        let file = entry?.file_name();
        if let Some(name) = file.to_string_lossy().strip_suffix(".c")
            && name.contains(wanted)
        {
            names.push(name.to_string());
        }
    }

    names.sort();
    if names.is_empty() {
        Err(format!("no program's name contains {wanted:?}").into())
    } else {
        Ok(names)
    }
}

fn build_twin(sources: &Path, name: &str, executable: &Path, flags: &[&str]) -> Result<PathBuf> {
    // Fused multiply-adds would round differently from Mach's two operations.
    let mut gcc = Command::new("gcc");
    gcc.args(["-O2", "-ffp-contract=off", "-o"])
        .arg(executable)
        .args(flags);
    measure::run(
        gcc.arg(sources.join(format!("{name}.c")))
            .arg(sources.join("driver/main.c")),
    )?
    .success()?;
    Ok(executable.to_owned())
}

fn build(sources: &Path, name: &str, mach: &Path, root: &Path, flags: &[&str]) -> Result<PathBuf> {
    measure::write(&root.join("mach.toml"), MANIFEST)?;
    measure::write(
        &root.join("src/main.mach"),
        &(fs::read_to_string(sources.join("driver/main.mach"))? + START),
    )?;
    fs::copy(
        sources.join("driver/random.mach"),
        root.join("src/random.mach"),
    )?;
    fs::copy(
        sources.join(format!("{name}.mach")),
        root.join("src/kernel.mach"),
    )?;
    measure::run(
        Command::new(mach)
            .current_dir(root)
            .args(["build", ".", "--profile", "release"])
            .args(flags),
    )?
    .success()?;
    Ok(root.join("out/release/bench"))
}
