//! What the subcommands on a gallery share: opening it, making it, and saying what to do about its errors.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tempfile::{Builder, TempPath};
use trilattice::{Change, Error, Existing, ID_SIZE, Profile, Scheme, Store, StoreError};

use crate::interrupt;
use crate::output::{Progress, folder_of, note, sync_folder_of};
use crate::secret::{self, Secret};

#[derive(clap::Args)]
pub struct GalleryArgs {
    /// The gallery's file
    #[arg(value_name = "GALLERY")]
    pub path: PathBuf,
    /// The file that holds the gallery's secret
    #[arg(long, value_name = "FILE")]
    secret: PathBuf,
}

impl GalleryArgs {
    pub fn secret(&self) -> Result<Secret> {
        secret::read(&self.secret, "--secret")
    }

    pub fn open(&self, secret: &Secret) -> Result<Store> {
        Store::open(&self.path, secret).map_err(|error| self.explain(error))
    }

    pub fn explain(&self, error: StoreError) -> anyhow::Error {
        explain(&self.path, error)
    }

    /// Runs a long call of the store under a progress bar. A signal cancels it.
    pub fn watch<T>(
        &self,
        store: &mut Store,
        doing: &'static str,
        work: impl FnOnce(&mut Store) -> Result<T, StoreError>,
    ) -> Result<T> {
        let progress = Progress::new(doing);
        store.on_progress(move |done, total| {
            progress.set(done, Some(total));
            !interrupt::is_asked()
        });
        let result = work(store);
        store.on_progress(|_, _| !interrupt::is_asked());
        result.map_err(|error| self.explain(error))
    }

    /// Makes all the changes of `apply`, or none.
    pub fn change<T>(&self, store: &mut Store, apply: impl FnOnce(&mut Change) -> Result<T>) -> Result<T> {
        interrupt::defer();
        let mut pauses = 0;
        store.on_progress(move |_, _| {
            pauses += 1;
            if pauses == 10 {
                note("waiting for another process, which has the gallery locked");
            }
            !interrupt::is_asked()
        });
        let mut change = store.change().map_err(|error| self.explain(error))?;
        let outcome = apply(&mut change)?;
        interrupt::check()?;
        change.commit().map_err(|error| self.explain(error))?;
        Ok(outcome)
    }
}

pub fn explain(path: &Path, error: StoreError) -> anyhow::Error {
    let name = path.display();
    let advice = match &error {
        _ if path.is_dir() => return anyhow!("{name} is a folder. Name a file in it"),
        StoreError::Person(id, Error::Id) => {
            return anyhow!(
                "{name}: \"{id}\" is not enrolled, and nothing was changed. `trilattice show --ids` lists who is"
            );
        }
        StoreError::Missing => "Check the path. `trilattice enrol` makes a gallery",
        StoreError::Exists | StoreError::Format => "Check the path, and the order of the arguments",
        StoreError::Secret => "Give --secret the file that it was made with, or last rekeyed to",
        StoreError::Tampered => "Do not trust it: restore it from a backup",
        StoreError::Taken(_) => "Nothing was changed. Give --replace, or --add to keep both",
        StoreError::Person(..) => {
            "Nothing was changed. `trilattice check` lists such entries: remove them, or enrol with --replace"
        }
        StoreError::Busy => "Try again when it has finished",
        StoreError::Full => "Nothing was changed. Free some space, and try again",
        StoreError::Database(_) => {
            "Check its folder, its permissions and the free space. If it is damaged, restore it from a backup"
        }
        _ => return anyhow!("{name}: {error}"),
    };
    anyhow!("{name}: {error}. {advice}")
}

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

/// Why the store refused a label as an id.
pub fn bad_id(label: &str) -> anyhow::Error {
    let (len, limit) = (label.len(), ID_SIZE - 1);
    anyhow!(
        "the label \"{label:.40}\" of {len} bytes is no id, which has at most {limit} bytes and no NUL. Change it"
    )
}

/// A gallery to add people to, which may not exist yet.
pub struct Destination<'a> {
    args: &'a GalleryArgs,
    secret: Secret,
    store: Option<Store>,
    pub profile: Profile,
}

impl<'a> Destination<'a> {
    /// `advice` says how to give a profile.
    pub fn new(args: &'a GalleryArgs, profile: Option<Profile>, advice: &str) -> Result<Self> {
        let secret = args.secret()?;
        let store = match Store::open(&args.path, &secret) {
            Err(StoreError::Missing) => None,
            opened => Some(opened.map_err(|error| args.explain(error))?),
        };
        let Some(profile) = profile.or_else(|| store.as_ref().map(|store| store.profile().clone())) else {
            bail!("there is no gallery at {} yet. To make one, {advice}", args.path.display())
        };
        let this = Self { args, secret, store, profile };
        this.store.as_ref().map(|store| this.check_profile(store)).transpose()?;
        Ok(this)
    }

    fn check_profile(&self, store: &Store) -> Result<()> {
        ensure!(
            *store.profile() == self.profile,
            "{} has another profile, which it keeps. Leave the profile out, or name a new gallery",
            self.args.path.display()
        );
        Ok(())
    }

    /// Makes all the changes of `apply`, or none. A new gallery appears only when it is complete.
    pub fn fill<T>(mut self, apply: impl Fn(&mut Change) -> Result<T>) -> Result<T> {
        let (args, path) = (self.args, &self.args.path);
        if let Some(store) = &mut self.store {
            return args.change(store, apply);
        }
        Scheme::from_profile(&self.profile, None, None)?.weakness().inspect(|weakness| note(weakness));
        // An empty file keeps its permissions, and a stray journal must meet an empty file, not ours.
        let mut journal = path.clone().into_os_string();
        journal.push("-journal");
        if path.symlink_metadata().is_err()
            && !Path::new(&journal).exists()
            && let Some(outcome) = self.fill_draft(&apply)?
        {
            return Ok(outcome);
        }
        let mut store = match Store::create(path, &self.profile, &self.secret) {
            Err(StoreError::Exists) => args.open(&self.secret)?,
            created => created.map_err(|error| args.explain(error))?,
        };
        self.check_profile(&store)?;
        args.change(&mut store, apply)
    }

    /// Makes the gallery under another name, and moves it. `None` if another process has made one meanwhile.
    fn fill_draft<T>(&self, apply: impl Fn(&mut Change) -> Result<T>) -> Result<Option<T>> {
        let (args, path) = (self.args, &self.args.path);
        let cannot_make = || {
            format!("cannot make {}. Check that its folder exists and is yours to write in", path.display())
        };
        let folder = interrupt::draft(|| Builder::new().prefix(".trilattice-").tempdir_in(folder_of(path)));
        let folder = folder.with_context(cannot_make)?;
        let draft = folder.path().join("gallery");
        let mut store =
            Store::create(&draft, &self.profile, &self.secret).map_err(|error| args.explain(error))?;
        let outcome = args.change(&mut store, apply)?;
        drop(store);
        interrupt::check()?;
        match TempPath::try_from_path(draft)?.persist_noclobber(path) {
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => return Ok(None),
            placed => placed.with_context(cannot_make)?,
        }
        sync_folder_of(path);
        Ok(Some(outcome))
    }
}
