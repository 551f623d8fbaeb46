//! The calls to SQLite and to the system that have no safe wrapper. This is the store's only `unsafe` code.

use std::ffi::c_int;
use std::ptr::null_mut;

use rusqlite::{Connection, ffi};

/// SQLite's object for the connection's database file. It lives as long as the connection.
fn file_of(db: &Connection) -> Option<*mut ffi::sqlite3_file> {
    let mut file: *mut ffi::sqlite3_file = null_mut();
    // SAFETY: the handle is open, and this operation writes one pointer, to an object that SQLite has initialised.
    unsafe {
        let out = (&raw mut file).cast();
        ffi::sqlite3_file_control(db.handle(), c"main".as_ptr(), ffi::SQLITE_FCNTL_FILE_POINTER, out);
        (!file.is_null() && !(*file).pMethods.is_null()).then_some(file)
    }
}

/// Reads the start of the file without a lock. Bytes past its end are zeros. This uses SQLite's own descriptor, because
/// closing another would drop the process's POSIX locks on the file.
pub(super) fn read_start<const N: usize>(db: &Connection) -> Option<[u8; N]> {
    let (file, mut bytes) = (file_of(db)?, [0; N]);
    // SAFETY: the file is open, no other thread uses the connection, and the buffer has `N` bytes.
    let status = unsafe { (*(*file).pMethods).xRead?(file, bytes.as_mut_ptr().cast(), N as c_int, 0) };
    matches!(status, ffi::SQLITE_OK | ffi::SQLITE_IOERR_SHORT_READ).then_some(bytes)
}

/// Whether the connection has written a page to the file since this was last asked.
pub(super) fn has_written(db: &Connection) -> bool {
    let (mut pages, mut unused) = (0, 0);
    // SAFETY: the handle is open, and both outputs are valid.
    unsafe {
        ffi::sqlite3_db_status(db.handle(), ffi::SQLITE_DBSTATUS_CACHE_WRITE, &mut pages, &mut unused, 1)
    };
    pages != 0
}

/// SQLite's own `unix` file system layer (its *VFS*), with the locks of a database file handed to [`Locks`].
///
/// Only the store's connections use it, so a program's other databases keep SQLite's usual locks.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
pub(super) mod vfs {
    use std::cell::Cell;
    use std::ffi::{CStr, c_char, c_int, c_short, c_void};
    use std::io;
    use std::ops::Range;
    use std::os::fd::RawFd;
    use std::sync::atomic::{AtomicPtr, Ordering};
    use std::sync::{Mutex, MutexGuard, OnceLock};

    use rusqlite::Connection;
    use rusqlite::ffi::{self, sqlite3_file, sqlite3_io_methods, sqlite3_vfs};

    use super::super::locks::Locks;
    use crate::parallel::lock;

    const NAME: &CStr = c"trilattice";

    static UNIX: AtomicPtr<sqlite3_vfs> = AtomicPtr::new(std::ptr::null_mut());
    /// The descriptors that may hold a lock.
    static DESCRIPTORS: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

    thread_local! {
        static HELD_FOR_FORK: Cell<Option<MutexGuard<'static, Vec<RawFd>>>> = const { Cell::new(None) };
    }

    /// The first fields of `struct unixFile` in the bundled SQLite.
    #[repr(C)]
    struct UnixFile {
        methods: *const sqlite3_io_methods,
        vfs: *mut sqlite3_vfs,
        inode: *mut c_void,
        descriptor: RawFd,
    }

    /// What follows a `unixFile` in the memory that SQLite gives us for a file.
    #[repr(C)]
    struct Extension {
        methods: sqlite3_io_methods,
        unix: sqlite3_io_methods,
        locks: Locks,
    }

    /// Registers this VFS once, and returns its name.
    pub(crate) fn name() -> Option<&'static CStr> {
        static IS_REGISTERED: OnceLock<bool> = OnceLock::new();
        // SAFETY: SQLite's own VFS lives for ever, and so does our leaked copy. The handlers suit `fork`.
        let register = || unsafe {
            let unix = ffi::sqlite3_vfs_find(c"unix".as_ptr());
            if unix.is_null() || libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) != 0
            {
                return false;
            }
            UNIX.store(unix, Ordering::Release);
            let size = (extension_offset() + size_of::<Extension>()) as c_int;
            let ours = sqlite3_vfs { szOsFile: size, zName: NAME.as_ptr(), xOpen: Some(open), ..*unix };
            ffi::sqlite3_vfs_register(Box::leak(Box::new(ours)), 0) == ffi::SQLITE_OK
        };
        IS_REGISTERED.get_or_init(register).then_some(NAME)
    }

    /// The connection's locks, unless it has SQLite's own.
    pub(crate) fn locks_of(db: &Connection) -> Option<&Locks> {
        let file = name().and(super::file_of(db))?;
        // SAFETY: only `open` points a file's methods at this address, after it has written an extension there.
        unsafe {
            ((*file).pMethods.addr() == file.addr() + extension_offset()).then(|| &extension(file).locks)
        }
    }

    /// Takes or releases (`F_UNLCK`) an open-file-description lock, without waiting.
    pub(crate) fn set_lock(descriptor: RawFd, kind: c_int, bytes: Range<i64>) -> io::Result<()> {
        control(descriptor, libc::F_OFD_SETLK, kind, bytes).map(drop)
    }

    /// Where someone else's write lock on any of the `bytes` starts.
    pub(crate) fn find_write_lock(descriptor: RawFd, bytes: Range<i64>) -> io::Result<Option<i64>> {
        let found = control(descriptor, libc::F_OFD_GETLK, libc::F_RDLCK, bytes)?;
        Ok((c_int::from(found.l_type) != libc::F_UNLCK).then_some(found.l_start))
    }

    fn control(descriptor: RawFd, command: c_int, kind: c_int, bytes: Range<i64>) -> io::Result<libc::flock> {
        // SAFETY: zeros are a valid `flock`, which is all that these commands read and write.
        unsafe {
            let mut lock: libc::flock = std::mem::zeroed();
            (lock.l_type, lock.l_whence) = (kind as c_short, libc::SEEK_SET as c_short);
            (lock.l_start, lock.l_len) = (bytes.start, bytes.end - bytes.start);
            if libc::fcntl(descriptor, command, &mut lock) == 0 {
                Ok(lock)
            } else {
                Err(io::Error::last_os_error())
            }
        }
    }

    fn extension_offset() -> usize {
        // SAFETY: `name` sets the pointer before anything calls this.
        (unsafe { (*UNIX.load(Ordering::Acquire)).szOsFile } as usize).next_multiple_of(8)
    }

    /// # Safety
    /// `open` must have given the file an extension.
    unsafe fn extension<'a>(file: *mut sqlite3_file) -> &'a Extension {
        // SAFETY: the methods are the extension's first field.
        unsafe { &*(*file).pMethods.cast() }
    }

    unsafe extern "C" fn open(
        _: *mut sqlite3_vfs,
        path: *const c_char,
        file: *mut sqlite3_file,
        flags: c_int,
        out_flags: *mut c_int,
    ) -> c_int {
        let (unix, mut descriptors) = (UNIX.load(Ordering::Acquire), lock(&DESCRIPTORS));
        // SAFETY: the arguments are SQLite's, and `file` has the size that `name` asked for, aligned to 8 bytes.
        unsafe {
            let status =
                (*unix).xOpen.map_or(ffi::SQLITE_MISUSE, |open| open(unix, path, file, flags, out_flags));
            if status != ffi::SQLITE_OK || flags & ffi::SQLITE_OPEN_MAIN_DB == 0 {
                return status;
            }
            let opened = &*file.cast::<UnixFile>();
            // The file keeps SQLite's locks if the structure is not as we know it, or if the kernel is too old.
            let is_usable = opened.vfs == unix && find_write_lock(opened.descriptor, 0..1).is_ok();
            if is_usable && descriptors.try_reserve(1).is_ok() {
                descriptors.push(opened.descriptor);
                let methods = sqlite3_io_methods {
                    xClose: Some(close),
                    xRead: Some(read),
                    xWrite: Some(write),
                    xTruncate: Some(truncate),
                    xLock: Some(raise_lock),
                    xUnlock: Some(lower_lock),
                    xCheckReservedLock: Some(is_reserved),
                    ..*opened.methods
                };
                let place = file.byte_add(extension_offset()).cast::<Extension>();
                place.write(Extension {
                    methods,
                    unix: *opened.methods,
                    locks: Locks::new(opened.descriptor),
                });
                (*file).pMethods = place.cast();
            }
            status
        }
    }

    unsafe extern "C" fn close(file: *mut sqlite3_file) -> c_int {
        // SAFETY: SQLite calls a method only with the file that has it. So also in the methods below.
        let Extension { unix, locks, .. } = unsafe { extension(file) };
        locks.lower(ffi::SQLITE_LOCK_NONE);
        lock(&DESCRIPTORS).retain(|&other| other != locks.descriptor());
        // SAFETY: the file is a `unixFile`.
        unix.xClose.map_or(ffi::SQLITE_MISUSE, |close| unsafe { close(file) })
    }

    unsafe extern "C" fn read(file: *mut sqlite3_file, bytes: *mut c_void, len: c_int, offset: i64) -> c_int {
        // SAFETY: as in `close`, and the arguments are passed on unchanged.
        unsafe {
            let Extension { unix, locks, .. } = extension(file);
            let status = unix.xRead.map_or(ffi::SQLITE_MISUSE, |read| read(file, bytes, len, offset));
            if locks.was_read_valid() { status } else { ffi::SQLITE_IOERR_READ }
        }
    }

    unsafe extern "C" fn write(
        file: *mut sqlite3_file,
        bytes: *const c_void,
        len: c_int,
        offset: i64,
    ) -> c_int {
        // SAFETY: as in `read`.
        unsafe {
            let Extension { unix, locks, .. } = extension(file);
            let write = unix.xWrite.filter(|_| locks.prepare_to_write());
            write.map_or(ffi::SQLITE_IOERR_WRITE, |write| write(file, bytes, len, offset))
        }
    }

    unsafe extern "C" fn truncate(file: *mut sqlite3_file, len: i64) -> c_int {
        // SAFETY: as in `read`.
        unsafe {
            let Extension { unix, locks, .. } = extension(file);
            let truncate = unix.xTruncate.filter(|_| locks.prepare_to_write());
            truncate.map_or(ffi::SQLITE_IOERR_TRUNCATE, |truncate| truncate(file, len))
        }
    }

    unsafe extern "C" fn raise_lock(file: *mut sqlite3_file, level: c_int) -> c_int {
        // SAFETY: as in `close`.
        unsafe { extension(file) }.locks.raise(level)
    }

    unsafe extern "C" fn lower_lock(file: *mut sqlite3_file, level: c_int) -> c_int {
        // SAFETY: as in `close`.
        unsafe { extension(file) }.locks.lower(level)
    }

    unsafe extern "C" fn is_reserved(file: *mut sqlite3_file, answer: *mut c_int) -> c_int {
        // SAFETY: as in `close`, and SQLite gives a place for the answer.
        unsafe {
            let found = extension(file).locks.is_reserved();
            *answer = c_int::from(found == Some(true));
            if found.is_some() { ffi::SQLITE_OK } else { ffi::SQLITE_IOERR_CHECKRESERVEDLOCK }
        }
    }

    extern "C" fn before_fork() {
        _ = HELD_FOR_FORK.try_with(|held| held.set(Some(lock(&DESCRIPTORS))));
    }

    extern "C" fn in_parent() {
        _ = HELD_FOR_FORK.try_with(Cell::take);
    }

    /// A child shares its parent's open file descriptions, and would keep their locks alive if the parent were killed.
    /// So each descriptor is pointed at something that can be neither read nor written.
    extern "C" fn in_child() {
        let Ok(Some(mut descriptors)) = HELD_FOR_FORK.try_with(Cell::take) else { return };
        for descriptor in descriptors.drain(..) {
            // SAFETY: a child never uses or closes its parent's connections, and these calls are allowed after `fork`.
            unsafe {
                let inert = libc::open(c"/".as_ptr(), libc::O_PATH | libc::O_CLOEXEC);
                let is_replaced = libc::dup3(inert, descriptor, libc::O_CLOEXEC) >= 0;
                libc::close(if is_replaced { inert } else { descriptor });
            }
        }
    }
}

/// Other systems keep SQLite's own locks, and so have no notices.
#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
pub(super) mod vfs {
    pub(crate) enum Locks {}

    impl Locks {
        pub(crate) fn allow_peeking(&self, _: bool) {}
        pub(crate) fn post_state(&self, _: u64) {}

        pub(crate) fn has_peeked(&self) -> bool {
            match *self {}
        }

        pub(crate) fn is_state_posted(&self, _: u64) -> bool {
            match *self {}
        }
    }

    pub(crate) fn name() -> Option<&'static std::ffi::CStr> {
        None
    }

    pub(crate) fn locks_of(_: &rusqlite::Connection) -> Option<&Locks> {
        None
    }
}
