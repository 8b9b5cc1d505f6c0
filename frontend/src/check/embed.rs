//! `#[embed]`: a `val` whose bytes are a file's.

use std::io;
use std::path::Path;

use super::Checker;
use crate::diagnostic::Code;
use crate::limits;
use crate::program::{Const, DefId};
use crate::syntax::{Binding, Decorator, ExprKind};
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    /// Reads the file, makes it the global's value, and returns the global's type.
    pub fn embedded_type(&mut self, id: DefId, binding: Binding, embed: &Decorator) -> TypeId {
        let def = self.cx.def(id);
        let (name, type_span) = (def.decl.ident.name, self.node(binding.ty).span);
        // A malformed decorator is reported with the other decorators.
        let written = self
            .decorator_text(def.decl, "embed")
            .filter(|path| !path.is_empty() && !def.decl.is_ext);
        let Some(written) = written else {
            return TypeId::UNKNOWN;
        };
        let (element, pinned) = match self.node(binding.ty).kind {
            ExprKind::ArrayType(None, element) => (self.ty(element), None),
            _ => match *self.types.kind(self.ty(binding.ty)) {
                Kind::Array(element, length) => (element, Some(length)),
                Kind::Unknown => return TypeId::UNKNOWN,
                _ => (TypeId::VOID, None),
            },
        };
        let path = self
            .cx
            .sources
            .get(embed.span.file)
            .path
            .with_file_name("")
            .join(&written);
        self.cx.embedded.push(path.clone());
        let (span, message) = if binding.mutable {
            (
                embed.span,
                "`embed` applies only to a `val`: the bytes are read-only".to_string(),
            )
        } else if let Some(init) = binding.init {
            (
                self.node(init).span,
                "an `embed` declaration has no initializer: the file is its value".to_string(),
            )
        } else if element != TypeId::U8 {
            (
                type_span,
                "an `embed` declaration has the type `[_]u8` or `[N]u8`".to_string(),
            )
        } else {
            match self.cx.disk.read(&path, limits::EMBED_SIZE) {
                Err(error) => (
                    embed.span,
                    format!(
                        "cannot embed `{}` in `{name}`: {}",
                        path.display(),
                        reason(&error, &path)
                    ),
                ),
                Ok(bytes) => match pinned.filter(|&length| length as usize != bytes.len()) {
                    Some(length) => (
                        type_span,
                        format!(
                            "`{name}` declares {length} bytes, but `{written}` holds {}",
                            bytes.len()
                        ),
                    ),
                    None => {
                        let ty = self
                            .types
                            .intern(Kind::Array(TypeId::U8, bytes.len() as u32));
                        def.value.get_or_init(|| Some(Const::Bytes(bytes.into())));
                        return ty;
                    }
                },
            }
        };
        self.error(Code::Embed, span, message);
        TypeId::UNKNOWN
    }
}

fn reason(error: &io::Error, path: &Path) -> String {
    if error.kind() == io::ErrorKind::NotFound {
        "there is no such file".to_string()
    } else if crate::files::is_folder(path) {
        "it is a directory".to_string()
    } else {
        error.to_string()
    }
}
