//! The two halves of the test program. Statements are spelled alike in both languages.
//!
//! A callee checks its arguments, overwrites them and returns a known result. Its caller checks the
//! result, and that its own copies of the arguments are intact. `wrong` prints each value that
//! differs.

use crate::signatures::{Case, Record, Suite, Type, VECTORS};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Mach,
    C,
}

const C_PRELUDE: &str = r#"#include <stdarg.h>
#include <stdio.h>
typedef signed char i8; typedef unsigned char u8; typedef short i16; typedef unsigned short u16;
typedef int i32; typedef unsigned u32; typedef long i64; typedef unsigned long u64; typedef float f32; typedef double f64;
typedef __int128 i128; typedef unsigned __int128 u128;
#define WIDE(type, high, low) ((type)((u128)high##u << 64 | low##u))
#ifdef __FLT16_MAX__
typedef _Float16 f16;
#endif
static int calls;
void wrong(const char *what) { puts(what); fflush(stdout); }
void called(void) { calls++; }
void finish(void) { printf("%d calls agree\n", calls); }
"#;

const MACH_PRELUDE: &str = "ext fun wrong(what: *u8);\next fun called();\next fun finish();\n";

impl Language {
    pub fn source(self, suite: &Suite) -> String {
        let mut text = String::from(if self == Language::C {
            C_PRELUDE
        } else {
            MACH_PRELUDE
        });
        if self == Language::C {
            for (lane, count) in VECTORS {
                text += &format!(
                    "typedef {lane} {lane}x{count} __attribute__((vector_size({count} * sizeof({lane}))));\n"
                );
            }
        }
        suite
            .records
            .iter()
            .enumerate()
            .for_each(|(index, record)| text += &self.record(index, record));
        let mut main = String::new();
        for (index, case) in suite.cases.iter().enumerate() {
            let call = Call {
                language: self,
                suite,
                index,
                case,
            };
            if self == Language::C || case.fixed.is_none() {
                text += &call.callee();
            }
            if self == Language::Mach || case.fixed.is_none() {
                text += &call.caller();
            }
            main += &format!("mach_caller{index}();\n");
            if case.fixed.is_none() {
                main += &format!("c_caller{index}(mach_callee{index});\n");
            }
        }
        if self == Language::Mach {
            text +=
                &format!("#[symbol(\"main\")]\nfun main() i32 {{\n{main}finish();\nret 0;\n}}\n");
        }
        text
    }

    fn record(self, index: usize, record: &Record) -> String {
        let field = |(field, &(ty, length)): (usize, &(Type, Option<u32>))| {
            let (ty, length) = (
                name(ty),
                length.map_or_else(String::new, |length| format!("[{length}]")),
            );
            if self == Language::C {
                format!("{ty} f{field}{length}; ")
            } else {
                format!("f{field}: {length}{ty}; ")
            }
        };
        let fields: String = record.fields.iter().enumerate().map(field).collect();
        let (keywords, packed, align) = match self {
            Language::C => (
                ["struct", "union"],
                "__attribute__((packed)) ",
                ["__attribute__((aligned(", "))) "],
            ),
            Language::Mach => (["rec", "uni"], "#[packed] ", ["#[align(", ")] "]),
        };
        let align = record
            .align
            .map_or_else(String::new, |bytes| align.join(&bytes.to_string()));
        let (keyword, packed) = (
            keywords[usize::from(record.is_union)],
            if record.packed { packed } else { "" },
        );
        match self {
            Language::C => format!("typedef {keyword} {packed}{align}{{ {fields}}} R{index};\n"),
            Language::Mach => format!("{packed}{align}{keyword} R{index} {{ {fields}}}\n"),
        }
    }

    /// The `u128` or `i128` with these bits, for which C has no literal.
    fn wide(self, ty: &str, bits: u128) -> String {
        match self {
            Language::C => format!("WIDE({ty}, {}, {})", bits >> 64, bits as u64),
            Language::Mach => format!("{bits}::{ty}"),
        }
    }

    fn variable(self, variable: &str, ty: Type) -> String {
        if self == Language::C {
            format!("{} {variable}", name(ty))
        } else {
            format!("{variable}: {}", name(ty))
        }
    }

    fn local(self, variable: &str, ty: Type) -> String {
        format!(
            "{}{};\n",
            if self == Language::C { "" } else { "var " },
            self.variable(variable, ty)
        )
    }
}

/// One case in one language.
struct Call<'a> {
    language: Language,
    suite: &'a Suite,
    index: usize,
    case: &'a Case,
}

impl Call<'_> {
    fn callee(&self) -> String {
        let Call {
            language,
            index,
            case,
            ..
        } = *self;
        let mut body = String::new();
        if let Some(fixed) = case.fixed {
            body += &format!("va_list rest; va_start(rest, a{});\n", fixed - 1);
            for (param, ty) in self.params().skip(fixed) {
                body += &format!(
                    "{} = va_arg(rest, {});\n",
                    language.variable(&param, ty),
                    name(ty)
                );
            }
        }
        for (param, ty) in self.params() {
            body += &self.check("callee", &param, ty);
            let (leaf, _) = &self.suite.leaves(param.clone(), ty)[0];
            body += &format!("{leaf} = {leaf} - {leaf};\n");
            if language == Language::C {
                // This keeps gcc from dropping the store.
                body += &format!("__asm__ volatile(\"\" : : \"r\"(&{param}) : \"memory\");\n");
            }
        }
        body += "called();\n";

        // Every other callee in Mach passes on the result of a function in C.
        let mut maker = String::new();
        if let Some(ty) = case.result {
            let (result, ty) = (self.initialized("r", ty), name(ty));
            if language == Language::C {
                maker = format!("{ty} c_result{index}(void) {{\n{result}return r;\n}}\n");
                body += &format!("{result}return r;\n");
            } else if index % 2 == 0 {
                body += &format!("{result}ret r;\n");
            } else {
                maker = format!("ext fun c_result{index}() {ty};\n");
                body += &format!("ret c_result{index}();\n");
            }
        }
        let prefix = if language == Language::C { "c" } else { "mach" };
        format!(
            "{maker}{} {{\n{body}}}\n",
            self.header(&format!("{prefix}_callee{index}"))
        )
    }

    fn caller(&self) -> String {
        let Call {
            language,
            index,
            case,
            ..
        } = *self;
        let mut body: String = self
            .params()
            .map(|(param, ty)| self.initialized(&param, ty))
            .collect();
        let (callee, function_type) = (format!("c_callee{index}"), self.function_type());
        let through_pointer = language == Language::C || index % 3 == 0;
        if language == Language::Mach && through_pointer {
            body += &format!("var callee: {function_type} = {callee};\n");
        }
        let arguments: Vec<String> = self.params().map(|(param, _)| param).collect();
        let call = format!(
            "{}({});\n",
            if through_pointer { "callee" } else { &callee },
            arguments.join(", ")
        );
        body += &match case.result {
            Some(ty) => format!(
                "{}r = {call}{}",
                language.local("r", ty),
                self.check("caller", "r", ty)
            ),
            None => call,
        };
        body.extend(
            self.params()
                .map(|(param, ty)| self.check("caller", &param, ty)),
        );
        match language {
            Language::C => format!(
                "void c_caller{index}({}) {{\n{body}}}\n",
                self.header("(*callee)")
            ),
            Language::Mach => format!(
                "ext {};\next fun c_caller{index}(callee: {function_type});\nfun mach_caller{index}() {{\n{body}}}\n",
                self.header(&callee)
            ),
        }
    }

    fn header(&self, function: &str) -> String {
        let params = self.declared(|param, ty| self.language.variable(param, ty));
        match (self.language, self.case.result.map(name)) {
            (Language::C, result) => format!(
                "{} {function}({params})",
                result.as_deref().unwrap_or("void")
            ),
            (Language::Mach, result) => {
                format!("fun {function}({params}) {}", result.unwrap_or_default())
            }
        }
    }

    fn function_type(&self) -> String {
        format!(
            "fun({}) {}",
            self.declared(|_, ty| name(ty)),
            self.case.result.map(name).unwrap_or_default()
        )
    }

    fn declared(&self, spell: impl Fn(&str, Type) -> String) -> String {
        let fixed = self
            .params()
            .take(self.case.fixed.unwrap_or(usize::MAX))
            .map(|(param, ty)| spell(&param, ty));
        fixed
            .chain(self.case.fixed.map(|_| "...".into()))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn params(&self) -> impl Iterator<Item = (String, Type)> {
        self.case
            .params
            .iter()
            .enumerate()
            .map(|(index, &ty)| (format!("a{index}"), ty))
    }

    fn initialized(&self, variable: &str, ty: Type) -> String {
        let assignments = self
            .values(variable, ty)
            .map(|(leaf, value)| format!("{leaf} = {value};\n"));
        self.language.local(variable, ty) + &assignments.collect::<String>()
    }

    fn check(&self, role: &str, variable: &str, ty: Type) -> String {
        let differs: Vec<String> = self
            .values(variable, ty)
            .map(|(leaf, value)| format!("{leaf} != {value}"))
            .collect();
        let side = if self.language == Language::C {
            "C"
        } else {
            "Mach"
        };
        let what = format!(
            "{side} {role} of case {}: {variable}, of type {}",
            self.index,
            name(ty)
        );
        format!("if ({}) {{ wrong(\"{what}\"); }}\n", differs.join(" || "))
    }

    /// Each scalar of a variable with a literal that fills its width.
    fn values(&self, variable: &str, ty: Type) -> impl Iterator<Item = (String, String)> {
        let seed = variable
            .bytes()
            .fold(self.index as u64, |seed, byte| seed * 131 + u64::from(byte));
        let (language, mut rng) = (self.language, fastrand::Rng::with_seed(seed));
        self.suite
            .leaves(variable.into(), ty)
            .into_iter()
            .map(move |(leaf, scalar)| {
                let high = 1u64 << (scalar[1..].parse::<u32>().unwrap().min(63) - 1);
                let literal = match &scalar[..1] {
                    _ if scalar.ends_with("128") => language.wide(scalar, rng.u128(..)),
                    _ if scalar == "f16" => format!("{}.5", rng.u32(1..1000)),
                    "f" => format!("{}.5", rng.u32(1..100_000)),
                    "i" => format!("-{}", rng.u64(1..high)),
                    _ => (high + rng.u64(..high)).to_string(),
                };
                (leaf, literal)
            })
    }
}

fn name(ty: Type) -> String {
    match ty {
        Type::Scalar(name) => name.into(),
        Type::Vector(lane, count) => format!("{lane}x{count}"),
        Type::Record(index) => format!("R{index}"),
    }
}
