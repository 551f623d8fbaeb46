//! Reading the table of entries. Another program may have put any value in it.

use std::borrow::Cow;

use rusqlite::Params;
use rusqlite::types::ValueRef;

use super::error::{Sql, StoreError};
use super::file::Transaction;
use crate::error::{Error, Result};
use crate::memory::{push, reserved};

const ALL: &str = "SELECT rowid, id, entry FROM entries NOT INDEXED";
pub(super) const BY_ID: &str = "SELECT rowid, id, entry FROM entries WHERE id = ?";
pub(super) const BY_NUMBER: &str = "SELECT rowid, id, entry FROM entries WHERE rowid = ?";
pub(super) const ABOVE_NUMBER: &str = "SELECT rowid, id, entry FROM entries WHERE rowid > ?";

/// The entries between two calls of the progress callback.
pub(super) const STRIDE: u64 = 1024;

/// What a row is called when its id is not text. The row's number follows, by which it can be removed.
pub(super) const NAMELESS: &str = "\u{fffd}row ";

pub(super) struct Row<'a> {
    pub(super) number: i64,
    /// `None` if it is not text.
    pub(super) id: Option<&'a str>,
    /// Empty if it is not a blob.
    pub(super) entry: &'a [u8],
}

impl<'a> Row<'a> {
    pub(super) fn name(&self) -> Cow<'a, str> {
        self.id.map_or_else(|| format!("{NAMELESS}{}", self.number).into(), Cow::Borrowed)
    }
}

pub(super) fn owned(text: &str) -> Result<String> {
    let mut copy = String::new();
    copy.try_reserve_exact(text.len()).map_err(|_| Error::Memory)?;
    Ok(copy + text)
}

/// Shows `each` the rows of a query for the number, the id and the entry.
pub(super) fn for_each_row<E: From<StoreError>>(
    file: &Transaction,
    query: &str,
    parameters: impl Params,
    mut each: impl FnMut(Row) -> Result<(), E>,
) -> Result<(), E> {
    let mut query = file.db()?.prepare_cached(query).sql()?;
    let mut rows = query.query(parameters).sql()?;
    while let Some(row) = rows.next().sql()? {
        let entry = if let ValueRef::Blob(bytes) = row.get_ref(2).sql()? { bytes } else { &[] };
        each(Row { number: row.get(0).sql()?, id: row.get_ref(1).sql()?.as_str().ok(), entry })?;
    }
    Ok(())
}

/// Shows `each` every row in order of number, and tells `report` how many are done and how many there are.
pub(super) fn for_each_of_all<E: From<StoreError>>(
    file: &Transaction,
    report: impl Fn(u64, u64) -> Result<(), StoreError>,
    each: impl FnMut(Row) -> Result<(), E>,
) -> Result<(), E> {
    for_each_of(file, ALL, report, each)
}

fn for_each_of<E: From<StoreError>>(
    file: &Transaction,
    query: &str,
    report: impl Fn(u64, u64) -> Result<(), StoreError>,
    mut each: impl FnMut(Row) -> Result<(), E>,
) -> Result<(), E> {
    let (mut done, total) = (0u64, file.count()?);
    for_each_row(file, query, [], |row| {
        if done.is_multiple_of(STRIDE) {
            report(done, total)?;
        }
        done += 1;
        each(row)
    })?;
    Ok(report(total, total)?)
}

/// The name of every row, in order.
pub(super) fn names(file: &Transaction) -> Result<Vec<String>, StoreError> {
    let (mut names, report) =
        (reserved(file.count()? as usize)?, |done, total| file.progress().report(done, total));
    let query = "SELECT rowid, id, NULL FROM entries ORDER BY id";
    for_each_of(file, query, report, |row| Ok::<_, StoreError>(push(&mut names, owned(&row.name())?)?))?;
    Ok(names)
}
