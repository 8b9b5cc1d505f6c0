//! What a [`Manager`] does for a project of Mach 5 or later, where gitlinks take the lock's place.

use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{Dependency, Project, Source, diagnostic, normalize};
use rustc_hash::FxHashMap;

use super::flat::{self, Chosen, Origin, Outdated, Solver};
use super::git::Remote;
use super::manager::{Manager, unknown};
use super::news::Change;
use super::pull::{Advance, Pull, blame};
use crate::driver::{Failed, unwritable};

impl Manager<'_> {
    /// For each dependency that a range selects, its release and the newer ones.
    pub fn outdated(mut self) -> Result<Vec<Outdated>, Failed> {
        self.require_gitlinks("mach dep outdated")?;
        let sources = &mut *self.feedback.sources;
        let mut on_disk = self.project.clone();
        on_disk.find_dependencies(sources, &mut Vec::new());

        let no_pins = FxHashMap::default();
        let mut solver = Solver::new(&self.project, &self.store, &no_pins, Advance::All, sources);
        let rows = flat::outdated(&on_disk, &mut solver);
        self.feedback.accept(rows)
    }

    /// Checks, without the network, that `dep/` holds just what is pinned and required.
    pub fn verify(mut self) -> Result<(), Failed> {
        self.require_gitlinks("mach dep verify")?;
        let gitlinks = self.gitlinks();
        let (sources, diagnostics) = (self.feedback.sources, self.feedback.diagnostics);
        let found = self.project.find_dependencies(sources, diagnostics);
        found.ok_or(Failed)?;

        let errors = flat::verify(&self.project, &self.store, &gitlinks);
        let result = if errors.is_empty() {
            Ok(())
        } else {
            Err(Failed)
        };
        diagnostics.extend(errors);
        result
    }

    /// Chooses the whole closure of `project`, and only then changes `dep/`.
    pub(super) fn realize(
        &mut self,
        mut project: Project,
        advance: Advance<'_>,
    ) -> Result<Vec<Chosen>, Failed> {
        let gitlinks = self.gitlinks();
        let sources = &mut *self.feedback.sources;
        let mut solver = Solver::new(&project, &self.store, &gitlinks, advance, sources);
        let solved = solver.solve();
        let mut clones = solver.clones;
        let chosen = self.feedback.accept(solved)?;
        let names = chosen.iter().map(|it| it.wish.dependency.name.as_str());
        if let Advance::One(name) = advance
            && !names.clone().any(|known| known == name)
        {
            return self.feedback.accept(Err(unknown(name, names)));
        }

        for choice in &chosen {
            let (dependency, base) = (&choice.wish.dependency, &choice.wish.base);
            let name = &dependency.name;
            let placed = match (&choice.origin, &dependency.source) {
                (Origin::Commit(commit), Source::Git { url, .. }) => {
                    let remote = Remote { url, base };
                    let mut pull = Pull {
                        store: &self.store,
                        old_pins: FxHashMap::default(),
                        advance,
                        force: self.force,
                        listener: self.feedback.on_news,
                        new_pins: Vec::new(),
                    };
                    let is_pinned = gitlinks.get(name) == Some(commit);
                    pull.place(dependency, remote, commit, is_pinned, clones.remove(name))
                        .and_then(|(commit, change)| {
                            if let Some(change) = change {
                                pull.tell(dependency, change);
                            }
                            let mut around = self.superproject.iter();
                            let pinned = around.try_for_each(|it| it.pin(name, remote, &commit));
                            pinned.map_err(blame(dependency))
                        })
                }
                (Origin::Folder(source), _) => self.copy(choice, source),
                _ => Ok(()),
            };
            self.feedback.accept(placed)?;
        }

        // What a build would refuse, such as a cycle, is an error here too.
        let found = project.find_dependencies(self.feedback.sources, self.feedback.diagnostics);
        found.map(|()| chosen).ok_or(Failed)
    }

    /// Refuses to lose edits in the copy of a `path` dependency.
    pub(super) fn require_pure_copy(
        &self,
        dependency: &Dependency,
        source: &Path,
    ) -> Result<(), Box<Diagnostic>> {
        let copy = self.store.path_of(dependency);
        let refuse = |problem: String| {
            let message = format!("`{}` {problem}", copy.display());
            let mut error = diagnostic(Code::Output, Some(dependency.span), message);
            error.help("move that work to the dependency's `path`; `--force` discards it");
            Err(error)
        };
        if copy.is_symlink() {
            return Ok(());
        }
        if copy.exists() && copy.canonicalize().ok() == source.canonicalize().ok() {
            return refuse("is the dependency's only folder".into());
        }
        let changed = flat::local_changes(&copy, source).map_err(|it| unwritable(&copy, &it))?;
        match changed.first() {
            Some(file) => refuse(format!(
                "has changes of its own, as in `{}`",
                file.display()
            )),
            None => Ok(()),
        }
    }

    pub(super) fn gitlinks(&self) -> FxHashMap<String, String> {
        let around = self.superproject.as_ref();
        around.map(|it| it.gitlinks.clone()).unwrap_or_default()
    }

    pub(super) fn require_gitlinks(&mut self, what: &str) -> Result<(), Failed> {
        if !self.uses_lock() {
            return Ok(());
        }
        let dialect = self.project.dialect();
        let message = format!("`{what}` is for Mach 5 or later, and this project is {dialect}");
        let error = diagnostic(Code::Unsupported, None, message);
        self.feedback.accept(Err(error))
    }

    fn copy(&mut self, choice: &Chosen, source: &Path) -> Result<(), Box<Diagnostic>> {
        let dependency = &choice.wish.dependency;
        let copy = self.store.path_of(dependency);
        if copy.canonicalize().is_ok_and(|copy| copy == source) {
            return Ok(());
        }
        if copy.is_symlink() || source.starts_with(&copy) {
            let message = format!("`{}` is in the way of a copy; move it", copy.display());
            return Err(diagnostic(Code::Output, Some(dependency.span), message));
        }
        if !self.force {
            self.require_pure_copy(dependency, source)?;
        }

        // The source may hold this very project, as a library holds its examples.
        let mut skipped = vec![self.store.create()?];
        let output = normalize(&source.join(choice.manifest.output_root()));
        if !normalize(&source.join(&choice.manifest.src)).starts_with(&output) {
            skipped.push(output);
        }
        if flat::sync(source, &copy, &skipped).map_err(|error| unwritable(&copy, &error))? {
            self.tell(&dependency.name, Change::Copied(source.to_path_buf()));
        }
        Ok(())
    }
}
