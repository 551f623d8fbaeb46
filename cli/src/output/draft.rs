//! Files that are written whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::{Builder, NamedTempFile, TempPath};

use crate::interrupt;

/// A file that grows under a hidden name beside its own, and takes its place when it is finished.
pub struct Draft {
    file: File,
    /// `None` for a device or a pipe, which is written directly.
    hidden: Option<TempPath>,
    path: PathBuf,
    replaces: bool,
    is_durable: bool,
}

impl Draft {
    /// A draft that may replace a file, whose permissions it keeps. A link is followed.
    pub fn new(path: &Path) -> Result<Self> {
        let name = path.display();
        ensure!(!path.is_dir(), "{name} is a folder. Name a file in it");
        let old = fs::metadata(path).ok();
        if old.as_ref().is_some_and(|old| {
            !old.is_file() || path.starts_with("/dev/fd") || path == Path::new("/dev/stdout")
        }) {
            let file =
                OpenOptions::new().append(true).open(path).with_context(|| format!("cannot write {name}"))?;
            return Ok(Self { file, hidden: None, path: path.into(), replaces: true, is_durable: false });
        }
        let permissions = old.map(|old| old.permissions());
        ensure!(
            !permissions.as_ref().is_some_and(|old| old.readonly()),
            "{name} is read-only. Choose another name"
        );
        let draft = Self::create(fs::canonicalize(path).unwrap_or(path.into()), permissions.is_some(), true)?;
        if let Some(permissions) = permissions {
            draft.file.set_permissions(permissions).with_context(|| format!("cannot write {name}"))?;
        }
        Ok(draft)
    }

    /// A draft that only its owner can read, and that never replaces a file.
    pub fn private(path: &Path) -> Result<Self> {
        let draft = Self::create(path.into(), true, false)?;
        #[cfg(windows)]
        if !draft.hidden.as_deref().is_some_and(keep_to_owner) {
            super::progress::note(&format!(
                "icacls failed, so {} has its folder's permissions",
                path.display()
            ));
        }
        Ok(draft)
    }

    fn create(path: PathBuf, is_private: bool, replaces: bool) -> Result<Self> {
        let open = |hidden: &Path| {
            let mut options = OpenOptions::new();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, if is_private { 0o600 } else { 0o666 });
            #[cfg(not(unix))]
            let _ = is_private;
            options.write(true).create_new(true).open(hidden)
        };
        let made = interrupt::draft(|| Builder::new().prefix(".trilattice-").make_in(folder_of(&path), open));
        let context = || {
            format!("cannot write {}. Check that its folder exists and is yours to write in", path.display())
        };
        let (file, hidden) = made.map(NamedTempFile::into_parts).with_context(context)?;
        Ok(Self { file, hidden: Some(hidden), path, replaces, is_durable: true })
    }

    /// Does not wait for the disk, unless this replaces `input`. For large results that can be made again.
    pub fn made_from(self, input: &Path) -> Self {
        let is_input =
            input == Path::new("-") || fs::canonicalize(input).is_ok_and(|input| input == self.path);
        Self { is_durable: self.is_durable && is_input, ..self }
    }

    /// Overwrites the first bytes.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(bytes)
    }

    pub fn finish(self) -> Result<()> {
        let Self { file, hidden: Some(hidden), path, replaces, is_durable } = self else { return Ok(()) };
        let finish = || {
            if is_durable {
                file.sync_all()?;
            }
            drop(file);
            interrupt::check()?;
            if replaces { hidden.persist(&path) } else { hidden.persist_noclobber(&path) }?;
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

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a new name last through a power cut, where the system can.
pub fn sync_folder_of(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

/// Drops the inherited permissions, and grants all to S-1-3-4, which stands for the file's owner.
#[cfg(windows)]
fn keep_to_owner(path: &Path) -> bool {
    let mut icacls = std::process::Command::new("icacls");
    icacls.arg(path).args(["/inheritance:r", "/grant:r", "*S-1-3-4:F"]);
    icacls.output().is_ok_and(|output| output.status.success())
}
