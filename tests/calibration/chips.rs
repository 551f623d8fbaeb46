//! Keys from real ring-oscillator PUFs. `docs/security.md` quotes what these print.

use rand::seq::SliceRandom;
use trilattice::{Error, Flags, Goal, Plan, Report};

use crate::common::seeded;
use crate::common::shared::read;
use crate::data::{Data, scheme_of, warning_names};

fn chips() -> Option<Data> {
    let (rows, labels) = (read("chips/ro-puf-512.f32")?, read("chips/ro-puf-512.labels.u32")?);
    let rows = rows.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
    let labels = labels.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).collect();
    Some(Data { dim: 512, rows, labels, flags: Flags::NONE })
}

fn calibrate(data: &Data, goal: Goal) -> Report {
    data.try_plan(Plan::new(goal).max_pairs(100_000)).unwrap()
}

#[test]
fn slow_chips_that_calibration_never_saw_give_full_keys() {
    let Some(data) = chips() else { return };
    let mut people = data.people();
    people.shuffle(&mut seeded(1));
    for fold in 0..4 {
        let report = calibrate(&data.only(&people[32..]), Goal::Keys { false_reject_rate: 0.005 });
        let (scheme, unseen) = (scheme_of(&report), data.only(&people[..32]));
        let missed = unseen.false_rejects(&scheme, 1);
        println!(
            "fold {fold}: {:?} dimensions, {:.0} bits, {missed} missed",
            report.profile.mapped_dim(),
            report.bits
        );
        assert!(report.bits >= 160.0 && missed.fraction() <= 0.005, "{report}");
        assert_eq!(warning_names(&report), ["drift"]);
        assert_eq!((report.attack.opened.events, report.calibration.false_accepts.events), (0, 0));

        // In megahertz every chip would land on one spot.
        let megahertz: Vec<f32> = unseen.row(0).iter().map(|hertz| hertz / 1e6).collect();
        assert_eq!(scheme.generate(&megahertz, &mut vec![0; scheme.record_size()]), Err(Error::Range));
        people.rotate_left(32);
    }
}

#[test]
fn slow_all_the_chips_show_more_bits_and_without_a_map_none() {
    let Some(data) = chips() else { return };
    let report = calibrate(&data, Goal::Keys { false_reject_rate: 0.005 });
    println!("{report}");
    assert!(report.bits >= 200.0 && report.false_reject_rate.value <= 0.005);

    // The zero and the mean vector open next to nothing here, and the attack does.
    let report = calibrate(&data, Goal::FalseAcceptRate(1e-3));
    println!("{report}\n{}", report.calibration);
    assert!(report.calibration.mean_recovers.fraction() < 0.05);
    assert!(report.bits == 0.0 && report.attack.opened.fraction() > 0.15);
}

#[test]
fn slow_normalised_chips_keep_their_keys_when_warm_and_can_have_a_small_map() {
    let Some(data) = chips() else { return };
    let data = Data { flags: Flags::NORMALIZE, ..data };
    let plan = Plan::new(Goal::Keys { false_reject_rate: 0.005 }).max_pairs(100_000);
    for (plan, bits, most_outputs) in [(plan, 160.0, 96), (plan.bits(128), 128.0, 64)] {
        let report = data.try_plan(plan).unwrap();
        println!("{report}");
        assert!(
            report.bits >= bits
                && report.profile.mapped_dim().unwrap() <= most_outputs
                && report.warnings.is_empty()
        );

        let scheme = scheme_of(&report);
        let mut record = vec![0; scheme.record_size()];
        for rows in data.people() {
            let key = scheme.generate(data.row(rows[0]), &mut record).unwrap();
            let slower: Vec<f32> = data.row(rows[1]).iter().map(|hertz| 0.9 * hertz).collect();
            assert_eq!(scheme.reproduce(&slower, &record), Ok(key));
        }
    }
}
