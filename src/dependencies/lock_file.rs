//! Writes `mach.lock`. Only the pins that changed are touched, so whatever else is in it stays.

use std::path::Path;

use mach_frontend::diagnostic::Diagnostic;
use mach_frontend::project::{LOCK_FILE, Lock, Pin};

use super::toml_file::TomlFile;
use crate::driver::write_user_file;

/// Makes the lock of the project at `root`, which reads as `old`, read as `new`.
pub fn save(root: &Path, old: &Lock, new: &Lock) -> Result<(), Box<Diagnostic>> {
    let (old_pins, new_pins) = (old.by_name(), new.by_name());
    if old_pins == new_pins {
        return Ok(());
    }
    let path = root.join(LOCK_FILE);
    if !path.exists() {
        return write_user_file(&path, new.text().as_bytes());
    }

    let mut file = TomlFile::read(&path)?;
    let mut dropped: Vec<&str> = old_pins.keys().copied().collect();
    dropped.retain(|name| !new_pins.contains_key(name));
    for section in Lock::SECTIONS {
        file.remove(section, &dropped)?;
    }
    for pin in &new.pins {
        match old_pins.get(pin.name.as_str()) {
            None => file.add(&pin.name, &pairs(pin))?,
            Some(&old) if old == pin => {}
            Some(_) => {
                for section in Lock::SECTIONS {
                    file.set(section, &pin.name, &pairs(pin))?;
                }
            }
        }
    }
    file.save()
}

fn pairs(pin: &Pin) -> [(&str, &str); 3] {
    [
        ("url", &pin.url),
        ("ref", &pin.reference),
        ("commit", &pin.commit),
    ]
}
