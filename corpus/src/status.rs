//! What is already known of each case: the status files that people write, and the results that `--approve` records.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::case::Case;
use crate::configuration::Configuration;
use crate::document::{Document, readable};
use crate::outcome::Outcome;
use crate::problem::{FORMAT_VERSION, check_version, unknown};
use crate::{Problem, Selector, quoted};

const RESULTS_FILE: &str = "corpus.results";

#[derive(Debug, Default)]
pub struct Statuses {
    written: Vec<Entry>,
    /// By the name of the case.
    recorded: BTreeMap<String, Vec<Entry>>,
    results_path: PathBuf,
}

/// The status of one case in one configuration.
#[derive(Debug, Default)]
pub struct Status<'a> {
    pub skip: Option<&'a Entry>,
    pub is_slow: bool,
    /// Empty if nothing is known, which allows only `Pass`.
    pub known: Vec<&'a Entry>,
    pub is_recorded: bool,
}

/// A line `PATTERN: WORD, WORD  # comment`.
#[derive(Debug)]
pub struct Entry {
    pattern: String,
    condition: Condition,
    words: Vec<Word>,
    pub file: PathBuf,
    /// Counted from 0.
    pub line: usize,
    /// With the blanks before it.
    pub comment: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Word {
    Skip,
    Slow,
    Fail,
    Outcome(Outcome),
}

/// The tests of a `[ ... ]` line: any of the lists must hold in full.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Condition(Vec<Vec<Test>>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Test {
    Selector(Selector),
    Compare {
        variable: Variable,
        equal: bool,
        value: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Variable {
    Config,
    Target,
    Profile,
}

impl Statuses {
    pub fn read(
        root: &Path,
        files: &[PathBuf],
        words: &[&str],
        problems: &mut Vec<Problem>,
    ) -> Statuses {
        let mut statuses = Statuses {
            results_path: root.join(RESULTS_FILE),
            ..Statuses::default()
        };
        let mut read = |path: &Path, words: Option<&[&str]>| {
            let entries =
                Document::read_or_empty(path).and_then(|document| parse(&document, words));
            entries
                .map_err(|problem| problems.push(problem))
                .unwrap_or_default()
        };
        statuses.written = files
            .iter()
            .flat_map(|path| read(path, Some(words)))
            .collect();
        // Results outlive the configurations that they were recorded for.
        for entry in read(&statuses.results_path, None) {
            statuses
                .recorded
                .entry(entry.pattern.clone())
                .or_default()
                .push(entry);
        }
        statuses
    }

    /// What people wrote comes before what was recorded.
    pub fn of(&self, case: &Case, configuration: &Configuration) -> Status<'_> {
        let holds = |entry: &&Entry| entry.condition.holds(configuration);
        let written: Vec<&Entry> = self
            .written
            .iter()
            .filter(|entry| entry.covers(case))
            .filter(holds)
            .collect();
        let with = |word: Word| {
            written
                .iter()
                .copied()
                .find(|entry| entry.words.contains(&word))
        };
        let mut known: Vec<&Entry> = written
            .iter()
            .copied()
            .filter(|entry| entry.outcomes().next().is_some())
            .collect();
        let is_recorded = known.is_empty();
        if is_recorded {
            known.extend(
                self.recorded
                    .get(&case.name)
                    .into_iter()
                    .flatten()
                    .rfind(holds),
            );
        }
        Status {
            skip: with(Word::Skip),
            is_slow: with(Word::Slow).is_some(),
            known,
            is_recorded,
        }
    }

    /// The lines of status files that are about no case.
    pub fn unused<'a>(
        &'a self,
        cases: &'a [Vec<Case>],
    ) -> impl Iterator<Item = (&'a Entry, &'a str)> {
        let is_unused = |entry: &&Entry| !cases.iter().flatten().any(|case| entry.covers(case));
        self.written
            .iter()
            .filter(is_unused)
            .map(|entry| (entry, entry.pattern.as_str()))
    }

    /// Records outcomes, by configuration and case, and says how many were news. Cases that are gone are dropped.
    pub fn approve(
        &self,
        outcomes: &[(&str, &str, Outcome)],
        exists: impl Fn(&str) -> bool,
    ) -> Result<usize, Problem> {
        let mut document = Document::read_or_empty(&self.results_path)?;
        let before = document.lines.clone();
        if document.lines.is_empty() {
            let header = [
                "# The outcomes that `mach corpus --approve` recorded.".into(),
                format!("version = {FORMAT_VERSION}"),
            ];
            document.splice(0..0, header);
        }
        for entry in parse(&document, None)?
            .iter()
            .rev()
            .filter(|entry| !exists(&entry.pattern))
        {
            document.splice(entry.line..entry.line + 1, []);
        }
        let mut sections: BTreeMap<&str, BTreeMap<&str, Outcome>> = BTreeMap::new();
        for &(configuration, case, outcome) in outcomes {
            sections
                .entry(configuration)
                .or_default()
                .insert(case, outcome);
        }
        let mut news = 0;
        for (configuration, outcomes) in sections {
            news += record(&mut document, configuration, outcomes)?;
        }
        if document.lines != before {
            document.save()?;
        }
        Ok(news)
    }
}

impl Status<'_> {
    pub fn allows(&self, outcome: Outcome) -> bool {
        let allows = |word: Word| {
            word == Word::Outcome(outcome) || (word == Word::Fail && outcome != Outcome::Pass)
        };
        match self.known.is_empty() {
            true => outcome == Outcome::Pass,
            false => self
                .known
                .iter()
                .flat_map(|entry| entry.outcomes())
                .any(allows),
        }
    }

    pub fn expects_failure(&self) -> bool {
        Outcome::ALL
            .into_iter()
            .any(|outcome| outcome != Outcome::Pass && self.allows(outcome))
    }

    pub fn name(&self) -> String {
        let names: Vec<String> = self
            .known
            .iter()
            .flat_map(|entry| entry.outcomes())
            .map(Word::name)
            .collect();
        if names.is_empty() {
            Outcome::Pass.name()
        } else {
            names.join(", ")
        }
    }
}

impl Entry {
    fn outcomes(&self) -> impl Iterator<Item = Word> {
        self.words
            .iter()
            .copied()
            .filter(|word| !matches!(word, Word::Skip | Word::Slow))
    }

    /// A pattern names a case, its file or a folder above that.
    fn covers(&self, case: &Case) -> bool {
        let stem = case.path().with_extension("");
        let path = self
            .file
            .parent()
            .and_then(|folder| stem.strip_prefix(folder).ok());
        let paths = path
            .into_iter()
            .flat_map(Path::ancestors)
            .map(|path| path.to_string_lossy());
        let mut names = paths.chain([
            case.name.as_str().into(),
            stem.file_name().unwrap_or_default().to_string_lossy(),
        ]);
        let series = crate::suite::step_of(&case.name).map(|(series, _)| series);
        names.any(|name| is_match(&self.pattern, &name)) || series == Some(&self.pattern)
    }
}

impl Word {
    fn name(self) -> String {
        match self {
            Word::Outcome(outcome) => outcome.name(),
            _ => format!("{self:?}"),
        }
    }

    fn parse(text: &str) -> Result<Word, String> {
        let words = [Word::Skip, Word::Slow, Word::Fail]
            .into_iter()
            .chain(Outcome::ALL.map(Word::Outcome));
        let names: Vec<String> = words.clone().map(Word::name).collect();
        let found = words
            .zip(&names)
            .find(|(_, name)| name.eq_ignore_ascii_case(text));
        found
            .map(|(word, _)| word)
            .ok_or_else(|| unknown("status", text, names.iter().map(String::as_str)))
    }
}

impl Condition {
    fn parse(text: &str, words: Option<&[&str]>) -> Result<Condition, String> {
        let check = |selector: &Selector| {
            words.map_or(Ok(()), |words| selector.check("configuration", words))
        };
        let test = |text: &str| {
            let Some(comparison) = text.trim().strip_prefix('$') else {
                let selector = Selector::from_list(text);
                return check(&selector).map(|()| Test::Selector(selector));
            };
            let sides = comparison.split_once("==").or(comparison.split_once("!="));
            let (name, value) = sides.ok_or("expected `$NAME == VALUE` or `$NAME != VALUE`")?;
            let variable = match name.trim() {
                "config" => Variable::Config,
                "target" => Variable::Target,
                "profile" => Variable::Profile,
                name => return Err(unknown("variable", name, ["config", "target", "profile"])),
            };
            check(&Selector::new([value.trim()]))?;
            Ok(Test::Compare {
                variable,
                equal: comparison.contains("=="),
                value: value.trim().to_string(),
            })
        };
        text.split("||")
            .map(|all| all.split("&&").map(test).collect())
            .collect::<Result<_, _>>()
            .map(Condition)
    }

    fn holds(&self, configuration: &Configuration) -> bool {
        let holds = |test: &Test| match test {
            Test::Selector(selector) => selector.admits(|term| configuration.is(term)),
            Test::Compare {
                variable: Variable::Config,
                equal,
                value,
            } => *equal == (configuration.name == *value),
            Test::Compare {
                variable: Variable::Target,
                equal,
                value,
            } => *equal == configuration.has_target(value),
            Test::Compare {
                variable: Variable::Profile,
                equal,
                value,
            } => *equal == (configuration.profile_name() == value),
        };
        self.0.is_empty() || self.0.iter().any(|tests| tests.iter().all(holds))
    }
}

fn parse(document: &Document, words: Option<&[&str]>) -> Result<Vec<Entry>, Problem> {
    let mut condition = Condition::default();
    let mut entries = Vec::new();
    for (line, text) in document.texts().map(str::trim).enumerate() {
        let refuse = |message: String| document.problem(line, message);
        let code = without_comment(text);
        if let Some(inside) = code.strip_prefix('[') {
            let inside = inside
                .strip_suffix(']')
                .ok_or_else(|| refuse("expected `]`".into()))?;
            condition = Condition::parse(inside, words).map_err(refuse)?;
        } else if let Some((_, number)) = code
            .split_once('=')
            .filter(|(key, _)| key.trim() == "version")
        {
            let version = number
                .trim()
                .parse()
                .map_err(|_| "expected the number of a version".to_string());
            version.and_then(check_version).map_err(refuse)?;
        } else if !code.is_empty() {
            let (pattern, rest) = split_pattern(text).map_err(refuse)?;
            let list = without_comment(rest);
            let words = list
                .split(',')
                .map(|word| Word::parse(word.trim()))
                .collect::<Result<_, _>>()
                .map_err(refuse)?;
            let (condition, file, comment) = (
                condition.clone(),
                document.path.clone(),
                rest[list.len()..].to_string(),
            );
            entries.push(Entry {
                pattern,
                condition,
                words,
                file,
                line,
                comment,
            });
        }
    }
    Ok(entries)
}

fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or_default().trim_end()
}

fn split_pattern(text: &str) -> Result<(String, &str), String> {
    let split = match text.starts_with('"') {
        true => quoted::unquote(text).map(|(bytes, rest)| {
            rest.trim_start()
                .strip_prefix(':')
                .map(|rest| (String::from_utf8_lossy(&bytes).into_owned(), rest))
        })?,
        false => text
            .split_once(':')
            .map(|(pattern, rest)| (readable(pattern.trim()), rest)),
    };
    split.ok_or_else(|| "expected `CASE: STATUS` or `[ CONDITION ]`".into())
}

/// `*` stands for any text.
fn is_match(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name
        .strip_prefix(first)
        .and_then(|name| name.strip_suffix(last));
    inner
        .and_then(|inner| {
            middle
                .split('*')
                .try_fold(inner, |inner, piece| Some(inner.split_once(piece)?.1))
        })
        .is_some()
}

/// Updates the lines of one configuration, and says how many changed or are new.
fn record(
    document: &mut Document,
    configuration: &str,
    mut outcomes: BTreeMap<&str, Outcome>,
) -> Result<usize, Problem> {
    let header = format!("$config == {configuration}");
    let condition = Condition::parse(&header, None).map_err(Problem::new)?;
    let line = |name: &str, outcome: Outcome, comment: &str| {
        let is_plain = name
            .chars()
            .all(|c| c.is_alphanumeric() || "_-./".contains(c));
        let name = if is_plain {
            name.to_string()
        } else {
            quoted::quote(name.as_bytes())
        };
        format!("{name}: {}{comment}", outcome.name())
    };
    let entries: Vec<Entry> = parse(document, None)?
        .into_iter()
        .filter(|entry| entry.condition == condition)
        .collect();
    let mut news = 0;
    for entry in entries.iter().rev() {
        if let Some(outcome) = outcomes
            .remove(entry.pattern.as_str())
            .filter(|&it| entry.words != [Word::Outcome(it)])
        {
            document.splice(
                entry.line..entry.line + 1,
                [line(&entry.pattern, outcome, &entry.comment)],
            );
            news += 1;
        }
    }
    if entries.is_empty() {
        let end = document.lines.len();
        document.splice(end..end, [String::new(), format!("[ {header} ]")]);
    }
    let end = entries
        .last()
        .map_or(document.lines.len(), |last| last.line + 1);
    document.splice(
        end..end,
        outcomes
            .iter()
            .map(|(name, &outcome)| line(name, outcome, "")),
    );
    Ok(news + outcomes.len())
}
