//! What one check leaves for the next, so that an edit costs what it touches.
//!
//! A check that starts from a memo resolves all declarations. What it is spared is work on files
//! and bodies:
//!
//! | Module | Spares | When |
//! |---|---|---|
//! | `skim` | Parsing a body | Its text parsed without an error before. |
//! | `parsed` | Reading and parsing a file | This process has done so, and its stamp is the same. |
//! | `passes::reuse` | Checking a body | It was clean, and nothing that it leads to has changed. |
//!
//! A body is *clean* if neither it nor any instance that it leads to gave an error or a warning. So
//! leaving it out takes no diagnostic away, and a memo never holds one. A body that the build needs
//! is parsed and checked after all, once the others have shown that the program has no error.

pub mod parsed;
pub mod skim;

use std::path::Path;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::lasting::Epochs;
use crate::limits;

/// What a check without errors has learnt. The default has learnt nothing.
///
/// It holds for the compiler that made it, and for no other.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Memo {
    /// The digest of the input and the options.
    pub(crate) setting: u128,
    pub(crate) modules: Vec<ModuleMemo>,
    /// At least what the whole program uses.
    pub(crate) usage: Usage,
}

impl Memo {
    /// Whether it has learnt nothing.
    pub fn is_empty(&self) -> bool {
        self.modules.is_empty()
    }
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ModuleMemo {
    pub package: usize,
    pub path: Vec<u8>,
    /// How many bytes its text has.
    pub length: u32,
    /// The digest of the names that its imports declare, in order.
    pub imports: u128,
    /// In source order.
    pub bodies: Vec<BodyMemo>,
    /// Empty if the module was no part of the program.
    pub interface: Interface,
}

/// A function or test with a body in braces. The offsets are into its file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BodyMemo {
    /// Of its first decorator, or else of its keyword.
    pub start: u32,
    /// Of its `{`.
    pub open: u32,
    /// After its `}`.
    pub end: u32,
    /// Of the text from `start` to `end`.
    pub digest: u128,
    /// How many `$if`s stand around it.
    pub depth: u32,
    /// The imports that it names, counted among those of the module, if its dialect warns of
    /// unused ones.
    pub imports: Vec<u32>,
    pub names_secret_type: bool,
    pub is_clean: bool,
}

/// The named declarations that a build has of one module, in source order.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interface {
    /// Each is followed by a space.
    pub names: String,
    /// For each, the digest of all that other code can learn from its own text.
    pub digests: Vec<u128>,
    pub epochs: Epochs,
}

/// How much a program takes of the limits that hold for it as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub instances: usize,
    pub instances_size: usize,
    pub records: usize,
    pub record_fields: usize,
}

impl Usage {
    pub fn plus(self, other: Usage) -> Usage {
        Usage {
            instances: self.instances + other.instances,
            instances_size: self.instances_size + other.instances_size,
            records: self.records + other.records,
            record_fields: self.record_fields + other.record_fields,
        }
    }

    pub fn is_within_limits(self) -> bool {
        self.instances <= limits::INSTANCES
            && self.instances_size <= limits::INSTANCES_SIZE
            && self.records <= limits::RECORD_INSTANCES
            && self.record_fields <= limits::RECORD_INSTANCE_FIELDS
    }
}

/// The modules of a memo, by their files.
#[derive(Default)]
pub(crate) struct Recalled<'a>(FxHashMap<(usize, &'a [u8]), &'a ModuleMemo>);

impl<'a> Recalled<'a> {
    pub fn new(memo: &'a Memo) -> Recalled<'a> {
        let modules = memo.modules.iter();
        Recalled(modules.map(|it| ((it.package, &*it.path), it)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn module(&self, package: usize, path: &Path) -> Option<&'a ModuleMemo> {
        let path = path.as_os_str().as_encoded_bytes();
        self.0.get(&(package, path)).copied()
    }
}
