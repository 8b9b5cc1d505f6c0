//! Stands in for the checker and the lowering until they exist. Every build ends in an error here.
#![allow(dead_code)]

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::input::Input;
use mach_frontend::source::{SourceFile, Sources, Span};

pub struct Program {
    pub tests: Vec<Test>,
}
pub struct Test {
    pub label: Vec<u8>,
    pub module: String,
    pub package: usize,
    pub span: Span,
}
pub struct Checked {
    pub program: Option<Program>,
    pub diagnostics: Vec<Diagnostic>,
    pub embedded: Vec<std::path::PathBuf>,
}
#[derive(Default)]
pub enum Goal {
    #[default]
    Executable,
    Library,
    Tests(Vec<usize>),
}
#[derive(Default)]
pub struct Options {
    pub goal: Goal,
    pub debug_info: bool,
}
pub struct Lowered {
    pub program: mach_lower::ir::Program,
    pub tests: Vec<mach_lower::ir::SymbolId>,
}

pub fn check(_: &Input, _: &mut Sources) -> Checked {
    let error = Diagnostic::unplaced(Code::Unsupported, "checking is not implemented");
    Checked { program: None, diagnostics: vec![error], embedded: Vec::new() }
}
pub fn dump_syntax(_: &SourceFile) -> String {
    String::new()
}
pub fn lower(_: &Program, _: &Sources, _: &Options) -> Lowered {
    Lowered { program: Default::default(), tests: Vec::new() }
}
