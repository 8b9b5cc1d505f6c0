//! Names and versions of declarations that hold from one build to the next, so that a later stage
//! can keep what it has made of a body.
//!
//! A [`LastingId`] says which declaration is meant. Its *version* is a digest of its text and of
//! its *epoch*: the state of all the program's interfaces when it was last new or stale. Two builds
//! that give a declaration one version therefore give it one meaning, and a body one typed tree,
//! whichever memos they started from.

mod epochs;
mod spelling;

use std::sync::OnceLock;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::key::DeclName;
use crate::program::{DefId, Program};
pub(crate) use epochs::Epochs;
pub use spelling::{LastingInstance, LastingType};

/// A function, test, global or type: a digest of its file and its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct LastingId([u8; 8]);

impl LastingId {
    /// `file` is a digest of the module's package and path.
    pub(crate) fn new(file: u64, name: DeclName) -> LastingId {
        let (name, seed) = match name {
            DeclName::Item(name) => (name, file),
            DeclName::Test(label) => (label, !file),
        };
        LastingId(xxh3_64_with_seed(name.as_str().as_bytes(), seed).to_le_bytes())
    }
}

/// The lasting id and the version of each declaration of a program.
#[derive(Clone)]
pub(crate) struct Stamps {
    /// The digest of the input and the options, under which alone the versions hold.
    pub(crate) setting: u128,
    /// The digest of the program's interfaces.
    epoch: u64,
    /// By [`DefId`].
    ids: Vec<LastingId>,
    /// By [`DefId`].
    versions: Vec<Version>,
    /// A build that finds nothing stored never needs this.
    by_id: OnceLock<FxHashMap<LastingId, DefId>>,
}

#[derive(Clone, Copy, Debug, Default, Hash)]
pub(crate) struct Version {
    /// The digest of the declaration's text, with its body.
    text: [u8; 16],
    epoch: u64,
    /// Its first line, if its body may read that.
    line: u32,
}

impl Version {
    pub fn new(text: u128, epoch: u64, line: Option<u32>) -> Version {
        Version {
            text: text.to_le_bytes(),
            epoch,
            line: line.unwrap_or(0),
        }
    }
}

impl Stamps {
    /// Those of a program with this many declarations, of which some have a stamp.
    pub(crate) fn new(
        epoch: u64,
        count: usize,
        stamped: impl Iterator<Item = (DefId, LastingId, Version)>,
    ) -> Stamps {
        let mut stamps = Stamps {
            setting: 0,
            epoch,
            ids: vec![LastingId::default(); count],
            versions: vec![Version::default(); count],
            by_id: OnceLock::new(),
        };
        for (def, id, version) in stamped {
            stamps.ids[def.index()] = id;
            stamps.versions[def.index()] = version;
        }
        stamps
    }

    /// Notes another text for a body, in a program whose interfaces have stayed as they were.
    pub(crate) fn edit(&mut self, def: DefId, text: u128, line: Option<u32>) {
        self.versions[def.index()] = Version::new(text, self.epoch, line);
    }
}

/// Translates between the ids of one build and lasting ones.
#[derive(Clone, Copy)]
pub struct Lasting<'a> {
    program: &'a Program,
    stamps: &'a Stamps,
}

impl Program {
    /// Absent unless [`reanalyze`](crate::reanalyze) made the program, and found that no body's
    /// meaning depends on which others were checked.
    pub fn lasting(&self) -> Option<Lasting<'_>> {
        Some(Lasting {
            program: self,
            stamps: self.stamps.as_deref()?,
        })
    }
}

impl<'a> Lasting<'a> {
    /// A digest of the input and the options. Versions mean nothing under another.
    pub fn setting(self) -> u128 {
        self.stamps.setting
    }

    /// The lasting id of a declaration.
    pub fn id(self, def: DefId) -> LastingId {
        self.stamps.ids[def.index()]
    }

    /// The declaration with this id, if the program has it.
    pub fn find(self, id: LastingId) -> Option<DefId> {
        let by_id = self.stamps.by_id.get_or_init(|| {
            let defs = self.stamps.ids.iter().enumerate();
            defs.map(|(index, &id)| (id, DefId::new(index))).collect()
        });
        by_id.get(&id).copied()
    }

    /// Something to hash, which differs whenever the declaration or its body may mean something
    /// else.
    pub fn version(self, def: DefId) -> impl std::hash::Hash + use<'a> {
        // Comments and the imports of other modules decide some of these, and leave no name stale.
        let attributes = self.program.attributes(def);
        let version = self.stamps.versions[def.index()];
        (self.id(def), version, attributes)
    }
}
