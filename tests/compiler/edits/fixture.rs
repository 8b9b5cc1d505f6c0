//! A project, and the edits that can be made to it.
//!
//! No test reaches `aside.mach`, so a build checks its bodies only if it sees that an edit bears on
//! them. The tests reach `steady.mach`, whose text hardly changes, so its functions are lowered
//! again only if the build sees that an edit bears on those. Every test fails, so that its values
//! are shown and `--watch` runs it every time.

use std::collections::BTreeMap;
use std::fs::{File, FileTimes};

use super::bodies::{LINES, MOVING};
use crate::support::Project;

const NUMBERS: &str = "dep/helper/src/numbers.mach";
const SHAPES: &str = "src/shapes.mach";
const ASIDE: &str = "src/aside.mach";
const STEADY: &str = "src/steady.mach";
const PARTS: &str = "src/parts.mach";
const MAIN: &str = "src/main.mach";
const DIGIT: &str = "src/digit.bin";
const EXTRA: &str = "src/extra.mach";

const SOURCES: [(&str, &str); 12] = [
    // Mach 4 reads this module, and leaves it out.
    (
        "src/darwin.mach",
        "$if ($mach.build.os != $mach.os.darwin) { $error(\"darwin\"); }\n",
    ),
    MOVING,
    LINES,
    (DIGIT, "12"),
    ("src/twin.bin", "12"),
    (
        "src/checks.mach",
        "pub fun is_odd(x: i64) u8 { ret (x % 2)::u8; }\n",
    ),
    (
        PARTS,
        "pub val FACTOR: i64 = 3;
pub def Count: u16;
pub rec Grow[T] { deeper: *Grow[*T]; }
pub fun verdict(x: i64) i32 { ret 21; }
pub fun same(left: *u8, right: *u8, position: i64) i32 { ret (position - 1)::i32; }
#[symbol(\"hook\")] fun one() i64 { ret 1; } fun two() i64 { ret 2; }
pub fun leaf() i64 { ret 22; }
",
    ),
    (
        STEADY,
        "use app.parts;
use app.shapes;
#[symbol(\"hook\")] ext fun hook() i64;
#[embed(\"twin.bin\")] val TWIN: [_]u8;
fun hooked() i64 { ret hook(); }
fun digit(at: i64) i64 { ret TWIN[at]::i64 + shapes.DIGIT[at]::i64; }
fun scaled($by: i64, n: i64) i64 { ret by * n; }
fun pass[T](x: T) T { val copy: T = x; ret copy; }
fun arguments() i64 {
    val through: fun() i64 = pass[fun() i64](parts.leaf);
    val count: parts.Count = pass[parts.Count](5);
    ret scaled(parts.FACTOR, through()) + count::i64 + pass[shapes.Cell](shapes.cell()).value;
}
fun here() i64 { ret LINE; }
fun outer(n: i64) i64 { ret middle(n) + 1; }
fun middle(n: i64) i64 { ret inner(n) + 2; }
fun inner(n: i64) i64 { ret n; }
fun judge[T](x: i64) i32 { ret parts.verdict(x); }
fun relay(x: i64) i32 { ret judge[i64](x); }
pub fun compared() i32 { ret parts.same(\"ab\", \"ac\", 2); }
pub fun steady() i32 { ret relay(hooked() + digit(0) + arguments() + here() + outer(1)); }
fun read(from: *i64) i64 { ret @from; }
pub fun crash() i64 {
    ret read(nil) + 1;
}
",
    ),
    (
        NUMBERS,
        "pub val BASE: i64 = 1;
pub val WIDTH: i64 = 2;
pub rec Inner { depth: i64; }
pub fun next() i64 { ret 1; }
pub fun spare(x: i64) i64 { ret x; }
pub fun twice[T](x: T) T { ret x; }
",
    ),
    (
        SHAPES,
        "use helper.numbers;
fwd helper.numbers.spare;
pub val STEP: i64 = 1;
pub val LENGTH: i64 = numbers.WIDTH;
pub rec Cell { pad: i16; value: i64; inner: *numbers.Inner; }
pub rec Link[T] { item: T; next: *Link[T]; }
pub rec Holder { links: *Link[u16]; }
#[embed(\"digit.bin\")] pub val DIGIT: [_]u8;
pub fun widen(x: i16) i64 { ret x::i64 + inlined(); }
fun inlined() i64 { ret 3; }
pub fun size[T]() i64 { ret $size_of(T)::i64 + 1; }
pub fun doubled[T](x: T) T { ret numbers.twice[T](x); }
pub fun cell() Cell { ret Cell{ value: 1 }; }
pub fun pointed_at() i64 { ret 4; }
$if (1 == 1) { pub fun chosen() i64 { ret 5; } }
$or { pub fun chosen() i64 { ret 6; } }
$if (2 == 2) { pub fun gated() i64 { ret 7; } }
",
    ),
    (
        ASIDE,
        "use app.checks;
use app.shapes;
use app.shapes.STEP;
use app.shapes.gated;
fun steps() i64 { ret STEP; }
fun gate() i64 { ret gated(); }
fun depth() i64 { ret shapes.cell().inner.depth; }
fun pair() { val both: [shapes.LENGTH]u8 = [2]u8{ 1, 2 }; }
fun digits() { val both: [2]u8 = shapes.DIGIT; }
fun forwarded() i64 { ret shapes.spare(1); }
fun instance() i64 { ret shapes.doubled[i64](1); }
fun links(holder: *shapes.Holder) u16 { ret holder.links.item; }
fun quiet() i64 { val cell: shapes.Cell = shapes.Cell{ value: 2 }; ret cell.value; }
fun last() i64 { ret 8; }
",
    ),
    (
        MAIN,
        "use app.aside;
TESTING use app.checks;
use app.moving;
use app.shapes;
use app.steady;
use helper.numbers;
var table: [2]i64 = [2]i64{ shapes.STEP, numbers.BASE };
var callback: fun() i64 = shapes.pointed_at;
TEST(sum) {
    val cell: shapes.Cell = shapes.Cell{ value: shapes.widen(1) };
    val bytes: i64 = shapes.DIGIT[0]::i64 + shapes.size[shapes.Cell]();
    ret (cell.value + bytes + table[0] + table[1] + numbers.next())::i32;
}
TEST(other) {
    var holder: shapes.Holder;
    if (holder.links == nil) { ret (callback() + shapes.chosen())::i32; }
    ret 0;
}
TEST(steady_values) { ret steady.steady(); }
TEST(steady_bytes) { ret steady.compared(); }
TEST(steady_crash) { ret steady.crash()::i32; }
TEST(steady_check) { if (checks.is_odd(3) != 0) { ret 1; } ret 0; }
",
    ),
];

const TESTS: [&str; 10] = [
    "sum",
    "moving_values",
    "moving_crash",
    "other",
    "extra",
    "added",
    "steady_values",
    "steady_bytes",
    "steady_crash",
    "steady_check",
];

/// In a file, one text for another. An empty first text stands for the file's absence.
pub type Edit = (&'static str, &'static str, &'static str);

/// The project builds with any of these made. Many keep a file's size.
pub const SOUND: [Edit; 32] = [
    (SHAPES, "ret 3;", "ret 9;"),
    (SHAPES, "ret 4;", "ret 4 + numbers.spare(2);"),
    (SHAPES, "ret 6;", "ret 16;"),
    (SHAPES, "widen(x: i16)", "widen(x: u32)"),
    (SHAPES, "STEP: i64 = 1", "STEP: i64 = 2"),
    (SHAPES, "pad: i16", "pad: [3]u64"),
    (SHAPES, "(T)::i64 + 1", "(T)::i64 + 2"),
    (SHAPES, "(1 == 1)", "(1 == 0)"),
    (
        SHAPES,
        "use helper.numbers;",
        "# A note.\n\nuse helper.numbers;",
    ),
    (
        SHAPES,
        "pub fun cell()",
        "pub fun added() { }\npub fun cell()",
    ),
    (DIGIT, "1", "3"),
    (NUMBERS, "BASE: i64 = 1", "BASE: i64 = 2"),
    (NUMBERS, "ret 1;", "ret 2;"),
    (EXTRA, "", "TEST(extra) { ret 1; }\n"),
    (MAIN, "TEST(other)", "TEST(added) { ret 2; }\nTEST(other)"),
    // Each changes the code of a function elsewhere, or where a report finds it.
    (PARTS, "FACTOR: i64 = 3", "FACTOR: i64 = 4"),
    (PARTS, "Count: u16", "Count: u64"),
    (PARTS, "{ ret 21; }", "{ if (x > 0) { ret 20; } ret 21; }"),
    (
        PARTS,
        "position: i64) i32 { ret (position",
        "length: i64) i32 { ret (length",
    ),
    (
        PARTS,
        "#[symbol(\"hook\")] fun one() i64 { ret 1; } fun",
        "fun one() i64 { ret 1; } #[symbol(\"hook\")] fun",
    ),
    (
        STEADY,
        "{ ret n; }",
        "{ if (n > 9) { ret outer(0); } ret n; }",
    ),
    (STEADY, "use app.parts;", "\n\nuse app.parts;"),
    (STEADY, "fun read(", "# A note.\nfun read("),
    (STEADY, "val copy: T = x;", "var copy: T; copy = x;"),
    ("src/twin.bin", "1", "3"),
    (ASIDE, "use app.checks;\n", ""),
    // These make a warning come or go, at least in one dialect.
    (ASIDE, "{ value: 2 }", "{ REPEATED value: 2 }"),
    (ASIDE, "ret STEP;", "ret 1;"),
    (NUMBERS, "pub fun spare", "DEPRECATED pub fun spare"),
    (SHAPES, "ret numbers.twice", "WARNING ret numbers.twice"),
    // The text of a body stays as it is, and stops being one.
    (ASIDE, "fun last()", "# fun last()"),
    (ASIDE, "fun gate()", "fun moved() { }\nfun gate()"),
];

/// With this there is no end to the types that the code points at, so no build reuses anything.
pub const ENDLESS: Edit = (PARTS, "ret 22;", "var endless: Grow[i8]; ret 22;");

/// Each of these is an error, most of them in a body whose own text stays the same.
pub const FAULTY: [Edit; 13] = [
    (ASIDE, "ret cell.value;", "ret cell.missing;"),
    (ASIDE, "ret holder.links.item;", "ret holder.links.item +;"),
    (ASIDE, "ret gated(); }", "ret gated(); "),
    (ASIDE, "use app.shapes.gated;", "use app.shapes.cell;"),
    (NUMBERS, "depth: i64", "width: i64"),
    (NUMBERS, "WIDTH: i64 = 2", "WIDTH: i64 = 3"),
    (NUMBERS, "spare(x: i64)", "spare(x: i64, y: i64)"),
    (NUMBERS, "ret x;", "ret x.field;"),
    (
        NUMBERS,
        "twice[T](x: T) T {",
        "twice[T](x: T) T { twice[*T](?x);",
    ),
    (SHAPES, "pub fun doubled", "fun doubled"),
    (SHAPES, "item: T;", "thing: T;"),
    (SHAPES, "(2 == 2)", "(2 == 0)"),
    (DIGIT, "2", "22"),
];

pub struct Fixture {
    pub project: Project,
    dialect: u8,
    made: Vec<Edit>,
    saved: BTreeMap<&'static str, String>,
}

impl Fixture {
    pub fn new(dialect: u8) -> Fixture {
        let manifest = |id: &str, entry: &str| match dialect {
            4 => format!("[project]\nid = '{id}'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out'\n"),
            _ => format!(
                "[project]\nid = '{id}'\nversion = '1.0.0'\nmach = '^{dialect}'\nsrc = 'src'\n\
                 work = 'out'\n[profile.debug]\noptimize = false\ndebug = false\n\
                 simd = 'scalarize'\n[artifact.{id}]\nkind = 'static'\nentry = '{entry}.mach'\n\
                 out = '{{project.work}}/{id}'\ntargets = ['*']\n"
            ),
        };
        let app = manifest("app", "main") + "[dep.helper]\npath = 'dep/helper'\n";
        let helper = manifest("helper", "numbers");

        let mut fixture = Fixture {
            project: Project::new(&[("mach.toml", &app), ("dep/helper/mach.toml", &helper)]),
            dialect,
            made: Vec::new(),
            saved: BTreeMap::new(),
        };
        fixture.save();
        fixture
    }

    /// Makes an edit, or takes it back if it has been made. Says whether a file has changed.
    pub fn toggle(&mut self, edit: Edit) -> bool {
        match self.made.iter().position(|&made| made == edit) {
            Some(index) => _ = self.made.remove(index),
            None => self.made.push(edit),
        }
        let has_changed = self.files() != self.saved;
        self.save();
        has_changed
    }

    fn files(&self) -> BTreeMap<&'static str, String> {
        let mut files = BTreeMap::from(SOURCES.map(|(path, text)| (path, text.to_owned())));
        for &(path, old, new) in &self.made {
            let text = files.entry(path).or_default();
            assert!(text.contains(old), "{path} has no `{old}`");
            *text = text.replacen(old, new, 1);
        }

        let is_early = self.dialect == 4;
        let pick = |early, late| if is_early { early } else { late };
        for text in files.values_mut() {
            for name in TESTS {
                let quote = pick("\"", "");
                *text = text.replace(
                    &format!("TEST({name})"),
                    &format!("test {quote}{name}{quote}"),
                );
            }
            *text = text
                .replace("DEPRECATED", pick("", "#[deprecated]"))
                .replace("EXPECT", pick("", "#[expect(\"float.inexact\")]"))
                .replace("TESTING", pick("", "#[testing]"))
                .replace("LINE", pick("0", "$mach.source.line::i64"))
                .replace("REPEATED", pick("value: 1,", ""))
                .replace(
                    "WARNING",
                    pick("val y: i64 = 1; y = 2;", "val y: f32 = 0.1234567890123;"),
                );
        }
        files
    }

    /// Replaces the files that differ, each in one step and with one and the same time.
    fn save(&mut self) {
        let files = self.files();
        for path in self.saved.keys().filter(|it| !files.contains_key(*it)) {
            std::fs::remove_file(self.project.path(path)).unwrap();
        }
        for (&path, text) in &files {
            if self.saved.get(path) == Some(text) {
                continue;
            }
            let (draft, path) = (self.project.path("../draft"), self.project.path(path));
            std::fs::write(&draft, text).unwrap();
            let times = FileTimes::new().set_modified(std::time::UNIX_EPOCH);
            let file = File::options().write(true).open(&draft).unwrap();
            file.set_times(times).unwrap();

            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::rename(draft, path).unwrap();
        }
        self.saved = files;
    }
}
