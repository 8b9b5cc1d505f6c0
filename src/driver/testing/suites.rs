//! The suites of all the cells that one command tests.

use std::borrow::Cow;
use std::rc::Rc;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{Cell, Project};
use mach_runtime::event::{Message, Severity, Test};

use super::cells::{self, SkippedCell};
use super::needs::{Division, drop_repeated_warnings};
use super::properties::warn_of_orphans;
use super::suite::selection;
use super::{Depth, NoTests, Prepared, Suite, TestOptions};
use crate::driver::{Failed, Session, Timings};

/// All that one command tests. Freeing it takes a while.
pub struct Suites<'a> {
    /// There is at least one. Those of one target and profile stand together.
    pub parts: Vec<Part<'a>>,
    /// The targets and profiles that were selected, and whose tests will not run.
    pub skipped: Vec<SkippedCell>,
    /// Remarks on the selection. An error among them fails the command.
    pub notices: Vec<Message>,
    pub(super) options: &'a TestOptions,
}

/// One suite, and what was made for it.
pub struct Part<'a> {
    /// The cell and its tests.
    pub suite: Suite<'a>,
    /// Which of them are due.
    pub prepared: Prepared,
    /// How many modules it has.
    pub modules: usize,
    /// Where the time of preparing it went.
    pub timings: Timings,
}

impl<'a> Suites<'a> {
    /// Finds the project, and takes the suite of each selected cell as far as `depth` says.
    pub fn prepare(
        session: &mut Session,
        options: &'a TestOptions,
        depth: Depth,
    ) -> Result<Suites<'a>, Failed> {
        let mut project = cells::open_project(session, options)?;
        let (cells, mut skipped) = cells::choose(session, &mut project, options)?;
        let project = Rc::new(project);

        let mut parts: Vec<Part<'a>> = Vec::new();
        let is_one_cell = cells.len() == 1;
        for cell in cells {
            let mut suite = Suite::new(session, project.clone(), cell.clone(), options)?;
            suite.has_only_cell = is_one_cell;
            if depth == Depth::Run {
                suite.division = Some(Division::new(session, &suite.plan, options));
            }
            let part = Part::prepare(session, suite, depth, &parts)?;
            let suite = &part.suite;
            if depth == Depth::Run && !suite.can_run() {
                let isa = suite.plan.machine.isa;
                let reason = format!("they were built, but this machine cannot run {isa} code");
                SkippedCell::add(&mut skipped, &suite.cell, reason);
            }
            if depth == Depth::Executables {
                suite.warn_of_unmet_needs(session);
            }

            let others = suite.division.as_ref().map(|it| it.others(&suite.tests));
            parts.push(part);
            for division in others.into_iter().flatten() {
                let (usual, known) = (division.apply_to(session), session.diagnostics.len());
                let part = Suite::new(session, project.clone(), cell.clone(), options).and_then(
                    |mut suite| {
                        suite.division = Some(division);
                        Part::prepare(session, suite, depth, &parts)
                    },
                );
                session.options = usual;
                drop_repeated_warnings(session, known);
                parts.push(part?);
            }
        }
        note_unreached_tests(session, &project);
        let collected = parts.iter().flat_map(|part| &part.suite.tests);
        warn_of_orphans(session, &project, collected.map(|test| &test.label[..]));

        let mut suites = Suites {
            parts,
            skipped,
            notices: Vec::new(),
            options,
        };
        if depth != Depth::Executables {
            suites.notices = suites.remarks_on_selection(session)?;
        }
        Ok(suites)
    }

    fn remarks_on_selection(&self, session: &mut Session) -> Result<Vec<Message>, Failed> {
        let tests: Cow<'_, [Test]> = match &self.parts[..] {
            [only] => Cow::Borrowed(&only.suite.tests),
            several => several
                .iter()
                .flat_map(|it| it.suite.own_tests())
                .cloned()
                .collect(),
        };
        let is_empty = self.parts.iter().all(|part| part.prepared.selected == 0);

        let mut notices = Vec::new();
        // Someone who lets an empty selection pass expects filters that match nothing.
        if self.options.select.no_tests != NoTests::Pass || !is_empty {
            notices = selection(session, self.options, &tests)?.unmatched(&tests);
        }
        if is_empty {
            notices.extend(self.nothing_selected(tests.len()));
        }
        for caveat in self.parts.iter().flat_map(|part| &part.prepared.caveat) {
            if !notices.iter().any(|known| known.text == caveat.text) {
                notices.push(caveat.clone());
            }
        }
        Ok(notices)
    }

    /// What to say when none of the collected tests is selected.
    fn nothing_selected(&self, collected: usize) -> Option<Message> {
        let severity = match self.options.select.no_tests {
            NoTests::Pass => return None,
            NoTests::Warn => Severity::Warning,
            NoTests::Fail => Severity::Error,
        };
        let text = match collected {
            0 => "no tests were found".to_owned(),
            _ if self.options.select.only_failed => {
                "no tests were selected: none of them failed last time".to_owned()
            }
            _ => format!("no tests were selected, of the {collected} collected"),
        };
        Some(Message::new(severity, text))
    }
}

impl<'a> Part<'a> {
    fn prepare(
        session: &mut Session,
        mut suite: Suite<'a>,
        depth: Depth,
        earlier: &[Part<'a>],
    ) -> Result<Part<'a>, Failed> {
        // A name runs once for each target and profile.
        for earlier in earlier {
            if share_a_run(&earlier.suite.cell, &suite.cell) {
                let tests = earlier.suite.own_tests();
                let names = tests.map(|test| (test.module.clone(), test.label.clone()));
                suite.taken.extend(names);
            }
        }

        let prepared = suite.prepare(session, depth)?;
        Ok(Part {
            suite,
            prepared,
            modules: session.sources.files().len() - session.first_module,
            timings: session.take_timings(),
        })
    }

    /// The tests that are to run or be listed, in order.
    pub fn due_tests(&self) -> impl Iterator<Item = &Test> {
        let due = self.prepared.due.iter();
        due.map(|&index| &self.suite.tests[index])
    }
}

pub(super) fn share_a_run(one: &Cell, other: &Cell) -> bool {
    one.target.name == other.target.name && one.profile.name == other.profile.name
}

/// Names the modules whose tests no command would ever run.
///
/// This is no part of the record of a build, which does not cover the files that it did not read.
fn note_unreached_tests(session: &mut Session, project: &Project) {
    if project.file.is_some() || !project.dialect().has(Rule::ClosureOfArtifact) {
        return;
    }
    let loaded = session.sources.files().iter().map(|file| file.path.clone());
    let unreached = project.unreached_tests(loaded.collect());
    if unreached.is_empty() {
        return;
    }

    let tests = |count: usize| format!("{count} test{}", if count == 1 { "" } else { "s" });
    let total = tests(unreached.iter().map(|it| it.count).sum());
    let message = format!("{total} left out, which no artifact reaches");
    let mut note = Diagnostic::unplaced(Code::LeftOut, message);
    for module in &unreached {
        let (count, file) = (tests(module.count), session.relative(&module.file));
        note.note(format!(
            "{count} in `{}` ({})",
            module.module,
            file.display()
        ));
    }
    note.help("`use` each such module from an artifact's entry, or from a module that it imports");
    session.diagnostics.push(note);
}
