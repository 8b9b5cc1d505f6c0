//! The tables and keys of `mach.toml`, and the rules for their values.

use std::path::PathBuf;

use rustc_hash::{FxHashMap, FxHashSet};

use super::document::{Document, Field, Table};
use super::manifest::{Link, LinkSource, Step};
use super::names::{is_dependency_name, is_identifier};
use super::template::{Malformed, Template, VARIABLES};
use super::{
    Artifact, ArtifactKind, Dependency, Manifest, Profile, Source, Target, Tuple, dialect, suggest,
};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{FileId, Sources};

const ISAS: &[&str] = &[
    "x86_64", "aarch64", "riscv64", "riscv32", "spirv", "mos6502",
];
const OSES: &[&str] = &["linux", "windows", "darwin", "freestanding"];
const ABIS: &[&str] = &[
    "sysv64", "win64", "aapcs64", "lp64", "lp64f", "lp64d", "ilp32", "ilp32f", "ilp32d", "spirv",
    "mos6502",
];

/// The manifest being built must spell every key. A dependency's need only be right in what it
/// exports.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Root,
    Dependency,
}

pub fn read(
    file: FileId,
    sources: &Sources,
    role: Role,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Manifest> {
    let document = Document::parse(file, sources, diagnostics)?;
    let root = document.root();
    if let Some(error) = dialect::later_dialect(&root).or_else(|| dialect::earlier_dialect(&root)) {
        diagnostics.push(error);
        return None;
    }
    let root = root.allow(&[
        "project", "target", "profile", "artifact", "link", "step", "dep",
    ]);
    let section = |name, keys| {
        Section::new(
            name,
            root.tables(name)
                .into_iter()
                .map(|table| table.allow(keys))
                .collect(),
        )
    };
    let reader = Reader {
        role,
        targets: section(
            "target",
            &[
                "isa",
                "os",
                "abi",
                "of",
                "base",
                "platform",
                "stack_reserve",
                "stack_commit",
            ],
        ),
        profiles: section(
            "profile",
            match role {
                Role::Root => &["opt", "debug", "simd", "vectorize", "float_reassoc"],
                Role::Dependency => &[
                    "opt",
                    "debug",
                    "simd",
                    "vectorize",
                    "float_reassoc",
                    "emit_ir",
                    "emit_asm",
                ],
            },
        ),
        artifacts: section(
            "artifact",
            &[
                "kind",
                "entry",
                "out",
                "targets",
                "link",
                "need",
                "subsystem",
                "icon",
                "manifest",
            ],
        ),
        links: section(
            "link",
            &[
                "source", "name", "path", "library", "symbols", "os", "isa", "abi", "export",
            ],
        ),
        steps: section("step", &["cmd", "in", "out", "need"]),
        dependencies: section("dep", &["git", "ref", "path", "version"]),
    };
    document.finish(reader.manifest(&root), diagnostics)
}

struct Reader<'a> {
    role: Role,
    targets: Section<'a>,
    profiles: Section<'a>,
    artifacts: Section<'a>,
    links: Section<'a>,
    steps: Section<'a>,
    dependencies: Section<'a>,
}

/// Each table reads all its keys before it gives up, so that one run reports them all.
impl<'a> Reader<'a> {
    fn manifest(&self, root: &Table<'a>) -> Option<Manifest> {
        let own = || {
            let targets = self.targets.read(|table| self.target(table));
            (
                targets,
                self.profiles.read(|table| self.profile(table)),
                self.artifacts.read(|table| self.artifact(table)),
            )
        };
        let (targets, profiles, artifacts) = if self.role == Role::Root {
            own()
        } else {
            root.document.leniently(own)
        };
        let links = self.links.read(|table| self.link(table));
        let steps = self.steps.read(|table| self.step(table));
        let dependencies = self.dependencies.read(|table| self.dependency(table));
        if steps.len() == self.steps.tables.len() {
            report_step_cycle(&steps, root.document);
        }
        let project = self.project(root)?;
        let profiles = if profiles.is_empty() {
            project.profiles
        } else {
            profiles
        };
        let first_entry =
            || source_file(&self.artifacts.tables.first()?.get("entry")?).map(String::from);
        let module = project
            .module
            .or_else(|| root.document.leniently(first_entry));
        Some(Manifest {
            module,
            targets,
            profiles,
            artifacts,
            links,
            steps,
            dependencies,
            ..project
        })
    }

    fn project(&self, root: &Table<'a>) -> Option<Manifest> {
        let Some(project) = root.get("project") else {
            if !root.has_misspelled("project") {
                root.error("the manifest has no `[project]` table".into())
                    .help("add one with the keys `id`, `version`, `src` and `out`");
            }
            return None;
        };
        let table = project.table()?.allow(match self.role {
            Role::Root => &["id", "version", "src", "out", "module", "mach"],
            Role::Dependency => &[
                "id",
                "version",
                "src",
                "out",
                "module",
                "name",
                "description",
                "mach",
            ],
        });
        let id = table.require("id", "\"demo\"").and_then(|field| {
            let id = field.string()?;
            field
                .check(
                    is_identifier(id),
                    "must be made of letters, digits, `_` and `-`",
                )
                .map(|()| id)
        });
        let version = self
            .expect(&table, "version", "\"0.1.0\"")
            .and_then(|field| field.string());
        let src = self
            .expect(&table, "src", "\"src\"")
            .and_then(|field| path(&field));
        let out = self
            .expect(&table, "out", "\"out/{target.name}/{profile.name}\"")
            .and_then(|field| {
                let out = path_template(field.clone())?;
                field
                    .check(
                        !out.uses_project_out(),
                        "cannot use `{project.out}`, which is its own value",
                    )
                    .map(|()| out)
            });
        // The oldest compiler that can build the project, which every 4.x is to us.
        if let Some(field) = table.get("mach")
            && self.role == Role::Root
            && let Some(text) = field.text()
        {
            let is_version = text.is_empty() || semver::Version::parse(text).is_ok();
            field.check(is_version, "must be a version such as \"4.18.0\"");
        }
        let module = table.get("module").and_then(|field| source_file(&field));
        let conventional = Manifest::conventional(id?.to_string(), src.unwrap_or("src"));
        Some(Manifest {
            version: version.map(String::from),
            src_span: table.get("src").map(|field| field.span),
            module: module.map(String::from),
            out: out.unwrap_or(conventional.out),
            ..conventional
        })
    }

    fn target(&self, table: &Table<'a>) -> Option<Target> {
        check_folder_name(table);
        if table.name == "native" {
            table
                .error("`native` is reserved for the declared target that matches the host".into());
        }
        let axis = |key, values: &[&'static str]| {
            table
                .require(key, &format!("\"{}\"", values[0]))?
                .one_of(values)
        };
        let (isa, os, abi) = (axis("isa", ISAS), axis("os", OSES), axis("abi", ABIS));
        let format = table
            .get("of")
            .and_then(|field| field.one_of(&["elf", "coff", "macho", "raw", "spv"]));
        let base = table.get("base").and_then(|field| field.unsigned());
        let platform = table
            .get("platform")
            .and_then(|field| field.text())
            .unwrap_or_default()
            .to_string();
        let resolved_format = format.unwrap_or(match (isa?, os?) {
            ("spirv", _) => "spv",
            (_, "linux") => "elf",
            (_, "windows") => "coff",
            (_, "darwin") => "macho",
            _ => "raw",
        });
        for field in ["stack_reserve", "stack_commit"]
            .into_iter()
            .filter_map(|key| table.get(key))
        {
            let problem = format!(
                "cannot be expressed in the `{resolved_format}` object format, which has no stack size"
            );
            field
                .unsigned()
                .and_then(|_| field.check(matches!(resolved_format, "coff" | "macho"), &problem));
        }
        let tuple = Tuple {
            isa: isa?.into(),
            os: os?.into(),
            abi: abi?.into(),
        };
        let object_format = format.map(String::from);
        Some(Target {
            name: table.name.into(),
            span: Some(table.span),
            tuple,
            object_format,
            base,
            platform,
        })
    }

    fn profile(&self, table: &Table<'a>) -> Option<Profile> {
        check_folder_name(table);
        let opt = table.require("opt", "0").and_then(|field| {
            let opt = field.unsigned()?;
            field.check(opt <= 2, "must be 0, 1 or 2").map(|()| opt)
        });
        let debug = table
            .require("debug", "false")
            .and_then(|field| field.boolean());
        let simd = table
            .require("simd", "\"scalarize\"")
            .and_then(|field| field.one_of(&["scalarize", "require"]));
        // Both only permit a transformation of loops, and code is right without it.
        for field in ["vectorize", "float_reassoc"]
            .into_iter()
            .filter_map(|key| table.get(key))
        {
            field.boolean();
        }
        Some(Profile {
            name: table.name.into(),
            optimize: opt? > 0,
            debug: debug?,
            require_simd: simd? == "require",
        })
    }

    fn artifact(&self, table: &Table<'a>) -> Option<Artifact> {
        check_folder_name(table);
        let kind = table
            .require("kind", "\"bin\"")
            .and_then(|field| field.one_of(&["bin", "static", "shared"]));
        let entry = table
            .require("entry", "\"main.mach\"")
            .and_then(|field| Some((source_file(&field)?, field.span)));
        let out = table
            .require("out", &format!("\"bin/{}\"", table.name))
            .and_then(path_template);
        let targets = table.require("targets", "[\"*\"]").map(|field| {
            field.list(|element| match element.string()? {
                name if name == "*" || (name == "native" && self.targets.tables.is_empty()) => {
                    Some(name.to_string())
                }
                name => self.targets.offered(element).map(|_| name.to_string()),
            })
        });
        let links = table
            .require("link", "[]")
            .map(|field| field.list(|element| self.links.offered(element)));
        let needs = table
            .require("need", "[]")
            .map(|field| field.list(|element| self.steps.offered(element)));
        // These three reach only Windows executables.
        table
            .get("subsystem")
            .and_then(|field| field.one_of(&["console", "gui"]));
        for field in ["icon", "manifest"]
            .into_iter()
            .filter_map(|key| table.get(key))
        {
            path(&field).and_then(|_| {
                field.check(
                    kind.is_none_or(|kind| kind == "bin"),
                    "is only for `kind = \"bin\"`",
                )
            });
        }
        let kind = match kind? {
            "bin" => ArtifactKind::Bin,
            "static" => ArtifactKind::Static,
            _ => ArtifactKind::Shared,
        };
        Some(Artifact {
            name: table.name.into(),
            span: Some(table.span),
            kind,
            entry: Some(PathBuf::from(entry?.0)),
            entry_span: Some(entry?.1),
            out: out?,
            targets: targets.filter(|names| !names.iter().any(|name| name == "*")),
            links: links.unwrap_or_default(),
            needs: needs.unwrap_or_default(),
        })
    }

    fn link(&self, table: &Table<'a>) -> Option<Link> {
        let source = table.require("source", "\"system\"").and_then(|field| {
            let source = field.one_of(&["system", "framework", "local"])?;
            if let Some(other) = table.get(if source == "local" { "name" } else { "path" }) {
                other.error(&format!("does not go with `source = \"{source}\"`"));
            }
            let name = || table.require("name", "\"m\"")?.string().map(String::from);
            match source {
                "system" => name().map(LinkSource::System),
                "framework" => name().map(LinkSource::Framework),
                _ => path_template(table.require("path", "\"vendor/libfoo.a\"")?)
                    .map(LinkSource::Local),
            }
        });
        let library = table
            .get("library")
            .and_then(|field| field.string())
            .unwrap_or(table.name)
            .to_string();
        let mut seen = FxHashSet::default();
        let symbols = table.get("symbols").map(|field| {
            field.list(|element| {
                let symbol = element.string()?;
                element
                    .check(seen.insert(symbol), &format!("lists `{symbol}` twice"))
                    .map(|()| symbol.to_string())
            })
        });
        let filter = |key, values: &[&'static str]| {
            let field = self.expect(table, key, "\"*\"")?;
            let choices = [values, &["*"]].concat();
            let read = |field: Field<'a>| {
                if self.role == Role::Root {
                    field.one_of(&choices)
                } else {
                    field.text()
                }
            };
            let names = if field.value.is_array() {
                field.list(read)
            } else {
                Vec::from_iter(read(field))
            };
            (!names.contains(&"*")).then(|| names.into_iter().map(String::from).collect())
        };
        let (os, isa, abi) = (filter("os", OSES), filter("isa", ISAS), filter("abi", ABIS));
        let export = self
            .expect(table, "export", "false")
            .and_then(|field| field.boolean())
            .unwrap_or(false);
        let (name, symbols) = (table.name.to_string(), symbols.unwrap_or_default());
        Some(Link {
            name,
            span: table.span,
            source: source?,
            library,
            symbols,
            os,
            isa,
            abi,
            export,
        })
    }

    fn step(&self, table: &Table<'a>) -> Option<Step> {
        if !is_identifier(table.name) {
            table.error("a step's name must be made of letters, digits, `_` and `-`".into());
        }
        let command = table
            .require("cmd", "\"make\"")
            .and_then(|field| template(&field, field.string()?));
        let inputs = table
            .require("in", "[]")
            .map(|field| field.list(path_template));
        let outputs = table.require("out", "[]").map(|field| {
            field.list(|element| {
                element.check(
                    !element.string()?.contains('*'),
                    "must name files, not patterns",
                )?;
                path_template(element)
            })
        });
        let needs = self
            .expect(table, "need", "[]")
            .map(|field| field.list(|element| self.steps.index_of(element)));
        let (name, needs) = (table.name.to_string(), needs.unwrap_or_default());
        Some(Step {
            name,
            span: table.span,
            command: command?,
            inputs: inputs?,
            outputs: outputs?,
            needs,
        })
    }

    fn dependency(&self, table: &Table<'a>) -> Option<Dependency> {
        if !is_dependency_name(table.name) {
            let rule =
                "must be made of letters, digits, `_`, `-` and inner dots, and not start with `-`";
            table.error(format!("a dependency's name {rule}"));
        }
        if let Some(version) = table.get("version") {
            version
                .error("is not supported: version ranges came with Mach 5")
                .help("pin a release with `git` and `ref = \"tag/v1.2.3\"`");
            return None;
        }
        let not_an_option = |field: &Field<'a>, text: &'a str| {
            field.check(!text.starts_with('-'), "must not start with `-`")?;
            field
                .check(
                    !text.contains(char::is_control),
                    "must not hold a control character",
                )
                .map(|()| text.to_string())
        };
        let source = match (table.get("git"), table.get("path")) {
            (Some(git), None) => {
                let reference = self.expect(table, "ref", "\"branch/main\"");
                let reference = reference
                    .and_then(|field| not_an_option(&field, field.text()?))
                    .unwrap_or_default();
                Source::Git {
                    url: not_an_option(&git, git.string()?)?,
                    reference,
                }
            }
            (None, Some(field)) => {
                table.get("ref").and_then(|reference| {
                    reference.check(false, "goes with `git`, not with `path`")
                });
                Source::Path(path(&field)?.to_string())
            }
            _ => {
                if !table.has_misspelled("git") && !table.has_misspelled("path") {
                    table.error(format!(
                        "`[{}]` needs exactly one of the keys `git` and `path`",
                        table.path
                    ));
                }
                return None;
            }
        };
        let pairs = table.fields().map(|field| field.key_span.to(field.span));
        let declaration = std::iter::once(table.extent).chain(pairs).collect();
        Some(Dependency {
            name: table.name.into(),
            span: table.span,
            source,
            declaration,
        })
    }

    /// A key that only the manifest being built must have.
    fn expect(&self, table: &Table<'a>, key: &str, example: &str) -> Option<Field<'a>> {
        if self.role == Role::Root {
            table.require(key, example)
        } else {
            table.get(key)
        }
    }
}

/// The tables `[name.*]`.
struct Section<'a> {
    name: &'static str,
    tables: Vec<Table<'a>>,
    indices: FxHashMap<&'a str, usize>,
}

impl<'a> Section<'a> {
    fn new(name: &'static str, tables: Vec<Table<'a>>) -> Section<'a> {
        Section {
            name,
            indices: tables
                .iter()
                .enumerate()
                .map(|(index, table)| (table.name, index))
                .collect(),
            tables,
        }
    }

    fn read<T>(&self, read: impl Fn(&Table<'a>) -> Option<T>) -> Vec<T> {
        self.tables.iter().filter_map(read).collect()
    }

    fn index_of(&self, reference: Field<'a>) -> Option<usize> {
        self.find(&reference, Code::ManifestKey)
    }

    /// For a name in an artifact's lists. The reference compiler passes over an undeclared one, so
    /// manifests have them.
    fn offered(&self, reference: Field<'a>) -> Option<usize> {
        self.find(&reference, Code::ProjectWarning)
    }

    /// Reports an undeclared name with this `code`.
    fn find(&self, reference: &Field<'a>, code: Code) -> Option<usize> {
        let name = reference.string()?;
        let index = self.indices.get(name).copied();
        if index.is_none() {
            let mut error = reference.error(&format!(
                "names `{name}`, but there is no `[{}.{name}]`",
                self.name
            ));
            error.code = code;
            suggest(&mut error, name, self.tables.iter().map(|table| table.name));
        }
        index
    }
}

fn report_step_cycle(steps: &[Step], document: &Document<'_>) {
    if let Err(cycle) = super::requirements::in_order(steps, 0..steps.len()) {
        let names: Vec<&str> = cycle
            .iter()
            .map(|&index| steps[index].name.as_str())
            .collect();
        document.error(
            steps[cycle[0]].span,
            format!("steps need each other in a cycle: {}", names.join(" -> ")),
        );
    }
}

/// The name becomes one component of an output path.
fn check_folder_name(table: &Table<'_>) {
    if matches!(table.name, "" | "." | "..")
        || table.name.contains(|c: char| c == '/' || c.is_control())
    {
        table.error(format!(
            "the name in `[{}]` must be usable as a file name",
            table.path
        ));
    }
}

fn path<'a>(field: &Field<'a>) -> Option<&'a str> {
    let path = field.string()?;
    field
        .check(!path.contains('\\'), "holds a `\\`; manifest paths use '/'")
        .map(|()| path)
}

fn source_file<'a>(field: &Field<'a>) -> Option<&'a str> {
    let path = path(field)?;
    let is_inside = !path.starts_with('/') && !super::normalize(path.as_ref()).starts_with("..");
    field
        .check(
            is_inside && path.ends_with(".mach"),
            "must be a `.mach` file inside the source folder",
        )
        .map(|()| path)
}

fn path_template(field: Field<'_>) -> Option<Template> {
    template(&field, path(&field)?)
}

fn template(field: &Field<'_>, text: &str) -> Option<Template> {
    let report = |problem| match problem {
        Malformed::Unclosed => drop(field.error("has a `{` that is never closed")),
        Malformed::Unknown(name) => {
            suggest(
                &mut field.error(&format!("uses the unknown variable `{name}`")),
                name,
                VARIABLES.map(|known| known.0),
            );
        }
    };
    Template::parse(text).map_err(report).ok()
}
