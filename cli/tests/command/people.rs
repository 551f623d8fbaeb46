//! Synthetic people and chips, saved under the names that the docs use.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use trilattice::{Flags, Key, Lattice, Scheme};

use crate::support::{Folder, npy};

pub const DIM: usize = 64;
pub const PEOPLE: usize = 200;
const CHIP_DIM: usize = 48;

pub fn name(person: usize) -> String {
    ["ada", "grace", "alan"].get(person).map_or(format!("person{person}"), |name| name.to_string())
}

/// A person's own vector, plus noise that is new for each `take`.
fn reading(person: usize, take: usize, dim: usize, noise: f32) -> Vec<f32> {
    // A sum of three uniform numbers is about normal.
    let normals = |seed: usize| {
        let mut random = SmallRng::seed_from_u64(seed as u64);
        std::iter::repeat_with(move || (0..3).map(|_| random.random_range(-1.0..1.0)).sum::<f32>())
    };
    normals(1000 * person)
        .zip(normals(1000 * person + 1 + take))
        .map(|(own, error)| own + noise * error)
        .take(dim)
        .collect()
}

pub fn sample(person: usize, take: usize) -> Vec<f32> {
    reading(person, take, DIM, 0.35)
}

pub fn table(rows: impl IntoIterator<Item = (String, Vec<f32>)>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(["name".into()].into_iter().chain((0..DIM).map(|at| format!("e{at}")))).unwrap();
    for (name, values) in rows {
        writer.write_record([name].into_iter().chain(values.iter().map(f32::to_string))).unwrap();
    }
    writer.into_inner().unwrap()
}

/// Records of ada, nobody, grace and ada again, and the key of each.
pub fn old_records() -> (Vec<u8>, Vec<Key>) {
    let scheme = Scheme::new(&Lattice::new(DIM, 0.5).unwrap(), 0.8, &[7; 32], Flags::NORMALIZE).unwrap();
    let mut records = vec![0; 4 * scheme.record_size()];
    let samples = [sample(0, 0), sample(5, 0), sample(1, 0), sample(0, 1)];
    let keys = samples.iter().zip(records.chunks_mut(scheme.record_size()));
    let keys = keys.map(|(sample, record)| scheme.generate(sample, record).unwrap()).collect();
    records[scheme.record_size()..][..scheme.record_size()].fill(0);
    (records, keys)
}

pub fn folder() -> Folder {
    let folder = Folder::new();
    let rows = |people: std::ops::Range<usize>, takes: std::ops::Range<usize>| {
        takes.flat_map(move |take| people.clone().map(move |person| (name(person), sample(person, take))))
    };
    folder.write("people.csv", table(rows(0..PEOPLE, 0..4)));
    folder.write("people.npy", npy(&rows(0..PEOPLE, 0..4).flat_map(|row| row.1).collect::<Vec<_>>(), DIM));
    folder.write("names.txt", rows(0..PEOPLE, 0..4).map(|row| row.0 + "\n").collect::<String>());
    folder.write("newcomers.csv", table(rows(PEOPLE..PEOPLE + 2, 0..2)));
    folder.write("ada.csv", table(rows(0..1, 5..7)));
    folder.write("probes.npy", npy(&[sample(0, 9), sample(1, 9), sample(999, 9)].concat(), DIM));
    folder.write("vectors.npy", folder.read("probes.npy"));

    let chips = || (0..300).flat_map(|chip| (0..6).map(move |take| (chip, take)));
    let readings: Vec<f32> = chips().flat_map(|(chip, take)| reading(chip, take, CHIP_DIM, 0.003)).collect();
    folder.write("chips.npy", npy(&readings, CHIP_DIM));
    folder.write("chips.txt", chips().map(|(chip, _)| format!("chip{chip}\n")).collect::<String>());

    folder.write("old.records", old_records().0);
    folder.write("old.txt", "ada\nnobody\ngrace\nada\n");
    folder.write("old.secret", [7; 32]);
    folder
}
