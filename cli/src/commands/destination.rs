//! What `enrol` and `import` share: the store that they add people to, which they make if it does not exist.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tempfile::TempPath;
use trilattice::{Change, Existing, ID_SIZE, Profile, Scheme, Store, StoreError};

use super::store::{OpenStore, StoreArgs, explain};
use crate::interrupt;
use crate::output::{follow_links, hidden_file_beside, sync_folder_of, warn};
use crate::secret::Secrets;

/// What to do about an id that is already enrolled.
#[derive(clap::Args)]
pub struct ExistingArgs {
    /// If an id is already there, replace what it has
    #[arg(long)]
    replace: bool,
    /// If an id is already there, add to what it has
    #[arg(long, conflicts_with = "replace")]
    add: bool,
}

impl ExistingArgs {
    pub fn choice(&self) -> Existing {
        match self {
            Self { replace: true, .. } => Existing::Replace,
            Self { add: true, .. } => Existing::Add,
            _ => Existing::Refuse,
        }
    }
}

/// Says why the store refused a label as an id.
pub fn bad_id(label: &str) -> anyhow::Error {
    let (len, limit) = (label.len(), ID_SIZE - 1);
    anyhow!(
        "the label \"{label:.40}\" of {len} bytes cannot be an id, which has 1 to {limit} bytes and no NUL. Change it"
    )
}

/// A store to add people to, which may not exist yet.
pub struct Destination<'a> {
    path: &'a Path,
    /// A new store is made under the first of these.
    pub secrets: Secrets,
    existing: Option<Store>,
}

impl<'a> Destination<'a> {
    pub fn open(args: &'a StoreArgs) -> Result<Self> {
        let (path, secrets) = (&args.path, args.secrets()?);
        let existing = match Store::open_with_secrets(path, &secrets) {
            Err(StoreError::Missing) => None,
            opened => Some(opened.map_err(|error| explain(path, error))?),
        };
        Ok(Self { path, secrets, existing })
    }

    /// The store, if it exists already.
    pub fn existing(&self) -> Option<&Store> {
        self.existing.as_ref()
    }

    /// The store's profile, or the `given` one for a new store. `advice` tells the user how to give one.
    pub fn profile(&self, given: Option<Profile>, advice: &str) -> Result<Profile> {
        match (self.existing(), given) {
            (Some(store), Some(given)) => self.check_profile(store, &given).map(|()| given),
            (Some(store), None) => Ok(store.profile().clone()),
            (None, Some(given)) => Ok(given),
            (None, None) => {
                bail!("there is no gallery at {} yet. To make one, {advice}", self.path.display())
            }
        }
    }

    fn check_profile(&self, store: &Store, profile: &Profile) -> Result<()> {
        let advice = match store.shares_scheme_with(profile) {
            true => "or first give it this one with `trilattice threshold`",
            false => "or name a new gallery",
        };
        ensure!(
            store.profile() == profile,
            "{} has another profile, which it keeps. Leave the profile out, {advice}",
            self.path.display()
        );
        Ok(())
    }

    /// Makes all the changes of `apply`, or none, and returns the store too. A new store gets `profile`, and appears
    /// only when it is complete. If another process makes one first, `apply` is called a second time, for that store.
    pub fn fill<T>(
        mut self,
        profile: &Profile,
        mut apply: impl FnMut(&mut Change) -> Result<T>,
    ) -> Result<(T, OpenStore<'a>)> {
        if let Some(store) = self.existing.take() {
            let mut store = self.with_secrets(store)?;
            return Ok((store.change(apply)?, store));
        }
        Scheme::from_profile(profile, None, None)?.weakness().inspect(|weakness| warn(weakness));
        // There are two cases in which the store is made in place. An empty file that is already there keeps its owner
        // and permissions that way. And SQLite discards a leftover journal if the file is empty, but would apply it to
        // a full one.
        let target = follow_links(self.path)?;
        if !target.exists()
            && !journal_of(&target).exists()
            && let Some(outcome) = self.fill_draft(&target, profile, &mut apply)?
        {
            return Ok((outcome, OpenStore::open(self.path, &self.secrets)?));
        }
        let store = match Store::create(&target, profile, &self.secrets[0]) {
            Err(StoreError::Exists) => Store::open_with_secrets(&target, &self.secrets),
            created => created,
        };
        let mut store = self.with_secrets(store.map_err(|error| explain(self.path, error))?)?;
        self.check_profile(&store.store, profile)?;
        Ok((store.change(apply)?, store))
    }

    /// Makes the store under a hidden name, and renames it to `target`. Returns `None` if another process has made a
    /// file there meanwhile.
    fn fill_draft<T>(
        &self,
        target: &Path,
        profile: &Profile,
        apply: impl FnOnce(&mut Change) -> Result<T>,
    ) -> Result<Option<T>> {
        // This is the mode that SQLite gives its own files.
        let draft = hidden_file_beside(target, 0o644)?.into_temp_path();
        let journal = journal_of(&draft);
        let _journal = interrupt::draft(&journal, || TempPath::try_from_path(&journal))?;
        interrupt::defer();
        let store = Store::create(&draft, profile, &self.secrets[0]);
        let outcome = self.with_secrets(store.map_err(|error| explain(self.path, error))?)?.change(apply)?;
        interrupt::check()?;
        match draft.persist_noclobber(target) {
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            renamed => renamed.with_context(|| format!("cannot make {}", self.path.display()))?,
        }
        sync_folder_of(target);
        Ok(Some(outcome))
    }

    /// Gives the store all the secrets, as imported entries may be under any of them.
    fn with_secrets(&self, mut store: Store) -> Result<OpenStore<'a>> {
        store.set_secrets(&self.secrets).map_err(|error| explain(self.path, error))?;
        Ok(OpenStore { path: self.path, store })
    }
}

/// The path of the rollback journal that SQLite keeps beside a database.
fn journal_of(path: &Path) -> PathBuf {
    let mut journal = path.as_os_str().to_owned();
    journal.push("-journal");
    journal.into()
}
