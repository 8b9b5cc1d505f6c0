//! Static libraries: GNU archives with a symbol index, and no dates or owners.

use std::io::Cursor;

use ar_archive_writer::{
    ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember, write_archive_to_stream,
};

use super::{LinkInput, Object};
use crate::error::LinkError;

pub(super) fn write(objects: Vec<Object>, inputs: &[LinkInput]) -> Result<Vec<u8>, LinkError> {
    let member = |name, bytes: Vec<u8>| NewArchiveMember::new(bytes, &DEFAULT_OBJECT_READER, name);
    let mut members: Vec<_> = objects
        .into_iter()
        .map(|object| member(object.module + ".o", object.bytes))
        .collect();

    for input in inputs {
        // Libraries stay apart, as with C: whoever links this one names them too.
        if let LinkInput::Object(path) = input {
            let bytes = std::fs::read(path).map_err(|source| LinkError::Read {
                path: path.clone(),
                source,
            })?;
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            members.push(member(name.into_owned(), bytes));
        }
    }

    let mut archive = Cursor::new(Vec::new());
    write_archive_to_stream(&mut archive, &members, ArchiveKind::Gnu, false, None).map_err(
        |source| LinkError::Io {
            action: "make the archive",
            source,
        },
    )?;
    Ok(archive.into_inner())
}
