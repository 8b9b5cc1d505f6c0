//! Gathers the counters of a run into a coverage report.

use std::collections::BTreeMap;
use std::io;

use mach_frontend::Dialect;
use mach_frontend::program::{Item, ItemKind, Program};
use mach_frontend::source::{self, SourceFile};
use mach_lower::coverage::{Probe, Probes};
use mach_runtime::coverage::{Coverage, FileCoverage};
use mach_runtime::event::{Event, Message, Severity};
use mach_runtime::report::Reporter;
use rustc_hash::FxHashMap;

use super::suite::TestProgram;
use super::{CoverageOptions, Prepared, Suite};
use crate::driver::Session;
use crate::driver::output::Mode;

impl Suite<'_> {
    /// The coverage of the project's own modules, from the counters of a run.
    pub(super) fn coverage(
        &self,
        session: &Session,
        prepared: &Prepared,
        counters: &[u64],
    ) -> Coverage {
        let Some(TestProgram { program, .. }) = &prepared.program else {
            return Coverage::default();
        };
        // An executable that never ran has no counters.
        let executable = prepared.executable.as_ref();
        let counted = match executable.and_then(|it| it.compiled.as_ref()) {
            Some(compiled) if !counters.is_empty() => &compiled.counted[..],
            _ => &[],
        };

        // The instances of a generic function, and the copies that `$each` makes, have probes in
        // the same places, so their counts are added up.
        let mut counts: FxHashMap<_, FxHashMap<Probe, u64>> = FxHashMap::default();
        for function in counted {
            let def = program.instance(function.instance).key.def;
            let sums = counts.entry(def).or_default();
            for (&probe, &count) in function.probes.iter().zip(&counters[function.first..]) {
                let sum = sums.entry(probe).or_default();
                *sum = sum.saturating_add(count);
            }
        }

        let mut files = Vec::new();
        for module in program.modules.iter().filter(|module| module.package == 0) {
            let mut tally = Tally::new(session.sources.get(module.file), self, program);
            for def in &module.items {
                tally.add_function(program.item(*def), counts.get(def));
            }
            if !tally.coverage.functions.is_empty() {
                files.push(tally.coverage);
            }
        }
        Coverage { files }
    }

    /// Writes and announces the reports, and gives the errors that fail the run.
    pub(super) fn report_coverage(
        &self,
        session: &Session,
        coverage: &Coverage,
        options: CoverageOptions,
        reporter: &mut dyn Reporter,
    ) -> io::Result<Vec<Message>> {
        let out = &self.plan.out;
        let (lcov, html) = (out.join("lcov.info"), out.join("coverage.html"));
        let page = coverage.html(&self.project.package().manifest.id);

        let mut errors = Vec::new();
        for (path, text) in [(&html, page), (&lcov, coverage.lcov())] {
            if let Err(error) = out.write(path, text.as_bytes(), Mode::Data) {
                errors.push(Message::new(Severity::Error, error.message));
            }
        }
        reporter.report(Event::Coverage {
            coverage,
            lcov: session.relative(&lcov),
            html: session.relative(&html),
        })?;

        let lines = coverage.totals().lines;
        if let Some(minimum) = options.minimum
            && lines.percent() < minimum
        {
            let text = format!("line coverage is {lines}, below the minimum of {minimum}%");
            errors.push(Message::new(Severity::Error, text));
        }
        Ok(errors)
    }
}

/// Adds up the coverage of one file.
struct Tally<'a> {
    file: &'a SourceFile,
    dialect: Dialect,
    program: &'a Program,
    coverage: FileCoverage,
    /// By the offset of each function's name. They are read when a template first needs one.
    outlines: Option<BTreeMap<u32, mach_frontend::Outline>>,
}

impl<'a> Tally<'a> {
    fn new(file: &'a SourceFile, suite: &Suite<'_>, program: &'a Program) -> Tally<'a> {
        let name = file
            .path
            .strip_prefix(&suite.project.root)
            .unwrap_or(&file.path);
        let coverage = FileCoverage {
            path: file.path.clone(),
            name: name.to_string_lossy().into(),
            text: source::characters(&file.text).collect(),
            ..FileCoverage::default()
        };
        Tally {
            file,
            dialect: suite.project.dialect(),
            program,
            coverage,
            outlines: None,
        }
    }

    /// `counts` is absent for a function that no test reaches.
    fn add_function(&mut self, item: &Item, counts: Option<&FxHashMap<Probe, u64>>) {
        let ItemKind::Function(function) = &item.kind else {
            return;
        };
        if let Some(counts) = counts {
            for (&probe, &count) in counts {
                self.add_probe(item, probe, count);
            }
            return;
        }

        let probes = match function.instance {
            Some(instance) => Probes::of(self.program, instance).map_or(Vec::new(), |it| it.list),
            None => self.probes_of_template(item),
        };
        for probe in probes {
            self.add_probe(item, probe, 0);
        }
    }

    fn add_probe(&mut self, item: &Item, probe: Probe, count: u64) {
        let offset = match probe {
            Probe::Entry => item.span.start,
            Probe::Statement(offset) | Probe::Condition(offset, _) => offset,
        };
        let line = self.file.line(offset);

        let evaluations = match probe {
            Probe::Entry => {
                let key = (line, item.name.to_string());
                self.coverage.functions.insert(key, count);
                count
            }
            Probe::Statement(_) => count,
            Probe::Condition(_, holds) => {
                let ways = self.coverage.conditions.entry((line, offset)).or_default();
                ways[usize::from(!holds)] = count;
                ways[0].saturating_add(ways[1])
            }
        };
        // A line ran as often as the part of it that ran most.
        let most = self.coverage.lines.entry(line).or_default();
        *most = evaluations.max(*most);
    }

    /// A template without an instance has no checked body, so its probes come from its syntax.
    fn probes_of_template(&mut self, item: &Item) -> Vec<Probe> {
        let outlines = self.outlines.get_or_insert_with(|| {
            let outlines = mach_frontend::outline_as(self.file, self.dialect).into_iter();
            outlines.map(|outline| (outline.name, outline)).collect()
        });
        let Some(outline) = outlines.get(&item.span.start) else {
            return Vec::new();
        };

        let mut probes = vec![Probe::Entry];
        probes.extend(outline.statements.iter().copied().map(Probe::Statement));
        for &offset in &outline.conditions {
            probes.extend([true, false].map(|holds| Probe::Condition(offset, holds)));
        }
        probes
    }
}
