//! Tiles: four registers of consecutive values, which are transposed so that each lane holds a *quad* of neighbours.
//!
//! A suffix sum across lanes is slow, and this layout needs only one for every four registers.

use crate::os::slots::Slot;
use crate::simd::{Integers, Words};

/// Four registers. In a transposed tile, register i holds member i of each quad.
pub(super) type QuadTile<S> = [<S as Integers>::Words; 4];

/// An array of `$value` for each register `$i` of a tile. A closure would not inherit the caller's instruction set.
macro_rules! each {
    (|$i:ident| $value:expr) => {
        each!($i, $value, 0 1 2 3)
    };
    ($i:ident, $value:expr, $($index:literal)*) => {
        [$({
            let $i: usize = $index;
            $value
        }),*]
    };
}
pub(super) use each;

/// Loads up to a tile of values in their original order, padded with zeros.
#[inline(always)]
pub(super) fn load<S: Integers>(simd: S, values: &[f32]) -> [S::Floats; 4] {
    each!(|i| simd.load_floats(&values[values.len().min(i * S::WORDS)..]))
}

/// The part of a tile's output that starts at register `i`. It is empty if the row ends before that.
#[inline(always)]
pub(super) fn from_register<S: Integers, T>(out: &mut [Slot<T>], i: usize) -> &mut [Slot<T>] {
    let start = out.len().min(i * S::WORDS);
    &mut out[start..]
}

/// Transposes each 4 × 4 square of a tile. Doing so twice restores the original order.
#[inline(always)]
pub(super) fn transpose<W: Words>([a, b, c, d]: [W; 4]) -> [W; 4] {
    let ([ab_even, ab_odd], [cd_even, cd_odd]) = (a.unzip(b, 0), c.unzip(d, 0));
    let ([first, third], [second, fourth]) = (ab_even.unzip(cd_even, 1), ab_odd.unzip(cd_odd, 1));
    [first, second, third, fourth]
}

/// Suffix sums over a row, fed one transposed tile at a time from the last to the first.
pub(super) struct QuadSums<S: Integers> {
    simd: S,
    /// The index k of each quad's last member in the current tile.
    k: S::Words,
    /// The sum so far, in every lane.
    pub(super) total: S::Words,
}

impl<S: Integers> QuadSums<S> {
    /// Starts after the last of `tiles` tiles. `start` is added to every sum.
    #[inline(always)]
    pub(super) fn new(simd: S, tiles: usize, start: i32) -> Self {
        let k = simd.quad_ends() + simd.splat_word((tiles * 4 * S::WORDS) as i32);
        Self { simd, k, total: simd.splat_word(start) }
    }

    /// Moves to the previous tile, given the sum of each of its quads. Returns the suffix sum from each quad's first
    /// member, and the indices of its second and fourth members.
    #[inline(always)]
    fn push(&mut self, quads: S::Words) -> (S::Words, [S::Words; 2]) {
        let sums = quads.quad_suffix_sums() + self.total;
        (self.k, self.total) = (self.k - self.simd.splat_word(4 * S::WORDS as i32), sums.broadcast_first());
        (sums, [self.k - self.simd.splat_word(2), self.k])
    }

    /// C2T. It computes x_k as (k + 1) t_k − S_k for odd k, and as the equal k t_k − S_{k+1} for even k.
    #[inline(always)]
    pub(super) fn lattice_coordinates(&mut self, [a, b, c, d]: QuadTile<S>) -> QuadTile<S> {
        let (ab, cd) = (a + b, c + d);
        let (from_a, [j, k]) = self.push(ab + cd);
        let from_c = from_a - ab;
        [j * a - from_a, j * b - from_c, k * c - from_c, k * d + cd - from_c]
    }

    /// T2C without its factor β_k. With Z for the suffix sums of z, it computes m_k as (k + 1) z_k + Z_{k+1} for odd
    /// k, and as the equal k z_k + Z_k for even k. Each z must fit in 16 bits.
    #[inline(always)]
    pub(super) fn multipliers(&mut self, [a, b, c, d]: QuadTile<S>) -> QuadTile<S> {
        let bc = b + c;
        let (from_a, [j, k]) = self.push((a + d) + bc);
        let from_b = from_a - a;
        let from_d = from_b - bc;
        [a.short_mul(j) + from_b, b.short_mul(j) + from_b, c.short_mul(k) + from_d, d.short_mul(k) + from_d]
    }
}
