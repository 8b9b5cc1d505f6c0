//! Chooses among a project's mutants: by file, function, recent change or shard, or by id.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use mach_frontend::source::{FileId, Sources};
use mach_lower::mutate::Mutant;
use mach_runtime::select::Partition;
use mach_runtime::text::shell_word;
use rustc_hash::FxHashSet;

use super::since::Changes;
use crate::dependencies::BaselineError;

/// A mutant is selected if it satisfies every field. An empty list allows all.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Files, folders or patterns with `*`, from the current folder or from the project's root. A
    /// bare name matches in any folder.
    pub files: Vec<String>,
    /// Names of functions, with as much of the module's path in front as the user likes, or
    /// patterns with `*`.
    pub functions: Vec<String>,
    /// A git ref. Only the lines count that the work tree has changed since it branched off there.
    pub since: Option<String>,
    /// The shard to take. A mutant's shard depends only on its id.
    pub partition: Option<Partition>,
}

/// What a [`Selection`] leaves.
#[derive(Debug)]
pub struct Selected {
    /// In the order in which they were given.
    pub mutants: Vec<Mutant>,
    /// One for each file or function that matches no mutant, most likely by a slip.
    pub warnings: Vec<String>,
}

/// Why nothing can be selected. Each holds an argument, quoted as for a shell.
#[derive(Debug, thiserror::Error)]
pub enum SelectError {
    /// `--file` names nothing that is compiled.
    #[error("`--file {0}` matches no source file of this build")]
    NoSuchFile(String),
    /// The changes cannot be found.
    #[error("`--since {0}`: {1}")]
    Since(String, BaselineError),
    /// No id starts so.
    #[error("no mutant has the id {0}; `mach mutate --list` shows the ids")]
    NoSuchMutant(String),
    /// Several ids do.
    #[error("the ids of several mutants start with {0}")]
    AmbiguousId(String),
}

impl Selection {
    /// `root` is the project's folder.
    pub fn apply(
        &self,
        mut mutants: Vec<Mutant>,
        sources: &Sources,
        root: &Path,
    ) -> Result<Selected, SelectError> {
        let mut warnings = Vec::new();
        let mut warn = |flag: &str, argument: &str| {
            let argument = shell_word(argument.as_bytes());
            warnings.push(format!("`{flag} {argument}` matches no mutant"));
        };

        let mut files = FxHashSet::default();
        for pattern in &self.files {
            let matched = matching_files(pattern, sources, root);
            if matched.is_empty() {
                return Err(SelectError::NoSuchFile(shell_word(pattern.as_bytes())));
            }
            if !mutants.iter().any(|it| matched.contains(&it.span.file)) {
                warn("--file", pattern);
            }
            files.extend(matched);
        }

        let all_functions: FxHashSet<&str> = mutants.iter().map(|it| &*it.function).collect();
        let mut functions = FxHashSet::default();
        for name in &self.functions {
            let matched = matching_functions(name, &all_functions);
            if matched.is_empty() {
                warn("--function", name);
            }
            functions.extend(matched);
        }

        mutants.retain(|mutant| {
            (self.files.is_empty() || files.contains(&mutant.span.file))
                && (self.functions.is_empty() || functions.contains(&mutant.function))
                && self.partition.is_none_or(|shard| is_in(shard, mutant))
        });
        if let Some(reference) = &self.since {
            let refused = |error| SelectError::Since(shell_word(reference.as_bytes()), error);
            mutants = on_changed_lines(mutants, sources, root, reference).map_err(refused)?;
        }
        Ok(Selected { mutants, warnings })
    }
}

/// The mutant with an id, of which the start is enough.
pub fn find<'m>(mutants: &'m [Mutant], id: &str) -> Result<&'m Mutant, SelectError> {
    let mut found = mutants.iter().filter(|mutant| mutant.id.starts_with(id));
    let quoted = shell_word(id.as_bytes());
    match (found.next(), found.next()) {
        (Some(mutant), None) if !id.is_empty() => Ok(mutant),
        (Some(_), Some(_)) if !id.is_empty() => Err(SelectError::AmbiguousId(quoted)),
        _ => Err(SelectError::NoSuchMutant(quoted)),
    }
}

fn is_in(shard: Partition, mutant: &Mutant) -> bool {
    shard.holds(u64::from_str_radix(&mutant.id, 16).unwrap_or_default())
}

fn matching_files(pattern: &str, sources: &Sources, root: &Path) -> FxHashSet<FileId> {
    let real = |path: PathBuf| path.canonicalize().ok();
    let here = std::env::current_dir().unwrap_or_else(|_| root.to_path_buf());
    let files_where = |test: &dyn Fn(&Path) -> bool| -> FxHashSet<FileId> {
        let files = (0..).zip(sources.files());
        let matched = files.filter(|(_, file)| test(&file.path));
        matched.map(|(index, _)| FileId(index)).collect()
    };

    // What exists is meant as it is written, whatever characters its name has.
    for named in [&here, root]
        .into_iter()
        .filter_map(|it| real(it.join(pattern)))
    {
        let matched =
            files_where(&|path| real(path.into()).is_some_and(|it| it.starts_with(&named)));
        if !matched.is_empty() {
            return matched;
        }
    }

    let Ok(glob) = Pattern::new(pattern.trim_start_matches("./").trim_end_matches('/')) else {
        return FxHashSet::default();
    };
    let options = MatchOptions {
        require_literal_separator: true,
        ..MatchOptions::new()
    };
    files_where(&|path| {
        let relative = [root, &here].map(|base| path.strip_prefix(base).ok());
        let forms = relative.into_iter().flatten().flat_map(Path::ancestors);
        let mut forms = forms.chain(path.file_name().map(Path::new)).chain([path]);
        forms.any(|form| glob.matches_path_with(form, options))
    })
}

fn matching_functions(name: &str, functions: &FxHashSet<&str>) -> Vec<String> {
    let Ok(glob) = Pattern::new(name) else {
        return Vec::new();
    };
    let matches = |path: &str| {
        let mut ends = path.match_indices('.').map(|(dot, _)| &path[dot + 1..]);
        // Without a dot the pattern is about the name alone, so `date*` takes no module.
        if name.contains('.') {
            glob.matches(path) || ends.any(|end| glob.matches(end))
        } else {
            glob.matches(ends.next_back().unwrap_or(path))
        }
    };
    let matched = functions.iter().filter(|path| matches(path));
    matched.map(|path| path.to_string()).collect()
}

fn on_changed_lines(
    mutants: Vec<Mutant>,
    sources: &Sources,
    root: &Path,
    reference: &str,
) -> Result<Vec<Mutant>, BaselineError> {
    let mut changes = Changes::since(root, reference)?;
    let mut kept = Vec::new();
    for of_file in mutants.chunk_by(|a, b| a.span.file == b.span.file) {
        let file = sources.get(of_file[0].span.file);
        let changed = changes.changed_lines(file)?;
        for mutant in of_file {
            let [first, last] = [mutant.span.start, mutant.span.end - 1].map(|it| file.line(it));
            if changed[first as usize - 1..last as usize].contains(&true) {
                kept.push(mutant.clone());
            }
        }
    }
    Ok(kept)
}
