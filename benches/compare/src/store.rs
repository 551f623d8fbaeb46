//! How long a store's searches take while another process enrols people as fast as it can.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use trilattice::{EnrolOptions, Existing, Hit, SECRET_SIZE, Store};

use crate::Effort;
use crate::common::{FACE_DIM, people, schemes, second_samples};
use crate::race::print_figure;

/// The first argument with which this program runs as the other process. The store's path follows.
pub const WRITER: &str = "--enrol-back-to-back";
const SECRET: [u8; SECRET_SIZE] = [7; SECRET_SIZE];

/// Enrols one person at a time until it is killed. It stops by itself in case that never happens.
pub fn enrol_back_to_back(path: &Path) {
    let (mut store, start) = (Store::open(path, &SECRET).unwrap(), Instant::now());
    let face: Vec<f32> = people(1).iter().map(|value| -value).collect();
    for number in (0..).take_while(|_| start.elapsed() < Duration::from_secs(60)) {
        let mut change = store.change().unwrap();
        change.enrol(&format!("visitor-{}", number % 500), &face, Existing::Replace).unwrap();
        change.commit().unwrap();
    }
}

/// Searches for `seconds`, as a server would, and returns the time that 99% of the searches kept within.
fn p99(store: &mut Store, probe: &[f32], seconds: f64) -> f64 {
    let (mut times, start) = (Vec::new(), Instant::now());
    while start.elapsed().as_secs_f64() < seconds {
        let (before, mut hits) = (Instant::now(), [Hit::default()]);
        assert_eq!(
            store.gallery().unwrap().identify(probe, 1, &mut hits).unwrap().matches[0].id(),
            "person-0"
        );
        times.push(before.elapsed().as_secs_f64());
        // Without a pause, most searches would fall between two commits and find nothing new.
        std::thread::sleep(Duration::from_millis(1));
    }
    times.sort_by(f64::total_cmp);
    times[times.len() * 99 / 100]
}

pub fn beside_a_writer(effort: Effort) {
    let ([_, (_, scheme)], seconds) = (schemes(), effort.size(256) as f64 / 64.0);
    for size in [10_000, 100_000].map(|size| effort.size(size)) {
        let (folder, everyone) = (tempfile::tempdir().unwrap(), people(size));
        let (path, probe) = (folder.path().join("people.db"), second_samples(&everyone[..FACE_DIM]));
        let ids: Vec<String> = (0..size).map(|person| format!("person-{person}")).collect();
        let mut store = Store::create(&path, &scheme.profile().unwrap(), &SECRET).unwrap();
        let mut change = store.change().unwrap();
        change
            .enrol_batch(
                &ids.iter().map(String::as_str).collect::<Vec<_>>(),
                &everyone,
                EnrolOptions::default(),
            )
            .unwrap();
        change.commit().unwrap();
        store.gallery().unwrap();

        print_figure("p99", "idle", size, p99(&mut store, &probe, seconds));
        let mut writer =
            Command::new(std::env::current_exe().unwrap()).arg(WRITER).arg(&path).spawn().unwrap();
        while store.gallery().unwrap().count() == size {
            assert!(writer.try_wait().unwrap().is_none(), "the writer has stopped");
        }
        print_figure("p99", "beside-a-writer", size, p99(&mut store, &probe, seconds));
        assert!(writer.try_wait().unwrap().is_none(), "the writer has stopped");
        writer.kill().and_then(|()| writer.wait()).unwrap();
    }
}
