//! The release code of each kernel in `benches/kernels`, against its C twin under `gcc -O2`.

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
    let mut logarithms = vec![0.0; columns.len()];
    let names = names(&sources, wanted)?;
    for name in &names {
        let mut executables = vec![build_twin(&sources, name, scratch)?];
        for (index, (_, binary)) in options.binaries().enumerate() {
            executables.push(build(
                &sources,
                name,
                binary,
                &scratch.join(format!("{name}-{index}")),
            )?);
        }

        // The twin runs first, and every later run must print its checksum.
        let mut checksum = None;
        let samples = measure::medians(options.runs, &executables, |executable| {
            let run = measure::run(&mut Command::new(executable))?.success()?;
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
        for (sample, sum) in samples[1..].iter().zip(&mut logarithms) {
            let ratio = sample.user_seconds / samples[0].user_seconds;
            cells.push(format!("{:.3} s, {ratio:.2} times", sample.user_seconds));
            *sum += ratio.ln();
        }
        rows.push(table::row(name, cells));
    }
    table::print(&rows);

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
    table::print_goals(&goals);
    Ok(())
}

fn names(sources: &Path, wanted: &str) -> Result<Vec<String>> {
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
        Err(format!("no kernel's name contains {wanted:?}").into())
    } else {
        Ok(names)
    }
}

fn build_twin(sources: &Path, name: &str, scratch: &Path) -> Result<PathBuf> {
    let executable = scratch.join(name);
    // Fused multiply-adds would round differently from Mach's two operations.
    let mut gcc = Command::new("gcc");
    gcc.args(["-O2", "-ffp-contract=off", "-o"])
        .arg(&executable);
    measure::run(
        gcc.arg(sources.join(format!("{name}.c")))
            .arg(sources.join("driver/main.c")),
    )?
    .success()?;
    Ok(executable)
}

fn build(sources: &Path, name: &str, mach: &Path, root: &Path) -> Result<PathBuf> {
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
    measure::run(Command::new(mach).current_dir(root).args([
        "build",
        ".",
        "--profile",
        "release",
    ]))?
    .success()?;
    Ok(root.join("out/release/bench"))
}
