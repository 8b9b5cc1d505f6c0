//! Turns the notes that a failed test left into steps, from its `ret` back to the cause.

mod numbers;

use mach_frontend::Name;
use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::{self, Sources, Span};
use mach_frontend::typed::{Body, ExprId, ExprKind, LocalId};
use mach_frontend::types::{TypeId, Types};
use mach_protocol::note::MAX_TEXT;

use super::helpers::{callee, function_key};
use super::operands::{Operand, Role, Watch, buffer_size, leads_to_secret, word_count};
use super::plan::{NotePlan, Point, Site, local_of};
use crate::runner::record::{Note, NotedValue};
use numbers::{is_number_literal, show_half, show_integer};

/// How much of an expression's text is shown beside its value.
const MAX_EXPRESSION: usize = 100;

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
    /// It set the local of this name, which was returned later.
    Assigned(Name),
}

/// Follows the `result` of a test back through `ret`s, assignments and helpers, as far as the
/// record tells.
pub fn explain(
    program: &Program,
    sources: &Sources,
    test: InstanceId,
    result: i32,
    record: &[u64],
) -> Vec<Step> {
    let mut notes = Note::read_all(record);
    let mut steps = Vec::new();
    // Where the result came from: a function, and the local that held it, if it was not returned at
    // once.
    let mut source = Some((test, None));
    while let Some((function, target)) = source.take() {
        let Some(body) = program.instance(function).body() else {
            break;
        };
        let types = &program.types;
        let reader = NoteReader {
            sources,
            types,
            body,
            plan: NotePlan::new(body, types),
            key: function_key(program, function),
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

struct NoteReader<'a> {
    sources: &'a Sources,
    types: &'a Types,
    body: &'a Body,
    plan: NotePlan,
    key: u64,
}

impl NoteReader<'_> {
    /// Drops the notes after the last point that set `target`, if that point accounts for the
    /// result.
    fn rewind(
        &self,
        notes: &mut Vec<Note>,
        target: Option<LocalId>,
        result: i32,
    ) -> Option<&Point> {
        let (index, point) = notes.iter().enumerate().rev().find_map(|(index, note)| {
            let point = &self.plan.points[self.site(note)?.point?];
            (point.target == target).then_some((index, point))
        })?;
        notes.truncate(index + 1);

        // A result that is not a constant is the first value of its note.
        let value = match self.body.expr(point.value).kind.as_int() {
            Some(constant) => constant as i32,
            None => notes[index].values.first()?.bits as i32,
        };
        (value == result).then_some(point)
    }

    /// Describes a point, whose own note is the last of `notes`.
    fn step(&self, kind: StepKind, point: &Point, notes: &[Note]) -> Step {
        let watch_of = |note: &Note| self.site(note)?.watch;
        let result_watch = notes
            .last()
            .and_then(watch_of)
            .filter(|watch| !point.guards.contains(watch));

        let mut values = Vec::new();
        for &watch in point.guards.iter().chain(&result_watch) {
            let Some(note) = notes.iter().rfind(|note| watch_of(note) == Some(watch)) else {
                continue;
            };
            for named in self.values(&self.plan.watches[watch], note) {
                // `5 = 5` would say nothing, and nor would `5u8 = 5`.
                let (expression, value) = &named;
                if expression != value && !is_number_literal(expression) && !values.contains(&named)
                {
                    values.push(named);
                }
            }
        }

        let span_of = |&watch: &usize| self.body.expr(self.plan.watches[watch].root).span;
        Step {
            kind,
            statement: point.span,
            conditions: point.guards.iter().map(span_of).collect(),
            values,
        }
    }

    /// The site that left a note, if it is in this function.
    fn site(&self, note: &Note) -> Option<Site> {
        if note.function != self.key {
            return None;
        }
        self.plan.sites.get(note.site).copied()
    }

    /// The text and the value of each operand that ran and may be shown.
    fn values(&self, watch: &Watch, note: &Note) -> Vec<(String, String)> {
        let flag_words = note.values.iter().skip(watch.operands.len());
        let flags: Vec<u8> = flag_words
            .flat_map(|word| word.bits.to_le_bytes())
            .collect();

        let mut values = Vec::new();
        for (index, (operand, value)) in watch.operands.iter().zip(&note.values).enumerate() {
            let has_run = !operand.is_optional || flags.get(index) == Some(&1);
            if has_run && value.is_stored && operand.role != Role::Hidden {
                let shown = self.show(operand, &note.values[index..]);
                values.push((self.text(operand.expr), shown));
            }
        }
        values
    }

    /// The value that `noted` starts with, also in the notation of what it was compared with.
    fn show(&self, operand: &Operand, noted: &[NotedValue]) -> String {
        let value = &noted[0];
        let (ty, bits) = (self.body.expr(operand.expr).ty, value.bits);
        let peer = match operand.role {
            Role::Tested(Some(peer)) => Some(self.text(peer)),
            _ => None,
        };

        if let (ExprKind::Discriminator(tag), Some(int)) =
            (self.body.expr(operand.expr).kind, ty.as_int())
        {
            return self.show_case(self.body.expr(tag).ty, int.wrap(bits.into()));
        }
        if let Some(int) = ty.as_int() {
            let words = noted.iter().take(word_count(ty)).map(|word| word.bits);
            return show_integer(words.collect(), int, &peer.unwrap_or_default());
        }

        let text = value.text.as_deref();
        match (ty, text.and_then(|text| self.safe_part(operand.expr, text))) {
            (TypeId::F16, _) => show_half(bits),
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

    /// A tag as the literal of its case. Only the discriminator was noted, not the payload.
    fn show_case(&self, tag: TypeId, code: i128) -> String {
        let name = self.types.show(tag);
        match self.types.fields(tag).get(code as usize) {
            Some(case) if case.ty == TypeId::VOID => format!("{name}.{}{{}}", case.name),
            Some(case) => format!("{name}.{}{{...}}", case.name),
            None => format!("no case of {name}: its discriminator is {code}"),
        }
    }

    /// Bytes that lack their terminator run on into what lies next to them, which must not be a
    /// secret.
    fn safe_part<'t>(&self, expr: ExprId, text: &'t [u8]) -> Option<&'t [u8]> {
        if let Some(size) = buffer_size(expr, self.body, self.types) {
            return Some(&text[..size.min(text.len())]);
        }
        let has_secrets = self
            .body
            .exprs
            .iter()
            .any(|expr| leads_to_secret(expr.ty, self.types));
        let is_literal = self.body.strings.iter().any(|literal| **literal == *text);
        (!has_secrets || is_literal).then_some(text)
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
