//! The results of a search, of which the nearest are kept in the caller's buffer.

use std::cmp::Ordering;

use crate::os::slots::{PushBuffer, Slot};

/// A record or public key that matched.
///
/// The distance helps an attacker climb towards a match, so it is for the server and not for the client.
///
/// ```
/// use trilattice::Match;
///
/// let ten_nearest = [Match::default(); 10];
/// assert_eq!(ten_nearest[0].index, 0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Match {
    /// Its position among the records or public keys that were searched, counted from 0.
    pub index: usize,
    /// The distance between the two samples, to within the sketch's rounding.
    pub distance: f64,
}

/// What a search found.
///
/// ```
/// # use trilattice::{Flags, Lattice, Match, Scheme};
/// # let scheme = Scheme::new(&Lattice::new(2, 1.0)?, 0.4, &[7; 32], Flags::NONE)?;
/// let mut records = vec![0; 3 * scheme.record_size()];
/// scheme.generate_batch(&[1.0, 5.0, -4.0, 2.0, 8.0, 8.0], 0, &mut records, None, None)?;
///
/// let mut buffer = [Match::default(); 4];
/// let result = scheme.identify(&[-3.9, 2.1], &records, 0, &mut buffer)?;
/// assert_eq!((result.found, result.matches[0].index), (1, 1));
/// assert!(scheme.identify(&[0.5, -6.0], &records, 0, &mut buffer)?.matches.is_empty());
/// # Ok::<(), trilattice::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Identified<'a, T = Match> {
    /// The nearest matches that fit in the buffer: nearest first, and by index or id among equals. Empty
    /// for a stranger.
    pub matches: &'a [T],
    /// How many matched, whether they fit or not.
    pub found: usize,
    /// How many records or public keys were skipped, being of another format or scheme. A gallery holds none such.
    pub unreadable: usize,
}

/// A result of a search, with the order in which results are listed.
pub(crate) trait Ranked: Copy {
    fn nearest_first(&self, other: &Self) -> Ordering;
}

impl Ranked for Match {
    fn nearest_first(&self, other: &Self) -> Ordering {
        self.distance.total_cmp(&other.distance).then(self.index.cmp(&other.index))
    }
}

/// The nearest of the matches offered so far, in the caller's buffer.
///
/// Once that is full it is kept as a max-heap, with the furthest match first. `BinaryHeap` cannot live in a buffer that
/// it does not own, and a search must need no memory for each match.
pub(crate) struct Nearest<'a, T = Match> {
    kept: PushBuffer<'a, T>,
    offered: usize,
}

impl<'a, T: Ranked> Nearest<'a, T> {
    pub(crate) fn new(buffer: &'a mut [Slot<T>]) -> Self {
        Self { kept: PushBuffer::new(buffer), offered: 0 }
    }

    pub(crate) fn offer(&mut self, new: T) {
        self.offered += 1;
        if !self.kept.is_full() {
            self.kept.push(new);
            if self.kept.is_full() {
                // A list in descending order is a max-heap.
                self.sort();
                self.kept.filled().reverse();
            }
        } else if let [furthest, ..] = self.kept.filled()
            && new.nearest_first(furthest).is_lt()
        {
            *furthest = new;
            sift_down(self.kept.filled());
        }
    }

    /// Puts the matches that were kept in order, nearest first, and returns how many were offered.
    pub(crate) fn sort(&mut self) -> usize {
        self.kept.filled().sort_unstable_by(T::nearest_first);
        self.offered
    }

    pub(crate) fn finish(mut self, unreadable: usize) -> Identified<'a, T> {
        Identified { found: self.sort(), matches: self.kept.into_filled(), unreadable }
    }
}

/// Restores a max-heap whose first item has been replaced.
fn sift_down<T: Ranked>(heap: &mut [T]) {
    let mut parent = 0;
    loop {
        let family = [parent, 2 * parent + 1, 2 * parent + 2].into_iter().filter(|&i| i < heap.len());
        match family.max_by(|&a, &b| heap[a].nearest_first(&heap[b])) {
            Some(child) if child != parent => heap.swap(std::mem::replace(&mut parent, child), child),
            _ => break,
        }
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
            let mut buffer = vec![Match::default(); capacity];
            let mut nearest = Nearest::new(slots(&mut buffer));
            all.iter().for_each(|&new| nearest.offer(new));
            all.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            assert_eq!(nearest.finish(0).matches, &all[..capacity.min(6)]);
        }
    }
}
