//! The file that `export` writes and `import --entries` reads: two columns, `(id text, entry bytea)`, in the text format
//! of PostgreSQL's `COPY`.
//!
//! Each line is an id, a tab, and the bytes in hexadecimal after `\\x`. The row whose id is empty holds the profile,
//! followed by its tag. No person can have that id, so one table holds everything, in any order.

use std::io::{self, BufRead, Read, Write};

use anyhow::{Context, Result, bail, ensure};

use crate::output::is_terminal_control;

/// The id of the row that holds the profile and its tag.
pub const PROFILE_ID: &str = "";

/// The control characters that `COPY` writes as a backslash and a letter.
const LETTER_ESCAPES: [(u8, u8); 6] =
    [(8, b'b'), (b'\t', b't'), (b'\n', b'n'), (11, b'v'), (12, b'f'), (b'\r', b'r')];

/// Writes one row. Other control characters in the id are written in octal, so the file is safe on a terminal.
pub fn write_row(out: &mut impl Write, id: &str, bytes: &[u8]) -> io::Result<()> {
    let mut line = Vec::with_capacity(id.len() + 2 * bytes.len() + 8);
    for character in id.chars() {
        for &byte in character.encode_utf8(&mut [0; 4]).as_bytes() {
            match LETTER_ESCAPES.iter().find(|&&(control, _)| control == byte) {
                Some(&(_, letter)) => line.extend([b'\\', letter]),
                None if byte == b'\\' => line.extend(br"\\"),
                None if is_terminal_control(character) => write!(line, "\\{byte:03o}")?,
                None => line.push(byte),
            }
        }
    }
    line.extend(b"\t\\\\x");
    let start = line.len();
    line.resize(start + 2 * bytes.len(), 0);
    hex::encode_to_slice(bytes, &mut line[start..]).map_err(io::Error::other)?;
    line.push(b'\n');
    out.write_all(&line)
}

/// Reads rows, one line at a time.
pub struct RowReader<R> {
    input: R,
    /// The last line that was read, without its line ending.
    line: Vec<u8>,
    line_number: u64,
    max_line_len: usize,
}

impl<R: BufRead> RowReader<R> {
    /// A line that is too long to hold an id and `max_bytes` bytes is refused before it is read to its end.
    pub fn new(input: R, max_bytes: usize) -> Self {
        Self {
            input,
            line: Vec::new(),
            line_number: 0,
            max_line_len: max_bytes.saturating_mul(5).saturating_add(1024),
        }
    }

    /// The number of the current line, counted from 1.
    pub fn line_number(&self) -> u64 {
        self.line_number
    }

    /// Moves to the next row. Returns false at the end of the input.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.line_number += 1;
        let len = (&mut self.input).take(self.max_line_len as u64).read_until(b'\n', &mut self.line)?;
        ensure!(len < self.max_line_len, "the line is longer than any entry could make it");
        for ending in [b'\n', b'\r'] {
            self.line.pop_if(|last| *last == ending);
        }
        // psql and pg_dump may end the rows with this marker.
        if self.line == br"\." {
            ensure!(self.input.fill_buf()?.is_empty(), "more lines follow the marker that ends the rows");
            return Ok(false);
        }
        Ok(len > 0)
    }

    /// Whether the current row is the profile's. This is much quicker than decoding it.
    pub fn is_profile(&self) -> bool {
        self.line.starts_with(b"\t")
    }

    /// Decodes the current row into its id and its bytes.
    pub fn row(&self) -> Result<(String, Vec<u8>)> {
        let mut tabs = memchr::memchr_iter(b'\t', &self.line);
        let (Some(tab), None) = (tabs.next(), tabs.next()) else {
            bail!("it is not an id and an entry with a tab between them")
        };
        let (id, value) = (&self.line[..tab], &self.line[tab + 1..]);
        ensure!(id != br"\N" && value != br"\N", "the id or the entry is NULL");
        let id = String::from_utf8(unescape(id)?).ok().context("the id is not UTF-8")?;
        let bytes = match value.strip_prefix(br"\\x") {
            Some(digits) => {
                let mut bytes = vec![0; digits.len() / 2];
                hex::decode_to_slice(digits, &mut bytes)
                    .ok()
                    .context("the entry is cut short, or is not hexadecimal")?;
                bytes
            }
            // Under `bytea_output = escape`, PostgreSQL escapes the bytes first, and `COPY` then escapes that text.
            None => unescape(&unescape(value)?)?,
        };
        Ok((id, bytes))
    }
}

/// Undoes the backslash escapes of `COPY`: a letter, up to three octal digits, `x` and up to two hexadecimal digits, or
/// any other character, which stands for itself.
fn unescape(mut text: &[u8]) -> Result<Vec<u8>> {
    let mut plain = Vec::with_capacity(text.len());
    while let Some(backslash) = memchr::memchr(b'\\', text) {
        plain.extend(&text[..backslash]);
        text = &text[backslash + 1..];
        let (byte, len) = match *text {
            [] => bail!("a column ends in a lone backslash"),
            [b'0'..=b'7', ..] => leading_number(text, 8, 3),
            [b'x', digit, ..] if digit.is_ascii_hexdigit() => {
                let (byte, len) = leading_number(&text[1..], 16, 2);
                (byte, len + 1)
            }
            [other, ..] => {
                let escape = LETTER_ESCAPES.iter().find(|&&(_, letter)| letter == other);
                (escape.map_or(other, |&(control, _)| control), 1)
            }
        };
        plain.push(byte);
        text = &text[len..];
    }
    plain.extend(text);
    Ok(plain)
}

/// The low byte of the number that `text` starts with, and how many digits that has.
fn leading_number(text: &[u8], radix: u8, max_digits: usize) -> (u8, usize) {
    let digits = text.iter().take(max_digits).map_while(|&digit| char::from(digit).to_digit(radix.into()));
    digits.fold((0, 0), |(value, len), digit| (value.wrapping_mul(radix) + digit as u8, len + 1))
}
