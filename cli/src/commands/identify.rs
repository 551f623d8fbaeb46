//! `trilattice identify`.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::json;
use trilattice::{Hit, Store};

use super::gallery::GalleryArgs;
use super::samples::open_labels;
use crate::input::{Options, Source, Vectors, read_labels};
use crate::output::{self, Field, Progress, Table, counted, note};

/// The most probes in one pass over the gallery, and the most hits that are held at a time.
const PROBES: usize = 256;
const HITS: usize = 1 << 16;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice identify faces.db probes.npy --secret faces.secret --limit 3")]
pub struct Args {
    #[command(flatten)]
    gallery: GalleryArgs,
    /// The vectors to look for; with --labels or --label-column, each one's label is printed too
    probes: PathBuf,
    /// The most people to list for a probe, nearest first
    #[arg(long, value_name = "K", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    limit: u64,
    #[command(flatten)]
    input: Options,
}

/// Returns whether any probe matched.
pub fn run(args: &Args, json: bool, threads: usize) -> Result<bool> {
    let mut store = args.gallery.open(&args.gallery.secret()?)?;
    let has_column = args.input.label_column.is_some() && args.input.labels.is_none();
    let vectors = Vectors::open(
        Source::open(&args.probes, note)?,
        &args.input,
        Some(store.profile().dim()),
        has_column,
    )?;
    let (label_file, progress) = (open_labels(&args.probes, &args.input)?, Progress::new("Reading"));
    let mut probes = vectors.read_all(|(done, total)| progress.set(done, total))?;
    if let Some(file) = label_file {
        probes.labels = read_labels(file, args.input.encoding, probes.rows())?;
    }
    drop(progress);

    let gallery = args.gallery.watch(&mut store, "Loading", Store::gallery)?;
    let damaged = args.gallery.watch(&mut store, "Loading", Store::damaged)?;
    if let Some(first) = damaged.first() {
        let count = counted(damaged.len(), "damaged entry is", "damaged entries are");
        note(&format!("{count} left out, starting with \"{}\". `trilattice check` lists them", first.id));
    }

    let limit = args.limit.min(gallery.count().max(1) as u64) as usize;
    let batch = (HITS / limit).clamp(1, PROBES);
    let (mut hits, mut found) = (vec![Hit::default(); batch * limit], vec![0; batch]);
    let header = ["row", "id", "distance", "label"];
    let mut table = Table::new(&header[..if probes.labels.is_empty() { 3 } else { 4 }]);
    let (progress, mut has_match) = (Progress::new("Searching"), false);
    let mut results = String::new();
    for (first, values) in (0..).step_by(batch).zip(probes.values.chunks(batch * probes.dim())) {
        progress.set(first as u64, Some(probes.rows() as u64));
        let count = values.len() / probes.dim();
        let searched =
            gallery.identify_batch(values, threads, &mut hits[..count * limit], &mut found[..count], None);
        searched.map_err(|mut failure| {
            failure.row = failure.row.map(|row| first + row);
            probes.explain(failure)
        })?;
        for (row, (room, &found)) in (first..).zip(hits.chunks(limit).zip(&found[..count])) {
            let (matches, label) = (&room[..found.min(limit)], probes.labels.get(row));
            has_match |= !matches.is_empty();
            if json {
                results += &json_line(row, matches, label);
            } else {
                add_rows(&mut table, row, matches, label);
            }
        }
        // A terminal gets the whole table at the end, aligned and clear of the progress bar.
        if !io::stdout().is_terminal() {
            let lines = if json { std::mem::take(&mut results) } else { table.take() };
            io::stdout().write_all(lines.as_bytes()).context("cannot write the results")?;
        }
    }
    drop(progress);
    if io::stdout().is_terminal() {
        output::print(&if json { results } else { table.take() })?;
    }
    Ok(has_match)
}

fn json_line(row: usize, matches: &[Hit], label: Option<&String>) -> String {
    let matches: Vec<_> =
        matches.iter().map(|hit| json!({ "id": hit.id(), "distance": hit.distance })).collect();
    let mut line = json!({ "row": row, "matches": matches });
    if let Some(label) = label {
        line["label"] = json!(label);
    }
    output::json(&line) + "\n"
}

fn add_rows(table: &mut Table, row: usize, matches: &[Hit], label: Option<&String>) {
    let mut add = |id, distance| {
        table.push(
            [Field::Count(row as u64), id, distance].into_iter().chain(label.map(|label| Field::Text(label))),
        );
    };
    if matches.is_empty() {
        add(Field::Absent("(no match)"), Field::Absent(""));
    }
    matches.iter().for_each(|hit| add(Field::Text(hit.id()), Field::Real(hit.distance)));
}
