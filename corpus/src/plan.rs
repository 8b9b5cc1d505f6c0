//! Selects the cases of a run, and the configurations that each runs in.

use std::path::{Path, PathBuf};

use mach_runtime::event::{Place, Test};

use crate::case::{Case, Kind};
use crate::configuration::Configuration;
use crate::problem::unknown;
use crate::status::Status;
use crate::suite::step_of;
use crate::{Problem, Selector, Suite};

#[derive(Clone, Debug, Default)]
pub struct Filters {
    pub names: Selector,
    /// A term of `names` is a whole name, and not a piece of a name or path.
    pub exact: bool,
    pub kinds: Selector,
    pub configurations: Selector,
    /// The configuration that runs in the place of the selected one, against that one's status.
    pub stand_in: Option<String>,
}

pub struct Plan<'a> {
    pub(crate) suite: &'a Suite,
    pub(crate) jobs: Vec<Job<'a>>,
    /// One for each case of each job, in order.
    pub(crate) tests: Vec<Test>,
    pub(crate) filtered_out: usize,
}

/// Cases that run one after the other in one folder.
pub(crate) struct Job<'a> {
    pub cases: Vec<&'a Case>,
    pub configuration: &'a Configuration,
    /// The configuration whose status applies.
    pub baseline: &'a Configuration,
    /// Of its first case, in the plan's tests.
    pub position: usize,
}

impl<'a> Plan<'a> {
    pub fn new(suite: &'a Suite, filters: &Filters) -> Result<Plan<'a>, Problem> {
        filters
            .kinds
            .check("kind of case", &Kind::ALL.map(Kind::name))
            .map_err(Problem::new)?;
        let baselines = Configuration::select(&suite.configurations, &filters.configurations)?;
        let stand_in = filters
            .stand_in
            .as_deref()
            .map(|name| stand_in(suite, name, &baselines))
            .transpose()?;

        let mut plan = Plan {
            suite,
            jobs: Vec::new(),
            tests: Vec::new(),
            filtered_out: 0,
        };
        for &baseline in &baselines {
            let configuration = stand_in.unwrap_or(baseline);
            for sequence in &suite.sequences {
                let mut cases: Vec<&Case> = sequence
                    .iter()
                    .filter(|case| configuration.runs(case))
                    .collect();
                let wanted = cases
                    .iter()
                    .rposition(|case| filters.admit(case, &suite.root))
                    .map_or(0, |last| last + 1);
                plan.filtered_out += cases.len() - wanted;
                cases.truncate(wanted);
                let position = plan.tests.len();
                for case in &cases {
                    let suffix = if baselines.len() > 1 {
                        format!(" [{}]", configuration.name)
                    } else {
                        String::new()
                    };
                    plan.tests.push(Test {
                        label: format!("{}{suffix}", case.name).into_bytes(),
                        module: configuration.name.clone(),
                        place: Place {
                            file: shown(case.path()),
                            line: 1,
                        },
                        last_line: case.origin.document.lines.len() as u32,
                        index: plan.tests.len(),
                    });
                }
                if !cases.is_empty() {
                    plan.jobs.push(Job {
                        cases,
                        configuration,
                        baseline,
                        position,
                    });
                }
            }
        }
        Ok(plan)
    }

    pub fn tests(&self) -> &[Test] {
        &self.tests
    }

    pub(crate) fn status(&self, job: &Job<'_>, case: &Case) -> Status<'a> {
        self.suite.statuses.of(case, job.baseline)
    }
}

impl Filters {
    fn admit(&self, case: &Case, root: &Path) -> bool {
        let path = case
            .path()
            .strip_prefix(root)
            .unwrap_or(case.path())
            .to_string_lossy();
        let file = case.name.split('/').next();
        let series = step_of(&case.name).map(|(series, _)| series);
        let matches = |term: &str| match self.exact {
            true => [Some(case.name.as_str()), file, series].contains(&Some(term)),
            false => case.name.contains(term) || path.contains(term),
        };
        self.names.admits(matches) && self.kinds.admits(|term| term == case.kind.name())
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
    let all = || suite.configurations.iter();
    let found = all().find(|configuration| configuration.name == name);
    found.ok_or_else(|| {
        Problem::new(unknown(
            "configuration",
            name,
            all().map(|it| it.name.as_str()),
        ))
    })
}

/// Relative to the current folder, if it is below that.
pub fn shown(path: &Path) -> PathBuf {
    let current = std::env::current_dir().unwrap_or_default();
    path.strip_prefix(current).unwrap_or(path).to_path_buf()
}
