//! The programs under `programs/`, and their mutants, through the library.
//!
//! A program is a list of samples, with `#---` between them. Each has a function `f__` of two
//! `i32`s, and ends all its other names in `__` too, so that copies of it can stand in one file. A
//! comment lists mutants of its line, with ` ; ` between them:
//!
//! | After | Each |
//! |---|---|
//! | `# keeps:` | is a mutant |
//! | `# once:` | is exactly one mutant |
//! | `# drops:` | is valid, and left out as equivalent |
//! | `# never:` | is not valid, or not tried |

use mach::driver::{BuildOptions, BuildPlan, Session};
use mach_frontend::project::Purpose;
use mach_frontend::{Dialect, Program};
use mach_lower::mutate::{Catalogue, Mutant};

use crate::support::Project;

/// What the samples take from a standard library.
pub const PRELUDE: &str = "val true: u8 = 1;\nval false: u8 = 0;\ndef bool: u8;\n";

/// The samples that are valid in a dialect.
pub fn samples(dialect: Dialect) -> Vec<&'static str> {
    let mut programs = vec![
        include_str!("programs/kinds.mach"),
        include_str!("programs/equivalent.mach"),
    ];
    match dialect {
        Dialect::Mach4 => programs.push(include_str!("programs/mach4.mach")),
        Dialect::Mach7 => programs.push(include_str!("programs/mach7.mach")),
        _ => {}
    }
    programs.iter().flat_map(|it| it.split("#---\n")).collect()
}

/// A lone file that has been checked.
pub struct Checked {
    pub session: Session,
    pub plan: BuildPlan,
    pub program: Program,
    pub project: Project,
}

impl Checked {
    #[track_caller]
    pub fn new(dialect: Dialect, optimize: bool, source: impl AsRef<[u8]>) -> Checked {
        let project = Project::new(&[]);
        project.write("sample.mach", source);
        let mut session = Session::new(BuildOptions {
            dialect: Some(dialect),
            optimize: Some(optimize),
            ignores_cache: true,
            verify: true,
            ..BuildOptions::default()
        });

        let mut opened = session.open(Some(&project.path("sample.mach"))).unwrap();
        let cells = session.cells(&mut opened, Purpose::Build).unwrap();
        let plan = session.plan_artifact(&opened, &cells[0]).unwrap();
        let Ok(program) = session.check(&plan) else {
            let mut errors = String::new();
            for error in &session.diagnostics {
                let line = error.span.map(|span| {
                    let file = session.sources.get(span.file);
                    file.line_text(file.line(span.start)).escape_ascii()
                });
                errors += &format!("{}: {:?}\n", error.message, line.map(|it| it.to_string()));
            }
            panic!("it does not compile as {dialect}:\n{errors}");
        };
        Checked {
            session,
            plan,
            program,
            project,
        }
    }

    pub fn mutants(&self) -> Vec<Mutant> {
        Catalogue::new(&self.program, &self.session.sources).mutants
    }

    /// With the equivalent ones.
    pub fn all_mutants(&self) -> Vec<Mutant> {
        Catalogue::unfiltered(&self.program, &self.session.sources).mutants
    }

    pub fn line_of(&self, mutant: &Mutant) -> u32 {
        let file = self.session.sources.get(mutant.span.file);
        file.line(mutant.span.start)
    }
}

#[test]
fn each_line_has_the_mutants_that_its_comment_lists() {
    let (mut wrong, mut claims) = (Vec::new(), 0);
    for dialect in Dialect::ALL {
        let numbered = samples(dialect).into_iter().enumerate();
        let source: String = numbered
            .map(|(n, it)| it.replace("__", &format!("_{n}_")))
            .collect();
        let source = source + PRELUDE;
        let checked = Checked::new(dialect, false, &source);
        let (kept, all) = (checked.mutants(), checked.all_mutants());

        for (number, line) in (1..).zip(source.lines()) {
            let comments = line.split(" # ").skip(1);
            for (verb, descriptions) in comments.filter_map(|it| it.split_once(": ")) {
                for description in descriptions.split(" ; ") {
                    let count = |mutants: &[Mutant]| {
                        let here = mutants.iter().filter(|it| checked.line_of(it) == number);
                        here.filter(|it| it.description == description).count()
                    };
                    let holds = match verb {
                        "keeps" => count(&kept) > 0,
                        "once" => count(&kept) == 1,
                        "drops" => count(&kept) == 0 && count(&all) > 0,
                        "never" => count(&all) == 0,
                        _ => panic!("unknown comment in: {line}"),
                    };
                    claims += 1;
                    if !holds {
                        wrong.push(format!("{dialect} {verb} `{description}` in: {line}"));
                    }
                }
            }
        }
    }
    assert!(claims > 500 && wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn an_id_survives_edits_elsewhere_and_a_digest_follows_the_code() {
    let of_less = |source: &str| {
        let mutants = Checked::new(Dialect::Mach4, false, source).mutants();
        let mutant = mutants
            .into_iter()
            .rfind(|it| it.description == "< became <=");
        mutant.map(|it| (it.id, it.digest)).unwrap()
    };
    let function = "pub fun f(a: i32, b: i32) u8 {\n  ret a < b;\n}\n";
    let (id, digest) = of_less(function);

    let other = "pub fun g(a: i32, b: i32) u8 { ret a < b; }\n";
    let spaced = function.replace("a < b;", "a<b; # why");
    assert_eq!(of_less(&format!("{other}\n{spaced}")), (id.clone(), digest));

    let longer = of_less(&function.replace("{\n", "{\n  if (b < 0) { ret 0; }\n"));
    assert!(longer.0 == id && longer.1 != digest);
}

#[test]
fn a_comment_exempts_a_function_or_a_line() {
    let source = "# mach:no-mutate\n\
                  pub fun f(a: i32) i32 { ret a + 1; }\n\
                  pub fun g(a: i32) i32 {\n\
                  val b: i32 = a + 2; # mach:no-mutate\n\
                  # mach:no-mutate\n\
                  val c: i32 = b + 3;\n\
                  ret c + 4;\n\
                  }\n";
    let checked = Checked::new(Dialect::Mach4, false, source);
    let lines: Vec<u32> = checked
        .mutants()
        .iter()
        .map(|it| checked.line_of(it))
        .collect();
    assert_eq!(lines, [7, 7, 7]);
}
