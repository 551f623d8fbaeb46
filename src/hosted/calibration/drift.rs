//! Simulates a drift that all of a reading's values share, as when heat slows every oscillator of a chip.
//!
//! Calibration data is often taken at one temperature and one voltage, so it does not show such a drift by itself.

use super::calibrator::norm_inside_cell;
use super::outcome::{Outcome, Progress};
use super::samples::Samples;
use super::warning::Warning;
use crate::error::{Error, Result};
use crate::memory::zeroed;
use crate::scheme::{Profile, Scheme};

/// The probes are multiplied by 1 minus this, and by 1 plus this. The warning's text gives the figure.
const DRIFT: f32 = 0.01;
/// How many genuine pairs are tried.
const PAIRS: usize = 1000;

/// The warning, if the drift costs more than `false_reject_rate` of the keys. `readings` are as they were before any
/// map.
pub(super) fn warning(
    readings: &Samples,
    profile: &Profile,
    false_reject_rate: f64,
    progress: &mut Progress,
) -> Outcome<Option<Warning>> {
    if profile.flags().normalizes() {
        return Ok(None);
    }
    let scheme = Scheme::from_profile(profile, None, None)?;
    let quantiser = &scheme.quantiser;
    // Whether the scheme takes a reading. It refuses one that lands too far out.
    let quantise = |reading: &[f32], coords: &mut [i32]| -> Result<bool> {
        match quantiser.quantise(reading, coords) {
            Err(Error::Memory) => Err(Error::Memory),
            result => Ok(result.is_ok()),
        }
    };
    let (mut enrolled, mut probe) = (zeroed(quantiser.dim)?, zeroed(quantiser.dim)?);
    let (mut drifted, mut missed, mut total) = (zeroed(readings.dim())?, [0.0; 3], 0.0);
    for (number, (a, b)) in readings.people.some_genuine_pairs(PAIRS).enumerate() {
        progress.poll(4 * number)?;
        let (weight, is_enrolled) =
            (readings.people.weight((a, b)), quantise(readings.row(a), &mut enrolled)?);
        total += weight;
        for (missed, gain) in missed.iter_mut().zip([1.0, 1.0 - DRIFT, 1.0 + DRIFT]) {
            drifted.iter_mut().zip(readings.row(b)).for_each(|(drifted, value)| *drifted = gain * value);
            let opens = is_enrolled
                && quantise(&drifted, &mut probe)?
                && norm_inside_cell(quantiser, &probe, &enrolled).is_some();
            *missed += if opens { 0.0 } else { weight };
        }
    }
    let [steady, lower, higher] = missed.map(|missed| missed / total);
    let missed = lower.max(higher);
    Ok((missed - steady > false_reject_rate).then_some(Warning::Drift { missed }))
}
