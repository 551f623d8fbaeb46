//! The low-level layer of calibration: plain counts of pairs, and a scale from a formula.

use std::ffi::c_char;
use std::io::{Cursor, Write};

use super::boundary::{call, items};
use super::status::tri_status;
use crate::calibration::{Calibration, Calibrator, Rate, scale_for_distance};
use crate::error::{BatchError, Error, require};
use crate::os::slots::Slots;
use crate::sketch::flags::Flags;

/// The data is too little for the false-accept rate: it rests on fewer than 30 false accepts.
pub const TRI_TOO_FEW_IMPOSTOR_PAIRS: u32 = 1u32;
/// The data is too little for the scale: it rests on fewer than 1,000 pairs of one person's samples.
pub const TRI_TOO_FEW_GENUINE_PAIRS: u32 = 2u32;
/// The size of a buffer that holds any text from tri_calibration_report.
pub const TRI_REPORT_SIZE: usize = 2048;

/// How often something happened, and how many pairs or records that rests on.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct tri_rate {
    pub events: u64,
    pub trials: u64,
}

/// A setting, and what it gives on the data that it was measured on.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct tri_calibration {
    /// The threshold, for tri_scheme_new.
    pub max_distance: f64,
    /// The scale, for tri_lattice_new.
    pub scale: f64,
    /// Pairs of different people that match.
    pub false_accepts: tri_rate,
    /// Pairs of one person's samples that do not match.
    pub false_rejects: tri_rate,
    /// False accepts of a matcher that compares the Euclidean distance with `max_distance`.
    pub plain_false_accepts: tri_rate,
    /// That matcher's false rejects.
    pub plain_false_rejects: tri_rate,
    /// Records without a secret from which the zero vector recovers the key and the feature vector.
    pub zero_recovers: tri_rate,
    /// The same for the mean of the data.
    pub mean_recovers: tri_rate,
    /// Records that an honest verifier opens for a vector next to zero, with or without a secret.
    pub zero_accepted: tri_rate,
    /// The same for the mean of the data.
    pub mean_accepted: tri_rate,
    /// How many different labels there are.
    pub people: u64,
    /// The TRI_TOO_FEW_ bits that apply, or 0.
    pub warnings: u64,
}

/// Converts between the C and the Rust struct, whose fields differ only in the warnings.
macro_rules! convert {
    ($from:ident => $to:ident with $rate:ident { $($warning:tt)* }) => {{
        let [false_accepts, false_rejects, plain_false_accepts, plain_false_rejects] =
            [$from.false_accepts, $from.false_rejects, $from.plain_false_accepts, $from.plain_false_rejects]
                .map(|rate| $rate { events: rate.events, trials: rate.trials });
        let [zero_recovers, mean_recovers, zero_accepted, mean_accepted] =
            [$from.zero_recovers, $from.mean_recovers, $from.zero_accepted, $from.mean_accepted]
                .map(|rate| $rate { events: rate.events, trials: rate.trials });
        $to {
            max_distance: $from.max_distance, scale: $from.scale, people: $from.people,
            false_accepts, false_rejects, plain_false_accepts, plain_false_rejects,
            zero_recovers, mean_recovers, zero_accepted, mean_accepted,
            $($warning)*
        }
    }};
}

/// The smallest scale at which noise of length `distance`, in a random direction, is corrected with probability
/// `acceptance`, which is above 0 and at most 1. It is a numerical estimate, good to within 2%. Real noise favours
/// some directions, so prefer tri_plan_calibrate where you have data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_scale_for_distance(
    dim: usize,
    distance: f64,
    acceptance: f64,
    scale: *mut f64,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let out = buffers.slot(scale)?;
            out.set(scale_for_distance(dim, distance, acceptance)?);
            Ok(())
        })
    }
}

/// Measures the pairs that `false_accept_rate` needs, and writes the counts that `report` gives for them.
unsafe fn measure(
    (features, count, dim): (*const f32, usize, usize),
    labels: *const u32,
    flags: u32,
    false_accept_rate: f64,
    out: *mut tri_calibration,
    report: impl FnOnce(&Calibrator) -> Result<Calibration, BatchError>,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            crate::lattice::check_dim_limit(dim)?;
            let (features, labels) =
                (buffers.input(features, items(count, dim)?)?, buffers.input(labels, count)?);
            let out = buffers.slot(out)?;
            let max_pairs = Calibrator::pairs_for(false_accept_rate);
            let report =
                report(&Calibrator::new(features, dim, labels, Flags::from_bits(flags)?, max_pairs)?)?;
            let warnings = (u32::from(report.too_few_impostor_pairs) * TRI_TOO_FEW_IMPOSTOR_PAIRS)
                | (u32::from(report.too_few_genuine_pairs) * TRI_TOO_FEW_GENUINE_PAIRS);
            out.set(convert!(report => tri_calibration with tri_rate { warnings: warnings.into() }));
            Ok(())
        })
    }
}

/// Low level: picks a setting from `count` rows of features, of which those with equal `labels` are of one person.
/// Most programs want tri_plan_calibrate, which gives a profile, intervals and warnings, and weighs people equally.
/// Here every pair of rows counts equally, so a person with many rows counts for more.
///
/// `max_distance` gives the plain matcher `false_accept_rate` on this data. The scale is the smallest that rejects at
/// most 0.1% more of the genuine pairs, and that keeps searches fast. Check `out->warnings`: where the rate
/// is fewer than 30 false accepts, `max_distance` is extrapolated. The rate is for one comparison, and a search makes
/// one for each record.
///
/// It measures an even sample of the pairs, the same each time: up to 200,000 of one person, and from 2^21 to 2^24 of
/// different people, as the rate needs. Without a pair of each kind it is TRI_ERR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_calibrate(
    features: *const f32,
    count: usize,
    dim: usize,
    labels: *const u32,
    false_accept_rate: f64,
    flags: u32,
    out: *mut tri_calibration,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        measure((features, count, dim), labels, flags, false_accept_rate, out, |data| {
            data.calibrate(false_accept_rate)
        })
    }
}

/// Low level: measures a given setting as tri_calibrate does, on up to 2^21 pairs of different people.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_evaluate(
    features: *const f32,
    count: usize,
    dim: usize,
    labels: *const u32,
    max_distance: f64,
    scale: f64,
    flags: u32,
    out: *mut tri_calibration,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        measure((features, count, dim), labels, flags, 1.0, out, |data| data.evaluate(max_distance, scale))
    }
}

/// Writes a calibration as some lines of English, with a final NUL. TRI_REPORT_SIZE bytes are always enough, and
/// too few are TRI_ERR_BUFFER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_calibration_report(
    calibration: *const tri_calibration,
    text: *mut c_char,
    text_len: usize,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (given, text) = (buffers.object(calibration)?, buffers.output(text.cast::<u8>(), text_len)?);
            let report = convert!(given => Calibration with Rate {
                too_few_impostor_pairs: given.warnings & u64::from(TRI_TOO_FEW_IMPOSTOR_PAIRS) != 0,
                too_few_genuine_pairs: given.warnings & u64::from(TRI_TOO_FEW_GENUINE_PAIRS) != 0,
            });
            let mut draft = Cursor::new([0; TRI_REPORT_SIZE]);
            write!(draft, "{report}\0").map_err(|_| Error::Buffer)?;
            let len = draft.position() as usize;
            require(len <= text.len(), Error::Buffer)?;
            text[..len].copy_from(&draft.get_ref()[..len]);
            Ok(())
        })
    }
}
