//! The record of the last test build, by which a run that would repeat it skips it.
//!
//! Everything is compared by content, never by time. A record that is damaged or does not match only costs a build.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use mach_frontend::program::{Const, Global, ItemKind};
use mach_frontend::source::SourceFile;
use mach_runtime::event::{Place, Test};
use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_128;

use super::args::Args;
use super::executable::{self, Built};
use super::suite::Suite;
use crate::cache::{compiler_id, digest};
use crate::driver::{self, Session};

const HEADER: &[u8] = b"mach test build 1\n";

/// What is known of a build before any source is read.
pub struct Key {
    digest: u128,
    /// How many files and diagnostics the session had from opening the project, which every run does.
    files: usize,
    diagnostics: usize,
}

impl Key {
    /// Absent where a build has inputs or effects that a record does not cover.
    pub fn new(session: &Session, args: &Args, suite: &Suite) -> Option<Key> {
        let (flags, needs) = (&args.build, &suite.plan.requirements);
        let is_foreign =
            !(needs.links.is_empty() && flags.inputs.is_empty() && flags.libraries.is_empty());
        let has_steps = !(needs.source_steps.is_empty() && needs.link_steps.is_empty());
        let wants_more =
            flags.emit_ir || flags.emit_ast || flags.verify_ir || args.measures_coverage();
        if is_foreign
            || has_steps
            || wants_more
            || args.list
            || args.no_run
            || args.watch
            || suite.project.file.is_some()
        {
            return None;
        }
        let (files, diagnostics) = (session.sources.files().len(), session.diagnostics.len());
        Some(Key {
            digest: Key::digest(session, args, suite, files)?,
            files,
            diagnostics,
        })
    }

    fn digest(session: &Session, args: &Args, suite: &Suite, files: usize) -> Option<u128> {
        let plan = &suite.plan;
        // A new file adds tests, or changes what an import finds.
        let mut listing = Vec::new();
        plan.input
            .packages
            .iter()
            .try_for_each(|package| mach_frontend::source_files(&package.src, &mut listing))
            .ok()?;
        let listing: Vec<&OsStr> = listing.iter().map(|path| path.as_os_str()).collect();
        let manifests: Vec<_> = session.sources.files()[..files]
            .iter()
            .map(|file| (&file.path, &file.text))
            .collect();
        let flags = (
            format!("{:?}", plan.input),
            plan.debug_info,
            &args.run.runner,
        );
        // Places and diagnostics are kept as they are shown.
        let console = &args.build.console;
        let shown = (
            std::env::current_dir().ok()?,
            console.quiet,
            console.color as u8,
            console.message_format as u8,
        );
        Some(digest(&(
            compiler_id(),
            listing,
            manifests,
            flags,
            shown,
            session.console.stderr_has_color(),
        )))
    }

    /// Leaves the record of a build, if all that went into it can be vouched for.
    pub fn save(&self, session: &Session, args: &Args, suite: &Suite, built: &Built) -> Option<()> {
        Key::digest(session, args, suite, self.files).filter(|&now| now == self.digest)?;
        let mut record = Writer(self.digest.to_le_bytes().into());
        record.list(&session.sources.files()[self.files..], |record, file| {
            record.file(&file.path, xxh3_128(&file.text))
        });
        record.list(&embedded(session, built)?, |record, (path, digest)| {
            record.file(path, *digest)
        });
        record.list(&suite.tests, |record, test| {
            record.bytes(&test.label);
            record.bytes(test.module.as_bytes());
            record.bytes(test.place.file.as_os_str().as_bytes());
            record.0.extend(
                [test.place.line, test.last_line]
                    .map(u32::to_le_bytes)
                    .as_flattened(),
            );
            record
                .0
                .extend(built.fingerprints[test.index].to_le_bytes());
        });
        record.bytes(
            session
                .console
                .text(&session.diagnostics[self.diagnostics..], &session.sources)
                .as_bytes(),
        );
        record.0.extend(
            [selection(&built.selected), content(&built.file)?]
                .map(u128::to_le_bytes)
                .as_flattened(),
        );
        record.length(built.shared_size);
        driver::write_atomic(
            &path(suite),
            &[HEADER, &xxh3_128(&record.0).to_le_bytes(), &record.0].concat(),
        )
        .ok()
    }

    /// The last build, if its inputs are still the same.
    pub fn load(&self, suite: &Suite) -> Option<LastBuild> {
        let bytes = std::fs::read(path(suite)).ok()?;
        let mut record = Reader(bytes.strip_prefix(HEADER)?);
        if record.digest()? != xxh3_128(record.0) || record.digest()? != self.digest {
            return None;
        }
        for read in [read_source, read_regular] {
            for _ in 0..record.length()? {
                let (path, digest) = (record.path()?, record.digest()?);
                read(&path).filter(|bytes| xxh3_128(bytes) == digest)?;
            }
        }
        let (mut tests, mut fingerprints) = (Vec::new(), Vec::new());
        for index in 0..record.length()? {
            let (label, module, file) = (record.bytes()?.to_vec(), record.text()?, record.path()?);
            let [line, last_line] = [record.array()?, record.array()?].map(u32::from_le_bytes);
            tests.push(Test {
                label,
                module,
                place: Place { file, line },
                last_line,
                index,
            });
            fingerprints.push(record.digest()?);
        }
        let (diagnostics, selection, executable) =
            (record.text()?, record.digest()?, record.digest()?);
        Some(LastBuild {
            tests,
            diagnostics,
            fingerprints,
            selection,
            executable,
            shared_size: record.length()?,
        })
    }
}

pub struct LastBuild {
    pub tests: Vec<Test>,
    /// The build's warnings and notes, as they were printed.
    pub diagnostics: String,
    fingerprints: Vec<u128>,
    selection: u128,
    executable: u128,
    shared_size: usize,
}

impl LastBuild {
    /// The executable, if it holds just these tests and is still in its place.
    pub fn executable(self, args: &Args, suite: &mut Suite, order: &[usize]) -> Option<Built> {
        let selected = executable::in_collection_order(order);
        let output = executable::output(args, suite, selected.len());
        let is_runnable = output
            .metadata()
            .is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o100 != 0);
        if selection(&selected) != self.selection || !is_runnable {
            return None;
        }
        let file = File::open(&output)
            .ok()
            .filter(|file| content(file) == Some(self.executable))?;
        suite.plan.output = output;
        Some(Built {
            file,
            selected,
            shared_size: self.shared_size,
            fingerprints: self.fingerprints,
            compiled: None,
        })
    }
}

/// The digest of an open file.
pub fn content(mut file: &File) -> Option<u128> {
    let mut bytes = Vec::new();
    file.rewind()
        .and_then(|()| file.read_to_end(&mut bytes))
        .ok()?;
    Some(xxh3_128(&bytes))
}

/// The embedded files and their digests. One that changed since it was read is in no global, and gives `None`.
fn embedded<'a>(session: &'a Session, built: &Built) -> Option<Vec<(&'a Path, u128)>> {
    let program = &built.compiled.as_ref()?.checked.program;
    let items = program
        .modules
        .iter()
        .filter(|_| !session.embedded.is_empty())
        .flat_map(|module| &module.items);
    let values = items.filter_map(|&def| match &program.item(def).kind {
        ItemKind::Global(Global {
            value: Const::Bytes(bytes),
            ..
        }) => Some(xxh3_128(bytes)),
        _ => None,
    });
    let values: FxHashSet<u128> = values.collect();
    let digest =
        |path: &Path| Some(xxh3_128(&read_regular(path)?)).filter(|digest| values.contains(digest));
    session
        .embedded
        .iter()
        .map(|path| Some((path.as_path(), digest(path)?)))
        .collect()
}

fn read_source(path: &Path) -> Option<Vec<u8>> {
    Some(SourceFile::read(path).ok()?.text)
}

/// Opening a pipe would wait for a writer.
fn read_regular(path: &Path) -> Option<Vec<u8>> {
    path.is_file().then(|| std::fs::read(path).ok())?
}

fn selection(selected: &[usize]) -> u128 {
    digest(&selected)
}

fn path(suite: &Suite) -> PathBuf {
    suite.plan.out_dir.join("cache/tests")
}

struct Writer(Vec<u8>);

impl Writer {
    fn length(&mut self, length: usize) {
        self.0.extend((length as u64).to_le_bytes());
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.length(bytes.len());
        self.0.extend_from_slice(bytes);
    }

    fn file(&mut self, path: &Path, digest: u128) {
        self.bytes(path.as_os_str().as_bytes());
        self.0.extend(digest.to_le_bytes());
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Writer, &T)) {
        self.length(items.len());
        items.iter().for_each(|item| write(self, item));
    }
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn length(&mut self) -> Option<usize> {
        Some(u64::from_le_bytes(self.array()?) as usize)
    }

    fn digest(&mut self) -> Option<u128> {
        self.array().map(u128::from_le_bytes)
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.length()?;
        self.0.split_off(..length)
    }

    fn text(&mut self) -> Option<String> {
        String::from_utf8(self.bytes()?.to_vec()).ok()
    }

    fn path(&mut self) -> Option<PathBuf> {
        Some(OsStr::from_bytes(self.bytes()?).into())
    }
}
