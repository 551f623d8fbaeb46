//! The fuzz target for the readers of files. `make fuzz` runs it under libFuzzer, and a test on seeded input.

use trilattice_cli::input::{Block, LabelFile, Options, Source, Vectors};

/// An archive is recognised by its first bytes, and so is most JSON, whatever the name.
pub const NAMES: [&str; 8] = ["f.csv", "f.npy", "f.fvecs", "f.json", "f.f16", "f.f32", "f.f64", "f.u32"];

/// Reads `input` as a file. Its last byte chooses the file's name and the flags. Returns whether it held vectors.
pub fn read(input: &[u8]) -> bool {
    let Some((&choice, bytes)) = input.split_last() else { return false };
    let name = NAMES[usize::from(choice % 8)];
    let mut options = Options::default();
    match choice / 8 % 16 {
        1 => options.dim = Some(5),
        2 => options.header = true,
        3 => options.no_header = true,
        4 => options.label_column = Some("1".into()),
        5 => options.columns = Some("2-".into()),
        6 => options.separator = Some(b' '),
        7 => options.decimal = Some(','),
        8 => options.skip = 1,
        9 => options.label_column = Some("name".into()),
        10 => options.label_column = Some("key".into()),
        11 => options.columns = Some("embedding".into()),
        12 => options.id = Some("ann".into()),
        _ => {}
    }
    let (wants_labels, source) = (choice >= 128, || Source::from_bytes(name, bytes.to_vec(), |_| {}));
    if let Ok(labels) = source().and_then(|source| LabelFile::read(source, &options)?.into_labels(4)) {
        assert!(labels.len() == 4 && labels.iter().all(|label| !label.is_empty()));
    }

    let count_values = || {
        let mut vectors = Vectors::open(source()?, &options, None, wants_labels)?;
        let (mut block, mut count) = (Block::<f32>::default(), 0);
        while vectors.read(&mut block)? {
            assert_eq!(block.values.len(), block.rows() * vectors.dim());
            assert_eq!(block.labels.len(), if wants_labels { block.rows() } else { 0 });
            assert!(options.dim.is_none_or(|dim| dim == block.dim()));
            assert!(block.labels.iter().all(|label| !label.is_empty()));
            assert!(block.place(block.rows() - 1).starts_with(name));
            block.check_finite()?;
            count += block.values.len();
        }
        Ok(count)
    };
    let counted = source().and_then(|_| count_values());
    match &counted {
        // Only an archive can hold more values than it has bytes.
        Ok(count) => assert!(*count > 0 && (*count <= bytes.len() || bytes.starts_with(b"PK"))),
        Err(error) => assert!(format!("{error:#}").starts_with(name), "{error:#}"),
    }
    counted.is_ok()
}
