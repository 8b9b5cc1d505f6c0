//! Which section a symbol belongs in.

use mach_lower::ir::{Data, Definition, Program, Symbol};

use crate::code::Code;
use crate::error::{Error, LinkError};

/// Relative addresses reach no further, and a file is built in memory.
pub(super) const MAX_FILE_SIZE: u64 = 1 << 31;

/// Half the address space of a process.
const MAX_ZEROED_SIZE: u64 = 1 << 46;

/// What a section holds, in the order of an executable's addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SectionClass {
    ReadOnly,
    Code,
    /// Read-only once its pointers are adjusted to the load address.
    Relocated,
    /// What each thread's own variables start as.
    ThreadLocal,
    Writable,
    Zeroed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Section<'a> {
    pub class: SectionClass,
    pub name: &'a str,
}

/// The room that a defined symbol takes.
#[derive(Clone, Copy)]
pub(super) struct Placement<'a> {
    pub section: Section<'a>,
    pub size: u64,
    pub align: u64,
}

/// `movable` says that the load address is not known yet.
pub(super) fn placement<'a>(
    symbol: &'a Symbol,
    code: &Code,
    movable: bool,
) -> Option<Placement<'a>> {
    let mut named = symbol.section.as_deref();
    let (class, size, align) = match &symbol.definition {
        Definition::Import(_) => return None,
        Definition::Function(_) => {
            let (section, align) = symbol.code_section();
            named = section;
            (
                SectionClass::Code,
                code.bytes.len() as u64,
                align.max(Code::ALIGN),
            )
        }
        Definition::Data(data) if symbol.is_thread_local() => {
            named = None;
            (SectionClass::ThreadLocal, data.size, data.align.max(1))
        }
        Definition::Data(data) => (
            data_class(data, named, movable),
            data.size,
            data.align.max(1),
        ),
    };

    let name = named.unwrap_or(match class {
        SectionClass::ReadOnly => ".rodata",
        SectionClass::Code => ".text",
        SectionClass::Relocated => ".data.rel.ro",
        SectionClass::ThreadLocal => ".tdata",
        SectionClass::Writable => ".data",
        SectionClass::Zeroed => ".bss",
    });
    Some(Placement {
        section: Section { class, name },
        size,
        align: align.into(),
    })
}

fn data_class(data: &Data, section: Option<&str>, movable: bool) -> SectionClass {
    let has_pointers = !data.pointers.is_empty();
    if !data.writable {
        return if has_pointers && movable {
            SectionClass::Relocated
        } else {
            SectionClass::ReadOnly
        };
    }

    // Other linkers take a named section for zeroed data only if its name says so.
    let may_be_zeroed = section.is_none_or(|name| name == ".bss" || name.starts_with(".bss."));
    if may_be_zeroed && !has_pointers && data.bytes.iter().all(|&byte| byte == 0) {
        SectionClass::Zeroed
    } else {
        SectionClass::Writable
    }
}

/// Refuses the names and the amounts of data that no ELF file can hold. Every link does this first.
pub fn check_symbols(program: &Program) -> Result<(), Vec<Error>> {
    let is_invalid = |name: &str| name.is_empty() || name.contains('\0');
    let mut stored = 0u64;
    for symbol in &program.symbols {
        let refuse = |error: LinkError| Err(vec![error.at(symbol.loc)]);
        if is_invalid(&symbol.name) {
            return refuse(LinkError::SymbolName);
        }
        if symbol.section.as_deref().is_some_and(is_invalid) {
            return refuse(LinkError::SectionName);
        }

        let Some(placement) = placement(symbol, &Code::default(), false) else {
            continue;
        };
        if placement.section.class != SectionClass::Zeroed {
            stored = stored.saturating_add(placement.size);
        }
        stored = stored.saturating_add(placement.align);
        if stored > MAX_FILE_SIZE || placement.size > MAX_ZEROED_SIZE {
            return refuse(LinkError::DataTooLarge(symbol.name.clone()));
        }
    }
    Ok(())
}
