//! The gallery in memory, kept in step with the file.

use std::collections::HashMap;
use std::sync::Arc;

use rusqlite::{Connection, OptionalExtension};

use super::error::{Sql, StoreError};
use super::file::Transaction;
use super::rows::{ALL, BY_ID, BY_NUMBER, Row, STRIDE, for_each_of_all, for_each_row, owned};
use crate::error::Error;
use crate::gallery::Gallery;
use crate::memory::reserved;

/// An entry of a [`Store`](crate::Store) that does not open, and is left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The id that it is stored under.
    pub id: String,
    /// What is wrong with it.
    pub error: Error,
}

/// A moment in a file's life: its latest change, and its schema's version, which moves if rows may have new numbers.
/// The random token tells a change from one of the same number in a copy that was put back.
#[derive(Clone, Copy, PartialEq)]
struct Mark {
    change: Option<(i64, i64)>,
    schema: i64,
}

impl Mark {
    /// Of the latest change that is no later than `number`.
    fn of(file: &Transaction, number: i64) -> Result<Self, StoreError> {
        let latest = "SELECT number, token FROM changes WHERE number <= ? ORDER BY number DESC LIMIT 1";
        let change = file.db()?.prepare_cached(latest).sql()?.query_row([number], |row| row.try_into());
        Ok(Self { change: change.optional().sql()?, schema: file.number("PRAGMA schema_version")? })
    }
}

pub(super) struct Mirror {
    pub(super) gallery: Arc<Gallery>,
    /// The id in each row.
    names: HashMap<i64, String>,
    damaged: HashMap<String, Error>,
    mark: Mark,
}

impl Mirror {
    /// Puts every entry into an empty gallery.
    pub(super) fn load(file: &mut Transaction, gallery: Gallery) -> Result<Self, StoreError> {
        let (mark, total) = (Mark::of(file, i64::MAX)?, file.count()?);
        let mut mirror =
            Self { gallery: Arc::new(gallery), names: HashMap::new(), damaged: HashMap::new(), mark };
        let (db, progress) = file.0.with_progress();
        for_each_of_all(db, ALL, total, progress, |row| mirror.take(&row))?;
        Ok(mirror)
    }

    /// Applies the changes since the last call. It is false if the file no longer tells what they were.
    pub(super) fn catch_up(&mut self, file: &mut Transaction) -> Result<bool, StoreError> {
        let now = Mark::of(file, i64::MAX)?;
        let Some(((seen, _), (latest, _))) = self.mark.change.zip(now.change) else { return Ok(false) };
        if now == self.mark || Mark::of(file, seen)? != self.mark {
            return Ok(now == self.mark);
        }
        let (db, mut progress) = file.0.with_progress();
        let mut query = db.prepare_cached("SELECT row FROM changes WHERE number > ?").sql()?;
        for (done, row) in (1u64..).zip(query.query_map([seen], |row| row.get(0)).sql()?) {
            if done.is_multiple_of(STRIDE) {
                progress(done, latest.abs_diff(seen))?;
            }
            self.follow(db, row.sql()?)?;
        }
        self.mark = now;
        Ok(true)
    }

    /// Looks again at a row, and at the person who was in it. After a failure it can be run again.
    fn follow(&mut self, db: &Connection, number: i64) -> Result<(), StoreError> {
        if let Some(name) = self.names.get(&number).map(|name| owned(name)).transpose()? {
            let mut is_there = false;
            for_each_row(db, BY_ID, [&name], |row| {
                is_there = true;
                self.take(&row)
            })?;
            if !is_there {
                self.damaged.remove(&name);
                _ = self.gallery.remove(&name);
            }
            self.names.remove(&number);
        }
        for_each_row(db, BY_NUMBER, [number], |row| self.take(&row))
    }

    fn take(&mut self, row: &Row) -> Result<(), StoreError> {
        let name = row.name()?;
        self.names.try_reserve(1).and(self.damaged.try_reserve(1)).map_err(|_| Error::Memory)?;
        match row.id.ok_or(Error::Id).and_then(|id| self.gallery.put(id, row.entry)) {
            Ok(()) => _ = self.damaged.remove(&name),
            Err(error @ (Error::Memory | Error::Internal)) => return Err(error.into()),
            Err(error) => {
                _ = self.gallery.remove(&name);
                self.damaged.insert(owned(&name)?, error);
            }
        }
        self.names.insert(row.number, name);
        Ok(())
    }

    pub(super) fn damaged(&self) -> Result<Vec<Damage>, Error> {
        let mut all = reserved(self.damaged.len())?;
        for (id, &error) in &self.damaged {
            all.push(Damage { id: owned(id)?, error });
        }
        all.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        Ok(all)
    }
}
