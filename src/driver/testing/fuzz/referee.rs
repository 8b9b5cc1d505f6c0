//! Answers a search: confirms, shrinks and saves what fails, and keeps each corpus.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use mach_lower::sanitize;
use mach_runtime::event::{Detail, Message, NamedValue, Outcome, Severity, Test};
use mach_runtime::fuzz::{Candidate, Referee, Ruling, Status, Symptom};
use mach_runtime::property::saved::{self, Needs, Remarks};
use mach_runtime::property::{Input, literal};
use mach_runtime::text::escape;

use super::FuzzObserver;
use super::corpus::CorpusFile;
use super::executable::Target;
use super::replay::Replay;
use crate::driver::Session;
use crate::driver::testing::{Suites, TestError};

/// After so many failures that `mach test` does not have, the search of a property is given up.
const MAX_DISMISSALS: usize = 5;

pub(super) struct Umpire<'a> {
    /// How many properties have a finding.
    pub failures: usize,
    pub has_errors: bool,
    session: &'a mut Session,
    /// What the search's build has.
    searched_with: Needs,
    targets: &'a [&'a Target],
    /// For each target, until it cannot be written.
    files: Vec<Option<CorpusFile<'a>>>,
    dismissals: Vec<usize>,
    replay: Replay<'a>,
    observer: &'a mut dyn FuzzObserver,
}

impl<'a> Umpire<'a> {
    pub fn new(
        session: &'a mut Session,
        suites: &Suites<'_>,
        targets: &'a [&'a Target],
        files: Vec<CorpusFile<'a>>,
        replay: Replay<'a>,
        observer: &'a mut dyn FuzzObserver,
    ) -> Umpire<'a> {
        Umpire {
            failures: 0,
            has_errors: false,
            searched_with: Needs {
                sanitize: session.options.sanitize,
                optimize: suites.parts[0].suite.plan.release,
            },
            session,
            targets,
            files: files.into_iter().map(Some).collect(),
            dismissals: vec![0; targets.len()],
            replay,
            observer,
        }
    }

    pub fn is_interrupted(&self) -> bool {
        self.replay.is_interrupted()
    }

    /// Saves a shrunk input with the least that a build needs to fail on it, and shows that
    /// failure.
    fn record(&mut self, target: &Target, input: &Input, least: Needs) -> io::Result<()> {
        let mut path = self.save(target, input, least)?;
        let mut failure = self.replay.saved_inputs(self.session, &target.test);

        // Unless that has proved to be enough, the file asks for all that the search had.
        if !matches!(failure, Ok(Some(_))) && least != self.searched_with {
            path = self.save(target, input, self.searched_with)?;
            if let Ok(None) = failure {
                failure = self.replay.saved_inputs(self.session, &target.test);
            }
        }

        // What is left is a profile, which a file cannot ask for.
        if let Ok(None) = failure {
            failure = (self.replay).saved_inputs_as_searched(self.session, &target.test);
            if let Ok(Some(_)) = failure {
                let text = "fails only with the options of this search, not in a plain `mach test`";
                self.observer.notice(about(target, Severity::Warning, text));
            }
        }

        match failure {
            Ok(Some(result)) => self.observer.failure(target.part, &target.test, result),
            Ok(None) => self.unexplained(target, input, path, "it passed when it ran again"),
            Err(error) => self.unexplained(target, input, path, &error.to_string()),
        }
        Ok(())
    }

    /// Shows a finding of which there is no report from `mach test`.
    fn unexplained(&mut self, target: &Target, input: &Input, path: PathBuf, mut reason: &str) {
        if self.is_interrupted() {
            reason = "the search was interrupted before it was explained";
        }
        let text = format!("this input is saved as {}; {reason}", path.display());
        let result = mach_runtime::event::TestResult {
            outcome: Outcome::Failed("the search found an input that fails".to_owned()),
            duration: Duration::ZERO,
            retries: 0,
            messages: vec![with_arguments(
                Message::new(Severity::Note, text),
                target,
                input,
            )],
            output: Default::default(),
            rerun: None,
        };
        self.observer.failure(target.part, &target.test, result);
    }

    /// Gives the file's path as the user would write it.
    fn save(&self, target: &Target, input: &Input, needs: Needs) -> io::Result<PathBuf> {
        let label = String::from_utf8_lossy(&target.test.label);
        let note = "Found by `mach fuzz`.".to_owned();
        let remarks = Remarks { needs, note };
        let path = saved::save(
            &target.root,
            &label,
            &target.subject.signature,
            input,
            &remarks,
        )?;
        Ok(self.session.relative(&target.root.join(path)).to_owned())
    }

    /// `mach test` passes an input that failed in the search.
    fn dismiss(&mut self, property: usize, input: &Input, symptom: Symptom) -> Ruling {
        let target = self.targets[property];
        let text = match symptom {
            Symptom::Hung => "was very slow for this input, but does not hang in `mach test`",
            Symptom::Failed => "failed for this input, but not in `mach test`",
        };
        let warning = about(target, Severity::Warning, text);
        self.observer.notice(with_arguments(warning, target, input));

        self.dismissals[property] += usize::from(symptom == Symptom::Failed);
        if self.dismissals[property] < MAX_DISMISSALS {
            return Ruling::GoOn;
        }
        let text = "depends on more than its arguments, so its search is given up";
        self.error(about(target, Severity::Error, text));
        Ruling::Finished
    }

    fn error(&mut self, message: Message) {
        self.has_errors = true;
        self.observer.notice(message);
    }
}

impl Referee for Umpire<'_> {
    fn show(&mut self, statuses: &[Status], elapsed: Duration) {
        let tests: Vec<&Test> = self.targets.iter().map(|target| &target.test).collect();
        self.observer.progress(&tests, statuses, elapsed);
    }

    fn rule(&mut self, property: usize, input: Input, symptom: Symptom) -> Ruling {
        let target = self.targets[property];
        let (test, subject) = (&target.test, &target.subject);
        let (input, saving) =
            match self
                .replay
                .shrink(self.session, test, subject, (&input, symptom))
            {
                Ok(None) => return self.dismiss(property, &input, symptom),
                Ok(Some(found)) => {
                    // Without the sanitizer an overrun may fail too, but only by luck.
                    let least = Needs {
                        sanitize: sanitize::finding(&found.record).is_some(),
                        optimize: false,
                    };
                    let saving = self.record(target, &found.input, least);
                    (found.input, saving)
                }
                // It may have taken hours to find, so it is kept as it is.
                Err(error) => {
                    let reason = match error {
                        TestError::Build => "it was not shrunk, since the build failed".to_owned(),
                        _ => format!("it was not shrunk: {error}"),
                    };
                    let path = self.save(target, &input, self.searched_with);
                    let saving = path.map(|path| self.unexplained(target, &input, path, &reason));
                    (input, saving)
                }
            };

        self.failures += 1;
        if let Err(error) = saving {
            let text = format!("fails for this input, which cannot be saved: {error}");
            self.error(with_arguments(
                about(target, Severity::Error, &text),
                target,
                &input,
            ));
        }
        Ruling::Finished
    }

    fn keep(&mut self, property: usize, corpus: Vec<Candidate>) {
        if let Some(Err(error)) = self.files[property]
            .as_ref()
            .map(|file| file.write(&corpus))
        {
            self.files[property] = None;
            let text = format!("the corpus is not kept: {}", error.message);
            self.error(Message::new(Severity::Error, text));
        }
    }
}

/// A sentence whose subject is the property.
fn about(target: &Target, severity: Severity, rest: &str) -> Message {
    Message {
        place: Some(target.test.place.clone()),
        ..Message::new(severity, format!("`{}` {rest}", escape(&target.test.label)))
    }
}

fn with_arguments(message: Message, target: &Target, input: &Input) -> Message {
    let arguments = literal::arguments(&target.subject.signature, input).into_iter();
    let values = arguments.map(|(expression, value)| NamedValue { expression, value });
    Message {
        detail: Detail::Source {
            lines: Vec::new(),
            values: values.collect(),
        },
        ..message
    }
}
