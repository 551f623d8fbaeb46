//! QLinCV: a sort, then a binary search. O(n log n).

use crate::error::Result;
use crate::lattice::{Io, Lattice};

pub(in crate::core::cvp) fn qlin(lattice: &Lattice, io: Io<f64>) -> Result<()> {
    super::solve(lattice, io, |fractions, sigma| {
        fractions.sort(sigma);

        // Δ_k grows with k, so the best k is the last with Δ_k < 0. The paper's cases k = 0 and k = n are the
        // two ends of this search.
        let (mut low, mut high) = (0, sigma.len());
        while low < high {
            let k = (low + high).div_ceil(2);
            if fractions.delta_is_negative(k, sigma[k - 1]) { low = k } else { high = k - 1 }
        }
        Ok(low)
    })
}
