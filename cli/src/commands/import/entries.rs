//! Imports sealed entries from a file in the [format](crate::commands::copy_format) of PostgreSQL's `COPY`.
//!
//! The file is read twice. The first pass finds the profile, whose row may be anywhere, and the second stores the entries.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::json;
use trilattice::{
    Change, Error, Gallery, MAX_ITEMS, MAX_PROFILE_SIZE, MAX_SECRETS, Profile, StoreError, TAG_SIZE,
};

use super::Args;
use crate::commands::copy_format::RowReader;
use crate::commands::destination::{Destination, bad_id};
use crate::commands::store::explain;
use crate::output::{Progress, counted, note, report};
use crate::secret::Secrets;

const FORMAT_ADVICE: &str =
    "Write the file with `trilattice export`, or with COPY (id, entry) in its text format";

pub fn run(args: &Args, json: bool) -> Result<()> {
    let (given, mut destination) = (args.profile()?, Destination::open(&args.store)?);
    if let Some(old) = args.old_secret()? {
        ensure!(destination.secrets.len() < MAX_SECRETS, "give at most {MAX_SECRETS} secrets in all");
        destination.secrets.push(*old);
    }
    let (file, gallery) = (EntryFile::open(&args.file)?, args.store.path.display());
    let (name, (tagged, total)) = (&file.name, file.find_profile(&destination.secrets)?);

    // The file's profile serves for a new store, unless --profile gives another threshold.
    let for_new_store = tagged.clone().filter(|_| destination.existing().is_none());
    let advice = "give --profile, or add the row of the profile and its tag, whose id is empty";
    let profile = destination.profile(given.or(for_new_store), advice)?;
    let (imported, _) = destination.fill(&profile, |change| file.import_all(args, change, total))?;

    if let Some(tagged) = tagged.filter(|tagged| tagged.max_distance() != profile.max_distance()) {
        note(&format!(
            "{gallery} keeps its threshold of {}, though {name} has {}. `trilattice threshold` changes it",
            profile.max_distance(),
            tagged.max_distance()
        ));
    }
    let message = format!("Imported {} into {gallery}.", counted(imported, "entry", "entries"));
    report(json, &json!({ "imported": imported }), &message)
}

struct EntryFile {
    file: File,
    /// What messages call it.
    name: String,
}

impl EntryFile {
    fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::spool(io::stdin(), "standard input".into());
        }
        let name = path.display().to_string();
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        if file.metadata()?.is_file() { Ok(Self { file, name }) } else { Self::spool(file, name) }
    }

    /// Copies a pipe to a temporary file, which can be read twice. The entries are sealed, so that reveals no sample.
    fn spool(mut pipe: impl Read, name: String) -> Result<Self> {
        let copied = tempfile::tempfile().and_then(|mut file| io::copy(&mut pipe, &mut file).map(|_| file));
        Ok(Self { file: copied.with_context(|| format!("cannot copy {name} to a temporary file"))?, name })
    }

    /// Calls `visit` at each row. Its errors get the file's name and the line.
    fn for_each_row(
        &self,
        max_bytes: usize,
        mut visit: impl FnMut(&RowReader<BufReader<&File>>) -> Result<()>,
    ) -> Result<()> {
        (&self.file).rewind().with_context(|| format!("cannot read {}", self.name))?;
        let mut rows = RowReader::new(BufReader::with_capacity(1 << 16, &self.file), max_bytes);
        let mut visit_all = || {
            while rows.advance().map_err(with_format_advice)? {
                visit(&rows)?;
            }
            anyhow::Ok(())
        };
        visit_all().with_context(|| format!("{}: line {}", self.name, rows.line_number()))
    }

    /// Returns the file's profile, if it has one, and the number of entries. The tag must be of one of the `secrets`.
    fn find_profile(&self, secrets: &Secrets) -> Result<(Option<Profile>, u64)> {
        let (mut profile, mut entries) = (None, 0);
        self.for_each_row(MAX_PROFILE_SIZE + TAG_SIZE, |rows| {
            if rows.is_profile() {
                ensure!(
                    profile.is_none(),
                    "a second row has the empty id, which is the profile's. Delete one"
                );
                profile = Some(open_profile(&rows.row().map_err(with_format_advice)?.1, secrets)?);
            } else {
                // A file of another kind is recognised by its first row, before any advice on profiles is given.
                if entries == 0 {
                    rows.row().map_err(with_format_advice)?;
                }
                entries += 1;
            }
            Ok(())
        })?;
        ensure!(profile.is_some() || entries > 0, "{} is empty. Check the step that wrote it", self.name);
        Ok((profile, entries))
    }

    fn import_all(&self, args: &Args, change: &mut Change, total: u64) -> Result<u64> {
        let scheme = change.sealer().scheme();
        let max_entry = Gallery::entry_size(MAX_ITEMS * scheme.record_size().max(scheme.public_key_size()));
        let (progress, mut imported) = (Progress::new("Importing"), 0);
        self.for_each_row(max_entry.max(MAX_PROFILE_SIZE + TAG_SIZE), |rows| {
            if !rows.is_profile() {
                let (id, entry) = rows.row().map_err(with_format_advice)?;
                let stored = change.import_entry(&id, &entry, args.existing.choice());
                stored.map_err(|error| why_refused(&args.store.path, error))?;
                imported += 1;
                progress.set(imported, Some(total));
            }
            Ok(())
        })?;
        Ok(imported)
    }
}

fn with_format_advice(error: anyhow::Error) -> anyhow::Error {
    anyhow!("{error}. {FORMAT_ADVICE}")
}

/// Reads a profile that is followed by its tag, and has the library check the tag.
fn open_profile(row: &[u8], secrets: &Secrets) -> Result<Profile> {
    let (profile, tag) = row.split_last_chunk::<TAG_SIZE>().unwrap_or((&[], &[0; TAG_SIZE]));
    match Gallery::open(profile, tag, secrets).and_then(|gallery| gallery.profile()) {
        Err(Error::Damaged | Error::Format) => bail!(
            "this is not a profile followed by its tag under this secret. Nothing was imported. If the entries are \
             sealed under another secret, give that as --old-secret. Otherwise the profile or its tag was changed: do \
             not trust it"
        ),
        opened => Ok(opened?),
    }
}

fn why_refused(store: &Path, error: StoreError) -> anyhow::Error {
    match &error {
        StoreError::Person(id, Error::Id) => bad_id(id),
        StoreError::Person(id, Error::Scheme) => anyhow!(
            "the entry of \"{id}\" is of another secret or profile. Nothing was imported. Give its secret as \
             --old-secret, or name a new gallery if {} has another profile",
            store.display()
        ),
        StoreError::Person(id, cause) => anyhow!(
            "\"{id}\" cannot be imported: {}. Nothing was imported. Delete this line, and enrol that person again",
            if *cause == Error::Damaged {
                "the entry was changed, cut, or sealed for another id".into()
            } else {
                cause.to_string()
            }
        ),
        _ => explain(store, error),
    }
}
