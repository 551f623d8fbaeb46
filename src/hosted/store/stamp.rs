//! Telling whether a file has changed, without locking it.

use std::fs::Metadata;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// How far apart two writes must be for their times to differ, on file systems with and without fractions of a second.
const FINE_TICK: Duration = Duration::from_millis(50);
const COARSE_TICK: Duration = Duration::from_millis(2100);

/// What the file system says of a file. SQLite notices only its own commits, and this also notices `cp`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Stamp {
    /// The device and the inode.
    pub(super) identity: (u64, u64),
    pub(super) len: u64,
    pub(super) modified: Option<SystemTime>,
    /// When the inode last changed. Unlike the other time, `cp -p` cannot set it back.
    changed: Option<SystemTime>,
}

impl Stamp {
    pub(super) fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok()?;
        let (identity, changed) = identity_and_change(&file);
        Some(Self { identity, len: file.len(), modified: file.modified().ok(), changed })
    }

    /// Whether any write after `now` is sure to give another stamp.
    pub(super) fn is_settled(&self, now: SystemTime) -> bool {
        self.changed.is_some_and(|changed| {
            let is_fine =
                changed.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|time| time.subsec_nanos() != 0);
            now.duration_since(changed).is_ok_and(|age| age > if is_fine { FINE_TICK } else { COARSE_TICK })
        })
    }
}

#[cfg(unix)]
fn identity_and_change(file: &Metadata) -> ((u64, u64), Option<SystemTime>) {
    use std::os::unix::fs::MetadataExt;
    let since_epoch =
        u64::try_from(file.ctime()).map(|seconds| Duration::new(seconds, file.ctime_nsec() as u32));
    ((file.dev(), file.ino()), since_epoch.ok().and_then(|time| SystemTime::UNIX_EPOCH.checked_add(time)))
}

/// On Windows a file that SQLite has open cannot be replaced, so it needs no identity.
#[cfg(not(unix))]
fn identity_and_change(file: &Metadata) -> ((u64, u64), Option<SystemTime>) {
    ((0, 0), file.modified().ok())
}
