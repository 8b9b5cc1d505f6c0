//! The names that a manifest can give to projects, dependencies and steps.

use crate::dialect::{Dialect, Rule};

/// Whether a name can be a project's id in Mach 4.x, or a step's name.
pub fn is_identifier(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
    !name.is_empty() && name.bytes().all(is_allowed)
}

/// Whether a name is safe as a folder under `dep`, and cannot be taken for an option.
pub fn is_dependency_name(name: &str) -> bool {
    !name.starts_with('-') && name.split('.').all(is_identifier)
}

/// A project id that `use` can spell, made from the name of a folder or file.
pub fn identifier_from(name: &str) -> String {
    let id: String = name
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
        .collect();
    match id.trim_matches('_') {
        "" => "project".to_string(),
        id if id.starts_with(|c: char| c.is_ascii_digit()) => format!("_{id}"),
        id => id.to_string(),
    }
}

/// Whether a name can be a project's id in a dialect.
pub fn is_project_id(name: &str, dialect: Dialect) -> bool {
    let is_plain = !name.contains('-') && !name.starts_with(|c: char| c.is_ascii_digit());
    is_identifier(name) && (is_plain || dialect.has(Rule::DashesInIds))
}

/// Whether a pattern has `*` or `?`.
pub fn is_glob(pattern: &str) -> bool {
    pattern.contains(['*', '?'])
}

/// In a pattern, `*` stands for any characters and `?` for one.
pub fn matches_glob(pattern: &str, name: &str) -> bool {
    let pattern: Vec<char> = pattern.chars().collect();
    let name: Vec<char> = name.chars().collect();
    let (mut in_pattern, mut in_name) = (0, 0);
    // After a mismatch, the last `*` takes one more character, and matching resumes behind it.
    let mut resume = None;
    while in_name < name.len() {
        match (pattern.get(in_pattern), resume) {
            (Some('*'), _) => {
                in_pattern += 1;
                resume = Some((in_pattern, in_name));
            }
            (Some(&c), _) if c == '?' || c == name[in_name] => {
                in_pattern += 1;
                in_name += 1;
            }
            (_, Some((after_star, taken))) => {
                (in_pattern, in_name) = (after_star, taken + 1);
                resume = Some((in_pattern, in_name));
            }
            (_, None) => return false,
        }
    }
    pattern[in_pattern..].iter().all(|&c| c == '*')
}

#[cfg(test)]
mod tests {
    use super::matches_glob;

    #[test]
    fn a_glob_matches_a_whole_name() {
        for (pattern, name) in [("*", ""), ("a*b", "abab"), ("?-*-x", "é-a-b-x"), ("a", "a")] {
            assert!(matches_glob(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("?", ""), ("a*b", "aba"), ("a", "ab"), ("*a*a", "a")] {
            assert!(!matches_glob(pattern, name), "{pattern} {name}");
        }
    }
}
