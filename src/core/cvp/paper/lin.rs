//! LinCV: one selection. O(n).

use crate::error::Result;
use crate::lattice::{Io, Lattice};

pub(in crate::core::cvp) fn lin(lattice: &Lattice, io: Io<f64>) -> Result<()> {
    super::solve(lattice, io, |fractions, sigma| {
        // The best k is j = ⌊r_sum⌋ or j + 1, and Δ_{j+1} decides. Keeping j below n sees to it that r_σ(j+1)
        // exists, and makes the paper's cases k = 0 and k = n instances of the same test.
        let j = fractions.floor_of_sum().min(sigma.len() - 1);
        let (_, &mut next, _) = sigma.select_nth_unstable_by(j, |&a, &b| fractions.descending(a, b));
        Ok(if fractions.delta_is_negative(j + 1, next) { j + 1 } else { j })
    })
}
