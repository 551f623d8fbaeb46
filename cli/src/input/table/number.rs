//! What a cell holds.

use super::cells::SPREADSHEET_ERRORS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Empty,
    /// Digits, with a sign or none.
    Whole,
    /// Any other number with a decimal point, or none.
    Fraction,
    /// A number with a decimal comma.
    Comma,
    /// A whole vector.
    Vector,
    /// NaN, NA and the like, which may also be names.
    Missing,
    /// Meant as a number, but not written as one: 1,234.5 or (3) or 2.5 mm.
    Damaged,
    Text,
}

impl Content {
    pub(super) fn of(cell: &[u8]) -> Self {
        let is_missing = || {
            let words = ["na", "n/a", "<na>", "null", "none", "\\N"].iter().chain(&SPREADSHEET_ERRORS);
            words.into_iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
        };
        match number(cell, false) {
            _ if cell.is_empty() => Self::Empty,
            Some(value) if !value.is_finite() => Self::Missing,
            Some(_) if !cell.iter().any(|byte| b".eE".contains(byte)) => Self::Whole,
            Some(_) => Self::Fraction,
            None if number(cell, true).is_some() => Self::Comma,
            None if vector(cell).and_then(|mut items| number(items.next()?, false)).is_some() => Self::Vector,
            None if is_missing() => Self::Missing,
            None if is_damaged(cell) => Self::Damaged,
            None => Self::Text,
        }
    }

    pub(super) fn is_number(self) -> bool {
        matches!(self, Self::Whole | Self::Fraction | Self::Comma | Self::Vector)
    }

    /// Whether it is a number, or stands in for one that is missing or damaged.
    pub(super) fn is_numeric(self) -> bool {
        !matches!(self, Self::Empty | Self::Text)
    }
}

#[inline]
pub(super) fn number(cell: &[u8], decimal_comma: bool) -> Option<f64> {
    let plain = if decimal_comma { None } else { fast_float2::parse(cell).ok() };
    plain.or_else(|| unusual_number(cell, decimal_comma))
}

/// Reads a decimal comma, a typographic minus, and numpy's `np.float32(0.5)`.
fn unusual_number(cell: &[u8], decimal_comma: bool) -> Option<f64> {
    let mut cell = cell;
    if let Some(call) = cell.strip_prefix(b"np.").and_then(|call| call.strip_suffix(b")")) {
        cell = &call[call.iter().position(|&byte| byte == b'(')? + 1..];
    }
    let (sign, digits) = cell.strip_prefix("−".as_bytes()).map_or((1.0, cell), |digits| (-1.0, digits));
    let mut buffer = [0; 64];
    let copy = buffer.get_mut(..digits.len())?;
    for (slot, &byte) in copy.iter_mut().zip(digits) {
        *slot = match byte {
            b',' if decimal_comma => b'.',
            b'.' if decimal_comma => return None,
            _ => byte,
        };
    }
    let is_complete = !(decimal_comma && (digits.ends_with(b",") || digits.starts_with(b",")));
    fast_float2::parse(copy).ok().filter(|_| is_complete).map(|value: f64| sign * value)
}

/// The values of a cell that holds a whole vector. Without brackets, at least two of them must be fractions.
pub(super) fn vector(cell: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let mut inner = cell;
    while let [b'[', rest @ .., b']'] | [b'{', rest @ .., b'}'] = without_call(inner) {
        inner = rest.trim_ascii();
    }
    if let [b'(', rest @ .., b')'] = inner
        && memchr::memmem::find(rest, b", ").is_some()
    {
        inner = rest;
    }
    // An empty value between commas is kept, to be reported as an error. A run of spaces is one separator.
    let has_commas = inner.contains(&b',');
    let items = inner
        .split(move |byte| if has_commas { *byte == b',' } else { byte.is_ascii_whitespace() })
        .map(<[u8]>::trim_ascii)
        .filter(move |item| has_commas || !item.is_empty());
    let is_bare_vector = || {
        let mut fractions =
            items.clone().filter(|item| item.contains(&b'.') && number(item, false).is_some());
        fractions.nth(1).is_some()
    };
    (inner.len() < cell.len() || is_bare_vector()).then_some(items)
}

/// The list in what Python prints for an array or a tensor, such as `array([0.5, 1.5], dtype=float32)`.
fn without_call(cell: &[u8]) -> &[u8] {
    let arguments =
        cell.strip_prefix(b"array(").or(cell.strip_prefix(b"tensor(")).filter(|_| cell.ends_with(b")"));
    arguments.and_then(|arguments| Some(&arguments[..=memchr::memrchr(b']', arguments)?])).unwrap_or(cell)
}

/// Whether the comma of a number might separate thousands, as in 1,234.
pub(super) fn may_be_thousands(cell: &[u8]) -> bool {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    matches!(digits, [b'1'..=b'9', rest @ .., b',', _, _, _] if rest.len() <= 2)
}

fn is_damaged(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell);
    let is_ornament = |c: char| c.is_whitespace() || "()[]{}%$€£+-−'.,;．\u{fffd}".contains(c);
    let core = text.trim_matches(is_ornament);
    let is_grouped = |c: char| c.is_numeric() || c.is_whitespace() || ".,;'．\u{fffd}".contains(c);
    let starts_as_fraction = core.split_once('.').is_some_and(|(whole, rest)| {
        !whole.is_empty()
            && whole.bytes().all(|b| b.is_ascii_digit())
            && rest.starts_with(|c: char| c.is_ascii_digit())
    });
    starts_as_fraction || (!core.is_empty() && core.chars().all(is_grouped))
}
