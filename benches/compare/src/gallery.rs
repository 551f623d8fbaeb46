//! What it costs to keep a gallery, at several sizes. Times are per person.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand::seq::index::sample;
use trilattice::{Gallery, Hit, SECRET_SIZE, Scheme};

use crate::Effort;
use crate::common::{FACE_DIM, people, records, schemes, second_samples, seeded};
use crate::race::{Race, print_figure};

const SECRET: [u8; SECRET_SIZE] = [7; SECRET_SIZE];
const ROUNDS: usize = 7;

/// The system's allocator, with a count of the bytes that are out.
struct Counting;

static HEAP_BYTES: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
static HEAP: Counting = Counting;

// SAFETY: every call goes on to the system's allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        HEAP_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        HEAP_BYTES.fetch_add(size.wrapping_sub(layout.size()), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        HEAP_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Ids and their sealed entries, as a database holds them.
struct Entries {
    ids: Vec<String>,
    size: usize,
    bytes: Vec<u8>,
}

impl Entries {
    /// Person 0 has the first of the `records`. The others share the rest, which spares enrolling a million.
    fn new(scheme: &Scheme, records: &[u8], count: usize) -> Self {
        let (sealer, size) =
            (Gallery::new(scheme, &SECRET).unwrap(), Gallery::entry_size(scheme.record_size()));
        let ids: Vec<String> = (0..count).map(|person| format!("person-{person}")).collect();
        let mut bytes = vec![0; count * size];
        let mut records = records.chunks(scheme.record_size());
        let records = records.next().into_iter().chain(records.cycle());
        for ((id, record), entry) in ids.iter().zip(records).zip(bytes.chunks_mut(size)) {
            sealer.seal(id, record, entry).unwrap();
        }
        Self { ids, size, bytes }
    }

    fn put(&self, gallery: &Gallery, person: usize) {
        gallery.put(&self.ids[person], &self.bytes[person * self.size..][..self.size]).unwrap();
    }

    fn load(&self, scheme: &Scheme, count: usize, threads: usize) -> Gallery {
        let gallery = Gallery::new(scheme, &SECRET).unwrap();
        let people = self.ids.iter().map(String::as_str).zip(self.bytes.chunks(self.size));
        gallery.put_batch(&people.take(count).collect::<Vec<_>>(), threads, None).unwrap();
        gallery
    }
}

pub fn upkeep(effort: Effort) {
    let sizes = [10_000, 100_000, 1_000_000].map(|size| effort.size(size));
    let ([_, (_, scheme)], everyone) = (&schemes(), people(sizes[1]));
    let mut records = records(scheme, &everyone);
    let entries = &Entries::new(scheme, &records, sizes[2]);

    // Each gallery is kept until the next of its size is loaded, so that all get fresh memory.
    let mut loaded = Vec::new();
    let mut race = Race::<Vec<Gallery>>::new("upkeep");
    race.enter("enrol", sizes[1], sizes[1], |_| {
        scheme.generate_batch(&everyone, 1, &mut records, None, None).unwrap()
    });
    for (code, threads) in [("load", 1), ("load-on-two", 2)] {
        race.enter(code, sizes[1], sizes[1], move |loaded| {
            loaded.push(entries.load(scheme, sizes[1], threads))
        });
    }
    race.run(&mut loaded, effort.rounds(5));
    drop(loaded);

    let galleries = sizes.map(|size| {
        let before = HEAP_BYTES.load(Relaxed);
        let gallery = entries.load(scheme, size, 0);
        print_figure("upkeep", "bytes", size, (HEAP_BYTES.load(Relaxed) - before) as f64 / size as f64);
        gallery
    });
    let (probe, changes) = (&second_samples(&everyone[..FACE_DIM]), effort.size(1000));
    let mut race = Race::<()>::new("upkeep");
    for (gallery, size) in galleries.iter().zip(sizes) {
        // Each round removes other people, and puts them back.
        let chosen = sample(&mut seeded(size), size, ROUNDS * changes).into_vec();
        let (mut leaving, mut returning) = (chosen.clone().into_iter(), chosen.into_iter());
        race.enter("remove", size, changes, move |()| {
            leaving.by_ref().take(changes).for_each(|person| gallery.remove(&entries.ids[person]).unwrap());
        });
        race.enter("put", size, changes, move |()| {
            returning.by_ref().take(changes).for_each(|person| entries.put(gallery, person));
        });
        race.enter("search", size, size, move |()| {
            let mut hits = [Hit::default()];
            let result = gallery.identify(probe, 1, &mut hits).unwrap();
            assert_eq!((result.found, result.matches[0].id()), (1, "person-0"));
        });
    }
    race.run(&mut (), effort.rounds(ROUNDS));
}
