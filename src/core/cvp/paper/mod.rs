//! The paper's three algorithms in plain Rust, to be read beside it. They are the tuned kernel's oracles.
//!
//! All three split x = C2T(y) into w = ⌊x⌋ and r = x − w, and add 1 to the k coordinates of w with the largest
//! r. They differ in how they find k, and each file here is that step alone.

mod conventional;
mod fractions;
mod lin;
mod qlin;

pub use conventional::MAX_CONVENTIONAL_DIM;
pub(super) use {conventional::conventional, lin::lin, qlin::qlin};

use crate::error::Result;
use crate::lattice::{Io, Lattice, STACK_DIM, check_values};
use crate::memory::with_scratch;
use fractions::Fractions;

/// The steps that the algorithms share. `choose` gets the indices 1 to n, moves those of the k largest
/// fractions to the front, and returns k.
fn solve(
    lattice: &Lattice,
    io: Io<f64>,
    choose: impl FnOnce(&Fractions, &mut [u32]) -> Result<usize>,
) -> Result<()> {
    check_values(io.input(), lattice.limit())?;
    let n = lattice.dim();
    with_scratch::<{ STACK_DIM + 1 }, f64, _>(n + 1, |x| {
        with_scratch::<STACK_DIM, u32, _>(n, |sigma| {
            x[1..].copy_from_slice(io.input());
            x[0] = lattice.c2t(&mut x[1..]);
            for (i, slot) in (1..).zip(&mut *sigma) {
                *slot = i;
            }
            let fractions = Fractions::split(x);
            let k = choose(&fractions, sigma)?;
            let point = io.into_filled();

            // Exactly k are raised. The paper's LinCV raises every r ≥ r_σ(k), which at a tie is too many.
            for (i, w) in (1..).zip(&mut *point) {
                *w = fractions.floor(i);
            }
            for &i in &sigma[..k] {
                point[i as usize - 1] += 1.0;
            }
            lattice.t2c(point);
            Ok(())
        })
    })
}
