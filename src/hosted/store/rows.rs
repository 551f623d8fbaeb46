//! Reading the table of entries, in which anything may stand.

use rusqlite::types::ValueRef;
use rusqlite::{Connection, Params};

use super::error::{Sql, StoreError};
use crate::error::{Error, Result};

pub(super) const ALL: &str = "SELECT rowid, id, entry FROM entries";
pub(super) const BY_ID: &str = "SELECT rowid, id, entry FROM entries WHERE id = ?";
pub(super) const BY_NUMBER: &str = "SELECT rowid, id, entry FROM entries WHERE rowid = ?";

/// The entries between two calls of the progress callback.
pub(super) const STRIDE: u64 = 1024;

/// What a row is called when its id is no text. The row's number follows, by which it can be removed.
pub(super) const NAMELESS: &str = "\u{fffd}row ";

pub(super) struct Row<'a> {
    pub(super) number: i64,
    /// `None` if it is no text.
    pub(super) id: Option<&'a str>,
    /// Empty if it is no blob.
    pub(super) entry: &'a [u8],
}

impl Row<'_> {
    pub(super) fn name(&self) -> Result<String> {
        self.id.map_or_else(|| Ok(format!("{NAMELESS}{}", self.number)), owned)
    }
}

pub(super) fn owned(text: &str) -> Result<String> {
    let mut copy = String::new();
    copy.try_reserve_exact(text.len()).map_err(|_| Error::Memory)?;
    Ok(copy + text)
}

/// Shows `each` the rows of a query for the number, the id and the entry.
pub(super) fn for_each_row(
    db: &Connection,
    query: &str,
    parameters: impl Params,
    mut each: impl FnMut(Row) -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    let mut query = db.prepare_cached(query).sql()?;
    let mut rows = query.query(parameters).sql()?;
    while let Some(row) = rows.next().sql()? {
        let entry = if let ValueRef::Blob(bytes) = row.get_ref(2).sql()? { bytes } else { &[] };
        each(Row { number: row.get(0).sql()?, id: row.get_ref(1).sql()?.as_str().ok(), entry })?;
    }
    Ok(())
}

/// The same for a query that gives all `total` entries, with reports of progress.
pub(super) fn for_each_of_all(
    db: &Connection,
    query: &str,
    total: u64,
    mut progress: impl FnMut(u64, u64) -> Result<(), StoreError>,
    mut each: impl FnMut(Row) -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    let mut done = 0u64;
    for_each_row(db, query, [], |row| {
        if done.is_multiple_of(STRIDE) {
            progress(done, total)?;
        }
        done += 1;
        each(row)
    })?;
    progress(total, total)
}
