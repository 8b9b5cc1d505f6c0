//! Picks the artifacts, targets and profile that a command works on.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::template::Values;
use super::{
    Artifact, ArtifactKind, Profile, Project, Target, Tuple, diagnostic, normalize, quoted_list,
    suggest,
};
use crate::diagnostic::{Code, Diagnostic};

/// What the command line asks for.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub target: Option<&'a str>,
    pub all_targets: bool,
    pub profile: Option<&'a str>,
    pub bin: Option<&'a str>,
    pub lib: Option<&'a str>,
    pub host: &'a Tuple,
    /// What a project that declares no target can select, by the name of the machine.
    pub buildable: &'a [Tuple],
}

/// One artifact, for one target, in one profile.
#[derive(Clone, Debug)]
pub struct Cell {
    pub artifact: Artifact,
    pub target: Target,
    pub profile: Profile,
    /// `{project.out}`, relative to the root unless the manifest made it absolute.
    pub out: PathBuf,
}

impl Cell {
    /// Where the artifact goes, relative to the root like `out`.
    pub fn output(&self) -> PathBuf {
        let path = self.artifact.out.path(self.values(&self.out));
        normalize(&if self.artifact.out.uses_project_out() {
            path
        } else {
            self.out.join(path)
        })
    }

    pub(super) fn values<'a>(&'a self, out: &'a Path) -> Values<'a> {
        Values {
            out,
            target: &self.target,
            profile: &self.profile,
        }
    }
}

type Selected<T> = Result<T, Box<Diagnostic>>;

impl Project {
    /// The cells that a build makes. There is at least one, and no two share an output.
    pub fn cells(
        &self,
        selection: Selection<'_>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Selected<Vec<Cell>> {
        let profile = self.profile(selection.profile)?;
        let named = self.named_artifact(selection)?;
        let targets = self.targets(selection, named.as_ref(), warnings)?;
        let artifacts = named.as_ref().map_or(
            self.package().manifest.artifacts.as_slice(),
            std::slice::from_ref,
        );
        let mut cells: Vec<Cell> = Vec::new();
        for target in &targets {
            for artifact in artifacts
                .iter()
                .filter(|artifact| artifact.is_built_for(&target.name))
            {
                let cell = self.cell(artifact.clone(), target, profile);
                if let Some(other) = cells.iter().find(|other| other.output() == cell.output()) {
                    return Err(collision(other, &cell));
                }
                cells.push(cell);
            }
        }
        if cells.is_empty() {
            let targets = quoted_list(targets.iter().map(|target| target.name.as_str()));
            let mut error = diagnostic(
                Code::Selection,
                None,
                format!("no artifact is built for the target {targets}"),
            );
            error.note(format!(
                "the artifacts are {}",
                quoted_list(artifacts.iter().map(|each| each.name.as_str()))
            ));
            error.help("add the target to an artifact's `targets`");
            return Err(error);
        }
        Ok(cells)
    }

    /// For each selected target, a cell for work on all the sources. It is named after the first artifact of the
    /// target, and links and needs what any of them does.
    pub fn whole_cells(
        &self,
        selection: Selection<'_>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Selected<Vec<Cell>> {
        let manifest = &self.package().manifest;
        let profile = self.profile(selection.profile)?;
        let named = self.named_artifact(selection)?;
        let cell = |target: &Target| {
            let built = || {
                manifest
                    .artifacts
                    .iter()
                    .filter(|artifact| artifact.is_built_for(&target.name))
            };
            let mut artifact = named
                .as_ref()
                .or(built().next())
                .unwrap_or(&manifest.artifacts[0])
                .clone();
            artifact.links = manifest
                .artifacts
                .iter()
                .flat_map(|artifact| artifact.links.clone())
                .collect();
            artifact.needs = built()
                .flat_map(|artifact| artifact.needs.clone())
                .collect();
            self.cell(artifact, target, profile)
        };
        Ok(self
            .targets(selection, named.as_ref(), warnings)?
            .iter()
            .map(cell)
            .collect())
    }

    /// `{project.out}` of every target and profile that can be selected.
    pub fn output_folders(&self, selection: Selection<'_>) -> Vec<PathBuf> {
        let manifest = &self.package().manifest;
        let targets = self.known_targets(selection);
        let pairs = targets.iter().flat_map(|target| {
            manifest
                .profiles
                .iter()
                .map(move |profile| (target, profile))
        });
        let folders: BTreeSet<PathBuf> = pairs
            .map(|(target, profile)| self.out(target, profile))
            .collect();
        folders.into_iter().collect()
    }

    fn cell(&self, artifact: Artifact, target: &Target, profile: &Profile) -> Cell {
        Cell {
            artifact,
            target: target.clone(),
            profile: profile.clone(),
            out: self.out(target, profile),
        }
    }

    fn out(&self, target: &Target, profile: &Profile) -> PathBuf {
        let out = normalize(&self.package().manifest.out.path(Values {
            out: Path::new(""),
            target,
            profile,
        }));
        if out.as_os_str().is_empty() {
            PathBuf::from(".")
        } else {
            out
        }
    }

    fn profile(&self, name: Option<&str>) -> Selected<&Profile> {
        let profiles = &self.package().manifest.profiles;
        name.map_or(Ok(&profiles[0]), |name| {
            find("profile", name, profiles, |profile| &profile.name)
        })
    }

    /// The artifact of `--bin` or `--lib`, or the one whose entry is the file that the user named.
    fn named_artifact(&self, selection: Selection<'_>) -> Selected<Option<Artifact>> {
        let package = self.package();
        let Some(name) = selection.bin.or(selection.lib) else {
            return Ok(self.file.as_deref().map(|file| self.artifact_of(file)));
        };
        let artifact = find("artifact", name, &package.manifest.artifacts, |artifact| {
            &artifact.name
        })?;
        if (artifact.kind == ArtifactKind::Bin) != selection.bin.is_some() {
            let (kind, flag) = if selection.bin.is_some() {
                ("a library", "--lib")
            } else {
                ("an executable", "--bin")
            };
            let mut error = diagnostic(
                Code::Selection,
                artifact.span,
                format!("the artifact `{name}` is {kind}"),
            );
            error.help(format!("select it with `{flag} {name}`"));
            return Err(error);
        }
        Ok(Some(artifact.clone()))
    }

    fn artifact_of(&self, file: &Path) -> Artifact {
        let package = self.package();
        let is_entry = |artifact: &&Artifact| {
            artifact
                .entry
                .as_ref()
                .is_some_and(|at| package.source_path(at) == file)
        };
        let is_lone = package.manifest.src.is_empty();
        match package.manifest.artifacts.iter().find(is_entry) {
            Some(artifact) if !is_lone => Artifact {
                targets: None,
                ..artifact.clone()
            },
            _ => {
                let name = file.file_stem().unwrap_or_default().to_string_lossy();
                let entry = file
                    .strip_prefix(&package.src)
                    .unwrap_or(file)
                    .to_path_buf();
                Artifact::undeclared(&package.manifest, &name, ArtifactKind::Bin, Some(entry))
            }
        }
    }

    fn targets(
        &self,
        selection: Selection<'_>,
        named: Option<&Artifact>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Selected<Vec<Target>> {
        let known = self.known_targets(selection);
        let is_declared = !self.package().manifest.targets.is_empty();
        let listed =
            |target: &&Target| named.is_none_or(|artifact| artifact.is_built_for(&target.name));
        let target = match (selection.target, named) {
            _ if selection.all_targets && is_declared => {
                return Ok(known.iter().filter(listed).cloned().collect());
            }
            (Some(name), _) if name != "native" => {
                find("target", name, &known, |target| &target.name)?
            }
            _ if !is_declared => &known[0],
            (None, Some(artifact)) if artifact.targets.is_some() => {
                match known.iter().filter(listed).collect::<Vec<_>>().as_slice() {
                    [only] => only,
                    several => native(several, selection.host)?
                        .ok_or_else(|| unlisted(artifact, "this machine"))?,
                }
            }
            _ => native(&known.iter().collect::<Vec<_>>(), selection.host)?.unwrap_or_else(|| {
                let (host, first) = (selection.host.machine(), &known[0]);
                let message = format!(
                    "no declared target matches this machine ({host}), so `{}` is used",
                    first.name
                );
                warnings.push(*diagnostic(Code::ProjectWarning, first.span, message));
                first
            }),
        };
        match named {
            Some(artifact) if !listed(&target) => {
                Err(unlisted(artifact, &format!("the target `{}`", target.name)))
            }
            _ => Ok(vec![target.clone()]),
        }
    }

    fn known_targets(&self, selection: Selection<'_>) -> Vec<Target> {
        let declared = &self.package().manifest.targets;
        if !declared.is_empty() {
            return declared.clone();
        }
        let machines = selection
            .buildable
            .iter()
            .map(|tuple| Target::undeclared(tuple.machine(), tuple));
        std::iter::once(Target::undeclared("native".into(), selection.host))
            .chain(machines)
            .collect()
    }
}

impl Target {
    pub(super) fn undeclared(name: String, tuple: &Tuple) -> Target {
        Target {
            name,
            span: None,
            tuple: tuple.clone(),
            object_format: None,
            base: None,
            platform: String::new(),
        }
    }
}

fn native<'a>(targets: &[&'a Target], host: &Tuple) -> Selected<Option<&'a Target>> {
    let matches: Vec<&Target> = targets
        .iter()
        .copied()
        .filter(|target| target.tuple.is_machine_of(host))
        .collect();
    if matches.len() > 1 {
        let names = quoted_list(matches.iter().map(|target| target.name.as_str()));
        let mut error = diagnostic(
            Code::Selection,
            matches[1].span,
            format!("several targets match this machine: {names}"),
        );
        error.help("choose one with `--target NAME`");
        return Err(error);
    }
    Ok(matches.first().copied())
}

fn find<'a, T>(
    kind: &str,
    wanted: &str,
    known: &'a [T],
    name: impl Fn(&T) -> &String,
) -> Selected<&'a T> {
    known
        .iter()
        .find(|each| name(each) == wanted)
        .ok_or_else(|| {
            let mut error = diagnostic(
                Code::Selection,
                None,
                format!("the project has no {kind} named `{wanted}`"),
            );
            suggest(
                &mut error,
                wanted,
                known.iter().map(|each| name(each).as_str()),
            );
            error
        })
}

fn unlisted(artifact: &Artifact, target: &str) -> Box<Diagnostic> {
    let message = format!("the artifact `{}` is not built for {target}", artifact.name);
    let mut error = diagnostic(Code::Selection, artifact.span, message);
    error.note(format!(
        "its targets are [{}]",
        quoted_list(artifact.targets.iter().flatten().map(String::as_str))
    ));
    error
}

fn collision(first: &Cell, second: &Cell) -> Box<Diagnostic> {
    let describe = |cell: &Cell| format!("`{}` for `{}`", cell.artifact.name, cell.target.name);
    let output = second.output();
    let message = format!(
        "{} and {} would both be written to `{}`",
        describe(first),
        describe(second),
        output.display()
    );
    diagnostic(Code::Selection, second.artifact.span, message)
}
