//! The results of a search, and how the nearest are kept without memory of our own.

use std::cmp::Ordering;

use crate::os::slots::{Room, Slot};

/// A record or public key that matched.
///
/// The distance helps an attacker climb towards a match, so it is for the server and not for the client.
///
/// ```
/// use trilattice::Match;
///
/// let room_for_the_ten_nearest = [Match::default(); 10];
/// assert_eq!(room_for_the_ten_nearest[0].index, 0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Match {
    /// Its place in the gallery, counted from 0.
    pub index: usize,
    /// The distance between the two samples, to within the sketch's rounding.
    pub distance: f64,
}

/// What a search found.
///
/// ```
/// # use trilattice::{Flags, Lattice, Match, Scheme};
/// # let scheme = Scheme::new(&Lattice::new(2, 1.0)?, 0.4, &[7; 32], Flags::NONE)?;
/// let mut gallery = vec![0; 3 * scheme.record_size()];
/// scheme.generate_batch(&[1.0, 5.0, -4.0, 2.0, 8.0, 8.0], 0, &mut gallery, None, None)?;
///
/// let mut room = [Match::default(); 4];
/// let result = scheme.identify(&[-3.9, 2.1], &gallery, 0, &mut room)?;
/// assert_eq!((result.found, result.matches[0].index), (1, 1));
/// assert!(scheme.identify(&[0.5, -6.0], &gallery, 0, &mut room)?.matches.is_empty());
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Identified<'a, T = Match> {
    /// The nearest matches that there was room for: nearest first, and by index or id among equals. Empty
    /// for a stranger.
    pub matches: &'a [T],
    /// How many matched, room or not.
    pub found: usize,
    /// How many records or public keys were skipped, being of another format or scheme. A gallery holds none such.
    pub unreadable: usize,
}

fn nearest_first(a: &Match, b: &Match) -> Ordering {
    a.distance.total_cmp(&b.distance).then(a.index.cmp(&b.index))
}

/// Moves a match down a heap until none below it is further.
fn sink(heap: &mut [Match], mut at: usize) {
    loop {
        let family = [at, 2 * at + 1, 2 * at + 2].into_iter().filter(|&i| i < heap.len());
        match family.max_by(|&a, &b| nearest_first(&heap[a], &heap[b])) {
            Some(child) if child != at => heap.swap(std::mem::replace(&mut at, child), child),
            _ => break,
        }
    }
}

fn make_heap(matches: &mut [Match]) {
    (0..matches.len() / 2).rev().for_each(|at| sink(matches, at));
}

/// The nearest of the matches offered so far, in the caller's buffer. Once that is full, it is a heap with the
/// furthest on top.
pub(crate) struct Nearest<'a> {
    room: Room<'a, Match>,
    offered: usize,
}

impl<'a> Nearest<'a> {
    pub(crate) fn new(room: &'a mut [Slot<Match>]) -> Self {
        Self { room: Room::new(room), offered: 0 }
    }

    pub(crate) fn offer(&mut self, new: Match) {
        self.offered += 1;
        if !self.room.is_full() {
            self.room.push(new);
            if self.room.is_full() {
                make_heap(self.room.filled());
            }
            return;
        }
        let heap = self.room.filled();
        if heap.first().is_some_and(|furthest| nearest_first(&new, furthest).is_lt()) {
            heap[0] = new;
            sink(heap, 0);
        }
    }

    /// Puts the matches that were kept in order.
    pub(crate) fn finish(self, unreadable: usize) -> Identified<'a> {
        let matches = self.room.into_filled();
        make_heap(matches);
        for end in (1..matches.len()).rev() {
            matches.swap(0, end);
            sink(&mut matches[..end], 0);
        }
        Identified { matches, found: self.offered, unreadable }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::os::slots::slots;

    #[test]
    fn the_nearest_are_kept_in_whatever_order_they_come() {
        // Every sequence of six distances from four values.
        for (code, capacity) in (0..1 << 12).flat_map(|code| (1..8).map(move |capacity| (code, capacity))) {
            let mut all: Vec<_> =
                (0..6).map(|index| Match { index, distance: f64::from(code >> (2 * index) & 3) }).collect();
            let mut room = vec![Match::default(); capacity];
            let mut nearest = Nearest::new(slots(&mut room));
            all.iter().for_each(|&new| nearest.offer(new));
            all.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            assert_eq!(nearest.finish(0).matches, &all[..capacity.min(6)]);
        }
    }
}
