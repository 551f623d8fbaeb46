//! Reads vectors and labels from files as people save them. Nothing is misread in silence: where a file can be
//! read in two ways, a note says which was taken, or an error names the flag that decides.
//!
//! [`Vectors`] hands out the rows of any format in [`Block`]s. `format.rs` decides which reader a file gets.

mod binary;
mod block;
mod dtype;
mod folder;
mod format;
mod json;
mod labels;
mod names;
mod npy;
mod npz;
mod options;
mod sniff;
mod source;
mod table;
mod text;
mod unsupported;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail, ensure};

pub use block::Block;
pub use dtype::{Float, Kind};
use format::Reader;
pub use labels::LabelFile;
pub use options::Options;
pub use source::{Source, extension};
use text::LabelDecoder;

/// The values in a block: few enough to stay in the second-level cache.
const BLOCK_VALUES: usize = 1 << 17;

/// A file or folder of vectors, read a block at a time.
pub struct Vectors {
    reader: Reader,
    dim: usize,
    /// The number of the next row, counted from 0.
    next_row: u64,
    /// The label that `--id` gives to every row.
    id: Option<String>,
    name: String,
    len: Option<u64>,
    done: Arc<AtomicU64>,
}

impl Vectors {
    /// `profile_dim` is the dimension that a profile demands. With `wants_labels`, each row gets a label, from `--id`
    /// or from the file itself.
    pub fn open(
        source: Source,
        options: &Options,
        profile_dim: Option<usize>,
        wants_labels: bool,
    ) -> Result<Self> {
        if let (Some(given), Some(demanded)) = (options.dim, profile_dim) {
            ensure!(
                given == demanded,
                "--dim is {given}, but the profile is for {demanded}. Leave --dim out"
            );
        }
        let demand = if profile_dim.is_some() { "the profile is for" } else { "--dim is" };
        let id = options.id.as_ref().filter(|_| wants_labels);
        let id = id.map(|id| LabelDecoder::new(&source).decode(id.as_bytes())).transpose().context("--id")?;
        let vectors = Self::open_for(
            source,
            options,
            options.dim.or(profile_dim),
            demand,
            wants_labels && id.is_none(),
        )?;
        Ok(Self { id, ..vectors })
    }

    /// Opens vectors that must have `expected` values, if that is given. In an error, `demand` says who expects them.
    fn open_for(
        source: Source,
        options: &Options,
        expected: Option<usize>,
        demand: &str,
        wants_labels: bool,
    ) -> Result<Self> {
        let (name, len, done) = (source.name.clone(), source.len, source.done.clone());
        let reader = Reader::open(source, options, expected, demand, wants_labels).context(name.clone())?;
        let dim = reader.dim();
        let mut this = Self { reader, dim, next_row: 0, id: None, name, len, done };
        let Some(expected) = expected.filter(|&expected| expected != dim) else { return Ok(this) };

        // numpy.savetxt writes a single vector with one value on each line.
        if dim == 1 && !wants_labels {
            let mut column = Block::<f64>::default();
            this.fetch_rows(expected + 1, &mut column)?;
            column.parse()?;
            if column.rows() == expected {
                return Ok(Self {
                    reader: Reader::Single(column.values),
                    dim: expected,
                    next_row: 0,
                    ..this
                });
            }
        }
        bail!(
            "{}: its vectors have {dim} values, but {demand} {expected}. Check that it is the right file, with one \
             vector a row. In a table, --columns chooses the values",
            this.name
        )
    }

    /// The values in a vector.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// Whether the file holds floats of 32 bits or fewer.
    pub fn is_single_precision(&self) -> bool {
        matches!(&self.reader, Reader::Binary(binary) if matches!(binary.dtype.kind, Kind::F16 | Kind::Bf16 | Kind::F32))
    }

    /// How many rows there are, if the file's header or length tells.
    pub fn known_rows(&self) -> Option<u64> {
        match &self.reader {
            Reader::Binary(binary) => binary.rows.filter(|&rows| rows > 0),
            Reader::Single(_) => Some(1),
            _ => None,
        }
    }

    /// Takes the labels of all rows, if they are stored apart from the rows, as in `.npz`. Blocks then have none.
    pub fn take_labels(&mut self) -> Option<Vec<String>> {
        if let Reader::Binary(binary) = &mut self.reader { binary.labels.take() } else { None }
    }

    /// How much has been read, and how much there is if that is known. The unit depends on the format.
    pub fn progress(&self) -> (u64, Option<u64>) {
        match (&self.reader, self.known_rows()) {
            (Reader::Folder(folder), _) => folder.progress(),
            (_, Some(rows)) => (self.next_row, Some(rows)),
            _ => (self.done.load(Ordering::Relaxed), self.len),
        }
    }

    /// Replaces `block` with the next rows. Returns false at the end. A file with no rows is an error.
    pub fn read<T: Float>(&mut self, block: &mut Block<T>) -> Result<bool> {
        let has_rows = self.fetch(block)?;
        block.parse().map(|()| has_rows)
    }

    /// The part of [`read`](Self::read) that needs the file. [`Block::parse`] does the rest, on any thread.
    pub fn fetch<T: Float>(&mut self, block: &mut Block<T>) -> Result<bool> {
        let rows = self.fetch_rows(self.block_rows(), block)?;
        ensure!(self.next_row > 0, "{}: it holds no vectors. Check the step that wrote it", self.name);
        Ok(rows > 0)
    }

    /// The most rows in a block.
    pub fn block_rows(&self) -> usize {
        // A row of text also has a place and a label, so very short rows count as longer ones.
        BLOCK_VALUES.div_ceil(self.dim.max(8))
    }

    /// How many rows have been read or fetched.
    pub fn rows_read(&self) -> u64 {
        self.next_row
    }

    /// Whether [`read_at`](Self::read_at) works.
    pub fn can_read_by_position(&self) -> bool {
        matches!(&self.reader, Reader::Binary(binary) if binary.can_move())
    }

    /// Replaces `block` with `count` rows, starting at the row `first`.
    pub fn read_at<T: Float>(&mut self, first: u64, count: usize, block: &mut Block<T>) -> Result<()> {
        let Reader::Binary(binary) = &mut self.reader else {
            bail!("{}: its rows have no positions", self.name)
        };
        binary.move_to(first).with_context(|| self.name.clone())?;
        self.next_row = first;
        self.fetch_rows(count, block).map(drop)
    }

    fn fetch_rows<T: Float>(&mut self, limit: usize, block: &mut Block<T>) -> Result<usize> {
        block.file.clone_from(&self.name);
        (block.dim, block.first_row) = (self.dim, self.next_row);
        block.places.clear();
        block.labels.clear();
        // The binary reader overwrites the old values, which saves filling the buffer with zeros first.
        if !matches!(self.reader, Reader::Binary(_)) {
            block.values.clear();
        }
        let in_file = || self.name.clone();
        let rows = match &mut self.reader {
            Reader::Binary(binary) => binary.read(limit, block).with_context(in_file)?,
            Reader::Table(table) => table.fetch(limit, &mut block.unparsed).with_context(in_file)?,
            Reader::Json(json) => json.read(limit, block).with_context(in_file)?,
            Reader::Folder(folder) => folder.read(limit, block)?,
            Reader::Single(values) => {
                block.values.extend(values.drain(..).map(T::from_f64));
                block.rows()
            }
        };
        if let Some(id) = &self.id {
            block.labels.resize(rows, id.clone());
        }
        self.next_row += rows as u64;
        Ok(rows)
    }

    /// Reads all the rows, which must be finite. `report` gets the [progress](Self::progress) after each block.
    pub fn read_all(mut self, mut report: impl FnMut((u64, Option<u64>))) -> Result<Block<f32>> {
        let (mut all, mut block) = (self.empty_block(), Block::default());
        // Nothing has checked the number of rows that a pipe's header claims.
        if let (Some(rows), Some(_)) = (self.known_rows(), self.len) {
            all.reserve(usize::try_from(rows).unwrap_or(usize::MAX))?;
        }
        while self.read(&mut block)? {
            block.check_finite()?;
            all.append(&mut block)?;
            report(self.progress());
        }
        Ok(all)
    }

    /// A block with no rows yet, in which rows of this file can be collected.
    pub fn empty_block(&self) -> Block<f32> {
        Block { dim: self.dim, file: self.name.clone(), ..Block::default() }
    }
}
