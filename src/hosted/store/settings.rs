//! The table of settings, and the keys that a store derives from its profile and its secrets.
//!
//! The profile has a tag under the secret. Otherwise anyone who can write to the file would raise `max_distance`.

use std::sync::{Arc, Mutex, OnceLock};

use rusqlite::OptionalExtension;
use subtle::ConstantTimeEq;

use super::error::{Sql, StoreError, damage_or_failure};
use super::file::Transaction;
use super::rows::Row;
use super::tally::TallyKey;
use crate::error::{Error, require};
use crate::gallery::{Gallery, MAX_SECRETS, TAG_SIZE, profile_tag};
use crate::memory::collected;
use crate::parallel::lock;
use crate::scheme::keys::hkdf;
use crate::scheme::{MAX_PROFILE_SIZE, Profile, SECRET_SIZE};
use crate::secrets::{Wiped, with_wiped_stack};

pub(super) const SALT: &[u8] = b"trilattice/store/v1";

pub(super) type Secret = [u8; SECRET_SIZE];

/// A setting, which is empty if it is missing or absurd.
pub(super) fn read(file: &Transaction, name: &str) -> Result<Vec<u8>, StoreError> {
    let query = "SELECT value FROM settings WHERE name = ? AND typeof(value) = 'blob' AND length(value) <= ?";
    let value = file.db()?.prepare_cached(query).sql()?.query_row((name, MAX_PROFILE_SIZE as i64), |row| {
        Ok(collected(row.get_ref(0)?.as_blob().unwrap_or_default().iter().copied()))
    });
    Ok(value.optional().sql()?.transpose()?.unwrap_or_default())
}

pub(super) fn write(file: &Transaction, name: &str, value: &[u8]) -> Result<(), StoreError> {
    let upsert = "INSERT INTO settings VALUES (?, ?) ON CONFLICT(name) DO UPDATE SET value = excluded.value";
    file.execute(upsert, (name, value)).map(drop)
}

/// The profile of a file that is a store, and its bytes. Nothing vouches for them yet.
pub(super) fn read_profile(file: &Transaction) -> Result<(Profile, Vec<u8>), StoreError> {
    file.schema()?.check_format()?;
    let bytes = read(file, "profile")?;
    match Profile::from_bytes(&bytes) {
        Ok(profile) => Ok((profile, bytes)),
        Err(Error::Memory) => Err(Error::Memory.into()),
        Err(_) => Err(StoreError::Tampered),
    }
}

/// A secret's fingerprints in version 1 and in version 2. They tell a wrong secret from a changed profile. Since they
/// differ, someone who deletes the tally cannot pass the file off as one of version 1.
fn fingerprints_of(secret: &Secret) -> [[u8; 16]; 2] {
    with_wiped_stack(|| ["fingerprint", "fingerprint 2"].map(|label| hkdf(SALT, &[secret], label)))
}

/// A list of 1 to [`MAX_SECRETS`] secrets, none of them zero.
#[derive(Clone)]
pub(super) struct SecretList(Arc<Wiped<Secret>>);

impl SecretList {
    pub(super) fn new(secrets: &[Secret]) -> Result<Self, StoreError> {
        require((1..=MAX_SECRETS).contains(&secrets.len()), Error::Buffer)?;
        if secrets.iter().any(|secret| secret.ct_eq(&[0; SECRET_SIZE]).into()) {
            return Err(StoreError::ZeroSecret);
        }
        let mut copy = Wiped::new(secrets.len(), [0; SECRET_SIZE])?;
        copy.copy_from_slice(secrets);
        Ok(Self(Arc::new(copy)))
    }
}

/// The secrets that the caller has given.
#[derive(Clone)]
pub(super) struct Secrets {
    /// The file is under one of these.
    pub(super) own: SecretList,
    /// Those that open responses, if they are not the same.
    pub(super) server: Option<SecretList>,
}

/// What follows from a profile and from the secret that the file is under.
pub(super) struct StoreKeys {
    pub(super) secrets: Secrets,
    /// The place of the file's secret in `secrets.own`.
    current: usize,
    pub(super) profile_bytes: Vec<u8>,
    pub(super) tag: [u8; TAG_SIZE],
    fingerprints: [[u8; 16]; 2],
    /// It stays empty.
    pub(super) sealer: Gallery,
    /// An empty gallery that opens the entries of all the secrets. Only an import needs it.
    opener: OnceLock<Gallery>,
    pub(super) tally: TallyKey,
}

impl StoreKeys {
    pub(super) fn new(
        profile_bytes: Vec<u8>,
        secrets: Secrets,
        current: usize,
    ) -> Result<Arc<Self>, StoreError> {
        let secret = &secrets.own.0[current];
        let (tag, fingerprints) = (profile_tag(&profile_bytes, secret)?, fingerprints_of(secret));
        let sealer = Gallery::open(&profile_bytes, &tag, std::slice::from_ref(secret))?;
        let (tally, opener) = (TallyKey::new(secret, tag), OnceLock::new());
        let keys = Self { secrets, current, profile_bytes, tag, fingerprints, sealer, opener, tally };
        keys.give_server_secrets(&keys.sealer)?;
        Ok(Arc::new(keys))
    }

    /// The keys of the one among `secrets` that vouches for the file's profile.
    pub(super) fn find(file: &Transaction, secrets: &Secrets) -> Result<Arc<Self>, StoreError> {
        let profile = read_profile(file).map(|(_, bytes)| bytes);
        match profile {
            Ok(bytes) => {
                let tag = read(file, "tag")?;
                for (place, secret) in secrets.own.0.iter().enumerate() {
                    if profile_tag(&bytes, secret)?.ct_eq(&tag[..]).into() {
                        return Self::new(bytes, secrets.clone(), place);
                    }
                }
            }
            Err(StoreError::Tampered) => {}
            Err(error) => return Err(error),
        }
        let fingerprint = read(file, "fingerprint")?;
        let is_known = secrets.own.0.iter().flat_map(fingerprints_of).any(|known| known == fingerprint[..]);
        Err(if is_known { StoreError::Tampered } else { StoreError::Secret })
    }

    pub(super) fn profile(&self) -> &Profile {
        &self.sealer.scheme().profile
    }

    pub(super) fn with_profile(&self, profile: &Profile) -> Result<Arc<Self>, StoreError> {
        self.check_scheme(profile)?;
        Self::new(profile.to_bytes()?, self.secrets.clone(), self.current)
    }

    /// The keys after a rekey to `secret`. If that is not among the secrets yet, it takes the old one's place.
    pub(super) fn with_secret(&self, secret: &Secret) -> Result<Arc<Self>, StoreError> {
        let old = &self.secrets.own.0;
        let place = old.iter().position(|known| known.ct_eq(secret).into()).unwrap_or(self.current);
        let mut own = Wiped::new(old.len(), [0; SECRET_SIZE])?;
        own.copy_from_slice(old);
        own[place].copy_from_slice(secret);
        let secrets = Secrets { own: SecretList::new(&own)?, server: self.secrets.server.clone() };
        Self::new(collected(self.profile_bytes.iter().copied())?, secrets, place)
    }

    pub(super) fn check_scheme(&self, profile: &Profile) -> Result<(), StoreError> {
        (profile.settings() == self.sealer.scheme().settings).then_some(()).ok_or(StoreError::OtherScheme)
    }

    fn secret(&self) -> &[Secret] {
        std::slice::from_ref(&self.secrets.own.0[self.current])
    }

    fn server_secrets(&self) -> &[Secret] {
        &self.secrets.server.as_ref().unwrap_or(&self.secrets.own).0
    }

    /// A new gallery already opens the responses for its own secret, and deriving that key again is slow.
    fn give_server_secrets(&self, new_gallery: &Gallery) -> Result<(), StoreError> {
        if self.secrets.server.is_some() || self.secrets.own.0.len() > 1 {
            new_gallery.set_server_secrets(self.server_secrets())?;
        }
        Ok(())
    }

    /// An empty gallery of these keys.
    pub(super) fn new_gallery(&self) -> Result<Gallery, StoreError> {
        let gallery = Gallery::open(&self.profile_bytes, &self.tag, self.secret())?;
        self.give_server_secrets(&gallery).map(|()| gallery)
    }

    /// Gives a gallery these keys and this threshold. It then opens only entries of the file's secret, so that a secret
    /// which a rekey has retired is of no use for forging rows.
    pub(super) fn apply_to(&self, gallery: &Gallery) -> Result<(), StoreError> {
        gallery.set_server_secrets(self.server_secrets())?;
        gallery.set_secrets(self.secret())?;
        Ok(gallery.set_profile(&self.profile_bytes, &self.tag)?)
    }

    pub(super) fn opener(&self) -> Result<&Gallery, StoreError> {
        if let Some(opener) = self.opener.get() {
            return Ok(opener);
        }
        let opener = Gallery::open(&self.profile_bytes, &self.tag, &self.secrets.own.0)?;
        Ok(self.opener.get_or_init(|| opener))
    }

    /// Why a row's entry does not open, if it does not.
    pub(super) fn why_damaged(&self, row: &Row) -> Result<Option<Error>, StoreError> {
        let opened = row.id.ok_or(Error::Id).and_then(|id| self.sealer.open_entry(id, row.entry));
        opened.err().map(damage_or_failure).transpose()
    }

    /// Whether the file was written by a release that kept no tally.
    pub(super) fn is_version_1(&self, file: &Transaction) -> Result<bool, StoreError> {
        Ok(read(file, "fingerprint")? == self.fingerprints[0])
    }

    /// Writes the profile, its tag and the fingerprint of version 2.
    pub(super) fn write(&self, file: &Transaction) -> Result<(), StoreError> {
        write(file, "profile", &self.profile_bytes)?;
        write(file, "fingerprint", &self.fingerprints[1])?;
        write(file, "tag", &self.tag)
    }
}

/// The keys that a store and its readers share. They follow the file to a new profile, or to another of the secrets.
pub(super) struct SharedKeys(Mutex<KeySlots>);

struct KeySlots {
    current: Arc<StoreKeys>,
    /// Those of a rekey that is being committed. A reader may meet the new file before the rekey has returned.
    next: Option<Arc<StoreKeys>>,
}

impl SharedKeys {
    pub(super) fn new(current: Arc<StoreKeys>) -> Self {
        Self(Mutex::new(KeySlots { current, next: None }))
    }

    /// The keys as of the last look at the file.
    pub(super) fn last(&self) -> Arc<StoreKeys> {
        lock(&self.0).current.clone()
    }

    /// Checks that the file is a store under one of the secrets, and returns its keys.
    pub(super) fn of(&self, file: &Transaction) -> Result<Arc<StoreKeys>, StoreError> {
        file.schema()?.check_format()?;
        let (tag, mut slots) = (read(file, "tag")?, lock(&self.0));
        let fits = |keys: &Arc<StoreKeys>| bool::from(keys.tag.ct_eq(&tag[..]));
        if !fits(&slots.current) {
            let found = slots.next.clone().filter(fits);
            let found = found.map_or_else(|| StoreKeys::find(file, &slots.current.secrets), Ok)?;
            slots.current.check_scheme(found.profile())?;
            slots.current = found;
        }
        Ok(slots.current.clone())
    }

    /// Changes the secrets, if the file is under one of the new ones.
    pub(super) fn edit_secrets(
        &self,
        file: &Transaction,
        edit: impl FnOnce(&mut Secrets),
    ) -> Result<(), StoreError> {
        let mut slots = lock(&self.0);
        let mut secrets = slots.current.secrets.clone();
        edit(&mut secrets);
        let found = StoreKeys::find(file, &secrets)?;
        slots.current.check_scheme(found.profile())?;
        slots.current = found;
        Ok(())
    }

    /// Runs `commit`, after which the file has the `next` keys.
    pub(super) fn switch_to(
        &self,
        next: Arc<StoreKeys>,
        commit: impl FnOnce() -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        lock(&self.0).next = Some(next.clone());
        let result = commit();
        let mut slots = lock(&self.0);
        slots.next = None;
        result.map(|()| slots.current = next)
    }
}
