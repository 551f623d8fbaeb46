//! A gallery in one SQLite file. `docs/storage.md` has the schema.

mod change;
mod enrol;
mod error;
mod file;
mod mirror;
mod rows;
mod settings;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rusqlite::OpenFlags;

pub use self::change::{Change, Existing};
#[allow(unused_imports)]
pub use self::enrol::*;
pub use self::error::StoreError;
use self::error::{Sql, of_person};
use self::file::File;
pub use self::mirror::Damage;
use self::mirror::Mirror;
use self::rows::{ALL, for_each_of_all};
use self::settings::Seal;
use crate::error::Error;
use crate::gallery::Gallery;
use crate::memory::{reserved, zeroed};
use crate::scheme::{Profile, SECRET_SIZE, Scheme};

/// A [`Gallery`] and its [`Profile`] in one SQLite file, which several processes may share.
///
/// Each change happens whole or not at all, also if the process is killed or the disk fills up.
///
/// ```
/// use trilattice::{Existing, Flags, Hit, Profile, Store};
///
/// # let folder = tempfile::tempdir()?;
/// # let (path, secret) = (folder.path().join("people.db"), [42; 32]);
/// let mut store = Store::create(&path, &Profile::new(3, 1.0, 0.4, Flags::NONE)?, &secret)?;
/// let mut change = store.change()?;
/// change.enrol("ada", &[4.0, -2.0, 9.0], Existing::Refuse)?;
/// change.commit()?;
///
/// let mut room = [Hit::default()];
/// assert_eq!(store.gallery()?.identify(&[4.1, -2.1, 8.9], 1, &mut room)?.matches[0].id(), "ada");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Store {
    file: File,
    keys: Keys,
    /// Nothing is loaded until it is asked for.
    mirror: Option<Mirror>,
}

/// What a store keeps of its profile and secret.
struct Keys {
    /// It stays empty.
    sealer: Gallery,
    seal: Seal,
}

impl Keys {
    fn new(profile: &[u8], secret: &[u8; SECRET_SIZE]) -> Result<Self, StoreError> {
        let scheme = Scheme::from_profile(&settings::parse(profile)?, None, None)?;
        Ok(Self { sealer: Gallery::new(&scheme, secret)?, seal: Seal::new(profile, secret) })
    }
}

/// What a [`Store`]'s file says of itself. Without the secret, nothing vouches for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Its profile.
    pub profile: Profile,
    /// How many entries it has, damaged or not.
    pub count: u64,
}

impl Store {
    /// Makes an empty gallery where there is no file. `secret` must be random, and be this gallery's alone.
    pub fn create(
        path: impl AsRef<Path>,
        profile: &Profile,
        secret: &[u8; SECRET_SIZE],
    ) -> Result<Self, StoreError> {
        let profile = profile.to_bytes()?;
        let keys = Keys::new(&profile, secret)?;
        let taken = |error| if error == StoreError::Format { StoreError::Exists } else { error };
        let mut file = File::open(path.as_ref(), OpenFlags::SQLITE_OPEN_CREATE).map_err(taken)?;
        let check_vacant = |format| match format {
            Err(StoreError::Missing) => Ok(()),
            Ok(()) => Err(StoreError::Exists),
            Err(error) => Err(taken(error)),
        };
        // First without the settings for writing, which would change another program's database.
        check_vacant(file.read().and_then(|reading| reading.check_format()))?;
        let writing = file.write()?;
        check_vacant(writing.check_format())?;
        writing.make_tables()?;
        keys.seal.write(&writing, &profile)?;
        writing.commit()?;
        Ok(Self { file, keys, mirror: None })
    }

    /// Opens a gallery, and checks its profile against the secret. It reads no entry yet.
    pub fn open(path: impl AsRef<Path>, secret: &[u8; SECRET_SIZE]) -> Result<Self, StoreError> {
        let mut file = File::open(path.as_ref(), OpenFlags::empty())?;
        let reading = file.read()?;
        let profile = settings::profile_bytes(&reading)?;
        Seal::new(&profile, secret).check(&reading)?;
        drop(reading);
        Ok(Self { file, keys: Keys::new(&profile, secret)?, mirror: None })
    }

    /// Reads what needs no secret.
    pub fn inspect(path: impl AsRef<Path>) -> Result<Summary, StoreError> {
        let mut file = File::open(path.as_ref(), OpenFlags::empty())?;
        let reading = file.read()?;
        let profile = settings::parse(&settings::profile_bytes(&reading)?)?;
        Ok(Summary { profile, count: reading.count()? })
    }

    /// Has `progress` called during long work, with the entries that are done and that there are. While another
    /// process is waited for, both are 0. If it returns false, the work ends with [`StoreError::Cancelled`].
    pub fn on_progress(&mut self, progress: impl FnMut(u64, u64) -> bool + Send + 'static) {
        self.file.progress = Box::new(progress);
    }

    /// The profile, which is all that a terminal needs.
    pub fn profile(&self) -> &Profile {
        &self.scheme().profile
    }

    /// The profile's scheme, which has no secret.
    pub fn scheme(&self) -> &Scheme {
        self.keys.sealer.scheme()
    }

    /// The people in the file, as of now. Ask again before each search: only what has changed is read. Damaged entries
    /// are left out. What is put into this gallery directly does not reach the file.
    pub fn gallery(&mut self) -> Result<Arc<Gallery>, StoreError> {
        Ok(self.mirror()?.gallery.clone())
    }

    /// The entries that are left out of the [gallery](Self::gallery), by id.
    pub fn damaged(&mut self) -> Result<Vec<Damage>, StoreError> {
        Ok(self.mirror()?.damaged()?)
    }

    /// Checks the structure of the file, and opens every entry afresh. It returns those that are damaged.
    pub fn check(&mut self) -> Result<Vec<Damage>, StoreError> {
        self.file.read()?.check_structure()?;
        self.mirror = None;
        self.damaged()
    }

    /// Every id in the file, in order, whether its entry is damaged or not.
    pub fn ids(&mut self) -> Result<Vec<String>, StoreError> {
        let reading = self.file.read()?;
        self.keys.seal.check(&reading)?;
        let total = reading.count()?;
        let mut ids = reserved(total as usize)?;
        let (db, progress) = reading.0.with_progress();
        for_each_of_all(db, "SELECT rowid, id, NULL FROM entries ORDER BY id", total, progress, |row| {
            ids.push(row.name()?);
            Ok(())
        })?;
        Ok(ids)
    }

    /// Starts to enrol and remove people.
    pub fn change(&mut self) -> Result<Change<'_>, StoreError> {
        let file = self.file.write()?;
        self.keys.seal.check(&file)?;
        Ok(Change { file, sealer: &self.keys.sealer })
    }

    /// Moves every entry to a new secret, and leaves no byte of the old ones in the file. Keys stay the same. Others
    /// who have the file open then get [`StoreError::Secret`].
    ///
    /// # Errors
    /// A damaged entry is named, and nothing moves until it is mended or removed: it could not follow.
    pub fn rekey(&mut self, new_secret: &[u8; SECRET_SIZE]) -> Result<(), StoreError> {
        let profile = self.profile().to_bytes()?;
        let new = Keys::new(&profile, new_secret)?;
        let Change { file, sealer: old } = self.change()?;
        let (total, (db, progress)) = (file.count()?, file.0.with_progress());
        // SQLite may show a changed row again, which `reseal` takes in its stride.
        for_each_of_all(db, ALL, total, progress, |row| {
            let (name, mut moved) = (row.name()?, zeroed(row.entry.len())?);
            let resealed =
                row.id.ok_or(Error::Id).and_then(|id| new.sealer.reseal(old, id, row.entry, &mut moved));
            resealed.map_err(of_person(&name))?;
            let update = db.prepare_cached("UPDATE entries SET entry = ? WHERE rowid = ?");
            update.and_then(|mut update| update.execute((&moved, row.number))).sql().map(drop)
        })?;
        new.seal.write(&file, &profile)?;
        file.commit()?;
        (self.keys, self.mirror) = (new, None);
        Ok(())
    }

    fn mirror(&mut self) -> Result<&Mirror, StoreError> {
        let mut reading = self.file.read()?;
        self.keys.seal.check(&reading)?;
        if !self.mirror.as_mut().map_or(Ok(false), |mirror| mirror.catch_up(&mut reading))? {
            self.mirror = None;
            self.mirror = Some(Mirror::load(&mut reading, self.keys.sealer.empty_twin()?)?);
        }
        Ok(self.mirror.as_ref().ok_or(Error::Internal)?)
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("profile", self.profile()).finish_non_exhaustive()
    }
}
