//! `trilattice enrol`: adds people to a store from labelled samples, and warns of what looks wrong about them.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use serde_json::json;
use trilattice::{Change, EnrolOptions, Enrolled, Error, Lookalike, Profile, Review, Scheme, StoreError};
use zeroize::Zeroizing;

use super::destination::{Destination, ExistingArgs, bad_id};
use super::profile;
use super::samples::{Batch, Batches};
use super::store::{OpenStore, StoreArgs, explain};
use crate::input::{Block, Options};
use crate::interrupt;
use crate::output::{EXAMPLES, Progress, counted, first_few, note, report, warn};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  trilattice enrol faces.db people.csv --profile faces.profile \\
      --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// Labelled vectors, as a file or a folder; each label is one person, and becomes their id
    samples: PathBuf,
    /// The profile of a new gallery, from `trilattice calibrate`
    #[arg(long)]
    profile: Option<PathBuf>,
    /// Make public keys, with which people log in to a server, in place of records, which give keys
    #[arg(long)]
    for_login: bool,
    #[command(flatten)]
    existing: ExistingArgs,
    #[command(flatten)]
    input: Options,
}

/// The rows that went into nobody's template.
#[derive(Default)]
struct UnusedRows {
    /// How many rows did not match the other rows of their id.
    strays: usize,
    /// The id and the place of the first few strays.
    examples: Vec<String>,
    /// How many rows were more than the profile was measured for.
    spare: usize,
}

pub fn run(args: &Args, json: bool, threads: usize) -> Result<()> {
    let given = args.profile.as_deref().map(|path| profile::read(path, "a profile")).transpose()?;
    let destination = Destination::open(&args.store)?;
    let profile = destination.profile(given, "give --profile, which `trilattice calibrate` writes")?;
    let mut batches = Batches::open(&args.samples, &args.input, profile.dim())?;
    let (unused, mut store) =
        destination.fill(&profile, |change| enrol_all(args, &mut batches, change, threads))?;
    unused.show(&profile);

    // The people are enrolled by now, so a failure to review them must not look like a failure to enrol them.
    let ids: Vec<&str> = batches.ids().iter().map(String::as_str).collect();
    let review = review(&mut store, &ids, threads);
    let review =
        review.inspect_err(|error| warn(&format!("the new people were not reviewed: {error:#}"))).ok();

    let mut facts = json!({ "enrolled": ids.len(), "rows": batches.rows() });
    // Scripts may compare this object whole, so it gains a key only when there is something to say.
    let lookalikes = review.and_then(|review| review.lookalikes).map_or(0, |found| found.len());
    for (key, count) in [("strays", unused.strays), ("spare", unused.spare), ("lookalikes", lookalikes)] {
        if count > 0 {
            facts[key] = json!(count);
        }
    }
    let (who, what) = (counted(ids.len(), "person", "people"), counted(batches.rows(), "row", "rows"));
    report(json, &facts, &format!("Enrolled {who} from {what} into {}.", store.path.display()))
}

fn enrol_all(args: &Args, batches: &mut Batches, change: &mut Change, threads: usize) -> Result<UnusedRows> {
    let mut options = EnrolOptions::default();
    (options.existing, options.for_login, options.threads) =
        (args.existing.choice(), args.for_login, threads);
    let (progress, total) = (Progress::new("Enrolling"), batches.rows() as u64);
    let (mut unused, mut done) = (UnusedRows::default(), 0);
    batches.for_each(|batch| {
        interrupt::check()?;
        progress.set(done, Some(total));
        done += batch.ids.len() as u64;
        let enrolled = change.enrol_batch(batch.ids, &batch.rows.values, options);
        unused.add(
            &enrolled.map_err(|error| explain_refusal(args, change.sealer().scheme(), &batch, error))?,
            &batch,
        );
        Ok(())
    })?;
    Ok(unused)
}

impl UnusedRows {
    fn add(&mut self, enrolled: &Enrolled, batch: &Batch) {
        self.strays += enrolled.strays.len();
        self.spare += enrolled.spare;
        let describe = |&row: &usize| format!("\"{}\" in {}", batch.ids[row], batch.rows.place(row));
        self.examples.extend(enrolled.strays.iter().take(EXAMPLES - self.examples.len()).map(describe));
    }

    fn show(&self, profile: &Profile) {
        if self.strays > 0 {
            warn(&format!(
                "left out {} not match the other rows of the same label: {}. Check that each label is one person",
                counted(self.strays, "row that does", "rows that do"),
                first_few(self.examples.iter().cloned(), self.strays)
            ));
        }
        if let Some(measured) = profile.measured().filter(|_| self.spare > 0) {
            note(&format!(
                "{} spare: the profile's rates were measured for {} a person, so only the most central were used. \
                 To merge K rows a person, calibrate with --samples K, and enrol into a new gallery",
                counted(self.spare, "row was", "rows were"),
                counted(measured.samples, "sample", "samples"),
            ));
        }
    }
}

/// Warns of new people who match someone else, and of a gallery that has grown too large for its threshold.
fn review<'a>(store: &mut OpenStore, ids: &[&'a str], threads: usize) -> Result<Review<'a>> {
    let review = store.with_progress("Reviewing", |store| store.review(ids, threads))?;
    let name = store.path.display();
    match &review.lookalikes {
        None => note(
            "the gallery is too large to look for one face under two ids now. `trilattice check --lookalikes` does that",
        ),
        Some(found) => {
            // The review has loaded the gallery, so this only shows the file's warnings.
            store.load()?;
            warn_of_lookalikes(found);
        }
    }
    if let (Some(rate), Some(measured)) = (review.outgrown, store.store.profile().measured()) {
        warn(&format!(
            "{name} has outgrown the {} that it was calibrated for: about {} of strangers now match someone, and not \
             {}. Save its profile with `trilattice show --out`, run `trilattice calibrate` with --keep and a larger \
             --gallery-size, and set the result with `trilattice threshold --profile`",
            counted(measured.gallery_size, "person", "people"),
            percent(rate),
            percent(measured.false_match_rate),
        ));
    }
    Ok(review)
}

fn warn_of_lookalikes(found: &[Lookalike]) {
    let describe = |one: &Lookalike| format!("\"{}\" {}", one.id, super::check::whom_it_matches(one));
    if !found.is_empty() {
        warn(&format!(
            "{} someone else: {}. If two ids are one person, remove one. `trilattice check --lookalikes` lists all",
            counted(found.len(), "new person matches", "new people match"),
            first_few(found.iter().map(describe), found.len())
        ));
    }
}

/// A share as a percentage with two significant digits.
fn percent(share: f64) -> String {
    let decimals = (1.0 - (100.0 * share).log10().floor()).clamp(0.0, 12.0) as usize;
    format!("{:.decimals$}%", 100.0 * share)
}

/// Says which rows of a batch the library refused, and what to do.
fn explain_refusal(args: &Args, scheme: &Scheme, batch: &Batch, error: StoreError) -> anyhow::Error {
    let first_place_of =
        |id: &str| batch.rows.place(batch.ids.iter().position(|own| *own == id).unwrap_or(0));
    match error {
        StoreError::Mixed { id, labels } => anyhow!(
            "{}: the rows labelled \"{id}\" are of different people{}. Nothing was enrolled. Check that each label is \
             one person, and choose the column that names them with --label-column",
            first_place_of(&id),
            match labels {
                0 | 1 => String::new(),
                _ => format!(
                    ", as are those of at least {}",
                    counted(labels - 1, "other label", "other labels")
                ),
            }
        ),
        StoreError::Person(id, Error::Id) => bad_id(&id).context(first_place_of(&id)),
        StoreError::Person(id, Error::Range) => anyhow!(
            "{}: the mean of the rows labelled \"{id}\" is out of range for the scale, or gives an item that is too \
             short. Check these rows, and that the profile is meant for such vectors",
            first_place_of(&id)
        ),
        StoreError::Input(failure) => match (failure.row, failure.error) {
            (Some(row), Error::Range) => explain_range(scheme, batch.rows, row),
            _ => batch.rows.explain(failure),
        },
        error => explain(&args.store.path, error),
    }
}

/// The library has one error for three faults of a row. They are told apart by which step refuses the row.
fn explain_range(scheme: &Scheme, rows: &Block<f32>, row: usize) -> anyhow::Error {
    let (sample, place) = (rows.row(row), rows.place(row));
    if scheme.check_samples(sample, None).is_err() {
        rows.explain_row(row, Error::Range)
    } else if scheme.keygen(sample, &mut Zeroizing::new(vec![0; scheme.public_key_size()])).is_err() {
        anyhow!(
            "{place}: the reading is stuck: its values are all, or nearly all, the same, so anyone could guess its \
             key. Check the sensor or chip, and delete the row"
        )
    } else {
        anyhow!(
            "{place}: the vector lies so near a lattice point that its public key is too short, and could never log \
             in. Enrol this person from another sample"
        )
    }
}
