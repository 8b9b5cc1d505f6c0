//! The values of the comptime paths `$mach.*`, `$project.*` and `$bin.*`. `dialect/` spells them.

use std::borrow::Cow;

use cranelift_entity::EntityRef;

use crate::dialect::{AbiTag, ArchTag, ComptimePath, Dialect, SystemTag, Vocabulary};
use crate::environment::Environment;
use crate::extensions;
use crate::owner::Owner;
use crate::source::Span;
use crate::syntax::{ExprId, ExprKind, Tree};

/// The release of the language that `$mach.version` reads in Mach 4.x.
pub const DIALECT_VERSION: &str = "4.26.0";

/// The tags of `$mach.mode`, numbered from 0.
const MODES: [&str; 2] = ["debug", "release"];

/// More segments than any path has. The bound keeps a long chain of members from being walked for
/// each member.
const MAX_SEGMENTS: usize = 16;

/// The value of a path.
pub enum Fact<'a> {
    Int(usize),
    /// A yes or a no.
    Truth(bool),
    Text(Cow<'a, str>),
    /// The path exists, and has no value for this reason.
    Unavailable(&'static str),
}

/// The segments of an expression that is `$name` and any number of members.
pub fn path_segments(tree: &Tree, mut id: ExprId) -> Option<Vec<&'static str>> {
    let mut segments = Vec::new();
    while segments.len() < MAX_SEGMENTS {
        match tree.expr(id).kind {
            ExprKind::Member(base, name) => {
                segments.push(name.as_str());
                id = base;
            }
            ExprKind::Comptime(root) => {
                segments.push(root.as_str());
                segments.reverse();
                return Some(segments);
            }
            _ => break,
        }
    }
    None
}

/// What a path asks for, if the dialect has it.
pub fn meaning(path: &[&str], dialect: Dialect) -> Option<ComptimePath> {
    // Everything below `$project.deps` is reserved alike.
    let path = if path.starts_with(&["project", "deps"]) {
        &path[..2]
    } else {
        path
    };
    dialect.meaning(&path.join("."))
}

/// The value of a path that is written at `span` in `owner`, or `None` if there is no such path.
pub fn read<'a>(
    path: &[&str],
    span: Span,
    owner: Owner<'_>,
    env: &'a Environment<'a>,
) -> Option<Fact<'a>> {
    use ComptimePath::*;

    let (input, dialect) = (env.input, owner.dialect);
    let (facts, target) = (&input.facts, &input.facts.target);
    let text = |text: &'a str| Fact::Text(text.into());
    let last = *path.last()?;
    let meaning = meaning(path, dialect)?;

    let manifest = env.options.packages.get(owner.package.index());
    let version = match meaning {
        OwnerVersion | OwnerVersionPart => manifest.and_then(|it| it.version.as_deref()),
        _ => facts.project_version.as_deref(),
    };

    // The tags of the target count from 1.
    let system = |tag| Some(dialect.meaning::<SystemTag>(tag)? as usize + 1);
    let arch = |tag| Some(dialect.meaning::<ArchTag>(tag)? as usize + 1);
    let abi = |tag| Some(dialect.meaning::<AbiTag>(tag)? as usize + 1);

    Some(match meaning {
        System => Fact::Int(system(last)?),
        Arch => Fact::Int(arch(last)?),
        Abi => Fact::Int(abi(last)?),
        Mode => Fact::Int(MODES.iter().position(|&mode| mode == last)?),

        BuildSystem => Fact::Int(system(&target.os)?),
        BuildArch => Fact::Int(arch(&target.isa)?),
        BuildAbi => Fact::Int(abi(&target.abi)?),
        BuildMode => Fact::Int(facts.release.into()),
        PointerWidth => Fact::Int(8),
        Pie => Fact::Truth(facts.pie),
        Extension if !extensions::is_known(env.isa()?, last) => return None,
        Extension => Fact::Truth(env.extensions.has(last)),
        ConstantTimeMultiply => {
            Fact::Unavailable("it takes an operation and a width, as in `(low, 64)`")
        }
        Platform => text(&target.platform),

        Version => text(dialect.version()),
        VersionPart => version_part(dialect.version(), last)?,
        CompilerName => text("mach"),

        ProjectId => text(&input.packages.first()?.id),
        OwnerId => text(&input.packages[owner.package.index()].id),
        ProjectVersion | ProjectVersionPart | OwnerVersion | OwnerVersionPart
            if version.is_none() =>
        {
            Fact::Unavailable("no manifest declares a version")
        }
        ProjectVersion | OwnerVersion => text(version?),
        ProjectVersionPart | OwnerVersionPart => version_part(version?, last)?,
        TargetSystem => text(&target.os),
        TargetArch => text(&target.isa),
        TargetAbi => text(&target.abi),
        ProjectName | ArtifactName => match &facts.artifact {
            Some(name) => text(name),
            None => Fact::Unavailable("this build has no artifact"),
        },
        ArtifactKind => match &env.options.artifact_kind {
            Some(kind) => text(kind),
            None => Fact::Unavailable("this build has no artifact"),
        },

        SourceLine => Fact::Int(env.sources.get(span.file).line(span.start) as usize),
        SourceModule => text(owner.module_name.as_str()),
        SourceFile => {
            let root = manifest.map_or(&input.packages[owner.package.index()].src, |it| &it.root);
            let file = &env.sources.get(span.file).path;
            Fact::Text(file.strip_prefix(root).unwrap_or(file).to_string_lossy())
        }

        Reserved if path == ["project", "description"] => {
            Fact::Unavailable("a manifest of Mach 4.x has no such key")
        }
        Reserved => Fact::Unavailable("Mach 4.x only reserves it"),
    })
}

/// Whether a path says which target is built for, or is a tag to compare that with.
pub fn is_about_target(path: ComptimePath) -> bool {
    use ComptimePath::*;

    let is_tag = matches!(path, System | Arch | Abi);
    let is_of_build = matches!(
        path,
        BuildSystem | BuildArch | BuildAbi | PointerWidth | Platform | Extension
    );
    is_tag || is_of_build || matches!(path, TargetSystem | TargetArch | TargetAbi)
}

/// The tags that may end a path such as `$mach.os.linux`; `None` for a path of another kind.
pub fn tags(path: ComptimePath, dialect: Dialect) -> Option<Vec<&'static str>> {
    match path {
        ComptimePath::System => Some(usual_spellings::<SystemTag>(dialect)),
        ComptimePath::Arch => Some(usual_spellings::<ArchTag>(dialect)),
        ComptimePath::Abi => Some(usual_spellings::<AbiTag>(dialect)),
        ComptimePath::Mode => Some(MODES.to_vec()),
        _ => None,
    }
}

/// The members of `$mach.build` that have a value.
pub fn build_facts(dialect: Dialect) -> Vec<&'static str> {
    (dialect.spellings::<ComptimePath>())
        .filter(|row| row.meaning != ComptimePath::Reserved)
        .filter_map(|row| row.text.strip_prefix("mach.build."))
        .collect()
}

/// One spelling for each word of a vocabulary.
pub fn usual_spellings<V: Vocabulary>(dialect: Dialect) -> Vec<&'static str> {
    let mut rows: Vec<_> = dialect.spellings::<V>().collect();
    rows.dedup_by_key(|row| row.meaning);
    rows.iter().map(|row| row.text).collect()
}

fn version_part(version: &str, part: &str) -> Option<Fact<'static>> {
    let index = ["major", "minor", "patch"]
        .iter()
        .position(|&name| name == part)?;
    let digits = version.split(['.', '-', '+']).nth(index);
    Some(match digits.and_then(|digits| digits.parse().ok()) {
        Some(number) => Fact::Int(number),
        None => Fact::Unavailable("the version has no such number"),
    })
}
