//! The connection to the SQLite file, and its transactions.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags, Params, ffi};

use super::error::{Sql, StoreError};
use super::progress::{Reporter, with_reports};
use super::raw::{self, vfs};
use super::schema::Schema;
use super::stamp::Stamp;

/// How long to wait for the other users of a write-ahead log, who may never leave.
const WAL_PATIENCE: Duration = Duration::from_millis(100);
/// How often a read may be overtaken by a writer before it waits for a lock.
const PEEKS: usize = 3;

/// SQLite's cache, in KiB. A change that outgrows it is written to the file early, which shuts readers out. An empty
/// store has nobody to find, so there it matters more to save memory.
const READ_CACHE: i32 = 2 << 10;
const WRITE_CACHE: i32 = 64 << 10;
const FIRST_WRITE_CACHE: i32 = 16 << 10;

const BEGIN_READ: &str = "BEGIN; PRAGMA schema_version";
const BEGIN_WRITE: &str = "PRAGMA synchronous = EXTRA; BEGIN IMMEDIATE";

/// The start of SQLite's header, up to its counter of commits.
pub(super) type Header = [u8; 28];

/// The file beside a database that has this suffix, such as its `-journal`.
pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.into()).into_os_string();
    name.push(suffix);
    name.into()
}

pub(super) struct File {
    pub(super) path: PathBuf,
    pub(super) progress: Reporter,
    /// `None` between the transactions on a file that has a write-ahead log.
    link: Option<Link>,
}

/// An open connection.
struct Link {
    db: Connection,
    /// A connection must not cross a `fork`.
    process: u32,
    /// A connection would not see a file that has replaced its own.
    identity: Option<(u64, u64)>,
    /// As of the last transaction.
    schema: Schema,
}

impl Link {
    fn open(path: &Path, flags: OpenFlags) -> Result<Self, StoreError> {
        let before = Stamp::of(path);
        if !flags.contains(OpenFlags::SQLITE_OPEN_CREATE) && path.try_exists().is_ok_and(|exists| !exists) {
            return Err(StoreError::Missing);
        }
        // SQLite would take a file of one byte for an empty database.
        if before.is_some_and(|file| file.len == 1) {
            return Err(StoreError::Format);
        }
        let flags = flags | OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let db = match vfs::name() {
            Some(name) => Connection::open_with_flags_and_vfs(path, flags, name),
            None => Connection::open_with_flags(path, flags),
        };
        let db = db.sql()?;
        db.busy_timeout(Duration::ZERO).sql()?;
        db.set_prepared_statement_cache_capacity(32);
        // This needs the bundled SQLite. Version 3.40, for one, leaves copies of rows in the pages that it repacks.
        db.pragma_update(None, "secure_delete", true).sql()?;
        // Whoever can write to the file can put anything in its schema, so none of that runs on our connections.
        for feature in [
            DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA,
            DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW,
            DbConfig::SQLITE_DBCONFIG_ENABLE_TRIGGER,
            DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY,
        ] {
            db.set_db_config(feature, false).sql()?;
        }
        let identity = before.or_else(|| Stamp::of(path)).map(|file| file.identity);
        Ok(Self { db, process: std::process::id(), identity, schema: Schema::default() })
    }

    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    fn is_of(&self, file: Option<Stamp>) -> bool {
        self.identity == file.map(|file| file.identity) && !self.is_inherited()
    }

    /// Undoes what was not committed. If that fails, the journal stays, and the next reader undoes it.
    fn roll_back(&self) {
        if !self.db.is_autocommit() && !self.is_inherited() {
            _ = self.db.execute_batch("ROLLBACK");
        }
    }
}

/// The file as a transaction found it.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub(super) stamp: Stamp,
    header: Header,
    is_settled: bool,
    /// Whether another program has switched the file to a write-ahead log.
    pub(super) has_wal: bool,
}

impl Moment {
    /// How many commits SQLite has counted. It does not count those in a write-ahead log.
    pub(super) fn commits(&self) -> u32 {
        u32::from_be_bytes(self.header.as_chunks().0[6])
    }
}

impl File {
    pub(super) fn open(path: &Path, flags: OpenFlags) -> Result<Self, StoreError> {
        // SQLite gives a meaning of its own to some relative names, such as `:memory:` and `file:x`.
        let path = std::path::absolute(path).map_err(|_| StoreError::Missing)?;
        Ok(Self { link: Some(Link::open(&path, flags)?), path, progress: Reporter::default() })
    }

    /// Whether every commit that has returned is part of what was read at `moment`, when the file had this `state`.
    /// This takes no lock, and may say no needlessly.
    pub(super) fn is_still_at(&self, moment: &Moment, state: u64) -> bool {
        let now = Stamp::of(&self.path);
        let Some(link) = self.link.as_ref().filter(|link| link.is_of(now) && !moment.has_wal) else {
            return false;
        };
        moment.is_settled && now == Some(moment.stamp) && raw::read_start(&link.db) == Some(moment.header)
            || vfs::locks_of(&link.db).is_some_and(|locks| locks.is_state_posted(state))
    }

    /// Holds the file still for reading. Writers wait at their commits meanwhile.
    pub(super) fn read(&mut self) -> Result<Transaction<'_>, StoreError> {
        self.transaction(BEGIN_READ, false)
    }

    /// Runs `work` in a read transaction that [peeks](super::locks) if a writer is in the way. If the writer overtakes
    /// it, a read fails, and `work` is run again.
    pub(super) fn read_with<T>(
        &mut self,
        mut work: impl FnMut(&Transaction) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        for _ in 0..PEEKS {
            let result = self.transaction(BEGIN_READ, true).and_then(|reading| work(&reading));
            let locks = self.link.as_ref().and_then(|link| vfs::locks_of(&link.db));
            if matches!(result, Ok(_) | Err(StoreError::Cancelled))
                || !locks.is_some_and(|it| it.has_peeked())
            {
                return result;
            }
        }
        work(&self.read()?)
    }

    /// Waits for the turn to write.
    pub(super) fn write(&mut self) -> Result<Transaction<'_>, StoreError> {
        self.transaction(BEGIN_WRITE, false)
    }

    /// The connection, outside a transaction.
    pub(super) fn connection(&mut self) -> Result<&mut Connection, StoreError> {
        Ok(&mut self.link()?.db)
    }

    /// Has a database that has no tables yet give its free pages back at each commit. One with tables needs a `VACUUM`
    /// as well.
    pub(super) fn keep_no_free_pages(&mut self) -> Result<(), StoreError> {
        self.progress.clone().retry(|| self.connection()?.execute_batch("PRAGMA auto_vacuum = FULL").sql())
    }

    /// Goes back to a rollback journal, unless another program keeps the file open.
    pub(super) fn try_to_leave_wal(&mut self) -> Result<(), StoreError> {
        let leave = "PRAGMA schema_version; PRAGMA journal_mode = DELETE";
        match self.progress.clone().retry_for(WAL_PATIENCE, || self.connection()?.execute_batch(leave).sql())
        {
            Err(StoreError::Busy) => Ok(()),
            result => result,
        }
    }

    fn link(&mut self) -> Result<&mut Link, StoreError> {
        if !self.link.as_ref().is_some_and(|link| link.is_of(Stamp::of(&self.path))) {
            self.disconnect();
        }
        let link = self.link.take().map_or_else(|| Link::open(&self.path, OpenFlags::empty()), Ok)?;
        Ok(self.link.insert(link))
    }

    fn disconnect(&mut self) {
        // Closing a connection that came from the parent process could undo the parent's change, or drop our locks.
        std::mem::forget(self.link.take().filter(Link::is_inherited));
    }

    fn transaction(&mut self, begin: &str, may_peek: bool) -> Result<Transaction<'_>, StoreError> {
        let moment = self.begin(begin, may_peek)?;
        Ok(Transaction { file: self, moment, has_large_cache: false })
    }

    fn begin(&mut self, begin: &str, may_peek: bool) -> Result<Moment, StoreError> {
        self.progress.clone().retry(|| {
            self.try_to_begin(begin, may_peek).inspect_err(|_| {
                let header = self.link.as_ref().and_then(|link| {
                    link.roll_back();
                    raw::read_start::<20>(&link.db)
                });
                // This byte of the header is 2 in a file with a write-ahead log.
                self.end(header.is_some_and(|header| header[19] == 2));
            })
        })
    }

    fn try_to_begin(&mut self, begin: &str, may_peek: bool) -> Result<Moment, StoreError> {
        self.link()?;
        let (path, link) = (&self.path, self.link.as_mut().ok_or(StoreError::Missing)?);
        vfs::locks_of(&link.db).inspect(|locks| locks.allow_peeking(may_peek));
        // SQLite trusts its cached pages while its counter of commits is the same, which it may be after a `cp`.
        link.db.release_memory().sql()?;
        link.db.execute_batch(begin).or_else(|error| explain_failure_to_begin(path, error))?;
        raw::has_written(&link.db);

        let (now, stamp) = (SystemTime::now(), Stamp::of(path));
        // If the file was replaced just now, the next try opens the new one.
        let stamp = stamp.filter(|_| link.is_of(stamp)).ok_or(StoreError::Busy)?;
        let unreadable = || StoreError::Database("disk I/O error".into());
        let header = raw::read_start(&link.db).ok_or_else(unreadable)?;
        link.schema.refresh(&link.db)?;
        let has_wal = link.db.query_row("PRAGMA journal_mode", [], |row| Ok(row.get_ref(0)? == "wal".into()));
        Ok(Moment { stamp, header, is_settled: stamp.is_settled(now), has_wal: has_wal.sql()? })
    }

    fn end(&mut self, has_wal: bool) {
        self.link.as_ref().inspect(|link| link.roll_back());
        // An idle connection would keep every writer from leaving the write-ahead log.
        if has_wal {
            self.disconnect();
        }
    }
}

impl Drop for File {
    fn drop(&mut self) {
        self.disconnect();
    }
}

fn explain_failure_to_begin(path: &Path, error: rusqlite::Error) -> Result<(), StoreError> {
    let code = error.sqlite_error().map(|error| error.extended_code.get());
    let is_forbidden =
        matches!(code, Some(ffi::SQLITE_READONLY_ROLLBACK | ffi::SQLITE_CANTOPEN | ffi::SQLITE_IOERR_DELETE));
    if is_forbidden && beside(path, "-journal").exists() {
        Err(StoreError::Journal)
    } else {
        Err(error).sql()
    }
}

/// It is undone when it is dropped.
pub(super) struct Transaction<'a> {
    file: &'a mut File,
    pub(super) moment: Moment,
    has_large_cache: bool,
}

impl Transaction<'_> {
    /// The connection, unless a failure has made SQLite give the transaction up.
    pub(super) fn db(&self) -> Result<&Connection, StoreError> {
        Ok(&self.link()?.db)
    }

    pub(super) fn schema(&self) -> Result<&Schema, StoreError> {
        Ok(&self.link()?.schema)
    }

    fn link(&self) -> Result<&Link, StoreError> {
        let lost = || StoreError::Database("an earlier failure has undone this change".into());
        self.file.link.as_ref().filter(|link| !link.db.is_autocommit()).ok_or_else(lost)
    }

    /// Undoes the transaction now. All later use of it fails.
    pub(super) fn abandon(&mut self) {
        self.file.end(false);
    }

    pub(super) fn path(&self) -> &Path {
        &self.file.path
    }

    pub(super) fn progress(&self) -> &Reporter {
        &self.file.progress
    }

    /// Runs one statement, and returns how many rows it changed.
    pub(super) fn execute(&self, statement: &str, parameters: impl Params) -> Result<usize, StoreError> {
        self.db()?.prepare_cached(statement).and_then(|mut statement| statement.execute(parameters)).sql()
    }

    pub(super) fn count(&self) -> Result<u64, StoreError> {
        number(self.db()?, "SELECT count(*) FROM entries").map(i64::unsigned_abs)
    }

    /// Has SQLite check every page, which takes seconds for a million people.
    pub(super) fn check_structure(&mut self) -> Result<(), StoreError> {
        let check =
            |db: &Connection| db.query_row("PRAGMA integrity_check(1)", [], |row| row.get::<_, String>(0));
        let (total, File { link, progress, .. }) = (self.count()?, &mut *self.file);
        match with_reports(&mut link.as_mut().ok_or(StoreError::Missing)?.db, progress, total, check)? {
            verdict if verdict == "ok" => Ok(()),
            fault => Err(StoreError::Database(fault)),
        }
    }

    /// In a write transaction that has changed nothing yet, rids the file of the places where removed entries could
    /// stay: a write-ahead log, free pages, and a tail that a killed writer did not cut off. If there were any, the
    /// transaction starts again, and this returns true.
    pub(super) fn tidy(&mut self) -> Result<bool, StoreError> {
        let pragma = |statement| number(self.db()?, statement);
        let used = pragma("PRAGMA page_count")? * pragma("PRAGMA page_size")?;
        let has_tail = !self.moment.has_wal && self.moment.stamp.len > used.unsigned_abs();
        let needs_vacuum =
            has_tail || pragma("PRAGMA auto_vacuum")? != 1 || pragma("PRAGMA freelist_count")? > 0;
        if !needs_vacuum && !self.moment.has_wal {
            return Ok(false);
        }
        let (total, progress) = (self.count()?, self.progress().clone());
        self.file.end(false);
        if self.moment.has_wal {
            self.file.try_to_leave_wal()?;
        }
        if needs_vacuum {
            self.file.keep_no_free_pages()?;
            let vacuum = |db: &Connection| db.execute_batch("VACUUM");
            progress.retry(|| with_reports(self.file.connection()?, &progress, total, vacuum))?;
        }
        self.moment = self.file.begin(BEGIN_WRITE, false)?;
        Ok(true)
    }

    /// Lets searches go on during this write transaction, which starts from `state`.
    pub(super) fn let_readers_work(&mut self, state: u64) -> Result<(), StoreError> {
        let db = self.db()?;
        vfs::locks_of(db).filter(|_| !self.moment.has_wal).inspect(|locks| locks.post_state(state));
        let is_empty = number(db, "SELECT NOT EXISTS (SELECT 1 FROM entries)")? == 1;
        db.pragma_update(None, "cache_size", -if is_empty { FIRST_WRITE_CACHE } else { WRITE_CACHE })
            .sql()?;
        self.has_large_cache = true;
        Ok(())
    }

    pub(super) fn commit(self) -> Result<(), StoreError> {
        let (link, before, now) = (self.link()?, self.moment.stamp, Stamp::of(self.path()));
        // Committing onto a file that was copied over ours would corrupt it. Our own early writes hide such a copy.
        // Windows allows no such copy, and may set a file's time long after a write.
        let is_overwritten = now.is_some_and(|now| (now.len, now.modified) != (before.len, before.modified))
            && cfg!(unix)
            && !self.moment.has_wal
            && !raw::has_written(&link.db);
        if is_overwritten || !link.is_of(now) {
            return Err(StoreError::Replaced);
        }
        self.progress().retry(|| link.db.execute_batch("COMMIT").sql())?;
        if self.moment.has_wal {
            // The log holds old entries until it is emptied. The change is made, whether that succeeds or not.
            _ = self.progress().retry_for(WAL_PATIENCE, || {
                let is_busy = number(&link.db, "PRAGMA wal_checkpoint(TRUNCATE)")? == 1;
                if is_busy { Err(StoreError::Busy) } else { Ok(()) }
            });
        }
        Ok(())
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        self.file.end(self.moment.has_wal);
        if let Some(link) =
            self.file.link.as_ref().filter(|link| self.has_large_cache && !link.is_inherited())
        {
            _ = link.db.pragma_update(None, "cache_size", -READ_CACHE);
        }
    }
}

/// The answer to a query for one integer.
pub(super) fn number(db: &Connection, query: &str) -> Result<i64, StoreError> {
    db.prepare_cached(query).and_then(|mut query| query.query_row([], |row| row.get(0))).sql()
}
