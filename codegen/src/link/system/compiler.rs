//! Runs the system's C compiler as a linker, and explains its complaints.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use mach_lower::ir::{Definition, Loc};

use crate::error::{Error, LinkError};
use crate::link::section::MAX_FILE_SIZE;
use crate::link::{LinkInput, SystemLinker, objects, undefined};
use crate::target::Target;
use crate::unit::Unit;

/// Where the dynamic loader looks without being told.
const SYSTEM_FOLDERS: [&str; 4] = ["/lib", "/lib64", "/usr/lib", "/usr/lib64"];

const OBJECT: &str = "mach.o";
const OUTPUT: &str = "output";

/// How much of each static library a link takes.
#[derive(Clone, Copy)]
pub(super) enum Archives {
    /// The members that define what is missing, whichever library needs them.
    AsNeeded,
    Whole,
}

/// The program's object in a temporary folder, and the arguments that name every input.
pub(super) struct Link<'a> {
    unit: &'a Unit<'a>,
    folder: tempfile::TempDir,
    inputs: Vec<OsString>,
    run_command: fn(&mut Command) -> io::Result<Output>,
}

impl<'a> Link<'a> {
    pub fn new(
        unit: &'a Unit,
        inputs: &[LinkInput],
        linker: SystemLinker,
        archives: Archives,
    ) -> Result<Link<'a>, LinkError> {
        let link = Link {
            unit,
            folder: tempfile::tempdir().map_err(cannot("make a temporary folder"))?,
            inputs: input_arguments(inputs, linker.optional, archives)?,
            run_command: linker.run,
        };
        link.write(OBJECT, &objects::whole(unit)?)?;
        Ok(link)
    }

    /// Writes a file into the folder in which the compiler runs.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<(), LinkError> {
        std::fs::write(self.folder.path().join(name), bytes)
            .map_err(cannot("write a temporary file"))
    }

    /// Links with these flags, and gives the bytes of the result.
    pub fn run(&self, flags: &[&str]) -> Result<Vec<u8>, Vec<Error>> {
        let command = compiler_for(self.unit.target);
        let mut words = command.split_whitespace();
        let mut compiler = Command::new(findable_anywhere(words.next().unwrap_or_default()));
        compiler
            .args(words)
            .args(self.unit.target.compiler_flags)
            .args(["-o", OUTPUT, "-Wl,-z,noexecstack"])
            .args(&self.inputs)
            .args(flags)
            .current_dir(self.folder.path())
            .env("LC_ALL", "C")
            .stdin(Stdio::null());

        let output = match (self.run_command)(&mut compiler) {
            Ok(output) => output,
            Err(source) => return Err(LinkError::NoLinker { command, source }.into()),
        };
        if !output.status.success() {
            return Err(self.explain(command, &String::from_utf8_lossy(&output.stderr)));
        }
        let linked = std::fs::read(self.folder.path().join(OUTPUT));
        Ok(linked.map_err(cannot("read what the linker wrote"))?)
    }

    fn explain(&self, command: String, output: &str) -> Vec<Error> {
        let mut names: Vec<&str> = output.lines().filter_map(undefined_name).collect();
        names.sort_unstable();
        names.dedup();
        if !names.is_empty() {
            return undefined::errors(self.unit, &names);
        }

        // In a small program, the cause is rather an instruction of short reach in assembly.
        if let Some(name) = output.lines().find_map(unreachable_name)
            && let Some(id) = self.unit.definition_of(name)
            && let symbol = self.unit.program.symbol(id)
            && let Definition::Data(_) = symbol.definition
            && self.data_size() >= MAX_FILE_SIZE / 2
        {
            return vec![LinkError::GlobalOutOfReach(name.to_owned()).at(symbol.loc)];
        }

        let lines: Vec<&str> = output
            .lines()
            .filter(|line| !line.starts_with("collect2:"))
            .collect();
        let output = lines.join("\n");
        vec![LinkError::LinkerFailed { command, output }.at(Loc::NONE)]
    }

    fn data_size(&self) -> u64 {
        let sizes = self
            .unit
            .program
            .symbols
            .iter()
            .map(|symbol| match &symbol.definition {
                Definition::Data(data) => data.size,
                _ => 0,
            });
        sizes.fold(0, u64::saturating_add)
    }
}

fn input_arguments(
    inputs: &[LinkInput],
    optional: &[PathBuf],
    archives: Archives,
) -> Result<Vec<OsString>, LinkError> {
    let (before, after) = match archives {
        Archives::AsNeeded => ("-Wl,--start-group", "-Wl,--end-group"),
        Archives::Whole => ("-Wl,--whole-archive", "-Wl,--no-whole-archive"),
    };

    let mut arguments: Vec<OsString> = vec![OBJECT.into(), before.into()];
    for input in inputs {
        // An absolute path is never taken for an option, and `-Xlinker` keeps the C compiler from
        // compiling the file.
        let path = std::path::absolute(input.path()).map_err(cannot("find a link input"))?;
        if let (LinkInput::Shared(_), Some(parent)) = (input, path.parent())
            && !is_system_folder(parent)
        {
            arguments.extend(["-Xlinker", "-rpath", "-Xlinker"].map(OsString::from));
            arguments.push(parent.into());
        }

        // Toolchains differ in whether they load a library that nothing imports from.
        let state = if optional.iter().any(|it| it == input.path()) {
            "-Wl,--push-state,--as-needed"
        } else {
            "-Wl,--push-state,--no-as-needed"
        };
        arguments.extend([state.into(), "-Xlinker".into(), path.into()]);
        arguments.push("-Wl,--pop-state".into());
    }
    arguments.push(after.into());
    Ok(arguments)
}

/// The command of the C compiler, which may have arguments.
fn compiler_for(target: &Target) -> String {
    if !target.is_native() {
        return target.cross_compiler.to_owned();
    }
    match std::env::var("CC") {
        Ok(command) if !command.trim().is_empty() => command,
        _ => "cc".to_owned(),
    }
}

/// Makes a relative path absolute, since the compiler runs in another folder.
fn findable_anywhere(program: &str) -> OsString {
    if program.contains('/')
        && let Ok(path) = std::path::absolute(program)
    {
        return path.into();
    }
    program.into()
}

/// The symbol in a complaint of GNU ld, or of lld and mold, that it is undefined.
fn undefined_name(line: &str) -> Option<&str> {
    let quoted = line
        .split_once("undefined reference to `")
        .and_then(|(_, rest)| rest.strip_suffix('\''));
    quoted.or_else(|| Some(line.split_once("undefined symbol: ")?.1))
}

/// The symbol in a complaint of GNU ld that an instruction cannot reach it.
fn unreachable_name(line: &str) -> Option<&str> {
    let (_, rest) = line.split_once("relocation truncated to fit")?;
    let (_, quoted) = rest.split_once('`')?;
    Some(quoted.split_once('\'')?.0)
}

/// A system folder itself, or the one for a machine inside it, such as `/usr/lib/x86_64-linux-gnu`.
fn is_system_folder(mut folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default();
    if name.as_encoded_bytes().ends_with(b"-linux-gnu") {
        folder = folder.parent().unwrap_or(folder);
    }
    SYSTEM_FOLDERS.map(Path::new).contains(&folder)
}

fn cannot(action: &'static str) -> impl Fn(io::Error) -> LinkError {
    move |source| LinkError::Io { action, source }
}
