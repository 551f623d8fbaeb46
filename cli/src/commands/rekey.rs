//! `trilattice rekey`: moves every entry of a store to a new secret.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use trilattice::Store;

use super::store::StoreArgs;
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
    store: StoreArgs,
    /// The file that holds the new secret, from `trilattice secret`
    #[arg(long, value_name = "FILE")]
    new_secret: PathBuf,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let new = secret::read(&args.new_secret, "--new-secret")?;
    let mut store = args.store.open()?;
    ensure!(
        Store::open(store.path, &new).is_err(),
        "the new secret is the same as the old, so there is nothing to do. `trilattice secret FILE` makes another"
    );
    interrupt::defer();
    store.with_progress("Rekeying", |store| store.rekey(&new))?;

    let (gallery, new) = (store.path.display(), args.new_secret.display());
    let message = format!("{gallery} now opens only with {new}. Its backups still need the old secret.");
    report(json, &json!({ "rekeyed": true }), &message)
}
