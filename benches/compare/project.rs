//! Any project, under one or two `mach` binaries. Each binary works on copies of its own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use mach_frontend::source::decode;

use crate::edit::Edit;
use crate::measure::{self, Sample};
use crate::table::Goal;
use crate::watch::Watch;
use crate::{Options, Result, mutate, table};

/// A project's tests may fail and still take their time; any other status means that the work was
/// not done.
const TESTS_RAN: &[i32] = &[0, 1];

pub fn compare(project: &Path, options: &Options, scratch: &Path) -> Result<()> {
    let manifest = project.join("mach.toml");
    let manifest = fs::read(&manifest)
        .map_err(|error| format!("cannot read {}: {error}", manifest.display()))?;
    let manifest: toml::Table = text(manifest)?.parse()?;
    let setting = |key| {
        manifest
            .get("project")
            .and_then(|project| project.get(key)?.as_str())
    };
    let out = setting("out")
        .or(setting("work"))
        .and_then(|out| out.split('/').next())
        .unwrap_or("out");

    let source = Source {
        root: project.canonicalize()?,
        out: out.into(),
        dependencies: path_dependencies(&manifest),
    };
    if options.mutate {
        return mutate::compare_project(&source.copy(&scratch.join("mutated"))?, options);
    }

    let src = project.join(setting("src").unwrap_or("src"));
    let mut edits = Edit::choose(project, &src, options)?;

    let copies: Vec<_> = options
        .binaries()
        .map(|(name, binary)| (binary, scratch.join(name.replace(' ', "-"))))
        .collect();
    let mach = |binary: &Path, root: &Path, arguments: &[&str]| -> Result<Sample> {
        let mut command = Command::new(binary);
        let run = measure::run(
            command
                .current_dir(root)
                .arg(arguments[0])
                .arg(".")
                .args(&arguments[1..]),
        )?;
        Ok(run
            .exits_with(if arguments == ["test"] {
                TESTS_RAN
            } else {
                &[0]
            })?
            .sample)
    };

    let mut results = Vec::new();
    for arguments in [&["build"][..], &["test", "--list"], &["test"]] {
        let cold = measure::medians(options.runs, &copies, |(binary, to)| {
            mach(binary, &source.copy(to)?, arguments)
        })?;
        results.push((format!("cold `mach {}`", arguments.join(" ")), cold));
    }

    print_results(options, results);

    // The second binary may have no `--watch`, so that and the release builds are the first's
    // alone.
    let (binary, to) = &copies[0];
    let root = source.place_in(to);
    let (mut results, mut alone) = (Vec::new(), Vec::new());
    let (mut edited_ratios, mut watched_ratios) = (Vec::new(), Vec::new());
    println!();
    for (edit, number) in edits.iter_mut().zip(1..) {
        let (function, file, filter) = (&edit.function, edit.file.display(), edit.filter.clone());
        println!("edit {number}: `{function}` in {file}; filter: {filter:?}");

        // One run that is not timed fills the caches, as they are when a user edits.
        let filtered = ["test", "--filter", &filter];
        for (binary, to) in &copies {
            mach(binary, &source.place_in(to), &filtered)?;
        }
        let edited = measure::medians(options.runs, &copies, |(binary, to)| {
            edit.apply(&source.place_in(to))?;
            mach(binary, &source.place_in(to), &filtered)
        })?;
        let watched = time_watch(binary, &root, edit, options.runs)?;

        if let [first, second] = edited[..] {
            edited_ratios.push(second.seconds / first.seconds);
            watched_ratios.push(second.seconds / watched.seconds);
        }
        results.push((format!("edit {number}, `mach test --filter`"), edited));
        alone.push((format!("edit {number}, save to verdict"), watched));
    }
    print_results(options, results);

    let mut goals = Vec::new();
    for (name, mut ratios, least) in [
        ("Edited", edited_ratios, 3.0),
        ("Under watch", watched_ratios, 8.0),
    ] {
        ratios.sort_by(f64::total_cmp);
        if let Some(&median) = ratios.get(ratios.len() / 2) {
            let name = format!("{name}, median: times faster than the second mach's edited run");
            goals.push((name, median, Goal::AtLeast(least)));
        }
    }

    let profiles = manifest.get("profile");
    if profiles.is_some_and(|it| it.get("release").is_some()) {
        let release = ["build", "--profile", "release"];
        let cold = measure::medians(options.runs, &[()], |()| {
            mach(binary, &source.copy(to)?, &release)
        })?[0];
        let middle = edits.len() / 2;
        let rebuilt = measure::medians(options.runs, &[()], |()| {
            edits[middle].apply(&root)?;
            mach(binary, &root, &release)
        })?[0];

        alone.push(("cold release build".into(), cold));
        alone.push(("one function edited, release build".into(), rebuilt));
        let name = "Release build, edited: times faster than cold".into();
        goals.push((name, cold.seconds / rebuilt.seconds, Goal::AtLeast(5.0)));
    }

    let mut rows = vec![table::row("Work", ["mach"])];
    for (work, sample) in alone {
        rows.push(table::row(&work, [table::cell(&sample)]));
    }
    table::print(&rows);
    table::print_goals(&goals);
    Ok(())
}

/// The median time from saving an edit to the verdict.
fn time_watch(binary: &Path, root: &Path, edit: &mut Edit, runs: u32) -> Result<Sample> {
    let mut command = Command::new(binary);
    command.current_dir(root);
    command.args(["test", ".", "--watch", "--filter", &edit.filter]);
    let watch = Watch::start(command)?;

    let mut ran_nothing = false;
    let medians = measure::medians(runs, &[()], |()| {
        let (sample, summary) = watch.round(|| edit.apply(root))?;
        ran_nothing |= summary.starts_with("0 passed");
        Ok(sample)
    })?;
    if ran_nothing {
        println!("the test does not reach the edited function, so `--watch` did not run it");
    }
    Ok(medians[0])
}

/// Each kind of work has a sample for each binary.
fn print_results(options: &Options, results: Vec<(String, Vec<Sample>)>) {
    let ratios = options
        .second
        .iter()
        .flat_map(|_| ["Times faster", "Share of the memory"]);
    let mut rows = vec![table::row(
        "Work",
        options.binaries().map(|(name, _)| name).chain(ratios),
    )];
    for (work, samples) in results {
        let ratios = samples[1..].iter().flat_map(|second| {
            [
                second.seconds / samples[0].seconds,
                samples[0].mebibytes / second.mebibytes,
            ]
            .map(|ratio| format!("{ratio:.2}"))
        });
        rows.push(table::row(
            &work,
            samples.iter().map(table::cell).chain(ratios),
        ));
    }
    table::print(&rows);
}

/// What a copy of the project takes.
struct Source {
    root: PathBuf,
    /// The folder of build outputs, which is left out.
    out: PathBuf,
    /// Relative to the root.
    dependencies: Vec<PathBuf>,
}

impl Source {
    /// The copy lies as deep in `folder` as the project does in the file system, so `../library`
    /// can lie beside it.
    fn place_in(&self, folder: &Path) -> PathBuf {
        folder.join(self.root.components().skip(1).collect::<PathBuf>())
    }

    /// Makes a fresh copy and returns its root.
    fn copy(&self, folder: &Path) -> Result<PathBuf> {
        measure::remove(folder)?;
        let root = self.place_in(folder);
        let outside = self
            .dependencies
            .iter()
            .filter(|path| path.starts_with(".."));
        for part in [Path::new("")]
            .into_iter()
            .chain(outside.map(PathBuf::as_path))
        {
            let from = self.root.join(part);
            for file in files(&from, &from.join(&self.out))? {
                let to = root.join(part).join(file.strip_prefix(&from)?);
                to.parent().map_or(Ok(()), fs::create_dir_all)?;
                fs::copy(&file, to)?;
            }
        }
        Ok(root)
    }
}

fn path_dependencies(manifest: &toml::Table) -> Vec<PathBuf> {
    let dependencies = manifest
        .get("dep")
        .and_then(|table| table.as_table())
        .into_iter()
        .flat_map(|table| table.iter());
    dependencies
        .filter_map(|(_, dependency)| Some(dependency.get("path")?.as_str()?.into()))
        .collect()
}

/// The files under a folder, in order and through links, but for `skipped` and Git's own.
pub fn files(folder: &Path, skipped: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)
        .map_err(|error| format!("cannot read {}: {error}", folder.display()))?
    {
        let path = entry?.path();
        if path.is_file() {
            found.push(path);
        } else if path.is_dir() && path != skipped && !path.ends_with(".git") && !leads_back(&path)?
        {
            found.extend(files(&path, skipped)?);
        }
    }
    found.sort();
    Ok(found)
}

/// Whether a path is a link to a folder that it lies in.
fn leads_back(path: &Path) -> Result<bool> {
    let target = path.canonicalize()?;
    Ok(path.is_symlink()
        && path
            .ancestors()
            .skip(1)
            .any(|outer| outer.canonicalize().is_ok_and(|outer| outer == target)))
}

pub fn text(bytes: Vec<u8>) -> Result<String> {
    Ok(String::from_utf8_lossy(&decode(bytes)).into_owned())
}
