//! A release build that takes the optimiser's work from the cache is byte for byte a clean one.

use fastrand::Rng;

use crate::support::Project;

const CACHE: &str = "out/native/release/cache/optimized";
const FUNCTIONS: usize = 12;

/// A function of any size that calls others, itself included, by name and through a table.
fn function(index: usize, random: &mut Rng) -> String {
    let decorator = ["", "", "", "#[inline]\n", "#[noinline]\n"][random.usize(..5)];
    let mut text = "\n".repeat(random.usize(..3));
    text += &format!("{decorator}fun f{index}(x: u64) u64 {{\n    var y: u64 = x;\n");

    for _ in 0..[1, 2, 4, 40][random.usize(..4)] {
        let (callee, number) = (random.usize(..FUNCTIONS), random.u64(1..100));
        text += &match random.u8(..6) {
            0 => format!("    if (y > {number}) {{ y = y + f{callee}(y / 2); }}\n"),
            1 => format!("    y = y + TABLE[{}](y);\n", number % 2),
            2 => format!("    y = y * NUMBERS[{}];\n", number % 3),
            3 => format!("    y = y + first(\"{number}\");\n"),
            4 => format!("    for (y < {number}) {{ y = y + f{callee}(1); }}\n"),
            _ => format!("    y = (y ^ x) * {number};\n"),
        };
    }
    text + "    ret y;\n}\n"
}

fn globals(random: &mut Rng) -> String {
    let keyword = ["val", "val", "var"][random.usize(..3)];
    let [a, b, c] = [(); 3].map(|()| random.usize(..FUNCTIONS));
    format!(
        "def Step: fun(u64) u64;\n\
         {keyword} TABLE: [2]Step = [2]Step{{ f{a}, f{b} }};\n\
         val NUMBERS: [3]u64 = [3]u64{{ {a}, {b}, {c} }};\n\
         fun first(text: *u8) u64 {{ ret text[0]::u64; }}\n\
         test \"calls\" {{ ret (f0(1) + f{c}(2))::i32; }}\n"
    )
}

/// The tests are never run, since their recursion need not end.
fn executable(project: &Project, flags: &str) -> Vec<u8> {
    let command = format!("test --no-run --profile release -g {flags}");
    let path = project.mach(command.trim_end()).exits(0).stdout;
    std::fs::read(project.path(path.trim_end())).unwrap()
}

#[test]
fn random_edits_and_a_damaged_cache_change_no_byte() {
    let random = &mut Rng::with_seed(1);
    let mut parts: Vec<String> = (0..FUNCTIONS).map(|it| function(it, random)).collect();
    parts.push(globals(random));
    let project = Project::new(&[("src/main.mach", &parts.concat())]);

    for round in 0..16 {
        let cached = executable(&project, "");
        assert!(
            cached == executable(&project, "--no-cache"),
            "round {round}"
        );

        if round % 5 == 4 {
            let mut bytes = std::fs::read(project.path(CACHE)).unwrap();
            let at = random.usize(..bytes.len());
            bytes[at] ^= 1;
            project.write(CACHE, bytes);
        }
        match random.usize(..FUNCTIONS + 5) {
            index @ ..FUNCTIONS => parts[index] = function(index, random),
            _ => parts[FUNCTIONS] = globals(random),
        }
        project.write("src/main.mach", parts.concat());
    }
}

#[test]
fn moved_lines_add_nothing_to_the_cache() {
    let random = &mut Rng::with_seed(2);
    let functions: String = (0..FUNCTIONS).map(|it| function(it, random)).collect();
    let source = functions + &globals(random);
    let project = Project::new(&[("src/main.mach", &source)]);
    executable(&project, "");
    let before = std::fs::read(project.path(CACHE)).unwrap();

    project.write("src/main.mach", format!("# A comment.\n\n{source}"));
    executable(&project, "");
    assert!(before == std::fs::read(project.path(CACHE)).unwrap());
}
