//! Cuts JSON text into records, so that a long file need not be in memory at once.
//!
//! A file is a sequence of values: one for JSON, and one a line for JSON Lines. If such a value is a list of lists or
//! objects, each of its items is a record. Any other value is a record itself. `serde_json` parses the records.

use std::io::{self, Read};

use anyhow::{Result, anyhow, bail, ensure};
use encoding_rs::Encoding;
use serde::de::{Deserialize, DeserializeSeed, Deserializer};

use super::node::{Node, NodeParser};
use crate::input::source::Source;
use crate::input::text::decode;

const BUFFER_BYTES: usize = 1 << 18;

pub(super) struct Record {
    pub(super) node: Node,
    /// The line that it starts on.
    pub(super) line: u64,
    /// Whether it ends on that line too.
    pub(super) is_one_line: bool,
    /// Its number from 1, if it is an item of a list.
    pub(super) item: Option<u64>,
}

pub(super) struct Records {
    text: Scanner,
    /// Inside a list of records, how many of its items have been read.
    items_read: Option<u64>,
}

impl Records {
    pub(super) fn new(source: Source, encoding: Option<&'static Encoding>) -> Result<Self> {
        let reader = decode(source, encoding)?;
        let text = Scanner { reader, buffer: Vec::new(), next: 0, counted: 0, line: 1, column: 0, last: 0 };
        Ok(Self { text, items_read: None })
    }

    pub(super) fn next(&mut self) -> Result<Option<Record>> {
        if self.items_read.is_some() {
            match self.text.skip_spaces()? {
                Some(b',') => self.text.next += 1,
                Some(b']') => (self.text.next, self.items_read) = (self.text.next + 1, None),
                Some(_) => bail!("{}: a comma or ] must follow an item of the list", self.text.place(1)),
                None => bail!("{}: the list is never closed. The file is cut short", self.text.place(0)),
            }
        }
        let mut first = self.text.skip_spaces()?;
        let line = self.text.line();
        // To see what a list holds, its bracket must be read. If the list is one record, the parser gets it back.
        let mut opening: &[u8] = b"";
        match (first, self.items_read) {
            (None, None) => return Ok(None),
            (Some(b'['), None) => {
                self.text.next += 1;
                first = self.text.skip_spaces()?;
                if matches!(first, Some(b'[' | b'{')) { self.items_read = Some(0) } else { opening = b"[" }
            }
            (Some(b']'), Some(_)) => bail!("{}: trailing comma. Delete it", self.text.place(1)),
            (Some(b'/' | b'#' | b'`'), _) => {
                bail!("{}: JSON has no comments or code fences. Delete the line", self.text.place(1))
            }
            (Some(first), None) => ensure!(
                first == b'{',
                "{}: a JSON list or object must start here. If the file is a table, give --separator",
                self.text.place(1)
            ),
            _ => {}
        }
        let line = if opening.is_empty() { self.text.line() } else { line };
        self.items_read = self.items_read.map(|count| count + 1);
        let node = match self.items_read {
            Some(_) => self.text.parse::<1>(opening)?,
            None => self.text.parse::<0>(opening)?,
        };
        Ok(Some(Record { node, line, is_one_line: self.text.line() == line, item: self.items_read }))
    }
}

/// A value that lies inside `DEPTH` lists.
struct Nested<const DEPTH: usize>(Node);

impl<'de, const DEPTH: usize> Deserialize<'de> for Nested<DEPTH> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        NodeParser { depth: DEPTH }.deserialize(deserializer).map(Self)
    }
}

/// Buffered text that knows its line and column.
struct Scanner {
    reader: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// The position in `buffer` of the next byte to read.
    next: usize,
    /// `line`, `column` and `last` describe the text before this position in `buffer`.
    counted: usize,
    line: u64,
    column: u64,
    last: u8,
}

impl Scanner {
    /// Reads on if the buffer is used up, and returns the next byte without consuming it.
    #[inline]
    fn peek(&mut self) -> io::Result<Option<u8>> {
        if self.next == self.buffer.len() {
            self.refill()?;
        }
        Ok(self.buffer.get(self.next).copied())
    }

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        self.line();
        self.buffer.clear();
        (self.next, self.counted) = (0, 0);
        self.reader.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut self.buffer).map(drop)
    }

    /// Also skips the byte-order marks of files that were joined, and the Ctrl-Z with which DOS ended a file.
    fn skip_spaces(&mut self) -> io::Result<Option<u8>> {
        while let Some(b' ' | b'\t' | b'\r' | b'\n' | 0xef | 0xbb | 0xbf | 0x1a) = self.peek()? {
            self.next += 1;
        }
        self.peek()
    }

    /// The line of the next byte, counted from 1.
    fn line(&mut self) -> u64 {
        let text = &self.buffer[self.counted..self.next];
        self.line += memchr::memchr_iter(b'\n', text).count() as u64;
        self.column = match memchr::memrchr(b'\n', text) {
            Some(end) => (text.len() - end - 1) as u64,
            None => self.column + text.len() as u64,
        };
        (self.last, self.counted) = (text.last().copied().unwrap_or(self.last), self.next);
        self.line
    }

    /// The place of the last byte that was read, or with `ahead` 1 of the next byte.
    fn place(&mut self, ahead: u64) -> String {
        format!("line {}, column {}", self.line(), (self.column + ahead).max(1))
    }

    /// Parses one value that starts with `opening` and continues here.
    fn parse<const DEPTH: usize>(&mut self, opening: &[u8]) -> Result<Node> {
        // serde_json is much quicker on a slice, and most records lie wholly in the buffer.
        if self.buffer[..self.next].ends_with(opening) {
            let start = self.next - opening.len();
            let mut values = serde_json::Deserializer::from_slice(&self.buffer[start..]).into_iter();
            if let Some(Ok(Nested::<DEPTH>(node))) = values.next() {
                self.next = start + values.byte_offset();
                return Ok(node);
            }
        }
        let parsed = Nested::<DEPTH>::deserialize(&mut serde_json::Deserializer::from_reader(
            opening.chain(&mut *self),
        ));
        parsed.map(|Nested(node)| node).map_err(|error| {
            // serde_json counts lines from the start of the record, so its own position is cut off.
            let (message, place) = (error.to_string(), self.place(0));
            let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
            let advice = match self.last {
                _ if error.is_eof() => ". The file is cut short: save or copy it again",
                _ if !error.is_syntax() => "",
                b'N' | b'I' => ". JSON has no NaN or Infinity. Mend or delete the value",
                b'\'' => {
                    ". JSON has double quotes. In Python, write it with json.dump, and not with print or str"
                }
                _ if cause.contains("unicode") => ". Save the file as UTF-8, or give --encoding",
                _ => ". Mend the JSON there",
            };
            anyhow!("{place}: {cause}{advice}")
        })
    }
}

impl Read for Scanner {
    /// Reads one byte, as `serde_json` asks for no more at a time.
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (Some(slot), Some(byte)) = (buffer.first_mut(), self.peek()?) else { return Ok(0) };
        *slot = byte;
        self.next += 1;
        Ok(1)
    }
}
