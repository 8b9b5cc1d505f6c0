//! `#[embed]`: a `val` whose bytes are a file's.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cranelift_entity::EntityRef;

use super::Resolver;
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Rule};
use crate::files::{self, Disk};
use crate::limits;
use crate::program::{Const, DefId};
use crate::project::normalize;
use crate::source::Span;
use crate::syntax::{Binding, Decorator, ExprKind};
use crate::types::{Kind, TypeId};

impl Resolver<'_> {
    /// Reads the file, makes it the global's value, and returns the global's type.
    pub(super) fn embedded_type(
        &mut self,
        def: DefId,
        binding: Binding,
        embed: &Decorator,
    ) -> TypeId {
        // A malformed or misplaced decorator is reported with the other decorators.
        let owner = self.table.owner(def);
        let written = self
            .decorator_text(def, DecoratorName::Embed)
            .unwrap_or_default();
        if written.is_empty() || owner.decl.is_ext {
            return TypeId::UNKNOWN;
        }

        let type_node = owner.tree.expr(binding.ty);
        let (element, length) = match type_node.kind {
            ExprKind::ArrayType(None, element) => (self.fragment(def, &[]).ty(element), None),
            _ => match *self.types.kind(self.fragment(def, &[]).ty(binding.ty)) {
                Kind::Array(element, length) => (element, Some(length)),
                Kind::Unknown => return TypeId::UNKNOWN,
                _ => (TypeId::VOID, None),
            },
        };

        let path = match self.embedded_path(def, &written, embed.span) {
            Ok(path) => path,
            Err(message) => return self.refuse_embed(embed.span, message),
        };
        self.table
            .answers
            .embedded
            .lock()
            .entry(path.clone())
            .or_default();

        if binding.mutable {
            let message = "`embed` applies only to a `val`: the bytes are read-only";
            return self.refuse_embed(embed.span, message);
        }
        if let Some(init) = binding.init {
            let message = "an `embed` declaration has no initializer: the file is its value";
            return self.refuse_embed(owner.tree.expr(init).span, message);
        }
        if element != TypeId::U8 {
            let message = "an `embed` declaration has the type `[_]u8` or `[N]u8`";
            return self.refuse_embed(type_node.span, message);
        }

        let name = owner.decl.ident.name;
        let bytes = match self.table.answers.embedded.read(self.table.disk, &path) {
            Ok(bytes) => bytes,
            Err(error) => {
                let reason = reason(&error, &path);
                let message = format!("cannot embed `{}` in `{name}`: {reason}", path.display());
                return self.refuse_embed(embed.span, message);
            }
        };
        let size = bytes.len() as u32;
        if let Some(length) = length
            && length != size
        {
            let message = format!("`{name}` declares {length} bytes, but `{written}` holds {size}");
            return self.refuse_embed(type_node.span, message);
        }

        self.table
            .cells(def)
            .value
            .get_or_init(|| Some(Const::Bytes(bytes)));
        self.types.intern(Kind::Array(TypeId::U8, size))
    }

    /// The file that the `#[embed]` at `span` names, or why it may name none.
    fn embedded_path(&self, def: DefId, written: &str, span: Span) -> Result<PathBuf, String> {
        let owner = self.table.owner(def);
        let source = &self.env.sources.get(span.file).path;
        let path = source.with_file_name("").join(written);
        let Some(package) = self.env.options.packages.get(owner.package.index()) else {
            return Ok(path);
        };
        if !owner.dialect.has(Rule::EmbedInsideProject) {
            return Ok(path);
        }

        if let Some((name, rest)) =
            (written.strip_prefix("{artifact.")).and_then(|it| it.split_once(".out}"))
        {
            let Some(output) = package.artifact_outputs.get(name) else {
                return Err(format!(
                    "the artifact being built does not need an artifact `{name}`"
                ));
            };
            let mut path = output.clone().into_os_string();
            path.push(rest);
            return Ok(path.into());
        }
        if !normalize(&path).starts_with(&package.root) {
            return Err(format!(
                "cannot embed `{written}`, which is outside the project"
            ));
        }
        Ok(path)
    }

    fn refuse_embed(&mut self, span: Span, message: impl Into<String>) -> TypeId {
        self.report(Code::Embed, span, message);
        TypeId::UNKNOWN
    }
}

/// The bytes of each file that `#[embed]` names, once it has been read.
type Contents = BTreeMap<PathBuf, Option<Arc<[u8]>>>;

#[derive(Default)]
pub(super) struct EmbeddedFiles(Mutex<Contents>);

impl EmbeddedFiles {
    pub fn paths(&self) -> Vec<PathBuf> {
        self.lock().keys().cloned().collect()
    }

    pub fn are_unchanged(&self, disk: &Disk) -> bool {
        self.lock().iter().all(|(path, known)| {
            disk.read(path, limits::EMBED_SIZE).ok().as_deref() == known.as_deref()
        })
    }

    /// Reads a file, unless another declaration has.
    fn read(&self, disk: &Disk, path: &Path) -> io::Result<Arc<[u8]>> {
        if let Some(Some(known)) = self.lock().get(path) {
            return Ok(known.clone());
        }
        let bytes: Arc<[u8]> = disk.read(path, limits::EMBED_SIZE)?.into();
        self.lock().insert(path.to_path_buf(), Some(bytes.clone()));
        Ok(bytes)
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn reason(error: &io::Error, path: &Path) -> String {
    if error.kind() == io::ErrorKind::NotFound {
        "there is no such file".to_string()
    } else if files::is_folder(path) {
        "it is a directory".to_string()
    } else {
        error.to_string()
    }
}
