//! What depends on the system, the word size or the optimiser: wiping, threads and randomness.
//!
//! It uses only the standard library, so that it also runs in a dependent's unoptimised build and as WebAssembly.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use trilattice::{Backend, Flags, Lattice, Match, Outputs, Scheme};

const DIM: usize = 512;

thread_local! {
    /// Bytes that no block freed by this thread may hold, and how many blocks did.
    static NEEDLE: Cell<Option<([u8; 16], usize)>> = const { Cell::new(None) };
    static IS_CALLER: Cell<bool> = const { Cell::new(false) };
}
static LARGE_BLOCKS_OF_OTHER_THREADS: AtomicUsize = AtomicUsize::new(0);
const LARGE: usize = 100_000;

struct Watched;

// SAFETY: the system's allocator does the work.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() >= LARGE && !IS_CALLER.get() {
            LARGE_BLOCKS_OF_OTHER_THREADS.fetch_add(1, Ordering::Relaxed);
        }
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if let Some((needle, found)) = NEEDLE.get() {
            // SAFETY: the block is still allocated, and began as zeros.
            let bytes = unsafe { std::slice::from_raw_parts(block, layout.size()) };
            NEEDLE.set(Some((needle, found + usize::from(bytes.windows(16).any(|part| part == needle)))));
        }
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watched = Watched;

/// The tests take turns, as one of them counts what other threads allocate.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    IS_CALLER.set(true);
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn sample() -> Vec<f32> {
    (0..DIM).map(|i| ((i * i) as f32).sin()).collect()
}

fn scheme(backend: Backend) -> Scheme {
    Scheme::new(&Lattice::with_backend(DIM, 0.4, backend).unwrap(), 0.5, &[7; 32], Flags::NORMALIZE).unwrap()
}

/// How far `work` wrote below the longest run of zeros that it left on the stack, which is its wipe.
fn bytes_below_the_wipe(work: &mut dyn FnMut()) -> usize {
    const DEPTH: usize = 768 << 10;
    const PAINT: u8 = 0xa5;
    #[inline(never)]
    fn paint() -> usize {
        black_box(&mut [PAINT; DEPTH]).as_ptr().expose_provenance()
    }
    let mut stack = vec![0; DEPTH];
    let bottom = paint();
    work();
    for (offset, byte) in stack.iter_mut().enumerate() {
        // SAFETY: not by Rust's rules, as that frame is gone. But its pages are this thread's, and stay mapped.
        *byte = unsafe { std::ptr::with_exposed_provenance::<u8>(bottom + offset).read_volatile() };
    }
    let deepest = stack.iter().position(|&byte| byte != PAINT).unwrap();
    assert!(deepest > 0, "the call went deeper than the paint");
    let wipe = stack.split(|&byte| byte != 0).max_by_key(|zeros| zeros.len()).unwrap();
    if wipe.len() < 8 << 10 {
        DEPTH - deepest
    } else {
        wipe.as_ptr().addr() - stack[deepest..].as_ptr().addr()
    }
}

#[test]
fn the_stack_wipe_reaches_as_deep_as_any_call() {
    /// The return addresses and saved registers of the wipe's own calls.
    const SLACK: usize = 384;
    let _turn = turn();
    assert!(bytes_below_the_wipe(&mut || _ = black_box(&mut [1u8; 2000])) > SLACK);

    let mut too_deep = Vec::new();
    for backend in Backend::available() {
        let (scheme, features, mut found) = (scheme(backend), sample(), [Match::default()]);
        let [mut record, mut key, mut signature, mut response] =
            [scheme.record_size(), scheme.public_key_size(), scheme.signature_size(), scheme.response_size()]
                .map(|size| vec![0; size]);
        let mut check = |name, work: &mut dyn FnMut()| {
            // The first call may have the loader look up a function, deep in the stack.
            work();
            let bytes = bytes_below_the_wipe(work);
            if bytes > SLACK {
                too_deep.push(format!("{name} on {backend}: {bytes} bytes"));
            }
        };
        check("new", &mut || drop(self::scheme(backend)));
        check("generate", &mut || drop(scheme.generate(&features, &mut record).unwrap()));
        check("reproduce", &mut || drop(scheme.reproduce(&features, &record).unwrap()));
        check("identify", &mut || _ = scheme.identify(&features, &record, 1, &mut found).unwrap());
        check("keygen", &mut || scheme.keygen(&features, &mut key).unwrap());
        check("sign", &mut || scheme.sign(&features, b"open", &mut signature).unwrap());
        check("respond", &mut || scheme.respond(&[9; 32], &[1; 16], &features, &mut response).unwrap());
        check("verify", &mut || scheme.verify(&key, b"open", &signature).unwrap());
    }
    assert!(too_deep.is_empty(), "{too_deep:#?}");
}

#[test]
fn freed_memory_holds_no_sketch() {
    let _turn = turn();
    let (lattice, features) = (Lattice::new(DIM, 0.4).unwrap(), sample());
    let plain = Scheme::without_secret(&lattice, 0.5, Flags::NORMALIZE).unwrap();
    let mut record = vec![0; plain.record_size()];
    plain.generate(&features, &mut record).unwrap();
    let scheme = scheme(Backend::available().last().unwrap());

    // A record without a secret shows its sketch.
    let sketch = record[100..116].try_into().unwrap();
    NEEDLE.set(Some((sketch, 0)));
    drop(black_box(record.clone()));
    assert_eq!(NEEDLE.replace(Some((sketch, 0))), Some((sketch, 1)));

    scheme.generate(&features, &mut record).unwrap();
    scheme.reproduce(&features, &record).unwrap();
    scheme.identify(&features, &record, 1, &mut [Match::default()]).unwrap();
    scheme.sign(&features, b"open", &mut vec![0; scheme.signature_size()]).unwrap();
    assert_eq!(NEEDLE.take(), Some((sketch, 0)));
}

#[test]
fn helper_threads_start_where_there_are_threads() {
    let _turn = turn();
    // Rows this long have their working memory on the heap, a block for each thread.
    let (lattice, targets) = (Lattice::new(LARGE, 1.0).unwrap(), sample().repeat(LARGE / 32));
    let closest = |threads| {
        let (mut points, before) =
            (vec![0.0; targets.len()], LARGE_BLOCKS_OF_OTHER_THREADS.load(Ordering::Relaxed));
        lattice.closest_batch(&targets, threads, Outputs::new().closest(&mut points)).unwrap();
        (points, LARGE_BLOCKS_OF_OTHER_THREADS.load(Ordering::Relaxed) > before)
    };
    let (alone, helped) = closest(1);
    assert!(!helped);
    assert!(closest(3) == (alone.clone(), cfg!(any(unix, windows))));
    assert!(closest(0).0 == alone);
}

#[test]
fn every_bit_of_a_nonce_is_random_and_no_descriptor_is_held_for_it() {
    let _turn = turn();
    let (scheme, features) = (scheme(Backend::Scalar), sample());
    let (mut ones, mut zeros, mut record) = ([0; 12], [0; 12], vec![0; scheme.record_size()]);
    for _ in 0..64 {
        scheme.generate(&features, &mut record).unwrap();
        for (at, byte) in record[20..32].iter().enumerate() {
            (ones[at], zeros[at]) = (ones[at] | byte, zeros[at] | !byte);
        }
    }
    assert_eq!((ones, zeros), ([0xff; 12], [0xff; 12]));

    #[cfg(target_os = "linux")]
    for descriptor in std::fs::read_dir("/proc/self/fd").unwrap() {
        let file = std::fs::read_link(descriptor.unwrap().path()).unwrap_or_default();
        assert!(!file.ends_with("urandom") && !file.ends_with("random"), "{}", file.display());
    }
}
