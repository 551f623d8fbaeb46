//! The table `changes`: a log of the rows that were replaced or deleted, so that an open store need not read all again.
//!
//! A row is logged by its number, because an id would outlive its removal. A new row needs no line in the log: SQLite
//! gives it a higher number than any row that is there.

use rusqlite::OptionalExtension;

use super::error::{Sql, StoreError};
use super::file::Transaction;
use crate::secrets::random;

/// How many lines the log keeps. A store that is further behind compares every row with what it has in memory.
pub(super) const KEPT: usize = 10_000;

/// A line of the log. The random token tells it from the line of the same number in a copy that was put back.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Position {
    number: i64,
    token: i64,
}

/// The last line that has at most this number.
fn line_up_to(file: &Transaction, number: i64) -> Result<Option<Position>, StoreError> {
    let query =
        "SELECT number, CAST(token AS INTEGER) FROM changes WHERE number <= ? ORDER BY number DESC LIMIT 1";
    let position = |row: &rusqlite::Row| Ok(Position { number: row.get(0)?, token: row.get(1)? });
    file.db()?.prepare_cached(query).sql()?.query_row([number], position).optional().sql()
}

pub(super) fn head(file: &Transaction) -> Result<Option<Position>, StoreError> {
    line_up_to(file, i64::MAX)
}

/// A number that names the file's contents, from the log's `head` and SQLite's count of `commits`. Any commit with a
/// rollback journal changes it, whichever program makes it.
pub(super) fn state(head: Option<Position>, commits: u32) -> u64 {
    (head.map_or(0, |head| head.token) as u64).wrapping_add(commits.into())
}

/// The numbers of the rows that were logged after `seen`, in order. `None` if the log no longer tells.
pub(super) fn rows_since(file: &Transaction, seen: Position) -> Result<Option<Vec<i64>>, StoreError> {
    if line_up_to(file, seen.number)? != Some(seen) {
        return Ok(None);
    }
    let query = "SELECT CAST(row AS INTEGER) FROM changes WHERE number > ? AND row != 0";
    let (mut query, mut rows) = (file.db()?.prepare_cached(query).sql()?, Vec::new());
    for row in query.query_map([seen.number], |row| row.get(0)).sql()? {
        // Another program's edits are not trimmed until our next commit.
        if rows.len() > KEPT {
            return Ok(None);
        }
        rows.push(row.sql()?);
    }
    rows.sort_unstable();
    rows.dedup();
    Ok(Some(rows))
}

/// Logs a commit that replaces or deletes these `rows`, and returns the new head. `None` stands for too many to list.
pub(super) fn append(file: &Transaction, rows: Option<&[i64]>) -> Result<Position, StoreError> {
    if rows.is_none() {
        file.execute("DELETE FROM changes", [])?;
    }
    // A commit that lists no row still gets a line, for the row 0.
    let (token, rows) = (i64::from_le_bytes(random()?), rows.filter(|rows| !rows.is_empty()).unwrap_or(&[0]));
    for row in rows {
        file.execute("INSERT INTO changes(row, token) VALUES (?, ?)", [*row, token])?;
    }
    let number = file.db()?.last_insert_rowid();
    file.execute("DELETE FROM changes WHERE number < ?", [number.saturating_sub(KEPT as i64)])?;
    Ok(Position { number, token })
}
