//! Builds the view: the machine's files under their own paths, where a write goes to a copy.
//!
//! A read-only mount would not do even for files that no test writes, since sockets and FIFOs work
//! through one. Through an overlay they lead nowhere.
//!
//! The kernel refuses an overlay of a folder that has mounts below it. Such a folder is shown as a
//! *skeleton*: a copy of its entries, each subfolder of which is then shown by itself. So is a
//! folder of the project with entries that the overlay could not copy when they are written.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown, symlink};
use std::path::{Path, PathBuf};

use rustix::fs::Access;
use rustix::process::geteuid;

use super::layers::Layers;
use super::mounts::{self, Mount};
use crate::confine::folders::temporary_folders;
use crate::confine::order::Way;
use crate::confine::{
    COPIED_BYTES, COPIED_SIZE, HARMLESS_DEVICES, SCRATCH_BYTES, SCRATCH_FILES, Step,
};
use crate::sys::namespaces::{bind, make_private, make_read_only, mount_new};

/// Where the warden sees the real files, read-only. Its own root is the scratch area.
pub(super) const REAL: &str = "/real";
/// Where the warden sees what the command sees.
pub(super) const VIEW: &str = "/view";

/// The owner or group that a file seems to have if its own is not mapped into the namespace.
const UNMAPPED: u32 = 65534;

/// Where the warden finds an absolute path of [`REAL`] or [`VIEW`].
pub(super) fn below(root: impl AsRef<Path>, path: impl AsRef<Path>) -> PathBuf {
    let path = path.as_ref();
    root.as_ref().join(path.strip_prefix("/").unwrap_or(path))
}

/// Moves this process into a new scratch area, and builds the view there.
pub(super) fn build(project: &Path, way: Way) -> io::Result<Layers> {
    let mut builder = Builder {
        project,
        mounts: mounts::list().step("list the mounts")?,
        written: written_folders(project),
        shown: BTreeSet::new(),
        layers: Layers::default(),
        folders_made: 0,
        copied_bytes: 0,
    };
    let mut emptied = BTreeSet::new();
    if way == Way::PlainNamespaces {
        emptied = temporary_folders(project);
        emptied.retain(|folder| builder.written.contains(folder));
    }
    enter_scratch_area()?;

    builder.show(Path::new("/"))?;
    builder.show_kernel_folders()?;
    // For an ordinary user an overlay cannot copy another user's folder, not even to hold a change
    // further down. It never has to copy its own top, so these become tops.
    for folder in builder.written.clone() {
        if emptied.contains(&folder) {
            builder.show_empty(&folder)?;
        } else if !builder.shown.contains(&folder) {
            builder.show(&folder)?;
        }
    }
    Ok(builder.layers)
}

/// The folders in which tests are likely to write. Each sorts before those below it.
fn written_folders(project: &Path) -> BTreeSet<PathBuf> {
    let mut folders = temporary_folders(project);
    let home = std::env::var_os("HOME").and_then(|home| fs::canonicalize(home).ok());
    folders.extend(home.filter(|home| home.is_dir() && !home.starts_with(project)));
    folders.retain(|folder| folder.starts_with("/dev/shm") || !is_kernel_folder(folder));
    folders.insert(project.to_owned());
    folders
}

fn is_kernel_folder(path: &Path) -> bool {
    ["/proc", "/sys", "/dev"]
        .iter()
        .any(|folder| path.starts_with(folder))
}

fn enter_scratch_area() -> io::Result<()> {
    make_private(Path::new("/")).step("change their mounts")?;

    // Any folder would do as the place of the new root, which moves away from it at once.
    let place = Path::new("/proc");
    let limits = format!("size={SCRATCH_BYTES},nr_inodes={SCRATCH_FILES},mode=700");
    mount_new(c"tmpfs", place, &limits).step("mount a scratch area")?;
    fs::create_dir(below(place, REAL))?;
    fs::create_dir(below(place, VIEW))?;
    rustix::process::pivot_root(place, below(place, REAL)).step("change their root")?;
    std::env::set_current_dir("/")?;
    make_read_only(Path::new(REAL)).step("make the files read-only, which needs Linux 5.12")
}

struct Builder<'a> {
    project: &'a Path,
    mounts: Vec<Mount>,
    written: BTreeSet<PathBuf>,
    /// The folders that are the top of an overlay.
    shown: BTreeSet<PathBuf>,
    layers: Layers,
    folders_made: usize,
    copied_bytes: u64,
}

/// The entries of a skeleton that are empty places, on which the real ones are still to be shown.
#[derive(Default)]
struct Gaps {
    folders: Vec<PathBuf>,
    files: Vec<PathBuf>,
}

impl Builder<'_> {
    /// Shows a real folder and all below it. One that the project does not need may stay empty.
    fn show(&mut self, folder: &Path) -> io::Result<()> {
        let shown = if self.has_mounts(folder) || self.has_unmapped_entries(folder) {
            self.show_skeleton(folder)
        } else {
            self.overlay(&below(REAL, folder), folder)
                .step_at("lay an overlay on", folder)
        };
        if self.is_needed(folder) {
            shown
        } else {
            Ok(())
        }
    }

    /// Shows a plain folder of the scratch area, with only the entries that lead to written
    /// folders.
    fn show_empty(&mut self, folder: &Path) -> io::Result<()> {
        let (original, plain) = (self.new_folder()?, self.new_folder()?);
        let kept = entries_towards(folder, &self.written);
        for name in kept.iter().flat_map(|entry| entry.file_name()) {
            fs::create_dir(original.join(name))?;
            fs::create_dir(plain.join(name))?;
        }
        copy_rights(&below(REAL, folder), &plain)?;
        bind(&plain, &below(VIEW, folder)).step_at("cover", folder)?;
        // It is refreshed as an overlay is, whose changes and whose view are the same folder.
        self.layers.add(original, plain.clone(), plain);

        self.shown.retain(|shown| !shown.starts_with(folder));
        kept.iter().try_for_each(|entry| self.show(entry))
    }

    fn is_needed(&self, path: &Path) -> bool {
        self.project.starts_with(path) || path.starts_with(self.project)
    }

    fn has_mounts(&self, folder: &Path) -> bool {
        let is_below = |mount: &Mount| mount.path != folder && mount.path.starts_with(folder);
        self.mounts.iter().any(is_below)
    }

    /// Whether this is a folder of the project with entries of another user or group.
    fn has_unmapped_entries(&self, folder: &Path) -> bool {
        if !folder.starts_with(self.project) || folder.ends_with(".git") {
            return false;
        }
        let entries = fs::read_dir(below(REAL, folder)).into_iter().flatten();
        entries
            .flat_map(|entry| entry?.metadata())
            .any(|metadata| metadata.uid() == UNMAPPED || metadata.gid() == UNMAPPED)
    }

    fn show_skeleton(&mut self, folder: &Path) -> io::Result<()> {
        let skeleton = self.new_folder()?;
        let mut gaps = Gaps::default();
        self.fill_skeleton(folder, &skeleton, &mut gaps)?;
        self.overlay(&skeleton, folder).step("mount an overlay")?;

        for file in gaps.files {
            // It may have gone since it was listed.
            let _ = bind(&below(REAL, &file), &below(VIEW, &file));
        }
        for subfolder in gaps.folders {
            if !is_kernel_folder(&subfolder) || subfolder.starts_with("/dev/shm") {
                self.show(&subfolder)?;
            }
        }
        Ok(())
    }

    /// Sockets, FIFOs and devices are left out.
    fn fill_skeleton(&mut self, folder: &Path, skeleton: &Path, gaps: &mut Gaps) -> io::Result<()> {
        for path in self.entries_of(folder) {
            let real = below(REAL, &path);
            let copy = skeleton.join(path.file_name().unwrap_or_default());
            let is_remote = |mount: &Mount| mount.is_remote && mount.path == path;
            if self.mounts.iter().any(is_remote) && !self.is_needed(&path) {
                fs::create_dir(copy)?;
                continue;
            }

            let Ok(metadata) = real.symlink_metadata() else {
                continue;
            };
            let has_room = self.copied_bytes < COPIED_BYTES;
            if metadata.is_dir() {
                fs::create_dir(&copy)?;
                if has_room && self.has_unmapped_entries(&path) {
                    self.fill_skeleton(&path, &copy, gaps)?;
                } else {
                    gaps.folders.push(path);
                }
            } else if let Ok(target) = real.read_link() {
                symlink(target, copy)?;
            } else if metadata.is_file() {
                let is_copied = self.is_needed(&path) && has_room && metadata.len() <= COPIED_SIZE;
                if is_copied && fs::copy(&real, &copy).is_ok() {
                    // In memory, even the smallest file takes a page.
                    self.copied_bytes += metadata.len().next_multiple_of(4096);
                    File::open(&copy)?.set_modified(metadata.modified()?)?;
                    copy_rights(&real, &copy)?;
                } else {
                    File::create(copy)?;
                    gaps.files.push(path);
                }
            }
        }
        copy_rights(&below(REAL, folder), skeleton)
    }

    /// Even where the folder cannot be listed, this has the entries that lead to known places.
    fn entries_of(&self, folder: &Path) -> BTreeSet<PathBuf> {
        let listed = fs::read_dir(below(REAL, folder)).into_iter().flatten();
        let mut entries: BTreeSet<PathBuf> = listed
            .flatten()
            .map(|entry| folder.join(entry.file_name()))
            .collect();
        let known = self.mounts.iter().map(|mount| &mount.path);
        entries.extend(entries_towards(folder, known.chain(&self.written)));
        entries
    }

    /// Shows `lower` at the path `folder` of the view.
    fn overlay(&mut self, lower: &Path, folder: &Path) -> io::Result<()> {
        let (upper, work) = (self.new_folder()?, self.new_folder()?);
        copy_rights(lower, &upper)?;

        // The options would need escapes for some names, and "." needs none.
        std::env::set_current_dir(lower)?;
        let options = format!(
            "lowerdir=.,upperdir={},workdir={},userxattr",
            upper.display(),
            work.display()
        );
        let merged = below(VIEW, folder);
        mount_new(c"overlay", &merged, &options)?;
        self.layers.add(lower.to_owned(), upper, merged);
        self.shown.insert(folder.to_owned());
        Ok(())
    }

    /// Makes `/proc`, `/sys` and `/dev`, which show only what belongs to these namespaces.
    fn show_kernel_folders(&mut self) -> io::Result<()> {
        mount_new(c"proc", &below(VIEW, "/proc"), "").step("mount a `/proc` of their own")?;

        let sys = below(VIEW, "/sys");
        if mount_new(c"sysfs", &sys, "").is_ok() {
            make_read_only(&sys)?;
        } else {
            // The real one is read-only already. A container may have none.
            let _ = bind(&below(REAL, "/sys"), &sys);
        }
        self.show_devices().step("make a `/dev` of their own")
    }

    fn show_devices(&mut self) -> io::Result<()> {
        let skeleton = self.new_folder()?;
        for name in HARMLESS_DEVICES {
            File::create(skeleton.join(name))?;
        }
        for name in ["pts", "mqueue", "shm"] {
            fs::create_dir(skeleton.join(name))?;
        }
        fs::set_permissions(skeleton.join("shm"), Permissions::from_mode(0o1777))?;
        for folder in &self.written {
            if let Ok(rest) = folder.strip_prefix("/dev") {
                fs::create_dir_all(skeleton.join(rest))?;
            }
        }
        for (name, target) in [
            ("fd", "/proc/self/fd"),
            ("stdin", "/proc/self/fd/0"),
            ("stdout", "/proc/self/fd/1"),
            ("stderr", "/proc/self/fd/2"),
            ("ptmx", "pts/ptmx"),
        ] {
            symlink(target, skeleton.join(name))?;
        }
        self.overlay(&skeleton, Path::new("/dev"))?;

        let (real, view) = (below(REAL, "/dev"), below(VIEW, "/dev"));
        for name in HARMLESS_DEVICES
            .iter()
            .filter(|name| real.join(name).exists())
        {
            bind(&real.join(name), &view.join(name))?;
        }
        // A kernel may lack either, and then so do the tests outside.
        let _ = mount_new(
            c"devpts",
            &view.join("pts"),
            "newinstance,ptmxmode=666,max=64",
        );
        if mount_new(c"mqueue", &view.join("mqueue"), "").is_ok() {
            self.layers.watch(view.join("mqueue"));
        }
        Ok(())
    }

    fn new_folder(&mut self) -> io::Result<PathBuf> {
        self.folders_made += 1;
        let folder = PathBuf::from(format!("/{}", self.folders_made));
        fs::create_dir(&folder)?;
        Ok(folder)
    }
}

/// The entries of a folder that are, or lead down to, one of these places.
fn entries_towards<'p>(
    folder: &Path,
    places: impl IntoIterator<Item = &'p PathBuf>,
) -> BTreeSet<PathBuf> {
    let towards =
        |place: &PathBuf| Some(folder.join(place.strip_prefix(folder).ok()?.iter().next()?));
    places.into_iter().filter_map(towards).collect()
}

/// Gives the user the same rights to `copy` as to `original`.
fn copy_rights(original: &Path, copy: &Path) -> io::Result<()> {
    let metadata = fs::metadata(original)?;
    let mut mode = metadata.mode() & 0o7777;

    // An ordinary user cannot give the copy away, and as its owner must not gain a right to write.
    let _ = lchown(copy, None, Some(metadata.gid()));
    let is_given = geteuid().is_root() && lchown(copy, Some(metadata.uid()), None).is_ok();
    if !is_given && metadata.uid() != geteuid().as_raw() {
        // The real files are read-only here, and that error comes after the check of the rights.
        let is_writable =
            rustix::fs::access(original, Access::WRITE_OK) != Err(rustix::io::Errno::ACCESS);
        if !is_writable {
            mode &= !0o200;
        }
    }
    fs::set_permissions(copy, Permissions::from_mode(mode))
}
