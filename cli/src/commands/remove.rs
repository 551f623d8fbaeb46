//! `trilattice remove`.

use std::collections::BTreeSet;

use anyhow::Result;
use serde_json::json;
use trilattice::StoreError;
use unicode_normalization::UnicodeNormalization;

use super::gallery::GalleryArgs;
use crate::output::{counted, report};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice remove faces.db grace alan --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    gallery: GalleryArgs,
    /// Who to remove; put -- before an id that starts with a dash
    #[arg(value_name = "ID", required = true, allow_negative_numbers = true)]
    ids: Vec<String>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let mut store = args.gallery.open(&args.gallery.secret()?)?;
    let ids: BTreeSet<&String> = args.ids.iter().collect();
    args.gallery.change(&mut store, |change| {
        // Labels are enrolled with their accents composed, and may be typed without.
        let remove = |id: &&String| match change.remove(id) {
            Err(StoreError::Person(..)) => change.remove(&id.nfc().collect::<String>()),
            removed => removed,
        };
        ids.iter().try_for_each(remove).map_err(|error| args.gallery.explain(error))
    })?;
    let message =
        format!("Removed {} from {}.", counted(ids.len(), "person", "people"), args.gallery.path.display());
    report(json, &json!({ "removed": ids.len() }), &message)
}
