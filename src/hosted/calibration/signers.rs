//! Measures what the [rule of unit length](crate::sketch::length) costs honest people who sign or log in.
//!
//! A record's length is known exactly, so an honest record loses nothing. The length of a public key or a signature is
//! judged from its sketch, on the assumption that the vector's values look random. A model whose vectors are sparse, or
//! all point one way, can fall short of that at a small scale.

use super::outcome::{Outcome, Progress};
use super::samples::Samples;
use crate::lattice::Lattice;
use crate::memory::{reserved, zeroed};
use crate::sketch::decoder::Decoder;
use crate::sketch::length::{HonestNorms, is_long_enough};
use crate::sketch::quantiser::{Quantiser, write_sketch};

/// The share of genuine pairs that are within `max_distance`, and whose signature the rule refuses all the same.
pub(super) fn lost_signatures(
    samples: &Samples,
    genuine: &[f64],
    max_distance: f64,
    scale: f64,
    progress: &mut Progress,
) -> Outcome<f64> {
    if !samples.flags.normalizes() {
        return Ok(0.0);
    }
    let quantiser = Quantiser::new(&Lattice::new(samples.dim(), scale)?, samples.flags)?;
    let (mut coords, mut sketch) = (zeroed(samples.dim())?, zeroed(samples.dim())?);
    let (mut decoder, mut norms) = (Decoder::new(quantiser.cpu, samples.dim())?, reserved(samples.len())?);
    for row in 0..samples.len() {
        progress.poll(row)?;
        quantiser.quantise(samples.row(row), &mut coords).map_err(|error| samples.blame(row, error))?;
        write_sketch(&coords, &mut sketch);
        norms.push(decoder.norm_against_zero(&sketch));
    }

    let (honest, max_norm) = (HonestNorms::new(&quantiser).sketch, quantiser.norm_of(max_distance));
    let (mut lost, mut total) = (0.0, 0.0);
    for ((a, b), &distance) in samples.people.genuine_pairs().zip(genuine) {
        let passes = is_long_enough(norms[a].min(norms[b]), honest, quantiser.norm_of(distance), max_norm);
        let weight = samples.people.weight((a, b));
        total += weight;
        if distance <= max_distance && !bool::from(passes) {
            lost += weight;
        }
    }
    Ok(lost / total)
}
