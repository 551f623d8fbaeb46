//! Text in any encoding, as numbered lines.

use std::io::{BufRead, BufReader, Read};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail, ensure};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;

use super::source::{Notes, Source};

/// The most bytes in a line. A row whose quoted cell spans several lines counts as one line.
pub(super) const MAX_LINE: usize = 8 << 20;

/// A line without its line break. Its bytes are UTF-8, unless the file is in a code page that `--encoding` did
/// not name.
#[derive(Clone, Default)]
pub(super) struct TextLine {
    /// Counted from 1.
    pub(super) number: u64,
    pub(super) bytes: Vec<u8>,
}

/// Converts a file's text to UTF-8. A byte-order mark outranks `encoding`. Without either, UTF-16 is recognised by
/// its zero bytes, and other bytes are passed on as they are.
pub(super) fn decode(source: Source, encoding: Option<&'static Encoding>) -> Result<Box<dyn Read + Send>> {
    let head = &source.head;
    let zeros = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let unmarked = [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))]
        .into_iter()
        .find(|&(_, high, low)| 4 * high > head.len() && 8 * low < high);
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    let encoding = marked.or(encoding).or(unmarked.map(|found| found.0));
    let controls = head.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    ensure!(
        encoding.is_some() || controls * 16 <= head.len().max(32),
        "it is binary, not text. If it holds raw numbers, give --dtype and --dim"
    );
    let decoded =
        DecodeReaderBytesBuilder::new().encoding(encoding).bom_override(true).strip_bom(true).build(source);
    Ok(Box::new(decoded))
}

pub(super) struct Lines {
    reader: BufReader<Box<dyn Read + Send>>,
    count: u64,
    /// Whether the last line ended in CR, so that an LF may still belong to it.
    after_return: bool,
}

impl Lines {
    pub(super) fn new(source: Source, encoding: Option<&'static Encoding>) -> Result<Self> {
        let reader = BufReader::with_capacity(1 << 16, decode(source, encoding)?);
        Ok(Self { reader, count: 0, after_return: false })
    }

    /// Reads the next line, if there is one.
    pub(super) fn next(&mut self, line: &mut TextLine) -> Result<bool> {
        line.bytes.clear();
        line.number = self.count + 1;
        self.append(line)
    }

    /// Adds the next line to `line`, if there is one. Lines end in LF, CR LF or CR.
    pub(super) fn append(&mut self, line: &mut TextLine) -> Result<bool> {
        let start = line.bytes.len();
        loop {
            let buffer = self.reader.fill_buf()?;
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let taken = end.unwrap_or(buffer.len());
            ensure!(
                line.bytes.len() + taken <= MAX_LINE,
                "line {} is longer than the limit of {} MiB. Look for a quote that is never closed, or use .npy",
                line.number,
                MAX_LINE >> 20
            );
            line.bytes.extend_from_slice(&buffer[..taken]);
            if let Some(end) = end {
                self.after_return = buffer[end] == b'\r';
                self.reader.consume(end + 1);
            } else if taken > 0 {
                self.reader.consume(taken);
                continue;
            } else if line.bytes.len() == start {
                return Ok(false);
            }
            self.count += 1;
            return Ok(true);
        }
    }
}

/// Turns the bytes of labels into text.
pub(super) struct LabelDecoder {
    notes: Notes,
    has_noted: AtomicBool,
}

impl LabelDecoder {
    pub(super) fn new(source: &Source) -> Self {
        Self { notes: source.notes.clone(), has_noted: false.into() }
    }

    /// Trims the label and composes its accents, so that one name typed on two machines is one label.
    pub(super) fn decode(&self, bytes: &[u8]) -> Result<String> {
        let text = match str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => {
                let text = WINDOWS_1252.decode_without_bom_handling(bytes).0;
                // Text in another script, read as Windows-1252, turns into runs of accented letters or symbols.
                let is_western = bytes.iter().any(u8::is_ascii_alphabetic)
                    && !bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()))
                    && text.chars().all(|c| c.is_ascii() || c.is_alphabetic() || "’–\u{a0}".contains(c));
                ensure!(
                    is_western,
                    "the label is not UTF-8. Name the file's encoding, as in --encoding windows-1251, gbk or shift_jis"
                );
                if !self.has_noted.swap(true, Ordering::Relaxed) {
                    self.notes.add(format!(
                        "it is not UTF-8, and is read as Windows-1252. If {} is misspelt, give --encoding",
                        quoted(text.as_bytes())
                    ));
                }
                text
            }
        };
        match text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}') {
            "" => bail!("the label is empty. Fill it in, or delete the row"),
            // This is how PostgreSQL and MySQL export NULL.
            "\\N" => bail!("the label is missing (\\N). Fill it in, or delete the row"),
            text if text.contains('\u{fffd}') => {
                bail!("the label has lost a character. Retype it, or check --encoding")
            }
            text if text.is_ascii() => Ok(text.into()),
            text => Ok(text.nfc().collect()),
        }
    }
}

/// The start of some text, in quotes, for a message.
pub(super) fn quoted(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 40;
    let bytes = text.as_ref();
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(8 * SHOWN)]);
    format!("\"{text:.SHOWN$}{}\"", if text.chars().count() > SHOWN { "…" } else { "" })
}
