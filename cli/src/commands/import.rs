//! `trilattice import`.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::json;
use trilattice::{Error, Existing, Profile, Scheme, StoreError};

use super::gallery::{Destination, ExistingArgs, GalleryArgs, bad_id};
use super::{profile, samples};
use crate::input::{Source, read_labels};
use crate::output::{Progress, counted, note, report};
use crate::{interrupt, secret};

const SETTINGS: &str = "The settings that the records were made under, if the gallery is new";

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  trilattice import moved.db old.records --labels old.txt \\
      --old-secret old.secret --secret faces.secret --dim 64 --scale 0.5 \\
      --max-distance 0.8 --cosine")]
pub struct Args {
    #[command(flatten)]
    gallery: GalleryArgs,
    /// Records back to back, as tri_fe_generate_batch writes them; each keeps its key
    records: PathBuf,
    /// One id for each record, deleted ones too [default: the record's number, from 0]
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// The secret that the records were made under, if they have one
    #[arg(long, value_name = "FILE")]
    old_secret: Option<PathBuf>,
    #[command(flatten)]
    existing: ExistingArgs,
    /// All the settings, as a profile
    #[arg(long, conflicts_with_all = ["dim", "scale", "max_distance", "cosine"], help_heading = SETTINGS)]
    profile: Option<PathBuf>,
    /// The values in a vector
    #[arg(long, value_name = "N", requires_all = ["scale", "max_distance"], help_heading = SETTINGS)]
    dim: Option<usize>,
    /// The lattice's scale, with every digit
    #[arg(long, value_name = "S", requires = "dim", help_heading = SETTINGS)]
    scale: Option<f64>,
    /// The greatest distance that matches
    #[arg(long, value_name = "D", requires = "dim", help_heading = SETTINGS)]
    max_distance: Option<f64>,
    /// They were made under TRI_NORMALIZE
    #[arg(long, requires = "dim", help_heading = SETTINGS)]
    cosine: bool,
}

impl Args {
    fn profile(&self) -> Result<Option<Profile>> {
        let (Some(dim), Some(scale), Some(max_distance)) = (self.dim, self.scale, self.max_distance) else {
            return self.profile.as_deref().map(|path| profile::read(path, "a profile")).transpose();
        };
        let made = Profile::new(dim, scale, max_distance, profile::flags(self.cosine));
        made.map(Some).context("check --dim, --scale and --max-distance")
    }
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let advice = "give --profile, or --dim, --scale and --max-distance";
    let gallery = Destination::new(&args.gallery, args.profile()?, advice)?;
    let old_secret = args.old_secret.as_deref().map(|path| secret::read(path, "--old-secret")).transpose()?;
    let old = Scheme::from_profile(&gallery.profile, None, old_secret.as_deref())?;

    let (name, size) = (args.records.display(), old.record_size() as u64);
    let about = args.records.metadata().with_context(|| format!("cannot open {name}"))?;
    let (len, count) = (about.len(), about.len() / size);
    ensure!(about.is_file(), "{name} is not a regular file. Save the records to one");
    ensure!(
        len > 0 && len % size == 0,
        "{name}: its {len} bytes are no whole number of records of {size}. Check --dim"
    );
    let labels =
        args.labels.as_deref().map(|path| read_labels(Source::open(path, note)?, None, count.try_into()?));
    let labels = labels.transpose()?.map(samples::number).transpose()?;

    let progress = Progress::new("Importing");
    let imported = gallery.fill(|change| {
        let mut file =
            BufReader::new(File::open(&args.records).with_context(|| format!("cannot open {name}"))?);
        let (mut record, mut imported) = (vec![0; old.record_size()], 0);
        let mut is_begun = vec![false; labels.as_ref().map_or(0, |(_, names)| names.len())];
        for row in 0..count {
            interrupt::check()?;
            progress.set(row, Some(count));
            file.read_exact(&mut record).with_context(|| format!("cannot read {name}"))?;
            let (id, is_begun) = match &labels {
                Some((people, names)) => {
                    let person = people[row as usize] as usize;
                    (&names[person], &mut is_begun[person])
                }
                None => (&row.to_string(), &mut false),
            };
            let existing = if *is_begun { Existing::Add } else { args.existing.choice() };
            let place = || format!("{name}: record {row} (counted from 0)");
            let was_live =
                change.import_record(id, &old, &record, existing).map_err(|error| match error {
                    StoreError::Person(_, Error::Id) => bad_id(id).context(place()),
                    StoreError::Input(failure) => refusal(failure.error).context(place()),
                    error => args.gallery.explain(error),
                })?;
            *is_begun |= was_live;
            imported += u64::from(was_live);
        }
        Ok(imported)
    })?;
    drop(progress);

    let message = format!(
        "Imported {} into {}, and passed over {} deleted. {name} is unchanged: destroy it once the gallery serves.",
        counted(imported, "record", "records"),
        args.gallery.path.display(),
        count - imported
    );
    report(json, &json!({ "imported": imported, "deleted": count - imported }), &message)
}

fn refusal(error: Error) -> anyhow::Error {
    match error {
        Error::Scheme => anyhow!(
            "it was made under other settings. Check --old-secret, --cosine, and every digit of --scale"
        ),
        Error::Format => anyhow!(
            "it is not a record. Check the file and --dim. A damaged record is passed over if it is set to zeros"
        ),
        error => error.into(),
    }
}
