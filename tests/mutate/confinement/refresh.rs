//! One confinement that serves many tests: what one leaves never reaches the next, and its space
//! and its processes are limited.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::Command;

use mach_runtime::confine::{Confined, Confinement};

use super::{FORBID_NAMESPACES, Setting};
use crate::support::{MACH, Project};

/// A confined shell that runs one line after another.
struct Shell {
    confined: Confined,
    socket: BufReader<UnixStream>,
}

impl Shell {
    fn start(confinement: &Confinement, project: &Project) -> Shell {
        let (socket, far_end) = UnixStream::pair().unwrap();
        let number = far_end.as_raw_fd();
        let script = format!(
            r#"while read -r -u {number} line; do echo $(eval "$line" 2>&1) >&{number}; done"#
        );
        let mut command = Command::new("bash");
        command.args(["-c", &script]).current_dir(project.root());
        Shell {
            confined: confinement
                .spawn(&command, None, &[far_end.as_fd()])
                .unwrap(),
            socket: BufReader::new(socket),
        }
    }

    /// The line's output, or nothing if the shell was killed.
    fn run(&mut self, line: &str) -> Option<String> {
        writeln!(self.socket.get_ref(), "{line}").unwrap();
        let mut answer = String::new();
        let _ = self.socket.read_line(&mut answer);
        answer.strip_suffix('\n').map(str::to_owned)
    }
}

/// Runs `check` with a project, for each way to confine it.
fn for_each_way(check: impl Fn(&Confinement, &Project)) {
    for setting in Setting::all() {
        let project = Project::new(&[("data/deep/fixture", "old"), ("top", "old")]);
        let prefix = match setting {
            Setting::Root => "",
            Setting::LandlockRoot => FORBID_NAMESPACES,
            _ => continue,
        };
        let warden = project.path("../warden");
        project.write(
            "../warden.text",
            format!("#!/bin/sh\nexec {prefix} '{MACH}' \"$@\"\n"),
        );
        // A file that this process wrote may still be open in a child of another test.
        let copied = Command::new("cp")
            .arg(project.path("../warden.text"))
            .arg(&warden)
            .status();
        assert!(copied.unwrap().success());
        std::fs::set_permissions(&warden, std::fs::Permissions::from_mode(0o755)).unwrap();

        println!("{setting:?}");
        let confinement = Confinement::choose_with(project.root(), &warden).unwrap();
        assert_eq!(confinement.is_private(), !setting.is_landlock());
        check(&confinement, &project);
    }
}

#[test]
fn new_files_are_removed_by_a_refresh() {
    for_each_way(|confinement, project| {
        let mut shell = Shell::start(confinement, project);
        let look = "find . -printf '%p %m\\n' | sort; ls -d /{tmp,dev/shm}/left-by-a-test";
        let at_first = shell.run(look);
        for change in [
            "true",
            "echo new >data/deep/new",
            "mkdir -p data/deep/a/b; echo new >data/deep/a/b/c; chmod 0 data/deep/a/b",
            "ln -s \"$PWD/data\" link",
            "mkdir /tmp/left-by-a-test; mkfifo /dev/shm/left-by-a-test",
        ] {
            assert_eq!(shell.run(change).unwrap(), "");
            assert!(shell.confined.refresh().unwrap(), "{change}");
            assert_eq!(shell.run(look), at_first, "{change}");
        }
    });
}

#[test]
fn a_change_that_cannot_be_undone_asks_for_a_new_confinement() {
    for_each_way(|confinement, project| {
        let mut changes = vec![
            "printf new >data/deep/fixture",
            "rm top",
            "chmod 700 data/deep",
            "chmod 700 .",
            "rm -r data/deep; mkdir data/deep",
        ];
        if confinement.is_private() {
            changes.push("perl -e 'msgget 77, 01600'");
        }
        for change in changes {
            let mut shell = Shell::start(confinement, project);
            assert_eq!(shell.run("cat top data/deep/fixture").unwrap(), "oldold");
            shell.run("touch data/deep/new").unwrap();
            assert!(shell.confined.refresh().unwrap());

            assert_eq!(shell.run(change).unwrap(), "");
            assert!(!shell.confined.refresh().unwrap(), "{change}");
        }
    });
}

#[test]
fn processes_are_counted_where_their_ids_are_the_machines() {
    for_each_way(|confinement, project| {
        let mut shell = Shell::start(confinement, project);
        let mut count_after = |line| {
            shell.run(line).unwrap();
            shell.confined.threads_started()
        };
        // The shell starts one process for each line.
        match (count_after(":"), count_after(":")) {
            (Some(first), Some(second)) => assert_eq!(second, first + 1),
            _ => assert!(confinement.is_private()),
        }
    });
}

#[test]
fn scratch_space_is_limited() {
    for_each_way(|confinement, project| {
        let mut shell = Shell::start(confinement, project);
        let answer = shell.run("fallocate -l 600M /tmp/too-large 2>/dev/null; echo $?");
        assert!(!answer.unwrap().ends_with('0'));
        assert_eq!(
            shell
                .run("rm /tmp/too-large; fallocate -l 1M /tmp/small")
                .unwrap(),
            ""
        );
    });
}

#[test]
fn processes_are_limited() {
    for_each_way(|confinement, project| {
        let mut shell = Shell::start(confinement, project);
        let start_many = "perl -e 'for (1..2200) { defined($child = fork) or last; \
            $child or close(STDOUT), close(STDERR), sleep(100), exit; $count++ } print $count'";
        // With Landlock, too many end them all.
        let started = shell
            .run(start_many)
            .map(|count| count.parse::<u32>().unwrap());
        assert!(
            started.is_none_or(|count| (1000..2048).contains(&count)),
            "{started:?}"
        );
    });
}
