//! The programs and variables of the C toolchain.

use std::process::Command;

use super::{calling_c, shell};
use crate::support::{self, MACH, Project};
use crate::watching::Watch;

/// `mach`, with the project's `bin` first on `PATH`.
fn with_own_programs(project: &Project) -> Command {
    let path = std::env::var("PATH").unwrap();
    let mut command = project.command(MACH);
    command.env("PATH", format!("{}:{path}", project.path("bin").display()));
    command
}

fn runs_the_test(mach: &mut Command) -> bool {
    let output = support::run(mach.args(["test", ".", "a.o", "--changed"]));
    !output.exits(0).stdout.is_empty()
}

#[test]
fn a_new_compiler_or_linker() {
    for program in ["cc", "ld"] {
        let install = format!(
            r#"printf '#!/bin/sh\nexec %s "$@"\n' "$(command -v {program})" > .new
            chmod +x .new; mkdir -p bin; mv .new bin/{program}"#
        );
        let Some(project) = calling_c("object a.o") else {
            return;
        };
        for _ in 0..2 {
            shell(&project, &install, 0);
            assert!(runs_the_test(&mut with_own_programs(&project)), "{program}");
            assert!(
                !runs_the_test(&mut with_own_programs(&project)),
                "{program}"
            );
        }

        let mut watch = Watch::of(&mut with_own_programs(&project), ". a.o");
        assert_eq!(watch.round(), "pass t");
        shell(&project, &install, 0);
        watch.until("pass t");
    }
}

#[test]
fn each_variable_of_the_linker_and_the_loader() {
    let Some(project) = calling_c("object a.o") else {
        return;
    };
    let libraries = support::run(project.command("cc").arg("-print-libgcc-file-name")).stdout;
    let compiler_prefix = std::path::Path::new(&libraries).ancestors().nth(3).unwrap();
    let compiler_prefix = format!("{}/", compiler_prefix.display());

    for (variable, value) in [
        ("COMPILER_PATH", "first"),
        ("GCC_EXEC_PREFIX", &compiler_prefix),
        ("GLIBC_TUNABLES", "glibc.malloc.perturb=1"),
        ("LD_AUDIT", ":"),
        ("LD_RUN_PATH", "first"),
        ("LIBRARY_PATH", "first"),
    ] {
        runs_the_test(&mut project.command(MACH));
        assert!(!runs_the_test(&mut project.command(MACH)));
        assert!(
            runs_the_test(project.command(MACH).env(variable, value)),
            "{variable}"
        );
    }
}
