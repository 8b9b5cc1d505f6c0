//! Sources as editors and other systems save them.

use crate::support::Project;

const PASSING: &str = "# größe\ntest \"naïve\" {\n\tval s: *u8 = \"é\";\n\tret s[2]::i32; # ✓\n}\n";
const FAULTY: &str = "# größe\ntest \"t\" {\n\tval s: *u8 = \"éé\"; ret missing;\n}\n";

fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    vec![
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("byte-order mark", format!("\u{FEFF}{text}").into()),
        ("UTF-16LE", utf16(u16::to_le_bytes)),
        ("UTF-16BE", utf16(u16::to_be_bytes)),
        ("no final newline", text.trim_end().into()),
    ]
}

#[test]
fn every_encoding_gives_the_same_program_and_the_same_report() {
    for (text, status) in [(PASSING, 0), (FAULTY, 2)] {
        let project = Project::new(&[("src/main.mach", text)]);
        let plain = project.mach("test").exits(status);
        for (name, bytes) in variants(text) {
            project.write("src/main.mach", bytes);
            let output = project.mach("test").exits(status).stdout_is(&plain.stdout);
            assert!(
                status == 0 || output.stderr == plain.stderr,
                "{name}:\n{}",
                output.stderr
            );
        }
    }
}

#[test]
fn latin_1_bytes_are_kept_in_strings_and_count_as_one_column() {
    let latin_1 = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<u8>>();
    let project = Project::new(&[("src/main.mach", FAULTY)]);
    let plain = project.mach("test").stderr_has("src/main.mach:3:25");
    project.write("src/main.mach", latin_1(FAULTY));
    assert_eq!(project.mach("test").stderr, plain.stderr);

    project.write(
        "src/main.mach",
        latin_1("test \"t\" { ret \"é\"[0]::i32 - 0xE9; } # größe"),
    );
    project.mach("test").exits(0);
}

#[test]
fn the_mark_stands_under_its_span_after_tabs_and_wide_characters() {
    let project = Project::new(&[(
        "src/main.mach",
        "test \"t\" {\n\t\tval s: *u8 = \"日本\"; ret missing;\n}",
    )]);
    let report = project.mach("test").stderr;
    let mut lines = report
        .lines()
        .skip_while(|line| !line.contains("ret missing"));
    let before = |line: &str, piece: &str| line[..line.find(piece).unwrap()].chars().count();
    let wide = 2;
    assert_eq!(
        before(lines.next().unwrap(), "missing") + wide,
        before(lines.next().unwrap(), "─"),
        "{report}"
    );
}

#[test]
fn leftovers_and_link_loops_do_no_harm() {
    let junk = "\0\u{5} not Mach";
    let project = Project::new(&[
        ("src/a/x.mach", "test \"t\" {}"),
        ("src/._x.mach", junk),
        ("src/x.mach~", junk),
    ]);
    for (target, link) in [
        ("someone@host.1", ".#x.mach"),
        ("..", "a/up"),
        (".", "here"),
        ("y.mach", "y.mach"),
        ("..", "root"),
    ] {
        std::os::unix::fs::symlink(target, project.path("src").join(link)).unwrap();
    }
    project.mach("test").exits(0).stdout_is("PASS t\n");
}

#[test]
fn a_source_folder_that_is_the_root_holds_no_dependency_s_modules() {
    let manifest = |id: &str| {
        format!("[project]\nid = \"{id}\"\nversion = \"1.0.0\"\nsrc = \".\"\nout = \"out\"\n")
    };
    let project = Project::new(&[
        (
            "mach.toml",
            &(manifest("app") + "[dep.lib]\npath = \"vendor/lib\"\n"),
        ),
        ("main.mach", "test \"own\" {}"),
        ("vendor/lib/mach.toml", &manifest("lib")),
        ("vendor/lib/lib.mach", "test \"theirs\" {}"),
    ]);
    project.mach("test --list").stdout_is("own\n");
    project
        .mach("test --list --include-deps")
        .stdout_is("own\ntheirs\n");
}

#[test]
fn control_characters_in_a_source_never_reach_the_terminal() {
    let project = Project::new(&[(
        "src/main.mach",
        "$error(\"\\x1b[2J\"); # \u{1b}]0;title\u{7}\n",
    )]);
    let output = project.mach("check").exits(1).stderr_has("E0403");
    assert!(
        !output.stderr.contains(['\u{1b}', '\u{7}']),
        "{:?}",
        output.stderr
    );
}
