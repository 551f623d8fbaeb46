//! The tally, which vouches for the set of entries. Each entry's own seal cannot show that a row was deleted or put
//! back.
//!
//! The tally is the number of rows and the sum of their digests, so a change updates it without reading other rows. The
//! file holds it encrypted, so that nobody can combine the sums of several states.

use std::hash::Hasher;
use std::ops::{Add, AddAssign, Sub, SubAssign};

use aes::Aes256Enc;
use aes_gcm::aead::consts::U12;
use aes_gcm::{AeadInOut, AesGcm, KeyInit};
use siphasher::sip128::{Hasher128, SipHasher24};
use zeroize::Zeroizing;

use super::error::StoreError;
use super::file::Transaction;
use super::rows::{Row, for_each_of_all, owned};
use super::settings::{self, SALT, Secret};
use super::warning::StoreWarning;
use crate::error::Error;
use crate::gallery::TAG_SIZE;
use crate::scheme::keys::{NONCE_SIZE, hkdf};
use crate::secrets::{random, with_wiped_stack};

const GCM_TAG_SIZE: usize = 16;
/// The sum, the count and the state.
const BODY_SIZE: usize = 32;

/// The tally of some rows, or the difference of two tallies. Both numbers wrap around.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Tally {
    pub(super) count: i64,
    pub(super) sum: u128,
}

impl Tally {
    pub(super) const ZERO: Self = Self { count: 0, sum: 0 };

    pub(super) fn of_row(digest: u128) -> Self {
        Self { count: 1, sum: digest }
    }

    /// For the rows' tally less the stored one: the digest that a single stray row would have.
    pub(super) fn stray(self) -> Option<u128> {
        (self.count == 1).then_some(self.sum)
    }
}

impl Add for Tally {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { count: self.count.wrapping_add(other.count), sum: self.sum.wrapping_add(other.sum) }
    }
}

impl Sub for Tally {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { count: self.count.wrapping_sub(other.count), sum: self.sum.wrapping_sub(other.sum) }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Tally {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// What a file holds by way of a tally.
#[derive(Clone, Copy)]
pub(super) enum StoredTally {
    /// The file is of version 1, which had none.
    NotKept,
    /// It is missing, or does not open.
    Lost,
    Sound {
        tally: Tally,
        /// The [state](super::log::state) that its writer left the file in, or 0 if the rows may not have matched.
        /// While the file has that state, no other program has edited it through SQLite.
        state: u64,
    },
}

impl StoredTally {
    pub(super) fn read(file: &Transaction, keys: &settings::StoreKeys) -> Result<Self, StoreError> {
        let sealed = settings::read(file, "tally")?;
        if sealed.is_empty() && keys.is_version_1(file)? {
            return Ok(Self::NotKept);
        }
        Ok(with_wiped_stack(|| keys.tally.open(&sealed)).unwrap_or(Self::Lost))
    }

    /// What the `rows` have that this does not vouch for. It is zero if there is nothing to compare them with.
    pub(super) fn difference(self, rows: Tally) -> Tally {
        if let Self::Sound { tally, .. } = self { rows - tally } else { Tally::ZERO }
    }

    /// `stray` is the id of the row that explains the whole difference, if one does.
    pub(super) fn warning(self, rows: Tally, stray: Option<&str>) -> Option<StoreWarning> {
        match (self, stray) {
            (Self::Lost, _) => Some(StoreWarning::NoTally),
            (Self::Sound { .. }, Some(id)) => Some(StoreWarning::StrayRow(id.into())),
            (Self::Sound { tally, .. }, None) if tally != rows => {
                Some(StoreWarning::RowsDiffer { expected: tally.count as u64, found: rows.count as u64 })
            }
            _ => None,
        }
    }
}

/// The outcome of comparing every row with the stored tally. No entry is opened for it.
pub(super) struct Comparison {
    pub(super) rows: Tally,
    /// The number and the name of the row that explains the whole difference.
    pub(super) stray: Option<(i64, String)>,
}

impl Comparison {
    pub(super) fn new(file: &Transaction, key: &TallyKey, stored: StoredTally) -> Result<Self, StoreError> {
        let (rows, mut stray) = (key.tally_of_rows(file)?, None);
        if let Some(digest) = stored.difference(rows).stray() {
            key.for_each_digest(file, |row, other| {
                if other == digest {
                    stray = Some((row.number, owned(&row.name())?));
                }
                Ok(())
            })?;
        }
        Ok(Self { rows, stray })
    }

    pub(super) fn warning(&self, stored: StoredTally) -> Option<StoreWarning> {
        stored.warning(self.rows, self.stray.as_ref().map(|(_, name)| &**name))
    }
}

pub(super) struct TallyKey {
    // Both keys are on the heap, so that moving this leaves no copy of them.
    digest_key: Box<Zeroizing<[u8; 16]>>,
    cipher: Box<AesGcm<Aes256Enc, U12>>,
    /// The profile's tag. A tally opens only beside it, so an older profile cannot be put back unseen.
    context: [u8; TAG_SIZE],
}

impl TallyKey {
    pub(super) fn new(secret: &Secret, context: [u8; TAG_SIZE]) -> Self {
        with_wiped_stack(|| {
            let digest_key = Zeroizing::new(hkdf(SALT, &[secret], "tally digest"));
            let cipher = AesGcm::new(&hkdf::<32>(SALT, &[secret], "tally cipher").into());
            Self { digest_key: Box::new(digest_key), cipher: Box::new(cipher), context }
        })
    }

    /// A pseudorandom function of a row's id and of its entry's GCM tag. The tag stands for the whole entry: no other
    /// bytes open with it, and an entry that does not open is reported anyway.
    pub(super) fn digest(&self, id: &[u8], entry: &[u8]) -> u128 {
        let mut hasher = SipHasher24::new_with_key(&self.digest_key);
        hasher.write(entry.last_chunk().unwrap_or(&[0; GCM_TAG_SIZE]));
        hasher.write(id);
        u128::from_le_bytes(hasher.finish128().as_bytes())
    }

    pub(super) fn digest_of(&self, row: &Row) -> u128 {
        self.digest(row.id.unwrap_or_default().as_bytes(), row.entry)
    }

    /// Reads every row.
    pub(super) fn tally_of_rows(&self, file: &Transaction) -> Result<Tally, StoreError> {
        let mut rows = Tally::ZERO;
        self.for_each_digest(file, |_, digest| {
            rows += Tally::of_row(digest);
            Ok(())
        })?;
        Ok(rows)
    }

    fn for_each_digest(
        &self,
        file: &Transaction,
        mut each: impl FnMut(&Row, u128) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        // This only prepares other work, so it reports no entry as done.
        let report = |_, total| file.progress().report(0, total);
        with_wiped_stack(|| for_each_of_all(file, report, |row| each(&row, self.digest_of(&row))))
    }

    pub(super) fn write(&self, file: &Transaction, tally: Tally, state: u64) -> Result<(), StoreError> {
        let nonce = random::<NONCE_SIZE>()?;
        let mut body =
            [&tally.sum.to_le_bytes()[..], &tally.count.to_le_bytes(), &state.to_le_bytes()].concat();
        let seal =
            || self.cipher.encrypt_inout_detached(&nonce.into(), &self.context, (&mut body[..]).into());
        let tag = with_wiped_stack(seal).map_err(|_| Error::Internal)?;
        settings::write(file, "tally", &[&nonce[..], &body, &tag].concat())
    }

    fn open(&self, sealed: &[u8]) -> Option<StoredTally> {
        let (nonce, rest) = sealed.split_first_chunk::<NONCE_SIZE>()?;
        let (body, tag) = rest.split_last_chunk::<GCM_TAG_SIZE>()?;
        let mut body: [u8; BODY_SIZE] = body.try_into().ok()?;
        self.cipher
            .decrypt_inout_detached(nonce.into(), &self.context, (&mut body[..]).into(), tag.into())
            .ok()?;
        let (sum, words) = (u128::from_le_bytes(body.as_chunks().0[0]), body.as_chunks().0);
        let tally = Tally { sum, count: i64::from_le_bytes(words[2]) };
        Some(StoredTally::Sound { tally, state: u64::from_le_bytes(words[3]) })
    }
}
