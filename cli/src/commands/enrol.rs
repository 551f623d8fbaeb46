//! `trilattice enrol`.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use serde_json::json;
use trilattice::{Error, StoreError};

use super::gallery::{Destination, ExistingArgs, GalleryArgs, bad_id};
use super::profile;
use super::samples::Samples;
use crate::input::Options;
use crate::interrupt;
use crate::output::{Progress, counted, report};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  trilattice enrol faces.db people.csv --profile faces.profile \\
      --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    gallery: GalleryArgs,
    /// Labelled vectors; the rows of one label are merged into one record
    samples: PathBuf,
    /// The profile of a new gallery, from `trilattice calibrate`
    #[arg(long)]
    profile: Option<PathBuf>,
    #[command(flatten)]
    existing: ExistingArgs,
    #[command(flatten)]
    input: Options,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let profile = args.profile.as_deref().map(|path| profile::read(path, "a profile")).transpose()?;
    let gallery =
        Destination::new(&args.gallery, profile, "give --profile, which `trilattice calibrate` writes")?;
    let Samples { rows, people, names } =
        Samples::read(&args.samples, &args.input, Some(gallery.profile.dim()))?;
    let id = |row: usize| &names[people[row] as usize];
    // In the order of their ids, people go to the end of the file's index, however large it grows.
    let mut order: Vec<usize> = (0..people.len()).collect();
    order.sort_by_key(|&row| id(row));

    let progress = Progress::new("Enrolling");
    gallery.fill(|change| {
        let mut samples = Vec::new();
        for (done, own) in (0..).zip(order.chunk_by(|&a, &b| people[a] == people[b])) {
            interrupt::check()?;
            progress.set(done, Some(names.len() as u64));
            samples.clear();
            own.iter().for_each(|&row| samples.extend_from_slice(rows.row(row)));
            let (id, place) = (id(own[0]), || rows.place(own[0]));
            change.enrol(id, &samples, args.existing.choice()).map_err(|error| match error {
                StoreError::Person(_, Error::Id) => bad_id(id).context(place()),
                StoreError::Input(failure) => match (failure.row, failure.error) {
                    (Some(row), error) => rows.explain_row(own[row], error),
                    (None, Error::Range) if own.len() == 1 => rows.explain_row(own[0], Error::Range),
                    (None, error) => anyhow!(
                        "{}: \"{id}\" cannot be enrolled: {error}. Check these rows, and the profile",
                        place()
                    ),
                },
                error => args.gallery.explain(error),
            })?;
        }
        Ok(())
    })?;
    drop(progress);

    let (who, what) = (counted(names.len(), "person", "people"), counted(people.len(), "row", "rows"));
    let message = format!("Enrolled {who} from {what} into {}.", args.gallery.path.display());
    report(json, &json!({ "enrolled": names.len(), "rows": people.len() }), &message)
}
