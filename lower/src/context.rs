//! What lowering one symbol reads, and what it gives back.

use mach_frontend::program::Program;
use mach_frontend::source::Span;
use mach_frontend::types::TypeId;

use crate::instrument::Deferred;
use crate::ir::{Definition, FileId, Loc};
use crate::linkage::{Key, Names};
use crate::mutate::plan::SwitchPlan;
use crate::options::Options;
use crate::sanitize::survey::Survey;
use crate::shape::Signatures;

/// Shared by the threads that lower symbols.
pub(crate) struct Context<'a> {
    pub program: &'a Program,
    pub options: &'a Options,
    pub names: Names<'a>,
    pub signatures: Signatures,
    /// Present in a sanitized build.
    pub survey: Option<&'a Survey<'a>>,
    /// Present in a build with mutants.
    pub switches: Option<&'a SwitchPlan>,
}

impl<'a> Context<'a> {
    /// That of a build without the sanitizer or mutants.
    pub fn new(program: &'a Program, options: &'a Options) -> Context<'a> {
        Context {
            program,
            options,
            names: Names::new(program, options.goal.has_tests()),
            signatures: Signatures::default(),
            survey: None,
            switches: None,
        }
    }
}

/// A definition that still names its symbols by key and its debug types by source type.
pub(crate) struct Unlinked {
    pub definition: Definition,
    /// In the order of [`Definition::named_symbols`].
    pub keys: Vec<Key>,
    /// For a function, the type of its result and then of each local. For a global, its type.
    pub debug_types: Vec<TypeId>,
    pub deferred: Deferred,
}

impl From<Definition> for Unlinked {
    /// For a definition that names no symbol and has no debug type.
    fn from(definition: Definition) -> Unlinked {
        Unlinked {
            definition,
            keys: Vec::new(),
            debug_types: Vec::new(),
            deferred: Deferred::default(),
        }
    }
}

/// The position at which a span starts.
pub(crate) fn loc(span: Span) -> Loc {
    Loc {
        file: FileId(span.file.0),
        offset: span.start,
    }
}
