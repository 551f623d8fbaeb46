//! The native half of `make bench`. It prints figures, one a line, for `python/measure.py` to report.

mod closest;
#[path = "../../common/mod.rs"]
mod common;
mod crafted;
mod foreign;
mod gallery;
#[allow(dead_code)]
#[path = "../../../tests/common/inputs.rs"]
mod inputs;
mod peer;
#[allow(dead_code)]
#[path = "../../../tests/common/proof.rs"]
mod proof;
mod protect;
mod race;

/// How much to measure.
#[derive(Clone, Copy)]
struct Effort {
    quick: bool,
}

impl Effort {
    /// A workload's size, cut down for a smoke run.
    fn size(self, full: usize) -> usize {
        if self.quick { full.div_ceil(64) } else { full }
    }

    fn rounds(self, full: usize) -> usize {
        if self.quick { 2 } else { full }
    }

    /// The dimension of a row that is too long for the caches.
    fn long_dim(self) -> usize {
        self.size(1 << 20)
    }
}

fn main() {
    let effort = Effort { quick: std::env::args().any(|argument| argument == "--quick") };
    for part in [
        closest::scaling,
        closest::large_batches,
        crafted::worst_input,
        peer::hyperquant,
        protect::single_operations,
        protect::finding_the_signer,
        gallery::upkeep,
    ] {
        // Its rounds are spread over the run, as a noisy spell can outlast a race, and slows vector code the most.
        closest::paper_workload(effort);
        part(effort);
    }
}
