//! The names that a manifest can give to projects, dependencies and steps.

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
