//! Recognises what the command does not read, and says in one line how to convert it.

use anyhow::{Result, bail};

use super::source::Source;

const PICKLE: &str = "a pickle, which is never loaded because it can run code. If you trust it, convert it in Python: \
    pandas.Series([pandas.read_pickle(FILE)]).to_json('out.json', double_precision=15)";
const PARQUET: &str = "a Parquet file. Convert it in Python: \
    pandas.read_parquet(FILE).reset_index().to_json('out.json', orient='records', double_precision=15)";
const ARROW: &str = "an Arrow file. Convert it in Python: \
    pandas.read_feather(FILE).reset_index().to_json('out.json', orient='records', double_precision=15)";
const HDF5: &str = "an HDF5 file. Convert it in Python: numpy.savez('out.npz', **{name: array.asstr()[()].tolist() \
    if array.dtype == object else array for name, array in h5py.File(FILE).items()})";
const KALDI: &str = "a binary Kaldi archive. Convert it in Python: \
    pandas.Series(dict(kaldiio.load_ark(FILE))).to_json('out.json', double_precision=15)";
const GZIP: &str = "compressed. Unpack it, or pipe it in: zcat FILE | trilattice COMMAND -";
const UTF32: &str = "UTF-32 text. Save it as UTF-8";
pub(super) const EXCEL: &str = "a spreadsheet. Save the sheet as CSV";

/// Refuses a file of a well-known format that is not read. With `is_raw` the user has said that it holds bare numbers,
/// so signs that numbers could have by chance are ignored.
pub(super) fn check_file(source: &Source, is_raw: bool) -> Result<()> {
    let magics: [(&[u8], &str); 8] = [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", EXCEL),
        (b"\x1f\x8b\x08\x00", GZIP),
        (b"\x1f\x8b\x08\x08", GZIP),
        (b"PAR1\x15", PARQUET),
        (b"ARROW1\0", ARROW),
        (b"\x89HDF\r\n", HDF5),
        (b"SQLite format 3\0", "a gallery or another database. Check the order of the arguments"),
        (b"version https://git-lfs", "a Git LFS pointer. Fetch the file itself with git lfs pull"),
    ];
    let head = &source.head[..];
    if let Some((_, format)) = magics.into_iter().find(|(magic, _)| head.starts_with(magic)) {
        bail!("it is {format}");
    }
    let format = match head {
        // Protocols 4 and 5 start with a frame, whose length has eight bytes.
        [0x80, 4 | 5, 0x95, _, _, _, _, 0, 0, 0, 0, ..] => PICKLE,
        _ if is_kaldi(head) => KALDI,
        _ if is_raw => return Ok(()),
        [0x80, 2..=5, ..] if source.extension != "u32" => PICKLE,
        _ if ["pkl", "pickle"].contains(&&source.extension[..]) => PICKLE,
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => UTF32,
        _ => return Ok(()),
    };
    bail!("it is {format}")
}

/// A binary archive starts with a key, a space, a NUL and `B`, and then a type such as `FV` for a vector of floats.
fn is_kaldi(head: &[u8]) -> bool {
    let key = head.iter().take_while(|&&byte| byte > b' ').count();
    matches!(head[key..], [b' ', 0, b'B', b'F' | b'D' | b'C', b'V' | b'M', ..])
}

/// Refuses a line of text whose vector is written as base64, hexadecimal digits or bits.
pub(super) fn check_line(line: &[u8]) -> Result<()> {
    let words: Vec<&[u8]> = line
        .split(|byte| byte.is_ascii_whitespace() || b",;|:\"'[]".contains(byte))
        .map(|word| {
            [b"0x", b"\\x", b"0b"]
                .iter()
                .find_map(|mark| word.strip_prefix(*mark).filter(|rest| rest.len() > 1))
                .unwrap_or(word)
        })
        .filter(|word| !word.is_empty())
        .collect();
    let is_number = |word: &[u8]| fast_float2::parse::<f64, _>(word).is_ok();
    let is_bits = |word: &[u8]| word.iter().all(|byte| b"01".contains(byte));
    let is_hex = |word: &[u8]| word.iter().all(u8::is_ascii_hexdigit);
    let is_base64 = |word: &[u8]| {
        word.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+/=-_".contains(byte))
            && 5 * word.iter().filter(|byte| byte.is_ascii_uppercase()).count() > word.len()
    };

    // One long word. Beside a row of numbers, such a word is a label or a hash instead.
    let longest = words.iter().copied().max_by_key(|word| word.len()).unwrap_or_default();
    let numbers = || words.iter().filter(|word| word.len() < longest.len() && is_number(word));
    let has_few_numbers = numbers().count() < 4 && numbers().filter(|word| word.contains(&b'.')).count() < 2;
    let is_alone = has_few_numbers || (longest.len() > 128 && 2 * longest.len() > line.len());
    let is_one_word =
        |shortest, test: &dyn Fn(&[u8]) -> bool| is_alone && longest.len() >= shortest && test(longest);

    // Or groups of equal length, as a dump of memory has them.
    let groups = |len: usize, test: &dyn Fn(&[u8]) -> bool| {
        let groups: Vec<&[u8]> =
            words.iter().copied().filter(|word| word.len() == len && test(word)).collect();
        if groups.len() * len >= 16 && 2 * groups.len() > words.len() { groups } else { Vec::new() }
    };
    let has_bit_groups = groups(8, &is_bits).iter().any(|group| group[0] == b'0');
    let has_hex_groups = [2, 4, 8]
        .into_iter()
        .any(|len| groups(len, &is_hex).iter().filter(|group| !is_number(group)).count() > 1);

    if is_one_word(16, &is_bits) || has_bit_groups {
        bail!(
            "it holds strings of bits. Save each bit as a number; in Python: [int(bit) for bit in text if bit in '01']"
        );
    } else if is_one_word(32, &is_hex) || has_hex_groups {
        bail!(
            "it holds hex digits. Decode them with the type that was saved, and save the numbers; in Python: \
             numpy.frombuffer(bytes.fromhex(text), 'uint8').tolist()"
        );
    } else if is_one_word(20, &is_base64) && (longest.len() >= 40 || longest.len().is_multiple_of(4)) {
        bail!(
            "it holds base64. Decode it with the type that was saved, and save the numbers; in Python: \
             numpy.frombuffer(base64.b64decode(text), 'float32').tolist()"
        );
    }
    Ok(())
}
