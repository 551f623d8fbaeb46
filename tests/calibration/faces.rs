//! Thresholds and bits on real faces. `docs/parameters.md` quotes what these print.

use trilattice::{Calibrator, Goal, Match, Plan, Scheme};

use crate::data::{Data, scheme_of, warning_names};

/// Of a gallery of the first samples of `enrolled`: the share of `strangers`' samples that match someone, and the
/// share of the enrolled people's other samples that are missed.
fn search(data: &Data, scheme: &Scheme, enrolled: &[Vec<usize>], strangers: &[Vec<usize>]) -> [f64; 2] {
    let firsts: Vec<_> = enrolled.iter().map(|rows| vec![rows[0]]).collect();
    let mut records = vec![0; enrolled.len() * scheme.record_size()];
    scheme.generate_batch(&data.only(&firsts).rows, 1, &mut records, None, None).unwrap();
    let share = |outcomes: Vec<bool>| {
        outcomes.iter().filter(|&&outcome| outcome).count() as f64 / outcomes.len() as f64
    };
    let matches = |&row: &usize| {
        scheme.identify(data.row(row), &records, 1, &mut [Match::default()]).unwrap().found > 0
    };
    let own = enrolled.iter().zip(records.chunks(scheme.record_size()));
    let missed = own.flat_map(|(rows, record)| {
        rows[1..].iter().map(|&row| scheme.reproduce(data.row(row), record).is_err())
    });
    [share(strangers.iter().flatten().map(matches).collect()), share(missed.collect())]
}

#[test]
fn slow_a_hundred_people_choose_a_threshold_for_480_others() {
    let Some(data) = Data::faces("arcface-512") else { return };
    let mut people = data.people();
    for group in 0..12 {
        let report = data.only(&people[..100]).report(Goal::Gallery { size: 480, false_match_rate: 0.01 });
        let [matched, missed] = search(&data, &scheme_of(&report), &people[100..580], &people[580..]);
        println!(
            "group {group}: {:.2}% of strangers match, {:.2}% are missed; it foresaw {:.4?} and {:.4?}",
            100.0 * matched,
            100.0 * missed,
            report.false_match_rate,
            report.false_reject_rate
        );
        assert!(report.extrapolated && matched <= 0.015 && missed <= 0.045);
        people.rotate_left(100);
    }
}

#[test]
fn slow_two_labels_no_longer_set_the_threshold() {
    let Some(data) = Data::faces("arcface-512") else { return };
    let data = data.only(&data.people()[..600]);
    let report = data.report(Goal::Gallery { size: 100_000, false_match_rate: 0.01 });
    println!("{report}");
    assert!(report.suspects[0].labels == [283, 532] && report.suspects.len() < 5);
    assert!(
        report.false_reject_rate.value < 0.12 && report.bits < 0.1 && report.attack.opened.fraction() > 0.9
    );

    let calibrator = Calibrator::new(&data.rows, data.dim, &data.labels, data.flags, 1 << 18).unwrap();
    let [rare, rarer] = [1e-8, 1e-10].map(|rate| calibrator.calibrate(rate).unwrap());
    assert!(rarer.max_distance < rare.max_distance && rare.false_rejects.fraction() < 0.3, "{rare}");
}

#[test]
fn slow_merged_samples_are_missed_less() {
    let Some(data) = Data::faces("arcface-512") else { return };
    // The same people for each count.
    let data = data.only(&data.people().into_iter().filter(|rows| rows.len() > 3).collect::<Vec<_>>());
    let [one, two, three] = [1, 2, 3].map(|samples| {
        let report = data
            .try_plan(Plan::new(Goal::FalseAcceptRate(1e-5)).samples(samples).max_pairs(200_000))
            .unwrap();
        println!(
            "{} people, {samples} merged: {} missed",
            report.calibration.people, report.calibration.false_rejects
        );
        report.false_reject_rate.value
    });
    assert!(two < 0.5 * one && three < two && three < 0.008);
}

#[test]
fn slow_no_threshold_serves_a_weak_model_in_a_large_gallery() {
    let Some(data) = Data::faces("dlib-128") else { return };
    let report = data
        .try_plan(Plan::new(Goal::Gallery { size: 10_000, false_match_rate: 0.01 }).max_pairs(500_000))
        .unwrap();
    println!("{report}");
    assert!(report.to_string().starts_with("Warning: No threshold serves") && report.bits < 1.0);
}

#[test]
fn slow_the_average_face_of_a_weak_model_is_warned_of() {
    let Some(data) = Data::faces("dlib-128") else { return };
    let report = data.try_plan(Plan::new(Goal::MaxDistance(0.6)).max_pairs(50_000)).unwrap();
    println!("{report}");
    assert!(warning_names(&report).contains(&"average_accepted"));
}

#[cfg(feature = "fit")]
#[test]
fn slow_faces_keep_no_bits_under_any_map() {
    for data in ["arcface-512", "dlib-128"].into_iter().filter_map(Data::faces) {
        let report =
            data.try_plan(Plan::new(Goal::Keys { false_reject_rate: 0.01 }).max_pairs(20_000)).unwrap();
        println!("{report}");
        assert!(report.bits < 0.5 && report.attack.opened.fraction() > 0.9);
        assert!(report.to_string().starts_with("Warning: These keys need a secret"));
    }
}
