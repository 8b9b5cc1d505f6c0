//! Turns the notes that a failed test left into steps, from its `ret` back to the cause.

use mach_frontend::Name;
use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::{self, Sources, Span};
use mach_frontend::typed::{Body, ExprId, LocalId};
use mach_frontend::types::{TypeId, Types};

use super::helpers::{callee, key};
use super::operands::{Operand, Role, Watch, buffer_size, leads_to_secret};
use super::plan::{Plan, Point, Site, local_of};
use crate::runner::record::{MAX_TEXT, Note, NotedValue};

/// How much of an expression's text is shown beside its value.
const MAX_EXPRESSION: usize = 100;

#[derive(Debug)]
pub struct Step {
    pub kind: StepKind,
    pub statement: Span,
    /// The conditions that led to the statement, innermost last.
    pub conditions: Vec<Span>,
    /// The text and the value of each operand that ran.
    pub values: Vec<(String, String)>,
}

#[derive(Clone, Copy, Debug)]
pub enum StepKind {
    TestReturned,
    HelperReturned(Name),
    Assigned(Name),
}

/// Follows the `result` of a test back through `ret`s, assignments and helpers, as far as the record tells.
pub fn explain(
    program: &Program,
    sources: &Sources,
    test: InstanceId,
    result: i32,
    record: &[u64],
) -> Vec<Step> {
    let mut notes = Note::read_all(record);
    let (mut steps, mut source) = (Vec::new(), Some((test, None)));
    while let Some((function, target)) = source.take() {
        let Some(body) = program.instance(function).body() else {
            break;
        };
        let types = &program.types;
        let reader = Reader {
            sources,
            types,
            body,
            plan: Plan::new(body, types),
            key: key(program, function),
        };
        let Some(point) = reader.rewind(&mut notes, target, result) else {
            break;
        };
        let kind = match target {
            Some(local) => StepKind::Assigned(body.local(local).name),
            None if function == test => StepKind::TestReturned,
            None => StepKind::HelperReturned(program.item(program.instance(function).key.def).name),
        };
        steps.push(reader.step(kind, point, &notes));
        notes.pop();
        let local = local_of(point.value, body).map(|local| (function, Some(local)));
        source = local.or(callee(point.value, body).map(|helper| (helper, None)));
    }
    steps
}

struct Reader<'a> {
    sources: &'a Sources,
    types: &'a Types,
    body: &'a Body,
    plan: Plan,
    key: u64,
}

impl Reader<'_> {
    /// Drops the notes after the last point that set `target`, if that point accounts for the result.
    fn rewind(
        &self,
        notes: &mut Vec<Note>,
        target: Option<LocalId>,
        result: i32,
    ) -> Option<&Point> {
        let point_of = |note| {
            Some(&self.plan.points[self.site(note)?.point?]).filter(|point| point.target == target)
        };
        let (index, point) = notes
            .iter()
            .enumerate()
            .rev()
            .find_map(|(index, note)| Some((index, point_of(note)?)))?;
        notes.truncate(index + 1);
        let constant = self
            .body
            .expr(point.value)
            .kind
            .as_int()
            .map(|value| value as i32);
        (constant.or(notes[index].values.first().map(|value| value.bits as i32)) == Some(result))
            .then_some(point)
    }

    fn step(&self, kind: StepKind, point: &Point, notes: &[Note]) -> Step {
        let mut step = Step {
            kind,
            statement: point.span,
            conditions: Vec::new(),
            values: Vec::new(),
        };
        let own = notes
            .last()
            .and_then(|note| self.site(note)?.watch)
            .filter(|watch| !point.guards.contains(watch));
        for &number in point.guards.iter().chain(&own) {
            let watch = &self.plan.watches[number];
            step.conditions
                .extend((Some(number) != own).then_some(self.body.expr(watch.root).span));
            let note = notes.iter().rev().find(|note| {
                self.site(note)
                    .is_some_and(|site| site.watch == Some(number))
            });
            for named in note.into_iter().flat_map(|note| self.values(watch, note)) {
                if named.0 != named.1 && !step.values.contains(&named) {
                    step.values.push(named);
                }
            }
        }
        step
    }

    fn site(&self, note: &Note) -> Option<Site> {
        self.plan
            .sites
            .get(note.site)
            .copied()
            .filter(|_| note.function == self.key)
    }

    fn values(&self, watch: &Watch, note: &Note) -> Vec<(String, String)> {
        let flags: Vec<u8> = note
            .values
            .iter()
            .skip(watch.operands.len())
            .flat_map(|word| word.bits.to_le_bytes())
            .collect();
        let has_run =
            |index: usize, operand: &Operand| !operand.is_optional || flags.get(index) == Some(&1);
        let operands = watch.operands.iter().zip(&note.values).enumerate();
        operands
            .filter(|&(index, (operand, value))| {
                value.is_stored && operand.role != Role::Hidden && has_run(index, operand)
            })
            .map(|(_, (operand, value))| (self.text(operand.expr), self.show(operand, value)))
            .collect()
    }

    /// A value, also in the notation of what it was compared with.
    fn show(&self, operand: &Operand, value: &NotedValue) -> String {
        let (ty, bits) = (self.body.expr(operand.expr).ty, value.bits);
        let peer = match operand.role {
            Role::Tested(Some(peer)) => Some(self.text(peer)),
            _ => None,
        };
        if let Some(int) = ty.as_int() {
            let number = int.wrap(bits.into());
            let unsigned = bits << (64 - 8 * int.size()) >> (64 - 8 * int.size());
            return match (peer.unwrap_or_default().as_bytes(), u8::try_from(number)) {
                ([b'\'', ..], Ok(byte)) => format!("{number} ('{}')", byte.escape_ascii()),
                ([b'0', b'x', ..], _) => format!("{number} ({unsigned:#x})"),
                ([b'0', b'b', ..], _) => format!("{number} ({unsigned:#b})"),
                _ => number.to_string(),
            };
        }
        match (
            ty,
            value
                .text
                .as_deref()
                .and_then(|text| self.safe_part(operand.expr, text)),
        ) {
            (TypeId::F32, _) => format!("{:?}", f32::from_bits(bits as u32)),
            (TypeId::F64, _) => format!("{:?}", f64::from_bits(bits)),
            _ if bits == 0 => "nil".to_owned(),
            // `==` compares the addresses of strings, so equal texts can differ.
            (_, Some(text)) if peer.is_some_and(|peer| peer != "nil") => {
                format!("{} at {bits:#x}", quoted(text))
            }
            (_, Some(text)) => quoted(text),
            (TypeId::STRING, None) if value.text.is_none() => format!("{bits:#x} (not readable)"),
            _ => format!("{bits:#x}"),
        }
    }

    /// Bytes that lack their terminator run on into what lies next to them, which must not be a secret.
    fn safe_part<'t>(&self, expr: ExprId, text: &'t [u8]) -> Option<&'t [u8]> {
        if let Some(size) = buffer_size(expr, self.body, self.types) {
            return Some(&text[..size.min(text.len())]);
        }
        let has_secrets = self
            .body
            .exprs
            .iter()
            .any(|expr| leads_to_secret(expr.ty, self.types));
        (!has_secrets || self.body.strings.iter().any(|literal| **literal == *text)).then_some(text)
    }

    /// An expression's source on one line.
    fn text(&self, expr: ExprId) -> String {
        let text: String =
            source::characters(self.sources.text(self.body.expr(expr).span)).collect();
        let line = text.lines().map(str::trim).collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(MAX_EXPRESSION) {
            Some((end, _)) => format!("{}...", &line[..end]),
            None => line,
        }
    }
}

/// As a string literal. The reporter escapes control characters.
fn quoted(text: &[u8]) -> String {
    let chunk = |chunk: std::str::Utf8Chunk<'_>| {
        format!(
            "{}{}",
            chunk.valid().replace('\\', r"\\").replace('"', "\\\""),
            chunk.invalid().escape_ascii()
        )
    };
    let more = if text.len() >= MAX_TEXT { "..." } else { "" };
    format!(
        "\"{}\"{more}",
        text.utf8_chunks().map(chunk).collect::<String>()
    )
}
