//! Vectors with their labels, in the three forms that the subcommands need.
//!
//! `calibrate` takes all [`Samples`] at once, `identify` takes [probes](read_probes) whose labels are optional, and
//! `enrol` takes [`Batches`] of whole people.

mod batches;

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use unicode_normalization::UnicodeNormalization;

use crate::input::{Block, LabelFile, Options, Source, Vectors};
use crate::output::{Progress, note};
pub use batches::{Batch, Batches, in_order_of_ids};

/// Labelled samples, all in memory.
pub struct Samples {
    pub rows: Block<f32>,
    /// For each row, its index in `names`.
    pub people: Vec<u32>,
    /// In the order in which they first appear.
    pub names: Vec<String>,
}

impl Samples {
    /// `dim` is the profile's, if there is one.
    pub fn read(path: &Path, options: &Options, dim: Option<usize>) -> Result<Self> {
        let mut rows = read_rows(path, options, dim, true)?;
        let (people, names) = number(std::mem::take(&mut rows.labels))?;
        Ok(Self { rows, people, names })
    }
}

/// Reads all the probes. They have labels if a flag asks for them, or if `path` is a folder.
pub fn read_probes(path: &Path, options: &Options, dim: usize) -> Result<Block<f32>> {
    let has_labels = options.label_column.is_some() || options.id.is_some() || path.is_dir();
    read_rows(path, options, Some(dim), has_labels)
}

fn read_rows(path: &Path, options: &Options, dim: Option<usize>, wants_labels: bool) -> Result<Block<f32>> {
    let source = Source::open(path, note)?;
    let (label_file, options) = read_label_file(path, options)?;
    let vectors = Vectors::open(source, &options, dim, wants_labels && label_file.is_none())?;
    let progress = Progress::new("Reading");
    let mut rows = vectors.read_all(|(done, total)| progress.set(done, total))?;
    if let Some(file) = label_file {
        rows.labels = file.into_labels(rows.rows())?;
    }
    Ok(rows)
}

/// Reads the file of `--labels`, if there is one. Returns it with the options that are left for the vectors at `path`.
fn read_label_file(path: &Path, options: &Options) -> Result<(Option<LabelFile>, Options)> {
    let file = open_labels(path, options)?.map(|source| LabelFile::read(source, options)).transpose()?;
    let mut options = options.clone();
    if file.as_ref().is_some_and(LabelFile::uses_label_column) {
        options.label_column = None;
    }
    Ok((file, options))
}

/// The file of `--labels`, for the vectors at `path`.
fn open_labels(path: &Path, options: &Options) -> Result<Option<Source>> {
    let Some(labels) = &options.labels else { return Ok(None) };
    ensure!(labels != path, "--labels names the vectors' own file. For a column of it, give --label-column");
    Source::open(labels, note).map(Some)
}

/// Numbers the different labels in the order in which they first appear. Returns each row's number, and the labels.
pub fn number(labels: Vec<String>) -> Result<(Vec<u32>, Vec<String>)> {
    u32::try_from(labels.len()).ok().context("there are more than 2^32 rows. Split the file")?;
    let mut numbers = HashMap::with_capacity(labels.chunk_by(|a, b| a == b).count());
    let assign = |label| {
        let next = numbers.len() as u32;
        *numbers.entry(label).or_insert(next)
    };
    let people: Vec<u32> = labels.iter().map(assign).collect();
    drop(numbers);
    let mut names = Vec::new();
    for (label, &person) in labels.into_iter().zip(&people) {
        if person as usize == names.len() {
            names.push(label);
        }
    }
    note_lookalikes(&names);
    Ok((people, names))
}

/// Warns of two names that differ only in their case, a final full stop, or the width of their letters.
fn note_lookalikes(names: &[String]) {
    let simplified = |name: &str| match name.trim_end_matches('.') {
        ascii if ascii.is_ascii() => ascii.to_ascii_lowercase(),
        other => other.nfkc().flat_map(char::to_lowercase).collect(),
    };
    // The names all differ, so of two lookalikes at least one is not in its simplest form.
    let is_simple = |name: &&String| {
        !name.ends_with('.') && name.bytes().all(|b| b.is_ascii() && !b.is_ascii_uppercase())
    };
    let mut seen = HashMap::new();
    let mut others = names.iter().filter(|name| !is_simple(name));
    let pair = others.find_map(|name| Some((seen.insert(simplified(name), name)?, name)));
    let pair =
        pair.or_else(|| names.iter().filter(is_simple).find_map(|name| Some((*seen.get(name)?, name))));
    if let Some((first, second)) = pair {
        note(&format!("\"{first}\" and \"{second}\" count as two people. If they are one, spell them alike"));
    }
}
