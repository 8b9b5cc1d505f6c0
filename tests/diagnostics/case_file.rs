//! Reads a file of cases. `main.rs` describes the format.

/// A project, and what to run in it.
pub struct Case {
    pub title: String,
    /// Each file's path and text.
    pub files: Vec<(String, String)>,
    /// Each command, without its `$`.
    pub commands: Vec<String>,
}

pub fn parse(text: &str) -> Vec<Case> {
    let text = format!("\n{}", expand(text));
    text.split("\n=== ").skip(1).map(case).collect()
}

fn case(text: &str) -> Case {
    let mut lines = text.lines();
    let title = lines.next().unwrap().to_string();
    let mut files = vec![("src/main.mach".to_string(), String::new())];
    let mut commands = Vec::new();

    for line in lines {
        if let Some(path) = line.strip_prefix("--- ") {
            files.push((path.to_string(), String::new()));
        } else if let Some(command) = line.strip_prefix("$ ") {
            commands.push(command.to_string());
        } else {
            let (_, content) = files.last_mut().unwrap();
            *content += line;
            *content += "\n";
        }
    }

    if commands.is_empty() {
        commands.push("mach check".to_string());
    }
    Case {
        title,
        files,
        commands,
    }
}

/// Replaces each `«...»` by what it stands for.
fn expand(mut text: &str) -> String {
    let mut expanded = String::new();
    while let Some((before, rest)) = text.split_once('«') {
        let (shorthand, after) = rest.split_once('»').unwrap();
        expanded += before;
        expanded += &expansion(shorthand);
        text = after;
    }
    expanded + text
}

fn expansion(shorthand: &str) -> String {
    if shorthand == "project" {
        return "[project]\nid = \"demo\"\nversion = \"0.1.0\"\nsrc = \"src\"\nout = \"out\""
            .into();
    }
    if let Some(major) = shorthand.strip_prefix("mach ") {
        return manifest(major.parse().unwrap());
    }
    if let Some(digits) = shorthand.strip_prefix("U+") {
        let code = u32::from_str_radix(digits, 16).unwrap();
        return char::from_u32(code).unwrap().to_string();
    }

    let (count, text) = shorthand.split_once(':').unwrap();
    let copy = |index: usize| {
        text.replace("%i", &index.to_string())
            .replace("%n", &(index + 1).to_string())
    };
    (0..count.parse().unwrap()).map(copy).collect()
}

/// A manifest of Mach 5, 6 or 7 for x86-64 Linux.
fn manifest(major: u32) -> String {
    let [work, arch, sys, optimize] = match major {
        7 => ["work", "arch", "sys", "optimize = false"],
        _ => ["out", "isa", "os", "opt = 0"],
    };
    format!(
        r#"[project]
id = "demo"
version = "0.1.0"
mach = "^{major}"
src = "src"
{work} = "out"
[target.linux]
{arch} = "x86_64"
{sys} = "linux"
abi = "sysv64"
[profile.debug]
{optimize}
debug = false
simd = "scalarize"
[artifact.demo]
kind = "static"
entry = "main.mach"
out = "libdemo.a"
targets = ["*"]
link = []
need = []"#
    )
}
