//! Tells from a file's first bytes whether it is JSON, other text, or floats of another type than its name says.

use super::dtype::{Dtype, Kind};
use super::source::Source;

/// Whether the extension says JSON, or the text starts as JSON does and as no table does.
pub(super) fn is_json(source: &Source) -> bool {
    if ["json", "jsonl", "ndjson"].contains(&&source.extension[..]) {
        return true;
    }
    // Keeping only the visible ASCII also drops a byte-order mark, and the zeros of UTF-16.
    let is_kept = |byte: &u8| byte.is_ascii_graphic() || *byte == b'\n';
    let lines: Vec<u8> = source.head.iter().copied().filter(is_kept).collect();
    let text: Vec<u8> = lines.iter().copied().filter(|&byte| byte != b'\n').collect();
    // numpy prints nested lists too, but without commas.
    let has_only_numbers =
        text.contains(&b',') && text.iter().all(|byte| b"[],+-.eE0123456789".contains(byte));
    match text[..] {
        [b'{', b'"', ..] | [b'[', b'{' | b'"', ..] | [b'[', b'[', b'"', ..] => true,
        [b'[', b'[', ..] => has_only_numbers,
        _ => has_only_numbers && lines.starts_with(b"[\n"),
    }
}

/// Whether the bytes are mostly ASCII text, in UTF-8 or UTF-16.
pub(super) fn is_text(head: &[u8]) -> bool {
    // Floats can spell text: the bytes of 0.7f32 are "333?". If every fourth byte is the exponent of a float of
    // ordinary size, they are floats.
    let (quads, rest) = head.as_chunks::<4>();
    if rest.is_empty() && quads.iter().all(|quad| (0x3a..=0x47).contains(&(quad[3] & 0x7f))) {
        return false;
    }
    let is_readable = |codes: Vec<u16>| {
        let has_controls = codes.iter().any(|code| matches!(code, 0..=8 | 11 | 12 | 14..=31));
        let foreign = codes.iter().filter(|&&code| code > 126 && code != 0xfeff).count();
        !codes.is_empty() && !has_controls && foreign <= codes.len() / 8
    };
    let wide = |order: fn([u8; 2]) -> u16| head.as_chunks().0.iter().copied().map(order).collect();
    is_readable(
        head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).iter().map(|&byte| u16::from(byte)).collect(),
    ) || is_readable(wide(u16::from_le_bytes))
        || is_readable(wide(u16::from_be_bytes))
}

/// The type that raw floats seem to have, if it is not `kind`.
pub(super) fn other_float(head: &[u8], kind: Kind) -> Option<&'static str> {
    let is_ordinary = |value: &f64| *value == 0.0 || (1e-11..1e11).contains(&value.abs());
    let singles = Dtype::little(Kind::F32).values(head);
    let doubles = Dtype::little(Kind::F64).values(head);
    // If f64 values are read as f32, every other value is the low half of one, which is zero or random bits.
    let mut low: Vec<f64> = singles.iter().copied().step_by(2).collect();
    let (count, extreme) = (low.len(), low.iter().filter(|value| !is_ordinary(value)).count());
    let are_doubles = head.len().is_multiple_of(8)
        && doubles.iter().all(|value| value.abs() < 1e15)
        && doubles.iter().filter(|value| !is_ordinary(value)).count() * 8 <= doubles.len()
        && doubles.iter().any(|&value| value != 0.0);
    let swapped = Dtype { kind, big_endian: true }.values(head);
    let is_swapped = |values: &[f64]| {
        swapped.iter().all(is_ordinary)
            && values.iter().any(|value| value.to_bits() != values[0].to_bits())
            && values.iter().filter(|value| !is_ordinary(value)).count() * 4 > values.len().max(16)
    };
    match kind {
        Kind::F32 | Kind::F16 if are_doubles && count >= 4 && extreme * 5 >= count => Some("f64"),
        Kind::F32 if are_doubles && count >= 16 && low.iter().all(|&value| value == 0.0) => Some("f64"),
        Kind::F32 if is_swapped(&singles) => Some("big-endian"),
        Kind::F64 if is_swapped(&doubles) => Some("big-endian"),
        Kind::F64 if singles.iter().all(is_ordinary) => {
            low.sort_by(f64::total_cmp);
            low.dedup();
            (low.len() >= 16).then_some("f32")
        }
        _ => None,
    }
}
