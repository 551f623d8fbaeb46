//! Why a store gave no result.

use std::fmt;

use rusqlite::ErrorCode;

use super::warning::StoreWarning;
use crate::error::{BatchError, Error};
use crate::gallery::MAX_ITEMS;

/// Why a call on a [`Store`](crate::Store) gave no result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreError {
    /// There is no gallery at the path.
    Missing,
    /// There is a file at the path already.
    Exists,
    /// The file is not a gallery, or is of a later version.
    Format,
    /// The gallery has another secret, or has been given one since it was opened.
    Secret,
    /// The profile in the file is not the one that was stored with the secret.
    Tampered,
    /// This id is enrolled already.
    Taken(String),
    /// This id is not valid, is not enrolled, or has a damaged entry.
    Person(String, Error),
    /// A sample, an item or a setting was refused. A row is counted within one person's samples.
    Input(BatchError),
    /// Another process kept the file locked for too long.
    Busy,
    /// The disk is full.
    Full,
    /// The progress callback, or the hook of [`interruptible`](crate::interruptible), said to stop.
    Cancelled,
    /// SQLite could not read or write the file, for this reason.
    Database(String),
    /// A secret is all zeros.
    ZeroSecret,
    /// A new profile differs from the store's in more than its threshold and measurements. Or the file has been
    /// replaced by a store of such a profile, and must be opened again.
    OtherScheme,
    /// The call needs a sound store, and this is wrong with it.
    Inconsistent(StoreWarning),
    /// A killed writer left a journal that this user may not undo. The store is not damaged: it serves again once
    /// someone who may write to the file and its folder has opened it.
    Journal,
    /// Another file was copied or moved over the store during a change. The change was not made, and can be tried
    /// again.
    Replaced,
    /// This id would have more than [`MAX_ITEMS`](crate::MAX_ITEMS) records and public keys.
    TooManyItems(String),
    /// The rows of many labels in a batch are of different people, as when the labels come from the wrong column.
    Mixed {
        /// One of those labels.
        id: String,
        /// How many there are.
        labels: usize,
    },
    /// A backup could not be written, for this reason.
    Io(String),
}

impl From<BatchError> for StoreError {
    fn from(failure: BatchError) -> Self {
        if failure.error == Error::Cancelled { Self::Cancelled } else { Self::Input(failure) }
    }
}

impl From<Error> for StoreError {
    fn from(error: Error) -> Self {
        BatchError::from(error).into()
    }
}

/// SQLite's error type is kept out of the public API, so this is not a `From`.
pub(super) trait Sql<T> {
    fn sql(self) -> Result<T, StoreError>;
}

impl<T> Sql<T> for rusqlite::Result<T> {
    fn sql(self) -> Result<T, StoreError> {
        self.map_err(|error| match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy) => StoreError::Busy,
            Some(ErrorCode::DiskFull) => StoreError::Full,
            Some(ErrorCode::NotADatabase) => StoreError::Format,
            Some(ErrorCode::OperationInterrupted) => StoreError::Cancelled,
            Some(ErrorCode::OutOfMemory) => Error::Memory.into(),
            _ => StoreError::Database(error.to_string()),
        })
    }
}

/// Tells an error that is the fault of an entry, which is `Ok`, from one that is not.
pub(super) fn damage_or_failure(error: Error) -> Result<Error, StoreError> {
    match error {
        Error::Memory | Error::Random | Error::Internal | Error::Cancelled => Err(error.into()),
        _ => Ok(error),
    }
}

/// Names the person in an error that is about them.
pub(super) fn of_person(id: &str) -> impl Fn(Error) -> StoreError {
    move |error| {
        damage_or_failure(error).map_or_else(|other| other, |error| StoreError::Person(id.to_owned(), error))
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.write_str("there is no gallery here"),
            Self::Exists => f.write_str("there is a file here already"),
            Self::Format => f.write_str("not a gallery, or one of a later version"),
            Self::Secret => f.write_str("the gallery has another secret"),
            Self::Tampered => f.write_str("the gallery's profile was changed without the secret"),
            Self::Taken(id) => write!(f, "{id:?} is enrolled already"),
            Self::Person(id, error) => write!(f, "{id:?}: {error}"),
            Self::Input(failure) => failure.fmt(f),
            Self::Busy => f.write_str("another process has kept the gallery locked for a minute"),
            Self::Full => f.write_str("the disk is full"),
            Self::Cancelled => f.write_str("cancelled"),
            Self::Database(reason) => {
                write!(f, "the gallery's file cannot be used: {}", reason.escape_debug())
            }
            Self::ZeroSecret => f.write_str("the secret is all zeros"),
            Self::OtherScheme => {
                f.write_str("the profiles differ in their dimension, scale, flags, model or map")
            }
            Self::Inconsistent(warning) => warning.fmt(f),
            Self::Journal => f.write_str("a change was interrupted, and this user may not undo its journal"),
            Self::Replaced => f.write_str("the gallery's file was replaced during the change"),
            Self::TooManyItems(id) => {
                write!(f, "{id:?} would have more than {MAX_ITEMS} records and public keys")
            }
            Self::Mixed { id, labels } => {
                write!(f, "the rows of {labels} labels, such as {id:?}, are of different people")
            }
            Self::Io(reason) => write!(f, "the copy cannot be written: {reason}"),
        }
    }
}

impl std::error::Error for StoreError {}
