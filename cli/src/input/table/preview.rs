//! Finds a table's separator, header and decimal sign from its first rows.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::cells::{Cell, Hash, hash, split};
use super::number::{Content, may_be_thousands, number};
use crate::input::names::{is_index_name, label_rank};
use crate::input::options::Options;
use crate::input::source::Notes;
use crate::input::text::{TextLine, quoted};

pub(super) struct PreviewRow<'a> {
    pub(super) line: &'a TextLine,
    cells: Vec<Cell>,
    contents: Vec<Content>,
}

impl<'a> PreviewRow<'a> {
    fn new(line: &'a TextLine, separator: u8) -> Result<Self> {
        let mut cells = Vec::new();
        split(&line.bytes, line.number, separator, usize::MAX, &mut cells)?;
        let contents = cells.iter().map(|cell| Content::of(cell.raw(&line.bytes))).collect();
        Ok(Self { line, cells, contents })
    }

    pub(super) fn cell(&self, column: usize) -> &'a [u8] {
        self.cells.get(column).map_or(&[], |cell| cell.raw(&self.line.bytes))
    }

    pub(super) fn content(&self, column: usize) -> Content {
        self.contents.get(column).copied().unwrap_or(Content::Empty)
    }

    fn count(&self, test: impl Fn(Content) -> bool) -> usize {
        self.contents.iter().filter(|&&content| test(content)).count()
    }

    fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| String::from_utf8_lossy(&cell.text(&self.line.bytes)).into()).collect()
    }

    /// The values of the cells that look numeric, or `None` if one of them cannot be parsed.
    fn numbers(&self) -> Option<Vec<f64>> {
        let numeric = (0..self.cells.len()).filter(|&column| self.content(column).is_numeric());
        numeric.map(|column| number(self.cell(column), false)).collect()
    }

    fn is_whole(&self) -> bool {
        self.count(|content| content.is_numeric() && content != Content::Whole) == 0
    }
}

/// The first rows of data, and what stands above them.
pub(super) struct Preview<'a> {
    pub(super) separator: u8,
    pub(super) decimal_comma: bool,
    /// One for each column, or none if there is no header.
    pub(super) names: Vec<String>,
    pub(super) header: Option<&'a TextLine>,
    pub(super) width: usize,
    /// At least one.
    pub(super) rows: Vec<PreviewRow<'a>>,
    /// The number of the last line above the data, or 0.
    pub(super) last_above: u64,
}

impl<'a> Preview<'a> {
    pub(super) fn new(mut lines: &'a [TextLine], options: &Options, notes: &Notes) -> Result<Self> {
        let (mut separator, mut last_above) = (options.separator, 0);
        if let [first, rest @ ..] = lines
            && let [b's', b'e', b'p', b'=', declared] = first.bytes[..]
        {
            (separator, last_above, lines) = (separator.or(Some(declared)), first.number, rest);
        }
        let separator = separator.unwrap_or_else(|| best_separator(lines));
        let mut rows = Vec::new();
        for line in lines {
            match PreviewRow::new(line, separator) {
                Ok(row) if row.cells.is_empty() => {}
                Ok(row) if hash(&line.bytes) == Hash::None || row.count(Content::is_number) > 0 => {
                    rows.push(row)
                }
                Err(error) if hash(&line.bytes) == Hash::None => return Err(error),
                _ => {}
            }
        }
        if rows.iter().any(|row| hash(&row.line.bytes) == Hash::None && row.count(Content::is_number) > 0) {
            rows.retain(|row| hash(&row.line.bytes) == Hash::None);
        }
        let Some((width, numbers)) = usual_shape(&rows) else {
            let Some(last) = rows.last() else { bail!("it holds no vectors. Check the step that wrote it") };
            bail!(
                "it holds no vectors: line {} is {}. Save one vector a row, as plain numbers",
                last.line.number,
                quoted(&last.line.bytes)
            )
        };

        // A row of data that is damaged must not pass for a title.
        let is_title = |row: &PreviewRow| {
            let (numeric, whole) =
                (row.count(Content::is_numeric), row.count(|content| content == Content::Whole));
            let is_sparse = numeric == whole && 2 * numeric < numbers && row.cells.len() != width;
            row.count(|content| content == Content::Text) > 0 && (numeric == 0 || is_sparse)
        };
        let mut start = rows.iter().take_while(|row| is_title(row)).count();
        let header = if options.header {
            start = 1;
            Some(0)
        } else if options.no_header {
            start = 0;
            None
        } else if let Some(named) = named_header(&rows, start, width, separator) {
            // Rows of several words below the header, such as units, are passed over too.
            start = named + 1 + rows[named + 1..start].iter().take_while(|row| row.cells.len() > 1).count();
            Some(named)
        } else if is_numbered_header(&rows[start..], notes)? {
            start += 1;
            Some(start - 1)
        } else {
            None
        };
        ensure!(start < rows.len(), "it has a header and no vectors. Check the step that wrote it");
        let mut skipped = (0..start).filter(|&at| Some(at) != header).map(|at| rows[at].line);
        if let Some(first) = skipped.next() {
            let others = match skipped.count() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            notes.add(format!("line {} ({}){others} skipped as a title", first.number, quoted(&first.bytes)));
        }

        let mut names = header.map(|at| rows[at].names()).unwrap_or_default();
        let is_from_r =
            header.is_some_and(|at| lacks_row_name_column(&rows[at], &rows[start..], width, separator));
        let header = header.map(|at| rows[at].line);
        last_above = rows.drain(..start).next_back().map_or(last_above, |row| row.line.number);
        if is_from_r {
            names.insert(0, String::new());
        }
        let width = width.max(names.len());
        if header.is_some() {
            names.resize(width, String::new());
        }
        let decimal_comma =
            options.decimal.map_or_else(|| has_decimal_commas(&rows), |sign| Ok(sign == ','))?;
        Ok(Self { separator, decimal_comma, names, header, width, rows, last_above })
    }
}

/// The separator under which most digits belong to numbers.
fn best_separator(lines: &[TextLine]) -> u8 {
    let digits = |separator: u8| -> usize {
        let of_row = |row: PreviewRow| -> usize {
            let is_bare =
                |column| row.content(column) == Content::Vector && !b"[{(".contains(&row.cell(column)[0]);
            let count = |column| {
                let digits = row.cell(column).iter().filter(|byte| byte.is_ascii_digit()).count();
                // A vector with no brackets scores less, because it is more likely several cells with another separator.
                if !is_bare(column) {
                    8 * digits
                } else if row.cells.len() > 1 {
                    7 * digits
                } else {
                    0
                }
            };
            let numbers = (0..row.cells.len()).filter(|&column| row.content(column).is_number());
            numbers.map(count).sum()
        };
        lines.iter().filter_map(|line| PreviewRow::new(line, separator).ok()).map(of_row).sum()
    };
    let mut best = (b',', digits(b','));
    for separator in [b'\t', b';', b'|'] {
        if lines.iter().any(|line| line.bytes.contains(&separator)) {
            best = std::cmp::max_by_key((separator, digits(separator)), best, |choice| choice.1);
        }
    }
    // Spaces also occur inside labels, so they must do clearly better.
    if 4 * best.1 < 3 * digits(b' ') { b' ' } else { best.0 }
}

/// The most common number of cells in a row of data, and how many of them are numbers. A tie goes to the earlier
/// row.
fn usual_shape(rows: &[PreviewRow]) -> Option<(usize, usize)> {
    let mut votes = BTreeMap::new();
    for (at, row) in rows.iter().enumerate() {
        let numbers = row.count(|content| content.is_numeric() && content != Content::Missing);
        if numbers > 0 {
            votes.entry(row.cells.len()).or_insert((0, std::cmp::Reverse(at), numbers)).0 += numbers.min(3);
        }
    }
    votes.into_iter().max_by_key(|&(_, vote)| vote).map(|(width, (.., numbers))| (width, numbers))
}

/// Of the rows of text above the data, the one that names most columns.
fn named_header(rows: &[PreviewRow], start: usize, width: usize, separator: u8) -> Option<usize> {
    let fits = |row: &PreviewRow| {
        let is_from_r = lacks_row_name_column(row, &rows[start..], width, separator);
        let lacks_last = row.cells.len() + 1 == width && width > 2 && row.line.bytes.ends_with(&[separator]);
        // More names than cells mean that values are missing, unless they are the words of a title.
        let is_wider = row.cells.len() > width && separator != b' ' && width > 1;
        row.cells.len() == width
            || is_wider
            || lacks_last
            || (is_from_r && (width > 2 || row.cells[0].is_quoted))
    };
    let fitting = (0..start).rev().filter(|&at| fits(&rows[at]));
    fitting.max_by_key(|&at| rows[at].count(|content| content == Content::Text))
}

/// Whether the header is one cell short because R's `write.table` puts no name above the row names.
fn lacks_row_name_column(header: &PreviewRow, rows: &[PreviewRow], width: usize, separator: u8) -> bool {
    let is_name = |(number, row): (u32, &PreviewRow)| {
        row.cells[0].is_quoted
            || row.content(0) == Content::Text
            || row.cell(0) == number.to_string().as_bytes()
    };
    let is_short = header.cells.len() + 1 == width && !header.line.bytes.ends_with(&[separator]);
    is_short && (1..).zip(rows).all(is_name)
}

/// Whether the first row numbers the columns, as pandas does when they have no names.
fn is_numbered_header(rows: &[PreviewRow], notes: &Notes) -> Result<bool> {
    let [first, second, ..] = rows else { return Ok(false) };
    let Some(numbers) = first.numbers().filter(|numbers| !numbers.is_empty()) else { return Ok(false) };
    let (line, count) = (first.line.number, numbers.len());
    let counts_from =
        |start: u32| (start..).zip(&numbers).all(|(expected, &number)| number == f64::from(expected));
    let rises = numbers.is_sorted_by(|a, b| a < b);
    let has_names = first.names().iter().any(|name| label_rank(name).is_some() || is_index_name(name));
    let is_over_numbers =
        (0..first.cells.len()).any(|at| !first.content(at).is_numeric() && second.content(at).is_number());
    let has_fractions = rows[1..].iter().any(|row| !row.is_whole());
    let has_corner =
        first.content(0) == Content::Empty && rows[1..].iter().all(|row| row.content(0) != Content::Empty);
    if counts_from(0) && (has_names || is_over_numbers || has_corner) {
        return Ok(true);
    }
    if !first.is_whole() {
        return Ok(false);
    }
    if rises && has_fractions && (has_names || has_corner) {
        return Ok(true);
    }
    if has_fractions && ((counts_from(0) && count >= 3) || (counts_from(1) && count >= 8)) {
        notes.add(format!(
            "line {line} numbers the columns and is read as a header (--no-header makes it a vector)"
        ));
        return Ok(true);
    }
    ensure!(
        !counts_from(0) || (count == 1 && !has_fractions),
        "line {line} counts up from 0, so it may be a vector, or the header that pandas writes. Give --header or --no-header"
    );
    if rises && has_fractions && count >= 4 {
        notes.add(format!("line {line} is read as a vector (--header makes it a header)"));
    }
    Ok(false)
}

fn has_decimal_commas(rows: &[PreviewRow]) -> Result<bool> {
    let cells = || rows.iter().flat_map(|row| (0..row.cells.len()).map(move |column| (row, column)));
    let commas = || cells().filter(|(row, column)| row.content(*column) == Content::Comma);
    let points = cells().filter(|(row, column)| {
        row.content(*column) == Content::Fraction && row.cell(*column).contains(&b'.')
    });
    let Some((row, column)) = commas().next().filter(|_| commas().count() > points.count()) else {
        return Ok(false);
    };
    ensure!(
        !commas().all(|(row, column)| may_be_thousands(row.cell(column))),
        "line {}, column {}: the comma in {} may mark decimals or thousands. \
         Give --decimal , or save the file without thousands separators",
        row.line.number,
        column + 1,
        quoted(row.cell(column))
    );
    Ok(true)
}
