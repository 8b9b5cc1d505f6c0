//! The kinds of case, which decide how far a case is built and what is expected of it.

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Run,
    Error,
    Test,
    Cli,
    Ir,
}

impl Kind {
    pub const ALL: [Kind; 5] = [Kind::Run, Kind::Error, Kind::Test, Kind::Cli, Kind::Ir];

    pub fn name(self) -> &'static str {
        match self {
            Kind::Run => "run",
            Kind::Error => "error",
            Kind::Test => "test",
            Kind::Cli => "cli",
            Kind::Ir => "ir",
        }
    }

    pub fn named(name: &str) -> Option<Kind> {
        Kind::ALL.into_iter().find(|kind| kind.name() == name)
    }
}
