//! Some consecutive vectors of a file, and where they came from.

use anyhow::{Context, Result, anyhow};
use trilattice::{BatchError, Error};

use super::dtype::Float;
use super::table::Unparsed;

/// Consecutive rows.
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
    /// The line that each row starts on, if the file is text.
    pub(super) lines: Vec<u64>,
    pub(super) unparsed: Unparsed,
}

impl<T: Float> Block<T> {
    /// Completes a block that was [fetched](super::Vectors::fetch).
    pub fn parse(&mut self) -> Result<()> {
        self.unparsed
            .parse(&mut self.values, &mut self.labels, &mut self.lines)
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

    /// The file and the place of a row, for a message.
    pub fn place(&self, row: usize) -> String {
        match self.lines.get(row) {
            Some(line) => format!("{}: line {line}", self.file),
            None => format!("{}: row {} (counted from 0)", self.file, self.first_row + row as u64),
        }
    }

    /// Says where and why the library refused these rows.
    pub fn explain(&self, failure: BatchError) -> anyhow::Error {
        let Some(row) = failure.row else { return anyhow!("{}: {}", self.file, failure.error) };
        let size = |value: &T| Into::<f64>::into(*value).abs();
        // NaN sorts above every number.
        let worst = self.row(row).iter().enumerate().rev().max_by(|a, b| size(a.1).total_cmp(&size(b.1)));
        let (column, value) = worst.map_or((0, 0.0), |(column, &value)| (column, value.into()));
        let place = self.place(row);
        let column =
            if self.lines.is_empty() { format!("column {column}") } else { format!("value {}", column + 1) };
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
        let is_bad =
            |row: &usize| self.row(*row).iter().fold(false, |bad, &value| bad | !value.into().is_finite());
        (0..self.rows()).find(is_bad).map_or(Ok(()), |row| Err(self.explain_row(row, Error::NotFinite)))
    }

    /// Says where and why the library refused one row.
    pub fn explain_row(&self, row: usize, error: Error) -> anyhow::Error {
        let mut failure = BatchError::from(error);
        failure.row = Some(row);
        self.explain(failure)
    }
}
