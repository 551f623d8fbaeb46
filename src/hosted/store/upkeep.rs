//! What an operator does to a whole store: checking it, accepting edits, and changing its profile or its secret.

use std::sync::Arc;

use super::Store;
use super::change::Change;
use super::error::{StoreError, of_person};
use super::file::Transaction;
use super::ledger::Ledger;
use super::mirror::Mirror;
use super::reader::{Common, holdings_of};
use super::rows::for_each_of_all;
use super::settings::StoreKeys;
use super::tally::{Comparison, StoredTally, Tally};
use super::warning::{Damage, StoreWarning};
use crate::error::Error;
use crate::memory::zeroed;
use crate::scheme::{Profile, SECRET_SIZE, check_max_distance};

/// All that [`Store::audit`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Audit {
    /// How many people are in the gallery.
    pub sound: usize,
    /// The entries that are left out of it, in order of id.
    pub damaged: Vec<Damage>,
    /// What is wrong with the file. Damaged entries give a warning here too.
    pub warnings: Vec<StoreWarning>,
    /// The ids, in order, that have an item made from a vector far short of unit length. Such an item matches nobody,
    /// so enrol these people again.
    pub too_short: Vec<String>,
}

impl Audit {
    /// Checks all but the entries.
    pub(super) fn check_file(common: &Common, file: &mut Transaction) -> Result<(), StoreError> {
        // An open store reads the profile only when the tag changes.
        StoreKeys::find(file, &common.keys.of(file)?.secrets)?;
        file.check_structure()
    }

    /// Opens every entry afresh.
    pub(super) fn of_entries(
        common: &Common,
        mirror: &mut Option<Mirror>,
        file: &Transaction,
    ) -> Result<Self, StoreError> {
        mirror.iter_mut().for_each(Mirror::distrust);
        let mirror = common.update(mirror, file)?;
        let short =
            holdings_of(mirror)?.into_iter().filter(|(_, has)| has.is_some_and(|has| has.too_short > 0));
        let mut too_short: Vec<_> = short.map(|(id, _)| id).collect();
        too_short.sort_unstable();
        let (damaged, warnings) = (mirror.damaged()?, mirror.view().warnings.to_vec());
        Ok(Self { sound: mirror.rows().len().saturating_sub(damaged.len()), damaged, warnings, too_short })
    }

    /// Whether nothing at all was found.
    pub fn is_clean(&self) -> bool {
        self.warnings.is_empty() && self.too_short.is_empty()
    }
}

impl Store {
    /// Checks the structure of the file, opens every entry afresh, and compares the rows with the tally. Searches of
    /// this store wait while the entries are opened.
    pub fn audit(&mut self) -> Result<Audit, StoreError> {
        self.following(|common, file| {
            Audit::check_file(common, &mut file.read()?)?;
            common.mirror.with(|mirror| Audit::of_entries(common, mirror, &file.read()?))
        })
    }

    /// The short form of [`audit`](Self::audit). It returns the damaged entries, and after them the people who have an
    /// item that is too short, with [`Error::Range`].
    ///
    /// # Errors
    /// [`StoreError::Inconsistent`] if no entry is damaged, but something else is wrong with the file.
    pub fn check(&mut self) -> Result<Vec<Damage>, StoreError> {
        let Audit { mut damaged, warnings, too_short, .. } = self.audit()?;
        if let Some(warning) = warnings.into_iter().next().filter(|_| damaged.is_empty()) {
            return Err(StoreError::Inconsistent(warning));
        }
        damaged.extend(too_short.into_iter().map(|id| Damage { id, error: Error::Range }));
        Ok(damaged)
    }

    /// Takes the rows and the profile as they are, for an operator who edited them on purpose. The tally then vouches
    /// for them, **even for a removed person's row that was put back.** It also restores the store's triggers and drops
    /// others on its tables. Damaged entries stay damaged.
    pub fn accept(&mut self) -> Result<(), StoreError> {
        let Change { file, keys, .. } = self.change()?;
        file.schema()?.repair_triggers(file.db()?)?;
        keys.write(&file)?;
        Ledger::afresh(keys.tally.tally_of_rows(&file)?).commit(file, &keys)
    }

    /// Gives the store a profile with another threshold or other measurements. Everyone stays enrolled, and others who
    /// have the file open follow.
    ///
    /// # Errors
    /// [`StoreError::OtherScheme`] if the profile differs in anything else.
    pub fn set_profile(&mut self, profile: &Profile) -> Result<(), StoreError> {
        self.replace_keys(|change| change.keys.with_profile(profile))
    }

    /// [`set_profile`](Self::set_profile) for the store's own profile with this threshold. The profile loses its
    /// measurements, which were of the old threshold.
    ///
    /// # Errors
    /// [`Error::Argument`] unless the distance is positive and finite.
    pub fn set_max_distance(&mut self, max_distance: f64) -> Result<(), StoreError> {
        check_max_distance(max_distance)?;
        self.replace_keys(|change| {
            let mut profile = change.keys.profile().try_clone()?;
            if profile.max_distance != max_distance {
                (profile.max_distance, profile.measured) = (max_distance, None);
            }
            change.keys.with_profile(&profile)
        })
    }

    /// Moves every entry to a new secret, and leaves no byte of the old ones in the file. Keys stay the same.
    ///
    /// Others who have the file open follow if they were [given](Self::open_with_secrets) the new secret, and otherwise
    /// get [`StoreError::Secret`]. This store forgets the old secret, unless it was given the new one beforehand too.
    ///
    /// # Errors
    /// [`StoreError::Person`] names a damaged entry, which could not follow. [`StoreError::Inconsistent`] is any other
    /// [warning](StoreWarning), since the new tally would vouch for whatever was done to the file. Nothing moves then.
    pub fn rekey(&mut self, new_secret: &[u8; SECRET_SIZE]) -> Result<(), StoreError> {
        self.keys.with_secret(new_secret)?;
        self.replace_keys(|Change { file, keys: old, ledger }| {
            let (new, stored) = (old.with_secret(new_secret)?, StoredTally::read(file, old)?);
            let warning = Comparison::new(file, &old.tally, stored)?.warning(stored);
            let warning = warning.or(file.schema()?.warnings.first().cloned());
            let (mut tally, mut last) = (Tally::ZERO, None);
            let report = |done, total| file.progress().report(done, total);
            for_each_of_all(file, report, |row| {
                // SQLite may show a row again after it has changed.
                if last.replace(row.number) == Some(row.number) {
                    return Ok(());
                }
                let (name, mut moved) = (row.name(), zeroed(row.entry.len())?);
                let id = row.id.ok_or(Error::Id).map_err(of_person(&name))?;
                new.sealer.reseal(&old.sealer, id, row.entry, &mut moved).map_err(of_person(id))?;
                tally += Tally::of_row(new.tally.digest(id.as_bytes(), &moved));
                // After a warning this loop only looks for a damaged entry, which is the better explanation.
                if warning.is_none() {
                    file.execute("UPDATE entries SET entry = ? WHERE rowid = ?", (&moved, row.number))?;
                }
                Ok::<_, StoreError>(())
            })?;
            *ledger = Ledger::afresh(tally);
            warning.map_or(Ok(new), |warning| Err(StoreError::Inconsistent(warning)))
        })
    }

    /// Commits a change after which the file has the keys that `prepare` returns.
    fn replace_keys(
        &mut self,
        prepare: impl FnOnce(&mut Change) -> Result<Arc<StoreKeys>, StoreError>,
    ) -> Result<(), StoreError> {
        self.following(|common, file| {
            let mut change = Change::begin(file, &common.keys)?;
            let new = prepare(&mut change)?;
            new.write(&change.file)?;
            common.keys.switch_to(new.clone(), || change.ledger.commit(change.file, &new))
        })
    }
}
