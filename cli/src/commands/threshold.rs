//! `trilattice threshold`: changes the greatest distance at which a store's people match.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ArgGroup;
use serde_json::json;
use trilattice::Scheme;

use super::profile;
use super::store::StoreArgs;
use crate::interrupt;
use crate::output::{report, warn};

#[derive(clap::Args)]
#[command(group = ArgGroup::new("new").required(true), after_help = "\
Examples:
  trilattice calibrate people.csv --keep faces.profile --gallery-size 5000 \\
      --false-match-rate 0.01 --out stricter.profile
  trilattice threshold faces.db --profile stricter.profile --secret faces.secret
  trilattice threshold faces.db --max-distance 0.8 --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// A profile that `trilattice calibrate --keep` made from the gallery's own
    #[arg(long, group = "new")]
    profile: Option<PathBuf>,
    /// The greatest Euclidean distance that matches; the profile then loses its measured rates
    #[arg(long, value_name = "D", group = "new", allow_negative_numbers = true, value_parser = distance)]
    max_distance: Option<f64>,
}

fn distance(text: &str) -> Result<f64, &'static str> {
    let distance = text.parse().ok().filter(|distance: &f64| distance.is_finite() && *distance > 0.0);
    distance.ok_or("give a number above 0")
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let (name, mut store) = (args.store.path.display(), args.store.open()?);
    let old = store.store.profile().clone();
    if let Some(path) = &args.profile {
        let profile = profile::read(path, "a profile")?;
        ensure!(
            store.store.shares_scheme_with(&profile),
            "{} has another dimension, scale, model, map or --cosine than {name}, so nobody would match. Save the \
             gallery's profile with `trilattice show --out`, and give that to `trilattice calibrate --keep`",
            path.display()
        );
        interrupt::defer();
        store.with_progress("Saving", |store| store.set_profile(&profile))?;
    } else {
        let distance = args.max_distance.context("give --profile or --max-distance")?;
        interrupt::defer();
        store.with_progress("Saving", |store| store.set_max_distance(distance))?;
    }

    let new = store.store.profile();
    Scheme::from_profile(new, None, None)?.weakness().inspect(|weakness| warn(weakness));
    if old.measured().is_some() && new.measured().is_none() {
        warn(&format!(
            "the rates at this threshold were not measured, so {name} no longer limits how many rows a person are \
             merged. To measure them, run `trilattice calibrate` with --keep and --max-distance, and give --profile here"
        ));
    }
    let (old, new) = (old.max_distance(), new.max_distance());
    let message = format!("The threshold of {name} was {old}, and is now {new}. Running servers follow.");
    report(json, &json!({ "max_distance": new, "old_max_distance": old }), &message)
}
