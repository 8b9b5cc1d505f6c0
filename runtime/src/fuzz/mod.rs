//! Searches for inputs that make properties fail, guided by what each input makes the program do.
//!
//! | Part | Job |
//! |---|---|
//! | `executor`, `process`, `channel` | Run batches of inputs, and bring back `feedback`. |
//! | `state`, `corpus`, `lessons` | What all jobs know of a property. |
//! | [`stored`] | Keeps a corpus between runs. |
//! | `job`, `mutate` | The loop that changes inputs at random. |
//! | `study`, `solve`, `checksums` | Trim each input that is kept, and turn its comparisons. |
//! | `reduce` | Simplifies a failure that lies behind a checksum. |

mod channel;
mod checksums;
mod corpus;
mod executor;
mod feedback;
mod images;
mod job;
mod lessons;
mod mutate;
mod numbers;
mod process;
mod reduce;
mod solve;
mod state;
mod status;
pub mod stored;
mod study;

use std::io;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use fastrand::Rng;
pub use mach_protocol::fuzz::Layout;

use crate::property::{Hints, Input, Part, Signature};
use crate::run::Executable;
use job::Job;
use state::{Search, Stop};
pub use status::{Status, StatusLine, Tally};

/// How often the [`Referee`] hears how the search stands.
const STATUS_INTERVAL: Duration = Duration::from_millis(100);
/// How often it is given each corpus that has grown.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(5);

/// What to search, and for how long.
pub struct SearchPlan<'a> {
    /// The properties, of which there is at least one.
    pub properties: &'a [Property<'a>],
    /// Their working directory.
    pub directory: &'a Path,
    /// How many inputs run at once.
    pub jobs: NonZeroUsize,
    /// Without it, the search goes on until it is interrupted or every property has failed.
    pub time: Option<Duration>,
    /// Decides the random choices. Timing decides others, so no search can be repeated exactly.
    pub seed: u64,
    /// No parameter is made longer than this many bytes.
    pub max_length: usize,
    /// An input that runs for so long is taken to hang.
    pub hang_after: Duration,
    /// The result by which a property discards an input.
    pub skip_code: Option<i32>,
    /// Whether an input fails that ends the process with status 0.
    pub fails_early_exit: bool,
}

/// One property of a [`SearchPlan`].
pub struct Property<'a> {
    /// The program that `mach_lower::runner::fuzz` made. Each has a path of its own.
    pub executable: Executable<'a>,
    /// The sizes of its tables.
    pub layout: Layout,
    /// Which of its properties this is.
    pub number: usize,
    /// Its parameters.
    pub signature: Signature,
    /// The constants of its code.
    pub hints: Hints,
    /// The inputs to try first, which may have been made for another signature.
    pub seeds: Vec<Candidate>,
}

/// An input as the search holds it: any bytes for each parameter. See [`Input::read_parts`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Candidate(pub Vec<Vec<u8>>);

impl Candidate {
    /// The bytes of a file go to the first parameter that takes bytes. If there is none, they fill
    /// the parameters in turn.
    pub fn from_file(parts: &[Part], mut bytes: &[u8]) -> Candidate {
        let target = parts.iter().position(|part| part.is_bytes);
        let fill = |(index, part): (usize, &Part)| {
            let length = match target {
                Some(target) if target == index => bytes.len(),
                Some(_) => 0,
                None => part.size.map_or(bytes.len(), |size| size.min(bytes.len())),
            };
            bytes.split_off(..length).unwrap_or_default().to_vec()
        };
        Candidate(parts.iter().enumerate().map(fill).collect())
    }

    fn size(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// How many of so many copies to make at once. A seed file may have megabytes.
    fn copies_that_fit(&self, wanted: usize) -> usize {
        const ROOM: usize = 32 << 20;
        wanted.min(ROOM.div_ceil(self.size().max(1)))
    }

    /// Gives it these parts. Of an input for other parameters, the longest part is what counts.
    fn fitted(mut self, parts: &[Part]) -> Candidate {
        if self.0.len() != parts.len() {
            let longest = self.0.iter().max_by_key(|bytes| bytes.len());
            self = Candidate::from_file(parts, longest.map_or(&[], Vec::as_slice));
        }
        for (bytes, part) in self.0.iter_mut().zip(parts) {
            let most = bytes.len().min(crate::property::MAX_BYTES);
            bytes.resize(part.size.unwrap_or(most), 0);
        }
        self
    }
}

/// The caller's part in a search. Its methods are called on the caller's own thread.
pub trait Referee {
    /// How each property stands.
    fn show(&mut self, statuses: &[Status], elapsed: Duration);

    /// Looks into an input that failed. The property rests until this returns.
    fn rule(&mut self, property: usize, input: Input, symptom: Symptom) -> Ruling;

    /// A property's corpus has grown.
    fn keep(&mut self, property: usize, corpus: Vec<Candidate>);
}

/// How an input failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    /// It returned a failure or crashed, also in a fresh process.
    Failed,
    /// It was still running after [`SearchPlan::hang_after`].
    Hung,
}

/// What becomes of a property after a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ruling {
    /// Its search goes on.
    GoOn,
    /// Its search is over.
    Finished,
}

/// Why a search ended before its time.
#[derive(Debug, thiserror::Error)]
pub enum FuzzError {
    /// No process could be started.
    #[error("cannot start the fuzzing executable: {0}")]
    Spawn(io::Error),
    /// The executable ended before it ran any input.
    #[error(
        "the fuzzing executable ended before its first input ({0}); \
         does `_start` pass `argc` and `argv` to `main`?"
    )]
    EndedEarly(ExitStatus),
    /// The executable neither ended nor ran any input.
    #[error("the fuzzing executable never got to its first input")]
    NeverStarted,
    /// A system call failed.
    #[error("cannot fuzz: {0}")]
    System(#[from] io::Error),
}

/// Searches until the time is up, `is_interrupted` says so, or no property is left. Gives how each
/// property stands then.
pub fn search(
    plan: &SearchPlan<'_>,
    is_interrupted: &(dyn Fn() -> bool + Sync),
    referee: &mut dyn Referee,
) -> Result<Vec<Status>, FuzzError> {
    let started = Instant::now();
    let deadline = plan.time.and_then(|time| started.checked_add(time));
    let search = Search::new(plan, Stop::new(deadline, is_interrupted));
    let mut rng = Rng::with_seed(plan.seed);

    let (sender, news) = mpsc::channel();
    let mut error = None;
    std::thread::scope(|scope| {
        for number in 0..plan.jobs.get() {
            let (search, sender, rng) = (&search, sender.clone(), rng.fork());
            let work = move || {
                let on_failure = |failure| _ = sender.send(Ok(failure));
                let result = Job::new(search, rng).and_then(|mut job| job.run(on_failure));
                if let Err(error) = result {
                    _ = sender.send(Err(error));
                }
            };
            // A system that is short of threads gets fewer jobs.
            if let Err(cause) = std::thread::Builder::new().spawn_scoped(scope, work) {
                error = (number == 0).then_some(FuzzError::System(cause));
                break;
            }
        }
        drop(sender);

        let mut next_checkpoint = started + CHECKPOINT_INTERVAL;
        loop {
            match news.recv_timeout(STATUS_INTERVAL) {
                Ok(Ok((property, candidate, symptom))) => {
                    let input = images::input_of(&plan.properties[property].signature, &candidate);
                    search.end_pause(property, referee.rule(property, input, symptom));
                }
                Ok(Err(cause)) => {
                    error.get_or_insert(cause);
                    search.stop.demand();
                }
                Err(RecvTimeoutError::Timeout) => {
                    referee.show(&search.statuses(), started.elapsed())
                }
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if Instant::now() >= next_checkpoint {
                search.checkpoint(referee);
                next_checkpoint = Instant::now() + CHECKPOINT_INTERVAL;
            }
        }
    });

    search.checkpoint(referee);
    error.map_or_else(|| Ok(search.statuses()), Err)
}
