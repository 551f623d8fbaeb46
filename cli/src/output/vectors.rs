//! Writes rows of numbers as text, `.npy`, `.fvecs` or raw.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use bytemuck::Pod;

use super::draft::Draft;
use crate::input::extension;

/// The bytes of the `.npy` header that is written. Its size is fixed, so that it can be overwritten at the end.
const NPY_HEADER: usize = 128;

/// A number that can be written.
pub trait Value: Pod + Into<f64> {
    /// Appends the number as text, with enough digits to read it back exactly.
    fn print(self, text: &mut Vec<u8>) {
        text.extend_from_slice(zmij::Buffer::new().format_finite(self.into()).as_bytes());
    }
}

impl Value for f32 {}
impl Value for f64 {}
impl Value for i32 {
    fn print(self, text: &mut Vec<u8>) {
        text.extend_from_slice(itoa::Buffer::new().format(self).as_bytes());
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Separated(u8),
    Aligned,
    Json,
    /// A `.npy` file of this numpy type.
    Npy(&'static str),
    /// Each row after its length, in 32 bits.
    Counted,
    Raw32,
    Raw64,
}

impl Format {
    /// `is_single` says that the input has no more than 32-bit floats.
    pub fn of(out: Option<&Path>, json: bool, coords: bool, is_single: bool) -> Result<Self> {
        let Some(path) = out else {
            let text = if io::stdout().is_terminal() { Self::Aligned } else { Self::Separated(b',') };
            return Ok(if json { Self::Json } else { text });
        };
        Ok(match (&extension(path)[..], coords) {
            ("json" | "jsonl", _) => Self::Json,
            ("txt" | "", _) if json => Self::Json,
            _ if json => bail!("--json does not go with {}. Name it .jsonl", path.display()),
            ("csv" | "", _) => Self::Separated(b','),
            ("tsv", _) => Self::Separated(b'\t'),
            ("txt", _) => Self::Separated(b' '),
            ("npy", true) => Self::Npy("i4"),
            ("npy", false) => Self::Npy(if is_single { "f4" } else { "f8" }),
            ("fvecs", false) | ("ivecs", true) => Self::Counted,
            ("f32", false) | ("i32", true) => Self::Raw32,
            ("f64", false) => Self::Raw64,
            _ => bail!(
                "cannot tell how to write {}. End its name in .npy, .csv, .tsv, .txt, .jsonl, {}",
                path.display(),
                if coords { ".ivecs or .i32" } else { ".fvecs, .f32 or .f64" }
            ),
        })
    }

    /// Whether it keeps no more than 32 bits of a value.
    pub fn is_narrow(self) -> bool {
        matches!(self, Self::Npy("f4" | "i4") | Self::Counted | Self::Raw32)
    }
}

/// Turns rows into bytes. Each thread has its own.
pub struct Encoder {
    format: Format,
    dim: usize,
    bytes: Vec<u8>,
}

impl Encoder {
    pub fn new(format: Format, dim: usize) -> Self {
        Self { format, dim, bytes: Vec::new() }
    }

    /// `None` if a value is too large for 32 bits.
    pub fn encode<'a, T: Value>(&'a mut self, values: &'a [T]) -> Option<&'a [u8]> {
        let (bytes, rows) = (&mut self.bytes, values.chunks(self.dim));
        bytes.clear();
        let narrows = self.format.is_narrow() && size_of::<T>() == 8;
        match self.format {
            Format::Separated(separator) => rows.for_each(|row| print_row(row, separator, b"\n", bytes)),
            Format::Json => rows.for_each(|row| {
                bytes.push(b'[');
                print_row(row, b',', b"]\n", bytes);
            }),
            Format::Aligned => {
                rows.for_each(|row| print_row(row, b' ', b"\n", bytes));
                *bytes = aligned(&String::from_utf8_lossy(bytes), self.dim).into();
            }
            Format::Npy(_) | Format::Raw32 | Format::Raw64 if !narrows => {
                return Some(bytemuck::cast_slice(values));
            }
            _ if narrows && values.iter().any(|&value| value.into().abs() > f32::MAX.into()) => return None,
            _ => {
                for row in rows {
                    if self.format == Format::Counted {
                        bytes.extend((self.dim as u32).to_le_bytes());
                    }
                    match narrows {
                        true => {
                            bytes.extend(row.iter().flat_map(|&value| (value.into() as f32).to_le_bytes()))
                        }
                        false => bytes.extend_from_slice(bytemuck::cast_slice(row)),
                    }
                }
            }
        }
        Some(bytes)
    }
}

// Binary output copies the values' bytes from memory, and every format is little-endian.
const _: () = assert!(cfg!(target_endian = "little"));

fn print_row<T: Value>(row: &[T], separator: u8, end: &[u8], text: &mut Vec<u8>) {
    for value in row {
        value.print(text);
        text.push(separator);
    }
    text.pop();
    text.extend_from_slice(end);
}

fn aligned(text: &str, dim: usize) -> String {
    let mut widths = vec![0; dim];
    for line in text.lines() {
        widths.iter_mut().zip(line.split(' ')).for_each(|(width, cell)| *width = cell.len().max(*width));
    }
    let pad = |(cell, &width): (&str, &usize)| format!("{cell:>width$}");
    text.lines()
        .map(|line| line.split(' ').zip(&widths).map(pad).collect::<Vec<_>>().join("  ") + "\n")
        .collect()
}

/// Where encoded rows go.
pub struct Sink {
    format: Format,
    dim: usize,
    name: String,
    /// `None` for standard output.
    draft: Option<Draft>,
    /// Whether the `.npy` header still lacks the number of rows.
    needs_row_count: bool,
}

impl Sink {
    /// `rows` is the number of rows that will be written, if that is known.
    pub fn new(
        out: Option<&Path>,
        input: &Path,
        format: Format,
        dim: usize,
        rows: Option<u64>,
    ) -> Result<Self> {
        let draft = out.map(|path| Draft::new(path).map(|draft| draft.made_from(input))).transpose()?;
        let name = out.map_or("the results".into(), |path| path.display().to_string());
        let mut sink = Self { format, dim, name, draft, needs_row_count: false };
        if let Format::Npy(descr) = format {
            sink.needs_row_count = rows.is_none();
            ensure!(
                rows.is_some() || sink.draft.as_mut().is_some_and(|draft| draft.rewrite_start(&[]).is_ok()),
                "{} is a pipe, and a .npy file starts with its number of rows, which this input does not tell in \
                 advance. Write to a regular file, or use another format such as .csv",
                sink.name
            );
            sink.write(&npy_header(descr, rows.unwrap_or(0), dim))?;
        }
        Ok(sink)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.draft {
            Some(draft) => draft.write_all(bytes),
            None => io::stdout().write_all(bytes),
        };
        written.with_context(|| format!("cannot write {}", self.name))
    }

    pub fn finish(self, rows: u64) -> Result<()> {
        let Some(mut draft) = self.draft else { return Ok(()) };
        if let (Format::Npy(descr), true) = (self.format, self.needs_row_count) {
            let header = npy_header(descr, rows, self.dim);
            draft.rewrite_start(&header).with_context(|| format!("cannot write {}", self.name))?;
        }
        draft.finish()
    }
}

fn npy_header(descr: &str, rows: u64, dim: usize) -> Vec<u8> {
    let fields = format!("{{'descr': '<{descr}', 'fortran_order': False, 'shape': ({rows}, {dim}), }}");
    // Ten bytes come before the fields: the magic string, the version and this length.
    let length = NPY_HEADER - 10;
    let padded = format!("{fields:<0$}\n", length - 1);
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], padded.as_bytes()].concat()
}
