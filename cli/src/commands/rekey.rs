//! `trilattice rekey`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;

use super::gallery::GalleryArgs;
use crate::interrupt;
use crate::output::report;
use crate::secret;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  trilattice secret new.secret
  trilattice rekey faces.db --secret faces.secret --new-secret new.secret")]
pub struct Args {
    #[command(flatten)]
    gallery: GalleryArgs,
    /// The file that holds the new secret, from `trilattice secret`
    #[arg(long, value_name = "FILE")]
    new_secret: PathBuf,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let (old, new) = (args.gallery.secret()?, secret::read(&args.new_secret, "--new-secret")?);
    ensure!(old != new, "the new secret is the same as the old. Make one with `trilattice secret FILE`");
    let mut store = args.gallery.open(&old)?;
    interrupt::defer();
    args.gallery.watch(&mut store, "Rekeying", |store| store.rekey(&new))?;

    let (gallery, new) = (args.gallery.path.display(), args.new_secret.display());
    let message = format!("{gallery} now opens only with {new}. Its backups still need the old secret.");
    report(json, &json!({ "rekeyed": true }), &message)
}
