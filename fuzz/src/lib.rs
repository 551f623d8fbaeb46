//! The fuzz targets, as functions of a byte string. `tests/fuzz.rs` runs them briefly on seeded input.

pub mod boundary;
pub mod entries;
pub mod profile;

/// Reads choices from the fuzzer's bytes, and zeros once they run out.
struct Input<'a>(&'a [u8]);

impl Input<'_> {
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[usize::from(self.byte()) % options.len()]
    }
}
