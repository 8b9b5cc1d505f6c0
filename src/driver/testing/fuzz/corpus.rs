//! The files that a search starts from: each property's corpus, and the user's seed files.

use std::io;
use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;
use mach_runtime::event::Test;
use mach_runtime::fuzz::{Candidate, stored};
use mach_runtime::property::{MAX_BYTES, saved};
use xxhash_rust::xxh3::xxh3_64;

use super::executable::FOLDER;
use crate::driver::output::Mode;
use crate::driver::testing::Suite;
use crate::driver::{OutputFolder, unwritable, write_user_file};

/// Where the corpus of one property is kept.
pub(super) struct CorpusFile<'a> {
    path: PathBuf,
    /// Absent if the user chose the folder. The file is then theirs, and `mach clean` leaves it.
    out: Option<&'a OutputFolder>,
}

impl<'a> CorpusFile<'a> {
    pub fn of(suite: &'a Suite<'_>, test: &Test, folder: Option<&Path>) -> CorpusFile<'a> {
        // Labels that differ only in their punctuation have the same words.
        let words = saved::folder_of(&String::from_utf8_lossy(&test.label));
        let words = words.file_name().unwrap_or_default().display();
        let name = format!("{words}-{:08x}.corpus", xxh3_64(&test.label) as u32);

        let out = &suite.plan.out;
        match folder {
            Some(folder) => CorpusFile {
                path: folder.join(name),
                out: None,
            },
            None => CorpusFile {
                path: out.join(FOLDER).join(name),
                out: Some(out),
            },
        }
    }

    pub fn read(&self) -> Result<Vec<Candidate>, Box<Diagnostic>> {
        let bytes = match read_regular(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.map_err(|error| unreadable(&self.path, &error))?,
        };
        stored::read(&bytes).ok_or_else(|| {
            let path = self.path.display();
            let message = format!("`{path}` is no corpus that this version can read");
            let mut error = diagnostic(Code::UnreadableFile, None, message);
            error.help("move it away, or keep the corpus elsewhere with `--corpus DIR`");
            error
        })
    }

    /// Adds to what the file has by now, since another search may be writing to it too.
    pub fn write(&self, corpus: &[Candidate]) -> Result<(), Box<Diagnostic>> {
        let bytes = stored::write(corpus, &self.read()?);
        if let Some(out) = self.out {
            return out.write(&self.path, &bytes, Mode::Data).map(drop);
        }
        let folder = self.path.parent().unwrap_or(&self.path);
        std::fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
        write_user_file(&self.path, &bytes)
    }
}

/// The content of each file that is named, or is below a folder that is.
pub(super) fn read_seed_files(paths: &[PathBuf]) -> Result<Vec<Vec<u8>>, Box<Diagnostic>> {
    let mut seeds = Vec::new();
    let mut pending = paths.to_vec();
    while let Some(path) = pending.pop() {
        let result = if path.is_dir() {
            list_seeds(&path, &mut pending)
        } else {
            read_seed(&path).map(|bytes| seeds.push(bytes))
        };
        result.map_err(|error| unreadable(&path, &error))?;
    }
    Ok(seeds)
}

/// Leaves out hidden files, and links to folders, which could lead in a circle.
fn list_seeds(folder: &Path, paths: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        if !is_hidden && (entry.file_type()?.is_dir() || entry.path().is_file()) {
            paths.push(entry.path());
        }
    }
    Ok(())
}

fn read_seed(path: &Path) -> io::Result<Vec<u8>> {
    if path.metadata()?.len() > MAX_BYTES as u64 {
        let most = MAX_BYTES >> 20;
        return Err(io::Error::other(format!(
            "a seed may have {most} MiB at most"
        )));
    }
    read_regular(path)
}

/// Reading a pipe or the like might wait for ever.
fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    std::fs::read(path)
}

fn unreadable(path: &Path, error: &io::Error) -> Box<Diagnostic> {
    let message = format!("cannot read `{}`: {error}", path.display());
    diagnostic(Code::UnreadableFile, None, message)
}
