//! What is kept of a lowered function, and the key that it is kept under.

use std::sync::Arc;

use mach_frontend::lasting::{Lasting, LastingId, LastingInstance};
use mach_frontend::program::{DefId, InstanceId, ItemKind};
use mach_frontend::typed::ExprKind;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::debug::DebugRecord;
use crate::context::{Context, Unlinked};
use crate::explain::{Failing, Helper};
use crate::fingerprints::digest;
use crate::gist::Gist;
use crate::instrument::Deferred;
use crate::ir::{Body, Definition, Function, Inlining};
use crate::linkage::Key;
use crate::numbers::Routine;
use crate::options::Options;
use crate::reach::Unnumbered;

/// In postcard's format, and followed by the function's [`Gist`].
#[derive(Serialize, Deserialize)]
struct Record<'a> {
    /// The functions that its source names, whose bodies lowering may have looked at.
    callees: Vec<LastingId>,
    /// The digest of their versions.
    #[serde(with = "postcard::fixint::le")]
    callee_versions: u128,
    /// The symbol behind each of its references.
    #[serde(borrow)]
    named: Vec<LastingKey<'a>>,
    /// Present in a build with debug information.
    #[serde(borrow)]
    debug: Option<Box<DebugRecord<'a>>>,
}

/// As [`Key`].
#[derive(Serialize, Deserialize)]
enum LastingKey<'a> {
    Function(LastingInstance),
    Helper(LastingInstance, Failing),
    Global(LastingId),
    String(&'a [u8]),
    RunnerFunction(&'a str),
    Routine(Routine),
}

/// Makes and reads the records of one build.
pub(super) struct Recorder<'a> {
    cx: &'a Context<'a>,
    lasting: Lasting<'a>,
    /// A digest of all that every function depends on.
    salt: u128,
}

impl<'a> Recorder<'a> {
    /// Absent if this build can have no records.
    pub fn new(cx: &'a Context<'a>) -> Option<Recorder<'a>> {
        // Every field is named, so that a new one does not compile until it is in the salt, or
        // rules records out.
        let Context {
            program,
            options,
            names,
            survey,
            switches,
            signatures: _,
        } = cx;
        let Options {
            goal,
            debug_info,
            coverage,
        } = options;
        if *coverage || survey.is_some() || switches.is_some() {
            return None;
        }

        // Which definition an import means depends on declarations that its user does not name.
        let lasting = program.lasting()?;
        let describe = |(from, to): (DefId, Option<DefId>)| {
            let target = to.map(|def| {
                let is_thread_local = program.attributes(def).is_thread_local;
                let is_import = program.item(def).is_import;
                (lasting.id(def), is_import, is_thread_local)
            });
            (lasting.id(from), target)
        };
        let redirections: Vec<_> = names.redirections().map(describe).collect();

        let salt = digest(&(
            lasting.setting(),
            goal.has_tests(),
            debug_info,
            redirections,
        ));
        Some(Recorder { cx, lasting, salt })
    }

    /// The key of a symbol's record, if it may have one.
    pub fn key(&self, key: &Key) -> Option<u128> {
        let (instance, failing) = match *key {
            Key::Function(instance) => (instance, None),
            Key::Helper(Helper { instance, failing }) => (instance, Some(failing)),
            _ => return None,
        };
        // The linker looks into `main` and `_start`.
        let item = self.cx.names.item(key)?;
        if item.is_import || item.symbol.is_some() {
            return None;
        }

        let mut versions = SmallVec::<[_; 2]>::new();
        let mut note = |def| versions.push(self.lasting.version(def));
        let spelled = self.lasting.spell(instance, &mut note)?;
        Some(digest(&(self.salt, spelled, versions, failing)))
    }

    /// The record of a function that has just been lowered, if it can have one.
    pub fn record(&self, key: &Key, lowered: &Unnumbered, gist: &Gist) -> Option<Vec<u8>> {
        // The words of assembly may name any symbol, and later stages read its text.
        let Definition::Function(function) = &lowered.symbol.definition else {
            return None;
        };
        if !function.body.asm.is_empty() || function.body.naked {
            return None;
        }

        let mut debug = None;
        if self.cx.options.debug_info {
            let extent = self.cx.names.item(key)?.extent;
            let record = DebugRecord::new(self.lasting, extent, function, &lowered.debug_types)?;
            debug = Some(Box::new(record));
        }

        let callees = self.callees(key.instance()?)?;
        let named = lowered.keys.iter().map(|key| self.spell(key));
        let record = Record {
            callees: callees.iter().map(|&def| self.lasting.id(def)).collect(),
            callee_versions: self.versions(&callees),
            named: named.collect::<Option<_>>()?,
            debug,
        };
        postcard::to_extend(&(record, gist), Vec::with_capacity(128)).ok()
    }

    /// The hollow function for a record, unless a callee has changed.
    pub fn recall(&self, key: &Key, bytes: &[u8]) -> Option<(Unlinked, Gist)> {
        let (record, gist): (Record<'_>, Gist) = postcard::from_bytes(bytes).ok()?;
        let callees = record.callees.iter().map(|&id| self.lasting.find(id));
        let callees: Callees = callees.collect::<Option<_>>()?;
        if self.versions(&callees) != record.callee_versions {
            return None;
        }
        let keys = record.named.iter().map(|key| self.find(key));
        let keys = keys.collect::<Option<_>>()?;

        let item = self.cx.names.item(key)?;
        let test = match &item.kind {
            ItemKind::Test(label) => Some(label.clone()),
            ItemKind::Function(_) | ItemKind::Global(_) => None,
        };
        let mut hollow = Function {
            body: Body::default(),
            symbols: Vec::new(),
            locs: Vec::new(),
            inlined: Vec::new(),
            inlining: Inlining::Never,
            test,
            debug: None,
        };
        let debug_types = match record.debug {
            Some(debug) => debug.restore(self.lasting, item.extent, &mut hollow)?,
            None => Vec::new(),
        };
        let unlinked = Unlinked {
            definition: Definition::Function(Box::new(hollow)),
            keys,
            debug_types,
            deferred: Deferred::default(),
        };
        Some((unlinked, gist))
    }

    /// The declarations of the functions that a body names, even where it cannot run.
    fn callees(&self, instance: InstanceId) -> Option<Callees> {
        let program = self.cx.program;
        let mut callees = Callees::new();
        for expr in &program.instance(instance).body()?.exprs {
            if let ExprKind::Function(callee) = expr.kind {
                callees.push(program.instance(callee).key.def);
            }
        }
        callees.sort_unstable();
        callees.dedup();
        Some(callees)
    }

    fn versions(&self, defs: &[DefId]) -> u128 {
        let versions = defs.iter().map(|&def| self.lasting.version(def));
        digest(&versions.collect::<SmallVec<[_; 8]>>())
    }

    fn spell<'k>(&self, key: &'k Key) -> Option<LastingKey<'k>> {
        let spell = |instance| self.lasting.spell(instance, &mut |_| {});
        Some(match key {
            &Key::Function(instance) => LastingKey::Function(spell(instance)?),
            Key::Helper(helper) => LastingKey::Helper(spell(helper.instance)?, helper.failing),
            Key::Switched(_) => return None,
            &Key::Global(def) => LastingKey::Global(self.lasting.id(def)),
            Key::String(bytes) => LastingKey::String(bytes),
            Key::RunnerFunction(name) => LastingKey::RunnerFunction(name),
            &Key::Routine(routine) => LastingKey::Routine(routine),
        })
    }

    fn find(&self, key: &LastingKey<'_>) -> Option<Key> {
        Some(match *key {
            LastingKey::Function(ref spelled) => {
                Key::Function(self.lasting.find_instance(spelled)?)
            }
            LastingKey::Helper(ref spelled, failing) => Key::Helper(Helper {
                instance: self.lasting.find_instance(spelled)?,
                failing,
            }),
            LastingKey::Global(id) => Key::Global(self.lasting.find(id)?),
            LastingKey::String(bytes) => Key::String(Arc::from(bytes)),
            LastingKey::RunnerFunction(name) => Key::RunnerFunction(Arc::from(name)),
            LastingKey::Routine(routine) => Key::Routine(routine),
        })
    }
}

type Callees = SmallVec<[DefId; 8]>;
