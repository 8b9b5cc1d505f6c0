//! The types that a compilation unit's variables have, and those that they reach.

use gimli::write::{AttributeValue, UnitEntryId};
use mach_lower::ir::{DebugCase, DebugType, DebugTypeId};

use super::{CompilationUnit, ENCODING};

impl CompilationUnit<'_> {
    /// An entry without a type has `void`.
    pub(super) fn set_type(&mut self, entry: UnitEntryId, ty: Option<DebugTypeId>) {
        let Some(ty) = ty else { return };
        let described = *self.types.entry(ty).or_insert_with(|| {
            self.pending_types.push(ty);
            let tag = match self.unit.program.debug_types[ty.index()] {
                DebugType::Integer { .. } | DebugType::Float { .. } => gimli::DW_TAG_base_type,
                DebugType::Pointer(_) | DebugType::Function { .. } => gimli::DW_TAG_pointer_type,
                DebugType::Array { .. } => gimli::DW_TAG_array_type,
                DebugType::Record {
                    is_union: false, ..
                }
                | DebugType::Tag { .. } => gimli::DW_TAG_structure_type,
                DebugType::Record { is_union: true, .. } => gimli::DW_TAG_union_type,
            };
            self.dwarf.unit.add(self.dwarf.unit.root(), tag)
        });
        self.set(entry, gimli::DW_AT_type, AttributeValue::UnitRef(described));
    }

    /// Works from a list, since types may refer to each other in cycles and in chains of any
    /// length.
    pub(super) fn finish_types(&mut self) {
        while let Some(ty) = self.pending_types.pop() {
            self.describe(self.types[&ty], &self.unit.program.debug_types[ty.index()]);
        }
    }

    fn describe(&mut self, entry: UnitEntryId, ty: &DebugType) {
        match ty {
            DebugType::Integer { name, size, signed } => {
                let encoding = if *signed {
                    gimli::DW_ATE_signed
                } else {
                    gimli::DW_ATE_unsigned
                };
                self.base_type(entry, name, *size, encoding);
            }
            DebugType::Float { name, size } => {
                self.base_type(entry, name, *size, gimli::DW_ATE_float)
            }
            DebugType::Pointer(pointee) => {
                self.set_number(entry, gimli::DW_AT_byte_size, ENCODING.address_size.into());
                self.set_type(entry, *pointee);
            }
            DebugType::Function { params, result } => {
                let function = self
                    .dwarf
                    .unit
                    .add(self.dwarf.unit.root(), gimli::DW_TAG_subroutine_type);
                self.set_number(entry, gimli::DW_AT_byte_size, ENCODING.address_size.into());
                self.set(entry, gimli::DW_AT_type, AttributeValue::UnitRef(function));
                self.set(
                    function,
                    gimli::DW_AT_prototyped,
                    AttributeValue::FlagPresent,
                );
                self.set_type(function, *result);
                for &ty in params {
                    let param = self
                        .dwarf
                        .unit
                        .add(function, gimli::DW_TAG_formal_parameter);
                    self.set_type(param, Some(ty));
                }
            }
            DebugType::Array {
                element,
                length,
                is_vector,
            } => {
                self.set_type(entry, Some(*element));
                if *is_vector {
                    self.set(entry, gimli::DW_AT_GNU_vector, AttributeValue::FlagPresent);
                }
                let bounds = self.dwarf.unit.add(entry, gimli::DW_TAG_subrange_type);
                self.set_number(bounds, gimli::DW_AT_count, *length);
            }
            DebugType::Record {
                name, size, fields, ..
            } => {
                if !name.is_empty() {
                    self.set_text(entry, gimli::DW_AT_name, name);
                }
                self.set_number(entry, gimli::DW_AT_byte_size, *size);
                for field in fields {
                    let member = self.member(entry, &field.name, field.offset);
                    self.set_type(member, Some(field.ty));
                }
            }
            DebugType::Tag {
                name,
                size,
                discriminator,
                cases,
            } => {
                self.set_text(entry, gimli::DW_AT_name, name);
                self.set_number(entry, gimli::DW_AT_byte_size, *size);
                self.describe_cases(entry, *discriminator, cases);
            }
        }
    }

    /// A tag has a member `tag`, which names its case. That chooses a variant, so a debugger shows
    /// only the payload that the tag holds.
    fn describe_cases(
        &mut self,
        tag: UnitEntryId,
        discriminator: DebugTypeId,
        cases: &[DebugCase],
    ) {
        let names = self.case_names(discriminator, cases);
        let member = self.member(tag, "tag", 0);
        self.set(member, gimli::DW_AT_type, AttributeValue::UnitRef(names));
        if cases.iter().all(|case| case.payload.is_none()) {
            return;
        }

        let variants = self.dwarf.unit.add(tag, gimli::DW_TAG_variant_part);
        self.set(
            variants,
            gimli::DW_AT_discr,
            AttributeValue::UnitRef(member),
        );
        for (code, case) in (0..).zip(cases) {
            let variant = self.dwarf.unit.add(variants, gimli::DW_TAG_variant);
            self.set_number(variant, gimli::DW_AT_discr_value, code);
            if let Some((ty, offset)) = case.payload {
                let payload = self.member(variant, &case.name, offset);
                self.set_type(payload, Some(ty));
            }
        }
    }

    /// The enumeration of a tag's cases.
    fn case_names(&mut self, discriminator: DebugTypeId, cases: &[DebugCase]) -> UnitEntryId {
        let root = self.dwarf.unit.root();
        let names = self.dwarf.unit.add(root, gimli::DW_TAG_enumeration_type);
        self.set_type(names, Some(discriminator));
        if let DebugType::Integer { size, .. } =
            self.unit.program.debug_types[discriminator.index()]
        {
            self.set_number(names, gimli::DW_AT_byte_size, size.into());
        }

        for (code, case) in (0..).zip(cases) {
            let name = self.dwarf.unit.add(names, gimli::DW_TAG_enumerator);
            self.set_text(name, gimli::DW_AT_name, &case.name);
            self.set_number(name, gimli::DW_AT_const_value, code);
        }
        names
    }

    fn member(&mut self, parent: UnitEntryId, name: &str, offset: u64) -> UnitEntryId {
        let member = self.dwarf.unit.add(parent, gimli::DW_TAG_member);
        self.set_text(member, gimli::DW_AT_name, name);
        self.set_number(member, gimli::DW_AT_data_member_location, offset);
        member
    }

    fn base_type(&mut self, entry: UnitEntryId, name: &str, size: u32, encoding: gimli::DwAte) {
        self.set_text(entry, gimli::DW_AT_name, name);
        self.set_number(entry, gimli::DW_AT_byte_size, size.into());
        self.set(
            entry,
            gimli::DW_AT_encoding,
            AttributeValue::Encoding(encoding),
        );
    }
}
