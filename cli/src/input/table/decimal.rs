//! Parses the number that starts some text.

const TENS: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];
/// A whole number of this many digits is exact in an f64.
const EXACT_DIGITS: usize = 15;

/// The nearest f64, and the number's length in bytes.
#[inline]
pub(super) fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    // The signs in an embedding are random, so a branch on the sign would often be mispredicted.
    let is_negative = text.first() == Some(&b'-');
    let digits = &text[usize::from(is_negative)..];
    if !digits.first()?.is_ascii_digit() {
        return fast_float2::parse_partial(text).ok();
    }
    let (size, len) = short_decimal(digits).or_else(|| fast_float2::parse_partial(digits).ok())?;
    Some((f64::from_bits(size.to_bits() | u64::from(is_negative) << 63), len + usize::from(is_negative)))
}

/// Parses a decimal of up to 15 digits, without a branch on its length. The digits and the power of ten are both exact
/// in an f64, so one division gives the correctly rounded value.
#[inline]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    let text: &[u8; 32] = text.first_chunk()?;
    let (whole, point) = leading_digits(text)?;
    if text[point] != b'.' {
        return (!text[point].is_ascii_alphanumeric()).then_some((whole.cast_signed() as f64, point));
    }
    let (first, first_len) = leading_digits(&text[point + 1..])?;
    // If the first group had fewer than eight digits, this one starts at a non-digit and is empty.
    let (second, second_len) = leading_digits(&text[point + 1 + first_len..])?;
    let end = point + 1 + first_len + second_len;
    if end - 1 > EXACT_DIGITS || text[end].eq_ignore_ascii_case(&b'e') {
        return None;
    }
    let divisor = TENS[first_len] * TENS[second_len];
    let dividend = whole * divisor + first * TENS[second_len] + second;
    Some((dividend.cast_signed() as f64 / divisor.cast_signed() as f64, end))
}

/// The value and the count of the digits that start the next eight bytes.
#[inline]
fn leading_digits(text: &[u8]) -> Option<(u64, usize)> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let word = u64::from_le_bytes(*text.first_chunk()?) ^ (0x30 * EACH);
    // A byte above 9 has its top bit set, or gets it from the sum.
    let count = ((word | word.wrapping_add(0x76 * EACH)) & (0x80 * EACH)).trailing_zeros() / 8;
    let digits = word.unbounded_shl(64 - 8 * count);
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some(((fours & 0xffff) * 10_000 + (fours >> 32), count as usize))
}
