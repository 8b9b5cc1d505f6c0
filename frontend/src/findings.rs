//! What one thread collects while it checks: diagnostics, and work that is left for later.

use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::InstanceId;
use crate::source::Span;
use crate::syntax::Ident;
use crate::types::{TypeId, Types};

#[derive(Clone, Default)]
pub struct Findings {
    diagnostics: Vec<Diagnostic>,
    errors: usize,
    pub requests: Vec<Request>,
    pub misspellings: Vec<Misspelling>,
}

/// A place where checked code names an instance of a template.
#[derive(Clone)]
pub struct Request {
    pub instance: InstanceId,
    pub span: Span,
    /// It stands in a `$if` or an `$each`, so another instance of that code may not make it.
    pub is_gated: bool,
}

/// A name that was not found.
///
/// Searching for what it meant is slow, so that waits until its error is known to be shown.
#[derive(Clone)]
pub struct Misspelling {
    /// The span of the error.
    pub span: Span,
    pub sought: Sought,
}

/// What was looked for, and where.
#[derive(Clone)]
pub enum Sought {
    /// A name in the code of a module.
    Name {
        name: Name,
        module: ModuleId,
        similar_local: Option<&'static str>,
    },
    /// A public name of a module, from outside.
    Member(ModuleId, Name),
    Field(TypeId, Name),
    /// The path of an import.
    Module(Vec<Name>),
}

impl Findings {
    pub fn push(&mut self, diagnostic: Diagnostic) -> &mut Diagnostic {
        self.errors += usize::from(diagnostic.is_error());
        self.diagnostics.push_mut(diagnostic)
    }

    /// Drops the diagnostics that are not wanted.
    pub fn retain(&mut self, is_wanted: impl Fn(&Diagnostic) -> bool) {
        self.diagnostics.retain(is_wanted);
        self.errors = self.diagnostics.iter().filter(|it| it.is_error()).count();
    }

    /// Adds a diagnostic, whose code says how severe it is.
    pub fn report(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
    ) -> &mut Diagnostic {
        self.push(Diagnostic::new(code, span, message))
    }

    /// Adds an error about a name that is not there. It gets its help later.
    pub fn report_missing(
        &mut self,
        sought: Sought,
        span: Span,
        message: String,
    ) -> &mut Diagnostic {
        let code = sought.code();
        self.misspellings.push(Misspelling { span, sought });
        self.report(code, span, message)
    }

    pub fn report_duplicate(&mut self, ident: Ident, first: Span, place: &str) {
        let message = format!("`{}` is already declared {place}", ident.name);
        self.report(Code::Duplicate, ident.span, message)
            .label("declared again here")
            .related(first, "first declared here");
    }

    pub fn report_missing_initializer(&mut self, ident: Ident) {
        let message = format!("`val {}` needs an initializer", ident.name);
        self.report(Code::Declaration, ident.span, message)
            .help("add `= value`, or write `var` for a variable that starts as zero");
    }

    /// `ty`, or the unknown type and an error if its full spelling is longer than the limit.
    pub fn limit_weight(&mut self, types: &Types, ty: TypeId, span: Span) -> TypeId {
        if types.info(ty).weight <= limits::TYPE_WEIGHT {
            return ty;
        }
        let message = format!(
            "spelled in full, this type has more than the limit of {} parts",
            limits::TYPE_WEIGHT
        );
        self.report(Code::Limit, span, message)
            .note("a generic that names itself with a larger type argument grows without end");
        TypeId::UNKNOWN
    }

    /// How many errors there are. Compare two counts to learn whether a step failed.
    pub fn errors(&self) -> usize {
        self.errors
    }

    /// How many diagnostics there are, of any severity.
    pub fn count(&self) -> usize {
        self.diagnostics.len()
    }

    /// Forgets the warnings that came after the first `count` diagnostics.
    pub fn drop_warnings_after(&mut self, count: usize) {
        let later = self.diagnostics.split_off(count);
        self.diagnostics
            .extend(later.into_iter().filter(Diagnostic::is_error));
    }

    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Lets `change` move each place that these name.
    pub fn for_each_span(&mut self, mut change: impl FnMut(&mut Span)) {
        for diagnostic in &mut self.diagnostics {
            let related = diagnostic.related.iter_mut().map(|(span, _)| span);
            related.chain(&mut diagnostic.span).for_each(&mut change);
        }
        let requested = self.requests.iter_mut().map(|it| &mut it.span);
        let misspelled = self.misspellings.iter_mut().map(|it| &mut it.span);
        requested.chain(misspelled).for_each(change);
    }

    pub fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        self.errors = 0;
        std::mem::take(&mut self.diagnostics)
    }
}

impl Sought {
    /// The code of the error when it is not found.
    pub fn code(&self) -> Code {
        match self {
            Sought::Name { .. } | Sought::Member(..) => Code::UnknownName,
            Sought::Field(..) => Code::Field,
            Sought::Module(_) => Code::UnknownModule,
        }
    }
}

/// Such as "no arguments" or "1 argument".
pub fn counted(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}
