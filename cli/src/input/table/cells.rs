//! Cuts a line into cells.

use std::borrow::Cow;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use memchr::{memchr, memchr_iter, memchr2};

use super::decimal::leading_number;
use crate::input::text::{Lines, TextLine};

/// The most cells in a line.
const MAX_COLUMNS: usize = 1 << 18;

/// Where a cell's text is in its line, without quotes or padding.
#[derive(Clone)]
pub(super) struct Cell {
    pub(super) range: Range<usize>,
    pub(super) is_quoted: bool,
    /// NaN unless the cell is a bare number with a decimal point or none.
    pub(super) value: f64,
}

impl Cell {
    pub(super) fn raw<'a>(&self, line: &'a [u8]) -> &'a [u8] {
        &line[self.range.clone()]
    }

    /// The cell's text, with each doubled quote made single.
    pub(super) fn text<'a>(&self, line: &'a [u8]) -> Cow<'a, [u8]> {
        let raw = self.raw(line);
        if !self.is_quoted || !raw.contains(&b'"') {
            return raw.into();
        }
        let mut is_second = true;
        let keep = |byte: &u8| {
            is_second ^= *byte == b'"';
            is_second || *byte != b'"'
        };
        raw.iter().copied().filter(keep).collect()
    }
}

/// What a line that starts with `#` is.
#[derive(PartialEq)]
pub(super) enum Hash {
    None,
    Comment,
    /// A comment, or a row whose label starts with `#`.
    Either,
}

pub(super) fn hash(line: &[u8]) -> Hash {
    match line.trim_ascii_start() {
        [b'#'] | [b'#', b' ', ..] | [b'`', b'`', b'`', ..] => Hash::Comment,
        line @ [b'#', ..] if !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error.as_bytes())) => {
            Hash::Either
        }
        _ => Hash::None,
    }
}

pub(in crate::input) fn is_comment(line: &[u8]) -> bool {
    hash(line) == Hash::Comment
}

/// What a spreadsheet writes in place of a value that it could not compute.
pub(super) const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

/// Reads the next line that is not blank or a comment. If a quoted cell spans lines, they are read as one.
pub(super) fn next_row(lines: &mut Lines, line: &mut TextLine) -> Result<bool> {
    while lines.next(line)? {
        // Files that were joined keep their byte-order marks, and DOS ended a file with Ctrl-Z.
        if line.bytes.starts_with(b"\xef\xbb\xbf") {
            line.bytes.drain(..3);
        }
        match hash(&line.bytes) {
            Hash::Comment => continue,
            Hash::Either => return Ok(true),
            Hash::None if matches!(line.bytes.trim_ascii(), [] | [0x1a]) => continue,
            Hash::None => {}
        }
        let (mut is_open, mut seen, mut closed_at) = (false, 0, None);
        loop {
            for at in memchr_iter(b'"', &line.bytes[seen..]).map(|at| at + seen) {
                if is_open {
                    (is_open, closed_at) = (false, Some(at));
                } else {
                    is_open = at == 0 || closed_at == Some(at - 1) || b",;|\t ".contains(&line.bytes[at - 1]);
                }
            }
            if !is_open {
                return Ok(true);
            }
            line.bytes.push(b'\n');
            seen = line.bytes.len();
            ensure!(
                lines.append(line)?,
                "line {}: a quote is never closed. Close it, or remove it",
                line.number
            );
        }
    }
    Ok(false)
}

/// A line, and its cells.
pub(super) struct Cells<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) line: u64,
    pub(super) cells: &'a [Cell],
}

impl Cells<'_> {
    /// Empty past the end of the line.
    pub(super) fn raw(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], |cell| cell.raw(self.bytes))
    }
}

/// Splits off up to `limit` cells of line `number`. A space as `separator` stands for any run of spaces and tabs. Empty
/// cells at the end are dropped.
pub(super) fn split<'a>(
    bytes: &'a [u8],
    number: u64,
    separator: u8,
    limit: usize,
    cells: &'a mut Vec<Cell>,
) -> Result<Cells<'a>> {
    let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && separator != b'\t');
    let padding = |from: usize| from + bytes[from..].iter().take_while(|&&byte| is_padding(byte)).count();
    let end_from = |from: usize| {
        let rest = &bytes[from..];
        let end = if separator == b' ' { memchr2(b' ', b'\t', rest) } else { memchr(separator, rest) };
        from + end.unwrap_or(rest.len())
    };
    cells.clear();
    let (mut start, mut has_brackets) = (0, true);

    while start < bytes.len() && cells.len() < limit {
        start = padding(start);
        let column = cells.len() + 1;
        ensure!(
            column <= MAX_COLUMNS,
            "line {number} has more than the limit of {MAX_COLUMNS} columns. Use .npy"
        );
        // Nearly every cell is a number, and parsing it finds its end too.
        let end = if let Some((value, len)) = leading_number(&bytes[start..])
            && bytes.get(start + len).is_none_or(|&next| next == separator)
        {
            cells.push(Cell { range: start..start + len, is_quoted: false, value });
            start + len
        } else if bytes.get(start) == Some(&b'"') {
            let close = closing_quote(bytes, start + 1);
            let end = close.map(|close| end_from(close + 1));
            let Some((close, end)) = close.zip(end).filter(|&(close, end)| padding(close + 1) >= end) else {
                bail!(
                    "line {number}, column {column}: the quotes do not enclose the cell. Write a quote in a cell as \"\""
                )
            };
            cells.push(Cell { range: trimmed(bytes, start + 1..close), is_quoted: true, value: f64::NAN });
            end
        } else {
            let mut from = start;
            if has_brackets && opens_vector(&bytes[start..]) {
                let close = memchr(b']', &bytes[start..]);
                (from, has_brackets) = (start + close.unwrap_or(0), close.is_some());
            }
            let end = end_from(from);
            ensure!(
                !bytes[start..end].contains(&b'\n'),
                "line {number}, column {column}: a quote is not closed on its line. Put the whole cell in quotes"
            );
            cells.push(Cell { range: trimmed(bytes, start..end), is_quoted: false, value: f64::NAN });
            end
        };
        start = end + 1;
    }
    while cells.pop_if(|cell| cell.range.is_empty()).is_some() {}
    Ok(Cells { bytes, line: number, cells })
}

/// The text of each cell of a line.
pub(in crate::input) fn split_text(line: &TextLine, separator: u8) -> Result<Vec<Vec<u8>>> {
    let mut cells = Vec::new();
    split(&line.bytes, line.number, separator, usize::MAX, &mut cells)?;
    Ok(cells.iter().map(|cell| cell.text(&line.bytes).into_owned()).collect())
}

fn closing_quote(bytes: &[u8], mut from: usize) -> Option<usize> {
    loop {
        let at = from + memchr(b'"', &bytes[from..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        from = at + 2;
    }
}

fn opens_vector(text: &[u8]) -> bool {
    matches!(text, [b'[', rest @ ..] if matches!(rest.trim_ascii_start(), [b'0'..=b'9' | b'-' | b'.' | b'[', ..]))
}

fn trimmed(bytes: &[u8], range: Range<usize>) -> Range<usize> {
    let rest = bytes[range.clone()].trim_ascii_start();
    let start = range.end - rest.len();
    start..start + rest.trim_ascii_end().len()
}
