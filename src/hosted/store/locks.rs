//! SQLite's file locks, taken as Linux's open-file-description (OFD) locks.
//!
//! SQLite's own POSIX locks belong to the process, so closing any descriptor of the file drops them, and a second copy
//! of SQLite in the process cannot see them. An OFD lock belongs to one connection. It conflicts with POSIX locks, and
//! we lock the same bytes as SQLite does, so every other SQLite respects it.
//!
//! A writer also holds two *notices*, which are locks on bytes far past the end of any file. They spare our readers
//! from waiting for its commit:
//!
//! - The *state notice* names the state of the file that the writer started from. A reader who has that state in memory
//!   is up to date, and need not read at all.
//! - The *untouched notice* is held until the writer's first write to the file. SQLite shuts readers out well before
//!   that, while it syncs its journal. A reader may then *peek*: read without a lock, and check after each read that
//!   the notice is still there.

use std::cell::Cell;
use std::ffi::c_int;
use std::io;
use std::ops::Range;
use std::os::fd::RawFd;

use libc::{F_RDLCK, F_UNLCK, F_WRLCK};
use rusqlite::ffi::{
    SQLITE_BUSY, SQLITE_IOERR_LOCK, SQLITE_IOERR_UNLOCK, SQLITE_LOCK_EXCLUSIVE, SQLITE_LOCK_NONE,
    SQLITE_LOCK_PENDING, SQLITE_LOCK_RESERVED, SQLITE_LOCK_SHARED, SQLITE_OK,
};

use super::raw::vfs::{find_write_lock, set_lock};
use crate::secrets::random;

// The bytes that SQLite locks are part of its file format.
const PENDING: Range<i64> = 0x4000_0000..0x4000_0001;
const RESERVED: Range<i64> = PENDING.end..PENDING.end + 1;
const SHARED: Range<i64> = RESERVED.end..RESERVED.end + 510;

const STATE_NOTICES: Range<i64> = 2 << 60..3 << 60;
const UNTOUCHED_NOTICES: Range<i64> = 4 << 60..5 << 60;

/// The byte among `notices` that stands for `value`.
fn notice(notices: Range<i64>, value: u64) -> Range<i64> {
    let byte = notices.start + (value % notices.end.abs_diff(notices.start)) as i64;
    byte..byte + 1
}

/// One connection's locks. The levels and the statuses are SQLite's.
pub(crate) struct Locks {
    descriptor: RawFd,
    level: Cell<c_int>,
    holds_untouched_notice: Cell<bool>,
    may_peek: Cell<bool>,
    has_peeked: Cell<bool>,
    /// While this connection peeks: the byte of the writer's untouched notice.
    peeking_under: Cell<Option<i64>>,
}

impl Locks {
    pub(super) fn new(descriptor: RawFd) -> Self {
        Self {
            descriptor,
            level: SQLITE_LOCK_NONE.into(),
            holds_untouched_notice: false.into(),
            may_peek: false.into(),
            has_peeked: false.into(),
            peeking_under: None.into(),
        }
    }

    pub(super) fn descriptor(&self) -> RawFd {
        self.descriptor
    }

    /// Says whether the next transaction may peek.
    pub(super) fn allow_peeking(&self, may_peek: bool) {
        self.may_peek.set(may_peek);
        self.has_peeked.set(false);
    }

    /// Whether a transaction has peeked since that was allowed.
    pub(super) fn has_peeked(&self) -> bool {
        self.has_peeked.get()
    }

    /// Posts the state notice, until this write transaction ends. If that fails, readers only have to wait.
    pub(super) fn post_state(&self, state: u64) {
        _ = self.set(F_WRLCK, notice(STATE_NOTICES, state));
    }

    /// Whether a writer that started from this state has yet to finish.
    pub(super) fn is_state_posted(&self, state: u64) -> bool {
        let byte = notice(STATE_NOTICES, state);
        self.find(byte.clone()) == Some(byte.start)
    }

    pub(super) fn raise(&self, level: c_int) -> c_int {
        let result = match level {
            _ if self.level.get() >= level => return SQLITE_OK,
            _ if self.peeking_under.get().is_some() => return SQLITE_BUSY,
            SQLITE_LOCK_SHARED => self.share().or_else(|error| self.start_peeking().ok_or(error)),
            SQLITE_LOCK_RESERVED => self.reserve(),
            _ => self.exclude(),
        };
        match result.map_err(|error| error.raw_os_error()) {
            Ok(()) => {
                self.level.set(level);
                SQLITE_OK
            }
            Err(Some(libc::EAGAIN | libc::EACCES | libc::EINTR)) => SQLITE_BUSY,
            Err(_) => SQLITE_IOERR_LOCK,
        }
    }

    /// A writer who waits for readers to leave holds the pending byte, which keeps new ones out.
    fn share(&self) -> io::Result<()> {
        self.set(F_RDLCK, PENDING)?;
        let result = self.set(F_RDLCK, SHARED).and(self.set(F_UNLCK, PENDING));
        result.inspect_err(|_| _ = self.set(F_UNLCK, SHARED))
    }

    fn start_peeking(&self) -> Option<()> {
        let byte = self.may_peek.get().then(|| self.find(UNTOUCHED_NOTICES))??;
        // A lock that starts elsewhere is another program's lock on the whole file.
        UNTOUCHED_NOTICES.contains(&byte).then(|| {
            self.peeking_under.set(Some(byte));
            self.has_peeked.set(true);
        })
    }

    fn reserve(&self) -> io::Result<()> {
        self.set(F_WRLCK, RESERVED)?;
        // The byte is random, so that a reader cannot take the next writer's notice for this one.
        let byte = random().map(|bytes| notice(UNTOUCHED_NOTICES, u64::from_le_bytes(bytes)));
        self.holds_untouched_notice.set(byte.is_ok_and(|byte| self.set(F_WRLCK, byte).is_ok()));
        Ok(())
    }

    fn exclude(&self) -> io::Result<()> {
        // SQLite skips the reserved level to undo a dead writer's journal, and then takes no pending byte either.
        if self.level.get() == SQLITE_LOCK_RESERVED {
            self.set(F_WRLCK, PENDING)?;
            self.level.set(SQLITE_LOCK_PENDING);
        }
        self.set(F_WRLCK, SHARED)
    }

    pub(super) fn lower(&self, level: c_int) -> c_int {
        if self.level.get() <= level {
            return SQLITE_OK;
        }
        let result = if level == SQLITE_LOCK_NONE {
            self.peeking_under.set(None);
            self.set(F_UNLCK, 0..i64::MAX)
        } else {
            (self.set(F_UNLCK, STATE_NOTICES.start..UNTOUCHED_NOTICES.end))
                .and_then(|()| self.set(F_RDLCK, SHARED))
                .and_then(|()| self.set(F_UNLCK, PENDING.start..RESERVED.end))
        };
        if result.is_err() {
            return SQLITE_IOERR_UNLOCK;
        }
        self.level.set(level);
        self.holds_untouched_notice.set(false);
        SQLITE_OK
    }

    /// Whether any connection is writing, in which case a journal is not to be undone.
    pub(super) fn is_reserved(&self) -> Option<bool> {
        if (SQLITE_LOCK_RESERVED..=SQLITE_LOCK_EXCLUSIVE).contains(&self.level.get()) {
            return Some(true);
        }
        find_write_lock(self.descriptor, RESERVED).ok().map(|found| found.is_some())
    }

    /// Whether the bytes that were just read can be trusted.
    pub(super) fn was_read_valid(&self) -> bool {
        self.peeking_under.get().is_none_or(|byte| self.find(byte..byte + 1) == Some(byte))
    }

    /// Withdraws the untouched notice. The file must not be written if this returns false.
    pub(super) fn prepare_to_write(&self) -> bool {
        if self.holds_untouched_notice.get() {
            self.holds_untouched_notice.set(self.set(F_UNLCK, UNTOUCHED_NOTICES).is_err());
        }
        !self.holds_untouched_notice.get()
    }

    fn set(&self, kind: c_int, bytes: Range<i64>) -> io::Result<()> {
        set_lock(self.descriptor, kind, bytes)
    }

    fn find(&self, bytes: Range<i64>) -> Option<i64> {
        find_write_lock(self.descriptor, bytes).ok().flatten()
    }
}
