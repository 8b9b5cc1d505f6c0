//! Prints diagnostics and results.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use mach::driver::{BuildOptions, Failed, Progress, Session, StageTime, Timings, relative_to};
use mach_frontend::diagnostic::{self, Code, Diagnostic, Style};
use mach_frontend::project::{Cell, MANIFEST_FILE};
use mach_frontend::source::{Sources, Span};
use mach_runtime::event::Message;
use mach_runtime::report::{self, ReportOptions, Reporter};
use serde_json::{Value, json};

use super::exit::{self, Status};
use super::flags::{Color, ConsoleFlags, MessageFormat};
use super::records;

#[derive(Clone)]
pub struct Console {
    flags: ConsoleFlags,
    /// Paths below the current folder are shown relative to it.
    current_dir: PathBuf,
}

impl Console {
    pub fn new(flags: ConsoleFlags) -> Console {
        Console {
            flags,
            current_dir: std::env::current_dir().unwrap_or_default(),
        }
    }

    /// A session that says what it waits for and, if asked to say more, which steps it runs.
    pub fn session(&self, options: BuildOptions) -> Session {
        let console = self.clone();
        let mut session = Session::new(options);
        session.on_progress(move |progress| match progress {
            Progress::WaitingForSteps => {
                console.status("waiting for the build steps of another run")
            }
            Progress::Step(step) if console.flags.verbose > 0 => {
                console.status(&format!("step {}: {}", step.name, step.command.display()));
            }
            Progress::Testing(cell) => console.heading(cell),
            Progress::Step(_) | Progress::Stage(_) => {}
        });
        session
    }

    /// Prints a session's diagnostics so far, and takes them out of it.
    pub fn flush(&self, session: &mut Session) {
        if let Some(root) = &session.root {
            records::set_root(root);
        }
        self.report(&std::mem::take(&mut session.diagnostics), &session.sources);
    }

    /// Prints the diagnostics, and gives the status of a command whose failure is the user's
    /// mistake.
    pub fn conclude(&self, session: &mut Session, result: Result<(), Failed>) -> Status {
        self.flush(session);
        match result {
            Ok(()) => exit::SUCCESS,
            Err(Failed) => exit::FAILURE,
        }
    }

    /// Prints diagnostics on stderr.
    pub fn report(&self, diagnostics: &[Diagnostic], sources: &Sources) {
        // A project that cannot be opened is known by its manifest, which is the first file read.
        if let Some(first) = sources.files().first()
            && first.path.ends_with(MANIFEST_FILE)
            && let Some(root) = first.path.parent()
        {
            records::guess_root(root);
        }

        let mut text = String::new();
        for diagnostic in diagnostics {
            // No test or saved input is left out of a run without a word.
            let is_essential = diagnostic.is_error()
                || matches!(diagnostic.code, Code::LeftOut | Code::SavedInput);
            if self.flags.quiet && !is_essential {
                continue;
            }
            if records::is_on() {
                records::diagnostic(diagnostic, sources);
                continue;
            }
            text += &match self.flags.message_format {
                MessageFormat::Human => self.render(diagnostic, sources, self.stderr_has_color()),
                MessageFormat::Json => format!("{}\n", self.json(diagnostic, sources)),
            };
        }
        let _ = io::stderr().write_all(text.as_bytes());
    }

    /// Prints a line on stderr that says what happened, unless only errors or only JSON are wanted
    /// there.
    pub fn status(&self, line: &str) {
        if !self.flags.quiet && self.flags.message_format == MessageFormat::Human {
            print_error_line(line);
        }
    }

    /// Names the cell that the next lines are about.
    pub fn heading(&self, cell: &Cell) {
        let (target, profile) = (&cell.target.name, &cell.profile.name);
        self.status(&format!("{} ({target}, {profile})", cell.artifact.name));
    }

    /// Says what a command found along the way. `key` is its code in a record.
    pub fn note(&self, key: &'static str, text: &str) {
        records::note(key, text);
        self.status(&format!("note: {text}"));
    }

    /// The object that `--message-format json` prints.
    pub fn json(&self, diagnostic: &Diagnostic, sources: &Sources) -> Value {
        let mut object = place(diagnostic.span, sources);
        let related = diagnostic.related.iter().map(|(span, text)| {
            let mut object = place(Some(*span), sources);
            object["message"] = json!(text);
            object
        });

        object["code"] = json!(diagnostic.code.id());
        object["severity"] = json!(diagnostic.code.severity().name());
        object["message"] = json!(diagnostic.message);
        object["label"] = json!(diagnostic.label);
        object["related"] = related.collect();
        object["notes"] = json!(diagnostic.notes);
        object["help"] = json!(diagnostic.help);
        object["rendered"] =
            json!(self.render(diagnostic, sources, self.flags.color == Color::Always));
        object
    }

    /// A path as the user would write it from the current folder.
    pub fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        relative_to(&self.current_dir, path)
    }

    pub fn stderr_has_color(&self) -> bool {
        match self.flags.color {
            Color::Auto => {
                anstream::AutoStream::choice(&io::stderr()) != anstream::ColorChoice::Never
            }
            Color::Always => true,
            Color::Never => false,
        }
    }

    fn render(&self, diagnostic: &Diagnostic, sources: &Sources, color: bool) -> String {
        diagnostic::render(
            diagnostic,
            sources,
            Style {
                color,
                base: &self.current_dir,
            },
        )
    }
}

/// Prints on stderr the time of each stage, and that of the whole.
pub fn print_timings(timings: &Timings) {
    records::phases(timings);
    let columns =
        |name: &str, time: Duration| format!("{name:<9}{:>10.2} ms", time.as_secs_f64() * 1e3);

    let total = timings.total.as_secs_f64().max(f64::MIN_POSITIVE);
    for &StageTime { stage, time, count } in &timings.stages {
        let share = 100.0 * time.as_secs_f64() / total;
        let (start, unit) = (columns(stage.name(), time), stage.unit());
        let plural = if count == 1 { "" } else { "s" };
        print_error_line(&format!("{start} {share:>3.0}%  {count} {unit}{plural}"));
    }
    print_error_line(&columns("total", timings.total));
}

/// Writes a command's result on stdout. The process ends if that fails, quietly if the reader went
/// away.
pub fn print(text: impl AsRef<[u8]>) {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(text.as_ref())
        .and_then(|()| stdout.flush())
    {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => exit::now(exit::CLOSED_OUTPUT),
        Err(error) => {
            let text = format!("cannot write to stdout: {error}");
            records::failure("output", &text);
            print_error_line(&format!("error: {text}"));
            exit::now(exit::ERROR)
        }
    }
}

/// Prints a line that may hold the user's text.
pub fn print_line(line: &str) {
    print(one_line(line));
}

/// Like [`print_line`], on stderr, unless that takes only records.
pub fn print_error_line(line: &str) {
    if !records::is_on() {
        let _ = io::stderr().write_all(one_line(line).as_bytes());
    }
}

/// Prints a remark about tests on stderr, outside any run.
pub fn print_message(message: &Message) {
    if records::is_on() {
        records::message(message);
    } else {
        report::print_message(message);
    }
}

/// The reporters of a run, which leave stderr alone if it takes only records.
pub fn open_reporter(options: &ReportOptions) -> io::Result<Box<dyn Reporter>> {
    if records::is_on() {
        report::open_without_readout(options)
    } else {
        report::open(options)
    }
}

fn one_line(text: &str) -> String {
    mach_runtime::text::escape(text.as_bytes()) + "\n"
}

/// Lines and columns count from 1, columns in characters, and the end is exclusive.
fn place(span: Option<Span>, sources: &Sources) -> Value {
    let Some(span) = span else {
        return json!({
            "file": null, "line": null, "column": null, "end_line": null, "end_column": null,
        });
    };

    let file = sources.get(span.file);
    let (line, column) = file.position(span.start);
    let (end_line, end_column) = file.position(span.end);
    json!({
        "file": file.path.to_string_lossy(),
        "line": line,
        "column": column,
        "end_line": end_line,
        "end_column": end_column,
    })
}
