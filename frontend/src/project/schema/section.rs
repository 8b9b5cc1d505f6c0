//! The named tables of a manifest, and the references from one to another.

use rustc_hash::FxHashMap;

use super::keys::Schema;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::project::document::{Field, Table};
use crate::project::errors::suggest;
use crate::project::names::{is_glob, matches_glob};
use crate::project::order::in_order;

pub struct Sections<'a> {
    pub targets: Section<'a>,
    pub profiles: Section<'a>,
    pub artifacts: Section<'a>,
    pub links: Section<'a>,
    pub steps: Section<'a>,
    pub dependencies: Section<'a>,
}

/// The tables `[name.*]`.
pub struct Section<'a> {
    name: &'static str,
    pub tables: Vec<Table<'a>>,
    indices: FxHashMap<&'a str, usize>,
}

/// A `need`, as indices into the sections.
#[derive(Default)]
pub struct NeedList {
    pub steps: Vec<usize>,
    pub artifacts: Vec<usize>,
}

impl<'a> Sections<'a> {
    /// Reports the unknown keys of every table.
    pub fn new(schema: Schema, root: &Table<'a>) -> Sections<'a> {
        let section = |name| Section::new(schema, root, name);
        Sections {
            targets: section("target"),
            profiles: section("profile"),
            artifacts: section("artifact"),
            links: section("link"),
            steps: section("step"),
            dependencies: section("dep"),
        }
    }

    /// Reads the `need` of `owner`. An undeclared bare name is reported with `code`.
    pub fn needs(
        &self,
        schema: Schema,
        field: &Field<'a>,
        owner: &Table<'a>,
        code: Code,
    ) -> NeedList {
        let mut needs = NeedList::default();
        for element in field.list(Some) {
            let Some(text) = element.string() else {
                continue;
            };
            let is_qualified = schema.version.allows(Rule::QualifiedNeeds);
            match text.split_once('.') {
                Some(("step", name)) if is_qualified => {
                    needs
                        .steps
                        .extend(self.steps.matching(&element, name, owner));
                }
                Some(("artifact", name)) if is_qualified => {
                    let artifacts = self.artifacts.matching(&element, name, owner);
                    needs.artifacts.extend(artifacts);
                }
                _ if schema.version.allows(Rule::BareNeeds) => {
                    needs.steps.extend(self.steps.find(&element, text, code));
                }
                _ => {
                    element
                        .error(&format!("names `{text}` without its section"))
                        .help(format!("write `step.{text}` or `artifact.{text}`"));
                }
            }
        }
        needs
    }
}

impl<'a> Section<'a> {
    fn new(schema: Schema, root: &Table<'a>, name: &'static str) -> Section<'a> {
        let keys = schema.keys(name);
        let check = |table| schema.check_keys(table, name, keys.clone());
        let tables: Vec<Table<'a>> = root.tables(name).into_iter().map(check).collect();
        Section {
            name,
            indices: tables.iter().map(|table| table.name).zip(0..).collect(),
            tables,
        }
    }

    /// Leaves out the tables that have errors.
    pub fn read<T>(&self, read: impl FnMut(&Table<'a>) -> Option<T>) -> Vec<T> {
        self.tables.iter().filter_map(read).collect()
    }

    /// The index of the table that `reference` calls `name`. Its absence is reported with `code`.
    pub fn find(&self, reference: &Field<'a>, name: &str, code: Code) -> Option<usize> {
        let index = self.indices.get(name).copied();
        if index.is_none() {
            let problem = format!("names `{name}`, but there is no `[{}.{name}]`", self.name);
            let mut error = reference.error(&problem);
            error.code = code;
            suggest(&mut error, name, self.tables.iter().map(|table| table.name));
        }
        index
    }

    /// `needs_of` gives what the table at an index needs from this same section.
    pub fn refuse_cycle<'n>(&self, needs_of: impl Fn(usize) -> &'n [usize]) {
        let count = self.tables.len();
        if let Err(cycle) = in_order(count, needs_of, 0..count) {
            let names: Vec<&str> = cycle.iter().map(|&it| self.tables[it].name).collect();
            let (section, cycle_text) = (self.name, names.join(" -> "));
            let message = format!("{section}s need each other in a cycle: {cycle_text}");
            self.tables[cycle[0]].error(message);
        }
    }

    /// The tables that a name or a pattern stands for. A pattern never matches its `owner`.
    fn matching(&self, reference: &Field<'a>, pattern: &str, owner: &Table<'a>) -> Vec<usize> {
        if !is_glob(pattern) {
            return Vec::from_iter(self.find(reference, pattern, Code::ManifestKey));
        }
        let is_match = |index: &usize| {
            let table = &self.tables[*index];
            table.span != owner.span && matches_glob(pattern, table.name)
        };
        let matches: Vec<usize> = (0..self.tables.len()).filter(is_match).collect();
        if matches.is_empty() {
            reference.error(&format!("has `{pattern}`, which matches no {}", self.name));
        }
        matches
    }
}
