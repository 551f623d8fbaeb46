//! Thresholds, their intervals, several samples and suspect labels, on synthetic people.

use std::ops::ControlFlow;

use trilattice::{CalibrationError, Calibrator, Flags, Goal, Plan, Profile, Report, Warning};

use crate::data::{Data, scheme_of};

#[test]
fn a_plan_and_a_calibrator_agree() {
    let data = Data::gaussian(&[1.0; 16], 0.4, 100, 3, 1);
    let calibrator = Calibrator::new(&data.rows, 16, &data.labels, Flags::NONE, 1 << 21).unwrap();
    for (rate, extrapolated) in [(1e-2, false), (1e-6, true)] {
        let report = data.report(Goal::FalseAcceptRate(rate));
        assert_eq!((Ok(report.calibration), report.extrapolated), (calibrator.calibrate(rate), extrapolated));
        assert!((report.false_accept_rate.value / rate - 1.0).abs() < 0.02, "{report}");
        assert_eq!(report.impostor_distances, calibrator.impostor_distances());
        assert_eq!(report.calibration.to_string().contains("extrapolated"), extrapolated);
        assert_eq!(report.to_string().contains("Extrapolated"), extrapolated);
        for text in [report.to_string(), report.calibration.to_string()] {
            let numbers: Vec<f64> =
                text.split([' ', ',', '\n']).filter_map(|word| word.parse().ok()).collect();
            assert!(
                numbers.contains(&report.profile.scale()) && numbers.contains(&report.profile.max_distance())
            );
        }
    }
}

#[test]
fn a_lower_rate_gives_a_lower_threshold() {
    let data = Data::gaussian(&[1.0; 32], 0.3, 40, 2, 2);
    let calibrator = Calibrator::new(&data.rows, 32, &data.labels, Flags::NONE, 1 << 21).unwrap();
    // In pairs of the 3,120: across the end of counting, and far beyond it.
    let rates = [3000.0, 100.0, 31.5, 30.001, 29.999, 29.0, 1.0, 0.9, 1e-4, 1e-6].map(|pairs| pairs / 3120.0);
    let thresholds = rates.map(|rate| calibrator.calibrate(rate).unwrap().max_distance);
    assert!(thresholds.is_sorted_by(|a, b| a > b), "{thresholds:?}");
}

/// P(χ² ≤ x) for an even number of degrees of freedom.
fn chi_squared(freedom: usize, x: f64) -> f64 {
    let terms = (1..400).scan((-x / 2.0).exp(), |term, k| {
        *term *= x / 2.0 / f64::from(k);
        Some(*term)
    });
    terms.skip(freedom / 2 - 1).sum()
}

#[test]
fn an_extrapolated_threshold_errs_on_the_safe_side() {
    for seed in 0..3 {
        let report = Data::gaussian(&[1.0; 24], 0.3, 120, 3, seed)
            .report(Goal::Gallery { size: 1000, false_match_rate: 0.01 });
        let max_distance = report.profile.max_distance();
        let truth = 1000.0 * chi_squared(24, max_distance.powi(2) / (2.0 * 1.09));
        assert!((1e-4..0.015).contains(&truth), "{truth}");
        let rate = report.false_match_rate;
        assert!(
            (rate.value - 0.01).abs() < 1e-6 && rate.low == 0.0 && (0.012..0.2).contains(&rate.high),
            "{report}"
        );
        assert!(truth < rate.high && report.to_string().contains("gallery of 1000: at most"), "{report}");
        assert!(
            (report.tail.unwrap().rate_at(max_distance) / report.false_accept_rate.value - 1.0).abs() < 1e-9
        );
    }
}

/// Pairs that share a person are far from independent here, so intervals that resampled pairs would miss.
#[test]
fn slow_intervals_cover_the_true_rates() {
    let max_distance: f64 = 1.6;
    // A fifth of the people are three times as noisy.
    let source = |seed| {
        let (mut data, noisy) =
            (Data::gaussian(&[1.0; 4], 0.2, 60, 8, seed), Data::gaussian(&[1.0; 4], 0.6, 60, 8, seed));
        for person in (0..60)
            .filter(|&person| rand::Rng::random_bool(&mut crate::common::seeded(seed * 99 + person), 0.2))
        {
            let rows = 32 * person as usize..32 * (person as usize + 1);
            data.rows[rows.clone()].copy_from_slice(&noisy.rows[rows]);
        }
        data
    };
    let within = |variance: f64| chi_squared(4, max_distance.powi(2) / variance);
    let false_accepts = 0.64 * within(2.08) + 0.32 * within(2.4) + 0.04 * within(2.72);
    let false_rejects = 1.0 - 0.8 * within(0.08) - 0.2 * within(0.72);
    let mut covered = [0; 2];
    for seed in 0..40 {
        let report =
            source(seed).try_plan(Plan::new(Goal::MaxDistance(max_distance)).max_pairs(20_000)).unwrap();
        for (count, (rate, truth)) in covered
            .iter_mut()
            .zip([(report.false_accept_rate, false_accepts), (report.false_reject_rate, false_rejects)])
        {
            *count += usize::from((rate.low..=rate.high).contains(&truth));
            assert!(rate.high - rate.low < 0.2, "{report}");
        }
    }
    assert!(covered.iter().all(|&count| count >= 35), "{covered:?}");
}

#[test]
fn a_cosine_similarity_becomes_a_distance() {
    let data = Data { flags: Flags::NORMALIZE, ..Data::gaussian(&[20.0; 16], 6.0, 60, 3, 3) };
    let report = data.report(Goal::MinCosineSimilarity(0.68));
    assert!((report.profile.max_distance() - 0.8).abs() < 1e-12);
    assert!(report.to_string().contains("cosine similarity of at least 0.6800"));
    let implied = Plan::new(Goal::MinCosineSimilarity(0.68)).calibrate(&data.rows, 16, &data.labels);
    assert_eq!(implied.as_ref(), Ok(&report));
    let dot = |a, b| data.row(a).iter().zip(data.row(b)).map(|(a, b)| a * b).sum::<f32>();
    let pairs = (0..180).flat_map(|a| (0..a / 3 * 3).map(move |b| (a, b)));
    let similar = pairs.filter(|&(a, b)| dot(a, b) >= 0.68 * (dot(a, a) * dot(b, b)).sqrt());
    assert_eq!(report.calibration.plain_false_accepts.events, similar.count() as u64);
}

#[test]
fn several_samples_are_counted_as_merged_records_fare() {
    for flags in [Flags::NONE, Flags::NORMALIZE] {
        let mut data = Data { flags, ..Data::gaussian(&[3.0; 12], 1.8, 50, 5, 4) };
        // Some people have too few samples to enrol, and some just enough.
        (data.labels[0], data.labels[1], data.labels[7]) = (70, 70, 71);
        let reports = [1, 3]
            .map(|samples| data.try_plan(Plan::new(Goal::FalseAcceptRate(0.01)).samples(samples)).unwrap());
        assert_eq!(reports[1].calibration.false_rejects, data.false_rejects(&scheme_of(&reports[1]), 3));
        assert!(reports[1].false_reject_rate.value < 0.75 * reports[0].false_reject_rate.value);
        assert_eq!(reports[1].profile.measured().unwrap().samples, 3);
    }
}

#[test]
fn one_person_under_two_labels_is_named() {
    let mut data = Data::gaussian(&[1.0; 32], 0.2, 60, 14, 5);
    assert_eq!(data.report(Goal::FalseAcceptRate(0.01)).suspects, []);
    // That makes 49 near pairs, which is more than counting needs to take them for a tail.
    data.labels[14..21].fill(60);
    let report = data.report(Goal::FalseAcceptRate(0.01));
    assert_eq!(report.suspects.iter().map(|suspect| suspect.labels).collect::<Vec<_>>(), [[1, 60]]);
    assert_eq!(report.warnings[0], Warning::SuspectLabels { count: 1 });
    assert!(report.to_string().contains("\n  1 and 60, at distance"));
    assert!(report.named(&["ada", "a\x1b[2J"]).to_string().contains(r#""a\u{1b}[2J" and 60"#));
}

#[test]
fn progress_rises_to_the_end_and_can_cancel_at_any_point() {
    let data = Data::gaussian(&[1.0; 4], 0.1, 15, 3, 6);
    let goals = [
        Goal::FalseAcceptRate(0.9),
        #[cfg(feature = "fit")]
        Goal::Keys { false_reject_rate: 0.01 },
    ];
    for plan in goals.map(|goal| Plan::new(goal).samples(2)) {
        let run = |calls: usize| {
            let mut shares = Vec::new();
            let result = plan.calibrate_with_progress(&data.rows, 4, &data.labels, &mut |share| {
                shares.push(share);
                if shares.len() == calls { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            (result, shares)
        };
        let (result, shares) = run(0);
        assert_eq!(result, data.try_plan(plan));
        assert!(shares.is_sorted() && shares[0] == 0.0 && shares.last() == Some(&1.0), "{shares:?}");
        for calls in (1..=shares.len()).step_by(5) {
            assert_eq!(run(calls), (Err(CalibrationError::Cancelled), shares[..calls].to_vec()));
        }
    }
}

#[cfg(feature = "interrupt")]
#[test]
fn the_interrupt_hook_stops_both_layers() {
    use trilattice::{Error, interruptible};

    let data = Data::gaussian(&[1.0; 4], 0.1, 15, 3, 6);
    let plan = Plan::new(Goal::FalseAcceptRate(0.1));
    assert_eq!(interruptible(|| true, || data.try_plan(plan)), Err(CalibrationError::Cancelled));
    let measure = || Calibrator::new(&data.rows, 4, &data.labels, Flags::NONE, 999);
    assert_eq!(interruptible(|| true, measure).err(), Some(Error::Cancelled.into()));
    let calibrator = measure().unwrap();
    let results = interruptible(|| true, || [calibrator.calibrate(0.1), calibrator.evaluate(1.0, 1.0)]);
    assert_eq!(results, [Err(Error::Cancelled.into()); 2]);
}

#[test]
fn honest_signers_are_not_taken_for_short_ones() {
    // Sparse vectors. Their few large coordinates wrap round at a small scale, which leaves short sketches.
    let mut data = Data { flags: Flags::NORMALIZE, ..Data::gaussian(&[0.0; 64], 0.01, 60, 2, 1) };
    for (row, values) in data.rows.chunks_mut(64).enumerate() {
        values.iter_mut().for_each(|value| *value -= 5.0);
        values[row / 2] += 1.0;
    }
    let refused = |report: &Report| {
        let scheme = scheme_of(report);
        let (mut public_key, mut signature) =
            (vec![0; scheme.public_key_size()], vec![0; scheme.signature_size()]);
        let logs_in = |&person: &usize| {
            scheme.keygen(data.row(2 * person), &mut public_key).unwrap();
            scheme.sign(data.row(2 * person + 1), b"m", &mut signature).unwrap();
            scheme.verify(&public_key, b"m", &signature).is_ok()
        };
        1.0 - (0..60).filter(logs_in).count() as f64 / 60.0
    };
    let plan = Plan::new(Goal::MaxDistance(0.3));
    assert_eq!(refused(&data.try_plan(plan).unwrap()), 0.0);

    let small = Profile::new(64, 0.5, 0.3, Flags::NORMALIZE).unwrap();
    let kept = plan.recalibrate(&small, &data.rows, 64, &data.labels).unwrap();
    let is_stated = |warning: &Warning| match warning {
        Warning::SignaturesRefused { missed } => (missed - refused(&kept)).abs() < 0.02,
        _ => false,
    };
    assert!(kept.warnings.iter().any(is_stated), "{kept}");
}

#[test]
fn a_summary_is_short_and_names_the_warnings() {
    let report = Data::gaussian(&[1.0; 24], 0.3, 40, 3, 1)
        .report(Goal::Gallery { size: 1000, false_match_rate: 0.01 });
    let summary = report.summary().to_string();
    assert_eq!(summary.lines().count(), 3);
    assert!(
        ["40 people: at most", "gallery of 1000", "need a secret", "too_few_people"]
            .iter()
            .all(|words| summary.contains(words)),
        "{summary}"
    );
}
