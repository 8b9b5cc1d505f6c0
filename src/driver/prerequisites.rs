//! Builds the artifacts that another one needs, before that one's steps run.

use std::path::PathBuf;

use mach_frontend::diagnostic::Code;
use mach_frontend::project::{Cell, Needs, PackageIndex, Project, diagnostic, normalize};
use rustc_hash::FxHashSet;

use super::{BuildPlan, Failed, Session};

/// The longest chain of artifacts in which each needs the next.
const MAX_DEPTH: usize = 128;

/// An artifact that is built first. It is planned only then, so that shared ones cost nothing.
pub(super) struct Prerequisite {
    /// The project itself, or the dependency that declares the artifact.
    project: Project,
    is_of_dependency: bool,
    cell: Cell,
    /// Absolute.
    pub output: PathBuf,
}

/// What a session has built for the needs of others.
#[derive(Default)]
pub(super) struct BuiltFirst {
    /// The work folder, the artifact, the target and the profile of each.
    done: FxHashSet<(PathBuf, [String; 3])>,
    depth: usize,
}

impl Prerequisite {
    pub fn all_of(project: &Project, needs: &Needs) -> Vec<Prerequisite> {
        let mut all = Vec::new();
        for needed in &needs.artifacts {
            let mut project = match needed.package {
                PackageIndex::ROOT => project.clone(),
                dependency => project.rooted_at(dependency),
            };
            project.file = None;
            all.push(Prerequisite {
                output: normalize(&project.root.join(needed.cell.output())),
                is_of_dependency: needed.package != PackageIndex::ROOT,
                cell: needed.cell.clone(),
                project,
            });
        }
        all
    }
}

impl Session {
    /// Builds each prerequisite of a plan that this session has not built yet.
    pub(super) fn build_prerequisites(&mut self, plan: &BuildPlan) -> Result<(), Failed> {
        if plan.prerequisites.is_empty() {
            return Ok(());
        }
        if self.built_first.depth == MAX_DEPTH {
            let message =
                format!("artifacts need one another deeper than the limit of {MAX_DEPTH}");
            return self.accept(Err(diagnostic(Code::Limit, None, message)));
        }

        let theirs = self.options.for_prerequisite();
        let own = std::mem::replace(&mut self.options, theirs);
        self.built_first.depth += 1;
        let mut prerequisites = plan.prerequisites.iter();
        let result = prerequisites.try_for_each(|it| self.build_prerequisite(it));
        self.built_first.depth -= 1;
        self.options = own;
        result
    }

    fn build_prerequisite(&mut self, prerequisite: &Prerequisite) -> Result<(), Failed> {
        let Prerequisite { project, cell, .. } = prerequisite;
        let names = [&cell.artifact.name, &cell.target.name, &cell.profile.name];
        let key = (project.root.join(&cell.out), names.map(String::clone));
        if self.built_first.done.contains(&key) {
            return Ok(());
        }

        let earlier = self.diagnostics.len();
        let plan = self.plan_artifact(project, cell)?;
        let built = self.build(&plan);
        // The dependency is the project of this build, but its warnings are still a dependency's.
        if prerequisite.is_of_dependency && !self.options.dependency_warnings {
            let mut new = self.diagnostics.split_off(earlier);
            new.retain(|it| it.is_error() || it.code == Code::ObliviousUnverified);
            self.diagnostics.append(&mut new);
        }
        built?;

        self.watch(|inputs| inputs.take_as_seen(prerequisite.output.clone()));
        self.built_first.done.insert(key);
        Ok(())
    }
}
