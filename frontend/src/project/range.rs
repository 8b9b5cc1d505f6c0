//! Ranges of versions, as `[project].mach` and a dependency's `version` write them.
//!
//! The `semver` crate does the matching. Mach's grammar is narrower than Cargo's, and differs in
//! one meaning: a missing number is 0 in a bound, so `>1.2` admits 1.2.1 and `<=1.2` does not.

use std::fmt;
use std::str::FromStr;

use semver::{BuildMetadata, Comparator, Op, Prerelease, Version, VersionReq};

/// Clauses such as `>=1.2, <2`, all of which a version must satisfy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VersionRange {
    text: String,
    clauses: VersionReq,
}

/// Why a text is no [`VersionRange`].
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RangeError {
    /// A clause is a bare version, or empty.
    #[error("a clause needs an operator, as in `^1.2` or `>=1.2`")]
    NoOperator,
    /// It has Cargo's `*` or npm's `||`.
    #[error("a range has no `*` and no `||`")]
    Alternatives,
    /// `=` stands before fewer than three numbers.
    #[error("`=` needs all three numbers, as in `=1.2.3`")]
    PartialExact,
    /// What follows an operator, given here, is malformed.
    #[error("`{0}` is not of the form `major[.minor[.patch[-pre]]]`")]
    Version(String),
}

impl VersionRange {
    /// A pre-release matches only if a clause names a pre-release of that same version.
    pub fn contains(&self, version: &Version) -> bool {
        self.clauses.matches(version)
    }

    /// Whether it contains any version with this first number.
    pub fn admits_major(&self, major: u64) -> bool {
        // The lowest such version, if there is one, is at a bound or just above it.
        let mut candidates = vec![Version::new(major, 0, 0)];
        for clause in &self.clauses.comparators {
            if clause.major == major {
                let (minor, patch) = (clause.minor.unwrap_or(0), clause.patch.unwrap_or(0));
                candidates.push(Version::new(major, minor, patch));
                candidates.push(Version::new(major, minor, patch.saturating_add(1)));
                candidates.push(Version {
                    pre: clause.pre.clone(),
                    build: BuildMetadata::EMPTY,
                    ..Version::new(major, minor, patch)
                });
            }
        }
        candidates.iter().any(|version| self.contains(version))
    }

    /// No version with a smaller first number is in the range.
    pub fn lowest_major(&self) -> u64 {
        let clauses = self.clauses.comparators.iter();
        let from_below = clauses.filter(|clause| !matches!(clause.op, Op::Less | Op::LessEq));
        from_below.map(|clause| clause.major).max().unwrap_or(0)
    }
}

impl FromStr for VersionRange {
    type Err = RangeError;

    fn from_str(text: &str) -> Result<VersionRange, RangeError> {
        if text.contains('*') || text.contains("||") {
            return Err(RangeError::Alternatives);
        }
        let clauses = text.split(',').map(|it| parse_clause(it.trim()));
        Ok(VersionRange {
            text: text.to_string(),
            clauses: clauses.collect::<Result<_, _>>()?,
        })
    }
}

/// As it was written.
impl fmt::Display for VersionRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

fn parse_clause(text: &str) -> Result<Comparator, RangeError> {
    let operators = [">=", "<=", "^", "~", ">", "<", "="];
    let operator = operators.into_iter().find(|it| text.starts_with(it));
    let operator = operator.ok_or(RangeError::NoOperator)?;
    let version = text[operator.len()..].trim_start();
    let malformed = || RangeError::Version(version.to_string());

    // Cargo also takes `1.x` and build metadata.
    let (numbers, pre) = version.split_once('-').unwrap_or((version, ""));
    let is_numeric = numbers.bytes().all(|it| it.is_ascii_digit() || it == b'.');
    if !is_numeric || Prerelease::new(pre).is_err() {
        return Err(malformed());
    }
    let mut clause = Comparator::parse(&format!("{operator}{version}")).map_err(|_| malformed())?;

    match clause.op {
        Op::Exact if clause.patch.is_none() => return Err(RangeError::PartialExact),
        Op::Greater | Op::GreaterEq | Op::Less | Op::LessEq => {
            clause.minor.get_or_insert(0);
            clause.patch.get_or_insert(0);
        }
        _ => {}
    }
    Ok(clause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_has_its_bounds() {
        for (range, inside, outside) in [
            ("^1.2", "1.2.0 1.9.9 1.2.0+ci", "1.1.9 2.0.0 1.3.0-rc.1"),
            ("^0.4", "0.4.0 0.4.9", "0.5.0"),
            ("^0.0.3", "0.0.3", "0.0.4"),
            ("^0.0", "0.0.9", "0.1.0"),
            ("^0", "0.9.0", "1.0.0"),
            ("~1.2", "1.2.9", "1.3.0"),
            ("~1", "1.9.0", "2.0.0"),
            ("> 1.2", "1.2.1", "1.2.0"),
            ("<=1.2", "1.2.0", "1.2.1"),
            ("=1.2.3", "1.2.3", "1.2.4"),
            (">=1.3.0-rc.1 , <2", "1.3.0-rc.2 1.4.0", "1.4.0-rc.1 2.0.0"),
        ] {
            let range: VersionRange = range.parse().unwrap();
            let contains = |version: &str| range.contains(&version.parse().unwrap());
            assert!(inside.split(' ').all(contains), "{range}");
            assert!(!outside.split(' ').any(contains), "{range}");
        }
    }

    #[test]
    fn what_only_cargo_takes_is_refused() {
        for text in [
            "", "1.2", "*", "^1.*", "^1.x", "^1 || ^2", "=1.2", "^1.2.3+b", "^1,", ">=1 <2", "^01",
            "^1.2-rc",
        ] {
            assert!(text.parse::<VersionRange>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_range_admits_the_majors_that_it_touches() {
        for (range, majors) in [
            ("^6.10", &[6][..]),
            (">=5.3, <7", &[5, 6]),
            (">7.1.4, <7.2", &[7]),
            ("=7.0.0-rc.1", &[7]),
            ("<=6", &[4, 5, 6]),
            ("^6, ^7", &[]),
        ] {
            let range: VersionRange = range.parse().unwrap();
            let admitted: Vec<u64> = (4..9).filter(|&major| range.admits_major(major)).collect();
            assert_eq!(admitted, majors, "{range}");
        }
    }
}
