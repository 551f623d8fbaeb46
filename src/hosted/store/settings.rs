//! The profile in the file, which is authenticated: else a writer would simply raise `max_distance`.

use rusqlite::OptionalExtension;
use subtle::ConstantTimeEq;

use super::error::{Sql, StoreError};
use super::file::Transaction;
use crate::memory::collected;
use crate::scheme::keys::hkdf;
use crate::scheme::{MAX_PROFILE_SIZE, Profile, SECRET_SIZE};
use crate::secrets::with_wiped_stack;

const SALT: &[u8] = b"trilattice/store/v1";

/// What ties a profile to a secret.
pub(super) struct Seal {
    /// Of the secret alone. It tells a wrong secret from a changed profile.
    fingerprint: [u8; 16],
    tag: [u8; 32],
}

impl Seal {
    pub(super) fn new(profile: &[u8], secret: &[u8; SECRET_SIZE]) -> Self {
        with_wiped_stack(|| Self {
            fingerprint: hkdf(SALT, &[secret], "fingerprint"),
            tag: hkdf(SALT, &[secret, profile], "profile"),
        })
    }

    /// Checks that the file is a gallery, and is under this secret and profile.
    pub(super) fn check(&self, file: &Transaction) -> Result<(), StoreError> {
        file.check_format()?;
        if read(file, "tag")?.ct_eq(&self.tag).into() {
            return Ok(());
        }
        Err(if read(file, "fingerprint")? == self.fingerprint {
            StoreError::Tampered
        } else {
            StoreError::Secret
        })
    }

    pub(super) fn write(&self, file: &Transaction, profile: &[u8]) -> Result<(), StoreError> {
        let all = "REPLACE INTO settings VALUES ('profile', ?), ('fingerprint', ?), ('tag', ?)";
        file.db()?.execute(all, (profile, self.fingerprint, self.tag)).sql().map(drop)
    }
}

/// A setting, which is empty if it is missing or absurd.
fn read(file: &Transaction, name: &str) -> Result<Vec<u8>, StoreError> {
    let query = "SELECT value FROM settings WHERE name = ? AND typeof(value) = 'blob' AND length(value) <= ?";
    let value = file.db()?.prepare_cached(query).sql()?.query_row((name, MAX_PROFILE_SIZE as i64), |row| {
        Ok(collected(row.get_ref(0)?.as_blob().unwrap_or_default().iter().copied()))
    });
    Ok(value.optional().sql()?.transpose()?.unwrap_or_default())
}

/// The profile's bytes, of a file that is a gallery. Nothing vouches for them yet.
pub(super) fn profile_bytes(file: &Transaction) -> Result<Vec<u8>, StoreError> {
    file.check_format()?;
    read(file, "profile")
}

pub(super) fn parse(bytes: &[u8]) -> Result<Profile, StoreError> {
    Profile::from_bytes(bytes)
        .map_err(|error| if error == crate::Error::Memory { error.into() } else { StoreError::Tampered })
}
