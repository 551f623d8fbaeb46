//! Copying a store while others use it, and putting a copy back.

use std::fs::{self, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use rusqlite::OpenFlags;
use rusqlite::backup::{Backup, StepResult};

use super::error::{Sql, StoreError};
use super::file::{File, Transaction, beside};
use super::stamp::Stamp;
use super::upkeep::Audit;
use super::{Store, Summary};
use crate::secrets::random;

/// The pages that are copied between two calls of the progress callback.
const PAGES_AT_ONCE: i32 = 512;
/// As many as Linux follows.
const MOST_LINKS: usize = 40;
/// The files that SQLite may keep beside a database.
const SIDE_FILES: [&str; 3] = ["-journal", "-wal", "-shm"];

impl Store {
    /// Writes a whole, consistent copy of the store to `path`, and describes it. Searches go on, and writers wait at
    /// their commits while the pages are read.
    ///
    /// The copy appears only when it is complete and on the disk. It replaces an earlier copy, whose owner, group and
    /// mode it keeps where this user may set them. A new one gets the store's. A symbolic link is followed.
    ///
    /// # Errors
    /// [`StoreError::Exists`] if `path` is this store, or a file that is not a store. [`StoreError::Database`] if the
    /// structure of this store is damaged, so that a good copy is not replaced by a bad one.
    pub fn backup(&mut self, path: impl AsRef<Path>) -> Result<Summary, StoreError> {
        self.following(|common, file| {
            let source = file.read()?;
            common.keys.of(&source)?;
            back_up(source, path.as_ref())
        })
    }

    /// [`backup`](Self::backup) of the store at `store`, for a job that is not to know the secret.
    pub fn backup_without_secret(
        store: impl AsRef<Path>,
        path: impl AsRef<Path>,
    ) -> Result<Summary, StoreError> {
        back_up(File::open(store.as_ref(), OpenFlags::empty())?.read()?, path.as_ref())
    }

    /// [Audits](Self::audit) this store, which is a backup, and puts a copy of it in place of the store at `path`. That
    /// one may be missing, damaged, or in use: servers follow at their next search. People who were removed since the
    /// backup come back.
    ///
    /// # Errors
    /// [`StoreError::Inconsistent`] if the audit has a warning. [`StoreError::Exists`] if `path` is this file, or one
    /// that cannot have been a store. Nothing has changed then.
    pub fn restore_to(&mut self, path: impl AsRef<Path>) -> Result<Summary, StoreError> {
        let path = follow_links(path.as_ref())?;
        self.following(|common, file| {
            common.mirror.with(|mirror| {
                let mut source = file.read()?;
                Audit::check_file(common, &mut source)?;
                match Audit::of_entries(common, mirror, &source)?.warnings.into_iter().next() {
                    Some(warning) => Err(StoreError::Inconsistent(warning)),
                    None => restore(source, &path),
                }
            })
        })
    }
}

fn restore(source: Transaction, path: &Path) -> Result<Summary, StoreError> {
    match examine(&source, path)? {
        Occupant::Store => {}
        // Windows cannot rename onto a file that a server has open. An empty file is an empty database.
        Occupant::Ruined if cfg!(windows) => {
            OpenOptions::new().write(true).open(path).and_then(|file| file.set_len(0)).map_err(failed)?;
        }
        Occupant::Ruined | Occupant::Absent => return write_anew(source, path),
    }
    let summary = Summary::of(&source)?;
    overwrite(&source, path).map(|()| summary)
}

fn failed(error: io::Error) -> StoreError {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => StoreError::Full,
        _ => StoreError::Io(error.to_string()),
    }
}

/// The path that a chain of symbolic links ends in, whether a file is there or not.
fn follow_links(path: &Path) -> Result<PathBuf, StoreError> {
    let mut path = std::path::absolute(path).map_err(failed)?;
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { return Ok(path) };
        path.pop();
        path.push(target);
    }
    Err(StoreError::Io("too many levels of symbolic links".into()))
}

/// What is at the path that a copy is to take.
enum Occupant {
    Absent,
    /// A store, or an empty database.
    Store,
    /// What is left of a store that SQLite can no longer open.
    Ruined,
}

/// Fails unless the file at `path` may be replaced. Opening it also undoes any journal that a killed writer left.
fn examine(source: &Transaction, path: &Path) -> Result<Occupant, StoreError> {
    let own_files = [""].iter().chain(&SIDE_FILES).map(|suffix| beside(source.path(), suffix));
    let real_folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    let real_path = real_folder.zip(path.file_name()).map(|(folder, name)| folder.join(name));
    let is_hard_link =
        cfg!(unix) && Stamp::of(path).is_some_and(|it| it.identity == source.moment.stamp.identity);
    if is_hard_link
        || own_files.into_iter().any(|own| Some(&own) == real_path.as_ref() || own == beside(path, ""))
    {
        return Err(StoreError::Exists);
    }
    let len = match path.metadata() {
        Ok(found) if found.is_file() => found.len(),
        Ok(_) => return Err(StoreError::Exists),
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Occupant::Absent),
        Err(error) => return Err(failed(error)),
    };
    let format = File::open(path, OpenFlags::empty()).and_then(|mut file| {
        file.progress = source.progress().clone();
        file.read_with(|reading| Ok(reading.schema()?.check_format()))
    });
    match format {
        Ok(Ok(()) | Err(StoreError::Missing)) => Ok(Occupant::Store),
        Ok(Err(_)) => Err(StoreError::Exists),
        Err(StoreError::Format | StoreError::Database(_)) => {
            // A database has SQLite's first bytes, or at least a whole number of its smallest pages.
            let mut start = Vec::new();
            fs::File::open(path).and_then(|file| file.take(6).read_to_end(&mut start)).map_err(failed)?;
            if start == b"SQLite" || len.is_multiple_of(512) {
                Ok(Occupant::Ruined)
            } else {
                Err(StoreError::Exists)
            }
        }
        Err(error) => Err(error),
    }
}

fn back_up(source: Transaction, path: &Path) -> Result<Summary, StoreError> {
    source.schema()?.check_format()?;
    let path = follow_links(path)?;
    examine(&source, &path)?;
    write_anew(source, &path)
}

/// Writes the copy under another name, and renames it.
fn write_anew(source: Transaction, path: &Path) -> Result<Summary, StoreError> {
    let model = path.metadata().or_else(|_| source.path().metadata()).map_err(failed)?;
    let draft = Draft::beside(path)?;
    let mut file = File::open(&draft.0, OpenFlags::empty())?;
    file.progress = source.progress().clone();
    // A draft that fails is deleted, so it needs no journal.
    file.connection()?.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF").sql()?;
    copy_pages(&source, &mut file)?;
    drop(source);

    let mut copy = file.write()?;
    copy.check_structure()?;
    copy.tidy()?;
    let summary = Summary::of(&copy)?;
    drop(copy);
    drop(file);
    draft.finish(&model).and_then(|()| remove_side_files(path)).map_err(failed)?;
    fs::rename(&draft.0, path).map_err(failed)?;
    // Not every system can sync a folder.
    _ = path.parent().map(|folder| fs::File::open(folder).and_then(|folder| folder.sync_all()));
    Ok(summary)
}

/// Replaces the pages of the database at `path` in one transaction, under its locks.
fn overwrite(source: &Transaction, path: &Path) -> Result<(), StoreError> {
    let mut file = File::open(path, OpenFlags::empty())?;
    file.progress = source.progress().clone();
    // This also sets the connection up for durable writes.
    if file.write()?.moment.has_wal {
        file.try_to_leave_wal()?;
    }
    copy_pages(source, &mut file)?;
    // The copy is in place, and the next change tidies it if this cannot.
    _ = file.write().and_then(|mut copy| copy.tidy());
    Ok(())
}

fn copy_pages(source: &Transaction, file: &mut File) -> Result<(), StoreError> {
    let (total, progress) = (source.count()?, source.progress());
    let backup = Backup::new(source.db()?, file.connection()?).sql()?;
    let step = || match backup.step(PAGES_AT_ONCE).sql()? {
        StepResult::Done => Ok(false),
        StepResult::More => Ok(true),
        _ => Err(StoreError::Busy),
    };
    progress.report(0, total)?;
    while progress.retry(step)? {
        let pages = backup.progress();
        let share = 1.0 - f64::from(pages.remaining) / f64::from(pages.pagecount);
        progress.report((share * total as f64) as u64, total)?;
    }
    Ok(())
}

/// SQLite would apply another file's journal to the copy.
fn remove_side_files(path: &Path) -> io::Result<()> {
    SIDE_FILES.iter().try_for_each(|suffix| match fs::remove_file(beside(path, suffix)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result,
    })
}

/// A new file that only this user can read. It is deleted when this is dropped, unless it has been renamed.
struct Draft(PathBuf);

impl Draft {
    fn beside(path: &Path) -> Result<Self, StoreError> {
        let path = path.with_file_name(format!(".trilattice-{:016x}", u64::from_le_bytes(random()?)));
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.write(true).create_new(true).open(&path).map_err(failed)?;
        Ok(Self(path))
    }

    /// Gives it the owner, group and mode of `model` where that is allowed, and waits until it is on the disk.
    #[cfg_attr(not(unix), allow(unused_variables))]
    fn finish(&self, model: &Metadata) -> io::Result<()> {
        let file = OpenOptions::new().write(true).open(&self.0)?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
            _ = fchown(&file, Some(model.uid()), None);
            // The rights of the old group must not pass to another.
            let mask = if fchown(&file, None, Some(model.gid())).is_ok() { 0o777 } else { 0o707 };
            _ = file.set_permissions(fs::Permissions::from_mode(model.mode() & mask));
        }
        file.sync_all()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        _ = remove_side_files(&self.0);
        _ = fs::remove_file(&self.0);
    }
}
