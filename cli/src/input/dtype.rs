//! The number types of binary files.

use bytemuck::Pod;
use trilattice::Element;

/// A type that vectors are read into.
pub trait Float: Element + Pod {
    /// The stored type that needs no conversion.
    const STORED: Dtype;
    /// Rounds to the nearest.
    fn from_f64(value: f64) -> Self;
    /// Whether it is neither NaN nor infinite.
    fn is_finite(self) -> bool;
}

impl Float for f32 {
    const STORED: Dtype = Dtype::native(Kind::F32);
    fn from_f64(value: f64) -> Self {
        value as f32
    }
    fn is_finite(self) -> bool {
        self.is_finite()
    }
}

impl Float for f64 {
    const STORED: Dtype = Dtype::native(Kind::F64);
    fn from_f64(value: f64) -> Self {
        value
    }
    fn is_finite(self) -> bool {
        self.is_finite()
    }
}

/// A number type, without its byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[allow(missing_docs)]
pub enum Kind {
    #[value(alias = "float16")]
    F16,
    #[value(alias = "bfloat16")]
    Bf16,
    #[value(alias = "float32")]
    F32,
    #[value(alias = "float64")]
    F64,
    #[value(alias = "int8")]
    I8,
    #[value(alias = "int16")]
    I16,
    #[value(alias = "int32")]
    I32,
    #[value(alias = "int64")]
    I64,
    #[value(alias = "uint8")]
    U8,
    #[value(alias = "uint16")]
    U16,
    #[value(alias = "uint32")]
    U32,
    #[value(alias = "uint64")]
    U64,
    /// The long double of x86: 80 bits, padded to 16 bytes.
    #[value(skip)]
    F80,
    /// The long double of other machines.
    #[value(skip)]
    F128,
}

/// A number type as it is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dtype {
    pub(super) kind: Kind,
    pub(super) big_endian: bool,
}

impl Dtype {
    const fn native(kind: Kind) -> Self {
        Self { kind, big_endian: cfg!(target_endian = "big") }
    }

    pub(super) const fn little(kind: Kind) -> Self {
        Self { kind, big_endian: false }
    }

    pub(super) fn size(self) -> usize {
        use Kind::*;
        match self.kind {
            I8 | U8 => 1,
            F16 | Bf16 | I16 | U16 => 2,
            F32 | I32 | U32 => 4,
            F64 | I64 | U64 => 8,
            F80 | F128 => 16,
        }
    }

    /// Appends the values that `bytes` hold.
    pub(super) fn decode<T: Float>(self, bytes: &[u8], values: &mut Vec<T>) {
        match self.kind {
            Kind::F16 => self.each(bytes, values, |b| half::f16::from_le_bytes(b).to_f64_const()),
            Kind::Bf16 => self.each(bytes, values, |b| half::bf16::from_le_bytes(b).to_f64()),
            Kind::F32 => self.each(bytes, values, |b| f32::from_le_bytes(b).into()),
            Kind::F64 => self.each(bytes, values, f64::from_le_bytes),
            Kind::I8 => self.each(bytes, values, |b| i8::from_le_bytes(b).into()),
            Kind::I16 => self.each(bytes, values, |b| i16::from_le_bytes(b).into()),
            Kind::I32 => self.each(bytes, values, |b| i32::from_le_bytes(b).into()),
            Kind::I64 => self.each(bytes, values, |b| i64::from_le_bytes(b) as f64),
            Kind::U8 => self.each(bytes, values, |b| u8::from_le_bytes(b).into()),
            Kind::U16 => self.each(bytes, values, |b| u16::from_le_bytes(b).into()),
            Kind::U32 => self.each(bytes, values, |b| u32::from_le_bytes(b).into()),
            Kind::U64 => self.each(bytes, values, |b| u64::from_le_bytes(b) as f64),
            Kind::F80 => self.each(bytes, values, |b| extended(u128::from_le_bytes(b))),
            Kind::F128 => self.each(bytes, values, |b| quadruple(u128::from_le_bytes(b))),
        }
    }

    pub(super) fn values(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = Vec::new();
        self.decode(bytes, &mut values);
        values
    }

    fn each<const N: usize, T: Float>(
        self,
        bytes: &[u8],
        values: &mut Vec<T>,
        read: impl Fn([u8; N]) -> f64,
    ) {
        let items = bytes.as_chunks::<N>().0.iter().copied();
        if self.big_endian {
            values.extend(items.map(|mut item| {
                item.reverse();
                T::from_f64(read(item))
            }));
        } else {
            values.extend(items.map(|item| T::from_f64(read(item))));
        }
    }

    /// The exact value of one element, if it is a whole number.
    pub(super) fn whole(self, element: &[u8]) -> Option<i128> {
        let order = |b: [u8; 8]| if self.big_endian { u64::from_be_bytes(b) } else { u64::from_le_bytes(b) };
        match self.kind {
            Kind::U64 => Some(order(element.try_into().ok()?).into()),
            Kind::I64 => Some(order(element.try_into().ok()?).cast_signed().into()),
            _ => self.values(element).pop().filter(|v| v.fract() == 0.0 && v.abs() < 9e15).map(|v| v as i128),
        }
    }

    /// numpy calls both kinds of long double `f16`, so the file's first bytes must tell which one it holds.
    pub(super) fn detect_long_double(&mut self, head: &[u8]) {
        if self.kind == Kind::F80 {
            let values = self.values(head);
            let as_quadruple = Self { kind: Kind::F128, ..*self };
            let all_zero = values.iter().all(|&value| value == 0.0);
            let is_quadruple = as_quadruple.values(head).iter().all(|value| value.is_finite())
                && as_quadruple.values(head).iter().any(|&value| value != 0.0);
            if is_quadruple && (all_zero || values.iter().any(|value| value.is_nan())) {
                *self = as_quadruple;
            }
        }
    }
}

/// The value of a long double. `top` has its sign and exponent, and `significand` the top 64 bits of its significand.
fn long_double(top: u16, significand: u64) -> f64 {
    let size = significand as f64 / (1u64 << 63) as f64 * 2f64.powi(i32::from(top & 0x7fff) - 16383);
    if top >> 15 == 1 { -size } else { size }
}

/// The value of an 80-bit x86 long double, or NaN if the bits are not a valid one.
fn extended(bits: u128) -> f64 {
    let (top, significand) = ((bits >> 64) as u16, bits as u64);
    let is_valid = if top & 0x7fff == 0 { significand == 0 } else { significand >> 63 == 1 };
    if is_valid { long_double(top, significand) } else { f64::NAN }
}

fn quadruple(bits: u128) -> f64 {
    long_double((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
}
