//! Gathers the counters of a run into a coverage report.

use std::collections::BTreeMap;

use mach_frontend::program::{Item, ItemKind, Module, Program};
use mach_frontend::source::{self, SourceFile};
use mach_lower::coverage::{Counted, Probe, Probes};
use mach_runtime::coverage::{Coverage, FileCoverage};
use mach_runtime::event::{Event, Message, Severity};
use rustc_hash::FxHashMap;

use super::suite::Suite;
use super::{Round, Stop};
use crate::driver;

impl Round<'_> {
    /// Writes and announces the reports, and gives the errors that fail the run.
    pub(super) fn report_coverage(
        &mut self,
        suite: &Suite,
        program: &Program,
        counted: &[Counted],
        counters: &[u64],
    ) -> Result<Vec<Message>, Stop> {
        // The instances of a generic function, and the copies that `$each` makes, have probes in the same places.
        let mut counts: FxHashMap<_, FxHashMap<Probe, u64>> = FxHashMap::default();
        for function in counted {
            let sums = counts
                .entry(program.instance(function.instance).key.def)
                .or_default();
            for (&probe, &count) in function.probes.iter().zip(&counters[function.first..]) {
                sums.entry(probe)
                    .and_modify(|sum| *sum = sum.saturating_add(count))
                    .or_insert(count);
            }
        }
        let measure = |module: &Module| {
            let mut tally = Tally::new(self.session.sources.get(module.file), suite, program);
            module
                .items
                .iter()
                .for_each(|def| tally.function(program.item(*def), counts.get(def)));
            Some(tally.coverage).filter(|coverage| !coverage.functions.is_empty())
        };
        let files = program
            .modules
            .iter()
            .filter(|module| module.package == 0)
            .filter_map(measure)
            .collect();
        let coverage = Coverage { files };

        let mut errors = Vec::new();
        let [lcov, html] = ["lcov.info", "coverage.html"].map(|name| suite.plan.out_dir.join(name));
        for (path, text) in [
            (&lcov, coverage.lcov()),
            (&html, coverage.html(&suite.project.package().manifest.id)),
        ] {
            errors.extend(
                driver::write_atomic(path, text.as_bytes())
                    .err()
                    .map(|error| driver::unwritable(path, &error).message),
            );
        }
        let console = &self.session.console;
        self.reporter.report(Event::Coverage {
            coverage: &coverage,
            lcov: console.relative(&lcov),
            html: console.relative(&html),
        })?;
        let lines = coverage.totals().lines;
        let minimum = self
            .args
            .coverage_min
            .filter(|&minimum| lines.percent() < minimum);
        errors.extend(
            minimum.map(|minimum| {
                format!("line coverage is {lines}, below the minimum of {minimum}%")
            }),
        );
        Ok(errors
            .into_iter()
            .map(|text| Message::new(Severity::Error, text))
            .collect())
    }
}

struct Tally<'a> {
    file: &'a SourceFile,
    program: &'a Program,
    coverage: FileCoverage,
    /// By the offset of each function's name; read when a template first needs one.
    outlines: Option<BTreeMap<u32, mach_frontend::Outline>>,
}

impl<'a> Tally<'a> {
    fn new(file: &'a SourceFile, suite: &Suite, program: &'a Program) -> Tally<'a> {
        let name = file
            .path
            .strip_prefix(&suite.project.root)
            .unwrap_or(&file.path)
            .to_string_lossy()
            .into();
        let coverage = FileCoverage {
            path: file.path.clone(),
            name,
            text: source::characters(&file.text).collect(),
            ..FileCoverage::default()
        };
        Tally {
            file,
            program,
            coverage,
            outlines: None,
        }
    }

    /// `counts` is absent for a function that no test reaches.
    fn function(&mut self, item: &Item, counts: Option<&FxHashMap<Probe, u64>>) {
        let ItemKind::Function(function) = &item.kind else {
            return;
        };
        let zeroed = |probes: Vec<Probe>| probes.into_iter().map(|probe| (probe, 0)).collect();
        let counts: Vec<(Probe, u64)> = match (counts, function.instance) {
            (Some(counts), _) => counts
                .iter()
                .map(|(&probe, &count)| (probe, count))
                .collect(),
            (None, Some(instance)) => zeroed(
                Probes::of(self.program, instance)
                    .map(|it| it.list)
                    .unwrap_or_default(),
            ),
            (None, None) => zeroed(self.outlined(item)),
        };
        let mut evaluations = Vec::new();
        for (probe, count) in counts {
            let offset = match probe {
                Probe::Entry => item.span.start,
                Probe::Statement(offset) | Probe::Condition(offset, _) => offset,
            };
            let line = self.file.line(offset);
            match probe {
                Probe::Entry => {
                    _ = self
                        .coverage
                        .functions
                        .insert((line, item.name.to_string()), count)
                }
                Probe::Statement(_) => {}
                Probe::Condition(_, holds) => {
                    let ways = self.coverage.conditions.entry((line, offset)).or_default();
                    ways[usize::from(!holds)] = count;
                    evaluations.push((line, ways[0].saturating_add(ways[1])));
                }
            }
            evaluations.push((line, count));
        }
        for (line, count) in evaluations {
            self.coverage
                .lines
                .entry(line)
                .and_modify(|most| *most = count.max(*most))
                .or_insert(count);
        }
    }

    fn outlined(&mut self, item: &Item) -> Vec<Probe> {
        let read = || {
            mach_frontend::outline(self.file)
                .into_iter()
                .map(|outline| (outline.name, outline))
                .collect()
        };
        let Some(outline) = self.outlines.get_or_insert_with(read).get(&item.span.start) else {
            return Vec::new();
        };
        let statements = outline
            .statements
            .iter()
            .map(|&offset| Probe::Statement(offset));
        let conditions = outline
            .conditions
            .iter()
            .flat_map(|&offset| [true, false].map(|holds| Probe::Condition(offset, holds)));
        statements.chain(conditions).chain([Probe::Entry]).collect()
    }
}
