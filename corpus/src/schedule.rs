//! Selects the cases of a run and the configurations that each runs in, and says what it left out.

use std::path::Path;

use mach_runtime::event::{Message, Place, Severity, Test};

use crate::case::Case;
use crate::configuration::Configuration;
use crate::kind::Kind;
use crate::mistake::unknown;
use crate::problem::Problem;
use crate::selector::Selector;
use crate::series::step_of;
use crate::status::Status;
use crate::suite::Suite;
use crate::text::shown;

/// How many names of cases a notice lists.
const MAX_NAMED: usize = 5;

/// What the command line selects. The default is every case, in the default configurations.
#[derive(Clone, Debug, Default)]
pub struct Filters {
    /// Chooses by pieces of names and paths.
    pub names: Selector,
    /// A term of `names` is a whole name, and not a piece of a name or path.
    pub exact: bool,
    /// Chooses by the kinds of case.
    pub kinds: Selector,
    /// Chooses the configurations.
    pub configurations: Selector,
    /// The configuration that runs in the place of the selected one, against that one's status.
    pub stand_in: Option<String>,
}

/// The cases that a run takes, each with its configuration.
pub struct Schedule<'a> {
    pub(crate) suite: &'a Suite,
    pub(crate) jobs: Vec<Job<'a>>,
    /// One for each case of each job, in order.
    tests: Vec<Test>,
    pub(crate) filtered_out: usize,
    notices: Vec<Message>,
}

/// Cases that run one after the other in one folder.
pub(crate) struct Job<'a> {
    pub cases: Vec<&'a Case>,
    pub configuration: &'a Configuration,
    /// The configuration whose status applies.
    pub baseline: &'a Configuration,
    /// Of its first case, in the schedule's tests.
    pub position: usize,
}

impl<'a> Schedule<'a> {
    /// Fails if a filter names a kind or a configuration that does not exist.
    pub fn new(suite: &'a Suite, filters: &Filters) -> Result<Schedule<'a>, Problem> {
        let kinds = Kind::ALL.map(Kind::name);
        let checked = filters.kinds.check("kind of case", &kinds);
        checked.map_err(Problem::new)?;
        let baselines = Configuration::select(&suite.configurations, &filters.configurations)?;
        let stand_in = match &filters.stand_in {
            Some(name) => Some(stand_in(suite, name, &baselines)?),
            None => None,
        };

        let mut schedule = Schedule {
            suite,
            jobs: Vec::new(),
            tests: Vec::new(),
            filtered_out: 0,
            notices: Vec::new(),
        };
        for &baseline in &baselines {
            let configuration = stand_in.unwrap_or(baseline);
            for sequence in &suite.sequences {
                let mut cases: Vec<&Case> = sequence.iter().collect();
                cases.retain(|case| configuration.runs(case));
                // A selected step needs the steps before it.
                let last = cases.iter().rposition(|it| filters.admit(it, &suite.root));
                let wanted = last.map_or(0, |last| last + 1);
                schedule.filtered_out += cases.len() - wanted;
                cases.truncate(wanted);

                let job = Job {
                    cases,
                    configuration,
                    baseline,
                    position: schedule.tests.len(),
                };
                schedule.add(job, baselines.len() > 1);
            }
        }

        let running = stand_in.map_or(baselines, |only| vec![only]);
        schedule.note_omissions(filters, &running);
        Ok(schedule)
    }

    /// The selected cases, as the reporters know them.
    pub fn tests(&self) -> &[Test] {
        &self.tests
    }

    /// What the user should know about the selection: warnings first, then notes.
    pub fn notices(&self) -> &[Message] {
        &self.notices
    }

    pub(crate) fn status(&self, job: &Job<'_>, case: &Case) -> Status<'a> {
        self.suite.statuses.of(case, job.baseline)
    }

    fn add(&mut self, job: Job<'a>, names_configuration: bool) {
        for case in &job.cases {
            let mut label = case.name.clone();
            if names_configuration {
                label += &format!(" [{}]", job.configuration.name);
            }
            self.tests.push(Test {
                label: label.into_bytes(),
                module: job.configuration.name.clone(),
                place: Place {
                    file: shown(case.path()),
                    line: 1,
                },
                last_line: case.origin.document.lines.len() as u32,
                index: self.tests.len(),
            });
        }
        if !job.cases.is_empty() {
            self.jobs.push(job);
        }
    }

    /// No case is left out without a word, except by a filter that the user gave.
    fn note_omissions(&mut self, filters: &Filters, running: &[&Configuration]) {
        let suite = self.suite;
        for warning in &suite.warnings {
            let place = warning.file.as_deref().map(|file| Place {
                file: shown(file),
                line: 1,
            });
            self.warn(place, warning.message.clone());
        }
        for entry in suite.statuses.unused(&suite.sequences) {
            let text = format!("no case matches the status of `{}`", entry.pattern);
            self.warn(Some(entry.place()), text);
        }
        for term in filters.names.terms() {
            let mut cases = suite.cases();
            if !cases.any(|case| filters.matches_name(term, case, &suite.root)) {
                self.warn(None, format!("the filter `{term}` matches no case"));
            }
        }
        if self.tests.is_empty() {
            self.warn(None, "no case is selected".into());
        }

        let (elsewhere, nowhere): (Vec<&Case>, Vec<&Case>) = suite
            .cases()
            .filter(|case| filters.admit(case, &suite.root))
            .filter(|case| !running.iter().any(|it| it.runs(case)))
            .partition(|case| suite.configurations.iter().any(|it| it.runs(case)));
        if !nowhere.is_empty() {
            let text = left_out(&nowhere, "for no configuration of the suite");
            self.warn(None, text);
        }
        if !elsewhere.is_empty() {
            let text = left_out(&elsewhere, "only for other configurations");
            self.notices.push(Message::new(Severity::Note, text));
        }
    }

    fn warn(&mut self, place: Option<Place>, text: String) {
        self.notices.push(Message {
            place,
            ..Message::new(Severity::Warning, text)
        });
    }
}

impl Filters {
    fn admit(&self, case: &Case, root: &Path) -> bool {
        self.names
            .admits(|term| self.matches_name(term, case, root))
            && self.kinds.admits(|term| term == case.kind.name())
    }

    fn matches_name(&self, term: &str, case: &Case, root: &Path) -> bool {
        if self.exact {
            let file = case.name.split('/').next();
            let series = step_of(&case.name).map(|(series, _)| series);
            return [Some(case.name.as_str()), file, series].contains(&Some(term));
        }
        let path = case.path().strip_prefix(root).unwrap_or(case.path());
        case.name.contains(term) || path.to_string_lossy().contains(term)
    }
}

fn stand_in<'a>(
    suite: &'a Suite,
    name: &str,
    baselines: &[&Configuration],
) -> Result<&'a Configuration, Problem> {
    if baselines.len() != 1 {
        return Err(Problem::new(
            "`-N` runs against the status of one configuration; name that one with `-n`",
        ));
    }
    let all = &suite.configurations;
    all.iter().find(|it| it.name == name).ok_or_else(|| {
        let names = all.iter().map(|it| it.name.as_str());
        Problem::new(unknown("configuration", name, names))
    })
}

/// Such as "2 cases are left out, being for no configuration: `a`, `b`".
fn left_out(cases: &[&Case], reason: &str) -> String {
    let named = cases.iter().take(MAX_NAMED);
    let mut names: Vec<String> = named.map(|case| format!("`{}`", case.name)).collect();
    if cases.len() > MAX_NAMED {
        names.push("...".into());
    }
    let subject = match cases.len() {
        1 => "1 case is".to_string(),
        count => format!("{count} cases are"),
    };
    format!("{subject} left out, being {reason}: {}", names.join(", "))
}
