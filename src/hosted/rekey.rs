//! Moves records to a new secret, without anyone's biometric.

use crate::error::{BatchError, Error, Result, require};
use crate::interrupt;
use crate::memory::{check_rows, row_count};
use crate::os::slots::{Slot, Slots, slots};
use crate::parallel::FirstFailure;
use crate::scheme::Scheme;
use crate::scheme::envelope::{Kind, is_deleted};
use crate::scheme::keys::NONCE_SIZE;
use crate::secrets::{Wiped, random, with_wiped_stack};

impl Scheme {
    /// Copies `records` to `moved`, taking each from the secret of `old` to this scheme's. Either scheme may have
    /// no secret. Every record keeps its key, and under a secret becomes version 2.
    ///
    /// Records that need no change, and deleted ones, are copied as they are. `records` is only
    /// read, so a move that is interrupted loses nothing and can be run again: write `moved` to a new file, and
    /// rename it over the old one when it is complete. There is no move in place, as a crash in the middle of a
    /// record would destroy it.
    ///
    /// # Errors
    /// [`Error::Scheme`] if the two differ in dimension, scale or flags. A record that neither can read is also
    /// copied as it is, `status` gets the [code](Error::code) of its error, and the first such row is returned.
    pub fn rekey(
        &self,
        old: &Scheme,
        records: &[u8],
        moved: &mut [u8],
        status: Option<&mut [i32]>,
    ) -> Result<(), BatchError> {
        self.rekey_into(old, records, slots(moved), status.map(slots))
    }

    pub(crate) fn rekey_into(
        &self,
        old: &Scheme,
        records: &[u8],
        moved: &mut [Slot<u8>],
        mut status: Option<&mut [Slot<i32>]>,
    ) -> Result<(), BatchError> {
        require(self.settings == old.settings, Error::Scheme)?;
        let size = self.record_size();
        let rows = row_count(records.len(), size)?;
        check_rows(Some(moved), rows, size)?;
        check_rows(status.as_deref(), rows, 1)?;

        let (mut plain, failure) = (Wiped::new(size, 0)?, FirstFailure::default());
        with_wiped_stack(|| {
            for (row, (record, moved)) in records.chunks(size).zip(moved.chunks_mut(size)).enumerate() {
                interrupt::check()?;
                let result = self.move_record(old, record, &mut plain, moved.copy_from(record));
                failure.note(row, result, status.as_mut().map(|status| &mut status[row]));
            }
            Ok::<_, Error>(())
        })?;
        failure.into_result()
    }

    /// `moved` already holds a copy of the record, which is replaced only if the record needs to move and is readable.
    fn move_record(&self, old: &Scheme, record: &[u8], plain: &mut [u8], moved: &mut [u8]) -> Result<()> {
        if self.is_current(Kind::Record, record) || is_deleted(record) {
            return Ok(());
        }
        let owner = if self.check_header(Kind::Record, record).is_ok() { self } else { old };
        owner.check_header(Kind::Record, record)?;
        owner.decrypt_record(record, plain);
        self.write_header(Kind::Record, &random::<NONCE_SIZE>()?, plain);
        self.encrypt_record(plain, moved);
        Ok(())
    }
}
