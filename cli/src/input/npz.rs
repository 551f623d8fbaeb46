//! `.npz` files: zip archives of `.npy` files. One array holds the vectors, and another may hold their labels.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::binary::Binary;
use super::dtype::Kind;
use super::names::{LabelCandidate, choose_label, find, label_rank, listed};
use super::npy::{self, ElementType, NpyHeader};
use super::options::Options;
use super::source::{Backing, Notes, Source};
use super::text::quoted;
use super::{labels, unsupported};

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";

/// The arrays together may be this many times as large as the archive. Real embeddings hardly compress at all.
const MAX_EXPANSION: u64 = 100;
/// Arrays of no more than this many bytes together are read however well they compress.
const ALWAYS_ALLOWED: u64 = 16 << 20;

const DAMAGED: &str = "the archive is damaged or cut short. Save or copy it again";

/// Opens the array of vectors. With `wants_labels`, it also reads the array of labels.
pub(super) fn open(
    source: Source,
    options: &Options,
    dim: Option<usize>,
    wants_labels: bool,
) -> Result<Binary> {
    let notes = source.notes.clone();
    let arrays = list_arrays(source)?;
    let names: Vec<&str> = arrays.iter().map(|array| &array.name[..]).collect();
    let named = |flag: &Option<String>| {
        flag.as_deref().map(|name| find(&names, names.len(), name).map(|at| &arrays[at])).transpose()
    };
    let named_labels = if options.labels.is_none() { named(&options.label_column)? } else { None };
    let vectors = match named(&options.columns)? {
        Some(array) => array,
        None => choose_vectors(&arrays, named_labels, dim, &notes)?,
    };
    let binary = vectors.member.open_checked().and_then(|source| Binary::npy(source, options.dim));
    let mut binary = binary.with_context(|| vectors.describe())?;
    if let Some(rows) = binary.rows.filter(|_| wants_labels) {
        let array = match named_labels {
            Some(array) => array,
            None => choose_labels(&arrays, vectors, rows, &notes)?,
        };
        let read = || {
            let count = array.header.as_ref().map_or(rows, |header| header.shape.iter().product());
            ensure!(
                count == rows,
                "it has {count} labels, for {rows} rows. Choose another with --label-column"
            );
            labels::from_npy(array.member.open_checked()?)
        };
        binary.labels = Some(read().with_context(|| array.describe())?);
    }
    Ok(binary)
}

struct NamedArray {
    name: String,
    member: Member,
    /// An array that cannot be read, such as a pickle, is an error only if it is needed.
    header: Result<NpyHeader>,
}

impl NamedArray {
    fn describe(&self) -> String {
        let shape =
            self.header.as_ref().map_or(String::new(), |header| format!(" of shape {:?}", header.shape));
        format!("array {}{shape}", quoted(&self.name))
    }

    fn shape_of_numbers(&self) -> Option<&[u64]> {
        let header = self.header.as_ref().ok()?;
        matches!(header.element, ElementType::Number(_)).then_some(&header.shape)
    }

    fn holds_floats(&self) -> bool {
        matches!(&self.header, Ok(NpyHeader { element: ElementType::Number(dtype), .. })
            if matches!(dtype.kind, Kind::F16 | Kind::F32 | Kind::F64 | Kind::F80 | Kind::F128))
    }
}

fn list_arrays(mut source: Source) -> Result<Vec<NamedArray>> {
    // A zip archive has its table of contents at its end.
    if !source.is_seekable() {
        source.load_rest()?;
    }
    let (len, notes) = (source.len.unwrap_or(0), source.notes.clone());
    let whole = Window { source: Arc::new(Mutex::new(source)), start: 0, len, position: 0 };
    let mut archive = ZipArchive::new(BufReader::new(whole.clone())).context(DAMAGED)?;
    ensure!(!archive.has_duplicate_names(), "two of its arrays have the same name. Save it again");
    let limit = len.saturating_mul(MAX_EXPANSION).max(ALWAYS_ALLOWED);
    let (mut arrays, mut expanded, mut unclaimed, mut other_format) = (Vec::new(), 0u64, len, None);
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index).context(DAMAGED)?;
        let path = String::from_utf8_lossy(file.name_raw());
        let Some(name) = path.strip_suffix(".npy") else {
            if path.ends_with("data.pkl") {
                other_format =
                    Some("a PyTorch file, whose pickle is never loaded. Save the tensor with numpy.save");
            } else if path.ends_with(".xml") {
                other_format = Some(unsupported::EXCEL);
            }
            continue;
        };
        expanded = expanded.saturating_add(file.size());
        ensure!(
            expanded <= limit,
            "it expands beyond the limit of {MAX_EXPANSION} times its size, or {} MiB if that is more. If you trust \
             it, save it uncompressed: numpy.savez('out.npz', **numpy.load(FILE))",
            ALWAYS_ALLOWED >> 20
        );
        let is_compressed = file.compression() != CompressionMethod::Stored;
        ensure!(
            !file.encrypted() && (!is_compressed || file.compression() == CompressionMethod::Deflated),
            "it is encrypted, or compressed in a way that numpy does not use. Write it with numpy.savez"
        );
        let (start, stored) = (file.data_start().context(DAMAGED)?, file.compressed_size());
        ensure!(start.saturating_add(stored) <= len && (is_compressed || stored == file.size()), DAMAGED);
        // Members that overlap could make the same bytes be read over and over.
        unclaimed = unclaimed.checked_sub(stored).context(DAMAGED)?;
        let bytes = Window { start, len: stored, ..whole.clone() };
        let member =
            Member { bytes, is_compressed, size: file.size(), crc: file.crc32(), notes: notes.clone() };
        let header = member.open().and_then(|mut source| npy::read_header(&mut source));
        arrays.push(NamedArray { name: name.into(), member, header });
    }
    if arrays.is_empty() {
        bail!("it is {}", other_format.unwrap_or("a zip archive with no .npy file in it. Unpack it"));
    }
    Ok(arrays)
}

/// Takes the only matrix, or the only one whose rows have `dim` values. Without a matrix, a flat array is one vector.
fn choose_vectors<'a>(
    arrays: &'a [NamedArray],
    labels: Option<&NamedArray>,
    dim: Option<usize>,
    notes: &Notes,
) -> Result<&'a NamedArray> {
    let unclaimed = || arrays.iter().filter(|array| labels.is_none_or(|labels| labels.name != array.name));
    let is_matrix =
        |array: &&NamedArray| matches!(array.shape_of_numbers(), Some([_, .., last]) if *last > 1);
    let has_dim = |array: &&NamedArray| {
        array.shape_of_numbers().and_then(<[u64]>::last) == dim.map(|dim| dim as u64).as_ref()
    };
    let matrices: Vec<&NamedArray> = unclaimed().filter(is_matrix).collect();
    let mut candidates = matrices.clone();
    if candidates.is_empty() {
        // Beside a pickle, a flat array of numbers is more likely to be the labels of the pickled vectors.
        if let Some((array, error)) =
            unclaimed().find_map(|array| Some((array, array.header.as_ref().err()?)))
        {
            bail!("{}: {error:#}", array.describe());
        }
        candidates.extend(unclaimed().filter(|array| matches!(array.shape_of_numbers(), Some([_, ..]))));
    }
    // As many labels as `dim` would pass for one vector, so a flat array competes with matrices only if it has floats.
    if dim.is_some() && !matrices.is_empty() {
        let is_vector = |array: &&NamedArray| !is_matrix(array) && array.holds_floats() && has_dim(array);
        candidates.extend(unclaimed().filter(is_vector).filter(|array| label_rank(&array.name).is_none()));
    }
    let describe = |arrays: &[&NamedArray]| listed(arrays.iter().map(|array| array.describe()));
    let (fitting, others): (Vec<&NamedArray>, Vec<&NamedArray>) =
        candidates.iter().copied().partition(has_dim);
    match (&candidates[..], &fitting[..]) {
        ([], _) => {
            bail!(
                "none of its arrays holds vectors. It has {}",
                listed(arrays.iter().map(NamedArray::describe))
            )
        }
        ([only], _) => Ok(only),
        (_, [only]) => {
            notes.add(format!("{} left out of the vectors (--columns chooses)", describe(&others)));
            Ok(only)
        }
        _ => bail!(
            "the vectors may be in {}. Choose with --columns, and their labels with --label-column. If each array is \
             one person, unzip the file into a folder and give that",
            describe(&candidates)
        ),
    }
}

/// Chooses among the arrays that have one value for each row, as among the columns of a table.
fn choose_labels<'a>(
    arrays: &'a [NamedArray],
    vectors: &NamedArray,
    rows: u64,
    notes: &Notes,
) -> Result<&'a NamedArray> {
    let others = || arrays.iter().filter(|array| array.name != vectors.name);
    let fits =
        |array: &&NamedArray| array.header.as_ref().ok().is_none_or(|header| header.flat_len() == Some(rows));
    let fitting: Vec<&NamedArray> = others().filter(fits).collect();
    let candidates = fitting.iter().map(|&array| LabelCandidate {
        position: array,
        description: array.describe(),
        rank: label_rank(&array.name),
        is_text: !array.holds_floats() || fitting.len() == 1,
    });
    choose_label(candidates.collect(), notes)?.with_context(|| {
        format!(
            "none of its arrays has a label for each of the {rows} rows: it has {}. Choose one with --label-column, \
             give a file of labels with --labels, or give --id NAME if it is one person",
            listed(arrays.iter().map(NamedArray::describe))
        )
    })
}

/// One file of the archive. The `zip` crate's own reader borrows the archive and cannot seek, so the crate only finds
/// the bytes, and they are read here.
struct Member {
    bytes: Window,
    is_compressed: bool,
    /// The size after decompression.
    size: u64,
    crc: u32,
    notes: Notes,
}

impl Member {
    fn open(&self) -> Result<Source> {
        let bytes = match self.is_compressed {
            true => Backing::Sequential(Box::new(self.verified(DeflateDecoder::new(self.bytes.clone())))),
            false => Backing::Seekable(Box::new(self.bytes.clone())),
        };
        let mut source =
            Source::new(Path::new("the array"), bytes, Some(self.size), self.notes.show.clone())?;
        source.notes = self.notes.clone();
        Ok(source)
    }

    /// An uncompressed array may be read by position, so its checksum is verified beforehand.
    fn open_checked(&self) -> Result<Source> {
        if !self.is_compressed {
            io::copy(
                &mut BufReader::with_capacity(1 << 16, self.verified(self.bytes.clone())),
                &mut io::sink(),
            )?;
        }
        self.open()
    }

    fn verified<R: Read>(&self, reader: R) -> Verified<R> {
        Verified { reader: CrcReader::new(reader.take(self.size)), crc: self.crc }
    }
}

/// Reads no more than the size that the archive states, and fails at the end if the size or the checksum is wrong.
struct Verified<R> {
    reader: CrcReader<io::Take<R>>,
    crc: u32,
}

impl<R: Read> Read for Verified<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count =
            self.reader.read(buffer).map_err(|error| io::Error::other(format!("{error}: {DAMAGED}")))?;
        let is_damaged = match self.reader.get_ref().limit() {
            0 => self.reader.crc().sum() != self.crc,
            _ => count == 0 && !buffer.is_empty(),
        };
        if is_damaged { Err(io::Error::other(DAMAGED)) } else { Ok(count) }
    }
}

/// A range of the archive's bytes, with a reading position of its own.
#[derive(Clone)]
struct Window {
    source: Arc<Mutex<Source>>,
    start: u64,
    len: u64,
    position: u64,
}

impl Read for Window {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut source = self.source.lock().unwrap_or_else(PoisonError::into_inner);
        source.move_to(self.start + self.position.min(self.len))?;
        let count = source.by_ref().take(self.len.saturating_sub(self.position)).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Window {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.len.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
