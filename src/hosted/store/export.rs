//! Reading a store's sealed entries out, for a server that keeps them in its own database.

use std::sync::Arc;

use super::Store;
use super::error::StoreError;
use super::file::Transaction;
use super::rows::{for_each_of_all, owned};
use super::settings::StoreKeys;
use super::tally::{Comparison, StoredTally};
use super::warning::{Damage, StoreWarning};
use crate::error::Error;
use crate::gallery::TAG_SIZE;
use crate::memory::push;

/// One state of a [`Store`], held still while it is read out. Writers wait at their commits until this is dropped, and
/// give up after a minute, so write it to a file and not to a slow reader.
pub struct Export<'a> {
    file: Transaction<'a>,
    keys: Arc<StoreKeys>,
    /// The number of the one row too many.
    stray: Option<i64>,
    warnings: Vec<StoreWarning>,
}

impl Store {
    /// Starts to read out the profile, its tag and the sealed entries: what [`Gallery::open`](crate::Gallery::open) and
    /// [`Gallery::put`](crate::Gallery::put) take. [`Change::import_entry`](crate::Change::import_entry) is the way
    /// back.
    pub fn export(&mut self) -> Result<Export<'_>, StoreError> {
        let file = self.file.read()?;
        self.keys = self.common.keys.of(&file)?;
        let stored = StoredTally::read(&file, &self.keys)?;
        let found = Comparison::new(&file, &self.keys.tally, stored)?;
        let warnings =
            found.warning(stored).into_iter().chain(file.schema()?.warnings.iter().cloned()).collect();
        Ok(Export { file, keys: self.keys.clone(), stray: found.stray.map(|(number, _)| number), warnings })
    }
}

impl Export<'_> {
    /// The bytes of the profile.
    pub fn profile(&self) -> &[u8] {
        &self.keys.profile_bytes
    }

    /// The profile's [tag](crate::profile_tag).
    pub fn tag(&self) -> &[u8; TAG_SIZE] {
        &self.keys.tag
    }

    /// What is wrong with the file, apart from damaged entries. The tally does not go with an export, so this is the
    /// last chance to see it.
    pub fn warnings(&self) -> &[StoreWarning] {
        &self.warnings
    }

    /// Shows `each` every id and its entry. It leaves out the entries that a search would, and returns those.
    pub fn for_each<E: From<StoreError>>(
        &self,
        mut each: impl FnMut(&str, &[u8]) -> Result<(), E>,
    ) -> Result<Vec<Damage>, E> {
        let (mut left_out, report) = (Vec::new(), |done, total| self.file.progress().report(done, total));
        for_each_of_all(&self.file, report, |row| {
            let stray = (self.stray == Some(row.number)).then_some(Error::Damaged);
            let Some(error) = self.keys.why_damaged(&row)?.or(stray) else {
                return each(row.id.unwrap_or_default(), row.entry);
            };
            let noted = owned(&row.name()).and_then(|id| push(&mut left_out, Damage { id, error }));
            Ok(noted.map_err(StoreError::from)?)
        })?;
        Ok(left_out)
    }
}
