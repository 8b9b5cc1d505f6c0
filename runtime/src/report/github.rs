//! GitHub Actions workflow commands, which annotate the failing line.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::describe::{self, Palette};
use super::{Console, Sink};
use crate::event::{Event, Message, Place, Severity};
use crate::text::escape;

pub(crate) struct Annotations {
    /// The root of the checkout, from which GitHub reads an annotation's path. Without links.
    workspace: Option<PathBuf>,
}

impl Sink for Annotations {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        match event {
            Event::BuildFailed { errors } => self.remarks(errors, console),
            Event::Notice(message) if message.severity != Severity::Note => {
                self.remarks(std::slice::from_ref(message), console);
            }
            Event::TestFinished { test, result, .. } => {
                let (severity, headline) = if result.outcome.is_failure() {
                    (Severity::Error, describe::outcome(&result.outcome))
                } else if result.is_flaky() {
                    (Severity::Warning, "flaky: passed on a retry".to_owned())
                } else {
                    self.remarks(&result.messages, console);
                    return Ok(());
                };
                let text = format!("{headline}\n{}", describe::result(result, Palette::PLAIN));
                let place = describe::failing_place(test, result);
                console.data(&self.command(severity, Some(place), &escape(&test.label), &text));
            }
            _ => {}
        }
        Ok(())
    }
}

impl Annotations {
    pub fn new() -> Annotations {
        let workspace = std::env::var_os("GITHUB_WORKSPACE");
        Annotations {
            workspace: workspace.and_then(|path| Path::new(&path).canonicalize().ok()),
        }
    }

    fn remarks(&self, messages: &[Message], console: &mut Console) {
        for message in messages {
            let text = escape(message.text.as_bytes());
            console.data(&self.command(message.severity, message.place.as_ref(), "mach", &text));
        }
    }

    pub fn command(
        &self,
        severity: Severity,
        place: Option<&Place>,
        title: &str,
        text: &str,
    ) -> String {
        let name = match severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "notice",
        };
        let mut properties = String::new();
        if let Some(Place { file, line }) = place {
            let file = property(&self.path_in_workspace(file).to_string_lossy());
            properties += &format!("file={file},line={line},");
        }
        properties += &format!("title={}", property(title));
        format!("::{name} {properties}::{}\n", data(text.trim_end()))
    }

    /// A file outside the workspace gets its absolute path, so that it is not taken for one inside.
    fn path_in_workspace(&self, file: &Path) -> PathBuf {
        let (Some(workspace), Ok(current)) = (&self.workspace, std::env::current_dir()) else {
            return file.to_owned();
        };

        let mut absolute = PathBuf::new();
        for component in current.join(file).components() {
            if component == Component::ParentDir {
                absolute.pop();
            } else {
                absolute.push(component);
            }
        }
        // The project may have been named through a link.
        if !absolute.starts_with(workspace) {
            absolute = file.canonicalize().unwrap_or(absolute);
        }
        absolute
            .strip_prefix(workspace)
            .unwrap_or(&absolute)
            .to_owned()
    }
}

/// Text for the message of a command.
fn data(text: &str) -> String {
    text.replace('%', "%25")
        .replace('\r', "%0D")
        .replace('\n', "%0A")
}

/// Text for the value of a property.
fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
