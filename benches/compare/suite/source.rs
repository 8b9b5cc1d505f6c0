//! The suite's text in each language. Every function has a record, an array, a loop and branches,
//! and its own constants and operators.

use std::path::Path;

use clap::ValueEnum;
use fastrand::Rng;

use super::{MANIFEST, START};
use crate::Result;
use crate::measure::write;

pub const FUNCTIONS: u32 = 20;
const MANIFEST_7: &str = include_str!("mach7.toml");
const MAIN: &str = "\n#[symbol(\"main\")]\nfun main(argc: i64, argv: **u8) i64 { ret 0; }\n";

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Mach(Dialect),
    Zig,
    Go,
    Rust,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Dialect {
    #[value(name = "4")]
    Mach4,
    #[value(name = "7")]
    Mach7,
}

#[derive(Clone, Copy)]
pub struct Version {
    /// Changes a constant, but not the result, of the first function of each module that is
    /// written.
    pub revision: u64,
    /// The last test of the suite expects a wrong result.
    pub is_broken: bool,
}

impl Language {
    pub fn write_suite(self, root: &Path, modules: u32, version: Version) -> Result<()> {
        let each = |line: fn(u32) -> String| (0..modules).map(line).collect::<String>();
        match self {
            Language::Mach(dialect) => {
                let (manifest, start) = match dialect {
                    Dialect::Mach4 => (MANIFEST, START.to_owned()),
                    Dialect::Mach7 => (MANIFEST_7, START.replace("x86_64", "x86-64")),
                };
                write(&root.join("mach.toml"), manifest)?;
                let imports = each(|module| format!("use bench.m{module};\n"));
                write(&root.join("src/main.mach"), &(imports + MAIN + &start))?;
            }
            Language::Zig => {
                let imports = each(|module| format!("    _ = @import(\"m{module}.zig\");\n"));
                write(
                    &root.join("root.zig"),
                    &format!("comptime {{\n{imports}}}\n"),
                )?;
            }
            Language::Go => write(&root.join("go.mod"), "module bench\n\ngo 1.18\n")?,
            Language::Rust => {
                let manifest = "[package]\nname = \"bench\"\nversion = \"0.1.0\"\nedition = \"2021\"\n\n[workspace]\n";
                write(&root.join("Cargo.toml"), manifest)?;
                write(
                    &root.join("src/lib.rs"),
                    &each(|module| format!("pub mod m{module};\n")),
                )?;
            }
        }
        for module in 0..modules {
            let version = Version {
                is_broken: version.is_broken && module + 1 == modules,
                ..version
            };
            self.write_functions(root, module, version)?;
            if self == Language::Go {
                let tests: String = functions(module, version)
                    .map(|function| function.test(self))
                    .collect();
                write(
                    &root.join(format!("m{module}_test.go")),
                    &format!("package bench\n\nimport \"testing\"\n{tests}"),
                )?;
            }
        }
        Ok(())
    }

    /// Writes the file of a module's functions, which holds their tests too except in Go.
    pub fn write_functions(self, root: &Path, module: u32, version: Version) -> Result<()> {
        let (path, heading) = match self {
            Language::Mach(_) => (format!("src/m{module}.mach"), ""),
            Language::Zig => (format!("m{module}.zig"), ""),
            Language::Go => (format!("m{module}.go"), "package bench\n"),
            Language::Rust => (format!("src/m{module}.rs"), ""),
        };
        let mut text = String::from(heading);
        for function in functions(module, version) {
            text += &function.definition(self);
            if self != Language::Go {
                text += &function.test(self);
            }
        }
        write(&root.join(path), &text)
    }
}

/// The constants and operators of one function. No value comes near overflow.
struct Function {
    id: u32,
    limit: u64,
    seed: u64,
    length: u64,
    factor: u64,
    modulus: u64,
    divisor: u64,
    step: u64,
    operators: [char; 2],
    /// What its test adds to the right result.
    error: u64,
}

fn functions(module: u32, version: Version) -> impl Iterator<Item = Function> {
    (0..FUNCTIONS).map(move |index| {
        let id = module * FUNCTIONS + index;
        let mut random = Rng::with_seed(id.into());
        Function {
            id,
            limit: 1000 + if index == 0 { version.revision } else { 0 },
            seed: random.u64(1..1000),
            length: random.u64(4..17),
            factor: random.u64(3..100),
            modulus: random.u64(1000..100_000),
            divisor: random.u64(2..8),
            step: random.u64(1..500),
            operators: [(); 2].map(|()| ['+', '*', '^', '|', '&'][random.usize(..5)]),
            error: (version.is_broken && index + 1 == FUNCTIONS).into(),
        }
    })
}

impl Function {
    fn result(&self) -> u64 {
        let apply = |operator, left: u64, right: u64| match operator {
            '+' => left + right,
            '*' => left * right,
            '^' => left ^ right,
            '|' => left | right,
            _ => left & right,
        };
        let (mut low, mut high, mut cells) = (self.seed % self.limit, self.step, Vec::new());
        for index in 0..self.length {
            let cell = (low * self.factor + index) % self.modulus;
            if cell.is_multiple_of(self.divisor) {
                high += apply(self.operators[0], cell, self.step);
            } else if cell > high {
                low = apply(self.operators[1], low, cell) % self.modulus;
            } else {
                low += self.step;
            }
            cells.push(cell);
        }
        if high > low {
            high - low + cells[3]
        } else {
            low + high
        }
    }

    fn definition(&self, language: Language) -> String {
        let template = match language {
            Language::Mach(_) => include_str!("function.mach.in"),
            Language::Zig => include_str!("function.zig.in"),
            Language::Go => include_str!("function.go.in"),
            Language::Rust => include_str!("function.rs.in"),
        };
        let blanks: [(&str, &dyn ToString); 9] = [
            ("$id", &self.id),
            ("$limit", &self.limit),
            ("$length", &self.length),
            ("$factor", &self.factor),
            ("$modulus", &self.modulus),
            ("$divisor", &self.divisor),
            ("$step", &self.step),
            ("$first", &self.operators[0]),
            ("$second", &self.operators[1]),
        ];
        blanks
            .iter()
            .fold(format!("\n{template}"), |text, (blank, value)| {
                text.replace(blank, &value.to_string())
            })
    }

    fn test(&self, language: Language) -> String {
        let (id, expected) = (self.id, self.result() + self.error);
        let call = format!("work{id}({})", self.seed);
        match language {
            Language::Mach(dialect) => {
                let name = match dialect {
                    Dialect::Mach4 => format!("\"work{id}\""),
                    Dialect::Mach7 => format!("test_work{id}"),
                };
                format!(
                    "\ntest {name} {{\n    if ({call} != {expected}) {{ ret 1; }}\n    ret 0;\n}}\n"
                )
            }
            Language::Zig => format!(
                "\ntest \"work{id}\" {{\n    if ({call} != {expected}) return error.Wrong;\n}}\n"
            ),
            Language::Go => {
                format!(
                    "\nfunc TestWork{id}(t *testing.T) {{\n\tif {call} != {expected} {{ t.Fail() }}\n}}\n"
                )
            }
            Language::Rust => format!(
                "\n#[test]\nfn test_work{id}() {{\n    assert!({call} == {expected});\n}}\n"
            ),
        }
    }
}
