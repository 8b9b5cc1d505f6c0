//! Dumps of the syntax tree and the IR, compared with a file beside the case.

use std::path::PathBuf;

use super::{Artifacts, Handler, Step};
use crate::case::Case;
use crate::compiler::Dump;
use crate::document::Document;
use crate::outcome::{Fix, Mismatch, Outcome};
use crate::text::{from_bytes, to_bytes};

pub const SYNTAX_TREE: Handler = Handler {
    step: Step::Parse,
    request: |case, extras| extras.syntax_trees = wants_syntax_tree(case),
    judge: |artifacts| {
        let files = artifacts
            .case
            .files()
            .filter(|(_, file)| file.settings.dump_ast);
        let modules = files.filter_map(|(module, file)| {
            let path = file
                .path
                .strip_prefix("src")
                .ok()?
                .to_str()?
                .strip_suffix(".mach")?;
            Some(format!(
                "{}.{}",
                artifacts.workspace.id_of(module),
                path.replace('/', ".")
            ))
        });
        let modules: Vec<String> = modules.collect();
        let dumps = artifacts
            .compiled
            .syntax_trees
            .iter()
            .filter(|dump| modules.contains(&dump.module));
        wants_syntax_tree(artifacts.case).then(|| compare(artifacts, "ast", dumps))?
    },
};

pub const IR: Handler = Handler {
    step: Step::Lower,
    request: |case, extras| extras.ir |= wants_ir(case),
    judge: |artifacts| {
        let modules = artifacts
            .case
            .modules
            .iter()
            .filter(|module| module.settings.dump_ir);
        let ids: Vec<&str> = modules
            .map(|module| artifacts.workspace.id_of(module))
            .collect();
        let dumps = artifacts
            .compiled
            .ir
            .iter()
            .filter(|dump| ids.contains(&dump.module.split('.').next().unwrap_or("")));
        wants_ir(artifacts.case).then(|| compare(artifacts, "ir", dumps))?
    },
};

fn wants_syntax_tree(case: &Case) -> bool {
    case.section.is_primary() && case.files().any(|(_, file)| file.settings.dump_ast)
}

fn wants_ir(case: &Case) -> bool {
    case.section.is_primary() && case.modules.iter().any(|module| module.settings.dump_ir)
}

fn compare<'a>(
    artifacts: &Artifacts<'_>,
    extension: &str,
    dumps: impl Iterator<Item = &'a Dump>,
) -> Option<Mismatch> {
    let case = artifacts.case;
    let sections = dumps.map(|dump| {
        let text = from_bytes(&artifacts.workspace.stable(&dump.text, case));
        format!("== {} ==\n{}\n", dump.module, text.trim_end())
    });
    let actual = sections.collect::<Vec<_>>().join("\n");
    if actual.is_empty() {
        return Some(Mismatch::new(
            Outcome::WrongOutput,
            format!("expected a dump for the `.{extension}` file, but the compiler made none"),
        ));
    }

    let (read, written) = golden_paths(artifacts, extension);
    let name = read.file_name().unwrap_or_default().display();
    let mismatch = match Document::read(&read).map(|document| document.text()) {
        Ok(expected) if expected.trim_end() == actual.trim_end() => return None,
        Ok(expected) => Mismatch::new(
            Outcome::WrongOutput,
            format!("expected the dump in `{name}`"),
        )
        .with_diff(&to_bytes(&expected), &to_bytes(&actual)),
        Err(problem) if read.exists() => Mismatch::new(
            Outcome::WrongOutput,
            format!("`{name}`: {}", problem.message),
        ),
        Err(_) => Mismatch::new(
            Outcome::WrongOutput,
            format!("there is no golden file `{name}`; `--bless` writes it"),
        ),
    };
    Some(mismatch.with_fix(Some(Fix::Golden {
        path: written,
        text: actual,
    })))
}

/// The file to read, and the one to write. The shared file is that of the case's first
/// configuration.
fn golden_paths(artifacts: &Artifacts<'_>, extension: &str) -> (PathBuf, PathBuf) {
    let Artifacts {
        suite,
        case,
        configuration,
        ..
    } = artifacts;
    let shared = case.path().with_extension(extension);
    let own = case
        .path()
        .with_extension(format!("{}.{extension}", configuration.name));
    let is_first = suite
        .configurations
        .iter()
        .find(|it| it.runs(case))
        .is_none_or(|it| it.name == configuration.name);
    if own.exists() {
        (own.clone(), own)
    } else if is_first {
        (shared.clone(), shared)
    } else {
        (shared, own)
    }
}
