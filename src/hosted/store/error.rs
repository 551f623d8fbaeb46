//! Why a store gave no result.

use std::fmt;

use rusqlite::ErrorCode;

use crate::error::{BatchError, Error};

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
    /// The progress callback said to stop.
    Cancelled,
    /// SQLite could not read or write the file, for this reason.
    Database(String),
}

impl From<BatchError> for StoreError {
    fn from(failure: BatchError) -> Self {
        Self::Input(failure)
    }
}

impl From<Error> for StoreError {
    fn from(error: Error) -> Self {
        Self::Input(error.into())
    }
}

/// SQLite's error type is kept out of the public API, so this is no `From`.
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

/// Names the person in an error that is about them.
pub(super) fn of_person(id: &str) -> impl Fn(Error) -> StoreError {
    move |error| match error {
        Error::Memory | Error::Random | Error::Internal => error.into(),
        _ => StoreError::Person(id.to_owned(), error),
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
        }
    }
}

impl std::error::Error for StoreError {}
