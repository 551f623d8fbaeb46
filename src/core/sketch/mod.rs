//! Turns a noisy feature vector into a sketch, and recovers the difference of two samples from their sketches.
//!
//! A sample's lattice coordinates, in units of 1/256, are split as X = 256 a + c. The bytes c are the *sketch*,
//! and are stored. The integer part a is the secret that the person supplies, and is never stored. A second sample that
//! is near the first recovers a from c.

pub(crate) mod decoder;
pub(crate) mod flags;
pub(crate) mod length;
pub(crate) mod lines;
pub(crate) mod map;
pub(crate) mod quantiser;
mod stuck;
