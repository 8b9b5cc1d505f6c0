//! As much of Markdown as the checks need.

use std::path::{Path, PathBuf};

pub struct Page {
    pub path: PathBuf,
    pub text: String,
}

/// The README, the contributors' page, then the manual.
pub fn pages() -> Vec<Page> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manual = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let manual = manual.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    [root.join("README.md"), root.join("CONTRIBUTING.md")]
        .into_iter()
        .chain(manual)
        .map(Page::read)
        .collect()
}

impl Page {
    pub fn read(path: PathBuf) -> Page {
        Page {
            text: std::fs::read_to_string(&path).unwrap(),
            path,
        }
    }

    pub fn name(&self) -> &str {
        self.path.file_name().unwrap().to_str().unwrap()
    }

    /// The language and the content of each fenced block.
    pub fn blocks(&self) -> impl Iterator<Item = (&str, &str)> {
        self.text
            .split("```")
            .skip(1)
            .step_by(2)
            .map(|block| block.split_once('\n').unwrap())
    }

    /// The targets of the links outside code.
    pub fn links(&self) -> impl Iterator<Item = &str> {
        let prose = self
            .text
            .split("```")
            .step_by(2)
            .flat_map(|text| text.split('`').step_by(2));
        prose
            .flat_map(|text| text.split("](").skip(1))
            .filter_map(|rest| Some(rest.split_once(')')?.0))
    }

    pub fn anchors(&self) -> impl Iterator<Item = String> {
        let headings = self
            .text
            .lines()
            .filter(|line| line.starts_with('#'))
            .map(|line| line.trim_start_matches(['#', ' ']));
        headings.map(|title| {
            title
                .to_lowercase()
                .replace(' ', "-")
                .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
        })
    }
}
