//! A running gallery keeps the rate that calibration printed: calibrate, enrol as a user would, and send strangers.
#![cfg(feature = "store")]

use trilattice::{EnrolOptions, Error, Goal, Plan, Store, server_key};

use crate::common::shared::{self, Faces};
use crate::*;

const CHALLENGE: &[u8] = b"sixteen bytes...";

/// The rows and labels of the people whose label has this parity. Each has one to six rows.
fn half(faces: &Faces, parity: u32) -> (Vec<f32>, Vec<u32>) {
    let rows = (0..faces.labels.len()).filter(|&row| faces.labels[row] % 2 == parity);
    (
        rows.clone().flat_map(|row| faces.row(row).to_vec()).collect(),
        rows.map(|row| faces.labels[row]).collect(),
    )
}

/// The rate that was printed, and the share of strangers who then match by sample and by login.
fn printed_and_met(faces: &Faces, flags: Flags, samples: usize, parity: u32) -> [f64; 3] {
    let ((known, labels), (strangers, _)) = (half(faces, parity), half(faces, 1 - parity));
    let plan = Plan::new(Goal::Gallery { size: 600, false_match_rate: 0.01 }).flags(flags).samples(samples);
    let report = plan.calibrate(&known, faces.dim, &labels).unwrap();

    let (folder, ids) = (tempfile::tempdir().unwrap(), labels.iter().map(u32::to_string).collect::<Vec<_>>());
    let mut store = Store::create(folder.path().join("people.db"), &report.profile, &SECRET).unwrap();
    let (mut change, mut options) = (store.change().unwrap(), EnrolOptions::default());
    for for_login in [false, true] {
        (options.for_login, options.existing) = (for_login, trilattice::Existing::Add);
        let enrolled =
            change.enrol_batch(&ids.iter().map(String::as_str).collect::<Vec<_>>(), &known, options).unwrap();
        assert!(enrolled.ids.len() == 600 && enrolled.spare > 0);
    }
    change.commit().unwrap();

    let (gallery, count) = (store.gallery().unwrap(), strangers.len() / faces.dim);
    let (mut found, mut response) = (vec![0; count], vec![0; gallery.scheme().response_size()]);
    gallery.identify_batch(&strangers, 0, &mut [], &mut found, None).unwrap();
    let key = server_key(&SECRET).unwrap();
    let logins = strangers.chunks(faces.dim).filter(|sample| {
        gallery.scheme().respond(&key, CHALLENGE, sample, &mut response).unwrap();
        gallery.login_anyone(CHALLENGE, &response, 1) != Err(Error::NoMatch)
    });
    let [by_sample, by_login] = [found.iter().filter(|&&people| people > 0).count(), logins.count()];
    [report.false_match_rate.value, by_sample as f64 / count as f64, by_login as f64 / count as f64]
}

/// Each half of the people is the gallery in turn. One half alone has only about 20 false matches, most of them from a
/// few pairs of people who look alike, so its rate is off by a factor of two or three whatever matches them.
#[test]
fn slow_strangers_match_within_twice_the_printed_rate() {
    for faces in shared::faces() {
        let flags = if faces.normalize { Flags::NORMALIZE } else { Flags::NONE };
        let mut cases = vec![(faces.clone(), flags, 1), (faces.clone(), flags, 3)];
        if faces.normalize {
            // Unit vectors without the flag are where a mean is nearest to everyone.
            let unit = |row: &[f32]| scaled(row, 1.0 / distance(row, &vec![0.0; row.len()]) as f32);
            cases.push((
                Faces { rows: faces.rows.chunks(faces.dim).flat_map(unit).collect(), ..faces },
                Flags::NONE,
                1,
            ));
        }
        for (faces, flags, samples) in cases {
            let [first, second] = [0, 1].map(|parity| printed_and_met(&faces, flags, samples, parity));
            let [printed, by_sample, by_login] = [0, 1, 2].map(|at| 50.0 * (first[at] + second[at]));
            println!(
                "{}, {flags:?}, {samples} merged: printed {printed:.2}%, by sample {by_sample:.2}%, by login {by_login:.2}%",
                faces.name
            );
            assert!([by_sample, by_login].iter().all(|&met| 0.0 < met && met <= 2.0 * printed));
        }
    }
}
