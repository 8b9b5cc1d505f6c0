//! Links with foreign code: decides what to ask of the system's C compiler.

mod compiler;

use mach_lower::ir::SymbolId;
use object::read::elf::{ElfFile64, ProgramHeader, SectionHeader};
use object::{LittleEndian, elf};

use super::amended::Amended;
use super::{LinkInput, LinkOptions, START, SystemLinker, libc_start, preemption};
use crate::error::Error;
use crate::target::Target;
use crate::unit::Unit;
use compiler::{Archives, Link};

/// The function with which the standard library's runtime does a dynamic loader's work. After a
/// real loader it would overwrite the addresses of imports.
const SELF_RELOCATION: &str = "_rt_relocate";

/// A program that names one of these starts the C library, or runs the constructors, by itself.
const C_START_SYMBOLS: [&str; 2] = ["__libc_start_main", "__init_array_start"];

const STATIC: &[&str] = &["-static", "-no-pie"];
const WITHOUT_LIBC: &[&str] = &["-static", "-no-pie", "-nostdlib", "-lgcc"];

const DYNAMIC_LIST: &str = "variables";

type Linked = Result<Vec<u8>, Vec<Error>>;

/// Links statically if that can give a working program, and otherwise against the shared C library.
pub(super) fn executable(unit: &Unit, options: &LinkOptions, linker: SystemLinker) -> Linked {
    match unit.definition_of(START) {
        Some(start) => with_own_start(unit, start, options, linker),
        None => with_c_start(unit, options, linker),
    }
}

pub(super) fn shared_library(
    unit: &Unit,
    soname: &str,
    inputs: &[LinkInput],
    linker: SystemLinker,
) -> Linked {
    let link = Link::new(unit, inputs, linker, Archives::Whole)?;

    let mut binding = "-Wl,-Bsymbolic".to_owned();
    if let Some(list) = preemption::dynamic_list(unit) {
        link.write(DYNAMIC_LIST, list.as_bytes())?;
        binding += &format!(",--dynamic-list={DYNAMIC_LIST}");
    }
    let soname = format!("-soname={soname}");
    let flags = ["-shared", &binding, "-Xlinker", &soname];

    let linked = link.run(&flags);
    if linked.is_err() && may_lack_libc(unit.target) {
        return link.run(&[&flags[..], &["-nostdlib"]].concat());
    }
    linked
}

fn with_c_start(unit: &Unit, options: &LinkOptions, linker: SystemLinker) -> Linked {
    let link = Link::new(unit, &options.inputs, linker, Archives::AsNeeded)?;
    if !has_shared_input(options)
        && let Ok(file) = link.run(if options.pie {
            &["-static-pie"]
        } else {
            STATIC
        })
    {
        return Ok(file);
    }

    let linked = link.run(&dynamic_flags(options));
    if linked.is_err() && may_lack_libc(unit.target) && !options.pie {
        let mut amended = Amended::new(unit);
        let start = amended.add_stub(START, unit.target.machine.assembler.start());
        return with_own_start(&amended.unit(), start, options, linker);
    }
    linked
}

fn with_own_start(
    unit: &Unit,
    start: SymbolId,
    options: &LinkOptions,
    linker: SystemLinker,
) -> Linked {
    let starts_c_itself = unit.names_any(&C_START_SYMBOLS);
    let own_start_flags = unit.target.machine.own_start_flags;

    // Foreign code that needs nothing of the C library goes without it.
    let mut may_be_static = false;
    if !has_shared_input(options) && !options.pie {
        let link = Link::new(unit, &options.inputs, linker, Archives::AsNeeded)?;
        if let Ok(file) = link.run(&[WITHOUT_LIBC, own_start_flags].concat()) {
            let needs = StartupNeeds::of(&file);
            if !needs.thread_locals && (!needs.constructors || starts_c_itself) {
                return Ok(file);
            }
            // A runtime may take the thread pointer for itself unless it sees a dynamic loader.
            may_be_static = !needs.thread_locals || has_static_libc(options);
        }
    }

    let mut amended = Amended::new(unit);
    if options.pie
        && let Some(relocate) = unit.definition_of(SELF_RELOCATION)
    {
        amended.disable(relocate);
    }
    let mut flags = own_start_flags.to_vec();
    if starts_c_itself {
        flags.push("-nostartfiles");
    } else {
        libc_start::arrange(&mut amended, start);
        flags.push(libc_start::LINKER_FLAG);
    }

    let unit = amended.unit();
    let link = Link::new(&unit, &options.inputs, linker, Archives::AsNeeded)?;
    if may_be_static && let Ok(file) = link.run(&[STATIC, &flags].concat()) {
        return Ok(file);
    }
    flags.extend(dynamic_flags(options));
    link.run(&flags)
}

fn dynamic_flags(options: &LinkOptions) -> [&'static str; 2] {
    let position = if options.pie { "-pie" } else { "-no-pie" };
    [position, "-Wl,--no-as-needed"]
}

fn has_shared_input(options: &LinkOptions) -> bool {
    let is_shared = |input: &LinkInput| matches!(input, LinkInput::Shared(_));
    options.inputs.iter().any(is_shared)
}

fn has_static_libc(options: &LinkOptions) -> bool {
    let is_libc = |input: &LinkInput| input.path().ends_with("libc.a");
    options.inputs.iter().any(is_libc)
}

/// Toolchains come with a C library for the usual ABI of an instruction set, and seldom for
/// another.
fn may_lack_libc(target: &Target) -> bool {
    let usual = Target::from_triple(target.triple());
    usual.is_none_or(|usual| usual.calling_convention != target.calling_convention)
}

/// What a linked file has that works only after the C library's start-up code has run.
#[derive(Default)]
struct StartupNeeds {
    thread_locals: bool,
    /// Also destructors, and the relocations that choose among versions of a function.
    constructors: bool,
}

impl StartupNeeds {
    fn of(file: &[u8]) -> StartupNeeds {
        let Ok(file) = ElfFile64::<LittleEndian>::parse(file) else {
            return StartupNeeds::default();
        };
        let mut segments = file.elf_program_headers().iter();
        let mut sections = file.elf_section_table().iter();
        let run_at_start = [
            elf::SHT_PREINIT_ARRAY,
            elf::SHT_INIT_ARRAY,
            elf::SHT_FINI_ARRAY,
            elf::SHT_RELA,
        ];
        StartupNeeds {
            thread_locals: segments.any(|segment| segment.p_type(LittleEndian) == elf::PT_TLS),
            constructors: sections.any(|section| {
                run_at_start.contains(&section.sh_type(LittleEndian))
                    && section.sh_size(LittleEndian) > 0
            }),
        }
    }
}
