//! The steps of a [`Plan`](crate::Plan): prepare the samples, choose the setting, measure it, and gather the warnings.

use super::calibrator::{Calibrator, Counted};
use super::counts::Calibration;
use super::goal::{Goal, Target};
use super::held_out::{held_out, was_trained_on};
use super::inspect::Inspection;
use super::nearest::NearestImpostors;
use super::outcome::{CalibrationError, Outcome, Progress, require_of_data, require_of_plan};
use super::population::{Population, Weighting};
use super::report::{ENOUGH_BITS, Report};
use super::samples::Samples;
use super::signers::lost_signatures;
use super::strength::check_bound;
use super::warning::Warning;
use super::{balance, bound, drift, scale};
use crate::memory::{collected, reserved};
use crate::scheme::profile::Model;
use crate::scheme::{Measured, Profile, Scheme};
use crate::sketch::flags::Flags;
use crate::sketch::map::Map;

const MAX_SUSPECTS: usize = 20;
const ENOUGH_PEOPLE: u64 = 50;
/// An error rate above this gets a warning.
const USELESS: f64 = 0.25;
/// The average of everyone gets a warning if it opens this share of the records, and far more than a stranger does.
const MASTER_SHARE: f64 = 0.05;
/// With fewer people, each has so large a part in the average that it says little of an attacker's.
const PEOPLE_FOR_AN_AVERAGE: u64 = 20;

/// A plan that has been checked, with nothing left open.
#[derive(Clone, Copy)]
pub(super) struct Settings<'a> {
    pub(super) goal: Goal,
    pub(super) target: Target,
    pub(super) flags: Flags,
    /// How many samples are merged to enrol a person.
    pub(super) samples: usize,
    pub(super) max_pairs: usize,
    pub(super) bits: Option<u32>,
    pub(super) model: Model,
    /// The profile whose scale and map stay as they are.
    pub(super) kept: Option<&'a Profile>,
}

/// The caller's labelled rows.
#[derive(Clone, Copy)]
pub(super) struct Data<'a> {
    pub(super) features: &'a [f32],
    pub(super) dim: usize,
    pub(super) labels: &'a [u32],
}

pub(super) fn run(settings: Settings, data: Data, progress: &mut Progress) -> Outcome<Report> {
    let mut report = calibrate(settings, data, progress)?;
    if let Some(asked) = settings.bits {
        if report.bits < asked.into() && settings.kept.is_none() && report.profile.mapped_dim().is_some() {
            // Evidence may have lowered the bound of the small map, and spare that of the best one.
            report = calibrate(Settings { bits: None, ..settings }, data, progress)?;
        }
        if report.bits < asked.into() {
            return Err(CalibrationError::TooFewBits { asked, reached: report.bits as u32 });
        }
    }
    progress.within(1.0)?;
    Ok(report)
}

/// The samples that are to be measured, before any map.
struct Prepared<'a> {
    readings: Samples<'a>,
    map: Option<Map>,
    /// Whether the readings are known to be of people whom the map was not trained on.
    is_held_out: bool,
    inspection: Inspection,
    copies: Option<Warning>,
}

fn prepare<'a>(settings: Settings, data: Data<'a>, progress: &mut Progress) -> Outcome<Prepared<'a>> {
    let (Data { features, dim, labels }, Settings { flags, samples: merged, .. }) = (data, settings);
    progress.phase(0.05)?;
    let all =
        Samples::new(features.into(), dim, flags, Population::new(labels, 1, Weighting::ByPair)?, progress)?;
    let (people, most) = (all.people.count(), all.people.most_rows());
    require_of_data(
        people > 1,
        "calibration needs samples of at least two people, and should have hundreds",
    )?;
    require_of_data(most > 1, "every label has only one sample: calibration needs two or more of a person")?;
    require_of_data(
        most > merged,
        "nobody has more samples than are to be enrolled, so none is left as a probe",
    )?;
    let (inspection, (rows, copies)) =
        (Inspection::new(&all, progress)?, balance::choose_rows(&all, merged, progress)?);
    drop(all);
    let chosen = |rows, merged, progress: &mut Progress| {
        let people = Population::of_rows(labels, rows, merged, Weighting::ByPerson)?;
        Samples::new(features.into(), dim, flags, people, progress)
    };

    let (readings, map, is_held_out) = match (settings.kept.and_then(|kept| kept.map.as_ref()), settings.goal)
    {
        (Some(map), _) => {
            let all = chosen(collected(rows.iter().copied())?, 1, progress)?;
            match was_trained_on(map, &all, progress)? {
                true => (held_out(&all, merged, progress)?, Some(map.to_shared()?), true),
                false => (chosen(rows, merged, progress)?, Some(map.to_shared()?), false),
            }
        }
        #[cfg(feature = "fit")]
        (None, Goal::Keys { false_reject_rate }) if settings.kept.is_none() => {
            let goal = super::fit::KeyGoal { merged, false_reject_rate, bits: settings.bits };
            let (map, held_out) =
                super::fit::train(&chosen(rows, 1, progress)?, &inspection.columns, goal, progress)?;
            (held_out, Some(map), true)
        }
        _ => (chosen(rows, merged, progress)?, None, false),
    };
    Ok(Prepared { readings, map, is_held_out, inspection, copies })
}

/// Chooses the threshold, and the scale unless that is kept, and counts the errors that they give.
fn choose_setting(
    settings: Settings,
    calibrator: &Calibrator,
    nearest: &NearestImpostors,
    progress: &mut Progress,
) -> Outcome<Counted> {
    let (samples, kept_scale) = (&calibrator.samples, settings.kept.map(Profile::scale));
    match settings.target {
        Target::FalseAcceptRate(rate) => calibrator.count_for_rate(nearest, rate, kept_scale, progress),
        Target::MaxDistance(max_distance) => {
            calibrator.count_for_threshold(max_distance, kept_scale, progress)
        }
        Target::FalseRejectRate(rate) => {
            let scale = kept_scale.map_or_else(|| scale::for_keys(samples, rate, progress), Ok)?;
            calibrator.count(scale::cell_radius(samples.dim(), scale), scale, progress)
        }
    }
}

/// The profile for a setting, without its measurements.
fn profile_for(settings: Settings, dim: usize, setting: &Calibration, map: Option<Map>) -> Outcome<Profile> {
    let mut profile = Profile::new(dim, setting.scale, setting.max_distance, settings.flags)?;
    (profile.model, profile.map) = (settings.kept.map_or(settings.model, |kept| kept.model), map);
    if settings.kept.is_some() {
        require_of_plan(
            Scheme::from_profile(&profile, None, None)?.check_resolution().is_ok(),
            "this threshold is under 1/64 of the kept scale, whose sketches are too coarse for it: calibrate a new \
             profile, and enrol again",
        )?;
    }
    Ok(profile)
}

fn calibrate(settings: Settings, data: Data, progress: &mut Progress) -> Outcome<Report> {
    let Settings { goal, target, kept, .. } = settings;
    let Prepared { readings, map, is_held_out, inspection, copies } = prepare(settings, data, progress)?;
    progress.phase(0.45)?;
    let (samples, before_map) = match &map {
        Some(map) => (readings.mapped(map, progress)?, Some(readings)),
        None => (readings, None),
    };

    progress.phase(0.65)?;
    let calibrator = Calibrator::measure(samples, settings.max_pairs, progress)?;
    let rate = if let Target::FalseAcceptRate(rate) = target { rate } else { 0.0 };
    let (samples, genuine, nearest) =
        (&calibrator.samples, &calibrator.genuine, calibrator.nearest(rate, progress)?);
    progress.phase(0.75)?;
    let Counted { calibration, false_accepts, false_rejects } =
        choose_setting(settings, &calibrator, &nearest, progress)?;
    let Calibration { max_distance, scale, people, .. } = calibration;
    let may_know_people = map.is_some() && !is_held_out;
    let mut profile = profile_for(settings, data.dim, &calibration, map)?;

    // For keys it is the cell that refuses strangers, and the tail of their distances says nothing of that.
    let for_keys = target.is_for_keys();
    let is_rare = calibration.too_few_impostor_pairs && !for_keys;
    let extrapolation = if is_rare { nearest.extrapolate(max_distance, &false_accepts)? } else { None };
    let false_accept_rate = extrapolation.unwrap_or_else(|| false_accepts.estimate());
    let (false_match_rate, false_reject_rate) =
        (false_accept_rate.in_any_of(goal.gallery_size()), false_rejects.estimate());
    let (tail, mut suspects) = (nearest.tail(), nearest.suspects(genuine)?);

    progress.phase(0.95)?;
    let kept_measured = kept.and_then(Profile::measured);
    let bound = match bound::bits(samples, scale, progress)? {
        _ if inspection.is_binary => Err("it holds only for analogue readings, and these are binary"),
        // The people that a map was trained on would inflate the bound, so it may only fall.
        Ok(bits) if may_know_people => Ok(bits.min(kept_measured.map_or(0.0, |measured| measured.bits))),
        bound => bound,
    };
    progress.phase(1.0)?;
    let strength = check_bound(&calibrator, scale, bound, progress)?;

    let (missed, matched, bits) = (false_reject_rate.value, false_match_rate.value, strength.bits);
    let (misses_too_many, drift) = match target {
        Target::FalseRejectRate(rate) => (
            kept.is_some() && missed > rate,
            drift::warning(before_map.as_ref().unwrap_or(samples), &profile, rate, progress)?,
        ),
        _ => (missed > USELESS, None),
    };
    let (average, lost) =
        (calibration.mean_accepted, lost_signatures(samples, genuine, max_distance, scale, progress)?);
    let is_master = people >= PEOPLE_FOR_AN_AVERAGE
        && average.fraction() >= MASTER_SHARE.max(2.0 * false_accept_rate.value);
    let wanted_scale = match kept {
        Some(_) if !for_keys => scale::for_threshold(samples, genuine, max_distance, progress)?,
        _ => scale,
    };
    let enrolled_from = kept_measured.map(|measured| measured.samples);
    let [constant, duplicate] = inspection.column_warnings();
    let candidates = [
        misses_too_many.then_some(Warning::NoThresholdServes { missed }),
        (bits < ENOUGH_BITS && for_keys).then_some(Warning::WeakKey { bits }),
        (inspection.is_binary && for_keys).then_some(Warning::BinaryReadings),
        (matched > USELESS).then_some(Warning::StrangersMatch { matched }),
        strength.refuted.map(|bits| Warning::BoundBeaten { bits }),
        drift,
        (inspection.is_normalised && !settings.flags.normalizes()).then_some(Warning::UnitLength),
        (!suspects.is_empty()).then_some(Warning::SuspectLabels { count: suspects.len() }),
        is_master.then_some(Warning::AverageAccepted { opened: average.fraction() }),
        may_know_people.then_some(Warning::MapMayKnowPeople),
        enrolled_from
            .filter(|&before| before != settings.samples as u64)
            .map(|before| Warning::SamplesChanged { before }),
        (wanted_scale > 1.1 * scale).then_some(Warning::SmallScale { wanted: wanted_scale }),
        (lost > 5.0 * scale::CELL_REJECTS).then_some(Warning::SignaturesRefused { missed: lost }),
        copies,
        balance::near_copies(samples, genuine, progress)?,
        (people < ENOUGH_PEOPLE).then_some(Warning::TooFewPeople),
        (is_rare && extrapolation.is_none()).then_some(Warning::TooFewImpostorPairs),
        calibration.too_few_genuine_pairs.then_some(Warning::TooFewGenuinePairs),
        constant,
        duplicate,
    ];
    let mut warnings = reserved(candidates.len())?;
    warnings.extend(candidates.into_iter().flatten());

    profile.measured = Some(Measured {
        people,
        samples: settings.samples as u64,
        gallery_size: goal.gallery_size(),
        suspects: suspects.len() as u64,
        false_match_rate: matched,
        false_reject_rate: missed,
        bits,
        extrapolated: extrapolation.is_some(),
    });
    suspects.truncate(MAX_SUSPECTS);
    Ok(Report {
        profile,
        goal,
        calibration,
        false_accept_rate,
        false_match_rate,
        false_reject_rate,
        extrapolated: extrapolation.is_some(),
        tail,
        bits,
        attack: strength.attack,
        suspects,
        warnings,
        genuine_distances: calibrator.genuine,
        impostor_distances: calibrator.impostor,
        unbounded: bound.err(),
        is_held_out,
        is_scale_kept: kept.is_some(),
    })
}
