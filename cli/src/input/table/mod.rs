//! Vectors in a text table. A preview of the first rows decides how it is read, and every later row must fit that.

mod cells;
mod columns;
mod decimal;
mod layout;
mod number;
mod preview;

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::block::Place;
use super::dtype::Float;
use super::options::Options;
use super::source::{Notes, Source};
use super::text::{LabelDecoder, Lines, TextLine};
use super::unsupported;
use cells::{Cell, Cells, Hash, hash, next_row, split};
pub(super) use cells::{is_comment, split_text};
use columns::Columns;
pub(super) use columns::describe_column;
use layout::TableLayout;
use number::{Content, number, vector};
use preview::Preview;

/// The preview ends at this many rows, or at this many bytes.
const PREVIEW_ROWS: usize = 100;
const PREVIEW_BYTES: usize = 1 << 18;

/// The most text that is fetched at a time, apart from its last row.
const FETCH_BYTES: usize = 4 << 20;

/// Rows that are fetched and not yet parsed. Parsing is most of the work, and needs no more of the file.
#[derive(Default)]
pub(super) struct Unparsed {
    layout: Option<Arc<TableLayout>>,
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
        places: &mut Vec<Place>,
    ) -> Result<()> {
        let Some(layout) = self.layout.take() else { return Ok(()) };
        let (mut start, mut cells) = (0, Vec::new());
        for &(line, end) in &self.rows {
            let row = split(&self.text[start..end], line, layout.separator, usize::MAX, &mut cells)?;
            layout.read_row(&row, values, labels)?;
            places.push(Place { file: None, line: Some(line), row: None });
            start = end;
        }
        Ok(())
    }
}

pub(super) struct TableReader {
    layout: Arc<TableLayout>,
    lines: Lines,
    /// Rows of the preview that are still to be read.
    pending: std::vec::IntoIter<TextLine>,
    header: Option<Vec<u8>>,
    /// The sum of the first column of values so far. A row of totals is recognised by it.
    total: f64,
    notes: Notes,
    has_noted_hash: bool,
    /// The first line that has only separators.
    empty_line: Option<u64>,
    has_noted_empty: bool,
}

impl TableReader {
    pub(super) fn open(
        source: Source,
        options: &Options,
        dim: Option<usize>,
        wants_labels: bool,
    ) -> Result<Self> {
        let (labels, notes) = (LabelDecoder::new(&source), source.notes.clone());
        let (mut lines, mut line) = (Lines::new(source, options.encoding)?, TextLine::default());
        while line.number < options.skip && lines.next(&mut line)? {}
        let (mut first, mut size) = (Vec::new(), 0);
        while first.len() < PREVIEW_ROWS
            && (size < PREVIEW_BYTES || first.len() < 4)
            && next_row(&mut lines, &mut line)?
        {
            size += line.bytes.len();
            first.push(std::mem::take(&mut line));
        }

        if let Some(last) = first.last().filter(|_| options.columns.is_none()) {
            unsupported::check_line(&last.bytes).with_context(|| format!("line {}", last.number))?;
        }
        let preview = Preview::new(&first, options, &notes)?;
        let columns = Columns::choose(&preview, options, dim, wants_labels, &notes)?;
        let packed = preview
            .rows
            .iter()
            .find_map(|row| vector(row.cell(columns.values[0])))
            .filter(|_| columns.is_packed);
        let dim = packed.map_or(columns.values.len(), |items| items.count().max(1));
        let header = preview.header.map(|line| line.bytes.clone());
        let Preview { separator, decimal_comma, names, width, last_above, .. } = preview;
        first.retain(|line| line.number > last_above);
        Ok(Self {
            layout: Arc::new(TableLayout { dim, separator, decimal_comma, names, width, columns, labels }),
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
        let (mut line, mut cells) = (TextLine::default(), Vec::new());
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

    /// Whether a line is a row of data. This makes the checks that depend on earlier rows, and so cannot wait for
    /// parsing. To keep it quick, an ordinary row is split only as far as its first value.
    fn is_data(&mut self, line: &TextLine, cells: &mut Vec<Cell>) -> Result<bool> {
        let TableLayout { separator, decimal_comma, width, ref columns, .. } = *self.layout;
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
                self.notes.add(format!("line {at} {note}"));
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
        // pandas writes a row of NaN as empty cells, so the user should know that it was passed over.
        if let Some(empty) = self.empty_line.filter(|_| !self.has_noted_empty) {
            self.notes
                .add(format!("line {empty} has only empty cells, and such lines are not counted as rows"));
            self.has_noted_empty = true;
        }
        Ok(true)
    }
}

fn says_total(cell: &[u8]) -> bool {
    let word = cell.strip_suffix(b":").unwrap_or(cell);
    ["total", "totals", "grand total", "sum"].iter().any(|total| word.eq_ignore_ascii_case(total.as_bytes()))
}
