//! Checks the bound on a stolen record's bits against what really opens records: the attack's guesses, and the samples
//! of other subjects.

use libm::log2;

use super::attack::{Attack, attack, least_mean};
use super::bound::Bound;
use super::calibrator::Calibrator;
use super::outcome::{Outcome, Progress};
use super::scale::cell_radius;
use crate::memory::zeroed;
use crate::sketch::quantiser::STEPS;

/// The bits that a report claims, and the evidence.
pub(super) struct Strength {
    pub(super) bits: f64,
    pub(super) attack: Attack,
    /// The bound, if the evidence refutes it. The source is then not Gaussian, and `bits` is 0.
    pub(super) refuted: Option<f64>,
}

pub(super) fn check_bound(
    calibrator: &Calibrator,
    scale: f64,
    bound: Bound,
    progress: &mut Progress,
) -> Outcome<Strength> {
    let (attack, bound) = (attack(&calibrator.samples, scale, progress)?, bound.unwrap_or(0.0));
    let strangers = if bound > 0.0 { strangers_in_the_cell(calibrator, scale, progress)? } else { None };
    let at_most = [attack.bits, strangers.map(|strangers| strangers.bits_allowing_for_luck)];
    if at_most.into_iter().flatten().any(|bits| bits < bound) {
        return Ok(Strength { bits: 0.0, attack, refuted: Some(bound) });
    }
    Ok(Strength {
        bits: strangers.map_or(bound, |strangers| bound.min(strangers.bits)),
        attack,
        refuted: None,
    })
}

/// What the impostor pairs that open each other's records show: a thief can guess with a sample of their own.
#[derive(Clone, Copy)]
struct StrangerGuesses {
    /// −log₂ of the share of those pairs.
    bits: f64,
    /// The same for the lowest true share that could have given them.
    bits_allowing_for_luck: f64,
}

/// `None` if no impostor pair lies inside the cell. The threshold plays no part, since a thief can ignore it.
fn strangers_in_the_cell(
    calibrator: &Calibrator,
    scale: f64,
    progress: &mut Progress,
) -> Outcome<Option<StrangerGuesses>> {
    let (samples, distances) = (&calibrator.samples, &calibrator.impostor);
    // Rounding can take up to four steps off a spread. So this includes every pair that counts as a false accept.
    let scale = scale * (STEPS + 4.0) / STEPS;
    let (radius, mut coords) = (cell_radius(samples.dim(), scale), zeroed(samples.dim() + 1)?);
    let (mut opened, mut victims, mut last_victim) = (0u64, 0, None);
    for (number, (pair, &distance)) in
        samples.people.impostor_pairs(distances.len()).zip(distances).enumerate()
    {
        progress.poll(number)?;
        if distance <= radius && samples.spread(pair, &mut coords) < scale {
            // Pairs with one enrolled person are not independent, so luck is judged by the number of those people.
            // The pairs come in their order.
            let victim = Some(samples.people.owner(pair.0));
            (opened, victims, last_victim) =
                (opened + 1, victims + usize::from(victim != last_victim), victim);
        }
    }
    Ok((opened > 0).then(|| {
        let bits = log2(distances.len() as f64 / opened as f64);
        StrangerGuesses { bits, bits_allowing_for_luck: bits + log2(victims as f64 / least_mean(victims)) }
    }))
}
