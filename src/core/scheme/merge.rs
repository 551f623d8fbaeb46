//! The mean of several samples of one person, in constant time.

use crate::error::{BatchError, Error, Result, require};
use crate::interrupt;
use crate::memory::row_count;
use crate::os::slots::Slot;
use crate::secrets::{Wiped, choice, declassify, with_wiped_stack};
use crate::simd::Cpu;
use crate::sketch::flags::Flags;
use crate::sketch::map::unit_factor;

/// Writes the mean of the rows of `samples`, which are as long as `features`.
pub(crate) fn merge(
    cpu: Cpu,
    flags: Flags,
    samples: &[f32],
    features: &mut [Slot<f32>],
) -> Result<(), BatchError> {
    let count = row_count(samples.len(), features.len())?;
    require(count > 0, Error::Argument)?;
    let mut sums = Wiped::new(features.len(), 0.0)?;
    with_wiped_stack(|| {
        for (row, sample) in samples.chunks(features.len()).enumerate() {
            interrupt::check()?;
            let factor = unit_factor(cpu, flags, sample).map_err(|error| BatchError::at(row, error))?;
            sums.iter_mut().zip(sample).for_each(|(sum, &value)| *sum += f64::from(value) * factor);
        }
        let means = || sums.iter().map(|sum| (sum / count as f64) as f32);
        // Samples that cancel out give the zero vector, which no scheme accepts.
        declassify(choice(means().fold(0, |bits, mean| bits | mean.to_bits() << 1) != 0), Error::Range)?;
        features.iter_mut().zip(means()).for_each(|(slot, mean)| slot.set(mean));
        Ok(())
    })
}
