//! Rates hold for people, however many rows each has, and whatever their labels are.

use trilattice::{Goal, Plan, Report, Warning};

use crate::data::{Data, warning_names};

const GOALS: &[Goal] = &[
    Goal::FalseAcceptRate(0.01),
    Goal::KeysWithoutMap { false_reject_rate: 0.05 },
    #[cfg(feature = "fit")]
    Goal::Keys { false_reject_rate: 0.05 },
];

fn people() -> Data {
    Data::gaussian(&[1.0; 16], 0.6, 300, 3, 1)
}

/// Adds `frames` nearly equal rows to each of the first `count` people, as a video of them would.
fn with_videos(mut data: Data, count: usize, frames: usize) -> Data {
    let jitter = Data::gaussian(&vec![0.0; data.dim], 0.02, count, frames, 7);
    for (frame, &person) in jitter.labels.iter().enumerate() {
        let still = data.row(3 * person as usize).to_vec();
        data.rows.extend(still.iter().zip(jitter.row(frame)).map(|(value, jitter)| value + jitter - 5.0));
        data.labels.push(person);
    }
    data
}

fn calibrate(data: &Data, goal: Goal) -> Report {
    data.try_plan(Plan::new(goal).max_pairs(100_000)).unwrap()
}

#[test]
fn a_few_videos_do_not_set_the_miss_rate() {
    let plain = calibrate(&people(), GOALS[0]);
    assert!(plain.false_reject_rate.value > 0.1 && !warning_names(&plain).contains(&"nearly_copied_rows"));
    // The second case has more pairs of frames than calibration measures in all.
    for (count, frames) in [(5, 200), (10, 1000), (30, 12)] {
        let skewed = calibrate(&with_videos(people(), count, frames), GOALS[0]);
        let ratio = skewed.false_reject_rate.value / plain.false_reject_rate.value;
        assert!((0.75..1.15).contains(&ratio), "{ratio}\n{skewed}");
        assert!(warning_names(&skewed).contains(&"nearly_copied_rows"), "{skewed}");
    }
}

#[test]
fn people_with_many_rows_do_not_set_the_threshold() {
    // These people are far from everyone, so by counting pairs a lax threshold would seem to keep the rate.
    let mut data = with_videos(people(), 60, 13);
    for (row, _) in data.rows.chunks_mut(16).zip(&data.labels).filter(|(_, label)| **label < 60) {
        row.iter_mut().for_each(|value| *value *= 9.0);
    }
    let report = calibrate(&data, GOALS[0]);
    // A gallery has one row of each person, and so has this.
    let distance = |a: usize, b: usize| {
        data.row(3 * a).iter().zip(data.row(3 * b + 1)).map(|(a, b)| (a - b) * (a - b)).sum::<f32>().sqrt()
    };
    let pairs = (0..300).flat_map(|a| (0..a).map(move |b| (a, b)));
    let matches = pairs.filter(|&(a, b)| f64::from(distance(a, b)) <= report.profile.max_distance()).count();
    let rate = matches as f64 / (300.0 * 299.0 / 2.0);
    assert!(
        (0.007..0.013).contains(&rate) && (report.false_accept_rate.value - 0.01).abs() < 0.001,
        "{rate}\n{report}"
    );
}

#[test]
fn copied_rows_are_named_and_change_nothing() {
    let data = Data::gaussian(&[1.0; 8], 0.05, 60, 3, 2);
    let twice = Data { rows: data.rows.repeat(2), labels: data.labels.repeat(2), ..data.clone() };
    for &goal in GOALS {
        let report = calibrate(&twice, goal);
        assert_eq!(report.profile, calibrate(&data, goal).profile);
        assert!(report.warnings.contains(&Warning::CopiedRows { count: 180, first: 180 }), "{report}");
    }
}

#[test]
fn the_numbering_of_the_labels_changes_nothing() {
    let mut data = Data::gaussian(&[1.0; 8], 0.05, 60, 4, 3);
    (data.labels[0], data.labels[9]) = (70, 71);
    let renumbered = Data {
        labels: data.labels.iter().map(|label| label.wrapping_mul(0x9e37_79b9)).collect(),
        ..data.clone()
    };
    for (&goal, samples) in GOALS.iter().flat_map(|goal| [(goal, 1), (goal, 2)]) {
        // Too few pairs to measure them all, so that their order matters.
        let [first, second] = [&data, &renumbered]
            .map(|data| data.try_plan(Plan::new(goal).samples(samples).max_pairs(3000)).unwrap());
        assert_eq!(first.profile, second.profile);
        assert_eq!(first.impostor_distances, second.impostor_distances);
    }
}
