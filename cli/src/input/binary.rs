//! Rows of binary numbers: `.npy`, `.fvecs`, `.bvecs` and raw files.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use trilattice::MAX_DIM;

use super::block::Block;
use super::dtype::{Dtype, Float, Kind};
use super::npy::{self, ElementType};
use super::source::Source;

/// The bytes of a Fortran-order array that are transposed at a time.
const TILE_BYTES: usize = 16 << 20;

enum Order {
    Rows,
    /// Each row follows its length, as an i32.
    Counted,
    /// Fortran order. `bytes` holds the rows from `first` to `end`, column by column.
    Columns {
        first: u64,
        end: u64,
    },
}

pub(super) struct Binary {
    source: Source,
    pub(super) dtype: Dtype,
    pub(super) dim: usize,
    /// Unknown for a pipe with no header.
    pub(super) rows: Option<u64>,
    /// One for each row, if an archive has them in another array.
    pub(super) labels: Option<Vec<String>>,
    order: Order,
    /// Where the data starts in the source.
    start: u64,
    /// The number of the next row.
    next: u64,
    bytes: Vec<u8>,
}

impl Binary {
    fn new(source: Source, dtype: Dtype, dim: u64, rows: Option<u64>, order: Order) -> Result<Self> {
        ensure!(
            (1..=MAX_DIM as u64).contains(&dim),
            "its vectors have {dim} values, and from 1 to {MAX_DIM} are allowed. Check its shape"
        );
        Ok(Self {
            source,
            dtype,
            dim: dim as usize,
            rows,
            labels: None,
            order,
            start: 0,
            next: 0,
            bytes: Vec::new(),
        })
    }

    /// A flat array is one vector, unless `dim` cuts it into rows.
    pub(super) fn npy(mut source: Source, dim: Option<usize>) -> Result<Self> {
        let header = npy::read_header(&mut source)?;
        let ElementType::Number(dtype) = header.element else {
            bail!("it holds text, not numbers. If these are labels, give them with --labels")
        };
        let (rows, dim) = match (&header.shape[..], dim.map(|dim| dim as u64)) {
            (&[count], Some(dim)) if count % dim == 0 => (count / dim, dim),
            (&[dim], _) => (1, dim),
            (&[rows, dim] | &[rows, 1, dim], _) => (rows, dim),
            (shape, _) => bail!("its shape is {shape:?}. Save one vector a row: array.reshape(-1, n)"),
        };
        let by_columns = header.fortran && header.shape.len() > 1 && rows > 1 && dim > 1;
        let mut start = header.start;
        // Each row is spread over the whole array, so the array must be readable by position.
        if by_columns && !source.is_seekable() {
            source.load_rest()?;
            start = 0;
            ensure!(
                source.len == Some(rows * dim * dtype.size() as u64),
                "it is cut short, or more follows its {rows} rows. Save or copy it again"
            );
        }
        let order = if by_columns { Order::Columns { first: 0, end: 0 } } else { Order::Rows };
        Ok(Self { start, ..Self::new(source, dtype, dim, Some(rows), order)? })
    }

    /// Rows that each follow their length, as in `.fvecs`.
    pub(super) fn counted(source: Source, kind: Kind) -> Result<Self> {
        let dim = u32::from_le_bytes(*source.head.first_chunk().context("it is cut short. Copy it again")?);
        let dtype = Dtype::little(kind);
        let size = 4 + u64::from(dim) * dtype.size() as u64;
        if let Some(len) = source.len {
            ensure!(
                len % size == 0,
                "row 0 claims {dim} values, or {size} bytes, but the file's {len} bytes are no whole number of such \
                 rows. Copy it again, or give --dtype and --dim if its rows are raw"
            );
        }
        let rows = source.len.map(|len| len / size);
        Self::new(source, dtype, dim.into(), rows, Order::Counted)
    }

    pub(super) fn raw(source: Source, kind: Kind, dim: usize) -> Result<Self> {
        let dtype = Dtype::little(kind);
        let size = (dim * dtype.size()) as u64;
        if let Some(len) = source.len {
            ensure!(
                len % size == 0,
                "wrong length for {dim} values a row: {len} bytes are {} rows of {size} bytes, and {} left over. \
                 Check --dim and --dtype",
                len / size,
                len % size
            );
        }
        let rows = source.len.map(|len| len / size);
        Self::new(source, dtype, dim as u64, rows, Order::Rows)
    }

    /// Whether [`move_to`](Self::move_to) works.
    pub(super) fn can_move(&self) -> bool {
        self.source.is_seekable() && !matches!(self.order, Order::Columns { .. })
    }

    /// Makes `row` the next row to read.
    pub(super) fn move_to(&mut self, row: u64) -> Result<()> {
        self.source.move_to(self.start + row * (self.prefix_size() + self.dim * self.dtype.size()) as u64)?;
        self.next = row;
        Ok(())
    }

    /// The bytes before each row's values.
    fn prefix_size(&self) -> usize {
        if matches!(self.order, Order::Counted) { 4 } else { 0 }
    }

    /// Replaces the block's values with up to `limit` more rows, and returns how many.
    pub(super) fn read<T: Float>(&mut self, limit: usize, block: &mut Block<T>) -> Result<usize> {
        let values = &mut block.values;
        let wanted = self.rows.map_or(limit, |rows| (rows - self.next).min(limit as u64) as usize);
        if wanted == 0 {
            values.clear();
            let has_more = !matches!(self.order, Order::Columns { .. }) && self.source.fill(&mut [0])? > 0;
            ensure!(
                !has_more,
                "more follows its {} rows. If it has several arrays, join them and save once",
                self.next
            );
        } else if let Order::Columns { first, end } = self.order {
            self.read_columns(first..end, wanted, values)?;
        } else {
            self.read_rows(wanted, values)?;
        }
        if let Some(labels) = &self.labels {
            block.labels.extend_from_slice(&labels[self.next as usize..][..block.rows()]);
        }
        self.next += block.rows() as u64;
        Ok(block.rows())
    }

    fn read_rows<T: Float>(&mut self, wanted: usize, values: &mut Vec<T>) -> Result<()> {
        let prefix = self.prefix_size();
        let size = prefix + self.dim * self.dtype.size();
        let got = if prefix == 0 && self.dtype == T::STORED && self.source.len.is_some() {
            values.resize(wanted * self.dim, T::default());
            self.source.fill(bytemuck::cast_slice_mut(values))?
        } else {
            // The buffer grows as bytes arrive, since nothing has checked what a pipe's header claims.
            self.bytes.clear();
            self.source.by_ref().take((wanted * size) as u64).read_to_end(&mut self.bytes)?;
            values.clear();
            for (row, bytes) in (self.next..).zip(self.bytes.chunks_exact(size)) {
                let (count, bytes) = bytes.split_at(prefix);
                if let Ok(count) = count.try_into().map(u32::from_le_bytes) {
                    let dim = self.dim;
                    ensure!(
                        count as usize == dim,
                        "row {row} claims {count} values, and row 0 has {dim}. Write it again"
                    );
                }
                self.dtype.decode(bytes, values);
            }
            self.bytes.len()
        };
        ensure!(
            got == wanted * size || (self.rows.is_none() && got % size == 0),
            "it ends in row {}, counted from 0. It is cut short: save or copy it again",
            self.next + (got / size) as u64
        );
        Ok(())
    }

    /// Reads rows from an array in Fortran order. `held` are the rows that `bytes` has from the last call.
    fn read_columns<T: Float>(
        &mut self,
        mut held: std::ops::Range<u64>,
        wanted: usize,
        values: &mut Vec<T>,
    ) -> Result<()> {
        let (size, rows) = (self.dtype.size(), self.rows.unwrap_or(0));
        if self.next == held.end {
            let height = ((TILE_BYTES / (self.dim * size)).max(1) as u64).min(rows - self.next);
            held = self.next..self.next + height;
            self.bytes.resize(height as usize * self.dim * size, 0);
            for (column, bytes) in (0..).zip(self.bytes.chunks_mut(height as usize * size)) {
                self.source.move_to(self.start + (column * rows + held.start) * size as u64)?;
                self.source.read_exact(bytes)?;
            }
            self.order = Order::Columns { first: held.start, end: held.end };
        }
        let (skipped, count) =
            ((self.next - held.start) as usize, wanted.min((held.end - self.next) as usize));
        values.resize(count * self.dim, T::default());
        // Transpose several columns at a time, so that each write to a row fills a whole cache line.
        const BAND: usize = 16;
        let (column_size, mut band) = ((held.end - held.start) as usize * size, Vec::<T>::new());
        for (left, columns) in (0..).step_by(BAND).zip(self.bytes.chunks(BAND * column_size)) {
            band.clear();
            for column in columns.chunks(column_size) {
                self.dtype.decode(&column[skipped * size..][..count * size], &mut band);
            }
            for (at, row) in values.chunks_mut(self.dim).enumerate() {
                for (value, column) in row[left..].iter_mut().zip(band.chunks_exact(count)) {
                    *value = column[at];
                }
            }
        }
        Ok(())
    }
}
