//! How the process ends: exit statuses, internal errors and a reader that went away.

use std::io::Write;

use super::records;

/// An exit status.
pub type Status = u8;

pub const SUCCESS: Status = 0;
/// The user's mistake, except in `mach test` and `mach corpus`, where it is a failed test.
pub const FAILURE: Status = 1;
/// An internal error. In `mach test` and `mach corpus`, also anything else that kept the tests from
/// running.
pub const ERROR: Status = 2;
/// `mach run` stopped the program at `--timeout`. The `timeout` command exits so too.
pub const TIMED_OUT: Status = 124;
/// What a shell shows for a death by `SIGPIPE`.
pub const CLOSED_OUTPUT: Status = 141;

/// What a shell shows for a death by this signal.
pub fn for_signal(signal: i32) -> Status {
    (128 + signal) as Status
}

/// The status of a command that this signal stopped.
pub fn interrupted(signal: i32) -> Status {
    records::set_interrupted(signal);
    for_signal(signal)
}

/// Ends the process without running destructors, since freeing a large program takes time and gains
/// nothing.
pub fn now(status: Status) -> ! {
    records::finish(status);
    std::process::exit(status.into())
}

/// Makes a panic on any thread end the process with a short report, so that it never looks like a
/// test result.
pub fn on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("no message");
        if message.starts_with("failed printing to") && message.contains("Broken pipe") {
            now(CLOSED_OUTPUT);
        }
        let place = panic
            .location()
            .map(|at| format!("{}:{}", at.file(), at.line()))
            .unwrap_or_default();
        let backtrace = std::backtrace::Backtrace::capture();
        let mut report = format!(
            "error: internal error in mach {}: {message}\n",
            env!("CARGO_PKG_VERSION")
        );
        report += &format!("  note: at {place}\n  note: this is a bug in mach, not in your code\n");
        if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
            report += &backtrace.to_string();
        }
        if records::is_on() {
            records::failure("internal", report.trim_start_matches("error: ").trim_end());
        } else {
            let _ = std::io::stderr().write_all(report.as_bytes());
        }
        now(ERROR)
    }));
}

#[cfg(test)]
mod tests {
    /// The test runs itself as a child, which panics.
    #[test]
    fn a_panic_on_any_thread_is_an_internal_error() {
        const CHILD: &str = "MACH_TEST_PANICS";
        if std::env::var_os(CHILD).is_some() {
            super::on_panic();
            let _ = std::thread::spawn(|| panic!("the sky fell")).join();
            super::now(super::SUCCESS);
        }
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child
            .arg("exit::tests::a_panic")
            .env(CHILD, "")
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(2));
        let report = String::from_utf8_lossy(&output.stderr);
        assert!(
            report.starts_with("error: internal error in mach") && report.contains("the sky fell"),
            "{report}"
        );
    }
}
