//! `trilattice remove`: removes people from a store, all of them or none.

use std::collections::BTreeSet;

use anyhow::Result;
use serde_json::json;
use trilattice::{Change, StoreError};

use super::store::{StoreArgs, explain};
use crate::output::{counted, report};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice remove faces.db grace alan --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// Who to remove; put -- before an id that starts with a dash
    #[arg(value_name = "ID", required = true, allow_negative_numbers = true)]
    ids: Vec<String>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let path = &args.store.path;
    let count = args
        .store
        .open()?
        .change(|change| remove(change, &args.ids).map_err(|error| explain(path, error)))?;
    let message = format!("Removed {} from {}.", counted(count, "person", "people"), path.display());
    report(json, &json!({ "removed": count }), &message)
}

/// Returns how many people that was. One person may be named twice, even with their accents spelt in two ways.
fn remove(change: &mut Change, ids: &[String]) -> Result<usize, StoreError> {
    let as_stored = |id: &String| Ok(change.stored_id(id)?.unwrap_or_else(|| id.clone()));
    let ids = ids.iter().map(as_stored).collect::<Result<BTreeSet<_>, StoreError>>()?;
    ids.iter().try_for_each(|id| change.remove(id))?;
    Ok(ids.len())
}
