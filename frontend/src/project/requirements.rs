//! What a cell demands: link entries, build steps, and other artifacts.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cell::Cell;
use super::errors::{Diagnosed, diagnostic};
use super::manifest::{Artifact, ArtifactKind, Link, LinkSource, Step, StepCommand, Target};
use super::open::{Package, PackageIndex, Project};
use super::order::in_order;
use super::paths::{DEPENDENCY_FOLDER, normalize};
use super::settings::{LinkSettings, Linkage};
use super::template::{Template, Values, shell_word};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::{StepVariable, TemplateVariable};
use crate::source::Span;

/// All that must be made for a cell, and linked into it.
#[derive(Clone, Debug, Default)]
pub struct Needs {
    /// The link entries and the steps.
    pub requirements: Requirements,
    /// The artifacts to build first. Each has needs of its own.
    pub artifacts: Vec<NeededArtifact>,
    // These two are keyed by the spans of the tables' names.
    invocations: FxHashMap<Span, Invocation>,
    link_settings: FxHashMap<Span, LinkSettings>,
}

/// The link entries that apply to a cell, and the steps that it demands.
#[derive(Clone, Debug, Default)]
pub struct Requirements {
    /// The artifact's, then those that dependencies export.
    pub links: Vec<LinkRequirement>,
    /// What `need` demands. Sources may depend on these, so they run before the check.
    pub source_steps: Vec<BuildStep>,
    /// What makes the `local` link inputs.
    pub link_steps: Vec<BuildStep>,
}

/// A `[link.NAME]` with its template expanded.
#[derive(Clone, Debug)]
pub struct LinkRequirement {
    /// Its table's name.
    pub name: String,
    /// Where that is written.
    pub span: Span,
    /// What to link.
    pub input: LinkInput,
    /// The name that `#[library]` knows it by.
    pub library: String,
    /// The symbols that it claims to provide.
    pub symbols: Vec<String>,
}

/// What a link entry names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkInput {
    /// A library of the system, by its name.
    System(String),
    /// A framework of macOS, by its name.
    Framework(String),
    /// A file. Absolute.
    Local(PathBuf),
}

/// A step with its templates expanded. In a list, it follows the steps that it needs.
#[derive(Clone, Debug)]
pub struct BuildStep {
    /// The id of the package that declares it.
    pub package: String,
    /// Its table's name.
    pub name: String,
    /// Where that is written.
    pub span: Span,
    /// Where it runs.
    pub folder: PathBuf,
    /// Its `cmd`, or its `argv` as a shell would take it. [`Needs::invocation`] has the rest.
    pub command: OsString,
    /// Patterns, relative to `folder` or absolute.
    pub inputs: Vec<PathBuf>,
    /// Absolute.
    pub outputs: Vec<PathBuf>,
}

/// How the process of a step is started, in any version of Mach.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invocation {
    /// The program and its arguments. No shell reads them.
    pub argv: Vec<OsString>,
    /// The step has a `cmd`, which `argv` hands to a shell.
    pub is_shell_line: bool,
    /// The variables to set, in this order. The last ones describe the target.
    pub variables: Vec<(String, OsString)>,
    /// The inherited variables whose values count as inputs of the step.
    pub input_variables: Vec<String>,
    /// After this long, the step has failed.
    pub timeout: Option<Duration>,
}

/// An artifact that another needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NeededArtifact {
    /// The package that declares it. [`Project::rooted_at`] gives the project to build it in.
    pub package: PackageIndex,
    /// For a dependency's artifact, the work folder is absolute and inside the project's.
    pub cell: Cell,
}

impl Needs {
    /// How to start one of the steps of `requirements`.
    pub fn invocation(&self, step: &BuildStep) -> Option<&Invocation> {
        self.invocations.get(&step.span)
    }

    /// The other keys of one of the links of `requirements`.
    pub fn link_settings(&self, link: &LinkRequirement) -> LinkSettings {
        let settings = self.link_settings.get(&link.span);
        settings.copied().unwrap_or_default()
    }
}

impl Project {
    /// The links and steps of a cell. It is an error if it [needs](Project::needs) artifacts too.
    pub fn requirements(&self, cell: &Cell) -> Result<Requirements, Box<Diagnostic>> {
        let needs = self.needs(cell)?;
        match needs.artifacts.first() {
            Some(needed) => {
                let what = format!("its need of the artifact `{}`", needed.cell.artifact.name);
                Err(unsupported(&cell.artifact, &what))
            }
            None => Ok(needs.requirements),
        }
    }

    /// What a cell's artifact demands, then what the dependencies export.
    pub fn needs(&self, cell: &Cell) -> Result<Needs, Box<Diagnostic>> {
        if let Some(what) = &cell.artifact.settings.unsupported {
            return Err(unsupported(&cell.artifact, what));
        }
        let mut needs = Needs::default();
        let absolute_work = normalize(&self.root.join(&cell.out));
        for (index, package) in self.indexed_packages() {
            let mut demand = Demand {
                index,
                package,
                cell,
                // A dependency's steps run in its own folder, and write into the project's.
                work: match index {
                    PackageIndex::ROOT => &cell.out,
                    _ => &absolute_work,
                },
                outputs: FxHashMap::default(),
            };
            demand.add_artifacts(&mut needs);
            let objects = absolute_work.join("obj").join(&self.package().id);
            demand.add_links_and_steps(&mut needs, &objects)?;
        }
        Ok(needs)
    }

    /// The whole command that starts `program` through the `runner` of the cell's target, if that
    /// has one. The program's own arguments follow it.
    pub fn runner(&self, cell: &Cell, program: &Path) -> Option<Vec<OsString>> {
        let runner = self.package().manifest.target_settings(&cell.target).runner;
        let work = normalize(&self.root.join(&cell.out));
        let values = Values {
            program,
            ..cell.values(&work)
        };
        let words: Vec<OsString> = runner.iter().map(|word| word.expand(values)).collect();
        (!words.is_empty()).then_some(words)
    }

    /// How a cell's executable is linked, if the manifest decides that.
    pub fn linkage(&self, cell: &Cell) -> Option<Linkage> {
        let target = self.package().manifest.target_settings(&cell.target);
        let has_glibc = target.environment.as_deref() == Some("gnu");
        match cell.artifact.settings.linkage {
            None if has_glibc && cell.artifact.kind == ArtifactKind::Bin => Some(Linkage::Pie),
            declared => declared,
        }
    }
}

/// What a cell asks of one package.
struct Demand<'a> {
    index: PackageIndex,
    package: &'a Package,
    cell: &'a Cell,
    /// What the package's templates have as the work folder.
    work: &'a Path,
    /// The output of each needed artifact that has just one, by its name.
    outputs: FxHashMap<String, PathBuf>,
}

impl<'a> Demand<'a> {
    /// The artifact whose `need` counts: the cell's own, or the library that a dependency exports.
    fn needy_artifact(&self) -> Option<&'a Artifact> {
        if self.index == PackageIndex::ROOT {
            return Some(&self.cell.artifact);
        }
        let mut artifacts = self.package.manifest.artifacts.iter();
        artifacts.find(|artifact| artifact.settings.is_exported)
    }

    fn add_artifacts(&mut self, needs: &mut Needs) {
        let Some(needy) = self.needy_artifact() else {
            return;
        };
        let manifest = &self.package.manifest;
        for artifact in needy
            .needed_artifacts
            .iter()
            .map(|&it| &manifest.artifacts[it])
        {
            let targets = self.targets_of(artifact);
            for target in &targets {
                let mut cell = Cell::new(manifest, artifact.clone(), target, &self.cell.profile);
                if self.index != PackageIndex::ROOT {
                    cell.out = self.work.join(DEPENDENCY_FOLDER).join(&self.package.id);
                }
                if targets.len() == 1 && !artifact.settings.is_objects_only {
                    self.outputs.insert(artifact.name.clone(), cell.output());
                }
                let package = self.index;
                needs.artifacts.push(NeededArtifact { package, cell });
            }
        }
    }

    /// A needed artifact is built for the cell's target if it lists that, or else for all its own.
    fn targets_of(&self, artifact: &Artifact) -> Vec<&'a Target> {
        let declared = &self.package.manifest.targets;
        let own = &self.cell.target;
        let is_shared = self.index == PackageIndex::ROOT && artifact.is_built_for(&own.name);
        if is_shared || declared.is_empty() {
            return vec![own];
        }
        let listed = declared.iter().filter(|it| artifact.is_built_for(&it.name));
        listed.collect()
    }

    /// `objects` is the folder that only the compiler may write to.
    fn add_links_and_steps(&self, needs: &mut Needs, objects: &Path) -> Diagnosed<()> {
        let mut makers: FxHashMap<PathBuf, usize> = FxHashMap::default();
        for (index, step) in self.package.manifest.steps.iter().enumerate() {
            for output in step.outputs.iter().map(|output| self.absolute(output)) {
                if output.starts_with(objects) {
                    return Err(self.reserved_output(step, &output));
                }
                makers.entry(output).or_insert(index);
            }
        }

        let mut link_steps = Vec::new();
        for link in self.links() {
            let input = match &link.source {
                LinkSource::System(name) => LinkInput::System(name.clone()),
                LinkSource::Framework(name) => LinkInput::Framework(name.clone()),
                LinkSource::Local(template) => {
                    self.require_outputs(template, link.span)?;
                    let path = self.absolute(template);
                    link_steps.extend(makers.get(&path));
                    LinkInput::Local(path)
                }
            };
            needs.link_settings.insert(link.span, link.settings);
            needs.requirements.links.push(LinkRequirement {
                name: link.name.clone(),
                span: link.span,
                input,
                library: link.library.clone(),
                symbols: link.symbols.clone(),
            });
        }

        let steps = self.expand_steps(&link_steps, needs)?;
        needs.requirements.link_steps.extend(steps);
        if let Some(needy) = self.needy_artifact() {
            let steps = self.expand_steps(&needy.needed_steps, needs)?;
            needs.requirements.source_steps.extend(steps);
        }
        Ok(())
    }

    /// The entries that apply to the cell's target, each once.
    fn links(&self) -> Vec<&'a Link> {
        let all = &self.package.manifest.links;
        let mut links: Vec<&Link> = match self.index {
            PackageIndex::ROOT => self
                .cell
                .artifact
                .links
                .iter()
                .map(|&it| &all[it])
                .collect(),
            _ => all.iter().filter(|link| link.export).collect(),
        };
        let mut seen = FxHashSet::default();
        links.retain(|link| seen.insert(link.span) && link.applies_to(&self.cell.target.tuple));
        links
    }

    /// The demanded steps and those that they need, in an order to run them in.
    fn expand_steps(&self, demanded: &[usize], needs: &mut Needs) -> Diagnosed<Vec<BuildStep>> {
        let all = &self.package.manifest.steps;
        let order = in_order(all.len(), |it| &all[it].needs, demanded.iter().copied());
        let values = self.values();

        let mut steps = Vec::new();
        for step in order.unwrap_or_default().into_iter().map(|it| &all[it]) {
            for template in step.templates() {
                self.require_outputs(template, step.span)?;
            }
            let (command, argv) = match &step.command {
                StepCommand::Shell(line) => {
                    let line = line.command(values);
                    (line.clone(), vec!["sh".into(), "-c".into(), line])
                }
                StepCommand::Words(words) => {
                    let argv: Vec<OsString> = words.iter().map(|it| it.expand(values)).collect();
                    let quoted: Vec<OsString> = argv.iter().map(|it| shell_word(it)).collect();
                    (quoted.join(OsStr::new(" ")), argv)
                }
            };
            let invocation = Invocation {
                argv,
                is_shell_line: matches!(step.command, StepCommand::Shell(_)),
                variables: self.variables(step),
                input_variables: step.input_variables.clone(),
                timeout: step.timeout,
            };
            needs.invocations.insert(step.span, invocation);
            steps.push(BuildStep {
                package: self.package.id.clone(),
                name: step.name.clone(),
                span: step.span,
                folder: self.package.root.clone(),
                command,
                inputs: step.inputs.iter().map(|it| it.path(values)).collect(),
                outputs: step.outputs.iter().map(|it| self.absolute(it)).collect(),
            });
        }
        Ok(steps)
    }

    fn variables(&self, step: &Step) -> Vec<(String, OsString)> {
        let mut variables = Vec::new();
        for (name, value) in &step.variables {
            variables.push((name.clone(), value.expand(self.values())));
        }
        let tuple = &self.cell.target.tuple;
        for (variable, value) in [
            (StepVariable::Arch, &tuple.isa),
            (StepVariable::System, &tuple.os),
            (StepVariable::Abi, &tuple.abi),
        ] {
            for dialect in self.package.manifest.written_for.dialects() {
                variables.extend(dialect.spell(variable).map(|it| (it.into(), value.into())));
            }
        }
        variables
    }

    fn values(&self) -> Values<'_> {
        Values {
            outputs: Some(&self.outputs),
            ..self.cell.values(self.work)
        }
    }

    fn absolute(&self, template: &Template) -> PathBuf {
        normalize(&self.package.root.join(template.path(self.values())))
    }

    /// Refuses an `{artifact.NAME.out}` that stands for no single file.
    fn require_outputs(&self, template: &Template, span: Span) -> Diagnosed<()> {
        let mut names = template.named_artifacts();
        let Some(name) = names.find(|name| !self.outputs.contains_key(*name)) else {
            return Ok(());
        };
        let message = format!("`{{artifact.{name}.out}}` stands for no file in this build");
        let mut error = diagnostic(Code::ManifestKey, Some(span), message);
        error.help(format!(
            "`artifact.{name}` must be in the artifact's `need`, and have one output for one target"
        ));
        Err(error)
    }

    fn reserved_output(&self, step: &Step, output: &Path) -> Box<Diagnostic> {
        let message = format!(
            "the step `{}` writes `{}`, among the compiler's own objects",
            step.name,
            output.display()
        );
        let work = self
            .package
            .manifest
            .dialect()
            .spell(TemplateVariable::Work);
        let mut error = diagnostic(Code::ManifestKey, Some(step.span), message);
        error.help(format!(
            "write to another folder, such as `{{{}}}/vendor`",
            work.unwrap_or_default()
        ));
        error
    }
}

fn unsupported(artifact: &Artifact, what: &str) -> Box<Diagnostic> {
    let name = &artifact.name;
    let message = format!("cannot build the artifact `{name}`: {what} is not implemented");
    diagnostic(Code::Unsupported, artifact.span, message)
}
