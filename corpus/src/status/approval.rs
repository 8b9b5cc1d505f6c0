//! Writes the outcomes of a run to the results file, and leaves its other lines as they are.

use std::collections::BTreeMap;
use std::path::Path;

use super::condition::Condition;
use super::entry::{self, Word};
use crate::document::Document;
use crate::mistake::FORMAT_VERSION;
use crate::outcome::Outcome;
use crate::problem::Problem;
use crate::quoted;

/// Records outcomes, by configuration and case, and says how many changed or are new.
///
/// The lines of cases that no longer exist are dropped.
pub fn approve(
    path: &Path,
    outcomes: &[(&str, &str, Outcome)],
    exists: impl Fn(&str) -> bool,
) -> Result<usize, Problem> {
    let mut document = Document::read_or_empty(path)?;
    let before = document.lines.clone();
    if document.lines.is_empty() {
        let header = [
            "# The outcomes that `mach corpus --approve` recorded.".into(),
            format!("version = {FORMAT_VERSION}"),
        ];
        document.splice(0..0, header);
    }
    for entry in entry::parse(&document, None)?.iter().rev() {
        if !exists(&entry.pattern) {
            document.splice(entry.line..entry.line + 1, []);
        }
    }

    let mut sections: BTreeMap<&str, BTreeMap<&str, Outcome>> = BTreeMap::new();
    for &(configuration, case, outcome) in outcomes {
        let section = sections.entry(configuration).or_default();
        section.insert(case, outcome);
    }
    let mut count = 0;
    for (configuration, outcomes) in sections {
        count += record(&mut document, configuration, outcomes)?;
    }

    if document.lines != before {
        document.save()?;
    }
    Ok(count)
}

/// Updates the lines of one configuration, and says how many changed or are new.
fn record(
    document: &mut Document,
    configuration: &str,
    mut outcomes: BTreeMap<&str, Outcome>,
) -> Result<usize, Problem> {
    let header = format!("$config == {configuration}");
    let condition = Condition::parse(&header, None).map_err(Problem::new)?;
    let mut entries = entry::parse(document, None)?;
    entries.retain(|entry| entry.condition == condition);

    // Of two lines about one case, the later counts.
    let mut changed = 0;
    for entry in entries.iter().rev() {
        if let Some(outcome) = outcomes.remove(entry.pattern.as_str())
            && entry.words != [Word::Outcome(outcome)]
        {
            let text = line(&entry.pattern, outcome) + &entry.comment;
            document.splice(entry.line..entry.line + 1, [text]);
            changed += 1;
        }
    }

    let end = match entries.last() {
        Some(last) => last.line + 1,
        None => {
            let end = document.lines.len();
            document.splice(end..end, [String::new(), format!("[ {header} ]")]);
            document.lines.len()
        }
    };
    let added = outcomes.iter().map(|(name, &outcome)| line(name, outcome));
    document.splice(end..end, added);
    Ok(changed + outcomes.len())
}

fn line(name: &str, outcome: Outcome) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-./".contains(c);
    if name.chars().all(is_plain) {
        format!("{name}: {}", outcome.name())
    } else {
        format!("{}: {}", quoted::quote(name.as_bytes()), outcome.name())
    }
}
