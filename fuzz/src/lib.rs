//! The fuzz targets, as functions of a byte string. `tests/fuzz.rs` runs them briefly on seeded input.

pub mod boundary;
pub mod entries;
pub mod profile;
pub mod response;
mod service;

/// Reads choices from the fuzzer's bytes, and zeros once they run out.
struct Input<'a>(&'a [u8]);

impl Input<'_> {
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[usize::from(self.byte()) % options.len()]
    }

    /// A copy of `original` that the rest of the input has replaced, resized, or changed from some byte on.
    fn change(&mut self, original: &[u8]) -> Vec<u8> {
        let (mut bytes, how, at) = (original.to_vec(), self.byte(), usize::from(self.byte()));
        match how % 8 {
            0 => bytes = self.0.to_vec(),
            1 => bytes.resize(at, 0),
            2 | 3 => bytes.iter_mut().skip(at).zip(self.0).for_each(|(byte, new)| *byte = *new),
            _ => bytes.iter_mut().skip(at).zip(self.0).for_each(|(byte, change)| *byte ^= change),
        }
        bytes
    }
}
