//! Vectors in a text table. The first rows settle how it is read, and every later row is held to that.

mod cells;
mod columns;
mod decimal;
mod layout;
mod names;
mod number;
mod sample;

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::dtype::Float;
use super::options::Options;
use super::source::Source;
use super::text::{LabelDecoder, Line, Lines};
use cells::{Cell, Cells, Hash, hash, next_row, split};
use columns::Columns;
use layout::Layout;
pub(super) use names::label_rank;
use number::{Content, number, vector};
use sample::Sample;

/// The rows that are looked at first, unless they are long.
const SAMPLE_ROWS: usize = 100;
const SAMPLE_BYTES: usize = 1 << 18;

/// The most text that is fetched at a time, apart from its last row.
const FETCH_BYTES: usize = 4 << 20;

/// Rows that are fetched and not yet parsed. Parsing is most of the work, and needs no more of the file.
#[derive(Default)]
pub(super) struct Unparsed {
    layout: Option<Arc<Layout>>,
    text: Vec<u8>,
    /// Each row's line, and where it ends in `text`.
    rows: Vec<(u64, usize)>,
}

impl Unparsed {
    /// Moves the rows, if there are any, into the three lists.
    pub(super) fn parse<T: Float>(
        &mut self,
        values: &mut Vec<T>,
        labels: &mut Vec<String>,
        lines: &mut Vec<u64>,
    ) -> Result<()> {
        let Some(layout) = self.layout.take() else { return Ok(()) };
        let (mut start, mut cells) = (0, Vec::new());
        for &(line, end) in &self.rows {
            let row = split(&self.text[start..end], line, layout.separator, usize::MAX, &mut cells)?;
            layout.read_row(&row, values, labels)?;
            lines.push(line);
            start = end;
        }
        Ok(())
    }
}

pub(super) struct Table {
    layout: Arc<Layout>,
    lines: Lines,
    /// Rows of the sample that are still to be read.
    pending: std::vec::IntoIter<Line>,
    header: Option<Vec<u8>>,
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
            layout: Arc::new(Layout { dim, separator, decimal_comma, names, width, columns, labels }),
            lines,
            pending: first.into_iter(),
            header,
            total: 0.0,
            notes,
            has_noted_hash: false,
            empty_line: None,
            has_noted_empty: false,
        })
    }

    pub(super) fn dim(&self) -> usize {
        self.layout.dim
    }

    /// Replaces `unparsed` with up to `limit` more rows, and returns how many.
    pub(super) fn fetch(&mut self, limit: usize, unparsed: &mut Unparsed) -> Result<usize> {
        let Unparsed { layout, text, rows } = unparsed;
        *layout = Some(self.layout.clone());
        text.clear();
        rows.clear();
        let (mut line, mut cells) = (Line::default(), Vec::new());
        while rows.len() < limit && text.len() < FETCH_BYTES {
            match self.pending.next() {
                Some(pending) => line = pending,
                None if next_row(&mut self.lines, &mut line)? => {}
                None => break,
            }
            if self.is_data(&line, &mut cells)? {
                text.extend_from_slice(&line.bytes);
                rows.push((line.number, text.len()));
            }
        }
        Ok(rows.len())
    }

    /// Makes the checks that depend on the rows above. A usual row is split only as far as its first value.
    fn is_data(&mut self, line: &Line, cells: &mut Vec<Cell>) -> Result<bool> {
        let Layout { separator, decimal_comma, width, ref columns, .. } = *self.layout;
        let (at, first) = (line.number, columns.values[0]);
        if hash(&line.bytes) == Hash::Either {
            let fits = |row: Cells| {
                row.cells.len() == width
                    && columns.values.iter().any(|&at| Content::of(row.raw(at)).is_number())
            };
            let starts_with_text = columns.text.first() == Some(&0) || columns.label == Some(0);
            if !(starts_with_text && split(&line.bytes, at, separator, usize::MAX, cells).is_ok_and(fits)) {
                return Ok(false);
            }
            if !std::mem::replace(&mut self.has_noted_hash, true) {
                let note = "is read as a row whose label starts with # (a space after # makes a comment)";
                self.notes.push(format!("line {at} {note}"));
            }
        }
        ensure!(self.header.as_ref() != Some(&line.bytes), "line {at} repeats the header. Delete it");

        let value = number(split(&line.bytes, at, separator, first + 1, cells)?.raw(first), decimal_comma);
        let is_sum = value.is_some_and(|value| (value - self.total).abs() < 0.01 * self.total.abs());
        self.total += value.unwrap_or(0.0);
        if cells.is_empty() || is_sum {
            let row = split(&line.bytes, at, separator, usize::MAX, cells)?;
            if row.cells.is_empty() {
                self.empty_line.get_or_insert(at);
                return Ok(false);
            }
            let is_total = is_sum && columns.text.iter().any(|&at| says_total(row.raw(at)));
            ensure!(!is_total, "line {at} is a row of totals, not a vector. Delete it");
        }
        // pandas writes a row of NaN so.
        if let Some(empty) = self.empty_line.filter(|_| !self.has_noted_empty) {
            self.notes
                .push(format!("line {empty} has only empty cells, and such lines are not counted as rows"));
            self.has_noted_empty = true;
        }
        Ok(true)
    }
}

fn says_total(cell: &[u8]) -> bool {
    let word = cell.strip_suffix(b":").unwrap_or(cell);
    ["total", "totals", "grand total", "sum"].iter().any(|total| word.eq_ignore_ascii_case(total.as_bytes()))
}
