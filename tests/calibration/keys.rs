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
