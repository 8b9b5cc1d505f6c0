//! `[step.NAME]`.

use std::time::Duration;

use super::keys::Schema;
use super::section::Sections;
use crate::diagnostic::Code;
use crate::dialect::ManifestKey;
use crate::project::document::{Field, Table};
use crate::project::manifest::{Step, StepCommand};
use crate::project::names::is_identifier;
use crate::project::template::{Template, Usage};

pub fn read_all(schema: Schema, sections: &Sections<'_>) -> Vec<Step> {
    let steps = sections.steps.read(|table| read(schema, table, sections));
    // The indices in `needs` hold only if no table was left out.
    if steps.len() == sections.steps.tables.len() {
        sections.steps.refuse_cycle(|index| &steps[index].needs);
    }
    steps
}

fn read<'a>(schema: Schema, table: &Table<'a>, sections: &Sections<'a>) -> Option<Step> {
    if !is_identifier(table.name) {
        table.error("a step's name must be made of letters, digits, `_` and `-`".into());
    }
    let command = read_command(schema, table);
    let inputs = schema.require(table, ManifestKey::StepIn, "[]");
    let inputs = inputs.map(|field| field.list(|it| schema.path_template(&it, Usage::Other)));
    let outputs = schema.require(table, ManifestKey::StepOut, "[]");
    let outputs = outputs.map(|field| field.list(|it| read_output(schema, &it)));

    let mut needs = Vec::new();
    if let Some(field) = schema.expect_or_none(table, ManifestKey::StepNeed, "[]") {
        let listed = sections.needs(schema, &field, table, Code::ManifestKey);
        let rule = "names an artifact, and a step can need only steps";
        field.check(listed.artifacts.is_empty(), rule);
        needs = listed.steps;
    }

    let variables = schema.get(table, ManifestKey::StepEnv);
    let variables = variables.and_then(|field| read_variables(schema, &field));
    let mut input_variables = Vec::new();
    if let Some(field) = schema.get(table, ManifestKey::StepEnvIn) {
        input_variables = field.distinct_strings();
        let are_names = input_variables.iter().all(|name| is_variable_name(name));
        field.check(are_names, "must hold names of variables, without `=`");
    }
    let timeout = schema.get(table, ManifestKey::StepTimeout);
    let timeout = timeout.and_then(|field| read_timeout(&field));

    Some(Step {
        name: table.name.to_string(),
        span: table.span,
        command: command?,
        inputs: inputs?,
        outputs: outputs?,
        needs,
        variables: variables.unwrap_or_default(),
        input_variables,
        timeout,
    })
}

/// A line for the shell under the key `cmd`, and words under `argv`.
fn read_command(schema: Schema, table: &Table<'_>) -> Option<StepCommand> {
    if schema.spell(ManifestKey::StepCommand) == "cmd" {
        let field = schema.require(table, ManifestKey::StepCommand, "\"make\"")?;
        field.string()?;
        return schema
            .template(&field, Usage::Other)
            .map(StepCommand::Shell);
    }
    let field = schema.require(table, ManifestKey::StepCommand, "[\"make\"]")?;
    let words = schema.command_words(&field, Usage::Argument)?;
    Some(StepCommand::Words(words))
}

fn read_output(schema: Schema, field: &Field<'_>) -> Option<Template> {
    let is_pattern = field.string()?.contains('*');
    field.check(!is_pattern, "must name files, not patterns")?;
    schema.path_template(field, Usage::Other)
}

fn read_variables(schema: Schema, field: &Field<'_>) -> Option<Vec<(String, Template)>> {
    let read = |field: Field<'_>| {
        field.check(is_variable_name(field.key), "is not the name of a variable")?;
        let value = schema.template(&field, Usage::Argument)?;
        Some((field.key.to_string(), value))
    };
    Some(field.table()?.fields().filter_map(read).collect())
}

fn is_variable_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(['=', '\0'])
}

fn read_timeout(field: &Field<'_>) -> Option<Duration> {
    let text = field.string()?;
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let count: u64 = text[..text.len() - unit.len()].parse().unwrap_or(0);
    let milliseconds = match unit {
        "ms" => 1,
        "s" => 1000,
        "m" => 60 * 1000,
        "h" => 60 * 60 * 1000,
        _ => 0,
    };
    let total = count.saturating_mul(milliseconds);
    let rule = "must be a whole number above 0 with `ms`, `s`, `m` or `h`, such as \"30s\"";
    field.check(total > 0, rule)?;
    Some(Duration::from_millis(total))
}
