//! The manual shows the real output of `examples/failing`.

use std::os::unix::process::CommandExt;

use crate::support::{self, MACH, Project};

#[test]
fn the_sessions_in_the_manual_are_true() {
    for page in [include_str!("../../docs/failures.md"), include_str!("../../docs/coverage.md")] {
        let session = page.split_once("```console\n$ mach ").unwrap().1.split_once("```").unwrap().0;
        let (arguments, expected) = session.split_once('\n').unwrap();
        let project = Project::example("failing");
        let output = support::run(project.command(MACH).arg0("mach").args(arguments.split(' ')));
        let without_duration = |text: &str| text.rsplit_once(" (").unwrap().0.to_owned();
        assert_eq!(without_duration(&(output.stdout + &output.stderr)), without_duration(expected));
    }
}
