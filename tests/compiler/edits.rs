//! After any sequence of edits, a cached build is byte for byte a clean one, on any number of threads.

use std::fs::{File, FileTimes};

use crate::support::Project;

const MANIFEST: &str =
    "[project]\nid = \"ID\"\nversion = \"1.0.0\"\nsrc = \"src\"\nout = \"out/{profile.name}\"\n";
const INTEGERS: [&str; 4] = ["i16", "u32", "i64", "u64"];

/// Each thing that an edit can change. Every number is one digit, so most edits keep a file's size.
#[derive(Default)]
struct Knobs {
    body: usize,
    signature: usize,
    constant: usize,
    layout: usize,
    generic: usize,
    embedded: usize,
    dependency: usize,
    optional_file: usize,
    comment: usize,
}

impl Knobs {
    fn turn(&mut self, which: usize) {
        let Knobs {
            body,
            signature,
            constant,
            layout,
            generic,
            embedded,
            dependency,
            optional_file,
            comment,
        } = self;
        let knob = [
            body,
            signature,
            constant,
            layout,
            generic,
            embedded,
            dependency,
            optional_file,
            comment,
        ];
        *knob[which] = (*knob[which] + 1) % 4;
    }

    /// Every file; one without content does not exist.
    fn files(&self) -> Vec<(&'static str, Option<String>)> {
        let Knobs {
            body,
            constant,
            embedded,
            dependency,
            generic,
            ..
        } = self;
        let (param, field, comment) = (
            INTEGERS[self.signature],
            INTEGERS[self.layout],
            "# note\n".repeat(self.comment),
        );
        let shapes = format!(
            "{comment}pub val STEP: i64 = {constant};\n\
             pub rec Cell {{ pad: {field}; value: i64; }}\n\
             pub fun widen(x: {param}) i64 {{ ret x::i64 + {body}; }}\n\
             pub fun size[T]() i64 {{ ret $size_of(T)::i64 + {generic}; }}\n\
             #[embed(\"digit.bin\")] pub val DIGIT: [_]u8;\n"
        );
        let expected = 1 + body + 48 + embedded + 16 + generic + 8 + constant + 2 * dependency;
        let main = format!(
            "{comment}use app.shapes;\nuse helper.numbers;\n\
             var table: [2]i64 = [2]i64{{shapes.STEP, numbers.BASE}};\n\
             test \"sum\" {{\n\
                 val cell: shapes.Cell = shapes.Cell{{ value: shapes.widen(1) }};\n\
                 val bytes: i64 = shapes.DIGIT[0]::i64 + shapes.size[shapes.Cell]() + $offset_of(shapes.Cell, value);\n\
                 ret (cell.value + bytes + table[0] + table[1] + numbers.next() - {expected:03})::i32;\n\
             }}\n"
        );
        let numbers = format!(
            "pub val BASE: i64 = {dependency};\npub fun next() i64 {{ ret {dependency}; }}\n"
        );
        vec![
            (
                "mach.toml",
                Some(MANIFEST.replace("ID", "app") + "[dep.helper]\npath = \"helper\"\n"),
            ),
            ("helper/mach.toml", Some(MANIFEST.replace("ID", "helper"))),
            ("helper/src/numbers.mach", Some(numbers)),
            ("src/shapes.mach", Some(shapes)),
            ("src/digit.bin", Some(embedded.to_string())),
            ("src/main.mach", Some(main)),
            (
                "src/extra.mach",
                self.optional_file
                    .is_multiple_of(2)
                    .then(|| "test \"extra\" {}\n".to_string()),
            ),
        ]
    }

    /// Writes the files, all with one and the same time of modification.
    fn save(&self, project: &Project) {
        for (path, text) in self.files() {
            let Some(text) = text else {
                let _ = std::fs::remove_file(project.path(path));
                continue;
            };
            project.write(path, text);
            let times = FileTimes::new().set_modified(std::time::UNIX_EPOCH);
            File::options()
                .write(true)
                .open(project.path(path))
                .unwrap()
                .set_times(times)
                .unwrap();
        }
    }
}

fn check(seed: u64, flags: &str) {
    let (project, mut knobs, mut random) = (
        Project::new(&[]),
        Knobs::default(),
        fastrand::Rng::with_seed(seed),
    );
    let build = |jobs: usize| {
        let path = project
            .mach(&format!("test --no-run --jobs {jobs} {flags}"))
            .exits(0)
            .stdout;
        std::fs::read(project.path(path.trim_end())).unwrap()
    };
    let mut turns: Vec<usize> = (0..18).map(|step| step % 9).collect();
    random.shuffle(&mut turns);
    for (step, which) in turns.into_iter().enumerate() {
        knobs.turn(which);
        knobs.save(&project);
        let cached = build(random.usize(1..5));
        project
            .mach(&format!("test {flags}"))
            .exits(0)
            .stdout_has("PASS sum");

        std::fs::rename(project.path("out"), project.path("../kept")).unwrap();
        assert!(
            cached == build(1),
            "seed {seed}: the builds differ after step {step}, which turned knob {which}"
        );
        std::fs::remove_dir_all(project.path("out")).unwrap();
        std::fs::rename(project.path("../kept"), project.path("out")).unwrap();
    }
}

#[test]
fn in_a_debug_build() {
    check(1, "");
}

#[test]
fn in_a_release_build() {
    check(2, "--profile release");
}

#[test]
fn with_debug_information() {
    check(3, "-g");
}
