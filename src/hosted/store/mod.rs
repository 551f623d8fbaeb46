//! A gallery in one SQLite file. `docs/storage.md` has the format.

mod backup;
mod change;
mod enrol;
mod error;
mod export;
mod file;
mod import;
mod known;
mod ledger;
mod loader;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod locks;
mod log;
mod mirror;
mod progress;
#[allow(unsafe_code)]
mod raw;
mod reader;
mod review;
mod rows;
mod schema;
mod settings;
mod spelling;
mod stamp;
mod tally;
mod upkeep;
mod warning;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rusqlite::OpenFlags;

use self::change::of_input;
pub use self::change::{Change, Existing};
pub use self::enrol::{EnrolOptions, Enrolled};
pub use self::error::StoreError;
pub use self::export::Export;
use self::file::{File, Transaction};
use self::ledger::Ledger;
use self::progress::Reporter;
use self::reader::{Common, Guarded};
pub use self::reader::{StoreReader, StoreView};
pub use self::review::Review;
use self::settings::{SecretList, Secrets, SharedKeys, StoreKeys};
use self::tally::{StoredTally, Tally};
pub use self::upkeep::Audit;
pub use self::warning::{Damage, StoreWarning};
use crate::gallery::{Gallery, Hit, Holdings};
use crate::memory::zeroed;
use crate::scheme::{Profile, SECRET_SIZE, Scheme};
use crate::search::matches::Identified;

/// A [`Gallery`] and its [`Profile`] in one SQLite file, which several processes may share.
///
/// Each change happens whole or not at all, also if the process is killed or the disk fills up. Long calls stop through
/// [`interruptible`](crate::interruptible). To search from many threads, take a [`reader`](Self::reader).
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
/// let (view, mut hits) = (store.view()?, [Hit::default()]);
/// view.warnings.iter().for_each(|warning| eprintln!("{warning}"));
/// assert_eq!(view.gallery.identify(&[4.1, -2.1, 8.9], 1, &mut hits)?.matches[0].id(), "ada");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Store {
    file: File,
    common: Arc<Common>,
    /// As of this store's last look at the file.
    keys: Arc<StoreKeys>,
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

impl Summary {
    fn of(file: &Transaction) -> Result<Self, StoreError> {
        Ok(Self { profile: settings::read_profile(file)?.0, count: file.count()? })
    }
}

impl Store {
    /// Makes an empty store where there is no file. `secret` must be random, and be this store's alone.
    pub fn create(
        path: impl AsRef<Path>,
        profile: &Profile,
        secret: &[u8; SECRET_SIZE],
    ) -> Result<Self, StoreError> {
        let secrets = Secrets { own: SecretList::new(std::slice::from_ref(secret))?, server: None };
        let keys = StoreKeys::new(profile.to_bytes()?, secrets, 0)?;
        let taken = |error| if error == StoreError::Format { StoreError::Exists } else { error };
        let mut file = File::open(path.as_ref(), OpenFlags::SQLITE_OPEN_CREATE).map_err(taken)?;
        let check_vacant = |format| match format {
            Err(StoreError::Missing) => Ok(()),
            Ok(()) => Err(StoreError::Exists),
            Err(error) => Err(taken(error)),
        };
        // This is checked first by reading, since the next step would change another program's database.
        check_vacant(file.read_with(|reading| reading.schema()?.check_format()))?;
        file.keep_no_free_pages()?;
        let writing = file.write()?;
        check_vacant(writing.schema()?.check_format())?;
        schema::create(writing.db()?)?;
        keys.write(&writing)?;
        Ledger::afresh(Tally::ZERO).commit(writing, &keys)?;
        Ok(Self::new(file, keys))
    }

    /// Opens a store, and checks its profile against the secret. It reads no entry yet.
    pub fn open(path: impl AsRef<Path>, secret: &[u8; SECRET_SIZE]) -> Result<Self, StoreError> {
        Self::open_with_secrets(path, std::slice::from_ref(secret))
    }

    /// [`open`](Self::open) for a store that is under any of 1 to [`MAX_SECRETS`](crate::MAX_SECRETS) `secrets`, in any
    /// order. It stays up when someone [rekeys](Self::rekey) the file to another of them, and always writes under the
    /// one that the file has.
    pub fn open_with_secrets(
        path: impl AsRef<Path>,
        secrets: &[[u8; SECRET_SIZE]],
    ) -> Result<Self, StoreError> {
        let secrets = Secrets { own: SecretList::new(secrets)?, server: None };
        let mut file = File::open(path.as_ref(), OpenFlags::empty())?;
        let keys = file.read_with(|reading| StoreKeys::find(reading, &secrets))?;
        Ok(Self::new(file, keys))
    }

    fn new(file: File, keys: Arc<StoreKeys>) -> Self {
        let common = Common { keys: SharedKeys::new(keys.clone()), mirror: Guarded::new(None) };
        Self { file, common: Arc::new(common), keys }
    }

    /// Reads what needs no secret.
    pub fn inspect(path: impl AsRef<Path>) -> Result<Summary, StoreError> {
        File::open(path.as_ref(), OpenFlags::empty())?.read_with(Summary::of)
    }

    /// Replaces the secrets that the store was opened with, for its readers too. So a running server can be given the
    /// next secret before a rekey, and forget the old one after it.
    ///
    /// # Errors
    /// [`StoreError::Secret`] if the file is under none of them. The store keeps its secrets then.
    pub fn set_secrets(&mut self, secrets: &[[u8; SECRET_SIZE]]) -> Result<(), StoreError> {
        let list = SecretList::new(secrets)?;
        self.edit_secrets(|secrets| secrets.own = list.clone())
    }

    /// Sets the secrets that open responses, as [`Gallery::set_server_secrets`] does, for the store's readers too.
    /// Until then all of the store's own secrets do. The file does not keep them.
    pub fn set_server_secrets(&mut self, secrets: &[[u8; SECRET_SIZE]]) -> Result<(), StoreError> {
        let list = SecretList::new(secrets)?;
        self.edit_secrets(|secrets| secrets.server = Some(list.clone()))
    }

    fn edit_secrets(&mut self, edit: impl Fn(&mut Secrets)) -> Result<(), StoreError> {
        self.following(|common, file| file.read_with(|reading| common.keys.edit_secrets(reading, &edit)))
    }

    /// Has `progress` called during long work, with the entries that are done and that there are. While another
    /// process is waited for, both are 0. If it returns false, the work ends with [`StoreError::Cancelled`].
    pub fn on_progress(&mut self, progress: impl FnMut(u64, u64) -> bool + Send + 'static) {
        self.file.progress = Reporter::new(Box::new(progress));
    }

    /// The profile, which is all that a terminal needs. It is as of this store's last call that read the file.
    pub fn profile(&self) -> &Profile {
        self.keys.profile()
    }

    /// Reads the profile again, since another process may have changed the threshold. It loads no entry.
    pub fn current_profile(&mut self) -> Result<&Profile, StoreError> {
        self.keys = self.file.read_with(|reading| self.common.keys.of(reading))?;
        Ok(self.profile())
    }

    /// The profile's scheme, which has no secret.
    pub fn scheme(&self) -> &Scheme {
        self.keys.sealer.scheme()
    }

    /// Whether what was made under `profile` fits this store: the two differ at most in threshold and measurements.
    pub fn shares_scheme_with(&self, profile: &Profile) -> bool {
        self.keys.check_scheme(profile).is_ok()
    }

    /// A handle by which other threads search this store while it writes, or waits to.
    pub fn reader(&self) -> Result<StoreReader, StoreError> {
        let file = File::open(&self.file.path, OpenFlags::empty())?;
        Ok(StoreReader { file: Arc::new(Guarded::new(file)), common: self.common.clone() })
    }

    /// The people in the file as of now, and what is wrong with it. Ask again before each search: only what has changed
    /// is read, and an unchanged file is not even locked. What is put into the gallery directly does not reach the
    /// file.
    pub fn view(&mut self) -> Result<StoreView, StoreError> {
        self.following(Common::view)
    }

    /// The gallery of [`view`](Self::view), without its warnings. Damaged entries are left out.
    pub fn gallery(&mut self) -> Result<Arc<Gallery>, StoreError> {
        Ok(self.view()?.gallery)
    }

    /// The entries that are left out of the [gallery](Self::gallery), in order of id.
    pub fn damaged(&mut self) -> Result<Vec<Damage>, StoreError> {
        self.following(Common::damaged)
    }

    /// How many people the store's tally counts. It reads no entry, so it is quick, and does not notice damage.
    pub fn count(&mut self) -> Result<u64, StoreError> {
        self.following(|common, file| {
            file.read_with(|reading| match StoredTally::read(reading, &*common.keys.of(reading)?)? {
                StoredTally::Sound { tally, .. } => Ok(tally.count.max(0) as u64),
                _ => reading.count(),
            })
        })
    }

    /// Every id in the file, in order, whether its entry is damaged or not.
    pub fn ids(&mut self) -> Result<Vec<String>, StoreError> {
        self.following(Common::ids)
    }

    /// Every id in order, with what its person has, or `None` if the entry is left out. It loads the gallery.
    pub fn holdings(&mut self) -> Result<Vec<(String, Option<Holdings>)>, StoreError> {
        self.following(Common::holdings)
    }

    /// The spelling under which `id` is enrolled, whether its accents are composed or not. `None` if it is not
    /// enrolled. The calls of a [`Gallery`] need this spelling, and those of the store find it themselves.
    pub fn stored_id(&mut self, id: &str) -> Result<Option<String>, StoreError> {
        self.following(|common, file| common.stored_id(file, id))
    }

    /// [`Gallery::login`] among the people in the file. A stranger is [`StoreError::Input`] with
    /// [`Error::NoMatch`](crate::Error::NoMatch), and an id that is not enrolled is [`StoreError::Person`].
    pub fn login(&mut self, id: &str, challenge: &[u8], response: &[u8]) -> Result<Hit, StoreError> {
        let (gallery, id) = self.following(|common, file| common.gallery_for(file, id))?;
        gallery.login(&id, challenge, response).map_err(of_input(&id))
    }

    /// [`Gallery::login_anyone`] among the people in the file.
    pub fn login_anyone(
        &mut self,
        challenge: &[u8],
        response: &[u8],
        threads: usize,
    ) -> Result<Hit, StoreError> {
        Ok(self.gallery()?.login_anyone(challenge, response, threads)?)
    }

    /// Enrols whoever gave this `response` to the `challenge`, in a change of its own. It returns the other people who
    /// match, as [`Gallery::enrol_and_search`] does. No other writer comes between the search and the enrolment.
    pub fn enrol_response<'a>(
        &mut self,
        id: &str,
        challenge: &[u8],
        response: &[u8],
        existing: Existing,
        threads: usize,
        lookalikes: &'a mut [Hit],
    ) -> Result<Identified<'a, Hit>, StoreError> {
        // The first load is slow, so it is made before other writers are kept waiting.
        self.view()?;
        self.following(|common, file| {
            let mut change = Change::begin(file, &common.keys)?;
            let gallery =
                common.mirror.with(|mirror| Ok(common.update(mirror, &change.file)?.view().gallery))?;
            let (id, mut entry) = (change.spelled(id)?, zeroed(gallery.enrolled_size())?);
            let found = gallery.enrol_and_search(&id, challenge, response, threads, &mut entry, lookalikes);
            let found = found.map_err(of_input(&id))?;
            change.import_entry(&id, &entry, existing)?;
            change.commit().map(|()| found)
        })
    }

    /// Starts to enrol and remove people. The first change to a file of version 1 makes it one of version 2.
    pub fn change(&mut self) -> Result<Change<'_>, StoreError> {
        Change::begin(&mut self.file, &self.common.keys).inspect(|change| self.keys = change.keys.clone())
    }

    /// Runs `work`, and then takes up the profile that it found in the file.
    fn following<T>(&mut self, work: impl FnOnce(&Common, &mut File) -> T) -> T {
        let result = work(&self.common, &mut self.file);
        self.keys = self.common.keys.last();
        result
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store").field("profile", self.profile()).finish_non_exhaustive()
    }
}
