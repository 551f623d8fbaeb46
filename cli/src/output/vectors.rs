//! Writes rows of numbers as text, `.npy`, `.fvecs` or raw.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use bytemuck::Pod;

use super::draft::Draft;
use crate::input::extension;

const NPY_HEADER: usize = 128;

/// A number that can be written.
pub trait Value: Pod + Into<f64> {
    /// With digits enough to read it back exactly.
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
    /// Of this numpy type.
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

// Values are written as they lie in memory.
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
}

impl Sink {
    pub fn new(out: Option<&Path>, input: &Path, format: Format, dim: usize) -> Result<Self> {
        let draft = out.map(|path| Draft::new(path).map(|draft| draft.made_from(input))).transpose()?;
        let name = out.map_or("the results".into(), |path| path.display().to_string());
        let mut sink = Self { format, dim, name, draft };
        if let Format::Npy(_) = format {
            sink.write(&[0; NPY_HEADER])?;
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
        if let Format::Npy(descr) = self.format {
            let fields =
                format!("{{'descr': '<{descr}', 'fortran_order': False, 'shape': ({rows}, {}), }}", self.dim);
            let length = NPY_HEADER - 10;
            let padded = format!("{fields:<0$}\n", length - 1);
            let header =
                [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], padded.as_bytes()].concat();
            draft.rewrite_start(&header).with_context(|| format!("cannot write {}", self.name))?;
        }
        draft.finish()
    }
}
