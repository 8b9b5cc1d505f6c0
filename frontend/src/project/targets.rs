//! Picks the target that a command means: by its name, by a triple, or as this machine's.

use super::errors::{Diagnosed, diagnostic, quoted_list, suggest};
use super::manifest::{Artifact, Manifest, Target, Tuple};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Rule;
use crate::machine::{Machine, System};

/// The name of the target that matches this machine.
pub const NATIVE: &str = "native";

/// What the command line asks for, and what the compiler can offer.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    /// A target's name, `native`, or a triple such as `x86_64-unknown-linux-gnu`.
    pub target: Option<&'a str>,
    /// Every declared target.
    pub all_targets: bool,
    /// A profile's name.
    pub profile: Option<&'a str>,
    /// The name of an executable.
    pub bin: Option<&'a str>,
    /// The name of a library.
    pub lib: Option<&'a str>,
    /// This machine.
    pub host: &'a Tuple,
    /// What a project that declares no target can select, by the name of the machine.
    pub buildable: &'a [Tuple],
}

/// The targets that one project offers.
pub struct Targets<'a> {
    manifest: &'a Manifest,
    host: &'a Tuple,
    /// The declared ones. Without any, `native` and then each machine that can be built for.
    pub known: Vec<Target>,
}

impl<'a> Targets<'a> {
    pub fn new(manifest: &'a Manifest, selection: Selection<'a>) -> Targets<'a> {
        let mut known = manifest.targets.clone();
        if known.is_empty() {
            known.push(Target::undeclared(NATIVE.into(), selection.host));
            for tuple in selection.buildable {
                known.push(Target::undeclared(tuple.machine(), tuple));
            }
        }
        Targets {
            manifest,
            host: selection.host,
            known,
        }
    }

    pub fn named(&self, name: &str, warnings: &mut Vec<Diagnostic>) -> Diagnosed<Target> {
        if name == NATIVE {
            return self.native(warnings);
        }
        if let Some(target) = self.known.iter().find(|target| target.name == name) {
            return Ok(target.clone());
        }
        match Machine::from_triple(name) {
            Some(machine) => self.of_triple(name, &machine.into()),
            None => {
                let names = self.known.iter().map(|target| target.name.as_str());
                Err(no_such("target", name, names))
            }
        }
    }

    /// The target of a command that names none.
    pub fn native(&self, warnings: &mut Vec<Diagnostic>) -> Diagnosed<Target> {
        if self.manifest.targets.is_empty() {
            return Ok(self.known[0].clone());
        }
        let all: Vec<&Target> = self.known.iter().collect();
        if let Some(target) = self.only_match(&all, self.host, "this machine")? {
            return Ok(target.clone());
        }

        let dialect = self.manifest.dialect();
        let fallback = match all.as_slice() {
            _ if dialect.has(Rule::NoFallbackTarget) => None,
            [first, ..] if dialect.has(Rule::TableOrderDecides) => Some(first),
            [only] => Some(only),
            several => several.iter().find(|target| self.is_default(target)),
        };
        let Some(target) = fallback else {
            return Err(self.no_host_target());
        };
        let message = format!(
            "no declared target matches this machine ({}), so `{}` is used",
            self.host.machine(),
            target.name
        );
        warnings.push(*diagnostic(Code::ProjectWarning, target.span, message));
        Ok((*target).clone())
    }

    /// The target of a command that names only an artifact, whose own list may settle it.
    pub fn of_artifact(
        &self,
        artifact: &Artifact,
        warnings: &mut Vec<Diagnostic>,
    ) -> Diagnosed<Target> {
        if artifact.targets.is_none() || self.manifest.targets.is_empty() {
            return self.native(warnings);
        }
        let mut listed: Vec<&Target> = self.known.iter().collect();
        listed.retain(|target| artifact.is_built_for(&target.name));

        // Another machine's system is a fallback too, but a bare machine is nobody's host.
        let is_hosted = |target: &Target| {
            let system = System::from_name(&target.tuple.os);
            matches!(
                system,
                Some(System::Linux | System::Darwin | System::Windows)
            )
        };
        if let [only] = listed.as_slice()
            && !(self.manifest.dialect().has(Rule::NoFallbackTarget) && is_hosted(only))
        {
            return Ok((*only).clone());
        }
        let target = self.only_match(&listed, self.host, "this machine")?;
        target
            .cloned()
            .ok_or_else(|| not_built_for(artifact, "this machine"))
    }

    /// The declared target of a triple's machine, or else one that is made for it.
    fn of_triple(&self, triple: &str, tuple: &Tuple) -> Diagnosed<Target> {
        let declared = &self.manifest.targets;
        // A triple says nothing of the ABI, so the usual one only decides between several.
        let mut candidates: Vec<&Target> = declared.iter().collect();
        if declared.iter().any(|target| target.tuple == *tuple) {
            candidates.retain(|target| target.tuple == *tuple);
        }
        if let Some(target) = self.only_match(&candidates, tuple, &format!("`{triple}`"))? {
            return Ok(target.clone());
        }

        // The name decides the output folder, which must not be another target's.
        let mut name = tuple.machine();
        if declared.iter().any(|target| target.name == name) {
            name = triple.to_string();
        }
        Ok(Target::undeclared(name, tuple))
    }

    fn only_match<'t>(
        &self,
        targets: &[&'t Target],
        machine: &Tuple,
        description: &str,
    ) -> Diagnosed<Option<&'t Target>> {
        let mut matches = targets.to_vec();
        matches.retain(|target| target.tuple.is_machine_of(machine));
        if matches.iter().any(|target| self.is_default(target)) {
            matches.retain(|target| self.is_default(target));
        }
        if let [_, second, ..] = matches.as_slice() {
            let names = quoted_list(matches.iter().map(|target| target.name.as_str()));
            let message = format!("several targets match {description}: {names}");
            let mut error = diagnostic(Code::Selection, second.span, message);
            error.help("choose one with `--target NAME`");
            return Err(error);
        }
        Ok(matches.first().copied())
    }

    fn is_default(&self, target: &Target) -> bool {
        let settings = self.manifest.target_settings.get(&target.name);
        settings.is_some_and(|settings| settings.is_default)
    }

    fn no_host_target(&self) -> Box<Diagnostic> {
        let host = self.host.machine();
        let message = format!("no declared target matches this machine ({host})");
        let names = quoted_list(self.known.iter().map(|target| target.name.as_str()));
        let mut error = diagnostic(Code::Selection, self.known[0].span, message);
        error.note(format!("the targets are {names}"));
        error.help("declare one for this machine, or choose one with `--target NAME`");
        error
    }
}

/// `kind` is `target`, `profile` or `artifact`.
pub fn no_such<'a>(
    kind: &str,
    wanted: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Box<Diagnostic> {
    let message = format!("the project has no {kind} named `{wanted}`");
    let mut error = diagnostic(Code::Selection, None, message);
    suggest(&mut error, wanted, known);
    error
}

pub fn not_built_for(artifact: &Artifact, target: &str) -> Box<Diagnostic> {
    let message = format!("the artifact `{}` is not built for {target}", artifact.name);
    let listed = quoted_list(artifact.targets.iter().flatten().map(String::as_str));
    let mut error = diagnostic(Code::Selection, artifact.span, message);
    error.note(format!("its targets are [{listed}]"));
    error
}
