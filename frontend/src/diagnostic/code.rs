//! The stable code of each kind of diagnostic. A code is never reused for another kind.

use super::Severity;

/// Declares [`Code`] from lines of the form `Name = "id", "title";`.
macro_rules! codes {
    ($($name:ident = $id:literal, $title:literal;)*) => {
        /// The kind of a diagnostic.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Code {
            $(#[doc = $title] $name,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Code] = &[$(Code::$name,)*];

            /// Such as `E0201`. The letter gives the severity.
            pub fn id(self) -> &'static str {
                match self {
                    $(Code::$name => $id,)*
                }
            }

            /// What the code means, as the manual lists it.
            pub fn title(self) -> &'static str {
                match self {
                    $(Code::$name => $title,)*
                }
            }
        }
    };
}

impl Code {
    /// The key by which `#[expect]` and a profile's `allow` name a warning, if it has one.
    pub fn key(self) -> Option<&'static str> {
        super::warnings::key(self)
    }

    /// The severity of every diagnostic with this code.
    pub fn severity(self) -> Severity {
        match self.id().as_bytes()[0] {
            b'E' => Severity::Error,
            b'W' => Severity::Warning,
            _ => Severity::Note,
        }
    }
}

codes! {
    UnreadableFile = "E0001", "a file cannot be read";
    ManifestSyntax = "E0002", "a manifest or lock file is not valid TOML";
    ManifestKey = "E0003", "a manifest key is unknown, missing or has a wrong value";
    Selection = "E0004", "a target, profile or artifact cannot be selected";
    Dependency = "E0005", "a dependency is missing or in conflict";
    Unsupported = "E0006", "a target, key or flag is not implemented";
    Dialect = "E0007", "the project is written for another dialect of Mach";
    Limit = "E0008", "a limit of the compiler is exceeded";
    BuildStep = "E0009", "a build step failed";
    Output = "E0010", "an output cannot be written";

    UnexpectedCharacter = "E0101", "a character that starts no token";
    BadLiteral = "E0102", "a malformed literal";
    Syntax = "E0103", "a syntax error";
    ForeignSyntax = "E0104", "the spelling of another language";
    RemovedSyntax = "E0105", "a form that Mach no longer has";
    TestDeclaration = "E0106", "a malformed or misplaced test";
    ConflictMarker = "E0107", "a merge-conflict marker";
    OtherVersion = "E0108", "the spelling of another version of Mach";

    UnknownName = "E0201", "a name that is not in scope";
    UnknownModule = "E0202", "an import that names no module";
    Private = "E0203", "a name that is not `pub`";
    Duplicate = "E0204", "a name declared twice";
    DuplicateLabel = "E0205", "one test label twice in a module";
    WrongKind = "E0206", "a type, value or module in the place of another";
    Cycle = "E0207", "a cycle of imports, aliases, constants or layouts";
    Declaration = "E0208", "a declaration that breaks a rule of its form";
    DuplicateSymbol = "E0209", "one linker symbol defined twice";
    TestingOnly = "E0210", "a `#[testing]` declaration named outside tests";
    Property = "E0211", "a property whose signature the runner cannot call";

    TypeMismatch = "E0301", "a value of another type than its place takes";
    OutOfRange = "E0302", "a constant that does not fit its type";
    Operator = "E0303", "an operator on a type that lacks it";
    Cast = "E0304", "a cast that does not exist";
    Field = "E0305", "a field that is unknown or not named";
    Index = "E0306", "an index that is out of bounds or on a type without elements";
    Arguments = "E0307", "a call with the wrong arguments";
    TypeArguments = "E0308", "missing or surplus type arguments";
    NotAssignable = "E0309", "an assignment to something that is not a variable";
    Address = "E0310", "the address of something that has none";
    Return = "E0311", "a `ret` that does not fit its function";
    ControlFlow = "E0312", "`brk`, `cnt` or `ret` where it cannot go";
    ElementCount = "E0313", "a literal with the wrong number of elements";
    InvalidType = "E0314", "a type that cannot be formed or used here";
    Pack = "E0315", "a misuse of a variadic pack";
    Case = "E0320", "a case of a tag that is unknown, or built or tested wrongly";
    Guard = "E0321", "a payload outside its guard, or a tag replaced inside one";
    MissingReturn = "E0322", "a function whose end control can reach, and must not";
    GrowingInstances = "E0323", "a cycle of calls that asks for ever new instances";

    NotConstant = "E0401", "a run-time value where a constant is needed";
    ConstantArithmetic = "E0402", "an overflow or a division by zero at compile time";
    UserError = "E0403", "an `$error` that was reached";
    Intrinsic = "E0404", "an unknown or misused intrinsic";
    ComptimePath = "E0405", "an unknown or unavailable `$mach`, `$project` or `$bin` path";
    Each = "E0406", "an `$each` over something that is no sequence";
    Decorator = "E0407", "an unknown, misplaced or malformed decorator";
    Embed = "E0408", "a file that cannot be embedded";
    Scalarized = "E0409", "a vector operation without an instruction under `simd = \"require\"`";

    SecretLeak = "E0501", "a secret in a place that an observer can see";
    SecretWeld = "E0502", "a cast or union that changes the secrecy of storage";
    NotOblivious = "E0503", "computing on a secret outside an `#[oblivious]` function";

    Assembly = "E0601", "an error in inline assembly";
    Link = "E0602", "an error in linking";

    AssignedVal = "W0001", "an assignment to a local `val`";
    ObliviousUnverified = "W0002", "constant-time code that is not verified after code generation";
    ProjectWarning = "W0003", "a doubtful setting of the project";
    RepeatedField = "W0004", "a field given twice in one literal";
    InexactFloat = "W0005", "a float literal with more digits than its type holds";
    UnusedImport = "W0006", "an import that nothing uses";
    Deprecated = "W0007", "a use of a `#[deprecated]` declaration";
    UnfulfilledExpectation = "W0008", "an `#[expect]` of a warning that does not arise";
    Docstring = "W0009", "a docstring that does not fit its declaration";
    MachComment = "W0010", "a `# mach:` comment that is misspelled or misplaced";
    SavedInput = "W0011", "a saved input of a property that cannot run";

    LeftOut = "N0001", "modules or tests that a build leaves out";
}
