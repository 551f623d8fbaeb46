//! `trilattice identify`: searches a store for the people who match each probe.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use trilattice::Hit;

use super::Verdict;
use super::samples::read_probes;
use super::store::StoreArgs;
use crate::input::Options;
use crate::output::{self, Field, Progress, Table};

/// The most probes in one search of the gallery.
const BATCH_PROBES: usize = 256;
/// The most hits that are held at a time, unless `--limit` asks for more for one probe.
const BATCH_HITS: usize = 1 << 16;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice identify faces.db probes.npy --secret faces.secret --limit 3")]
pub struct Args {
    #[command(flatten)]
    store: StoreArgs,
    /// The vectors to look for; with --labels or --label-column, each one's label is printed too
    probes: PathBuf,
    /// The most people to list for a probe, nearest first
    #[arg(long, value_name = "K", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
    limit: u64,
    #[command(flatten)]
    input: Options,
}

/// The verdict is yes if any probe matched.
pub fn run(args: &Args, json: bool, threads: usize) -> Result<Verdict> {
    let mut store = args.store.open()?;
    let probes = read_probes(&args.probes, &args.input, store.store.profile().dim())?;
    let gallery = store.load()?.gallery;

    let limit = args.limit.min(gallery.count().max(1) as u64) as usize;
    let batch = (BATCH_HITS / limit).clamp(1, BATCH_PROBES);
    let (mut hits, mut found) = (vec![Hit::default(); batch * limit], vec![0; batch]);
    let header = ["row", "id", "distance", "label"];
    let mut table = Table::new(&header[..if probes.labels.is_empty() { 3 } else { 4 }]);
    let (progress, mut has_match) = (Progress::new("Searching"), false);
    let mut results = String::new();
    for (first, values) in (0..).step_by(batch).zip(probes.values.chunks(batch * probes.dim())) {
        progress.set(first as u64, Some(probes.rows() as u64));
        let count = values.len() / probes.dim();
        let searched =
            gallery.identify_everyone(values, threads, &mut hits[..count * limit], &mut found[..count], None);
        searched.map_err(|mut failure| {
            failure.row = failure.row.map(|row| first + row);
            probes.explain(failure)
        })?;
        for (row, (hits, &found)) in (first..).zip(hits.chunks(limit).zip(&found[..count])) {
            let (matches, label) = (&hits[..found.min(limit)], probes.labels.get(row));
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
            // If the reader has closed the pipe, the search goes on until the verdict is known.
            if !output::print_if_open(&lines)? && has_match {
                break;
            }
        }
    }
    drop(progress);
    if io::stdout().is_terminal() {
        output::print(&if json { results } else { table.take() })?;
    }
    // The process is about to end, and the system clears its pages before another process gets them. Wiping and
    // freeing a large gallery here would take a fifth of the whole run.
    std::mem::forget((gallery, store));
    Ok(Verdict::yes_if(has_match))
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
