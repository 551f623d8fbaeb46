//! Searches while others write. `c_tests/gallery_threads.c` does the same under a race detector.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::*;
use crate::common::seeded;

const DIM: usize = 24;
const VERSIONS: usize = 6;
const ROUNDS: usize = 300;

/// The model: each writer takes one person through versions in turn, of which one is their absence. A version has a
/// record near each of two probes, at a distance that names it. So a batch of both probes must show one version, and
/// one that was current at some moment of the search.
#[test]
fn slow_a_search_sees_each_entry_whole_and_as_of_a_moment_within_it() {
    let ([scheme, _], mut random) = (both_modes(DIM, Flags::NONE), seeded(1));
    let gallery = gallery_of(&scheme);
    let [left, right, steady] = [(); 3].map(|()| vector(DIM, 9.0, &mut random));
    (0..1500).for_each(|i| put(&gallery, &i.to_string(), &enrol(&scheme, &vector(DIM, 9.0, &mut random)).0));
    let writers = ["x", "y"].map(|id| {
        let entries = (1..VERSIONS).map(|version| {
            let samples = [&left, &right].map(|probe| near(probe, 0.08 * version as f64, &mut random));
            seal(&gallery, id, &crate::gallery(&scheme, &samples.concat()))
        });
        (id, entries.collect::<Vec<_>>(), AtomicUsize::new(0))
    });
    // The last item is the one that removals move about.
    put(&gallery, "x", &enrol(&scheme, &left).0);
    put(&gallery, "steady", &enrol(&scheme, &steady).0);
    gallery.remove("x").unwrap();
    let (probes, searches) = ([&left[..], &right, &steady].concat(), AtomicUsize::new(0));

    std::thread::scope(|scope| {
        let (gallery, searches) = (&gallery, &searches);
        let writing = writers.each_ref().map(|(id, entries, done)| {
            scope.spawn(move || {
                // Each side goes on until the other has had its turn, so starving either never ends.
                for round in (1..).take_while(|&round| round <= ROUNDS || searches.load(SeqCst) < ROUNDS) {
                    match round % VERSIONS {
                        0 => gallery.remove(id).unwrap(),
                        version => gallery.put(id, &entries[version - 1]).unwrap(),
                    }
                    done.store(round, SeqCst);
                }
            })
        });
        let search = |threads| {
            let (mut hits, mut found) = ([Hit::default(); 6], [0; 3]);
            let before = writers.each_ref().map(|writer| writer.2.load(SeqCst));
            gallery.identify_batch(&probes, threads, &mut hits, &mut found, None).unwrap();
            searches.fetch_add(1, SeqCst);
            for ((id, _, done), before) in writers.iter().zip(before) {
                let version = |hits: &[Hit]| {
                    hits.iter()
                        .find(|hit| hit.id() == *id)
                        .map_or(0, |hit| (hit.distance / 0.08).round() as usize)
                };
                let seen = version(&hits[..2]);
                let is_current = (before..=done.load(SeqCst) + 1).any(|round| round % VERSIONS == seen);
                if seen != version(&hits[2..4]) || !is_current || (hits[4].id(), found[2]) != ("steady", 1) {
                    searches.store(ROUNDS, SeqCst);
                    panic!("{id} at round {before}: {hits:?}");
                }
            }
        };
        std::thread::scope(|scope| {
            for threads in [1, 1, 2] {
                let (search, writing) = (&search, &writing);
                scope.spawn(move || {
                    while !writing.iter().all(|writer| writer.is_finished()) {
                        search(threads);
                    }
                });
            }
        });
    });
}
