//! The integer kernel's method for short `f32` rows, such as face embeddings.
//!
//! A row is *short* if its Euclidean length is at most about 10 times the scale. Each of its lattice coordinates then
//! fits in a word with 27 binary places, whole part included, and no `f64` arithmetic is needed:
//!
//! 1. [`round`] gets each term t_k from one `f32` product. That is less exact, so the margin is wider.
//! 2. The shift is found as in the general method.
//! 3. [`answer`] rounds x + shift to get the closest point, and converts it to Cartesian coordinates in `f32`.
//!
//! Steps 1 and 3 each make two passes over a row. One longer pass is slower, because its dependency chains are too long
//! for the CPU to overlap. `docs/algorithm.md` derives the margin, and proves that the last product has the same bits
//! as the float kernel's.

mod answer;
mod round;
mod tables;
mod tile;

use super::errors::Errors;
use super::shift::Candidates;
use super::span::Shape;
use crate::cvp::chunk::Chunk;
use crate::lattice::{Lattice, SHORT_DIM};
use crate::simd::{FloatLine, Integers, Lanes, Prefetcher, Stack, dispatch, prefetch_later_row};
use round::ShortRow;
pub(crate) use tables::ShortTables;
use tile::QuadTile;

/// The binary places of a coordinate. The other five bits hold a whole part from −16 to 15.
const PLACES: u8 = 27;

/// The largest squared length of a short row, at scale 1. It keeps every |x_k| below 15.
const MAX_SQUARED_LENGTH: f64 = 110.0;

/// A random row whose squared length is below this much per dimension is usually closest to the origin, so it is
/// worth testing for that first.
const ORIGIN_SQUARED_LENGTH: f64 = 1.0 / 80.0;

/// A smaller batch would gain little from this method, and would lose as much if its rows turned out to be long.
const MIN_BATCH: usize = 8;

/// The most rows in a group.
const MAX_GROUP: usize = 16;

/// This many rows collect their candidates before any of them is ranked. Ranking a row straight away would stall on the
/// stores that were just made.
const RANKED_TOGETHER: usize = 4;

/// Whether this method applies to the lattice, and suits a batch of this size with these outputs.
pub(crate) fn accepts<T>(lattice: &Lattice, chunk: &Chunk<T>) -> bool {
    !lattice.short.weights.is_empty() && chunk.rows >= MIN_BATCH && chunk.distances.is_none()
}

/// Solves rows until one is too long or too near a tie, and returns how many it solved. `chunk` is not empty.
/// Unless `staging` is empty, the points are streamed through it.
pub(crate) fn batch(lattice: &Lattice, chunk: &mut Chunk<f32>, staging: &mut [f32]) -> usize {
    let solved = dispatch!(integers lattice.cpu, |simd| {
        let kernel = Kernel::new(simd, lattice);
        if !kernel.looks_short(&chunk.io.input()[..lattice.dim()]) {
            return 0;
        }
        let candidates = &mut [Candidates::new(); RANKED_TOGETHER];
        chunk.for_each_group(
            lattice,
            kernel.group_size(),
            staging,
            #[inline(always)]
            |rows, prefetcher| kernel.solve(rows, candidates, prefetcher),
        )
    });
    solved.unwrap_or(0)
}

/// What the steps need to know about the lattice.
#[derive(Clone, Copy)]
struct Kernel<'a, S> {
    shape: Shape<'a, S>,
    /// The number of tiles in a row, counting a partial last one.
    tiles: usize,
    /// [`MAX_SQUARED_LENGTH`] and [`ORIGIN_SQUARED_LENGTH`], for this dimension and scale.
    max_squares: f32,
    origin_squares: f32,
    /// The [`ShortTables`], and the float kernel's β_k × scale.
    weights: &'a [f32],
    high: &'a [f32],
    low: &'a [f32],
    betas: &'a [f64],
}

impl<'a, S: Integers> Kernel<'a, S> {
    /// The number of values in a tile.
    const TILE: usize = 4 * S::WORDS;

    #[inline(always)]
    fn new(simd: S, lattice: &'a Lattice) -> Self {
        let (shape, tables) = (Shape::new(simd, lattice), &lattice.short);
        let squared_scale = shape.scale * shape.scale;
        Self {
            shape,
            tiles: shape.dim.div_ceil(Self::TILE),
            max_squares: (MAX_SQUARED_LENGTH * squared_scale) as f32,
            origin_squares: (ORIGIN_SQUARED_LENGTH * shape.dim as f64 * squared_scale) as f32,
            weights: FloatLine::flatten(&tables.weights),
            high: FloatLine::flatten(&tables.high),
            low: FloatLine::flatten(&tables.low),
            betas: Lanes::flatten(&lattice.betas),
        }
    }

    /// As many rows as the scratch memory holds.
    #[inline(always)]
    fn group_size(self) -> usize {
        (SHORT_DIM / (self.tiles * Self::TILE)).min(MAX_GROUP)
    }

    /// The number of a row's values that are in full tiles.
    #[inline(always)]
    fn in_full_tiles(self) -> usize {
        self.shape.dim / Self::TILE * Self::TILE
    }

    /// Advances the prefetcher by half of a tile's bytes. Steps 1 and 3 each do so once per tile, in their slower pass.
    #[inline(always)]
    fn step(self, prefetcher: &mut Prefetcher) {
        prefetcher.step(self.shape.simd, Self::TILE * size_of::<f32>() / 2);
    }

    /// Solves a group of rows as [`batch`] does. All rows take one step before any takes the next.
    #[inline(always)]
    fn solve(
        self,
        rows: &mut Chunk<f32>,
        candidates: &mut [Candidates; RANKED_TOGETHER],
        prefetcher: &mut Prefetcher,
    ) -> usize {
        let mut tiles = Stack::<{ SHORT_DIM * size_of::<i32>() / size_of::<Lanes>() }>::new();
        let mut rounded =
            Stack::<{ (MAX_GROUP * size_of::<ShortRow>()).div_ceil(size_of::<Lanes>()) }>::new();
        let (mut tiles, mut rounded) = (tiles.buffer(), rounded.buffer());
        let (n, mut targets) = (self.shape.dim, rows.io.input());
        while let Some(target) = targets.split_off(..n) {
            let Some(row) = self.round(target, &mut tiles, prefetcher) else { break };
            rounded.push(row);
        }

        let (tiles, rounded, mut shifts) = (tiles.filled(), &*rounded.filled(), [0; MAX_GROUP]);
        let solved = self.shape.simd.outlined(
            #[inline(always)]
            || self.find_shifts(tiles, rounded, candidates, &mut shifts),
        );

        // The coordinates go first, because writing a point overwrites its tiles.
        if let Some(coords) = &mut rows.coords {
            for row in 0..solved {
                let (tiles, out) = (&tiles[row * self.tiles..][..self.tiles], &mut coords[row * n..][..n]);
                match rounded[row] {
                    ShortRow::Origin => {
                        prefetch_later_row(out, n);
                        self.write_origin(out, prefetcher);
                    }
                    ShortRow::Coordinates(_) => self.write_coords(tiles, shifts[row], out, prefetcher),
                }
            }
        }
        let points = rows.io.output();
        if !points.is_empty() {
            for row in 0..solved {
                let (tiles, out) =
                    (&mut tiles[row * self.tiles..][..self.tiles], &mut points[row * n..][..n]);
                match rounded[row] {
                    ShortRow::Origin => self.write_origin(out, prefetcher),
                    ShortRow::Coordinates(_) => self.write_point(tiles, shifts[row], out, prefetcher),
                }
            }
        }
        solved
    }

    /// Step 2: finds the shift of each row that needs one. Returns the number of rows before the first that fails.
    #[inline(always)]
    fn find_shifts(
        self,
        tiles: &[QuadTile<S>],
        rounded: &[ShortRow],
        candidates: &mut [Candidates; RANKED_TOGETHER],
        shifts: &mut [i32; MAX_GROUP],
    ) -> usize {
        let (shape, margin) = (self.shape, <[S::Words; 2] as Errors<S>>::margin(self.shape.dim));
        for (part, rounded) in rounded.chunks(RANKED_TOGETHER).enumerate() {
            let (first_row, mut counts) = (part * RANKED_TOGETHER, [None; RANKED_TOGETHER]);
            for (i, row) in rounded.iter().enumerate() {
                let &ShortRow::Coordinates(totals) = row else { continue };
                let registers = tiles[(first_row + i) * self.tiles..][..self.tiles].as_flattened();
                counts[i] = candidates[i].collect(shape, registers.as_chunks::<2>().0, totals);
            }
            for (i, row) in rounded.iter().enumerate() {
                let ShortRow::Coordinates(totals) = row else { continue };
                let Some(count) = counts[i] else { return first_row + i };
                match candidates[i].shift(shape.simd, count, totals.excess, margin) {
                    Some(shift) => shifts[first_row + i] = shift,
                    None => return first_row + i,
                }
            }
        }
        rounded.len()
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::lattice::Io;
    use crate::os::slots::slots;
    use crate::simd::{Backend, Stream};

    /// How many rows this method solves before it rejects one, and their points.
    fn solved(lattice: &Lattice, targets: &[f32], staging: &mut [f32]) -> (usize, Vec<f32>) {
        let (mut points, rows) = (vec![0.0; targets.len()], targets.len() / lattice.dim());
        let io = Io::Apart(targets, slots(&mut points));
        let mut chunk = Chunk { first_row: 0, rows, io, coords: None, distances: None, status: None };
        assert!(accepts(lattice, &chunk));
        (batch(lattice, &mut chunk, staging), points)
    }

    /// The public tests cannot see which method solved a row, and reach streaming only with 32 MiB of output.
    #[test]
    fn short_rows_are_solved_here_until_a_long_one_with_or_without_streaming() {
        let mut random = SmallRng::seed_from_u64(1);
        for (n, scale) in [(65, 1e-6), (128, 0.41), (500, 1e9)] {
            let mut targets = Vec::new();
            for length in [0.5, 3.0, 9.0].repeat(7).into_iter().chain([12.5, 3.0]) {
                let size = (length * scale * (3.0 / n as f64).sqrt()) as f32;
                targets.extend((0..n).map(|_| random.random_range(-size..size)));
            }
            for backend in Backend::available().skip(1) {
                let lattice = Lattice::with_backend(n, scale, backend).unwrap();
                let direct = solved(&lattice, &targets, &mut []);
                assert_eq!(direct.0, 21, "{lattice:?}");
                let staging = &mut vec![0.0; Stream::<f32>::scratch_len(SHORT_DIM)];
                assert!(solved(&lattice, &targets, staging) == direct, "{lattice:?}");
            }
        }
    }
}
