//! The shrinking challenges reach their minima. The benchmark runs them with 100 seeds.

#[path = "../../benches/shrinking/challenge.rs"]
mod challenge;

use crate::support::Project;

#[test]
fn each_challenge_is_shrunk_to_its_minimum() {
    let challenges = challenge::all().unwrap();
    assert_eq!(challenges.len(), 13);

    for (seed, challenge) in (1..).zip(challenges) {
        let project = Project::new(&[(&challenge.file, &challenge.source)]);
        let mut command = project.command(crate::support::MACH);
        let report = crate::support::run(command.args(challenge.arguments(seed))).exits(1);
        assert!(challenge.is_solved_by(&report.stderr), "{}", report.stderr);
    }
}
