//! Prints values in the language's own literal syntax, from their types and copies of their bytes.
//!
//! Put the bytes of a value, and of what it points to, into a [`Memory`] at any addresses, and give
//! that to a [`Printer`]. With [`Limits::NONE`] nothing is left out.

pub(crate) mod anatomy;
mod difference;
mod memory;
pub(crate) mod numbers;
pub(crate) mod text;

use std::cell::Cell;

use anatomy::{CountedField, Member, counted_field, members, size_of};
pub(crate) use difference::Mismatch;
use mach_frontend::limits::with_stack;
use mach_frontend::types::{Kind, TypeId, Types};
pub use memory::Memory;
pub(crate) use memory::little_endian;
pub use text::{escaped, is_prose};

/// Stands for what a limit left out, or what was not copied.
const MORE: &str = "...";
const SECRET: &str = "<secret>";

/// How much of a value is printed.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How many aggregates may stand inside one another.
    pub depth: usize,
    /// How many elements or fields each of them shows.
    pub members: usize,
    /// How many bytes a string shows.
    pub text: usize,
    /// How many pointers to aggregates are followed, one after another.
    pub pointers: usize,
    /// A value that takes more bytes than this is printed again, with less depth and fewer members.
    pub length: usize,
}

impl Limits {
    /// Those of a failure's explanation.
    pub const FAILURE: Limits = Limits {
        depth: 6,
        members: 32,
        text: 254,
        pointers: 1,
        length: 800,
    };

    /// For a value that must be complete, and has no cycle of pointers.
    pub const NONE: Limits = Limits {
        depth: usize::MAX,
        members: usize::MAX,
        text: usize::MAX,
        pointers: usize::MAX,
        length: usize::MAX,
    };
}

/// Says whether bytes are known to be no secret.
pub type IsPublic<'a> = &'a dyn Fn(&[u8]) -> bool;

/// Prints the values in a [`Memory`]. It never prints one whose type is a secret.
#[derive(Clone, Copy)]
pub struct Printer<'a> {
    types: &'a Types,
    memory: &'a Memory,
    limits: Limits,
    is_public: Option<IsPublic<'a>>,
}

impl<'a> Printer<'a> {
    /// A printer of the values in `memory`.
    pub fn new(types: &'a Types, memory: &'a Memory, limits: Limits) -> Printer<'a> {
        Printer {
            types,
            memory,
            limits,
            is_public: None,
        }
    }

    /// For memory that has secrets in it. A string without its terminator or a wrong length could
    /// run on into one, so such bytes are printed only if `is_public` says so.
    pub fn near_secrets(self, is_public: IsPublic<'a>) -> Printer<'a> {
        let is_public = Some(is_public);
        Printer { is_public, ..self }
    }

    /// The value of this type that lies at `address`.
    pub fn value(&self, ty: TypeId, address: u64) -> String {
        self.shortened(|pass| pass.value(ty, address, pass.printer.limits))
    }

    /// A pointer to the `count` elements at `address`: a string literal for bytes, and else the
    /// address of an array literal.
    pub fn buffer(&self, element: TypeId, address: u64, count: u64) -> String {
        self.shortened(|pass| pass.buffer(element, address, count, pass.printer.limits))
    }

    /// An address that is not followed, and the reason if it could not be.
    pub fn address(&self, address: u64) -> String {
        match address {
            0 => "nil".to_owned(),
            _ if self.memory.is_unreadable(address) => format!("{address:#x} (not readable)"),
            _ => format!("{address:#x}"),
        }
    }

    /// The string at an address, if it could be read and may be shown.
    pub(crate) fn text_at(&self, address: u64) -> Option<&'a [u8]> {
        let bytes = self.memory.rest(address);
        let text = text::terminated(bytes);
        (!bytes.is_empty() && self.may_show(text)).then_some(text)
    }

    /// Whether bytes may be shown that no type vouches for.
    pub(crate) fn may_show(&self, bytes: &[u8]) -> bool {
        self.is_public.is_none_or(|is_public| is_public(bytes))
    }

    /// Prints with ever tighter limits until the result is short enough.
    fn shortened(&self, print: impl Fn(&Pass<'_>) -> String) -> String {
        const LEAST: usize = 2;
        let mut printer = *self;
        loop {
            let limits = printer.limits;
            let fuel = Cell::new(limits.length);
            let text = print(&Pass { printer, fuel });
            if text.len() <= limits.length || limits.depth <= LEAST && limits.members <= 2 * LEAST {
                return text;
            }

            // Long arrays are cut first, and then depth and length in turns.
            if limits.members > 2 * limits.depth.max(LEAST) {
                printer.limits.members = limits.members / 2;
            } else {
                printer.limits.depth = limits.depth - 1;
            }
        }
    }
}

/// One try at printing a value.
struct Pass<'a> {
    printer: Printer<'a>,
    /// How many more values may be visited. Unions of unions have exponentially many.
    fuel: Cell<usize>,
}

impl Pass<'_> {
    /// `left` has the depth and the pointers that remain.
    fn value(&self, ty: TypeId, address: u64, left: Limits) -> String {
        let Printer { types, memory, .. } = self.printer;
        if anatomy::leads_to_secret(ty, types) {
            return SECRET.to_owned();
        }
        let Some(fuel) = self.fuel.get().checked_sub(1) else {
            return MORE.to_owned();
        };
        self.fuel.set(fuel);

        if anatomy::is_aggregate(types, ty) {
            return with_stack(|| self.aggregate(ty, address, left));
        }
        match memory.bytes(address, size_of(types, ty)) {
            Some(bytes) if ty.is_numeric() => numbers::show(bytes, ty, ""),
            Some(bytes) if bytes.len() == 8 => self.pointer(ty, little_endian(bytes), left),
            _ => MORE.to_owned(),
        }
    }

    fn pointer(&self, ty: TypeId, address: u64, left: Limits) -> String {
        let printer = &self.printer;
        if ty == TypeId::STRING
            && let Some(text) = printer.text_at(address)
        {
            return text::quoted(text, left.text);
        }

        if let Some(pointee) = anatomy::shown_pointee(printer.types, ty)
            && let Some(pointers) = left.pointers.checked_sub(1)
            && !printer.memory.rest(address).is_empty()
        {
            let left = Limits { pointers, ..left };
            return format!("?{}", self.value(pointee, address, left));
        }
        printer.address(address)
    }

    fn aggregate(&self, ty: TypeId, address: u64, left: Limits) -> String {
        let types = self.printer.types;
        let name = match types.kind(ty) {
            Kind::Inline { is_union: true, .. } => "uni".to_owned(),
            Kind::Inline { .. } => "rec".to_owned(),
            _ => types.show(ty),
        };
        if types.is_tag(ty) {
            return self.tag(name, ty, address, left);
        }
        let Some(depth) = left.depth.checked_sub(1) else {
            return format!("{name}{{{MORE}}}");
        };

        let left = Limits { depth, ..left };
        let contents = match *types.kind(ty) {
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                self.elements(element, address, length.into(), left)
            }
            _ if types.is_union(ty) == Some(true) => self.readings(ty, address, left),
            _ => self.fields(ty, address, left),
        };
        format!("{name}{{{contents}}}")
    }

    /// A tag is no level of its own, so that its case is shown at any depth.
    fn tag(&self, name: String, ty: TypeId, address: u64, left: Limits) -> String {
        let Some(code) = self.printer.discriminator(ty, address) else {
            return format!("{name}{{{MORE}}}");
        };
        match members(self.printer.types, ty).nth(code as usize) {
            Some(case) if case.ty == TypeId::VOID => format!("{name}.{}{{}}", case.name),
            Some(case) => {
                let payload = self.value(case.ty, case.within(address), left);
                format!("{name}.{}{{{payload}}}", case.name)
            }
            None => format!("<no case of {name}: its discriminator is {code}>"),
        }
    }

    fn fields(&self, record: TypeId, address: u64, left: Limits) -> String {
        let counted = counted_field(self.printer.types, record);
        let fields = members(self.printer.types, record).map(|field| {
            let buffer = counted
                .filter(|counted| counted.pointer.name == field.name)
                .and_then(|counted| self.counted(counted, address, left));
            let value = buffer.unwrap_or_else(|| self.value(field.ty, field.within(address), left));
            format!("{}: {value}", field.name)
        });
        list(fields, left.members)
    }

    /// The buffer of the record at `address`.
    fn counted(&self, field: CountedField, address: u64, left: Limits) -> Option<String> {
        let Printer { types, memory, .. } = self.printer;
        let start = memory.number(field.pointer.within(address), 8)?;
        let count = memory.number(
            field.length.within(address),
            size_of(types, field.length.ty),
        )?;

        let bytes = memory.rest(start);
        let size = count.saturating_mul(size_of(types, field.element));
        if !self
            .printer
            .may_show(&bytes[..size.min(bytes.len() as u64) as usize])
        {
            return Some(self.printer.address(start));
        }
        Some(self.buffer(field.element, start, count, left))
    }

    fn buffer(&self, element: TypeId, address: u64, count: u64, left: Limits) -> String {
        let bytes = self.printer.memory.rest(address);
        if address == 0 || bytes.is_empty() && count > 0 {
            return self.printer.address(address);
        }
        if element != TypeId::U8 {
            let elements = self.elements(element, address, count, left);
            return format!(
                "?[{count}]{}{{{elements}}}",
                self.printer.types.show(element)
            );
        }

        let shown = count.min(bytes.len().min(left.text) as u64);
        let more = if shown < count { MORE } else { "" };
        format!("\"{}\"{more}", escaped(&bytes[..shown as usize]))
    }

    fn elements(&self, element: TypeId, address: u64, count: u64, left: Limits) -> String {
        let Printer { types, memory, .. } = self.printer;
        let stride = size_of(types, element);

        // Bytes that read as text are spelled as characters.
        let first = memory.bytes(address, count.min(left.members as u64));
        let text = text::terminated(first.unwrap_or_default());
        let is_text = element == TypeId::U8
            && text.len() > 1
            && text.iter().all(|&byte| matches!(byte, b' '..=b'~' | b'\n'));

        let elements = (0..count).map(|index| match text.get(index as usize) {
            Some(&byte) if is_text => text::character(byte),
            _ => self.value(
                element,
                address.wrapping_add(index.wrapping_mul(stride)),
                left,
            ),
        });
        list(elements, left.members)
    }

    /// Nothing says which variant a union holds, so this gives each one that makes sense.
    fn readings(&self, union: TypeId, address: u64, mut left: Limits) -> String {
        let types = self.printer.types;
        if anatomy::holds_secret(types, [union]) {
            return SECRET.to_owned();
        }
        // What is only a number in one variant may be the address of a secret in another.
        if self.printer.is_public.is_some() {
            left.pointers = 0;
        }

        let readings = members(types, union).filter_map(|variant| {
            let value = self.reading(variant, address, left)?;
            Some(format!("{}: {value}", variant.name))
        });
        list(readings, left.members)
    }

    fn reading(&self, variant: Member, union: u64, left: Limits) -> Option<String> {
        let Printer { types, memory, .. } = self.printer;
        let address = variant.within(union);

        if types.is_address(variant.ty) {
            let target = memory.number(address, 8)?;
            if target != 0 && memory.is_unreadable(target) {
                return None;
            }
            let text = self.printer.text_at(target);
            if variant.ty == TypeId::STRING && text.is_some_and(|text| !is_prose(text)) {
                return Some(self.printer.address(target));
            }
        }

        let is_impossible = match self.printer.discriminator(variant.ty, address) {
            Some(code) => code >= types.fields(variant.ty).len() as u64,
            None => variant.ty == TypeId::U1 && memory.number(address, 1) > Some(1),
        };
        (!is_impossible).then(|| self.value(variant.ty, address, left))
    }
}

impl Printer<'_> {
    /// The number of a tag's case. Absent for any other type.
    fn discriminator(&self, ty: TypeId, address: u64) -> Option<u64> {
        let size = self.types.discriminator(ty)?.size();
        self.memory.number(address, size.into())
    }
}

impl Member {
    /// Its address, given that of the whole.
    fn within(self, whole: u64) -> u64 {
        whole.wrapping_add(self.offset.into())
    }
}

/// Up to `limit` items with commas between them. The first item that is unknown ends the list.
fn list(items: impl Iterator<Item = String>, limit: usize) -> String {
    let mut shown = Vec::new();
    for item in items {
        if shown.len() == limit || item == MORE {
            shown.push(MORE.to_owned());
            break;
        }
        shown.push(item);
    }
    shown.join(", ")
}
