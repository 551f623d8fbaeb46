//! The bound on a stolen record's bits, on sources of so few that it could be caught out.

use trilattice::{Flags, Goal, Plan, Report, Warning};

use crate::data::{Data, scheme_of, warning_names};

const GOALS: &[Goal] = &[
    Goal::KeysWithoutMap { false_reject_rate: 0.01 },
    #[cfg(feature = "fit")]
    Goal::Keys { false_reject_rate: 0.01 },
];

fn report(data: &Data, goal: Goal) -> Report {
    data.try_plan(Plan::new(goal).max_pairs(2000)).unwrap()
}

#[test]
fn slow_no_attack_beats_the_bound_on_sources_of_few_bits() {
    let sources: [(&[f32], f32); 5] = [
        (&[1.0], 0.002),
        (&[1.0; 2], 0.02),
        (&[1.0; 4], 0.05),
        (&[9.0, 3.0, 1.0, 0.3, 0.1, 0.1], 0.1),
        (&[1.0; 10], 0.12),
    ];
    for (seed, (spreads, noise)) in (0..).zip(sources) {
        // The best guess of all is the true mean. It is tried on real records of new people.
        let (victims, mean) = (Data::gaussian(spreads, noise, 8000, 1, 99), vec![5.0; spreads.len()]);
        for (&goal, people) in GOALS.iter().flat_map(|goal| [(goal, 40), (goal, 600)]) {
            let report = report(&Data::gaussian(spreads, noise, people, 4, seed), goal);
            let scheme = scheme_of(&report);
            let mut records = vec![0; 8000 * scheme.record_size()];
            scheme.generate_batch(&victims.rows, 1, &mut records, None, None).unwrap();
            let opened = scheme.identify(&mean, &records, 1, &mut []).unwrap().found as f64;
            let (allowed, shown) = (8000.0 * (-report.bits).exp2(), report.attack.bits.unwrap());
            println!(
                "{spreads:?}, {people} people, {goal:?}: bound {:.1} bits, true mean {:.1}, attack {shown:.1}",
                report.bits,
                (8000.0 / opened).log2()
            );
            assert!(!warning_names(&report).contains(&"bound_beaten") && shown >= report.bits, "{report}");
            assert!(opened <= allowed + 3.0 * allowed.sqrt());
            // With people enough, neither is so slack that a wrong bound would pass.
            assert!(
                people < 600 || report.bits > 3.0 && opened > allowed / 8.0 && shown < report.bits + 10.0
            );
        }
    }
}

#[test]
fn the_attack_catches_a_source_that_is_not_gaussian() {
    // Chips of 40 kinds. Their covariance is that of a rich source, but each is one of 40 points.
    let mut data = Data::gaussian(&[1.0; 12], 0.01, 40, 20, 1);
    data.labels = (0..800).map(|row| row / 4).collect();
    for &goal in GOALS {
        let report = report(&data, goal);
        assert!(
            report
                .warnings
                .iter()
                .any(|warning| matches!(warning, Warning::BoundBeaten { bits } if *bits > 30.0))
        );
        assert!(
            report.bits == 0.0 && report.to_string().starts_with("Warning: These keys need a secret"),
            "{report}"
        );
    }
}

#[test]
fn unit_vectors_get_no_credit_for_their_length() {
    // They are spread evenly round a circle, of which a cell holds about scale / 2π.
    let mut data = Data { flags: Flags::NORMALIZE, ..Data::gaussian(&[1.0; 2], 1e-4, 300, 3, 2) };
    data.rows.iter_mut().for_each(|value| *value -= 5.0);
    for &goal in GOALS {
        let report = report(&data, goal);
        assert!(report.profile.mapped_dim().is_some() || report.bits < (6.3 / report.profile.scale()).log2());
        assert!(report.bits > 4.0, "{report}");
    }
}

#[test]
fn a_rich_source_gives_a_full_key_at_the_rate_asked() {
    let source = |seed| Data::gaussian(&[1.0; 48], 0.01, 120, 5, seed);
    for (&goal, samples) in GOALS.iter().flat_map(|goal| [(goal, 1), (goal, 2)]) {
        let report = source(1).try_plan(Plan::new(goal).samples(samples).max_pairs(2000)).unwrap();
        assert!(report.bits > 160.0 && report.to_string().contains("the keys need no secret"), "{report}");
        assert_eq!((report.attack.opened.events, report.calibration.false_accepts.events), (0, 0));
        assert!(source(2).false_rejects(&scheme_of(&report), samples).fraction() <= 0.01);
    }
}

#[cfg(feature = "fit")]
#[test]
fn a_map_keeps_the_directions_that_are_worth_it() {
    let spreads: Vec<f32> = (0..40).map(|column| if column % 5 == 0 { 1.0 } else { 0.0 }).collect();
    let data = Data::gaussian(&spreads, 0.01, 150, 5, 3);
    let [without, with] = [GOALS[0], GOALS[1]].map(|goal| report(&data, goal));
    assert!(with.profile.mapped_dim() == Some(8) && with.bits > without.bits + 15.0, "{with}\n{without}");

    let failure = Data::gaussian(&spreads, 0.01, 8, 5, 3).try_plan(Plan::new(GOALS[1])).unwrap_err();
    assert!(failure.to_string().contains("at least 9 subjects"));
    assert_eq!(report(&Data::gaussian(&spreads, 0.01, 9, 5, 3), GOALS[1]).profile.mapped_dim(), Some(1));
    let failure = Data::gaussian(&[1.0; 2049], 0.01, 11, 2, 3).try_plan(Plan::new(GOALS[1])).unwrap_err();
    assert!(failure.to_string().contains("at most 2,048 values"));
}

/// Chips whose values vary by `amplitude(chip)` around the common mean, with the same noise in all.
fn chips_of_many_amplitudes(amplitude: impl Fn(usize) -> f32, people: usize, noise: f32, seed: u64) -> Data {
    let centres = Data::gaussian(&[1.0; 32], 0.0, people, 4, seed);
    let mut data = Data::gaussian(&[0.0; 32], noise, people, 4, seed + 100);
    for (at, (value, centre)) in data.rows.iter_mut().zip(centres.rows).enumerate() {
        *value += amplitude(at / (4 * 32)) * (centre - 5.0);
    }
    data
}

#[test]
fn the_bound_is_that_of_the_quietest_chips() {
    // Both ways of standardising the samples: for few chips, and for many.
    for (&goal, people) in GOALS.iter().flat_map(|goal| [(goal, 100), (goal, 200)]) {
        let bits = |amplitude: &dyn Fn(usize) -> f32| {
            report(&chips_of_many_amplitudes(amplitude, people, 0.005, 1), goal).bits
        };
        let (loud, quiet) = (bits(&|_| 1.0), bits(&|_| 0.25));
        let mixed = bits(&|chip| if chip % 25 == 1 { 0.25 } else { 1.0 });
        assert!(
            loud > 128.0 && quiet < loud - 50.0 && (mixed - quiet).abs() < 25.0,
            "{loud} {quiet} {mixed}"
        );
    }
}

#[test]
fn chips_of_log_normal_amplitude_get_no_strong_key() {
    for seed in 0..3 {
        let logs = Data::gaussian(&[1.0], 0.0, 300, 1, seed + 50);
        let data = chips_of_many_amplitudes(|chip| (logs.rows[chip] - 5.0).exp(), 300, 0.02, seed);
        // With these few pairs no two strangers are seen to match, so it is the covariance that must show it.
        assert!(GOALS.iter().all(|&goal| report(&data, goal).bits < 20.0));
    }
}

#[test]
fn one_match_between_strangers_refutes_a_high_bound() {
    let mut data = Data::gaussian(&[1.0; 48], 0.01, 120, 3, 1);
    // The attack knows every second chip and attacks the others, so it does not find these twins.
    let twin = Data::gaussian(&[1.0; 48], 0.01, 1, 6, 2);
    for (chip, rows) in [1, 3].into_iter().zip(twin.rows.chunks(3 * 48)) {
        data.rows[chip * 3 * 48..][..3 * 48].copy_from_slice(rows);
    }
    // A thief ignores the threshold, so it makes no difference if that refuses the twins.
    for &goal in GOALS.iter().chain(&[Goal::MaxDistance(0.1)]) {
        let report = data.report(goal);
        assert!(report.bits == 0.0 && report.attack.opened.events == 0, "{report}");
        assert!(
            warning_names(&report).contains(&"bound_beaten")
                && !report.to_string().contains("need no secret")
        );
    }
}

#[test]
fn keys_that_a_common_drift_would_lose_are_warned_of() {
    let mut data = Data::gaussian(&[1.0; 32], 0.02, 100, 4, 1);
    data.rows.iter_mut().for_each(|value| *value += 200.0);
    for (&goal, flags) in GOALS.iter().flat_map(|goal| [(goal, Flags::NONE), (goal, Flags::NORMALIZE)]) {
        let report = report(&Data { flags, ..data.clone() }, goal);
        let scheme = scheme_of(&report);
        let (mut record, slower): (_, Vec<f32>) =
            (vec![0; scheme.record_size()], data.row(1).iter().map(|x| 0.99 * x).collect());
        scheme.generate(data.row(0), &mut record).unwrap();
        let is_lost = scheme.reproduce(&slower, &record).is_err();
        assert_eq!(
            [is_lost, warning_names(&report).contains(&"drift")],
            [flags == Flags::NONE; 2],
            "{report}"
        );
    }
    // Readings around zero hardly move.
    data.rows.iter_mut().for_each(|value| *value -= 205.0);
    assert!(!warning_names(&report(&data, GOALS[0])).contains(&"drift"));
}

#[test]
fn binary_readings_are_sent_to_a_binary_code() {
    let analogue = Data::gaussian(&[1.0; 64], 0.1, 100, 3, 1);
    let bits = Data {
        rows: analogue.rows.iter().map(|&value| f32::from(value > 5.0)).collect(),
        ..analogue.clone()
    };
    let signs = Data { rows: bits.rows.iter().map(|bit| 2.0 * bit - 1.0).collect(), ..bits.clone() };
    let pack = |bits: &[f32]| bits.iter().fold(0.0, |byte, bit| 2.0 * byte + bit);
    let bytes = Data { dim: 8, rows: bits.rows.chunks(8).map(pack).collect(), ..bits.clone() };
    let counts =
        Data { rows: analogue.rows.iter().map(|value| (25.0 * value).round()).collect(), ..analogue };
    for &goal in GOALS {
        for data in [&bits, &signs, &bytes] {
            let report = report(data, goal);
            assert!(report.bits == 0.0 && report.warnings.contains(&Warning::BinaryReadings), "{report}");
        }
        assert!(!report(&counts, goal).warnings.contains(&Warning::BinaryReadings));
    }
}

#[cfg(feature = "fit")]
#[test]
fn the_smallest_map_that_reaches_the_bits_is_chosen() {
    let (data, plan) = (Data::gaussian(&[1.0; 48], 0.01, 120, 4, 1), Plan::new(GOALS[1]).max_pairs(2000));
    let best = data.try_plan(plan).unwrap();
    let outputs = [64, 128, best.bits as u32].map(|bits| {
        let report = data.try_plan(plan.bits(bits)).unwrap();
        // Each output is worth about four bits here, so the map would fall short with two fewer.
        assert!((0.0..8.0).contains(&(report.bits - f64::from(bits))), "{report}");
        report.profile.mapped_dim().unwrap()
    });
    assert!(
        outputs.is_sorted_by(|a, b| a < b) && Some(outputs[2]) <= best.profile.mapped_dim(),
        "{outputs:?}"
    );

    let failure = data.try_plan(plan.bits(500)).unwrap_err();
    assert_eq!(failure, trilattice::CalibrationError::TooFewBits { asked: 500, reached: best.bits as u32 });
    assert!(data.try_plan(Plan::new(GOALS[0]).max_pairs(2000).bits(500)).is_err());
}

#[cfg(feature = "fit")]
#[test]
fn slow_a_map_finds_the_few_good_columns_among_many() {
    // This many columns take the route through a subspace.
    let spreads: Vec<f32> = (0..520).map(|column| if column % 65 == 0 { 1.0 } else { 0.0 }).collect();
    let report = report(&Data::gaussian(&spreads, 0.01, 100, 4, 3), GOALS[1]);
    assert!(report.profile.mapped_dim() == Some(8) && report.bits > 20.0, "{report}");
}
