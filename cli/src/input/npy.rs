//! The header of a `.npy` file, versions 1 to 3.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};

use super::dtype::{Dtype, Kind};
use super::source::Source;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// The most bytes in a header. numpy's own limit is 10,000.
const MAX_HEADER: u32 = 1 << 16;

/// What an array holds.
#[derive(Clone, Copy)]
pub(super) enum ElementType {
    Number(Dtype),
    /// This many bytes, padded with zeros.
    Bytes(usize),
    /// UTF-32 in this many bytes, padded with zeros.
    Text {
        size: usize,
        big_endian: bool,
    },
}

impl ElementType {
    pub(super) fn size(self) -> usize {
        match self {
            Self::Number(dtype) => dtype.size(),
            Self::Bytes(size) | Self::Text { size, .. } => size,
        }
    }
}

pub(super) struct NpyHeader {
    pub(super) element: ElementType,
    pub(super) fortran: bool,
    pub(super) shape: Vec<u64>,
    /// Where the data starts.
    pub(super) start: u64,
}

impl NpyHeader {
    /// The number of elements, if the array is flat, a single row or a single column.
    pub(super) fn flat_len(&self) -> Option<u64> {
        match self.shape[..] {
            [] => Some(1),
            [len] | [len, 1] | [1, len] => Some(len),
            _ => None,
        }
    }
}

/// Reads the header, and checks that the file is as long as it says.
pub(super) fn read_header(source: &mut Source) -> Result<NpyHeader> {
    const CUT: &str = "the .npy header is cut short. Save or copy the file again";
    ensure!(
        source.head.starts_with(MAGIC),
        "it does not start as a .npy file does. Write it with numpy.save"
    );
    let (mut lead, mut length) = ([0; 8], [0; 4]);
    source.read_exact(&mut lead).ok().context(CUT)?;
    let width = match lead[6] {
        1 => 2,
        2 | 3 => 4,
        version => {
            bail!("it is .npy version {version}, and versions 1 to 3 are read. Save it with numpy.save")
        }
    };
    source.read_exact(&mut length[..width]).ok().context(CUT)?;
    let length = u32::from_le_bytes(length);
    ensure!(
        length <= MAX_HEADER,
        "the header claims {length} bytes, and the limit is {MAX_HEADER}. Save it again"
    );
    let mut text = vec![0; length as usize];
    source.read_exact(&mut text).ok().context(CUT)?;

    let text = String::from_utf8_lossy(&text);
    ensure!(
        !text.replace(' ', "").contains("'descr':["),
        "it holds a structured array. Save the field that you want: numpy.save(path, array[field])"
    );
    let (descr, fortran, shape) = fields(&text).context("the .npy header is damaged. Save the file again")?;
    let mut header = NpyHeader {
        element: element_type(descr)?,
        fortran,
        shape,
        start: 8 + width as u64 + u64::from(length),
    };
    let size =
        header.shape.iter().try_fold(header.element.size() as u64, |size, &side| size.checked_mul(side));
    let size =
        size.with_context(|| format!("the header claims the shape {:?}, which no file holds", header.shape))?;
    if let Some(held) = source.len.map(|len| len.saturating_sub(header.start)) {
        let claim = format!(
            "the header claims the shape {:?}, or {size} bytes, but the file holds {held}",
            header.shape
        );
        ensure!(held >= size, "{claim}. It is cut short: save or copy it again");
        ensure!(held == size, "{claim}. If it has several arrays, join them and save once");
    }
    if let ElementType::Number(dtype) = &mut header.element {
        dtype.detect_long_double(source.head.get(header.start as usize..).unwrap_or_default());
    }
    Ok(header)
}

/// Parses the header's Python dictionary into its type, its order and its shape. Each must be given once.
fn fields(text: &str) -> Option<(&str, bool, Vec<u64>)> {
    fn string(text: &str) -> Option<(&str, &str)> {
        let quote = text.chars().next().filter(|first| "'\"".contains(*first))?;
        text[1..].split_once(quote)
    }
    let (mut descr, mut fortran, mut shape) = (None, None, None);
    let mut rest = text.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    while !rest.is_empty() {
        let (key, after) = string(rest)?;
        let value = after.trim_start().strip_prefix(':')?.trim_start();
        let after = match key {
            "descr" if descr.is_none() => {
                let (name, after) = string(value)?;
                descr = Some(name);
                after
            }
            "fortran_order" if fortran.is_none() => {
                fortran = Some(value.starts_with("True"));
                value.strip_prefix("True").or(value.strip_prefix("False"))?
            }
            "shape" if shape.is_none() => {
                let (sides, after) = value.strip_prefix('(')?.split_once(')')?;
                // Python 2 wrote long integers as 3L.
                let sides =
                    sides.trim().split_terminator(',').map(|side| side.trim().trim_end_matches('L').parse());
                shape = Some(sides.collect::<Result<Vec<u64>, _>>().ok().filter(|sides| sides.len() <= 32)?);
                after
            }
            _ => return None,
        };
        rest = after.trim_start();
        if !rest.is_empty() {
            rest = rest.strip_prefix(',')?.trim_start();
        }
    }
    Some((descr?, fortran?, shape?))
}

fn element_type(descr: &str) -> Result<ElementType> {
    let code = descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(descr);
    let big_endian = descr.starts_with('>');
    let length = |letter| code.strip_prefix(letter)?.parse::<u16>().ok().filter(|&n| n > 0).map(usize::from);
    let kind = match code {
        "f2" => Kind::F16,
        "f4" => Kind::F32,
        "f8" => Kind::F64,
        "f16" => Kind::F80,
        "i1" => Kind::I8,
        "i2" => Kind::I16,
        "i4" => Kind::I32,
        "i8" => Kind::I64,
        "u1" => Kind::U8,
        "u2" => Kind::U16,
        "u4" => Kind::U32,
        "u8" => Kind::U64,
        "O" | "O4" | "O8" => bail!(
            "it holds Python objects as a pickle, which is never loaded. \
             Save numpy.stack(vectors), or numpy.array(labels, dtype=str)"
        ),
        _ => match (length('S'), length('U')) {
            (Some(size), _) => return Ok(ElementType::Bytes(size)),
            (_, Some(count)) => return Ok(ElementType::Text { size: 4 * count, big_endian }),
            _ => bail!("its type, {descr:.20}, is not a float or an integer. Save array.astype('float32')"),
        },
    };
    Ok(ElementType::Number(Dtype { kind, big_endian }))
}
