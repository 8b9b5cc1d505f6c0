//! Writes syntax trees and IR as text, a file for each module.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::Diagnostic;
use mach_frontend::source::SourceFile;
use mach_lower::ir;

use super::BuildPlan;
use super::output::Mode;

pub fn syntax(plan: &BuildPlan, files: &[SourceFile]) -> Result<(), Box<Diagnostic>> {
    for file in files {
        // One source folder may lie inside another, as `dep` does inside `src = "."`. The innermost
        // one owns the file.
        let packages = plan.input.packages.iter().zip(&plan.check_options.dialects);
        let owner = packages
            .filter_map(|(package, &dialect)| {
                Some((
                    file.path.strip_prefix(&package.src).ok()?,
                    &package.id,
                    dialect,
                ))
            })
            .min_by_key(|(module, ..)| module.as_os_str().len());
        let Some((module, id, dialect)) = owner else {
            continue;
        };

        let path = plan.out.join("ast").join(id).join(module);
        let text = mach_frontend::dump_syntax_as(file, dialect);
        plan.out
            .write(&path.with_extension("ast"), text.as_bytes(), Mode::Data)?;
    }
    Ok(())
}

pub fn ir(plan: &BuildPlan, program: &ir::Program, extension: &str) -> Result<(), Box<Diagnostic>> {
    for (module, text) in program.modules.iter().zip(ir::print(program)) {
        let path = module_file(&plan.out.join("ir"), &module.name, extension);
        plan.out.write(&path, text.as_bytes(), Mode::Data)?;
    }
    Ok(())
}

/// `a.b` is `a/b.EXTENSION` under the folder.
pub fn module_file(folder: &Path, module: &str, extension: &str) -> PathBuf {
    let mut path = folder.to_path_buf();
    path.extend(module.split('.').filter(|segment| !segment.is_empty()));
    path.with_extension(extension)
}
