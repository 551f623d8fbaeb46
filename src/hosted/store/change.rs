//! Enrolments and removals that happen together or not at all.

use super::error::{Sql, StoreError, of_person};
use super::file::Transaction;
use super::rows::{BY_ID, BY_NUMBER, NAMELESS, for_each_row};
use crate::error::Error;
use crate::gallery::Gallery;
use crate::memory::zeroed;

/// What to do if an id is in a [`Store`](crate::Store) already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existing {
    /// Fail with [`StoreError::Taken`].
    #[default]
    Refuse,
    /// Drop all that the person had.
    Replace,
    /// Keep it, and add to it.
    Add,
}

/// Changes to a [`Store`](crate::Store). Nobody sees them until they are [committed](Self::commit), and they are
/// undone if this is dropped first. Other writers wait meanwhile. A step that is refused changes nothing.
#[must_use = "a change is undone unless it is committed"]
pub struct Change<'a> {
    pub(super) file: Transaction<'a>,
    pub(super) sealer: &'a Gallery,
}

impl Change<'_> {
    /// Enrols a person from `items`: records and public keys that a terminal made under the profile, with no secret.
    pub fn put(&mut self, id: &str, items: &[u8], existing: Existing) -> Result<(), StoreError> {
        let mut entry = zeroed(Gallery::entry_size(items.len()))?;
        self.sealer.seal(id, items, &mut entry).map_err(|error| match error {
            Error::Id => of_person(id)(error),
            _ => error.into(),
        })?;
        self.store(id, &entry, Some(items), existing)
    }

    /// An empty gallery that has the store's profile and secret, to seal entries with.
    pub fn sealer(&self) -> &Gallery {
        self.sealer
    }

    /// Stores an entry that [`sealer`](Self::sealer) has just sealed for `id`.
    #[allow(dead_code)]
    pub(super) fn put_sealed(
        &mut self,
        id: &str,
        entry: &[u8],
        existing: Existing,
    ) -> Result<(), StoreError> {
        self.store(id, entry, None, existing)
    }

    fn store(
        &mut self,
        id: &str,
        entry: &[u8],
        items: Option<&[u8]>,
        existing: Existing,
    ) -> Result<(), StoreError> {
        let (db, mut joined) = (self.file.db()?, None);
        if existing != Existing::Replace {
            for_each_row(db, BY_ID, [id], |row| {
                if existing == Existing::Refuse {
                    return Err(StoreError::Taken(id.to_owned()));
                }
                let items = items.ok_or(Error::Internal)?;
                let longer = joined.insert(zeroed(row.entry.len() + items.len())?);
                self.sealer.append(id, row.entry, items, longer).map_err(of_person(id))
            })?;
        }
        let upsert = "INSERT INTO entries VALUES (?, ?) ON CONFLICT(id) DO UPDATE SET entry = excluded.entry";
        let entry = joined.as_deref().unwrap_or(entry);
        db.prepare_cached(upsert).and_then(|mut upsert| upsert.execute((id, entry))).sql().map(drop)
    }

    /// Removes a person, even if their entry is damaged. No byte of it stays in the file.
    pub fn remove(&mut self, id: &str) -> Result<(), StoreError> {
        let db = self.file.db()?;
        let mut removed = db.prepare_cached("DELETE FROM entries WHERE id = ?").sql()?.execute([id]).sql()?;
        if let (0, Some(Ok(number))) = (removed, id.strip_prefix(NAMELESS).map(str::parse::<i64>)) {
            let mut is_nameless = false;
            for_each_row(db, BY_NUMBER, [number], |row| {
                is_nameless = row.id.is_none();
                Ok(())
            })?;
            removed = db.execute("DELETE FROM entries WHERE rowid = ? AND ?", (number, is_nameless)).sql()?;
        }
        if removed == 0 { Err(of_person(id)(Error::Id)) } else { Ok(()) }
    }

    /// Makes all the changes, and waits until they are on the disk.
    pub fn commit(self) -> Result<(), StoreError> {
        self.file.commit()
    }
}
