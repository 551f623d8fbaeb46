//! Vectors in a text table. The first rows settle how it is read, and every later row is held to that.

mod cells;
mod columns;
mod decimal;
mod names;
mod number;
mod sample;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::block::Block;
use super::dtype::Float;
use super::options::Options;
use super::source::Source;
use super::text::{LabelDecoder, Line, Lines, quoted};
use cells::{Cell, Hash, hash, next_row, split};
use columns::{Columns, describe};
pub(super) use names::label_rank;
use number::{Content, number, vector};
use sample::Sample;

/// The rows that are looked at first, unless they are long.
const SAMPLE_ROWS: usize = 100;
const SAMPLE_BYTES: usize = 1 << 18;

pub(super) struct Table {
    pub(super) dim: usize,
    lines: Lines,
    /// Rows of the sample that are still to be read.
    pending: std::vec::IntoIter<Line>,
    line: Line,
    cells: Vec<Cell>,
    separator: u8,
    decimal_comma: bool,
    names: Vec<String>,
    header: Option<Vec<u8>>,
    width: usize,
    columns: Columns,
    labels: LabelDecoder,
    /// The sum of the first values, by which a row of totals is known.
    total: f64,
    /// What to tell the user, until it is told.
    pub(super) notes: Vec<String>,
    has_noted_hash: bool,
    /// The first line of separators alone.
    empty_line: Option<u64>,
    has_noted_empty: bool,
}

impl Table {
    pub(super) fn open(
        source: Source,
        options: &Options,
        dim: Option<usize>,
        wants_labels: bool,
    ) -> Result<Self> {
        let labels = LabelDecoder::new(&source);
        let (mut lines, mut line) = (Lines::new(source, options.encoding)?, Line::default());
        while line.number < options.skip && lines.next(&mut line)? {}
        let (mut first, mut size) = (Vec::new(), 0);
        while first.len() < SAMPLE_ROWS
            && (size < SAMPLE_BYTES || first.len() < 4)
            && next_row(&mut lines, &mut line)?
        {
            size += line.bytes.len();
            first.push(std::mem::take(&mut line));
        }

        let mut notes = Vec::new();
        let sample = Sample::new(&first, options, &mut notes)?;
        let columns = Columns::choose(&sample, options, dim, wants_labels, &mut notes)?;
        let packed = sample
            .rows
            .iter()
            .find_map(|row| vector(row.cell(columns.values[0])))
            .filter(|_| columns.is_packed);
        let dim = packed.map_or(columns.values.len(), |items| items.count().max(1));
        let header = sample.header.map(|line| line.bytes.clone());
        let Sample { separator, decimal_comma, names, width, last_above, .. } = sample;
        first.retain(|line| line.number > last_above);
        Ok(Self {
            dim,
            lines,
            pending: first.into_iter(),
            line,
            cells: Vec::new(),
            separator,
            decimal_comma,
            names,
            header,
            width,
            columns,
            labels,
            total: 0.0,
            notes,
            has_noted_hash: false,
            empty_line: None,
            has_noted_empty: false,
        })
    }

    /// Adds up to `limit` rows to an empty block.
    pub(super) fn read<T: Float>(&mut self, limit: usize, block: &mut Block<T>) -> Result<()> {
        while block.lines.len() < limit {
            match self.pending.next() {
                Some(line) => self.line = line,
                None if next_row(&mut self.lines, &mut self.line)? => {}
                None => break,
            }
            let was_split = split(&self.line, self.separator, &mut self.cells);
            if hash(&self.line.bytes) == Hash::Either && !(was_split.is_ok() && self.starts_with_label()) {
                continue;
            }
            was_split?;
            if self.cells.is_empty() {
                self.empty_line.get_or_insert(self.line.number);
                continue;
            }
            // pandas writes a row of NaN so.
            if let Some(line) = self.empty_line.filter(|_| !self.has_noted_empty) {
                self.notes.push(format!(
                    "line {line} has only empty cells, and such lines are not counted as rows"
                ));
                self.has_noted_empty = true;
            }
            self.read_row(block)?;
        }
        Ok(())
    }

    /// Whether a line that starts with `#` is a row all the same.
    fn starts_with_label(&mut self) -> bool {
        let holds_numbers = self.columns.values.iter().any(|&at| Content::of(self.cell(at)).is_number());
        let is_text = self.columns.text.first() == Some(&0) || self.columns.label == Some(0);
        let is_row = is_text && holds_numbers && self.cells.len() == self.width;
        if is_row && !std::mem::replace(&mut self.has_noted_hash, true) {
            let line = self.line.number;
            self.notes.push(format!(
                "line {line} is read as a row whose label starts with # (a space after # makes a comment)"
            ));
        }
        is_row
    }

    fn cell(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], |cell| cell.raw(&self.line.bytes))
    }

    fn place(&self, column: usize) -> String {
        format!("line {}, {}", self.line.number, describe(&self.names, column))
    }

    fn read_row<T: Float>(&mut self, block: &mut Block<T>) -> Result<()> {
        let (line, count, width) = (self.line.number, self.cells.len(), self.width);
        ensure!(self.header.as_ref() != Some(&self.line.bytes), "line {line} repeats the header. Delete it");
        let lacks_values = self.columns.values.last().is_some_and(|&last| count <= last);
        ensure!(
            count <= width && !lacks_values,
            "{}: the row ends after {count} cells, and the table has {width}. \
             Mend the row, or pass over lines above the table with --skip",
            self.place(count.min(width))
        );
        if let Some(&at) = self.columns.blank.iter().find(|&&at| !self.cell(at).is_empty()) {
            bail!("{}: the cell is filled, and those above are empty. Choose with --columns", self.place(at));
        }

        let start = block.values.len();
        if self.columns.is_packed {
            let at = self.columns.values[0];
            self.read_packed(self.cell(at), &mut block.values).with_context(|| self.place(at))?;
        } else {
            for &at in &self.columns.values {
                let parsed =
                    self.cells.get(at).filter(|_| !self.decimal_comma).and_then(|cell| finite(cell.value));
                let value = parsed.or_else(|| number(self.cell(at), self.decimal_comma).and_then(finite));
                block.values.push(value.ok_or_else(|| fault(self.cell(at)).context(self.place(at)))?);
            }
        }
        self.refuse_totals(block.values[start].into())?;
        if let Some(at) = self.columns.label {
            let text = self.cells.get(at).map(|cell| cell.text(&self.line.bytes)).unwrap_or_default();
            block.labels.push(self.labels.decode(&text).with_context(|| self.place(at))?);
        }
        block.lines.push(line);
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

    fn refuse_totals(&mut self, first_value: f64) -> Result<()> {
        let says_total = |&at: &usize| {
            let word = self.cell(at).strip_suffix(b":").unwrap_or(self.cell(at));
            ["total", "totals", "grand total", "sum"]
                .iter()
                .any(|total| word.eq_ignore_ascii_case(total.as_bytes()))
        };
        let is_sum = (first_value - self.total).abs() < 0.01 * self.total.abs();
        ensure!(
            !(is_sum && self.columns.text.iter().any(says_total)),
            "line {} is a row of totals, not a vector. Delete it",
            self.line.number
        );
        self.total += first_value;
        Ok(())
    }
}

fn finite<T: Float>(value: f64) -> Option<T> {
    Some(T::from_f64(value)).filter(|&value| value.into().is_finite())
}

/// Why a cell is no value.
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
