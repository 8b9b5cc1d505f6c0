//! How `mach test` starts the executable, and how the executable finds the shared file.

/// `<executable> --serve <descriptor>` forks for each test that it takes from the queue.
pub const SERVE_FLAG: &str = "--serve";

/// `<executable> --run <descriptor> <index>` runs one test in its own process.
pub const RUN_FLAG: &str = "--run";

/// Under `--runner`, this variable holds a token and then the absolute path of the shared file.
pub const CHANNEL_VARIABLE: &str = "MACH_TEST_CHANNEL";

/// The length of a token: hexadecimal digits that are new for each process that is started.
///
/// In another PID namespace the path may name a stranger's file, so the executable writes nothing
/// until it has read the same token from the file.
pub const TOKEN_LENGTH: usize = 16;

/// What an executable under `--runner` writes to stderr when it cannot reach the shared file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marker {
    /// The body is about to be called.
    Began,
    /// The body returned 0.
    Passed,
    /// The body returned something else.
    Failed,
}

impl Marker {
    /// Every marker.
    pub const ALL: [Marker; 3] = [Marker::Began, Marker::Passed, Marker::Failed];

    /// The byte that starts and ends each marker. No terminal on the way changes it, as one would a
    /// line break.
    pub const DELIMITER: u8 = 0x1e;

    /// The bytes that are written.
    pub const fn text(self) -> &'static str {
        match self {
            Marker::Began => "\x1emach test: began\x1e",
            Marker::Passed => "\x1emach test: passed\x1e",
            Marker::Failed => "\x1emach test: failed\x1e",
        }
    }
}
