//! An SQLite connection that leaves no deleted row in its file.
//!
//! `secure_delete` zeroes a row where it lies. But when SQLite packs a page anew, old copies of its rows can stay in
//! the unused middle, where a later deletion never looks. `VACUUM` would clear them, at the cost of rewriting the whole
//! file for each removal. So the middle of each page of rows is zeroed on its way to the disk.

use std::ffi::{c_int, c_void};
use std::ops::{Deref, Range};

use rusqlite::{Connection, Result, ffi};

use crate::memory::collected;

/// The first byte of a page of rows. Other pages start with another kind, or with a page's number, whose first byte
/// is lower in any file of at most [`MAX_PAGES`].
const TABLE_LEAF: u8 = 13;
const MAX_PAGES: u32 = (TABLE_LEAF as u32) << 24;

/// A file's own methods, behind a copy of them in which writing is replaced.
#[repr(C)]
struct Methods {
    replaced: ffi::sqlite3_io_methods,
    original: ffi::sqlite3_io_methods,
}

pub(crate) struct Scrubbed {
    db: Connection,
    /// One item, which must not move. It is dropped after the connection that uses it.
    _methods: Vec<Methods>,
}

impl Scrubbed {
    pub(crate) fn new(db: Connection) -> Result<Self> {
        let mut file: *mut ffi::sqlite3_file = std::ptr::null_mut();
        // SAFETY: this request writes a pointer to the open file, which only this connection uses. Its methods are
        // replaced by a table that outlives it.
        let methods = unsafe {
            let request = ffi::SQLITE_FCNTL_FILE_POINTER;
            ffi::sqlite3_file_control(db.handle(), c"main".as_ptr(), request, (&raw mut file).cast());
            let original = *file
                .as_ref()
                .and_then(|file| file.pMethods.as_ref())
                .ok_or(rusqlite::Error::InvalidQuery)?;
            let methods = vec![Methods {
                replaced: ffi::sqlite3_io_methods { xWrite: Some(write), ..original },
                original,
            }];
            (*file).pMethods = methods.as_ptr().cast();
            methods
        };
        let this = Self { db, _methods: methods };
        this.pragma_update(None, "secure_delete", true)?;
        Ok(this)
    }
}

impl Deref for Scrubbed {
    type Target = Connection;
    fn deref(&self) -> &Connection {
        &self.db
    }
}

/// What lies between the list of a page's rows and the rows, by "B-tree Pages" in SQLite's file format.
fn unused_middle(page: &[u8]) -> Option<Range<usize>> {
    let &[TABLE_LEAF, _, _, rows_high, rows_low, start_high, start_low, _] = page.first_chunk()? else {
        return None;
    };
    let [rows, start] =
        [[rows_high, rows_low], [start_high, start_low]].map(u16::from_be_bytes).map(usize::from);
    let middle = 8 + 2 * rows..if start == 0 { 1 << 16 } else { start };
    page.get(middle.clone())?.iter().any(|&byte| byte != 0).then_some(middle)
}

/// # Safety
/// SQLite calls it, with a whole page, on a file whose methods are a [`Methods`].
unsafe extern "C" fn write(
    file: *mut ffi::sqlite3_file,
    bytes: *const c_void,
    len: c_int,
    offset: i64,
) -> c_int {
    // SAFETY: the caller's promise.
    let (methods, page) = unsafe {
        (&*(*file).pMethods.cast::<Methods>(), std::slice::from_raw_parts(bytes.cast::<u8>(), len as usize))
    };
    let Some(write) = methods.original.xWrite else { return ffi::SQLITE_IOERR_WRITE };
    if offset >= i64::from(MAX_PAGES - 2) * i64::from(len) {
        return ffi::SQLITE_FULL;
    }
    let mut copy = None;
    if let Some(middle) = unused_middle(page) {
        let Ok(page) = collected(page.iter().copied()) else { return ffi::SQLITE_IOERR_NOMEM };
        copy.insert(page)[middle].fill(0);
    }
    // SAFETY: the arguments are SQLite's, or a copy that is as long.
    unsafe { write(file, copy.as_ref().map_or(bytes, |copy| copy.as_ptr().cast()), len, offset) }
}
