//! A running `mach test --watch`, read round by round.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::Value;

use crate::support::{MACH, Project};

/// How long a round that is sure to come may take on a busy machine.
const PATIENCE: Duration = Duration::from_secs(100);

pub struct Watch {
    child: Child,
    lines: Receiver<String>,
}

impl Watch {
    pub fn start(project: &Project, flags: &str) -> Watch {
        Watch::of(&mut project.command(MACH), flags)
    }

    /// `mach` is a command that has no arguments yet.
    pub fn of(mach: &mut Command, flags: &str) -> Watch {
        let mut child = mach
            .args(["test", "--watch", "--format", "json", "--jobs", "1"])
            .args(flags.split_whitespace())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();

        let (sender, lines) = mpsc::channel();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        std::thread::spawn(move || stdout.lines().try_for_each(|it| sender.send(it.unwrap())));
        Watch { child, lines }
    }

    /// The results of the next round.
    #[track_caller]
    pub fn round(&mut self) -> String {
        let mut results = Vec::new();
        loop {
            let line = self.lines.recv_timeout(PATIENCE).expect("a round starts");
            let event: Value = serde_json::from_str(&line).unwrap();
            let text = |key: &str| event[key].as_str().unwrap();
            match text("event") {
                "test" => results.push(format!("{} {}", text("kind"), text("label"))),
                "summary" => return results.join(", "),
                "build_failed" => return "build failed".to_owned(),
                _ => {}
            }
        }
    }

    /// Waits for a round with these results. A change of several steps may cause others first.
    #[track_caller]
    pub fn until(&mut self, results: &str) {
        while self.round() != results {}
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// Saves as many editors do, by renaming a new file over the old.
pub fn save(project: &Project, path: &str, text: &str) {
    project.write(".swap", text);
    std::fs::create_dir_all(project.path(path).parent().unwrap()).unwrap();
    std::fs::rename(project.path(".swap"), project.path(path)).unwrap();
}
