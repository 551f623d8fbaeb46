//! A new threshold at the scale and map of an old profile.

use trilattice::{Error, Flags, Goal, Plan, Profile, Report, Scheme, Warning};

use crate::data::{Data, scheme_of, warning_names};

fn people(seed: u64) -> Data {
    Data { flags: Flags::NORMALIZE, ..Data::gaussian(&[20.0; 16], 6.0, 100, 4, seed) }
}

fn old_profile() -> Profile {
    people(1).try_plan(Plan::new(Goal::FalseAcceptRate(0.01)).samples(2).model("m").unwrap()).unwrap().profile
}

fn recalibrate(plan: Plan, old: &Profile, data: &Data) -> Report {
    plan.recalibrate(old, &data.rows, data.dim, &data.labels).unwrap()
}

/// A profile's bytes without its threshold, its measurements and its checksum.
fn fixed_part(profile: &Profile) -> Vec<u8> {
    let bytes = profile.to_bytes().unwrap();
    [&bytes[..24], &bytes[32..36], &bytes[96..bytes.len() - 32]].concat()
}

#[test]
fn only_the_threshold_and_the_measurements_change() {
    let (old, data) = (old_profile(), people(2));
    let report = recalibrate(Plan::new(Goal::FalseAcceptRate(0.001)), &old, &data);
    assert_eq!(fixed_part(&report.profile), fixed_part(&old));
    assert!(
        report.profile.max_distance() < old.max_distance()
            && (report.false_accept_rate.value - 0.001).abs() < 2e-4
    );
    assert_eq!(report.profile.measured().unwrap().samples, 2);
    assert_eq!(report.calibration.false_rejects, data.false_rejects(&scheme_of(&report), 2));

    let before = Scheme::from_profile(&old, None, None).unwrap();
    let mut record = vec![0; before.record_size()];
    let key = before.generate(data.row(0), &mut record);
    assert_eq!(scheme_of(&report).reproduce(data.row(0), &record), Ok(key.unwrap()));
}

#[test]
fn what_would_need_enrolling_again_is_refused() {
    let (old, data, plan) = (old_profile(), people(2), Plan::new(Goal::MaxDistance(0.5)));
    for (plan, words) in [
        (plan.flags(Flags::NONE), "normalised"),
        (plan.model("another").unwrap(), "name"),
        (Plan::new(Goal::MaxDistance(old.scale() / 65.0)), "too coarse"),
    ] {
        let failure = plan.recalibrate(&old, &data.rows, 16, &data.labels).unwrap_err();
        assert!(failure.to_string().contains(words), "{failure}");
    }
    assert_eq!(plan.recalibrate(&old, &data.rows[..3200], 8, &data.labels), Err(Error::Dimension.into()));
    let unnormalised = Profile::new(16, 1.0, 1.0, Flags::NONE).unwrap();
    assert!(Plan::new(Goal::MinCosineSimilarity(0.5)).check(Some(&unnormalised)).is_err());
}

#[test]
fn a_poor_fit_to_the_old_profile_is_warned_of() {
    let (old, data) = (old_profile(), people(2));
    let single = recalibrate(Plan::new(Goal::FalseAcceptRate(0.001)).samples(1), &old, &data);
    assert!(single.warnings.contains(&Warning::SamplesChanged { before: 2 }), "{single}");

    let small = Profile::new(16, 0.35 * old.scale(), 0.3, Flags::NORMALIZE).unwrap();
    let lax = recalibrate(Plan::new(Goal::MaxDistance(old.max_distance())), &small, &data);
    assert!(warning_names(&lax).contains(&"small_scale"), "{lax}");
    // The misses that the small cell causes are in the rate.
    assert!(lax.false_reject_rate.value > lax.calibration.plain_false_rejects.fraction() + 0.1, "{lax}");
}

#[cfg(feature = "fit")]
#[test]
fn a_map_is_not_measured_on_the_people_that_trained_it() {
    let chips = |seed| Data::gaussian(&[1.0; 24], 0.02, 100, 4, seed);
    let first = chips(1).report(Goal::Keys { false_reject_rate: 0.01 });
    let plan = Plan::new(Goal::MaxDistance(0.5 * first.profile.max_distance()));

    let same = recalibrate(plan, &first.profile, &chips(1));
    assert_eq!((same.calibration.people, same.bits), (80, first.bits));
    assert!(same.false_accept_rate.high < 0.1, "{same}");
    assert_eq!(same.genuine_distances, first.genuine_distances);
    assert!(!same.warnings.contains(&Warning::MapMayKnowPeople), "{same}");

    let mut people = chips(1).people();
    people.reverse();
    for data in [chips(1).only(&people), chips(2)] {
        let other = recalibrate(plan, &first.profile, &data);
        assert_eq!(fixed_part(&other.profile), fixed_part(&first.profile));
        assert!(other.warnings.contains(&Warning::MapMayKnowPeople) && other.bits <= first.bits, "{other}");
        assert!(!other.to_string().contains("was not fitted to"), "{other}");
    }

    let mut far_out = chips(2);
    far_out.rows[7 * 24] = 1e4;
    let failure = plan.recalibrate(&first.profile, &far_out.rows, 24, &far_out.labels).unwrap_err();
    assert!(failure.to_string().starts_with("row 7:"), "{failure}");
}
