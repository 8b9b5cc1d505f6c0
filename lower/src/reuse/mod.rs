//! Lowers only the functions that an edit has touched, and takes the others from an earlier build.
//!
//! What is kept of a function is a [`record`]: the symbols that it names, and its
//! [`Gist`](crate::gist::Gist), which is the key to its machine code. From that comes a *hollow*
//! function, which has no instructions beyond what [`debug`] information reads. Its source is not
//! even parsed. Whoever needs more of one has it lowered after all, through [`Provenance`].
//!
//! A record holds as long as the function, the declarations that it leads to and the bodies of the
//! functions that it names keep their [versions](mach_frontend::lasting). So lowering may read the
//! body of a direct callee, and no other. Anything else that it reads belongs in
//! `Recorder::new`.

mod debug;
mod provenance;
mod record;

use mach_frontend::SparedBodies;
use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::Sources;
use rayon::prelude::*;

use crate::context::Context;
use crate::gist::Gist;
use crate::ir::{Definition, SymbolId};
use crate::options::{Goal, Options};
use crate::reach::{self, Lowered, Named, Unnumbered};
pub use provenance::{OnDemand, Provenance};
use record::Recorder;

/// Records by their keys. It must give back just what it was given, by the same compiler.
pub trait Store: Sync {
    /// For each key, what `decode` makes of its position and its bytes, if the store has it.
    fn read_many<T: Send>(
        &self,
        keys: &[Option<u128>],
        decode: impl Fn(usize, &[u8]) -> Option<T> + Sync,
    ) -> Vec<Option<T>>;
}

/// A lowered program, some of whose functions may be hollow.
pub struct Draft {
    /// The symbols are those of [`lower`](crate::lower), in the same order.
    pub lowered: Lowered,
    /// What it takes to fill the hollow functions.
    pub provenance: Provenance,
}

/// The records that a store lacked, with their keys.
pub type NewRecords = Vec<(u128, Vec<u8>)>;

/// The bodies that the check spared may have made a difference. The program must be checked again
/// with a demand that leaves nothing for later.
#[derive(Debug)]
pub struct Inexact;

/// Like [`lower`](crate::lower) without coverage.
pub fn lower_with(
    program: &Program,
    sources: &Sources,
    options: &Options,
    store: Option<&impl Store>,
) -> Result<(Draft, NewRecords), Inexact> {
    assert!(!options.coverage, "a record has no counters");
    let cx = Context::new(program, options);
    let recorder = store.and_then(|_| Recorder::new(&cx));
    let reuse = recorder.as_ref().zip(store);

    let mut provenance = Provenance::new(options.clone());
    let mut records = Vec::new();
    program.with_spared(sources, |spared| {
        let (lowered, _) = reach::lower_in_rounds(&cx, sources, |round| {
            let steps = lower_round(&cx, round, reuse, spared);
            spared.lay_out(steps.iter().flat_map(|it| &it.symbol.debug_types).copied());
            let enter = |(step, named): (Step, &Named)| {
                records.extend(step.record);
                provenance.push(&named.key, &step.symbol, step.gist, step.is_hollow);
                step.symbol
            };
            steps.into_iter().zip(round).map(enter).collect()
        });

        if !spared.are_exact() {
            return Err(Inexact);
        }
        let draft = Draft {
            lowered,
            provenance,
        };
        Ok((draft, records))
    })
}

/// What a round makes of one symbol.
struct Step {
    symbol: Unnumbered,
    /// Present for a function.
    gist: Option<Gist>,
    is_hollow: bool,
    /// Present if the store is to get it.
    record: Option<(u128, Vec<u8>)>,
}

fn lower_round(
    cx: &Context<'_>,
    round: &[Named],
    reuse: Option<(&Recorder<'_>, &impl Store)>,
    spared: &mut SparedBodies<'_>,
) -> Vec<Step> {
    let key_of = |named: &Named| reuse?.0.key(&named.key);
    let keys: Vec<Option<u128>> = round.par_iter().with_min_len(256).map(key_of).collect();

    let recalled = match reuse {
        Some((recorder, store)) => store.read_many(&keys, |index, bytes| {
            let (unlinked, gist) = recorder.recall(&round[index].key, bytes)?;
            Some(Step {
                symbol: reach::name_symbol(cx, &round[index], unlinked),
                gist: Some(gist),
                is_hollow: true,
                record: None,
            })
        }),
        None => round.iter().map(|_| None).collect(),
    };

    let missing = round.iter().zip(&recalled).filter(|(_, it)| it.is_none());
    let instances: Vec<InstanceId> = missing.filter_map(|(it, _)| it.key.instance()).collect();
    spared.check_with_callees(&instances);

    let lower = |named: &Named, key: Option<u128>| {
        let symbol = reach::lower_symbol(cx, named);
        let gist = match &symbol.symbol.definition {
            Definition::Function(function) => Some(Gist::of(&function.body)),
            Definition::Data(_) | Definition::Import(_) => None,
        };
        let record = || Some((key?, reuse?.0.record(&named.key, &symbol, gist.as_ref()?)?));
        Step {
            record: record(),
            symbol,
            gist,
            is_hollow: false,
        }
    };
    // Pieces of about 16 functions that have to be lowered.
    let piece = (16 * round.len() / instances.len().max(1)).max(16);
    (recalled, round, keys)
        .into_par_iter()
        .with_max_len(piece)
        .map(|(recalled, named, key)| recalled.unwrap_or_else(|| lower(named, key)))
        .collect()
}

impl Draft {
    /// What lowering only some of its tests would have given. They are indices into the program's.
    pub fn narrow(self, program: &Program, sources: &Sources, tests: Vec<usize>) -> Draft {
        let Draft {
            lowered,
            provenance: mut wide,
        } = self;
        let options = Options {
            goal: Goal::Tests(tests),
            ..wide.options.clone()
        };
        let cx = Context::new(program, &options);

        let ids = wide.ids();
        let mut symbols: Vec<_> = lowered.program.symbols.into_iter().map(Some).collect();
        let mut provenance = Provenance::new(options.clone());
        let mut take = |named: &Named| {
            let id: SymbolId = ids[&named.key];
            let symbol = symbols[id.index()].take().expect("a key has one number");
            let (unlinked, gist, is_hollow) = wide.take(id, symbol.definition);

            // The name and the module of a string depend on what else there is.
            let symbol = reach::name_symbol(&cx, named, unlinked);
            provenance.push(&named.key, &symbol, gist, is_hollow);
            symbol
        };
        let (lowered, _) =
            reach::lower_in_rounds(&cx, sources, |round| round.iter().map(&mut take).collect());

        // Freeing the rest takes a while, and nothing waits for it.
        rayon::spawn(move || drop((symbols, wide, ids)));
        Draft {
            lowered,
            provenance,
        }
    }
}
