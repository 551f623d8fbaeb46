//! Binary files that are not what they claim to be, and odd ones that are.

use crate::support::{assert_says, npy, npy_with, random_values, raw, read};

#[track_caller]
fn assert_refused(name: &str, bytes: &[u8], flags: &str, cause: &str) {
    assert_says(&read(name, bytes, flags, false).unwrap_err(), &[name, cause]);
}

#[test]
fn a_header_is_checked_against_the_file() {
    let shaped =
        |shape| npy_with(&format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}}}"), &[0; 8]);
    assert_eq!(read("a.npy", shaped("(1L, 2L)"), "", false).unwrap().rows, [[0.0, 0.0]]);
    assert_refused("a.npy", &shaped("(1000000000000, 512)"), "", "the file holds 8");
    assert_refused("a.npy", &shaped("(18446744073709551615, 2)"), "", "which no file holds");
    for damaged in ["(-1, 2)", "(1, 2", "(1,, 2)", "[1, 2]", "(1, 2), 'shape': (2, 1)"] {
        assert_refused("a.npy", &shaped(damaged), "", "header is damaged");
    }
    assert_refused("a.npy", b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "", "claims 4294967295 bytes");
    assert_refused("a.npy", b"\x93NUMPY\x04\x00\x00\x00", "", "version 4");
    assert_refused("a.fvecs", &raw(&[i32::MAX, 0]), "", "claims 2147483647 values");
    assert_refused("a.fvecs", &raw(&[1, 0, 2, 0]), "", "row 1 claims 2 values");
    let whole = npy(&random_values(6, 1), 3);
    (0..whole.len()).for_each(|len| assert_refused("a.npy", &whole[..len], "", ""));
}

#[test]
fn a_raw_file_needs_its_type_and_dimension() {
    let values = random_values(256, 2);
    assert_refused("a.bin", &raw(&values), "--dim 4", "--dtype");
    assert_refused("a.f32", &raw(&values), "", "--dim");
    assert_refused("a.f32", &raw(&values), "--dim 7", "36 rows of 28 bytes, and 16 left over");
    assert_eq!(read("a.bin", raw(&values), "--dim 4 --dtype f32", false).unwrap().rows.len(), 64);
    // A header would pass for a whole number of rows.
    assert_eq!(read("a.f32", npy(&values, 4), "--dim 4", false).unwrap().rows[0][0], f64::from(values[0]));
}

#[test]
fn floats_of_another_type_are_noticed() {
    let values = random_values(256, 3);
    let kinds: [fn(f32) -> f64; 3] =
        [f64::from, |value| f64::from(value) / 3.0, |value| (99.0 * value).round().into()];
    for kind in kinds {
        let doubles = raw(&values.iter().copied().map(kind).collect::<Vec<_>>());
        assert_refused("a.f32", &doubles, "--dim 4", "look like f64");
        assert_eq!(read("a.f64", &doubles, "--dim 4", false).unwrap().notes, "");
        assert_eq!(read("a.f32", &doubles, "--dim 4 --dtype f64", false).unwrap().rows.len(), 64);
    }
    assert_refused("a.f64", &raw(&values), "--dim 4", "look like f32");
    assert_says(
        &read("a.bin", raw(&values), "--dim 4 --dtype f64", false).unwrap().notes,
        &["look like f32"],
    );
    let swapped: Vec<u8> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
    assert_refused("a.f32", &swapped, "--dim 4", "big-endian");
}

#[test]
fn text_is_not_taken_for_floats() {
    let texts = [
        "0.25,-1.5,3,4.0\n",
        "1;2;3;4;5;6;7;8\n",
        "1,2\r\n3,4\r\n",
        "name\tx\nZoë\t1.5e-01\n",
        "My notes.\n",
    ];
    for text in texts.iter().flat_map(|text| [text.repeat(4), format!("\u{feff}{}", text.repeat(4))]) {
        let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        for bytes in [text.clone().into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_refused("a.f32", &bytes, "--dim 1", "it is text");
        }
    }
}

#[test]
fn floats_are_not_taken_for_anything_else() {
    // The first three spell "333?", "q=\n?" and "AAAA". The fourth is " ?" in big-endian UTF-16.
    let constants = [0.7, 0.54, 12.078431, f32::from_bits(0x3f00_2000), -0.7, 0.0, 1.0, 1e-30, 1e30];
    let mut files: Vec<Vec<f32>> = constants.map(|value| vec![value; 64]).to_vec();
    let values = random_values(256, 4);
    files.push(values.iter().map(|&value| half::f16::from_f32(value).to_f32()).collect());
    files.push(values.iter().map(|&value| half::bf16::from_f32(value).to_f32()).collect());
    files.push(values.iter().map(|value| (127.0 * value).round()).collect());
    files.push(values.iter().map(|value| value.max(0.0)).collect());
    files.extend(values.chunks(4).map(<[f32]>::to_vec));
    let marks = [0x3f80_feff, 0x3f80_fffe, 0x3fbf_bbef, 0x0000_feff];
    files.extend(marks.map(|bits| [&[f32::from_bits(bits)], &values[1..]].concat()));
    for values in files {
        let rows = read("a.f32", raw(&values), "--dim 4", false).unwrap().rows;
        assert_eq!(rows.concat(), values.into_iter().map(f64::from).collect::<Vec<_>>());
    }
}

#[test]
fn a_long_double_may_be_a_quadruple() {
    let quadruples: [u128; 3] = [0x3fff_8000 << 96, 0xc000_4000 << 96, 0];
    let file = npy_with("{'descr': '<f16', 'fortran_order': False, 'shape': (3,)}", &raw(&quadruples));
    assert_eq!(read("a.npy", file, "", false).unwrap().rows, [[1.5, -2.5, 0.0]]);
}

#[test]
fn fortran_order_is_turned_across_tiles() {
    let (rows, dim) = (60_001, 37);
    let by_columns: Vec<f64> =
        (0..dim).flat_map(|column| (0..rows).map(move |row| f64::from(row * dim + column))).collect();
    let file = npy_with(
        &format!("{{'descr': '<f8', 'fortran_order': True, 'shape': ({rows}, {dim})}}"),
        &raw(&by_columns),
    );
    assert!(
        read("a.npy", file, "", false).unwrap().rows.concat().into_iter().eq((0..rows * dim).map(f64::from))
    );
}
