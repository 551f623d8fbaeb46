//! Calibration's memory is linear in the rows.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use trilattice::{Goal, Plan};

use crate::data::Data;

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

fn note(change: isize) {
    let (now, most) = HELD.get();
    HELD.set((now + change, most.max(now + change)));
}

// SAFETY: each call goes on to the system's allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        note(-(layout.size() as isize));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn slow_a_hundred_thousand_rows_take_a_few_copies_of_themselves() {
    let data = Data::gaussian(&[1.0; 32], 0.3, 25_000, 4, 1);
    for (samples, copies) in [(1, 2), (3, 5)] {
        HELD.set((0, 0));
        let plan = Plan::new(Goal::Gallery { size: 100_000, false_match_rate: 0.01 });
        data.try_plan(plan.samples(samples).max_pairs(100_000)).unwrap();
        let (most, input) = (HELD.get().1 as usize, size_of_val(&data.rows[..]));
        assert!((input / 2..copies * input).contains(&most), "{most} bytes for {input}");
    }
}
