//! Links with foreign code, through the system's C compiler.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use mach_lower::ir::{Body, Inst};
use object::read::elf::{ElfFile64, ProgramHeader};
use object::{LittleEndian, elf};

use super::{LinkInput, LinkOptions, START, Unit, objects, preemption};
use crate::backend::{Backend, Optimization};
use crate::error::Error;

/// The function with which the standard library's runtime does a dynamic loader's work. After a real loader it
/// would overwrite the addresses of imports.
const SELF_RELOCATION: &str = "_rt_relocate";

/// Where the dynamic loader looks without being told.
const SYSTEM_FOLDERS: [&str; 4] = ["/lib", "/lib64", "/usr/lib", "/usr/lib64"];

const OBJECT: &str = "mach.o";
const DYNAMIC_LIST: &str = "variables";
const OUTPUT: &str = "output";

/// Links statically if that can give a working program, and otherwise against the shared C library.
pub(super) fn executable(unit: &Unit, options: &LinkOptions) -> Result<Vec<u8>, Vec<Error>> {
    let own_start = unit.defines(START);
    let nothing = Body {
        signature: Arc::default(),
        insts: vec![Inst::Return(None)],
        ..Body::default()
    };
    let nothing = Backend::new(unit.target, Optimization::None)
        .compile(&nothing)
        .unwrap_or_default();
    let replaced = unit
        .program
        .find(SELF_RELOCATION)
        .filter(|_| own_start && options.pie)
        .map(|id| (id, &nothing));
    let link = Link::new(
        unit,
        objects::whole(unit, replaced),
        &options.inputs,
        ["--start-group", "--end-group"],
    )?;

    // A static C library works only after its own start-up code has run, and the same goes for thread-local storage.
    let static_flags: Option<&[&str]> = match (own_start, options.pie) {
        _ if options
            .inputs
            .iter()
            .any(|input| matches!(input, LinkInput::Shared(_))) =>
        {
            None
        }
        (false, false) => Some(&["-static", "-no-pie"]),
        (false, true) => Some(&["-static-pie"]),
        (true, false) => Some(&["-static", "-no-pie", "-nostdlib", "-lgcc"]),
        (true, true) => None,
    };
    let linked = static_flags.and_then(|flags| link.run(flags).ok());
    if let Some(file) = linked.filter(|file| !own_start || !has_thread_locals(file)) {
        return Ok(file);
    }
    let mut flags = vec![
        if options.pie { "-pie" } else { "-no-pie" },
        "-Wl,--no-as-needed",
    ];
    flags.extend(own_start.then_some("-nostartfiles"));
    link.run(&flags)
}

pub(super) fn shared_library(
    unit: &Unit,
    soname: &str,
    inputs: &[LinkInput],
) -> Result<Vec<u8>, Vec<Error>> {
    let link = Link::new(
        unit,
        objects::whole(unit, None),
        inputs,
        ["--whole-archive", "--no-whole-archive"],
    )?;
    let mut binding = "-Wl,-Bsymbolic".to_owned();
    if let Some(list) = preemption::dynamic_list(unit) {
        std::fs::write(link.folder.path().join(DYNAMIC_LIST), list)
            .map_err(failure("write a temporary file"))?;
        binding += &format!(",--dynamic-list={DYNAMIC_LIST}");
    }
    link.run(&[
        "-shared",
        &binding,
        "-Xlinker",
        &format!("-soname={soname}"),
    ])
}

/// The program's object in a temporary folder, and the arguments that name every input.
struct Link<'a> {
    unit: &'a Unit<'a>,
    folder: tempfile::TempDir,
    inputs: Vec<OsString>,
}

impl<'a> Link<'a> {
    /// The linker options `around` enclose the foreign inputs.
    fn new(
        unit: &'a Unit,
        object: Result<Vec<u8>, Error>,
        inputs: &[LinkInput],
        around: [&str; 2],
    ) -> Result<Link<'a>, Vec<Error>> {
        let object = object.map_err(|error| vec![error])?;
        let folder = tempfile::tempdir().map_err(failure("make a temporary folder"))?;
        std::fs::write(folder.path().join(OBJECT), object)
            .map_err(failure("write a temporary object"))?;
        let mut arguments: Vec<OsString> = vec![OBJECT.into(), format!("-Wl,{}", around[0]).into()];
        for input in inputs {
            // An absolute path is never taken for an option, and `-Xlinker` keeps the C compiler from compiling it.
            let path = std::path::absolute(input.path()).map_err(failure("find a link input"))?;
            if let (LinkInput::Shared(_), Some(parent)) = (input, path.parent())
                && !is_system_folder(parent)
            {
                arguments.extend([
                    "-Xlinker".into(),
                    "-rpath".into(),
                    "-Xlinker".into(),
                    parent.into(),
                ]);
            }
            arguments.extend(["-Xlinker".into(), path.into()]);
        }
        arguments.push(format!("-Wl,{}", around[1]).into());
        Ok(Link {
            unit,
            folder,
            inputs: arguments,
        })
    }

    fn run(&self, flags: &[&str]) -> Result<Vec<u8>, Vec<Error>> {
        let target = self.unit.target;
        let chosen = std::env::var("CC")
            .ok()
            .filter(|command| target.is_native() && !command.trim().is_empty());
        let command = chosen.as_deref().unwrap_or(if target.is_native() {
            "cc"
        } else {
            target.cross_compiler
        });
        let mut words = command.split_whitespace();
        let program = words.next().unwrap_or_default();
        let output = Command::new(if program.contains('/') { absolute(program) } else { program.into() })
            .args(words)
            .args(["-o", OUTPUT, "-Wl,-z,noexecstack"])
            .args(&self.inputs)
            .args(flags)
            .current_dir(self.folder.path())
            .env("LC_ALL", "C")
            .stdin(Stdio::null())
            .output()
            .map_err(|error| {
                let help = "shared libraries, and programs with foreign inputs, are linked by a C compiler: install it";
                vec![Error::link(format!("cannot run `{command}`: {error}")).with_help(help)]
            })?;
        if !output.status.success() {
            return Err(self.explain(command, &String::from_utf8_lossy(&output.stderr)));
        }
        std::fs::read(self.folder.path().join(OUTPUT))
            .map_err(failure("read what the linker wrote"))
    }

    fn explain(&self, command: &str, output: &str) -> Vec<Error> {
        let mut undefined: Vec<&str> = output.lines().filter_map(undefined_name).collect();
        undefined.sort_unstable();
        undefined.dedup();
        if !undefined.is_empty() {
            return undefined
                .into_iter()
                .map(|name| self.unit.undefined(name))
                .collect();
        }
        let lines: Vec<&str> = output
            .lines()
            .filter(|line| !line.starts_with("collect2:"))
            .collect();
        vec![Error::link(format!(
            "linking with `{command}` failed:\n{}",
            lines.join("\n")
        ))]
    }
}

/// The symbol in a complaint of GNU ld, or of lld and mold.
fn undefined_name(line: &str) -> Option<&str> {
    let quoted = line
        .split_once("undefined reference to `")
        .and_then(|(_, rest)| rest.strip_suffix('\''));
    quoted.or_else(|| Some(line.split_once("undefined symbol: ")?.1))
}

fn has_thread_locals(file: &[u8]) -> bool {
    ElfFile64::<LittleEndian>::parse(file).is_ok_and(|file| {
        file.elf_program_headers()
            .iter()
            .any(|header| header.p_type(LittleEndian) == elf::PT_TLS)
    })
}

/// A system folder itself, or the one for a machine inside it, such as `/usr/lib/x86_64-linux-gnu`.
fn is_system_folder(folder: &Path) -> bool {
    let is_multiarch = folder
        .file_name()
        .is_some_and(|name| name.as_encoded_bytes().ends_with(b"-linux-gnu"));
    let folder = folder.parent().filter(|_| is_multiarch).unwrap_or(folder);
    SYSTEM_FOLDERS
        .iter()
        .any(|system| folder == Path::new(system))
}

fn absolute(path: &str) -> OsString {
    std::path::absolute(path).map_or_else(|_| path.into(), OsString::from)
}

fn failure(action: &str) -> impl Fn(std::io::Error) -> Vec<Error> {
    move |error| vec![Error::link(format!("cannot {action}: {error}"))]
}
