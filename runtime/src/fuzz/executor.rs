//! Runs inputs in a long-lived process, and starts a new one whenever that is spent.

use std::sync::atomic::Ordering::Relaxed;

use mach_protocol::fuzz::{Field, MAX_BATCH, Site, Table};

use super::channel::Channel;
use super::feedback::{Coverage, Report, Trace};
use super::images::ImageWriter;
use super::process::{BatchEnd, Process};
use super::{Candidate, FuzzError, SearchPlan, Stop, Symptom, Tally};

pub(super) struct Executor<'a> {
    plan: &'a SearchPlan<'a>,
    stop: &'a Stop<'a>,
    channel: Channel,
    process: Option<Process>,
    property: usize,
    images: ImageWriter,
    /// The sites at which a [`Report`] tells of a mismatch.
    watched: Vec<Site>,
    /// For each property, how many inputs one process may run before what they leak is a danger.
    lifetimes: Vec<u64>,
    /// What has happened since the caller last took this.
    pub tally: Tally,
}

/// Why the search of a property cannot simply go on.
pub(super) enum Halt {
    /// This input failed in a fresh process, or hangs.
    Failure(Candidate, Symptom),
    Stopped,
    Error(FuzzError),
}

impl From<FuzzError> for Halt {
    fn from(error: FuzzError) -> Halt {
        Halt::Error(error)
    }
}

/// What became of the input at which a batch ended early.
enum Mishap {
    Bad(Symptom),
    /// It has no report, but `mach test` would not fail it.
    Lost,
}

impl<'a> Executor<'a> {
    pub fn new(plan: &'a SearchPlan<'a>, stop: &'a Stop<'a>) -> Result<Executor<'a>, FuzzError> {
        Ok(Executor {
            plan,
            stop,
            channel: Channel::new(plan.properties[0].layout)?,
            process: None,
            property: 0,
            images: ImageWriter::default(),
            watched: Vec::new(),
            lifetimes: vec![u64::MAX; plan.properties.len()],
            tally: Tally::default(),
        })
    }

    /// Turns to a property, of which nothing is known until [`Executor::learn`].
    pub fn turn_to(&mut self, property: usize) -> Result<(), FuzzError> {
        let [old, new] = [self.property, property].map(|index| &self.plan.properties[index]);
        if old.executable.path != new.executable.path {
            self.process = None;
            self.channel = Channel::new(new.layout)?;
        }
        self.property = property;
        self.channel.forget_coverage();
        Ok(())
    }

    /// From here on, only an input that does better than `coverage` is new.
    pub fn learn(&mut self, coverage: &Coverage, watched: Vec<Site>) {
        self.watched = watched;
        self.channel.add_coverage(coverage);
        self.channel.set_gates(&self.watched);
    }

    /// Gives a report for each input.
    pub fn run(&mut self, inputs: &[Candidate]) -> Result<Vec<Report>, Halt> {
        let mut reports = Vec::with_capacity(inputs.len());
        while reports.len() < inputs.len() {
            if self.stop.is_asked() {
                return Err(Halt::Stopped);
            }
            if let Some(mishap) = self.run_batch(&inputs[reports.len()..], &mut reports)? {
                self.investigate(&inputs[reports.len()], mishap)?;
                reports.push(Report::default());
            }
        }
        Ok(reports)
    }

    /// The trace is empty if the input does not return.
    pub fn trace(&mut self, input: &Candidate) -> Result<Trace, Halt> {
        let mut reports = Vec::new();
        self.channel.begin_trace();
        let mut mishap = Ok(None);
        while reports.is_empty() && matches!(mishap, Ok(None)) {
            mishap = self.run_batch(std::slice::from_ref(input), &mut reports);
        }
        let trace = self.channel.end_trace();
        self.channel.set_gates(&self.watched);

        match mishap? {
            None => return Ok(trace),
            // Tracing is slow, so that alone proves no hang.
            Some(Mishap::Bad(Symptom::Hung)) => {}
            Some(mishap) => self.investigate(input, mishap)?,
        }
        Ok(Trace::default())
    }

    /// A failure may be the work of earlier inputs, so it counts only if a fresh process has it
    /// too.
    fn investigate(&mut self, input: &Candidate, mishap: Mishap) -> Result<(), Halt> {
        let age = self.process.take().map_or(0, |process| process.inputs_run);
        let again = match mishap {
            Mishap::Lost => return Ok(()),
            Mishap::Bad(Symptom::Hung) => Some(Mishap::Bad(Symptom::Hung)),
            Mishap::Bad(Symptom::Failed) => {
                self.run_batch(std::slice::from_ref(input), &mut Vec::new())?
            }
        };

        if let Some(Mishap::Bad(symptom)) = again {
            self.process = None;
            return Err(Halt::Failure(input.clone(), symptom));
        }
        self.tally.unrepeatable += 1;
        self.shorten_lifetime(age / 2);
        Ok(())
    }

    /// Runs as many of the first inputs as one batch takes, and adds the reports of those that
    /// pass. After a mishap, the next input without a report is the one that had it.
    fn run_batch(
        &mut self,
        inputs: &[Candidate],
        reports: &mut Vec<Report>,
    ) -> Result<Option<Mishap>, Halt> {
        let lifetime = self.lifetimes[self.property];
        let mut process = match self.process.take() {
            Some(process) if process.inputs_run < lifetime && !process.is_spent => process,
            _ => Process::start(self.plan, self.property, &self.channel)?,
        };
        let room = (lifetime - process.inputs_run).min(process.largest_batch());
        let count = self.write_batch(&inputs[..inputs.len().min(room as usize).min(MAX_BATCH)]);

        let end = process.run_batch(self.plan, &self.channel, self.stop);
        let started = self.channel.get(Field::Started).min(count as u64);
        let finished = self.channel.get(Field::Finished).min(started);
        process.inputs_run += started;
        self.tally.executions += started;

        let mut passes = 0;
        for report in self.channel.reports(finished as usize) {
            if report.has_failed() {
                break;
            }
            self.tally.discarded += u64::from(report.is_discarded());
            reports.push(report);
            passes += 1;
        }

        let mishap = self.judge(end?, &mut process, passes < started)?;
        self.process = Some(process);
        Ok(mishap)
    }

    /// Gives how many of the inputs had room.
    fn write_batch(&mut self, inputs: &[Candidate]) -> usize {
        let property = &self.plan.properties[self.property];
        let mut room = self.channel.table(Table::Images);
        let mut count = 0;
        for input in inputs {
            let image = self.images.image(&property.signature, input);
            let Some((words, rest)) = room.split_at_checked(1 + image.len()) else {
                break;
            };
            words[0].store(image.len() as u64, Relaxed);
            for (word, &value) in words[1..].iter().zip(image) {
                word.store(value, Relaxed);
            }
            room = rest;
            count += 1;
        }

        let skip_code = self.plan.skip_code.map_or(0, |code| code as u32);
        for (field, value) in [
            (Field::Property, property.number as u64),
            (Field::SkipCode, skip_code.into()),
            (Field::Count, count as u64),
            (Field::Started, 0),
            (Field::Finished, 0),
        ] {
            self.channel.set(field, value);
        }
        count
    }

    /// `is_cut_short` says that the last input which was started did not pass.
    fn judge(
        &mut self,
        end: BatchEnd,
        process: &mut Process,
        is_cut_short: bool,
    ) -> Result<Option<Mishap>, Halt> {
        if let BatchEnd::Answered = end {
            if let Some(lifetime) = process.check_for_leaks(&self.channel) {
                self.shorten_lifetime(lifetime);
            }
            return Ok(is_cut_short.then_some(Mishap::Bad(Symptom::Failed)));
        }

        process.is_spent = true;
        let mishap = match end {
            BatchEnd::Stopped => return Err(Halt::Stopped),
            // Something that an earlier input left behind has ended or blocked the process.
            _ if !is_cut_short && process.inputs_run > 0 => {
                self.shorten_lifetime(process.inputs_run / 2);
                return Ok(None);
            }
            BatchEnd::Ended(status) if !is_cut_short => {
                return Err(FuzzError::EndedEarly(status).into());
            }
            _ if !is_cut_short => return Err(FuzzError::NeverStarted.into()),

            BatchEnd::Hung => Mishap::Bad(Symptom::Hung),
            BatchEnd::OutOfMemory => {
                self.tally.oversized += 1;
                Mishap::Lost
            }
            BatchEnd::Ended(status) if status.success() && !self.plan.fails_early_exit => {
                self.tally.early_exits += 1;
                Mishap::Lost
            }
            BatchEnd::Ended(status)
                if status.code().is_some() && status.code() == self.plan.skip_code =>
            {
                self.tally.discarded += 1;
                Mishap::Lost
            }
            BatchEnd::Ended(_) | BatchEnd::Answered => Mishap::Bad(Symptom::Failed),
        };
        Ok(Some(mishap))
    }

    fn shorten_lifetime(&mut self, inputs: u64) {
        let lifetime = &mut self.lifetimes[self.property];
        *lifetime = inputs.clamp(1, *lifetime);
    }
}
