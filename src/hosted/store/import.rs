//! Enrolling people from bare records, which keep their keys.

use super::change::{Change, Existing};
use super::enrol::Groups;
use super::error::StoreError;
use crate::error::{BatchError, Error, require};
use crate::gallery::MAX_ITEMS;
use crate::memory::{check_rows, collected};
use crate::scheme::Scheme;
use crate::scheme::envelope::is_deleted;
use crate::secrets::Wiped;

impl Change<'_> {
    /// Enrols people from `records` that were made under `old` and lie back to back, and returns how many records
    /// that was. Each keeps its key. `old` may have a secret, and must otherwise be the profile's scheme.
    ///
    /// There is an id for each record, and all the records of one id must be in this batch. A deleted record is passed
    /// over, whatever its id.
    ///
    /// # Errors
    /// A bad record is named by its row. [`StoreError::TooManyItems`] if an id has more than [`MAX_ITEMS`]. After any
    /// error the change can no longer be committed.
    pub fn import_records(
        &mut self,
        ids: &[&str],
        old: &Scheme,
        records: &[u8],
        existing: Existing,
    ) -> Result<usize, StoreError> {
        self.import(ids, old, records, existing).inspect_err(|_| self.abandon())
    }

    /// [`import_records`](Self::import_records) for one record. It is false for a deleted one.
    pub fn import_record(
        &mut self,
        id: &str,
        old: &Scheme,
        record: &[u8],
        existing: Existing,
    ) -> Result<bool, StoreError> {
        match self.import(&[id], old, record, existing) {
            Err(StoreError::Input(failure)) => Err(failure.error.into()),
            imported => imported.map(|count| count > 0),
        }
    }

    fn import(
        &mut self,
        ids: &[&str],
        old: &Scheme,
        records: &[u8],
        existing: Existing,
    ) -> Result<usize, StoreError> {
        let keys = self.keys.clone();
        let (sealer, size) = (&keys.sealer, old.record_size());
        check_rows(Some(records), ids.len(), size)?;
        require(old.settings == sealer.scheme().settings, Error::Scheme)?;
        let record = |row: usize| &records[row * size..][..size];
        let mut live = collected(0..ids.len())?;
        live.retain(|&row| !is_deleted(record(row)));
        let (count, people) = (live.len(), Groups::of_rows(ids, live)?);
        let people = || (0..people.len()).map(|person| people.rows_of(person));
        if let Some(rows) = people().find(|rows| rows.len() > MAX_ITEMS) {
            return Err(StoreError::TooManyItems(ids[rows[0]].to_owned()));
        }
        for rows in people() {
            let mut items = Wiped::new(rows.len() * size, 0)?;
            for (item, &row) in items.chunks_mut(size).zip(rows) {
                let moved = sealer.scheme().rekey(old, record(row), item, None).map_err(Error::from);
                moved.and_then(|()| sealer.check_items(item)).map_err(|error| match error {
                    Error::Format | Error::Scheme | Error::Range => BatchError::at(row, error),
                    _ => error.into(),
                })?;
            }
            self.put(ids[rows[0]], &items, existing)?;
        }
        Ok(count)
    }
}
