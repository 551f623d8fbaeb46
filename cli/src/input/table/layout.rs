//! Turns a table's rows into values and labels. Threads share one layout.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::cells::Cells;
use super::columns::{Columns, describe_column};
use super::number::{Content, number, vector};
use crate::input::dtype::Float;
use crate::input::text::{LabelDecoder, quoted};

pub(super) struct TableLayout {
    pub(super) dim: usize,
    pub(super) separator: u8,
    pub(super) decimal_comma: bool,
    pub(super) names: Vec<String>,
    pub(super) width: usize,
    pub(super) columns: Columns,
    pub(super) labels: LabelDecoder,
}

impl TableLayout {
    /// Adds a row's values, and its label if one is wanted.
    pub(super) fn read_row<T: Float>(
        &self,
        row: &Cells,
        values: &mut Vec<T>,
        labels: &mut Vec<String>,
    ) -> Result<()> {
        let place = |column| format!("line {}, {}", row.line, describe_column(&self.names, column));
        let (count, width) = (row.cells.len(), self.width);
        let lacks_values = self.columns.values.last().is_some_and(|&last| count <= last);
        ensure!(
            count <= width && !lacks_values,
            "{}: the row ends after {count} cells, and the table has {width}. \
             Mend the row, or pass over lines above the table with --skip",
            place(count.min(width))
        );
        if let Some(&at) = self.columns.blank.iter().find(|&&at| !row.raw(at).is_empty()) {
            bail!("{}: the cell is filled, and those above are empty. Choose with --columns", place(at));
        }

        if self.columns.is_packed {
            let at = self.columns.values[0];
            self.read_packed(row.raw(at), values).with_context(|| place(at))?;
        } else {
            for &at in &self.columns.values {
                let parsed =
                    row.cells.get(at).filter(|_| !self.decimal_comma).and_then(|cell| finite(cell.value));
                let value = parsed.or_else(|| number(row.raw(at), self.decimal_comma).and_then(finite));
                values.push(value.ok_or_else(|| fault(row.raw(at)).context(place(at)))?);
            }
        }
        if let Some(at) = self.columns.label {
            let text = row.cells.get(at).map(|cell| cell.text(row.bytes)).unwrap_or_default();
            labels.push(self.labels.decode(&text).with_context(|| place(at))?);
        }
        Ok(())
    }

    fn read_packed<T: Float>(&self, cell: &[u8], values: &mut Vec<T>) -> Result<()> {
        let items = vector(cell)
            .with_context(|| format!("{} is not a vector. Mend or delete the row", quoted(cell)))?;
        let start = values.len();
        for (position, item) in (1..).zip(items) {
            values.push(
                number(item, false)
                    .and_then(finite)
                    .ok_or_else(|| fault(item).context(format!("value {position}")))?,
            );
        }
        let (count, dim) = (values.len() - start, self.dim);
        ensure!(
            count == dim,
            "the vector has {count} values, and the first has {dim}. Mend or delete the row"
        );
        Ok(())
    }
}

fn finite<T: Float>(value: f64) -> Option<T> {
    Some(T::from_f64(value)).filter(|&value| value.is_finite())
}

/// Says why a cell cannot be read as a value.
#[cold]
fn fault(cell: &[u8]) -> anyhow::Error {
    let text = quoted(cell);
    match Content::of(cell) {
        _ if cell == b"..." => {
            anyhow!("numpy shortened this vector when it printed it. Save vector.tolist(), or use .npy")
        }
        Content::Empty => anyhow!("the cell is empty. Fill it in, or delete the row"),
        Content::Missing => anyhow!("{text} is not a finite number. Mend or delete the row"),
        Content::Whole | Content::Fraction
            if number(cell, false).is_some_and(|value| value.abs() > f32::MAX.into()) =>
        {
            anyhow!("{text} is too large for a 32-bit float. Mend or delete the row")
        }
        Content::Fraction | Content::Comma => {
            anyhow!(
                "{text} has another decimal sign than the rest. Use one throughout, and no thousands separators"
            )
        }
        _ => anyhow!(
            "{text} is not a plain number. Mend it, or if this column is no part of the vector, give --label-column or --columns"
        ),
    }
}
