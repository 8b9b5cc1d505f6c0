//! What a linker must know of a symbol's place beside the name of its section.
//!
//! It is written after that name in [`Symbol::section`], as an assembler writes a section's flags.
//! So whatever keeps, compares or prints a section does the same with these.

use super::Symbol;

const THREAD_LOCAL: &str = ".tdata,thread";
const ALIGNED: &str = ",align=";

impl Symbol {
    /// Whether each thread has a copy of it. The symbol's own bytes are what a copy starts as.
    pub fn is_thread_local(&self) -> bool {
        self.section.as_deref() == Some(THREAD_LOCAL)
    }

    /// Gives each thread a copy of this data, or says so of an import.
    pub fn make_thread_local(&mut self) {
        self.section = Some(THREAD_LOCAL.to_string());
    }

    /// Puts a function at a multiple of so many bytes, which is a power of two.
    pub fn align_code(&mut self, align: u32) {
        let section = self.section.as_deref().unwrap_or(".text");
        self.section = Some(format!("{section}{ALIGNED}{align}"));
    }

    /// The section of a function, if it has a name, and the least alignment of its code.
    pub fn code_section(&self) -> (Option<&str>, u32) {
        let section = self.section.as_deref();
        if let Some((name, align)) = section.and_then(|it| it.rsplit_once(ALIGNED))
            && let Ok(align) = align.parse::<u32>()
            && align.is_power_of_two()
        {
            return (Some(name), align);
        }
        (section, 1)
    }
}
