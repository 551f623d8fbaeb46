//! The gallery finds whom the records would.

use std::collections::BTreeMap;

use trilattice::{Error, Match};

use super::*;
use crate::common::{seeded, shared};

/// Each person's records.
type Model = BTreeMap<String, Vec<u8>>;

/// What the low-level search finds, as one hit a person.
fn expected(scheme: &Scheme, model: &Model, probe: &[f32]) -> Vec<(String, f64)> {
    let nearest = |(id, records): (&String, &Vec<u8>)| {
        let mut room = [Match::default()];
        let found = scheme.identify(probe, records, 1, &mut room).unwrap().matches.first()?;
        Some((id.clone(), found.distance))
    };
    let mut hits: Vec<_> = model.iter().filter_map(nearest).collect();
    hits.sort_by(|a, b| a.1.total_cmp(&b.1));
    hits
}

fn identify_batch(gallery: &Gallery, probes: &[f32], threads: usize) -> Vec<Vec<(String, f64)>> {
    let (rows, capacity) = (probes.len() / gallery.scheme().dim(), gallery.count() + 1);
    let (mut hits, mut found) = (vec![Hit::default(); rows * capacity], vec![0; rows]);
    gallery.identify_batch(probes, threads, &mut hits, &mut found, None).unwrap();
    hits.chunks(capacity).zip(found).map(|(hits, found)| named(&hits[..found])).collect()
}

fn agrees_through_puts_and_removals(dims: &[usize], ids: usize, steps: usize) {
    let (mut random, mut hits) = (seeded(1), 0);
    for (&dim, backend) in dims.iter().flat_map(|dim| Backend::available().map(move |backend| (dim, backend)))
    {
        let scheme = scheme_on(
            backend,
            dim,
            f64::min(0.9, 20.0 / (dim as f64).sqrt()),
            MAX_DISTANCE,
            (dim % 2 == 1).then_some(SECRET),
            Flags::NONE,
        );
        let (gallery, mut model) = (gallery_of(&scheme), Model::new());
        let centres: Vec<_> = (0..10).map(|_| vector(dim, 9.0, &mut random)).collect();
        for step in 1..=steps {
            let id = format!("p{}", random.random_range(0..ids));
            // It grows for the first half, and then shrinks.
            if random.random_bool(if 2 * step < steps { 0.1 } else { 0.8 }) {
                assert_eq!(gallery.remove(&id), model.remove(&id).map(drop).ok_or(Error::Id));
            } else {
                let samples = (0..random.random_range(1..4)).flat_map(|_| {
                    near(&centres[random.random_range(0..10)], random.random_range(0.3..0.6), &mut random)
                });
                let records = crate::gallery(&scheme, &samples.collect::<Vec<_>>());
                put(&gallery, &id, &records);
                model.insert(id, records);
            }
            if step % (steps / 2) == 0 {
                let wanted: Vec<_> = centres.iter().map(|probe| expected(&scheme, &model, probe)).collect();
                assert_eq!(gallery.count(), model.len());
                assert_eq!(identify(&gallery, &centres[0], 2), wanted[0], "{backend} {dim}");
                assert_eq!(
                    identify_batch(&gallery, &centres[..3].concat(), 1),
                    wanted[..3],
                    "{backend} {dim}"
                );
                assert_eq!(identify_batch(&gallery, &centres.concat(), 2), wanted, "{backend} {dim}");
                for id in model.keys() {
                    let is_hit = wanted[0].iter().any(|(hit, _)| hit == id);
                    assert_eq!(gallery.reproduce(id, &centres[0]).is_ok(), is_hit);
                }
                hits += wanted.concat().len();
            }
        }
    }
    assert!(hits > ids);
}

#[test]
fn it_finds_whom_the_records_would() {
    agrees_through_puts_and_removals(&[1, 63, 130], 20, 40);
}

#[test]
fn slow_it_finds_whom_the_records_would_over_many_pages() {
    agrees_through_puts_and_removals(&[5, 64, 513], 700, 2400);
    agrees_through_puts_and_removals(&[66_001], 6, 12);
}

/// The index is tightest where every byte lies as far from its range's middle as it can, towards the probe. The sieve
/// for many probes is tightest where no byte is folded.
#[test]
fn a_record_at_the_very_threshold_is_found_and_none_past_it() {
    let mut random = seeded(2);
    for (dim, worst) in [2, 64, 128, 192, 512].into_iter().flat_map(|dim| [(dim, true), (dim, false)]) {
        // At this scale a step of the sketch is one unit of the lattice's coordinates.
        let unit = Lattice::new(dim, 1.0).unwrap();
        let sample = |coords: &[f64]| {
            let mut point = vec![0.0; dim];
            unit.to_cartesian(coords, &mut point).unwrap();
            point.iter().map(|&y| y as f32).collect::<Vec<_>>()
        };
        let (mut enrolled, mut probe, mut norm) = (vec![], vec![], 0.0);
        for _ in 0..dim / 2 {
            // The gaps cancel in pairs, so the hidden coordinate adds nothing.
            let gap = if worst { 39.0 } else { f64::from(random.random_range(1..100)) };
            for (low_bits, gap) in [(0, -gap), (15, gap)] {
                let low_bits = if worst { low_bits } else { random.random_range(0..16) };
                let high_bits = if worst { random.random_range(-1..1) } else { random.random_range(-99..99) };
                enrolled.push(f64::from(16 * high_bits + low_bits));
                probe.push(enrolled.last().unwrap() + gap);
                norm += gap * gap;
            }
        }
        for (backend, (margin, hits)) in Backend::available().flat_map(|b| [(b, (0.5, 1)), (b, (-0.5, 0))]) {
            let scheme = scheme_on(backend, dim, 256.0, (0.5 * (norm + margin)).sqrt(), None, Flags::NONE);
            let (gallery, probe) = (gallery_of(&scheme), sample(&probe));
            put(&gallery, "edge", &enrol(&scheme, &sample(&enrolled)).0);
            assert_eq!(identify(&gallery, &probe, 1).len(), hits, "{backend} {dim}");
            assert_eq!(
                identify_batch(&gallery, &probe.repeat(19), 1).concat().len(),
                19 * hits,
                "{backend} {dim}"
            );
        }
    }
}

#[test]
fn ties_go_by_id_and_a_bad_probe_spoils_no_other() {
    let [scheme, _] = both_modes(2, Flags::NONE);
    let gallery = gallery_of(&scheme);
    assert_eq!(identify(&gallery, &[5.0, 1.0], 0), []);
    for id in ["é", "b", "ab", "a", "B"] {
        put(&gallery, id, &enrol(&scheme, &[5.0, 1.0]).0);
    }
    let (mut hits, mut found, mut status) = ([Hit::default(); 12], [9; 3], [9; 3]);
    let probes = [f32::NAN, 0.0, 5.0, 1.0, -3.0, 3.0];
    let failure = gallery.identify_batch(&probes, 1, &mut hits, &mut found, Some(&mut status)).unwrap_err();
    assert_eq!(
        (failure.error, failure.row, found, status),
        (Error::NotFinite, Some(0), [0, 5, 0], [5, 0, 1])
    );
    assert_eq!(hits[3..9].iter().map(Hit::id).collect::<Vec<_>>(), ["", "B", "a", "ab", "b", ""]);
    assert_eq!(gallery.identify(&[5.0, 1.0], 1, &mut []).unwrap().found, 5);
    assert_eq!(gallery.identify(&[5.0], 1, &mut hits).unwrap_err(), Error::Dimension);
    assert_eq!(gallery.identify_batch(&[], 1, &mut [], &mut [], None), Ok(()));
}

#[test]
fn slow_it_finds_whom_the_records_of_real_faces_would() {
    for faces in shared::faces() {
        let flags = if faces.normalize { Flags::NORMALIZE } else { Flags::NONE };
        let scheme = scheme(faces.dim, faces.scale, faces.max_distance, None, flags);
        let (gallery, mut model) = (gallery_of(&scheme), Model::new());
        for row in (0..faces.labels.len()).filter(|row| row % 40 != 0) {
            model.entry(faces.labels[row].to_string()).or_default().extend(enrol(&scheme, faces.row(row)).0);
        }
        model.iter().for_each(|(id, records)| put(&gallery, id, records));
        let hits = (0..faces.labels.len()).step_by(40).map(|row| {
            let hits = identify(&gallery, faces.row(row), 1);
            assert_eq!(hits, expected(&scheme, &model, faces.row(row)));
            hits.len()
        });
        assert!(hits.sum::<usize>() > 70);
    }
}
