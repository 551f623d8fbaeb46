//! Reads vectors and labels from files as people save them. Nothing is misread in silence: where a file can be
//! read in two ways, a note says which was taken, or an error names the flag that decides.

mod binary;
mod block;
mod dtype;
mod labels;
mod npy;
mod options;
mod sniff;
mod source;
mod table;
mod text;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result, bail, ensure};

use binary::Binary;
pub use block::Block;
pub use dtype::{Float, Kind};
pub use labels::read_labels;
pub use options::Options;
pub use source::{Source, extension};
use table::Table;

/// The values in a block: few enough to stay in the second-level cache.
const BLOCK: usize = 1 << 17;

enum Reader {
    Binary(Box<Binary>),
    Table(Box<Table>),
    /// A vector that was saved as a column, until it is read.
    Single(Vec<f64>),
}

/// A file of vectors, read a block at a time.
pub struct Vectors {
    reader: Reader,
    dim: usize,
    rows_read: u64,
    name: String,
    note: fn(&str),
    len: Option<u64>,
    done: Arc<AtomicU64>,
}

impl Vectors {
    /// `profile_dim` is the dimension that a profile demands. With `wants_labels`, the file must hold labels.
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
        let (name, note, len, done) = (source.name.clone(), source.note, source.len, source.done.clone());
        let expected = options.dim.or(profile_dim);
        let reader = Self::reader(source, options, expected, wants_labels).context(name.clone())?;
        let dim = match &reader {
            Reader::Binary(binary) => binary.dim,
            Reader::Table(table) => table.dim(),
            Reader::Single(values) => values.len(),
        };
        let mut this = Self { reader, dim, rows_read: 0, name, note, len, done };
        this.tell_notes();
        if let Some(expected) = expected.filter(|&expected| expected != dim) {
            if dim == 1 && !wants_labels {
                let mut column = Block::<f64>::default();
                this.fetch_rows(expected + 1, &mut column)?;
                column.parse()?;
                if column.rows() == expected {
                    return Ok(Self {
                        reader: Reader::Single(column.values),
                        dim: expected,
                        rows_read: 0,
                        ..this
                    });
                }
            }
            let demand = if profile_dim.is_some() { "the profile is for" } else { "--dim is" };
            bail!(
                "{}: its vectors have {dim} values, but {demand} {expected}. Check that it is the right file, with one \
                 vector a row. In a table, --columns chooses the values",
                this.name
            );
        }
        Ok(this)
    }

    fn reader(source: Source, options: &Options, dim: Option<usize>, wants_labels: bool) -> Result<Reader> {
        let is_npy = source.head.starts_with(npy::MAGIC);
        let raw = match &source.extension[..] {
            "f16" => Some(Kind::F16),
            "f32" => Some(Kind::F32),
            "f64" => Some(Kind::F64),
            _ => None,
        };
        // The marks of UTF-32 are also the start of ordinary floats.
        if let Some(kind) = sniff::foreign(&source.head)
            && (options.dtype.or(raw).is_none() || !kind.starts_with("UTF-32"))
        {
            bail!("it is {kind}");
        }
        let binary = match (&source.extension[..], options.dtype.or(raw)) {
            _ if is_npy => Binary::npy(source, options.dim)?,
            (_, Some(kind)) => Self::raw(source, kind, dim, options.dtype.is_some())?,
            ("npy", _) => Binary::npy(source, options.dim)?,
            ("fvecs", _) => Binary::counted(source, Kind::F32)?,
            ("ivecs", _) => Binary::counted(source, Kind::I32)?,
            ("bvecs", _) => Binary::counted(source, Kind::U8)?,
            (extension, _) => {
                let is_table = ["csv", "tsv", "txt"].contains(&extension)
                    || source.len.is_none()
                    || options.separator.is_some();
                ensure!(
                    is_table,
                    "its extension does not say what it holds. For raw numbers give --dtype (such as f32) and --dim. \
                     For a table give --separator, or name it .csv"
                );
                return Ok(Reader::Table(Box::new(Table::open(source, options, dim, wants_labels)?)));
            }
        };
        ensure!(!wants_labels, "it holds no labels. Give a file of them with --labels");
        ensure!(
            options.columns.is_none()
                && options.label_column.is_none()
                && options.skip == 0
                && !options.header,
            "it is not a text table. Leave out --columns, --label-column, --header and --skip"
        );
        Ok(Reader::Binary(Box::new(binary)))
    }

    fn raw(source: Source, kind: Kind, dim: Option<usize>, is_named: bool) -> Result<Binary> {
        if matches!(kind, Kind::F16 | Kind::F32 | Kind::F64) {
            // Half floats are too short to tell from text by their bytes alone.
            let has_lines = kind != Kind::F16
                || source.head.iter().filter(|byte| byte.is_ascii_digit()).count() * 2 > source.head.len();
            ensure!(
                !(has_lines && sniff::is_text(&source.head)),
                "it is text, not raw numbers. Name it .csv, and give no --dtype"
            );
            if let Some(other) = sniff::other_float(&source.head, kind) {
                let kind = format!("{kind:?}").to_lowercase();
                let doubt = format!("its numbers look like {other}, not little-endian {kind}");
                ensure!(is_named, "{doubt}. Say which with --dtype, or save them as .npy");
                (source.note)(&format!("{}: {doubt}. Check --dtype", source.name));
            }
        }
        Binary::raw(
            source,
            kind,
            dim.context("a raw file does not say how long its vectors are. Give --dim")?,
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

    /// The bytes read so far, and the file's length if it is known.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.done.load(Ordering::Relaxed), self.len)
    }

    /// Replaces `block` with the next rows. Returns false at the end. A file with no rows is an error.
    pub fn read<T: Float>(&mut self, block: &mut Block<T>) -> Result<bool> {
        let has_rows = self.fetch(block)?;
        block.parse().map(|()| has_rows)
    }

    /// The part of [`read`](Self::read) that needs the file. [`Block::parse`] does the rest, on any thread.
    pub fn fetch<T: Float>(&mut self, block: &mut Block<T>) -> Result<bool> {
        // Each row of a table also has a line number and a label, so very short rows come in smaller blocks.
        let rows = self.fetch_rows(BLOCK.div_ceil(self.dim.max(4)), block)?;
        ensure!(self.rows_read > 0, "{}: it holds no vectors. Check the step that wrote it", self.name);
        Ok(rows > 0)
    }

    /// How many rows have been read or fetched.
    pub fn rows_read(&self) -> u64 {
        self.rows_read
    }

    fn fetch_rows<T: Float>(&mut self, limit: usize, block: &mut Block<T>) -> Result<usize> {
        block.file.clone_from(&self.name);
        (block.dim, block.first_row) = (self.dim, self.rows_read);
        block.lines.clear();
        block.labels.clear();
        let result = match &mut self.reader {
            Reader::Binary(binary) => binary.read(limit, &mut block.values).map(|()| block.rows()),
            Reader::Table(table) => {
                block.values.clear();
                table.fetch(limit, &mut block.unparsed)
            }
            Reader::Single(values) => {
                block.values = values.drain(..).map(T::from_f64).collect();
                Ok(block.rows())
            }
        };
        self.tell_notes();
        let rows = result.with_context(|| self.name.clone())?;
        self.rows_read += rows as u64;
        Ok(rows)
    }

    /// Reads all the rows, which must be finite. `report` gets the [progress](Self::progress) after each block.
    pub fn read_all(mut self, mut report: impl FnMut((u64, Option<u64>))) -> Result<Block<f32>> {
        let (mut all, mut block) =
            (Block { dim: self.dim, file: self.name.clone(), ..Block::default() }, Block::default());
        let no_room = || format!("{}: its vectors do not fit in memory. Split the file", all.file);
        if let (Reader::Binary(binary), Some(_)) = (&self.reader, self.len) {
            let count = usize::try_from(binary.rows.unwrap_or(0) * self.dim as u64).ok();
            count.and_then(|count| all.values.try_reserve_exact(count).ok()).with_context(no_room)?;
        }
        while self.read(&mut block)? {
            block.check_finite()?;
            all.values.try_reserve(block.values.len()).ok().with_context(no_room)?;
            all.values.extend_from_slice(&block.values);
            all.lines.append(&mut block.lines);
            all.labels.append(&mut block.labels);
            report(self.progress());
        }
        Ok(all)
    }

    fn tell_notes(&mut self) {
        if let Reader::Table(table) = &mut self.reader {
            table.notes.drain(..).for_each(|note| (self.note)(&format!("{}: {note}", self.name)));
        }
    }
}
