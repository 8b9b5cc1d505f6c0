//! The named configurations of a suite, from its `corpus.toml`.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use toml::Spanned;

use crate::case::Case;
use crate::document::Document;
use crate::kind::Kind;
use crate::mistake::{check_version, unknown};
use crate::problem::Problem;
use crate::selector::Selector;
use crate::surroundings::SurroundingProject;
use crate::text::readable;

pub const FILE_NAME: &str = "corpus.toml";
const WITHOUT_FILE: &str =
    "default = ['debug']\n[configuration.debug]\n[configuration.release]\nprofile = 'release'";
const PROFILES: [&str; 2] = ["debug", "release"];

/// One way to build and run the cases: a target, a profile, flags and tools.
#[derive(Clone, Debug)]
pub struct Configuration {
    /// Its name in `corpus.toml`.
    pub name: String,
    /// As the compiler knows it. Absent for the host.
    pub(crate) target: Option<String>,
    pub(crate) isa: String,
    pub(crate) profile: Option<String>,
    pub(crate) flags: Vec<String>,
    /// A program and its arguments, like `cc`. Empty for none.
    pub(crate) runner: Vec<String>,
    pub(crate) cc: Vec<String>,
    kinds: Option<Vec<Kind>>,
    is_default: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    default: Option<Vec<Spanned<String>>>,
    #[serde(default)]
    configuration: BTreeMap<Spanned<String>, Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    target: Option<Spanned<String>>,
    profile: Option<Spanned<String>>,
    #[serde(default)]
    flags: Vec<String>,
    runner: Option<Spanned<String>>,
    cc: Option<Spanned<String>>,
    kinds: Option<Vec<Kind>>,
}

/// Read first, since a later version may have other keys.
#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

/// Where in the file, and what.
type Fault = (usize, String);

impl Configuration {
    /// In the order of the file. `isas` are those that the compiler has targets for.
    pub(crate) fn read_all(
        root: &Path,
        project: Option<&SurroundingProject>,
        isas: &[&str],
    ) -> Result<Vec<Self>, Problem> {
        let document = Document::read_or_empty(&root.join(FILE_NAME))?;
        let text = readable(&document.text());
        parse(&text, root, project, isas).map_err(|(offset, message)| {
            document.problem(
                text.get(..offset).unwrap_or("").matches('\n').count(),
                message,
            )
        })
    }

    /// Those that a selector admits, or the default ones. Here a name means that configuration
    /// alone.
    pub(crate) fn select<'a>(
        all: &'a [Self],
        selector: &Selector,
    ) -> Result<Vec<&'a Self>, Problem> {
        if selector.is_empty() {
            return Ok(all
                .iter()
                .filter(|configuration| configuration.is_default)
                .collect());
        }
        let mut words: Vec<&str> = all.iter().flat_map(Configuration::words).collect();
        words.sort_unstable();
        words.dedup();
        selector
            .check("configuration", &words)
            .map_err(Problem::new)?;

        let is_name = |term: &str| all.iter().any(|configuration| configuration.name == term);
        let is_selected = |it: &&Self| {
            selector.admits(|term| {
                if is_name(term) {
                    it.name == term
                } else {
                    it.is(term)
                }
            })
        };
        Ok(all.iter().filter(is_selected).collect())
    }

    /// A case that names the configuration or its target runs whatever `kinds` says.
    pub(crate) fn runs(&self, case: &Case) -> bool {
        let selector = &case.settings.config;
        let is_named = selector.asks_for(|term| term == self.name || self.has_target(term));
        let takes_kind = self
            .kinds
            .as_ref()
            .is_none_or(|kinds| kinds.contains(&case.kind));
        selector.admits(|term| self.is(term)) && (takes_kind || is_named)
    }

    pub(crate) fn is(&self, word: &str) -> bool {
        self.words().any(|known| known == word)
    }

    pub(crate) fn has_target(&self, word: &str) -> bool {
        self.isa == word || self.target.as_deref() == Some(word)
    }

    pub(crate) fn profile_name(&self) -> &str {
        self.profile.as_deref().unwrap_or(PROFILES[0])
    }

    fn words(&self) -> impl Iterator<Item = &str> {
        [&self.name, &self.isa, self.profile_name()]
            .into_iter()
            .chain(self.target.as_deref())
    }

    /// All that a case or a status file may say of a configuration.
    pub(crate) fn vocabulary<'a>(all: &'a [Self], isas: &[&'a str]) -> Vec<&'a str> {
        let mut words: Vec<&str> = all
            .iter()
            .flat_map(Self::words)
            .chain(isas.iter().copied())
            .chain(PROFILES)
            .collect();
        words.sort_unstable();
        words.dedup();
        words
    }
}

/// What `--find-configurations` prints after the name.
impl std::fmt::Display for Configuration {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "target={} profile={}",
            self.target.as_ref().unwrap_or(&self.isa),
            self.profile_name()
        )?;
        if !self.flags.is_empty() {
            write!(f, " flags={}", self.flags.join(","))?;
        }
        if let Some(runner) = self.runner.first() {
            write!(f, " runner={runner}")?;
        }
        if let Some(kinds) = &self.kinds {
            let names: Vec<&str> = kinds.iter().map(|kind| kind.name()).collect();
            write!(f, " kinds={}", names.join(","))?;
        }
        f.write_str(if self.is_default { " (default)" } else { "" })
    }
}

fn parse(
    text: &str,
    root: &Path,
    project: Option<&SurroundingProject>,
    isas: &[&str],
) -> Result<Vec<Configuration>, Fault> {
    let fault = |error: toml::de::Error| {
        (
            error.span().map_or(0, |span| span.start),
            error.message().to_string(),
        )
    };
    let Versioned { version } = toml::from_str(text).map_err(fault)?;
    if let Some(version) = version {
        check_version(version).map_err(|mistake| (0, mistake.into()))?;
    }

    let mut file: File = toml::from_str(text).map_err(fault)?;
    if file.configuration.is_empty() {
        let built_in: File = toml::from_str(WITHOUT_FILE).map_err(fault)?;
        file = File {
            default: file.default.or(built_in.default),
            ..built_in
        };
    }
    if let Some(name) = file
        .default
        .iter()
        .flatten()
        .find(|name| !file.configuration.contains_key(*name))
    {
        let known = file
            .configuration
            .keys()
            .map(|name| name.get_ref().as_str());
        return Err((
            name.span().start,
            unknown("configuration", name.get_ref(), known).into(),
        ));
    }

    let mut tables: Vec<_> = file.configuration.into_iter().collect();
    tables.sort_by_key(|(name, _)| name.span().start);
    let resolve = |(name, table): (Spanned<String>, Table)| {
        let is_default = file
            .default
            .as_ref()
            .is_none_or(|names| names.contains(&name));
        Ok(Configuration {
            is_default,
            ..table.resolve(name, root, project, isas)?
        })
    };
    tables.into_iter().map(resolve).collect()
}

impl Table {
    fn resolve(
        self,
        name: Spanned<String>,
        root: &Path,
        project: Option<&SurroundingProject>,
        isas: &[&str],
    ) -> Result<Configuration, Fault> {
        if name.get_ref().is_empty()
            || !name
                .get_ref()
                .chars()
                .all(|c| c.is_alphanumeric() || "-_.".contains(c))
        {
            return Err((
                name.span().start,
                "a configuration's name is letters, digits, `-`, `_` and `.`".into(),
            ));
        }

        let declared = |section| {
            project
                .into_iter()
                .flat_map(move |project| project.names_in(section))
        };
        let host = std::env::consts::ARCH;
        let (target, isa) = match &self.target {
            None => (None, host),
            Some(written) => {
                let target = written.get_ref();
                let isa = target.strip_prefix("linux-").unwrap_or(target);
                match project
                    .and_then(|project| project.table("target", target)?.get("isa")?.as_str())
                {
                    Some(isa) => (Some(target.clone()), isa),
                    None if isas.contains(&isa) => (Some(format!("linux-{isa}")), isa),
                    None => {
                        let known = declared("target").chain(isas.iter().copied());
                        return Err((
                            written.span().start,
                            unknown("target", target, known).into(),
                        ));
                    }
                }
            }
        };

        let profiles = || declared("profile").chain(PROFILES);
        if let Some(profile) = self
            .profile
            .as_ref()
            .filter(|profile| profiles().all(|it| it != profile.get_ref()))
        {
            return Err((
                profile.span().start,
                unknown("profile", profile.get_ref(), profiles()).into(),
            ));
        }

        let cc = match &self.cc {
            Some(cc) => command(cc, root)?,
            None if isa == host => vec!["cc".to_string()],
            None => Vec::new(),
        };
        let runner = self
            .runner
            .map_or(Ok(Vec::new()), |runner| command(&runner, root))?;
        Ok(Configuration {
            name: name.into_inner(),
            isa: isa.to_string(),
            target,
            profile: self.profile.map(Spanned::into_inner),
            flags: self.flags,
            runner,
            cc,
            kinds: self.kinds,
            is_default: true,
        })
    }
}

/// The words of a command. A program with a `/` in it is found from the top of the suite.
fn command(text: &Spanned<String>, root: &Path) -> Result<Vec<String>, Fault> {
    let mut words = shlex::split(text.get_ref())
        .ok_or((text.span().start, "a quote is not closed".to_string()))?;
    if let Some(program) = words.first_mut().filter(|program| program.contains('/')) {
        *program = root.join(&*program).to_string_lossy().into_owned();
    }
    Ok(words)
}
