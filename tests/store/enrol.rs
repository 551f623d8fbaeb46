//! The rules of enrolment, as every front gets them.

use trilattice::{EnrolOptions, Goal, MAX_ITEMS, Plan, Scheme};

use crate::common::shared;
use crate::*;

/// Another sample of a person, about 0.3 from the first.
fn again(person: usize, take: usize) -> Vec<f32> {
    sample(person)
        .iter()
        .zip(sample(1_000_000 + 10 * person + take))
        .map(|(value, noise)| value + 0.3 * noise)
        .collect()
}

#[test]
fn a_batch_gives_each_person_their_key_on_any_number_of_threads() {
    // The rows of one id lie far apart, and the people fill several chunks.
    let (names, people) = ((0..700).map(id).collect::<Vec<_>>(), (0..700).chain(0..50));
    let ids: Vec<&str> = people.clone().map(|person| &*names[person]).collect();
    let samples: Vec<f32> = people.enumerate().flat_map(|(row, person)| again(person, row / 700)).collect();
    for threads in [1, 2] {
        let ((_folder, path, mut store), mut options) = (store_of(0), EnrolOptions::default());
        options.threads = threads;
        let mut change = store.change().unwrap();
        let enrolled = change.enrol_batch(&ids, &samples, options).unwrap();
        change.commit().unwrap();
        assert!(enrolled.ids.is_sorted() && enrolled.ids.len() == 700 && enrolled.strays.is_empty());
        let nonces = "SELECT count(DISTINCT substr(entry, 21, 12)) FROM entries";
        assert_eq!(Connection::open(&path).unwrap().query_row(nonces, [], |row| row.get(0)), Ok(700));
        let gallery = store.gallery().unwrap();
        for (id, key) in enrolled.ids.iter().zip(enrolled.keys) {
            let person = names.iter().position(|name| name == id).unwrap();
            assert_eq!(gallery.reproduce(id, &sample(person)), Ok(key));
        }
    }
}

#[test]
fn a_stray_is_named_and_left_out() {
    let (_folder, _, mut store) = store_of(0);
    let mut change = store.change().unwrap();
    let samples = [again(1, 0), sample(9), again(1, 1), sample(2), sample(3)].concat();
    let enrolled =
        change.enrol_batch(&["ann", "ann", "ann", "sam", "sam"], &samples, EnrolOptions::default());
    assert_eq!(enrolled.unwrap_err(), StoreError::Mixed { id: "ann".into(), labels: 2 });
    assert!(change.commit().is_err());

    let mut change = store.change().unwrap();
    let enrolled = change.enrol_batch(&["ann", "ann", "ann", "bob", "cy"], &samples, EnrolOptions::default());
    assert_eq!(enrolled.unwrap().strays, [1]);
    change.commit().unwrap();
    assert_eq!((who(&mut store, 1), who(&mut store, 9)), (Some("ann".into()), None));
}

#[test]
fn ids_that_group_strangers_are_refused() {
    let (_folder, _, mut store) = store_of(0);
    let samples: Vec<f32> = (0..24).flat_map(|row| again(row / 2, row % 2)).collect();
    for classes in [1, 2, 4] {
        let ids: Vec<&str> = (0..24).map(|row| ["7A", "7B", "7C", "7D"][row * classes / 24]).collect();
        let failure =
            store.change().unwrap().enrol_batch(&ids, &samples, EnrolOptions::default()).unwrap_err();
        assert_eq!(failure, StoreError::Mixed { id: "7A".into(), labels: classes });
    }
}

/// At a threshold that misses most genuine pairs, right labels are still told from wrong ones.
#[test]
fn slow_real_people_are_not_taken_for_strangers_at_a_strict_threshold() {
    for faces in shared::faces() {
        let flags = if faces.normalize { Flags::NORMALIZE } else { Flags::NONE };
        let profile = Profile::new(faces.dim, faces.scale, 0.7 * faces.max_distance, flags).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let mut store = Store::create(folder.path().join("people.db"), &profile, &SECRET).unwrap();
        let mut enrol = |label_of: &dyn Fn(usize) -> u32| {
            let ids: Vec<String> = (0..faces.labels.len()).map(|row| label_of(row).to_string()).collect();
            let ids: Vec<&str> = ids.iter().map(String::as_str).collect();
            store
                .change()
                .unwrap()
                .enrol_batch(&ids, &faces.rows, EnrolOptions::default())
                .map(|done| done.strays.len())
        };
        assert!(enrol(&|row| faces.labels[row]).unwrap() > (faces.labels.len() - 1200) / 2, "{}", faces.name);
        assert!(matches!(enrol(&|row| row as u32 % 1200), Err(StoreError::Mixed { .. })), "{}", faces.name);
    }
}

#[test]
fn a_bad_row_is_named_or_skipped() {
    let ((_folder, _, mut store), mut options) = (store_of(0), EnrolOptions::default());
    let (ids, samples) =
        (["b", "a", "b", "c"], [sample(1), vec![0.0; DIM], vec![f32::NAN; DIM], sample(2)].concat());
    let failure = store.change().unwrap().enrol_batch(&ids, &samples, options).unwrap_err();
    assert!(matches!(failure, StoreError::Input(bad) if (bad.row, bad.error) == (Some(1), Error::Range)));
    (options.skip_bad_rows, options.for_login) = (true, true);
    let mut change = store.change().unwrap();
    let enrolled = change.enrol_batch(&ids, &samples, options).unwrap();
    change.commit().unwrap();
    assert_eq!(
        (enrolled.ids, enrolled.bad_rows),
        (vec!["b", "c"], vec![(1, Error::Range), (2, Error::NotFinite)])
    );
    assert_eq!((enrolled.keys.len(), store.gallery().unwrap().holdings("b").unwrap().public_keys), (0, 1));
}

#[test]
fn records_are_imported_by_id_up_to_the_limit() {
    let (_folder, _, mut store) = store_of(0);
    let old = Scheme::from_profile(&profile(), None, Some(&NEW_SECRET)).unwrap();
    let (size, mut records) = (old.record_size(), vec![0; 4 * old.record_size()]);
    let keys = [0, 1, 3].map(|row| old.generate(&sample(row), &mut records[row * size..][..size]).unwrap());
    let mut import = |ids: &[&str], records: &[u8]| {
        let mut change = store.change()?;
        change
            .import_records(ids, &old, records, Existing::Refuse)
            .and_then(|count| change.commit().map(|()| count))
    };
    let too_many = import(&["ann"; MAX_ITEMS + 1], &records[..size].repeat(MAX_ITEMS + 1));
    assert_eq!(too_many, Err(StoreError::TooManyItems("ann".into())));
    let mut damaged = records.clone();
    damaged[size] = b'X';
    let failure = import(&["ann", "bob", "", "ann"], &damaged).unwrap_err();
    assert!(matches!(failure, StoreError::Input(bad) if (bad.row, bad.error) == (Some(1), Error::Format)));
    assert_eq!(import(&["ann", "bob", "", "ann"], &records), Ok(3));
    let gallery = store.gallery().unwrap();
    assert_eq!(
        [("ann", 0), ("bob", 1), ("ann", 3)].map(|(id, row)| gallery.reproduce(id, &sample(row)).unwrap()),
        keys
    );
}

#[test]
fn a_review_names_one_face_under_two_ids_and_a_store_that_has_outgrown_its_profile() {
    let samples: Vec<f32> = (0..120).flat_map(|row| again(row / 2, row % 2)).collect();
    let plan = Plan::new(Goal::Gallery { size: 8, false_match_rate: 0.01 }).flags(Flags::NORMALIZE);
    let report = plan.calibrate(&samples, DIM, &(0..120).map(|row| row / 2).collect::<Vec<_>>()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let mut store = Store::create(folder.path().join("people.db"), &report.profile, &SECRET).unwrap();
    enrol(&mut store, 0..7).unwrap();
    // She is enrolled a second time, with her accent composed.
    for id in ["Zoe\u{308}", "Zo\u{eb}"] {
        let mut change = store.change().unwrap();
        change.enrol(id, &again(3, 0), Existing::Replace).unwrap();
        change.commit().unwrap();
        let review = store.review(&[id], 1).unwrap();
        let found: Vec<_> =
            review.lookalikes.iter().flatten().map(|one| (one.id, one.nearest.id())).collect();
        assert_eq!((found, review.outgrown), (vec![(id, &*crate::id(3))], None));
    }
    enrol(&mut store, 7..23).unwrap();
    let (rate, printed) = (store.review(&[], 1).unwrap().outgrown.unwrap(), report.false_match_rate.value);
    assert!((rate - (1.0 - (1.0 - printed).powi(3))).abs() < 1e-12);
}
