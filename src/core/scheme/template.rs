//! The rules by which several samples of one person become the one vector that is enrolled. They take variable time.
//!
//! A mean is nearer to everyone than its samples are, so merging more samples than calibration did lets in more
//! strangers than it reported. And a mean of two people matches both.

use alloc::vec::Vec;

use super::{Profile, Scheme, merge};
use crate::error::{BatchError, Error, Result, require};
use crate::interrupt;
use crate::memory::{check_rows, collected, reserved, row_count};
use crate::os::slots::{Slot, slots};
use crate::secrets::{Wiped, with_wiped_stack};
use crate::sketch::quantiser::STEPS;

/// A sample is compared with at most this many that are known to be the person's, which keeps the work linear.
const WITNESSES: usize = 8;
/// Unit vectors of strangers are about √2 apart. The allowance for unmerged samples stops short of that.
const WIDEST_ON_UNIT_VECTORS: f64 = 1.25;

/// What [`Scheme::template`] did with a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u8)]
pub enum SampleUse {
    /// It is part of the template.
    Merged = 0,
    /// It is the person's, but the profile was measured for fewer samples.
    Spare = 1,
    /// It does not match the person's other samples, so it may be of someone else. Tell the user.
    Stray = 2,
}

/// What the rules take from a profile.
#[derive(Clone, Copy)]
pub(crate) struct MergeRules {
    /// The most samples that are merged.
    most: usize,
    /// Two samples agree if their difference is within this norm, and this range of coordinates.
    max_norm: f64,
    max_range: f64,
}

impl MergeRules {
    /// `profile` is the scheme's own, or one that differs from it in the threshold and measurements.
    pub(crate) fn new(scheme: &Scheme, profile: &Profile) -> Self {
        let measured = profile.measured().map(|measured| measured.samples.max(1));
        // The threshold was set for the noise of a probe and a mean of k samples. Two single samples have more.
        let k = measured.unwrap_or(1) as f64;
        let (allowance, threshold) = (libm::sqrt(2.0 * k / (k + 1.0)), profile.max_distance());
        let mut distance = allowance * threshold;
        if profile.flags().normalizes() && profile.mapped_dim().is_none() {
            distance = distance.min(WIDEST_ON_UNIT_VECTORS.max(threshold));
        }
        // A profile for keys has a threshold that refuses nobody, and leaves that to the lattice's cell.
        let unrelated_norm = (scheme.sketch_len() + 1) as f64 * STEPS * STEPS / 12.0;
        let cell_decides = scheme.quantiser.norm_of(threshold) as f64 >= unrelated_norm;
        Self {
            most: measured.and_then(|most| most.try_into().ok()).unwrap_or(usize::MAX),
            max_norm: scheme.quantiser.norm_of(distance) as f64,
            max_range: if cell_decides { allowance * STEPS } else { f64::INFINITY },
        }
    }

    fn agree(&self, a: &[i32], b: &[i32]) -> bool {
        let (norm, range) = norm_and_range(a.iter().zip(b).map(|(&a, &b)| f64::from(a) - f64::from(b)));
        norm <= self.max_norm && range < self.max_range
    }
}

impl Scheme {
    /// Writes the `features` to enrol a person from, given one or more of their `samples`, and says what became of each
    /// sample. **It takes variable time.**
    ///
    /// Samples that do not match the others are left out. Of the rest it [merges](Self::merge) the most central: as
    /// many as the profile was [measured](crate::Measured::samples) for, or all if it measured nothing. So strangers
    /// match the result about as often as calibration said.
    ///
    /// ```
    /// use trilattice::{Flags, Lattice, SampleUse::{Merged, Stray}, Scheme};
    ///
    /// let scheme = Scheme::without_secret(&Lattice::new(2, 4.0)?, 1.5, Flags::NONE)?;
    /// let mut features = [0.0; 2];
    /// let uses = scheme.template(&[3.0, 1.0, -9.0, 7.0, 4.0, 1.0], &mut features)?;
    /// assert_eq!((features, uses), ([3.5, 1.0], vec![Merged, Stray, Merged]));
    /// # Ok::<(), trilattice::Error>(())
    /// ```
    ///
    /// # Errors
    /// The error gives the row of a sample that [`generate`](Self::generate) would refuse. [`Error::Argument`] if there
    /// are no samples.
    pub fn template(&self, samples: &[f32], features: &mut [f32]) -> Result<Vec<SampleUse>, BatchError> {
        self.template_into(&MergeRules::new(self, &self.profile), samples, slots(features))
    }

    pub(crate) fn template_into(
        &self,
        rules: &MergeRules,
        samples: &[f32],
        features: &mut [Slot<f32>],
    ) -> Result<Vec<SampleUse>, BatchError> {
        let (dim, len) = (self.dim(), self.sketch_len());
        self.check_dim(features.len())?;
        let count = row_count(samples.len(), dim)?;
        require(count > 0, Error::Argument)?;
        let mut coords = Wiped::new(count * len, 0)?;
        with_wiped_stack(|| {
            for (row, (sample, coords)) in samples.chunks(dim).zip(coords.chunks_mut(len)).enumerate() {
                interrupt::check()?;
                self.quantiser
                    .quantise_for_key(sample, coords)
                    .map_err(|error| BatchError::at(row, error))?;
            }
            let coords_of = |row: usize| &coords[row * len..][..len];
            let mut own = agreeing(rules, &by_centrality(collected(0..count)?, coords_of)?, coords_of)?;
            let mut uses = collected((0..count).map(|_| SampleUse::Stray))?;
            own.iter().for_each(|&row| uses[row] = SampleUse::Spare);
            own = by_centrality(own, coords_of)?;
            own.truncate(rules.most);
            own.iter().for_each(|&row| uses[row] = SampleUse::Merged);

            let mut chosen = Wiped::new(own.len() * dim, 0.0)?;
            let merged = samples.chunks(dim).zip(&uses).filter(|&(_, &used)| used == SampleUse::Merged);
            chosen.chunks_mut(dim).zip(merged).for_each(|(copy, (sample, _))| copy.copy_from_slice(sample));
            merge::merge(self.quantiser.cpu, self.flags(), &chosen, features).map_err(Error::from)?;
            Ok(uses)
        })
    }

    /// Checks each row of `samples` as a probe, without a search. `status` gets 0, or the [code](Error::code) of each
    /// row's error.
    ///
    /// # Errors
    /// The first bad row.
    pub fn check_samples(&self, samples: &[f32], mut status: Option<&mut [i32]>) -> Result<(), BatchError> {
        check_rows(status.as_deref(), row_count(samples.len(), self.dim())?, 1)?;
        let (mut coords, mut first_failure) = (Wiped::new(self.sketch_len(), 0)?, Ok(()));
        with_wiped_stack(|| {
            for (row, sample) in samples.chunks(self.dim()).enumerate() {
                let result = self.quantiser.quantise(sample, &mut coords);
                if let Some(status) = &mut status {
                    status[row] = crate::error::status_of(&result);
                }
                first_failure = first_failure.and(result.map_err(|error| BatchError::at(row, error)));
            }
        });
        first_failure
    }

    /// The distance between two samples, as the scheme sees them.
    #[cfg(feature = "store")]
    pub(crate) fn distance_between(&self, a: &[f32], b: &[f32]) -> Result<f64> {
        let mut coords = Wiped::new(2 * self.sketch_len(), 0)?;
        let (first, second) = coords.split_at_mut(self.sketch_len());
        with_wiped_stack(|| self.quantiser.quantise(a, first).and(self.quantiser.quantise(b, second)))?;
        let (norm, _) =
            norm_and_range(first.iter().zip(second).map(|(&a, &mut b)| f64::from(a) - f64::from(b)));
        Ok(self.quantiser.distance_of(norm as u64))
    }
}

/// The `rows` in order of their distance from their mean, and by number among equals.
fn by_centrality<'a>(rows: Vec<usize>, coords_of: impl Fn(usize) -> &'a [i32]) -> Result<Vec<usize>> {
    let mut sums = Wiped::new(coords_of(0).len(), 0.0)?;
    for &row in &rows {
        sums.iter_mut().zip(coords_of(row)).for_each(|(sum, &x)| *sum += f64::from(x));
    }
    // Scaled by the count, the differences are whole numbers, so that equal distances compare as equal.
    let count = rows.len() as f64;
    let norm_of =
        |row| norm_and_range(coords_of(row).iter().zip(&*sums).map(|(&x, sum)| count * f64::from(x) - sum)).0;
    let mut ranked = collected(rows.into_iter().map(|row| (norm_of(row), row)))?;
    ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    collected(ranked.into_iter().map(|(_, row)| row))
}

/// The first of the `rows`, and those that agree with it or with another that does.
///
/// Two samples of one person miss each other now and then, so one miss does not make a stray.
fn agreeing<'a>(
    rules: &MergeRules,
    rows: &[usize],
    coords_of: impl Fn(usize) -> &'a [i32],
) -> Result<Vec<usize>> {
    let (mut own, mut others) = (reserved(rows.len())?, collected(rows[1..].iter().copied())?);
    own.push(rows[0]);
    for turn in 0..WITNESSES {
        let Some(&witness) = own.get(turn) else { break };
        own.extend(others.extract_if(.., |&mut row| rules.agree(coords_of(witness), coords_of(row))));
    }
    Ok(own)
}

/// Given a vector's coordinates 1 to n, returns the sum of squares of all n + 1, and the largest minus the smallest.
fn norm_and_range(coords: impl Iterator<Item = f64>) -> (f64, f64) {
    let (mut sum, mut squares, mut low, mut high) = (0.0, 0.0, f64::INFINITY, f64::NEG_INFINITY);
    for x in coords {
        (sum, squares, low, high) = (sum + x, squares + x * x, low.min(x), high.max(x));
    }
    (squares + sum * sum, high.max(-sum) - low.min(-sum))
}
