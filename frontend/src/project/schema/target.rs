//! `[target.NAME]`.

use super::keys::Schema;
use super::section::Sections;
use super::values::check_folder_name;
use crate::diagnostic::Code;
use crate::dialect::{ManifestKey, ObjectFormatName, Rule};
use crate::machine::{Isa, Machine, System};
use crate::project::document::{Field, Table};
use crate::project::manifest::Target;
use crate::project::settings::TargetSettings;
use crate::project::targets::NATIVE;
use crate::project::template::Usage;

pub fn read_all(schema: Schema, sections: &Sections<'_>) -> Vec<(Target, TargetSettings)> {
    sections.targets.read(|table| read(schema, table))
}

fn read(schema: Schema, table: &Table<'_>) -> Option<(Target, TargetSettings)> {
    check_folder_name(table);
    if table.name == NATIVE {
        table.error("`native` is reserved for the declared target that matches the host".into());
    }
    let (isa, baseline) = read_instruction_set(schema, table);
    let system = schema.require(table, ManifestKey::TargetSystem, "\"linux\"");
    let system = system.and_then(|field| schema.word(&field));
    let abi = schema.require(table, ManifestKey::TargetAbi, "\"sysv64\"");
    let abi = abi.and_then(|field| schema.word(&field));
    let format = schema.get(table, ManifestKey::TargetFormat);
    let format: Option<ObjectFormatName> = format.and_then(|field| schema.word(&field));
    let (base, platform) = read_placement(schema, table);

    let environment = schema.get(table, ManifestKey::TargetEnvironment);
    let environment = environment.and_then(|field| match system {
        Some(System::Linux) => field.one_of(&["gnu"]),
        _ => field.string(),
    });
    let runner = schema.get(table, ManifestKey::TargetRunner);
    let runner = runner.and_then(|field| schema.command_words(&field, Usage::Runner));
    let settings = TargetSettings {
        baseline,
        extensions: schema.strings(table, ManifestKey::TargetExtensions),
        environment: environment.map(String::from),
        code_model: schema.string(table, ManifestKey::TargetCodeModel),
        runner: runner.unwrap_or_default(),
        is_default: schema.flag(table, ManifestKey::TargetDefault) == Some(true),
    };

    let (isa, system) = (isa?, system?);
    check_stack_sizes(schema, table, isa, system, format);
    let abi = abi?;
    let target = Target {
        name: table.name.into(),
        span: Some(table.span),
        tuple: Machine { isa, system, abi }.into(),
        object_format: format.and_then(|it| schema.version.dialect.spell(it).map(String::from)),
        base,
        platform: platform.unwrap_or_default(),
    };
    Some((target, settings))
}

/// The keys `base` and `platform`.
pub fn read_placement(schema: Schema, table: &Table<'_>) -> (Option<u64>, Option<String>) {
    let base = schema.get(table, ManifestKey::TargetBase);
    let platform = schema.get(table, ManifestKey::TargetPlatform);
    (
        base.and_then(|field| read_address(schema, &field)),
        platform.and_then(|field| field.text().map(String::from)),
    )
}

/// An address too large for a TOML integer is written as a string.
pub fn read_address(schema: Schema, field: &Field<'_>) -> Option<u64> {
    let text = match field.value.as_str() {
        Some(text) if schema.version.allows(Rule::AddressStrings) => text.replace('_', ""),
        _ => return field.unsigned(),
    };
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (digits, 16),
        Some(("0o", digits)) => (digits, 8),
        Some(("0b", digits)) => (digits, 2),
        _ => (text.as_str(), 10),
    };
    let address = u64::from_str_radix(digits, radix).ok();
    field.check(address.is_some(), "must be an address of at most 64 bits");
    address
}

/// The architecture and its baseline. The key `isa` is the first up to Mach 6, and then the second.
fn read_instruction_set(schema: Schema, table: &Table<'_>) -> (Option<Isa>, Option<String>) {
    let Some(field) = schema.require(table, ManifestKey::TargetArch, "\"x86_64\"") else {
        if let Some(baseline) = schema.get(table, ManifestKey::TargetBaseline) {
            let (dialect, key) = (
                schema.version.dialect,
                schema.spell(ManifestKey::TargetArch),
            );
            let mut error = baseline.error(&format!("does not name the architecture in {dialect}"));
            error.help(format!("in {dialect}, write `{key}` for that"));
            error.code = Code::OtherVersion;
        }
        return (None, None);
    };
    let baseline = match schema.get(table, ManifestKey::TargetBaseline) {
        Some(baseline) if baseline.key != field.key => baseline.string().map(String::from),
        _ => None,
    };

    // Before `arch`, a RISC-V target wrote its whole selection, such as `rv32imc`, in this key.
    let text = field.value.as_str().unwrap_or_default();
    let selection = match text.get(..4) {
        Some("rv64") => Some(Isa::Riscv64),
        Some("rv32") => Some(Isa::Riscv32),
        _ => None,
    };
    if selection.is_some() && schema.version.allows(Rule::RiscvSelectionsAsIsa) {
        return (selection, Some(text.to_string()));
    }
    (schema.word(&field), baseline)
}

fn check_stack_sizes(
    schema: Schema,
    table: &Table<'_>,
    isa: Isa,
    system: System,
    declared: Option<ObjectFormatName>,
) {
    let format = declared.unwrap_or(match (isa, system) {
        (Isa::Spirv, _) => ObjectFormatName::Spirv,
        (_, System::Linux) => ObjectFormatName::Elf,
        (_, System::Windows | System::Uefi) => ObjectFormatName::Coff,
        (_, System::Darwin) => ObjectFormatName::MachO,
        _ => ObjectFormatName::Flat,
    });
    let has_stack_size = matches!(format, ObjectFormatName::Coff | ObjectFormatName::MachO)
        || (system != System::Linux && schema.version.allows(Rule::StackSections));
    let problem = format!(
        "cannot be expressed in the `{}` object format, which has no stack size",
        schema.version.dialect.spell(format).unwrap_or_default()
    );
    for key in [ManifestKey::StackReserve, ManifestKey::StackCommit] {
        if let Some(field) = schema.get(table, key)
            && field.unsigned().is_some()
        {
            field.check(has_stack_size, &problem);
        }
    }
}
