//! GitHub Actions workflow commands, which annotate the failing line.

use std::io;

use super::describe::{self, Palette};
use super::{Console, Sink};
use crate::event::{Event, Message, Place, Severity};
use crate::text::escape;

pub(super) struct Annotations;

impl Sink for Annotations {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        match event {
            Event::BuildFailed { errors } => {
                errors.iter().for_each(|error| console.data(&remark(error)))
            }
            Event::Notice(message) if message.severity != Severity::Note => {
                console.data(&remark(message))
            }
            Event::TestFinished { test, result, .. }
                if result.outcome.is_failure() || result.is_flaky() =>
            {
                let (severity, headline) = match result.is_flaky() {
                    true => (Severity::Warning, "flaky: passed on a retry".to_owned()),
                    false => (Severity::Error, describe::outcome(&result.outcome)),
                };
                let text = format!("{headline}\n{}", describe::result(result, Palette::PLAIN));
                let place = describe::failing_place(test, result);
                console.data(&command(severity, Some(place), &escape(&test.label), &text));
            }
            Event::TestFinished { result, .. } => result
                .messages
                .iter()
                .for_each(|each| console.data(&remark(each))),
            _ => {}
        }
        Ok(())
    }
}

fn remark(message: &Message) -> String {
    command(
        message.severity,
        message.place.as_ref(),
        "mach",
        &escape(message.text.as_bytes()),
    )
}

fn command(severity: Severity, place: Option<&Place>, title: &str, text: &str) -> String {
    let name = match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "notice",
    };
    let place = place.map(|place| {
        format!(
            "file={},line={},",
            property(&place.file.to_string_lossy()),
            place.line
        )
    });
    format!(
        "::{name} {}title={}::{}\n",
        place.unwrap_or_default(),
        property(title),
        data(text.trim_end())
    )
}

fn data(text: &str) -> String {
    text.replace('%', "%25")
        .replace('\r', "%0D")
        .replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
