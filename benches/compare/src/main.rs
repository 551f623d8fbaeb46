//! The native half of `make bench`. It prints figures, one a line, for `python/measure.py` to report.

mod closest;
#[path = "../../common/mod.rs"]
mod common;
mod crafted;
mod faces;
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
mod store;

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
    if let [_, flag, path] = &std::env::args_os().collect::<Vec<_>>()[..]
        && flag == store::WRITER
    {
        return store::enrol_back_to_back(path.as_ref());
    }
    let effort = Effort { quick: std::env::args().any(|argument| argument == "--quick") };
    for part in [
        closest::scaling,
        faces::real_faces,
        closest::large_batches,
        crafted::worst_input,
        peer::hyperquant,
        protect::single_operations,
        protect::logins,
        protect::finding_the_signer,
        gallery::upkeep,
        store::beside_a_writer,
    ] {
        // The main race is repeated before each other one, because a spell of noise can outlast a single race.
        closest::paper_workload(effort);
        part(effort);
    }
}
