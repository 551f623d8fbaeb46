//! Files that are written whole or not at all.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::{Builder, NamedTempFile, TempPath};

use crate::interrupt;

/// The longest chain of symbolic links that is followed. Linux has the same limit.
const MAX_LINKS: usize = 40;

/// A file that is written under a hidden name in its folder, and is renamed when it is finished. If it is dropped
/// first, it is removed.
pub struct Draft {
    file: File,
    /// `None` for a device or a pipe, which is written directly.
    hidden: Option<TempPath>,
    path: PathBuf,
    may_replace: bool,
    /// Whether `finish` waits until the file is on the disk.
    is_durable: bool,
}

impl Draft {
    /// A draft that may replace a file. It keeps that file's owner, group and mode, where this user may set them. A
    /// symbolic link is followed, even if its target does not exist yet.
    pub fn new(path: &Path) -> Result<Self> {
        let (name, target) = (path.display(), follow_links(path)?);
        let cannot_write = || format!("cannot write {name}");
        let Ok(old) = fs::metadata(path) else { return Self::create(target, 0o666, true) };
        ensure!(!old.is_dir(), "{name} is a folder. Name a file in it");
        if !old.is_file() || path.starts_with("/dev/fd") || path == Path::new("/dev/stdout") {
            let file = OpenOptions::new().append(true).open(path).with_context(cannot_write)?;
            return Ok(Self { file, hidden: None, path: path.into(), may_replace: true, is_durable: false });
        }
        ensure!(!old.permissions().readonly(), "{name} is read-only. Choose another name");
        let draft = Self::create(target, 0o600, true)?;
        copy_access(&old, &draft.file).with_context(cannot_write)?;
        Ok(draft)
    }

    /// A draft that only its owner can read, and that never replaces a file.
    pub fn private(path: &Path) -> Result<Self> {
        let draft = Self::create(path.into(), 0o600, false)?;
        #[cfg(windows)]
        if !draft.hidden.as_deref().is_some_and(restrict_to_owner) {
            super::progress::note(&format!(
                "icacls failed, so {} has its folder's permissions",
                path.display()
            ));
        }
        Ok(draft)
    }

    fn create(path: PathBuf, mode: u32, may_replace: bool) -> Result<Self> {
        let (file, hidden) = hidden_file_beside(&path, mode)?.into_parts();
        Ok(Self { file, hidden: Some(hidden), path, may_replace, is_durable: true })
    }

    /// Marks this as a result that can be made again from `input`. So `finish` does not wait for the disk, unless the
    /// draft may be replacing that input.
    pub fn made_from(self, input: &Path) -> Self {
        let may_be_input = input == Path::new("-") || is_same_file(input, &self.path);
        Self { is_durable: self.is_durable && may_be_input, ..self }
    }

    /// Whether this is a device or a pipe, whose reader sees each write at once and may be slow.
    pub fn is_direct(&self) -> bool {
        self.hidden.is_none()
    }

    /// Overwrites the first bytes.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(bytes)
    }

    /// Gives the file its real name.
    pub fn finish(self) -> Result<()> {
        let Self { file, hidden: Some(hidden), path, may_replace, is_durable } = self else { return Ok(()) };
        let finish = || {
            if is_durable {
                file.sync_all()?;
            }
            drop(file);
            interrupt::check()?;
            if may_replace { hidden.persist(&path) } else { hidden.persist_noclobber(&path) }?;
            if is_durable {
                sync_folder_of(&path);
            }
            io::Result::Ok(())
        };
        finish().with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Makes an empty file with a hidden name in the folder of `path`. It is removed when it is dropped, and if a signal or
/// a crash ends the process. `mode` is its Unix permissions, before the umask.
#[cfg_attr(not(unix), allow(unused_variables))]
pub fn hidden_file_beside(path: &Path, mode: u32) -> Result<NamedTempFile> {
    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    let open = |hidden: &Path| interrupt::draft(hidden, || options.open(hidden));
    Builder::new().prefix(".trilattice-").rand_bytes(12).make_in(folder_of(path), open).with_context(|| {
        format!("cannot write {}. Check that its folder exists and is yours to write in", path.display())
    })
}

/// The path at the end of a chain of symbolic links, whether a file is there or not.
pub fn follow_links(path: &Path) -> Result<PathBuf> {
    // The system may forbid following a link, as Linux does for another user's link in /tmp. Reading the link ourselves
    // must not get around that.
    if let Err(error) = fs::metadata(path)
        && error.kind() == ErrorKind::PermissionDenied
    {
        bail!("cannot write {}: {error}", path.display());
    }
    let mut target = path.to_owned();
    for _ in 0..=MAX_LINKS {
        let Ok(next) = target.read_link() else { return Ok(target) };
        target.pop();
        target.push(next);
    }
    bail!("{} is a loop of symbolic links. Choose another name", path.display())
}

/// Whether two paths lead to one file, which exists.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    fs::canonicalize(first).is_ok_and(|first| fs::canonicalize(second).is_ok_and(|second| first == second))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a file's new name survive a power cut, on the systems that can sync a folder.
pub fn sync_folder_of(path: &Path) {
    _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

/// Gives `file` the owner, group and mode of `old`. Only root may give a file away, so a failure of that is no error.
#[cfg(unix)]
fn copy_access(old: &Metadata, file: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    // If the group cannot be kept, the new group gets no more than everyone else had.
    let has_group = fchown(file, None, Some(old.gid())).is_ok() || file.metadata()?.gid() == old.gid();
    let mask = if has_group { 0o777 } else { 0o707 | (old.mode() & 0o007) << 3 };
    file.set_permissions(fs::Permissions::from_mode(old.mode() & mask))?;
    _ = fchown(file, Some(old.uid()), None);
    Ok(())
}

#[cfg(not(unix))]
fn copy_access(old: &Metadata, file: &File) -> io::Result<()> {
    file.set_permissions(old.permissions())
}

/// Drops the inherited permissions, and grants all to S-1-3-4, which stands for the file's owner.
#[cfg(windows)]
fn restrict_to_owner(path: &Path) -> bool {
    let mut icacls = std::process::Command::new("icacls");
    icacls.arg(path).args(["/inheritance:r", "/grant:r", "*S-1-3-4:F"]);
    icacls.output().is_ok_and(|output| output.status.success())
}
