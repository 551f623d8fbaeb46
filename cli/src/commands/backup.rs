//! `trilattice backup` and `trilattice restore`. The library copies the files, and both are safe while servers run.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use serde_json::json;
use trilattice::{Store, StoreError};

use super::Verdict;
use super::store::{OpenStore, explain, show_warnings};
use crate::output::{Progress, counted, follow_links, is_same_file, report, warn};
use crate::{interrupt, secret};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice backup faces.db nightly.db --secret faces.secret")]
pub struct BackupArgs {
    /// The gallery's file
    gallery: PathBuf,
    /// The copy to write; it may replace an earlier copy, but no other kind of file
    file: PathBuf,
    /// The gallery's secret, to check every entry first; a damaged gallery then replaces no earlier copy
    #[arg(long = "secret", value_name = "FILE")]
    secret_files: Vec<PathBuf>,
}

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  trilattice backup faces.db nightly.db
  trilattice restore nightly.db faces.db --secret faces.secret")]
pub struct RestoreArgs {
    /// The copy that `trilattice backup` wrote
    file: PathBuf,
    /// The gallery to replace; it may be missing, damaged or in use
    gallery: PathBuf,
    /// The file that holds the secret which the gallery had when the copy was made
    #[arg(long = "secret", value_name = "FILE", required = true)]
    secret_files: Vec<PathBuf>,
}

/// The verdict is no if the store was checked, and has a fault.
pub fn back_up(BackupArgs { gallery, file, secret_files }: &BackupArgs, json: bool) -> Result<Verdict> {
    let (from, to, mut is_sound) = (gallery.display(), file.display(), true);
    follow_links(file)?;
    let copied = if secret_files.is_empty() {
        // Whatever is wrong with the store itself is found here, so that its message names the right file.
        Store::inspect(gallery).map_err(|error| explain(gallery, error))?;
        // The library removes its own draft when it is interrupted.
        interrupt::defer();
        let progress = Progress::new("Copying");
        progress.spin();
        Store::backup_without_secret(gallery, file)
    } else {
        let mut store = OpenStore::open(gallery, &secret::read_all(secret_files)?)?;
        let warnings = store.with_progress("Checking", Store::audit)?.warnings;
        show_warnings(gallery, &warnings);
        is_sound = warnings.is_empty();
        if !is_sound && file.metadata().is_ok_and(|old| old.len() > 0) {
            bail!(
                "{from} is not sound, so {to} is left as it is. To copy the gallery anyway, name a new file"
            );
        }
        interrupt::defer();
        store.try_with_progress("Copying", |store| store.backup(file))
    };
    let count = copied.map_err(|error| explain_copying(gallery, file, error))?.count;
    let message = format!("Copied {} from {from} to {to}.", counted(count, "person", "people"));
    report(json, &json!({ "copied": count }), &message)?;
    Ok(Verdict::yes_if(is_sound))
}

pub fn restore(RestoreArgs { file, gallery, secret_files }: &RestoreArgs, json: bool) -> Result<()> {
    let (from, to, secrets) = (file.display(), gallery.display(), secret::read_all(secret_files)?);
    follow_links(gallery)?;
    let unusable = |error| match error {
        StoreError::Missing => {
            anyhow!("there is no backup at {from}. Check the path, and the order of the arguments")
        }
        StoreError::Secret => {
            anyhow!(
                "{from} has another secret. Give --secret the file that the gallery had when it was copied"
            )
        }
        StoreError::Tampered | StoreError::Inconsistent(_) => anyhow!(
            "{from} was not restored, as it is not sound: {error}. Use another copy, or run `trilattice check` on this \
             one and mend it as that says"
        ),
        error => explain_copying(file, gallery, error),
    };
    let mut copy =
        OpenStore { path: file, store: Store::open_with_secrets(file, &secrets).map_err(unusable)? };
    let had_other_secret = !secrets.iter().any(|secret| {
        Store::open(gallery, secret).err() != Some(StoreError::Secret) && Store::open(file, secret).is_ok()
    });
    interrupt::defer();
    let count = copy.try_with_progress("Restoring", |copy| copy.restore_to(gallery)).map_err(unusable)?.count;

    if had_other_secret {
        warn(&format!(
            "{to} had another secret than its copy, and now has the copy's. Give that one to its servers, or move it \
             back with `trilattice rekey`"
        ));
    }
    let message = format!(
        "Restored {} from {from} to {to}. Whoever was removed after the copy was made is back: remove them again.",
        counted(count, "person", "people")
    );
    report(json, &json!({ "restored": count }), &message)
}

/// Explains an error in copying the store at `from` to `to`, and names the file that it is about.
fn explain_copying(from: &Path, to: &Path, error: StoreError) -> anyhow::Error {
    let name = to.display();
    match error {
        StoreError::Exists if is_same_file(from, to) => anyhow!("{name} is both files. Name another"),
        StoreError::Exists if !to.is_dir() => anyhow!(
            "{name} is not a separate gallery, so it is left as it is. Choose another name, or delete it first"
        ),
        StoreError::Io(_) => {
            anyhow!("{name}: {error}. Check that its folder exists and is yours to write in")
        }
        StoreError::Database(reason) => anyhow!(
            "cannot copy {} to {name}: {reason}. Check the permissions and the free space, and run `trilattice check` \
             on the first",
            from.display()
        ),
        StoreError::Busy => anyhow!("cannot copy {} to {name}: {error}. Try again later", from.display()),
        StoreError::Exists | StoreError::Full => explain(to, error),
        error => explain(from, error),
    }
}
