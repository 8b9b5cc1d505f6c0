//! The harness against compilers that misbehave in ways that ours cannot be made to.

use std::num::NonZeroUsize;
use std::process::Command;
use std::time::Duration;

use mach_corpus::compiler::{Breakdown, Compiled, Compiler, Request};
use mach_corpus::process::Limit;
use mach_corpus::{Filters, Options, Schedule, Session, Suite};
use mach_runtime::event::{Event, Outcome};
use mach_runtime::report::Reporter;

#[test]
fn a_fault_in_the_ir_fails_the_case_unless_the_verifier_is_off() {
    let compiler = Fake(|request| Compiled {
        ir_fault: request
            .extras
            .ir_verification
            .then(|| "a block has no end".into()),
        ..Compiled::default()
    });
    assert_eq!(
        outcome(&compiler, "# ir"),
        Outcome::Failed("the compiler made IR that its verifier refuses".into())
    );
    assert_eq!(
        outcome(&compiler, "# ir\n# verify_ir=false"),
        Outcome::Passed
    );
}

#[test]
fn a_build_that_makes_nothing_is_no_pass() {
    let compiler = Fake(|_| Compiled::default());
    let failed = Outcome::Failed("the compiler made neither a program nor an error".into());
    assert_eq!(outcome(&compiler, "# run"), failed);
    assert_eq!(outcome(&compiler, "# test"), failed);
    assert!(outcome(&compiler, "# ir\n# dump_ir=true").is_failure());
}

#[test]
fn result_lines_count_only_with_the_status_that_fits_them() {
    let compiler = Fake(|_| {
        let mut program = Command::new("sh");
        program.args(["-c", "echo PASS a; exit 2"]);
        Compiled {
            program: Some(program),
            ..Compiled::default()
        }
    });
    let failed = Outcome::Failed("the test runner exited with 2 after 0 failed tests".into());
    assert_eq!(outcome(&compiler, "# test\n#\n# PASS a"), failed);
}

#[test]
fn tests_that_were_all_skipped_have_not_passed() {
    let compiler = Fake(|_| {
        let mut program = Command::new("echo");
        program.arg("SKIP a");
        Compiled {
            program: Some(program),
            ..Compiled::default()
        }
    });
    let failed = Outcome::Failed("expected tests to pass, but none ran".into());
    assert_eq!(outcome(&compiler, "# test"), failed);
    assert_eq!(outcome(&compiler, "# test\n#\n# SKIP a"), Outcome::Passed);
}

fn outcome(compiler: &Fake, case: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("case.mach"), case).unwrap();
    let suite = Suite::read(folder.path(), None, &[]).unwrap();
    let options = Options {
        command: String::new(),
        jobs: NonZeroUsize::MIN,
        timeout: Duration::from_secs(60),
        approve: false,
        is_interrupted: &|| false,
    };
    let mut last = LastOutcome(None);
    Session::new(compiler, options)
        .run(
            &Schedule::new(&suite, &Filters::default()).unwrap(),
            &mut last,
        )
        .unwrap()
        .unwrap();
    last.0.unwrap()
}

struct Fake(fn(&Request<'_>) -> Compiled);

impl Compiler for Fake {
    fn compile(&self, request: &Request<'_>, _: Limit<'_>) -> Result<Compiled, Breakdown> {
        Ok(self.0(request))
    }

    fn command(&self) -> Command {
        Command::new("false")
    }
}

struct LastOutcome(Option<Outcome>);

impl Reporter for LastOutcome {
    fn report(&mut self, event: Event<'_>) -> std::io::Result<()> {
        if let Event::TestFinished { result, .. } = event {
            self.0 = Some(result.outcome.clone());
        }
        Ok(())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
