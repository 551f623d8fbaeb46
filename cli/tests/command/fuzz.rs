//! Seeded runs: the fuzz target on damaged files, and our reader on what the `csv` crate writes.

#[path = "../../fuzz/target.rs"]
mod target;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::support::read;
use crate::written::files;

#[test]
fn damaged_files_are_read_or_refused() {
    let (mut random, seeds) = (SmallRng::seed_from_u64(1), files(""));
    let mut accepted = 0;
    for _ in 0..30_000 {
        let (name, mut bytes) = seeds.choose(&mut random).unwrap().clone();
        for _ in 0..random.random_range(1..4) {
            let (at, sign) = (
                random.random_range(0..=bytes.len()),
                *b",;\t \"\n\r#[]{}:().-e019'".choose(&mut random).unwrap(),
            );
            let end = bytes.len().min(at + random.random_range(0..3));
            match random.random_range(0..8) {
                0 => bytes.truncate(at),
                1 => drop(bytes.splice(at..end, [random.random()])),
                2 => drop(bytes.drain(at..end)),
                _ => drop(bytes.splice(at..end, [sign])),
            }
        }
        let kind =
            target::NAMES.iter().position(|own| name.trim_end_matches('l').ends_with(&own[1..])).unwrap_or(0);
        bytes.push(kind as u8 + 8 * random.random_range(0..32));
        accepted += usize::from(target::read(&bytes));
    }
    assert!((1000..29_000).contains(&accepted), "{accepted}");
}

/// Damage rarely leaves JSON valid, so this makes valid JSON of every shape from the names that the reader knows.
#[test]
fn json_of_any_shape_is_read_or_refused() {
    fn value(random: &mut SmallRng, depth: u32) -> String {
        let leaves = ["[0.5,1.5]", "[1,2]", "[0.5,1.5]", r#"["a","b"]"#, r#""ann""#, "7", "null", "[]", "{}"];
        let keys = ["name", "names", "id", "embedding", "data", "ann", "bob", "0", "1", "2", ""];
        let (kind, count) = (random.random_range(0..3), random.random_range(1..4));
        if depth == 0 || kind == 0 {
            return leaves.choose(random).unwrap().to_string();
        }
        let child = |_| match kind {
            1 => value(random, depth - 1),
            _ => format!("\"{}\":{}", keys.choose(random).unwrap(), value(random, depth - 1)),
        };
        let children = (0..count).map(child).collect::<Vec<_>>().join(",");
        if kind == 1 { format!("[{children}]") } else { format!("{{{children}}}") }
    }
    let (mut random, mut accepted) = (SmallRng::seed_from_u64(4), 0);
    let kind = target::NAMES.iter().position(|&name| name == "f.json").unwrap() as u8;
    for _ in 0..20_000 {
        let mut bytes = value(&mut random, 4).into_bytes();
        bytes.push(kind + 8 * random.random_range(0..32));
        accepted += usize::from(target::read(&bytes));
    }
    assert!((500..19_000).contains(&accepted), "{accepted}");
}

#[test]
fn what_a_csv_writer_writes_is_read_back() {
    let mut random = SmallRng::seed_from_u64(2);
    for _ in 0..3000 {
        let (separator, dim) = (*b",;\t| ".choose(&mut random).unwrap(), random.random_range(2..6));
        let mut writer = csv::WriterBuilder::new();
        writer
            .delimiter(separator)
            .quote_style(*[csv::QuoteStyle::Necessary, csv::QuoteStyle::Always].choose(&mut random).unwrap());
        let (mut writer, mut rows, mut labels) = (writer.from_writer(Vec::new()), Vec::new(), Vec::new());
        let decimal = *[".", ","].choose(&mut random).unwrap();
        if random.random() {
            writer
                .write_record(["name".into()].into_iter().chain((0..dim).map(|at| format!("e{at}"))))
                .unwrap();
        }
        for _ in 0..random.random_range(1..6) {
            let middle: String = (0..random.random_range(0..4))
                .map(|_| ",;| \"\n#é1".chars().nth(random.random_range(0..9)).unwrap())
                .collect();
            let row: Vec<f64> = (0..dim).map(|_| random.random_range(-9.0..9.0)).collect();
            let cells = row.iter().map(|value| value.to_string().replace('.', decimal));
            writer.write_record([format!("a{middle}z")].into_iter().chain(cells)).unwrap();
            labels.push(format!("a{middle}z"));
            rows.push(row);
        }
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let table = read("t.csv", &text, "", true).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!((table.rows, table.labels), (rows, labels), "{text}");
    }
}

#[test]
fn numbers_have_the_bits_that_the_standard_library_gives() {
    let mut random = SmallRng::seed_from_u64(3);
    let mut number = || {
        let mut digits = |count: std::ops::Range<usize>| {
            let count = random.random_range(count);
            (0..count).map(|_| *b"0001234567899".choose(&mut random).unwrap() as char).collect::<String>()
        };
        let (whole, fraction) = (digits(1..11), digits(0..19));
        let sign = ["", "-", "+"].choose(&mut random).unwrap();
        let end = ["", "", "", "", "e5", "E-12"].choose(&mut random).unwrap();
        format!("{sign}{whole}{}{fraction}{end}", if random.random_ratio(9, 10) { "." } else { "" })
    };
    let cells: Vec<String> = (0..200_000).map(|_| number()).collect();
    let text: String = cells.chunks(100).map(|row| row.join(",") + "\n").collect();
    let values = read("t.csv", text, "", false).unwrap().rows.concat();
    assert_eq!(values.len(), cells.len());
    for (cell, value) in cells.iter().zip(values) {
        assert_eq!(value.to_bits(), cell.parse::<f64>().unwrap().to_bits(), "{cell}");
    }
}
