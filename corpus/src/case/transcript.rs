//! The trailing data of a `cli` case: commands, and what each prints and exits with.

use std::ops::Range;

use super::Origin;
use crate::problem::Problem;
use crate::text::readable;

#[derive(Clone, Debug, Default)]
pub struct Exchange {
    /// The program and its arguments.
    pub words: Vec<String>,
    /// Absent if it is not compared.
    pub stdout: Option<Vec<String>>,
    pub stderr_pieces: Vec<String>,
    pub status: i32,
    /// The lines of the data that say what is expected, without the blank ones before the next
    /// command.
    pub reply: Range<usize>,
}

pub(super) fn parse(origin: &Origin) -> Result<Vec<Exchange>, Problem> {
    let data = origin
        .manifest
        .as_ref()
        .and_then(|manifest| manifest.data.as_deref())
        .unwrap_or_default();
    let start = origin
        .manifest
        .as_ref()
        .map_or(0, |manifest| manifest.data_start());

    // Without a `$` anywhere, each line is the arguments of a `mach` command.
    let has_prompts = data.iter().any(|line| line.starts_with('$'));
    let mut exchanges: Vec<Exchange> = Vec::new();
    for (index, line) in data
        .iter()
        .enumerate()
        .filter(|(_, line)| !line.trim().is_empty())
    {
        let refuse = |message: &str| origin.manifest_document().problem(start + index, message);
        let command = if has_prompts {
            line.strip_prefix("$ ")
        } else {
            Some(line.as_str())
        };
        if let Some(command) = command {
            let words = shlex::split(&readable(command)).filter(|words| !words.is_empty());
            let mut words =
                words.ok_or_else(|| refuse("expected a command, with every quote closed"))?;
            if !has_prompts && words[0] != "mach" {
                words.insert(0, "mach".into());
            }
            let (stdout, reply) = (has_prompts.then(Vec::new), index + 1..index + 1);
            exchanges.push(Exchange {
                words,
                stdout,
                reply,
                ..Exchange::default()
            });
            continue;
        }

        let exchange = exchanges
            .last_mut()
            .ok_or_else(|| refuse("expected `$ COMMAND` before its output"))?;
        if let Some(piece) = line.strip_prefix("[stderr]") {
            exchange.stderr_pieces.push(readable(piece.trim()));
        } else if let Some(rest) = line.strip_prefix("[exit ") {
            let status = rest
                .trim_end()
                .strip_suffix(']')
                .and_then(|status| status.parse::<u8>().ok());
            exchange.status = status
                .ok_or_else(|| refuse("expected `[exit N]`, with N from 0 to 255"))?
                .into();
        } else {
            // The blank lines before this one turn out to be output too.
            exchange
                .stdout
                .get_or_insert_default()
                .extend(data[exchange.reply.end..=index].iter().cloned());
        }
        exchange.reply.end = index + 1;
    }

    if exchanges.is_empty() {
        exchanges.push(Exchange {
            words: vec!["mach".into(), "test".into()],
            ..Exchange::default()
        });
    }
    Ok(exchanges)
}
