//! Scratch buffers for sketches, padded to whole cache lines.

use core::ops::{Deref, DerefMut};

use crate::error::Result;
use crate::secrets::Wiped;

const LINE_BYTES: usize = 64;

pub(crate) type Line = [u8; LINE_BYTES];

/// How many lines hold `dim` bytes.
pub(crate) fn lines_for(dim: usize) -> usize {
    dim.div_ceil(LINE_BYTES)
}

/// Zeroed lines that are wiped when dropped. They are aligned, as a load that spans two lines takes twice as long.
pub(crate) struct LineBuffer {
    bytes: Wiped<u8>,
    start: usize,
}

impl LineBuffer {
    pub(crate) fn new(lines: usize) -> Result<Self> {
        let bytes = Wiped::new(lines.saturating_mul(LINE_BYTES).saturating_add(LINE_BYTES - 1), 0)?;
        Ok(Self { start: bytes.as_ptr().addr().wrapping_neg() % LINE_BYTES, bytes })
    }
}

impl Deref for LineBuffer {
    type Target = [Line];
    #[inline(always)]
    fn deref(&self) -> &[Line] {
        self.bytes[self.start..].as_chunks().0
    }
}

impl DerefMut for LineBuffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Line] {
        self.bytes[self.start..].as_chunks_mut().0
    }
}
