//! A folder that has one file for each person, or one folder of files for each. Their names are the labels.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, ensure};

use super::Vectors;
use super::block::{Block, Place};
use super::dtype::Float;
use super::options::Options;
use super::source::Source;
use super::text::LabelDecoder;

/// Files of one folder tend to get the same note, so only this many notes are shown.
const MAX_NOTES: usize = 5;

pub(super) struct Folder {
    pub(super) dim: usize,
    /// In the order of their names, each with its label if that is wanted.
    files: Vec<(PathBuf, Option<String>)>,
    /// The position in `files` of the one that is being read.
    position: usize,
    current: Option<Vectors>,
    options: Options,
    /// With `--label-column`, the labels come from inside the files.
    has_inner_labels: bool,
    show_note: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Folder {
    pub(super) fn open(
        path: &Path,
        source: &Source,
        options: &Options,
        dim: Option<usize>,
        demand: &str,
        wants_labels: bool,
    ) -> Result<Self> {
        let has_inner_labels = wants_labels && options.label_column.is_some();
        let decoder = Some(LabelDecoder::new(source)).filter(|_| wants_labels && !has_inner_labels);
        let files = list_files(path, decoder.as_ref())?;
        let (notes, shown) = (source.notes.clone(), AtomicUsize::new(0));
        let show_note = Arc::new(move |note: &str| match shown.fetch_add(1, Ordering::Relaxed) {
            ..MAX_NOTES => (notes.show)(note),
            MAX_NOTES => notes.add("more notes on its files are not shown".into()),
            _ => {}
        });
        let options = options.clone();
        let mut this =
            Self { dim: 0, files, position: 0, current: None, options, has_inner_labels, show_note };
        let first = this.open_file(dim, demand)?;
        ensure!(
            first.dim > 1 || dim.is_some(),
            "{} has one value a row. If that is one vector, give its length with --dim",
            first.name
        );
        (this.dim, this.current) = (first.dim, Some(first));
        Ok(this)
    }

    fn open_file(&self, dim: Option<usize>, demand: &str) -> Result<Vectors> {
        let show_note = self.show_note.clone();
        let source = Source::open(&self.files[self.position].0, move |note| show_note(note))?;
        Vectors::open_for(source, &self.options, dim, demand, self.has_inner_labels)
    }

    /// How many files have been read, and how many there are.
    pub(super) fn progress(&self) -> (u64, Option<u64>) {
        (self.position as u64, Some(self.files.len() as u64))
    }

    /// Adds rows to `block` until it has at least `limit`, or the files end. Returns how many it has.
    pub(super) fn read<T: Float>(&mut self, limit: usize, block: &mut Block<T>) -> Result<usize> {
        let mut part = Block::default();
        while block.rows() < limit
            && let Some(vectors) = &mut self.current
        {
            if !vectors.read(&mut part)? {
                self.position += 1;
                let has_more = self.position < self.files.len();
                self.current =
                    has_more.then(|| self.open_file(Some(self.dim), "the first file's have")).transpose()?;
                continue;
            }
            let file: Arc<str> = part.file[..].into();
            part.places = (0..part.rows())
                .map(|row| Place { file: Some(file.clone()), ..part.place_of(row) })
                .collect();
            if let Some(label) = &self.files[self.position].1 {
                part.labels.resize(part.rows(), label.clone());
            }
            block.append(&mut part)?;
        }
        Ok(block.rows())
    }
}

/// Lists the files in a folder and in its folders. With a `decoder`, each comes with its label.
fn list_files(folder: &Path, decoder: Option<&LabelDecoder>) -> Result<Vec<(PathBuf, Option<String>)>> {
    let mut files = Vec::new();
    for person in visible_paths(folder)? {
        let (name, own_files) = match person.is_dir() {
            true => (person.file_name(), visible_paths(&person)?),
            false => (person.file_stem(), vec![person.clone()]),
        };
        let label = decoder.map(|decoder| decoder.decode(name.unwrap_or_default().as_encoded_bytes()));
        let label = label.transpose().with_context(|| person.display().to_string())?;
        for file in own_files {
            ensure!(
                file.is_file(),
                "{} is not a regular file. Give a folder with one file for each person, or one folder of files for \
                 each",
                file.display()
            );
            files.push((file, label.clone()));
        }
    }
    Ok(files)
}

/// What a folder holds, sorted by name. Hidden files are left out, and so are those that Windows and macOS add.
fn visible_paths(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut names = fs::read_dir(folder)
        .and_then(|listing| listing.map(|file| Ok(file?.file_name())).collect::<Result<Vec<_>, _>>())
        .with_context(|| format!("cannot list {}", folder.display()))?;
    names.retain(|name| {
        let is_system =
            ["Thumbs.db", "desktop.ini", "__MACOSX"].iter().any(|own| name.eq_ignore_ascii_case(own));
        !is_system && !name.as_encoded_bytes().starts_with(b".")
    });
    ensure!(
        !names.is_empty(),
        "the folder {} has no files. Add vectors to it, or remove it",
        folder.display()
    );
    names.sort_unstable();
    Ok(names.iter().map(|name| folder.join(name)).collect())
}
