//! Writes syntax trees and IR as text, a file for each module.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::Diagnostic;
use mach_frontend::source::SourceFile;
use mach_lower::ir;

use super::Plan;
use super::files::{Mode, write_output};

pub fn syntax(plan: &Plan, files: &[SourceFile]) -> Result<(), Box<Diagnostic>> {
    for file in files {
        // One source folder may lie inside another, as `dep` does inside `src = "."`.
        let owners = plan
            .input
            .packages
            .iter()
            .filter_map(|it| Some((file.path.strip_prefix(&it.src).ok()?, &it.id)));
        if let Some((module, id)) = owners.min_by_key(|(module, _)| module.as_os_str().len()) {
            let path = plan
                .out_dir
                .join("ast")
                .join(id)
                .join(module)
                .with_extension("ast");
            write_output(
                &path,
                mach_frontend::dump_syntax(file).as_bytes(),
                Mode::Data,
            )?;
        }
    }
    Ok(())
}

pub fn ir(plan: &Plan, program: &ir::Program) -> Result<(), Box<Diagnostic>> {
    for (module, text) in program.modules.iter().zip(ir::print(program)) {
        write_output(
            &module_file(&plan.out_dir.join("ir"), &module.name, "ir"),
            text.as_bytes(),
            Mode::Data,
        )?;
    }
    Ok(())
}

/// `a.b` is `a/b.EXTENSION` under the folder.
pub fn module_file(folder: &Path, module: &str, extension: &str) -> PathBuf {
    let mut path = folder.to_path_buf();
    path.extend(module.split('.').filter(|segment| !segment.is_empty()));
    path.with_extension(extension)
}
