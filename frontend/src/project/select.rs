//! Picks the artifacts, targets and profiles that a command works on.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::cell::{Cell, work_folder};
use super::errors::{Diagnosed, diagnostic, quoted_list};
use super::manifest::{Artifact, ArtifactKind, Profile, Target};
use super::names::{is_glob, matches_glob};
use super::open::{Package, Project};
use super::targets::{Selection, Targets, no_such, not_built_for};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Rule;

/// Names for each axis of a build. In a name, `*` stands for any characters and `?` for one.
///
/// An axis without any is left to the [`Selection`], and then to the manifest's default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Patterns {
    /// `-a`
    pub artifacts: Vec<String>,
    /// `-t`
    pub targets: Vec<String>,
    /// `-p`
    pub profiles: Vec<String>,
    /// `--all`: an axis that nothing names takes all that is declared.
    pub all: bool,
}

/// What cells are selected for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// No two of them share an output.
    Build,
    /// In Mach 4.x, each is a [whole cell](Project::whole_cells). Later they are as for a build.
    Check,
    /// As for a check, but where no artifact is named, the default must be a single one.
    Test,
    /// There is exactly one, and it is an executable.
    Run,
}

/// An entry of an axis.
struct Picked<T> {
    item: T,
    /// It was named, and not just matched. A pair of such entries must be buildable.
    is_exact: bool,
}

impl Project {
    /// The cells that a build makes. There is at least one, and no two share an output.
    pub fn cells(
        &self,
        selection: Selection<'_>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Cell>, Box<Diagnostic>> {
        self.matrix(Purpose::Build, &Patterns::default(), selection, warnings)
    }

    /// For each selected target of a Mach 4.x project, a cell for work on all the sources. It is
    /// named after the first artifact of the target, and links and needs what any of them does.
    pub fn whole_cells(
        &self,
        selection: Selection<'_>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Cell>, Box<Diagnostic>> {
        self.matrix(Purpose::Check, &Patterns::default(), selection, warnings)
    }

    /// The cells of a command, one profile after another. There is at least one.
    pub fn matrix(
        &self,
        purpose: Purpose,
        patterns: &Patterns,
        selection: Selection<'_>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Cell>, Box<Diagnostic>> {
        let package = self.package();
        let chooser = Chooser {
            package,
            file: self.file.as_deref(),
            purpose,
            patterns,
            selection,
            targets: Targets::new(&package.manifest, selection),
        };
        let profiles = chooser.profiles()?;
        let pairs = chooser.pairs(warnings)?;

        let mut cells = Vec::new();
        for profile in profiles {
            for (artifact, target) in &pairs {
                cells.push(Cell::new(
                    &package.manifest,
                    artifact.clone(),
                    target,
                    profile,
                ));
            }
        }
        match purpose {
            Purpose::Build => refuse_collisions(&cells)?,
            Purpose::Run => require_one_program(&cells)?,
            Purpose::Check | Purpose::Test => {}
        }
        Ok(cells)
    }

    /// The work folder of every target and profile that can be selected by its name.
    pub fn output_folders(&self, selection: Selection<'_>) -> Vec<PathBuf> {
        let manifest = &self.package().manifest;
        let mut folders = BTreeSet::new();
        for target in &Targets::new(manifest, selection).known {
            for profile in &manifest.profiles {
                folders.insert(work_folder(manifest, target, profile));
            }
        }
        folders.into_iter().collect()
    }
}

struct Chooser<'a> {
    package: &'a Package,
    /// The source file that the user named.
    file: Option<&'a Path>,
    purpose: Purpose,
    patterns: &'a Patterns,
    selection: Selection<'a>,
    targets: Targets<'a>,
}

impl<'a> Chooser<'a> {
    fn profiles(&self) -> Diagnosed<Vec<&'a Profile>> {
        let manifest = &self.package.manifest;
        let all = &manifest.profiles;
        let patterns = self.axis(&self.patterns.profiles, self.selection.profile);
        if !patterns.is_empty() {
            let picked = pick("profile", &patterns, all, |profile| &profile.name)?;
            return Ok(picked.into_iter().map(|picked| picked.item).collect());
        }
        if all.len() == 1 || manifest.dialect().has(Rule::TableOrderDecides) {
            return Ok(vec![&all[0]]);
        }

        match all
            .iter()
            .find(|it| manifest.profile_settings(it).is_default)
        {
            Some(profile) => Ok(vec![profile]),
            None => {
                let names = quoted_list(all.iter().map(|profile| profile.name.as_str()));
                let message = format!("none of the profiles {names} is the default");
                let mut error = diagnostic(Code::Selection, None, message);
                error.help("mark one with `default = true`, or choose one with `--profile NAME`");
                Err(error)
            }
        }
    }

    /// Each artifact with the target that it is built for. There is at least one.
    fn pairs(&self, warnings: &mut Vec<Diagnostic>) -> Diagnosed<Vec<(Artifact, Target)>> {
        let artifacts = self.named_artifacts()?;
        let mut targets = self.named_targets(warnings)?;
        if targets.is_empty() {
            if !artifacts.is_empty() {
                return self.pairs_without_target(&artifacts, warnings);
            }
            targets.push(Picked::exact(self.targets.native(warnings)?));
        }

        let mut pairs = Vec::new();
        for target in &targets {
            if artifacts.is_empty() {
                let defaults = self.default_artifacts(&target.item)?;
                pairs.extend(defaults.into_iter().map(|it| (it, target.item.clone())));
            }
            for artifact in &artifacts {
                match self.pair(&artifact.item, &target.item) {
                    Ok(pair) => pairs.push(pair),
                    Err(error) if artifact.is_exact && target.is_exact => return Err(error),
                    Err(_) => {}
                }
            }
        }
        if pairs.is_empty() {
            return Err(self.nothing_selected(&artifacts, &targets));
        }
        Ok(pairs)
    }

    /// Each artifact settles its own target. One that only a pattern matched may fail to.
    fn pairs_without_target(
        &self,
        artifacts: &[Picked<Artifact>],
        warnings: &mut Vec<Diagnostic>,
    ) -> Diagnosed<Vec<(Artifact, Target)>> {
        let mut pairs = Vec::new();
        let mut first_error = None;
        for artifact in artifacts {
            let target = self.targets.of_artifact(&artifact.item, warnings);
            match target.and_then(|target| self.pair(&artifact.item, &target)) {
                Ok(pair) => pairs.push(pair),
                Err(error) if artifact.is_exact => return Err(error),
                Err(error) => drop(first_error.get_or_insert(error)),
            }
        }
        match first_error {
            Some(error) if pairs.is_empty() => Err(error),
            _ => Ok(pairs),
        }
    }

    fn pair(&self, artifact: &Artifact, target: &Target) -> Diagnosed<(Artifact, Target)> {
        if !artifact.is_built_for(&target.name) {
            let target = format!("the target `{}`", target.name);
            return Err(not_built_for(artifact, &target));
        }
        if self.takes_all_sources() {
            return Ok((self.whole(Some(artifact), target), target.clone()));
        }
        Ok((artifact.clone(), target.clone()))
    }

    /// Those that a target builds when none is named: the ones marked `default`, or else all.
    fn default_artifacts(&self, target: &Target) -> Diagnosed<Vec<Artifact>> {
        if self.takes_all_sources() {
            return Ok(vec![self.whole(None, target)]);
        }
        let mut built: Vec<&Artifact> = self.built_for(target).collect();
        if self.purpose == Purpose::Run && built.iter().any(|it| it.kind == ArtifactKind::Bin) {
            built.retain(|artifact| artifact.kind == ArtifactKind::Bin);
        }
        if built.iter().any(|artifact| artifact.settings.is_default) {
            built.retain(|artifact| artifact.settings.is_default);
        }

        if self.purpose == Purpose::Test && built.len() > 1 {
            let names = quoted_list(built.iter().map(|artifact| artifact.name.as_str()));
            let message = format!("tests are those of one artifact, and there are {names}");
            let mut error = diagnostic(Code::Selection, built[1].span, message);
            error.help("mark just one with `default = true`, or choose with `--artifact NAME`");
            return Err(error);
        }
        Ok(built.into_iter().cloned().collect())
    }

    fn takes_all_sources(&self) -> bool {
        matches!(self.purpose, Purpose::Check | Purpose::Test)
            && !self.package.manifest.dialect().has(Rule::ClosureOfArtifact)
    }

    /// An artifact that stands for all the sources.
    fn whole(&self, named: Option<&Artifact>, target: &Target) -> Artifact {
        let all = &self.package.manifest.artifacts;
        let first = self.built_for(target).next().unwrap_or(&all[0]);
        let steps = self.built_for(target).flat_map(|it| &it.needed_steps);
        Artifact {
            links: all.iter().flat_map(|it| &it.links).copied().collect(),
            needed_steps: steps.copied().collect(),
            ..named.unwrap_or(first).clone()
        }
    }

    fn built_for(&self, target: &Target) -> impl Iterator<Item = &'a Artifact> {
        let all = self.package.manifest.artifacts.iter();
        all.filter(|artifact| artifact.is_built_for(&target.name))
    }

    /// Those of the patterns, of `--bin` or `--lib`, or of the file that the user named.
    fn named_artifacts(&self) -> Diagnosed<Vec<Picked<Artifact>>> {
        let Selection { bin, lib, .. } = self.selection;
        if let Some(file) = self.file
            && self.patterns.artifacts.is_empty()
            && bin.or(lib).is_none()
        {
            return Ok(vec![Picked::exact(self.artifact_of(file))]);
        }

        let patterns = self.axis(&self.patterns.artifacts, bin.or(lib));
        let all = &self.package.manifest.artifacts;
        let mut named = Vec::new();
        for Picked { item, is_exact } in pick("artifact", &patterns, all, |it| &it.name)? {
            let is_bin = item.kind == ArtifactKind::Bin;
            if bin.or(lib) == Some(&item.name) && is_bin != bin.is_some() {
                return Err(wrong_flag(item));
            }
            let item = item.clone();
            named.push(Picked { item, is_exact });
        }
        Ok(named)
    }

    /// The artifact whose entry is `file`, or else an executable made for it.
    fn artifact_of(&self, file: &Path) -> Artifact {
        let Package { manifest, src, .. } = self.package;
        let is_entry = |artifact: &&Artifact| {
            let entry = artifact.entry.as_ref();
            entry.is_some_and(|entry| self.package.source_path(entry) == file)
        };
        let is_lone_file = manifest.src.is_empty();
        if !is_lone_file && let Some(artifact) = manifest.artifacts.iter().find(is_entry) {
            return Artifact {
                targets: None,
                ..artifact.clone()
            };
        }
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        let entry = file.strip_prefix(src).unwrap_or(file).to_path_buf();
        Artifact::undeclared(manifest, &name, ArtifactKind::Bin, Some(entry))
    }

    fn named_targets(&self, warnings: &mut Vec<Diagnostic>) -> Diagnosed<Vec<Picked<Target>>> {
        let declared = &self.package.manifest.targets;
        let mut patterns = self.axis(&self.patterns.targets, self.selection.target);
        if self.selection.all_targets && !declared.is_empty() {
            patterns = vec!["*"];
        }

        // A name may also be `native` or a triple, which no pattern matches.
        let is_pattern = |it: &&str| is_glob(it) && !declared.iter().any(|known| known.name == *it);
        let (globs, names): (Vec<&str>, Vec<&str>) = patterns.into_iter().partition(is_pattern);
        let mut targets = Vec::new();
        for name in names {
            targets.push(Picked::exact(self.targets.named(name, warnings)?));
        }
        // Where none is declared, only this machine's target can be matched.
        let candidates = &self.targets.known[..declared.len().max(1)];
        for picked in pick("target", &globs, candidates, |target| &target.name)? {
            targets.push(Picked {
                item: picked.item.clone(),
                is_exact: false,
            });
        }

        let mut seen = BTreeSet::new();
        targets.retain(|target| seen.insert(target.item.name.clone()));
        Ok(targets)
    }

    /// The patterns of one axis.
    fn axis(&self, patterns: &'a [String], single: Option<&'a str>) -> Vec<&'a str> {
        let given: Vec<&str> = patterns.iter().map(String::as_str).chain(single).collect();
        if given.is_empty() && self.patterns.all {
            return vec!["*"];
        }
        given
    }

    fn nothing_selected(
        &self,
        named: &[Picked<Artifact>],
        targets: &[Picked<Target>],
    ) -> Box<Diagnostic> {
        let mut artifacts: Vec<&Artifact> = named.iter().map(|picked| &picked.item).collect();
        if artifacts.is_empty() {
            artifacts.extend(&self.package.manifest.artifacts);
        }
        let artifacts = quoted_list(artifacts.iter().map(|artifact| artifact.name.as_str()));
        let targets = quoted_list(targets.iter().map(|target| target.item.name.as_str()));

        let message = format!("no artifact is built for the target {targets}");
        let mut error = diagnostic(Code::Selection, None, message);
        error.note(format!("the artifacts are {artifacts}"));
        error.help("add the target to an artifact's `targets`");
        error
    }
}

impl<T> Picked<T> {
    fn exact(item: T) -> Picked<T> {
        Picked {
            item,
            is_exact: true,
        }
    }
}

/// The items that any pattern matches, in their own order. Each pattern must match one.
fn pick<'a, T>(
    kind: &str,
    patterns: &[&str],
    items: &'a [T],
    name_of: impl Fn(&T) -> &String,
) -> Diagnosed<Vec<Picked<&'a T>>> {
    let names = || items.iter().map(|item| name_of(item).as_str());
    for pattern in patterns {
        if !names().any(|name| matches_glob(pattern, name)) {
            return Err(no_such(kind, pattern, names()));
        }
    }
    let mut picked = Vec::new();
    for (item, name) in items.iter().zip(names()) {
        if patterns.iter().any(|pattern| matches_glob(pattern, name)) {
            let is_exact = patterns.contains(&name);
            picked.push(Picked { item, is_exact });
        }
    }
    Ok(picked)
}

fn wrong_flag(artifact: &Artifact) -> Box<Diagnostic> {
    let (kind, flag) = match artifact.kind {
        ArtifactKind::Bin => ("an executable", "--bin"),
        ArtifactKind::Static | ArtifactKind::Shared => ("a library", "--lib"),
    };
    let name = &artifact.name;
    let message = format!("the artifact `{name}` is {kind}");
    let mut error = diagnostic(Code::Selection, artifact.span, message);
    error.help(format!("select it with `{flag} {name}`"));
    error
}

fn refuse_collisions(cells: &[Cell]) -> Diagnosed<()> {
    let mut outputs: FxHashMap<PathBuf, &Cell> = FxHashMap::default();
    for cell in cells
        .iter()
        .filter(|it| !it.artifact.settings.is_objects_only)
    {
        let Some(first) = outputs.insert(cell.output(), cell) else {
            continue;
        };
        let with_profile = first.profile.name != cell.profile.name;
        let message = format!(
            "{} and {} would both be written to `{}`",
            describe(first, with_profile),
            describe(cell, with_profile),
            cell.output().display()
        );
        return Err(diagnostic(Code::Selection, cell.artifact.span, message));
    }
    Ok(())
}

fn require_one_program(cells: &[Cell]) -> Diagnosed<()> {
    let (span, message) = match cells {
        [only] if only.artifact.kind == ArtifactKind::Bin => return Ok(()),
        [only] => {
            let name = &only.artifact.name;
            let message = format!("the artifact `{name}` is a library, which cannot be run");
            (only.artifact.span, message)
        }
        several => {
            let all: Vec<String> = several.iter().map(|cell| describe(cell, true)).collect();
            let message = format!("one program can be run, and there are {}", all.join(", "));
            (None, message)
        }
    };
    Err(diagnostic(Code::Selection, span, message))
}

fn describe(cell: &Cell, with_profile: bool) -> String {
    let mut text = format!("`{}` for `{}`", cell.artifact.name, cell.target.name);
    if with_profile {
        text += &format!(" in `{}`", cell.profile.name);
    }
    text
}
