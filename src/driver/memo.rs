//! Keeps the front end's [`Memo`] from one build to the next: in a file, or in memory.
//!
//! The file is [`HEADER`], a checksum of the compiler's identity and the rest, and the memo in
//! postcard's format. One that is missing, damaged or another compiler's only costs time.

use std::path::PathBuf;

use mach_frontend::{Analysis, Demand, KeptAnalysis, Memo, analyze_for_listing, reanalyze};
use mach_lower::fingerprints::digest;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_128;

use super::cache::compiler_id;
use super::output::Mode;
use super::{BuildPlan, Product, Session};

const HEADER: &[u8] = b"mach checked 1\n";

/// Which typed bodies the caller of a check will read. Errors are found in all of them regardless.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'a> {
    Everything,
    /// Those that this leads to.
    Reached(Demand<'a>),
    /// None, and no file is to be written.
    Listing,
}

/// What the checks of one session leave in memory for those of the next.
///
/// Put it in [`Session::kept`], and get it back with [`Session::take_kept`].
#[derive(Default)]
pub struct KeptChecks(FxHashMap<PathBuf, KeptCheck>);

struct KeptCheck {
    memo: Memo,
    analysis: KeptAnalysis,
    is_saved: bool,
}

/// Which bodies a check has found clean, with the memo that is to replace the last one, if any.
pub(super) struct Learnt(Option<Memo>);

impl Session {
    /// Gives what the session has kept, which includes the texts of its sources. Drop its programs
    /// first, or the next check has to start afresh.
    pub fn take_kept(&mut self) -> KeptChecks {
        let mut kept = self.kept.take().unwrap_or_default();
        for check in kept.0.values_mut() {
            check.analysis.take_back(&mut self.sources);
        }
        kept
    }

    /// Runs the front end. Gives what is to be remembered if the build finds no other error.
    pub(super) fn analyze(
        &mut self,
        plan: &BuildPlan,
        wanted: Wanted<'_>,
    ) -> (Analysis, Option<Learnt>) {
        let (input, options, sources) = (&plan.input, &plan.check_options, &mut self.sources);
        let demand = match wanted {
            // The sanitizer surveys the whole program.
            Wanted::Reached(demand) if !self.options.sanitize => demand,
            Wanted::Listing => Demand::Tests(&|_, _| Vec::new()),
            _ => return (mach_frontend::analyze(input, options, sources), None),
        };
        if self.options.ignores_cache {
            let result = reanalyze(input, options, sources, &Memo::default(), demand, None);
            return (result.analysis, None);
        }

        let stored;
        let (last, analysis) = match &mut self.kept {
            Some(kept) => {
                let check = kept.0.entry(path(plan)).or_insert_with(|| KeptCheck {
                    memo: load(plan),
                    analysis: KeptAnalysis::default(),
                    is_saved: false,
                });
                (&check.memo, Some(&mut check.analysis))
            }
            None => {
                stored = load(plan);
                (&stored, None)
            }
        };
        let may_write = !matches!(wanted, Wanted::Listing);
        if !may_write && last.is_empty() {
            return (analyze_for_listing(input, options, sources), None);
        }
        let result = reanalyze(input, options, sources, last, demand, analysis);
        let next = result.memo.filter(|next| may_write && next != last);
        (result.analysis, Some(Learnt(next)))
    }

    /// Lets the next check of this plan start from what the last one has learnt.
    pub(super) fn remember(&mut self, plan: &BuildPlan, Learnt(memo): Learnt) {
        let kept = self.kept.as_mut();
        let Some(check) = kept.and_then(|kept| kept.0.get_mut(&path(plan))) else {
            return memo.iter().for_each(|memo| save(plan, memo));
        };

        check.analysis.accept();
        let Some(memo) = memo else {
            return;
        };
        // An older memo is as right as the latest, so later rounds do not wait for the disk.
        if !check.is_saved {
            save(plan, &memo);
            check.is_saved = true;
        }
        check.memo = memo;
    }
}

/// The memo of the last check of this plan that had no error.
fn load(plan: &BuildPlan) -> Memo {
    let path = path(plan);
    // Reading a pipe might wait for ever.
    if !path.is_file() {
        return Memo::default();
    }
    decode(&std::fs::read(path).unwrap_or_default()).unwrap_or_default()
}

/// Without a memo the next build checks everything, so a failure is not reported.
fn save(plan: &BuildPlan, memo: &Memo) {
    if let Ok(encoded) = postcard::to_stdvec(memo) {
        let bytes = [HEADER, &checksum(&encoded), &encoded].concat();
        let _ = plan.out.write(&path(plan), &bytes, Mode::Data);
    }
}

fn decode(bytes: &[u8]) -> Option<Memo> {
    let (stored, encoded) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
    if *stored != checksum(encoded) {
        return None;
    }
    postcard::from_bytes(encoded).ok()
}

fn checksum(encoded: &[u8]) -> [u8; 16] {
    digest(&(compiler_id(), xxh3_128(encoded))).to_le_bytes()
}

/// An artifact and its tests have different modules, and so a memo each.
fn path(plan: &BuildPlan) -> PathBuf {
    let kind = match plan.product {
        Product::Tests => "checked-tests",
        _ => "checked",
    };
    plan.out.cache(&format!("{kind}.{}", plan.artifact))
}
