//! Keeping the tally and the log in step with a change.

use super::error::StoreError;
use super::file::Transaction;
use super::log;
use super::settings::StoreKeys;
use super::tally::{Comparison, StoredTally, Tally};

/// A row that a change is about to replace or delete.
pub(super) struct OldRow {
    pub(super) number: i64,
    pub(super) digest: u128,
    pub(super) is_damaged: bool,
}

/// What a change knows of the rows' tally less its own.
#[derive(Clone, Copy, PartialEq)]
enum Difference {
    /// Another program has written to the file since the two last agreed.
    Unknown,
    /// They agreed at our last commit, and nobody has edited the file through SQLite since.
    PresumedZero,
    Measured {
        difference: Tally,
        is_one_stray_row: bool,
    },
}

const NO_DIFFERENCE: Difference = Difference::Measured { difference: Tally::ZERO, is_one_stray_row: false };

/// The tally and the lines of the log that a change will commit.
pub(super) struct Ledger {
    /// `None` if the stored one is lost. It then stays lost, so that the warning stays too.
    tally: Option<Tally>,
    difference: Difference,
    /// The rows that were replaced or deleted, or `None` if they are more than the log keeps.
    touched: Option<Vec<i64>>,
}

impl Ledger {
    /// For a file that is known to have rows of this tally.
    pub(super) fn afresh(tally: Tally) -> Self {
        Self { tally: Some(tally), difference: NO_DIFFERENCE, touched: None }
    }

    /// For a change that starts from `state`. It makes a file of version 1 one of version 2.
    pub(super) fn open(file: &Transaction, keys: &StoreKeys, state: u64) -> Result<Self, StoreError> {
        let (tally, difference) = match StoredTally::read(file, keys)? {
            StoredTally::NotKept => {
                let tally = keys.tally.tally_of_rows(file)?;
                keys.write(file)?;
                keys.tally.write(file, tally, 0)?;
                (Some(tally), NO_DIFFERENCE)
            }
            StoredTally::Lost => (None, Difference::Unknown),
            StoredTally::Sound { tally, state: left } if left == state && !file.moment.has_wal => {
                (Some(tally), Difference::PresumedZero)
            }
            StoredTally::Sound { tally, .. } => (Some(tally), Difference::Unknown),
        };
        Ok(Self { tally, difference, touched: Some(Vec::new()) })
    }

    /// Finds out whether the tally vouches for `row`. Call it while the row is still there. It reads every row, once in
    /// a change, if there is a sign that the file was edited.
    pub(super) fn examine(
        &mut self,
        file: &Transaction,
        keys: &StoreKeys,
        row: &OldRow,
    ) -> Result<(), StoreError> {
        let is_in_doubt = match self.difference {
            Difference::Unknown => true,
            Difference::PresumedZero => row.is_damaged,
            Difference::Measured { .. } => false,
        };
        if let Some(tally) = self.tally.filter(|_| is_in_doubt) {
            let found = Comparison::new(file, &keys.tally, StoredTally::Sound { tally, state: 0 })?;
            self.difference = Difference::Measured {
                difference: found.rows - tally,
                is_one_stray_row: found.stray.is_some(),
            };
        }
        Ok(())
    }

    /// Whether an [examined](Self::examine) row is the one row too many.
    pub(super) fn is_stray(&self, row: &OldRow) -> bool {
        matches!(self.difference, Difference::Measured { difference, .. } if difference.stray() == Some(row.digest))
    }

    /// Takes note that an [examined](Self::examine) row is gone.
    pub(super) fn remove(&mut self, row: &OldRow) {
        self.touched = self.touched.take().filter(|rows| rows.len() < log::KEPT);
        if let Some(rows) = &mut self.touched {
            rows.push(row.number);
        }
        let (gone, is_stray) = (Tally::of_row(row.digest), self.is_stray(row));
        let Some(tally) = &mut self.tally else { return };
        match self.difference {
            _ if is_stray => self.difference = NO_DIFFERENCE,
            // Damage may have changed the row's digest, and the old one cannot be known. So the tally is taken afresh.
            Difference::Measured { difference, .. } if row.is_damaged && difference.count == 0 => {
                (*tally, self.difference) = (*tally + difference - gone, NO_DIFFERENCE);
            }
            // There are several rows too many, and one that does not open is taken for one of them.
            Difference::Measured { difference, is_one_stray_row: false }
                if row.is_damaged && difference.count > 0 =>
            {
                self.difference =
                    Difference::Measured { difference: difference - gone, is_one_stray_row: false };
            }
            _ => *tally -= gone,
        }
    }

    pub(super) fn add(&mut self, digest: u128) {
        self.tally = self.tally.map(|tally| tally + Tally::of_row(digest));
    }

    /// Writes the tally under `keys`, and commits.
    pub(super) fn commit(self, file: Transaction, keys: &StoreKeys) -> Result<(), StoreError> {
        let head = log::append(&file, self.touched.as_deref())?;
        if let Some(tally) = self.tally {
            let agrees = [Difference::PresumedZero, NO_DIFFERENCE].contains(&self.difference);
            let state = log::state(Some(head), file.moment.commits().wrapping_add(1));
            keys.tally.write(&file, tally, if agrees { state } else { 0 })?;
        }
        file.schema()?.mark(file.db()?)?;
        file.commit()
    }
}
