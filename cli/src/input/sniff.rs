//! Tells from its first bytes that a file is not what its name says.

use super::dtype::{Dtype, Kind};

/// What the file is, if it is of a well-known kind that holds no plain vectors.
pub(super) fn foreign(head: &[u8]) -> Option<&'static str> {
    let kinds: [(&[u8], &str); 11] = [
        (
            b"PK\x03\x04",
            "a zip archive, such as .npz, .xlsx or .pt. Save one array with numpy.save, or the sheet as CSV",
        ),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook. Save the sheet as CSV"),
        (b"\x1f\x8b\x08\x00", "compressed. Unpack it, or pipe it in: zcat FILE | trilattice COMMAND -"),
        (b"\x1f\x8b\x08\x08", "compressed. Unpack it, or pipe it in: zcat FILE | trilattice COMMAND -"),
        (b"PAR1\x15", "a Parquet file. Save the vectors with numpy.save, or the table as CSV"),
        (b"ARROW1\0", "an Arrow file. Save the vectors with numpy.save, or the table as CSV"),
        (b"\x89HDF\r\n", "an HDF5 file. Save one array with numpy.save"),
        (b"SQLite format 3\0", "a gallery or another database. Check the order of the arguments"),
        (b"version https://git-lfs", "a Git LFS pointer. Fetch the file itself with git lfs pull"),
        (b"\xff\xfe\0\0", "UTF-32 text. Save it as UTF-8"),
        (b"\0\0\xfe\xff", "UTF-32 text. Save it as UTF-8"),
    ];
    // The frame that follows has a length of eight bytes, of which the last are zero.
    if let [0x80, 4 | 5, 0x95, _, _, _, _, 0, 0, 0, 0, ..] = head {
        return Some("a pickle, which is never loaded. Save the vectors with numpy.save");
    }
    kinds.into_iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, kind)| kind)
}

/// Whether the bytes are mostly ASCII text, in UTF-8 or UTF-16.
pub(super) fn is_text(head: &[u8]) -> bool {
    // Floats can spell text: 0.7f32 is "333?". But in text, not every fourth byte is an everyday exponent.
    let (quads, rest) = head.as_chunks::<4>();
    if rest.is_empty() && quads.iter().all(|quad| (0x3a..=0x47).contains(&(quad[3] & 0x7f))) {
        return false;
    }
    let reads = |codes: Vec<u16>| {
        let has_controls = codes.iter().any(|code| matches!(code, 0..=8 | 11 | 12 | 14..=31));
        let foreign = codes.iter().filter(|&&code| code > 126 && code != 0xfeff).count();
        !codes.is_empty() && !has_controls && foreign <= codes.len() / 8
    };
    let wide = |order: fn([u8; 2]) -> u16| head.as_chunks().0.iter().copied().map(order).collect();
    reads(head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).iter().map(|&byte| u16::from(byte)).collect())
        || reads(wide(u16::from_le_bytes))
        || reads(wide(u16::from_be_bytes))
}

/// The type that raw floats seem to have, if it is not `kind`.
pub(super) fn other_float(head: &[u8], kind: Kind) -> Option<&'static str> {
    let tame = |value: &f64| *value == 0.0 || (1e-11..1e11).contains(&value.abs());
    let singles = Dtype::little(Kind::F32).values(head);
    let doubles = Dtype::little(Kind::F64).values(head);
    // Read as f32, the low half of an f64 is zero or noise.
    let mut low: Vec<f64> = singles.iter().copied().step_by(2).collect();
    let (count, wild) = (low.len(), low.iter().filter(|value| !tame(value)).count());
    let are_doubles = head.len().is_multiple_of(8)
        && doubles.iter().all(|value| value.abs() < 1e15)
        && doubles.iter().filter(|value| !tame(value)).count() * 8 <= doubles.len()
        && doubles.iter().any(|&value| value != 0.0);
    let swapped = Dtype { kind, big_endian: true }.values(head);
    let is_swapped = |values: &[f64]| {
        swapped.iter().all(tame)
            && values.iter().any(|value| value.to_bits() != values[0].to_bits())
            && values.iter().filter(|value| !tame(value)).count() * 4 > values.len().max(16)
    };
    match kind {
        Kind::F32 | Kind::F16 if are_doubles && count >= 4 && wild * 5 >= count => Some("f64"),
        Kind::F32 if are_doubles && count >= 16 && low.iter().all(|&value| value == 0.0) => Some("f64"),
        Kind::F32 if is_swapped(&singles) => Some("big-endian"),
        Kind::F64 if is_swapped(&doubles) => Some("big-endian"),
        Kind::F64 if singles.iter().all(tame) => {
            low.sort_by(f64::total_cmp);
            low.dedup();
            (low.len() >= 16).then_some("f32")
        }
        _ => None,
    }
}
