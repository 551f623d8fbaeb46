//! People under ids: sealed entries for the host to store, and their opened items in memory.

pub(crate) mod entry;
pub(crate) mod id;
mod keyring;
mod login;
mod lookalikes;
mod matching;
mod people;
mod putting;
mod scan;
mod sealing;
mod table;

use std::fmt;

use siphasher::sip::SipHasher13;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

pub use self::entry::MAX_ITEMS;
use self::id::Id;
pub use self::id::{Hit, ID_SIZE};
use self::keyring::Keyring;
pub use self::keyring::{MAX_SECRETS, TAG_SIZE, profile_tag, server_key};
pub use self::lookalikes::Lookalike;
pub use self::people::Holdings;
use self::people::{People, Threshold};
use self::table::Owner;
use crate::error::{Error, Result, require};
use crate::os::lock::Shared;
use crate::scheme::keys::hkdf;
use crate::scheme::{Profile, SECRET_SIZE, Scheme};
use crate::secrets::with_wiped_stack;

/// The people whom a server knows.
///
/// Terminals and the server share a [`Profile`], and only the server has a secret. The gallery seals a person's
/// *items*, which are public keys or records, into an *entry* that is bound to their id. Store each id and entry
/// anywhere, and put them in again after a restart.
///
/// Any threads may search and log in while others put people, remove them, or change the secrets or the threshold. No
/// call sees half of a change. The child of a `fork` has its own copy, which it may use if no other thread was using the
/// gallery at that moment.
///
/// ```
/// use trilattice::{Flags, Gallery, Profile, Scheme, fill_random, profile_tag, server_key};
///
/// // Set up once. In real use the profile comes from calibration, and the secret goes into a key store.
/// let (profile, mut secret) = (Profile::new(3, 1.0, 0.4, Flags::NONE)?.to_bytes()?, [0; 32]);
/// fill_random(&mut secret)?;
/// let (tag, key) = (profile_tag(&profile, &secret)?, server_key(&secret)?);
///
/// let gallery = Gallery::open(&profile, &tag, &[secret])?;
/// let terminal = Scheme::from_profile(&Profile::from_bytes(&profile)?, None, None)?;
/// let (mut challenge, mut response) = ([0; 32], vec![0; terminal.response_size()]);
///
/// fill_random(&mut challenge)?;
/// terminal.respond(&key, &challenge, &[4.0, -2.0, 9.0], &mut response)?;
/// let mut entry = vec![0; gallery.enrolled_size()];
/// gallery.enrol("ada", &challenge, &response, &mut entry)?;
/// gallery.put("ada", &entry)?;
///
/// fill_random(&mut challenge)?;
/// terminal.respond(&key, &challenge, &[4.1, -2.1, 8.9], &mut response)?;
/// assert_eq!(gallery.login_anyone(&challenge, &response, 1)?.id(), "ada");
/// # Ok::<(), trilattice::Error>(())
/// ```
pub struct Gallery {
    scheme: Scheme,
    /// The key of the ids' hash. It keeps whoever chooses ids from making them collide in the item tables.
    id_key: Zeroizing<[u8; 16]>,
    // No call holds both locks at once.
    keyring: Shared<Keyring>,
    people: Shared<People>,
}

impl Gallery {
    /// An empty gallery for the bytes of a `profile`, which its [`tag`](profile_tag) vouches for. The first of the
    /// `secrets` seals entries, and all of them open entries.
    ///
    /// # Errors
    /// [`Error::Damaged`] unless `tag` is this profile's under one of the secrets. Bad secrets are as in
    /// [`set_secrets`](Self::set_secrets).
    pub fn open(profile: &[u8], tag: &[u8], secrets: &[[u8; SECRET_SIZE]]) -> Result<Self> {
        keyring::check_tag(profile, tag, secrets)?;
        Self::of(Scheme::from_profile(&Profile::from_bytes(profile)?, None, None)?, secrets)
    }

    /// An empty gallery for a `scheme` that you trust. If the profile is stored where others can edit it, use
    /// [`open`](Self::open). `secret` must be random, and kept apart from the entries and from terminals.
    ///
    /// # Errors
    /// [`Error::Argument`] if the secret is all zeros.
    pub fn new(scheme: &Scheme, secret: &[u8; SECRET_SIZE]) -> Result<Self> {
        Self::of(scheme.try_clone()?, std::slice::from_ref(secret))
    }

    fn of(scheme: Scheme, secrets: &[[u8; SECRET_SIZE]]) -> Result<Self> {
        let (keyring, people) = (Keyring::new(&scheme, secrets)?, People::new(&scheme));
        let id_key = with_wiped_stack(|| hkdf(&scheme.keys().fingerprint, &[&secrets[0]], "table")).into();
        Ok(Self { scheme, id_key, keyring: Shared::new(keyring)?, people: Shared::new(people)? })
    }

    /// The scheme of its items. That keeps the threshold which the gallery started with, so ask
    /// [`max_distance`](Self::max_distance) for the one in force.
    pub fn scheme(&self) -> &Scheme {
        &self.scheme
    }

    /// The profile in force.
    pub fn profile(&self) -> Result<Profile> {
        let (mut profile, threshold) = (self.scheme.profile()?, self.threshold()?);
        (profile.max_distance, profile.measured) = (threshold.max_distance, threshold.measured);
        Ok(profile)
    }

    /// The threshold in force: the greatest distance between two samples that match.
    pub fn max_distance(&self) -> f64 {
        self.threshold().map_or(0.0, |threshold| threshold.max_distance)
    }

    /// How many ids there are.
    pub fn count(&self) -> usize {
        self.people.read(|people| Ok(people.count)).unwrap_or(0)
    }

    /// Whether someone has this id.
    pub fn contains(&self, id: &str) -> bool {
        self.check_present(id).is_ok()
    }

    pub(crate) fn check_present(&self, id: &str) -> Result<()> {
        let owner = self.owner(id)?;
        self.people.read(|people| people.check_present(&owner))
    }

    /// What a person has in the gallery.
    ///
    /// # Errors
    /// [`Error::Id`] if nobody has this id.
    pub fn holdings(&self, id: &str) -> Result<Holdings> {
        let owner = self.owner(id)?;
        with_wiped_stack(|| self.people.read(|people| people.holdings(&self.scheme, &owner)))
    }

    /// Changes the threshold, to that of a new `profile`. Everyone stays enrolled.
    ///
    /// # Errors
    /// [`Error::Damaged`] unless `tag` is this profile's under one of the secrets. [`Error::Scheme`] if the profile
    /// differs from the gallery's in more than its threshold and measurements.
    pub fn set_profile(&self, profile: &[u8], tag: &[u8]) -> Result<()> {
        self.keyring.read(|keyring| keyring::check_tag(profile, tag, keyring.secrets()))?;
        let profile = Profile::from_bytes(profile)?;
        require(profile.settings().ct_eq(&self.scheme.settings).into(), Error::Scheme)?;
        self.people.write(|people| {
            people.threshold = Threshold::new(&self.scheme, &profile);
            Ok(())
        })
    }

    /// Replaces the secrets. The first seals entries, and all of them open entries. The people in memory stay.
    ///
    /// So servers can change a secret without a pause, if each step is made on all of them before the next: add the
    /// new secret second, move it first and give terminals its [`server_key`], [`reseal`](Self::reseal) each entry and tag the
    /// profile again, and drop the old secret.
    ///
    /// # Errors
    /// [`Error::Buffer`] unless there are 1 to [`MAX_SECRETS`], and [`Error::Argument`] if one is all zeros.
    pub fn set_secrets(&self, secrets: &[[u8; SECRET_SIZE]]) -> Result<()> {
        self.keyring.write(|keyring| keyring.set_secrets(&self.scheme, secrets))
    }

    /// Sets the secrets whose [server keys](server_key) the gallery accepts responses for. Until this is called, those
    /// are the gallery's own secrets. Call it if terminals have a server key built in, so that the secret of the entries
    /// can change without them. Its errors are those of [`set_secrets`](Self::set_secrets).
    pub fn set_server_secrets(&self, secrets: &[[u8; SECRET_SIZE]]) -> Result<()> {
        self.keyring.write(|keyring| keyring.set_server_secrets(secrets))
    }

    pub(crate) fn threshold(&self) -> Result<Threshold> {
        self.people.read(|people| Ok(people.threshold))
    }

    /// Refuses to enrol if the threshold in force is too small for the scale. The scheme has only the first threshold.
    pub(crate) fn check_resolution(&self) -> Result<()> {
        self.scheme.check_resolution_for(self.threshold()?.max_distance)
    }

    fn owner(&self, id: &str) -> Result<Owner> {
        let hash = SipHasher13::new_with_key(&self.id_key).hash(id.as_bytes()) as u32;
        Ok(Owner { hash, id: Id::new(id)? })
    }
}

impl fmt::Debug for Gallery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gallery").field("scheme", &self.scheme).field("count", &self.count()).finish()
    }
}
