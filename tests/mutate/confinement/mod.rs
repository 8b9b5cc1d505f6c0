//! What a confined program can and cannot do, tried with real processes.
//!
//! Each script runs on a *machine* of its own: new namespaces in which the test makes every file,
//! process and listener that the confined program then goes for.

mod mutants;
mod promises;
mod refresh;

use std::process::Command;

use crate::support::{self, MACH, Output, has_tool};

/// Runs a command where no more user namespaces can be made.
const FORBID_NAMESPACES: &str =
    r#"unshare -Ur sh -c 'echo 0 >/proc/sys/user/max_user_namespaces; exec "$@"' -"#;

/// Who runs `mach`, and what the kernel lets it use.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Setting {
    Root,
    User,
    /// Only the project and `/tmp` can be written, as in many sandboxes.
    ReadOnly,
    LandlockRoot,
    LandlockUser,
}

impl Setting {
    /// Those that this machine has.
    fn all() -> Vec<Setting> {
        if !["unshare", "setpriv", "ip", "perl"]
            .into_iter()
            .all(has_tool)
        {
            return Vec::new();
        }
        let works = support::run(Command::new("unshare").args(["-Urnmpf", "--mount-proc", "true"]));
        if works.code != Some(0) {
            support::skip("this machine forbids user namespaces");
            return Vec::new();
        }

        let mut all = vec![Setting::Root, Setting::User, Setting::ReadOnly];
        if cfg!(target_arch = "x86_64") {
            all.extend([Setting::LandlockRoot, Setting::LandlockUser]);
        }
        all
    }

    fn is_landlock(self) -> bool {
        matches!(self, Setting::LandlockRoot | Setting::LandlockUser)
    }

    /// Runs a script in the project `/tmp/work/a, b:\c`, beside a home folder `/home/user`.
    ///
    /// In it, `ready` ends the making of files, `user CMD` runs a command as this setting's user,
    /// `mach` runs as that user on this setting's kernel, and `confined CMD` runs a command
    /// confined.
    #[track_caller]
    fn run(self, script: &str) -> Output {
        let is_root = rustix::process::geteuid().is_root();
        let is_user = matches!(self, Setting::User | Setting::LandlockUser);
        let (user, give) = match (is_user, is_root) {
            (false, _) => ("", ":"),
            (true, true) => (
                "setpriv --reuid 1000 --regid 1000 --clear-groups",
                "chown -hR 1000:1000 /tmp/* /home/user",
            ),
            (true, false) if self.is_landlock() => ("", ":"),
            (true, false) => ("unshare --map-user=1000 --map-group=1000", ":"),
        };
        let kernel = match self {
            Setting::LandlockRoot => FORBID_NAMESPACES.to_owned(),
            Setting::LandlockUser => format!("{FORBID_NAMESPACES} setpriv --bounding-set=-all"),
            _ => String::new(),
        };
        let protect = match self {
            Setting::ReadOnly => {
                r#"mount --bind -o ro /usr /usr; mount -o remount,bind,ro /home
                mount --rbind "$PWD" "$PWD"; cd "$PWD""#
            }
            _ => ":",
        };

        let script = format!(
            r#"
            exec 9<"$0"
            for folder in /tmp /var/tmp /home /dev/shm; do mount -t tmpfs tmpfs $folder; done
            touch /home/mach; mount --no-canonicalize --bind /proc/self/fd/9 /home/mach; exec 9<&-
            mkdir -p /home/user '/tmp/work/a, b:\c'; cd '/tmp/work/a, b:\c'
            export HOME=/home/user LC_ALL=C; unset TMPDIR
            ip link set lo up
            ready() {{ {give}; {protect}; }}
            user() {{ {user} "$@"; }}
            mach() {{ user {kernel} /home/mach "$@"; }}
            confined() {{ mach --confined "$@"; }}
            until_true() {{ for _ in {{1..3000}}; do eval "$1" && return; sleep .01; done; false; }}
            {script}"#
        );
        let mut machine = Command::new("unshare");
        if !is_root {
            machine.arg("-Ur");
        }
        machine.args(["-mnipf", "--mount-proc", "--kill-child", "bash", "-ec"]);
        println!("{self:?}");
        support::run(
            machine
                .arg(script)
                .arg(MACH)
                .stdin(std::process::Stdio::null()),
        )
        .exits(0)
    }
}
