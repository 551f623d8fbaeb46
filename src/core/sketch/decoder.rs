//! The closest point of a difference of two sketches, in integers and in constant time.
//!
//! The difference is known only modulo 256, that is, up to a lattice point. The *residual* is the one vector of
//! that class inside the Voronoi cell. If two samples are that close, it is their true difference X′ − X.
//!
//! The loops run over whole lines of 64 bytes, which the compiler vectorises for each back end.

use subtle::{Choice, ConditionallySelectable, ConstantTimeEq};

use super::lines::{Line, LineBuffer, lines_for};
use crate::error::Result;
use crate::secrets::{Wiped, choice};
use crate::simd::{Cpu, dispatch};

pub(crate) struct Decoded {
    /// The sum of squares of the residual's n + 1 coordinates.
    pub(crate) norm: u64,
    /// False on the boundary of the cell, where two lattice points are equally close. That is never a match, so
    /// no tie rule is part of the formats.
    pub(crate) unique: Choice,
}

impl Decoded {
    pub(crate) fn is_within(&self, max_norm: u64) -> Choice {
        self.unique & choice(self.norm <= max_norm)
    }
}

pub(crate) struct Decoder {
    cpu: Cpu,
    /// The difference of the two sketches, as signed bytes. The padding after byte n stays zero.
    gaps: LineBuffer,
    residual: Wiped<[i16; 64]>,
}

impl Decoder {
    pub(crate) fn new(cpu: Cpu, dim: usize) -> Result<Self> {
        Ok(Self {
            cpu,
            gaps: LineBuffer::new(lines_for(dim))?,
            residual: Wiped::new(lines_for(dim), [0; 64])?,
        })
    }

    /// Decodes `probe − stored`, where `low_byte` reads the probe's sketch.
    pub(crate) fn decode<T: Copy>(
        &mut self,
        probe: &[T],
        low_byte: impl Fn(T) -> u8,
        stored: &[u8],
    ) -> Decoded {
        let gaps = self.gaps.as_flattened_mut();
        dispatch!(self.cpu, |_simd| {
            for ((gap, &probe), stored) in gaps.iter_mut().zip(probe).zip(stored) {
                *gap = low_byte(probe).wrapping_sub(*stored);
            }
        });
        dispatch!(self.cpu, |_simd| decode(&self.gaps, &mut self.residual))
    }

    /// The norm of the shortest vector that has this sketch of n bytes.
    pub(crate) fn norm_against_zero(&mut self, sketch: &[u8]) -> u64 {
        self.decode(sketch, |_| 0, sketch).norm
    }

    /// Coordinates 1 to n of the latest residual, if it was unique, and then zeros.
    pub(crate) fn residual(&self) -> &[i16] {
        self.residual.as_flattened()
    }
}

/// Finds the closest point as `cvp` does, but on bytes. Read as signed, each byte of the difference is already its
/// coordinate's rounding error. The errors sum to 256 times the number of coordinates that must move by one.
#[inline(always)]
fn decode(gaps: &[Line], residual: &mut [[i16; 64]]) -> Decoded {
    let sum = total(gaps, |gap| gap ^ 0x80).wrapping_sub(128 * 64 * gaps.len() as i64);
    let hidden = sum.wrapping_neg() as u8;
    let raises = sum.wrapping_add((hidden as i8).into()) >> 8;
    let moves = (raises ^ raises >> 63).wrapping_sub(raises >> 63);

    // `gap ^ flip` is an unsigned sort key, which is largest for the coordinates that move first.
    let lowers = choice(raises < 0);
    let (flip, step) =
        (u8::conditional_select(&0x80, &0x7f, lowers), i16::conditional_select(&-256, &256, lowers));

    // Find the largest threshold that at least `moves` sort keys exceed, one bit at a time.
    let (mut threshold, mut exceeding) = (0, -1);
    for bit in (0..8).rev() {
        let trial = threshold | 1 << bit;
        let count =
            total(gaps, |gap| u8::from(gap ^ flip > trial)).wrapping_add((hidden ^ flip > trial).into());
        let enough = choice(count >= moves);
        threshold.conditional_assign(&trial, enough);
        exceeding.conditional_assign(&count, enough);
    }

    let moved =
        |gap: u8| i16::from(gap as i8).wrapping_add(step & i16::from(gap ^ flip > threshold).wrapping_neg());
    let square = |value: i16| i32::from(value).wrapping_mul(value.into());
    let mut norm = square(moved(hidden)) as u64;
    for (line, residual) in gaps.iter().zip(residual) {
        let mut squares = 0i32;
        for (&gap, value) in line.iter().zip(residual) {
            *value = moved(gap);
            squares = squares.wrapping_add(square(*value));
        }
        norm = norm.wrapping_add(squares as u64);
    }
    // At a tie, too many coordinates have moved, and the extra ones are all equal. Subtract what they added, so that
    // the norm is still that of a closest point.
    let tied = threshold.wrapping_add(1) ^ flip;
    let growth = square(moved(tied)).wrapping_sub(square((tied as i8).into()));
    let norm = norm.wrapping_sub(exceeding.wrapping_sub(moves).wrapping_mul(growth.into()) as u64);
    Decoded { norm, unique: exceeding.ct_eq(&moves) }
}

/// The sum of `value` over every byte.
#[inline(always)]
fn total(lines: &[Line], value: impl Fn(u8) -> u8) -> i64 {
    let mut total = 0i64;
    // A 16-bit lane holds the sum of 256 bytes.
    for lines in lines.chunks(256) {
        let mut lanes = [0u16; 64];
        for line in lines {
            for (lane, &byte) in lanes.iter_mut().zip(line) {
                *lane = lane.wrapping_add(value(byte).into());
            }
        }
        total =
            total.wrapping_add(lanes.iter().fold(0u32, |sum, &lane| sum.wrapping_add(lane.into())).into());
    }
    total
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::simd::Backend;

    /// Moves the extreme coordinates one at a time until the sum is zero.
    fn by_definition(gaps: &[u8]) -> (Vec<i64>, bool) {
        let mut e: Vec<i64> = gaps.iter().map(|&gap| i64::from(gap as i8)).collect();
        e.push(i64::from(-e.iter().sum::<i64>() as i8));
        let mut order: Vec<usize> = (0..e.len()).collect();
        order.sort_by_key(|&i| e[i]);
        let moves = e.iter().sum::<i64>() / 256;
        order.iter().rev().take(moves.max(0) as usize).for_each(|&i| e[i] -= 256);
        order.iter().take((-moves).max(0) as usize).for_each(|&i| e[i] += 256);
        let unique = e.iter().max().unwrap() - e.iter().min().unwrap() < 256;
        (e, unique)
    }

    #[test]
    fn every_back_end_decodes_by_the_definition() {
        let mut random = SmallRng::seed_from_u64(1);
        let (mut uniques, mut ties) = (0, 0);
        for n in (1..=130).chain([512, 20_000]) {
            for (low, high) in
                [(-128, 127), (-40, 40), (90, 127), (-128, -90), (-128, -128), (-1, -1), (0, 0)]
            {
                let gaps: Vec<u8> = (0..n).map(|_| random.random_range(low..=high) as u8).collect();
                let (expected, unique) = by_definition(&gaps);
                *(if unique { &mut uniques } else { &mut ties }) += 1;
                for backend in Backend::available() {
                    let mut decoder = Decoder::new(Cpu::best(backend), n).unwrap();
                    let decoded = decoder.decode(&gaps, |byte| byte, &vec![0; n]);
                    assert_eq!(bool::from(decoded.unique), unique, "{backend} {gaps:?}");
                    if unique {
                        assert!(
                            decoder.residual().iter().zip(&expected[..n]).all(|(&a, &b)| i64::from(a) == b)
                        );
                    }
                    assert_eq!(decoded.norm, expected.iter().map(|e| (e * e) as u64).sum());
                }
            }
        }
        assert!(uniques > 100 && ties > 100);
    }
}
