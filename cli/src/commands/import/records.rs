//! Imports a file of records that lie back to back. It is read in batches, each with all the records of some people.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::json;
use trilattice::{Change, Error, Scheme, StoreError};

use super::Args;
use crate::commands::destination::{Destination, bad_id};
use crate::commands::samples::{in_order_of_ids, number};
use crate::commands::store::explain;
use crate::input::{LabelFile, Options, Source};
use crate::interrupt;
use crate::output::{Progress, counted, note, report};

/// A batch ends with the person who brings it to this many bytes.
const BATCH_BYTES: usize = 1 << 21;

pub fn run(args: &Args, json: bool) -> Result<()> {
    let (given, destination) = (args.profile()?, Destination::open(&args.store)?);
    let advice =
        "give --profile, or --dim, --scale and --max-distance. For a file of sealed entries, give --entries";
    let profile = destination.profile(given, advice)?;
    let old = Scheme::from_profile(&profile, None, args.old_secret()?.as_deref())?;

    let (name, size) = (args.file.display(), old.record_size() as u64);
    let about = args.file.metadata().with_context(|| format!("cannot open {name}"))?;
    let len = about.len();
    ensure!(about.is_file(), "{name} is not a regular file. Save the records to one");
    ensure!(
        len > 0 && len % size == 0,
        "{name}: its {len} bytes are no whole number of records of {size}. Check --dim, or give --entries if it holds \
         sealed entries"
    );
    let count = u32::try_from(len / size).ok().context("there are more than 2^32 records. Split the file")?;
    let options = Options { label_column: args.label_column.clone(), ..Options::default() };
    let read_labels =
        |path| number(LabelFile::read(Source::open(path, note)?, &options)?.into_labels(count as usize)?);
    let labels = args.labels.as_deref().map(read_labels).transpose()?;

    let file = File::open(&args.file).with_context(|| format!("cannot open {name}"))?;
    let records = Records { args, file, old, count, labels };
    let (imported, _) = destination.fill(&profile, |change| records.import_all(change))?;

    let deleted = count as usize - imported;
    let message = format!(
        "Imported {} into {}, and passed over {deleted} deleted. {name} is unchanged: destroy it once the gallery serves.",
        counted(imported, "record", "records"),
        args.store.path.display(),
    );
    report(json, &json!({ "imported": imported, "deleted": deleted }), &message)
}

struct Records<'a> {
    args: &'a Args,
    file: File,
    /// The scheme that the records were made under.
    old: Scheme,
    count: u32,
    /// For each record, an index into the list of different labels. Without labels, a record's id is its number.
    labels: Option<(Vec<u32>, Vec<String>)>,
}

impl Records<'_> {
    /// Returns how many records were imported, which leaves out the deleted ones.
    fn import_all(&self, change: &mut Change) -> Result<usize> {
        let (limit, progress) = ((BATCH_BYTES / self.old.record_size()).max(1), Progress::new("Importing"));
        let (mut done, mut imported) = (0, 0);
        let mut import = |rows: &[u32], ids: Vec<&str>| {
            interrupt::check()?;
            progress.set(done, Some(self.count.into()));
            done += rows.len() as u64;
            let outcome =
                change.import_records(&ids, &self.old, &self.read(rows)?, self.args.existing.choice());
            imported += outcome.map_err(|error| self.explain(rows, &ids, error))?;
            anyhow::Ok(())
        };
        match &self.labels {
            Some((people, names)) => in_order_of_ids(people, names, limit, |rows| {
                import(rows, rows.iter().map(|&row| &names[people[row as usize] as usize][..]).collect())
            }),
            None => (0..self.count).step_by(limit).try_for_each(|first| {
                let rows: Vec<u32> = (first..self.count).take(limit).collect();
                let ids: Vec<String> = rows.iter().map(u32::to_string).collect();
                import(&rows, ids.iter().map(String::as_str).collect())
            }),
        }?;
        Ok(imported)
    }

    /// Reads the records that have these numbers.
    fn read(&self, rows: &[u32]) -> Result<Vec<u8>> {
        let (size, mut file, mut records) = (self.old.record_size(), &self.file, Vec::new());
        let cannot_read = || format!("cannot read {}", self.args.file.display());
        records.try_reserve_exact(rows.len().saturating_mul(size)).with_context(cannot_read)?;
        for run in rows.chunk_by(|&row, &next| row + 1 == next) {
            let start = records.len();
            records.resize(start + run.len() * size, 0);
            let found = file.seek(SeekFrom::Start(u64::from(run[0]) * size as u64));
            found.and_then(|_| file.read_exact(&mut records[start..])).with_context(cannot_read)?;
        }
        Ok(records)
    }

    /// Says which record of a batch the library refused, and what to do.
    fn explain(&self, rows: &[u32], ids: &[&str], error: StoreError) -> anyhow::Error {
        let (index, cause) = match &error {
            StoreError::Person(id, Error::Id) => (ids.iter().position(|own| own == id), bad_id(id)),
            StoreError::Input(failure) => (failure.row, why_refused(failure.error)),
            _ => return explain(&self.args.store.path, error),
        };
        let record =
            index.map_or(String::new(), |index| format!(": record {} (counted from 0)", rows[index]));
        cause.context(format!("{}{record}", self.args.file.display()))
    }
}

fn why_refused(error: Error) -> anyhow::Error {
    match error {
        Error::Scheme => anyhow!(
            "it was made under other settings. Check --old-secret, --cosine, and every digit of --scale"
        ),
        Error::Format => anyhow!(
            "it is not a record. Check the file and --dim. A damaged record is passed over if it is set to zeros"
        ),
        Error::Range => anyhow!(
            "it is too short: it was made from a vector far short of unit length, which would match almost anyone. Set \
             the record to zeros, so that it is passed over, and enrol that person again"
        ),
        error => error.into(),
    }
}
