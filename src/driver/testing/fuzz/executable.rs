//! Builds the selected properties of one suite, with feedback and the executor.

use std::fs::File;
use std::path::PathBuf;

use mach_lower::Goal;
use mach_lower::runner::fuzz::{self, Entry};
use mach_runtime::event::Test;
use mach_runtime::fuzz::Layout;
use mach_runtime::property::Input;

use crate::driver::testing::Part;
use crate::driver::testing::properties::Subject;
use crate::driver::{Failed, Session};

/// The folder, in the output folder, of the executables, their caches and the corpus.
pub(super) const FOLDER: &str = "fuzz";

pub(super) struct FuzzExecutable {
    /// The place of its suite among the parts.
    pub part: usize,
    pub path: PathBuf,
    pub file: File,
    pub layout: Layout,
    /// Its properties, by their number.
    pub targets: Vec<Target>,
}

/// A property to search.
pub(super) struct Target {
    /// The place of its suite among the parts.
    pub part: usize,
    pub test: Test,
    pub subject: Subject,
    /// The root of its package, which has its `regressions/`.
    pub root: PathBuf,
    /// Those of its saved inputs that fit.
    pub saved: Vec<Input>,
}

impl FuzzExecutable {
    /// Absent if no property of the part is selected. `index` is its place among the parts.
    pub fn build(
        session: &mut Session,
        part: &mut Part<'_>,
        index: usize,
    ) -> Result<Option<FuzzExecutable>, Failed> {
        let (suite, due) = (&mut part.suite, &part.prepared.due);
        let Some(checked) = &part.prepared.program else {
            return Ok(None);
        };

        let (mut targets, mut origins) = (Vec::new(), Vec::new());
        for &position in due {
            let declared = &checked.program.tests[checked.origins[position]];
            let Some(subject) = Subject::of(&checked.program, &session.sources, declared) else {
                continue;
            };
            let subject = session.accept(subject)?;
            let saved = suite.saved_inputs(session, declared, &subject);
            targets.push(Target {
                part: index,
                test: suite.tests[position].clone(),
                subject,
                root: suite.plan.check_options.packages[declared.package]
                    .root
                    .clone(),
                saved: saved.into_iter().map(|(_, input)| input).collect(),
            });
            origins.push(checked.origins[position]);
        }
        if targets.is_empty() {
            return Ok(None);
        }

        // Code with feedback is of no use to any other build, and must not crowd its caches.
        suite.plan.out.move_caches(FOLDER);
        suite.plan.output = suite.plan.out.join(FOLDER).join(&suite.plan.artifact);
        let plan = &suite.plan;
        let options = mach_lower::Options {
            goal: Goal::Tests(origins),
            ..plan.lower_options()
        };
        let mut lowered = session.lower(&checked.program, &options);
        let entry = |(&function, target): (_, &Target)| Entry {
            function: lowered.program.symbol(function).name.clone(),
            offsets: target.subject.offsets.clone(),
        };
        let entries: Vec<Entry> = lowered.tests.iter().zip(&targets).map(entry).collect();

        let program = &mut lowered.program;
        session.optimize(plan, program)?;
        let runner = suite.runner_options(session);
        let layout = fuzz::synthesize(program, &entries, plan.machine.signal_context, runner);
        let linked = session.emit_optimized(plan, program, None)?;

        Ok(Some(FuzzExecutable {
            part: index,
            path: plan.output.clone(),
            file: linked.file,
            layout,
            targets,
        }))
    }
}
