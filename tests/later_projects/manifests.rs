//! What the manifests of Mach 5 to 7 mean, as the front end gives it to a driver.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use mach_frontend::Dialect;
use mach_frontend::machine::Machine;
use mach_frontend::project::{
    self, Cell, LibraryKind, LinkInput, Linkage, Patterns, Purpose, Selection,
};
use mach_frontend::source::Sources;

use crate::support::Project;
use crate::{ARM, LINUX, PROFILE, artifact, manifest};

#[track_caller]
fn open(folder: &Project) -> project::Project {
    let (sources, errors) = (&mut Sources::default(), &mut Vec::new());
    let opened = project::Project::open_alone(Some(folder.root()), sources, errors)
        .and_then(|mut it| it.find_dependencies(sources, errors).map(|()| it));
    opened.unwrap_or_else(|| panic!("{errors:#?}"))
}

#[track_caller]
fn open_text(text: &str) -> project::Project {
    open(&Project::new(&[("mach.toml", text)]))
}

/// The cells on an x86-64 host for flags such as `-a x --all`, or the error's message.
fn select(project: &project::Project, purpose: Purpose, flags: &str) -> Result<Vec<Cell>, String> {
    let mut patterns = Patterns::default();
    let mut words = flags.split_whitespace().map(String::from);
    while let Some(flag) = words.next() {
        match flag.as_str() {
            "-a" => patterns.artifacts.extend(words.next()),
            "-t" => patterns.targets.extend(words.next()),
            "-p" => patterns.profiles.extend(words.next()),
            _ => patterns.all = true,
        }
    }
    let selection = Selection {
        target: None,
        all_targets: false,
        profile: None,
        bin: None,
        lib: None,
        host: &Machine::from_triple("x86_64-linux-gnu").unwrap().into(),
        buildable: &[],
    };
    let cells = project.matrix(purpose, &patterns, selection, &mut Vec::new());
    cells.map_err(|error| error.message)
}

#[track_caller]
fn only_cell(project: &project::Project, flags: &str) -> Cell {
    let [cell] = select(project, Purpose::Build, flags)
        .unwrap()
        .try_into()
        .unwrap();
    cell
}

#[test]
fn the_range_and_the_spellings_decide_the_version() {
    let old = "[profile.p]\nopt = 0\ndebug = true\nsimd = 'require'\n";
    let marked = &format!("{old}default = true\n");
    for (keys, tables, dialect, is_transitional) in [
        ("out = 'o'", old, Dialect::Mach4, false),
        ("out = 'o'\nmach = '4.18.0'", old, Dialect::Mach4, false),
        ("out = 'o'", marked, Dialect::Mach5, false),
        ("out = 'o'\nmach = '>=5.3'", old, Dialect::Mach5, false),
        ("out = 'o'\nmach = '^6.10'", marked, Dialect::Mach6, false),
        ("work = 'o'\nmach = '^6'", old, Dialect::Mach7, true),
        ("work = 'o'\nmach = '^6'", PROFILE, Dialect::Mach7, true),
        ("work = 'o'\nmach = '>=6'", PROFILE, Dialect::Mach7, false),
        (
            "work = 'o'\nmach = '^7.0.0-rc.1'",
            PROFILE,
            Dialect::Mach7,
            false,
        ),
    ] {
        let text = format!("[project]\nid = 'a'\nversion = '1.0.0'\nsrc = 's'\n{keys}\n{tables}");
        let project = open_text(&text);
        let found = (
            project.dialect(),
            project.package().manifest.is_transitional(),
        );
        assert_eq!(found, (dialect, is_transitional), "{text}");
    }
}

#[test]
fn the_manual_s_manifest_is_valid() {
    let page = include_str!("../../docs/later-manifests.md");
    let text = page.split("```toml\n").nth(1).unwrap().split("```").next();
    let cell = only_cell(&open_text(text.unwrap()), "");
    assert_eq!(cell.output(), Path::new("out/linux/debug/bin/demo"));
}

#[test]
fn init_writes_a_manifest_of_each_version() {
    for dialect in Dialect::ALL {
        let folder = Project::new(&[]);
        folder
            .mach(&format!("init --dialect {}", dialect.major()))
            .exits(0);
        let project = open(&folder);
        assert_eq!(project.dialect(), dialect);
        let output = only_cell(&project, "").output();
        assert_eq!(output, Path::new("out/linux-x86_64/debug/bin/demo"));
    }
}

#[test]
fn an_output_starts_at_the_root_only_in_mach_7() {
    let library = artifact("x", "static", "").replace("{project.work}/", "lib/");
    let seven = manifest("a", &library);
    assert_eq!(
        only_cell(&open_text(&seven), "").output(),
        Path::new("lib/x.a")
    );

    let six = seven.replace("^7", "^6").replace("work =", "out =");
    let six = open_text(&six.replace("optimize = false", "opt = 0"));
    assert_eq!(
        only_cell(&six, "").output(),
        Path::new("out/native/lib/x.a")
    );
}

#[test]
fn defaults_and_patterns_select_the_cells() {
    let tables = [
        PROFILE.replace("debug]", "fast]\ndefault = true"),
        format!("{ARM}{LINUX}"),
        artifact("tool", "bin", ""),
        artifact("lib", "static", "default = true"),
        artifact("probe", "bin", "").replace("'*'", "'arm'"),
    ];
    let project = open_text(&manifest("a", &tables.concat()));
    let names = |purpose, flags| match select(&project, purpose, flags) {
        Ok(cells) => {
            let name = |it: &Cell| {
                format!(
                    "{}/{}/{}",
                    it.artifact.name, it.target.name, it.profile.name
                )
            };
            cells.iter().map(name).collect::<Vec<_>>().join(" ")
        }
        Err(message) => message,
    };
    for (purpose, flags, expected) in [
        (Purpose::Build, "", "lib/linux/fast"),
        (Purpose::Run, "", "tool/linux/fast"),
        (Purpose::Build, "-a *", "tool/linux/fast lib/linux/fast"),
        (Purpose::Build, "-a probe -t *", "probe/arm/fast"),
        (
            Purpose::Test,
            "-a l?b -p *",
            "lib/linux/debug lib/linux/fast",
        ),
        (
            Purpose::Check,
            "--all -p debug -a tool",
            "tool/arm/debug tool/linux/debug",
        ),
        (
            Purpose::Build,
            "-a probe",
            "the artifact `probe` is not built for this machine",
        ),
        (
            Purpose::Build,
            "-a probe -t linux",
            "the artifact `probe` is not built for the target `linux`",
        ),
        (
            Purpose::Build,
            "-t x*",
            "the project has no target named `x*`",
        ),
        (
            Purpose::Run,
            "-a lib",
            "the artifact `lib` is a library, which cannot be run",
        ),
    ] {
        assert_eq!(names(purpose, flags), expected, "{flags}");
    }
    assert!(names(Purpose::Build, "-p *").contains("would both be written"));
}

#[test]
fn the_order_of_tables_never_decides() {
    let two_artifacts = artifact("a", "bin", "") + &artifact("b", "bin", "");
    for (tables, purpose, problem) in [
        (
            PROFILE.replace("debug]", "b]"),
            Purpose::Build,
            "none of the profiles",
        ),
        (
            ARM.to_string(),
            Purpose::Build,
            "no declared target matches",
        ),
        (
            two_artifacts.clone(),
            Purpose::Test,
            "tests are those of one artifact",
        ),
        (two_artifacts, Purpose::Run, "one program can be run"),
    ] {
        let message = select(&open_text(&manifest("x", &tables)), purpose, "").unwrap_err();
        assert!(message.starts_with(problem), "{message}");
    }
}

#[test]
fn steps_links_and_the_runner_are_expanded() {
    let tables = format!(
        "{LINUX}env = 'gnu'\nrunner = ['qemu', '{{x}}', '{{artifact.out}}']\n{}{}\
         [step.gen-a]\nargv = ['{{artifact.gen.out}}', 'a b', '{{\"k\":1}}']\nin = []\nout = []\n\
         env = {{ TO = '{{target.arch}}' }}\nenv_in = ['CC']\ntimeout = '2m'\n\
         [link.m]\nsource = 'system'\nname = 'm'\nsys = ['linux']\narch = ['*']\nabi = ['*']\n\
         [link.w]\nsource = 'system'\nname = 'w'\nsys = ['windows']\narch = ['*']\nabi = ['*']\n",
        artifact("gen", "bin", ""),
        artifact(
            "app",
            "bin",
            "link = ['m', 'w']\nneed = ['step.gen-*', 'artifact.*']"
        ),
    );
    let project = open_text(&manifest("a", &tables));
    let cell = only_cell(&project, "-a app");
    let needs = project.needs(&cell).unwrap();
    assert_eq!(needs.artifacts.len(), 1);
    assert!(project.requirements(&cell).is_err());

    let step = needs
        .invocation(&needs.requirements.source_steps[0])
        .unwrap();
    assert_eq!(step.argv, ["out/linux/gen", "a b", "{\"k\":1}"]);
    let set = |name: &str, value: &str| (name.to_string(), OsString::from(value));
    assert_eq!(
        step.variables[..2],
        [set("TO", "x86_64"), set("MACH_TARGET_ARCH", "x86_64")]
    );
    assert_eq!(step.input_variables, ["CC"]);
    assert_eq!(step.timeout, Some(Duration::from_secs(120)));

    let [link] = needs.requirements.links.as_slice() else {
        panic!("{needs:?}");
    };
    assert_eq!(link.input, LinkInput::System("m".into()));
    assert_eq!(needs.link_settings(link).kind, Some(LibraryKind::Shared));
    assert_eq!(project.linkage(&cell), Some(Linkage::Pie));
    assert_eq!(
        project.runner(&cell, Path::new("/p")).unwrap(),
        ["qemu", "{x}", "/p"]
    );
}

#[test]
fn the_closure_is_flat_and_an_exported_library_brings_its_needs() {
    let by_git = |id: &str, selector: &str| format!("[dep.{id}]\ngit = 'u'\n{selector}\n");
    let root = by_git("mid", "version = '^1.2'") + "[dep.base]\npath = '../elsewhere'\n";
    let mid = by_git("base", "ref = 'tag/v9.0.0'")
        + &artifact(
            "lib",
            "static",
            "export = true\nneed = ['artifact.data', 'step.s']",
        )
        + &artifact("data", "bin", "")
        + "[step.s]\nargv = ['x', '{project.work}']\nin = []\nout = []\n";
    let folder = Project::new(&[
        ("mach.toml", &manifest("app", &root)),
        ("dep/mid/mach.toml", &manifest("mid", &mid)),
        ("dep/base/mach.toml", &manifest("base", "")),
    ]);
    let project = open(&folder);
    let own = &project.package().manifest;
    assert_eq!(
        own.range_of(&own.dependencies[0]).unwrap().to_string(),
        "^1.2"
    );

    let needs = project.needs(&only_cell(&project, "")).unwrap();
    let step = needs
        .invocation(&needs.requirements.source_steps[0])
        .unwrap();
    assert_eq!(step.argv[1], folder.path("out/native"));
    let needed = &needs.artifacts[0];
    assert_eq!(needed.cell.output(), folder.path("out/native/dep/mid/data"));
    let packages = project.rooted_at(needed.package).packages;
    assert_eq!(
        packages.iter().map(|it| &it.id).collect::<Vec<_>>(),
        ["mid", "base"]
    );
}

#[test]
fn what_cannot_be_built_may_be_declared() {
    let tables = format!(
        "{LINUX}[target.gpu]\narch = 'spirv'\nsys = 'vulkan'\nabi = 'shader'\nenv = 'vulkan1.2'\n\
         [target.board]\narch = 'riscv32'\nisa = 'rv32imc'\nsys = 'freestanding'\nabi = 'ilp32'\n\
         of = 'flat'\nbase = '0xFFFF_8000_0000_0000'\nstack_reserve = 4096\n{}{}{}\
         [artifact.rom.region.flash]\norigin = 0\nlength = 16\naccess = 'rx'\n",
        artifact("app", "bin", "default = true"),
        artifact("shader", "module", ""),
        artifact("rom", "bin", ""),
    );
    let project = open_text(&manifest("a", &tables));
    assert!(project.needs(&only_cell(&project, "")).is_ok());
    assert_eq!(
        only_cell(&project, "-t board").target.base,
        Some(0xFFFF << 48 | 1 << 47)
    );
    for (name, cause) in [("shader", "`kind = \"module\"`"), ("rom", "`region`")] {
        let error = project.needs(&only_cell(&project, &format!("-a {name}")));
        assert!(error.unwrap_err().message.contains(cause));
    }
}

#[test]
fn a_key_can_be_set_for_one_build() {
    let mut project = open_text(&manifest("a", LINUX));
    let mut set = |assignment| {
        let mut errors = Vec::new();
        project.set(assignment, &mut Sources::default(), &mut errors);
        errors.pop().map(|error| error.message)
    };
    for assignment in ["optimize=true", "platform=a b", "passes.licm=false"] {
        assert_eq!(set(assignment), None);
    }
    assert_eq!(set("simd=fast").unwrap(), "`simd` cannot be `fast`");
    assert_eq!(set("default=true").unwrap(), "`--set` cannot set `default`");

    let cell = only_cell(&project, "");
    assert!(cell.profile.optimize && cell.target.platform == "a b");
}

#[test]
fn only_a_project_without_a_manifest_can_choose_its_dialect() {
    let mut lone = open(&Project::new(&[("src/main.mach", "")]));
    lone.choose_dialect(Dialect::Mach7).unwrap();
    assert_eq!(lone.dialect(), Dialect::Mach7);
    assert_eq!(only_cell(&lone, "").profile.name, "debug");

    let mut declared = open_text(&manifest("a", ""));
    assert!(declared.choose_dialect(Dialect::Mach7).is_ok());
    assert!(declared.choose_dialect(Dialect::Mach6).is_err());
}
