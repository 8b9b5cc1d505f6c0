//! The link entries that apply to a cell, and the build steps that it demands.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::manifest::{LinkSource, Step};
use super::{Cell, Package, Project, diagnostic, normalize};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;

#[derive(Clone, Debug, Default)]
pub struct Requirements {
    /// The artifact's, then those that dependencies export.
    pub links: Vec<LinkRequirement>,
    /// What the artifact's `need` demands. Sources may depend on these, so they run before the check.
    pub source_steps: Vec<BuildStep>,
    /// What makes the `local` link inputs.
    pub link_steps: Vec<BuildStep>,
}

#[derive(Clone, Debug)]
pub struct LinkRequirement {
    pub name: String,
    pub span: Span,
    pub input: LinkInput,
    /// The name that `#[library]` knows it by.
    pub library: String,
    pub symbols: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkInput {
    System(String),
    Framework(String),
    /// Absolute.
    Local(PathBuf),
}

/// A step with its templates expanded. In a list, it follows the steps that it needs.
#[derive(Clone, Debug)]
pub struct BuildStep {
    /// The id of the package that declares it.
    pub package: String,
    pub name: String,
    pub span: Span,
    /// Where it runs.
    pub folder: PathBuf,
    pub command: OsString,
    /// Patterns, relative to `folder` or absolute.
    pub inputs: Vec<PathBuf>,
    /// Absolute.
    pub outputs: Vec<PathBuf>,
}

impl Project {
    pub fn requirements(&self, cell: &Cell) -> Result<Requirements, Box<Diagnostic>> {
        let mut requirements = Requirements::default();
        let absolute_out = normalize(&self.root.join(&cell.out));
        for (index, package) in self.packages.iter().enumerate() {
            let manifest = &package.manifest;
            // A dependency's steps run in its own folder, and write into the project's output.
            let out = if index == 0 { &cell.out } else { &absolute_out };
            let steps: Vec<BuildStep> = manifest
                .steps
                .iter()
                .map(|step| expand(step, package, cell, out))
                .collect();
            refuse_reserved_outputs(&steps, &absolute_out.join("obj").join(&self.package().id))?;
            let ordered = |demanded: &[usize]| {
                let order = in_order(&manifest.steps, demanded.iter().copied()).unwrap_or_default();
                order.into_iter().map(|index| steps[index].clone())
            };

            let mut selected = match index {
                0 => cell.artifact.links.clone(),
                _ => (0..manifest.links.len())
                    .filter(|&link| manifest.links[link].export)
                    .collect(),
            };
            let mut seen = FxHashSet::default();
            selected.retain(|&link| {
                seen.insert(link) && manifest.links[link].applies_to(&cell.target.tuple)
            });
            let mut demanded = Vec::new();
            for link in selected.into_iter().map(|link| &manifest.links[link]) {
                let input = match &link.source {
                    LinkSource::System(name) => LinkInput::System(name.clone()),
                    LinkSource::Framework(name) => LinkInput::Framework(name.clone()),
                    LinkSource::Local(path) => {
                        let path = normalize(&package.root.join(path.path(cell.values(out))));
                        demanded.extend(steps.iter().position(|step| step.outputs.contains(&path)));
                        LinkInput::Local(path)
                    }
                };
                let (name, library, symbols) = (
                    link.name.clone(),
                    link.library.clone(),
                    link.symbols.clone(),
                );
                requirements.links.push(LinkRequirement {
                    name,
                    span: link.span,
                    input,
                    library,
                    symbols,
                });
            }
            requirements.link_steps.extend(ordered(&demanded));
            if index == 0 {
                requirements
                    .source_steps
                    .extend(ordered(&cell.artifact.needs));
            }
        }
        Ok(requirements)
    }
}

/// The demanded steps and all that they need, each after its needs. Fails with a cycle, first step repeated last.
pub(super) fn in_order(
    steps: &[Step],
    demanded: impl Iterator<Item = usize>,
) -> Result<Vec<usize>, Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Unseen,
        Open,
        Done,
    }
    let mut states = vec![State::Unseen; steps.len()];
    let mut order = Vec::new();
    // Each open step, and how many of its needs have been followed.
    let mut path: Vec<(usize, usize)> = Vec::new();
    for first in demanded {
        let mut next = Some(first);
        loop {
            match next.map(|step| (step, states[step])) {
                Some((step, State::Unseen)) => {
                    states[step] = State::Open;
                    path.push((step, 0));
                }
                Some((step, State::Open)) => {
                    return Err(path
                        .iter()
                        .map(|open| open.0)
                        .skip_while(|&open| open != step)
                        .chain([step])
                        .collect());
                }
                Some((_, State::Done)) => {}
                None => order.extend(
                    path.pop()
                        .map(|(step, _)| step)
                        .inspect(|&step| states[step] = State::Done),
                ),
            }
            let Some((step, followed)) = path.last_mut() else {
                break;
            };
            next = steps[*step].needs.get(*followed).copied();
            *followed += 1;
        }
    }
    Ok(order)
}

fn expand(step: &Step, package: &Package, cell: &Cell, out: &Path) -> BuildStep {
    let values = cell.values(out);
    BuildStep {
        package: package.id.clone(),
        name: step.name.clone(),
        span: step.span,
        folder: package.root.clone(),
        command: step.command.command(values),
        inputs: step.inputs.iter().map(|input| input.path(values)).collect(),
        outputs: step
            .outputs
            .iter()
            .map(|output| normalize(&package.root.join(output.path(values))))
            .collect(),
    }
}

fn refuse_reserved_outputs(steps: &[BuildStep], reserved: &Path) -> Result<(), Box<Diagnostic>> {
    let inside = |step: &BuildStep| {
        let path = step
            .outputs
            .iter()
            .find(|path| path.starts_with(reserved))?;
        let message = format!(
            "the step `{}` writes `{}`, among the compiler's own objects",
            step.name,
            path.display()
        );
        let mut error = diagnostic(Code::ManifestKey, Some(step.span), message);
        error.help("write to another folder, such as `{project.out}/vendor`");
        Some(error)
    };
    steps.iter().find_map(inside).map_or(Ok(()), Err)
}
