//! The flags that stand for the manifest of a `.mach` file that has none.

use std::path::PathBuf;

use clap::Args;
use mach_frontend::project::{EntryKind, EntrySettings, Linkage};

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Options for a file without a manifest")]
pub struct EntryFlags {
    /// Let the file import the project or the source folder DIR as ID
    #[arg(long = "source", value_name = "ID=DIR", value_parser = parse_source)]
    pub sources: Vec<(String, PathBuf)>,

    /// What to build [default: bin]
    #[arg(short, long, value_parser = ["bin", "static", "shared", "object"])]
    pub kind: Option<String>,

    /// How to link an executable
    #[arg(long, value_parser = ["pie", "dynamic", "static"])]
    pub linkage: Option<String>,

    /// The target's calling convention
    #[arg(long, value_name = "NAME")]
    pub abi: Option<String>,

    /// The target's environment
    #[arg(long, value_name = "NAME", value_parser = ["gnu"])]
    pub env: Option<String>,

    /// The target's instruction set, such as `x86-64-v2`
    #[arg(long, value_name = "SELECTION")]
    pub isa: Option<String>,

    /// An extension that the target has beyond that
    #[arg(long, value_name = "NAME")]
    pub ext: Vec<String>,

    /// The target's code model
    #[arg(long, value_name = "NAME")]
    pub code_model: Option<String>,
}

impl EntryFlags {
    pub fn settings(&self) -> EntrySettings {
        let mut settings = EntrySettings::default();
        settings.sources.clone_from(&self.sources);
        settings.kind = self.kind.as_deref().map(|name| match name {
            "static" => EntryKind::Static,
            "shared" => EntryKind::Shared,
            "object" => EntryKind::Object,
            _ => EntryKind::Bin,
        });
        settings.linkage = self.linkage.as_deref().map(|name| match name {
            "pie" => Linkage::Pie,
            "dynamic" => Linkage::Dynamic,
            _ => Linkage::Static,
        });
        settings.abi.clone_from(&self.abi);
        settings.environment.clone_from(&self.env);
        settings.baseline.clone_from(&self.isa);
        settings.extensions.clone_from(&self.ext);
        settings.code_model.clone_from(&self.code_model);
        settings
    }
}

fn parse_source(text: &str) -> Result<(String, PathBuf), &'static str> {
    match text.split_once('=') {
        Some((id, folder)) if !folder.is_empty() => Ok((id.to_owned(), folder.into())),
        _ => Err("write an id and a folder, such as `std=../mach-std`"),
    }
}
