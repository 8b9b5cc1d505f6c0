//! Spells a type, for diagnostics and `$type_name`, and for linker names.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::{Kind, Origin, Timing, TypeId, Types};
use crate::limits::with_stack;
use crate::program::DefId;

impl Types {
    /// The type as a program would write it, with aliases resolved.
    pub fn show(&self, ty: TypeId) -> String {
        self.show_with(ty, &FxHashMap::default())
    }

    /// As [`Types::show`], with these names in the place of those that types were declared with.
    pub(crate) fn show_with(&self, ty: TypeId, names: &FxHashMap<DefId, String>) -> String {
        let show = |ty| self.show_with(ty, names);
        let name = |origin: &Origin| match names.get(&origin.def) {
            Some(name) => name.clone(),
            None => origin.name.to_string(),
        };
        let list = |types: &[TypeId]| {
            types
                .iter()
                .map(|&ty| show(ty))
                .collect::<Vec<_>>()
                .join(", ")
        };
        with_stack(|| match self.kind(ty) {
            Kind::Unknown => "?".to_string(),
            Kind::Void => "no value".to_string(),
            Kind::Int(ty) => ty.name().to_string(),
            Kind::Float(ty) => ty.name().to_string(),
            Kind::RawPointer => "ptr".to_string(),
            Kind::Pointer(pointee) => format!("*{}", show(*pointee)),
            Kind::Array(element, length) => format!("[{length}]{}", show(*element)),
            Kind::Vector(lane, lanes) => format!("{}x{lanes}", show(*lane)),
            Kind::Secret(inner) => format!("^{}", show(*inner)),
            Kind::Param(name) => name.to_string(),
            Kind::Opaque(origin, _) => origin.name.to_string(),
            Kind::Named { origin, args, .. } | Kind::Tag { origin, args } if args.is_empty() => {
                name(origin)
            }
            Kind::Named { origin, args, .. } | Kind::Tag { origin, args } => {
                format!("{}[{}]", name(origin), list(args))
            }
            Kind::Function(function) => {
                let tail = if function.c_variadic { ", ..." } else { "" };
                let result = if function.result == TypeId::VOID {
                    String::new()
                } else {
                    format!(" {}", show(function.result))
                };
                let mark = match self.timing(ty) {
                    Timing::Unknown => "",
                    Timing::Soft => "#[constant_time(\"soft\")] ",
                    Timing::Hard => "#[constant_time(\"hard\")] ",
                };
                format!("{mark}fun({}{tail}){result}", list(&function.params))
            }
            Kind::Inline { is_union, fields } => {
                let fields: Vec<String> = fields
                    .iter()
                    .map(|field| format!("{}: {}; ", field.name, show(field.ty)))
                    .collect();
                format!(
                    "{} {{ {}}}",
                    if *is_union { "uni" } else { "rec" },
                    fields.concat()
                )
            }
        })
    }

    /// What `$type_id` gives: the 64-bit FNV-1a hash of the type's linker name, which is the same
    /// in every build.
    pub(crate) fn lasting_id(&self, ty: TypeId) -> u64 {
        const OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
        const PRIME: u64 = 0x100_0000_01b3;

        let mut name = String::new();
        self.mangle(ty, 1, &mut name);
        name.bytes().fold(OFFSET_BASIS, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(PRIME)
        })
    }

    /// Appends a type argument to a linker name. As many `$` as its depth introduce it, so it needs
    /// no closing mark.
    pub fn mangle(&self, ty: TypeId, depth: usize, name: &mut String) {
        name.extend(std::iter::repeat_n('$', depth));

        let kind = self.kind(ty);
        let mut parts = kind.parts();

        // Writing to a string cannot fail.
        let _ = match kind {
            Kind::Void => name.write_str("void"),
            Kind::Pointer(_) => name.write_str("p"),
            Kind::Secret(_) => name.write_str("sec"),
            Kind::Array(_, length) => write!(name, "arr{length}"),
            Kind::Function(function) => {
                // The result comes before the parameters.
                parts.rotate_right(1);
                name.write_str(match self.timing(ty) {
                    Timing::Soft => "fns",
                    Timing::Hard => "fnh",
                    Timing::Unknown if function.c_variadic => "fnva",
                    Timing::Unknown => "fn",
                })
            }
            Kind::Named { origin, .. } | Kind::Tag { origin, .. } | Kind::Opaque(origin, _) => {
                write!(name, "{}.{}", origin.module, origin.name)
            }
            Kind::Inline { is_union, fields } => {
                name.push_str(if *is_union { "uni" } else { "rec" });
                fields
                    .iter()
                    .try_for_each(|field| write!(name, "..{}", field.name))
            }
            _ => {
                parts.clear();
                name.write_str(&self.show(ty))
            }
        };

        // A constructor of exactly one part needs no deeper level to show where that part ends.
        let is_prefix = matches!(kind, Kind::Pointer(_) | Kind::Secret(_) | Kind::Array(..));
        for part in parts {
            with_stack(|| self.mangle(part, if is_prefix { depth } else { depth + 1 }, name));
        }
    }
}
