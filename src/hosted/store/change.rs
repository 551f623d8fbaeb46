//! Enrolments and removals that happen together or not at all.

use std::borrow::Cow;
use std::sync::Arc;

use super::error::{StoreError, of_person};
use super::file::{File, Transaction};
use super::ledger::{Ledger, OldRow};
use super::rows::{BY_ID, BY_NUMBER, NAMELESS, Row, for_each_row};
use super::settings::{SharedKeys, StoreKeys};
use super::{log, spelling};
use crate::error::Error;
use crate::gallery::Gallery;
use crate::interrupt;
use crate::memory::{collected, zeroed};
use crate::os::slots::slots;
use crate::scheme::Profile;
use crate::secrets::{random, with_wiped_stack};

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
///
/// An id names the same person whether its accents are composed or not. A person keeps the spelling that they were
/// first enrolled under.
#[must_use = "a change is undone unless it is committed"]
pub struct Change<'a> {
    pub(super) file: Transaction<'a>,
    pub(super) keys: Arc<StoreKeys>,
    pub(super) ledger: Ledger,
}

impl<'a> Change<'a> {
    pub(super) fn begin(file: &'a mut File, shared: &SharedKeys) -> Result<Self, StoreError> {
        let check = |file: &Transaction| {
            shared.of(file).and_then(|keys| file.schema()?.check_tables().map(|()| keys))
        };
        let mut file = file.write()?;
        let mut keys = check(&file)?;
        if file.tidy()? {
            keys = check(&file)?;
        }
        let state = log::state(log::head(&file)?, file.moment.commits());
        file.let_readers_work(state)?;
        Ok(Self { ledger: Ledger::open(&file, &keys, state)?, file, keys })
    }
}

impl Change<'_> {
    /// Enrols a person from `items`: records and public keys that a terminal made under the profile, with no secret.
    pub fn put(&mut self, id: &str, items: &[u8], existing: Existing) -> Result<(), StoreError> {
        let mut entry = zeroed(Gallery::entry_size(items.len()))?;
        self.sealer().seal(id, items, &mut entry).map_err(of_input(id))?;
        self.put_sealed(id, &entry, existing)
    }

    /// Enrols whoever gave this `response` to the `challenge`, as [`Gallery::enrol`] does. It does not look for other
    /// people who match: [`Store::enrol_response`](crate::Store::enrol_response) does.
    pub fn enrol_response(
        &mut self,
        id: &str,
        challenge: &[u8],
        response: &[u8],
        existing: Existing,
    ) -> Result<(), StoreError> {
        let mut entry = zeroed(self.sealer().enrolled_size())?;
        self.sealer().enrol(id, challenge, response, &mut entry).map_err(of_input(id))?;
        self.put_sealed(id, &entry, existing)
    }

    /// Enrols a person from a sealed `entry`, such as an [export](crate::Store::export) or a server's own database
    /// holds. It may be under any of the store's secrets.
    ///
    /// # Errors
    /// [`StoreError::Person`], with an error of [`Gallery::put`], if the entry does not open under this id.
    pub fn import_entry(&mut self, id: &str, entry: &[u8], existing: Existing) -> Result<(), StoreError> {
        let mut moved = zeroed(entry.len())?;
        self.sealer().reseal(self.keys.opener()?, id, entry, &mut moved).map_err(of_person(id))?;
        self.put_sealed(id, &moved, existing)
    }

    /// An empty gallery that has the store's profile and secret, to seal entries with. Do not change it.
    pub fn sealer(&self) -> &Gallery {
        &self.keys.sealer
    }

    /// The profile that the file has.
    pub fn profile(&self) -> &Profile {
        self.keys.profile()
    }

    /// Undoes every step so far, and makes all later steps and the commit fail.
    pub(super) fn abandon(&mut self) {
        self.file.abandon();
    }

    /// The spelling under which `id` is enrolled, with this change's steps so far. `None` if it is not.
    pub fn stored_id(&self, id: &str) -> Result<Option<String>, StoreError> {
        spelling::stored(&self.file, id)
    }

    /// `id`, in its stored spelling if it has one.
    pub(super) fn spelled<'i>(&self, id: &'i str) -> Result<Cow<'i, str>, StoreError> {
        let stored = if spelling::has_other_spellings(id) { self.stored_id(id)? } else { None };
        Ok(stored.map_or(id.into(), Cow::Owned))
    }

    /// Stores an entry that [`sealer`](Self::sealer) has just sealed for `id`.
    pub(super) fn put_sealed(
        &mut self,
        id: &str,
        entry: &[u8],
        existing: Existing,
    ) -> Result<(), StoreError> {
        interrupt::check()?;
        let stored_id = self.spelled(id)?;
        let insert = "INSERT OR IGNORE INTO entries VALUES (?, ?)";
        if stored_id == id && self.file.execute(insert, (id, entry))? == 1 {
            self.ledger.add(self.keys.tally.digest(id.as_bytes(), entry));
            return Ok(());
        }
        let Some((old_row, old_entry)) = self.find(BY_ID, &*stored_id, |_| true)? else {
            return Err(StoreError::Database("an index that is not the store's has refused the row".into()));
        };
        if existing == Existing::Refuse {
            return Err(StoreError::Taken(stored_id.into_owned()));
        }
        self.ledger.examine(&self.file, &self.keys, &old_row)?;

        let mut entry = Cow::Borrowed(entry);
        if stored_id != id {
            let (items, sealer) = (self.sealer().open_entry(id, &entry)?, self.sealer());
            with_wiped_stack(|| sealer.seal_own(&stored_id, &items, random()?, slots(entry.to_mut())))?;
        }
        if existing == Existing::Add {
            // Adding to a row that was put back would bring its items into the tally.
            if self.ledger.is_stray(&old_row) {
                return Err(of_person(&stored_id)(Error::Damaged));
            }
            let mut joined = zeroed(old_entry.len() + entry.len() - Gallery::entry_size(0))?;
            self.sealer().join(&stored_id, &old_entry, &entry, &mut joined).map_err(|error| match error {
                Error::Buffer if !old_row.is_damaged => StoreError::TooManyItems(stored_id.to_string()),
                _ => of_person(&stored_id)(error),
            })?;
            entry = joined.into();
        }
        self.file.execute("UPDATE entries SET entry = ? WHERE rowid = ?", (&*entry, old_row.number))?;
        self.ledger.remove(&old_row);
        self.ledger.add(self.keys.tally.digest(stored_id.as_bytes(), &entry));
        Ok(())
    }

    /// Removes a person, even if their entry is damaged. No byte of it stays in the file.
    pub fn remove(&mut self, id: &str) -> Result<(), StoreError> {
        interrupt::check()?;
        let mut found = self.find(BY_ID, &*self.spelled(id)?, |_| true)?;
        if let (None, Some(Ok(number))) = (&found, id.strip_prefix(NAMELESS).map(str::parse::<i64>)) {
            found = self.find(BY_NUMBER, number, |row| row.id.is_none())?;
        }
        let (row, _) = found.ok_or_else(|| of_person(id)(Error::Id))?;
        self.ledger.examine(&self.file, &self.keys, &row)?;
        self.file.execute("DELETE FROM entries WHERE rowid = ?", [row.number])?;
        self.ledger.remove(&row);
        Ok(())
    }

    /// Makes all the changes, and waits until they are on the disk.
    pub fn commit(self) -> Result<(), StoreError> {
        self.ledger.commit(self.file, &self.keys)
    }

    /// The row that a query finds, if it is `wanted`, and its entry.
    fn find(
        &self,
        query: &str,
        key: impl rusqlite::ToSql,
        wanted: impl Fn(&Row) -> bool,
    ) -> Result<Option<(OldRow, Vec<u8>)>, StoreError> {
        let mut found = None;
        for_each_row(&self.file, query, [key], |row| {
            if wanted(&row) {
                let is_damaged = self.keys.why_damaged(&row)?.is_some();
                let old = OldRow { number: row.number, digest: self.keys.tally.digest_of(&row), is_damaged };
                found = Some((old, collected(row.entry.iter().copied())?));
            }
            Ok::<_, StoreError>(())
        })?;
        Ok(found)
    }
}

/// Names the person only if it is their id that was refused.
pub(super) fn of_input(id: &str) -> impl Fn(Error) -> StoreError {
    move |error| if error == Error::Id { of_person(id)(error) } else { error.into() }
}
