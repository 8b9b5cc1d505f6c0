//! `mach init`: makes a project that needs no dependency.

use std::path::{Path, PathBuf};

use mach_codegen::{TARGETS, Target};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{
    MANIFEST_FILE, diagnostic, identifier_from, is_identifier, normalize,
};

use crate::console;
use crate::driver::{Session, unwritable, write_user_file};
use crate::exit::Status;
use crate::flags::BuildFlags;

const MAIN: &str = r#"# the program starts at the function whose symbol is `main`, and exits with its result.
#[symbol("main")]
fun main(argc: i64, argv: **u8) i64 {
    ret add(2, -2);
}

"#;

const LIBRARY: &str = r#"pub fun add(a: i64, b: i64) i64 {
    ret a + b;
}

# a test passes by returning 0. run it with `mach test`.
test "add: sums two numbers" {
    if (add(2, 3) != 5) { ret 1; }
    ret 0;
}
"#;

#[derive(clap::Args)]
pub struct Args {
    /// Where to make the project
    #[arg(default_value = ".")]
    dir: PathBuf,

    /// The project's id [default: the folder's name]
    #[arg(long)]
    name: Option<String>,

    /// Make a library, not an executable
    #[arg(long)]
    lib: bool,

    /// Replace a manifest and an entry file that are already there
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Status {
    let mut session = Session::new(&BuildFlags::default());
    let result = session.accept(create(&args));
    session.conclude(result)
}

fn create(args: &Args) -> Result<(), Box<Diagnostic>> {
    let root = args
        .dir
        .canonicalize()
        .or_else(|_| std::path::absolute(&args.dir).map(|path| normalize(&path)));
    let root = root.map_err(|error| unwritable(&args.dir, &error))?;
    let id = args.name.clone().unwrap_or_else(|| {
        identifier_from(&root.file_name().unwrap_or_default().to_string_lossy())
    });
    if !is_identifier(&id) {
        let message = format!(
            "`{id}` cannot be a project's id, which is made of letters, digits, `_` and `-`"
        );
        return Err(diagnostic(Code::ManifestKey, None, message));
    }
    let exists = |file: &str| root.join(file).symlink_metadata().is_ok();
    if let Some(file) = [MANIFEST_FILE, "src/main.mach", "src/lib.mach"]
        .into_iter()
        .find(|file| !args.force && exists(file))
    {
        let mut error = diagnostic(
            Code::Output,
            None,
            format!("`{}` already exists", args.dir.join(file).display()),
        );
        error.help("nothing was written; `--force` replaces it");
        return Err(error);
    }

    let (entry, source) = if args.lib {
        ("lib.mach", LIBRARY.to_string())
    } else {
        ("main.mach", [MAIN, LIBRARY].concat())
    };
    let src = root.join("src");
    std::fs::create_dir_all(&src).map_err(|error| unwritable(&src, &error))?;
    write_user_file(&src.join(entry), source.as_bytes())?;
    write_user_file(
        &root.join(MANIFEST_FILE),
        manifest(&id, entry, args.lib).as_bytes(),
    )?;
    if !exists(".gitignore") {
        write_user_file(&root.join(".gitignore"), b"/out/\n/dep/\n")?;
    }
    let place = if args.dir == Path::new(".") {
        String::new()
    } else {
        format!(" in {}", args.dir.display())
    };
    console::print_line(&format!("created the project `{id}`{place}"));
    Ok(())
}

fn manifest(id: &str, entry: &str, is_library: bool) -> String {
    let mut text = format!("[project]\nid = \"{id}\"\nversion = \"0.1.0\"\nsrc = \"src\"\n");
    text += "out = \"out/{target.name}/{profile.name}\"\n";
    let has_usual_abi = |target: &&Target| {
        Target::find(target.isa, target.os, None).is_some_and(|it| it.abi == target.abi)
    };
    for Target { isa, os, abi, .. } in TARGETS.iter().filter(has_usual_abi) {
        text +=
            &format!("\n[target.{os}-{isa}]\nisa = \"{isa}\"\nos = \"{os}\"\nabi = \"{abi}\"\n");
    }
    for (name, opt) in [("debug", 0), ("release", 2)] {
        text += &format!("\n[profile.{name}]\nopt = {opt}\ndebug = false\nsimd = \"scalarize\"\n");
    }
    let (kind, out) = if is_library {
        ("static", format!("lib/lib{id}.a"))
    } else {
        ("bin", format!("bin/{id}"))
    };
    text +=
        &format!("\n[artifact.{id}]\nkind = \"{kind}\"\nentry = \"{entry}\"\nout = \"{out}\"\n");
    text + "targets = [\"*\"]\nlink = []\nneed = []\n"
}
