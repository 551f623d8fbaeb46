//! The SQLite file: its schema, its connection, and waiting for other processes.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::error::{Sql, StoreError};

/// "TLGS", and the version of the schema.
const APPLICATION_ID: i32 = 0x544c_4753;
const VERSION: i32 = 1;

/// Triggers note which rows change, whoever changes them, so that others need not read all again. A row is noted by
/// its number, as an id would outlive its removal.
const SCHEMA: &str = "
    CREATE TABLE settings(name TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE entries(id TEXT PRIMARY KEY, entry BLOB NOT NULL);
    CREATE TABLE changes(number INTEGER PRIMARY KEY, row INTEGER NOT NULL, token INTEGER NOT NULL DEFAULT (random()));
    CREATE TRIGGER inserted AFTER INSERT ON entries BEGIN INSERT INTO changes(row) VALUES (new.rowid); END;
    CREATE TRIGGER updated AFTER UPDATE ON entries BEGIN INSERT INTO changes(row) VALUES (new.rowid); END;
    CREATE TRIGGER deleted AFTER DELETE ON entries BEGIN INSERT INTO changes(row) VALUES (old.rowid); END;
    INSERT INTO changes(row) VALUES (0);";

/// How long to wait for another process in all, and between two calls of the progress callback.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(100);
/// The steps that SQLite takes between two such calls.
const STEPS: i32 = 1000;

/// Takes how many entries are done and how many there are, and says whether to go on.
pub(super) type Progress = Box<dyn FnMut(u64, u64) -> bool + Send>;

pub(super) struct File {
    path: PathBuf,
    db: Connection,
    identity: Identity,
    pub(super) progress: Progress,
}

/// The process and the file. A connection must not cross a `fork`, and would not see a file that replaced its own.
type Identity = (u32, Option<(u64, u64)>);

fn identity(path: &Path) -> Identity {
    #[cfg(unix)]
    let number = |file: std::fs::Metadata| {
        use std::os::unix::fs::MetadataExt;
        (file.dev(), file.ino())
    };
    // Elsewhere an open file cannot be replaced.
    #[cfg(not(unix))]
    let number = |_| (0, 0);
    (std::process::id(), path.metadata().ok().map(number))
}

fn connect(path: &Path, flags: OpenFlags) -> Result<(Connection, Identity), StoreError> {
    let before = identity(path);
    if !flags.contains(OpenFlags::SQLITE_OPEN_CREATE) && path.try_exists().is_ok_and(|exists| !exists) {
        return Err(StoreError::Missing);
    }
    // SQLite would take a file of one byte for an empty database.
    if path.metadata().is_ok_and(|file| file.len() == 1) {
        return Err(StoreError::Format);
    }
    let flags = flags | OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let db = Connection::open_with_flags(path, flags).sql()?;
    db.busy_timeout(PAUSE).sql()?;
    // This needs the bundled SQLite. Version 3.40, for one, leaves copies of rows in the pages that it packs anew.
    db.pragma_update(None, "secure_delete", true).sql()?;
    // Whoever can write to the file can put anything in its schema.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false).sql()?;
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false).sql()?;
    Ok((db, if before.1.is_some() { before } else { identity(path) }))
}

impl File {
    pub(super) fn open(path: &Path, flags: OpenFlags) -> Result<Self, StoreError> {
        // SQLite gives a meaning of its own to some relative names, such as `:memory:` and `file:x`.
        let path = std::path::absolute(path).map_err(|_| StoreError::Missing)?;
        let (db, identity) = connect(&path, flags)?;
        Ok(Self { path, db, identity, progress: Box::new(|_, _| true) })
    }

    pub(super) fn db(&self) -> &Connection {
        &self.db
    }

    /// The connection, and a way to report progress that fails if the work is to stop.
    pub(super) fn with_progress(&mut self) -> (&Connection, impl FnMut(u64, u64) -> Result<(), StoreError>) {
        let progress = &mut self.progress;
        (&self.db, move |done, total| progress(done, total).then_some(()).ok_or(StoreError::Cancelled))
    }

    /// Runs statements that need a lock, again and again while another process holds it.
    fn patiently(&mut self, statements: &str) -> Result<(), StoreError> {
        let (start, was_idle) = (Instant::now(), self.db.is_autocommit());
        loop {
            match self.db.execute_batch(statements).sql() {
                Err(StoreError::Busy) if start.elapsed() < PATIENCE => self.with_progress().1(0, 0)?,
                result => return result,
            }
            if was_idle {
                self.end();
            }
        }
    }

    fn begin(&mut self, statements: &str) -> Result<Transaction<'_>, StoreError> {
        let now = identity(&self.path);
        if now != self.identity {
            let (db, identity) = connect(&self.path, OpenFlags::empty())?;
            let old = std::mem::replace(&mut self.db, db);
            if std::mem::replace(&mut self.identity, identity).0 != now.0 {
                // Closing the parent's connection would drop this process's locks on the file.
                std::mem::forget(old);
            }
        }
        let transaction = Transaction(self);
        transaction.0.patiently(statements)?;
        Ok(transaction)
    }

    /// Holds the file still for reading.
    pub(super) fn read(&mut self) -> Result<Transaction<'_>, StoreError> {
        self.begin("BEGIN; PRAGMA schema_version")
    }

    /// A write-ahead log would keep old entries, and a rollback journal is deleted when the change ends.
    pub(super) fn write(&mut self) -> Result<Transaction<'_>, StoreError> {
        self.begin("PRAGMA journal_mode = DELETE; PRAGMA synchronous = EXTRA; BEGIN IMMEDIATE")
    }

    /// Undoes what was not committed. If that fails, the journal stays, and the next reader undoes it.
    fn end(&self) {
        if !self.db.is_autocommit() {
            _ = self.db.execute_batch("ROLLBACK");
        }
    }
}

/// It is undone when it is dropped.
pub(super) struct Transaction<'a>(pub(super) &'a mut File);

impl Transaction<'_> {
    /// The connection, unless a failure has made SQLite give the transaction up.
    pub(super) fn db(&self) -> Result<&Connection, StoreError> {
        let lost = || StoreError::Database("an earlier failure has undone this change".into());
        Some(self.0.db()).filter(|db| !db.is_autocommit()).ok_or_else(lost)
    }

    pub(super) fn number(&self, query: &str) -> Result<i64, StoreError> {
        self.db()?.prepare_cached(query).and_then(|mut query| query.query_row([], |row| row.get(0))).sql()
    }

    pub(super) fn count(&self) -> Result<u64, StoreError> {
        self.number("SELECT count(*) FROM entries").map(i64::unsigned_abs)
    }

    /// Checks that the file is a gallery. An empty one, which an interrupted start leaves, counts as missing.
    pub(super) fn check_format(&self) -> Result<(), StoreError> {
        let marks = (self.number("PRAGMA application_id")?, self.number("PRAGMA user_version")?);
        match marks {
            _ if marks == (APPLICATION_ID.into(), VERSION.into()) => Ok(()),
            (0, 0) if self.number("SELECT count(*) FROM sqlite_schema")? == 0 => Err(StoreError::Missing),
            _ => Err(StoreError::Format),
        }
    }

    /// Has SQLite check every page. It borrows the progress callback meanwhile, as that takes seconds for a million.
    pub(super) fn check_structure(self) -> Result<(), StoreError> {
        let total = self.count()?;
        let File { db, progress, .. } = &mut *self.0;
        let lent = Arc::new(Mutex::new(std::mem::replace(progress, Box::new(|_, _| true))));
        let shared = lent.clone();
        let stops = move || !shared.lock().is_ok_and(|mut progress| progress(0, total));
        let verdict = db
            .progress_handler(STEPS, Some(stops))
            .and_then(|()| db.query_row("PRAGMA integrity_check(1)", [], |row| row.get::<_, String>(0)));
        std::mem::swap(progress, &mut lent.lock().unwrap_or_else(PoisonError::into_inner));
        db.progress_handler(0, None::<fn() -> bool>).sql()?;
        match verdict.sql()? {
            verdict if verdict == "ok" => Ok(()),
            fault => Err(StoreError::Database(fault)),
        }
    }

    pub(super) fn make_tables(&self) -> Result<(), StoreError> {
        let marks = format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};");
        self.db()?.execute_batch(&(marks + SCHEMA)).sql()
    }

    /// Whoever is more than 10,000 changes behind reads everything again.
    pub(super) fn commit(self) -> Result<(), StoreError> {
        let forget = "DELETE FROM changes WHERE number < (SELECT max(number) FROM changes) - 10000";
        self.db()?.execute_batch(forget).sql()?;
        self.0.patiently("COMMIT")
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        self.0.end();
    }
}
