//! What the subcommands on a store share: opening it, changing it, and advice on its errors and warnings.
//!
//! Messages call a store a gallery, as the argument GALLERY does.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use trilattice::{Change, Error, Store, StoreError, StoreView, StoreWarning};

use crate::interrupt;
use crate::output::{Progress, note, warn};
use crate::secret::{self, Secrets};

/// How many times the store pauses for another process's lock before the user is told why nothing happens.
const SILENT_PAUSES: u32 = 10;

#[derive(clap::Args)]
pub struct StoreArgs {
    /// The gallery's file
    #[arg(value_name = "GALLERY")]
    pub path: PathBuf,
    /// The file that holds the gallery's secret; around a rekey, give it twice, with the old and the new
    #[arg(long = "secret", value_name = "FILE", required = true)]
    pub secret_files: Vec<PathBuf>,
}

impl StoreArgs {
    pub fn secrets(&self) -> Result<Secrets> {
        secret::read_all(&self.secret_files)
    }

    pub fn open(&self) -> Result<OpenStore<'_>> {
        OpenStore::open(&self.path, &self.secrets()?)
    }
}

/// A store, with the path that messages give for it.
pub struct OpenStore<'a> {
    pub path: &'a Path,
    pub store: Store,
}

impl<'a> OpenStore<'a> {
    pub fn open(path: &'a Path, secrets: &Secrets) -> Result<Self> {
        let store = Store::open_with_secrets(path, secrets).map_err(|error| explain(path, error))?;
        Ok(Self { path, store })
    }

    /// Makes a long call of the store under a progress bar, and leaves any error for the caller to explain.
    pub fn try_with_progress<T>(&mut self, doing: &'static str, call: impl FnOnce(&mut Store) -> T) -> T {
        let (progress, mut note_waiting) = (Progress::new(doing), waiting_note());
        self.store.on_progress(move |done, total| {
            progress.set(done, Some(total));
            note_waiting(done, total)
        });
        let result = call(&mut self.store);
        // This drops the bar.
        self.store.on_progress(waiting_note());
        result
    }

    /// Makes a long call of the store under a progress bar.
    pub fn with_progress<T>(
        &mut self,
        doing: &'static str,
        call: impl FnOnce(&mut Store) -> Result<T, StoreError>,
    ) -> Result<T> {
        self.try_with_progress(doing, call).map_err(|error| explain(self.path, error))
    }

    /// Loads the people into memory, and warns of whatever is wrong with the file.
    pub fn load(&mut self) -> Result<StoreView> {
        let view = self.with_progress("Loading", Store::view)?;
        show_warnings(self.path, &view.warnings);
        Ok(view)
    }

    /// Makes all the changes of `apply`, or none.
    pub fn change<T>(&mut self, apply: impl FnOnce(&mut Change) -> Result<T>) -> Result<T> {
        interrupt::defer();
        self.store.on_progress(waiting_note());
        let mut change = self.store.change().map_err(|error| explain(self.path, error))?;
        let outcome = apply(&mut change)?;
        interrupt::check()?;
        change.commit().map_err(|error| explain(self.path, error))?;
        Ok(outcome)
    }
}

/// Whether `path` is a regular file that starts as an SQLite database does.
pub fn is_database(path: &Path) -> bool {
    let mut start = [0; 6];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && &start == b"SQLite"
}

/// A progress callback that tells the user, once, if the store has to wait long for another process.
fn waiting_note() -> impl FnMut(u64, u64) -> bool + Send {
    let mut pauses = 0;
    move |_, total| {
        // The store reports a total of 0 while it waits.
        pauses += u32::from(total == 0);
        if total == 0 && pauses == SILENT_PAUSES {
            note("waiting for another process, which has the gallery locked");
        }
        !interrupt::is_requested()
    }
}

/// Prints each of a store's warnings, with what to do about it.
pub fn show_warnings(path: &Path, warnings: &[StoreWarning]) {
    warnings.iter().for_each(|warning| warn(&format!("{}: {warning}. {}", path.display(), remedy(warning))));
}

/// What an operator can do about a warning.
fn remedy(warning: &StoreWarning) -> &'static str {
    match warning {
        StoreWarning::Damaged { .. } => {
            "`trilattice check` lists them all. Remove them, or enrol those people again with --replace"
        }
        StoreWarning::StrayRow(_) => {
            "Remove it with `trilattice remove`. If it was put there on purpose, run `trilattice check --accept`"
        }
        StoreWarning::AlteredTable(_) => "Undo that, or put a backup in its place with `trilattice restore`",
        _ => {
            "Put a backup in its place with `trilattice restore`. If the file was edited on purpose, run \
             `trilattice check --accept`"
        }
    }
}

/// Turns an error of the store at `path` into a message that says what to do.
pub fn explain(path: &Path, error: StoreError) -> anyhow::Error {
    let name = path.display();
    let advice = match &error {
        _ if path.is_dir() => return anyhow!("{name} is a folder. Name a file in it"),
        StoreError::Person(id, Error::Id) => {
            return anyhow!(
                "{name}: \"{id}\" is not enrolled, and nothing was changed. `trilattice show --ids` lists who is"
            );
        }
        StoreError::Inconsistent(warning) => {
            return anyhow!("{name}: {warning}. Nothing was changed. {}", remedy(warning));
        }
        StoreError::Missing => "Check the path. `trilattice enrol` makes a gallery",
        StoreError::Exists | StoreError::Format => "Check the path, and the order of the arguments",
        StoreError::Secret => "Give --secret the file that it was made with, or last rekeyed to",
        StoreError::Tampered => "Do not trust it. Put a backup in its place with `trilattice restore`",
        StoreError::Taken(_) => "Nothing was changed. Give --replace, or --add to keep both",
        StoreError::TooManyItems(_) => {
            "Nothing was changed. Give this id fewer, with --replace if it is enrolled already"
        }
        StoreError::Person(..) => {
            "Nothing was changed. `trilattice check` lists such entries: remove them, or enrol with --replace"
        }
        StoreError::Busy => "Try again when it has finished",
        StoreError::Replaced => "Nothing was changed. Try again",
        StoreError::Full => "Nothing was changed. Free some space, and try again",
        StoreError::Journal => {
            "It is not damaged. Run `trilattice show` on it as a user who may write to the file and its folder"
        }
        StoreError::Database(_) => {
            "Check its folder, its permissions and the free space. If it is damaged, put a backup in its place with \
             `trilattice restore`"
        }
        _ => return anyhow!("{name}: {error}"),
    };
    anyhow!("{name}: {error}. {advice}")
}
