//! What a caller asks of lowering.

/// What is being built, which decides the symbols that lowering starts from.
#[derive(Clone, Debug, Default)]
pub enum Goal {
    /// `main`, `_start`, and whatever else `#[symbol]` or `#[section]` offers to the linker.
    #[default]
    Executable,
    /// Every function that is not a template, and every global.
    Library,
    /// Like an executable, with `main` left to the runner. The indices select from
    /// [`Program::tests`](mach_frontend::program::Program::tests).
    Tests(Vec<usize>),
}

impl Goal {
    pub(crate) fn has_tests(&self) -> bool {
        matches!(self, Goal::Tests(_))
    }
}

/// The settings of one call of [`lower`](crate::lower).
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// What to lower.
    pub goal: Goal,
    /// Keep every local in memory, and describe locals and types for a debugger.
    pub debug_info: bool,
    /// Count the statements and branches that the project's own modules run.
    pub coverage: bool,
}
