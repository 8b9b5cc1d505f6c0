//! The record of the last test build, by which a run that would repeat that build skips it.
//!
//! Sources are compared by content, never by time. A record that is damaged or does not match only
//! costs a build. The file is [`HEADER`], a checksum of the rest, and a [`Record`] in postcard's
//! format.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::dialect::Rule;
use mach_frontend::program::{Const, Global, ItemKind};
use mach_frontend::source::{FileId, SourceFile, Span};
use mach_lower::fingerprints::digest;
use mach_runtime::event::{Place, Test};
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::executable::{TestExecutable, in_collection_order};
use super::fingerprint::{TestFingerprint, TestFingerprints};
use super::suite::{Suite, TestProgram};
use crate::driver::cache::compiler_id;
use crate::driver::output::Mode;
use crate::driver::programs::is_executable;
use crate::driver::{Failed, Session};

const HEADER: &[u8] = b"mach test build 2\n";

/// What is known of a build before any source is read.
pub(super) struct BuildKey {
    digest: u128,
    /// How many files the session had from opening the project, and from earlier suites.
    manifests: usize,
    /// How many diagnostics it had by then.
    diagnostics: usize,
}

#[derive(Serialize, Deserialize)]
struct Record<'a> {
    key: u128,
    /// In the order in which they were read, so that the spans of the diagnostics hold again.
    #[serde(borrow)]
    sources: Vec<StoredFile<'a>>,
    embedded: Vec<StoredFile<'a>>,
    absent_modules: Vec<&'a [u8]>,
    tests: Vec<StoredTest<'a>>,
    diagnostics: Vec<StoredDiagnostic>,
    /// The digest of the indices of the tests that the executable holds.
    selection: u128,
    /// The digest of the executable.
    executable: u128,
    shared_size: usize,
}

#[derive(Serialize, Deserialize)]
struct StoredFile<'a> {
    path: &'a [u8],
    content: u128,
}

#[derive(Serialize, Deserialize)]
struct StoredTest<'a> {
    label: &'a [u8],
    module: &'a str,
    file: &'a [u8],
    line: u32,
    last_line: u32,
    fingerprint: TestFingerprint,
}

impl BuildKey {
    /// Absent where a build has inputs or effects that a record does not cover.
    pub fn new(session: &Session, suite: &Suite<'_>) -> Option<BuildKey> {
        let (options, plan) = (&session.options, &suite.plan);
        let has_foreign_inputs = suite.has_foreign_inputs(session);
        let has_steps = plan.steps().next().is_some() || plan.needed_outputs().next().is_some();
        let needs_the_stages = options.output.ir
            || options.output.lowered_ir
            || options.output.optimized_ir
            || options.output.syntax
            || options.ignores_cache
            || options.verify
            || suite.options.coverage.is_some()
            || session.watched.is_some();
        if has_foreign_inputs || has_steps || needs_the_stages || suite.project.file.is_some() {
            return None;
        }

        let manifests = session.sources.files().len();
        Some(BuildKey {
            digest: key_digest(session, suite, manifests)?,
            manifests,
            diagnostics: session.diagnostics.len(),
        })
    }

    /// The selected tests and the last build's executable, if a build would only make that again.
    ///
    /// The session then has the warnings that the build would have given it, and its sources. Those
    /// may be empty if there is no warning.
    pub fn reuse(
        &self,
        session: &mut Session,
        suite: &mut Suite<'_>,
    ) -> Result<Option<(Vec<usize>, TestExecutable)>, Failed> {
        let path = record_path(suite);
        let bytes = read_regular(&path).unwrap_or_default();
        let Some(record) = self.decode(&bytes) else {
            return Ok(None);
        };
        let written = path.metadata().and_then(|it| it.modified()).ok();
        // A warning shows the text, and the key of the next cell covers it.
        let keeps_text = !record.diagnostics.is_empty() || !suite.has_only_cell;
        let Some(sources) = record.unchanged_sources(written, keeps_text) else {
            return Ok(None);
        };

        let tests = record.tests.iter().enumerate();
        suite.tests = tests.map(|(index, test)| test.restore(index)).collect();
        let selected = suite.select(session)?;

        // A test that failed will most likely need the program again, to be explained.
        let failures = suite.failures();
        if selected
            .iter()
            .any(|&it| failures.contains(&suite.tests[it]))
        {
            return Ok(None);
        }
        let output = suite.output_for(session, selected.len());
        let Some(executable) = record.unchanged_executable(&output, &selected) else {
            return Ok(None);
        };

        suite.plan.output = output;
        session.first_module = session.sources.files().len();
        for file in sources {
            session.sources.add(file);
        }
        let diagnostics = record.diagnostics.into_iter();
        session
            .diagnostics
            .extend(diagnostics.map(Diagnostic::from));
        Ok(Some((selected, executable)))
    }

    /// Leaves the record of a build. Without one the next run builds, so a failure is not reported.
    pub fn save(
        &self,
        session: &Session,
        suite: &Suite<'_>,
        program: &TestProgram,
        executable: &TestExecutable,
    ) {
        let (files, mut sources) = (&session.sources.files()[self.manifests..], Vec::new());
        let key = rayon::in_place_scope(|scope| {
            let stored = files
                .par_iter()
                .map(|it| StoredFile::new(&it.path, &it.text));
            scope.spawn(|_| sources.par_extend(stored));
            key_digest(session, suite, self.manifests)
        });
        // A file that appeared during the build may or may not be part of it.
        if key != Some(self.digest) {
            return;
        }
        let (Some(embedded), Some(content)) =
            (embedded(session, program), content(&executable.file))
        else {
            return;
        };

        let tests = suite.tests.iter().zip(&executable.fingerprints.tests);
        let diagnostics = session.diagnostics[self.diagnostics..].iter();
        let record = Record {
            key: self.digest,
            sources,
            embedded,
            absent_modules: session
                .absent_modules
                .iter()
                .map(|it| bytes_of(it))
                .collect(),
            tests: tests.map(|(test, &it)| StoredTest::new(test, it)).collect(),
            diagnostics: diagnostics.cloned().map(StoredDiagnostic::from).collect(),
            selection: digest(&executable.tests),
            executable: content,
            shared_size: executable.shared_size,
        };

        if let Ok(encoded) = postcard::to_stdvec(&record) {
            let bytes = [HEADER, &xxh3_128(&encoded).to_le_bytes(), &encoded].concat();
            let _ = suite
                .plan
                .out
                .write(&record_path(suite), &bytes, Mode::Data);
        }
    }

    /// The record, if it is whole and was made under this key.
    fn decode<'a>(&self, bytes: &'a [u8]) -> Option<Record<'a>> {
        let (checksum, encoded) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
        if u128::from_le_bytes(*checksum) != xxh3_128(encoded) {
            return None;
        }
        let record: Record<'a> = postcard::from_bytes(encoded).ok()?;
        (record.key == self.digest).then_some(record)
    }
}

fn key_digest(session: &Session, suite: &Suite<'_>, manifests: usize) -> Option<u128> {
    let plan = &suite.plan;
    // A new file adds tests, or changes what an import finds.
    let mut listing = Vec::new();
    for package in &plan.input.packages {
        mach_frontend::source_files(&package.src, &mut listing).ok()?;
    }
    // Bytes hash faster than the components of a path.
    let listing: Vec<OsString> = listing.into_iter().map(OsString::from).collect();
    let manifests: Vec<_> = session.sources.files()[..manifests]
        .iter()
        .map(|file| (&file.path, &file.text))
        .collect();

    Some(digest(&(
        compiler_id(),
        session.options.for_build_key(),
        // The front end's input has no `Hash`, and its text names every field.
        format!("{:?} {:?}", plan.input, plan.check_options),
        manifests,
        listing,
        // The record has the fingerprints, which depend on these.
        suite.run_conditions(),
        // The test of a property holds its inputs.
        (
            suite.options.properties,
            suite.skip_code(),
            suite.saved_files(),
        ),
        // It has the places of the tests as they are shown from this folder.
        &session.current_folder,
    )))
}

impl Record<'_> {
    /// The sources, if they and the embedded files are as they were and no module has appeared.
    ///
    /// `written` is the time of the record.
    fn unchanged_sources(
        &self,
        written: Option<SystemTime>,
        keeps_text: bool,
    ) -> Option<Vec<SourceFile>> {
        if self.absent_modules.iter().any(|it| path_of(it).is_file()) {
            return None;
        }
        for file in &self.embedded {
            if xxh3_128(&read_regular(path_of(file.path))?) != file.content {
                return None;
            }
        }

        let read = |stored: &StoredFile<'_>| {
            let file = SourceFile::read(path_of(stored.path)).ok()?;
            if xxh3_128(&file.text) != stored.content {
                return None;
            }
            if !keeps_text {
                return Some(SourceFile::new(file.path, Vec::new()));
            }
            Some(file)
        };

        // An edited file is as a rule newer than the record. Finding it first spares reading the
        // others twice.
        let is_newer = |stored: &&StoredFile<'_>| {
            let metadata = path_of(stored.path).metadata();
            metadata.and_then(|it| it.modified()).ok() >= written
        };
        if let Some(suspect) = self.sources.iter().find(is_newer) {
            read(suspect)?;
        }
        self.sources.iter().map(read).collect()
    }

    /// The executable, if it holds just these tests and is still in its place.
    fn unchanged_executable(&self, path: &Path, selected: &[usize]) -> Option<TestExecutable> {
        let tests = in_collection_order(selected);
        if digest(&tests) != self.selection || !is_executable(path) {
            return None;
        }
        let file = File::open(path).ok()?;
        if content(&file)? != self.executable {
            return None;
        }

        Some(TestExecutable {
            file,
            tests,
            shared_size: self.shared_size,
            fingerprints: TestFingerprints {
                tests: self.tests.iter().map(|test| test.fingerprint).collect(),
                unaccounted: None,
            },
            compiled: None,
            first_tests: None,
        })
    }
}

impl<'a> StoredFile<'a> {
    fn new(path: &'a Path, content: &[u8]) -> StoredFile<'a> {
        StoredFile {
            path: bytes_of(path),
            content: xxh3_128(content),
        }
    }
}

impl<'a> StoredTest<'a> {
    fn new(test: &'a Test, fingerprint: TestFingerprint) -> StoredTest<'a> {
        StoredTest {
            label: &test.label,
            module: &test.module,
            file: bytes_of(&test.place.file),
            line: test.place.line,
            last_line: test.last_line,
            fingerprint,
        }
    }

    fn restore(&self, index: usize) -> Test {
        Test {
            label: self.label.to_vec(),
            module: self.module.to_owned(),
            place: Place {
                file: path_of(self.file).to_owned(),
                line: self.line,
            },
            last_line: self.last_line,
            index,
        }
    }
}

/// A [`Diagnostic`], whose code is its place in [`Code::ALL`] and whose spans are three numbers.
#[derive(Serialize, Deserialize)]
struct StoredDiagnostic {
    code: usize,
    message: String,
    span: Option<[u32; 3]>,
    label: Option<String>,
    related: Vec<([u32; 3], String)>,
    notes: Vec<String>,
    help: Option<String>,
}

impl From<Diagnostic> for StoredDiagnostic {
    fn from(diagnostic: Diagnostic) -> StoredDiagnostic {
        let numbers = |span: Span| [span.file.0, span.start, span.end];
        let code = Code::ALL.iter().position(|&code| code == diagnostic.code);
        let related = diagnostic.related.into_iter();
        StoredDiagnostic {
            code: code.expect("every code is listed"),
            message: diagnostic.message,
            span: diagnostic.span.map(numbers),
            label: diagnostic.label,
            related: related.map(|(span, text)| (numbers(span), text)).collect(),
            notes: diagnostic.notes,
            help: diagnostic.help,
        }
    }
}

impl From<StoredDiagnostic> for Diagnostic {
    /// The key and the checksum have shown that this very compiler wrote the record.
    fn from(stored: StoredDiagnostic) -> Diagnostic {
        let span = |[file, start, end]: [u32; 3]| Span {
            file: FileId(file),
            start,
            end,
        };
        let related = stored.related.into_iter();
        Diagnostic {
            code: Code::ALL[stored.code],
            message: stored.message,
            span: stored.span.map(span),
            label: stored.label,
            related: related.map(|(at, text)| (span(at), text)).collect(),
            notes: stored.notes,
            help: stored.help,
        }
    }
}

/// The embedded files as the build read them. Absent if one has changed since.
fn embedded<'a>(session: &'a Session, program: &TestProgram) -> Option<Vec<StoredFile<'a>>> {
    if session.embedded.is_empty() {
        return Some(Vec::new());
    }

    // The bytes that the build read are the value of some global.
    let program = &program.program;
    let mut values = FxHashSet::default();
    for &def in program.linker_items() {
        if let ItemKind::Global(Global {
            value: Const::Bytes(bytes),
            ..
        }) = &program.item(def).kind
        {
            values.insert(xxh3_128(bytes));
        }
    }

    let store = |path: &'a PathBuf| {
        let file = StoredFile::new(path, &read_regular(path)?);
        values.contains(&file.content).then_some(file)
    };
    session.embedded.iter().map(store).collect()
}

/// The digest of an open file.
pub(super) fn content(mut file: &File) -> Option<u128> {
    file.rewind().ok()?;
    let (mut digest, mut piece) = (Xxh3::new(), [0; 1 << 16]);
    loop {
        match file.read(&mut piece).ok()? {
            0 => return Some(digest.digest128()),
            length => digest.update(&piece[..length]),
        }
    }
}

/// The bytes of a file, unless it is a pipe or the like, on which reading might wait for ever.
pub(super) fn read_regular(path: &Path) -> Option<Vec<u8>> {
    if !path.is_file() {
        return None;
    }
    std::fs::read(path).ok()
}

fn record_path(suite: &Suite<'_>) -> PathBuf {
    let plan = &suite.plan;
    if plan.dialect.has(Rule::ClosureOfArtifact) {
        plan.out.cache(&format!("tests.{}", plan.artifact))
    } else {
        plan.out.cache("tests")
    }
}

fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}
