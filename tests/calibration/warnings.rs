//! Data and plans that cannot serve get an error or a warning that names the cause.

use trilattice::{CalibrationError, Error, Flags, Goal, GoalOptions, Plan, Warning};

use crate::data::{Data, warning_names};

const RATE: Goal = Goal::FalseAcceptRate(1e-3);
const GOALS: &[Goal] = &[
    RATE,
    Goal::KeysWithoutMap { false_reject_rate: 0.01 },
    #[cfg(feature = "fit")]
    Goal::Keys { false_reject_rate: 0.01 },
];

fn people(count: usize, samples: usize) -> Data {
    Data::gaussian(&[1.0; 12], 0.05, count, samples, 1)
}

#[track_caller]
fn refuses(data: &Data, plan: Plan, words: &str) {
    let failure = data.try_plan(plan).unwrap_err();
    assert!(failure.to_string().contains(words), "{failure}");
    assert_eq!(Error::from(failure), Error::Argument);
}

#[test]
fn too_little_data_is_named() {
    for plan in GOALS.iter().copied().map(Plan::new) {
        refuses(&people(0, 2), plan, "two people");
        refuses(&people(1, 9), plan, "two people");
        refuses(&people(50, 1), plan, "only one sample");
        refuses(&people(50, 3), plan.samples(3), "more samples than are to be enrolled");
    }
    let few = people(5, 2).report(RATE);
    assert_eq!(warning_names(&few), ["too_few_people", "too_few_impostor_pairs", "too_few_genuine_pairs"]);
    assert!(few.warnings.iter().all(Warning::is_too_little_data) && !few.extrapolated && few.bits == 0.0);
    assert!(few.to_string().contains("6 more people than there are values"));
    assert_eq!(people(70, 6).report(RATE).warnings, []);
}

#[test]
fn a_bad_row_is_named() {
    for (value, error) in [(f32::NAN, Error::NotFinite), (0.0, Error::Range)] {
        let mut data = people(30, 3);
        data.rows[7 * 12..8 * 12].fill(value);
        for &goal in GOALS {
            let Err(CalibrationError::Input(failure)) = data.try_plan(Plan::new(goal).samples(2)) else {
                panic!()
            };
            assert_eq!((failure.error, failure.row), (error, Some(7)));
        }
    }
}

#[test]
fn a_plan_that_makes_no_sense_is_named() {
    let data = people(9, 2);
    for bad in [0.0, 1.0, -0.1, f64::NAN] {
        refuses(&data, Plan::new(Goal::FalseAcceptRate(bad)), "false-accept rate");
        refuses(&data, Plan::new(Goal::Gallery { size: 9, false_match_rate: bad }), "false-match rate");
        refuses(&data, Plan::new(Goal::KeysWithoutMap { false_reject_rate: bad }), "false-reject rate");
    }
    refuses(&data, Plan::new(Goal::Gallery { size: 0, false_match_rate: 0.01 }), "size");
    refuses(&data, Plan::new(Goal::MaxDistance(f64::INFINITY)), "max_distance");
    refuses(&data, Plan::new(Goal::MinCosineSimilarity(0.4)), "normalised");
    refuses(
        &Data { flags: Flags::NORMALIZE, ..data.clone() },
        Plan::new(Goal::MinCosineSimilarity(1.185)),
        "below 1",
    );
    refuses(&data, Plan::new(RATE).samples(0), "from 1 to 100");
    refuses(&data, Plan::new(RATE).samples(usize::MAX), "from 1 to 100");
    refuses(&data, Plan::new(RATE).max_pairs(0), "max_pairs");
    refuses(&data, Plan::new(RATE).bits(128), "only with for_keys");
    assert!(Plan::new(RATE).model("a\n").unwrap_err().to_string().contains("control character"));
}

#[test]
fn constant_and_duplicated_columns_are_named() {
    let mut data = people(70, 6);
    for row in data.rows.chunks_mut(12) {
        (row[3], row[5], row[9]) = (2.5, 2.5, row[4]);
    }
    let expected = [
        Warning::ConstantColumns { count: 2, first: 3 },
        Warning::DuplicateColumns { count: 1, first: 9, original: 4 },
    ];
    for &goal in GOALS {
        let report = data.report(goal);
        assert!(report.warnings.ends_with(&expected), "{report}");
        // A map leaves them out. Without one, nothing can be vouched for.
        match report.profile.mapped_dim() {
            Some(dim) => assert!(dim == 9 && report.bits > 10.0, "{report}"),
            None => {
                assert!(report.bits == 0.0 && report.to_string().contains("follow from others"), "{report}")
            }
        }
    }
}

#[test]
fn equal_samples_are_named() {
    let mut data = Data::gaussian(&[1.0; 12], 0.0, 30, 6, 1);
    GOALS[1..].iter().for_each(|&goal| refuses(&data, Plan::new(goal), "all equal"));
    data.rows.copy_within(4 * 72..5 * 72, 9 * 72);
    refuses(&data, Plan::new(RATE), "labels 4 and 9");
}

#[test]
fn a_threshold_that_serves_nobody_or_everybody_is_warned_of_first() {
    let data = Data::gaussian(&[1.0; 12], 0.7, 70, 6, 1);
    let strict = data.report(Goal::Gallery { size: 10_000, false_match_rate: 0.01 });
    assert!(strict.to_string().starts_with("Warning: No threshold serves"), "{strict}");
    let lax = data.report(Goal::MaxDistance(50.0));
    assert!(lax.to_string().starts_with("Warning: This setting protects little"), "{lax}");
}

#[test]
fn rows_of_one_length_need_normalising() {
    for length in [1.0, 64.0] {
        let mut data = people(70, 3);
        for row in data.rows.chunks_mut(12) {
            let factor = length / row.iter().map(|value| value * value).sum::<f32>().sqrt();
            row.iter_mut().for_each(|value| *value *= factor);
        }
        assert!(data.report(RATE).warnings.contains(&Warning::UnitLength));
        assert!(
            !Data { flags: Flags::NORMALIZE, ..data }.report(RATE).warnings.contains(&Warning::UnitLength)
        );
    }
}

#[test]
fn an_average_that_opens_many_records_is_warned_of() {
    // In many dimensions, everyone is nearer to the mean than to each other.
    let data = Data::gaussian(&[1.0; 64], 0.1, 70, 3, 1);
    let lax = data.report(Goal::MaxDistance(8.0));
    let opened = lax.calibration.mean_accepted.fraction();
    assert!(opened > 0.1 && lax.warnings.contains(&Warning::AverageAccepted { opened }), "{lax}");
    assert!(!warning_names(&data.report(Goal::MaxDistance(4.0))).contains(&"average_accepted"));
}

#[test]
fn options_give_exactly_one_goal() {
    let goal = |set: fn(&mut GoalOptions)| {
        let mut options = GoalOptions::default();
        set(&mut options);
        options.goal().map_err(|failure| failure.to_string())
    };
    assert_eq!(goal(|options| options.max_distance = Some(2.0)), Ok(Goal::MaxDistance(2.0)));
    for (failure, words) in [
        (goal(|_| ()), "exactly one"),
        (goal(|options| (options.max_distance, options.gallery_size) = (Some(2.0), Some(9))), "exactly one"),
        (goal(|options| options.false_match_rate = Some(0.1)), "needs gallery_size"),
        (goal(|options| options.for_keys = true), "go together"),
    ] {
        assert!(failure.unwrap_err().contains(words), "{words}");
    }
}
