//! Rows of vectors, and where in the input each came from.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use trilattice::{BatchError, Error};

use super::dtype::Float;
use super::table::Unparsed;

/// Where a row is in the input. It has a line, a row number, or both.
#[derive(Clone)]
pub(super) struct Place {
    /// The row's own file, if the input is a folder.
    pub(super) file: Option<Arc<str>>,
    /// Counted from 1.
    pub(super) line: Option<u64>,
    /// Counted from 0.
    pub(super) row: Option<u64>,
}

/// Some rows of one input.
#[derive(Default)]
pub struct Block<T> {
    /// The rows, one after another.
    pub values: Vec<T>,
    /// One for each row, if labels were asked for.
    pub labels: Vec<String>,
    /// The number of the first row in its file, counted from 0.
    pub first_row: u64,
    pub(super) dim: usize,
    pub(super) file: String,
    /// One for each row, or none if the rows are consecutive rows of a binary file.
    pub(super) places: Vec<Place>,
    pub(super) unparsed: Unparsed,
}

impl<T: Float> Block<T> {
    /// Completes a block that was [fetched](super::Vectors::fetch).
    pub fn parse(&mut self) -> Result<()> {
        self.unparsed
            .parse(&mut self.values, &mut self.labels, &mut self.places)
            .with_context(|| self.file.clone())
    }

    /// The values in a row.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        self.values.len().checked_div(self.dim).unwrap_or(0)
    }

    /// The values of a row.
    pub fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.dim..][..self.dim]
    }

    /// A block for more rows of the same input.
    pub fn empty_like(&self) -> Self {
        Self { dim: self.dim, file: self.file.clone(), ..Self::default() }
    }

    /// Removes the rows, and keeps their memory for the next.
    pub fn clear(&mut self) {
        self.values.clear();
        self.labels.clear();
        self.places.clear();
    }

    /// Makes sure that `rows` more rows fit.
    pub fn reserve(&mut self, rows: usize) -> Result<()> {
        let reserved = self.values.try_reserve(rows.saturating_mul(self.dim)).ok();
        reserved.with_context(|| format!("{}: its vectors do not fit in memory. Split the file", self.file))
    }

    /// Moves the rows of `other` to the end of this block. If they have no places, they must follow its last row.
    pub fn append(&mut self, other: &mut Self) -> Result<()> {
        self.reserve(other.rows())?;
        self.values.extend_from_slice(&other.values);
        self.labels.append(&mut other.labels);
        self.places.append(&mut other.places);
        Ok(())
    }

    /// Copies the values and the place of any row of `other` to the end of this block.
    pub fn copy_row(&mut self, other: &Self, row: usize) -> Result<()> {
        self.reserve(1)?;
        self.values.extend_from_slice(other.row(row));
        self.places.push(other.place_of(row));
        Ok(())
    }

    pub(super) fn place_of(&self, row: usize) -> Place {
        let numbered = Place { file: None, line: None, row: Some(self.first_row + row as u64) };
        self.places.get(row).cloned().unwrap_or(numbered)
    }

    /// The file and the place of a row, for a message.
    pub fn place(&self, row: usize) -> String {
        let Place { file, line, row } = self.place_of(row);
        let parts =
            [line.map(|line| format!("line {line}")), row.map(|row| format!("row {row} (counted from 0)"))];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        format!("{}: {}", file.as_deref().unwrap_or(&self.file), parts.join(", "))
    }

    /// Says where and why the library refused these rows.
    pub fn explain(&self, failure: BatchError) -> anyhow::Error {
        let Some(row) = failure.row else { return anyhow!("{}: {}", self.file, failure.error) };
        let size = |value: &T| Into::<f64>::into(*value).abs();
        // NaN sorts above every number.
        let worst = self.row(row).iter().enumerate().rev().max_by(|a, b| size(a.1).total_cmp(&size(b.1)));
        let (column, value) = worst.map_or((0, 0.0), |(column, &value)| (column, value.into()));
        let place = self.place(row);
        let column = if self.place_of(row).line.is_none() {
            format!("column {column}")
        } else {
            format!("value {}", column + 1)
        };
        match failure.error {
            Error::NotFinite => {
                anyhow!("{place}, {column}: {value} is not a finite number. Mend or delete the row")
            }
            Error::Range if value == 0.0 => {
                anyhow!("{place}: the vector is all zeros, as when a model found nothing. Delete the row")
            }
            Error::Range => anyhow!(
                "{place}, {column}: the vector's largest value, {value:e}, is out of range for the scale. \
                 Check the row, and that the scale or profile is meant for such vectors"
            ),
            error => anyhow!("{place}: {error}"),
        }
    }

    /// Refuses NaN and infinity, which binary files can hold.
    pub fn check_finite(&self) -> Result<()> {
        let is_bad = |row: &usize| self.row(*row).iter().fold(false, |bad, &value| bad | !value.is_finite());
        (0..self.rows()).find(is_bad).map_or(Ok(()), |row| Err(self.explain_row(row, Error::NotFinite)))
    }

    /// Says where and why the library refused one row.
    pub fn explain_row(&self, row: usize, error: Error) -> anyhow::Error {
        let mut failure = BatchError::from(error);
        failure.row = Some(row);
        self.explain(failure)
    }
}
