//! `trilattice export`: writes a store's profile, tag and sealed entries in the [format](super::copy_format) of
//! PostgreSQL's `COPY`.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::json;
use trilattice::{Damage, StoreError};

use super::Verdict;
use super::copy_format::{PROFILE_ID, write_row};
use super::store::{OpenStore, StoreArgs, explain, is_database, show_warnings};
use crate::output::{Draft, counted, first_few, is_same_file, report, warn};

#[derive(clap::Args)]
#[command(after_help = "\
The file has two columns, (id text, entry bytea), in the text format of PostgreSQL's COPY. The row whose id is empty \
holds the profile, followed by its tag of 32 bytes. `trilattice import --entries` reads it back.

Example:
  trilattice export faces.db people.copy --secret faces.secret")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// The file to write, or - for standard output
    file: PathBuf,
}

struct Exported {
    count: u64,
    left_out: Vec<Damage>,
    has_warnings: bool,
}

/// The verdict is no if the store has a fault. Its sound entries are written all the same.
pub fn run(args: &Args, json: bool) -> Result<Verdict> {
    let (mut store, name) = (args.store.open()?, args.file.display());
    let (exported, name) = if args.file == Path::new("-") {
        ensure!(!json, "--json and the entries cannot both go to standard output. Name a file");
        (write_through_spool(&mut store, &mut io::stdout(), "standard output")?, "standard output".into())
    } else {
        let is_secret = args.store.secret_files.iter().any(|secret| is_same_file(secret, &args.file));
        ensure!(
            !is_secret && !is_database(&args.file),
            "{name} is a gallery or a secret, so it is left as it is. Choose another name"
        );
        let (mut draft, name) = (Draft::new(&args.file)?, name.to_string());
        let exported = match draft.is_direct() {
            true => write_through_spool(&mut store, &mut draft, &name),
            false => write_rows(&mut store, &mut draft, &name),
        }?;
        draft.finish()?;
        (exported, name)
    };

    let Exported { count, left_out, has_warnings } = exported;
    if !left_out.is_empty() {
        warn(&format!(
            "left out {}: {}. `trilattice check` lists them all",
            counted(left_out.len(), "damaged entry", "damaged entries"),
            first_few(left_out.iter().map(|entry| format!("\"{}\"", entry.id)), left_out.len())
        ));
    }
    let message = format!("Exported the profile and {} to {name}.", counted(count, "entry", "entries"));
    report(json, &json!({ "exported": count, "left_out": left_out.len() }), &message)?;
    Ok(Verdict::yes_if(left_out.is_empty() && !has_warnings))
}

/// Writes to a temporary file first. The store's writers wait during an export, and a pipe's reader may be slow.
fn write_through_spool(store: &mut OpenStore, out: &mut impl Write, name: &str) -> Result<Exported> {
    let mut spool: File = tempfile::tempfile().context("cannot make a temporary file. Export to a file")?;
    let exported = write_rows(store, &mut spool, "a temporary file")?;
    let copied = spool.rewind().and_then(|()| io::copy(&mut spool, out)).and_then(|_| out.flush());
    copied.with_context(|| format!("cannot write {name}"))?;
    Ok(exported)
}

fn write_rows(store: &mut OpenStore, out: &mut impl Write, name: &str) -> Result<Exported> {
    let (path, mut out) = (store.path, BufWriter::with_capacity(1 << 16, out));
    let written = store.try_with_progress("Exporting", |store| {
        let (export, mut count) = (store.export()?, 0);
        show_warnings(path, export.warnings());
        write_row(&mut out, PROFILE_ID, &[export.profile(), export.tag()].concat())?;
        let left_out = export.for_each(|id, entry| {
            count += 1;
            anyhow::Ok(write_row(&mut out, id, entry)?)
        })?;
        out.flush()?;
        anyhow::Ok(Exported { count, left_out, has_warnings: !export.warnings().is_empty() })
    });
    written.map_err(|error| match error.downcast::<StoreError>() {
        Ok(error) => explain(path, error),
        Err(error) => error.context(format!("cannot write {name}")),
    })
}
