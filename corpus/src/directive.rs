//! The directives, each declared once. Parsing, defaults and help all follow from the table.

use std::path::{Path, PathBuf};
use std::time::Duration;

use mach_frontend::Dialect;

use crate::compiler::Product;
use crate::kind::Kind;
use crate::mistake::{Mistake, unknown};
use crate::selector::Selector;

pub const DIRECTIVES: &[Directive] = &[
    Directive {
        name: "exit_code",
        description: "the status that the program exits with",
        scope: Scope::Case,
        kinds: &[Kind::Run],
        value: Value::Status(|settings, status| settings.exit_code = Some(status)),
    },
    Directive {
        name: "signal",
        description: "the signal that ends the program, such as SIGFPE",
        scope: Scope::Case,
        kinds: &[Kind::Run],
        value: Value::Signal(|settings, signal| settings.signal = Some(signal)),
    },
    Directive {
        name: "stdout",
        description: "the exact output, with the escapes of a Mach string",
        scope: Scope::Case,
        kinds: &[Kind::Run],
        value: Value::Text(|settings, text| settings.stdout = Some(text)),
    },
    Directive {
        name: "args",
        description: "the program's arguments",
        scope: Scope::Case,
        kinds: &[Kind::Run],
        value: Value::Words(|settings, words| settings.args = words),
    },
    Directive {
        name: "output_mode",
        description: "exe, lib or obj, the default",
        scope: Scope::Case,
        kinds: &[Kind::Error, Kind::Ir],
        value: Value::Mode(|settings, mode| settings.output_mode = mode),
    },
    Directive {
        name: "is_test",
        description: "compile as `mach test` does",
        scope: Scope::Case,
        kinds: &[Kind::Error, Kind::Ir],
        value: Value::Bool(|settings, on| settings.is_test = on),
    },
    Directive {
        name: "config",
        description: "the configurations that the case is for, such as x86_64 or !release",
        scope: Scope::Case,
        kinds: &[],
        value: Value::Selector(|settings, selector| settings.config = selector),
    },
    Directive {
        name: "flags",
        description: "more arguments for the compiler",
        scope: Scope::Case,
        kinds: &[Kind::Run, Kind::Error, Kind::Test, Kind::Ir],
        value: Value::Words(|settings, words| settings.flags = words),
    },
    Directive {
        name: "timeout",
        description: "the time that each process may take",
        scope: Scope::Case,
        kinds: &[],
        value: Value::Duration(|settings, duration| settings.timeout = Some(duration)),
    },
    Directive {
        name: "with",
        description: "files beside the case that are part of it",
        scope: Scope::Case,
        kinds: &[],
        value: Value::Paths(|settings, paths| settings.with = paths),
    },
    Directive {
        name: "deny_warnings",
        description: "fail on a warning that is not expected",
        scope: Scope::Case,
        kinds: &[],
        value: Value::Bool(|settings, on| settings.deny_warnings = on),
    },
    Directive {
        name: "verify_ir",
        description: "run the IR verifier; true by default",
        scope: Scope::Case,
        kinds: &[],
        value: Value::Bool(|settings, on| settings.skip_verifier = !on),
    },
    Directive {
        name: "dialect",
        description: "the major version of Mach; by default the project's, or 4",
        scope: Scope::Case,
        kinds: &[],
        value: Value::Dialect(|settings, dialect| settings.dialect = Some(dialect)),
    },
    Directive {
        name: "entry",
        description: "the entry file; by default main.mach, lib.mach or the last",
        scope: Scope::Module,
        kinds: &[],
        value: Value::Path(|settings, path| settings.entry = Some(path)),
    },
    Directive {
        name: "dump_ir",
        description: "compare the IR with NAME.ir",
        scope: Scope::Module,
        kinds: &[Kind::Run, Kind::Test, Kind::Ir],
        value: Value::Bool(|settings, on| settings.dump_ir = on),
    },
    Directive {
        name: "dump_ast",
        description: "compare the syntax tree with NAME.ast",
        scope: Scope::File,
        kinds: &[Kind::Run, Kind::Error, Kind::Test, Kind::Ir],
        value: Value::Bool(|settings, on| settings.dump_ast = on),
    },
];

/// What the directives say for a case, a module or a file.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub exit_code: Option<u8>,
    pub signal: Option<i32>,
    pub stdout: Option<Vec<u8>>,
    pub args: Vec<String>,
    pub output_mode: Product,
    pub is_test: bool,
    pub config: Selector,
    pub flags: Vec<String>,
    pub timeout: Option<Duration>,
    pub with: Vec<Companion>,
    pub deny_warnings: bool,
    pub skip_verifier: bool,
    pub dialect: Option<Dialect>,
    pub entry: Option<String>,
    pub dump_ir: bool,
    pub dump_ast: bool,
}

/// A file that `with` names.
#[derive(Clone, Debug)]
pub struct Companion {
    pub written: String,
    pub path: PathBuf,
}

impl Companion {
    pub fn is(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| path == self.path)
    }
}

#[derive(Debug)]
pub struct Directive {
    pub name: &'static str,
    description: &'static str,
    /// The narrowest place where it can stand.
    pub scope: Scope,
    /// Empty for all.
    kinds: &'static [Kind],
    value: Value,
}

/// From wide to narrow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    Case,
    Module,
    File,
}

type Setter<T> = fn(&mut Settings, T);

#[derive(Debug)]
enum Value {
    Bool(Setter<bool>),
    Status(Setter<u8>),
    Signal(Setter<i32>),
    Text(Setter<Vec<u8>>),
    Words(Setter<Vec<String>>),
    Mode(Setter<Product>),
    Selector(Setter<Selector>),
    Duration(Setter<Duration>),
    Dialect(Setter<Dialect>),
    Path(Setter<String>),
    Paths(Setter<Vec<Companion>>),
}

/// What a value is read against.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The file that the directive stands in.
    pub file: &'a Path,
    /// The words that a selector of configurations can hold.
    pub configuration_words: &'a [&'a str],
}

impl Directive {
    pub fn named(name: &str) -> Result<&'static Directive, Mistake> {
        let found = DIRECTIVES.iter().find(|directive| directive.name == name);
        found.ok_or_else(|| {
            unknown(
                "key",
                name,
                DIRECTIVES.iter().map(|directive| directive.name),
            )
        })
    }

    pub fn applies_to(&self, kind: Kind) -> bool {
        self.kinds.is_empty() || self.kinds.contains(&kind)
    }

    /// No `text` is the form `# KEY`.
    pub fn set(
        &self,
        settings: &mut Settings,
        text: Option<&str>,
        context: Context<'_>,
    ) -> Result<(), Mistake> {
        let text = text.or(matches!(self.value, Value::Bool(_)).then_some("true"));
        let text = text.ok_or(Mistake::MissingValue {
            directive: self.name,
        })?;
        self.value
            .set(settings, text, context)
            .map_err(|reason| Mistake::BadValue {
                directive: self.name,
                reason: Box::new(reason),
            })
    }
}

impl Value {
    fn set(
        &self,
        settings: &mut Settings,
        text: &str,
        context: Context<'_>,
    ) -> Result<(), Mistake> {
        match self {
            Value::Bool(set) => match text {
                "true" | "1" => set(settings, true),
                "false" | "0" => set(settings, false),
                _ => return Err(Mistake::Expected("true or false")),
            },
            Value::Status(set) => set(
                settings,
                text.parse()
                    .map_err(|_| Mistake::Expected("a number from 0 to 255"))?,
            ),
            Value::Signal(set) => {
                let signal =
                    (1..32).find(|&signal| mach_runtime::text::signal_name(signal) == text);
                set(
                    settings,
                    signal.ok_or(Mistake::Expected("the name of a signal, such as SIGSEGV"))?,
                );
            }
            Value::Text(set) => match crate::quoted::unquote(text)? {
                (bytes, "") => set(settings, bytes),
                _ => return Err(Mistake::TextAfterString),
            },
            Value::Words(set) => set(settings, shlex::split(text).ok_or(Mistake::OpenQuote)?),
            Value::Mode(set) => match text {
                "exe" => set(settings, Product::Executable),
                "lib" => set(settings, Product::Library),
                "obj" => set(settings, Product::Objects),
                _ => return Err(Mistake::Expected("exe, lib or obj")),
            },
            Value::Selector(set) => {
                let selector = Selector::from_list(text);
                selector.check("configuration", context.configuration_words)?;
                set(settings, selector);
            }
            Value::Duration(set) => set(
                settings,
                mach_runtime::text::parse_duration(text)
                    .map_err(|reason| Mistake::BadDuration { reason })?,
            ),
            Value::Dialect(set) => {
                let dialect = text.parse().ok().and_then(Dialect::from_major);
                let (first, last) = (Dialect::ALL[0].major(), Dialect::LATEST.major());
                let expected = Mistake::UnknownDialect { first, last };
                set(settings, dialect.ok_or(expected)?);
            }
            Value::Path(set) => set(settings, text.to_string()),
            Value::Paths(set) => {
                let paths = text
                    .split(',')
                    .map(str::trim)
                    .filter(|path| !path.is_empty());
                let companion =
                    |written: &str| match context.file.with_file_name(written).canonicalize() {
                        Ok(path) => Ok(Companion {
                            written: written.to_string(),
                            path,
                        }),
                        Err(error) => Err(Mistake::MissingCompanion {
                            written: written.into(),
                            error,
                        }),
                    };
                set(settings, paths.map(companion).collect::<Result<_, _>>()?);
            }
        }
        Ok(())
    }

    fn placeholder(&self) -> &'static str {
        match self {
            Value::Bool(_) => "BOOL",
            Value::Status(_) | Value::Dialect(_) => "NUMBER",
            Value::Signal(_) => "NAME",
            Value::Text(_) => "\"TEXT\"",
            Value::Words(_) => "WORDS",
            Value::Mode(_) => "MODE",
            Value::Selector(_) => "SELECTOR",
            Value::Duration(_) => "DURATION",
            Value::Path(_) => "PATH",
            Value::Paths(_) => "PATHS",
        }
    }
}

impl Scope {
    pub fn name(self) -> &'static str {
        match self {
            Scope::Case => "case",
            Scope::Module => "module",
            Scope::File => "file",
        }
    }
}

/// One line a directive: its form, its scope, what it does, and the kinds that it is for.
pub fn directive_help() -> String {
    let line = |directive: &Directive| {
        let form = format!("{}={}", directive.name, directive.value.placeholder());
        let kinds: Vec<&str> = directive.kinds.iter().map(|kind| kind.name()).collect();
        let kinds = if kinds.is_empty() {
            String::new()
        } else {
            format!(" ({})", kinds.join(", "))
        };
        format!(
            "{form:20}{:8}{}{kinds}\n",
            directive.scope.name(),
            directive.description
        )
    };
    DIRECTIVES.iter().map(line).collect()
}
