//! Labelled samples, in memory.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use unicode_normalization::UnicodeNormalization;

use crate::input::{Block, Options, Source, Vectors, read_labels};
use crate::output::{Progress, note};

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
        let vectors = Vectors::open(Source::open(path, note)?, options, dim, options.labels.is_none())?;
        let label_file = open_labels(path, options)?;
        let progress = Progress::new("Reading");
        let mut rows = vectors.read_all(|(done, total)| progress.set(done, total))?;
        let labels = match label_file {
            Some(file) => read_labels(file, options.encoding, rows.rows())?,
            None => std::mem::take(&mut rows.labels),
        };
        let (people, names) = number(labels)?;
        Ok(Self { rows, people, names })
    }
}

/// The file of `--labels`, for the vectors at `path`.
pub fn open_labels(path: &Path, options: &Options) -> Result<Option<Source>> {
    let Some(labels) = &options.labels else { return Ok(None) };
    ensure!(labels != path, "--labels names the vectors' own file. For a column of it, give --label-column");
    Source::open(labels, note).map(Some)
}

/// Gives equal labels one number.
pub fn number(labels: Vec<String>) -> Result<(Vec<u32>, Vec<String>)> {
    u32::try_from(labels.len()).ok().context("there are more than 2^32 rows. Split the file")?;
    let mut numbers = HashMap::new();
    let assign = |label| {
        let next = numbers.len() as u32;
        *numbers.entry(label).or_insert(next)
    };
    let people = labels.into_iter().map(assign).collect();
    let mut names = vec![String::new(); numbers.len()];
    numbers.into_iter().for_each(|(name, number)| names[number as usize] = name);
    note_lookalikes(&names);
    Ok((people, names))
}

fn note_lookalikes(names: &[String]) {
    let mut seen = HashMap::with_capacity(names.len());
    let alike = names.iter().find_map(|name| {
        let plain: String = name.trim_end_matches('.').nfkc().flat_map(char::to_lowercase).collect();
        seen.insert(plain, name).map(|other| (other, name))
    });
    if let Some((first, second)) = alike {
        note(&format!("\"{first}\" and \"{second}\" count as two people. If they are one, spell them alike"));
    }
}
