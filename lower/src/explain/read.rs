//! Turns the notes that a failed test left into steps, from its `ret` back to the cause.

mod comparison;
mod values;

use std::cell::OnceCell;
use std::rc::Rc;

pub use comparison::Difference;
use mach_frontend::Name;
use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::{Sources, Span};
use mach_frontend::typed::{ExprKind, LocalId};
use rustc_hash::{FxHashMap, FxHashSet};
use values::WatchReader;

use super::causes::Cause;
use super::helper::Helper;
use super::plan::{NotePlan, Point};
use crate::literal::IsPublic;
use crate::literal::anatomy::holds_secret;
use crate::runner::record::Note;

/// One statement on the way from a failure back to its cause.
#[derive(Debug)]
pub struct Step {
    /// What the statement did.
    pub kind: StepKind,
    /// Where it is.
    pub statement: Span,
    /// The conditions that led to the statement, innermost last.
    pub conditions: Vec<Span>,
    /// The text and the value of each operand that ran.
    pub values: Vec<(String, String)>,
}

/// What the statement of a [`Step`] did.
#[derive(Clone, Copy, Debug)]
pub enum StepKind {
    /// It ended the test.
    TestReturned,
    /// It ended the helper of this name.
    HelperReturned(Name),
    /// It set the local of this name, which decided on the failure later.
    Assigned(Name),
}

/// A [`Step`], with what more is known of it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The statement and its values.
    pub step: Step,
    /// Where two arguments of a call in it first differ.
    pub difference: Option<Difference>,
    /// Some values are left out, because a secret goes into them.
    pub hides_secret: bool,
}

/// The steps of [`explain_fully`].
pub fn explain(
    program: &Program,
    sources: &Sources,
    test: InstanceId,
    result: i32,
    record: &[u64],
) -> Vec<Step> {
    let explanations = explain_fully(program, sources, test, result, record);
    explanations.into_iter().map(|it| it.step).collect()
}

/// Follows the `result` of a test back through `ret`s, assignments and helpers, as far as the
/// record tells.
pub fn explain_fully(
    program: &Program,
    sources: &Sources,
    test: InstanceId,
    result: i32,
    record: &[u64],
) -> Vec<Explanation> {
    let literals = OnceCell::new();
    let is_literal = |text: &[u8]| {
        let literals = literals.get_or_init(|| string_literals(program, test));
        text.is_empty() || literals.contains(text)
    };
    let mut trail = Trail {
        program,
        sources,
        notes: Note::read_all(record),
        plans: FxHashMap::default(),
        is_near_secrets: false,
        is_literal: &is_literal,
    };

    let mut explanations = Vec::new();
    let mut origins = vec![Origin {
        function: Helper::test(test),
        local: None,
        value: result.into(),
    }];
    while let Some(explanation) = trail.step_back(&mut origins) {
        explanations.push(explanation);
    }
    explanations
}

/// Those of a test and of the functions that it leads to. A cached build has no other bodies.
fn string_literals(program: &Program, test: InstanceId) -> FxHashSet<&[u8]> {
    let mut literals = FxHashSet::default();
    let (mut pending, mut seen) = (vec![test], FxHashSet::default());
    while let Some(instance) = pending.pop() {
        let Some(body) = program.instance(instance).body() else {
            continue;
        };
        literals.extend(body.strings.iter().map(|it| &**it));
        for expr in &body.exprs {
            if let ExprKind::Function(named) = expr.kind
                && seen.insert(named)
            {
                pending.push(named);
            }
        }
    }
    literals
}

/// Where a bad value may have come from.
#[derive(Clone, Copy)]
struct Origin {
    function: Helper,
    /// The local that held it. Otherwise the function returned it.
    local: Option<LocalId>,
    value: i128,
}

/// The notes that have not been explained yet.
struct Trail<'a> {
    program: &'a Program,
    sources: &'a Sources,
    /// Oldest first.
    notes: Vec<Note>,
    plans: FxHashMap<Helper, Rc<NotePlan<'a>>>,
    /// One of the functions so far handles secrets, so the pointers that it passes may be near one.
    is_near_secrets: bool,
    is_literal: IsPublic<'a>,
}

impl<'a> Trail<'a> {
    /// Explains the latest point that accounts for one of `origins`, and replaces them by its own.
    fn step_back(&mut self, origins: &mut Vec<Origin>) -> Option<Explanation> {
        let found = origins.drain(..).filter_map(|origin| {
            let plan = self.plan(origin.function)?;
            let (index, point) = self.last_point(&plan, origin)?;
            Some((index, point, origin, plan))
        });
        let (index, point, origin, plan) = found.max_by_key(|&(index, ..)| index)?;
        self.notes.truncate(index + 1);

        let point = &plan.points[point];
        let readers: Vec<WatchReader<'_>> = (point.watches.iter())
            .filter_map(|&watch| self.reader(&plan, watch))
            .collect();
        for reader in &readers {
            let causes = reader.root().and_then(|root| plan.causes.within.get(&root));
            let causes = causes.into_iter().flatten();
            origins.extend(
                causes.filter_map(|&cause| origin_of(cause, reader, &plan, origin.function)),
            );
        }

        let explanation = Explanation {
            step: self.step(&plan, origin, point, &readers),
            difference: difference(point, &readers, origins),
            hides_secret: readers.iter().any(|reader| reader.watch.has_secret),
        };
        self.notes.pop();
        Some(explanation)
    }

    fn plan(&mut self, function: Helper) -> Option<Rc<NotePlan<'a>>> {
        let (program, body) = (
            self.program,
            self.program.instance(function.instance).body()?,
        );
        let plan = self.plans.entry(function).or_insert_with(|| {
            self.is_near_secrets |=
                holds_secret(&program.types, body.exprs.iter().map(|expr| expr.ty));
            Rc::new(NotePlan::new(program, function, body))
        });
        Some(plan.clone())
    }

    /// The last point that returned or set the value of `origin`, after the index of its note.
    fn last_point(&self, plan: &NotePlan<'_>, origin: Origin) -> Option<(usize, usize)> {
        self.notes
            .iter()
            .enumerate()
            .rev()
            .find_map(|(index, note)| {
                let number = plan.sites.get(plan.site_of(note)?)?.point?;
                let point = &plan.points[number];
                if point.target != origin.local {
                    return None;
                }

                // An assignment that left no note may have replaced the value.
                let noted = || {
                    let watch = *point.watches.get(point.guards.len())?;
                    WatchReader::new(plan, self.sources, note, watch, None)?.integer(point.value)
                };
                let value = plan.tree.constant(point.value).or_else(noted)?;
                (value == origin.value).then_some((index, number))
            })
    }

    /// Reads a watch from the last note that holds it.
    fn reader<'r>(&'r self, plan: &'r NotePlan<'_>, watch: usize) -> Option<WatchReader<'r>> {
        let is_public = self.is_near_secrets.then_some(self.is_literal);
        let mut latest_first = self.notes.iter().rev();
        latest_first.find_map(|note| WatchReader::new(plan, self.sources, note, watch, is_public))
    }

    fn step(
        &self,
        plan: &NotePlan<'_>,
        origin: Origin,
        point: &Point,
        readers: &[WatchReader<'_>],
    ) -> Step {
        let (program, body) = (self.program, plan.tree.body);
        let function = program.item(program.instance(origin.function.instance).key.def);
        let kind = match origin.local {
            Some(local) => StepKind::Assigned(body.local(local).name),
            None if origin.function.is_test(program) => StepKind::TestReturned,
            None => StepKind::HelperReturned(function.name),
        };

        let mut values = Vec::new();
        for named in readers.iter().flat_map(WatchReader::values) {
            if !values.contains(&named) {
                values.push(named);
            }
        }

        let conditions = point
            .guards
            .iter()
            .filter_map(|&watch| plan.watches[watch].root);
        Step {
            kind,
            statement: point.span,
            conditions: conditions.map(|root| body.expr(root).span).collect(),
            values,
        }
    }
}

impl NotePlan<'_> {
    /// The site that left a note, if it is in this function.
    fn site_of(&self, note: &Note) -> Option<usize> {
        let site = note.site.number as usize;
        (note.site.function == self.key && site < self.sites.len()).then_some(site)
    }
}

/// Where a cause got its value, if it ran and that value is a bad one.
fn origin_of(
    cause: Cause,
    reader: &WatchReader<'_>,
    plan: &NotePlan<'_>,
    function: Helper,
) -> Option<Origin> {
    let value = reader.integer(cause.expr)?;
    let local = plan.tree.local(cause.expr);
    let function = if local.is_some() {
        function
    } else {
        plan.helper(cause.expr)?
    };
    cause.failing.includes(value).then_some(Origin {
        function,
        local,
        value,
    })
}

/// The difference in a point's value, or else in the condition that was tested last.
fn difference(
    point: &Point,
    readers: &[WatchReader<'_>],
    origins: &[Origin],
) -> Option<Difference> {
    let is_last = |reader: &&WatchReader<'_>| {
        reader.root() == Some(point.value) || point.guards.last() == Some(&reader.number)
    };
    let difference = readers
        .iter()
        .rev()
        .filter(is_last)
        .find_map(WatchReader::difference)?;

    // A helper such as `check(packed, 71, plain, 51)` takes an input and an output, and says itself
    // what is wrong.
    let has_helper = origins.iter().any(|origin| origin.local.is_none());
    (!has_helper || !difference.are_unrelated).then_some(difference)
}
