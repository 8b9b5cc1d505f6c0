//! `$mach.*`, `$project.*` and `$bin.*`.

use crate::check::Checker;
use crate::diagnostic::{Code, closest};
use crate::input::Input;
use crate::syntax::{self, ExprKind};
use crate::typed::ExprId;

/// The release of the language that this compiler implements, which `$mach.version` reads.
pub const DIALECT_VERSION: &str = "4.26.0";

/// The tags of each family, numbered in this order: modes from 0, the others from 1.
const TAGS: [(&str, &[&str]); 4] = [
    (
        "os",
        &["linux", "darwin", "windows", "freestanding", "bmos"],
    ),
    (
        "arch",
        &[
            "x86_64", "aarch64", "riscv64", "mos6502", "spirv", "riscv32",
        ],
    ),
    (
        "abi",
        &[
            "sysv", "win64", "aapcs64", "lp64", "lp64f", "lp64d", "ilp32", "ilp32f", "ilp32d",
        ],
    ),
    ("mode", &["debug", "release"]),
];
const BUILD_FACTS: [&str; 7] = [
    "os",
    "arch",
    "abi",
    "mode",
    "pointer_width",
    "pie",
    "platform",
];

enum Reading<'a> {
    Int(usize),
    Text(&'a str),
    /// The path exists, and has no value for this reason.
    Unavailable(&'static str),
}

impl Checker<'_> {
    /// Whether an expression is `$name` and any number of members.
    pub fn is_comptime_path(&self, id: syntax::ExprId) -> bool {
        let node = self.node(id);
        self.cx.sources.text(node.span).starts_with(b"$") && self.path_segments(id).is_some()
    }

    fn path_segments(&self, mut id: syntax::ExprId) -> Option<Vec<&'static str>> {
        let mut segments = Vec::new();
        while let ExprKind::Member(base, name) = self.node(id).kind {
            segments.push(name.as_str());
            id = base;
        }
        let ExprKind::Comptime(root) = self.node(id).kind else {
            return None;
        };
        segments.push(root.as_str());
        segments.reverse();
        Some(segments)
    }

    pub fn comptime_path(&mut self, id: syntax::ExprId) -> ExprId {
        let (span, path) = (
            self.node(id).span,
            self.path_segments(id).unwrap_or_default(),
        );
        let written = format!("`${}`", path.join("."));
        let similar =
            |word: &str, known: &[&'static str]| match closest(word, known.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("there are `{}`", known.join("`, `")),
            };
        let (message, help) = match (read(&path, self.cx.input), path.as_slice()) {
            (Some(Reading::Int(value)), _) => return self.measurement(Some(value as u64), span),
            (Some(Reading::Text(text)), _) => return self.add_string(text.as_bytes(), span),
            (Some(Reading::Unavailable(reason)), _) => (format!("{written} is not available: {reason}"), String::new()),
            (None, ["mach", "build", fact]) => (format!("unknown path {written}"), similar(fact, &BUILD_FACTS)),
            (None, ["mach", family, tag]) if let Some(tags) = tags(family) => (format!("unknown tag {written}"), similar(tag, tags)),
            (None, ["mach" | "project" | "bin", ..]) => (format!("unknown path {written}"), String::new()),
            (None, _) => (
                format!("{written} is no comptime path"),
                "comptime parameters are referenced without `$`; comptime paths are rooted: `$mach`, `$project`, `$bin`".to_string(),
            ),
        };
        self.reject(Code::ComptimePath, span, message, &help)
    }
}

fn read<'a>(path: &[&str], input: &'a Input) -> Option<Reading<'a>> {
    const RESERVED: &str = "Mach 4.x only reserves it";
    let (facts, target) = (&input.facts, &input.facts.target);
    let version = facts.project_version.as_deref();
    Some(match *path {
        ["mach", "build", "os"] => tag("os", &target.os)?,
        ["mach", "build", "arch"] => tag("arch", &target.isa)?,
        ["mach", "build", "abi"] => tag("abi", &target.abi)?,
        ["mach", "build", "mode"] => tag("mode", if facts.release { "release" } else { "debug" })?,
        ["mach", "build", "pointer_width"] => Reading::Int(8),
        ["mach", "build", "pie"] => Reading::Int(facts.pie.into()),
        ["mach", "build", "platform"] => Reading::Text(&target.platform),
        ["mach", "version"] | ["mach", "compiler", "version"] => Reading::Text(DIALECT_VERSION),
        ["mach", "version", part] => component(DIALECT_VERSION, part)?,
        ["mach", "compiler", "name"] => Reading::Text("mach"),
        ["mach", "build", "timestamp" | "host"]
        | ["mach", "build", "git", _]
        | ["mach", "project" | "source", _] => Reading::Unavailable(RESERVED),
        ["mach", family, name] => tag(family, name)?,
        ["project", "id"] => Reading::Text(&input.packages.first()?.id),
        ["project", "version", ..] if version.is_none() => {
            Reading::Unavailable("no manifest declares a version")
        }
        ["project", "version"] => Reading::Text(version?),
        ["project", "version", part] => component(version?, part)?,
        ["project", "target", "os"] => Reading::Text(&target.os),
        ["project", "target", "arch"] => Reading::Text(&target.isa),
        ["project", "target", "abi"] => Reading::Text(&target.abi),
        ["project", "description"] => {
            Reading::Unavailable("a manifest of Mach 4.x has no such key")
        }
        ["project", "deps", ..] => Reading::Unavailable(RESERVED),
        ["bin" | "project", "name"] => facts.artifact.as_deref().map_or(
            Reading::Unavailable("this build has no artifact"),
            Reading::Text,
        ),
        _ => return None,
    })
}

fn tags(family: &str) -> Option<&'static [&'static str]> {
    TAGS.iter()
        .find(|(name, _)| *name == family)
        .map(|&(_, tags)| tags)
}

fn tag(family: &str, name: &str) -> Option<Reading<'static>> {
    let name = if name == "sysv64" { "sysv" } else { name };
    let first = usize::from(family != "mode");
    tags(family)?
        .iter()
        .position(|&tag| tag == name)
        .map(|index| Reading::Int(first + index))
}

fn component(version: &str, part: &str) -> Option<Reading<'static>> {
    let index = ["major", "minor", "patch"]
        .iter()
        .position(|&name| name == part)?;
    let number = version
        .split(['.', '-', '+'])
        .nth(index)
        .and_then(|digits| digits.parse().ok());
    Some(number.map_or(
        Reading::Unavailable("the version has no such number"),
        Reading::Int,
    ))
}
