//! Calls on many people or probes at once: loading, long batches, and lookalikes.

use trilattice::Error;

use super::*;
use crate::common::seeded;

const DIM: usize = 64;

fn faces(count: usize, seed: u64) -> Vec<Vec<f32>> {
    let mut random = seeded(seed);
    (0..count).map(|_| vector(DIM, 9.0, &mut random)).collect()
}

#[test]
fn a_batch_of_puts_is_the_same_as_one_put_after_another() {
    for scheme in both_modes(DIM, Flags::NONE) {
        let (gallery, faces) = (gallery_of(&scheme), faces(3, 1));
        let records = faces.iter().map(|face| enrol(&scheme, face).0).collect::<Vec<_>>();
        // Entries of up to 60 records fill several blocks, and every id comes several times.
        let ids: Vec<String> = (0..1500).map(|row| format!("p{}", row % 400)).collect();
        let entry_of =
            |row: usize| seal(&gallery, &ids[row], &records[row % 3].repeat(1 + row % 60 / 59 * 59));
        let mut entries: Vec<_> = (0..ids.len()).map(entry_of).collect();
        entries[1499][60] ^= 1;
        entries[700] = vec![0; 3 << 20];
        let mut pairs: Vec<(&str, &[u8])> =
            ids.iter().zip(&entries).map(|(id, entry)| (&**id, &**entry)).collect();
        pairs[3].0 = "";

        let (one_by_one, mut status) = (gallery_of(&scheme), vec![-1; pairs.len()]);
        let expected: Vec<_> = pairs
            .iter()
            .map(|(id, entry)| one_by_one.put(id, entry).map_or_else(Error::code, |()| 0))
            .collect();
        let failure = gallery.put_batch(&pairs, 2, Some(&mut status)).unwrap_err();
        assert_eq!((failure.row, failure.error), (Some(3), Error::Id));
        assert_eq!((status[700], status[1499]), (Error::Format.code(), Error::Damaged.code()));
        assert_eq!((status, gallery.count()), (expected, 400));
        faces.iter().for_each(|face| assert_eq!(identify(&gallery, face, 1), identify(&one_by_one, face, 1)));
    }
}

#[test]
fn a_long_batch_reports_each_probe_in_its_own_row() {
    let ([scheme, _], faces) = (both_modes(DIM, Flags::NONE), faces(300, 2));
    let gallery = gallery_of(&scheme);
    for (row, face) in faces.iter().enumerate() {
        put(
            &gallery,
            &row.to_string(),
            &if row % 2 == 0 { enrol(&scheme, face).0 } else { keygen(&scheme, face) },
        );
    }
    let mut probes = faces.concat();
    probes[280 * DIM] = f32::NAN;
    let (mut hits, mut found, mut status) = (vec![Hit::default(); 300], vec![9; 300], vec![-1; 300]);
    for search_keys in [false, true] {
        let search = if search_keys { Gallery::identify_everyone } else { Gallery::identify_batch };
        let failure = search(&gallery, &probes, 2, &mut hits, &mut found, Some(&mut status)).unwrap_err();
        assert_eq!((failure.row, status[280], found[280]), (Some(280), Error::NotFinite.code(), 0));
        for row in (0..300).filter(|&row| row != 280) {
            let is_found = row % 2 == 0 || search_keys;
            assert_eq!((found[row], status[row]), (usize::from(is_found), i32::from(!is_found)));
            assert!(!is_found || hits[row].id() == row.to_string());
        }
    }
}

#[test]
fn a_sample_that_only_shares_a_public_keys_sketch_is_not_found() {
    let scheme = scheme(2, 1.0, 0.4, None, Flags::NONE);
    let (gallery, mut found) = (gallery_of(&scheme), [9; 2]);
    put(&gallery, "ada", &keygen(&scheme, &[3.3, 0.2]));
    // The second probe is one lattice point further on.
    gallery.identify_everyone(&[3.4, 0.2, 4.4, 0.2], 1, &mut [], &mut found, None).unwrap();
    assert_eq!(found, [1, 0]);
}

#[test]
fn lookalikes_are_the_people_who_match_someone_else() {
    let (faces, mut random) = (faces(200, 3), seeded(4));
    // At the second threshold every pair of sketches is within the radius, and only the cell tells people apart.
    for max_distance in [MAX_DISTANCE, 50.0] {
        let scheme = scheme(DIM, 1.1, max_distance, None, Flags::NONE);
        let gallery = gallery_of(&scheme);
        let mut ids: Vec<String> = (0..200).map(|row| row.to_string()).collect();
        // A person's own items match each other, which does not count.
        ids.iter().zip(&faces).for_each(|(id, face)| put(&gallery, id, &enrol(&scheme, face).0.repeat(2)));
        put(&gallery, "twin", &keygen(&scheme, &near(&faces[150], 0.1, &mut random)));
        put(&gallery, "triplet", &enrol(&scheme, &near(&faces[150], 0.3, &mut random)).0);
        ids.extend(["twin", "nobody"].map(String::from));
        let found = gallery.lookalikes(&ids.iter().map(|id| &**id).collect::<Vec<_>>(), 2).unwrap();
        let found: Vec<_> = found.iter().map(|one| (one.id, one.nearest.id(), one.others)).collect();
        assert_eq!(found, [("150", "twin", 2), ("twin", "150", 2)]);
    }
}
