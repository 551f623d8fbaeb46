//! `trilattice import`: adds people to a store from their records, or from their sealed entries.

mod entries;
mod records;

use std::path::PathBuf;

use anyhow::{Context, Result};
use trilattice::{Flags, Profile};

use super::destination::ExistingArgs;
use super::profile;
use super::store::StoreArgs;
use crate::secret::{self, Secret};

const SETTINGS: &str = "The settings that the records were made under, if the gallery is new";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  trilattice import moved.db old.records --labels old.txt \\
      --old-secret old.secret --secret faces.secret --dim 64 --scale 0.5 \\
      --max-distance 0.8 --cosine
  trilattice export moved.db moved.copy --secret faces.secret
  trilattice import again.db --entries moved.copy --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// Records back to back, as tri_fe_generate_batch writes them; each keeps its key
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// FILE holds sealed entries, as `trilattice export` or PostgreSQL's COPY writes them; it may be -
    #[arg(long, conflicts_with_all = ["labels", "label_column", "dim"])]
    entries: bool,
    /// One id for each record, deleted ones too [default: the record's number, from 0]
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// The column of that file which holds the ids, by name or counted from 1
    #[arg(long, value_name = "COLUMN", requires = "labels")]
    label_column: Option<String>,
    /// The secret that the records were made under, if they have one, or that the entries are sealed under
    #[arg(long, value_name = "FILE")]
    old_secret: Option<PathBuf>,
    #[command(flatten)]
    existing: ExistingArgs,
    /// All the settings, as a profile
    #[arg(long, conflicts_with_all = ["dim", "scale", "max_distance", "cosine"], help_heading = SETTINGS)]
    profile: Option<PathBuf>,
    /// The number of values in a vector
    #[arg(long, value_name = "N", requires_all = ["scale", "max_distance"], help_heading = SETTINGS)]
    dim: Option<usize>,
    /// The lattice's scale, with every digit
    #[arg(long, value_name = "S", requires = "dim", conflicts_with = "entries", help_heading = SETTINGS)]
    scale: Option<f64>,
    /// The greatest distance that matches
    #[arg(long, value_name = "D", requires = "dim", conflicts_with = "entries", help_heading = SETTINGS)]
    max_distance: Option<f64>,
    /// They were made under TRI_NORMALIZE
    #[arg(long, requires = "dim", conflicts_with = "entries", help_heading = SETTINGS)]
    cosine: bool,
}

impl Args {
    /// The profile that the flags give, if any.
    fn profile(&self) -> Result<Option<Profile>> {
        let (Some(dim), Some(scale), Some(max_distance)) = (self.dim, self.scale, self.max_distance) else {
            return self.profile.as_deref().map(|path| profile::read(path, "a profile")).transpose();
        };
        let flags = if self.cosine { Flags::NORMALIZE } else { Flags::NONE };
        Profile::new(dim, scale, max_distance, flags)
            .map(Some)
            .context("check --dim, --scale and --max-distance")
    }

    fn old_secret(&self) -> Result<Option<Secret>> {
        self.old_secret.as_deref().map(|path| secret::read(path, "--old-secret")).transpose()
    }
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    if args.entries { entries::run(args, json) } else { records::run(args, json) }
}
